"""The witnesses: multipliers prove a lower bound, and a classical model an upper one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import alice_marginals, bob_conditionals
from nlcap.boxes.validation import TYPED_ROUNDING
from nlcap.sequences.listing import (
    by_row,
    from_rows,
    indicators,
    outcome_totals,
    row_keys,
    staircase,
    weighted_grams,
)
from nlcap.support.arrays import EPSILON, TINY, Array, finite_array, frozen
from nlcap.support.errors import InputError

POLISH_RIDGE = 1e-13  # the marginal constraints repeat each other, so their Gram matrix is singular


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A point of the dual problem. It need not be feasible: the checker shifts it until it is."""

    input_distribution: Array  # w[a]
    values: Array  # λ[r, s, a, b], in nats

    @property
    def coefficients(self) -> Array:
        """w(a) λ(r, s, a, b): the slope of the bound in P, and Theorem 3's Bell inequality."""
        return self.values * self.input_distribution[:, None]


@dataclass(frozen=True, eq=False, repr=False)
class ClassicalModel:
    """A way to reproduce a box: Alice draws (r, k) and tells Bob k, who then answers k_b.

    Attributes
    ----------
    sequences
        ``[K, B]``: the sequences k that the model uses, out of all S^B.
    probabilities
        ``[R, A, K]``: ρ(r, k | a).
    reference
        ``[K]``: a distribution q(k). Telling Bob costs at most max_a D(ρ(k | a) ‖ q) bits a round.
    """

    sequences: Array
    probabilities: Array
    reference: Array

    @property
    def channel(self) -> Array:
        """``[A, K]``: the chance ρ(k | a) of each sequence."""
        return self.probabilities.sum(axis=0)

    def marginals(self, outcomes: int) -> Array:
        """The table that the model reproduces: Σ ρ(r, k | a) over the sequences with k_b = s.

        Parameters
        ----------
        outcomes
            S, the number of Bob's outcomes, of which the sequences may not use all.

        Returns
        -------
        numpy.ndarray
            ``[r, s, a, b]``.

        Examples
        --------
        >>> import nlcap
        >>> box = nlcap.boxes.pr(0.8)
        >>> np.allclose(nlcap.capacity(box).model.marginals(2), box.probabilities)
        True
        """
        return from_rows(outcome_totals(self.probabilities, self.sequences, outcomes), outcomes)

    def frozen(self) -> "ClassicalModel":
        """A copy with read-only arrays, for a result."""
        return ClassicalModel(*map(frozen, vars(self).values()))

    def _size(self) -> str:
        """Its size, in words."""
        return f"on {len(self.sequences):,} of Bob's sequences"

    def __repr__(self) -> str:
        return f"<ClassicalModel {self._size()}>"


def cleaned(model: ClassicalModel) -> ClassicalModel | None:
    """A solver's model with its negative entries raised to zero, or None if it is not finite."""
    if not (np.isfinite(model.probabilities).all() and np.isfinite(model.reference).all()):
        return None
    rho, q = np.maximum(model.probabilities, 0), np.maximum(model.reference, 0)
    return ClassicalModel(model.sequences, rho, q)


def polished(model: ClassicalModel, box: Box) -> ClassicalModel:
    """Move a model onto the box's marginals, by the least change in the norm Σ d² / ρ."""
    S = box.shape[1]
    passes, rho = indicators(model.sequences, S), model.probabilities  # whether k_b = s, and ρ
    misfit = by_row(box.probabilities) - rho @ passes
    # The change is d(k) = ρ(k) Σ_b push(b, k_b), where gram · push = misfit for each (r, a).
    gram = weighted_grams(passes, rho)
    scale = np.repeat(box.measured, S, axis=1) / np.sqrt(np.einsum("raii->rai", gram) + TINY)
    gram *= scale[..., None]
    gram *= scale[..., None, :]
    np.einsum("raii->rai", gram)[...] = 1 + POLISH_RIDGE
    push = scale * np.linalg.solve(gram, (scale * misfit)[..., None])[..., 0]
    return replace(model, probabilities=rho * np.maximum(1 + push @ passes.T, 0))


