"""The best witnesses so far for the critical visibility, the statistical strength and the cost.

Each is to its measure what `Ledger` is to the capacity: a solver may offer it any witness, and it
keeps one only if the checker gives that a better bound.
"""

from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates import local
from nlcap.certificates.checker import trivial_upper_bound
from nlcap.certificates.witnesses import ClassicalModel, cleaned
from nlcap.support.arrays import TINY, Array
from nlcap.support.control import Control

FACET_PREFERENCE = 1e-12  # a facet is kept even if rounding makes its bound this much worse


class LocalPrimal(NamedTuple):
    """A bound, and the local model that proves it, at some ``visibility`` if that matters."""

    bound: float
    model: ClassicalModel
    visibility: float = 0.0


class LocalDual(NamedTuple):
    """A bound, and the inequality that proves it, with the distribution of the ``pairs``."""

    bound: float
    coefficients: Array
    pairs: Array = np.ones((0, 0))


class LocalLedger:
    """Holds a local model and an inequality. A bound and its witness change in one assignment."""

    primal: LocalPrimal
    dual: LocalDual

    def __init__(self, box: Box) -> None:
        (R, S, A, B), self.box = box.shape, box
        empty = ClassicalModel(np.zeros((1, B), dtype=int), np.zeros((R, A, 1)), np.zeros(1))
        self.noise = local.with_noise(empty, 0.0, S)  # the trivial model, of the uniform box
        self.nothing = np.zeros(box.shape)  # the trivial inequality

    def usable_inequality(self, coefficients: Array) -> Array:
        """A solver's coefficients on the measured pairs, or zeros if they are not finite."""
        return coefficients * self.box.measured if np.isfinite(coefficients).all() else self.nothing

    def usable(self, model: ClassicalModel) -> ClassicalModel:
        """A solver's model with no negative entry, or the noise if it is not finite."""
        return cleaned(model) or self.noise


class VisibilityLedger(LocalLedger):
    """A model proves the lower bound, and an inequality the upper one."""

    def __init__(self, box: Box) -> None:
        super().__init__(box)
        self.primal, self.dual = LocalPrimal(0.0, self.noise), LocalDual(1.0, self.nothing)

    @property
    def lower(self) -> float:
        return self.primal.bound

    @property
    def upper(self) -> float:
        return self.dual.bound

    def offer_model(self, model: ClassicalModel, visibility: float) -> None:
        """Keep a local model of the box at about this visibility, if it is the best yet."""
        model = local.localised(self.usable(model))
        if (bound := local.visibility_lower(self.box, model, visibility)) > self.lower:
            self.primal = LocalPrimal(bound, model, visibility)

    def offer_inequality(
        self, coefficients: Array, control: Control, hints: Array | None = None
    ) -> Array:
        """Keep an inequality if it is the best yet, and pass on Bob's best sequence for it."""
        coefficients = self.usable_inequality(coefficients)
        ceiling = local.local_ceiling(coefficients, control, hints)
        if (bound := local.visibility_upper(self.box, coefficients, ceiling.bound)) < self.upper:
            self.dual = LocalDual(bound, coefficients)
        return ceiling.sequences

    def offer_facet(self, coefficients: Array, control: Control) -> bool:
        """Keep a facet unless it is worse than the best inequality, and say whether it was kept."""
        coefficients = self.usable_inequality(coefficients)
        ceiling = local.local_ceiling(coefficients, control)
        bound = local.visibility_upper(self.box, coefficients, ceiling.bound)
        if taken := bound < min(1, self.upper + FACET_PREFERENCE):
            self.dual = LocalDual(bound, coefficients)
        return taken


class StrengthLedger(LocalLedger):
    """``pairs`` is the distribution σ[a, b] of the settings, or None to seek the best one."""

    def __init__(self, box: Box, pairs: Array | None) -> None:
        super().__init__(box)
        self.pairs = pairs
        self.primal = LocalPrimal(local.strength_upper(box, self.noise, pairs), self.noise)
        self.dual = LocalDual(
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
            self.primal = LocalPrimal(bound, model)

    def offer_inequality(
        self, coefficients: Array, pairs: Array, control: Control, hints: Array | None = None
    ) -> Array:
        """Keep an inequality if it is the best yet, and pass on Bob's best sequence for it.

        Good coefficients are near σ P / Q, for the nearest local box Q. ``pairs`` is their σ, which
        must be the ledger's own if that is fixed.
        """
        if self.pairs is None:
            pairs = (np.fmax(pairs, 0) + TINY) * self.box.measured
            pairs = pairs / pairs.sum()
        least = pairs * self.box.probabilities  # since Q ≤ 1; a solver's exact zero would give −∞
        coefficients = self.usable_inequality(np.maximum(coefficients, least) * (least > 0))
        ceiling = local.local_ceiling(coefficients, control, hints)
        bound = local.strength_lower(self.box, pairs, coefficients, ceiling.bound)
        if bound > self.lower:
            self.dual = LocalDual(bound, coefficients, pairs)
        return ceiling.sequences


class CostLedger(LocalLedger):
    """Bounds on the single-shot cost, from the nonlocal weight and from the capacity.

    ``primal`` and ``dual`` bound the weight. ``capacity`` is a lower and an upper bound in bits,
    which the caller sets from a certified result.
    """

    def __init__(self, box: Box) -> None:
        super().__init__(box)
        self.capacity = 0.0, trivial_upper_bound(box)
        self.primal = LocalPrimal(local.weight_upper(box, self.noise), self.noise)
        self.dual = LocalDual(0.0, self.nothing)

    @property
    def lower(self) -> float:
        return self._cost().lower

    @property
    def upper(self) -> float:
        return self._cost().upper

    def _cost(self) -> local.Bounds:
        weight = local.Bounds(self.dual.bound, self.primal.bound)
        return local.cost_bounds(self.box, weight, self.capacity)

    def offer_model(self, model: ClassicalModel) -> None:
        model = self.usable(model)
        if (bound := local.weight_upper(self.box, model)) < self.primal.bound:
            self.primal = LocalPrimal(bound, model)

    def offer_inequality(
        self, coefficients: Array, control: Control, hints: Array | None = None
    ) -> None:
        coefficients = self.usable_inequality(coefficients)
        ceiling = local.local_ceiling(coefficients, control, hints)
        if (bound := local.weight_lower(self.box, coefficients, ceiling.bound)) > self.dual.bound:
            self.dual = LocalDual(bound, coefficients)
