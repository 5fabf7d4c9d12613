"""Solve Problem 1 or 2 under a user's constraints, and bound the answer from both sides."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates.checker import bound_from_value, trivial_upper_bound
from nlcap.certificates.constrained import Constraints, Duals, constrained_lower, encode_constraints
from nlcap.certificates.file import LEAST_CAPACITY, LEAST_FIXED_INPUT
from nlcap.certificates.witnesses import Multipliers
from nlcap.core.capacity import CapacityResult, find_capacity
from nlcap.core.result import attempt, finished
from nlcap.inequalities.geometry import projected
from nlcap.inequalities.inequality import BellInequality
from nlcap.models.base import PrimalParts
from nlcap.models.constraints import (
    checked_problem,
    feasible_point,
    is_solved,
    misses,
    tied_cells,
    uses_capacity,
)
from nlcap.models.driver import (
    DEFAULT_SOLVER,
    LinearProblem,
    dual_points,
    installed_solver,
    solve_in_run,
)
from nlcap.solvers.limits import check_model_time
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array, frozen
from nlcap.support.control import Control, Stop
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.printing import format_bounds, format_interval, format_value

# Nearly all of the tolerance is left for the conic solver, which is the least exact step.
BOX_TIGHTER = 100  # the box that was found has its capacity certified this many times more exactly
FLOOR_TIGHTER = 10  # no more multipliers are tried once the gap is this many times below tol

CAUSES = {  # what a warning advises, for each reason to stop
    "time_limit": "The time limit was reached: raise time_limit.",
    "solver_failed": "The solver failed: scale the constraints to about 1, or try another solver.",
    "inaccurate": "The solver's answer is not that exact. Raise tol or, if the constraints leave "
    "no room around the best box, as at a quantum maximum, loosen them a little.",
}
LEFT_OUT = "The lower bound cannot use a constraint on model.capacity. Write it on the box instead."


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult(CapacityResult):
    """Bounds in bits on the least capacity under some constraints. See `nlcap.Result`.

    Attributes
    ----------
    lower, proven
        No box that meets the constraints has a lower capacity. If ``proven`` is False, one step of
        that bound is a solver's word.
    upper, box, residual
        The certified capacity of the box that was found, and the most by which that box misses a
        constraint, in the constraint's own units. So ``upper`` bounds the least capacity only for
        constraints that are loosened by ``residual``. If there was no time to find a box,
        ``upper`` is log₂ A, ``box`` is the uniform one, and ``residual`` is infinite.
    input_distribution, multipliers, model
        The witnesses, as in a `nlcap.CapacityResult`.
    """

    residual: float
    proven: bool
    _proof: tuple[Constraints, Duals] | None

    @property
    def converged(self) -> bool:
        """Whether the gap is within ``tol``, and the box misses by too little to matter."""
        return self.stop_reason == "converged"

    @cached_property
    def inequality(self) -> BellInequality | None:
        """The Bell inequality behind ``lower``: every box that meets the constraints violates it.

        Its coefficients are all zero if ``lower`` is 0. None for J(w).
        """
        return BellInequality(self._dual.coefficients) if self.quantity == LEAST_CAPACITY else None

    def _witnesses(self) -> dict[str, Any]:
        if self.residual == np.inf:
            raise InputError("No box was found, so there is nothing to save. Raise time_limit.")
        if self._proof is None:
            raise InputError(
                "No checker can follow these constraints, so there is no certificate to save. Keep "
                "to linear constraints, norms and matrix inequalities, and bound each variable of "
                "your own. nlcap.capacity(result.box) certifies the box alone."
            )
        return super()._witnesses() | encode_constraints(*self._proof)

    def __repr__(self) -> str:
        title = "Least capacity" if self.quantity == LEAST_CAPACITY else "Least J(w)"
        interval = format_interval(self.lower, self.upper)
        if self.converged:
            text = f"{title} {format_value(self.lower, self.upper)} bits, "
            text += f"certified in {interval}" if self.proven else f"in {interval}"
        elif self.gap > self.tol >= self.residual:
            text = f"{title} in {interval} bits, not converged ({self.stop_reason})"
        else:  # the box's capacity may then be below the minimum
            lower = format_bounds(self.lower, self.upper)[0]
            text = f"{title} at least {lower} bits, not converged ({self.stop_reason})"
        if not self.proven:
            text += "; the lower bound is the solver's word"
        if self.residual == np.inf:
            return f"{text}; no box was found that meets the constraints"
        return f"{text}; the box found misses the constraints by {self.residual:.1e}"


class Floor(NamedTuple):
    """A lower bound and its witnesses. Without ``duals``, one step is the solver's word."""

    bits: float
    multipliers: Multipliers
    duals: Duals | None


class _Bounds:
    """Stands in for a ledger, from which a `Run` reads the bounds that it records."""

    lower, upper = 0.0, np.inf


