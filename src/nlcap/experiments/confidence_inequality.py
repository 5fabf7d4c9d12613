"""The finite-sample bound: F-bar of a lower confidence bound on a Bell violation."""

import numpy as np
from scipy.special import betainccinv

from nlcap.boxes.box import Box
from nlcap.experiments.confidence_result import ConfidenceBound
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import EPSILON, Array
from nlcap.support.errors import InputError

VARIANCE_SHARE = 0.1  # of the risk. The margin grows only as √log with what the rest then lacks
FIXED = (
    "The inequality was chosen before the data were seen. The level then holds for any number of "
    "trials."
)


def inequality_bound(
    box: Box, counts: Array, level: float, inequality: BellInequality, assumptions: list[str]
) -> ConfidenceBound:
    """F-bar never falls as the violation grows, so it carries one lower bound into another."""
    if not isinstance(inequality, BellInequality):
        raise InputError(
            f"inequality must be a BellInequality, not {type(inequality).__name__}. Wrap a table "
            "of coefficients as nlcap.BellInequality(C)."
        )
    inequality.value(box)  # refuses another scenario, and terms on a pair that was not measured
    C, N = inequality.coefficients[:, :, box.measured], counts[:, :, box.measured]
    value = least_value(C.reshape(-1, C.shape[2]), N.reshape(-1, N.shape[2]), 1 - level)
    # Signalling counts can pass the no-signalling bound, where F-bar ends.
    violation = min(value, inequality.no_signalling_bound) - inequality.local_bound
    return ConfidenceBound(
        inequality.capacity_bound(violation),
        level,
        "inequality",
        " ".join([*assumptions, FIXED]),
        box,
        inequality=inequality,
        violation=violation,
    )


def least_value(C: Array, N: Array, risk: float) -> float:
    """A number that exceeds Σ C P with probability at most ``risk``. Arrays are [cell, pair].

    The estimate Σ C N / n is a sum of independent, bounded terms, one for each trial. The margins
    of Hoeffding and of Bernstein bound the same quantile of its error, so the smaller one holds.
    """
    n, spread = N.sum(axis=0), np.ptp(C, axis=0)
    variance = (greatest_variance(C, N, VARIANCE_SHARE * risk) / n).sum()
    surprise = -np.log((1 - VARIANCE_SHARE) * risk)
    hoeffding = np.sqrt(surprise * (spread**2 / n).sum() / 2)
    bernstein = np.sqrt(2 * surprise * variance) + surprise * (spread / n).max() / 3
    terms = C * N / n
    rounding = (C.size + 4) * EPSILON * np.abs(terms).sum()
    return float(terms.sum() - min(hoeffding, bernstein) - rounding)


def greatest_variance(C: Array, N: Array, risk: float) -> Array:
    """Bounds on the variance of one trial of each pair, which all hold but for ``risk``.

    A variance is at most Σ P (C − c)² for any c, and Clopper and Pearson's limit bounds each P.
    """
    n = N.sum(axis=0)
    most = np.where(n > N, betainccinv(N + 1, np.maximum(n - N, 1), risk / N.size), 1)
    centre = (most * C).sum(axis=0) / most.sum(axis=0)
    return (most * (C - centre) ** 2).sum(axis=0)
