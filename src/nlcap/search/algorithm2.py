"""Algorithm 2 of Schwarz, Stefanov, Wolf and Montina, from one start.

The paper's loop, `Climb.alternate`, goes back and forth between the dual witness at the current
box, and the point that maximises it as a Bell inequality. `MeasureClimb` adds a remedy for each
place where that loop sticks: a local box has no witness, an idle setting has no gradient, and the
last digits come slowly.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.search.escape import Goal, escapes, strengthened, violating
from nlcap.search.objectives import BellValue, Evaluation, Objective
from nlcap.search.space import LONG_STEPS, Space, descend
from nlcap.support.arrays import Array
from nlcap.support.control import Stop
from nlcap.support.host import serial_blas

SEESAW_STEPS = 30  # to maximise an inequality that the next evaluation will replace anyway
SLOW = 0.03  # L-BFGS takes over once a step of the alternation gains less than this share
FAINT = 0.02  # a smaller violation of a facet is first raised by steps that need no solver
FRESH_TRIES = 4  # from new points, at an inequality that a start has not violated
IDLE = 1e-2  # a setting with less than this share of the largest one's gradient is idle
ROUGH = 1.5e-4  # the gap that is enough while exploring, as a share of the score
SCOUTING = 1e-3  # the gap that is enough to rank the starts, as a share of the score
NUDGE = 0.05  # enough to leave a saddle, and to stay in the basin of a maximum
ROUND_STEPS = 40  # of the quasi-Newton method, between looks at the idle settings
EVEN_ACCURACY = 10  # times the usual gap, for J(w) at the uniform w, which only gives a direction
RESERVE = 0.3  # of the evaluations, kept for settling the last digits
WORTHWHILE = 5.0  # times the accuracy: the least gain that earns another round

MANY_PAIRS = 25  # with more pairs of settings, only the best start is worth its last digits


class End(NamedTuple):
    """Where one start ended and why, and the objective's value at each improvement on the way."""

    point: Any
    score: float
    history: tuple[float, ...]
    stop_reason: str


class Climb:
    """The paper's algorithm. It holds the best point, which only a certified gain can replace."""

    def __init__(
        self, space: Space, objective: Objective, rng: np.random.Generator, point: Any, budget: int
    ) -> None:
        self.space, self.objective, self.rng, self.budget = space, objective, rng, budget - 1
        self.point, self.measured = point, space.measured(point)  # step 1
        self.control = control = space._control
        self.best = self.latest = objective.evaluate(
            self.box(point), objective.accuracy(1), control
        )
        self.history, self.rough, self.reserve = [self.best.value], 0.0, 0

    def run(self) -> End:
        try:
            self.climb()
            reason = "time_limit" if self.control.is_late else "converged"
        except Stop as stop:
            reason = stop.reason
        return End(self.point, self.best.score, tuple(self.history), reason)

    def climb(self) -> None:
        self.alternate(LONG_STEPS)

    def alternate(self, steps: int, slow: float = 0.0) -> None:
        """Steps 3 to 6: maximise the witness as a Bell inequality, while that makes progress."""
        while self.best.gradient.any():
            before = self.best.score
            self.visit(self.space.maximise(self.best.gradient, self.point, self.rng, steps))
            if self.best.score - before <= max(slow * abs(before), self.accuracy):
                return

    def visit(self, point: Any) -> Evaluation:
        """Step 2: solve for the dual witness at a point."""
        self.count_evaluation()
        self.latest = self.objective.evaluate(
            self.box(point), self.accuracy, self.control, self.latest
        )
        if self.latest.score > self.best.score:
            self.point, self.best = point, self.latest
            self.history.append(self.best.value)
        self.control.check()
        return self.latest

    @property
    def accuracy(self) -> float:
        return self.objective.accuracy(self.best.score, self.rough)

    def box(self, point: Any) -> Box:
        return Box(self.space.table(point), measured=self.measured)

    def count_evaluation(self) -> None:
        """``budget`` is the evaluations that are left, of which ``reserve`` are kept for later."""
        if self.budget <= self.reserve:
            raise Stop("evaluation_limit")
        self.budget -= 1

    def gained(self, before: float) -> bool:
        return self.best.score - before >= WORTHWHILE * self.accuracy

    def free_the_ranks(self, steps: int) -> None:
        point = self.space.with_free_ranks(self.best.gradient, self.point, steps)
        if point is not self.point:
            self.visit(point)


class InequalityClimb(Climb):
    """For a fixed inequality, step 3 is the whole search."""

    objective: BellValue

    def climb(self) -> None:
        self.to_a_maximum()
        goal = Goal.of(self.objective.inequality)
        for _ in range(FRESH_TRIES):  # a faint violation is hidden behind the local maxima
            if self.best.score > 0 or self.control.is_late:
                return
            point = violating(self.space, goal, self.space.random_point(self.rng), self.rng)
            if point is not None:
                self.visit(strengthened(self.space, goal, point, self.rng))
                self.to_a_maximum()

    def to_a_maximum(self) -> None:
        while True:
            before = self.best.score
            self.maximise_from(self.point)
            self.free_the_ranks(LONG_STEPS)
            nudged = self.space.nudged(self.point, NUDGE, self.rng)  # in case it is a saddle
            self.maximise_from(nudged)
            if not self.gained(before):
                return

    def maximise_from(self, point: Any) -> None:
        C = self.best.gradient
        point = self.space.maximise(C, point, self.rng, LONG_STEPS)
        self.visit(self.space.polished(C, point, self.rng, LONG_STEPS))


