"""A Bell inequality: Σ C[r, s, a, b] P(r, s | a, b) ≤ L for every local box."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, Immutable, as_box, describe_scenario
from nlcap.boxes.local_bound import Strategy, best_strategy, narrowest_type, strategy_value
from nlcap.boxes.validation import as_table
from nlcap.support.arrays import Array, finite_array
from nlcap.support.errors import InputError


class BellInequality(Immutable):
    """A linear function of a box, with the bound that local boxes obey.

    Parameters
    ----------
    coefficients
        ``C[r, s, a, b]``, which multiplies P(r, s | a, b).
    """

    coefficients: Array

    def __init__(self, coefficients: ArrayLike) -> None:
        table = finite_array(as_table(coefficients, "coefficients"), "coefficients")
        self.__setstate__({"coefficients": table})

    @property
    def shape(self) -> tuple[int, ...]:
        """``(R, S, A, B)``: the numbers of outcomes, then of settings."""
        return self.coefficients.shape

    @cached_property
    def local_strategy(self) -> Strategy:
        """A deterministic strategy that reaches the local bound, as ``.alice`` and ``.bob``."""
        return best_strategy(self.coefficients)

    @cached_property
    def local_bound(self) -> float:
        """The greatest value on a local box, found exactly. An int if the coefficients are."""
        bound = strategy_value(self.coefficients, self.local_strategy)
        return bound if narrowest_type(self.coefficients) is np.float64 else int(bound)

    def value(self, box: Box | ArrayLike) -> float:
        """Σ C P."""
        box = as_box(box)
        if box.shape != self.shape:
            raise InputError(f"The inequality has shape {self.shape}, and the box {box.shape}.")
        return float(np.vdot(self.coefficients, box.probabilities))

    def violation(self, box: Box | ArrayLike) -> float:
        """The value less the local bound. It is positive only for a nonlocal box."""
        return self.value(box) - self.local_bound

    def __repr__(self) -> str:
        return f"<BellInequality: {describe_scenario(self.shape)}>"
