"""Solve a user's own convex problem, and say what is known of its optimum."""

import warnings
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np

from nlcap.certificates.file import header
from nlcap.certificates.program import MODEL, encode_program
from nlcap.models.compiled import Compiled, evaluated, misses
from nlcap.models.driver import DEFAULT_SOLVER, forget, installed_solver, set_outcome
from nlcap.models.explaining import advice, conflict_text, refuse_saving, summary
from nlcap.models.routes import Outcome, solve_compiled
from nlcap.solvers.run import Progress
from nlcap.support.control import Control
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.printing import captioned, format_range
from nlcap.support.storage import PathLike, write_json

_COMPILED: "WeakKeyDictionary[cp.Problem, Compiled]" = WeakKeyDictionary()  # for a sweep

STATUSES = {  # CVXPY's word for each reason to stop
    "converged": cp.OPTIMAL,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "time_limit": cp.USER_LIMIT,
    "interrupted": cp.USER_LIMIT,
}
WITHOUT_EFFECT = ("canon_backend", "ignore_dpp")  # CVXPY's options that are accepted


@dataclass(frozen=True, eq=False, repr=False)
class ProblemResult:
    """What `solve` found out about the optimum of a problem, in the units of its objective.

    Attributes
    ----------
    lower, upper
        One is the *dual side*: ``lower`` of a minimum, or ``upper`` of a maximum. Nothing that
        meets the constraints gets past it. The other is the value of the point that the variables
        now hold, which bounds the optimum only if ``residual`` is 0. A side that is not known is
        infinite.
    proven
        Whether the checker confirmed every step of the dual side, or that the problem is
        infeasible. If not, one step is a solver's word, and there is no certificate.
    residual
        The most by which the point misses a constraint, in that constraint's own units. It is
        infinite if no point was found.
    status
        As in CVXPY: ``"optimal"`` if it converged, ``"infeasible"``, ``"unbounded"``,
        ``"user_limit"`` if it was stopped, ``"optimal_inaccurate"``, or ``"solver_error"`` if it
        found no point that nearly meets the constraints.
    conflict
        If it is infeasible, the places in ``problem.constraints`` of some that cannot hold
        together. They are as few as ten seconds of search could make them.
    tol, stop_reason, method, solver, seconds, history
        As in a `nlcap.Result`. The reason may also be ``"infeasible"`` or ``"unbounded"``.
    """

    lower: float
    upper: float
    proven: bool
    residual: float
    status: str
    conflict: tuple[int, ...]
    tol: float
    stop_reason: str
    method: str
    solver: str | None
    seconds: float
    history: tuple[Progress, ...]
    _sense: int
    _remark: str  # which constraints conflict, or why there is no proof
    _witnesses: Any = field(default=None)  # a function that gives them as JSON values

    @property
    def value(self) -> float:
        """The middle of the interval, or the one side that is finite."""
        finite = [side for side in (self.lower, self.upper) if np.isfinite(side)]
        return sum(finite) / len(finite) if finite else (self.lower + self.upper) / 2

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return 0.0 if self.lower == self.upper else self.upper - self.lower

    @property
    def converged(self) -> bool:
        """Whether the gap is within ``tol``, and the point misses by too little to matter."""
        return self.stop_reason == "converged"

    def save(self, path: PathLike) -> None:
        """Write a JSON certificate to ``path``, which `nlcap.verify` checks without any solver."""
        if not self.proven:
            refuse_saving(self._remark)
        witnesses = self._witnesses()
        claims = [self.lower, self.upper][:: self._sense]
        claims[1] = np.inf if witnesses["point"] is None else claims[1]
        lower, upper = (side if np.isfinite(side) else None for side in claims[:: self._sense])
        write_json(path, header() | {"kind": MODEL, "lower": lower, "upper": upper} | witnesses)

    def __repr__(self) -> str:
        if self.status == cp.INFEASIBLE:
            how = "certified" if self.proven else "by the solver alone"
            return f"Infeasible, {how}. {self._remark}"
        if self.status == cp.UNBOUNDED:
            return "Unbounded, by the solver alone: the objective can improve without end"
        return summary(self, "Minimum" if self._sense > 0 else "Maximum", "", self._sense, "point")

    def _repr_html_(self) -> str:
        how = f"{self.method}{f' with {self.solver}' if self.solver else ''}, {self.seconds:.2g} s"
        return captioned(self, how)


