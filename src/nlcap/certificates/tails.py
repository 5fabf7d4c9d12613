"""Tails of the binomial distribution, as logarithms that never underflow."""

import math

import numpy as np
from scipy.special import betainc, betainccinv, rel_entr

from nlcap.support.arrays import EPSILON, Array
from nlcap.support.errors import InputError

SMALLEST = 1e-200  # below this chance, SciPy's beta functions give way to closed forms
BETA_ERROR = 1e-10  # relative; they are far more exact than this
ABSURD = 1e-9  # the chance of refusing settings, or a split, that really were drawn at random


def log_binomial_tail(wins: int, trials: int, chance: float) -> float:
    """log P(at least so many ``wins``), rounded up."""
    k, n = wins, trials
    if k <= 0 or chance >= 1:
        return 0.0
    p = max(chance, SMALLEST)
    if (tail := float(betainc(k, n - k + 1, p))) > SMALLEST:
        return min(0.0, math.log(tail) + BETA_ERROR)
    if k == n:
        return n * math.log(p) * (1 - 4 * EPSILON)
    # Stirling's bound on the first term, and a geometric series for the others.
    first = -float(surprise(np.array(k), n, p)) + math.log(n / (2 * math.pi * k * (n - k))) / 2
    ratio = (n - k) / (k + 1) * p / (1 - p)
    return first - math.log1p(-ratio) + 16 * EPSILON * (n - first)


def surprise(hits: Array, trials: Array | float, chance: Array | float) -> Array:
    """Chernoff's exponent: a count so far out, on that side, has a chance below exp(−this)."""
    share = hits / trials
    return trials * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance))


def greatest_chance(hits: Array, trials: Array, log_risk: float) -> Array:
    """Clopper and Pearson's upper limit, or a closed form above it where the risk underflows."""
    if log_risk < math.log(SMALLEST):
        s = -log_risk
        return np.minimum((hits + s + np.sqrt(s * (s + 2 * hits))) / trials, 1)
    limit = betainccinv(hits + 1, np.maximum(trials - hits, 1), math.exp(log_risk))
    return np.where(trials > hits, limit, 1)


def check_settings(trials: Array, pair_distribution: Array) -> None:
    """Refuse a distribution π[a, b] that the numbers of trials of the pairs contradict."""
    if not (n := float(trials.sum())):
        return
    surprises = surprise(trials, n, pair_distribution)
    if surprises.max() > math.log(2 * trials.size / ABSURD):
        a, b = np.unravel_index(surprises.argmax(), trials.shape)
        raise InputError(
            f"The settings were not drawn from this distribution: a={a}, b={b} has "
            f"{trials[a, b]:,.0f} of {n:,.0f} trials, where {n * pair_distribution[a, b]:,.0f} are "
            "expected. Give the one that the experiment used as pair_distribution "
            "(--pair-distribution), or use betting, which needs none."
        )


def check_split(part: Array, counts: Array) -> None:
    """Refuse a part of some counts that favours some cells more than a random part could."""
    seen = counts > 0
    surprises = surprise(part[seen], counts[seen], part.sum() / max(counts.sum(), 1))
    if surprises.max(initial=0) > math.log(2 * counts.size / ABSURD):
        raise InputError(
            "A game is played on trials that are no random part of the counts. Do not rely on it."
        )
