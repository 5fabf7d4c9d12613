"""Boxes, Bell inequalities, and the named families of boxes."""

from nlcap.boxes.families import cglmp, deterministic, noisy, pr, singlet, tsirelson
from nlcap.boxes.records import Labels, SignallingTest

__all__ = [
    "Labels",
    "SignallingTest",
    "cglmp",
    "deterministic",
    "noisy",
    "pr",
    "singlet",
    "tsirelson",
]
