"""Estimates with ordinary error bars: correlators, Bell values and the capacity."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import reaction
from nlcap.boxes.records import Labels
from nlcap.core.capacity import CapacityResult
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import Array
from nlcap.support.printing import EXACT, ZERO, format_estimate

TSIRELSON = 2 * 2**0.5
PRODUCT = np.array([[1.0, -1.0], [-1.0, 1.0]])[:, :, None, None]  # of two outcomes ±1


@dataclass(frozen=True, repr=False)
class Estimate:
    """A ``value``, and its standard ``error``, which is None where there is none to give."""

    value: float
    error: float | None

    def __repr__(self) -> str:
        return format_estimate(self.value, self.error)


@dataclass(frozen=True, repr=False)
class ChshEstimate(Estimate):
    """S = Σ signs · E(a, b), over two settings of ``alice`` and two of ``bob``, row by row."""

    signs: tuple[int, ...]
    alice: tuple[int, ...]
    bob: tuple[int, ...]
    shape: tuple[int, ...]

    @cached_property
    def inequality(self) -> BellInequality:
        """The same sum as an inequality in the whole scenario."""
        table = np.zeros(self.shape[2:])
        table[np.ix_(self.alice, self.bob)] = np.reshape(self.signs, (2, 2))
        return BellInequality(PRODUCT * table, name="CHSH")


class _Part(NamedTuple):
    """Two settings of each party, and the signs of their four correlators, row by row."""

    signs: tuple[int, ...]
    alice: tuple[int, ...]
    bob: tuple[int, ...]

    def swapped(self) -> "_Part":
        return _Part(tuple(self.signs[i] for i in (0, 2, 1, 3)), self.bob, self.alice)


def pair_means(box: Box, coefficients: Array) -> tuple[Array, Array | None]:
    """``[a, b]``: each pair's mean of C over the raw counts, and the variance of that mean.

    A cell's rate is N / t, with Poisson variance N / t². For equal runs that gives the usual
    Σ f (C − mean)² / n.
    """
    if box.counts is None:
        return (coefficients * box.probabilities).sum(axis=(0, 1)), None
    N, t = (box.counts, 1.0) if box.runs is None else (box.runs.counts, box.runs.exposures)
    total = np.where(box.measured, (N / t).sum(axis=(0, 1)), 1)
    means = (coefficients * N / t).sum(axis=(0, 1)) / total
    return means, ((coefficients - means) ** 2 * N / t**2).sum(axis=(0, 1)) / total**2


def bell_value(box: Box, inequality: BellInequality, errors: Array | None = None) -> Estimate:
    """Σ C P on the raw frequencies, which may differ a little from its value on the fit.

    ``errors[a, b]`` are those of the correlators, for a box that has no counts. They give no error
    to a sum that also holds one party's means.
    """
    inequality.value(box)  # refuses another scenario, and terms on a pair that was not measured
    means, variances = pair_means(box, C := inequality.coefficients)
    error = None if variances is None else float(variances.sum()) ** 0.5
    if errors is not None and not _has_means(C):
        error = _from_correlators(C, errors)
    return Estimate(float(means.sum()), error)


def _has_means(table: Array) -> bool:
    """Whether a binary box, or a sum on one, has terms in one party's outcome alone."""
    alice, bob = (
        (table[0] - table[1]).sum(axis=(0, 2)),
        (table[:, 0] - table[:, 1]).sum(axis=(0, 1)),
    )
    return bool(np.abs(np.r_[alice, bob]).max() > EXACT * np.abs(table).sum())


def correlator_weights(C: Array) -> Array:
    """``[a, b]``: the coefficient of each correlator in Σ C P."""
    return (PRODUCT * C).sum(axis=(0, 1)) / 4


def _from_correlators(C: Array, errors: Array) -> float:
    """The error of Σ C P, from independent errors of the correlators."""
    return float(np.linalg.norm(correlator_weights(C) * errors))


