"""A test that takes trials in their order, and holds with memory, drift and early stopping."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box
from nlcap.boxes.counts import MAX_COUNT, signalling_of
from nlcap.boxes.validation import as_shape, as_table, check_entries
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.certificates.evidence import BOUND, IN_ORDER, P_VALUE, caveats, encode_games
from nlcap.certificates.fixed_test import ABSURD, check_settings, surprise
from nlcap.certificates.scan import check_scan_size
from nlcap.solvers.columns.local_master import check_local_size
from nlcap.statistics.betting import (
    Lesson,
    bet_against_locality,
    bet_on_capacity,
    forecast,
    warn_of_time_limit,
)
from nlcap.statistics.confidence import ConfidenceBound, claimed_bound
from nlcap.statistics.p_value import PValue, claimed_p_value, from_log10
from nlcap.statistics.trials import checked_level, known_distribution, save_claims, trials_of
from nlcap.support.arrays import Array, frozen
from nlcap.support.control import Control
from nlcap.support.errors import InputError
from nlcap.support.printing import captioned, format_floor, format_level, format_p, plural
from nlcap.support.storage import PathLike

RELEARN = 1.25  # new bets are learnt when the trials have grown by this factor
FIRST_BET = 4  # trials for each cell before the first bet; one learnt from fewer mostly loses
CAUTION = 6  # a bet on the capacity is made again and again, so its deviance is divided by this
MOST_HOPE = 3  # no bet is made that aims this many times below the fit's capacity: it would lose
RECORD = 1.01  # the history gains a point when the trials have grown by this factor

# Each block of trials is this share of those before it, and at least one trial. So the bets are
# always learnt from nearly all the past, and a million trials take only some 550 blocks.
BLOCK_GROWTH = 0.02


class Evidence(NamedTuple):
    """The `log10` of the p-value and the bound `lower` of a `SequentialTest`, after some trials."""

    trials: int
    log10: float
    lower: float


@dataclass(frozen=True)
class _Player:
    """The rounds so far, of which the last is still open if there is a ``bet``."""

    rounds: tuple[Round, ...] = ()
    bet: Bet | None = None

    def playing(self, block: Array, pairs: Array) -> "_Player":
        """The player after a block, which joins the last round if the bet is still the same."""
        if self.bet is None:
            return self
        rounds = self.rounds
        if rounds and rounds[-1].bet is self.bet:
            rounds, block = rounds[:-1], block + rounds[-1].counts
        return replace(self, rounds=(*rounds, Round(self.bet, block, pairs)))

    @property
    def games(self) -> Games:
        return Games((self.rounds,) if self.rounds else ())


class SequentialTest:
    """Evidence against local realism, and a bound on the capacity, as the trials come in.

    Each block is bet on with what the earlier blocks taught. By Ville's inequality you may look
    after every block and stop when you like, and the source may remember the past. `p_value` is
    against the claim that every trial, given the past, was local. `lower` refutes that every trial,
    given the past, was a no-signalling box with a capacity below it.

    Parameters
    ----------
    shape
        The numbers of outcomes and then of settings, (R, S, A, B).
    pair_distribution
        ``"uniform"`` or an array ``[a, b]``. Each trial's settings must be drawn afresh from it.
    level
        The confidence of `lower`.
    time_limit
        Seconds for learning each new bet. Less time gives weaker results, which still hold.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`. A pickled or deep copy of the
        test has no executor, and shows no progress.

    Examples
    --------
    >>> import nlcap
    >>> rng, P = np.random.default_rng(1), nlcap.boxes.tsirelson().probabilities
    >>> test = SequentialTest(P.shape)
    >>> while test.p_value > 1e-6:
    ...     test.update(rng.multinomial(100, P.ravel() / 4).reshape(P.shape))
    >>> test.trials < 2000
    True
    """

    _simulated = False  # whether any block was

    def __init__(
        self,
        shape: Sequence[int],
        pair_distribution: ArrayLike | str = "uniform",
        level: float = 0.95,
        *,
        time_limit: float | None = None,
        executor: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool = False,
    ) -> None:
        shape, self._level = as_shape(shape), checked_level(level)
        check_scan_size(shape)
        check_local_size(shape)
        self._control = Control.checked(time_limit, executor, checkpoint, progress)
        self._timed_out = False
        self._pairs = known_distribution(pair_distribution, shape)
        self._counts = np.zeros(shape, dtype=np.int64)
        self._due = float(FIRST_BET * shape[0] * shape[1] * np.count_nonzero(self._pairs))
        self._on_locality = self._on_capacity = _Player()
        self._best_p = self._best_bound = Games(())  # as they stood when they proved the most
        self._history = [Evidence(0, 0.0, 0.0)]

    def update(self, counts: Box | ArrayLike) -> None:
        """Add the counts ``N[r, s, a, b]`` of the next block of trials, which may be just one.

        The first block is only learnt from, so keep it small. After an error or Ctrl-C, the
        test is as it was before the block.

        Parameters
        ----------
        counts
            Whole numbers of trials in the test's shape, or a `Box` that has them. They are those
            of this block alone, and not a running total.
        """
        block, timed_out = self._checked(counts), False
        total, (_, log10, lower) = self._counts + block, self._history[-1]
        check_settings(total.sum(axis=(0, 1)), self._pairs)
        on_locality, on_capacity, due = self._on_locality, self._on_capacity, self._due
        if self.trials >= due and min(block.shape) > 1:
            lessons = self._lessons()
            on_locality, on_capacity = map(_Player, self._rounds(), (each.bet for each in lessons))
            timed_out = any(each.timed_out for each in lessons)
            due = RELEARN * self.trials
        on_locality = on_locality.playing(block, self._pairs)
        on_capacity = on_capacity.playing(block, self._pairs)

        best_p, best_bound = self._best_p, self._best_bound
        if (found := (games := on_locality.games).log_p() / math.log(10)) < log10:
            log10, best_p = found, games
        if (games := on_capacity.games).log_wealth(lower) > -math.log1p(-self._level):
            lower, best_bound = max(lower, games.least_capacity(self._level)), games

        self._history = _extended(self._history, Evidence(int(total.sum()), log10, lower))
        self._counts, self._due, self._best_p, self._best_bound = total, due, best_p, best_bound
        self._on_locality, self._on_capacity = on_locality, on_capacity
        self._simulated |= isinstance(counts, Box) and counts.simulated
        if timed_out and not self._timed_out:
            self._timed_out = True
            warn_of_time_limit()

    @property
    def trials(self) -> int:
        """How many trials there have been."""
        return self._history[-1].trials

    @property
    def counts(self) -> Array:
        """The sum of all the blocks."""
        return frozen(self._counts)

    @property
    def log10(self) -> float:
        """The logarithm of `p_value`, which keeps its digits however small that is."""
        return self._history[-1].log10

    @property
    def p_value(self) -> float:
        """One over the greatest wealth so far, against local realism. It never rises."""
        return from_log10(self.log10)

    @property
    def lower(self) -> float:
        """The best bound on the capacity so far, in bits. It never falls."""
        return self._history[-1].lower

    @property
    def level(self) -> float:
        """The confidence of `lower`."""
        return self._level

    @property
    def history(self) -> tuple[Evidence, ...]:
        """``(trials, log10, lower)`` after each block, thinned to steps of 1% in the trials."""
        return tuple(self._history)

    @property
    def assumptions(self) -> str:
        """What both results rest on, in one sentence."""
        return IN_ORDER

    def save(self, path: PathLike) -> None:
        """Write the counts and the bets to ``path``, as a JSON certificate for `nlcap.verify`."""
        against_locality, on_capacity = _proofs(self)
        claims = {
            P_VALUE: {"log10": self.log10, **against_locality},
            BOUND: {"lower": self.lower, "level": self.level, **on_capacity},
        }
        save_claims(path, self._counts, None, self._simulated, claims)

    def __repr__(self) -> str:
        doubt = caveats(self._simulated, self._timed_out, signalling_of(self._counts))
        return (
            f"After {plural(self.trials, 'trial')}: p = {format_p(self.log10)} against local "
            f"realism, and nonlocal capacity ≥ {format_floor(self.lower)} bits at "
            f"{format_level(self.level)} confidence, from Alice to Bob{doubt}"
        )

    def _repr_html_(self) -> str:
        return captioned(self, self.assumptions)

    def _checked(self, counts: Box | ArrayLike) -> Array:
        block = as_table(trials_of(counts) if isinstance(counts, Box) else counts, "counts")
        if block.shape != self._counts.shape:
            raise InputError(
                f"This block has shape {block.shape}, and the test has {self._counts.shape}. Pass "
                "the counts N[r, s, a, b], with zeros for the cells that did not occur."
            )
        check_entries(block, "count")
        if (block % 1).any() or block.sum() + self.trials > MAX_COUNT:
            raise InputError(
                "A block must hold whole numbers of trials, at most 2^53 in all. Pass the raw "
                "counts, not rates or averages."
            )
        return block.astype(np.int64)

    def _rounds(self) -> tuple[tuple[Round, ...], tuple[Round, ...]]:
        return self._on_locality.rounds, self._on_capacity.rounds

    def _lessons(self) -> tuple[Lesson, Lesson]:
        """The bets on locality and on the capacity. Not even the coming block's size is used."""
        trials, threshold = self.trials * self._pairs, -2 * math.log1p(-self._level) / CAUTION
        fit = forecast(self._counts, trials)
        if (first := bet_against_locality(fit, trials, self._control.share(1))).bet is None:
            return first, first
        bet, timed_out = bet_on_capacity(fit, trials, self._control.share(1), threshold)
        if bet and _is_hopeless(Round(bet, fit.probabilities * trials, self._pairs), threshold):
            bet = None
        return first, Lesson(bet, timed_out)


def _is_hopeless(expected: Round, threshold: float) -> bool:
    """Whether a bet aims far below the fit's capacity, on the counts that the fit expects."""
    hoped, ceiling = expected.score, expected.bet.ceiling
    aim = hoped.unit * math.exp((hoped.gain - threshold / 2) / hoped.trials) - ceiling
    return hoped.unit - ceiling > MOST_HOPE * aim


def _extended(history: list[Evidence], latest: Evidence) -> list[Evidence]:
    """The history with a new point, which replaces a last one that is close to the one before."""
    if len(history) > 1 and history[-1].trials < RECORD * history[-2].trials:
        history = history[:-1]
    return [*history, latest]


def _proofs(test: SequentialTest) -> tuple[dict[str, Any], dict[str, Any]]:
    """The games behind the p-value and behind the bound, as JSON values."""
    return encode_games(test._best_p, test._pairs), encode_games(test._best_bound, test._pairs)


def results_of(test: SequentialTest, box: Box) -> tuple[PValue, ConfidenceBound]:
    """The state of a test as two results. ``box`` is the fit of its counts."""
    (against_locality, on_capacity), late = _proofs(test), test._timed_out
    bound = claimed_bound(box, test.lower, test.level, IN_ORDER, on_capacity)
    return (
        claimed_p_value(box, test.log10 * math.log(10), IN_ORDER, against_locality, late),
        replace(bound, timed_out=late),
    )


def run_in_order(
    chunks: Iterable[Array], box: Box, pairs: Array, level: float, **limits: Any
) -> SequentialTest:
    """Feed a log's trials to a new test. ``pairs[a, b]`` is the chance of each pair of settings.

    Each trial in the ``chunks`` is the number of its cell in the flattened counts of ``box``.
    """
    counts = np.asarray(box.counts)
    check_settings(counts.sum(axis=(0, 1)), pairs)
    test = SequentialTest(counts.shape, pairs, level, **limits)
    test._simulated = box.simulated
    for block in _blocks(_unpredictable(chunks, pairs), counts.size):
        try:
            test.update(block.reshape(counts.shape))
        except InputError:  # the whole log has the right shares, and its beginning does not
            raise _not_random(
                f"its first {test.trials + block.sum():,} trials favour some"
            ) from None
    return test


def check_order(chunks: Iterable[Array], pairs: Array) -> None:
    """Refuse a log whose settings were plainly not drawn afresh."""
    deque(_unpredictable(chunks, pairs), maxlen=0)


def _unpredictable(chunks: Iterable[Array], pairs: Array) -> Iterator[Array]:
    """Refuse settings that cycle or come in runs, which a source with memory could exploit.

    If they are drawn afresh, two trials share their pair with chance Σ pairs[a, b]².
    """
    couples, repeats, chance = 0, 0, min(1.0, float((pairs**2).sum()))
    for chunk in chunks:
        settings = (chunk[: len(chunk) // 2 * 2] % pairs.size).reshape(-1, 2)
        couples += len(settings)
        repeats += int((settings[:, 0] == settings[:, 1]).sum())
        if couples and surprise(np.array(repeats), couples, chance) > np.log(2 / ABSURD):
            raise _not_random(
                f"{repeats / couples:.0%} of its trials, and not {chance:.0%}, repeat the last"
            )
        yield chunk


def _not_random(sign: str) -> InputError:
    return InputError(
        f"the settings were not drawn afresh for each trial: {sign} settings. A source with "
        "memory could exploit that, so leave out --sequential and --pair-distribution."
    )


def _blocks(chunks: Iterable[Array], cells: int) -> Iterator[Array]:
    """Counts of blocks whose ends are fixed by the number of trials alone."""
    block, seen, end = np.zeros(cells, dtype=np.int64), 0, 1
    for chunk in chunks:
        while len(chunk):
            part, chunk = np.split(chunk, [end - seen])
            block, seen = block + np.bincount(part, minlength=cells), seen + len(part)
            if seen == end:
                yield block
                block, end = np.zeros_like(block), end + 1 + int(BLOCK_GROWTH * end)
    if block.any():
        yield block
