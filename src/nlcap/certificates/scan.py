"""The exact scan: the greatest score among all S^B of Bob's sequences.

The score of k is log Σ_a w(a) exp(max_r Λ(r, k, a)). The dual constraint asks for no score above 0.
"""

from typing import NamedTuple

import numpy as np

from nlcap.certificates.witnesses import Multipliers
from nlcap.sequences.listing import MOST_REPORTED, all_sequences, plain_enough, sequence_totals
from nlcap.support.arrays import EPSILON, Array
from nlcap.support.control import Control
from nlcap.support.errors import TooLargeError

MOST_SEQUENCES = 2**120  # past this, a scan takes months even for a singlet


class Peak(NamedTuple):
    """What a scan found."""

    score: float  # no sequence scores more; rounded up
    sequences: Array  # [K, B]: some of the best, the very best first


def scores(multipliers: Multipliers, sequences: Array) -> Array:
    """The score of each sequence, straight from its definition."""
    used = multipliers.input_distribution > 0
    terms = sequence_totals(multipliers.values[:, :, used], sequences).max(axis=0)
    terms += np.log(multipliers.input_distribution[used])[:, None]
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))


def scan(multipliers: Multipliers, control: Control, hints: Array | None = None) -> Peak:
    """Bound the score of every sequence.

    Good sequences in ``hints`` make a large scan faster, and do not change its answer. A small
    scan is over so soon that it never looks at the clock.
    """
    used = multipliers.input_distribution > 0
    w, values = multipliers.input_distribution[used], multipliers.values[:, :, used]
    _, S, A, B = values.shape
    size = np.abs(values).max(axis=1).sum(axis=2).max() + np.abs(np.log(w)).max()
    allowance = EPSILON * ((B + 4) * size + A + 4)
    if plain_enough(values.shape):
        candidates = all_sequences(S, B)
    else:
        from nlcap.sequences.scores import greatest_score, rounding

        candidates = greatest_score(w, values, control, hints)
        allowance = 4 * allowance + rounding(values.shape)  # the search's sums round too
    found = scores(multipliers, candidates)
    best_first = np.argsort(-found, kind="stable")[:MOST_REPORTED]
    return Peak(float(found.max() + allowance), candidates[best_first])


def check_scan_size(shape: tuple[int, ...], remedy: str = "Use fewer settings for Bob.") -> None:
    """Refuse to seek multipliers that no scan could check.

    `scan` does not call this, since it can estimate the work for the multipliers that it has.
    """
    _, S, _, B = shape
    if S**B > MOST_SEQUENCES:
        raise TooLargeError(
            f"A lower bound must cover all {S}^{B} of Bob's sequences, and past 2^120 that would "
            f"take months even for a singlet. {remedy}"
        )
