from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nlcap import InputError
from nlcap.boxes.operations import Detectors

chance = st.floats(0, 1)


def by_enumeration(true, detectors, silence, size, efficiency, background):
    """Go through every pattern of false clicks, with the photon seen and not seen."""
    recorded = np.zeros(size)
    for seen, *false in product([0, 1], repeat=1 + detectors):
        weight = (efficiency if seen else 1 - efficiency) * np.prod(
            [background if x else 1 - background for x in false]
        )
        clicks = [r for r in range(detectors) if false[r] or (seen and r == true)] or [silence]
        recorded[clicks] += weight / len(clicks)
    return recorded


@given(chance, chance, st.booleans(), st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_the_response_against_every_pattern_of_clicks(efficiency, background, keep, counts):
    detectors = Detectors.checked((0.5, efficiency), (0.5, background), keep)
    for table, count in zip(detectors.response(1, np.array(counts)), counts, strict=True):
        layout = (count, max(counts)) if keep else (count - 1, count - 1)
        for true in range(count):
            expected = by_enumeration(true, *layout, len(table), efficiency, background)
            assert_allclose(table[:, true], expected, atol=1e-12)


@pytest.mark.parametrize("efficiency", [80, -0.1, (0.8, 0.7, 0.6), "0.8", np.nan, None])
def test_bad_efficiencies(efficiency):
    with pytest.raises(InputError, match="efficiency must be"):
        Detectors.checked(efficiency, 0, False)
