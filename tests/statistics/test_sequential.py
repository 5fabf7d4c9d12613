import numpy as np
import pytest
from scipy.special import rel_entr
from scipy.stats import binom

import nlcap
from nlcap import InputError, SequentialTest, TooLargeError
from nlcap.statistics import sequential

import adaptive
import oracles
import samples

SHAPE = (2, 2, 2, 2)


def fed(test, P, sizes, seed=0, pairs=1):
    rng, chances = np.random.default_rng(seed), (P * pairs).ravel()
    for size in sizes:
        test.update(rng.multinomial(size, chances / chances.sum()).reshape(P.shape))
    return test


def test_the_evidence_grows_at_the_statistical_strength(tmp_path):
    test = fed(SequentialTest(SHAPE), samples.noisy_pr(0.7), 50 * 2 ** np.arange(12))
    rate = rel_entr([0.85, 0.15], [0.75, 0.25]).sum() / np.log(10)
    assert -test.log10 == pytest.approx(rate * test.trials, rel=0.05)
    assert 0.9 < test.lower / oracles.noisy_pr_capacity(0.7) < 1
    assert 0 < test.p_value < 1e-300
    trials, log10, lower = np.transpose(test.history)
    assert trials[-1] == test.counts.sum() == 50 * 4095
    assert np.diff(log10).max() <= 0 <= np.diff(lower).min()
    test.save(tmp_path / "bets.json")
    checked = nlcap.verify(tmp_path / "bets.json")
    assert (checked.log10, checked.lower) == (test.log10, test.lower)
    assert checked.assumptions == test.assumptions


def test_what_was_shown_stays_when_the_source_turns_local(tmp_path):
    test = fed(SequentialTest(SHAPE), samples.noisy_pr(0.8), [500] * 4)
    shown = test.log10, test.lower
    fed(test, samples.noisy_pr(0), [5000] * 2).save(tmp_path / "bets.json")
    checked = nlcap.verify(tmp_path / "bets.json")
    assert (test.log10, test.lower) == (checked.log10, checked.lower) == shown
    assert shown[1] > 0.1


def test_a_block_is_never_bet_on_with_its_own_counts():
    test = fed(SequentialTest(SHAPE), samples.noisy_pr(1), [10**6])
    assert (test.p_value, test.lower) == (1, 0)
    test = fed(fed(SequentialTest(SHAPE), samples.noisy_pr(-1), [1000]), samples.noisy_pr(1), [999])
    assert (test.p_value, test.lower) == (1, 0)


def test_a_distribution_may_be_uneven_and_leave_pairs_out():
    pairs, P = np.array([[4, 2, 0], [1, 1, 0], [0, 0, 2]]) / 10, np.full((2, 2, 3, 3), 0.25)
    P[..., :2, :2] = samples.noisy_pr(0.8)
    test = fed(SequentialTest(P.shape, pairs), P, [500, 1000, 2000, 8000], pairs=pairs)
    assert test.log10 < -100
    assert 0.15 < test.lower < oracles.noisy_pr_capacity(0.8)


def test_a_test_with_no_trials_prints_and_saves(tmp_path):
    (test := SequentialTest(SHAPE)).update(np.zeros(SHAPE))
    assert repr(test).startswith("After 0 trials: p = 1 ")
    test.save(tmp_path / "bets.json")
    assert nlcap.verify(tmp_path / "bets.json").log10 == 0


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.ones((2, 2, 2, 3)), "has shape"),
        (np.full(SHAPE, 0.25), "whole numbers"),
        (-np.ones(SHAPE), "negative"),
        (np.full(SHAPE, 1000) * np.eye(2), "not drawn from this"),
        (nlcap.Box.from_counts(np.full(SHAPE, 9), raw=False), "rates"),
    ],
)
def test_a_bad_block_changes_nothing(block, message):
    test = fed(SequentialTest(SHAPE), samples.noisy_pr(0.8), [200])
    with pytest.raises(InputError, match=message):
        test.update(block)
    assert test.trials == test.counts.sum() == 200


def test_ctrl_c_while_learning_changes_nothing(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    test, twin = (fed(SequentialTest(SHAPE), samples.noisy_pr(0.8), [200]) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(sequential, "bet_on_capacity", interrupt)
        with pytest.raises(KeyboardInterrupt):
            fed(test, samples.noisy_pr(0.8), [300])
    first, second = (fed(each, samples.noisy_pr(0.8), [400]) for each in (test, twin))
    assert first.history == second.history


def test_a_scenario_that_is_too_large_is_refused_at_once():
    with pytest.raises(TooLargeError):
        SequentialTest((2, 2, 200, 200))


@pytest.mark.slow
@pytest.mark.parametrize("source", adaptive.SOURCES)
def test_a_local_source_that_adapts_rarely_passes(source):
    rng, runs, risk = np.random.default_rng(0), 60, 0.2
    claims = [adaptive.false_claims(source, rng, 150, lured=True, risk=risk) for _ in range(runs)]
    rejections, bounds, peeked = np.sum(claims, axis=0)
    assert max(rejections, bounds) <= binom.isf(0.005, runs, risk) < peeked
