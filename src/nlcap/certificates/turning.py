"""A local model on Alice's sequences, turned into one on Bob's.

A local model needs no message, so a solver may list whichever party has fewer sequences. A
`ClassicalModel` in a result always lists Bob's.
"""

from functools import cached_property
from typing import Any

import numpy as np

from nlcap.certificates.witnesses import ClassicalModel, merged
from nlcap.sequences.listing import staircase
from nlcap.support.arrays import TINY, Array
from nlcap.support.errors import TooLargeError

MAX_ENTRIES = 2**27  # of the turned model: 1 GiB


def turned(model: ClassicalModel, outcomes: int) -> ClassicalModel:
    """A model of the box, from a ``model`` of the swapped box. Alice has so many ``outcomes``."""
    (S, B, K), A = model.probabilities.shape, model.sequences.shape[1]
    if K * (1 + B * (S - 1)) * (B + outcomes * A) > MAX_ENTRIES:
        raise TooLargeError(
            "This local model is too large to list on Bob's sequences. Pass box.swapped(), whose "
            "model is on Alice's."
        )
    parts = []
    for alice, bob, weight in zip(
        model.sequences, model.probabilities.T + TINY, model.reference, strict=True
    ):
        sequences, masses = staircase(bob / bob.sum(axis=1, keepdims=True))
        rho = np.multiply.outer(np.eye(outcomes)[alice].T, weight * masses)
        parts.append(ClassicalModel(sequences, rho, weight * masses))
    return merged(*parts)


class TurnedModel(ClassicalModel):
    """A `turned` model, which is listed only when it is read, since it may be far larger."""

    original: ClassicalModel
    outcomes: int

    def __new__(cls, *_: object, **fields: Array) -> Any:
        """`dataclasses.replace` passes the listed fields, and gets an ordinary model."""
        return ClassicalModel(**fields) if fields else super().__new__(cls)

    def __init__(self, original: ClassicalModel, outcomes: int) -> None:
        vars(self).update(original=original, outcomes=outcomes)

    @cached_property
    def _listed(self) -> ClassicalModel:
        return turned(self.original, self.outcomes).frozen()

    @property
    def sequences(self) -> Array:
        return self._listed.sequences

    @property
    def probabilities(self) -> Array:
        return self._listed.probabilities

    @property
    def reference(self) -> Array:
        return self._listed.reference

    def frozen(self) -> ClassicalModel:
        return self._listed

    def _size(self) -> str:
        return f"made from {len(self.original.sequences):,} of Alice's sequences"
