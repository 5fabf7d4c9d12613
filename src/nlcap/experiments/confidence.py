"""Lower confidence bounds on the capacity: one front door for both kinds."""

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box
from nlcap.experiments.confidence_inequality import inequality_bound
from nlcap.experiments.confidence_likelihood import THRESHOLDS, likelihood_bound
from nlcap.experiments.confidence_result import ConfidenceBound
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import real_number
from nlcap.support.errors import InputError

__all__ = ["ConfidenceBound", "confidence_bound"]

SOURCE = (
    "The trials are independent and come from one unchanging no-signalling box. Neither the "
    "settings nor the number of trials depend on earlier outcomes, and no trial was dropped for "
    "its outcome."
)
SIGNALS = "These counts signal (p = {:.2g}), which casts doubt on that."
FRACTIONS = "Some counts are not whole numbers, and were taken as numbers of trials all the same."
LEVELLED = "Runs of unequal length were scaled down to the shortest, which is cautious."


def confidence_bound(
    counts: Box | ArrayLike,
    level: float = 0.95,
    *,
    inequality: BellInequality | None = None,
    threshold: float | None = None,
) -> ConfidenceBound:
    """A capacity, in bits, that the source of these counts exceeds with confidence ``level``.

    By default this is the least capacity among the no-signalling boxes that explain the counts
    nearly as well as the best one does. Its level is approximate. With an ``inequality`` it is
    F-bar of a lower confidence bound on the violation: weaker, but valid for any number of trials.
    The same counts always give the same bound.

    Parameters
    ----------
    counts
        ``N[r, s, a, b]``, or a `Box` that has counts. A pair of settings may have none.
    level
        One-sided, above 0.5 and below 1.
    inequality
        A `BellInequality` that was chosen before the data were seen.
    threshold
        The greatest deviance, 2 Σ N log(fit / P), of a box in the likelihood region. By default it
        follows from ``level``, as docs/statistics.md describes.

    Examples
    --------
    >>> import nlcap
    >>> confidence_bound(nlcap.experiments.load("delft2015"))
    Nonlocal capacity ≥ 6.474e-06 bits at 95% confidence (likelihood region, threshold 3.841)
    """
    level = real_number(level, "level")
    if not 0.5 < level < 1:
        raise InputError(f"level must be above 0.5 and below 1, as in 0.95 for 95%, not {level:g}.")
    if threshold is not None:
        threshold = real_number(threshold, "threshold", *THRESHOLDS)
        if inequality is not None:
            raise InputError(
                "threshold belongs to the likelihood region, which the bound from an inequality "
                "does not use. Leave out one of the two."
            )
    box = _counted_box(counts)
    N = np.asarray(box.counts, dtype=float)
    assumptions = [SOURCE]
    if box.signalling is not None and box.signalling.signals:
        assumptions.append(SIGNALS.format(box.signalling.p_value))
    if box.runs is not None:
        if inequality is not None:
            raise InputError(
                "A finite-sample bound needs trials, and these counts are from runs of unequal "
                "length. Leave out the inequality, for the approximate bound."
            )
        if N.sum(axis=(0, 1)).max() > 2:  # fewer look like probabilities, and bound nothing
            box = Box.from_counts(N, labels=box.labels)  # the region is centred on the fit of N
        assumptions.append(LEVELLED)
    whole = (N.round() == N).all()
    if inequality is None:
        return likelihood_bound(
            box, N, level, threshold, assumptions + [FRACTIONS] * int(not whole), None
        )
    if not whole:
        raise InputError(
            "A finite-sample bound needs whole numbers of trials, and some of these counts are "
            "fractions. Pass the raw counts, not rates or averages."
        )
    return inequality_bound(box, N, level, inequality, assumptions)


def _counted_box(counts: Box | ArrayLike) -> Box:
    if isinstance(counts, str):
        raise InputError(f"Expected counts, and got the text {counts!r}. Load it with nlcap.read.")
    box = counts if isinstance(counts, Box) else Box.from_counts(counts)
    if box.counts is None:
        raise InputError(
            "This box has probabilities but no counts, so there is no sampling error to bound. "
            "Pass the counts N[r, s, a, b], or use nlcap.capacity."
        )
    return box
