"""What Algorithm 2 can maximise. Each measure is a maximum of linear functions of the box, and its
dual witness is the one that is tight at the current box: step 2 of the algorithm."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.capacity import METHODS, capacity
from nlcap.measures.capacity_result import CapacityResult
from nlcap.measures.local_result import METHODS as LOCAL_METHODS
from nlcap.measures.result import chosen_method, quietly
from nlcap.measures.strength import StrengthResult, statistical_strength
from nlcap.measures.visibility import VisibilityResult, critical_visibility
from nlcap.support.arrays import LN2, Array
from nlcap.support.errors import InputError

MEASURES: dict[str, Any] = {
    "capacity": capacity,
    "statistical_strength": statistical_strength,
    "critical_visibility": critical_visibility,
}
FINE = 1e-8  # the gap for column generation, whose last digits are cheap and steady the gradient
STEEPEST = 1e-12  # a cell's likelihood ratio is taken as at least this, so that its log is finite


class Evaluation(NamedTuple):
    score: float  # certified, greater is better, and positive only for a nonlocal box
    gradient: Array  # of a linear function of P that is below the score, and meets it here
    value: float  # the same in the user's terms
    result: Any  # the measure's own


@dataclass(frozen=True)
class Objective:
    goal: str | BellInequality
    method: str = "auto"
    solver: str | None = None

    def __post_init__(self) -> None:
        named = isinstance(self.goal, str) and self.goal in MEASURES
        if not (named or isinstance(self.goal, BellInequality)):
            choices = " or ".join(MEASURES)
            raise InputError(f"objective must be a BellInequality, {choices}, not {self.goal!r}.")
        methods = METHODS if self.name in ("capacity", "inequality") else LOCAL_METHODS
        chosen_method(self.method, methods, self.solver)

    @property
    def name(self) -> str:
        return self.goal if isinstance(self.goal, str) else "inequality"

    @property
    def fast(self) -> bool:
        return self.method in ("auto", "columns") and self.solver is None

    @property
    def accuracy(self) -> float:
        """Differences in the score below this are noise."""
        if isinstance(self.goal, BellInequality):
            return 1e-12 * float(np.abs(self.goal.coefficients).sum())
        return FINE if self.fast else 1e-6

    def check(self, box: Box) -> None:
        """Raise now whatever error the solver has for boxes of this shape."""
        if isinstance(self.goal, BellInequality):
            self.goal.violation(box)
            return
        self._solved(box, time_limit=0)

    def _solved(self, box: Box, **options: Any) -> Any:
        with quietly():  # a wide interval only makes a step less ambitious
            result = MEASURES[self.name](box, method=self.method, solver=self.solver, **options)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return result

    def evaluate(self, box: Box, earlier: Evaluation | None = None, tol: float = 0) -> Evaluation:
        if isinstance(self.goal, BellInequality):
            value = self.goal.value(box)
            return Evaluation(value - self.goal.local_bound, self.goal.coefficients, value, None)
        tol = max(tol, self.accuracy)
        if self.goal == "statistical_strength":
            return _of_strength(self._solved(box, tol=tol))
        if self.goal == "critical_visibility":
            return _of_visibility(self._solved(box, tol=tol))
        warm = earlier.result if earlier is not None and self.fast else None
        return _of_capacity(self._solved(box, tol=tol, warm_start=warm))

    def even_gradient(self, box: Box, tol: float) -> Array:
        """The gradient of J(w) at the uniform w, up to a factor."""
        w = np.full(box.shape[2], 1 / box.shape[2])
        return self._solved(box, input_distribution=w, tol=tol).multipliers


def _of_capacity(result: CapacityResult) -> Evaluation:
    gradient = result.multipliers * result.input_distribution[:, None] / LN2
    return Evaluation(result.lower, gradient, result.lower, result)


def _of_strength(result: StrengthResult) -> Evaluation:
    pairs = result.pair_distribution
    ratios = result.inequality.coefficients / np.where(pairs > 0, pairs, 1)
    gradient = pairs * np.log2(np.maximum(ratios, STEEPEST)) * (result.lower > 0)
    return Evaluation(result.lower, gradient, result.lower, result)


def _of_visibility(result: VisibilityResult) -> Evaluation:
    """1/v − 1 is linear in the box, for a given inequality."""
    C, (R, S, _, _) = result.inequality.coefficients, result.box.shape
    rise = np.vdot(C, result.box.probabilities - 1 / (R * S))
    gradient = C / (rise * result.upper) if result.upper < 1 else C
    return Evaluation(1 / result.upper - 1, gradient, result.upper, result)
