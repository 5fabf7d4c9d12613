"""Check the gradient that a user gives with a design."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nlcap.search.patches import is_product
from nlcap.search.space import Chart, clipped
from nlcap.support.arrays import Array, shape_of
from nlcap.support.errors import InputError

DIRECTIONS = 6  # random ones, along which a wrong gradient cannot agree by chance
STEP = 1e-5  # longer than the search's own, so that a box with nine good digits passes
AGREEMENT = 1e-3  # as a share of the slope; a gradient in single precision is well within this
ROUNDING = 1e-13  # in a change of Σ C P, as a share of Σ |C|

OR_LEAVE_OUT = "or leave gradient out to use finite differences."


def shaped_like(point: Any, gradient: Any, manifold: Any, name: str = "The gradient") -> Any:
    """What the user's function returned, as finite arrays with the shapes of the point."""
    if is_product(manifold):
        count = len(manifold.manifolds)
        is_list = isinstance(gradient, list | tuple) or np.ndim(gradient) > 0
        if not is_list or len(gradient) != count:
            raise InputError(
                f"The manifold is a product, so gradient must return a list of {count} arrays, "
                "one for each factor."
            )
        return [
            shaped_like(*factor, f"Part {i} of the gradient")
            for i, factor in enumerate(zip(point, gradient, manifold.manifolds, strict=True))
        ]
    if (shape := shape_of(point)) is None:
        raise InputError(
            f"A gradient needs points that are arrays, and those of {type(manifold).__name__} are "
            f"not. Use another manifold, {OR_LEAVE_OUT}"
        )
    if shape_of(gradient) is None or (array := np.asarray(gradient)).dtype.kind not in "iufc":
        raise InputError(f"{name} is not an array of numbers. Return one of shape {shape}.")
    if array.shape != shape:
        raise InputError(
            f"{name} has shape {array.shape}. Return the point's shape, {shape}, with the "
            "derivative of Σ C P by each of its entries."
        )
    if not np.isfinite(array).all():
        raise InputError(
            f"{name} holds NaN or infinity. Make it finite at every point, {OR_LEAVE_OUT}"
        )
    return array


def check_slope(
    table: Callable[[Any], Array],
    chart: Chart,
    C: Array,
    slopes: tuple[Array, Array],
    rng: np.random.Generator,
) -> None:
    """Compare with differences. ``slopes`` are from the user's gradient and from its conjugate."""
    steps = rng.normal(scale=STEP, size=(DIRECTIONS, chart.dimension))
    ahead, behind = clipped(chart, steps), clipped(chart, -steps)
    change = np.array(
        [
            np.vdot(C, table(chart.point(there)) - table(chart.point(back)))
            for there, back in zip(ahead, behind, strict=True)
        ]
    )
    if not np.isfinite(change).all():  # which is the box's fault
        return
    allowed = AGREEMENT * np.linalg.norm(change) + ROUNDING * np.abs(C).sum()
    given, conjugate = ((ahead - behind) @ slope for slope in slopes)
    if np.linalg.norm(given - change) <= allowed:
        return
    remedy = "Return the derivative of Σ C P by each entry of the point, with C as [r, s, a, b]"
    if np.linalg.norm(conjugate - change) <= allowed:
        remedy = "Its complex conjugate agrees. Return that"
    elif factor := _factor(given, change, allowed):
        remedy = f"It is off by a constant factor. Multiply it by {factor:.4g}"
    elif factor := _factor(conjugate, change, allowed):
        remedy = f"Take its complex conjugate and multiply it by {factor:.4g}"
    raise InputError(
        f"The gradient disagrees with finite differences of box_at. {remedy}, {OR_LEAVE_OUT}"
    )


def _factor(predicted: Array, change: Array, allowed: float) -> float:
    """The multiple of a prediction that agrees with the change, or 0 if none does."""
    factor = predicted @ change / (predicted @ predicted or 1)
    return float(factor) if np.linalg.norm(factor * predicted - change) <= allowed else 0.0
