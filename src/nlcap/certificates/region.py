"""The likelihood region of some counts, and the checker of a capacity that all of it exceeds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import nearest_box
from nlcap.certificates.checker import trivial_upper_bound
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.scan import Peak, scan
from nlcap.certificates.witnesses import ClassicalModel, Multipliers, Shifts
from nlcap.support.arrays import EPSILON, LN2, Array
from nlcap.support.control import Control


@dataclass(frozen=True, eq=False)
class Region:
    """The no-signalling boxes P whose deviance, 2 Σ N log(fit / P), is at most ``threshold``."""

    fit: Box
    counts: Array
    threshold: float

    @cached_property
    def trials(self) -> Array:
        """``[a, b]``: the number of trials of each pair of settings."""
        return self.counts.sum(axis=(0, 1))

    def excess(self, P: Array) -> float:
        """Half of what the deviance of a table has above the threshold.

        The term in ``trials`` is zero on every box. It cancels the rounding in P's normalisation.
        """
        seen, fit = self.counts > 0, self.fit.probabilities
        log_ratio = np.log1p((P - fit)[seen] / fit[seen])
        half = (self.trials * (P - fit)).sum() - self.counts[seen] @ log_ratio
        return float(half) - self.threshold / 2

    def inside(self, P: Array) -> Array:
        """A box, drawn toward the fit as far as convexity needs to put it in the region."""
        excess = max(self.excess(P), 0)
        return P + excess / (excess + self.threshold / 2) * (self.fit.probabilities - P)

    def floor(self, coefficients: Array, shifts: Shifts) -> float:
        """A number that Σ μ P is not below anywhere in the region, whatever the shifts.

        Write μ = α + β + z, and let `Shifts.least` bound the first two. If z ≥ 0, the inequality
        of the arithmetic and geometric means bounds the rest, with n = Σ N:

            Σ z P ≥ n exp[(Σ N log(z·fit / N) − threshold / 2) / n]
        """
        z, N, fit = shifts.taken_from(coefficients), self.counts, self.fit.probabilities
        seen, n = N > 0, N.sum()
        if not ((z >= 0).all() and (z[seen] > 0).all()):
            return -np.inf
        # Measuring z in the unit that centres these logarithms keeps their rounding small.
        unit = np.vdot(z, fit) / n
        terms = N[seen] * np.log(z[seen] * fit[seen] / (unit * N[seen]))
        spent = self.threshold / 2 + N.size * EPSILON * np.abs(terms).sum()
        rest = n * unit * np.exp((terms.sum() - spent) / n)
        allowance = self.fit.residual * (shifts.size() + rest) + 16 * EPSILON * rest
        return float(shifts.least() + rest - allowance)


class RegionProof(NamedTuple):
    """A bound in bits on every capacity in a region, and its witnesses."""

    bits: float
    multipliers: Multipliers
    shifts: Shifts


class RegionLedger:
    """Bounds on the least capacity in a region: a proof for all of it, and one box that it holds.

    ``proof`` is None until the lower bound is above zero.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        self.proof: RegionProof | None = None
        self.upper, self.least_box = trivial_upper_bound(region.fit), region.fit.probabilities

    @property
    def lower(self) -> float:
        return self.proof.bits if self.proof else 0.0

    def offer_multipliers(
        self, multipliers: Multipliers, rest: Array, control: Control, hints: Array | None = None
    ) -> Peak | None:
        """Keep a dual point if it is the best yet, and pass on what its scan found.

        Every box has a capacity of at least Σ μ P − peak, where μ = wλ, and `Region.floor` bounds
        that sum. ``rest`` is the solver's z in μ = α + β + z, from which the shifts are found.
        """
        mu, w = multipliers.coefficients, multipliers.input_distribution
        if not (np.isfinite(mu).all() and np.isfinite(rest).all() and w.min() >= 0):
            return None
        shifts = Shifts.under(mu, rest.clip(0) * self.region.fit.measured)
        floor, peak = self.region.floor(mu, shifts), scan(multipliers, control, hints)
        allowance = (len(w) + 4) * EPSILON * (1 + abs(floor) + abs(peak.score))
        if (bits := (floor - peak.score - allowance) / LN2) > self.lower:
            self.proof = RegionProof(float(bits), multipliers, shifts)
        return peak

    def offer_box(self, table: Array, model: ClassicalModel) -> None:
        """Keep a box from in or near the region, if its model gives the least upper bound yet."""
        measured = self.region.fit.measured
        if np.isfinite(table).all():
            box = Box(nearest_box(self.region.inside(table), measured), measured=measured)
            ledger = Ledger(box)
            ledger.offer_model(model)
            if ledger.upper < self.upper:
                self.upper, self.least_box = ledger.upper, box.probabilities
