"""From raw counts to a box: the most likely no-signalling one, and tests of whether it fits."""

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.no_signalling import nearest_box, reaction
from nlcap.boxes.records import Runs, SignallingTest
from nlcap.boxes.validation import as_table, check_entries
from nlcap.support.arrays import TINY, Array
from nlcap.support.errors import InputError

MAX_COUNT = 2**53  # past this, a float no longer holds every whole number
MOST_UNEQUAL = 1e6  # the longest run of a pair over its shortest; a greater ratio is a mistake
NEARLY_ONE = 1.01  # fractions that add up to less in every pair are probabilities, perhaps rounded

# For `most_likely_box`.
MAX_STEPS = 200  # ten to thirty are usual
LAST_BARRIER = 1e-14  # the pseudo-count in an empty cell at the end, as a share of the least count
EMPTY = 1e-6  # an empty cell below this share of one count is on its way to zero, and is set to it
SETTLED = 1e-9  # a step that changes no cell with counts by more than this share is the last
NEGLIGIBLE = 1e-8  # a step that gains less deviance than this only polishes the fit
MAX_POLISH = 15  # the most polishing steps, since with many empty cells they would creep on
BOUNDARY = 0.99  # the share of the way to P = 0 or z = 0 that a step may go
BARRIER_SHRINK = 0.05  # the share of the pseudo-count that is left after a full step

QUICK_FIT = 4096  # cells, up to which a fit takes only a moment
LARGEST_COUNT = 1e30  # an unchecked count is cut to this, so that its square is finite


def fit_counts(
    counts: ArrayLike, exposures: ArrayLike | None = None
) -> tuple[Array, Array, SignallingTest, Runs | None]:
    """Check the counts, and return them with the fit, the signalling test and any unequal runs."""
    table = as_table(counts, "counts")
    check_entries(table, "count")
    if table.max() > MAX_COUNT:
        raise InputError(f"A count of {table.max():g} is past the limit of 2^53. Check the table.")
    trials = table.sum(axis=(0, 1))
    if not trials.any():
        raise InputError("Every count is zero. At least one pair of settings needs data.")
    whole = (table == table.round()).all()
    if not whole and trials.max() < NEARLY_ONE:
        raise InputError(
            "These counts add up to at most 1 for each pair of settings, so they look like "
            "probabilities. Pass probabilities to Box, and numbers of trials to Box.from_counts."
        )
    raw = table.astype(np.int64) if whole else table
    if exposures is None or (times := _unequal(exposures, table)) is None:
        fitted, _ = most_likely_box(table)
        return raw, fitted, signalling_test(table, fitted * trials), None
    runs, (fitted, expected) = Runs(raw, times), fit_runs(table, times)
    return runs.levelled(), fitted, signalling_test(table, expected), runs


def _unequal(exposures: ArrayLike, counts: Array) -> Array | None:
    """The checked exposures, or None if the outcomes of each pair of settings share one."""
    times = as_table(exposures, "exposures")
    if times.shape != counts.shape:
        raise InputError(f"The exposures need the shape of the counts, {counts.shape}.")
    times[:, :, ~counts.any(axis=(0, 1))] = 1
    check_entries(times, "exposure")
    shortest, longest = times.min(axis=(0, 1)), times.max(axis=(0, 1))
    if not (longest / MOST_UNEQUAL < shortest).all():
        raise InputError(
            "An exposure is zero, or a million times shorter than another of its pair of settings. "
            "Give the length of every run, in one unit."
        )
    return None if np.allclose(shortest, longest, rtol=1e-12, atol=0) else times


def fit_runs(counts: Array, exposures: Array) -> tuple[Array, Array]:
    """The most likely box when N is Poisson with mean ρ(a, b)·t·P, and those means.

    Each pair of settings has a rate ρ of its own, as it has its own number of trials when the runs
    are equal. Given the rates the problem is concave, so only they are searched for, starting from
    those that are best if signalling is allowed.
    """
    from scipy.optimize import minimize
    from scipy.special import kl_div

    trials = counts.sum(axis=(0, 1))
    exposures = exposures / exposures.max(axis=(0, 1))
    start = exposures * (counts / exposures).sum(axis=(0, 1))
    sigma = 1 / np.sqrt(np.maximum(trials, 1))  # of log ρ, so that all steps are of one size

    def fit(steps: Array) -> tuple[Array, Array]:
        rates = start * np.exp(sigma * steps.reshape(trials.shape))
        return (box := most_likely_box(counts, rates)[0]), rates * box

    def misfit(steps: Array) -> tuple[float, Array]:
        means = fit(steps)[1]
        return kl_div(counts, means).sum(), (sigma * (means.sum(axis=(0, 1)) - trials)).ravel()

    limits = [(-reach, reach) for reach in np.log(MOST_UNEQUAL) / sigma.ravel()]
    best = minimize(misfit, np.zeros(trials.size), jac=True, bounds=limits, tol=1e-10)
    return fit(best.x)


