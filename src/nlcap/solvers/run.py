"""When a solver should stop, and the record of how its bounds closed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from nlcap.support.arrays import positive_number, whole_number
from nlcap.support.control import Control, Stop, now
from nlcap.support.errors import InputError
from nlcap.support.printing import ZERO

DEFAULT_TOLERANCE = 1e-6  # the gap that counts as converged when the user names none

# With no tolerance given, the default method aims past it while it makes progress.
AIM = 1e-7  # a gap that rounds the sixth decimal correctly
RELATIVE_AIM = 1e-5  # of the lower bound, to give the tiny capacities of photon data their digits
FINEST_AIM = 1e-12  # no aim is finer, since the checker's allowances for rounding are about this
SHORTFALL = 10  # a gap within this many times the aim still has four digits, or is below 1e-11


@dataclass(frozen=True)
class Progress:
    """The best certified bounds after one iteration.

    Attributes
    ----------
    iteration, seconds
        How many iterations have ended, and the time since the run began.
    lower, upper
        The bounds, in the unit of the result.
    """

    iteration: int
    seconds: float
    lower: float
    upper: float


class Bounded(Protocol):
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


class Run:
    """One solver's tolerance, callback and history, under a `Control`."""

    finest_aim = FINEST_AIM

    def __init__(
        self,
        bounds: Bounded,
        control: Control,
        tol: float | None = None,
        max_iterations: int | None = None,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError("callback must be a function of one argument, the progress so far.")
        if max_iterations is not None:
            max_iterations = whole_number(max_iterations, "max_iterations", 1)
        self.bounds, self.control, self._start = bounds, control, now()
        self.callback, self.max_iterations = callback, max_iterations
        self.tol = DEFAULT_TOLERANCE if tol is None else positive_number(tol, "tol")
        self._only_tol = tol is not None
        self.history: list[Progress] = []

    @property
    def seconds(self) -> float:
        return now() - self._start

    @property
    def gap(self) -> float:
        return self.bounds.upper - self.bounds.lower

    @property
    def aim(self) -> float:
        """The gap to work toward: the tolerance first, and then more digits if none was given."""
        if self._only_tol or self.gap > self.tol:
            return self.tol
        return min(AIM, max(RELATIVE_AIM * abs(self.bounds.lower), self.finest_aim))

    @property
    def finished(self) -> bool:
        return self.gap <= self.aim

    @property
    def good_enough(self) -> bool:
        """Whether a run that has stalled may end, or should start afresh for the sake of digits."""
        return self.gap <= min(self.tol, SHORTFALL * self.aim)

    @property
    def at_rounding(self) -> bool:
        """Whether the gap is as small as the checker's allowances leave it for a large model."""
        return self.gap <= min(self.tol, ZERO)

    def aim_only_for_tol(self) -> None:
        """Give up the digits past the tolerance, as if the user had named it."""
        self._only_tol = True

    def amend(self) -> None:
        """Bring the last entry of the history up to date."""
        if self.history:
            self.history[-1] = replace(
                self.history[-1], lower=self.bounds.lower, upper=self.bounds.upper
            )

    def record(self) -> None:
        """Note the bounds at the end of an iteration, and stop if a limit or the callback asks."""
        progress = Progress(
            len(self.history) + 1, self.seconds, self.bounds.lower, self.bounds.upper
        )
        self.history.append(progress)
        if self.callback is not None and _is_true(self.callback(progress)):
            raise Stop("callback")
        if self.max_iterations is not None and len(self.history) >= self.max_iterations:
            raise Stop("iteration_limit")
        self.control.check()


def _is_true(answer: object) -> bool:
    """Only a boolean counts, so that a callback may end in ``file.write(...)`` or the like."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
