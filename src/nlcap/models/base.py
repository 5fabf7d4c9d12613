"""What the models share: their common parts, and a box laid out in constant matrices.

CVXPY is fastest with two axes, so the models put (r, a) along the rows of a matrix, and either the
sequences k or the cells (b, s) along its columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nlcap.boxes.box import Box, as_box
from nlcap.boxes.no_signalling import conditions
from nlcap.boxes.validation import as_shape
from nlcap.boxes.variable import BoxVariable
from nlcap.certificates.scan import scores
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.sequences.listing import all_sequences, by_row, indicators
from nlcap.solvers.limits import check_model_size
from nlcap.support.arrays import LN2, Array
from nlcap.support.expressions import cells_of, checked_shape

BoxLike: TypeAlias = Box | ArrayLike | cp.Expression

USE_SOLVE = 'Call nlcap.models.solve(problem), or problem.solve(method="nlcap"), which lists none.'
USE_THE_ATOM = (
    "For a known box, use nlcap.capacity. For an unknown one, put nlcap.models.capacity(P) into a "
    "cvxpy.Problem, and call nlcap.models.solve on that."
)


def box_variable(shape: tuple[int, int, int, int], name: str = "P") -> cp.Variable:
    """An unknown box of shape (R, S, A, B), indexed ``P[r, s, a, b]``.

    Parameters
    ----------
    shape
        The numbers of Alice's and Bob's outcomes, and then of their settings.
    name
        What CVXPY calls it.

    Returns
    -------
    cvxpy.Variable
        Its entries are 0 or more. Any `capacity`, model, set of constraints or `solve` that it
        appears in holds it to be normalised and no-signalling. The one exception is to give this
        very variable to a set with ``normalized=False``, which makes it a part of a box.

    Examples
    --------
    >>> import nlcap
    >>> P = box_variable((2, 2, 2, 2))
    >>> cost, fact = nlcap.models.capacity(P), nlcap.inequalities.chsh().value(P) >= 3.2
    >>> round(nlcap.models.solve(cp.Problem(cp.Minimize(cost), [fact])).value, 5)
    0.27807
    """
    return BoxVariable(as_shape(shape), name=name, nonneg=True)


class Weight(cp.Variable):
    """The total of a part of a box. The box variables beside it in a constraint are parts too."""


def departures(box: cp.Expression, weight: Any = 1.0) -> cp.Expression:
    """E P − e · weight: what vanishes if a table is no-signalling, and each pair has that total."""
    matrix, totals = conditions(box.shape, np.ones(box.shape[2:], dtype=bool))
    return matrix @ cells_of(box) - weight * totals


def box_conditions(box: cp.Expression) -> cp.Constraint:
    """Normalisation and no-signalling."""
    return departures(box) == 0


def box_rules(box: cp.Expression) -> cp.Expression:
    """The `departures` of an expression, and of each box variable in it."""
    parts = [part for part in box_variables(box) if part is not box]
    return cp.hstack([departures(each) for each in (box, *parts)]) if parts else departures(box)


def box_variables(*parts: Any) -> list[BoxVariable]:
    """The `BoxVariable` objects in some expressions or constraints, each once."""
    found = {v.id: v for part in parts for v in part.variables() if isinstance(v, BoxVariable)}
    return list(found.values())


def holds(constraint: cp.Constraint, kind: type) -> bool:
    """Whether a constraint has a variable of some kind."""
    return any(isinstance(variable, kind) for variable in constraint.variables())


def parts_of_boxes(constraints: Sequence[cp.Constraint]) -> list[BoxVariable]:
    """The box variables that some constraint gives a `Weight`."""
    return box_variables(*(each for each in constraints if holds(each, Weight)))


class ModelVariable(cp.Variable):
    """A model's ρ. Any solve that moves it first clears the duals of the model's ``constraints``.

    So they are never those of an earlier solve. One that holds those constraints sets them again.
    """

    constraints: Sequence[cp.Constraint] = ()

    def save_value(self, *args: Any, **options: Any) -> None:
        super().save_value(*args, **options)
        for constraint in self.constraints:
            for dual in constraint.dual_variables:
                dual.save_value(None)


class Cells(NamedTuple):
    """Some cells (r, s, a, b), by their index in each of two flattened layouts."""

    in_rows: Array  # [(r, a), (b, s)], the layout of the models
    in_box: Array  # [r, s, a, b]


@dataclass(frozen=True, eq=False)
class Tables:
    """A box, known or not, laid out for a model."""

    box: Any  # a Box or an expression
    shape: tuple[int, ...]
    measured: Array
    cells: Any  # vec(P): an array or an expression
    conditions: list[cp.Constraint]  # what makes an unknown P a box; empty for a known one
    sequences: Array  # [k, b]
    passes: Any  # sparse [k, (b, s)]: whether k_b = s

    @classmethod
    def of(cls, box: "BoxLike | Tables", remedy: str = USE_THE_ATOM) -> "Tables":
        """``remedy`` is for a box that has too many sequences to list."""
        if isinstance(box, Tables):
            return box
        if isinstance(box, cp.Expression):
            check_model_size(shape := checked_shape(box), remedy)
            return replace(cls.unknown(cells_of(box), shape, box_rules(box)), box=box)
        known = as_box(box)
        check_model_size(known.shape, remedy)
        return cls._listed(known, known.shape, known.measured, known.probabilities.ravel(), [])

    @classmethod
    def unknown(cls, cells: cp.Expression, shape: tuple[int, ...], rules: Any) -> "Tables":
        """From vec(P), and from its `box_rules` unless something else holds it to those."""
        check_model_size(shape, USE_SOLVE)
        # P ≥ 0 follows from the model's own ρ ≥ 0.
        holding = [] if rules is None else [rules == 0]
        return cls._listed(None, shape, np.ones(shape[2:], dtype=bool), cells, holding)

    @classmethod
    def _listed(
        cls, box: Any, shape: tuple[int, ...], measured: Array, cells: Any, rules: list[Any]
    ) -> "Tables":
        sequences = all_sequences(shape[1], shape[3])
        passes = sparse.csr_array(indicators(sequences, shape[1]))
        return cls(box, shape, measured, cells, rules, sequences, passes)

    def measured_cells(self) -> Cells:
        """Those of every pair of settings that was measured."""
        return self._cells(np.broadcast_to(self.measured, self.shape))

    def independent_cells(self) -> Cells:
        """The measured cells whose marginal constraints have full rank, and imply the others.

        Every b repeats Alice's marginal, so each measured b after the first leaves out an outcome.
        """
        first = self.measured & (self.measured.cumsum(axis=1) == 1)
        stated = np.broadcast_to(self.measured, self.shape).copy()
        stated[:, -1] = first
        return self._cells(stated)

    def _cells(self, chosen: Array) -> Cells:
        in_rows = np.flatnonzero(by_row(chosen))
        return Cells(in_rows, by_row(np.arange(chosen.size).reshape(self.shape)).ravel()[in_rows])

    def model_variable(self) -> "ModelVariable":
        """ρ(r, k | a) ≥ 0, as ``[(r, a), k]``."""
        R, _, A, _ = self.shape
        return ModelVariable((R * A, len(self.sequences)), name="rho", nonneg=True)

    def reproduced(self, rho: cp.Expression, cells: Cells) -> cp.Expression:
        """Σ_{k: k_b = s} ρ(r, k | a), for each of some cells."""
        return cp.vec(rho @ self.passes, order="C")[cells.in_rows]

    def channel(self, rho: cp.Expression) -> cp.Expression:
        """y(k | a) = Σ_r ρ(r, k | a), as ``[a, k]``."""
        R, _, A, _ = self.shape
        return sparse.hstack([sparse.eye_array(A)] * R, format="csr") @ rho

    def totals(self, rows: cp.Expression) -> list[cp.Expression]:
        """For each r, Λ[a, k] = Σ_b λ(r, k_b, a, b), from λ as ``[(r, a), (b, s)]``."""
        R, _, A, _ = self.shape
        totals = rows @ self.passes.T
        return [totals[r * A : (r + 1) * A] for r in range(R)]

    def payoffs(self, rows: cp.Expression) -> cp.Expression:
        """``[a]``: Σ_rsb P(r, s | a, b) λ(r, s, a, b), from λ as ``[(r, a), (b, s)]``."""
        R, _, A, _ = self.shape
        P = by_row(self.cells.reshape(self.shape)).reshape(rows.shape)
        return cp.sum(cp.reshape(cp.sum(cp.multiply(P, rows), axis=1), (R, A), order="C"), axis=0)

    def from_rows(self, rows: cp.Expression) -> cp.Expression:
        """Regroup ``[(r, a), (b, s)]`` as ``[r, s, a, b]``."""
        R, S, A, B = self.shape
        places = np.arange(rows.size).reshape(R, A, B, S).transpose(0, 3, 1, 2).ravel()
        return cp.reshape(cp.vec(rows, order="C")[places], self.shape, order="C")


def repeat_rows(row: cp.Expression, count: int) -> cp.Expression:
    """``count`` copies of a vector, stacked. Broadcasting would leave CVXPY's fast backend."""
    return np.ones((count, 1)) @ cp.reshape(row, (1, row.size), order="C")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An unsolved problem, and the sequences ``[k, b]`` that its columns stand for."""

    problem: cp.Problem
    sequences: Array
    _tables: Any = field(default=None, kw_only=True)  # the `Tables` of the box

    @property
    def bits(self) -> float | None:
        """The objective in bits, after solving ``problem`` or one that extends it; else None."""
        nats = self.problem.objective.value
        return None if nats is None else float(nats) / LN2

    def __repr__(self) -> str:
        variables = ", ".join(f"{v.name()}{list(v.shape)}" for v in self.problem.variables())
        return f"<{type(self).__name__} in the variables {variables}>"


class Reproducing:
    """A model whose constraint ``marginals`` ties a classical model to some ``cells`` of a box."""

    marginals: cp.Constraint
    cells: Array
    _tables: Any

    @property
    def duals(self) -> Array | None:
        """After solving: the Bell coefficients ``[r, s, a, b]`` in the duals of ``marginals``.

        They are minus CVXPY's duals, and are 0 in a cell whose constraint follows from the others.
        """
        return self._solver_duals()

    def _solver_duals(self) -> Array | None:
        if self.marginals.dual_value is None:
            return None
        table = np.zeros(self._tables.shape)
        table.flat[self.cells] = -np.asarray(self.marginals.dual_value)
        return table


@dataclass(frozen=True, eq=False, repr=False)
class PrimalParts(Model, Reproducing):
    """What the code that solves Problem 1 or 2 needs of it. `PrimalModel` describes the parts."""

    rho: ModelVariable
    channel: cp.Expression
    reference: cp.Expression
    marginals: cp.Constraint
    cells: Array
    radius: Any = None
    _fixed_input: Array | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.rho.constraints = [c for c in (self.marginals, self.radius) if c is not None]

    @property
    def _own_variables(self) -> list[cp.Variable]:
        """ρ, and in Problem 1 also q and t."""
        if self.radius is None:
            return [self.rho]
        return [self.rho, self.reference, self.problem.objective.expr]

    def _hold(self, model: ClassicalModel, bits: float, dual: Multipliers | None) -> None:
        """Take on the values of another solver's witnesses. Σ μ P is then the bound in nats."""
        (R, _, A, _), K = self._tables.shape, len(self.sequences)
        place = {key: k for k, key in enumerate(map(bytes, self.sequences.astype(np.int32)))}
        places = [place[key] for key in map(bytes, model.sequences.astype(np.int32))]
        rho, q = np.zeros((R * A, K)), np.bincount(places, model.reference, K)
        np.add.at(rho.T, places, model.probabilities.reshape(R * A, -1).T)
        for variable, value in zip(
            self._own_variables, (rho, q / q.sum(), LN2 * bits), strict=False
        ):
            variable.save_value(np.asarray(value))
        if dual is not None:
            self._hold_duals(dual)

    def _hold_duals(self, dual: Multipliers) -> None:
        """Shift λ until its greatest score is 1, and move μ onto the cells of ``marginals``."""
        measured, w = self._tables.measured, dual.input_distribution
        first = measured & (measured.cumsum(axis=1) == 1)
        mu = dual.coefficients - scores(dual, self.sequences).max() * w[:, None] * first
        last = mu[:, -1:] * ~first  # Bob's last outcome is Alice's marginal less his others
        mu += last.sum(axis=3, keepdims=True) * first - last
        self.marginals.save_dual_value(-mu.ravel()[self.cells])
        if self.radius is not None:
            self.radius.save_dual_value(w.copy())
