"""Simulate an experiment, and find out how many trials it needs."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.counts import MAX_COUNT
from nlcap.core.result import finished, quietly
from nlcap.measures.strength import statistical_strength
from nlcap.statistics.p_value import p_value
from nlcap.support.arrays import LN2, Array, real_number
from nlcap.support.errors import InputError
from nlcap.support.executors import Failure, Workers
from nlcap.support.progress import counting
from nlcap.support.storage import PathLike, write_text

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


def write_counts(path: PathLike, counts: Array) -> None:
    lines = ["# Simulated counts", "alice_setting,bob_setting,alice_outcome,bob_outcome,count"]
    for (a, b, r, s), count in np.ndenumerate(counts.transpose(2, 3, 0, 1)):
        lines.append(f"{a},{b},{r},{s},{count}")
    write_text(path, "\n".join(lines) + "\n")


def trials_needed(
    box: Box, goal: float, seed: int, workers: Workers, progress: bool, poll: Callable[[], None]
) -> Trials | None:
    """Raise a first guess until nearly all simulated runs of `p_value` reach ``goal``.

    None if the box is too near the local set for any count of trials that a float can hold.
    """
    with quietly():
        strength = LN2 * finished(statistical_strength(box)).lower  # nats for each trial
    wanted, (R, S, A, B) = -math.log(goal), box.shape
    parameters = (A * (R - 1) + 1) * (B * (S - 1) + 1) - 1
    spent = wanted + LEARNING[0] + LEARNING[1] * parameters
    nats = (SAFETY / 2 + math.sqrt(SAFETY**2 / 4 + spent)) ** 2 / KEPT  # x − SAFETY √x = spent
    found = None
    for attempt in range(ROUNDS):
        if nats > strength * MAX_COUNT / 2:
            break
        trials, evidence = _rounded_up(nats / strength), []
        runs = [partial(_evidence, box, trials, [seed, attempt, run]) for run in range(RUNS)]
        with counting(f"Simulated runs of {trials:,} trials", RUNS, progress) as advance:
            for _, end in workers.completed(runs, poll):
                if isinstance(end, Failure):
                    raise InputError(f"A simulated run failed ({end.message}). Give no p-value.")
                evidence.append(end)
                advance()
                poll()
        reached = sum(each >= wanted for each in evidence)
        found = Trials(trials, reached, RUNS, _rounded_up(wanted / strength))
        if reached >= ENOUGH:
            break
        short = sorted(evidence)[RUNS - ENOUGH]
        nats = 2 * nats if short <= 0 else 1.1 * nats + 1.2 * (wanted - short)
    return found


def _evidence(box: Box, trials: int, seed: list[int]) -> float:
    """−log p for one simulated run."""
    counts = simulated(box, trials, np.random.default_rng(seed))
    with quietly():
        return -math.log(10) * p_value(counts).log10


def _rounded_up(number: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(max(number, 1))) - 1, 0)
    return unit * math.ceil(number / unit)
