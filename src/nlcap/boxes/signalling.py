"""What to say of counts that signal so strongly that no box describes them."""

import warnings

import numpy as np

from nlcap.boxes.counts import contingency
from nlcap.boxes.records import Labels, SignallingTest
from nlcap.boxes.validation import PREPARE_AND_MEASURE, has_one_outcome
from nlcap.support.arrays import Array
from nlcap.support.errors import SignallingWarning
from nlcap.support.printing import shown

STRONG_P_VALUE = 1e-6  # about five standard deviations, which chance does not explain


def is_strong(test: SignallingTest | None) -> bool:
    return test is not None and test.p_value < STRONG_P_VALUE


def strong_signalling_text(counts: Array, labels: Labels) -> str:
    """Where the counts signal most, what follows from it, and what to check."""
    _, change, setting, party, other = max(
        (*_worst(counts, labels), "Alice", "Bob"),
        (*_worst(counts.transpose(1, 0, 3, 2), labels.swapped()), "Bob", "Alice"),
    )
    advice = "Check the order of columns, axes or bits, and look for drift or unequal detectors."
    if has_one_outcome(counts):
        advice = PREPARE_AND_MEASURE
    return (
        f"For {party}'s setting {shown(setting)}, the frequency of an outcome changes by "
        f"{change:.2g} with {other}'s setting. The results describe the fitted box, and not the "
        f"data. {advice}"
    )


def warn_of_signalling(
    counts: Array, labels: Labels, raw: bool, stacklevel: int, source: str = ""
) -> None:
    """``stacklevel`` counts from the caller, and ``source`` names a file."""
    data = "raw counts" if raw else "values, if they are numbers of events,"
    text = f"{data} signal strongly. {strong_signalling_text(counts, labels)}"
    text = f"{source}: the {text}" if source else f"The {text}"
    warnings.warn(text, SignallingWarning, stacklevel=stacklevel + 1)


def _worst(counts: Array, labels: Labels) -> tuple[float, float, str]:
    """The greatest chi-squared of Alice's marginals, with that marginal's range and its setting."""
    marginals = counts.sum(axis=1, dtype=float)  # [r, a, b]
    trials = marginals.sum(axis=0)
    score = contingency(marginals)[0].sum(axis=2)
    r, a = np.unravel_index(score.argmax(), score.shape)
    seen = trials[a] > 0
    change = np.ptp(marginals[r, a, seen] / trials[a, seen]) if seen.any() else 0
    return float(score[r, a]), float(change), labels.alice_settings[a]
