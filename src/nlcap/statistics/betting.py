"""Learn a bet from some trials, and play it on others.

A bet may depend on the training counts and on how often each pair of settings will occur, and on
nothing else. That includes the tolerances and the time that the solvers are given.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.counts import most_likely_box
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.certificates.witnesses import Multipliers
from nlcap.core.result import finished
from nlcap.measures.strength import find_strength
from nlcap.statistics.least_capacity import least_capacity
from nlcap.support.arrays import Array
from nlcap.support.control import Control, Stop
from nlcap.support.errors import ConvergenceWarning

PSEUDO_COUNT = 0.5  # added to each cell, since a bet that calls a cell impossible can lose it all
EASING = 0.25  # of the threshold, for a second try when the first region holds a local box
SPARED = 0.01  # nats of log-wealth that an inexact solve may give up
TIMED_OUT = (
    "The time limit was reached, so this result holds but may be weaker than the counts allow. "
    "Raise time_limit."
)


# The share of the trials that is learnt from. Splits differ in it, since strong data want a small
# one and weak data a large one, and the mean of the wealths follows the best.
SHARES = 0.1, 0.3
SPLITS = 4, 32  # the least and the most splits of one table; their mean wealth steadies the result
CELLS = 512  # in all the splits together, so that a larger table, which is slower, gets fewer
FIRST_LOOK = 0.2  # of a time limit, to see whether all the counts together would give a bet


class Lesson(NamedTuple):
    """What was learnt: a bet, if any is worth making, and whether time cut the learning short."""

    bet: Bet | None
    timed_out: bool


Learner: TypeAlias = Callable[[Box, Array, Control], Lesson]  # from a forecast, and the trials


def warn_of_time_limit() -> None:
    warnings.warn(TIMED_OUT, ConvergenceWarning, stacklevel=3)


def forecast(training: Array, trials: Array) -> Box:
    """The no-signalling fit, on the pairs that will have ``trials``. Raw frequencies bet badly."""
    measured = trials > 0
    return Box(most_likely_box((training + PSEUDO_COUNT) * measured)[0], measured=measured)


def bet_against_locality(fit: Box, trials: Array, control: Control) -> Lesson:
    """The witness of the statistical strength, whose wealth grows fastest if the fit is right."""
    n = float(trials.sum())
    strength = finished(find_strength(fit, control, trials / n, tol=SPARED / n))
    timed_out = strength.stop_reason == "time_limit"
    if strength.lower > 0:
        return _checked(strength.inequality.coefficients, None, control, timed_out)
    return Lesson(None, timed_out)


def bet_on_capacity(fit: Box, trials: Array, control: Control, threshold: float) -> Lesson:
    """The witness of the least capacity that these ``trials`` of the fit would leave likely."""
    timed_out = False
    for deviance in threshold, EASING * threshold:
        least = least_capacity(fit, fit.probabilities * trials, deviance, control.share(1 / 2))
        timed_out |= least.timed_out
        if (proof := least.proof) is not None:
            payoffs = proof.shifts.taken_from(proof.multipliers.coefficients)
            return _checked(np.maximum(payoffs, 0), proof.multipliers, control, timed_out)
    return Lesson(None, timed_out)


def _checked(
    payoffs: Array, multipliers: Multipliers | None, control: Control, timed_out: bool
) -> Lesson:
    """A bet's ceiling takes a scan of its own. With no time for that, there is no bet."""
    try:
        return Lesson(Bet.checked(payoffs, control.overtime(), multipliers), timed_out)
    except Stop:
        return Lesson(None, True)


def play_if_promising(
    fit: Box, counts: Array, learn: Learner, seed: int, control: Control
) -> tuple[Games, bool]:
    """The games, and whether time cut any learning short.

    They are played only if all the counts give a bet. That look is fair: it can only lose wealth.
    """
    look = learn(fit, counts.sum(axis=(0, 1)), control.share(FIRST_LOOK))
    if look.bet is None:
        return Games(()), look.timed_out
    games, timed_out = play_splits(counts, learn, seed, control.share(1 - FIRST_LOOK))
    return games, timed_out or look.timed_out


def play_splits(counts: Array, learn: Learner, seed: int, control: Control) -> tuple[Games, bool]:
    """Each split has the same time, so that no bet depends on how another one went."""
    splits = int(np.clip(CELLS // counts.size, *SPLITS))
    rng, games, timed_out = np.random.default_rng(seed), [], False
    for share in np.geomspace(*SHARES, splits):
        test = counts - (training := rng.binomial(counts, share))
        if (trials := test.sum(axis=(0, 1))).any():
            lesson = learn(forecast(training, trials), trials, control.share(1 / splits))
            timed_out |= lesson.timed_out
            if lesson.bet is not None:
                games.append((Round(lesson.bet, test),))
    return Games(tuple(games), splits), timed_out
