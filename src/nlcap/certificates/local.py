"""The checkers of the measures that compare a box with local ones.

A local model is a `ClassicalModel` whose channel is the same for every setting of Alice's, so that
no message is needed. The dual witness is a table of Bell coefficients, with its exact local bound.
docs/measures.md proves the formulas.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr, xlogy

from nlcap.boxes.box import Box
from nlcap.certificates.checker import single_shot_upper, trimmed
from nlcap.certificates.witnesses import ClassicalModel, merged
from nlcap.inequalities.geometry import size_of
from nlcap.inequalities.local_bound import best_strategy, strategy_value
from nlcap.support.arrays import EPSILON, LN2, TINY, Array
from nlcap.support.control import Control


class Bounds(NamedTuple):
    lower: float
    upper: float


class Ceiling(NamedTuple):
    """What the search for an inequality's local bound found."""

    bound: float  # no local box has a greater value; rounded up
    sequences: Array  # [1, B]: one of Bob's that reaches the bound


def local_ceiling(coefficients: Array, control: Control, hints: Array | None = None) -> Ceiling:
    """The local bound, rounded up. ``hints`` are as for `best_strategy`."""
    strategy = best_strategy(coefficients, control, hints)
    # The search rounds each pair's terms, and lets a tie pass at each of a party's settings.
    A, B = coefficients.shape[2:]
    units = max(8 * sum(coefficients.shape) + 32, A * B / 64 + 4 * max(A, B) + 8)
    allowance = units * EPSILON * size_of(coefficients)
    allowance += TINY  # which covers what underflows, here and wherever this ceiling is used
    return Ceiling(strategy_value(coefficients, strategy) + allowance, np.array([strategy.bob]))


def value_floor(box: Box, coefficients: Array) -> float:
    """Σ C P rounded down, far enough to cover the box's own residual."""
    allowance = (box.residual + 2 * EPSILON) * np.abs(coefficients).sum()
    return math.fsum((coefficients * box.probabilities).flat) - float(allowance)


def localised(model: ClassicalModel) -> ClassicalModel:
    """The exactly local model that draws k from q, and then r as this one does given k and a."""
    rho, q = model.probabilities + TINY, model.reference + TINY
    return replace(
        model, probabilities=rho / rho.sum(axis=0) * (q / q.sum()), reference=q / q.sum()
    )


def with_noise(model: ClassicalModel, visibility: float, outcomes: int) -> ClassicalModel:
    """A local model mixed with one of the uniform box, for which Bob has S ``outcomes``."""
    (R, A, _), B = model.probabilities.shape, model.sequences.shape[1]
    share = (1 - visibility) / outcomes
    constant = np.repeat(np.arange(outcomes)[:, None], B, axis=1)
    noise = ClassicalModel(constant, np.full((R, A, outcomes), share / R), np.full(outcomes, share))
    kept = ClassicalModel(
        model.sequences, visibility * model.probabilities, visibility * model.reference
    )
    return merged(kept, noise)


def visibility_upper(box: Box, coefficients: Array, ceiling: float) -> float:
    """The visibility at which the inequality starts to be violated, and never more than 1."""
    noise = math.fsum(coefficients.flat) / (box.shape[0] * box.shape[1])
    noise -= 4 * EPSILON * abs(noise)
    value = value_floor(box, coefficients)
    if not value > ceiling:
        return 1.0
    return min(1.0, (ceiling - noise) / (value - noise) * (1 + 4 * EPSILON))


