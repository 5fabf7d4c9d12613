"""What a Bell violation alone says about the capacity: Problem 4, held to one inequality."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from nlcap.boxes.no_signalling import conditions
from nlcap.models.dual import DualModel, problem4
from nlcap.support.arrays import Array


@dataclass(frozen=True, eq=False)
class ViolationModel:
    """Problem 4 with μ = t C, plus terms that have the same value on every box."""

    problem: cp.Problem
    input_distribution: cp.Expression  # w
    scale: cp.Expression  # t
    gauge: cp.Expression | None = None  # y, the multipliers of the conditions E P = e


def gauge_terms(shape: tuple[int, ...]) -> tuple[Any, Array]:
    """The conditions E P = e on a box whose multipliers y can change a total Λ.

    Those are Bob's no-signalling, and one normalisation for each of Alice's settings. The others
    would leave the solver free to drift along them.
    """
    _, S, A, B = shape
    matrix, totals = conditions(shape, np.ones((A, B), dtype=bool))
    normalisations = np.arange(A) * B  # of the pairs (a, 0)
    bob_ties = np.arange(len(totals) - (S - 1) * B * (A - 1), len(totals))  # the last rows of E
    rows = np.r_[normalisations, bob_ties]
    return matrix[rows], totals[rows]


def f_bar_problem(coefficients: Array, value: float) -> ViolationModel:
    """Maximise t·value + e·y, where μ = t C + Eᵀy is feasible in Problem 4 and t ≥ 0.

    On a box with that Bell value, Σ P μ is exactly this objective.
    """
    shape = coefficients.shape
    dual = _any_problem4(shape)
    matrix, totals = gauge_terms(shape)
    t, y = cp.Variable(name="t", nonneg=True), cp.Variable(len(totals), name="y")
    # μ = t C + Eᵀy
    form = cp.vec(dual.multipliers, order="C") == t * coefficients.ravel() + matrix.T @ y
    problem = cp.Problem(cp.Maximize(t * value + totals @ y), [*dual.problem.constraints, form])
    return ViolationModel(problem, dual.input_distribution, t, y)


def f_problem(coefficients: Array, local_bound: float) -> ViolationModel:
    """For a given t, choose the w that brings μ = t (C − L w / B) nearest to feasible.

    F is the greatest t·ΔB − log(1 + excess), which is not concave in t, so t is a parameter.
    """
    _, _, _, B = shape = coefficients.shape
    dual = _any_problem4(shape)
    t = cp.Parameter(name="t", nonneg=True)
    excess = cp.Variable(name="excess")
    w = dual.input_distribution
    # μ(r, s, a, b) = t (C(r, s, a, b) − L w(a) / B)
    shift = local_bound / B * w[np.indices(shape)[2].ravel()]
    form = cp.vec(dual.multipliers, order="C") == t * (coefficients.ravel() - shift)
    # Σ_a w(a) exp(max_r Λ(r, k, a)) ≤ 1 + excess, in place of Problem 4's own ≤ 1
    others = [c for c in dual.problem.constraints if c is not dual.feasible]
    problem = cp.Problem(cp.Minimize(excess), [*others, dual.feasible.expr <= excess, form])
    return ViolationModel(problem, w, t)


def _any_problem4(shape: tuple[int, ...]) -> DualModel:
    """Problem 4 for the sake of its constraints, which do not depend on the box."""
    return problem4(np.full(shape, 1 / (shape[0] * shape[1])))
