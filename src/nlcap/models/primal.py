"""Problems 1 and 2: the cheapest classical model of a box."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from nlcap.certificates.witnesses import as_distribution
from nlcap.models.base import Model
from nlcap.models.tables import BoxLike, Tables, repeat_rows
from nlcap.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class PrimalModel(Model):
    """Problem 1 or 2, with its parts named.

    Attributes
    ----------
    problem, sequences
        The unsolved `cvxpy.Problem`, in nats, and Bob's sequences ``[k, b]``.
    rho
        The variable ρ(r, k | a), with row r·A + a and column k.
    channel, reference
        y(k | a) as ``[a, k]``, and the distribution q(k) that it is compared with.
    marginals
        The constraint that ρ reproduces the box. Its duals are −w(a) λ.
    cells
        For each row of ``marginals``, the index of its cell in the flattened P[r, s, a, b].
    radius
        In Problem 1, the constraint D(y(·|a) ‖ q) ≤ t. Its duals are w.
    """

    rho: cp.Variable
    channel: cp.Expression
    reference: cp.Expression
    marginals: cp.Constraint
    cells: Array
    radius: cp.Constraint | None = None


def problem1(box: BoxLike) -> PrimalModel:
    """State the nonlocal capacity: minimise t subject to D(y(·|a) ‖ q) ≤ t for each a.

    A channel's capacity is the radius of the least divergence ball about its rows, so the paper's
    minimum of a maximum becomes one minimum. ``box`` may be an affine CVXPY expression.

    Examples
    --------
    >>> import nlcap
    >>> model = problem1(nlcap.boxes.tsirelson())
    >>> nats = model.problem.solve(solver="CLARABEL")
    >>> round(model.bits, 5)
    0.12757
    """
    tables = Tables.of(box)
    rho, y, marginals, cells, reproduces = classical_model(tables)
    q = cp.Variable(y.shape[1], name="q", nonneg=True)
    t = cp.Variable(name="t")
    radius = cp.sum(cp.rel_entr(y, repeat_rows(q, y.shape[0])), axis=1) <= t
    problem = cp.Problem(cp.Minimize(t), [radius, cp.sum(q) == 1, *reproduces])
    return PrimalModel(problem, tables.sequences, rho, y, q, marginals, cells, radius)


def problem2(box: BoxLike, input_distribution: ArrayLike) -> PrimalModel:
    """State J(w): minimise the mutual information Σ_a w(a) D(y(·|a) ‖ Σ_a' w(a') y(·|a')).

    J(w) is at most the capacity, and equals it at the best w. ``box`` may be an affine CVXPY
    expression.
    """
    tables = Tables.of(box)
    w = as_distribution(input_distribution, tables.shape[2])
    used = np.flatnonzero(w)
    rho, y, marginals, cells, reproduces = classical_model(tables)
    q = w @ y
    information = w[used] @ cp.sum(cp.rel_entr(y[used], repeat_rows(q, len(used))), axis=1)
    problem = cp.Problem(cp.Minimize(information), reproduces)
    return PrimalModel(problem, tables.sequences, rho, y, q, marginals, cells)


def classical_model(
    tables: Tables,
) -> tuple[cp.Variable, cp.Expression, cp.Constraint, Array, list[cp.Constraint]]:
    """The paper's set V(P): every ρ ≥ 0 with Σ_{k: k_b = s} ρ(r, k | a) = P(r, s | a, b)."""
    R, _, A, _ = tables.shape
    rho = cp.Variable((R * A, len(tables.sequences)), name="rho", nonneg=True)
    y = tables.channel(rho)
    places, cells = tables.independent_cells()
    marginals = cp.vec(rho @ tables.passes, order="C")[places] == tables.cells[cells]
    constraints = [marginals, *tables.conditions]
    if (unmeasured := np.flatnonzero(~tables.measured.any(axis=1))).size:
        constraints.append(cp.sum(y[unmeasured], axis=1) == 1)
    return rho, y, marginals, cells, constraints