def solve(
    problem: cp.Problem,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    solver: str | None = None,
) -> ProblemResult:
    """Solve a convex problem that holds `capacity` atoms, with bounds on its optimum.

    It sets the variables, the constraints' duals and the problem's ``value`` and ``status``, as
    CVXPY's own solvers do. ``problem.solve(method="nlcap")`` is the same, but returns the value,
    and leaves this result in ``problem.solver_stats.extra_stats``.

    With linear constraints, norms and matrix inequalities it runs column generation, which never
    lists Bob's sequences. Logarithms, entropies and exact powers need a conic solver, which does.

    Parameters
    ----------
    problem
        Any problem that is convex by CVXPY's rules, with any number of atoms. Each `box_variable`
        in it is held to be a box, unless a constraint with ``normalized=False`` makes it a part.
    tol
        The gap to reach, in the objective's units, and the most by which to miss a constraint. If
        None, 1e-6 counts as converged, and it goes on toward five significant digits.
    time_limit
        The seconds after which to give up and return the best bounds so far, as Ctrl-C also does.
    verbose
        Whether to print the bounds as they close.
    solver
        A CVXPY solver's name, to give that solver the cones of `problem1` instead.

    Returns
    -------
    ProblemResult
        ``lower``, ``upper`` and their middle ``value``, and what is proven of them.

    Warns
    -----
    ConvergenceWarning
        If it ends more than ``tol`` from the optimum, or CVXPY only approximates a constraint.

    Examples
    --------
    >>> import nlcap
    >>> P = nlcap.models.box_variable((2, 2, 2, 2))
    >>> fact = nlcap.inequalities.chsh().value(P) >= 2.5
    >>> result = solve(cp.Problem(cp.Minimize(nlcap.models.capacity(P)), [fact]))
    >>> round(result.value, 6), result.proven, result.residual, round(float(fact.dual_value), 3)
    (0.045566, True, 0.0, 0.184)
    """
    return _solve(problem, tol, time_limit, verbose, solver, stacklevel=3)


def _solve(
    problem: cp.Problem,
    tol: float | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    solver: str | None = None,
    *,
    stacklevel: int,
) -> ProblemResult:
    control = Control.checked(time_limit)
    if not isinstance(problem, cp.Problem):
        raise InputError(
            f"solve takes a cvxpy.Problem, not a {type(problem).__name__}. Make one with "
            "cp.Problem(cp.Minimize(nlcap.models.capacity(P)), constraints)."
        )
    if (compiled := _COMPILED.get(problem)) is None:
        compiled = _COMPILED[problem] = Compiled(problem.objective, problem.constraints)
    result, outcome = solved(compiled, solver, tol, control, verbose)
    value: float | None = result.upper if compiled.sense > 0 else result.lower
    if result.status == cp.SOLVER_ERROR or (
        result.status == cp.USER_LIMIT and np.isinf(value or 0)
    ):
        has_point = outcome.ledger.point is not None and np.isfinite(result.residual)
        value = evaluated(lambda: compiled.objective.value, np.nan) if has_point else None
    set_outcome(problem, result.status, value, result, result.seconds, len(result.history))
    if verbose:
        print(result)
    if remedy := advice(result, compiled):
        warnings.warn(f"{result!r}. {remedy}", ConvergenceWarning, stacklevel=stacklevel)
    return result


def _as_method(problem: cp.Problem, solver: str | None = None, **options: Any) -> Any:
    """``problem.solve(method="nlcap")``."""
    own = {key: options.pop(key) for key in ("tol", "time_limit", "verbose") if key in options}
    if not options.pop("warm_start", True) and problem in _COMPILED:
        _COMPILED[problem].start_afresh()
    if unknown := [key for key in options if key not in WITHOUT_EFFECT]:
        raise InputError(
            f'method="nlcap" has no option {unknown[0]}. It takes tol, time_limit, verbose, '
            "solver and warm_start."
        )
    _solve(problem, solver=solver, stacklevel=4, **own)
    return problem.value


cp.Problem.register_solve("nlcap", _as_method)


