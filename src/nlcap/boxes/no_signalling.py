"""The linear conditions that make a table a box."""

from typing import Any

import numpy as np

from nlcap.support.arrays import EPSILON, Array

MACHINE_RESIDUAL = 8 * EPSILON  # what rounding alone leaves in a sum of probabilities


def marginal_spread(marginals: Array, measured: Array) -> Array:
    """How far a party's ``[outcome, own setting, other's setting]`` moves with the last index."""
    highest = marginals.max(axis=2, where=measured, initial=-np.inf)
    lowest = marginals.min(axis=2, where=measured, initial=np.inf)
    return np.maximum(highest - lowest, 0)


def residual(table: Array, measured: Array) -> float:
    """The most by which the measured pairs miss normalisation or no-signalling."""
    alice, bob = table.sum(axis=1), table.sum(axis=0).transpose(0, 2, 1)
    return float(
        max(
            np.abs(alice.sum(axis=0) - 1).max(where=measured, initial=0),
            marginal_spread(alice, measured).max(),
            marginal_spread(bob, measured.T).max(),
        )
    )


def conditions(shape: tuple[int, ...], measured: Array) -> tuple[Any, Array]:
    """A sparse matrix E of full rank, and e, such that boxes are the P ≥ 0 with E vec(P) = e.

    The rows are the normalisations, Alice's ties and then Bob's. Each marginal is tied to that of
    the next measured pair, which keeps E Eᵀ sparse.
    """
    from scipy import sparse

    cell = np.arange(np.prod(shape)).reshape(shape)

    def sums(cells: Array) -> Any:
        """One row for each column of ``cells``, adding up the cells that it lists."""
        rows = np.tile(np.arange(cells.shape[1]), len(cells))
        entries = np.ones(cells.size), (rows, cells.ravel())
        return sparse.csr_array(entries, shape=(cells.shape[1], cell.size))

    def ties(cells: Array, pairs: Array) -> Any:
        """``cells`` is [other's outcome, own outcome, own setting, other's setting]."""
        own, other = np.nonzero(pairs)
        first = np.flatnonzero(own[:-1] == own[1:])
        here, there = (cells[:, :-1, own[i], other[i]] for i in (first, first + 1))
        return sums(here.reshape(len(cells), -1)) - sums(there.reshape(len(cells), -1))

    totals = sums(cell[:, :, measured].reshape(shape[0] * shape[1], -1))
    alice = ties(cell.transpose(1, 0, 2, 3), measured)
    bob = ties(cell.transpose(0, 1, 3, 2), measured.T)
    matrix = sparse.vstack([totals, alice, bob], format="csr")
    return matrix, (np.arange(matrix.shape[0]) < totals.shape[0]).astype(float)


def machine_residual(shape: tuple[int, ...]) -> float:
    """The residual that counts as zero: longer sums and longer chains of ties round more."""
    return MACHINE_RESIDUAL * max(1.0, np.sqrt(max(shape[0] * shape[1], *shape[2:])) / 2)
