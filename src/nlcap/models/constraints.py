"""Check a user's constraints, join them to a model, and say which conflict if no box meets them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from nlcap.boxes.no_signalling import residual
from nlcap.models.base import PrimalParts, box_conditions, box_variables
from nlcap.models.driver import solve_problem
from nlcap.models.quantum import Moments
from nlcap.solvers.run import Run
from nlcap.support import printing
from nlcap.support.control import Control, Stop
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.host import ignoring

CLARABEL_ROWS = 150  # of a matrix; Clarabel's memory grows as the fourth power, to 1 GB here

LARGEST_MISS = 1e-4  # a solver that is unsure of a point which misses by more has not found one
SEARCH_SECONDS = 10  # for leaving out one constraint after another, to find those that conflict
MOST_NAMED = 8  # conflicting constraints that a message lists, so that it stays readable

# A table that misses being a box by an amount in this range was probably a box before it was
# rounded. A smaller miss does not trouble a solver, and a larger one is some other table.
LEAST_ROUNDING, MOST_ROUNDING = 1e-10, 0.03


def checked_problem(
    model: PrimalParts, constraints: Any, solver: str
) -> tuple[cp.Problem, list[cp.Constraint]]:
    """The whole problem, and the user's part of it as one flat list."""
    if model._tables is None:
        raise InputError("This model does not know its box. Make it with problem1 or problem2.")
    listed = [
        _checked(constraint, f"constraints[{place}]", model, solver)
        for place, constraint in enumerate(_flattened(constraints))
    ]
    _refuse_stray_boxes(model, listed)
    every = [*model.problem.constraints, *listed, *_other_boxes(model, listed)]
    problem = cp.Problem(model.problem.objective, every)
    if problem.is_mixed_integer():
        raise InputError("Integer variables are not convex. Solve once for each of their values.")
    for leaf in *problem.parameters(), *problem.constants():
        if leaf.value is None:
            raise InputError(f"The parameter {leaf.name()} has no value. Set its .value first.")
        if isinstance(leaf.value, np.ndarray | float) and not np.isfinite(leaf.value).all():
            raise InputError("The constraints hold NaN or infinity. Use finite numbers only.")
    if solver not in ("CLARABEL", "SCS"):  # which have every cone
        try:
            with ignoring(module=f"cvxpy|{__name__}"):
                problem.get_problem_data(solver)
        except cp.SolverError:
            raise InputError(
                f"The solver {solver} lacks a cone that these constraints need, such as that of "
                "positive semidefinite matrices. Use CLARABEL or SCS."
            ) from None
    return problem, listed


def _flattened(constraints: Any) -> Iterator[Any]:
    if isinstance(constraints, Iterable) and not isinstance(constraints, str | cp.Expression):
        for item in constraints:
            yield from _flattened(item)
    else:
        yield constraints


def _checked(constraint: Any, name: str, model: PrimalParts, solver: str) -> cp.Constraint:
    """One constraint as the solver should get it, or else an error that calls it by ``name``."""
    if not isinstance(constraint, cp.Constraint):
        raise InputError(
            f"{name} is a {type(constraint).__name__}, not a CVXPY constraint. Compare an "
            "expression in the unknown box, as in inequality.value(P) >= 2.5."
        )
    if not constraint.is_dcp():
        raise InputError(
            f"{name} is not convex by CVXPY's rules. A convex expression, such as a norm or "
            "model.capacity, may only be bounded from above, and unknowns may not multiply."
        )
    if uses_capacity(constraint, model):  # to hold the model's constraints twice would split duals
        constraint = constraint.tree_copy({id(model._holding): cp.Constant(0)})
    if _ids(constraint) & _ids(model.rho, model.reference):
        raise InputError(
            f"{name} restricts the classical model, so the answer would not be a box's "
            "capacity. Add it to model.problem.constraints in a cvxpy.Problem of your own."
        )
    is_matrix = isinstance(constraint, cp.constraints.PSD)
    if solver != "SCS" and is_matrix and (rows := constraint.shape[-1]) > CLARABEL_ROWS:
        raise TooLargeError(
            f"{name} is on a matrix of {rows} rows, and Clarabel takes {CLARABEL_ROWS} at most. "
            'Use a lower level, or solver="SCS".'
        )
    return constraint


def _refuse_stray_boxes(model: PrimalParts, constraints: list[cp.Constraint]) -> None:
    """A box that no chain of constraints ties to the model is a mistake, and would give 0 bits."""
    tied, loose = _ids(model.problem), [_ids(constraint) for constraint in constraints]
    while joining := [ids for ids in loose if ids & tied]:
        loose = [ids for ids in loose if not ids & tied]
        tied = tied.union(*joining)
    for box in box_variables(*constraints):
        if box.id not in tied:
            raise InputError(
                f"The constraints are about a box variable, {box.name()}, that has nothing to do "
                "with this model. If you made the variable anew, make the model anew from it."
            )


def _other_boxes(model: PrimalParts, constraints: list[cp.Constraint]) -> list[cp.Constraint]:
    """What makes a box of each box variable that is in the constraints but not in the model."""
    own = _ids(model.problem)
    return [box_conditions(box) for box in box_variables(*constraints) if box.id not in own]


def _ids(*parts: Any) -> set[int]:
    """The ids of the variables in some expressions, constraints or problems."""
    return {variable.id for part in parts for variable in part.variables()}


