"""The result of `nlcap.capacity`, whichever method found it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from nlcap.certificates.checker import single_shot_upper
from nlcap.certificates.fields import encode_witnesses
from nlcap.certificates.kinds import CAPACITY
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.result import Result
from nlcap.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class CapacityResult(Result):
    """Certified bounds in bits, and their witnesses. See `Result` for the common attributes.

    Attributes
    ----------
    input_distribution, multipliers
        The witness of ``lower``: w[a], and λ[r, s, a, b] in nats.
    model
        The witness of ``upper``: a `ClassicalModel` of the box.
    """

    input_distribution: Array
    multipliers: Array
    model: ClassicalModel

    @property
    def _dual(self) -> Multipliers:
        return Multipliers(self.input_distribution, self.multipliers)

    @cached_property
    def inequality(self) -> BellInequality | None:
        """The optimal Bell inequality of Theorem 3, with coefficients w(a) λ(r, s, a, b).

        The box violates it whenever ``lower > 0``. Otherwise its coefficients are all zero.
        None for J(w), since the theorem is about the capacity.
        """
        return BellInequality(self._dual.coefficients) if self.quantity == CAPACITY else None

    @property
    def single_shot_bounds(self) -> tuple[float, float] | None:
        """Theorem 2's bounds on the mean bits needed to simulate one round alone.

        They are D and D + 2 log₂(D + 1) + 2 log₂ e, for the capacity D. None for J(w).
        """
        return (self.lower, single_shot_upper(self.upper)) if self.quantity == CAPACITY else None

    def _witnesses(self) -> dict[str, Any]:
        return encode_witnesses(self._dual, self.model)

    def _title(self) -> str:
        return (
            "Nonlocal capacity"
            if self.quantity == CAPACITY
            else "J(w), for a fixed input distribution,"
        )
