"""A tree of Bob's sequences, and the compiled walk that cuts the branches which cannot win.

Each level fixes a group of Bob's settings. A node holds a table T[r, a] and a running total, and
its *bound* is that total plus Σ_a max(0, max_r T). No sequence below the node is worth more, and at
the last level the bound is the sequence's value.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlcap.sequences.listing import all_sequences
from nlcap.support.arrays import TINY, Array
from nlcap.support.compiler import inlined, kernel
from nlcap.support.control import Control
from nlcap.support.errors import TooLargeError

# For `Chords`.
SINGLE = np.float32  # their bound only cuts branches, so a wide margin costs next to nothing
MARGIN = 4 * float(np.finfo(SINGLE).eps)  # the relative rounding to allow for each term of a sum
REACH = 0.85  # the share of the levels that try chords; deeper down, the plain bound cuts as fast
LANES = 16  # loops over the free settings are padded to a multiple of this, to fill whole vectors

BLOCK = 4  # children that are bounded in one pass over a node's table
FREE = -1  # in a path, a level at which no child is chosen
BATCH = 2**20  # numbers in the tables of the paths that are valued at once: 8 MiB
BATCH_LEVELS = 32  # a deeper tree gets smaller batches, so that each takes only a moment
SAMPLE = 2048  # nodes of each level from which a tree's size is estimated
MOST_HELD = 2**22  # numbers in a sample of nodes or of sequences; larger tables get a smaller one
MOST_SCRATCH = 2**24  # numbers in the open paths of one wave, or in all the chords: 64 MiB
LEAD_POWER = 4  # a subtree grows roughly as this power of its bound's lead over the best value
COUNTLESS = 1e100  # nodes, at which an estimate stops, long before a float would overflow

VECTOR_BYTES = 32  # Alice's settings are padded with zeros to fill whole vectors


class Chords(NamedTuple):
    """A second bound for the scan, for binary multipliers that flipping both outcomes leaves alone.

    Setting a then scores c exp|p + x|, where the fixed outcomes give p, and the free ones give
    x = Σ_b λ[a, b] k_b, which lies within ±ρ. A convex function lies below its chord. The chords
    add up to a linear function of the free signs k_b, whose maximum is a sum of absolute values.

    There is a row for each level at which it is tried, about the settings that are still free.
    """

    shrink: Array  # [level, a]: exp(−2ρ)
    shares: Array  # [level, a, b]: λ[a, b] / ρ for the free settings, and then zeros
    free: Array  # [level]: how many there are

    @classmethod
    def of(cls, multipliers: Array, per_level: int) -> "Chords":
        """From λ[a, b], with Bob's settings in the tree's order, ``per_level`` to a level."""
        A, B = multipliers.shape
        fixed = np.arange(0, REACH * B, per_level, dtype=int)
        fixed = fixed[: MOST_SCRATCH // max(A * (B + LANES), 1)]  # the plain bound serves below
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


class Tree(NamedTuple):
    """To enter child j, multiply T by ``tables[level, j]`` or add that, and add its gain."""

    root: Array  # [r, a]
    tables: Array  # [level, j, r, a], with j padded to a multiple of BLOCK
    gains: Array  # [level, j]
    sizes: Array  # [level]: how many children there are
    multiply: bool
    slack: Any  # a branch that beats the best by no more than this is cut
    chords: Chords = NO_CHORDS

    def values(self, paths: Array) -> Array:
        """The value of each of some whole paths ``[k, level]``."""
        T, total = self.root, np.zeros(1, self.gains.dtype)
        for level, j in enumerate(paths.T):
            T, total = self._entered(T, total, level, j)
        return self._bounds(T, total)

    def many_values(self, paths: Array, control: Control) -> Array:
        """The same in bounded memory, with a look at the clock between two batches."""
        size = max(self.root.size, 1) * max(len(self.sizes) // BATCH_LEVELS, 1)
        step, values = max(1, BATCH // size), []
        for start in range(0, len(paths), step):
            if start:
                control.check()
            values.append(self.values(paths[start : start + step]))
        return np.concatenate(values)

    def estimated_nodes(self, best: Any, control: Control, sample: int = SAMPLE) -> float:
        """How many nodes a walk would visit, from a random sample of each level's live ones.

        Most of the tree lies below the few nodes whose bounds are far above the best. So those are
        likelier to be kept, and then each stands for fewer others.
        """
        rng, T, total = np.random.default_rng(0), self.root[None], np.zeros(1, self.gains.dtype)
        nodes, stands_for = 1.0, np.ones(1)
        sample = min(sample, max(MOST_HELD // max(self.root.size, 1), 2 * self.sizes.max()))
        for level, size in enumerate(self.sizes[:-1]):
            control.check()
            parent, j = np.divmod(np.arange(len(T) * size), size)
            T, total = self._entered(T[parent], total[parent], level, j)
            lead = np.maximum(self._bounds(T, total) - (best + self.slack), 0)
            stands_for = stands_for[parent]
            nodes += stands_for @ (lead > 0)
            if level + 1 < len(self.chords.free):
                lead = np.clip(self.chords.bounds(T, level + 1) - best, 0, lead)
            if nodes > COUNTLESS or not lead.any():
                break
            promise = stands_for * (lead / lead.max()) ** LEAD_POWER
            chance = np.minimum(promise * (sample / size / promise.sum()), 1)
            kept = rng.random(len(chance)) < chance
            T, total, stands_for = T[kept], total[kept], stands_for[kept] / chance[kept]
        return float(nodes)

    def _entered(self, T: Array, total: Any, level: int, j: Array) -> tuple[Array, Array]:
        step = self.tables[level, j]
        return T * step if self.multiply else T + step, total + self.gains[level, j]

    def _bounds(self, T: Array, total: Any) -> Array:
        return total + T.max(axis=1, initial=0).sum(axis=1, dtype=self.gains.dtype)


class Walked(NamedTuple):
    """What one task found, and what it left undone."""

    best: Any  # the greatest value, in the type of the tree's gains
    path: Array | None  # to the best sequence, if that beat the value that was given
    left: Array  # the beginnings of the paths that were not reached
    nodes: int  # how many were visited


def walk(tree: Tree, starts: Array, best: Any, budget: int) -> Walked:
    """Search below each of the ``starts[i, level]``, the last first, for about ``budget`` nodes."""
    (depth, width), given = tree.gains.shape, tree.gains.dtype.type(best)
    path, open_ = np.empty(depth, np.int32), np.empty((depth * width, depth), np.int32)
    best, nodes, waiting, count = _walk(*tree, starts, given, budget, path, open_)
    left = np.concatenate([starts[:waiting], open_[:count]])
    return Walked(best, path if best > given else None, left, nodes)


@kernel
def _walk(
    root: Array,
    tables: Array,
    gains: Array,
    sizes: Array,
    multiply: bool,
    slack: Any,
    chords: Chords,
    starts: Array,
    best: Any,
    budget: int,
    best_path: Array,
    open_: Array,
) -> tuple[Any, int, int, int]:
    """Depth first. Returns the best value, the nodes, the starts not begun, and the open paths."""
    depth, width, R, A = tables.shape
    T, scratch = np.empty((depth, R, A), root.dtype), np.empty(A, root.dtype)
    totals, bounds = np.zeros(depth, gains.dtype), np.empty((depth, width), gains.dtype)
    path, nodes, with_chords = np.empty(depth, np.int32), 0, len(chords.free)
    rises, slopes = np.empty(A, SINGLE), np.empty(chords.shares.shape[2], SINGLE)
    for r in range(R):
        for a in range(A):
            T[0, r, a] = root[r, a]
    for waiting in range(len(starts) - 1, -1, -1):
        top = 0  # go down to the start, whose level this becomes
        while starts[waiting, top] != FREE:
            path[top] = j = starts[waiting, top]
            _enter(T, tables, multiply, top, j)
            totals[top + 1] = totals[top] + gains[top, j]
            top += 1
        level, fresh = top, True  # a fresh node has just been entered, and its children lack bounds
        while level >= top:
            if fresh:
                nodes, fresh = nodes + 1, False
                if level < with_chords and chord_bound(T, level, chords, rises, slopes) <= best:
                    level -= 1
                    continue
                _bound_children(T, tables, multiply, level, bounds, scratch)
                for j in range(width):
                    bounds[level, j] += totals[level] + gains[level, j]
                path[level] = FREE
            j = path[level] + 1  # the next child that could beat the best
            while j < sizes[level] and bounds[level, j] <= best + slack:
                j += 1
            if j == sizes[level]:
                level -= 1
            elif level == depth - 1:  # a whole sequence, whose bound is its value
                path[level], best = j, bounds[level, j]
                for i in range(depth):
                    best_path[i] = path[i]
            elif nodes >= budget:
                return best, nodes, waiting, _list_open(path, top, level, sizes, open_)
            else:
                _enter(T, tables, multiply, level, j)
                totals[level + 1] = totals[level] + gains[level, j]
                path[level], level, fresh = j, level + 1, True
    return best, nodes, 0, 0


@kernel
def _list_open(path: Array, top: int, bottom: int, sizes: Array, open_: Array) -> int:
    """Write out the later siblings at each level of a path, and count them."""
    count = 0
    for level in range(top, bottom + 1):
        for j in range(path[level] + 1, sizes[level]):
            for i in range(len(path)):
                open_[count, i] = path[i] if i < level else j if i == level else FREE
            count += 1
    return count


@inlined
def _enter(T: Array, tables: Array, multiply: bool, level: int, j: int) -> None:
    for r in range(T.shape[1]):
        for a in range(T.shape[2]):
            u, v = T[level, r, a], tables[level, j, r, a]
            T[level + 1, r, a] = u * v if multiply else u + v


@inlined
def _bound_children(
    T: Array, tables: Array, multiply: bool, level: int, bounds: Array, top: Array
) -> None:
    """Σ_a max(0, max_r T) for each child. Two outcomes for Alice get loops of their own."""
    _, width, R, A = tables.shape
    narrow = tables.dtype.type  # Numba widens integers, which would leave most of a vector idle
    zero = narrow(0)
    for j in range(0, width, BLOCK):
        s0 = s1 = s2 = s3 = zero
        if multiply and R == 2:
            for a in range(A):
                u, v = T[level, 0, a], T[level, 1, a]
                s0 += max(u * tables[level, j, 0, a], v * tables[level, j, 1, a])
                s1 += max(u * tables[level, j + 1, 0, a], v * tables[level, j + 1, 1, a])
                s2 += max(u * tables[level, j + 2, 0, a], v * tables[level, j + 2, 1, a])
                s3 += max(u * tables[level, j + 3, 0, a], v * tables[level, j + 3, 1, a])
            bounds[level, j], bounds[level, j + 1] = s0, s1
            bounds[level, j + 2], bounds[level, j + 3] = s2, s3
        elif not multiply and R == 1:
            t0 = t1 = t2 = t3 = zero
            for a in range(A):
                u = T[level, 0, a]
                t0 = narrow(t0 + max(narrow(u + tables[level, j, 0, a]), zero))
                t1 = narrow(t1 + max(narrow(u + tables[level, j + 1, 0, a]), zero))
                t2 = narrow(t2 + max(narrow(u + tables[level, j + 2, 0, a]), zero))
                t3 = narrow(t3 + max(narrow(u + tables[level, j + 3, 0, a]), zero))
            bounds[level, j], bounds[level, j + 1] = t0, t1
            bounds[level, j + 2], bounds[level, j + 3] = t2, t3
        else:
            for child in range(j, j + BLOCK):
                for a in range(A):
                    top[a] = zero
                for r in range(R):
                    for a in range(A):
                        u, v = T[level, r, a], tables[level, child, r, a]
                        top[a] = max(top[a], narrow(u * v if multiply else u + v))
                total = zero
                for a in range(A):
                    total = narrow(total + top[a])
                bounds[level, child] = total


@dataclass(frozen=True)
class Levels:
    """Bob's settings in the order in which they are fixed. Binary ones go two to a level.

    A *path* lists the child j that is taken at each level, which numbers the outcomes of that
    level's group of settings. A tree may leave out the levels before a ``first`` one.
    """

    settings: Array  # those that are left out cannot change any value
    outcomes: int
    flips: bool  # whether k and its flip tie, so that one setting can be fixed

    def __post_init__(self) -> None:
        """A walk may leave a whole path open for each child at each level."""
        count = len(self.settings)
        if (count // self.per_level) ** 2 * max(self.outcomes, BLOCK) > MOST_SCRATCH:
            raise TooLargeError(
                f"An exact search over the outcomes of {count:,} settings would take too much "
                "memory, so nothing is decided. Use fewer settings on that side."
            )

    @property
    def per_level(self) -> int:
        return 2 if self.outcomes == 2 else 1

    @cached_property
    def groups(self) -> list[Array]:
        size = self.per_level
        starts = range(0, max(len(self.settings), 1), size)
        return [self.settings[start : start + size] for start in starts]

    def tables(self, terms: Array) -> Array:
        """``[level, j, r, a]``: the sum of the terms for each choice j of each group's outcomes."""
        (R, S, A, _), most = terms.shape, self.outcomes ** len(self.groups[0])
        tables = np.zeros((len(self.groups), most + -most % BLOCK, R, A), terms.dtype)
        for table, group in zip(tables, self.groups, strict=True):
            choices = all_sequences(S, len(group))
            table[: len(choices)] = terms[:, choices, :, group].sum(axis=1)
        return tables

    def sizes(self, first: int = 0) -> Array:
        """``[level]``: the number of children. Flips make half of the first level's needless."""
        sizes = np.array([self.outcomes ** len(group) for group in self.groups[first:]])
        sizes[0] = (sizes[0] + 1) // 2 if self.flips else sizes[0]
        return sizes

    def paths(self, sequences: Array, first: int = 0) -> Array:
        """``[k, level]``: the path of each sequence, or of its flip if only that is in the tree."""
        if self.flips and len(self.settings):
            sequences = sequences ^ sequences[:, self.groups[first][:1]]
        digits = [self.outcomes ** np.arange(len(group))[::-1] for group in self.groups]
        numbers = [sequences[:, group] @ d for group, d in zip(self.groups, digits, strict=True)]
        return np.transpose(numbers[first:])

    def sequences(self, paths: Array, length: int) -> Array:
        """Undo `paths`. Settings that a path does not reach get outcome 0."""
        sequences = np.zeros((len(paths), length), np.int64)
        for group, j in zip(self.groups[::-1], paths.T[::-1], strict=False):
            sequences[:, group] = all_sequences(self.outcomes, len(group))[j]
        return sequences


def flips(terms: Array) -> bool:
    """Whether the terms are binary, and stay the same when both parties flip their outcomes."""
    return terms.shape[:2] == (2, 2) and np.array_equal(terms, terms[::-1, ::-1])


def padded(table: Array) -> Array:
    """A copy with zeros added along the last axis, to a multiple of `VECTOR_BYTES`."""
    A = table.shape[-1]
    wider = np.zeros((*table.shape[:-1], A + -A % (VECTOR_BYTES // table.itemsize)), table.dtype)
    wider[..., :A] = table
    return wider


def with_favourites(terms: Array, hints: Array | None) -> Array:
    """The ``hints``, after the sequence that is best for each (r, a) alone."""
    favourites = terms.argmax(axis=1).reshape(-1, terms.shape[3])
    return favourites if hints is None else np.concatenate([favourites, hints])
