"""The likelihood bound: choose the region's threshold, and prove a capacity that it stays above."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nlcap.boxes.box import Box, sub_box
from nlcap.boxes.no_signalling import nearest_box
from nlcap.certificates.scan import check_scan_size, scan
from nlcap.certificates.witnesses import Multipliers
from nlcap.experiments.confidence_result import ConfidenceBound
from nlcap.experiments.least_capacity import Proposal, least_capacity
from nlcap.experiments.region import Region, Shifts
from nlcap.measures.capacity import capacity
from nlcap.support.arrays import EPSILON, LN2, Array, frozen
from nlcap.support.threads import serial_blas

THRESHOLDS = 1e-3, 1e6  # a thinner region is lost in rounding, and no level asks for a wider one
FREEDOM_STEP, FREEDOM_SLACK = 0.5, 0.05  # degrees of freedom go up in halves, once past the slack
RISK_SHARE = 0.5  # the search stops at the first count that fits; at 1, a 95% bound can cover 93%
TANGENTS = 6  # each costs a capacity; where the capacity is smooth, two are enough
CLOSE, TINY_CAPACITY = 1e-4, 1e-11  # a proof this near a box in the region is not worth improving

APPROXIMATE = "The level is approximate, and is least reliable when many cells hold few counts."
ONE_SIDED = "The threshold is that of a one-sided test, which is exact only with many trials."
ADAPTED = (
    "The threshold is a chi-squared quantile with {:g} degrees of freedom, estimated from the "
    "data; that rule is a heuristic, tested by simulation."
)
WORST_CASE = (
    "The threshold is a chi-squared quantile with all {:g} degrees of freedom, which is cautious."
)
GIVEN = "The threshold was given, so the level is the one that its author claims for it."


class Proof(NamedTuple):
    """A bound in bits on every capacity in a region, and its witnesses."""

    bits: float
    multipliers: Multipliers
    shifts: Shifts
    lowest: Array  # the box at which the linear bound of these multipliers is least


def likelihood_bound(
    box: Box, counts: Array, level: float, threshold: float | None, assumptions: list[str]
) -> ConfidenceBound:
    """Work on the settings that have data, and report on them all."""
    alice, bob = (np.flatnonzero(box.measured.any(axis=axis)) for axis in (1, 0))
    region = Region(sub_box(box, alice, bob), counts[..., alice[:, None], bob], threshold or 1.0)
    check_scan_size(region.fit.shape)
    with serial_blas():
        if threshold is None:
            region, proposal, calibration = calibrated(region, 1 - level)
        else:
            proposal, calibration = least_capacity(region), GIVEN
        proof, least = best_proof(region, proposal)

    def widened(table: Array) -> Array:
        whole = np.zeros((*table.shape[:-2], *box.measured.shape))
        whole[..., alice[:, None], bob] = table
        return frozen(whole)

    words = " ".join([*assumptions, calibration, APPROXIMATE])
    result = ConfidenceBound(0.0, level, "likelihood", words, box, region.threshold, widened(least))
    if proof is None or not proof.bits > 0:
        return result
    w = np.zeros(box.shape[2])
    w[alice] = proof.multipliers.input_distribution
    return replace(
        result,
        lower=proof.bits,
        input_distribution=frozen(w),
        multipliers=widened(proof.multipliers.values),
        alice_shift=widened(proof.shifts.alice),
        bob_shift=widened(proof.shifts.bob),
    )


def calibrated(region: Region, risk: float) -> tuple[Region, Proposal | None, str]:
    """The region at the right threshold, its least box, and a sentence on the choice.

    The bound is too high when the counts lie too far outside the convex set {capacity ≤ truth}.
    Their deviance from it is about chi-squared, with a degree of freedom for each direction in
    which the set holds the nearest box back. So the threshold grows until it matches that number.
    """
    if region.fit.shape == (2, 2, 2, 2):  # one direction, and the counts fall inside half the time
        region = replace(region, threshold=max(float(chdtri(1, 2 * risk)), THRESHOLDS[0]))
        return region, least_capacity(region), ONE_SIDED
    freedom, most = 1.0, max(1, dimension(region.fit))
    cautious = float(chdtri(most, risk))  # this region holds the true box itself
    while (threshold := float(chdtri(freedom, RISK_SHARE * risk))) < cautious:
        region = replace(region, threshold=threshold)
        proposal = least_capacity(region)
        if proposal is not None and proposal.freedom <= freedom + FREEDOM_SLACK:
            return region, proposal, ADAPTED.format(freedom)
        needed = most if proposal is None else proposal.freedom
        freedom = FREEDOM_STEP * np.ceil(needed / FREEDOM_STEP)
    region = replace(region, threshold=cautious)
    return region, least_capacity(region), WORST_CASE.format(most)


def dimension(box: Box) -> int:
    """How many free numbers fix a no-signalling box on the measured pairs."""
    R, S, A, B = box.shape
    return A * (R - 1) + B * (S - 1) + int(box.measured.sum()) * (R - 1) * (S - 1)


def best_proof(region: Region, proposal: Proposal | None) -> tuple[Proof | None, Array]:
    """The best proof found, and the box of least capacity met on the way.

    Should the proposal be missing or fall short, the capacity's own tangents are tried, at the
    points of Frank and Wolfe's method. Those zigzag across a kink, so their mean is tried too.
    """
    best, point, measured = None, region.fit.probabilities, region.fit.measured
    if proposal is not None:
        if proposal.local:
            return None, proposal.probabilities
        best, point = prove(region, proposal.multipliers), proposal.probabilities
        if best.bits >= (1 - CLOSE) * proposal.bits - TINY_CAPACITY:
            return best, point
    least, upper, result, mean = point, np.inf, None, None
    for step in range(TANGENTS):
        result = capacity(Box(nearest_box(point, measured), measured=measured), warm_start=result)
        if result.upper < upper:
            least, upper = point, result.upper
        if result.lower == 0:
            break
        share, tangent = 2 / (step + 2), Multipliers(result.input_distribution, result.multipliers)
        proof = prove(region, tangent)
        mean = proof if mean is None else prove(region, blend(mean.multipliers, tangent, share))
        best = max(proof, mean, best or proof, key=lambda found: found.bits)
        if best.bits >= (1 - CLOSE) * upper - TINY_CAPACITY:
            break
        point = point + share * (proof.lowest - point)
    return best, least


def blend(first: Multipliers, second: Multipliers, share: float) -> Multipliers:
    """A mixture in the variables w and μ = wλ, in which the dual problem is convex."""
    w = (1 - share) * first.input_distribution + share * second.input_distribution
    mu = (1 - share) * first.coefficients + share * second.coefficients
    return Multipliers(w, mu / np.where(w > 0, w, 1)[:, None])


def prove(region: Region, multipliers: Multipliers) -> Proof:
    """Weak duality: every box has capacity ≥ Σ P w λ − peak, so take the least over the region."""
    lowest, shifts = region.lowest(multipliers.coefficients)
    floor, peak = region.floor(multipliers.coefficients, shifts), scan(multipliers).score
    allowance = (len(multipliers.input_distribution) + 4) * EPSILON * (1 + abs(floor) + abs(peak))
    return Proof(float(floor - peak - allowance) / LN2, multipliers, shifts, lowest)