def solved(
    compiled: Compiled,
    solver: str | None,
    tol: float | None,
    control: Control,
    verbose: bool = False,
    dual_unit: float = 1.0,
) -> tuple[ProblemResult, Outcome]:
    """Solve, put the answer into the variables, and judge it. The duals are times ``dual_unit``."""
    solver, sense = None if solver is None else installed_solver(solver), compiled.sense
    outcome = solve_compiled(
        compiled, solver, tol, control, partial(_print, sense) if verbose else None
    )
    ledger, run, reason = outcome.ledger, outcome.run, outcome.reason
    forget(*compiled.variables, *compiled.given)
    lower, upper, residual, point = ledger.lower, np.inf, np.inf, ledger.point
    if reason in ("infeasible", "unbounded"):
        lower = upper = np.inf if reason == "infeasible" else -np.inf
    elif point is not None:
        residual, value = _set_point(compiled, outcome, dual_unit)
        upper = value if residual <= run.tol else np.inf
        # A point that misses the constraints by a little may fall below the bound that they give.
        if max(max(ledger.upper, upper) - lower, lower - upper) <= run.tol:
            reason = reason if reason == "interrupted" else "converged"
        upper = np.inf if lower - upper > run.tol else upper
        lower = min(lower, upper)

    proven = ledger.floor >= lower and reason != "unbounded" and not compiled.approximated
    is_whole = not residual and len(ledger.prices) == len(ledger.program.constraints.offsets)
    proof = ledger.proof or ledger.program.no_proof()
    status = STATUSES.get(reason, cp.OPTIMAL_INACCURATE if upper < np.inf else cp.SOLVER_ERROR)
    lower, upper = (lower, upper) if sense > 0 else (-upper, -lower)
    return ProblemResult(
        float(lower) + 0.0,
        float(upper) + 0.0,
        bool(proven),
        residual,
        status,
        outcome.conflict,
        run.tol,
        reason,
        outcome.method,
        (solver or DEFAULT_SOLVER) if outcome.method == "primal" else None,
        run.seconds,
        tuple(_in_sense(sense, progress) for progress in run.history),
        sense,
        conflict_text(compiled, outcome.conflict)
        if reason == "infeasible"
        else compiled.approximated or "",
        partial(encode_program, ledger.program, sense, proof, point if is_whole else None),
    ), outcome


def _set_point(compiled: Compiled, outcome: Outcome, dual_unit: float) -> tuple[float, float]:
    """Give the variables and the duals their values. Returns the miss, and the value to minimise.

    Both are the worse of what the conic form and the user's own expressions say.
    """
    ledger, point = outcome.ledger, outcome.ledger.point
    assert point is not None
    compiled.form.set_point(point.x, dual_unit * ledger.prices, compiled.given)
    proof = ledger.witness
    for j, atom in enumerate(compiled.atoms):
        if (variable := atom.variable) is not None:
            variable.save_value(point.boxes[j].probabilities.copy())
        if (model := atom.data.model) is not None:
            cut = proof.cuts[j] if proof is not None and proof.cuts[j].price > ledger.tol else None
            bits = point.x[ledger.program.cells[j].stop]
            model._hold(point.models[j], bits, cut and cut.multipliers)
    value, residual = point.value, point.miss
    for part in compiled.evaluable:
        if part is compiled.objective:
            value = evaluated(lambda: compiled.sense * compiled.objective.value, value)
        else:
            residual = max(residual, misses(part))
    return (residual, max(point.value, value)) if np.isfinite(value) else (np.inf, np.inf)


def _in_sense(sense: int, progress: Progress) -> Progress:
    if sense > 0:
        return progress
    return Progress(progress.iteration, progress.seconds, -progress.upper, -progress.lower)


def _print(sense: int, progress: Progress) -> None:
    """The point's side allows for what the point misses, so it is no claim until the end."""
    _, _, lower, upper = vars(_in_sense(sense, progress)).values()
    so_far = (
        f"so far about {format_range(*sorted((lower, upper)))}"
        if np.isfinite([lower, upper]).any()
        else "no bounds yet"
    )
    print(f"step {progress.iteration:3}  {progress.seconds:7.2f} s  {so_far}")
