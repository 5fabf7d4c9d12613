"""The best witnesses so far for the critical visibility, the statistical strength and the cost.

Each is to its measure what `Ledger` is to the capacity.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates import local
from nlcap.certificates.checker import trivial_upper_bound
from nlcap.certificates.witnesses import ClassicalModel, cleaned
from nlcap.support.arrays import TINY, Array

ROUNDING = 1e-12  # by which a facet's bound may be the worse one, and still replace a solver's


class Primal(NamedTuple):
    """A bound, and the local model that proves it, at some ``visibility`` if that matters."""

    bound: float
    model: ClassicalModel
    visibility: float = 0.0


class Dual(NamedTuple):
    """A bound, and the inequality that proves it, with the distribution of the ``pairs``."""

    bound: float
    coefficients: Array
    pairs: Array = np.ones((0, 0))


class LocalLedger:
    """Holds a local model and an inequality. A bound and its witness change in one assignment."""

    primal: Primal
    dual: Dual

    def __init__(self, box: Box) -> None:
        (R, S, A, B), self.box = box.shape, box
        empty = ClassicalModel(np.zeros((1, B), dtype=int), np.zeros((R, A, 1)), np.zeros(1))
        self.noise, self.nothing = local.with_noise(empty, 0.0, S), np.zeros(box.shape)

    def ceiling(
        self, coefficients: Array, hints: Array | None, poll: Callable[[], None] | None
    ) -> tuple[Array, float, Array]:
        """Usable coefficients, their local bound, and a sequence of Bob's that reaches it."""
        usable = (
            coefficients * self.box.measured if np.isfinite(coefficients).all() else self.nothing
        )
        return usable, *local.local_ceiling(usable, hints, poll)

    def usable(self, model: ClassicalModel) -> ClassicalModel:
        return cleaned(model) or self.noise


class VisibilityLedger(LocalLedger):
    """A model proves the lower bound, and an inequality the upper one."""

    def __init__(self, box: Box) -> None:
        super().__init__(box)
        self.primal, self.dual = Primal(0.0, self.noise), Dual(1.0, self.nothing)

    @property
    def lower(self) -> float:
        return self.primal.bound

    @property
    def upper(self) -> float:
        return self.dual.bound

    def offer_model(self, model: ClassicalModel, visibility: float) -> None:
        """A model of the box at about this visibility."""
        model = local.localised(self.usable(model))
        if (bound := local.visibility_lower(self.box, model, visibility)) > self.lower:
            self.primal = Primal(bound, model, visibility)

    def offer_inequality(
        self,
        coefficients: Array,
        hints: Array | None = None,
        poll: Callable[[], None] | None = None,
    ) -> Array:
        coefficients, ceiling, best = self.ceiling(coefficients, hints, poll)
        if (bound := local.visibility_upper(self.box, coefficients, ceiling)) < self.upper:
            self.dual = Dual(bound, coefficients)
        return best

    def offer_facet(self, coefficients: Array, poll: Callable[[], None]) -> bool:
        """Take an exact form of the inequality, which wins a tie, or else return False."""
        coefficients, ceiling, _ = self.ceiling(coefficients, None, poll)
        bound = local.visibility_upper(self.box, coefficients, ceiling)
        if taken := bound < min(1, self.upper + ROUNDING):
            self.dual = Dual(bound, coefficients)
        return taken


class StrengthLedger(LocalLedger):
    """``pairs`` is the distribution σ[a, b] of the settings, or None to seek the best one."""

    def __init__(self, box: Box, pairs: Array | None) -> None:
        super().__init__(box)
        self.pairs = pairs
        self.primal = Primal(local.strength_upper(box, self.noise, pairs), self.noise)
        self.dual = Dual(
            0.0, self.nothing, box.measured / box.measured.sum() if pairs is None else pairs
        )

    @property
    def lower(self) -> float:
        return self.dual.bound

    @property
    def upper(self) -> float:
        return self.primal.bound

    def offer_model(self, model: ClassicalModel) -> None:
        model = local.localised(self.usable(model))
        if (bound := local.strength_upper(self.box, model, self.pairs)) < self.upper:
            self.primal = Primal(bound, model)

    def offer_inequality(
        self,
        coefficients: Array,
        pairs: Array,
        hints: Array | None = None,
        poll: Callable[[], None] | None = None,
    ) -> Array:
        """Coefficients near σ P / Q, for the nearest local box Q, and their σ."""
        if self.pairs is None:
            pairs = (np.fmax(pairs, 0) + TINY) * self.box.measured
            pairs = pairs / pairs.sum()
        least = pairs * self.box.probabilities  # since Q ≤ 1; a solver's exact zero would give −∞
        positive = np.maximum(coefficients, least) * (least > 0)
        coefficients, ceiling, best = self.ceiling(positive, hints, poll)
        if (bound := local.strength_lower(self.box, pairs, coefficients, ceiling)) > self.lower:
            self.dual = Dual(bound, coefficients, pairs)
        return best


class CostLedger(LocalLedger):
    """Bounds on the single-shot cost, from the nonlocal weight and from the capacity."""

    def __init__(self, box: Box) -> None:
        super().__init__(box)
        self.capacity = 0.0, trivial_upper_bound(box)
        self.primal, self.dual = (
            Primal(local.weight_upper(box, self.noise), self.noise),
            Dual(0.0, self.nothing),
        )

    @property
    def lower(self) -> float:
        return local.cost_bounds(self.box, (self.dual.bound, self.primal.bound), self.capacity)[0]

    @property
    def upper(self) -> float:
        return local.cost_bounds(self.box, (self.dual.bound, self.primal.bound), self.capacity)[1]

    def offer_model(self, model: ClassicalModel) -> None:
        model = self.usable(model)
        if (bound := local.weight_upper(self.box, model)) < self.primal.bound:
            self.primal = Primal(bound, model)

    def offer_inequality(
        self,
        coefficients: Array,
        hints: Array | None = None,
        poll: Callable[[], None] | None = None,
    ) -> None:
        coefficients, ceiling, _ = self.ceiling(coefficients, hints, poll)
        if (bound := local.weight_lower(self.box, coefficients, ceiling)) > self.dual.bound:
            self.dual = Dual(bound, coefficients)
