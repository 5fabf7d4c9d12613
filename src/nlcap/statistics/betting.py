"""Learn a bet from some trials, and play it on others.

A bet may depend on the training counts and on how often each pair of settings will occur, and on
nothing else. That includes the tolerances and the time that the solvers are given.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.counts import most_likely_box
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.core.result import finished, is_quiet, quietly
from nlcap.measures.strength import statistical_strength
from nlcap.statistics.least_capacity import least_capacity
from nlcap.support.arrays import Array, real_number
from nlcap.support.errors import ConvergenceWarning

PSEUDO_COUNT = 0.5  # added to each cell, since a bet that calls a cell impossible can lose it all
EASING = 0.25  # of the threshold, for a second try when the first region holds a local box
SPARED = 0.01  # nats of log-wealth that an inexact solve may give up
TIMED_OUT = (
    "The time limit was reached, so this result holds but may be weaker than the counts allow. "
    "Raise time_limit."
)

Learner: TypeAlias = Callable[[Box, Array, "Budget"], Bet | None]

# The share of the trials that is learnt from. Splits differ in it, since strong data want a small
# one and weak data a large one, and the mean of the wealths follows the best.
SHARES = 0.1, 0.3
SPLITS = 4, 32  # the least and the most splits of one table; their mean wealth steadies the result
CELLS = 512  # in all the splits together, so that a larger table, which is slower, gets fewer
FIRST_LOOK = 0.2  # of a time limit, to see whether all the counts together would give a bet


@dataclass
class Budget:
    """A time limit, of which each solve may take a ``share``, and whether any ran out of it."""

    time_limit: float | None
    share: float = 1.0
    ran_out: bool = False

    def __post_init__(self) -> None:
        if self.time_limit is not None:
            self.time_limit = real_number(self.time_limit, "time_limit", 0)

    def seconds(self, solves: int = 1) -> float | None:
        return None if self.time_limit is None else self.time_limit * self.share / solves

    def warn_if_spent(self) -> None:
        if self.ran_out and not is_quiet():
            warnings.warn(TIMED_OUT, ConvergenceWarning, stacklevel=3)


def forecast(training: Array, trials: Array) -> Box:
    """The no-signalling fit, on the pairs that will have ``trials``. Raw frequencies bet badly."""
    measured = trials > 0
    return Box(most_likely_box((training + PSEUDO_COUNT) * measured)[0], measured=measured)


def bet_against_locality(fit: Box, trials: Array, budget: Budget) -> Bet | None:
    """The witness of the statistical strength, whose wealth grows fastest if the fit is right."""
    n = float(trials.sum())
    with quietly():
        strength = statistical_strength(
            fit, trials / n, tol=SPARED / n, time_limit=budget.seconds()
        )
    budget.ran_out |= strength.stop_reason == "time_limit"
    return Bet(strength.inequality.coefficients) if finished(strength).lower > 0 else None


def bet_on_capacity(fit: Box, trials: Array, threshold: float, budget: Budget) -> Bet | None:
    """The witness of the least capacity that these ``trials`` of the fit would leave likely."""
    for deviance in threshold, EASING * threshold:
        least = least_capacity(fit, fit.probabilities * trials, deviance, seconds=budget.seconds(2))
        budget.ran_out |= least.timed_out
        if (proof := least.proof) is not None:
            payoffs = proof.shifts.taken_from(proof.multipliers.coefficients)
            return Bet(np.maximum(payoffs, 0), proof.multipliers)
    return None


def play_if_promising(fit: Box, counts: Array, learn: Learner, seed: int, budget: Budget) -> Games:
    """Play only if all the counts give a bet. That look is fair, since it can only lose wealth."""
    budget.share = FIRST_LOOK
    if learn(fit, counts.sum(axis=(0, 1)), budget):
        return play_splits(counts, learn, seed, budget)
    return Games(())


def play_splits(counts: Array, learn: Learner, seed: int, budget: Budget) -> Games:
    """Each split has the same time, so that no bet depends on how another one went."""
    splits = int(np.clip(CELLS // counts.size, *SPLITS))
    budget.share = (1 - FIRST_LOOK) / splits
    rng, games = np.random.default_rng(seed), []
    for share in np.geomspace(*SHARES, splits):
        test = counts - (training := rng.binomial(counts, share))
        trials = test.sum(axis=(0, 1))
        if trials.any() and (bet := learn(forecast(training, trials), trials, budget)):
            games.append((Round(bet, test),))
    return Games(tuple(games), splits)
