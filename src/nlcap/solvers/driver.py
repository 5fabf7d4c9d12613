"""Run a CVXPY solver: its name, its options, and what it leaves behind."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from nlcap.solvers.run import Run, Stop
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

DEFAULT_SOLVER = "CLARABEL"
ACCURACY = 1e-8  # asked of a solver at least; the checker's interval comes out wider than this


def known(value: Any) -> Array:
    """The value of a variable or of a dual, if the solver gave it one."""
    if value is None:
        raise Stop("solver_failed")
    return np.asarray(value, dtype=float)


def installed_solver(solver: object) -> str:
    """The CVXPY name of a solver that is installed and has exponential cones."""
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    name = DEFAULT_SOLVER if solver is None else str(solver).upper()
    installed = cp.installed_solvers()
    usable = [
        listed
        for listed, interface in SOLVER_MAP_CONIC.items()
        if listed in installed and cp.ExpCone in interface.SUPPORTED_CONSTRAINTS
    ]
    if name not in usable:
        cause = "has no exponential cones" if name in installed else "is not installed"
        raise InputError(
            f"The solver {solver!r} {cause}. Choose one of {', '.join(sorted(usable))}, or install "
            "another that CVXPY supports."
        )
    return name


def solve_problem(problem: cp.Problem, solver: str, run: Run) -> None:
    """Solve within a run's limits."""
    run.check_clock()
    left = None if run.time_limit is None else run.time_limit - run.seconds
    try:
        solve_unwatched(problem, solver, min(run.tol / 100, ACCURACY), left, run.max_iterations)
    except Stop:
        run.check_clock()
        raise


def solve_unwatched(
    problem: cp.Problem,
    solver: str = DEFAULT_SOLVER,
    accuracy: float = ACCURACY,
    seconds: float | None = None,
    iterations: int | None = None,
) -> None:
    """Solve as well as the solver can. Its status is ignored, since the checker will judge."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            problem.solve(solver=solver, **_options(solver, accuracy, seconds, iterations))
    except cp.SolverError:
        raise Stop("solver_failed") from None


def _options(
    solver: str, accuracy: float, seconds: float | None, iterations: int | None
) -> dict[str, Any]:
    """Each solver's own words for an accuracy, a time limit and an iteration limit."""
    options: dict[str, dict[str, Any]] = {
        "CLARABEL": {
            **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy / 100),
            "accept_unknown": True,  # return the last iterate of a solve that stalls
            "time_limit": seconds,
            "max_iter": iterations,
        },
        "ECOS": {
            **dict.fromkeys(("abstol", "reltol", "feastol"), accuracy / 10),
            "max_iters": iterations or 500,
        },
        "SCS": {
            **dict.fromkeys(("eps_abs", "eps_rel"), accuracy),
            "time_limit_secs": seconds,
            "max_iters": iterations or 20_000,  # on a box with zeros it would never stop sooner
        },
    }
    return {key: value for key, value in options.get(solver, {}).items() if value is not None}
