"""Meet CVXPY below its surface: run a solver, get conic data, and put an answer back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace
from typing import Any, NamedTuple

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.reductions.solution import Solution
from scipy import sparse

from nlcap.certificates.constrained import Constraints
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
# By default, Clarabel gives up on exponential cones after a short step that it could get over.
PATIENT = {"min_switch_step_length": 1e-3, "min_terminate_step_length": 1e-8}
INTERRUPTED = {"SCS": ("status_val", -5), "ECOS": ("exitFlag", -4)}  # how each reports a Ctrl-C


ROUNDING = 1e-14  # of the largest entry in its column: a smaller one is what a sum left of 0
SIGNALLING = 1e-8  # the same in a rule `about` a box, which a solver's table misses by so much
OFFSET_SIZES = 1.0, 1e4  # the least and the most that the offsets' size counts as, for the same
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


def check_cones(solver: str, constraints: Constraints) -> None:
    """Refuse a solver that has no semidefinite cone, if the constraints need one."""
    if constraints.semidefinite:
        X = cp.Variable((2, 2))
        try:
            cp.Problem(cp.Minimize(0), [X >> 0]).get_problem_data(solver)
        except cp.SolverError:
            raise InputError(
                f"The solver {solver} lacks a cone that these constraints need, that of positive "
                "semidefinite matrices. Use CLARABEL or SCS, or name no solver."
            ) from None


def solve_in_run(problem: cp.Problem, solver: str, run: Run, **own: Any) -> None:
    """Solve to a run's tolerance, and within its limits."""
    solve_problem(
        problem, solver, run.control, min(run.tol / MARGIN, ACCURACY), run.max_iterations, **own
    )


