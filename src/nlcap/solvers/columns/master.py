"""The master problem: a classical model on a few columns, its dual, and their Newton equations.

Every measure here asks for masses x[r, a, k] with given moments p, tied to a distribution q(k) by
levels ℓ[a, k]. They share this part of the central path:

    x M = p                 z = ℓ − Λ                       x z = τ
    Σ_r x = q ratio(ℓ)      Σ_a w load(ℓ) + ζ = 1           q ζ = τ

Each measure chooses the two functions, and adds a few unknowns of its own, called the head.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.interior import Direction, bold_length, brought_back, predictor_corrector
from nlcap.solvers.columns.newton import factorise
from nlcap.support.arrays import Array
from nlcap.support.control import FLOPS, Control

MOST_NEW_MASS = 0.1  # a new column starts on the path, but with at most this share of the mean mass

Position: TypeAlias = tuple[Array, Array, Array]  # an iterate's pairs, multipliers and levels

MOST_KEPT = 2**23  # multipliers times columns, up to which `last_step` is held: 64 MiB a matrix
DELICATE = 1e-8  # below this gap, the quickest way to solve Newton's equations loses their digits
PROXIMAL = 0.05  # times the gap: the pull on λ that lets a set of columns hold no model yet
PROXIMAL_ALL = 1e-3  # the pull with every column held, when it only steadies λ at zero cells


class Master(ABC):
    """An interior point, on the columns ``sequences``.

    Attributes
    ----------
    M
        ``[m, k]``: the features of the columns.
    multipliers, levels
        λ[a, d] and ℓ[a, k], the unknowns that may have either sign.
    pairs
        ``[2, j]``: the positive unknowns, each above the one that it is multiplied by on the path.
    x, z, q, zeta, head
        Views of ``pairs``: the masses ``[r, a, k]`` and their slacks, the distribution ``[k]`` and
        its slacks, and the measure's own pairs ``[2, j]``.
    """

    ascent_scale = 1.0  # pricing climbs Σ_a w exp(ascent_scale · max_r Λ)
    last_step: object = None  # held only for its memory, until the next step has its own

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
    def linearise(self, control: Control) -> Callable[[Array], Direction]:
        """Newton's equations at this point, as a map from a change in the products to a step."""

    @cached_property
    def weights(self) -> Array:
        """The weight of each product in the gap: √(A w) where w < 1/A, and otherwise 1.

        So the path holds x z at τ / √(A w) for a setting that is going idle. Solving for its masses
        as finely as for the others would jam the steps, and not solving for them at all would spoil
        the upper bound, which is a maximum over the settings.
        """
        weights = np.ones(self.pairs.shape[1])
        self.split(weights)[0][:] = np.sqrt(np.minimum(1, len(self.w) * self.w))[:, None]
        return weights

    @cached_property
    def gap(self) -> float:
        """The path's duality gap: the weighted sum of the products."""
        return float(self.weights * self.pairs[0] @ self.pairs[1])

    @property
    def may_be_bold(self) -> bool:
        """Whether a step may carry a few pairs past the boundary, to be brought back after it."""
        return False

    @property
    def misfit(self) -> float:
        """How far the load equations are from holding, weighed by mass so that it is like a gap."""
        return float(self.q @ np.abs(1 - self.w @ self.response(self.levels)[2] - self.zeta))

    def scores(self, M: Array) -> Array:
        """Σ_a w load(max_r Λ) for columns with features M. The dual asks that it be ≤ 1."""
        return self.w @ self.response(self.features.totals(self.multipliers, M).max(axis=0))[2]

    def scores_of(self, sequences: Array) -> Array:
        return self.scores(self.features.of(sequences))

    def step(self, least_gap: float, careful: bool, control: Control) -> float:
        """Move along the path, toward a gap of no less than ``least_gap``; return how far."""
        (A, d), K = self.multipliers.shape, len(self.q)
        solve = self.linearise(control)
        # If all of a step's arrays were freed at once, their pages would go back to the system, and
        # to fetch them again would make the next step a tenth slower.
        self.last_step = solve if A * d * K <= MOST_KEPT else None
        direction, length = predictor_corrector(self.pairs, self.weights, solve, least_gap, careful)
        plain = length
        if not careful and self.may_be_bold:
            length = bold_length(self.pairs, direction, plain, self.head.shape[1])
        self.move(direction, length, bold=length > plain)
        return length

    def move(self, direction: Direction, length: float, bold: bool) -> None:
        after = self.pairs + length * direction.pairs
        self.pairs[:] = self._mended(after) if bold else after
        self.multipliers += length * direction.multipliers
        self.levels += length * direction.levels
        self._moved()

    def _mended(self, after: Array) -> Array:
        """Pairs that are positive again. The next step removes the misfits that this leaves.

        Only z = ℓ − Λ must stay exact, so a z is raised by raising its level.
        """
        pairs = brought_back(self.pairs, after, self.weights)
        (z, _, _), (stepped, _, _) = self.split(pairs[1]), self.split(after[1])
        lift = (z - stepped).max(axis=0)
        z[:] = stepped + lift
        self.levels += lift
        return pairs

    def position(self) -> Position:
        """A copy of the iterate, for `retreat`."""
        return self.pairs.copy(), self.multipliers.copy(), self.levels.copy()

    def retreat(self, position: Position, share: float) -> None:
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

    A measure may add a ``stiffness`` to the matrix B of `newton`. One of shape ``[a, d, d]`` keeps
    its blocks. One of shape ``[n, n]`` ties Alice's settings together, into a single block.

    Attributes
    ----------
    ratio, weighted_ratio
        ``[a, k]``: the e = ratio(ℓ) of docs/solver.md, and w e.
    ease, total_ease, share
        Its D = x / z, which is how fast a mass grows as its slack falls; N = Σ_r D + q de/dℓ; and
        D / N.
    solve
        The factorised system in dλ and dq.
    """

    def __init__(self, master: Master, control: Control, stiffness: Array | None = None) -> None:
        self.master, features = master, master.features
        (A, d), K = master.multipliers.shape, len(master.q)
        control.check_room(A * d * d * (2 * K + d) / FLOPS)  # for the blocks
        self.ratio, slope, load = master.response(master.levels)
        self.weighted_ratio = master.w[:, None] * self.ratio
        self.ease, ratio_ease = master.x / master.z, master.q * slope
        self.total_ease = self.ease.sum(axis=0) + ratio_ease
        self.share = self.ease / self.total_ease
        self.mass_misfit = master.q * self.ratio - master.x.sum(axis=0)
        self.load_misfit = 1 - master.w @ load - master.zeta

        ties_settings = stiffness is not None and stiffness.ndim == 2
        blocks = self._blocks(ratio_ease, None if ties_settings else stiffness)
        coupling = partial(features.spread, self.share * self.weighted_ratio, master.M)
        c = master.zeta / master.q + (self.weighted_ratio * self.ratio / self.total_ease).sum(0)
        delicate = master.gap < DELICATE
        if stiffness is not None and ties_settings:
            np.einsum("aiaj->aij", stiffness.reshape(2 * blocks.shape[:2]))[...] += blocks
            G = coupling(slice(None)).reshape(1, -1, len(c))
            self.solve = factorise(stiffness[None], lambda _: G, c, control, delicate)
        else:
            self.solve = factorise(blocks, coupling, c, control, delicate)

    def _blocks(self, ratio_ease: Array, stiffness: Array | None) -> Array:
        """B_a = Σ_k W ⊗ M_k M_kᵀ with W = w (diag D − D Dᵀ / N), and the proximal term."""
        master, features, D = self.master, self.master.features, self.ease
        w = master.w[:, None]
        # N − D is summed afresh, since the difference would cancel.
        others = ((1 - np.eye(len(D))) @ D.reshape(len(D), -1)).reshape(D.shape) + ratio_ease
        W = -(w * D)[:, None] * self.share
        np.einsum("rrak->rak", W)[...] = w * self.share * others
        blocks = features.blocks(W, master.M)
        if stiffness is not None:
            blocks += stiffness
        blocks *= features.free[:, :, None] * features.free[:, None, :]
        pull = PROXIMAL if len(master.q) < features.sequence_count() else PROXIMAL_ALL
        proximal = pull * min(master.gap, 1.0) * w * features.scale
        np.einsum("aii->ai", blocks)[...] += proximal + (1 - features.free)
        return blocks

    def begin(self, change: Array, target: Array) -> tuple[Array, Array, Callable[..., Direction]]:
        """dλ and dq with the head held still, and a function that completes the direction.

        ``change`` is wanted in the products, and ``target`` is the moments p to reach. The function
        takes the final dλ and dq, the step of the head, and a limit on dℓ.
        """
        m, D, N = self.master, self.ease, self.total_ease
        for_x, for_q, _ = m.split(change)
        free_dx = for_x / m.z
        g = (free_dx.sum(axis=0) - self.mass_misfit) / N
        h = (self.weighted_ratio * g).sum(axis=0) + for_q / m.q - self.load_misfit
        misfit = target - m.features.moments(m.x + free_dx - D * g, m.M)
        f = m.w[:, None] * m.features.free * misfit
        (d_multipliers,), (dq,) = self.solve(f.reshape(1, -1), h[None])

        def complete(d_multipliers: Array, dq: Array, d_head: Array, growth: float) -> Direction:
            d_multipliers = d_multipliers.reshape(m.multipliers.shape)
            push = m.features.totals(d_multipliers, m.M)
            d_levels = g + (self.share * push).sum(axis=0) - self.ratio * dq / N
            pairs = np.empty_like(m.pairs)
            (dx, dz), dqzeta, head = m.split(pairs)
            np.subtract(d_levels, push, out=dz)
            np.subtract(free_dx, D * dz, out=dx)
            dqzeta[0], dqzeta[1], head[:] = dq, (for_q - m.zeta * dq) / m.q, d_head
            return Direction(pairs, d_multipliers, d_levels, d_levels.max() / growth)

        return d_multipliers, dq, complete
