"""Whether correlators with error bars, and no counts, violate an inequality by more than chance.

This rests on the normal law, so it gives a finding in words and never a p-value.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from nlcap.boxes.box import Box
from nlcap.inequalities.inequality import BellInequality
from nlcap.statistics.estimates import PRODUCT, ChshEstimate
from nlcap.support.arrays import Array


class Lead(NamedTuple):
    """By how many standard ``errors`` a sum exceeds its local bound, and the ``chance`` of that."""

    errors: float
    chance: float


def chsh_choices(chsh: ChshEstimate) -> int:
    """Among how many sums S was picked: the signs of CHSH, and two settings of each party."""
    _, _, A, B = chsh.shape
    return 8 * comb(A, 2) * comb(B, 2)


def lead_of(
    box: Box, inequality: BellInequality, errors: Array, shots: Array | None, choices: int | None
) -> Lead | None:
    """For an inequality that was one of so many ``choices`` or, with None, fitted to the data.

    Its terms in one party's means are left out, which cannot raise its local bound. None if the
    errors claim that some correlator is exact.
    """
    weights = (PRODUCT * inequality.coefficients).sum(axis=(0, 1)) / 4
    even = (inequality.coefficients + inequality.coefficients[::-1, ::-1]) / 2
    excess = float(np.vdot(even, box.probabilities)) - inequality.local_bound
    # Few shots can all agree by luck, so the test takes the most that their variance could be.
    cautious = errors if shots is None else np.maximum(errors, 1 / np.sqrt(np.maximum(shots, 1)))
    if not (weights.any() and cautious[weights != 0].all()):
        return None
    z = excess / float(np.linalg.norm(weights * cautious))
    shown = excess / float(np.linalg.norm(weights * errors)) if (weights * errors).any() else z
    if choices is None:  # by Scheffé's method, which holds for all sums at once
        return Lead(shown, float(chdtrc(box.measured.sum(), max(z, 0) ** 2)))
    return Lead(shown, choices * float(ndtr(-z)))
