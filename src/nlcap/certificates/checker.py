"""The checker: the only code that turns witnesses into bounds on the capacity.

It trusts nothing about where a witness came from. A poor witness gives a weak bound, never a false
one. Bounds are in bits, and are rounded outward. docs/certificates.md proves both formulas.
"""

import math

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.sequences.listing import by_row, outcome_totals
from nlcap.support.arrays import EPSILON, LN2, TINY, Array
from nlcap.support.control import Control


def lower_bound(box: Box, multipliers: Multipliers, peak: float) -> float:
    """Σ P w λ − log max_k Σ_a w(a) exp(max_r Λ(r, k, a)), less an allowance for rounding.

    ``peak`` is that logarithm, from the exact scan over all sequences.
    """
    coefficients = multipliers.coefficients
    payoff = np.vdot(box.probabilities, coefficients)
    # Huge multipliers would otherwise turn the last bit of P, or of these sums, into a "proof".
    allowance = (box.residual + sum(box.shape) * EPSILON) * np.abs(coefficients).sum()
    allowance += coefficients.size * EPSILON * np.vdot(box.probabilities, np.abs(coefficients))
    bound = (payoff - peak - allowance) / LN2
    return float(bound * (1 - 4 * EPSILON)) if bound > 0 else 0.0  # NaN fails the test too


def bound_from_value(
    multipliers: Multipliers, value: float, terms: float, control: Control
) -> float:
    """The same bound for every box on which Σ P w λ is ``value`` or more. It may be negative.

    ``terms`` is the total size of what was added up to get the value and the multipliers.
    """
    allowance = (sum(multipliers.values.shape) + 8) * EPSILON * (terms + abs(value))
    return float(value - scan(multipliers, control).score - allowance) / LN2


def upper_bound(box: Box, model: ClassicalModel, fixed_input: Array | None = None) -> float:
    """max_a [Σ_k y log(y / ((1 − ε) q)) + θ_a log(A θ_a / ε)], and never more than log A.

    Here y is the channel of the model once it is trimmed to fit under P, θ_a is the mass that it
    then lacks, and ε is the greatest θ_a. With a ``fixed_input``, means replace both maxima.
    """
    A = box.shape[2]
    rounding = (len(model.sequences) + sum(box.shape)) * EPSILON + box.residual
    y = trimmed(model, box).sum(axis=0) * (1 - rounding)
    missing = np.maximum(1 - y.sum(axis=1), 0) + rounding
    spare = missing.max() if fixed_input is None else fixed_input @ missing
    q = model.reference + TINY
    if not spare < 1:
        return trivial_upper_bound(box)
    terms = y * (np.log(y + TINY) - np.log(q * ((1 - spare) / q.sum())))
    cost = terms.sum(axis=1) + missing * np.log(np.maximum(A * missing / spare, 1))
    cost += rounding * (1 + np.abs(terms).sum(axis=1))
    bound = (cost.max() if fixed_input is None else fixed_input @ cost) / LN2
    return float(bound) if bound < trivial_upper_bound(box) else trivial_upper_bound(box)


def trivial_upper_bound(box: Box) -> float:
    """log A: Alice can always send her setting."""
    A = box.shape[2]
    return float(np.log2(A) * (1 + (2 * EPSILON if A & (A - 1) else 0)))  # exact for a power of 2


def single_shot_upper(capacity: float) -> float:
    """Theorem 2: D + 2 log₂(D + 1) + 2 log₂ e."""
    return (capacity + 2 * math.log2(capacity + 1) + 2 * math.log2(math.e)) * (1 + 4 * EPSILON)


def trimmed(model: ClassicalModel, box: Box) -> Array:
    """ρ, with each entry scaled by the least min(1, P / marginal) of the cells that it meets."""
    _, S, _, B = box.shape
    rho = model.probabilities
    marginals = outcome_totals(rho, model.sequences, S)
    room = np.minimum(by_row(box.probabilities) / np.maximum(marginals, TINY), 1)
    room[:, ~np.repeat(box.measured, S, axis=1)] = 1
    scale = np.ones_like(rho)
    for b in range(B):
        np.minimum(scale, room[:, :, b * S + model.sequences[:, b]], out=scale)
    rho = rho * scale
    if not box.measured.any(axis=1).all():  # a setting with no data has only its total to fit under
        rho /= np.maximum(rho.sum(axis=(0, 2)), 1)[:, None]
    return rho
