"""What Algorithm 2 needs of a space of experiments."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import OptimizeResult, minimize

from nlcap.support.arrays import Array
from nlcap.support.control import Control

DIFFERENCE = 1e-6  # the step of a central difference, whose error is then near 1e-11
STEEP = 1e-3  # a slope, for coefficients of size 1, that dwarfs a one-sided difference's error
FIRST_STEP = 0.2  # in a chart. L-BFGS would take a step of 1, which always overshoots
CURVATURE_STEP = 1e-4  # of the differences that give the curvature
FLATTEST = 0.05  # a curvature, relative to the score, below which a direction counts as flat
FIRST_LENGTHS = 1e-6, 0.5  # the first step is Newton's, within these limits
MOST_CURVED = 400  # coordinates; with more, the curvature costs more than it saves
LONG_STEPS = 300  # for a maximisation that should run to its end
LAST_DIGITS = 1e-13  # the gain, for coefficients of size 1, at which such a maximisation ends
DWINDLING = 1e-3  # a shorter one ends once a step adds less than this share to its gain
NEAR_CENTRE = 0.1  # a climb that ends this near to the centre of its chart needs no new chart
RECENTRINGS = 3  # a chart distorts far from its centre, so a long climb takes several


@dataclass(frozen=True)
class Chart:
    """Real coordinates around a point, which is at zero."""

    dimension: int
    point: Callable[[Array], Any]
    bounds: Array | None = None  # [dimension, 2]
    slope: Callable[[Array, Array], Array] | None = None  # of Σ C P, from C and the coordinates
    basis: Callable[[], Array] | None = None  # orthonormal columns: the steps that can change a box


class Space(ABC):
    """A map from points to boxes, with ways to move among the points."""

    start: Any = None  # the user's own first point
    _control = Control()  # which ends every long move among the points; see `under`

    @abstractmethod
    def table(self, point: Any) -> Array:
        """P[r, s, a, b] at a point."""

    @abstractmethod
    def random_point(self, rng: np.random.Generator) -> Any: ...

    @abstractmethod
    def chart(self, point: Any, rng: np.random.Generator) -> Chart | None:
        """Coordinates around a point, if the space has any."""

    def first_point(self, start: int, rng: np.random.Generator) -> Any:
        return self.start if start == 0 and self.start is not None else self.random_point(rng)

    def outcomes(self, shape: tuple[int, ...]) -> tuple[list[Array], list[Array]]:
        """For Alice and for Bob: the outcomes that each setting can give, in boxes of a shape."""
        R, S, A, B = shape
        return [np.arange(R)] * A, [np.arange(S)] * B

    def measured(self, point: Any) -> Array | None:
        """Which pairs of settings the boxes have, if not all."""
        return None

    def _check(self, point: Any, rng: np.random.Generator) -> None:  # noqa: B027
        """Raise now whatever error the user's own functions deserve, from a trial at a point."""

    def slope(self, chart: Chart, coefficients: Array, at: Array) -> Array:
        """The gradient of Σ C P in a chart.

        One-sided differences cost half as much as central ones, and serve while it is steep.
        """
        if chart.slope is not None:
            return chart.slope(coefficients, at)
        value, steps = partial(self._value, chart, coefficients), DIFFERENCE * np.eye(len(at))
        ahead, behind = clipped(chart, at + steps), clipped(chart, at - steps)
        forth, back = ahead.diagonal() - at, at - behind.diagonal()
        there = np.array([value(point) for point in ahead])
        if (np.minimum(forth, back) > DIFFERENCE / 2).all():  # a bound may hold a steep maximum
            slope = (there - value(at)) / forth
            if np.linalg.norm(slope) > STEEP * np.abs(coefficients).max():
                return slope
        change = there - [value(point) for point in behind]
        return change / np.where(forth + back, forth + back, 1)

    def jacobian(self, chart: Chart, at: Array) -> Array:
        """``[coordinate, r, s, a, b]``, by differences that stay within the bounds."""
        rows = []
        for i, step in enumerate(DIFFERENCE * np.eye(chart.dimension)):
            ahead, behind = (clipped(chart, at + sign * step) for sign in (1, -1))
            change = self.table(chart.point(ahead)) - self.table(chart.point(behind))
            rows.append(change / ((ahead - behind)[i] or 1))
        return np.array(rows)

    def _value(self, chart: Chart, coefficients: Array, at: Array) -> float:
        return float(np.vdot(coefficients, self.table(chart.point(at))))

    def maximise(
        self, coefficients: Array, point: Any, rng: np.random.Generator, steps: int
    ) -> Any:
        """Step 3 of Algorithm 2: raise Σ C P from a point, for about that many steps."""
        return self.polished(coefficients, point, rng, steps)

    def polished(
        self, coefficients: Array, point: Any, rng: np.random.Generator, steps: int
    ) -> Any:
        """The same by a quasi-Newton method, which is quick for the last digits."""
        C = coefficients / (np.abs(coefficients).max() or 1)
        share = DWINDLING if steps < LONG_STEPS else 0.0
        for _ in range(RECENTRINGS if steps > 1 else 1):
            if (chart := self.chart(point, rng)) is None:
                break

            def loss(at: Array, chart: Chart = chart) -> tuple[float, Array]:
                return -self._value(chart, C, at), -self.slope(chart, C, at)

            end = descend(loss, chart, steps, LAST_DIGITS, self._control, share=share)
            point = chart.point(end)
            if np.abs(end).max() < NEAR_CENTRE:
                break
        return point

    def natural_axes(self, chart: Chart, coefficients: Array) -> Array | None:
        """Axes for `descend` along which Σ C P bends alike, so that it needs few steps.

        A bounded chart keeps its own axes, and gets only a length for each.
        """
        if chart.dimension > MOST_CURVED:
            return None
        basis = np.eye(chart.dimension) if chart.basis is None else chart.basis()
        centre = np.zeros(chart.dimension)
        steps = inward(chart, 2 * CURVATURE_STEP * basis.T) / 2  # two of them must fit
        signs = np.sign((steps * basis.T).sum(axis=1))
        slope, rows = self.slope(chart, coefficients, centre), []
        for row in self._second_differences(chart, coefficients, slope, steps):
            if self._control.is_late:
                return None
            rows.append(row)
        hessian = np.array(rows) * np.outer(signs, signs) / CURVATURE_STEP**2
        hessian = (hessian + hessian.T) / 2
        curvatures, directions = hessian.diagonal(), basis
        if chart.bounds is None:
            curvatures, turn = np.linalg.eigh(hessian)
            directions = basis @ turn
        lengths = 1 / np.sqrt(np.abs(curvatures) + FLATTEST)
        lengths *= np.clip(np.linalg.norm(slope @ directions * lengths), *FIRST_LENGTHS)
        return directions * lengths if chart.bounds is None else lengths

    def _second_differences(
        self, chart: Chart, coefficients: Array, slope: Array, steps: Array
    ) -> Iterator[Array]:
        """Rows of a matrix whose symmetric part is the Hessian of Σ C P between pairs of steps.

        Without an exact slope, each pair costs one box. A bounded chart needs only the diagonal.
        """
        if chart.slope is not None:
            yield from (steps @ (chart.slope(coefficients, step) - slope) for step in steps)
            return
        value = partial(self._value, chart, coefficients)
        centre, single = value(np.zeros(chart.dimension)), [value(step) for step in steps]
        for i, step in enumerate(steps):
            row = np.zeros(len(steps))
            for j in range(i + 1) if chart.bounds is None else [i]:
                row[j] = value(step + steps[j]) - single[i] - single[j] + centre
            row[:i] *= 2  # for the pairs above the diagonal
            yield row

    def with_free_ranks(self, coefficients: Array, point: Any, steps: int) -> Any:
        """Raise Σ C P by changes that no chart reaches. A space that has none returns the point."""
        return point

    def relabelled(self, point: Any) -> Iterator[Any]:
        """The points that differ only in the names of outcomes, if that can change a measure."""
        return iter(())

    def reseed(self, point: Any, alice: Array, bob: Array, rng: np.random.Generator) -> Any:
        """Move the settings that ``alice`` and ``bob`` flag as idle, and leave the others.

        In general that is a jump in a direction which, to first order, changes no pair in use.
        """
        if (chart := self.chart(point, rng)) is None:
            return point
        in_use = self.jacobian(chart, np.zeros(chart.dimension))[..., np.outer(~alice, ~bob)]
        free = null_space(in_use.reshape(chart.dimension, -1).T, rcond=1e-6)
        return chart.point(clipped(chart, free @ rng.normal(scale=0.5, size=free.shape[1])))

    def nudged(self, point: Any, size: float, rng: np.random.Generator) -> Any:
        """A random point nearby."""
        if (chart := self.chart(point, rng)) is None:
            return point
        step = rng.normal(scale=size, size=chart.dimension)
        return chart.point(inward(chart, step))  # a bound may hold a saddle


