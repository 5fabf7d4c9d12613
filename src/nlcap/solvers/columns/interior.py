"""One predictor-corrector step along a central path, whatever the equations are.

An iterate holds ``pairs[2, j]``: positive unknowns whose products the path drives to zero together.
Their weighted sum is the duality gap. A cone of another kind has a product of its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlcap.support.arrays import Array

# A direction's *reach* is the step length at which it meets the boundary. A full step is 1.
BOUNDARY = 0.97  # the share of its reach that a step goes, so that the pairs stay positive
SHORT_REACH = 0.5  # a step that ends near the boundary so soon would make the next one shorter
CAUTIOUS_BOUNDARY = 0.85  # the share of a short reach that a step goes
LEAST_FALL = 1e-9  # keeps the reach finite when no unknown falls
JAMMED = 0.3  # a direction of less reach is tried again with a smaller second-order term
BLOWN_UP = 3.0  # a step that multiplies the gap by this is tried again with no second-order term

# Gondzio's correctors look a little past the reach, and pull back the products that stray there.
CORRECTORS = 2  # each costs a solve but no factorisation; a third rarely pays
AMPLE_REACH = 0.9  # a step this near to a full one needs no corrector
LOOK_FACTOR, LOOK_FURTHER = 1.5, 0.15  # a corrector looks at the length factor · reach + further
OUTLIER = 10.0  # a product strays if it is this many times above or below the target
LEAST_LENGTHENING = 1.01  # a corrector is kept only if it multiplies the reach by this

# A bold step lets a few pairs cross the boundary, so that they cannot cut it short.
CROSSING = 0.01  # the share of the pairs that may cross
BOLDEST = 5.0  # a bold step is at most this many times as long as the plain one
LEAST_PRODUCT = 0.3  # times the mean product: what a bold step restores the smaller ones to
DEEPEST_FALL = 0.03  # the least share of its value that an unknown keeps in a bold step


class Direction(NamedTuple):
    """A solution of the linearised equations."""

    pairs: Array
    multipliers: Array
    levels: Array
    trust: float  # the reciprocal of the longest step for which the linearisation is any good


class Orthant:
    """The arithmetic of pairs that are positive numbers."""

    unit: Array | float = 1.0  # the products on the path, over τ

    def product(self, first: Array, second: Array) -> Array:
        return first * second

    def total(self, products: Array) -> Any:
        """The gap that some products add up to."""
        return products.sum()

    def degree(self, products: Array) -> float:
        """The gap on the path, over τ."""
        return len(products)

    def fall(self, pairs: Array, step: Array) -> float:
        """The reciprocal of the length at which a step meets the boundary."""
        return float(-(step / pairs).min())

    def mapped(self, function: Callable[[Array], Array], products: Array) -> Array:
        """A function of each product or, in another cone, of each eigenvalue."""
        return function(products)


ORTHANT = Orthant()


def predictor_corrector(
    pairs: Array,
    weights: Array,
    solve: Callable[[Array], Any],
    least_gap: float,
    careful: bool,
    cone: Orthant = ORTHANT,
) -> tuple[Any, float]:
    """Where to go, and how far.

    ``solve`` maps a wanted change in the products to a step, with the ``pairs`` and ``trust`` of a
    `Direction`. This is Mehrotra's method with Gondzio's centrality correctors. A ``careful`` step
    is slower and surer.
    """
    point = _Point(pairs, weights, solve, cone)
    predictor = point.trial(-point.products)
    tau = point.target(predictor, least_gap)
    best = point.centred(point.corrected(predictor, tau, careful), tau)
    share = BOUNDARY if best.reach > SHORT_REACH else CAUTIOUS_BOUNDARY
    return best.direction, min(1.0, share * best.reach)


class _Trial(NamedTuple):
    """A wanted change in the weighted products, the direction that makes it, and its reach."""

    change: Array
    direction: Direction
    reach: float


class _Point:
    """An iterate with its factorised equations, from which directions are tried."""

    def __init__(
        self, pairs: Array, weights: Array, solve: Callable[[Array], Direction], cone: Orthant
    ) -> None:
        self.pairs, self.weights, self.solve, self.cone = pairs, weights, solve, cone
        self.products = cone.product(weights * pairs[0], pairs[1])
        self.gap = cone.total(self.products)

    def trial(self, change: Array) -> _Trial:
        direction = self.solve(change / self.weights)
        fall = max(LEAST_FALL, direction.trust, self.cone.fall(self.pairs, direction.pairs))
        return _Trial(change, direction, float(1 / fall))

    def products_after(self, trial: _Trial, length: float) -> Array:
        ahead = self.pairs + min(1.0, length) * trial.direction.pairs
        return self.cone.product(self.weights * ahead[0], ahead[1])

    def target(self, predictor: _Trial, least_gap: float) -> float:
        """Mehrotra's τ: the further the predictor gets, the lower the products are aimed."""
        predicted = self.cone.total(self.products_after(predictor, predictor.reach))
        gap = min(self.gap, max(predicted**3 / self.gap**2, least_gap))
        return gap / self.cone.degree(self.products)

    def corrected(self, predictor: _Trial, tau: float, careful: bool) -> _Trial:
        """Aim at τ, and allow for the predictor's second-order term.

        That term assumes a full predictor step. Far from one it can mislead, and is scaled down.
        """
        first, second = predictor.direction.pairs
        foresight = min(1.0, predictor.reach)

        def with_share(share: float) -> _Trial:
            bend = self.cone.product(share * self.weights * first, second)
            return self.trial(tau * self.cone.unit - self.products - bend)

        best = with_share(foresight**2 if careful else 1.0)
        if best.reach < JAMMED and (other := with_share(foresight)).reach > best.reach:
            best = other
        if self.cone.total(self.products_after(best, best.reach)) > BLOWN_UP * self.gap:
            best = with_share(0.0)
        return best

    def centred(self, best: _Trial, tau: float) -> _Trial:
        """Add Gondzio's correctors for as long as they lengthen the step."""

        def pull(products: Array) -> Array:
            inside = np.clip(products, tau / OUTLIER, tau * OUTLIER)
            return np.maximum(inside - products, -tau * OUTLIER)

        for _ in range(CORRECTORS):
            if best.reach > AMPLE_REACH:
                break
            ahead = self.products_after(best, LOOK_FACTOR * best.reach + LOOK_FURTHER)
            trial = self.trial(best.change + self.cone.mapped(pull, ahead))
            if trial.reach < LEAST_LENGTHENING * best.reach:
                break
            best = trial
        return best


def bold_length(pairs: Array, direction: Direction, length: float, strict: int) -> float:
    """A step that a few pairs cannot cut short, unless they are among the last ``strict`` ones."""
    falls = (-direction.pairs / pairs).max(axis=0)
    rank = int((1 - CROSSING) * len(falls))
    most = falls[len(falls) - strict :].max(initial=0) / CAUTIOUS_BOUNDARY
    limit = max(1.0, direction.trust, np.partition(falls, rank)[rank], most)
    return max(length, min(BOLDEST * length, 1 / limit))


def brought_back(before: Array, after: Array, weights: Array) -> Array:
    """The pairs after a bold step, with those that fell too far raised toward their old values."""
    inside = np.maximum(after, DEEPEST_FALL * before)
    product = LEAST_PRODUCT * (weights * inside[0] * inside[1]).mean() / weights
    return np.maximum(inside, np.minimum(product / inside[::-1], before))
