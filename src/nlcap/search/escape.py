"""Leave the local set, where every measure is zero and has no gradient.

The way out is to climb a facet of the local polytope. But the violation V of any facet is exactly 0
at many boxes that are deterministic on some pair of settings, and near a threshold those trap
almost every climb. So the climb is on V / H, where H is a measure of randomness that vanishes at
such boxes as fast as V does.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlcap.inequalities.catalogue import Facet, facet_classes
from nlcap.inequalities.inequality import BellInequality
from nlcap.inequalities.symmetries import renamed
from nlcap.search.space import LONG_STEPS, RECENTRINGS, Space, descend
from nlcap.support.arrays import Array

# Near a threshold about one climb in four leaves the local set, so each class of facet gets many.
CLIMBS_PER_CLASS, MOST_CLIMBS = 18, 36
# Every second climb puts its facet on the settings in this many random ways, and takes the way that
# is nearest to being violated. The other climbs take one random way, for variety.
PLACINGS = 12
STEPS = 40  # of the quasi-Newton method, in one chart
LEAST_VIOLATION = 1e-12  # a smaller violation, for coefficients of size 1, may be rounding
LEAST_RANDOM = 1e-14  # keeps H positive
LEAST_GAIN = 1e-7  # a climb toward a violation ends on a smaller gain
STUCK = 0.01  # it is given up if it moves less than this in a new chart
ROUGH_GAIN = 1e-3  # a violation is strengthened until a step gains less than this share,
WORTH_A_CHART = 1.1  # and in a new chart for as long as the last one gained this factor


class Goal(NamedTuple):
    """An inequality Σ C P ≤ bound, with coefficients of about size 1."""

    C: Array
    bound: float

    @classmethod
    def of(cls, inequality: BellInequality) -> "Goal":
        size = np.abs(inequality.coefficients).max() or 1
        return cls(inequality.coefficients / size, inequality.local_bound / size)

    def violation(self, P: Array) -> float:
        return float(np.vdot(self.C, P) - self.bound)

    def is_violated(self, P: Array) -> bool:
        return self.violation(P) > LEAST_VIOLATION * np.abs(self.C).max(axis=(0, 1)).sum()

    def per_randomness(self, P: Array, power: float) -> tuple[float, Array]:
        """V / H^power, and its gradient. H is the harmonic mean of 1 − Σ P² over the pairs used."""
        used = self.C.any(axis=(0, 1))
        randomness = np.maximum(1 - (P**2).sum(axis=(0, 1)), LEAST_RANDOM)
        H, V = 1 / (1 / randomness[used]).mean(), self.violation(P)
        log_slope = -2 * P * used * H / (used.sum() * randomness**2)
        return V / H**power, (self.C - power * V * log_slope) / H**power


class _Outside(Exception):
    """Ends a climb at the point that is its argument."""


def escapes(space: Space, point: Any, rng: np.random.Generator) -> Iterator[tuple[Goal, Any]]:
    """Facets, each with a point that violates it. The first climb is from the given point."""
    shape, measured = space.table(point).shape, space.measured(point)
    outcomes = space.outcomes(shape)
    classes = facet_classes(*([len(each) for each in party] for party in outcomes))
    classes = [classes[i] for i in rng.permutation(len(classes))]
    classes.sort(key=lambda facet: facet.C[0, 0].size)  # fewer settings are easier to violate
    for attempt, facet in enumerate((CLIMBS_PER_CLASS * classes)[:MOST_CLIMBS]):
        if space._control.is_late:
            return
        start = space.random_point(rng) if attempt else point
        placings = (
            _placed(facet, outcomes, shape, rng) for _ in range(PLACINGS if attempt % 2 else 1)
        )
        usable = [Goal(C, 0.0) for C in placings if measured is None or not C[..., ~measured].any()]
        if usable:
            goal = max(usable, key=partial(Goal.violation, P=space.table(start)))
            if (end := violating(space, goal, start, rng)) is not None:
                yield goal, end


def violating(space: Space, goal: Goal, point: Any, rng: np.random.Generator) -> Any:
    """The first point of a climb that violates the inequality, or None.

    Going on to its maximum would send every start to the same few stationary points.
    """
    try:
        _climb(space, goal, point, rng)
    except _Outside as outside:
        return outside.args[0]
    return None


def _climb(space: Space, goal: Goal, point: Any, rng: np.random.Generator) -> None:
    for _ in range(RECENTRINGS):
        if (chart := space.chart(point, rng)) is None:
            return _climb_by_maximiser(space, goal, point, rng)

        def loss(at: Array, chart: Any = chart) -> tuple[float, Array]:
            if goal.is_violated(P := space.table(here := chart.point(at))):
                raise _Outside(here)
            value, gradient = goal.per_randomness(P, 1)
            return -value, -space.slope(chart, gradient, at)

        point = chart.point(end := descend(loss, chart, STEPS, LEAST_GAIN, space._control))
        if np.abs(end).max() < STUCK:
            return None
    return None


def _climb_by_maximiser(space: Space, goal: Goal, point: Any, rng: np.random.Generator) -> None:
    value = -np.inf
    for _ in range(LONG_STEPS):
        point = space.maximise(goal.C, point, rng, 1)
        if goal.is_violated(P := space.table(point)):
            raise _Outside(point)
        before, value = value, goal.violation(P)
        if value - before < LEAST_GAIN or space._control.is_late:
            return


def strengthened(space: Space, goal: Goal, point: Any, rng: np.random.Generator) -> Any:
    """From a violation, climb V / √H. A small capacity is roughly proportional to its square."""
    for _ in range(2 * RECENTRINGS):
        unit, gradient = goal.per_randomness(space.table(point), 0.5)
        if (chart := space.chart(point, rng)) is None:
            return space.maximise(goal.C, point, rng, LONG_STEPS)

        def loss(at: Array, chart: Any = chart, unit: float = unit) -> tuple[float, Array]:
            value, gradient = goal.per_randomness(space.table(chart.point(at)), 0.5)
            return -value / unit, -space.slope(chart, gradient, at) / unit

        axes = space.natural_axes(chart, gradient / unit)
        point = chart.point(descend(loss, chart, STEPS, ROUGH_GAIN, space._control, axes))
        if goal.per_randomness(space.table(point), 0.5)[0] < WORTH_A_CHART * unit:
            break
    return point


def _placed(
    facet: Facet,
    outcomes: tuple[list[Array], ...],
    shape: tuple[int, ...],
    rng: np.random.Generator,
) -> Array:
    """A facet on random settings, with each setting's outcomes shared at random among its own."""
    settings, names = [], []
    for party, size, needs in zip(outcomes, shape, facet[1:], strict=False):
        settings.append(chosen := np.full(len(needs), -1))
        names.append(name := np.zeros((len(needs), size), int))
        for i in np.argsort(needs)[::-1]:  # the settings that need the most outcomes choose first
            able = [a for a, own in enumerate(party) if len(own) >= needs[i] and a not in chosen]
            chosen[i] = a = rng.choice(able)
            spare = rng.integers(needs[i], size=len(party[a]) - needs[i])
            name[i, party[a]] = rng.permutation(np.r_[0 : needs[i], spare])
    C = np.zeros(shape)
    C[:, :, settings[0][:, None], settings[1]] = renamed(facet.C, *names)
    return C