def visibility_lower(box: Box, model: ClassicalModel, visibility: float) -> float:
    """v / (1 + η), if the model reproduces the box at visibility v but for an error E.

    η is the weight of noise that makes η·uniform − E local, so that it can be mixed in to cancel
    the error. A visibility above 1 leaves room for that, and proves that the box itself is local.
    """
    (R, S, _, _), measured = box.shape, box.measured
    target = visibility * box.probabilities + (1 - visibility) / (R * S)
    error = (localised(model).marginals(S) - target) * measured
    joint = error - error.mean(axis=0) - error.mean(axis=1, keepdims=True) + error.mean(axis=(0, 1))
    eta = R * S * np.abs(joint).max(axis=(0, 1)).sum()
    eta += R * np.abs(error.sum(axis=1)).max(axis=(0, 2)).sum()
    eta += S * np.abs(error.sum(axis=0)).max(axis=(0, 1)).sum()
    rounding = (len(model.sequences) + R + 8) * EPSILON + box.residual
    eta += 8 * R * S * measured.sum() * rounding * (1 + visibility)
    bound = visibility / (1 + eta) * (1 - 2 * EPSILON)
    return float(min(bound, 1.0)) if bound > 0 else 0.0


def divergences(box: Box, model: ClassicalModel) -> Array:
    """``[a, b]``: the divergence in bits from the box to a local model's table, rounded up."""
    rounding = (len(model.sequences) + sum(box.shape)) * EPSILON + box.residual
    local = localised(model).marginals(box.shape[1]) * (1 - rounding) + TINY
    terms = rel_entr(box.probabilities, local)
    nats = terms.sum(axis=(0, 1)) + rounding * (1 + np.abs(terms).sum(axis=(0, 1)))
    return nats / LN2 * box.measured


def strength_upper(box: Box, model: ClassicalModel, pairs: Array | None) -> float:
    """The mean divergence under ``pairs`` or, for the best distribution of pairs, the greatest."""
    each = divergences(box, model)
    return float(each.max() if pairs is None else np.vdot(pairs, each) * (1 + each.size * EPSILON))


def strength_lower(box: Box, pairs: Array, coefficients: Array, ceiling: float) -> float:
    """Σ σ P log(C / σ) − log L, for coefficients C ≥ 0 with local bound L. This is Jensen's."""
    if coefficients.min() < 0 or not ceiling > 0:
        return 0.0
    weights = pairs * box.probabilities
    terms = xlogy(weights, coefficients / ceiling / np.maximum(pairs, TINY))
    error = box.residual + abs(math.fsum(pairs.flat) - 1) + 8 * EPSILON
    allowance = error * (1 + np.abs(terms).sum() + abs(math.log(ceiling)))
    bound = (terms.sum() - (terms.size * EPSILON * np.abs(terms).sum() + allowance)) / LN2
    return float(bound) if bound > 0 else 0.0


def weight_lower(box: Box, coefficients: Array, ceiling: float) -> float:
    """The least share of nonlocal strategies: the violation, over the most that any table has."""
    most = math.fsum(coefficients.max(axis=(0, 1)).flat)
    most += 2 * EPSILON * size_of(coefficients)
    violation = value_floor(box, coefficients) - ceiling
    return min(1.0, violation / (most - ceiling) * (1 - 4 * EPSILON)) if violation > 0 else 0.0


def weight_upper(box: Box, model: ClassicalModel) -> float:
    """1 − Σ_k min_a y(k|a): what all of Alice's settings share is local, once it fits under P."""
    rounding = 2 * (len(model.sequences) + sum(box.shape)) * EPSILON + box.residual
    local = trimmed(model, box).sum(axis=0).min(axis=0).sum()
    return float(np.clip(1 - local + rounding, 0, 1)) if np.isfinite(local) else 1.0


def cost_bounds(box: Box, weight: tuple[float, float], capacity: tuple[float, float]) -> Bounds:
    """The single-shot cost, from bounds on the nonlocal weight and on the capacity.

    A nonlocal strategy sends at least one bit, and at most enough to name Alice's setting. By
    Theorem 2 the cost also lies between the capacity and `single_shot_upper` of it.
    """
    (least_weight, most_weight), (least_capacity, most_capacity) = weight, capacity
    naming = (box.shape[2] - 1).bit_length()  # ⌈log₂ A⌉
    by_weight = most_weight * naming * (1 + (EPSILON if naming > 2 else 0))
    upper = min(by_weight, single_shot_upper(most_capacity))
    return Bounds(max(least_weight, least_capacity), upper)
