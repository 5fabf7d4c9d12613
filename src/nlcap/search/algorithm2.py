"""Algorithm 2 of Schwarz, Stefanov, Wolf and Montina, from one start.

The paper's loop alternates between the dual witness at the current box, and the point that
maximises it as a Bell inequality. Three additions deal with the places where that loop sticks: a
local box has no witness, an idle setting has no gradient, and the last digits come slowly.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.inequalities import tables
from nlcap.inequalities.symmetries import renamed
from nlcap.search.objectives import Evaluation, Objective
from nlcap.search.space import Space, descend
from nlcap.support.arrays import Array
from nlcap.support.host import serial_blas

ESCAPES = 12  # random inequalities to try, before concluding that no nonlocality is in reach
SEESAW_STEPS = 30  # for one maximisation inside the loop
LONG_STEPS = 300  # for one that must be finished
SLOW = 0.03  # the alternation hands over once it gains less than this share of the score a step
IDLE = 1e-2  # a setting with less than this share of the largest one's gradient is idle
RESEEDS = 6  # tries at waking the idle settings, in one round
NUDGE = 0.05  # enough to leave a saddle, and to stay in the basin of a maximum
EVEN_STEPS = 4  # with all of Alice's settings forced into use
ROUND_STEPS = 40  # of the quasi-Newton method, between looks at the idle settings
ROUGH = 1.5e-4  # of the score: the accuracy that is enough while exploring
RESERVE = 0.3  # of the evaluations, kept for settling the last digits
WORTHWHILE = 5.0  # times the accuracy: the least gain that earns another round


class Ascent(NamedTuple):
    """Where one start ended, and the objective's value at each improvement on the way."""

    point: Any
    score: float
    history: tuple[float, ...]


class OutOfEvaluations(Exception):
    pass


def algorithm2(space: Space, objective: Objective, seed: int, start: int, budget: int) -> Ascent:
    """Climb from start number ``start``, evaluating the objective at most ``budget`` times."""
    rng = np.random.default_rng([seed, start])
    given = start == 0 and space.start is not None
    with serial_blas():
        point = space.start if given else space.random_point(rng)  # step 1
        climb = Climb(space, objective, rng, point, budget)
        with suppress(OutOfEvaluations):
            if climb.leave_the_local_set():
                climb.to_a_maximum()
    return Ascent(climb.point, climb.best.score, tuple(climb.history))


