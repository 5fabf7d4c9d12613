"""A local bound: the greatest Σ_a max_r Λ(r, k, a), where Λ = Σ_b terms[r, k_b, a, b].

The maximum of a sum is at most the sum of the maxima. So the settings that are still free can add
no more than the local bound of that *tail* alone, which is found first, by the same search. The
idea is that of Diviánszky, Bene and Vértesi (arXiv:1707.04719). All of it is done in integers.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlcap.sequences.effort import Effort, check_work, node_seconds
from nlcap.sequences.listing import by_row, indicators
from nlcap.sequences.tree import MOST_HELD, Levels, Tree, flips, padded, with_favourites
from nlcap.support.arrays import Array
from nlcap.support.control import Control

BITS = 59  # floats are scaled so that Σ_ab max |terms| is below 2^BITS, which leaves room in int64
FLOAT_SLACK = 2**8  # a branch of scaled floats must beat the best by this, at most 4 ε of their sum
LONGEST_TAIL = 0.75  # of the levels; a longer tail costs as much as the whole, and cuts little
MANY_SEQUENCES = 2**24  # past this, a search is worth a good start and an estimate of its size

# A see-saw finds a good sequence for each tail before the search, so that more branches are cut.
FRESH_STARTS = 48  # random sequences that it starts from
CARRIED_STARTS = 16  # the best sequences of the previous tail, which it starts from too
SEE_SAW_ROUNDS = 12  # the most times that Alice and Bob answer each other

# The see-saws stop at a tail with more sequences and more seconds than these, since the search will
# be refused anyway. To estimate the seconds takes time, so only some of the tails are looked at.
HOPELESS_SEQUENCES = 2**60
HOPELESS_SECONDS = 1e11
LEVELS_PER_ESTIMATE = 4


def greatest_sum(terms: Array, control: Control, hints: Array | None = None) -> Array:
    """The best sequence: exactly for whole numbers, and otherwise to within their rounding."""
    whole, slack = _as_integers(terms)
    ladders = [Ladder(whole, shift, slack, control, hints) for shift in _shifts(whole)]
    if ladders[0].sequences(0) <= MANY_SEQUENCES:
        return ladders[0].climb()
    ladder = min(ladders, key=lambda ladder: ladder.seconds)
    check_work(ladder.seconds, control)
    return ladder.climb()


def _as_integers(terms: Array) -> tuple[Array, int]:
    """A multiple of the terms, rounded if they are not whole, and the slack for ties."""
    size, S = np.abs(terms).max(axis=(0, 1)).sum(), terms.shape[1]
    if np.array_equal(terms, terms.round()) and size <= 2**53:
        whole = terms.astype(np.int64)
        ragged = (whole.sum(axis=1) % S).any() and S * size <= 2**53  # so that means are whole too
        return whole * (S if ragged else 1), 0
    return np.ldexp(terms, BITS - np.frexp(size)[1]).round().astype(np.int64), FLOAT_SLACK


def _shifts(terms: Array) -> list[Array]:
    """``[r, a, b]``: parts of the terms that ignore k, to move from the tails to the root.

    Any will do. The mean over s suits correlators, and the greatest suits rare events.
    """
    top = terms.max(axis=1)
    mean = top + np.floor((terms - top[:, None]).mean(axis=1)).astype(np.int64)
    return [mean, top] if np.ptp(top - mean, axis=0).max() > 1 else [mean]


class Guess(NamedTuple):
    """A good sequence for one tree, and the size that the tree has if none is better."""

    first: int  # the level at which the tail begins
    tree: Tree
    sequence: Array
    value: int

    def nodes(self, control: Control) -> float:
        return self.tree.estimated_nodes(self.value, control)

    def seconds(self, control: Control) -> float:
        return self.nodes(control) * node_seconds(self.tree)


class Ladder:
    """The trees of the tails, from the shortest up to the whole, each from a ``first`` level.

    ``shift[r, a, b]`` is moved from the terms to the root, and ``slack`` is that of each `Tree`.
    """

    def __init__(
        self, terms: Array, shift: Array, slack: int, control: Control, hints: Array | None
    ) -> None:
        self.terms, self.slack, self.control = terms - shift[:, None], slack, control
        self.root, self.hints = shift.sum(axis=2), with_favourites(terms, hints)
        influence = np.ptp(terms, axis=1).sum(axis=(0, 1), dtype=float)
        settings = np.argsort(-influence, kind="stable")[: np.count_nonzero(influence)]
        self.levels = Levels(settings, terms.shape[1], flips(terms))
        self.depth = len(self.levels.groups)

        # max_r Λ = Λ(0) + max(0, Λ(r) − Λ(0)), and the first part is a gain.
        tables = self.levels.tables(self.terms)
        self.gains, tables = tables[:, :, 0].sum(axis=2), tables[:, :, 1:] - tables[:, :, :1]
        start = self.root[1:] - self.root[:1]
        # The narrowest integers that no sum overflows, since more of them fit in a vector.
        reach = (abs(start) + abs(tables).max(axis=1).sum(axis=0)).max(axis=0, initial=0).sum()
        kind = next(t for t in (np.int16, np.int32, np.int64) if reach <= np.iinfo(t).max)
        self.start, self.tables = padded(start.astype(kind)), padded(tables.astype(kind))
        # [level]: the most that one level can add, which bounds a tail that is not searched.
        self.steps = (self.gains + tables.max(axis=2, initial=0).sum(axis=2)).max(axis=1)

    def sequences(self, first: int) -> int:
        """How many sequences the tail from this level has."""
        return int(self.levels.outcomes ** sum(map(len, self.levels.groups[first:])))

    def tree(self, first: int, tails: Array) -> Tree:
        """The tree of one tail. ``tails[level]`` bounds what that and the later levels can add."""
        ahead = np.diff(np.r_[0, tails[first + 1 :]])
        root = self.start if first == 0 else np.zeros_like(self.start)
        gains, sizes = self.gains[first:] + ahead[:, None], self.levels.sizes(first)
        return Tree(root, self.tables[first:], gains, sizes, multiply=False, slack=self.slack)

    def rungs(self, tails: Array) -> Iterator[tuple[int, Tree]]:
        """Each tree in turn. The caller fills in its entry of ``tails`` before the next."""
        for first in range(self.depth - 1, -1, -1):
            self.control.check()
            tails[first] = tails[first + 1] + self.steps[first]
            if first == 0 or 1 < self.depth - first <= LONGEST_TAIL * self.depth:
                yield first, self.tree(first, tails)

    def climb(self) -> Array:
        """Search each tail in turn, and give the best sequence of the whole."""
        effort = Effort(lambda: sum(g.nodes(self.control) for g in self.guesses), self.control)
        tails, best = np.zeros(self.depth + 1, np.int64), self.hints[:1]
        guesses = self.guesses if self.sequences(0) > MANY_SEQUENCES else []
        for first, tree in self.rungs(tails):
            known = [guess.sequence for guess in guesses if guess.first == first]
            known += [best, self.hints] if first == 0 else [best]
            path = effort.best_paths(tree, self.levels.paths(np.concatenate(known), first))[:1]
            tails[first] = tree.values(path)[0]
            best = self.levels.sequences(path, self.terms.shape[3])
        return best[0]

    @cached_property
    def guesses(self) -> list[Guess]:
        """The whole climb with see-saws in place of searches, up to any tail that is hopeless."""
        tails, guesses, rng = np.zeros(self.depth + 1, np.int64), [], np.random.default_rng(0)
        R, S, A, B = self.terms.shape
        good, hints = self.hints[:1], self.hints[-1 - MOST_HELD // (R * A + B * S) :]
        for first, tree in self.rungs(tails):
            fresh = rng.integers(self.levels.outcomes, size=(FRESH_STARTS, good.shape[1]))
            starts = [good, fresh, hints] if first == 0 else [good, fresh]
            ends = self._see_saw(np.concatenate(starts), first)
            values = tree.many_values(self.levels.paths(ends, first), self.control)
            good = ends[np.argsort(-values, kind="stable")[:CARRIED_STARTS]]
            tails[first] = values.max()
            guesses.append(Guess(first, tree, good[:1], tails[first]))
            if (
                first % LEVELS_PER_ESTIMATE == 1
                and self.sequences(first) > HOPELESS_SEQUENCES
                and guesses[-1].seconds(self.control) > HOPELESS_SECONDS
            ):
                break
        return guesses

    @cached_property
    def seconds(self) -> float:
        """An estimate for the last and largest tree, on one core."""
        return self.guesses[-1].seconds(self.control)

    def _see_saw(self, sequences: Array, first: int) -> Array:
        """Let Alice and Bob answer each other, on the settings of one tail."""
        (R, S, A, _), settings = self.terms.shape, np.concatenate(self.levels.groups[first:])
        rows = by_row(self.terms[..., settings]).reshape(R * A, -1).astype(float)
        root, k = self.root.ravel() * (first == 0), sequences[:, settings]
        for _ in range(SEE_SAW_ROUNDS):
            r = (root + indicators(k, S) @ rows.T).reshape(-1, R, A).argmax(axis=1)
            alice = (r[:, None] == np.arange(R)[:, None]).reshape(-1, R * A)
            k, before = (alice @ rows).reshape(len(k), -1, S).argmax(axis=2), k
            if np.array_equal(k, before):
                break
        sequences = sequences.copy()
        sequences[:, settings] = k
        return sequences
