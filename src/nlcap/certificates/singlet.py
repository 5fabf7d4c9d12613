"""A lower bound on the capacity of a singlet, stored as directions and multipliers alone.

Any finite set of directions gives a box whose capacity is at most that of all projective
measurements together. The multipliers are λ(r, s, a, b) = offsets[a] / B + r·s·slopes[a, b].
"""

from typing import Any

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.families import PARITY, singlet
from nlcap.certificates.checker import bound_from_value
from nlcap.certificates.fields import array_field, distribution_field
from nlcap.certificates.witnesses import Multipliers
from nlcap.support.arrays import EPSILON, Array
from nlcap.support.control import Control
from nlcap.support.errors import InputError

SINGLET = "singlet_capacity"
PAIR_SECONDS = 5e-7  # to make the box and the multipliers, for each pair of settings


def check_singlet(document: Any, control: Control) -> tuple[float, Box]:
    """The bound in bits, and the box that it is for."""
    alice, bob = (_directions(document, key) for key in ("alice", "bob"))
    A, B = len(alice), len(bob)
    w = distribution_field(document, "input_distribution", (A,))
    offsets = array_field(document, "offsets", (A,))
    slopes = array_field(document, "slopes", (A, B))
    control.check_room(A * B * PAIR_SECONDS)
    box = singlet(alice, bob)
    multipliers = Multipliers(w, offsets[:, None] / B + np.multiply.outer(PARITY, slopes))
    mu = multipliers.coefficients
    size = np.abs(mu).sum()
    allowance = (mu.size + 16) * EPSILON * size  # for this sum, and for the Born rule in floats
    value = float(np.vdot(mu, box.probabilities) - allowance)
    return max(bound_from_value(multipliers, value, size, control), 0.0), box


def _directions(document: Any, key: str) -> Array:
    vectors = array_field(document, key, (None, 3))
    if np.abs(np.linalg.norm(vectors, axis=1) - 1).max() > 0.5:  # or to normalise could underflow
        raise InputError(
            f'"{key}" must hold vectors of about unit length. Do not rely on the file.'
        )
    return vectors
