"""Full-rank coordinates for the marginal constraints, and the products that the solver needs.

Sequence k has the features M_k = [1, contrasts of k_1, …, contrasts of k_B]. A model x[r, a, k]
reproduces the box when its moments Σ_k x M_k equal the box's. Multipliers are dual to moments, and
both are arrays ``[A, d]`` with one row for each of Alice's settings.
"""

from functools import cache, cached_property

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import alice_marginals
from nlcap.sequences.listing import weighted_grams
from nlcap.support.arrays import EPSILON, Array

RAREST = 1e-6  # added to Bob's marginals, so that an outcome that never occurs has a finite scale
FLIP_ROUNDING = 8 * EPSILON  # a box this near to its flipped self is taken as symmetric


def features_for(box: Box) -> "Features":
    """The smaller coordinates if the box is unchanged by flipping both outcomes."""
    P = box.probabilities
    symmetric = P.shape[:2] == (2, 2) and np.abs(P - P[::-1, ::-1]).max() <= FLIP_ROUNDING
    return FlipFeatures(box) if symmetric else Features(box)


def orthonormal_contrasts(marginals: Array) -> Array:
    """``[b, s, c]``: S − 1 functions of s with mean 0 and unit covariance under ``marginals[b]``.

    Contrast c compares outcome c + 1 with those before it, as Helmert's do.
    """
    before = np.cumsum(marginals, axis=1)[:, None, :-1]
    own, s = marginals[:, None, 1:], np.arange(marginals.shape[1])[:, None]
    values = own * (s <= s.T[:, :-1]) - before * (s == s.T[:, 1:])
    return values / np.sqrt(own * before * (own + before))


_upper_triangle = cache(np.triu_indices)  # which would be a twentieth of a tiny model's step


class Features:
    """Coordinates for any box: d = R·m, with m = 1 + B(S − 1) features for each outcome r.

    Scaling the contrasts by Bob's marginals puts rare events, such as a photon's detection, on the
    same footing as common ones.

    Attributes
    ----------
    target
        The box's moments p.
    scale
        The mean square of each feature, over all outcomes and sequences.
    free
        0 for the multipliers of the pairs that were not measured, and 1 for the others.
    constant
        The multipliers whose totals are all 1.
    """

    def __init__(self, box: Box) -> None:
        R, S, A, B = self.shape = box.shape
        swapped = box.probabilities.transpose(1, 0, 3, 2)
        bob = alice_marginals(swapped, box.measured.T).T + RAREST
        self.measured, self.bob = box.measured, bob / bob.sum(axis=1, keepdims=True)
        self.contrasts = orthonormal_contrasts(self.bob)
        self.target = self.moments_of(box.probabilities)
        self.scale = np.tile(np.r_[1, (self.contrasts**2).mean(axis=1).ravel()] / R, (A, R))
        self.free = np.tile(np.c_[np.ones(A), np.repeat(box.measured, S - 1, axis=1)], R)
        self.constant = np.tile(np.eye(1, 1 + B * (S - 1)), (A, R))

    @cached_property
    def share(self) -> Array:
        """``[a, b]``: how a term in Alice's marginal is spread over her measured pairs."""
        return self.measured / np.maximum(self.measured.sum(axis=1, keepdims=True), 1)

    def moments_of(self, table: Array) -> Array:
        """The moments that a model of this table has."""
        (R, _, A, _), table = self.shape, table * self.measured
        varying = np.einsum("rsab,bsc->arbc", table, self.contrasts).reshape(A, R, -1)
        alice = alice_marginals(table, self.measured).T[..., None]
        return np.concatenate([alice, varying], axis=2).reshape(A, -1)

    def sequence_count(self) -> int:
        """How many columns there are in all."""
        return int(self.shape[1] ** self.shape[3])

    def canonical(self, sequences: Array) -> Array:
        """The columns that stand for some sequences."""
        return sequences

    def of(self, sequences: Array) -> Array:
        """M, as ``[m, k]``."""
        (K, B), S = sequences.shape, self.shape[1]
        M = np.ones((1 + B * (S - 1), K))
        M[1:] = self.contrasts[np.arange(B), sequences].reshape(K, B * (S - 1)).T
        return M

    def totals(self, multipliers: Array, M: Array) -> Array:
        """Λ[r, a, k]."""
        return multipliers.reshape(len(multipliers), -1, len(M)).transpose(1, 0, 2) @ M

    def moments(self, x: Array, M: Array) -> Array:
        """The adjoint of `totals`."""
        return (x @ M.T).transpose(1, 0, 2).reshape(x.shape[1], -1)

    def spread(self, F: Array, M: Array, settings: slice) -> Array:
        """``[a, d, k]``: the free moments of F[r, a, k] for some a, before the sum over k."""
        F = np.ascontiguousarray(F[:, settings].transpose(1, 0, 2))
        spread = (F[:, :, None, :] * M).reshape(len(F), -1, M.shape[1])
        spread[self.free[settings] == 0] = 0
        return spread

    def blocks(self, W: Array, M: Array) -> Array:
        """``[a, d, d]``: Σ_k W[r, r', a, k] ⊗ M_k M_kᵀ."""
        R, _, A, _ = W.shape
        grams, upper = np.empty((R, R, A, len(M), len(M))), _upper_triangle(R)
        grams[upper] = grams[upper[::-1]] = weighted_grams(M.T, W[upper])
        return grams.transpose(2, 0, 3, 1, 4).reshape(A, R * len(M), -1)

    def table(self, multipliers: Array) -> Array:
        """The λ[r, s, a, b] that has the same totals."""
        R, S, A, B = self.shape
        rows = multipliers.reshape(A, R, -1)
        varying = np.einsum(
            "arbc,bsc->rsab", rows[:, :, 1:].reshape(A, R, B, S - 1), self.contrasts
        )
        return varying + rows[:, :, 0].T[:, None, :, None] * self.share

    def coordinates(self, table: Array) -> Array:
        """Undo `table`. Its third axis may have any length."""
        R, _, A, _ = table.shape
        weighted = table.transpose(2, 0, 3, 1) * self.bob  # [a, r, b, s]
        varying = np.einsum("arbs,bsc->arbc", weighted, self.contrasts).reshape(A, R, -1)
        return np.concatenate([weighted.sum(axis=(2, 3))[..., None], varying], 2).reshape(A, -1)

    def basis(self) -> Array:
        """``[(r, s), b, d]``: each cell's coordinates. The transpose takes moments to cells."""
        R, S, _, B = self.shape
        cells = np.eye(R * S * B).reshape(-1, R, S, B).transpose(1, 2, 0, 3)
        return self.coordinates(cells).reshape(R * S, B, -1)

    def folded(self, sequences: Array, x: Array, q: Array) -> tuple[Array, Array, Array]:
        """Undo `unfolded`, except that a column may appear more than once."""
        return sequences, x, q

    def unfolded(self, sequences: Array, x: Array, q: Array) -> tuple[Array, Array, Array]:
        """The whole model that some columns and their masses stand for."""
        return sequences, x, q


