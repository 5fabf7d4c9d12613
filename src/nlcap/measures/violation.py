"""F and F-bar: lower bounds on the capacity that need only a Bell violation.

A solver only proposes a weighting w and a form μ of the inequality. The number returned is the
checker's bound for them.
"""

from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from nlcap.certificates.fixed_test import capacity_from_value
from nlcap.certificates.scan import check_scan_size, scan, scores
from nlcap.certificates.witnesses import Multipliers, Shifts
from nlcap.inequalities.geometry import size_of
from nlcap.inequalities.inequality import BellInequality
from nlcap.sequences.listing import distinct, plain_enough, sequence_totals
from nlcap.support.arrays import EPSILON, TINY, Array, real_number
from nlcap.support.control import Control
from nlcap.support.errors import InputError
from nlcap.support.host import ignoring

RESOLVED = 0.02  # of the greatest violation. A solver loses smaller ones, so it is tried too
FINE = 1e-7  # the tolerance for an inequality so small that more digits cost nothing
SCALES = np.geomspace(1e-3, 1e2, 16)  # the values of t·(greatest violation) that F starts from
ROUNDING = 1e-12  # of an inequality's size: two of its values that are this near count as equal
LOG_FACTORS = -25.0, 8.0  # the range in which the logarithm of a factor on μ is sought
FACTOR_PRECISION = 1e-8  # in that logarithm; the bound loses only about its square
LEAST_LOG_WEIGHT = -30.0  # of a setting in F's search, which keeps λ = μ/w finite
NEW_SEQUENCES = 50  # the most that one scan adds to those that a search knows
MOST_SCANS = 200  # in one search; a few are usual
AGREED = 1e-10  # a scan that finds no score higher than the known ones by this ends a search


class Witness(NamedTuple):
    """A bound in bits, from multipliers whose Σ P w λ is weight · Σ C P and a constant."""

    bits: float
    weight: float
    multipliers: Multipliers


def capacity_bound(inequality: BellInequality, violation: float, optimize_gauge: bool) -> float:
    """See `BellInequality.capacity_bound`."""
    witnesses = violation_witnesses(inequality, violation, Control(), optimize_gauge)
    return max((witness.bits for witness in witnesses), default=0.0)


def violation_witnesses(
    inequality: BellInequality, violation: float, control: Control, optimize_gauge: bool = True
) -> Iterator[Witness]:
    """Proofs of a capacity above zero at a violation. The best is F-bar, or else F."""
    if real_number(violation, "violation") <= 0:
        return
    check_scan_size(inequality.shape)
    L, size = inequality.local_bound, size_of(inequality.coefficients)
    most = inequality.no_signalling_bound - L
    if violation > most + ROUNDING * size:
        raise InputError(
            f"No box violates this inequality by {violation:g}: the most is {max(most, 0):.9g}. "
            f"The violation is the Bell value less the local bound, {L:g}."
        )
    if most <= ROUNDING * size:
        return
    unit = 2.0 ** round(float(np.log2(most)))  # a power of 2 divides exactly
    C, L, violation = inequality.coefficients / unit, L / unit, min(violation, most) / unit
    found = _f_bar(C, L, violation, control) if optimize_gauge else _f(C, L + violation, control)
    for weight, multipliers in found:
        if bits := capacity_from_value(C, L + violation, weight, multipliers, control.overtime()):
            yield Witness(bits, weight / unit, multipliers)


def _f_bar(
    C: Array, L: float, violation: float, control: Control
) -> Iterator[tuple[float, Multipliers]]:
    """Candidates t and w λ for F-bar, in which μ = t C may gain terms that no box can tell."""
    from nlcap.models.violation import slope_at_value  # CVXPY is slow to load

    is_small, uniform = plain_enough(C.shape), np.full(C.shape[2], 1 / C.shape[2])
    if is_small or violation < RESOLVED:
        yield _best_scale(uniform, C, L + violation, control.overtime())
    for proposed in {violation, max(violation, RESOLVED)}:
        control.check()
        if slope := slope_at_value(C, L + proposed, FINE if is_small else None, control):
            t, w, mu = slope
            w = _with_floor(w, mu)
            yield t, _scaled(w, mu, 1.0)
            if is_small or violation < RESOLVED:
                value = t * (L + violation) + Shifts.under(mu, t * C).least()
                scale, multipliers = _best_scale(w, mu, value, control.overtime())
                yield scale * t, multipliers


def _with_floor(w: Array, mu: Array) -> Array:
    """λ = μ/w is huge at an idle setting. This floor costs about as much as its rounding would."""
    sizes = np.abs(mu).max(axis=(0, 1)).sum(axis=1)
    floored = np.maximum(w, np.sqrt(EPSILON * mu.shape[3] * sizes) + TINY)
    return floored / floored.sum()


