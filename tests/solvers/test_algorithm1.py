import numpy as np
import pytest

import nlcap
from nlcap.solvers.algorithm1 import channel_capacity

import samples


@pytest.mark.parametrize(
    ("P", "iterations"), [(samples.noisy_pr(2**-0.5), 8), (samples.planar(3), 14)]
)
def test_it_takes_the_known_number_of_iterations(P, iterations):
    result = nlcap.capacity(P, "algorithm1")
    assert result.converged
    assert result.iterations == iterations


def test_both_bounds_are_recorded_and_passed_to_the_callback():
    seen = []
    result = nlcap.capacity(samples.singlet(4), "algorithm1", callback=seen.append)
    assert tuple(seen) == result.history
    lower, upper = np.transpose([(step.lower, step.upper) for step in seen])
    assert (np.diff(lower) >= 0).all()
    assert (np.diff(upper) < 0).all()
    assert (lower[-1], upper[-1]) == (result.lower, result.upper)
    assert upper[-2] - lower[-2] > 1e-6


def test_the_callback_can_stop_it():
    with pytest.warns(nlcap.ConvergenceWarning):
        result = nlcap.capacity(
            samples.singlet(4), "algorithm1", callback=lambda p: p.iteration == 3
        )
    assert (result.iterations, result.stop_reason) == (3, "callback")


def test_an_impossible_tolerance_ends_in_a_stall():
    with pytest.warns(nlcap.ConvergenceWarning, match="Raise tol"):
        assert nlcap.capacity(samples.noisy_pr(0.8), "algorithm1", tol=1e-30).gap < 1e-12


def test_the_z_channel_with_a_useless_third_input():
    channel = np.array([[1, 0], [0.5, 0.5], [0.8, 0.2]])
    assert channel_capacity(channel, np.full(3, 1 / 3), 1e-13) == pytest.approx(
        [0.6, 0.4, 0], abs=1e-9
    )
