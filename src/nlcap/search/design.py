"""A user's own space of experiments: bounded parameters, a manifold, or a maximiser."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.search.gradients import check_slope, shaped_like
from nlcap.search.patches import Patch, bounded_patch, is_product, manifold_patch
from nlcap.search.space import Chart, Space
from nlcap.support.arrays import Array, finite_array, real_array
from nlcap.support.errors import InputError
from nlcap.support.host import seeding_numpy


class Design(Space):
    """A family of experiments, for `nlcap.optimize` and `nlcap.sweep` to search.

    Parameters
    ----------
    box_at
        Maps a point to a `Box`, or to a table ``P[r, s, a, b]``. It should be smooth.
    bounds
        For points that are vectors of parameters: ``(low, high)`` for each.
    manifold
        Or a pymanopt manifold. A point of a ``Product`` is a list, with an array for each factor.
    gradient
        Optionally, ``gradient(point, C)`` returns the Euclidean gradient of Σ C P in the shape of
        the point, for coefficients ``C[r, s, a, b]``. For a complex entry x + iy that is
        ∂/∂x + i ∂/∂y, as in pymanopt, so the gradient of ``abs(z)**2`` is ``2 * z``. A search
        first checks it against finite differences, and uses those if there is no gradient.
    maximiser
        Optionally, ``maximiser(C, point)`` returns a point that maximises Σ C P, or at least
        raises it. With this alone there is no quasi-Newton finish and no re-seeding.
    random_point
        ``random_point(rng)`` draws a start from a NumPy generator. Bounds and manifolds have one.
    start
        A point for the first start.
    """

    def __init__(
        self,
        box_at: Callable[[Any], Box | ArrayLike],
        *,
        bounds: ArrayLike | None = None,
        manifold: Any = None,
        gradient: Callable[[Any, Array], Any] | None = None,
        maximiser: Callable[[Array, Any], Any] | None = None,
        random_point: Callable[[np.random.Generator], Any] | None = None,
        start: Any = None,
    ) -> None:
        if not all(callable(f) for f in (box_at, maximiser or box_at, random_point or box_at)):
            raise InputError("box_at, maximiser and random_point must be functions.")
        if bounds is not None and manifold is not None:
            raise InputError("Give either bounds or a manifold, not both.")
        if (
            bounds is None
            and manifold is None
            and (maximiser is None or (random_point is None and start is None))
        ):
            raise InputError(
                "A design needs bounds, a manifold, or a maximiser with random_point or start."
            )
        if gradient is not None and not callable(gradient):
            raise InputError("gradient must be a function of a point and the coefficients C.")
        if gradient is not None and bounds is None and manifold is None:
            raise InputError("A gradient needs bounds or a manifold to move in. Give one of them.")
        if manifold is not None and not hasattr(manifold, "retraction"):
            raise InputError("manifold must be a pymanopt manifold. For plain numbers, use bounds.")
        self.box_at, self.manifold, self.maximiser, self.draw = (
            box_at,
            manifold,
            maximiser,
            random_point,
        )
        self.gradient = gradient
        self.bounds = None if bounds is None else _checked_bounds(bounds)
        self.start = (
            deepcopy(start) if self.bounds is None or start is None else _inside(start, self.bounds)
        )

    def table(self, point: Any) -> Array:
        box = self.box_at(deepcopy(point))
        return box.probabilities if isinstance(box, Box) else real_array(box, "probabilities")

    def measured(self, point: Any) -> Array | None:
        return as_box(self.box_at(deepcopy(point))).measured

    def random_point(self, rng: np.random.Generator) -> Any:
        if self.draw is not None:
            return self.draw(rng)
        if self.bounds is not None:
            return rng.uniform(*self.bounds.T)
        if self.manifold is None:
            return deepcopy(self.start)
        with seeding_numpy(rng):  # pymanopt draws from NumPy's global generator
            return self.manifold.random_point()

    def maximise(
        self, coefficients: Array, point: Any, rng: np.random.Generator, steps: int
    ) -> Any:
        if self.maximiser is None:
            return super().maximise(coefficients, point, rng, steps)
        return self.maximiser(coefficients.copy(), deepcopy(point))

    def chart(self, point: Any, rng: np.random.Generator) -> Chart | None:
        if self.bounds is None and self.manifold is None:
            return None
        patch = self._patch(point, rng)

        def slope(C: Array, at: Array) -> Array:
            return patch.pulled(self._gradient_at(patch.point(at), C), at)

        exact = None if self.gradient is None else slope
        return Chart(patch.dimension, patch.point, patch.bounds, exact)

    def _check(self, point: Any, rng: np.random.Generator) -> None:
        if self.gradient is None:
            return
        patch, measured = self._patch(point, rng), self.measured(point)
        C = rng.normal(size=self.table(point).shape) * (True if measured is None else measured)
        gradient, centre = self._gradient_at(point, C), np.zeros(patch.dimension)
        conjugate = [G.conj() for G in gradient] if is_product(self.manifold) else gradient.conj()
        slopes = patch.pulled(gradient, centre), patch.pulled(conjugate, centre)
        check_slope(self.table, Chart(patch.dimension, patch.point, patch.bounds), C, slopes, rng)

    def _patch(self, point: Any, rng: np.random.Generator) -> Patch:
        if self.bounds is not None:
            return bounded_patch(self.bounds, np.asarray(point))
        with seeding_numpy(rng):
            return manifold_patch(self.manifold, point)

    def _gradient_at(self, point: Any, C: Array) -> Any:
        assert self.gradient is not None
        return shaped_like(point, self.gradient(deepcopy(point), C.copy()), self.manifold)


def _checked_bounds(bounds: ArrayLike) -> Array:
    array = finite_array(bounds, "bounds")
    if (
        array.ndim != 2
        or array.shape[1] != 2
        or not array.size
        or (array[:, 0] > array[:, 1]).any()
    ):
        raise InputError(
            "bounds must list one pair (low, high) for each parameter, with low ≤ high."
        )
    return array


def _inside(start: ArrayLike, bounds: Array) -> Array:
    point = finite_array(start, "parameters in start")
    if (
        point.shape != (len(bounds),)
        or (point < bounds[:, 0]).any()
        or (point > bounds[:, 1]).any()
    ):
        raise InputError(
            f"start must give each of the {len(bounds)} parameters a value within its bounds."
        )
    return point