def _f(C: Array, value: float, control: Control) -> Iterator[tuple[float, Multipliers]]:
    """Candidates for F, in which μ = t C. It is not concave in t, so a grid of t is tried last."""
    uniform = np.full(C.shape[2], 1 / C.shape[2])

    def best_on(grid: Array, sequences: Array) -> tuple[float, Multipliers]:
        totals = sequence_totals(C, sequences).max(axis=0)
        ends = [_climb(totals, value, uniform, _scale_on(uniform, C, value, sequences)[0])]
        if starts := [_climb(totals, value, uniform, t, free_scale=False) for t in grid]:
            ends.append(_climb(totals, value, *max(starts, key=itemgetter(0))[1:]))
        return _scale_on(max(ends, key=itemgetter(0))[1], C, value, sequences)

    known = _best_sequences(_scaled(uniform, C, SCALES[0]), control)
    for grid in SCALES[:0], SCALES:
        found, known = _on_all_sequences(partial(best_on, grid), known, control)
        yield found


def _climb(
    totals: Array, value: float, w: Array, t: float, free_scale: bool = True
) -> tuple[float, Array, float]:
    """Raise t·value − max_k log Σ_a w(a) exp(t totals[a, k] / w(a)). Gives that, w and t."""
    from scipy.optimize import minimize
    from scipy.special import logsumexp, softmax

    def terms(x: Array) -> tuple[Array, Array]:
        """x is log w up to a constant, log t, and a bound on the scores."""
        w = softmax(x[:-2])[:, None]
        return w, np.exp(x[-2]) * totals / w

    def scored(x: Array) -> Array:
        w, exponents = terms(x)
        return logsumexp(exponents + np.log(w), axis=0)

    def slopes(x: Array) -> Array:
        w, exponents = terms(x)
        shares = softmax(exponents + np.log(w), axis=0)
        by_w = shares * (1 - exponents)
        by_t, ones = (shares * exponents).sum(axis=0), np.ones(totals.shape[1])
        return np.column_stack([(w * by_w.sum(axis=0) - by_w).T, -by_t, ones])

    def loss(x: Array) -> tuple[float, Array]:
        gain = np.exp(x[-2]) * value
        return x[-1] - gain, np.r_[np.zeros(len(w)), -gain, 1]

    start = np.r_[np.log(w / w.max()), np.log(t), 0]
    start[-1] = scored(start).max()
    log_t = LOG_FACTORS if free_scale else (start[-2], start[-2])
    with np.errstate(all="ignore"), ignoring(module="scipy"):
        end = minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=[*[(LEAST_LOG_WEIGHT, 0)] * len(w), log_t, (None, None)],
            constraints={"type": "ineq", "fun": lambda x: x[-1] - scored(x), "jac": slopes},
            options={"ftol": AGREED / 1000, "maxiter": 200},
        ).x
        found = [
            (np.exp(x[-2]) * value - scored(x).max(), softmax(x[:-2]), np.exp(x[-2]))
            for x in (start, end)
        ]
    return max(found, key=itemgetter(0))


def _scaled(w: Array, mu: Array, scale: float) -> Multipliers:
    return Multipliers(w, scale * mu / w[:, None])


def _best_scale(w: Array, mu: Array, value: float, control: Control) -> tuple[float, Multipliers]:
    """The best factor on μ, if Σ μ P is ``value``, and the multipliers that it gives."""
    known = _best_sequences(_scaled(w, mu, SCALES[0]), control)
    return _on_all_sequences(partial(_scale_on, w, mu, value), known, control)[0]


def _scale_on(w: Array, mu: Array, value: float, sequences: Array) -> tuple[float, Multipliers]:
    """The bound is concave in the factor, so search for that factor's logarithm."""
    from scipy.optimize import minimize_scalar

    def loss(x: float) -> float:
        return float(scores(_scaled(w, mu, np.exp(x)), sequences).max() - np.exp(x) * value)

    with np.errstate(all="ignore"):
        found = minimize_scalar(loss, bounds=LOG_FACTORS, options={"xatol": FACTOR_PRECISION})
    return (scale := float(np.exp(found.x))), _scaled(w, mu, scale)


def _best_sequences(
    multipliers: Multipliers, control: Control, hints: Array | None = None
) -> Array:
    return scan(multipliers, control, hints).sequences[:NEW_SEQUENCES]


def _on_all_sequences(
    best_on: Callable[[Array], tuple[float, Multipliers]], known: Array, control: Control
) -> tuple[tuple[float, Multipliers], Array]:
    """Optimise against the ``known`` sequences, and add those that a scan finds to score more."""
    for _ in range(MOST_SCANS):
        control.check()
        scale, multipliers = best_on(known)
        best = _best_sequences(multipliers, control, known)
        higher = scores(multipliers, best) > scores(multipliers, known).max() + AGREED
        if not higher.any():
            break
        known = distinct(np.concatenate([known, best[higher]]))
    return (scale, multipliers), known
