"""The master problem: a classical model on a few columns, and its dual.

Every measure here asks for masses x[r, a, k] with given moments p, tied to a distribution q(k) by
levels ℓ[a, k]. They share this part of the central path:

    x M = p                 z = ℓ − Λ                       x z = τ
    Σ_r x = q ratio(ℓ)      Σ_a w load(ℓ) + ζ = 1           q ζ = τ

Each measure chooses the two functions, and adds a few unknowns of its own, called the head.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.interior import Direction, predictor_corrector
from nlcap.solvers.columns.newton import factorise
from nlcap.support.arrays import Array

PROXIMAL = 0.05  # times the gap: the pull on λ that lets a set of columns hold no model yet
PROXIMAL_ALL = 1e-3  # with every column held, it only steadies the multipliers of zero cells
MOST_NEW_MASS = 0.1  # a new column starts on the path, but with at most this share of the mean mass


class Master(ABC):
    """An interior point, on the columns ``sequences``."""

    ascent_scale = 1.0  # pricing climbs Σ_a w exp(ascent_scale · max_r Λ)

    def __init__(
        self,
        features: Features,
        multipliers: Array,
        sequences: Array,
        levels: Array,
        pairs: tuple[Array, Array, Array],
    ) -> None:
        self.features, self.multipliers = features, multipliers
        self._hold(sequences, levels, *pairs)

    def _hold(self, sequences: Array, levels: Array, xz: Array, qzeta: Array, head: Array) -> None:
        self.sequences, self.M, self.levels = sequences, self.features.of(sequences), levels
        self.pairs = np.concatenate([xz.reshape(2, -1), qzeta, head], axis=1)
        self.xz, self.qzeta, self.head = self.split(self.pairs)  # views, which steps keep current
        (self.x, self.z), (self.q, self.zeta) = self.xz, self.qzeta
        self._moved()

    def _moved(self) -> None:
        """Forget what was worked out for the point before."""
        for name in "weights", "gap":
            vars(self).pop(name, None)

    def split(self, flat: Array) -> tuple[Array, Array, Array]:
        """Views of the parts of ``pairs``, or of one row like it: for x, for q, and the head."""
        R, (A, K) = self.features.shape[0], self.levels.shape
        n = R * A * K
        masses = flat[..., :n].reshape(*flat.shape[:-1], R, A, K)
        return masses, flat[..., n : n + K], flat[..., n + K :]

    @property
    @abstractmethod
    def w(self) -> Array:
        """The weight of each of Alice's settings."""

    @abstractmethod
    def response(self, levels: Array) -> tuple[Array, Array, Array]:
        """ratio(ℓ), its derivative, and load(ℓ), whose derivative is ratio(ℓ)."""

    @abstractmethod
    def lift(self, top: Array, zeta: Array) -> Array:
        """The z > 0 with z · ratio(top + z) = ζ, which makes a new column's x z equal its q ζ."""

    @abstractmethod
    def linearise(self) -> Callable[[Array], Direction]:
        """Newton's equations at this point, as a map from a change in the products to a step."""

    @cached_property
    def weights(self) -> Array:
        """The path holds x z at τ / √(A w) for a setting that is going idle.

        Solving for its masses as finely as for the others would jam the steps, and not solving for
        them at all would spoil the upper bound, which is a maximum over the settings.
        """
        weights = np.ones(self.pairs.shape[1])
        self.split(weights)[0][:] = np.sqrt(np.minimum(1, len(self.w) * self.w))[:, None]
        return weights

    @cached_property
    def gap(self) -> float:
        return float(self.weights * self.pairs[0] @ self.pairs[1])

    def scores(self, M: Array) -> Array:
        """Σ_a w load(max_r Λ) for columns with features M. The dual asks that it be ≤ 1."""
        return self.w @ self.response(self.features.totals(self.multipliers, M).max(axis=0))[2]

    def step(self, least_gap: float, careful: bool) -> float:
        """Move along the path, toward a gap of no less than ``least_gap``; return how far."""
        direction, length = predictor_corrector(
            self.pairs, self.weights, self.linearise(), least_gap, careful
        )
        self.pairs += length * direction.pairs
        self.multipliers += length * direction.multipliers
        self.levels += length * direction.levels
        self._moved()
        return length

    def position(self) -> tuple[Array, Array, Array]:
        """A copy of the iterate, for `retreat`."""
        return self.pairs.copy(), self.multipliers.copy(), self.levels.copy()

    def retreat(self, position: tuple[Array, Array, Array], share: float) -> None:
        """Keep only a share of the way from an earlier position on the same columns."""
        for now, before in zip((self.pairs, self.multipliers, self.levels), position, strict=True):
            now[...] = before + share * (now - before)
        self._moved()

    def exchange(self, keep: Array, new: Array) -> None:
        """Keep some columns, and add others with small masses that suit the multipliers."""
        tau = self.gap / self.pairs.shape[1]
        totals = self.features.totals(self.multipliers, self.features.of(new))
        top = totals.max(axis=0)
        zeta = np.maximum(np.abs(self.w @ self.response(top)[2] - 1), np.sqrt(tau))
        q = np.minimum(tau / zeta, MOST_NEW_MASS / len(self.q))
        lift = self.lift(top, zeta)
        z = top - totals + lift
        x = q * self.response(top + lift)[0] / (z * (1 / z).sum(axis=0))
        self._hold(
            np.concatenate([self.sequences[keep], new]),
            np.concatenate([self.levels[:, keep], top + lift], axis=1),
            np.concatenate([self.xz[..., keep], [x, z]], axis=3),
            np.concatenate([self.qzeta[:, keep], [q, zeta]], axis=1),
            self.head,
        )


class ColumnEquations:
    """The shared equations, linearised, with each column's own x, z, ℓ and ζ eliminated.

    ``solve`` is the factorised system of `newton`. ``stiffness[a, d, d]`` is added to its blocks.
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
        if stiffness is not None:
            blocks += stiffness
        blocks *= features.free[:, :, None] * features.free[:, None, :]
        pull = PROXIMAL if len(master.q) < features.sequence_count() else PROXIMAL_ALL
        proximal = pull * min(master.gap, 1.0) * w * features.scale
        np.einsum("aii->ai", blocks)[...] += proximal + (1 - features.free)
        c = master.zeta / master.q + (self.we * e / N).sum(axis=0)
        self.solve = factorise(blocks, lambda a: features.spread(coupling, master.M, a), c)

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