def solve_model(
    model: PrimalParts,
    constraints: Iterable[cp.Constraint],
    solver: str | None,
    tol: float | None,
    control: Control,
) -> ModelResult:
    """`PrimalModel.solve`: find a box, certify its capacity, and then bound that of all others."""
    solver, run = installed_solver(solver), Run(bounds := _Bounds(), control, tol)
    problem, extra = checked_problem(model, constraints, solver)
    for_proof = "SCS" if solver == "SCS" else DEFAULT_SOLVER

    # 1. A box: the conic solver's or, if that fails, any that meets the constraints.
    def solve() -> None:
        check_model_time(model._tables.shape, control)
        solve_in_run(problem, solver, run)

    if (reason := attempt(solve)) == "interrupted":
        raise KeyboardInterrupt  # there is no box yet to give a result about
    reason, has_box = "time_limit" if control.is_late else reason, True
    if not (solved := is_solved(problem, [*extra, *model._tables.conditions])):
        try:
            feasible_point(model, extra, for_proof, run)
        except Stop:
            has_box, reason = False, "time_limit"
        reason = "solver_failed" if reason == "inaccurate" else reason

    # 2. The upper bound is that box's own capacity. With no box it is log A, which holds for all.
    checking, w = control.overtime(), model._fixed_input
    box, residual = _found_box(model, extra) if has_box else (_uniform(model), np.inf)
    found = finished(find_capacity(box, checking, input_distribution=w, tol=run.tol / BOX_TIGHTER))
    upper = found.upper if has_box else trivial_upper_bound(box)

    # 3. The lower bound is from multipliers μ, and the least Σ μ P that the constraints allow.
    linear = LinearProblem(*tied_cells(model, extra), for_proof)
    enough = found.upper - run.tol / FLOOR_TIGHTER
    floor = _best_floor(linear, _candidates(model, found, solved), enough, checking)
    reason = "time_limit" if checking.is_late else reason
    # A box that misses the constraints by a little may fall below the bound that they give.
    bounds.lower, bounds.upper = min(floor.bits, upper), upper
    shortfall = max(floor.bits - upper, _worth_of_misses(extra) if solved else 0.0)
    with suppress(Stop):  # the run is over already
        run.record()

    proof = (linear.constraints, floor.duals) if linear.constraints and floor.duals else None
    result = ModelResult(
        quantity=LEAST_CAPACITY if model._fixed_input is None else LEAST_FIXED_INPUT,
        lower=bounds.lower,
        upper=bounds.upper,
        tol=run.tol,
        stop_reason="converged" if max(run.gap, residual, shortfall) <= run.tol else reason,
        method="primal",
        solver=solver,
        seconds=run.seconds,
        history=tuple(run.history),
        box=box,
        input_distribution=frozen(floor.multipliers.input_distribution),
        multipliers=frozen(floor.multipliers.values),
        model=found.model,
        residual=residual,
        proven=proof is not None or bounds.lower == 0,
        _proof=proof,
    )
    if not result.converged:
        left_out = reason == "inaccurate" and any(uses_capacity(c, model) for c in extra)
        advice = LEFT_OUT if left_out else CAUSES[reason]
        warnings.warn(f"{result!r}. {advice}", ConvergenceWarning, stacklevel=3)
    return result


def nearby_box(table: Array) -> Box:
    """A solver's table, made no-signalling, and mixed with the least noise that mends its signs."""
    uniform, departure = 1 / (table.shape[0] * table.shape[1]), projected(table)
    departure *= uniform / max(-departure.min(), uniform)
    return Box(np.maximum(uniform + departure, 0))


def _uniform(model: PrimalParts) -> Box:
    return nearby_box(np.zeros(model._tables.shape))


def _found_box(model: PrimalParts, constraints: list[cp.Constraint]) -> tuple[Box, float]:
    """The solver's table made exactly a box, and the most by which that misses a constraint."""
    box, moved = model._tables.box, 0.0
    if isinstance(unknown := box, cp.Expression):
        box = nearby_box(unknown.value)
        moved = np.abs(box.probabilities - unknown.value).max()
        if isinstance(unknown, cp.Variable):
            unknown.save_value(box.probabilities.copy())
    return box, float(max([moved, *map(misses, constraints)]))


def _worth_of_misses(constraints: list[cp.Constraint]) -> float:
    """The bits that the box may have saved by missing the constraints, as their duals price it.

    Where the constraints leave no room, a tiny miss can be worth a great deal.
    """
    nats = 0.0
    for constraint in constraints:
        duals = [dual.value for dual in constraint.dual_variables if dual.value is not None]
        if duals and (miss := misses(constraint)):
            nats += miss * max(np.abs(dual).max() for dual in duals)
    return nats / LN2


def _candidates(model: PrimalParts, found: CapacityResult, solved: bool) -> Iterator[Multipliers]:
    """Multipliers to try for the lower bound.

    The conic solver's duals know the constraints. Those of the box alone are more exact.
    """
    w = model._fixed_input
    if solved and model.duals is not None:
        weights = w if w is not None else np.maximum(np.ravel(model.radius.dual_value), 0)
        for kept, values in dual_points(weights, model.duals, w is not None):
            if np.isfinite(values).all() and 0 < kept.sum() < np.inf:
                yield Multipliers(kept if w is not None else kept / kept.sum(), values)
    yield found._dual


def _best_floor(
    linear: LinearProblem, candidates: Iterable[Multipliers], enough: float, control: Control
) -> Floor:
    """The greatest bound, but a proven one before any that is not. Stops at ``enough`` bits."""
    floors: list[Floor] = []
    listing = Control()  # a model that lists every sequence has few enough to scan at once
    for multipliers in candidates:
        if not floors:
            nothing = Multipliers(multipliers.input_distribution, 0 * multipliers.values)
            zeros = linear.constraints.no_duals() if linear.constraints else None
            floors.append(Floor(0.0, nothing, zeros))
        if floors[-1].bits >= enough:
            break
        if (least := linear.least(mu := multipliers.coefficients, control)) is None:
            continue
        bits, duals = -np.inf, least.duals
        if linear.constraints is not None and duals is not None:
            bits = constrained_lower(multipliers, linear.constraints, duals, listing)
        if bits == -np.inf:
            bits = bound_from_value(multipliers, least.value, np.abs(mu).sum(), listing)
            duals = None
        if bits > 0:
            floors.append(Floor(bits, multipliers, duals))
    return max(floors, key=lambda floor: (floor.bits > 0, floor.duals is not None, floor.bits))
