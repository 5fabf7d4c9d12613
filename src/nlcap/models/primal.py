"""Problems 1 and 2: the cheapest classical model of a box."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from nlcap.certificates.witnesses import as_distribution
from nlcap.core.capacity import capacity
from nlcap.models.base import BoxLike, PrimalParts, Tables, repeat_rows
from nlcap.models.solving import ModelResult, nearby_box, solve_model
from nlcap.sequences.listing import from_rows
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import Control
from nlcap.support.errors import InputError
from nlcap.support.expressions import Problem


@dataclass(frozen=True, eq=False, repr=False)
class PrimalModel(PrimalParts):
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
        The constraint that ρ reproduces the box. `duals` gives its duals as a table, μ = wλ.
    cells
        For each row of ``marginals``, the index of its cell in the flattened P[r, s, a, b].
    radius
        In Problem 1, the constraint D(y(·|a) ‖ q) ≤ t. Its duals are w.
    """

    @property
    def capacity(self) -> cp.Expression:
        """The capacity in bits, as a convex expression to bound from above or to minimise.

        It brings the model's constraints with it, into any `cvxpy.Problem`. Where nothing presses
        it down, its value is only an upper bound: read `bits`.
        """
        if self.radius is None:
            raise InputError(
                "Problem 2 gives J(w), which is not the capacity. Use problem1, or this model's "
                "problem.objective.expr, in nats."
            )
        return cp.pos(self.problem.objective.expr) / LN2 + self._holding

    @property
    def bits(self) -> float | None:
        """The answer in bits, after solving ``problem`` or one that extends it; else None.

        It is the solver's own objective for Problem 2, and for a known box whose ``problem`` itself
        was solved last. Otherwise the objective may only bound the capacity from above, so this is
        the capacity of the box that was found.
        """
        if self.rho.value is None:
            return None
        if self.radius is None or self._tables is None:
            return super().bits
        R, S, A, _ = self._tables.shape
        if isinstance(box := self._tables.box, cp.Expression):
            # ρ belongs to this model alone. Another solve may since have changed the box's value.
            rows = self.rho.value @ self._tables.passes
            box = nearby_box(from_rows(rows.reshape(R, A, -1), S))
        elif self.problem.value == self.problem.objective.value:  # no other solve has moved it
            return super().bits
        return capacity(box).value

    def solve(
        self,
        constraints: Iterable[cp.Constraint] = (),
        *,
        solver: str | None = None,
        tol: float | None = None,
        time_limit: float | None = None,
    ) -> ModelResult:
        """The least capacity of any box that meets your constraints, with bounds.

        For Problem 2 it is the least J(w). Your variables keep the values that were found.

        Parameters
        ----------
        constraints
            CVXPY constraints on the box, and on any other variables of yours.
        solver
            A CVXPY solver's name. Clarabel by default; SCS takes larger moment matrices.
        tol
            The gap to reach in bits, and the most by which to miss a constraint. 1e-6 by default.
        time_limit
            The seconds after which the solver stops. Certifying what it has takes a little more.

        Returns
        -------
        ModelResult
            ``lower`` is proven unless ``proven`` says otherwise. ``upper`` is the certified
            capacity of ``box``, which misses the constraints by ``residual``.

        Raises
        ------
        InputError
            If no box meets the constraints. It names those that conflict.

        Examples
        --------
        >>> import nlcap
        >>> P = nlcap.models.box_variable((2, 2, 2, 2))
        >>> result = problem1(P).solve([nlcap.inequalities.chsh().value(P) >= 2.5])
        >>> round(result.value, 6), result.proven
        (0.045566, True)
        """
        return solve_model(self, constraints, solver, tol, Control.checked(time_limit))


def problem1(box: BoxLike) -> PrimalModel:
    """State the nonlocal capacity: minimise t subject to D(y(·|a) ‖ q) ≤ t for each a.

    A channel's capacity is the radius of the least divergence ball about its rows, so the paper's
    minimum of a maximum becomes one minimum.

    Parameters
    ----------
    box
        A `Box`, a table, or an affine CVXPY expression ``[r, s, a, b]``, which the model then
        holds to be normalised and no-signalling.

    Returns
    -------
    PrimalModel
        Call its ``solve``, or build on its ``problem``.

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
    A, K = y.shape
    q = cp.Variable(K, name="q", nonneg=True)
    t = cp.Variable(name="t")

    # Σ_k y(k | a) log(y(k | a) / q(k)) ≤ t for every a
    radius = cp.sum(cp.rel_entr(y, repeat_rows(q, A)), axis=1) <= t

    problem = Problem(cp.Minimize(t), [radius, cp.sum(q) == 1, *reproduces])
    return PrimalModel(
        problem, tables.sequences, rho, y, q, marginals, cells, radius, _tables=tables
    )


def problem2(box: BoxLike, input_distribution: ArrayLike) -> PrimalModel:
    """State J(w): minimise the mutual information Σ_a w(a) D(y(·|a) ‖ Σ_a' w(a') y(·|a')).

    J(w) is at most the capacity, and equals it at the best w.

    Parameters
    ----------
    box
        As for `problem1`.
    input_distribution
        w[a], the distribution of Alice's settings.

    Returns
    -------
    PrimalModel
        Call its ``solve``, or build on its ``problem``.

    Examples
    --------
    >>> import nlcap
    >>> model = problem2(nlcap.boxes.pr(), [0.9, 0.1])  # k must reveal a, so J is w's entropy
    >>> nats = model.problem.solve(solver="CLARABEL")
    >>> round(model.bits, 4)
    0.469
    """
    tables = Tables.of(box)
    w = as_distribution(input_distribution, tables.shape[2])
    used = np.flatnonzero(w)
    rho, y, marginals, cells, reproduces = classical_model(tables)

    # Σ_a w(a) Σ_k y(k | a) log(y(k | a) / q(k)), where q(k) = Σ_a w(a) y(k | a)
    q = w @ y
    information = w[used] @ cp.sum(cp.rel_entr(y[used], repeat_rows(q, len(used))), axis=1)

    problem = Problem(cp.Minimize(information), reproduces)
    return PrimalModel(
        problem, tables.sequences, rho, y, q, marginals, cells, _tables=tables, _fixed_input=w
    )


class ClassicalSet(NamedTuple):
    """The paper's set V(P) of the classical models that reproduce a box."""

    rho: cp.Variable  # ρ(r, k | a), as [(r, a), k]
    channel: cp.Expression  # y(k | a), as [a, k]
    marginals: cp.Constraint
    cells: Array  # for each row of `marginals`, its index in the flattened box
    constraints: list[cp.Constraint]  # all that define the set, `marginals` among them


def classical_model(tables: Tables) -> ClassicalSet:
    """An unknown ρ ≥ 0, and the constraints under which it reproduces the box."""
    rho, cells = tables.model_variable(), tables.independent_cells()
    y = tables.channel(rho)  # y(k | a) = Σ_r ρ(r, k | a)

    # Σ_{k: k_b = s} ρ(r, k | a) = P(r, s | a, b)
    marginals = tables.reproduced(rho, cells) == tables.cells[cells.in_box]
    constraints = [marginals, *tables.conditions]

    # Σ_k y(k | a) = 1, which the marginals imply unless a is in no measured pair
    if (unmeasured := np.flatnonzero(~tables.measured.any(axis=1))).size:
        constraints.append(cp.sum(y[unmeasured], axis=1) == 1)
    return ClassicalSet(rho, y, marginals, cells.in_box, constraints)
