"""Which columns to start from, to add and to drop. All heuristics: only the scan certifies."""

from collections.abc import Iterator

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import alice_marginals, bob_conditionals
from nlcap.sequences.listing import all_sequences, by_row, distinct, row_keys
from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.master import Master
from nlcap.solvers.columns.newton import MAX_ENTRIES
from nlcap.support.arrays import TINY, Array

HOLD_ALL = 64  # with no more columns than this, choosing among them costs more than it saves
LIST_ALL = 2**19  # A·R·columns up to which NumPy scores them all, and no compiler is needed
COSTLY = 2**56  # columns from which a scan is slow enough to be put off and prepared for
RETRIES = 2  # fresh starts after a stall, which happens to fewer than one box in a thousand

# How many columns to take. A model needs about one for each multiplier at most, and a step's cost
# grows with their number. A box whose columns are too many to list is given fewer.
FIRST_SHARE = 1 / 3  # first columns, as a share of the number of multipliers
MOST_FIRST_EACH = 8  # first columns of an unlisted box, for each multiplier of one setting
LEAST_FIRST = 200  # first columns of any box that has so many
NEW_SHARE = 1 / 6  # new columns in one round, as a share of the number of multipliers
MOST_NEW_EACH = 1  # new columns of an unlisted box in one round, for each multiplier of one setting
LEAST_NEW = 20  # new columns that any round may add

# How hard to search for violated columns.
FULL_ASCENTS = 150  # in one round from the heaviest columns, and as many again from fresh samples
THOROUGH_ASCENTS = 20_000  # before a costly scan, which is wasted if it finds a violated column
MOVES_PER_SETTING = 4  # the most in a full ascent, for each of Bob's settings

# Which columns to drop: those that carry little mass and whose constraint is far from tight.
LIGHT = 0.3  # a mass is little below this share of the mean mass
LOOSE = 0.003  # a constraint is far from tight if its slack exceeds the worst violation by this
ALWAYS_KEPT = 64  # the most active columns stay whatever their mass; so few cost nothing

NOISE = 0.2  # added to leanings of size 1; without it a box of rank 3 has few distinct columns
PACES = np.geomspace(0.4, 0.1, 12)  # of the steps toward Bob's marginals; longer ones swing past


