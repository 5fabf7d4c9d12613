"""Simulate an experiment, and find out how many trials it needs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box, fitted_box
from nlcap.boxes.counts import MAX_COUNT
from nlcap.core.result import finished
from nlcap.measures.strength import find_strength
from nlcap.statistics.betting import Lesson, bet_against_locality, play_if_promising
from nlcap.support.arrays import LN2, Array, real_number
from nlcap.support.control import Control, Stop
from nlcap.support.errors import InputError
from nlcap.support.executors import Failure

RUNS, ENOUGH = 20, 18  # a number of trials is accepted once so many of so many runs reach the goal
ROUNDS = 6  # numbers of trials to try; one or two are usual
LEARNING = 2.0, 0.3  # a first guess of the nats spent on learning: in all, and for each parameter
KEPT = 0.9  # the share of the trials that bets are played on, and not learnt from
SAFETY = 2.0  # standard deviations of the evidence, whose variance is about its mean


class Trials(NamedTuple):
    """Of so many simulated ``runs`` of ``trials`` each, so many ``reached`` the p-value.

    ``ideal`` is log(1/p) over the statistical strength: what the best bet would need on average,
    if it had not to be learnt.
    """

    trials: int
    reached: int
    runs: int
    ideal: int


def checked_trials(trials: float) -> int:
    if real_number(trials, "trials") < 1 or not float(trials).is_integer():
        raise InputError(f"Simulate a whole number of trials, 1 or more, not {trials:g}.")
    if trials > MAX_COUNT:
        raise InputError(f"{trials:.3g} trials are past the limit of 2^53. Simulate fewer.")
    return int(trials)


def simulated(box: Box, trials: int, rng: np.random.Generator) -> Array:
    """Counts ``[r, s, a, b]`` of independent trials, each with settings drawn evenly."""
    chances = box.probabilities.ravel()
    return rng.multinomial(trials, chances / chances.sum()).reshape(box.shape)


def trials_needed(box: Box, goal: float, seed: int, control: Control) -> Trials | None:
    """Raise a first guess until nearly all simulated runs of `p_value` reach ``goal``.

    None if the box is too near the local set for any count of trials that a float can hold.
    """
    task = control.for_task()
    strength = LN2 * finished(find_strength(box, task)).lower  # nats for each trial
    task.check()
    wanted, (R, S, A, B) = -math.log(goal), box.shape
    parameters = (A * (R - 1) + 1) * (B * (S - 1) + 1) - 1
    spent = wanted + LEARNING[0] + LEARNING[1] * parameters
    nats = (SAFETY / 2 + math.sqrt(SAFETY**2 / 4 + spent)) ** 2 / KEPT  # x − SAFETY √x = spent
    found = None
    for attempt in range(ROUNDS):
        if nats > strength * MAX_COUNT / 2:
            break
        trials, evidence = _rounded_up(nats / strength), []
        runs = [partial(_evidence, box, trials, [seed, attempt, run], task) for run in range(RUNS)]
        with control.counting(f"Simulated runs of {trials:,} trials", RUNS) as advance:
            for _, end in control.workers.completed(runs, control.check):
                if end is None:
                    raise Stop("time_limit")
                if isinstance(end, Failure):
                    raise InputError(f"A simulated run failed ({end.message}). Give no p-value.")
                evidence.append(end)
                advance()
        reached = sum(each >= wanted for each in evidence)
        found = Trials(trials, reached, RUNS, _rounded_up(wanted / strength))
        if reached >= ENOUGH:
            break
        short = sorted(evidence)[RUNS - ENOUGH]
        nats = 2 * nats if short <= 0 else 1.1 * nats + 1.2 * (wanted - short)
    return found


def _evidence(box: Box, trials: int, seed: list[int], control: Control) -> float | None:
    """−log p for one simulated run, by the bets of `nlcap.p_value` when that has no time limit.

    None if the time ran out.
    """

    def learn(fit: Box, trials: Array, _share: Control) -> Lesson:
        if control.is_late:
            return Lesson(None, timed_out=True)
        return bet_against_locality(fit, trials, control)

    counts = simulated(box, trials, np.random.default_rng(seed))
    games, timed_out = play_if_promising(fitted_box(counts), counts, learn, 0, Control())
    return None if timed_out else -games.log_p()


def _rounded_up(number: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(max(number, 1))) - 1, 0)
    return unit * math.ceil(number / unit)
