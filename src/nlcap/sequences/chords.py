"""A second bound for the scan, for binary multipliers that a flip of both outcomes leaves alone.

Setting a then scores c exp|p + x|, where the fixed outcomes give p, and the free ones give
x = Σ_b λ[a, b] k_b, which lies within ±ρ. A convex function lies below its chord. The chords add up
to a linear function of the free signs k_b, whose maximum is a sum of absolute values.
"""

from typing import NamedTuple

import numpy as np

from nlcap.support.arrays import TINY, Array
from nlcap.support.compiler import inlined

SINGLE = np.float32  # this bound only cuts branches, so a wide margin costs next to nothing
MARGIN = 4 * float(np.finfo(SINGLE).eps)  # the relative rounding to allow for each term of a sum
REACH = 0.85  # the share of the levels that try chords; deeper down, the plain bound cuts as fast
LANES = 16  # loops over the free settings are padded to a multiple of this, to fill whole vectors


class Chords(NamedTuple):
    """For each level at which the bound is tried, and the settings that are free from there on."""

    shrink: Array  # [level, a]: exp(−2ρ)
    shares: Array  # [level, a, b]: λ[a, b] / ρ for the free settings, and then zeros
    free: Array  # [level]: how many there are

    @classmethod
    def of(cls, multipliers: Array, per_level: int) -> "Chords":
        """From λ[a, b], with Bob's settings in the tree's order, ``per_level`` to a level."""
        A, B = multipliers.shape
        fixed = np.arange(0, REACH * B, per_level, dtype=int)
        shrink, shares = np.empty((len(fixed), A)), np.zeros((len(fixed), A, B + LANES), SINGLE)
        for level, first in enumerate(fixed):
            rho = np.abs(multipliers[:, first:]).sum(axis=1)
            shrink[level] = np.exp(-2 * rho)
            shares[level, :, : B - first] = multipliers[:, first:] / (rho[:, None] + TINY)
        return cls(shrink, shares, B - fixed)

    def bounds(self, T: Array, level: int) -> Array:
        """`chord_bound` for some nodes ``[k, r, a]``, without its margin."""
        high = np.maximum(T[:, 0], T[:, 1] * self.shrink[level])
        low = np.maximum(T[:, 1], T[:, 0] * self.shrink[level])
        return ((high + low).sum(axis=1) + abs((high - low) @ self.shares[level]).sum(axis=1)) / 2


NO_CHORDS = Chords.of(np.zeros((0, 0)), 1)


@inlined
def chord_bound(T: Array, level: int, chords: Chords, rises: Array, slopes: Array) -> float:
    """No sequence below the node scores more than this.

    The node's table T[level, r, a] is c exp(±p + ρ). ``rises`` and ``slopes`` are scratch space.
    """
    shrink, shares, free = chords
    A, B, middle = len(rises), free[level] + -free[level] % LANES, 0.0
    for a in range(A):
        u, v = T[level, 0, a], T[level, 1, a]
        high, low = max(u, v * shrink[level, a]), max(v, u * shrink[level, a])  # at x = ρ and −ρ
        rises[a] = high - low
        middle += high + low
    for b in range(B):
        slopes[b] = 0
    # slopes[b] = Σ_a rises[a] shares[a, b], four settings at a time; A is padded to allow that.
    for a in range(0, A, 4):
        r0, r1, r2, r3 = rises[a], rises[a + 1], rises[a + 2], rises[a + 3]
        for b in range(B):
            first = r0 * shares[level, a, b] + r1 * shares[level, a + 1, b]
            slopes[b] += first + r2 * shares[level, a + 2, b] + r3 * shares[level, a + 3, b]
    gain = SINGLE(0)
    for b in range(B):
        gain += abs(slopes[b])
    return (middle * (1 + MARGIN * (A + B)) + gain) / 2
