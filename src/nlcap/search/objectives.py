"""What Algorithm 2 can maximise.

Each measure is a maximum of linear functions of the box. Its dual witness is the one that is tight
at the current box, and finding that is step 2 of the algorithm.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.core.capacity import METHODS, find_capacity
from nlcap.core.result import chosen_method, finished
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.local_result import METHODS as LOCAL_METHODS
from nlcap.measures.strength import find_strength
from nlcap.measures.visibility import find_visibility
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import Control
from nlcap.support.errors import InputError

FINE = 1e-8  # the gap for column generation, whose last digits are cheap and steady the gradient
RELATIVE_GAP = 1e-6  # a tiny score is computed to this share of itself, so that it keeps its digits
FINEST = 1e-12  # no smaller gap is asked for, since the checker's own rounding is about this
CONIC = 1e-6  # the gap for the other methods
STEEPEST = 1e-12  # a cell's likelihood ratio is taken as at least this, so that its log is finite


class Evaluation(NamedTuple):
    score: float  # certified, greater is better, and positive only for a nonlocal box
    gradient: Array  # of a linear function of P that is below the score, and meets it here
    value: float  # the same in the user's terms
    result: Any  # the measure's own


@dataclass(frozen=True)
class Objective(ABC):
    method: str
    solver: str | None

    name: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = METHODS

    def __post_init__(self) -> None:
        chosen_method(self.method, self.methods, self.solver)

    @property
    def fast(self) -> bool:
        return self.method in ("auto", "columns") and self.solver is None

    def accuracy(self, score: float, rough: float = 0.0) -> float:
        """Differences below this are noise, near a score of which a share ``rough`` may be lost."""
        fine = min(max(RELATIVE_GAP * score, FINEST), FINE) if self.fast else CONIC
        return max(fine, rough * score)

    @abstractmethod
    def evaluate(
        self, box: Box, tol: float, control: Control, earlier: Evaluation | None = None
    ) -> Evaluation: ...

    def certified(self, box: Box, control: Control) -> Evaluation:
        """An evaluation with all the digits that its own score deserves."""
        first = self.evaluate(box, self.accuracy(1), control)
        finer = self.accuracy(first.score)
        if finer >= self.accuracy(1):
            return first
        second = self.evaluate(box, finer, control)
        return first if control.is_late and first.score > second.score else second

    @abstractmethod
    def check(self, box: Box) -> None:
        """Raise now whatever error the solver has for boxes of this shape."""

    def even_gradient(self, box: Box, tol: float, control: Control) -> Array | None:
        """A gradient in which all of Alice's settings count alike, if the measure has one."""
        return None


class Measure(Objective):
    """An objective whose witness changes from box to box, and is zero for a local one."""

    measure: ClassVar[Any]

    def check(self, box: Box) -> None:
        self.solved(box, Control(limit=0, grace=0))

    def solved(self, box: Box, control: Control, **options: Any) -> Any:
        """The measure's result. A wide interval only makes a step less ambitious."""
        measure = type(self).measure
        return finished(measure(box, control, method=self.method, solver=self.solver, **options))


class Capacity(Measure):
    name, measure = "capacity", find_capacity

    def evaluate(
        self, box: Box, tol: float, control: Control, earlier: Evaluation | None = None
    ) -> Evaluation:
        warm = earlier.result if earlier is not None and self.fast else None
        result = self.solved(box, control, tol=tol, warm_start=warm)
        gradient = result.multipliers * result.input_distribution[:, None] / LN2
        return Evaluation(result.lower, gradient, result.lower, result)

    def even_gradient(self, box: Box, tol: float, control: Control) -> Array:
        """That of J(w) at the uniform w, up to a factor."""
        w = np.full(box.shape[2], 1 / box.shape[2])
        return self.solved(box, control, input_distribution=w, tol=tol).multipliers


class Strength(Measure):
    name, measure, methods = "statistical_strength", find_strength, LOCAL_METHODS

    def evaluate(
        self, box: Box, tol: float, control: Control, earlier: Evaluation | None = None
    ) -> Evaluation:
        result = self.solved(box, control, tol=tol)
        pairs = result.pair_distribution
        ratios = result.inequality.coefficients / np.where(pairs > 0, pairs, 1)
        gradient = pairs * np.log2(np.maximum(ratios, STEEPEST)) * (result.lower > 0)
        return Evaluation(result.lower, gradient, result.lower, result)


class Visibility(Measure):
    """The score is 1/v − 1, which is linear in the box for a given inequality."""

    name, measure, methods = "critical_visibility", find_visibility, LOCAL_METHODS

    def accuracy(self, score: float, rough: float = 0.0) -> float:
        """The value is near 1 when the score is tiny, so it needs no more digits then."""
        return max(super().accuracy(score, rough), FINE)

    def evaluate(
        self, box: Box, tol: float, control: Control, earlier: Evaluation | None = None
    ) -> Evaluation:
        result = self.solved(box, control, tol=tol)
        C, (R, S, _, _) = result.inequality.coefficients, box.shape
        rise = np.vdot(C, box.probabilities - 1 / (R * S))
        gradient = C / (rise * result.upper) if result.upper < 1 else C
        return Evaluation(1 / result.upper - 1, gradient, result.upper, result)


@dataclass(frozen=True)
class BellValue(Objective):
    """A fixed inequality, which is its own witness."""

    inequality: BellInequality

    name = "inequality"

    def accuracy(self, score: float, rough: float = 0.0) -> float:
        return FINEST * float(np.abs(self.inequality.coefficients).sum())

    def check(self, box: Box) -> None:
        self.inequality.violation(box)

    def evaluate(
        self, box: Box, tol: float, control: Control, earlier: Evaluation | None = None
    ) -> Evaluation:
        value, C = self.inequality.value(box), self.inequality.coefficients
        violation = value - self.inequality.local_bound
        score = min(violation, 0.0) if violation <= self.accuracy(0) else violation
        return Evaluation(score, C, value, None)


MEASURES: dict[str, Any] = {kind.name: kind for kind in (Capacity, Strength, Visibility)}


def as_objective(goal: str | BellInequality, method: str, solver: str | None) -> Objective:
    if isinstance(goal, BellInequality):
        return BellValue(method, solver, goal)
    if not (isinstance(goal, str) and goal in MEASURES):
        choices = " or ".join(MEASURES)
        raise InputError(f"objective must be a BellInequality, {choices}, not {goal!r}.")
    return MEASURES[goal](method, solver)
