"""Problems 1 and 2: the cheapest classical model of a box."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box
from nlcap.certificates.witnesses import as_distribution
from nlcap.core.capacity import CapacityResult
from nlcap.core.capacity import capacity as capacity_of_known
from nlcap.inequalities.geometry import nearby_box
from nlcap.models.atom import CapacityAtom
from nlcap.models.base import BoxLike, PrimalParts, Tables, repeat_rows
from nlcap.models.least import ModelResult, solve_model
from nlcap.sequences.listing import from_rows
from nlcap.support.arrays import Array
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

    @cached_property
    def _atom(self) -> CapacityAtom:
        if self._tables is None:
            raise InputError("This model does not know its box. Make it with problem1 or problem2.")
        w = self._fixed_input
        state = problem1 if w is None else partial(problem2, input_distribution=w)
        return CapacityAtom.of(self._tables.box, state, self)

    @property
    def capacity(self) -> cp.Expression:
        """`nlcap.models.capacity` of this model's box. A solve with it also fills this model."""
        if self.radius is None:
            raise InputError(
                "Problem 2 gives J(w), which is not the capacity. Use problem1, or this model's "
                "problem.objective.expr, in nats."
            )
        return self._atom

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
        unmoved = self.problem.value == self.problem.objective.value  # by any other solve
        return (
            super().bits if unmoved and isinstance(self._tables.box, Box) else self._found().value
        )

    @property
    def duals(self) -> Array | None:
        """After solving: μ[r, s, a, b] = wλ, the slope of the capacity in each cell, in nats.

        They are minus the duals of ``marginals``, and are 0 in a cell whose constraint follows from
        the others. CVXPY gives none for the inside of an atom. So after a plain solve of a problem
        with ``capacity`` in it, they are those of the box that was found.
        """
        if self.marginals.dual_value is None and self.rho.value is not None:
            self._hold_duals(self._found()._dual)
        return self._solver_duals()

    def _found(self) -> CapacityResult:
        """The capacity of ρ's box. Another solve may since have changed the box's own value."""
        (R, S, A, _), box = self._tables.shape, self._tables.box
        if not isinstance(box, Box):
            box = nearby_box(from_rows((self.rho.value @ self._tables.passes).reshape(R, A, -1), S))
        return capacity_of_known(box, input_distribution=self._fixed_input)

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
            As for `nlcap.models.solve`, which this runs on.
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
        return solve_model(self._atom, constraints, solver, tol, Control.checked(time_limit))


def capacity(box: BoxLike) -> cp.Expression:
    """The nonlocal capacity in bits, as a convex CVXPY expression.

    Minimise it or bound it from above, in any problem of your own. `solve` then finds the optimum
    by column generation, with bounds. A plain ``problem.solve()`` gets the cones of `problem1`,
    which list all of Bob's sequences.

    Parameters
    ----------
    box
        An affine CVXPY expression ``[r, s, a, b]``, a `Box` or a table.

    Returns
    -------
    cvxpy.Expression
        Its domain holds the expression, and each `box_variable` in it, to be a box. Its ``value``
        and ``grad`` are those of `nlcap.capacity` at the present values of the variables. They are
        ∞ and None for a table that misses being a box by more than 0.001.

    Examples
    --------
    >>> import nlcap
    >>> v = cp.Variable()
    >>> cost = capacity(v * nlcap.boxes.pr() + (1 - v) * nlcap.boxes.pr(0))
    >>> round(nlcap.models.solve(cp.Problem(cp.Maximize(v), [cost <= 0.1])).value, 5)
    0.68398
    >>> v.value = 0.75
    >>> print(round(cost.value, 5), round(cost.grad[v], 3))
    0.18872 1.585
    """
    return CapacityAtom.of(box, problem1)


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
