import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize
from scipy.special import rel_entr, xlogy
from scipy.stats import binom, chi2

import nlcap
from nlcap import Box, InputError, TooLargeError
from nlcap.certificates.fixed_test import least_value
from nlcap.certificates.region import Region
from nlcap.certificates.witnesses import Shifts
from nlcap.solvers.columns import least_capacity
from nlcap.statistics.confidence import confidence_bound
from nlcap.statistics.least_capacity import cheapest_in_region
from nlcap.support.control import Control

import oracles
import samples

SIGNS = np.array([[1, 1], [1, -1]])
WINS = samples.noisy_pr(1) > 0
seeds = st.integers(0, 10**6)


def draw(rng, P, trials):
    """``trials`` in all, each with a random pair of settings."""
    return rng.multinomial(trials, P.ravel() / P.sum()).reshape(P.shape)


def game(wins, losses):
    """Counts of the CHSH game, with so many in each winning and each losing cell."""
    return np.where(WINS, wins, losses)


def deviance(bound, P):
    N = bound.box.counts
    return 2 * (xlogy(N, bound.box.probabilities) - xlogy(N, P)).sum()


def rechecked(bound, threshold=None):
    """The bound that the witnesses prove, without rounding outward."""
    N, fit, w = bound.box.counts, bound.box.probabilities, bound.input_distribution
    alice, bob, seen = bound.alice_shift, bound.bob_shift, N > 0
    z = bound.multipliers * w[:, None] - alice[:, None] - bob
    assert z.min() >= 0
    assert not z[:, :, ~bound.box.measured].any()
    logs = N[seen] @ np.log(z[seen] * fit[seen] / N[seen])
    least = N.sum() * np.exp((logs - (threshold or bound.threshold) / 2) / N.sum())
    least += alice.sum(axis=2).min(axis=0).sum() + bob.sum(axis=1).min(axis=0).sum()
    return (least - oracles.greatest_score(w, bound.multipliers)) / np.log(2)


def test_delft_has_the_profile_likelihood_bound():
    delft = nlcap.experiments.load("delft2015")
    assert confidence_bound(delft, threshold=2.7055).lower == pytest.approx(0.00113, abs=5e-6)
    bound = confidence_bound(delft)
    assert 0 < bound.lower < 1e-5
    assert (bound.level, bound.method) == (0.95, "likelihood")
    assert bound.threshold == pytest.approx(3.841, abs=5e-4)


@pytest.mark.parametrize("name", ["delft2015", "nist2015", "vienna2015"])
def test_the_published_experiments_are_pinned_from_both_sides(name):
    bound = confidence_bound(nlcap.experiments.load(name))
    attained = oracles.two_binary_settings_capacity(bound.least_box)
    assert oracles.signalling(bound.least_box) < 1e-12
    assert deviance(bound, bound.least_box) < (wider := bound.threshold + 1e-4)
    assert 0 < (1 - 1e-4) * attained < bound.lower <= min(rechecked(bound), attained)
    assert rechecked(bound, wider) <= attained  # the least box is known to lie only in this region


@pytest.mark.parametrize(("wins", "losses"), [(43, 7), (25, 0), (10**9, 333_000_000), (30, 10)])
@pytest.mark.parametrize("level", [0.52, 0.95, 1 - 1e-6])
def test_a_symmetric_game_has_the_binomial_bound(wins, losses, level):
    n, seen = 8 * (wins + losses), np.array([wins, losses]) / (wins + losses)
    threshold = chi2.isf(1 - level, 1)
    p = brentq(
        lambda p: 2 * n * rel_entr(seen, [p, 1 - p]).sum() - threshold, 0.01, seen[0], xtol=1e-15
    )
    exact = oracles.noisy_pr_capacity(2 * p - 1)
    lower = confidence_bound(game(wins, losses), level).lower
    assert exact * (1 - 1e-4) - 1e-11 <= lower <= exact


