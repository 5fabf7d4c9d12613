"""The measures that compare a box with local ones: visibility, statistical strength and weight."""

from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlcap.boxes.box import Box, as_box
from nlcap.boxes.validation import as_pair_distribution
from nlcap.models.base import BoxLike, Model, Reproducing, Tables, repeat_rows
from nlcap.support.arrays import Array, real_number
from nlcap.support.errors import InputError
from nlcap.support.expressions import Problem

USE_MEASURE = (
    "Use fewer settings. For a known box, nlcap.critical_visibility, nlcap.statistical_strength "
    "and nlcap.communication_cost take more."
)


@dataclass(frozen=True, eq=False, repr=False)
class LocalModel(Model, Reproducing):
    """A problem over local models, with its parts named.

    Attributes
    ----------
    problem, sequences
        The unsolved `cvxpy.Problem`, and Bob's sequences ``[k, b]``.
    rho, reference
        The variables ρ(r, k | a), with row r·A + a, and q(k) = Σ_r ρ(r, k | a) for every a.
    marginals
        The constraint that ties the model's table to the box. `duals` gives its Bell inequality.
    cells
        For each row of ``marginals``, the index of its cell in the flattened P[r, s, a, b].
    radius
        For the best distribution of pairs, the bound on each measured pair's divergence. Its duals
        are that distribution.
    """

    rho: cp.Variable
    reference: cp.Variable
    marginals: cp.Constraint
    cells: Array
    radius: cp.Constraint | None = None

    @property
    def bits(self) -> float | None:
        """The statistical strength in bits. The other two problems are not in nats."""
        if not self.problem.objective.expr.is_affine() or self.radius is not None:
            return super().bits
        raise InputError("This objective is a visibility or a weight. Read problem.value instead.")


class LocalCone(NamedTuple):
    """The local models, of any total weight Σ q."""

    rho: cp.Variable  # ρ(r, k | a), as [(r, a), k]
    reference: cp.Variable  # q(k)
    table: cp.Expression  # Q(r, s | a, b) = Σ_{k: k_b = s} ρ(r, k | a), on the measured cells
    cells: Array  # the index of each of those in the flattened box
    locality: cp.Constraint


def visibility_problem(box: Box | ArrayLike, at_most: float = 1.0) -> LocalModel:
    """State the critical visibility: the greatest v that makes v P + (1 − v)·uniform local.

    Parameters
    ----------
    box
        P: a `Box` or a table. It cannot be an expression, since it multiplies v.
    at_most
        The greatest v to allow. Past 1, v measures how deep inside the local boxes P lies.

    Returns
    -------
    LocalModel
        A linear program, whose optimal value is v.

    Examples
    --------
    >>> import nlcap
    >>> model = visibility_problem(nlcap.boxes.tsirelson())
    >>> print(round(model.problem.solve(solver="CLARABEL"), 5))
    0.70711
    """
    tables = Tables.of(as_box(box), USE_MEASURE)
    rho, q, table, cells, locality = local_model(tables)
    v, uniform = cp.Variable(name="v"), 1 / (tables.shape[0] * tables.shape[1])

    # Q(r, s | a, b) = v P(r, s | a, b) + (1 − v) / (R S)
    marginals = table == v * tables.cells[cells] + (1 - v) * uniform

    problem = Problem(
        cp.Maximize(v), [marginals, locality, v <= real_number(at_most, "at_most", 0)]
    )
    return LocalModel(problem, tables.sequences, rho, q, marginals, cells, _tables=tables)


def strength_problem(box: BoxLike, pair_distribution: ArrayLike | str = "uniform") -> LocalModel:
    """State the statistical strength: the least Σ_ab σ(a, b) D(P_ab ‖ Q_ab) over local boxes Q.

    Parameters
    ----------
    box
        P: a `Box`, a table, or an affine CVXPY expression.
    pair_distribution
        σ[a, b], the chance of each pair of settings, or ``"uniform"`` over the measured pairs. For
        the ``"optimal"`` σ, the minimax theorem makes the objective max_ab D(P_ab ‖ Q_ab).

    Returns
    -------
    LocalModel
        Its objective is in nats, and ``bits`` converts that.

    Examples
    --------
    >>> import nlcap
    >>> model = strength_problem(nlcap.boxes.tsirelson())
    >>> nats = model.problem.solve(solver="CLARABEL")
    >>> round(model.bits, 5)
    0.04627
    """
    tables = Tables.of(box, USE_MEASURE)
    pairs = as_pair_distribution(pair_distribution, tables.measured)
    rho, q, table, cells, locality = local_model(tables)
    Q = cp.Variable(len(cells), name="Q")

    # For each measured pair, D(P_ab ‖ Q_ab) = Σ_rs P log(P / Q)
    pair = np.unique(cells % tables.measured.size, return_inverse=True)[1]
    by_pair = sparse.csr_array((np.ones(len(cells)), (pair, np.arange(len(cells)))))
    divergence = by_pair @ cp.rel_entr(tables.cells[cells], Q)

    # Q is the model's table, and has a variable of its own so that this constraint has duals
    marginals = table == Q
    constraints = [marginals, locality, cp.sum(q) == 1, *tables.conditions]
    if pairs is not None:
        problem = Problem(cp.Minimize(pairs[tables.measured] @ divergence), constraints)
        return LocalModel(problem, tables.sequences, rho, q, marginals, cells, _tables=tables)
    t = cp.Variable(name="t")
    radius = divergence <= t
    problem = Problem(cp.Minimize(t), [radius, *constraints])
    return LocalModel(problem, tables.sequences, rho, q, marginals, cells, radius, _tables=tables)


def communication_problem(box: BoxLike) -> LocalModel:
    """State the least weight of nonlocal strategies in a mixture that gives the box.

    That is the least 1 − Σ_k q(k), over local models of weight Σ q whose table Q is at most P in
    every cell. A message that names Alice's setting can make the rest, P − Q. When she has two
    settings that takes one bit, so the optimal value is then the single-shot cost.

    Parameters
    ----------
    box
        P: a `Box`, a table, or an affine CVXPY expression.

    Returns
    -------
    LocalModel
        A linear program, whose optimal value is the weight.

    Examples
    --------
    >>> import nlcap
    >>> model = communication_problem(nlcap.boxes.tsirelson())
    >>> print(round(model.problem.solve(solver="CLARABEL"), 5))
    0.41421
    """
    tables = Tables.of(box, USE_MEASURE)
    rho, q, table, cells, locality = local_model(tables)

    # Q(r, s | a, b) ≤ P(r, s | a, b)
    marginals = table <= tables.cells[cells]

    problem = Problem(cp.Minimize(1 - cp.sum(q)), [marginals, locality, *tables.conditions])
    return LocalModel(problem, tables.sequences, rho, q, marginals, cells, _tables=tables)


def local_model(tables: Tables) -> LocalCone:
    """An unknown classical model that needs no message, since k does not depend on a."""
    rho, cells = tables.model_variable(), tables.measured_cells()
    q = cp.Variable(len(tables.sequences), name="q")

    # Σ_r ρ(r, k | a) = q(k) for every a
    locality = tables.channel(rho) == repeat_rows(q, tables.shape[2])
    return LocalCone(rho, q, tables.reproduced(rho, cells), cells.in_box, locality)
