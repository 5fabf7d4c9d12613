import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import boxes

import samples


@pytest.mark.parametrize("w", [None, [0.3, 0.7]])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_is_the_slope_between_nearby_boxes(w, seed):
    rng, step = np.random.default_rng(seed), 1e-3
    one, other = (samples.random_quantum(rng, (3, 3, 2, 2)) for _ in range(2))
    P, change = 0.85 * boxes.cglmp(3).probabilities + 0.1 / 9 + 0.05 * one, other - one
    below, here, above = (
        nlcap.capacity(P + t * change, input_distribution=w, tol=1e-9) for t in (-step, 0, step)
    )
    assert here.lower > 0
    slope = (above.value - below.value) / (2 * step)
    assert np.vdot(here.gradient, change) == pytest.approx(slope, abs=1e-4)


def test_at_a_kink_it_lies_between_the_two_slopes():
    rng, step = np.random.default_rng(0), 1e-3
    one, other = (samples.random_no_signalling(rng, (3, 3, 2, 2)) for _ in range(2))
    P, change = 0.85 * boxes.cglmp(3).probabilities + 0.1 / 9 + 0.05 * one, other - one
    results = [nlcap.capacity(P + t * change, tol=1e-9) for t in (-step, 0, step)]
    before, after = np.diff([result.value for result in results]) / step
    assert after - before > 5e-3
    assert before <= np.vdot(results[1].gradient, change) <= after


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_no_box_lies_below_the_tangent(seed):
    rng, shape = np.random.default_rng(seed), (2, 2, 3, 3)
    P = 0.8 * samples.nonlocal_vertex(rng, shape) + 0.2 * samples.random_local(rng, shape)
    Q, here = samples.random_no_signalling(rng, shape), nlcap.capacity(P)
    assert nlcap.capacity(Q).upper >= here.lower + np.vdot(here.gradient, Q - P) - 1e-12


@pytest.mark.parametrize("method", ["columns", "primal", "dual", "algorithm1"])
def test_a_local_box_has_a_zero_gradient_that_cannot_be_written(method):
    gradient = nlcap.capacity(boxes.pr(0.4), method).gradient
    assert gradient.shape == (2, 2, 2, 2)
    assert not gradient.any()
    assert not gradient.flags.writeable
