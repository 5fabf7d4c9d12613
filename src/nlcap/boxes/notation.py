"""Collins–Gisin and correlator notation, for boxes and for Bell coefficients.

A notation gives each party a short vector of coordinates, the first of which is the constant 1. A
table in that notation has Alice's coordinates down its rows, and Bob's along its columns.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.validation import as_shape
from nlcap.support.arrays import Array, finite_array, is_expression
from nlcap.support.errors import InputError


class Coordinates(NamedTuple):
    """One party's maps between ``[outcome, setting]`` and its coordinates i."""

    expand: Array  # [outcome, setting, i]: the probabilities, from the coordinates
    extract: Array  # [outcome, setting, i]: the coordinates, from the probabilities


def _collins_gisin(outcomes: int, settings: int) -> Coordinates:
    """The probability of each outcome but the last."""
    extract = np.zeros((outcomes, settings, 1 + settings * (outcomes - 1)))
    a, r = np.divmod(np.arange(settings * (outcomes - 1)), max(outcomes - 1, 1))
    extract[r, a, 1 + np.arange(len(a))] = 1
    expand = extract.copy()
    expand[-1] = np.eye(1, extract.shape[2]) - extract.sum(axis=0)
    extract[:, 0, 0] = 1  # a marginal is read at the other party's first setting
    return Coordinates(expand, extract)


def _correlators(outcomes: int, settings: int) -> Coordinates:
    """The mean of each ±1 outcome, where index 0 is +1."""
    if outcomes != 2:
        raise InputError(
            f"Correlators need two outcomes for each party, not {outcomes}. Use Collins–Gisin "
            "notation."
        )
    extract = np.multiply.outer([1.0, -1.0], np.eye(settings, 1 + settings, 1))
    expand = (extract + np.eye(1, 1 + settings)) / 2
    extract[:, 0, 0] = 1
    return Coordinates(expand, extract)


class Notation(NamedTuple):
    """Converts arrays ``[r, s, a, b]`` to a notation's table (``of_``), and back (``to_``).

    Boxes and coefficients convert by each other's transposes, which keeps Σ C P the same.
    """

    name: str
    party: Callable[[int, int], Coordinates]  # from a party's numbers of outcomes and settings

    def of_box(self, probabilities: Array) -> Array:
        alice, bob = self._parties(probabilities.shape)
        return _contract(probabilities, alice.extract, bob.extract)

    def of_coefficients(self, coefficients: Array) -> Array:
        alice, bob = self._parties(coefficients.shape)
        return _contract(coefficients, alice.expand, bob.expand)

    def to_box(self, table: ArrayLike, shape: Sequence[int]) -> Array:
        array, alice, bob = self._fitted(table, shape)
        return _spread(array, alice.expand, bob.expand)

    def to_coefficients(self, table: ArrayLike, shape: Sequence[int]) -> Array:
        array, alice, bob = self._fitted(table, shape)
        return _spread(array, alice.extract, bob.extract)

    def of_unknown(self, box: Any) -> Any:
        """`of_box`, for a CVXPY expression."""
        from nlcap.support.expressions import cells_of, checked_shape, from_cells

        alice, bob = self._parties(as_shape(checked_shape(box)))
        entries = _spreading(alice.extract, bob.extract).T @ cells_of(box)
        return from_cells(entries, (alice.extract.shape[2], bob.extract.shape[2]))

    def to_unknown(self, table: Any, shape: Sequence[int]) -> Any:
        """`to_box`, for a CVXPY expression."""
        from nlcap.support.expressions import cells_of, checked_matrix, from_cells

        alice, bob = self._parties_of(checked_matrix(table, self.name).shape, shape)
        return from_cells(_spreading(alice.expand, bob.expand) @ cells_of(table), as_shape(shape))

    def _parties(self, shape: Sequence[int]) -> tuple[Coordinates, Coordinates]:
        R, S, A, B = shape
        return self.party(R, A), self.party(S, B)

    def _fitted(
        self, table: ArrayLike, shape: Sequence[int]
    ) -> tuple[Array, Coordinates, Coordinates]:
        array = finite_array(table, f"entries of the {self.name} table")
        return array, *self._parties_of(array.shape, shape)

    def _parties_of(
        self, given: tuple[int, ...], shape: Sequence[int]
    ) -> tuple[Coordinates, Coordinates]:
        """The parties of a scenario, if their table has the ``given`` shape."""
        alice, bob = self._parties(shape := as_shape(shape))
        expected = alice.expand.shape[2], bob.expand.shape[2]
        if given != expected:
            remedy = "Transpose it" if given[::-1] == expected else "Check its size"
            raise InputError(
                f"This {self.name} table has shape {given}, but (R, S, A, B) = {shape} needs "
                f"{expected}. {remedy}: Alice goes down the rows, and marginals come first."
            )
        return alice, bob


