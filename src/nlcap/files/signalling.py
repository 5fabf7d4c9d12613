"""Quick chi-squared tests, which need no fit: how much counts signal, and where."""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.counts import contingency, tail
from nlcap.boxes.records import SignallingTest
from nlcap.support.arrays import Array
from nlcap.support.printing import shown

STRONG_P_VALUE = 1e-6  # about five standard deviations, which chance does not explain
# Below this, two parts of a file are taken to differ. One sound file in a thousand is then doubted.
UNLIKELY_P_VALUE = 1e-3


def differ(rows: Array) -> bool:
    """Whether some rows of counts are further from proportional than chance explains."""
    terms, freedom = contingency(rows[:, None])
    return tail(terms.sum(), freedom) < UNLIKELY_P_VALUE


def is_strong(test: SignallingTest) -> bool:
    return test.p_value < STRONG_P_VALUE


def signals_strongly(box: Box) -> bool:
    return box.signalling is not None and is_strong(box.signalling)


def strong_signalling_text(box: Box) -> str:
    """Where the counts signal most, what follows from it, and what to check."""
    _, change, setting, party, other = max(
        (*_worst(side), party, other)
        for side, party, other in ((box, "Alice", "Bob"), (box.swapped(), "Bob", "Alice"))
    )
    return (
        f"For {party}'s setting {shown(setting)}, the frequency of an outcome changes by "
        f"{change:.2g} with {other}'s setting. The results describe the fitted box, and not the "
        "data. Check the order of columns, axes or bits, and look for drift or unequal detectors."
    )


def _worst(box: Box) -> tuple[float, float, str]:
    """The greatest chi-squared of Alice's marginals, with that marginal's range and its setting."""
    assert box.counts is not None
    counts = box.counts.sum(axis=1, dtype=float)  # [r, a, b]
    trials = counts.sum(axis=0)
    score = contingency(counts)[0].sum(axis=2)
    r, a = np.unravel_index(score.argmax(), score.shape)
    seen = trials[a] > 0
    change = np.ptp(counts[r, a, seen] / trials[a, seen]) if seen.any() else 0
    return float(score[r, a]), float(change), box.labels.alice_settings[a]
