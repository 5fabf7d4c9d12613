"""The coefficients of the named inequalities, as plain arrays [r, s, a, b]."""

import numpy as np

from nlcap.boxes.families import PARITY
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.boxes.validation import check_size
from nlcap.support.arrays import Array


def cglmp(d: int) -> Array:
    """Each pair of settings pays 1 − 2m/(d − 1), for a difference m of the outcomes modulo d."""
    check_size((d, d, 2, 2))
    difference = np.subtract.outer(np.arange(d), np.arange(d))
    m = np.array([[difference, -difference], [-difference - 1, difference]]) % d
    return ((d - 1 - 2 * m) / (d - 1)).transpose(2, 3, 0, 1)


def inn22(n: int) -> Array:
    check_size((2, 2, n, n))
    table, diagonal = np.zeros((n + 1, n + 1)), np.add.outer(np.arange(n), np.arange(n))
    table[1:, 1:] = 1.0 * (diagonal < n) - (diagonal == n)
    table[1, 0], table[0, 1:] = -1, np.arange(n) + 1 - n
    return COLLINS_GISIN.to_coefficients(table, (2, 2, n, n))


def chained(n: int) -> Array:
    check_size((2, 2, n, n))
    return np.multiply.outer(PARITY, np.eye(n) + np.eye(n, k=-1) - np.eye(n, k=n - 1))
