"""The result of `nlcap.capacity`, whichever method found it."""

import math
from dataclasses import dataclass
from functools import cached_property

from nlcap.boxes.inequality import BellInequality
from nlcap.certificates.file import CAPACITY, encode_witnesses, save_certificate
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.measures.result import Result
from nlcap.support.arrays import EPSILON, Array
from nlcap.support.storage import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class CapacityResult(Result):
    """Certified bounds in bits, and their witnesses. See `Result` for the common attributes.

    Attributes
    ----------
    quantity
        ``"capacity"``, or ``"fixed_input_information"`` for the paper's J(w) at a given w.
    input_distribution, multipliers
        The witness of ``lower``: w[a], and λ[r, s, a, b] in nats.
    model
        The witness of ``upper``: a `ClassicalModel` of the box.
    """

    quantity: str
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
        if self.quantity != CAPACITY:
            return None
        most = self.upper + 2 * math.log2(self.upper + 1) + 2 * math.log2(math.e)
        return self.lower, most * (1 + 4 * EPSILON)

    def save(self, path: PathLike) -> None:
        """Write a certificate, which `nlcap.verify` checks without any solver."""
        witnesses = encode_witnesses(self._dual, self.model)
        save_certificate(path, self.quantity, self.lower, self.upper, self.box, witnesses)

    def _title(self) -> str:
        return (
            "Nonlocal capacity"
            if self.quantity == CAPACITY
            else "J(w), for a fixed input distribution,"
        )
