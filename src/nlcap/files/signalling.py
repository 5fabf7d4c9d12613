"""Quick chi-squared tests, which need no fit: how much counts signal, and where."""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.records import SignallingTest
from nlcap.files.labels import shown
from nlcap.support.arrays import Array

STRONG = 1e-6  # a p-value of about five standard deviations, which chance does not explain
UNLIKELY = 1e-3  # below this p-value, two parts of a file are taken to differ


def tail(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, statistic)) if freedom > 0 else 1.0


def _contingency(counts: Array) -> tuple[Array, int]:
    """Pearson's terms and degrees of freedom, for a two-way table ``[:, k, :]`` at each k."""
    rows, columns = counts.sum(axis=2, keepdims=True), counts.sum(axis=0, keepdims=True)
    expected = rows * (columns / np.maximum(rows.sum(axis=0), 1e-300))
    sizes = np.maximum([(rows > 0).sum(axis=(0, 2)), (columns > 0).sum(axis=(0, 2))], 1) - 1
    return (counts - expected) ** 2 / np.maximum(expected, 1e-300), int(sizes[0] @ sizes[1])


def differ(rows: Array) -> bool:
    """Whether some rows of counts are further from proportional than chance explains."""
    terms, freedom = _contingency(rows[:, None])
    return tail(terms.sum(), freedom) < UNLIKELY


def quick_test(counts: Array) -> SignallingTest:
    """Pearson's test of the marginals, where a box has the likelihood ratio of its fit."""
    counts = np.nan_to_num(counts).clip(0, 1e30)
    sides = [_contingency(m) for m in (counts.sum(axis=1), counts.sum(axis=0).swapaxes(1, 2))]
    statistic, freedom = sum(terms.sum() for terms, _ in sides), sum(n for _, n in sides)
    return SignallingTest(float(statistic), freedom, tail(statistic, freedom))


def is_strong(test: SignallingTest) -> bool:
    return test.p_value < STRONG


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
    score = _contingency(counts)[0].sum(axis=2)
    r, a = np.unravel_index(score.argmax(), score.shape)
    seen = trials[a] > 0
    change = np.ptp(counts[r, a, seen] / trials[a, seen]) if seen.any() else 0
    return float(score[r, a]), float(change), box.labels.alice_settings[a]
