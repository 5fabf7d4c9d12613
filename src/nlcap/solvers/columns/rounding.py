"""First columns, by rounding a box's singular vectors at random.

A quantum box has low rank. A good column is then like a hidden direction, with each of Bob's
settings giving the outcome that leans most toward it.
"""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import alice_marginals
from nlcap.sequences.listing import by_row
from nlcap.support.arrays import TINY, Array

NOISE = 0.2  # added to leanings of size 1; without it a box of rank 3 has few distinct columns
PACES = np.geomspace(0.4, 0.1, 12)  # of the steps toward Bob's marginals; longer ones swing past


def rounded_columns(box: Box, count: int, rng: np.random.Generator) -> Array:
    """``[count, B]``: random sequences, whose outcomes are about as frequent as Bob's own."""
    R, S, A, B = box.shape
    alice = alice_marginals(box.probabilities, box.measured)  # [r, a]
    bob = alice_marginals(box.probabilities.transpose(1, 0, 3, 2), box.measured.T)  # [s, b]
    independent = alice[:, None, :, None] * bob[:, None]
    whitened = (box.probabilities - independent) / np.sqrt(independent + TINY) * box.measured
    _, sizes, directions = np.linalg.svd(by_row(whitened).reshape(R * A, -1), full_matrices=False)
    leanings = (rng.normal(size=(count, len(sizes))) * np.sqrt(sizes)) @ directions
    leanings = (leanings / (leanings.std() + TINY)).reshape(count, B, S)
    leanings += NOISE * rng.normal(size=leanings.shape)
    for pace in PACES:
        sequences = leanings.argmax(axis=2)
        seen = np.bincount((sequences + S * np.arange(B)).ravel(), minlength=B * S).reshape(B, S)
        leanings += pace * np.log((count * bob.T + 1) / (seen + 1))
    return sequences