def signalling_test(counts: Array, expected: Array) -> SignallingTest:
    """Compare the counts with those that the fit expects, by their likelihood ratio."""
    from scipy.special import kl_div

    trials = counts.sum(axis=(0, 1))
    statistic = max(0.0, 2 * float(kl_div(counts, expected).sum()))
    freedom = 0
    for seen, pairs in (
        (counts.any(axis=(1, 3)), (trials > 0).sum(axis=1)),
        (counts.any(axis=(0, 2)), (trials > 0).sum(axis=0)),
    ):
        freedom += int(np.maximum(seen.sum(axis=0) - 1, 0) @ np.maximum(pairs - 1, 0))
    return SignallingTest(statistic, freedom, tail(statistic, freedom))


def most_likely_box(counts: Array, costs: Array | None = None) -> tuple[Array, Array]:
    """Maximise Σ N log P − Σ c P over no-signalling boxes, and return P with the prices z.

    With the conditions written E P = e, the optimum has P·z = N for some z = c + Eᵀy ≥ 0, and
    Newton's method solves that. Empty cells get a pseudo-count that shrinks to nothing, since the
    best box may need some of them positive.

    The ``costs`` c must be positive. With c the rates of Poisson counts, this is their likelihood.
    By default c is each pair's number of trials, which is the same on every box.
    """
    alice, bob = (np.flatnonzero(counts.any(axis=(0, 1, other))) for other in (3, 2))
    used = np.s_[:, :, alice[:, None], bob]
    P, z = np.zeros(counts.shape), np.zeros(counts.shape)
    P[used], z[used] = _follow_path(counts[used], None if costs is None else costs[used])
    return P, z


def _follow_path(counts: Array, costs: Array | None) -> tuple[Array, Array]:
    """Solve P·z = max(N, barrier), while the barrier falls to its ``last`` value."""
    (R, S, _, _), trials = counts.shape, counts.sum(axis=(0, 1))
    measured, seen = trials > 0, counts > 0
    z = np.where(measured, trials if costs is None else costs, np.ones(counts.shape))
    P, barrier = np.full(counts.shape, 1 / (R * S)), trials.max() / (R * S)
    last = counts[seen].min() * (1 if seen[:, :, measured].all() else LAST_BARRIER)
    polish = MAX_POLISH
    for _ in range(MAX_STEPS):
        target = np.where(measured, np.maximum(counts, barrier), P * z)
        dP, dz, step = _newton_step(P, z, target, measured)
        P, z = P + step * dP, z + step * dz
        if barrier <= last:
            change = np.abs(dP / P)[seen]
            polish -= bool(counts[seen] @ change**2 < NEGLIGIBLE)
            if change.max() < SETTLED or not polish:
                break
        barrier = max(last, barrier * max(BARRIER_SHRINK, 1 - step))
    P[~seen & (P * trials < EMPTY)] = 0
    return nearest_box(P, measured), z * measured


def _newton_step(P: Array, z: Array, target: Array, measured: Array) -> tuple[Array, Array, float]:
    """dP and dz toward a box with P·z = ``target``, and a length that keeps both positive."""
    dz = -reaction(target / z, P / z, measured)
    dP = (target - P * dz) / z - P
    return dP, dz, min(1.0, BOUNDARY / max(TINY, -(dP / P).min(), -(dz / z).min()))


def tail(statistic: float, freedom: int) -> float:
    """The chance that a chi-squared variable exceeds the statistic; 1 if it has no freedom."""
    from scipy.special import chdtrc

    return float(chdtrc(freedom, statistic)) if freedom > 0 else 1.0


def contingency(counts: Array) -> tuple[Array, int]:
    """Pearson's terms and degrees of freedom, for a two-way table ``[:, k, :]`` at each k."""
    rows, columns = counts.sum(axis=2, keepdims=True), counts.sum(axis=0, keepdims=True)
    expected = rows * (columns / np.maximum(rows.sum(axis=0), TINY))
    sizes = np.maximum([(rows > 0).sum(axis=(0, 2)), (columns > 0).sum(axis=(0, 2))], 1) - 1
    return (counts - expected) ** 2 / np.maximum(expected, TINY), int(sizes[0] @ sizes[1])


def signalling_of(counts: Array) -> SignallingTest:
    """The test that the fit gives or, where that would be slow or has no data, a quick one."""
    if counts.any() and counts.size <= QUICK_FIT:
        return fit_counts(counts)[2]
    return quick_test(counts)


def quick_test(counts: Array) -> SignallingTest:
    """Pearson's test of whether a party's marginals depend on the other's setting, with no fit."""
    counts = np.nan_to_num(counts).clip(0, LARGEST_COUNT)
    sides = [contingency(m) for m in (counts.sum(axis=1), counts.sum(axis=0).swapaxes(1, 2))]
    statistic, freedom = sum(terms.sum() for terms, _ in sides), sum(n for _, n in sides)
    return SignallingTest(float(statistic), freedom, tail(statistic, freedom))