@settings(max_examples=16)
@given(seeds, st.sampled_from([30, 3000, 10**7]))
def test_any_counts_get_a_proof_and_a_box_that_attains_it(seed, trials):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(2, 4, size=2), *rng.integers(2, 5, size=2))
    N = draw(rng, samples.KINDS[seed % 3](rng, shape), trials)
    N[:, :, 1:] *= rng.random((shape[2] - 1, shape[3])) < 0.85
    bound = confidence_bound(N)
    attained = nlcap.capacity(Box(bound.least_box, measured=N.any(axis=(0, 1))))
    assert deviance(bound, bound.least_box) < bound.threshold + 1e-4
    assert 0.999 * attained.lower - 1e-7 <= bound.lower <= attained.upper
    if bound.lower > 0:
        assert bound.lower <= rechecked(bound)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(6))
def test_the_convex_model_agrees_on_small_counts(seed):
    rng = np.random.default_rng(seed)
    P = np.zeros([(2, 2, 3, 3), (3, 2, 4, 3), (2, 3, 3, 3)][seed % 3])
    P[:2, :2, :3] = samples.planar(3)
    P[0, :2, 3:] = 0.5
    N = draw(rng, 0.97 * P + 0.03 * samples.random_local(rng, P.shape), 2000)
    N[:, :, 0, 1] *= seed < 3
    bound = confidence_bound(N, threshold=8)
    model = nlcap.models.confidence_problem(bound.box, bound.threshold)
    model.problem.solve(solver="CLARABEL")
    assert bound.lower > 0.01
    assert model.bits == pytest.approx(bound.lower, abs=1e-5)
    assert deviance(bound, model.box.value) == pytest.approx(bound.threshold, abs=1e-3)


def test_the_least_linear_value_agrees_with_a_general_optimiser():
    rng = np.random.default_rng(0)
    fit, mu = Box.from_counts(draw(rng, samples.noisy_pr(0.3), 300)), rng.normal(size=(2,) * 4)
    region, sign = Region(fit, fit.counts.astype(float), 4.0), np.array([1, -1])

    def table(x):
        marginals = sign[:, None, None, None] * x[4:6, None] + sign[:, None, None] * x[6:]
        return samples.from_correlators(x[:4].reshape(2, 2)) + marginals / 4

    def room(x):
        return 2 - (fit.counts * np.log(fit.probabilities / table(x).clip(1e-9))).sum()

    best = minimize(
        lambda x: np.vdot(mu, table(x)),
        np.r_[0.3 * SIGNS.ravel(), np.zeros(4)],
        constraints={"type": "ineq", "fun": room},
        tol=1e-11,
    ).fun
    shifts = Shifts.under(mu, cheapest_in_region(region, mu, Control())[1])
    assert best - 1e-6 < region.floor(mu, shifts) < best + 1e-9
    for size in np.geomspace(1e-6, 1e6, 50):  # poor shifts may only weaken it
        poor = Shifts(*(shift + size * rng.normal(-1, 1, shift.shape) for shift in shifts))
        assert region.floor(mu, poor) < best + 1e-9


def test_relabelling_and_settings_without_data_change_nothing():
    N = draw(np.random.default_rng(1), samples.planar(3), 3000)
    bound = confidence_bound(N)
    moved = np.insert(np.insert(N[::-1, :, [2, 0, 1]], 1, 0, axis=2), 0, 0, axis=3)
    other = confidence_bound(moved)
    assert other.lower == pytest.approx(bound.lower, rel=1e-5)
    assert 0 < other.lower <= rechecked(other)
    padded = np.pad(game(43, 7), ((0, 0), (0, 0), (0, 2), (1, 0)))
    assert confidence_bound(padded).lower == confidence_bound(game(43, 7)).lower


@pytest.mark.parametrize(
    "shape", [(1, 1, 1, 1), (2, 2, 1, 3), (2, 2, 3, 1), (1, 2, 2, 2), (3, 1, 2, 2)]
)
@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_a_scenario_with_only_local_boxes_gives_zero(shape):
    assert confidence_bound(np.random.default_rng(0).integers(1, 99, shape)).lower == 0