class Climb:
    """Holds the best point so far, which only a certified improvement can replace."""

    def __init__(
        self, space: Space, objective: Objective, rng: np.random.Generator, point: Any, budget: int
    ) -> None:
        self.space, self.objective, self.rng, self.budget = space, objective, rng, budget - 1
        self.point, self.measured = point, space.measured(point)
        self.best = self.latest = objective.evaluate(self.box(point))
        self.history, self.rough, self.reserve = [self.best.value], False, 0

    @property
    def accuracy(self) -> float:
        rough = self.rough and self.objective.name != "inequality"
        return max(self.objective.accuracy, rough * ROUGH * self.best.score)

    def box(self, point: Any) -> Box:
        return Box(self.space.table(point), measured=self.measured)

    def spend(self) -> None:
        if self.budget <= self.reserve:
            raise OutOfEvaluations
        self.budget -= 1

    def visit(self, point: Any) -> Evaluation:
        """Step 2: solve for the dual witness at a point."""
        self.spend()
        self.latest = self.objective.evaluate(self.box(point), self.latest, self.accuracy)
        if self.latest.score > self.best.score:
            self.point, self.best = point, self.latest
            self.history.append(self.best.value)
        return self.latest

    def to_a_maximum(self) -> None:
        """Explore with rough values, which cost half as much, and then settle the last digits."""
        self.reserve = int(RESERVE * self.budget)
        with suppress(OutOfEvaluations):
            self.explore()
        self.reserve, self.rough = 0, False
        self.visit(self.point)
        while True:
            before = self.best.score
            self.finish(self.point)
            self.alternate()
            if self.best.score - before < WORTHWHILE * self.accuracy:
                return

    def explore(self) -> None:
        self.rough = True
        self.alternate()
        self.finish(self.point)
        while True:
            before = self.best.score
            self.finish(self.shaken())
            if self.best.score - before < WORTHWHILE * self.accuracy:
                return

    def alternate(self) -> None:
        """Steps 3 to 6: maximise the witness as a Bell inequality, while that makes progress."""
        smooth = self.space.chart(self.point, self.rng) is not None
        steps = LONG_STEPS if self.objective.name == "inequality" else SEESAW_STEPS
        while True:
            before = self.best.score
            self.visit(self.space.maximise(self.best.gradient, self.point, self.rng, steps))
            if self.best.score - before <= max(smooth * SLOW * abs(before), self.accuracy):
                return

    def finish(self, point: Any) -> None:
        """By the envelope theorem the witness is the gradient, so a quasi-Newton method applies."""
        if (chart := self.space.chart(point, self.rng)) is None:
            return
        unit = max(abs(self.best.score), 1e3 * self.objective.accuracy)

        def loss(at: Array) -> tuple[float, Array]:
            here = self.visit(chart.point(at))
            return -here.score / unit, -self.space.slope(chart, here.gradient, at) / unit

        descend(loss, chart, ROUND_STEPS, self.accuracy / unit)

    def shaken(self) -> Any:
        """A point from which a climb may get further than the best.

        Moving a setting that the witness ignores cannot lower the score, and may raise it. Failing
        that, force such settings into use or, if there are none, test for a saddle.
        """
        point, (alice, bob) = self.point, idle_settings(self.best.gradient)
        if self.objective.name == "inequality" or not (alice.any() or bob.any()):
            return self.space.nudged(point, NUDGE, self.rng)
        goal = self.best.score + WORTHWHILE * self.accuracy
        for _ in range(RESEEDS):
            point = self.space.reseed(self.point, alice, bob, self.rng)
            if self.visit(point).score > goal:
                return point
        point = self.space.nudged(point, NUDGE, self.rng)
        return self.evened(point) if self.objective.name == "capacity" and alice.any() else point

    def evened(self, point: Any) -> Any:
        """Alternate on J(w) with a uniform w, which makes every setting of Alice's do its share."""
        for _ in range(EVEN_STEPS):
            self.spend()
            gradient = self.objective.even_gradient(self.box(point), 10 * self.accuracy)
            point = self.space.maximise(gradient, point, self.rng, SEESAW_STEPS)
        return point

    def leave_the_local_set(self) -> bool:
        """Climb random liftings of CHSH and CGLMP, but only until the box is nonlocal.

        Going on to their maxima would send every start to the same few stationary points.
        """
        shape = self.best.gradient.shape
        if self.best.score > 0 or self.objective.name == "inequality":
            return True
        for attempt in range(ESCAPES if min(shape) >= 2 else 0):
            C = random_inequality(shape, self.rng)
            point = self.point if attempt == 0 else self.space.random_point(self.rng)
            if self.measured is not None and C[:, :, ~self.measured].any():
                continue
            value, steps = -np.inf, 1
            while steps <= LONG_STEPS:
                point = self.space.maximise(C, point, self.rng, steps)
                before, value = value, float(np.vdot(C, self.space.table(point)))
                if value > 2 and self.visit(point).score > 0:
                    return True
                if value - before < 1e-9:
                    break
                steps *= 2
        return False


def idle_settings(C: Array) -> tuple[Array, Array]:
    """Which of each party's settings an inequality hardly correlates with the other's."""
    joint = np.abs(C - C.mean(axis=0) - C.mean(axis=1, keepdims=True) + C.mean(axis=(0, 1)))
    alice, bob = joint.sum(axis=(0, 1, 3)), joint.sum(axis=(0, 1, 2))
    return alice < IDLE * alice.max(), bob < IDLE * bob.max()


def random_inequality(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """CGLMP for some d, which is CHSH for 2, on random settings and outcomes. Its bound is 2."""
    R, S, A, B = shape
    d = int(rng.choice([2, min(R, S), int(rng.integers(2, min(R, S) + 1))]))

    def groups(outcomes: int) -> Array:
        spare = rng.integers(d, size=(2, outcomes - d))
        return rng.permuted(np.c_[np.tile(np.arange(d), (2, 1)), spare], axis=1)

    C = np.zeros(shape)
    alice, bob = rng.choice(A, 2, replace=False), rng.choice(B, 2, replace=False)
    C[:, :, alice[:, None], bob] = renamed(tables.cglmp(d), groups(R), groups(S))
    return C
