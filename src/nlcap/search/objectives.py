"""What Algorithm 2 can maximise. Each measure is a maximum of linear functions of the box, and its
dual witness is the one that is tight at the current box: step 2 of the algorithm."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.capacity import METHODS, capacity
from nlcap.measures.local_result import METHODS as LOCAL_METHODS
from nlcap.measures.result import chosen_method, quietly
from nlcap.measures.strength import statistical_strength
from nlcap.measures.visibility import critical_visibility
from nlcap.support.arrays import LN2, Array
from nlcap.support.errors import InputError

NAMES = ("capacity", "statistical_strength", "critical_visibility")
FINE = 1e-8  # the gap for column generation, whose last digits are cheap and steady the gradient
STEEPEST = 1e-12  # a cell's likelihood ratio is taken as at least this, so that its log is finite


class Evaluation(NamedTuple):
    score: float  # certified, greater is better, and positive only for a nonlocal box
    gradient: (
        Array  # of a linear function of P that is below the score everywhere, and meets it here
    )
    value: float  # the same in the user's terms
    result: Any  # the measure's own


@dataclass(frozen=True)
class Objective:
    goal: str | BellInequality
    method: str = "auto"
    solver: str | None = None

    def __post_init__(self) -> None:
        if not (
            isinstance(self.goal, BellInequality)
            or (isinstance(self.goal, str) and self.goal in NAMES)
        ):
            raise InputError(
                f"objective must be a BellInequality, {' or '.join(NAMES)}, not {self.goal!r}."
            )
        chosen_method(
            self.method,
            METHODS if self.name in ("capacity", "inequality") else LOCAL_METHODS,
            self.solver,
        )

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
        measure: Any = {"capacity": capacity, "critical_visibility": critical_visibility}.get(
            self.goal, statistical_strength
        )
        with quietly():
            measure(box, method=self.method, solver=self.solver, time_limit=0)

    def evaluate(self, box: Box, earlier: Evaluation | None = None, tol: float = 0) -> Evaluation:
        if isinstance(self.goal, BellInequality):
            value = self.goal.value(box)
            return Evaluation(value - self.goal.local_bound, self.goal.coefficients, value, None)
        with quietly():  # a wide interval only makes a step less ambitious
            evaluation = getattr(self, f"_{self.goal}")(box, earlier, max(tol, self.accuracy))
        if evaluation.result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return evaluation

    def even_gradient(self, box: Box, tol: float) -> Array:
        """The gradient of J(w) at the uniform w."""
        w = np.full(box.shape[2], 1 / box.shape[2])
        with quietly():
            result = capacity(box, self.method, self.solver, w, tol)
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return result.multipliers

    def _capacity(self, box: Box, earlier: Evaluation | None, tol: float) -> Evaluation:
        warm = earlier.result if earlier is not None and self.fast else None
        result = capacity(box, self.method, self.solver, tol=tol, warm_start=warm)
        gradient = result.multipliers * result.input_distribution[:, None] / LN2
        return Evaluation(result.lower, gradient, result.lower, result)

    def _statistical_strength(self, box: Box, earlier: Evaluation | None, tol: float) -> Evaluation:
        result = statistical_strength(box, "uniform", self.method, self.solver, tol)
        pairs = result.pair_distribution
        ratios = result.inequality.coefficients / np.where(pairs > 0, pairs, 1)
        gradient = pairs * np.log2(np.maximum(ratios, STEEPEST)) * (result.lower > 0)
        return Evaluation(result.lower, gradient, result.lower, result)

    def _critical_visibility(self, box: Box, earlier: Evaluation | None, tol: float) -> Evaluation:
        """1/v − 1 is linear in the box, for a given inequality."""
        result = critical_visibility(box, self.method, self.solver, tol)
        C = result.inequality.coefficients
        rise = np.vdot(C, box.probabilities - 1 / (box.shape[0] * box.shape[1]))
        gradient = C / (rise * result.upper) if result.upper < 1 else C
        return Evaluation(1 / result.upper - 1, gradient, result.upper, result)
