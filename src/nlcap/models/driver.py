"""Run a CVXPY solver: its name, its options, and what it leaves behind.

This is the one file of the models that leans on private parts of CVXPY.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from nlcap.certificates.constrained import Constraints, Duals
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array
from nlcap.support.control import FLOPS, Control, Stop
from nlcap.support.errors import InputError
from nlcap.support.host import CTRL_C_TURN, core_count, ignoring, limited_blas
from nlcap.support.printing import printable

DEFAULT_SOLVER = "CLARABEL"
ACCURACY = 1e-8  # asked of a solver at least; the checker's interval comes out wider than this
MARGIN = 100  # a solver is asked for this many times the accuracy that the certified gap needs
ECOS_ITERATIONS = 500  # its own limit of 100 is meant for a coarser accuracy than is asked here
SCS_ITERATIONS = 20_000  # on a box with zeros it never meets its accuracy, and needs a limit
HIGHS_FINEST = 1e-10  # the least tolerance that it accepts
CLARABEL_HAS_THREADS = hasattr(clarabel.DefaultSettings(), "max_threads")  # from version 0.10
INTERRUPTED = {"SCS": ("status_val", -5), "ECOS": ("exitFlag", -4)}  # how each reports a Ctrl-C


IDLE_WEIGHTS = (0.0, 1e-7, 1e-4)  # λ = μ/w is noise at an idle setting; each cut-off is tried


def known(value: Any) -> Array:
    """The value of a variable or of a dual, if the solver gave it one."""
    if value is None:
        raise Stop("solver_failed")
    return np.asarray(value, dtype=float)


def installed_solver(solver: object, linear: bool = False) -> str:
    """The CVXPY name of an installed solver, which needs exponential cones unless ``linear``."""
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    name = DEFAULT_SOLVER if solver is None else str(solver).upper()
    installed = cp.installed_solvers()
    usable = [
        listed
        for listed in installed
        if linear
        or cp.ExpCone in getattr(SOLVER_MAP_CONIC.get(listed), "SUPPORTED_CONSTRAINTS", ())
    ]
    if name not in usable:
        cause = "has no exponential cones" if name in installed else "is not installed"
        raise InputError(
            f"The solver {solver!r} {cause}. Choose one of {', '.join(sorted(usable))}, or install "
            "another that CVXPY supports."
        )
    return name


def solve_in_run(problem: cp.Problem, solver: str, run: Run) -> None:
    """Solve to a run's tolerance, and within its limits."""
    solve_problem(problem, solver, run.control, min(run.tol / MARGIN, ACCURACY), run.max_iterations)


def solve_problem(
    problem: cp.Problem,
    solver: str,
    control: Control,
    accuracy: float = ACCURACY,
    iterations: int | None = None,
) -> None:
    """Solve as well as the solver can. Its status is ignored, since the checker will judge."""

    def unpack_results(answer: Any, *rest: Any) -> None:
        cp.Problem.unpack_results(problem, _usable(solver, answer), *rest)

    matrices = [c.shape[-1] for c in problem.constraints if isinstance(c, cp.constraints.PSD)]
    options = _options(solver, control, matrices, accuracy, iterations)
    vars(problem)["unpack_results"] = unpack_results  # only there is the solver's own answer seen
    try:
        with (
            CTRL_C_TURN if solver == "ECOS" else nullcontext(),
            limited_blas(),
            _without_panics(),
            ignoring(module=f"cvxpy|{__name__}"),
            np.errstate(all="ignore"),
        ):
            problem.solve(solver=solver, **options)
    except cp.SolverError:
        control.check()
        raise Stop("solver_failed") from None
    except (MemoryError, Stop):
        raise
    except Exception as error:  # each solver has errors of its own, as for a missing licence
        cause = printable(str(error).strip().partition("\n")[0]) or type(error).__name__
        raise InputError(
            f"The solver {solver} could not run ({cause}). Check its licence and its "
            f"installation, or use {DEFAULT_SOLVER}."
        ) from error
    finally:
        del vars(problem)["unpack_results"]


def solve_canonical(
    solver: Any, data: dict[str, Any], control: Control
) -> tuple[bool, Array, Array]:
    """Run CVXPY's interface to Clarabel or SCS on conic data: its claim of success, x and z."""
    options = _options(name := solver.name(), control, data["dims"].psd, ACCURACY, None)
    with limited_blas(), _without_panics():
        answer = _usable(name, solver.solve_via_data(data, False, False, options))
    if name == "SCS":
        return answer["info"]["status_val"] > 0, answer["x"], answer["y"]
    return "Solved" in str(answer.status), np.array(answer.x), np.array(answer.z)


