"""The least capacity in a likelihood region, with its proof, on the settings that have data."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from nlcap.boxes.box import Box, sub_box
from nlcap.boxes.counts import most_likely_box
from nlcap.boxes.no_signalling import nearest_box
from nlcap.certificates.region import Region, RegionLedger, RegionProof
from nlcap.certificates.scan import check_scan_size
from nlcap.certificates.witnesses import Multipliers, Shifts
from nlcap.core.capacity import find_capacity
from nlcap.core.result import finished
from nlcap.solvers.columns.least_capacity import fits_master, solve_least_capacity
from nlcap.solvers.run import Run
from nlcap.support.arrays import TINY, Array, frozen
from nlcap.support.control import Control, Stop
from nlcap.support.host import serial_blas

TANGENTS = 6  # each costs a capacity; where the capacity is smooth, two are enough
CLOSE = 1e-4  # relative; a proof this near to the capacity of a box in the region is good enough
TINY_CAPACITY = 1e-11  # bits that a proof may fall short in any case, since they are rounding

LEAST_EXCESS = -0.5  # in thresholds: that of the fit itself, which only rounding can go below
BRACKETS = (0, 1, 3, 7, 15, 25)  # how far from its first guess the logarithm of a price is sought
PRICE_PRECISION = 1e-4  # in that logarithm; the bound loses only about its square


@dataclass(frozen=True, eq=False)
class LeastCapacity:
    """The box of least capacity that was found, and a proof unless the bound is zero."""

    box: Array
    proof: RegionProof | None
    timed_out: bool = False


def least_capacity(
    fit: Box, counts: Array, threshold: float, control: Control, tol: float | None = None
) -> LeastCapacity:
    """Bound the capacity of every box whose deviance from ``fit`` is at most ``threshold``."""
    alice, bob = (np.flatnonzero(fit.measured.any(axis=axis)) for axis in (1, 0))
    region = Region(sub_box(fit, alice, bob), counts[..., alice[:, None], bob], threshold)
    if min(region.fit.shape) == 1:  # every box of such a scenario is local
        return LeastCapacity(fit.probabilities, None)
    check_scan_size(region.fit.shape)
    ledger = RegionLedger(region)
    run = Run(ledger, control, tol)
    with serial_blas():
        if fits_master(region.fit):
            with suppress(Stop):
                solve_least_capacity(ledger, run)
        with suppress(Stop):
            _try_tangents(ledger, run, tol or 0)

    def widened(table: Array) -> Array:
        whole = np.zeros((*table.shape[:-2], *fit.measured.shape))
        whole[..., alice[:, None], bob] = table
        return frozen(whole)

    if (proof := ledger.proof) is not None:
        w = np.zeros(fit.shape[2])
        w[alice] = proof.multipliers.input_distribution
        multipliers = Multipliers(frozen(w), widened(proof.multipliers.values))
        proof = RegionProof(proof.bits, multipliers, Shifts(*map(widened, proof.shifts)))
    return LeastCapacity(widened(ledger.least_box), proof, control.is_late)


def _try_tangents(ledger: RegionLedger, run: Run, tol: float) -> None:
    """Where the bounds are still apart, follow Frank and Wolfe's method with the capacity itself.

    Its tangents zigzag across a kink, so their mean is tried too.
    """
    region, point, result, mean = ledger.region, ledger.least_box, None, None
    for step in range(TANGENTS):
        if run.gap <= max(tol, CLOSE * ledger.upper + TINY_CAPACITY):
            return
        run.control.check()
        box = Box(nearest_box(point, region.fit.measured), measured=region.fit.measured)
        result = finished(find_capacity(box, run.control, warm_start=result))
        if not run.control.is_late:  # this only looks for the box of least capacity
            ledger.offer_box(point, result.model)
        if result.lower == 0:
            return
        share, tangent = 2 / (step + 2), Multipliers(result.input_distribution, result.multipliers)
        checking = run.control.overtime()
        cheapest, prices = cheapest_in_region(region, tangent.coefficients, checking)
        ledger.offer_multipliers(tangent, prices, checking, result.model.sequences)
        mean = tangent if mean is None else _blend(mean, tangent, share)
        if step:
            prices = cheapest_in_region(region, mean.coefficients, run.control)[1]
            ledger.offer_multipliers(mean, prices, checking, result.model.sequences)
        point = point + share * (cheapest - point)


def _blend(first: Multipliers, second: Multipliers, share: float) -> Multipliers:
    """A mixture in the variables w and μ = wλ, in which the dual problem is convex."""
    w = (1 - share) * first.input_distribution + share * second.input_distribution
    mu = (1 - share) * first.coefficients + share * second.coefficients
    return Multipliers(w, mu / np.where(w > 0, w, 1)[:, None])


def cheapest_in_region(region: Region, costs: Array, control: Control) -> tuple[Array, Array]:
    """Minimise Σ c P over a likelihood region, and return P with the prices z for `Region.floor`.

    For a price ν on the deviance this is the most likely box at the costs c / ν. The deviance falls
    as ν grows, so search for the ν at which it meets the threshold.
    """
    from scipy.optimize import brentq

    costs = costs - costs.min(axis=(0, 1))  # a constant for each pair is the same on every box
    guess = np.log(max(costs.max(), TINY) / np.sqrt(region.counts.sum() * region.threshold))

    @cache
    def solved(log_price: float) -> tuple[Array, Array]:
        control.check()
        P, z = most_likely_box(region.counts, region.trials + costs * np.exp(-log_price))
        return P, z * np.exp(log_price)

    def excess(log_price: float) -> float:
        relative = region.excess(solved(log_price)[0]) / region.threshold
        return float(np.log1p(max(relative, LEAST_EXCESS)))

    low = next((guess - step for step in BRACKETS if excess(guess - step) > 0), None)
    high = next((guess + step for step in BRACKETS if excess(guess + step) < 0), None)
    if low is None or high is None:  # as when the fit is the cheapest box of all
        best = guess - BRACKETS[-1] if low is None else guess + BRACKETS[-1]
    else:
        best = brentq(excess, low, high, xtol=PRICE_PRECISION)
    return region.inside(solved(best)[0]), solved(best)[1]
