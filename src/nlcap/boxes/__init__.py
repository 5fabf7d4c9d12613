"""The named families of boxes, and ways to make new boxes from old ones."""

from nlcap.boxes.families import cglmp, deterministic, noisy, pr, singlet, tsirelson
from nlcap.boxes.operations import lossy, swapped, tensor, to_collins_gisin, to_correlators
from nlcap.boxes.records import Labels, SignallingTest

__all__ = [
    "Labels",
    "SignallingTest",
    "cglmp",
    "deterministic",
    "lossy",
    "noisy",
    "pr",
    "singlet",
    "swapped",
    "tensor",
    "to_collins_gisin",
    "to_correlators",
    "tsirelson",
]
