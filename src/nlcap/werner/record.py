"""Measurements and an inequality, with the exact proof of the noise that they tolerate."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from nlcap.boxes.box import Box
from nlcap.boxes.families import noisy
from nlcap.certificates.file import header
from nlcap.certificates.werner import SIGMA_PAIRS, Proof, decode_proof, rounded_up
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import Array, frozen
from nlcap.support.storage import PathLike, read_json, write_json

SHIPPED = Path(__file__).with_name("data")


class Recipe(NamedTuple):
    """The arguments of `search` that, with the state and the settings, decide its answer."""

    starts: int
    steps: int
    seed: int


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """A proof that v·ρ + (1 − v)·1/4 is nonlocal for every v above ``visibility``.

    The inequality is Σ coefficients[a, b] ⟨A_a B_b⟩ ≤ local_bound, with the terms of ``marginals``
    added on the left. For the singlet, ⟨A_a B_b⟩ = −alice[a]·bob[b].

    Attributes
    ----------
    proof
        The state, the directions and the inequality, as arrays of integers.
    local_bound
        By exact enumeration.
    recipe
        The ``starts``, ``steps`` and ``seed`` of the search that found it.
    """

    proof: Proof
    local_bound: int
    recipe: Recipe

    @property
    def visibility(self) -> float:
        """The local bound over the quantum value, rounded up. It is 1 if nothing was found."""
        return rounded_up(self.proof.threshold(self.local_bound))

    @property
    def quantum_value(self) -> Fraction:
        """The inequality's exact value on the state without noise."""
        return self.proof.quantum_value

    @property
    def settings(self) -> tuple[int, int]:
        """How many measurements Alice has, and how many Bob has."""
        return len(self.proof.alice), len(self.proof.bob)

    @property
    def coefficients(self) -> Array:
        """``[A, B]``, integers."""
        return self.proof.table[1:, 1:]

    @property
    def marginals(self) -> tuple[Array, Array]:
        """The integer coefficients of ⟨A_a⟩ and of ⟨B_b⟩. They are zero for an unbiased state."""
        return self.proof.table[1:, 0], self.proof.table[0, 1:]

    @property
    def inequality(self) -> BellInequality:
        """The coefficients and the marginal terms together, as a `BellInequality`."""
        return self.proof.inequality

    @property
    def alice(self) -> Array:
        """``[A, 3]``: Bloch vectors, the floats nearest to the proof's rational ones."""
        return frozen(self.proof.alice[:, 1:] / self.proof.alice[:, :1])

    @property
    def bob(self) -> Array:
        """``[B, 3]``: Bloch vectors, the floats nearest to the proof's rational ones."""
        return frozen(self.proof.bob[:, 1:] / self.proof.bob[:, :1])

    @property
    def state(self) -> Array:
        """The density matrix ρ that the proof is about: the given one, rounded to fractions."""
        T = self.proof.state / self.proof.state[0, 0]
        return frozen((T[:, :, None, None] * SIGMA_PAIRS).sum(axis=(0, 1)) / 4)

    def box(self, visibility: float = 1.0) -> Box:
        """The `Box` that these measurements give on v·ρ + (1 − v)·1/4, at the ``visibility`` v."""
        return noisy(self.proof.box(), visibility)

    def save(self, path: PathLike) -> None:
        """Write a JSON certificate to ``path``, which `nlcap.verify` checks exactly."""
        recipe = {"recipe": self.recipe._asdict()}
        write_json(path, header() | recipe | self.proof.encoded(self.local_bound))

    def __repr__(self) -> str:
        v, (A, B) = self.visibility, self.settings
        claim = f"nonlocal above visibility {v:.7f}" if v < 1 else "no nonlocality found"
        return f"<Record: {A} x {B} settings, {claim}>"


def records() -> list[Record]:
    """The shipped results for the Werner state, one for each size, the smallest first.

    Their local bounds are read from the files. To enumerate one again, save the record and pass it
    to `nlcap.verify`.

    Returns
    -------
    list of Record
        Each with its ``settings``, its ``visibility``, and the ``recipe`` that finds it again.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.werner.records()[0]
    <Record: 2 x 2 settings, nonlocal above visibility 0.7071068>
    """
    return list(_shipped())


@cache
def _shipped() -> list[Record]:
    def record(document: Any) -> Record:
        return Record(decode_proof(document), document["local_bound"], Recipe(**document["recipe"]))

    found = (record(read_json(path)) for path in SHIPPED.glob("*.json"))
    return sorted(found, key=lambda record: record.settings)
