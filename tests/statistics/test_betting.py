"""The p-value and the bound that need no inequality."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import rel_entr
from scipy.stats import binom

import nlcap
from nlcap import Box, InputError
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.statistics.betting import Lesson, play_splits
from nlcap.support.control import Control

import oracles
import samples

WINS = samples.noisy_pr(1) > 0


def draw(rng, P, trials):
    return rng.multinomial(trials, P.ravel() / P.sum()).reshape(P.shape)


def betting(counts, level=0.95, **options):
    return nlcap.confidence_bound(counts, level, "betting", **options)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("name", "least"), [("nist2015", 2.2e-7), ("vienna2015", 1.25e-7)])
def test_photon_data_keep_most_of_the_approximate_bound(name, least, seed):
    box = nlcap.experiments.load(name)
    assert least <= betting(box, seed=seed).lower < nlcap.confidence_bound(box).lower


def test_the_evidence_is_most_of_what_the_best_bet_would_win():
    n, winning = 8 * 10**6, 0.85
    best = n * rel_entr([winning, 1 - winning], [0.75, 0.25]).sum() / np.log(10)
    found = nlcap.p_value(np.where(WINS, 850_000, 150_000))
    assert 0.89 * best < -found.log10 < 0.91 * best  # a tenth of the trials is learnt from
    assert found.value > 0


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([5, 300, 10**7]))
def test_any_table_gets_results_that_replay(tmp_path_factory, seed, trials):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("bets") / "bets.json"
    shape = (*rng.integers(2, 4, size=2), *rng.integers(2, 4, size=2))
    P = 0.7 * samples.nonlocal_vertex(rng, shape) + 0.3 * samples.local_vertex(rng, shape)
    N = draw(rng, P, trials)
    N[:, :, 2:, 0] = 0
    before = N.copy()
    (bound := betting(N, 0.999)).save(path)
    assert nlcap.verify(path).lower == bound.lower <= nlcap.capacity(P).upper
    (found := nlcap.p_value(N)).save(path)
    assert nlcap.verify(path).log10 == found.log10 <= 0
    assert np.array_equal(N, before)


def test_unmeasured_pairs_and_empty_cells_leave_the_bound():
    N = np.pad(np.where(WINS, 500, 0), ((0, 1), (0, 0), (0, 1), (1, 0)))
    N[0, 0, 2, 0] = 100
    assert 0.9 < betting(N).lower < 1
    assert nlcap.p_value(N).log10 < -300


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (2, 2, 1, 3), (2, 2, 3, 1), (1, 2, 2, 2)])
def test_a_scenario_with_only_local_boxes_gives_no_evidence(shape):
    N = np.random.default_rng(0).integers(2, 99, shape)
    assert (betting(N).lower, nlcap.p_value(N).value) == (0, 1)


def test_a_bet_never_sees_the_outcomes_that_it_is_played_on(monkeypatch):
    N, seen = samples.lab_counts(), []
    monkeypatch.setattr(
        "nlcap.statistics.betting.forecast", lambda training, _: seen.append(training)
    )
    lesson = Lesson(Bet.checked(np.ones(N.shape), Control()), timed_out=False)
    games, _ = play_splits(N, lambda *_: lesson, 0, Control())
    assert len(seen) == games.players > 1
    for training, (played,) in zip(seen, games.played, strict=True):
        assert np.array_equal(training + played.counts, N)
        assert 0.09 < training.sum() / N.sum() < 0.31


@pytest.mark.parametrize("trials", [(1, 1, 1, 1), (3, 1, 0, 2)])
def test_a_bet_wins_nothing_on_average_from_a_local_box(trials):
    """Exactly, and with the numbers of trials fixed, as they are when the settings cycle."""
    rng = np.random.default_rng(0)
    bet = Bet.checked(np.where(WINS, 16.0, 12.0) + rng.random(WINS.shape), Control())
    P = samples.on_chsh_facet(rng, WINS.shape).reshape(4, 4)
    pairs, mean = np.repeat(np.arange(4), trials), 0
    for cells in itertools.product(range(4), repeat=len(pairs)):
        N = np.bincount(4 * np.array(cells) + pairs, minlength=16).reshape(WINS.shape)
        mean += P[cells, pairs].prod() * np.exp(Games(((Round(bet, N),),)).log_wealth())
    assert (0.85 if all(trials) else 0) < mean <= 1


def test_a_split_with_no_bet_loses_its_share():
    game = (Round(Bet.checked(WINS * 1.0, Control()), np.where(WINS, 5, 0)),)
    assert Games((game,), 8).log_p() == pytest.approx(np.log(8 * 0.75**40))


def test_no_time_gives_a_weak_result_that_says_so():
    N = samples.lab_counts()
    with pytest.warns(nlcap.ConvergenceWarning, match="Raise time_limit") as caught:
        bound, p = betting(N, time_limit=0), nlcap.p_value(N, time_limit=0)
    assert (len(caught), bound.timed_out, p.timed_out) == (2, True, True)
    assert 0 <= bound.lower < 0.9 * betting(N, time_limit=1000).lower
    assert nlcap.p_value(N).log10 < p.log10 <= 0


@pytest.mark.parametrize("function", [betting, nlcap.p_value])
def test_a_distribution_that_the_counts_contradict_is_refused(function):
    with pytest.raises(InputError, match="not drawn from"):
        function(samples.lab_counts(), pair_distribution=[[0.7, 0.1], [0.1, 0.1]])


@pytest.mark.parametrize("function", [betting, nlcap.p_value])
@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (np.where(WINS, 43.5, 7), "not whole numbers"),
        (Box.from_counts(np.where(WINS, 43, 7), raw=False), "rates, averages or corrected"),
        (Box.from_counts(np.where(WINS, 86, 7), exposures=1 + WINS), "unequal length"),
        (np.where(WINS, 2.0**52, 7), "2\\^53"),
        (Box(samples.noisy_pr(0.7)), "no counts"),
    ],
)
def test_what_is_not_a_number_of_trials_gets_no_guarantee(function, counts, message):
    with pytest.raises(InputError, match=message):
        function(counts)


def test_a_box_remembers_that_its_counts_are_not_raw(tmp_path):
    Box.from_counts(np.where(WINS, 43, 7), raw=False).save(tmp_path / "box.json")
    box = nlcap.read(tmp_path / "box.json")
    assert not box.raw
    assert not box.swapped().raw
    assert not nlcap.read(Path(__file__).parents[1] / "data" / "box-v2-rates.json").raw


@pytest.mark.slow
@pytest.mark.parametrize("visibility", [0.5, 0.7])
def test_false_claims_stay_within_the_risk(visibility):
    rng, runs, P = np.random.default_rng(0), 40, samples.noisy_pr(visibility)
    tables, truth = (
        [draw(rng, P, 10**4) for _ in range(runs)],
        oracles.noisy_pr_capacity(visibility),
    )
    assert sum(betting(N, 0.8).lower > truth for N in tables) <= binom.isf(0.005, runs, 0.2)
    rejections = sum(nlcap.p_value(N).value <= 0.2 for N in tables)
    assert rejections == runs if truth else rejections <= binom.isf(0.005, runs, 0.2)


@pytest.mark.slow
def test_noise_in_a_sparse_table_wins_nothing():
    """Its fit is nonlocal, so a bet that had seen its own trials would win every time."""
    rng, P = (
        np.random.default_rng(0),
        samples.from_correlators(np.tile([[1, 1], [1, -1]], (4, 4)) / 2),
    )
    rejections = sum(nlcap.p_value(draw(rng, P, 1500)).value <= 0.2 for _ in range(20))
    assert rejections <= binom.isf(0.005, 20, 0.2)