COLLINS_GISIN = Notation("Collins–Gisin", _collins_gisin)
CORRELATORS = Notation("correlator", _correlators)


def correlator_table(
    table: Any, shape: Sequence[int] | None, marginals: bool, constant: float
) -> tuple[Any, Sequence[int]]:
    """A user's correlators with their border of marginals, and the shape that they stand for."""
    array = table if is_expression(table) else finite_array(table, "correlators")
    if array.ndim != 2 or min(array.shape) <= marginals:
        raise InputError(
            f"Correlators form a matrix, with a row for each of Alice's settings. These have "
            f"shape {array.shape}."
        )
    if not marginals:
        if shape is not None and array.shape != as_shape(shape)[2:]:
            raise InputError(
                f"These correlators have shape {array.shape}, but (R, S, A, B) = {tuple(shape)} "
                f"needs {tuple(shape)[2:]}. Alice goes down the rows."
            )
        array = _bordered(array, constant)
    return array, (2, 2, array.shape[0] - 1, array.shape[1] - 1) if shape is None else shape


def _bordered(correlators: Any, constant: float) -> Any:
    """Put a row and a column of zeros before a matrix, with ``constant`` where they meet."""
    A, B = as_shape((2, 2, *correlators.shape))[2:]
    table = np.zeros((A + 1, B + 1))
    table[0, 0] = constant
    if is_expression(correlators):
        from scipy import sparse

        from nlcap.support.expressions import cells_of, checked_matrix, from_cells

        inside = sparse.kron(*(sparse.eye_array(n + 1, n, k=-1) for n in (A, B)), format="csr")
        entries = cells_of(checked_matrix(correlators, "correlator"))
        return from_cells(inside @ entries + table.ravel(), table.shape)
    table[1:, 1:] = correlators
    return table


def _contract(table: Array, alice: Array, bob: Array) -> Array:
    """``[i, j]``: Σ_rsab alice[r, a, i] table[r, s, a, b] bob[s, b, j]."""
    return np.tensordot(np.tensordot(alice, table, ((0, 1), (0, 2))), bob, 2)


def _spread(array: Array, alice: Array, bob: Array) -> Array:
    """``[r, s, a, b]``: Σ_ij alice[r, a, i] array[i, j] bob[s, b, j]."""
    return np.tensordot(alice @ array, bob, (2, 2)).transpose(0, 2, 1, 3)


def _spreading(alice: Array, bob: Array) -> Any:
    """`_spread` as a sparse matrix ``[(r, s, a, b), (i, j)]``. Its transpose is `_contract`."""
    from scipy import sparse

    factors = (sparse.csr_array(party.reshape(-1, party.shape[2])) for party in (alice, bob))
    both = sparse.kron(*factors, format="csr")  # [(r, a, s, b), (i, j)]
    rows = np.arange(both.shape[0]).reshape(*alice.shape[:2], *bob.shape[:2])
    return both[rows.transpose(0, 2, 1, 3).ravel()]
