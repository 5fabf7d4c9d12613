import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import xlogy
from scipy.stats import kstest

import nlcap
from nlcap import Box, InputError

import samples


def draw(rng, P, trials):
    R, S, A, B = P.shape
    return (
        rng.multinomial(trials, P.reshape(R * S, A, B).transpose(1, 2, 0))
        .transpose(2, 0, 1)
        .reshape(P.shape)
    )


def greatest_likelihood(counts):
    R, S, A, B = counts.shape
    alice, bob = cp.Variable((A, R)), cp.Variable((B, S))
    likelihood, constraints = 0, []
    for a, b in np.argwhere(counts.any(axis=(0, 1))):
        P, seen = cp.Variable((R, S), nonneg=True), counts[:, :, a, b] > 0
        likelihood += counts[:, :, a, b][seen] @ cp.log(P[seen])
        constraints += [cp.sum(P, axis=1) == alice[a], cp.sum(P, axis=0) == bob[b], cp.sum(P) == 1]
    return cp.Problem(cp.Maximize(likelihood), constraints).solve(solver="CLARABEL")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@given(st.integers(0, 10**6), st.sampled_from([1, 5, 200]))
def test_the_fit_is_the_most_likely_box_with_empty_cells_and_pairs(seed, trials):
    rng = np.random.default_rng(seed)
    counts = draw(rng, samples.random_no_signalling(rng, (3, 2, 3, 4)), trials)
    counts[:, :, 1:, 1:] *= rng.random((2, 3)) < 0.7
    box = Box.from_counts(counts)
    assert np.array_equal(box.measured, counts.any(axis=(0, 1)))
    assert np.array_equal(box.counts, counts)
    best = greatest_likelihood(counts)
    assert xlogy(counts, box.probabilities).sum() == pytest.approx(best, abs=1e-6 * counts.sum())


def test_counts_that_do_not_signal_are_their_own_fit():
    box = Box.from_counts(100 * samples.noisy_pr(1))
    assert_allclose(box.probabilities, samples.noisy_pr(1), rtol=1e-14, atol=0)
    assert box.signalling.p_value == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_the_fit_fills_an_empty_cell_when_it_must():
    counts = np.zeros((2, 1, 1, 2))
    counts[0, 0, 0, 0], counts[1, 0, 0, 1] = 30, 10
    assert_allclose(Box.from_counts(counts).probabilities[:, 0, 0], [[0.75] * 2, [0.25] * 2])


def test_the_p_value_is_uniform_without_signalling():
    rng = np.random.default_rng(0)
    P = 0.5 * samples.random_quantum(rng, (2, 3, 3, 2)) + 0.5 / 6
    tests = [Box.from_counts(draw(rng, P, 5000)).signalling for _ in range(100)]
    assert tests[0].degrees_of_freedom == 3 * 1 * 1 + 2 * 2 * 2
    assert kstest([test.p_value for test in tests], "uniform").pvalue > 0.01


def test_signalling_is_noticed():
    counts = np.full((2, 2, 2, 2), 1000)
    counts[0, :, 0, 1] = 1300
    for call in Box.from_counts, nlcap.p_value, nlcap.confidence_bound:
        with pytest.warns(nlcap.SignallingWarning, match='Alice\'s setting "0"') as caught:
            found = call(counts)
        assert [warning.filename for warning in caught] == [__file__]
        assert getattr(found, "box", found).signalling.signals
    assert "these counts signal" in repr(found)


@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (1, 0, 3, 2)])
def test_a_prepare_and_measure_table_is_not_certified_free_in_silence(axes):
    bits = (np.arange(4)[:, None] >> np.arange(2)) & 1  # a random access code
    P = np.where(np.array([[bits == 0, bits == 1]]), 0.85, 0.15).transpose(axes)
    with pytest.raises(nlcap.InputError, match="prepare-and-measure") as error:
        Box(P)
    assert "from_counts" not in str(error.value)
    with pytest.warns(nlcap.SignallingWarning, match="prepare-and-measure"):
        box = Box.from_counts(1000 * P)
    assert "not for its counts, which signal strongly" in repr(nlcap.capacity(box))


def test_narrow_integers_do_not_overflow():
    vienna = nlcap.experiments.load("vienna2015")
    box = Box.from_counts(vienna.counts.astype(np.int32))
    assert box.counts.sum() == 3_502_784_150
    assert box == vienna


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (np.zeros((2, 2, 2, 2)), "Every count is zero"),
        (-np.ones((2, 2, 2, 2)), "negative"),
        (np.full((2, 2, 2, 2), np.nan), "finite"),
        (np.full((2, 2, 2, 2), 1e30), "limit"),
        (samples.noisy_pr(0.7), "look like probabilities"),
    ],
)
def test_bad_counts(counts, message):
    with pytest.raises(InputError, match=message):
        Box.from_counts(counts)


@pytest.mark.parametrize(
    ("name", "trials", "forward", "backward"),
    [
        ("delft2015", 245, 3.495285e-2, 3.426623e-2),
        ("nist2015", 173_149_423, 6.435763e-7, 6.497038e-7),
        ("vienna2015", 3_502_784_150, 1.818900e-7, 1.699188e-7),
    ],
)
def test_the_shipped_experiments(name, trials, forward, backward):
    box = nlcap.experiments.load(name)
    assert box.counts.sum() == trials
    for direction, expected in (box, forward), (box.swapped(), backward):
        result = nlcap.capacity(direction)
        assert (result.lower, result.upper) == pytest.approx((expected, expected), rel=2e-5)


@pytest.mark.parametrize("name", ["delft", ["delft2015"], None])
def test_an_unknown_experiment_is_refused_with_the_known_ones(name):
    with pytest.raises(InputError, match="Choose delft2015, nist2015"):
        nlcap.experiments.load(name)


@pytest.mark.parametrize(
    "shape", [(2, 2, 128, 128), pytest.param((2, 2, 512, 512), marks=pytest.mark.slow)], ids=str
)
def test_a_large_fit_undoes_signalling_that_cancels(shape):
    """Each row and column of pairs leans both ways equally, so the uniform box is the fit."""
    lean = np.add.outer(*map(np.arange, shape[2:])) % 2 * 2 - 1
    counts = 50 + np.multiply.outer([[3, 1], [-1, -3]], lean)
    assert np.abs(Box.from_counts(counts).probabilities - 0.25).max() < 1e-9
