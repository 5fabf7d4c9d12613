import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import kstest

import nlcap
from nlcap import Box, InputError

import samples

WINS = samples.noisy_pr(1) > 0
TIMES = np.where(WINS, 20, 10)
LOCAL = np.where(WINS, 700, 150)  # S = 1.6 per second, and 2.59 if the times are ignored


def test_longer_runs_do_not_fake_a_violation():
    box = Box.from_counts(LOCAL, exposures=TIMES)
    assert_allclose(box.probabilities, samples.noisy_pr(0.4), atol=1e-9)
    assert np.array_equal(box.counts, np.where(WINS, 350, 150))
    assert np.array_equal(box.runs.counts, LOCAL)
    bound = nlcap.confidence_bound(box)
    assert bound.lower == 0
    assert "unequal length" in bound.assumptions
    with pytest.raises(InputError, match="unequal length"):
        nlcap.confidence_bound(box, inequality=nlcap.inequalities.chsh())


@pytest.mark.parametrize("spread", [2, 300])
def test_the_fit_is_the_most_likely_box(spread):
    rng = np.random.default_rng(spread)
    times = spread ** rng.random((2, 2, 2, 2))
    N = rng.poisson(times * samples.partly_entangled(2) * [[300, 900], [500, 200]])
    r, s = np.array([1, -1])[:, None, None, None], np.array([1, -1])[:, None, None]

    def box_of(x):
        return (1 + r * x[:2, None] + s * x[2:4] + r * s * x[4:].reshape(2, 2)) / 4

    def loss(P):
        shares = times * np.maximum(P, 1e-30)
        return -(N * np.log(shares / shares.sum(axis=(0, 1)))).sum()

    best = minimize(lambda x: loss(box_of(x)), np.zeros(8), method="Powell", tol=1e-14)
    fit = Box.from_counts(N, exposures=times).probabilities
    assert loss(fit) <= best.fun + 1e-6
    assert_allclose(fit, box_of(best.x), atol=1e-4)


@pytest.mark.slow
def test_the_signalling_test_keeps_its_level():
    rng = np.random.default_rng(0)
    times = rng.choice([1, 5], (2, 2, 2, 2))
    draws = rng.poisson(times * 400 * samples.noisy_pr(0.6), (100, 2, 2, 2, 2))
    p = [Box.from_counts(N, exposures=times).signalling.p_value for N in draws]
    assert kstest(p, "uniform").pvalue > 0.01


def test_one_length_for_each_pair_changes_nothing():
    box = Box.from_counts(LOCAL, exposures=np.broadcast_to([[1, 2], [3, 4]], LOCAL.shape))
    assert (box, box.runs) == (Box.from_counts(LOCAL), None)


def test_runs_survive_saving_swapping_and_copying(tmp_path):
    times = TIMES + np.arange(16).reshape(TIMES.shape)
    box = Box.from_counts(LOCAL, exposures=times)
    box.save(tmp_path / "box.json")
    for again in nlcap.read(tmp_path / "box.json"), pickle.loads(pickle.dumps(box)):
        assert again == box
        assert np.array_equal(again.runs.exposures, times)
        assert not again.runs.counts.flags.writeable
    assert np.array_equal(box.swapped().runs.exposures, times.transpose(1, 0, 3, 2))


def test_a_version_2_box_still_opens():
    box = nlcap.read(Path(__file__).parents[1] / "data" / "box-v2.json")
    assert np.array_equal(box.runs.counts, LOCAL)
    assert np.array_equal(box.runs.exposures, TIMES)


@pytest.mark.parametrize(
    ("times", "message"),
    [(TIMES[:1], "shape"), (TIMES - 10, "zero"), (-TIMES, "negative"), (TIMES * np.nan, "finite")],
)
def test_bad_exposures(times, message):
    with pytest.raises(InputError, match=message):
        Box.from_counts(LOCAL, exposures=times)
