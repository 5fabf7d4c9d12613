"""Say when counts signal so strongly that the fitted box is not the experiment."""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.files.labels import shown

STRONG = 1e-6  # a p-value of about five standard deviations, which chance does not explain


def signals_strongly(box: Box) -> bool:
    return box.signalling is not None and box.signalling.p_value < STRONG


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
    pooled = counts.sum(axis=2) / np.maximum(trials.sum(axis=1), 1e-300)
    expected = pooled[:, :, None] * trials
    score = ((counts - expected) ** 2 / np.maximum(expected, 1e-300)).sum(axis=2)
    r, a = np.unravel_index(score.argmax(), score.shape)
    seen = trials[a] > 0
    change = np.ptp(counts[r, a, seen] / trials[a, seen]) if seen.any() else 0
    return float(score[r, a]), float(change), box.labels.alice_settings[a]
