"""A quick chi-squared test, which needs no fit, of whether two parts of a file agree."""

from nlcap.boxes.counts import contingency, tail
from nlcap.support.arrays import Array

# Below this, two parts of a file are taken to differ. One sound file in a thousand is then doubted.
UNLIKELY_P_VALUE = 1e-3


def differ(rows: Array) -> bool:
    """Whether some rows of counts are further from proportional than chance explains."""
    terms, freedom = contingency(rows[:, None])
    return tail(terms.sum(), freedom) < UNLIKELY_P_VALUE
