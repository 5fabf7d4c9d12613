"""The linear conditions E P = e that make a table a box, and the least change that meets them.

Each step of the fit to counts, and of the removal of rounding, is such a change, in the norm
Σ d² / variance. It has the form d = variance · Eᵀy, and Eᵀy is called the *reaction*.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from nlcap.support.arrays import EPSILON, TINY, Array
from nlcap.support.errors import TooLargeError

MACHINE_RESIDUAL = 8 * EPSILON  # what rounding alone leaves in a sum of probabilities

# A ridge is the share of its diagonal that is added to a matrix before it is factorised.
RIDGE = 1e-13  # zeros make some conditions repeat others; this keeps the system solvable
SHARED_RIDGE = 1e-16  # in the system for the shared marginals, whose entries reach 1 / RIDGE
RETRIES = 12  # of a factorisation that rounding has spoilt, each with four times the ridge
RIGID = 1e-60  # a marginal with no variance gets this share of its pair's, so that it stays put
PASSES = 3  # over the marginals; where cells vanish, each pass gains only about three digits
MAX_ENTRIES = 2**26  # in the small matrices of all pairs together: 512 MiB
LOPSIDED = 64  # past this (R + S)² / (R S), a pair's small matrix is far larger than its table
LEAST_VARIANCE = 1e-8  # of a cell; with less, the ridge would keep the tiniest from moving at all
LEAST_SHARE = 1e-3  # of a cell, that one projection leaves: a cell set to zero could not return
MAX_PROJECTIONS = 50  # two are usual; cells that are driven to zero take more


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


def alice_marginals(probabilities: Array, measured: Array) -> Array:
    """``[r, a]``: P(r | a), and the uniform distribution for a setting that was never measured."""
    pairs = measured.sum(axis=1)
    mean = probabilities.sum(axis=(1, 3)) / np.maximum(pairs, 1)
    return np.where(pairs > 0, mean, 1 / len(probabilities))


def bob_conditionals(probabilities: Array) -> Array:
    """``[r, a, b, s]``: P(s | r, a, b), and the uniform distribution where that is undefined."""
    rows = probabilities.transpose(0, 2, 3, 1) + TINY
    return rows / rows.sum(axis=3, keepdims=True)


def nearest_box(table: Array, measured: Array) -> Array:
    """Remove the rounding from a table that is nearly a box.

    "Nearest" is in the norm Σ d² / P, so zeros stay zero and tiny cells keep their digits. A table
    that is already exact comes back unchanged, so that a saved box reloads bit for bit.
    """
    for _ in range(MAX_PROJECTIONS):
        if residual(table, measured) <= machine_residual(table.shape):
            break
        variance = np.clip(LEAST_VARIANCE, table, table / LEAST_VARIANCE)
        change = variance * reaction(table, variance, measured)
        table = np.maximum(table + change, LEAST_SHARE * table)
    return table


def reaction(table: Array, variance: Array, measured: Array) -> Array:
    """The Eᵀy for which table + variance · Eᵀy meets the conditions. It is 0 on other pairs."""
    R, S, A, B = table.shape
    if A * B * (R + S - 1) ** 2 > MAX_ENTRIES or (R + S) ** 2 > LOPSIDED * R * S:
        return _by_sparse_factors(table, variance, measured)
    if A * (R - 1) > B * (S - 1):  # the dense system is in Alice's marginals, so she needs fewer
        swap = 1, 0, 3, 2
        return reaction(table.transpose(swap), variance.transpose(swap), measured.T).transpose(swap)
    return _by_marginals(table, variance, measured)


def _by_marginals(table: Array, variance: Array, measured: Array) -> Array:
    """Take the marginals that all pairs must share as the unknowns.

    Given those, each pair of settings is a small problem of its own, y = Wᵀ W · misfit, for its
    total and its marginals, where Wᵀ W is the inverse of its matrix in `_pair_grams`. The shared
    marginals are right when their y cancel over the pairs. So the work grows with the number of
    cells, but for one dense system in Alice's marginals.
    """
    R, S, A, B = table.shape
    alice, bob = slice(1, R), slice(R, None)  # of a pair's sums, after its total
    W = _whitening(_pair_grams(variance, measured), RIDGE) * measured[:, :, None, None]
    settle = _marginal_solver(W[..., alice], W[..., bob])

    misfit = -_pair_sums(table * measured)  # [a, b, sum]
    misfit[..., 0] += measured
    for part, axis in (alice, 1), (bob, 0):  # from the mean marginals, so that little cancels
        pairs = np.maximum(measured.sum(axis=axis, keepdims=True), 1)[..., None]
        misfit[..., part] -= misfit[..., part].sum(axis=axis, keepdims=True) / pairs
    white = np.einsum("abij,abj->abi", W, misfit)  # W · misfit, kept up as the marginals move
    for _ in range(PASSES):
        y = np.einsum("abij,abi->abj", W, white)
        hers, his = settle(y[..., alice].sum(axis=1), y[..., bob].sum(axis=0))
        white -= np.einsum("abij,aj->abi", W[..., alice], hers)
        white -= np.einsum("abij,bj->abi", W[..., bob], his)

    # Eᵀy: each cell gets the y of every sum that it is part of.
    y, cells = np.einsum("abij,abi->jab", W, white), np.empty((R, S, A, B))
    cells[:] = y[0]
    cells[:-1] += y[alice, None]
    cells[:, :-1] += y[bob]
    return cells


def _pair_sums(table: Array) -> Array:
    """``[a, b, R + S − 1]``: the total, and each party's marginals but for the last outcome."""
    alice, bob = table.sum(axis=1), table.sum(axis=0)
    return np.concatenate([alice.sum(axis=0)[None], alice[:-1], bob[:-1]]).transpose(1, 2, 0).copy()