class Pricing:
    """Proposes columns for one box.

    Attributes
    ----------
    listed
        Every column of the box, if they are few enough to score them all, and otherwise None.
    holds_all
        Whether they are so few that the master holds them all from the start.
    costly
        Whether they are so many that a scan is slow.
    careful
        Whether to drop no column, and to ask the master for its surer steps.
    """

    def __init__(self, box: Box, features: Features, seed: int, careful: bool = False) -> None:
        R, S, A, B = box.shape
        self.features, self.rng, self.careful = features, np.random.default_rng(seed), careful
        self.conditionals = bob_conditionals(box.probabilities).reshape(R * A, B, S)
        count, self.box = features.sequence_count(), box
        self.holds_all = count <= HOLD_ALL
        self.listed, self.costly = None, count >= COSTLY
        self.dropped = row_keys(np.zeros((0, B)))
        if self.holds_all or A * R * count <= LIST_ALL:
            self.listed = all_sequences(S, B, stop=count)
            self.listed_features = features.of(self.listed)

    def first_columns(self) -> Array:
        """Uniformly random sequences would be too far from any model, so follow the box."""
        if self.listed is not None and len(self.listed) <= LEAST_FIRST:
            return self.listed
        count = max(self._in_proportion(FIRST_SHARE, MOST_FIRST_EACH), LEAST_FIRST)
        plain = self.careful or self.listed is not None  # sampling covers any box, if more slowly
        columns = self.sample(count) if plain else rounded_columns(self.box, count, self.rng)
        return distinct(self.features.canonical(columns))

    def _in_proportion(self, share: float, each: float) -> int:
        """A ``share`` of the A·d multipliers, but at most ``each``·d for an unlisted box."""
        A, d = self.features.target.shape
        return int(d * (share * A if self.listed is not None else min(share * A, each)))

    def sample(self, count: int) -> Array:
        """Sequences with each k_b drawn from P(s | r, a, b), for one random (r, a) each."""
        rows = self.conditionals[self.rng.integers(len(self.conditionals), size=count)]
        steps = np.cumsum(rows, axis=2)[:, :, :-1]
        return (self.rng.random((*steps.shape[:2], 1)) > steps).sum(axis=2)

    def candidates(self, master: Master, thorough: bool = False) -> tuple[Array, Array]:
        """Sequences that may violate the dual constraint, and their scores."""
        if self.listed is not None:
            return self.listed, master.scores(self.listed_features)
        from nlcap.solvers.columns.ascent import Ascent

        # Full ascents end on a few peaks. Stopping after one move, or two, gives many more columns.
        ascent = Ascent(master.w, master.ascent_scale * self.features.table(master.multipliers))
        near = master.sequences[np.argsort(-master.q, kind="stable")].astype(np.int64)
        ascent.climb(near, terms := ascent.terms(near), 1)
        ascent.climb(further := near.copy(), terms, 1)
        starts = [further[:FULL_ASCENTS], self.sample(FULL_ASCENTS)]
        if thorough:
            starts += [further, rounded_columns(self.box, THOROUGH_ASCENTS, self.rng)]
        peaks = np.concatenate(starts)
        ascent.climb(peaks, ascent.terms(peaks), MOVES_PER_SETTING * peaks.shape[1])
        found = distinct(self.features.canonical(np.concatenate([near, further, peaks])))
        return found, master.scores_of(found)

    def exchange(self, master: Master, found: Array, scores: Array) -> None:
        """Add the most violated candidates, and drop the columns that are of no use."""
        if len(master.q) <= ALWAYS_KEPT and scores.max() <= 1:
            return
        keep = self._worth_keeping(master, excess(scores))
        new = self._most_violated(found, scores, master.sequences[keep])
        if len(new) or not keep.all():
            master.exchange(keep, new)

    def _worth_keeping(self, master: Master, violation: float) -> Array:
        """Which of the master's columns stay. The others are noted as dropped.

        A column is dropped when it carries little mass and its dual constraint is far from tight.
        Dropping by mass alone stalls nearly local boxes, where every constraint is nearly tight.
        One that comes back stays for good, so the exchange cannot cycle.
        """
        loose = (not self.careful) & (1 - master.scores(master.M) > LOOSE + violation)
        keys = row_keys(master.sequences)
        keep = ~loose | (master.q > LIGHT * master.q.mean()) | np.isin(keys, self.dropped)
        keep[np.argsort(master.zeta / master.q, kind="stable")[:ALWAYS_KEPT]] = True
        self.dropped = np.concatenate([self.dropped, keys[~keep]])
        return keep

    def _most_violated(self, found: Array, scores: Array, held: Array) -> Array:
        """The best candidates that are not ``held``, as many as one round and the memory allow."""
        violated = np.flatnonzero(scores > 1)
        order = violated[np.argsort(-scores[violated], kind="stable")]
        ranked = self.features.canonical(found[order])
        room = max(MAX_ENTRIES // self.features.target.size - len(held), 0)
        most = min(max(self._in_proportion(NEW_SHARE, MOST_NEW_EACH), LEAST_NEW), room)
        return distinct(np.concatenate([held, ranked[: len(held) + most]]))[len(held) :][:most]


def pricings(box: Box, features: Features, seed: int) -> Iterator[Pricing]:
    """The usual pricing and then, for the rare run that stalls, careful ones that drop nothing."""
    yield Pricing(box, features, seed)
    for attempt in range(1, RETRIES + 1):
        yield Pricing(box, features, seed + attempt, careful=True)


def excess(scores: Array) -> float:
    """The worst violation among some scores, as a logarithm."""
    return float(np.log(scores.max(initial=1.0)))


def rounded_columns(box: Box, count: int, rng: np.random.Generator) -> Array:
    """``[count, B]``: random sequences, whose outcomes are about as frequent as Bob's own.

    They round the box's singular vectors. A quantum box has low rank, so a good column is like a
    hidden direction, with each of Bob's settings giving the outcome that leans most toward it.
    """
    R, S, A, B = box.shape
    alice = alice_marginals(box.probabilities, box.measured)  # [r, a]
    bob = alice_marginals(box.probabilities.transpose(1, 0, 3, 2), box.measured.T)  # [s, b]
    independent = alice[:, None, :, None] * bob[:, None]
    whitened = (box.probabilities - independent) / np.sqrt(independent + TINY) * box.measured
    _, sizes, directions = np.linalg.svd(by_row(whitened).reshape(R * A, -1), full_matrices=False)
    leanings = (rng.normal(size=(count, len(sizes))) * np.sqrt(sizes)) @ directions
    leanings = (leanings / (leanings.std() + TINY)).reshape(count, B, S)
    leanings += NOISE * rng.normal(size=leanings.shape)
    for pace in PACES:
        sequences = leanings.argmax(axis=2)
        seen = np.bincount((sequences + S * np.arange(B)).ravel(), minlength=B * S).reshape(B, S)
        leanings += pace * np.log((count * bob.T + 1) / (seen + 1))
    return sequences
