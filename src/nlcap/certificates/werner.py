"""An exact proof that a noisy two-qubit state is nonlocal, in integers and fractions alone.

With T[i, j] = tr ρ (σ_i ⊗ σ_j), the state v·ρ + (1 − v)·1/4 gives an inequality without a constant
term the value v·Q, where Q is its value on ρ. It breaks the local bound L as soon as v > L/Q.

docs/werner.md describes the file.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.notation import CORRELATORS
from nlcap.certificates.fields import field
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import Array, frozen, real_number
from nlcap.support.control import Control
from nlcap.support.errors import InputError, TooLargeError

THRESHOLD = "noise_threshold"
DECIMALS = 7  # of a visibility, which is rounded up
MAX_SETTINGS = 128  # for either party, which bounds the work in fractions that a file can ask for
LARGEST_COEFFICIENT = 2**31  # every sum in the local bound is then a whole number below 2^53
LARGEST_ENTRY = 2**53  # of a state or a direction: what any JSON reader holds exactly
TERM_SECONDS = 1.5e-4  # for each term of the quantum value, if all the denominators are that large

SIGMA = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SIGMA_PAIRS = np.einsum("iac,jbd->ijabcd", SIGMA, SIGMA).reshape(4, 4, 4, 4)  # σ_i ⊗ σ_j


@dataclass(frozen=True, eq=False)
class Proof:
    """Four arrays of integers. The first entry of a state or a direction is its denominator.

    Attributes
    ----------
    state
        ``[4, 4]``: a multiple of T.
    alice, bob
        ``[setting, 4]``: (d, x, y, z) with x² + y² + z² = d².
    table
        ``[A + 1, B + 1]``: the inequality in correlators, with the marginals first.
    """

    state: Array
    alice: Array
    bob: Array
    table: Array

    def correlators(self) -> Array:
        """``[A + 1, B + 1]``: the means of the ±1 outcomes and of their products, as fractions."""
        alice, bob = (observables(bloch_fractions(party)) for party in (self.alice, self.bob))
        return alice @ self.state.astype(object) @ bob.T / Fraction(int(self.state[0, 0]))

    def box(self) -> Box:
        return box_of(self.correlators())

    @cached_property
    def inequality(self) -> BellInequality:
        return BellInequality.from_correlators(self.table)

    @cached_property
    def quantum_value(self) -> Fraction:
        """Q: the inequality's value on the state without noise."""
        return Fraction((self.table.astype(object) * self.correlators()).sum())

    def threshold(self, local_bound: int) -> Fraction:
        """L/Q, or 1 if even the state without noise obeys the inequality."""
        Q = self.quantum_value
        return local_bound / Q if local_bound < Q else Fraction(1)

    def encoded(self, local_bound: int) -> dict[str, Any]:
        """The claims, and then the witnesses, as JSON values."""
        claims = {"upper": rounded_up(self.threshold(local_bound)), "local_bound": local_bound}
        arrays = {
            "state": self.state,
            "alice": self.alice,
            "bob": self.bob,
            "inequality": self.table,
        }
        return {"kind": THRESHOLD} | claims | {key: array.tolist() for key, array in arrays.items()}


def bloch_fractions(directions: Array) -> Array:
    """``[setting, 3]``: (x, y, z)/d."""
    return np.array([[Fraction(x, d) for x in vector] for d, *vector in directions.tolist()])


def observables(vectors: Array) -> Array:
    """``[1 + settings, 4]``: the identity and then each n·σ, in the basis of the σ_i."""
    rows = np.zeros((1 + len(vectors), 4), vectors.dtype)
    rows[0, 0], rows[1:, 1:] = 1, vectors
    return rows


def box_of(correlators: Array) -> Box:
    """The box with a table of correlators ``[A + 1, B + 1]``, whose marginals come first."""
    shape = 2, 2, len(correlators) - 1, correlators.shape[1] - 1
    return Box(np.maximum(CORRELATORS.to_box(correlators, shape), 0))


