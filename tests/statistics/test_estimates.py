import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlcap
from nlcap import Box
from nlcap.statistics.estimates import bell_value, capacity_estimate, chsh_value

import oracles
import samples

WINS = samples.noisy_pr(1) > 0


def test_delft_has_its_published_value():
    chsh = chsh_value(nlcap.experiments.load("delft2015"))
    assert (round(chsh.value, 2), round(chsh.error, 2), chsh.signs) == (2.42, 0.2, (1, 1, 1, -1))


@given(st.integers(0, 10**6))
def test_the_best_part_is_that_of_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    E = rng.uniform(-1, 1, rng.integers(2, 6, size=2)).round(1)
    measured = (rng.random(E.shape) < 0.8) | np.eye(*E.shape, dtype=bool)
    values = [
        np.vdot(signs, E[part])
        for rows in itertools.combinations(range(len(E)), 2)
        for columns in itertools.combinations(range(E.shape[1]), 2)
        for signs in itertools.product([1, -1], repeat=4)
        if measured[part := np.ix_(rows, columns)].all() and np.prod(signs) == -1
    ]
    chsh = chsh_value(Box(samples.from_correlators(E), measured=measured))
    assert (chsh and chsh.value) == (pytest.approx(max(values)) if values else None)
    assert chsh is None or (chsh.error, chsh.inequality.local_bound) == (None, 2)


@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_s_comes_from_the_raw_counts_and_not_from_the_fit():
    N = samples.lab_counts()
    N[0, 0, 0, 0] *= 2
    n = N.sum(axis=(0, 1))
    E = (N[0, 0] + N[1, 1] - N[0, 1] - N[1, 0]) / n
    chsh = chsh_value(Box.from_counts(N))
    assert chsh.value == pytest.approx(np.abs(E).sum())
    assert chsh.error == pytest.approx(np.sqrt(((1 - E**2) / n).sum()))


def test_the_error_of_a_symmetric_game_has_a_closed_form():
    box, v, step = Box.from_counts(np.where(WINS, 850, 150)), 0.7, 1e-6
    slope = (oracles.noisy_pr_capacity(v + step) - oracles.noisy_pr_capacity(v)) / step
    error = capacity_estimate(nlcap.capacity(box)).error
    assert error == pytest.approx(slope * np.sqrt((1 - v**2) / 8000), rel=1e-3)


@pytest.mark.slow
def test_the_error_bars_are_the_scatter_of_repeated_experiments():
    rng, mean = np.random.default_rng(0), samples.lab_counts() * np.array([[1, 3], [0.3, 1]])
    boxes = [Box.from_counts(rng.poisson(mean)) for _ in range(150)]
    found = [capacity_estimate(nlcap.capacity(box)) for box in boxes]
    assert np.std([each.value for each in found]) == pytest.approx(found[0].error, rel=0.15)
    lengths, ch = 1 + 4 * WINS, nlcap.inequalities.ch()
    boxes = [Box.from_counts(rng.poisson(mean * lengths), exposures=lengths) for _ in range(150)]
    found = [bell_value(box, ch) for box in boxes]
    assert np.std([each.value for each in found]) == pytest.approx(found[0].error, rel=0.15)


def test_a_local_fit_and_an_exact_box_have_no_error_bar():
    for box in Box.from_counts(np.where(WINS, 6, 4)), nlcap.boxes.tsirelson():
        assert capacity_estimate(nlcap.capacity(box)).error is None


def test_a_box_that_is_not_shown_local_gets_no_estimate_of_zero():
    rough = nlcap.capacity(nlcap.boxes.pr(0.5001), tol=1e-3)
    assert (rough.lower, rough.converged) == (0, True)
    assert capacity_estimate(rough).value == rough.value > 0
