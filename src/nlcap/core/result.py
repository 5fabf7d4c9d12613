"""What every measure returns: an interval, and the story of how it was found."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeVar

from nlcap.boxes.box import Box, signals_strongly
from nlcap.certificates.file import save_certificate
from nlcap.solvers.run import Progress, Run
from nlcap.support.control import Stop
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.printing import captioned, format_interval, format_value
from nlcap.support.storage import PathLike

REMEDIES = {
    "time_limit": ("the time limit was reached", "Raise time_limit."),
    "iteration_limit": ("the iteration limit was reached", "Raise max_iterations."),
    "interrupted": ("it was interrupted", "Run it again, and let it finish."),
    "callback": ("the callback asked it to stop", "Let it run longer."),
    "stalled": (
        "its steps stopped helping",
        'Raise tol, or try method="columns" (in Python, with another seed).',
    ),
    "inaccurate": ("the solver's answer is not that exact", 'Use method="columns", or raise tol.'),
    "scan_too_long": ("the scan over Bob's sequences would not end", "Use fewer settings for Bob."),
    "solver_failed": ("the solver failed", 'Use method="columns", or another solver.'),
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A certified interval.

    Attributes
    ----------
    quantity
        What is bounded, such as ``"capacity"``, or ``"fixed_input_information"`` for J(w).
    lower, upper
        Bounds from the independent checker. They hold whether or not the solver succeeded.
    tol
        The gap that was asked for.
    stop_reason
        ``"converged"``, or why not: ``"time_limit"``, ``"iteration_limit"``, ``"interrupted"``,
        ``"callback"``, ``"stalled"``, ``"inaccurate"``, ``"solver_failed"``, ``"scan_too_long"``,
        ``"upper_only"``, or ``"bounds_only"`` where no exact method is known.
    method, solver
        The method that ran, and its CVXPY solver if it had one.
    seconds, history
        The time taken, and the best bounds after each iteration.
    box
        The box that the bounds are about.
    """

    quantity: str
    lower: float
    upper: float
    tol: float
    stop_reason: str
    method: str
    solver: str | None
    seconds: float
    history: tuple[Progress, ...]
    box: Box

    unit: ClassVar[str] = " bits"

    @property
    def value(self) -> float:
        """The middle of the interval."""
        return (self.lower + self.upper) / 2

    @property
    def gap(self) -> float:
        """The width of the interval."""
        return self.upper - self.lower

    @property
    def converged(self) -> bool:
        """Whether the gap is within ``tol``."""
        return self.gap <= self.tol

    @property
    def iterations(self) -> int:
        """How many iterations the method took. A conic solver's whole run counts as one."""
        return len(self.history)

    def save(self, path: PathLike) -> None:
        """Write a JSON certificate to ``path``, which `nlcap.verify` checks without any solver."""
        save_certificate(path, self.quantity, self.lower, self.upper, self.box, self._witnesses())

    def _witnesses(self) -> dict[str, Any]:
        raise NotImplementedError

    def _title(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        interval = format_interval(self.lower, self.upper)
        if self.converged:
            value = format_value(self.lower, self.upper)
            text = f"{self._title()} {value}{self.unit}, certified in {interval}"
        else:
            text = f"{self._title()} in {interval}{self.unit}, not converged ({self.stop_reason})"
        if self.box.simulated:
            text += "; the data are simulated"
        if signals_strongly(self.box):
            data = "counts, which signal strongly" if self.box.raw else "values, which may signal"
            text += f"; but for the fitted box, and not for its {data}"
        return text

    def _repr_html_(self) -> str:
        how = f"{self.method}{f' with {self.solver}' if self.solver else ''}, {self.seconds:.2g} s"
        return captioned(self, how)


class Stopped(Protocol):
    @property
    def stop_reason(self) -> str: ...


AnyResult = TypeVar("AnyResult", bound=Stopped)
AnyMeasure = TypeVar("AnyMeasure", bound=Result)


def attempt(solve: Callable[[], None]) -> str:
    """Run a solver to its end, and return the reason to give if the bounds turn out too wide."""
    try:
        solve()
    except Stop as stop:
        return stop.reason
    except KeyboardInterrupt:
        return "interrupted"
    return "inaccurate"


def finished(result: AnyResult) -> AnyResult:
    """Pass on a Ctrl-C that a measure took as its own stop, when it is one step of a longer job."""
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return result


def stop_reason(run: Run, reason: str) -> str:
    """A run within its tolerance converged, however it ended. Only a Ctrl-C is still reported."""
    return "converged" if run.gap <= run.tol and reason != "interrupted" else reason


def outcome(run: Run, reason: str) -> dict[str, Any]:
    """The fields of a `Result` that describe a run."""
    return {
        "lower": run.bounds.lower,
        "upper": run.bounds.upper,
        "tol": run.tol,
        "stop_reason": stop_reason(run, reason),
        "seconds": run.seconds,
        "history": tuple(run.history),
    }


def warned(result: AnyMeasure) -> AnyMeasure:
    """A public function's last step: warn its caller if the result fell short."""
    if result.gap > result.tol and result.stop_reason in REMEDIES:
        cause, remedy = REMEDIES[result.stop_reason]
        warnings.warn(
            f"The bounds {format_interval(result.lower, result.upper)} hold, but are more than "
            f"{result.tol:g} apart, because {cause}. {remedy}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return result


def chosen_method(method: str, methods: tuple[str, ...], solver: str | None) -> str:
    """Resolve ``"auto"``, and refuse a solver that the method would ignore."""
    if not isinstance(method, str) or method not in methods:
        raise InputError(f"There is no method {method!r}. Choose one of {', '.join(methods)}.")
    if method == "auto":
        return "columns" if solver is None else "primal"
    if solver is not None and method not in ("primal", "dual"):
        raise InputError(
            f'The method "{method}" uses no conic solver. Leave out solver={solver!r}.'
        )
    return method
