"""Bets on trials, and what their winnings prove. docs/statistics.md gives the argument.

A bet pays z / (π · ceiling) on a trial, where π is the chance of its pair of settings. If the
source has Σ z P ≤ ceiling, the expected wealth never grows, so it reaches 1 / risk with a chance of
at most that risk. Nothing here trusts a bet: a poor one only wins less.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlcap.certificates.local import local_ceiling
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import Multipliers, Shifts
from nlcap.support.arrays import EPSILON, LN2, Array
from nlcap.support.control import Control

PRECISION = 1e-11  # the relative width at which a bisection ends, far below any printed digit
HALVINGS = 80  # the most steps of a bisection, for an answer of 0, which has no relative width


@dataclass(frozen=True, eq=False)
class Bet:
    """Payoffs z[r, s, a, b]. Without ``multipliers``, it is a bet against the local boxes alone.

    No local box has a greater Σ z P than the ``ceiling``. With multipliers, no box exceeds that by
    more than its capacity.
    """

    payoffs: Array
    multipliers: Multipliers | None
    ceiling: float

    @classmethod
    def checked(
        cls, payoffs: Array, control: Control, multipliers: Multipliers | None = None
    ) -> "Bet":
        """The capacity in nats is at least Σ μ P − peak, and μ is at least z plus some `Shifts`."""
        if multipliers is None:
            return cls(payoffs, None, local_ceiling(payoffs, control).bound)
        least = Shifts.under(multipliers.coefficients, payoffs).least()
        peak, settings = scan(multipliers, control).score, payoffs.shape[2]
        allowance = (settings + 4) * EPSILON * (1 + abs(peak) + abs(least))
        return cls(payoffs, multipliers, peak - least + allowance)


class Score(NamedTuple):
    """A round's log-wealth is gain − trials · log(ceiling / unit)."""

    gain: float  # Σ N log(z / (π · unit)), rounded down
    trials: float
    unit: float  # the mean of z / π over the trials


@dataclass(frozen=True, eq=False)
class Round:
    """A bet, the counts that it was played on, and the distribution π[a, b] if that is known."""

    bet: Bet
    counts: Array
    pair_distribution: Array | None = None

    @cached_property
    def score(self) -> Score:
        """Without a known distribution, π is the share of each pair among these counts."""
        N, pairs = self.counts, self.pair_distribution
        n, seen = float(N.sum()), N > 0
        if not n:
            return Score(0.0, 0.0, 1.0)
        pairs = N.sum(axis=(0, 1)) / n if pairs is None else pairs
        odds = self.bet.payoffs[seen] / np.broadcast_to(pairs, N.shape)[seen]
        if not (self.bet.payoffs.min() >= 0 and odds.min() > 0 and np.isfinite(odds).all()):
            return Score(-math.inf, n, 1.0)
        unit = float(N[seen] @ odds / n)  # which centres the logarithms, so that they round little
        terms = N[seen] * np.log(odds / unit)
        allowance = EPSILON * ((pairs.size + 8) * n + (N.size + 4) * np.abs(terms).sum())
        return Score(float(terms.sum() - allowance), n, unit)


@dataclass(frozen=True, eq=False)
class Games:
    """A stake of 1, shared equally among some ``players``.

    Each of the ``played`` games is one player's rounds, in which the winnings of one are staked on
    the next. The other players found no bet, and count as having lost their share.
    """

    played: tuple[tuple[Round, ...], ...]
    players: int = 1

    @cached_property
    def _columns(self) -> Array:
        """``[5, round]``: the number of each round's game, its `Score`, and its bet's ceiling."""
        return np.transpose(
            [
                (i, *round_.score, round_.bet.ceiling)
                for i, game in enumerate(self.played)
                for round_ in game
            ]
        )

    def log_wealth(self, bits: float = 0.0) -> float:
        """The logarithm of all winnings, against sources with a capacity of at most ``bits``.

        For bets with no multipliers, it is against the local sources.
        """
        if not self._columns.size:
            return -math.inf
        game, gain, trials, unit, ceiling = self._columns
        with np.errstate(all="ignore"):
            cost = trials * np.log((ceiling + bits * LN2) / unit)
            won = gain - cost - 8 * EPSILON * np.abs(cost)
        wealths = np.bincount(game.astype(int), np.where(np.isfinite(won), won, -np.inf))
        return float(np.logaddexp.reduce(wealths)) - math.log(self.players)

    def log_p(self) -> float:
        """The logarithm of the p-value: one over the wealth."""
        return min(0.0, -self.log_wealth())

    def least_capacity(self, level: float) -> float:
        """The greatest capacity, in bits, against which the wealth is at least 1 / risk."""
        needed = -math.log1p(-level)
        if not self.log_wealth() >= needed:
            return 0.0
        most = math.log2(self.played[0][0].counts.shape[2])  # Alice could send her setting
        return greatest(lambda bits: self.log_wealth(bits) >= needed, 0.0, most)


def greatest(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Bisect for the last number at which a test holds. It is ``low``, or was seen to pass."""
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
        if high - low <= PRECISION * abs(low):
            break
    return low
