"""Bounds on the capacity whose level holds for any number of trials."""

import math
from dataclasses import replace
from typing import Any

from nlcap.boxes.box import Box
from nlcap.certificates.bets import Bet, Games
from nlcap.certificates.evidence import (
    BOUND,
    UNCHANGING,
    assumed_by,
    encode_games,
    encode_multipliers,
    encode_test,
)
from nlcap.certificates.fixed_test import capacity_from_value
from nlcap.experiments.confidence_result import ConfidenceBound
from nlcap.experiments.learning import bet_on_capacity
from nlcap.experiments.splitting import play_splits
from nlcap.experiments.trials import fixed_test, trials_of, with_doubt
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.violation import violation_witness
from nlcap.support.arrays import Array


def betting_bound(box: Box, level: float, seed: int, time_limit: float | None) -> ConfidenceBound:
    """A bet aims at the capacity that it can just refute: at a deviance of 2 log(1 / risk)."""
    N, threshold = trials_of(box), -2 * math.log1p(-level)

    def learn(fit: Box, trials: Array, seconds: float | None) -> Bet | None:
        return bet_on_capacity(fit, trials, threshold, seconds)

    games = Games(())  # looking at all the counts is fair as long as it can only lose wealth
    if learn(box, N.sum(axis=(0, 1)), time_limit):
        games = play_splits(N, learn, seed, time_limit)
    return claimed(box, games.least_capacity(level), level, UNCHANGING, encode_games(games))


def inequality_bound(
    box: Box, level: float, inequality: BellInequality, pairs: Array | None
) -> ConfidenceBound:
    """F-bar never falls as the violation grows, so it carries one lower bound into another."""
    test = fixed_test(box, inequality, pairs)
    # Signalling counts can pass the no-signalling bound, where F-bar ends.
    value = min(test.least_value(level), inequality.no_signalling_bound)
    violation, lower, proof = value - inequality.local_bound, 0.0, encode_test(test)
    if witness := violation_witness(inequality, violation):
        lower = capacity_from_value(test.coefficients, value, witness.weight, witness.multipliers)
        proof |= {"value": value, "weight": witness.weight}
        proof |= encode_multipliers(witness.multipliers)
    bound = claimed(box, lower, level, assumed_by(test), proof)
    return replace(bound, inequality=inequality, violation=violation)


def claimed(
    box: Box, lower: float, level: float, sentence: str, proof: dict[str, Any]
) -> ConfidenceBound:
    claims = {BOUND: {"lower": lower, "level": level, **proof}}
    return ConfidenceBound(
        lower, level, proof["method"], with_doubt(sentence, box), box, _claims=claims
    )