@contextmanager
def _without_panics() -> Iterator[None]:
    """Clarabel can break down with a panic of Rust's, which is not even an `Exception`."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise Stop("solver_failed") from None


def _usable(solver: str, answer: Any) -> Any:
    """Pass on a Ctrl-C that the solver caught, and keep the last iterate of a stalled Clarabel."""
    if solver in INTERRUPTED:
        key, code = INTERRUPTED[solver]
        if answer["info"][key] == code:
            raise KeyboardInterrupt
    if solver == "CLARABEL" and str(answer.status) == "InsufficientProgress":
        kept = {name: getattr(answer, name) for name in dir(answer) if not name.startswith("_")}
        return SimpleNamespace(**kept | {"status": "AlmostSolved"})
    return answer


def _options(
    solver: str, control: Control, matrices: list[int], accuracy: float, iterations: int | None
) -> dict[str, Any]:
    """Each solver's own words for an accuracy, and for the limits on time, steps and threads.

    ``matrices`` has the order of each semidefinite constraint.
    """
    if solver == "CLARABEL":  # each step factorises a matrix with a row for each of their entries
        control.check_room(sum((n * (n + 1) / 2) ** 3 for n in matrices) / FLOPS)
    if (left := control.seconds_left) == 0:  # which some solvers would take for no limit
        raise Stop("time_limit")
    seconds = left if left < np.inf else None
    options: dict[str, dict[str, Any]] = {
        "CLARABEL": {
            **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy / 100),
            "time_limit": seconds,
            "max_iter": iterations,
            "max_threads": core_count() if CLARABEL_HAS_THREADS else None,
        },
        "ECOS": {
            **dict.fromkeys(("abstol", "reltol", "feastol"), accuracy / 10),
            "max_iters": iterations or ECOS_ITERATIONS,
        },
        "HIGHS": {
            "primal_feasibility_tolerance": max(accuracy / 10, HIGHS_FINEST),
            "dual_feasibility_tolerance": max(accuracy / 10, HIGHS_FINEST),
            "time_limit": seconds,
        },
        "SCS": {
            **dict.fromkeys(("eps_abs", "eps_rel"), accuracy),
            "time_limit_secs": seconds,
            "max_iters": iterations or SCS_ITERATIONS,
        },
    }
    return {key: value for key, value in options.get(solver, {}).items() if value is not None}


def dual_points(weights: Array, mu: Array, fixed: bool) -> Iterator[tuple[Array, Array]]:
    """w and λ = μ/w, for each distinct guess at which of Alice's settings are idle."""
    cuts = {np.count_nonzero(weights > idle): idle for idle in IDLE_WEIGHTS[: 1 if fixed else None]}
    for idle in cuts.values():
        kept = np.where(weights > idle, weights, 0)
        yield kept, mu / np.where(kept > 0, kept, np.inf)[:, None]


class LinearMinimum(NamedTuple):
    value: float  # as the solver claims it, unchecked
    duals: Duals | None  # None if there are cones that no checker knows


class LinearProblem:
    """Constraints in CVXPY's conic form, for one objective after another.

    Nothing is written back, so the user's variables and duals keep the values that they had.
    ``cells`` is a variable that the constraints tie to vec(P), and ``solver`` is Clarabel or SCS.
    """

    def __init__(self, cells: cp.Variable, constraints: list[cp.Constraint], solver: str) -> None:
        problem = cp.Problem(cp.Minimize(cp.sum(cells)), constraints)
        with ignoring(module=f"cvxpy|{__name__}"):
            self._data, chain, _ = problem.get_problem_data(solver, ignore_dpp=True)
        self._solver = chain.solver
        start = self._data[cp.settings.PARAM_PROB].var_id_to_col[cells.id]
        self._cells = start + np.arange(cells.size)
        self.constraints, self._order = self._described(solver)

    def _described(self, solver: str) -> tuple[Constraints | None, Array]:
        """The same data as the checker reads it, and the solver's row for each of the checker's."""
        A, b, cones = sparse.csr_array(self._data["A"]), self._data["b"], self._data["dims"]
        order = [np.arange(cones.zero + cones.nonneg + sum(cones.soc))]
        for n in cones.psd:
            places = np.zeros((n, n), dtype=int)  # SCS lists a lower triangle by columns
            stored = np.triu_indices(n)[::-1] if solver == "SCS" else np.tril_indices(n)
            places[stored] = sum(map(len, order)) + np.arange(len(stored[0]))
            order.append(places[np.tril_indices(n)])
        rows = np.concatenate(order)
        if len(rows) < len(b) or not (np.isfinite(b).all() and np.isfinite(A.data).all()):
            return None, rows
        A.eliminate_zeros()
        A = A[rows][:, np.r_[self._cells, np.setdiff1d(A.indices, self._cells)]].tocoo()
        sizes = cones.zero, cones.nonneg, tuple(cones.soc), tuple(cones.psd)
        return Constraints(A.row, A.col, A.data, b[rows], *sizes), rows

    def least(self, coefficients: Array, control: Control) -> LinearMinimum | None:
        """The least Σ C P, or None if the solver ends on nothing finite, or has no time."""
        scale = np.abs(coefficients).max() or 1.0
        objective = np.zeros(len(self._data["c"]))
        objective[self._cells] = coefficients.ravel() / scale
        try:
            solved, x, z = solve_canonical(self._solver, self._data | {"c": objective}, control)
        except Stop:
            return None
        if not (np.isfinite(x).all() and np.isfinite(z).all()):
            return None
        value = scale * min(objective @ x, -z @ self._data["b"]) if solved else -np.inf
        known = self.constraints
        return LinearMinimum(float(value), _duals(known, scale * z[self._order]) if known else None)


def _duals(constraints: Constraints, z: Array) -> Duals:
    """The solver's z, with each matrix block as a factor L of L Lᵀ, which cannot be indefinite."""
    factors: list[Any] = []
    for block, i, j in constraints.matrix_blocks():
        lower = np.zeros((i[-1] + 1, i[-1] + 1))
        lower[i, j] = z[block] / np.where(i == j, 1, np.sqrt(2))
        values, vectors = np.linalg.eigh(lower)
        factors.append(vectors * np.sqrt(np.maximum(values, 0)))
    return Duals(z[: constraints.plain_rows], tuple(factors))