class FlipFeatures(Features):
    """Coordinates for binary boxes with unbiased marginals: d = 1 + B.

    With outcomes ±1, some optimum is unchanged by (r, k) → (−r, −k). So a column stands for both k
    and −k, and Λ(r, k, a) = λ_a0 + r Σ_b λ_ab k_b.
    """

    SIGNS = np.array([1.0, -1.0])

    def __init__(self, box: Box) -> None:
        _, _, A, B = self.shape = box.shape
        self.measured = box.measured
        self.contrasts = np.broadcast_to(self.SIGNS[:, None], (B, 2, 1))
        self.target = self.moments_of(box.probabilities)
        self.scale = np.ones((A, 1 + B))
        self.free = np.concatenate([np.ones((A, 1)), box.measured], axis=1)
        self.constant = np.tile(np.eye(1, 1 + B), (A, 1))

    def moments_of(self, table: Array) -> Array:
        correlators = (table[0, 0] + table[1, 1] - table[0, 1] - table[1, 0]) * self.measured
        mass = (table.sum(axis=(0, 1)) * self.share).sum(axis=1) + ~self.measured.any(axis=1)
        return np.concatenate([mass[:, None], correlators], axis=1)

    def sequence_count(self) -> int:
        return int(2 ** (self.shape[3] - 1))

    def canonical(self, sequences: Array) -> Array:
        return sequences ^ sequences[:, :1]

    def totals(self, multipliers: Array, M: Array) -> Array:
        return multipliers[:, :1] + np.multiply.outer(self.SIGNS, multipliers[:, 1:] @ M[1:])

    def moments(self, x: Array, M: Array) -> Array:
        moments = (x[0] - x[1]) @ M.T
        moments[:, 0] = x.sum(axis=(0, 2))
        return moments

    def spread(self, F: Array, M: Array, settings: slice) -> Array:
        plus, minus = F[:, settings]
        spread = (plus - minus)[:, None, :] * M
        spread[:, 0] = plus + minus
        spread[self.free[settings] == 0] = 0
        return spread

    def blocks(self, W: Array, M: Array) -> Array:
        same, opposite = W[0, 0] + W[1, 1], 2 * W[0, 1]
        blocks = weighted_grams(M.T, same - opposite)
        blocks[:, 0, :] = blocks[:, :, 0] = (W[0, 0] - W[1, 1]) @ M.T
        blocks[:, 0, 0] = (same + opposite).sum(axis=1)
        return blocks

    def table(self, multipliers: Array) -> Array:
        parity = np.multiply.outer(self.SIGNS, self.SIGNS)
        return np.multiply.outer(parity, multipliers[:, 1:]) + multipliers[:, :1] * self.share

    def coordinates(self, table: Array) -> Array:
        varying = (table[0, 0] + table[1, 1] - table[0, 1] - table[1, 0]) / 4
        return np.c_[table.mean(axis=(0, 1)).sum(axis=1), varying]

    def folded(self, sequences: Array, x: Array, q: Array) -> tuple[Array, Array, Array]:
        return self.canonical(sequences), np.where(sequences[:, 0] == 1, x[::-1], x), q

    def unfolded(self, sequences: Array, x: Array, q: Array) -> tuple[Array, Array, Array]:
        both = np.concatenate([sequences, 1 - sequences])
        return both, np.concatenate([x, x[::-1]], axis=2) / 2, np.concatenate([q, q]) / 2
