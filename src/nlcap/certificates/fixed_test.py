"""The evidence that counts give on an inequality that was fixed in advance, from binomial tails."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betainccinv, rel_entr

from nlcap.certificates.bets import Bet, greatest
from nlcap.certificates.local import local_ceiling
from nlcap.certificates.witnesses import Multipliers
from nlcap.support.arrays import EPSILON, LN2, Array
from nlcap.support.control import Control
from nlcap.support.errors import InputError

# The share of the risk that is spent on bounding the variance. It can be this large because the
# margin grows only as √log(1 / risk) when the rest of the risk shrinks.
VARIANCE_SHARE = 0.1
STAKES = 2.0 ** -np.arange(
    0.5, 24, 0.5
)  # shares of the wealth to bet; the least suits 10^14 trials
LEVEL_TOLERANCE = 1e-9  # if all scores are this near 0 or 1, each trial is simply won or lost

SMALLEST = 1e-200  # below this chance, SciPy's beta functions give way to closed forms
BETA_ERROR = 1e-10  # relative; they are far more exact than this
ABSURD = 1e-9  # the chance of refusing settings, or a split, that really were drawn at random
CELL_SECONDS = 8e-5  # of a whole bisection, which takes a beta quantile of each cell at each step


@dataclass(frozen=True, eq=False)
class FixedTest:
    """Coefficients C, counts N, and the distribution π[a, b] of the settings if that is known.

    A pair of settings whose coefficients are all equal only adds a constant, so its trials are
    left out, and π is taken among the other pairs.
    """

    coefficients: Array
    counts: Array
    pair_distribution: Array | None

    def __post_init__(self) -> None:
        if not self._used.any():
            raise InputError("This inequality has the same value on every box. Check its terms.")
        if (pairs := self.pair_distribution) is not None:
            _refuse_first(self._used & (pairs == 0), "that pair_distribution never draws")
            drawn = pairs * self._used
            check_settings(self.counts.sum(axis=(0, 1)) * self._used, drawn / drawn.sum())
        _refuse_first(self._used & ~self.counts.any(axis=(0, 1)), "that was not measured")

    @cached_property
    def _used(self) -> Array:
        """``[a, b]``: the pairs of settings whose coefficients are not all equal."""
        return np.ptp(self.coefficients, axis=(0, 1)) > 0

    @cached_property
    def _tables(self) -> tuple[Array, Array, float]:
        """C and N as [cell, pair] on the pairs that are used, and the constant of the others."""
        C, N = (
            table[:, :, self._used].reshape(-1, self._used.sum())
            for table in (self.coefficients, self.counts.astype(float))
        )
        return C, N, math.fsum(self.coefficients[0, 0][~self._used])

    @property
    def seconds(self) -> float:
        """About how long `log_p` or `least_value` may take, apart from a scan."""
        return self.counts.size * CELL_SECONDS

    def log_p(self, control: Control) -> float:
        """The logarithm of the p-value against local realism."""
        control.check_room(self.seconds)
        (C, N, constant), ceiling = self._tables, local_ceiling(self.coefficients, control).bound
        if self.pair_distribution is not None:
            return self._log_chance(ceiling)
        most = 2 * N.sum() + 1  # Hoeffding's margin is then past the range of the value
        # The p-value is the least risk e^−s at which the value is still proven above the ceiling.
        return 0 - greatest(lambda s: least_value(C, N, -s) + constant > ceiling, 0.0, most)

    def least_value(self, level: float) -> float:
        """A number that Σ C P exceeds with confidence ``level``."""
        (C, N, constant), log_risk = self._tables, math.log1p(-level)
        if self.pair_distribution is None:
            return least_value(C, N, log_risk) + constant
        low, high = (constant + float(ends.sum()) for ends in (C.min(axis=0), C.max(axis=0)))
        return greatest(lambda value: self._log_chance(value) <= log_risk, low, high)

    def _log_chance(self, value: float) -> float:
        """log P(so high a score), if every trial has Σ C P ≤ ``value`` given the earlier ones."""
        assert self.pair_distribution is not None
        (C, N, constant), pairs = self._tables, self.pair_distribution[self._used]
        pairs, n = pairs / pairs.sum(), int(N.sum())
        value += (C.size + 8) * EPSILON * np.abs(self.coefficients).sum() - constant
        # Each trial scores from 0 to 1, and the mean of that is at most `chance`.
        losses = (C.max(axis=0) - C) / pairs
        scores = 1 - losses / losses.max()
        chance = 1 - (C.max(axis=0).sum() - value) / losses.max()
        if np.minimum(scores, 1 - scores).max() <= LEVEL_TOLERANCE:
            wins = scores > 0.5
            return log_binomial_tail(int(N[wins].sum()), n, chance / scores[wins].min())
        # Bentkus's bound is e times a binomial tail. To take the better of two costs a factor 2.
        bentkus = 1 + log_binomial_tail(math.floor(np.vdot(N, scores)), n, chance)
        return min(0.0, LN2 + min(bentkus, -_log_wealth(C / pairs, N, value)))


def _refuse_first(pairs: Array, fault: str) -> None:
    if pairs.any():
        a, b = np.argwhere(pairs)[0]
        raise InputError(
            f"The inequality has terms for a={a}, b={b}, a pair {fault}. Write it on the other "
            "pairs alone."
        )


def _log_wealth(scores: Array, N: Array, value: float) -> float:
    """The mean wealth from betting each of the `STAKES` that the score will beat ``value``.

    This gains from a small variance, as photon data have in the Clauser–Horne form.
    """
    if value <= scores.min():
        return -math.inf
    returns = (scores[N > 0] - value) / (value - scores.min())  # never below −1
    seen, wealths = N[N > 0], []
    for stake in STAKES:
        terms = seen * np.log1p(stake * returns)
        wealths.append(terms.sum() - (N.size + 16) * EPSILON * np.abs(terms).sum())
    return float(np.logaddexp.reduce(wealths)) - math.log(len(STAKES))


def least_value(C: Array, N: Array, log_risk: float) -> float:
    """A number that exceeds Σ C P with at most this risk. Arrays are [cell, pair].

    The estimate Σ C N / n is a sum of independent, bounded terms, one for each trial. The margins
    of Hoeffding and of Bernstein bound the same quantile of its error, so the smaller one holds.
    """
    scale = 2.0 ** np.frexp(np.abs(C).max())[1]  # or squares could underflow, and the margin too
    C = C / scale
    n, spread = N.sum(axis=0), np.ptp(C, axis=0)
    variance = (greatest_variance(C, N, log_risk + math.log(VARIANCE_SHARE)) / n).sum()
    surprise = -log_risk - math.log1p(-VARIANCE_SHARE)
    hoeffding = np.sqrt(surprise * (spread**2 / n).sum() / 2)
    bernstein = np.sqrt(2 * surprise * variance) + surprise * (spread / n).max() / 3
    terms = C * N / n
    rounding = (C.size + 4) * EPSILON * np.abs(terms).sum()
    return float(scale * (terms.sum() - min(hoeffding, bernstein) - rounding))


def greatest_variance(C: Array, N: Array, log_risk: float) -> Array:
    """Bounds on the variance of one trial of each pair, which all hold but for this risk.

    A variance is at most Σ P (C − c)² for any c, and Clopper and Pearson's limit bounds each P.
    """
    most = greatest_chance(N, N.sum(axis=0), log_risk - math.log(N.size))
    centre = (most * C).sum(axis=0) / most.sum(axis=0)
    return (most * (C - centre) ** 2).sum(axis=0)


def capacity_from_value(
    C: Array, value: float, weight: float, multipliers: Multipliers, control: Control
) -> float:
    """A bound in bits on every box with Σ C P ≥ ``value``, from multipliers near weight · C."""
    payoffs = weight * C
    allowance = 4 * EPSILON * (np.abs(payoffs).sum() + abs(weight * value))
    bits = (weight * value - Bet.checked(payoffs, control, multipliers).ceiling - allowance) / LN2
    return float(bits) if bits > 0 else 0.0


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
