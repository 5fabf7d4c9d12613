"""The part of Newton's equations that every master problem shares."""

from collections.abc import Callable

import numpy as np

from nlcap.solvers.columns.interior import Direction
from nlcap.solvers.columns.master import Master
from nlcap.solvers.columns.newton import factorise
from nlcap.support.arrays import Array

DELICATE = 1e-8  # below this gap, the quickest way to solve Newton's equations loses their digits
PROXIMAL = 0.05  # times the gap: the pull on λ that lets a set of columns hold no model yet
PROXIMAL_ALL = 1e-3  # with every column held, it only steadies the multipliers of zero cells


class ColumnEquations:
    """The shared equations, linearised, with each column's own x, z, ℓ and ζ eliminated.

    ``solve`` is the factorised system of `newton`. ``stiffness[a, d, d]`` is added to its blocks.
    A ``stiffness[n, n]`` ties Alice's settings together, so that they form a single block.
    """

    def __init__(self, master: Master, stiffness: Array | None = None) -> None:
        self.master, features, w = master, master.features, master.w[:, None]
        e, slope, load = master.response(master.levels)
        D = master.x / master.z
        N = D.sum(axis=0) + master.q * slope
        self.e, self.we, self.D, self.N, self.share = e, w * e, D, N, D / N
        self.mass_misfit = master.q * e - master.x.sum(axis=0)
        self.load_misfit = 1 - master.w @ load - master.zeta

        # W = w (diag D − D Dᵀ / N), with N − D summed afresh since the difference would cancel.
        others = ((1 - np.eye(len(D))) @ D.reshape(len(D), -1)).reshape(D.shape) + master.q * slope
        W = -(w * D)[:, None] * self.share
        np.einsum("rrak->rak", W)[...] = w * self.share * others
        blocks, coupling = features.blocks(W, master.M), self.share * self.we
        if stiffness is not None and stiffness.ndim == 3:
            blocks += stiffness
        blocks *= features.free[:, :, None] * features.free[:, None, :]
        pull = PROXIMAL if len(master.q) < features.sequence_count() else PROXIMAL_ALL
        proximal = pull * min(master.gap, 1.0) * w * features.scale
        np.einsum("aii->ai", blocks)[...] += proximal + (1 - features.free)
        c = master.zeta / master.q + (self.we * e / N).sum(axis=0)
        delicate = master.gap < DELICATE
        if stiffness is None or stiffness.ndim == 3:
            self.solve = factorise(
                blocks, lambda a: features.spread(coupling, master.M, a), c, delicate
            )
        else:
            np.einsum("aiaj->aij", stiffness.reshape(2 * blocks.shape[:2]))[...] += blocks
            G = features.spread(coupling, master.M, slice(None)).reshape(1, -1, len(c))
            self.solve = factorise(stiffness[None], lambda _: G, c, delicate)

    def begin(self, change: Array, target: Array) -> tuple[Array, Array, Callable[..., Direction]]:
        """dλ and dq with the head held still, and a function that completes the direction.

        That function takes the final dλ and dq, the step of the head, and a limit on dℓ.
        """
        m, D = self.master, self.D
        for_x, for_q, _ = m.split(change)
        free_dx = for_x / m.z
        g = (free_dx.sum(axis=0) - self.mass_misfit) / self.N
        h = (self.we * g).sum(axis=0) + for_q / m.q - self.load_misfit
        misfit = target - m.features.moments(m.x + free_dx - D * g, m.M)
        f = m.w[:, None] * m.features.free * misfit
        (d_multipliers,), (dq,) = self.solve(f.reshape(1, -1), h[None])

        def complete(d_multipliers: Array, dq: Array, d_head: Array, growth: float) -> Direction:
            d_multipliers = d_multipliers.reshape(m.multipliers.shape)
            push = m.features.totals(d_multipliers, m.M)
            d_levels = g + (self.share * push).sum(axis=0) - self.e * dq / self.N
            pairs = np.empty_like(m.pairs)
            (dx, dz), dqzeta, head = m.split(pairs)
            np.subtract(d_levels, push, out=dz)
            np.subtract(free_dx, D * dz, out=dx)
            dqzeta[0], dqzeta[1], head[:] = dq, (for_q - m.zeta * dq) / m.q, d_head
            return Direction(pairs, d_multipliers, d_levels, d_levels.max() / growth)

        return d_multipliers, dq, complete
