"""What Algorithm 2 needs of a space of experiments."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from nlcap.support.arrays import Array

DIFFERENCE = 1e-6  # the step of a central difference, whose error is then near 1e-11
FIRST_STEP = 0.2  # in a chart. L-BFGS would take a step of 1, which always overshoots
RECENTRINGS = 3  # a chart distorts far from its centre, so a long climb takes several


@dataclass(frozen=True)
class Chart:
    """Real coordinates around a point, which is at zero."""

    dimension: int
    point: Callable[[Array], Any]
    bounds: Array | None = None  # [dimension, 2]
    slope: Callable[[Array, Array], Array] | None = None  # of Σ C P, from C and the coordinates


class Space(ABC):
    """A map from points to boxes, with ways to move among the points."""

    start: Any = None  # the user's own first point

    @abstractmethod
    def table(self, point: Any) -> Array:
        """P[r, s, a, b] at a point."""

    @abstractmethod
    def random_point(self, rng: np.random.Generator) -> Any: ...

    @abstractmethod
    def chart(self, point: Any, rng: np.random.Generator) -> Chart | None:
        """Coordinates around a point, if the space has any."""

    def measured(self, point: Any) -> Array | None:
        """Which pairs of settings the boxes have, if not all."""
        return None

    def slope(self, chart: Chart, coefficients: Array, at: Array) -> Array:
        """The gradient of Σ C P in a chart."""
        if chart.slope is not None:
            return chart.slope(coefficients, at)
        return np.tensordot(self.jacobian(chart, at), coefficients, 4)

    def jacobian(self, chart: Chart, at: Array) -> Array:
        """``[coordinate, r, s, a, b]``, by differences that stay within the bounds."""
        rows = []
        for i, step in enumerate(DIFFERENCE * np.eye(chart.dimension)):
            ahead, behind = (clipped(chart, at + sign * step) for sign in (1, -1))
            change = self.table(chart.point(ahead)) - self.table(chart.point(behind))
            rows.append(change / ((ahead - behind)[i] or 1))
        return np.array(rows)

    def maximise(
        self, coefficients: Array, point: Any, rng: np.random.Generator, steps: int
    ) -> Any:
        """Step 3 of Algorithm 2: raise Σ C P from a point, for about that many steps."""
        C = coefficients / (np.abs(coefficients).max() or 1)
        for _ in range(RECENTRINGS if steps > 1 else 1):
            if (chart := self.chart(point, rng)) is None:
                break

            def loss(at: Array, chart: Chart = chart) -> tuple[float, Array]:
                return -float(np.vdot(C, self.table(chart.point(at)))), -self.slope(chart, C, at)

            end = descend(loss, chart, steps, 1e-10)
            point = chart.point(end)
            if np.abs(end).max() < 0.1:
                break
        return point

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
        inward = np.where(clipped(chart, step) == step, step, -step)  # a bound may hold a saddle
        return chart.point(clipped(chart, inward))


def clipped(chart: Chart, at: Array) -> Array:
    return at if chart.bounds is None else np.clip(at, *chart.bounds.T)


def descend(
    loss: Callable[[Array], tuple[float, Array]], chart: Chart, steps: int, accuracy: float
) -> Array:
    """Where a quasi-Newton method ends, from the centre of a chart."""
    options = {
        "maxfun": steps,
        "maxiter": steps,
        "ftol": accuracy,
        "gtol": accuracy,
        "maxls": 8,
        "maxcor": 20,
    }
    bounds = None if chart.bounds is None else chart.bounds / FIRST_STEP

    def scaled(at: Array) -> tuple[float, Array]:
        value, gradient = loss(FIRST_STEP * at)
        return value, FIRST_STEP * gradient

    start = np.zeros(chart.dimension)
    return (
        FIRST_STEP
        * minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    )
