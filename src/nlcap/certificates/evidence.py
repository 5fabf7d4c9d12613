"""Certificates of statistical claims: the counts and the bets, and their replay.

docs/certificates.md describes the format.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.counts import MAX_COUNT, signalling_of
from nlcap.boxes.records import SignallingTest, check_labels, decode_labels
from nlcap.boxes.validation import as_table, check_entries
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.certificates.fields import (
    array_field,
    distribution_field,
    encode_multipliers,
    field,
    flag_field,
    unknown_name,
)
from nlcap.certificates.fixed_test import (
    FixedTest,
    capacity_from_value,
    check_settings,
    check_split,
)
from nlcap.certificates.keys import LABEL_KEYS, MULTIPLIER_KEYS, Keys, keys
from nlcap.certificates.witnesses import Multipliers
from nlcap.support.arrays import Array, frozen, real_number, whole_number
from nlcap.support.control import Control
from nlcap.support.errors import InputError
from nlcap.support.printing import format_tail

P_VALUE, BOUND = "p_value", "confidence_bound"  # the keys of the two claims

# By how much a claim may exceed its replay: as a share of it, in log₁₀ p, and in bits. A last bit
# that differs on another machine is multiplied by the number of trials.
RELATIVE_SLACK, LOG_SLACK, BIT_SLACK = 1e-6, 1e-5, 1e-13
VALUE_SLACK = 1e-10  # likewise for a Bell value, as a share of its size and its range

_NONE_DROPPED = "no trial was dropped for its outcome (coincidences need fair sampling for that)"
_UNCHANGING = (
    "the trials are independent and come from one unchanging no-signalling box, neither the "
    f"settings nor the number of trials depend on the outcomes, and {_NONE_DROPPED}"
)
_RANDOM = (
    "each trial's settings were drawn afresh from the given distribution and hidden from the "
    f"source, and {_NONE_DROPPED}"
)
_AT_BEST = "so a bound on the capacity is about the source at its best, and assumes no signalling"
UNCHANGING = f"{_UNCHANGING.capitalize()}."
IN_ORDER = (
    f"The trials are in their order, {_RANDOM}; the experiment may stop at any time, and the "
    f"source may have memory or drift, {_AT_BEST}."
)


class Replay(NamedTuple):
    """What the bets in a file prove. A claim that the file does not make is None."""

    counts: Array
    log10: float | None
    lower: float
    level: float | None
    assumptions: str
    simulated: bool
    signalling: SignallingTest


def _claim_keys(part: dict[str, Any], is_capacity: bool) -> dict[str, Keys]:
    """The keys of one claim, which depend on its method."""
    common = keys(f"method pair_distribution {'lower level' if is_capacity else 'log10'}")
    witnesses = MULTIPLIER_KEYS if is_capacity else {}
    if _method(part) != "inequality":
        return common | keys("players", games=keys("counts payoffs") | witnesses)
    return common | witnesses | keys("inequality value weight" if is_capacity else "inequality")


EVIDENCE_KEYS = keys(
    "counts simulated",
    labels=LABEL_KEYS,
    p_value=partial(_claim_keys, is_capacity=False),
    confidence_bound=partial(_claim_keys, is_capacity=True),
)


def assumed_by(test: FixedTest) -> str:
    """What a test of a fixed inequality rests on, in one sentence."""
    if test.pair_distribution is None:
        return f"The inequality was fixed before the data were seen, {_UNCHANGING}."
    return (
        f"The inequality and the number of trials were fixed in advance, {_RANDOM}; the source may "
        f"have memory or drift, {_AT_BEST}."
    )


def with_doubt(sentence: str, test: SignallingTest | None) -> str:
    """The assumptions, and whether the counts themselves speak against them."""
    if test is None or not test.signals:
        return sentence
    p = format_tail(test.p_value)
    return f"{sentence[:-1]}; but these counts signal ({p}), which casts doubt on that."


def caveats(simulated: bool, timed_out: bool, test: SignallingTest | None) -> str:
    """What must be said wherever a result about counts is printed, each after a semicolon."""
    said = (
        (simulated, "; the counts are simulated"),
        (timed_out, "; the time limit cut it short"),
        (test and test.signals, "; but it assumes no signalling, and these counts signal"),
    )
    return "".join(words for applies, words in said if applies)


def encode_games(games: Games, pair_distribution: Array | None = None) -> dict[str, Any]:
    def encoded(round_: Round) -> dict[str, Any]:
        found = {"counts": round_.counts.tolist(), "payoffs": round_.bet.payoffs.tolist()}
        return found | encode_multipliers(round_.bet.multipliers)

    return {
        "method": "betting" if pair_distribution is None else "sequential",
        "pair_distribution": None if pair_distribution is None else pair_distribution.tolist(),
        "players": games.players,
        "games": [list(map(encoded, game)) for game in games.played],
    }


def encode_test(test: FixedTest) -> dict[str, Any]:
    pairs = test.pair_distribution
    return {
        "method": "inequality",
        "pair_distribution": None if pairs is None else pairs.tolist(),
        "inequality": test.coefficients.tolist(),
    }


def replay(document: Any, control: Control) -> Replay:
    """Recompute each claim from the counts and the bets, and refuse one that they do not prove."""
    counts = _counts(document, None)
    check_labels(decode_labels(document), counts.shape)
    simulated = "simulated" in document and flag_field(document, "simulated")
    log10, lower, level, sentences = None, 0.0, None, []
    if BOUND not in document or P_VALUE in document:
        part = field(document, P_VALUE)
        proof, sentence = _proof(part, counts, control, is_capacity=False)
        log_p = proof.log_p() if isinstance(proof, Games) else proof.log_p(control)
        log10, claim = log_p / math.log(10), _number(part, "log10")
        if not claim >= log10 - LOG_SLACK - RELATIVE_SLACK * abs(log10):
            raise _unsupported(f"a p-value of 10^{claim!r}", f"10^{log10!r}")
        sentences.append(sentence)
    if BOUND in document:
        proof, sentence = _proof(part := document[BOUND], counts, control, is_capacity=True)
        if not 0.5 < (level := _number(part, "level")) < 1:
            raise InputError('"level" must be above 0.5 and below 1.')
        lower, claim = _bound(part, proof, level, control), _number(part, "lower")
        if not claim <= lower * (1 + RELATIVE_SLACK) + BIT_SLACK:
            raise _unsupported(f"the lower bound {claim!r}", repr(lower))
        sentences.append(sentence)
    signalling = signalling_of(counts)
    assumptions = with_doubt(" ".join(dict.fromkeys(sentences)), signalling)
    return Replay(frozen(counts), log10, lower, level, assumptions, simulated, signalling)


def _unsupported(claimed: str, proven: str) -> InputError:
    return InputError(
        f"The file claims {claimed}, but its bets support only {proven}. Do not rely on it; "
        "compute the result again."
    )


def _number(part: Any, key: str, least: float = -math.inf) -> float:
    return real_number(field(part, key), f'"{key}"', least)


def _counts(part: Any, shape: tuple[int, ...] | None) -> Array:
    table = array_field(part, "counts", shape) if shape else field(part, "counts")
    check_entries(counts := as_table(table, "counts"), "count")
    if (counts % 1).any() or counts.sum() > MAX_COUNT:
        raise InputError('"counts" must hold whole numbers of trials, at most 2^53 in all.')
    return counts.astype(np.int64)


def _multipliers(part: Any, shape: tuple[int, ...]) -> Multipliers:
    w = distribution_field(part, "input_distribution", (shape[2],))
    return Multipliers(w, array_field(part, "multipliers", shape))


def _bound(part: Any, proof: Games | FixedTest, level: float, control: Control) -> float:
    """The capacity in bits that a proof supports at this level of confidence."""
    if isinstance(proof, Games):
        return proof.least_capacity(level)
    if "value" not in part and "multipliers" not in part:
        return 0.0
    control.check_room(proof.seconds)
    claim, value = _number(part, "value"), proof.least_value(level)
    slack = VALUE_SLACK * (abs(value) + np.ptp(proof.coefficients, axis=(0, 1)).sum())
    if not claim <= value + slack:
        raise _unsupported(f"a Bell value of at least {claim!r}", repr(value))
    if "multipliers" not in part:
        return 0.0
    weight, multipliers = _number(part, "weight", 0), _multipliers(part, proof.counts.shape)
    return capacity_from_value(proof.coefficients, min(claim, value), weight, multipliers, control)


def _method(part: Any) -> str:
    if (method := field(part, "method")) not in ("betting", "sequential", "inequality"):
        raise unknown_name("replay the method", method)
    return str(method)


def _proof(
    part: Any, counts: Array, control: Control, is_capacity: bool
) -> tuple[Games | FixedTest, str]:
    """The bets or the fixed test behind one claim, and what they assume."""
    method, pairs = _method(part), None
    if method == "sequential" or field(part, "pair_distribution") is not None:
        pairs = distribution_field(part, "pair_distribution", counts.shape[2:])
    if method == "inequality":
        test = FixedTest(array_field(part, "inequality", counts.shape), counts, pairs)
        return test, assumed_by(test)
    if pairs is not None:
        check_settings(counts.sum(axis=(0, 1)), pairs)
    listed, players = field(part, "games"), whole_number(field(part, "players"), '"players"', 1)
    if not isinstance(listed, list) or not all(isinstance(game, list) and game for game in listed):
        raise InputError('"games" must hold a list of rounds for each game.')
    if len(listed) > players or (method == "betting" and pairs is not None):
        raise InputError('"games" does not fit "players" or "method". Save the certificate again.')
    games = tuple(_game(game, counts, pairs, control, is_capacity) for game in listed)
    return Games(games, players), UNCHANGING if pairs is None else IN_ORDER


def _game(
    listed: list[Any], counts: Array, pairs: Array | None, control: Control, is_capacity: bool
) -> tuple[Round, ...]:
    """One player's rounds, which together may use each of the ``counts`` only once."""
    rounds, left, shape = [], counts, counts.shape
    for part in listed:
        control.check()  # a file may hold any number of small rounds
        multipliers = _multipliers(part, shape) if is_capacity else None
        bet = Bet.checked(array_field(part, "payoffs", shape, least=0), control, multipliers)
        rounds.append(Round(bet, played := _counts(part, shape), pairs))
        if ((left := left - played) < 0).any():
            raise InputError('A game is played on trials that are not in "counts".')
    if pairs is None:
        check_split(counts - left, counts)
    return tuple(rounds)