def _pair_grams(variance: Array, measured: Array) -> Array:
    """``[a, b, i, j]``: the variance that a pair's sums i and j have in common."""
    R, S, A, B = variance.shape
    variance = np.where(measured, variance, 1)
    sums, grams = _pair_sums(variance), np.zeros((A, B, R + S - 1, R + S - 1))
    grams[:, :, 0] = grams[:, :, :, 0] = sums
    grams[:, :, 1:R, R:] = variance[:-1, :-1].transpose(2, 3, 0, 1)
    grams[:, :, R:, 1:R] = variance[:-1, :-1].transpose(2, 3, 1, 0)
    np.einsum("abii->abi", grams)[...] = sums + RIGID * sums[..., :1]
    return grams


def _marginal_solver(hers: Array, his: Array) -> Callable[..., tuple[Array, Array]]:
    """A function from the y that fail to cancel, to the change of marginals that cancels them.

    ``hers`` and ``his`` are the parties' columns of each W. Bob's marginals are eliminated, which
    leaves a Schur complement in Alice's.
    """
    (A, B, _, m), n = hers.shape, his.shape[3]
    own = np.einsum("abir,abit->art", hers, hers)
    bob = _whitening(np.einsum("abis,abit->bst", his, his), SHARED_RIDGE)
    coupling = bob @ np.einsum("abis,abir->bsar", his, hers).reshape(B, n, A * m)
    coupling = coupling.reshape(B * n, A * m)
    schur = -coupling.T @ coupling
    np.einsum("aiaj->aij", schur.reshape(A, m, A, m))[...] += own
    alice = _whitening(schur, SHARED_RIDGE, np.einsum("aii->ai", own).ravel())

    def settle(on_alice: Array, on_bob: Array) -> tuple[Array, Array]:
        white = np.einsum("bij,bj->bi", bob, on_bob).ravel()
        first = alice @ (on_alice.ravel() - white @ coupling) @ alice
        second = np.einsum("bij,bi->bj", bob, (white - coupling @ first).reshape(B, n))
        return first.reshape(A, m), second

    return settle


def _whitening(matrices: Array, ridge: float, sizes: Array | None = None) -> Array:
    """L⁻¹ for each matrix L Lᵀ, once a share of its diagonal, or of ``sizes``, is added to it."""
    diagonal = np.einsum("...ii->...i", matrices)
    sizes = diagonal if sizes is None else sizes
    sizes = np.where(sizes > 0, sizes, 1)
    scale = np.sqrt(sizes)
    for attempt in range(RETRIES):
        diagonal += 4**attempt * ridge * sizes
        with suppress(np.linalg.LinAlgError):
            unit = np.linalg.cholesky(matrices) / scale[..., None]
            return np.linalg.inv(unit) / scale[..., None, :]
    raise np.linalg.LinAlgError("the conditions on a box could not be factorised")


def _by_sparse_factors(table: Array, variance: Array, measured: Array) -> Array:
    """Factorise E · variance · Eᵀ as it stands, which stays sparse while the settings are few."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix, totals = conditions(table.shape, measured)
    gram = matrix @ sparse.diags_array(variance.ravel()) @ matrix.T
    diagonal = gram.diagonal()
    scale = sparse.diags_array((diagonal > 0) / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
    system = (scale @ gram @ scale + RIDGE * sparse.eye_array(len(diagonal))).tocsc()
    try:
        factor = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except (MemoryError, RuntimeError, SystemError):
        raise TooLargeError(
            f"Fitting a table of shape {table.shape} ran out of memory. Merge some outcomes."
        ) from None
    y = scale @ factor.solve(scale @ (totals - matrix @ table.ravel()))
    return (matrix.T @ y).reshape(table.shape)
