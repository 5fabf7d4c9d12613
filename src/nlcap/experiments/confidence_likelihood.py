"""The likelihood bound: choose the region's threshold, and prove a capacity that it stays above."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nlcap.boxes.box import Box, sub_box
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import Multipliers
from nlcap.experiments.confidence_result import ConfidenceBound
from nlcap.experiments.least_capacity import Proposal, least_capacity
from nlcap.experiments.region import Region, Shifts
from nlcap.measures.capacity import capacity
from nlcap.support.arrays import EPSILON, LN2, Array, frozen
from nlcap.support.threads import serial_blas

FREEDOM_STEP, FREEDOM_SLACK = 0.5, 0.05  # degrees of freedom go up in halves, once past the slack
TANGENTS = 4  # each costs a capacity; where the capacity is smooth, two are enough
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
        region = replace(region, threshold=float(chdtri(1, 2 * risk)))
        return region, least_capacity(region), ONE_SIDED
    freedom, most = 1.0, dimension(region.fit)
    while True:
        region = replace(region, threshold=float(chdtri(freedom, risk)))
        proposal = least_capacity(region)
        if freedom >= most:
            return region, proposal, WORST_CASE.format(freedom)
        if proposal is not None and proposal.freedom <= freedom + FREEDOM_SLACK:
            return region, proposal, ADAPTED.format(freedom)
        needed = most if proposal is None else proposal.freedom
        freedom = min(most, FREEDOM_STEP * np.ceil(needed / FREEDOM_STEP))


def dimension(box: Box) -> int:
    """How many free numbers fix a no-signalling box on the measured pairs."""
    R, S, A, B = box.shape
    return A * (R - 1) + B * (S - 1) + int(box.measured.sum()) * (R - 1) * (S - 1)


def best_proof(region: Region, proposal: Proposal | None) -> tuple[Proof | None, Array]:
    """The best proof found, and the box of least capacity met on the way.

    Should the proposal be missing or fall short, the capacity's own tangents are tried, at the
    points of Frank and Wolfe's method.
    """
    best, point = None, region.fit.probabilities
    if proposal is not None:
        if proposal.local:
            return None, proposal.probabilities
        best, point = prove(region, proposal.multipliers), proposal.probabilities
        if best.bits >= (1 - CLOSE) * proposal.bits - TINY_CAPACITY:
            return best, point
    least, upper, result = point, np.inf, None
    for step in range(TANGENTS):
        result = capacity(Box(point, measured=region.fit.measured), warm_start=result)
        if result.upper < upper:
            least, upper = point, result.upper
        if result.lower == 0:
            break
        proof = prove(region, Multipliers(result.input_distribution, result.multipliers))
        best = proof if best is None or proof.bits > best.bits else best
        if best.bits >= (1 - CLOSE) * upper - TINY_CAPACITY:
            break
        point = point + 2 / (step + 2) * (proof.lowest - point)
    return best, least


def prove(region: Region, multipliers: Multipliers) -> Proof:
    """Weak duality: every box has capacity ≥ Σ P w λ − peak, so take the least over the region."""
    lowest, shifts = region.lowest(multipliers.coefficients)
    floor, peak = region.floor(multipliers.coefficients, shifts), scan(multipliers).score
    allowance = (len(multipliers.input_distribution) + 4) * EPSILON * (1 + abs(floor) + abs(peak))
    return Proof(float(floor - peak - allowance) / LN2, multipliers, shifts, lowest)