def test_a_larger_scenario_takes_every_degree_of_freedom():
    N = np.round(10**5 * samples.from_correlators(np.tile(0.7 * SIGNS, (2, 2))))
    assert confidence_bound(N).threshold == pytest.approx(chi2.isf(0.05, 24))
    N[:, :, 0, 0] = 0
    assert confidence_bound(N).threshold == pytest.approx(chi2.isf(0.05, 23))


def test_past_the_size_limit_tangents_prove_the_cautious_bound(monkeypatch):
    N = draw(np.random.default_rng(2), samples.planar(3), 10**5)
    exact = confidence_bound(N, threshold=chi2.isf(0.05, 15)).lower
    monkeypatch.setattr(least_capacity, "MAX_MULTIPLIERS", 0)
    bound = confidence_bound(N)
    assert bound.threshold == pytest.approx(chi2.isf(0.05, 15))
    assert 0.999 * exact < bound.lower <= rechecked(bound) < exact * (1 + 1e-5)


@pytest.mark.parametrize(("trials", "threshold"), [(2, 1e-3), (10**10, 1e-3), (10**12, 1e6)])
def test_extreme_regions_about_a_box_with_zeros_still_give_a_bound(trials, threshold, monkeypatch):
    monkeypatch.setattr(least_capacity, "MAX_MULTIPLIERS", 0)
    bound = confidence_bound(game(trials, 0), threshold=threshold)
    assert 0.99 < bound.lower <= rechecked(bound) <= 1


def test_a_scan_that_would_not_end_is_refused():
    with pytest.raises(TooLargeError, match="sequences"):
        confidence_bound(draw(np.random.default_rng(0), samples.singlet(125)[:, :, :3], 10**6))


def test_the_result_is_repeatable_frozen_and_readable():
    N = game(43, 7).astype(float)
    bound = confidence_bound(N, 0.999)
    assert np.array_equal(N, game(43, 7))
    assert bound.lower == confidence_bound(Box.from_counts(N), 0.999).lower
    assert 0.999 * bound.lower < float(repr(bound).split()[3]) <= bound.lower
    assert "99.9% confidence" in bound._repr_html_()
    assert not bound.multipliers.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        bound.lower = 1


@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_the_assumptions_name_what_is_odd_about_the_counts():
    signalling = game(430, 70)
    signalling[0, 0, 0, 0] = 900
    odd = {"counts signal": signalling, "not whole": game(43.5, 7)}
    for words, N in odd.items():
        assert words in confidence_bound(N).assumptions
        assert words not in confidence_bound(game(43, 7)).assumptions


def test_the_likelihood_bound_loads_no_modelling_language():
    code = "import sys, nlcap; nlcap.confidence_bound(nlcap.experiments.load('nist2015'))"
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"])
    assert not {b"cvxpy", b"numba"} & set(loaded.split())


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (game(43, 7), {"level": 95}, "0.95 for 95%"),
        (game(43, 7), {"level": 0.05}, "above 0.5"),
        (game(43, 7), {"level": 1}, "below 1"),
        (game(43, 7), {"level": np.nan}, "finite"),
        (game(43, 7), {"threshold": 0}, "from 0.001"),
        (game(43, 7), {"inequality": np.ones((2, 2, 2, 2))}, "Wrap a table"),
        (game(43, 7), {"inequality": nlcap.inequalities.chsh(), "threshold": 3}, "Leave out"),
        (game(43.5, 7), {"inequality": nlcap.inequalities.chsh()}, "whole numbers"),
        (game(43, 7) * np.eye(2), {"inequality": nlcap.inequalities.chsh()}, "not measured"),
        (np.ones((2, 2, 3, 2)), {"inequality": nlcap.inequalities.chsh()}, "shape"),
        (game(43, -7), {}, "negative"),
        (samples.noisy_pr(0.7), {}, "look like probabilities"),
        (Box(samples.noisy_pr(0.7)), {}, "no counts"),
        ("counts.csv", {}, "nlcap.read"),
    ],
)
def test_bad_input_names_its_cause(counts, options, message):
    with pytest.raises(InputError, match=message):
        confidence_bound(counts, **options)