AnySpace = TypeVar("AnySpace", bound=Space)


def under(control: Control, space: AnySpace) -> AnySpace:
    """A copy of a space, in which a climb stops at the control's deadline."""
    timed = copy(space)
    timed._control = control
    return timed


def clipped(chart: Chart, at: Array) -> Array:
    return at if chart.bounds is None else np.clip(at, *chart.bounds.T)


def inward(chart: Chart, step: Array) -> Array:
    """A step from the centre, turned back in each coordinate in which it would cross a bound."""
    return clipped(chart, np.where(clipped(chart, step) == step, step, -step))


def descend(
    loss: Callable[[Array], tuple[float, Array]],
    chart: Chart,
    steps: int,
    accuracy: float,
    control: Control,
    axes: Array | None = None,
    share: float = 0.0,
) -> Array:
    """Where a quasi-Newton method ends, from the centre of a chart.

    It moves along the columns of ``axes``, and its first step has length 1 in those units.
    It ends early if a step gains less than ``share`` of what was gained before it.
    """
    options = {"maxfun": steps, "maxiter": steps, "ftol": accuracy, "gtol": accuracy}
    units = np.full(chart.dimension, FIRST_STEP) if axes is None else axes
    bounds = None if chart.bounds is None else chart.bounds / units[:, None]
    losses: list[float] = []  # at the centre, and after each step

    def placed(y: Array) -> Array:
        return units * y if units.ndim == 1 else units @ y

    def scaled(y: Array) -> tuple[float, Array]:
        value, gradient = loss(placed(y))
        if not losses:
            losses.append(value)
        return value, gradient * units if units.ndim == 1 else gradient @ units

    def after_step(intermediate_result: OptimizeResult) -> None:  # SciPy goes by that name
        gain, earlier_gain = losses[-1] - intermediate_result.fun, losses[0] - losses[-1]
        losses.append(intermediate_result.fun)
        if control.is_late or 0 < gain < share * earlier_gain:
            raise StopIteration

    end = minimize(
        scaled,
        np.zeros(units.shape[-1]),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=after_step,
        options=options | {"maxls": 8, "maxcor": 20},
    )
    return placed(end.x)