def uses_capacity(constraint: cp.Constraint, model: PrimalParts) -> bool:
    """Whether a constraint has ``model.capacity`` in it."""
    return bool(_ids(constraint) & _ids(model.problem.objective))


def tied_cells(
    model: PrimalParts, constraints: list[cp.Constraint]
) -> tuple[cp.Variable, list[cp.Constraint]]:
    """A variable for vec(P), and all that is asked of it without the classical model.

    Constraints on the model's capacity are left out, which can only lower a lower bound.
    """
    tables = model._tables
    cells = cp.Variable(int(np.prod(tables.shape)), name="cells")
    kept = [constraint for constraint in constraints if not uses_capacity(constraint, model)]
    boxes = [*tables.conditions, *_other_boxes(model, kept)]
    return cells, [*kept, cells == tables.cells, cells >= 0, *boxes]


def misses(constraint: cp.Constraint) -> float:
    """The most by which the variables' values violate a constraint; infinite for NaN."""
    with np.errstate(all="ignore"):
        miss = float(np.max(constraint.violation(), initial=0))
    return np.inf if np.isnan(miss) else miss


def is_solved(
    problem: cp.Problem, constraints: list[cp.Constraint], most: float = LARGEST_MISS
) -> bool:
    """Whether the variables hold a point, and not what a run that diverged has left in them."""
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return False
    if not all(np.isfinite(variable.value).all() for variable in problem.variables()):
        return False
    return problem.status == cp.OPTIMAL or max(map(misses, constraints), default=0) <= most


def feasible_point(
    model: PrimalParts, constraints: list[cp.Constraint], solver: str, run: Run
) -> None:
    """Give the variables values that meet the constraints, or raise the error that says why not.

    If there is no time to find out, they get none, and this raises `Stop`.
    """

    def can_hold(chosen: list[cp.Constraint], control: Control) -> bool:
        """False is a solver's verdict. If it had no time for one, this raises `Stop`."""
        _, on_the_box = tied_cells(model, chosen)
        problem = cp.Problem(cp.Minimize(0), on_the_box)
        try:
            solve_problem(problem, solver, control)
        except Stop as stop:
            if stop.reason == "time_limit":
                raise
        if is_solved(problem, problem.constraints, min(run.tol, LARGEST_MISS)):
            return True
        control.check()
        return False

    def conflicting() -> list[int]:
        """The places of some constraints that cannot hold together: as few as time allows."""
        needed = list(range(len(constraints)))
        control = run.control.overtime(min(SEARCH_SECONDS, run.control.seconds_left))
        with suppress(Stop):
            for place in range(len(constraints)):
                if not can_hold([constraints[i] for i in needed if i != place], control):
                    needed.remove(place)
        return needed

    def forget(*parts: cp.Problem | cp.Expression | cp.Constraint) -> None:
        for variable in (variable for part in parts for variable in part.variables()):
            variable.value = None

    forget(model.problem)  # or `bits` would tell of an earlier solve
    try:
        holds = can_hold(constraints, run.control.overtime())
    except Stop:
        forget(model.problem, *constraints)
        raise
    if not holds:
        message = _rounded_table(model, constraints) or _conflict(constraints, conflicting())
        forget(model.problem, *constraints)
        raise InputError(message)
    if any(uses_capacity(constraint, model) for constraint in constraints):
        forget(model.problem, *constraints)
        found = "ran out of time before it met" if run.control.is_late else "found no box within"
        raise InputError(
            f"The solver {found} your bound on model.capacity. Solve without that bound to see the "
            "least that the other constraints allow."
        )


def _rounded_table(model: PrimalParts, constraints: list[cp.Constraint]) -> str | None:
    """A message about the first table of numbers that is nearly a box, but not quite."""
    box = model._tables.box
    for part in ([box] if isinstance(box, cp.Expression) else []) + constraints:
        for leaf in *part.parameters(), *part.constants():
            if leaf.ndim != 4:
                continue
            miss = residual(np.asarray(leaf.value), np.ones(leaf.shape[2:], dtype=bool))
            if LEAST_ROUNDING < miss < MOST_ROUNDING:
                what = f"the parameter {leaf.name()}" if leaf.parameters() else "a table in them"
                return (
                    f"No box meets the constraints, probably because {what} misses normalisation "
                    f"or no-signalling by {miss:.2g}, as rounded numbers do. Mend it with "
                    f"nlcap.Box(table, atol={2 * miss:.1g}).probabilities, or allow for the "
                    "rounding with inequalities. For measured frequencies, use Box.from_counts."
                )
    return None


def _conflict(constraints: list[cp.Constraint], needed: list[int]) -> str:
    """A message that names the constraints at the ``needed`` places."""
    if not needed:
        return (
            "The model's box is not normalised, no-signalling and non-negative for any value of "
            "its variables. Check its terms: the weights of a mixture must sum to 1."
        )
    quantum = [i for i in needed if any(isinstance(v, Moments) for v in constraints[i].variables())]
    names = [f"constraints[{i}]" for i in needed if i not in quantum]
    listed = printing.listed(names, MOST_NAMED)
    return (
        f"The solver found no {'quantum' if quantum else 'no-signalling'} box that meets "
        f"{listed or 'the model'}{' together' if len(names) > 1 else ''}. Check the numbers there. "
        "If they were rounded or measured, allow for that with inequalities."
    )