def test_the_model_needs_counts():
    with pytest.raises(InputError, match="from_counts"):
        nlcap.models.confidence_problem(Box(samples.noisy_pr(0.7)), 3)


def test_a_fixed_inequality_gives_f_bar_of_hoeffdings_limit():
    bound = confidence_bound(game(43, 7), inequality=nlcap.inequalities.chsh())
    value = 4 * 0.72 - np.sqrt(np.log(1 / 0.045) / 2 * 4 * 2**2 / 100)
    assert bound.method == "inequality"
    assert bound.violation == pytest.approx(value - 2)
    assert bound.lower == pytest.approx(oracles.noisy_pr_capacity(value / 4), abs=1e-7)


@pytest.mark.parametrize("name", ["nist2015", "vienna2015"])
def test_rare_events_keep_a_finite_sample_bound(name):
    box, chsh = nlcap.experiments.load(name), nlcap.inequalities.chsh()
    bound = confidence_bound(box, inequality=chsh)
    observed = np.vdot(chsh.coefficients, box.counts / box.counts.sum(axis=(0, 1))) - 2
    assert 0.5 * observed < bound.violation < observed
    assert 0 < bound.lower <= oracles.noisy_pr_capacity(0.5 + bound.violation / 4)


@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_counts_past_the_no_signalling_bound_stop_at_it():
    guess = np.zeros((2, 2, 2, 2))
    guess[0, :, :, 0] = guess[1, :, :, 1] = 1  # Alice names Bob's setting
    bound = confidence_bound(1000 * guess, inequality=nlcap.BellInequality(guess))
    assert bound.lower == 0
    assert bound.violation == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("trials", [(1, 2), (5, 40), (60, 25)])
def test_the_finite_sample_limit_covers_by_exact_enumeration(trials):
    C, (i, j), risk = np.array([[1.0, -1], [0, 2]]), np.indices(np.add(trials, 1)), 0.2
    tables = np.array([[i, j], [trials[0] - i, trials[1] - j]]).reshape(2, 2, -1)
    limits = np.array([least_value(C, N, np.log(risk)) for N in tables.transpose(2, 0, 1)])
    grid, misses = (0.001, 0.03, 0.2, 0.5, 0.8, 0.97, 0.999), []
    for p, q in ((p, q) for p in grid for q in grid):
        chances = (binom.pmf(i, trials[0], p) * binom.pmf(j, trials[1], q)).ravel()
        misses.append(chances[limits > p - q + 2 * (1 - q)].sum())
    assert max(misses) <= risk


@pytest.mark.slow
@pytest.mark.parametrize("trials", [200, 10**6])
@pytest.mark.parametrize(
    "correlators",
    [SIGNS / 2, 0.5**0.5 * SIGNS, np.tile(SIGNS / 2, (2, 2)), np.tile(0.5**0.5 * SIGNS, (2, 2))],
    ids=["facet", "nonlocal", "face of 4 settings", "nonlocal with 4 settings"],
)
def test_coverage(correlators, trials):
    rng, runs, P = np.random.default_rng(trials), 60, samples.from_correlators(correlators)
    truth = oracles.noisy_pr_capacity(correlators[0, 0])
    bounds = np.array([confidence_bound(draw(rng, P, trials)).lower for _ in range(runs)])
    assert (bounds > truth).sum() <= binom.isf(0.005, runs, 0.05)
    if trials > 200:
        # The region reaches √threshold standard errors below the fit. Where settings repeat, the
        # fit's scatter in the other directions uses up at most one unit of threshold for each.
        v, freedom = correlators[0, 0], 1 if len(correlators) == 2 else 24
        radii = np.sqrt(chi2.isf(0.05, freedom) - np.array([0, freedom - 1]))
        radii += [0.5, -0.5]  # three standard errors of the median
        low, high = map(oracles.noisy_pr_capacity, v - radii * np.sqrt((1 - v**2) / trials))
        assert low <= np.median(bounds) <= high