def solve_problem(
    problem: cp.Problem,
    solver: str,
    control: Control,
    accuracy: float = ACCURACY,
    iterations: int | None = None,
    **own: Any,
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
            problem.solve(solver=solver, **options | own)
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
            **PATIENT,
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


def register_atom(kind: type, canonicalise: Callable[..., Any]) -> None:
    """Teach CVXPY an atom of exponential cones, so that it also picks a solver which has them."""
    CANON_METHODS[kind] = canonicalise
    cp.atoms.EXP_ATOMS.append(kind)


def as_cones(constraints: list[cp.Constraint]) -> list[cp.Constraint]:
    """The same constraints with only affine parts, as an atom must hand them to CVXPY."""
    pairs = [Dcp2Cone().canonicalize_tree(constraint, False) for constraint in constraints]
    return [each for stated, more in pairs for each in (*more, stated)]


def about(box: Any, rules: list[cp.Constraint]) -> list[cp.Constraint]:
    """Mark some constraints as nlcap's own rules for a box, in which rounding means nothing."""
    for rule in rules:
        vars(rule)["_nlcap_box"] = box
    return rules


def subject(constraint: cp.Constraint) -> Any:
    """The box that a constraint is a rule `about`, or None."""
    return vars(constraint).get("_nlcap_box")


class OtherCones(NamedTuple):
    """The rows b − A x that no checker knows: exponential cones, and then power cones."""

    A: Any
    b: Array
    exponential: int
    powers: list[Array]  # the exponents of each

    def with_column(self, column: Array) -> "OtherCones":
        return self._replace(A=sparse.hstack([self.A, np.reshape(column, (-1, 1))], format="csr"))


class ConicForm:
    """A problem as CVXPY would hand it to Clarabel, but with some variables ``first``."""

    def __init__(
        self, objective: Any, constraints: list[cp.Constraint], first: list[cp.Variable]
    ) -> None:
        with ignoring(module=f"cvxpy|{__name__}"):
            self.problem = cp.Problem(objective, constraints)
            if not self.problem.variables():  # which CVXPY would not put into conic form
                self.problem = cp.Problem(objective, [*constraints, cp.Variable() == 0])
        self._first, self._ignore_dpp = first, not self.problem.is_dpp()
        self._parameters = self.problem.parameters()
        self._rules = {
            constraint.id for constraint in constraints if subject(constraint) is not None
        }

    def numbers(self) -> tuple[Array, float, Constraints, OtherCones]:
        """The objective to minimise, its constant, and the cones.

        A row x ≤ ∞ is emptied. So is one of rounding alone, as the no-signalling of v·box leaves:
        1e-17 v = 0 must not prove that v = 0. To drop a row can only weaken a bound.
        """
        for parameter in self._parameters:
            if parameter.value is None:
                raise InputError(
                    f"The parameter {parameter.name()} has no value. Set its .value first."
                )
        with ignoring(module=f"cvxpy|{__name__}"), np.errstate(all="ignore"):
            data, self._chain, self._inverse = self.problem.get_problem_data(
                DEFAULT_SOLVER, ignore_dpp=self._ignore_dpp, solver_opts={"use_quad_obj": False}
            )
        cones, A, b, c = data["dims"], data["A"].tocsc(), np.array(data["b"]), data["c"]
        starts = data[cp.settings.PARAM_PROB].var_id_to_col
        own = np.concatenate([[], *(starts[v.id] + np.arange(v.size) for v in self._first)])
        keys = np.arange(len(c)) + len(c)
        keys[own.astype(int)] = np.arange(len(own))
        self._order = np.argsort(keys)
        rows, columns = A.indices, np.repeat(np.argsort(self._order), np.diff(A.indptr))

        signed = slice(cones.zero, cones.zero + cones.nonneg)
        idle = _only_noise(rows, columns, np.abs(A.data), np.abs(b), self._rule_rows(data))
        idle[signed] |= b[signed] == np.inf
        idle[signed.stop :] = False
        b[idle], offset = 0, float(self._inverse[-1][cp.settings.OFFSET])
        if not all(np.isfinite(part).all() for part in (A.data, b, c, offset)):
            raise InputError("The problem holds NaN or infinity. Use finite numbers only.")
        sizes = cones.zero, cones.nonneg, tuple(cones.soc), tuple(cones.psd)
        plain = signed.stop + sum(cones.soc) + sum(n * (n + 1) // 2 for n in cones.psd)
        kept, other = (A.data != 0) & ~idle[rows] & (rows < plain), rows >= plain
        constraints = Constraints(rows[kept], columns[kept], A.data[kept], b[:plain], *sizes)
        places, shape = (rows[other] - plain, columns[other]), (len(b) - plain, len(c))
        powers = [np.array([alpha, 1 - alpha]) for alpha in cones.p3d]
        powers += [np.ravel(alpha) for alpha in getattr(cones, "pnd", ())]
        rest = sparse.csr_array((A.data[other], places), shape=shape)
        return c[self._order], offset, constraints, OtherCones(rest, b[plain:], cones.exp, powers)

    def _rule_rows(self, data: dict[str, Any]) -> Array:
        """Which rows come from the rules `about` a box."""
        is_rule, start = np.zeros(len(data["b"]), dtype=bool), 0
        for constraint in data[cp.settings.PARAM_PROB].constraints:  # the linear ones come first
            is_rule[start : start + constraint.size] = constraint.id in self._rules
            start += constraint.size
        return is_rule

    def set_point(self, x: Array, z: Array, duals_of: list[cp.Constraint]) -> None:
        """Give the variables their values, and the duals to some constraints or their originals."""
        answer = SimpleNamespace(status="Solved", solve_time=0, iterations=0, obj_val=0.0, z=z)
        answer.x = x[np.argsort(self._order)]
        solution = self._chain.invert(answer, self._inverse)
        for variable in self.problem.variables():
            variable.save_value(solution.primal_vars[variable.id])
        for constraint in duals_of:
            if constraint.id in solution.dual_vars:
                constraint.save_dual_value(solution.dual_vars[constraint.id])


def _only_noise(rows: Array, columns: Array, sizes: Array, offsets: Array, is_rule: Array) -> Array:
    """The rows that hold nothing else. A rule's entries are only weighed against other rules'."""
    noise = np.where(is_rule, SIGNALLING, ROUNDING)
    places = 2 * columns + is_rule[rows]
    largest = np.zeros((columns.max(initial=0) + 1, 2))
    np.maximum.at(largest.ravel(), places, sizes)
    largest[:, 0] = largest.max(axis=1)
    real = np.bincount(rows, sizes > noise[rows] * largest.ravel()[places], len(offsets))
    return (real == 0) & (offsets < noise * np.clip(offsets.max(initial=0), *OFFSET_SIZES))


def forget(*parts: Any) -> None:
    """Clear the values of some variables, and the duals of some constraints."""
    for part in parts:
        for variable in getattr(part, "dual_variables", [part]):
            variable.save_value(None)


def set_outcome(
    problem: cp.Problem, status: str, value: float | None, result: Any, seconds: float, steps: int
) -> None:
    """Leave in a problem what one of CVXPY's own solves would, with ``result`` as the extra."""
    problem._status, problem._value = status, value
    values = {variable.id: variable.value for variable in problem.variables()}
    duals = {c.id: c.dual_value for c in problem.constraints}
    problem._solution = Solution(status, value, values, duals, {})
    problem._solver_stats = SolverStats("NLCAP", seconds, None, steps, result)
