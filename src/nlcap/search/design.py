"""A user's own space of experiments: bounded parameters, a manifold, or a maximiser."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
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
        Or a pymanopt manifold. Gradients are taken by finite differences in both cases.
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
        if manifold is not None and not hasattr(manifold, "retraction"):
            raise InputError("manifold must be a pymanopt manifold. For plain numbers, use bounds.")
        self.box_at, self.manifold, self.maximiser, self.draw = (
            box_at,
            manifold,
            maximiser,
            random_point,
        )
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
        if self.bounds is not None:
            low, high = self.bounds.T
            unit = np.where(high > low, (high - low) / 3, 1)  # so that a range is like a half-turn
            box = (self.bounds - np.asarray(point)[:, None]) / unit[:, None]
            return Chart(len(unit), lambda at: np.clip(point + unit * at, low, high), box)
        if self.manifold is None:
            return None
        basis, zero = self._tangent_basis(point, rng), self.manifold.zero_vector(point)

        def moved(at: Array) -> Any:
            return self.manifold.retraction(
                point, sum((float(x) * v for x, v in zip(at, basis, strict=True)), zero)
            )

        return Chart(len(basis), moved)

    def _tangent_basis(self, point: Any, rng: np.random.Generator) -> list[Any]:
        """Random tangent vectors, made orthonormal."""
        basis: list[Any] = []
        with seeding_numpy(rng):
            drawn = [
                self.manifold.random_tangent_vector(point) for _ in range(int(self.manifold.dim))
            ]
        for vector in drawn:
            for earlier in basis:
                vector = (
                    vector
                    - float(np.real(self.manifold.inner_product(point, earlier, vector))) * earlier
                )
            if (length := float(abs(self.manifold.norm(point, vector)))) > 1e-6:
                basis.append(vector / length)
        return basis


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
