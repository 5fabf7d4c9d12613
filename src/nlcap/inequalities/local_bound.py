"""The exact local bound of a table of Bell coefficients, and a strategy that reaches it."""

import math
from typing import NamedTuple

import numpy as np

from nlcap.inequalities.geometry import size_of
from nlcap.sequences.listing import all_sequences, plain_enough, sequence_totals
from nlcap.support.arrays import Array
from nlcap.support.control import Control
from nlcap.support.errors import TooLargeError

MOST_SEQUENCES = 2**72  # of the cheaper party; the bound of a dense table then takes months


class Strategy(NamedTuple):
    """A deterministic local strategy: the outcome that each party gives for each setting.

    Attributes
    ----------
    alice, bob
        The outcomes r = ``alice[a]`` and s = ``bob[b]``. ``nlcap.boxes.deterministic(*strategy)``
        is its box.
    """

    alice: tuple[int, ...]
    bob: tuple[int, ...]


def best_strategy(coefficients: Array, control: Control, hints: Array | None = None) -> Strategy:
    """Enumerate the cheaper party, and let the other answer as well as it can.

    ``hints`` are good sequences of Bob's, which speed the search without changing its value.
    """
    R, S, A, B = coefficients.shape
    if B * S * R**A < A * R * S**B:  # Alice is the cheaper party, so exchange the two
        answers = None if hints is None else sequence_totals(coefficients, hints).argmax(axis=0).T
        return Strategy(*best_strategy(coefficients.transpose(1, 0, 3, 2), control, answers)[::-1])
    if plain_enough(coefficients.shape):
        sequences = all_sequences(S, B)
        bob = sequences[sequence_totals(coefficients, sequences).max(axis=0).sum(axis=0).argmax()]
    else:
        from nlcap.sequences.sums import greatest_sum

        bob = greatest_sum(coefficients, control, hints)
    alice = sequence_totals(coefficients, bob[None])[:, :, 0].argmax(axis=0)
    return Strategy(tuple(alice.tolist()), tuple(bob.tolist()))


def strategy_value(coefficients: Array, strategy: Strategy) -> float:
    """Σ_ab C[r_a, s_b, a, b], correctly rounded."""
    A, B = coefficients.shape[2:]
    alice, bob = np.array(strategy.alice), np.array(strategy.bob)
    return math.fsum(coefficients[alice[:, None], bob, np.arange(A)[:, None], np.arange(B)].flat)


def has_whole_sums(coefficients: Array) -> bool:
    """Whether every partial sum is a whole number that a float holds exactly."""
    return np.array_equal(coefficients, coefficients.round()) and size_of(coefficients) <= 2**52


def check_enumeration_size(shape: tuple[int, ...]) -> None:
    """Refuse to seek an inequality whose local bound, being dense, could not be found."""
    R, S, A, B = shape
    if min(S**B, R**A) > MOST_SEQUENCES:
        raise TooLargeError(
            f"For shape {shape}, both parties have more than 2^72 sequences of outcomes, so an "
            "exact local bound would take months. Use fewer settings on one side."
        )
