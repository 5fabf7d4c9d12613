"""Solve a compiled problem: by columns where its cones allow, and else by a conic solver."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from nlcap.certificates.program import Program, ProgramLedger
from nlcap.core.result import attempt
from nlcap.models.compiled import Compiled
from nlcap.models.conic_route import Conic, offer_cuts, solve_listed
from nlcap.models.driver import DEFAULT_SOLVER, check_cones
from nlcap.models.feasibility import budgets_hold, conflicting, has_descent, plain_cones_hold
from nlcap.solvers.limits import fits_model
from nlcap.solvers.programs.head import Layout
from nlcap.solvers.programs.solve import solve_program
from nlcap.solvers.programs.trail import Trail
from nlcap.solvers.run import Progress, Run
from nlcap.support.control import Control, Stop
from nlcap.support.errors import TooLargeError

MOST_ROWS = 150  # of a matrix; Clarabel's memory grows as the fourth power, to 1 GB here
FINEST_AIM = 1e-9  # with no tolerance given, a gap is not sought past this
SEARCH_SECONDS = 10  # for leaving out one constraint after another, to find those that conflict
SHORTER_STEPS = 0.7  # of the way to a cone's edge, for a second try after Clarabel has jammed
FINAL = ("time_limit", "interrupted", "scan_too_long")  # reasons to stop that no route can mend


@dataclass
class Outcome:
    """How a solve ended. ``reason`` may also be "infeasible" or "unbounded"."""

    ledger: ProgramLedger
    run: Run
    reason: str = "inaccurate"
    method: str = "columns"
    conflict: tuple[int, ...] = field(default=())


def solve_compiled(
    compiled: Compiled,
    solver: str | None,
    tol: float | None,
    control: Control,
    callback: Callable[[Progress], object] | None = None,
) -> Outcome:
    """Try the best route. If that falls short, ask why, and only then try the others."""
    program, others = compiled.program()
    _check_matrices(program, solver)
    if solver is not None:
        check_cones(solver, program.constraints)
    run = Run(ledger := ProgramLedger(program, np.inf), control, tol, callback=callback)
    ledger.tol, run.finest_aim = run.tol, FINEST_AIM
    conic = Conic(ledger, others, _for_relaxations(solver))
    outcome = Outcome(ledger, run)

    routes = _routes(compiled, conic, solver, run, partial(compiled.layout, program))
    for tried, (method, route) in enumerate(routes):
        before = run.gap
        outcome.reason = attempt(route)
        outcome.method = method if not tried or run.gap < before else outcome.method
        if ledger.floor < program.offset:  # the ranges alone may prove more, as at a local box
            ledger.offer_proof(program.no_proof())
        if run.gap <= run.tol or outcome.reason == "interrupted":
            break
        if outcome.reason in FINAL or control.is_late:
            outcome.reason = "time_limit" if control.is_late else outcome.reason
            break
        if not tried and (verdict := _diagnosis(compiled, conic, solver, control.overtime())):
            outcome.reason = verdict
            break
    if run.gap <= run.tol and ledger.floor == -np.inf and has_descent(conic, control.overtime()):
        outcome.reason = "unbounded"  # by a slope so slight that a guess passed over it
    if outcome.reason == "infeasible":
        searching = control.overtime(min(SEARCH_SECONDS, control.seconds_left))
        can_hold = partial(_can_hold, compiled, solver, run.tol, searching)
        outcome.conflict = conflicting(len(compiled.given), can_hold)
    return outcome


def _routes(
    compiled: Compiled,
    conic: Conic,
    solver: str | None,
    run: Run,
    make_layout: Callable[[Control], tuple[Layout, Trail]],
) -> Iterator[tuple[str, Callable[[], None]]]:
    """Each way to solve that applies, the best first, with the name of its method."""
    atoms, layout = conic.ledger.program.atoms, None
    why = "a solver is named" if solver else "it has logarithms, entropies or exact powers"
    if not (solver or conic.others.b.size or any(w is not None for _, w in atoms)):
        why = "its other variables and constraints are too many for column generation"
        try:
            layout = make_layout(run.control)
        except Stop as stop:
            if stop.reason != "too_large":
                yield "columns", run.control.check
                return
    can_list = all(fits_model(like.shape) for like, _ in atoms)
    if layout is None and not can_list:
        raise TooLargeError(
            f"This problem needs a conic solver, because {why}. That must list all of Bob's "
            "sequences, and they are too many (the limit is A·R·B·S^B ≤ 2^23). Use fewer settings, "
            "or a few linear constraints, norms and matrix inequalities with no solver named."
        )
    if layout is not None:
        yield "columns", partial(solve_program, conic.ledger, run, *layout)
        yield "columns", partial(_again_with_care, conic, run)
    if can_list:
        listed = partial(solve_listed, conic, compiled.atoms, name := solver or DEFAULT_SOLVER, run)
        yield "primal", listed
        if name == "CLARABEL":
            yield "primal", partial(listed, max_step_fraction=SHORTER_STEPS)


def _again_with_care(conic: Conic, run: Run) -> None:
    """Rounding spoils the prices before it does the cuts, so those get new prices too."""
    ledger = conic.ledger
    near = None if ledger.point is None else ledger.point.x
    try:
        solve_program(ledger, run, Layout(ledger.program, run.control, near), Trail(), careful=True)
    except Stop as stop:
        if stop.reason == "stalled" and ledger.proof is not None:
            offer_cuts(conic, ledger.proof.cuts, run.control)
        if run.gap > run.tol:
            raise


def _for_relaxations(solver: str | None) -> str:
    """Only SCS takes the large matrices that naming it allows. Otherwise the default is surer."""
    return "SCS" if solver == "SCS" else DEFAULT_SOLVER


def _check_matrices(program: Program, solver: str | None) -> None:
    if solver != "SCS" and (rows := max(program.constraints.semidefinite, default=0)) > MOST_ROWS:
        raise TooLargeError(
            f"A constraint or a variable needs a semidefinite matrix of {rows} rows, and the limit "
            f"is {MOST_ROWS}. A complex matrix counts twice. Use a lower level or a smaller "
            'matrix, or solver="SCS".'
        )


def _diagnosis(
    compiled: Compiled, conic: Conic, solver: str | None, control: Control
) -> str | None:
    """The verdict "infeasible" or "unbounded", if one can be shown in time."""
    with suppress(Stop):
        if (holds := _holds(compiled, conic, solver, control, offer=True)) is False:
            return "infeasible"
        if holds and conic.ledger.floor == -np.inf and has_descent(conic, control):
            return "unbounded"
    return None


def _holds(
    compiled: Compiled, conic: Conic, solver: str | None, control: Control, offer: bool
) -> bool | None:
    """Whether anything meets the constraints, or None if that stays open."""

    def solve_excess(excess: Conic) -> None:
        def is_settled(progress: Progress) -> bool:
            return bool(excess.ledger.floor > 0 or progress.upper <= excess.ledger.tol)

        run = Run(excess.ledger, control, excess.ledger.tol, callback=is_settled)
        for _, route in _routes(
            compiled,
            excess,
            solver,
            run,
            lambda limit: (Layout(excess.ledger.program, limit), Trail()),
        ):
            if attempt(route) == "interrupted":
                raise KeyboardInterrupt
            control.check()
            if run.gap <= run.tol or is_settled(Progress(0, 0, run.bounds.lower, run.bounds.upper)):
                return

    if (point := conic.ledger.point) is not None and not point.miss:
        return True
    return plain_cones_hold(conic, control, offer) and budgets_hold(conic, solve_excess)


def _can_hold(
    compiled: Compiled, solver: str | None, tol: float, control: Control, places: list[int]
) -> bool | None:
    control.check()
    program, others = (part := compiled.only(places)).program()
    conic = Conic(ProgramLedger(program, tol), others, _for_relaxations(solver))
    try:
        return _holds(part, conic, solver, control, offer=False)
    except Stop:
        control.check()
        return None
