"""The count tables of the three loophole-free Bell tests of 2015.

The numbers are the experimenters', as tabulated by R. D. Gill in "Optimal statistical analyses of
Bell experiments" (arXiv:2209.00702), with his common labelling of settings and outcomes.
"""

from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box, fitted_box
from nlcap.support.errors import InputError

__all__ = ["load"]


class Experiment(NamedTuple):
    """A table, with a row for each (a, b) and a column for each (r, s), both in binary order."""

    credit: str
    rows: tuple[tuple[int, int, int, int], ...]


EXPERIMENTS = {
    "delft2015": Experiment(
        "electron spins in diamond; Hensen et al., Nature 526, 682 (2015)",
        ((23, 3, 4, 23), (33, 11, 5, 30), (22, 10, 6, 24), (4, 20, 21, 6)),
    ),
    "nist2015": Experiment(
        "photons; Shalm et al., Phys. Rev. Lett. 115, 250402 (2015)",
        (
            (6378, 3282, 3189, 43897356),
            (6794, 2821, 23243, 43276943),
            (6486, 21334, 2843, 43338281),
            (106, 27539, 30040, 42502788),
        ),
    ),
    "vienna2015": Experiment(
        "photons; Giustina et al., Phys. Rev. Lett. 115, 250401 (2015)",
        (
            (141439, 73391, 76224, 875392736),
            (146831, 67941, 326768, 874976534),
            (158338, 425067, 58742, 875239860),
            (8392, 576445, 463985, 874651457),
        ),
    ),
}


def load(name: str) -> Box:
    """The counts of a loophole-free Bell test of 2015, as a box.

    Outcome 0 is +1 at Delft, and a detection in the two photon experiments.

    Parameters
    ----------
    name
        ``"delft2015"``, ``"nist2015"`` or ``"vienna2015"``.

    Returns
    -------
    Box
        The no-signalling fit, with the published numbers as its ``counts``.

    Examples
    --------
    >>> import nlcap
    >>> int(nlcap.experiments.load("delft2015").counts.sum())
    245
    """
    if not isinstance(name, str) or name not in EXPERIMENTS:
        raise InputError(f"No experiment is named {name!r}. Choose {', '.join(EXPERIMENTS)}.")
    return fitted_box(np.reshape(EXPERIMENTS[name].rows, (2, 2, 2, 2)).transpose(2, 3, 0, 1))
