"""From raw counts to a box: the no-signalling fit, and the test of whether it fits."""

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.no_signalling import conditions, correction, nearest_box
from nlcap.boxes.records import SignallingTest
from nlcap.boxes.validation import as_table, check_entries
from nlcap.support.arrays import TINY, Array
from nlcap.support.errors import InputError

MAX_STEPS = 200  # twenty to forty are usual
LAST_BARRIER = 1e-14  # the pseudo-count in an empty cell at the end, as a share of one mean count
EMPTY = 1e-6  # an empty cell below this share of one count is on its way to zero, and is set to it
MAX_COUNT = 2.0**53  # past this, a float no longer holds every whole number


def fit_counts(counts: ArrayLike) -> tuple[Array, Array, SignallingTest]:
    """Check the counts, and return them with the fitted probabilities and the signalling test."""
    table = as_table(counts, "counts")
    check_entries(table, "count")
    if table.max() > MAX_COUNT:
        raise InputError(f"A count of {table.max():g} is past the limit of 2^53. Check the table.")
    trials = table.sum(axis=(0, 1))
    if not trials.any():
        raise InputError("Every count is zero. At least one pair of settings needs data.")
    whole = (table == table.round()).all()
    if not whole and trials.max() < 1.01:
        raise InputError(
            "These counts add up to at most 1 for each pair of settings, so they look like "
            "probabilities. Pass probabilities to Box, and numbers of trials to Box.from_counts."
        )
    fitted = most_likely_box(table)
    return table.astype(np.int64) if whole else table, fitted, signalling_test(table, fitted)


def most_likely_box(counts: Array) -> Array:
    """Maximise Σ N log P over no-signalling boxes, by a primal-dual Newton method.

    With the conditions written E P = e, the optimum has P·z = N for some z = Eᵀy ≥ 0. Empty cells
    get a pseudo-count that shrinks to nothing, since the best box may need some of them positive.
    """
    R, S, _, _ = counts.shape
    trials = counts.sum(axis=(0, 1))
    measured = trials > 0
    matrix, totals = conditions(counts.shape, measured)
    live = np.broadcast_to(measured, counts.shape).ravel()
    matrix, N = matrix[:, np.flatnonzero(live)], counts.ravel()[live]
    one_count = 1 / np.broadcast_to(trials, counts.shape).ravel()[live]
    P, z, barrier = np.full(len(N), 1 / (R * S)), 1 / one_count, trials.max() / (R * S)
    last = LAST_BARRIER * N[N > 0].min()
    for _ in range(MAX_STEPS):
        target = np.maximum(N, barrier)
        dz = -correction(matrix, totals - matrix @ (target / z), P / z)
        dP = (target - P * dz) / z - P
        step = min(1.0, 0.99 / max(TINY, (-dP / P).max(), (-dz / z).max()))
        P, z = P + step * dP, z + step * dz
        if barrier <= last and np.abs(dP / P)[N > 0].max() < 1e-9:
            break
        barrier = max(last, barrier * max(0.05, 1 - step))
    P[(N == 0) & (one_count * EMPTY > P)] = 0
    fitted = np.zeros(counts.size)
    fitted[live] = P
    return nearest_box(fitted.reshape(counts.shape), measured)


def signalling_test(counts: Array, fitted: Array) -> SignallingTest:
    """Compare the fit with the raw frequencies, by their likelihood ratio."""
    from scipy.special import chdtrc, kl_div

    trials = counts.sum(axis=(0, 1))
    statistic = max(0.0, 2 * float(kl_div(counts, fitted * trials).sum()))
    freedom = 0
    for seen, pairs in (
        (counts.any(axis=(1, 3)), (trials > 0).sum(axis=1)),
        (counts.any(axis=(0, 2)), (trials > 0).sum(axis=0)),
    ):
        freedom += int(np.maximum(seen.sum(axis=0) - 1, 0) @ np.maximum(pairs - 1, 0))
    return SignallingTest(statistic, freedom, float(chdtrc(freedom, statistic)) if freedom else 1.0)