def rounded_up(value: Fraction) -> float:
    """The least number of `DECIMALS` places that is not below ``value``, even as a float."""
    units = math.ceil(value * 10**DECIMALS)
    return (units + (Fraction(units / 10**DECIMALS) < value)) / 10**DECIMALS


def is_state(table: Array) -> bool:
    """Whether Σ T[i, j] σ_i ⊗ σ_j is positive and not zero.

    A Hermitian matrix is positive when no elementary symmetric function e_k of its eigenvalues is
    negative. Newton's identities give those from the traces p_k of its powers.
    """
    real, imaginary = (
        np.tensordot(table.astype(object), part.astype(int).astype(object))
        for part in (SIGMA_PAIRS.real, SIGMA_PAIRS.imag)
    )
    doubled = np.block([[real, -imaginary], [imaginary, real]])  # has each eigenvalue twice
    p = [Fraction(np.trace(np.linalg.matrix_power(doubled, k)), 2) for k in range(5)]
    e = [Fraction(1)]
    for k in range(1, 5):
        e.append(Fraction(-sum((-1) ** i * e[k - i] * p[i] for i in range(1, k + 1)), k))
    return min(e) >= 0 and e[1] > 0


def check_settings(A: int, B: int) -> None:
    if max(A, B) > MAX_SETTINGS:
        raise TooLargeError(
            f"{max(A, B):,} settings are past the limit of {MAX_SETTINGS} for a party. Use fewer."
        )


def decode_proof(document: Any) -> Proof:
    """Read the witnesses, and check all that is quick to check."""
    state, alice, bob = (_integers(document, key, 4) for key in ("state", "alice", "bob"))
    check_settings(len(alice), len(bob))
    if len(state) != 4 or not is_state(state):
        raise InputError('"state" is not the Pauli table of a density matrix. Do not rely on it.')
    for key, directions in ("alice", alice), ("bob", bob):
        for setting, (d, x, y, z) in enumerate(directions.tolist()):
            if d <= 0 or x * x + y * y + z * z != d * d:
                raise InputError(
                    f'Direction {setting} of "{key}" is not a unit vector. Do not rely on the file.'
                )
    table = _integers(document, "inequality", len(bob) + 1, LARGEST_COEFFICIENT)
    if len(table) != len(alice) + 1 or table[0, 0]:
        raise InputError(
            '"inequality" must have a first row that begins with 0, and one more row for each of '
            "Alice's directions."
        )
    return Proof(state, alice, bob, table)


def check_proof(document: Any, control: Control) -> tuple[float, Box]:
    """The visibility above which the file's state is proven nonlocal, and its box without noise."""
    proof, claim = decode_proof(document), real_number(field(document, "upper"), '"upper"')
    claimed_bound = field(document, "local_bound")
    bound = int(proof.inequality._local_bound_within(control))
    if type(claimed_bound) is not int or claimed_bound != bound:
        raise InputError(
            f"The file claims the local bound {claimed_bound!r}, but it is {bound}. Do not rely "
            "on it; run the search again."
        )
    control.check_room(proof.table.size * TERM_SECONDS)
    proven = rounded_up(threshold := proof.threshold(bound))
    if Fraction(claim) < threshold:
        raise InputError(
            f"The file claims the visibility {claim!r}, but its witnesses support only "
            f"{proven!r}. Do not rely on it; run the search again."
        )
    return min(claim, proven), proof.box()


def _integers(document: Any, key: str, width: int, largest: int = LARGEST_ENTRY) -> Array:
    """A matrix of whole numbers, with rows of a given width."""

    def list_of(items: Any, fits: Callable[[Any], bool]) -> bool:
        return isinstance(items, list) and bool(items) and all(map(fits, items))

    def is_row(row: Any) -> bool:
        return list_of(row, lambda x: type(x) is int and abs(x) <= largest) and len(row) == width

    if not list_of(rows := field(document, key), is_row):
        raise InputError(f'"{key}" must be rows of {width} integers, none past ±{largest}.')
    return frozen(np.array(rows, dtype=np.int64))