def with_plain_rows(model: ClassicalModel, box: Box, settings: Array) -> ClassicalModel:
    """Fill some empty settings of a model with rows that reproduce the box, at whatever cost."""
    R, _, A, _ = box.shape
    alice = alice_marginals(box.probabilities, box.measured)
    conditionals = bob_conditionals(box.probabilities)
    rows = {(r, a): staircase(conditionals[r, a]) for a in settings for r in range(R)}
    listed = np.concatenate([sequences for sequences, _ in rows.values()])
    keys, first = np.unique(row_keys(listed), return_index=True)
    rho = np.zeros((R, A, len(keys)))
    for (r, a), (sequences, masses) in rows.items():
        np.add.at(rho[r, a], np.searchsorted(keys, row_keys(sequences)), alice[r, a] * masses)
    return merged(model, ClassicalModel(listed[first], rho, np.zeros(len(keys))))


def merged(*models: ClassicalModel) -> ClassicalModel:
    """The sum of some models, with each sequence listed once."""
    listed = np.concatenate([model.sequences for model in models])
    keys = row_keys(listed)
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.r_[True, keys[order[1:]] != keys[order[:-1]]])
    rho = np.concatenate([model.probabilities for model in models], axis=2)[:, :, order]
    q = np.concatenate([model.reference for model in models])[order]
    return ClassicalModel(
        listed[order[starts]], np.add.reduceat(rho, starts, axis=2), np.add.reduceat(q, starts)
    )


def as_distribution(values: ArrayLike, settings: int) -> Array:
    """Check a user's distribution w over Alice's settings."""
    w = finite_array(values, "weights in input_distribution")
    if w.shape != (settings,) or w.min() < 0 or abs(w.sum() - 1) > TYPED_ROUNDING:
        raise InputError(
            f"input_distribution must give each of Alice's {settings} settings a weight of 0 or "
            f"more, and sum to 1. This one has shape {w.shape} and sums to {w.sum():g}."
        )
    return w / w.sum()


class Shifts(NamedTuple):
    """Terms α[r, a, b] and β[s, a, b] in one party's outcome, which are easy to bound on a box."""

    alice: Array
    bob: Array

    @classmethod
    def under(cls, coefficients: Array, rest: Array) -> "Shifts":
        """Split ``coefficients − rest`` between the parties, leaving no less than ``rest``."""
        gauge = coefficients - rest
        alice = gauge.mean(axis=1)
        bob = gauge.mean(axis=0) - alice.mean(axis=0)
        size = np.abs(coefficients) + np.abs(rest) + np.abs(alice[:, None]) + np.abs(bob)
        left = gauge - alice[:, None] - bob - 4 * EPSILON * size
        return cls(alice + left.min(axis=(0, 1)), bob)

    def taken_from(self, coefficients: Array) -> Array:
        """μ − α − β, rounded down."""
        alice, bob = self.alice[:, None], self.bob
        size = np.abs(coefficients) + np.abs(alice) + np.abs(bob)
        return coefficients - alice - bob - 2 * EPSILON * size

    def least(self) -> float:
        """Σ_a min_r Σ_b α + Σ_b min_s Σ_a β, rounded down: no box gives α + β a lower value."""
        paid = self.alice.sum(axis=2).min(axis=0).sum() + self.bob.sum(axis=1).min(axis=0).sum()
        return float(paid - (sum(self.alice.shape[1:]) + 4) * EPSILON * self.size())

    def size(self) -> float:
        """Σ_ab (max_r |α| + max_s |β|), which the rounding of their value is proportional to."""
        return float(sum(np.abs(shift).max(axis=0).sum() for shift in self))