def chsh_value(
    box: Box, inequality: BellInequality | None = None, errors: Array | None = None
) -> ChshEstimate | None:
    """The S of the inequality if that is CHSH, and otherwise the greatest S in any 2 × 2 part."""
    if box.shape[:2] != (2, 2):
        return None
    part = None if inequality is None else _as_chsh(inequality.coefficients)
    if (part := part or _best_part(pair_means(box, PRODUCT)[0], box.measured)) is None:
        return None
    found = ChshEstimate(0.0, None, *part, box.shape)
    return replace(found, **vars(bell_value(box, found.inequality, errors)))


def chsh_sum(chsh: ChshEstimate, labels: Labels) -> str:
    """S written out under a box's labels, as in "E(0, 0) + E(0, 1) + ..."."""
    terms = (
        f"{'+' if sign > 0 else '-'} E({labels.alice_settings[a]}, {labels.bob_settings[b]})"
        for sign, (a, b) in zip(chsh.signs, product(chsh.alice, chsh.bob), strict=True)
    )
    return " ".join(terms).removeprefix("+ ")


def _as_chsh(C: Array) -> _Part | None:
    """The part of which C is the CHSH sum, if it is exactly that."""
    alice, bob = (tuple(np.flatnonzero(C[0, 0].any(axis=axis)).tolist()) for axis in (1, 0))
    signs = C[0, 0][np.ix_(alice, bob)]
    is_chsh = signs.shape == (2, 2) and (np.abs(signs) == 1).all() and signs.prod() == -1
    if not (is_chsh and np.array_equal(C, PRODUCT * C[0, 0])):
        return None
    return _Part(tuple(int(sign) for sign in signs.flat), alice, bob)


def _best_part(E: Array, measured: Array) -> _Part | None:
    """The measured 2 × 2 part of the correlators E that has the greatest S, if there is any.

    For two rows, S is |their sum| in one column plus |their difference| in another.
    """
    if len(E) > E.shape[1]:  # the work grows as the square of the number of rows
        found = _best_part(E.T, measured.T)
        return found and found.swapped()
    best, part = -np.inf, None
    for a in range(len(E) - 1):
        both, rows = measured[a] & measured[a + 1 :], np.arange(len(E) - a - 1)
        terms = [np.where(both, np.abs(E[a] + sign * E[a + 1 :]), -np.inf) for sign in (1, -1)]
        for first, second in terms, terms[::-1]:  # one of the two columns is the best of its kind
            b, others = first.argmax(axis=1), second.copy()
            others[rows, b] = -np.inf
            totals = first[rows, b] + others.max(axis=1)
            if totals[i := int(totals.argmax())] > best:
                bob = sorted([int(b[i]), int(others[i].argmax())])
                best, part = totals[i], ((a, a + 1 + i), tuple(bob))
    if part is None:
        return None
    values = E[np.ix_(*part)].ravel()
    signs = np.where(values < 0, -1, 1)
    signs[3 - np.abs(values)[::-1].argmin()] *= -signs.prod()  # an odd number must be minus
    return _Part(tuple(signs.tolist()), *part)


def capacity_estimate(result: CapacityResult, errors: Array | None = None) -> Estimate:
    """The error bar by the delta method: near the fit, the capacity is Σ μ P and a constant.

    A local fit has no slope, and so gets none. ``errors`` are as for `bell_value`.
    """
    box = result.box
    if errors is not None and result.lower > 0 and not _has_means(box.probabilities):
        return Estimate(result.value, _from_correlators(result.gradient, errors))
    if box.counts is None or result.lower == 0:
        return Estimate(result.value if result.lower or result.upper > ZERO else 0.0, None)
    error = steadiest_form(result.gradient, box, box.probabilities)[1]
    return Estimate(result.value, error)


def steadiest_form(C: Array, box: Box, P: Array) -> tuple[Array, float]:
    """The C + Eᵀy of least variance Σ P (C + Eᵀy)² / n, and its standard error.

    Since E P = e, it differs from C by one constant on every box. The fit removes the part of the
    noise that signals, so this is also the error of Σ C P on the fit.
    """
    assert box.counts is not None
    trials = box.counts.sum(axis=(0, 1), dtype=float)
    variance = P * trials.max() / np.where(box.measured, trials, 1)  # scaled up to keep its digits
    C = C + reaction(box.probabilities + variance * C, variance, box.measured)
    return C, float(np.vdot(variance, C**2) / trials.max()) ** 0.5