class MeasureClimb(Climb):
    reseeds = 6  # tries at waking the idle settings, in one round
    even_steps = 4  # of the alternation with all of Alice's settings forced into use

    def climb(self) -> None:
        """Explore with rough values, which cost half as much, and then settle the last digits."""
        if not self.leave_the_local_set():
            return
        self.reserve, self.rough = int(RESERVE * self.budget), ROUGH
        with suppress(Stop):
            self.explore()
        self.reserve, self.rough = 0, 0.0
        self.visit(self.point)
        while True:
            before = self.best.score
            self.finish(self.point, self.latest)
            self.alternate_while_quick()
            self.free_the_ranks(SEESAW_STEPS)
            if not self.gained(before):
                return

    def leave_the_local_set(self) -> bool:
        if self.best.score > 0:
            return True
        for goal, point in escapes(self.space, self.point, self.rng):
            faint = goal.violation(self.space.table(point)) < FAINT
            if (
                self.visit(
                    strengthened(self.space, goal, point, self.rng) if faint else point
                ).score
                > 0
            ):
                return True
        return False

    def explore(self) -> None:
        self.alternate_while_quick()
        self.finish(self.point, self.best)
        while True:
            before = self.best.score
            for point in self.space.relabelled(self.point):
                self.visit(point)
            point = self.restart_point()
            self.finish(point, self.visit(point))
            if not self.gained(before):
                return

    def alternate_while_quick(self) -> None:
        """Alternate while that is quicker than `finish`, or to the end if there is no chart."""
        self.alternate(SEESAW_STEPS, SLOW * (self.space.chart(self.point, self.rng) is not None))

    def finish(self, point: Any, there: Evaluation) -> None:
        """By the envelope theorem the witness is the gradient, so a quasi-Newton method applies."""
        if (chart := self.space.chart(point, self.rng)) is None:
            return
        unit = self.best.score

        def loss(at: Array) -> tuple[float, Array]:
            here = self.visit(chart.point(at)) if at.any() else there
            return -here.score / unit, -self.space.slope(chart, here.gradient, at) / unit

        axes = self.space.natural_axes(chart, there.gradient / unit)
        descend(loss, chart, ROUND_STEPS, self.accuracy / unit, self.control, axes)

    def restart_point(self) -> Any:
        """A point from which a climb may get further than the best.

        Moving a setting that the witness ignores cannot lower the score, and may raise it. Failing
        that, force such settings into use or, if there are none, test for a saddle.
        """
        point, (alice, bob) = self.point, idle_settings(self.best.gradient)
        if not (alice.any() or bob.any()):
            return self.space.nudged(point, NUDGE, self.rng)
        goal = self.best.score + WORTHWHILE * self.accuracy
        for _ in range(self.reseeds):
            point = self.space.reseed(self.point, alice, bob, self.rng)
            if self.visit(point).score > goal:
                return point
        point = self.space.nudged(point, NUDGE, self.rng)
        return self.with_all_settings_used(point) if alice.any() else point

    def with_all_settings_used(self, point: Any) -> Any:
        """Alternate on J(w) with a uniform w, which makes every setting of Alice's do its share."""
        for _ in range(self.even_steps):
            self.count_evaluation()
            tol = EVEN_ACCURACY * self.accuracy
            gradient = self.objective.even_gradient(self.box(point), tol, self.control)
            if gradient is None:
                break
            point = self.space.maximise(gradient, point, self.rng, SEESAW_STEPS)
        return point


class Scout(MeasureClimb):
    """A climb that is only good enough to be ranked. The best one goes on as a `MeasureClimb`."""

    reseeds, even_steps = 2, 2

    def climb(self) -> None:
        if self.leave_the_local_set():
            self.rough = SCOUTING
            self.explore()


def idle_settings(C: Array) -> tuple[Array, Array]:
    """Which of each party's settings an inequality hardly correlates with the other's."""
    alice, bob = setting_weights(C)
    return alice < IDLE * alice.max(), bob < IDLE * bob.max()


def setting_weights(C: Array) -> tuple[Array, Array]:
    joint = np.abs(C - C.mean(axis=0) - C.mean(axis=1, keepdims=True) + C.mean(axis=(0, 1)))
    return joint.sum(axis=(0, 1, 3)), joint.sum(axis=(0, 1, 2))


def climb_for(objective: Objective, shape: tuple[int, ...], plain: bool) -> type[Climb]:
    if plain:
        return Climb
    if isinstance(objective, BellValue):
        return InequalityClimb
    return Scout if shape[2] * shape[3] > MANY_PAIRS else MeasureClimb


def refined(space: Space, objective: Objective, seed: int, scout: End, budget: int) -> End:
    """Go on from the end of a `Scout`, to the last digits."""
    with serial_blas():
        end = MeasureClimb(space, objective, np.random.default_rng(seed), scout.point, budget).run()
    if end.score <= scout.score:
        return scout._replace(stop_reason=end.stop_reason)
    sign = np.sign(end.history[-1] - scout.history[-1])  # a visibility falls
    later = [value for value in end.history if sign * (value - scout.history[-1]) > 0]
    return end._replace(history=(*scout.history, *later))
