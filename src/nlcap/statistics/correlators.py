"""Whether correlators with error bars, and no counts, violate an inequality by more than chance.

This rests on the normal law, so it gives a finding in words and never a p-value.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from nlcap.boxes.box import Box
from nlcap.inequalities.inequality import BellInequality
from nlcap.statistics.estimates import PRODUCT, ChshEstimate, correlator_weights, pair_means
from nlcap.support.arrays import Array

# Few shots can all agree by luck. So each pair gets this many more, of which half agree, as in the
# interval of Agresti and Coull.
IDLE_SHOTS = 4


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
    weights = correlator_weights(inequality.coefficients)
    even = (inequality.coefficients + inequality.coefficients[::-1, ::-1]) / 2
    excess = float(np.vdot(even, box.probabilities)) - inequality.local_bound
    if shots is not None:
        E = pair_means(box, PRODUCT)[0]
        shrunk = E * shots / (shots + IDLE_SHOTS)
        excess -= float(np.vdot(weights, E - shrunk))
        errors = np.maximum(errors, np.sqrt((1 - shrunk**2) / np.maximum(shots, 1)))
    if not (weights.any() and errors[weights != 0].all()):
        return None
    z = excess / float(np.linalg.norm(weights * errors))
    if choices is None:  # by Scheffé's method, which holds for all sums at once
        return Lead(z, float(chdtrc(box.measured.sum(), max(z, 0) ** 2)))
    return Lead(z, choices * float(ndtr(-z)))
