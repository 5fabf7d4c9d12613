"""The p-value and the bound of an inequality that was fixed in advance."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import multinomial

import nlcap
from nlcap import InputError
from nlcap.certificates.fixed_test import FixedTest, log_binomial_tail

import oracles
import samples

CHSH, WINS = nlcap.inequalities.chsh(), samples.noisy_pr(1) > 0


def test_delft_has_its_published_p_value_and_a_positive_bound():
    delft = nlcap.experiments.load("delft2015")
    found = nlcap.p_value(delft, CHSH, "uniform")
    assert found.value == pytest.approx(oracles.binomial_tail(196, 245, 0.75), rel=1e-8)
    assert round(found.value, 3) == 0.039
    assert "memory" in found.assumptions
    bound = nlcap.confidence_bound(delft, inequality=CHSH, pair_distribution="uniform")
    winning = 0.5 + (2 + bound.violation) / 8
    assert oracles.binomial_tail(196, 245, winning) == pytest.approx(0.05, rel=1e-6)
    assert bound.lower == pytest.approx(oracles.noisy_pr_capacity(2 * winning - 1), rel=1e-3)
    assert nlcap.p_value(delft, CHSH).value > 0.05  # which needs no random settings


def test_a_rescaled_or_shifted_game_is_the_same_test():
    N = np.where(WINS, 43, 7)
    expected = nlcap.p_value(N, CHSH, "uniform").log10
    for C in WINS / 4, 1e-9 * CHSH.coefficients, CHSH.coefficients + np.arange(4).reshape(2, 2):
        assert nlcap.p_value(N, nlcap.BellInequality(C), "uniform").log10 == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wins", "trials"), [(0, 5), (9, 10), (900, 1000), (4800, 5000), (2000, 2000)]
)
def test_the_binomial_tail_is_exact_and_never_underflows(wins, trials):
    ways = sum(math.comb(trials, k) * 3**k for k in range(wins, trials + 1))
    exact = Fraction(ways, 4**trials)
    log = math.log(exact.numerator) - math.log(exact.denominator)
    assert log - 1e-12 <= log_binomial_tail(wins, trials, 0.75) <= log * (1 - 1e-5) + 1e-9


@pytest.mark.parametrize("pairs", [None, "uniform"])
@pytest.mark.parametrize("scale", [1e-320, 1e-170, 1e90])
def test_no_scale_of_the_inequality_proves_more(scale, pairs):
    delft, scaled = (
        nlcap.experiments.load("delft2015"),
        nlcap.BellInequality(scale * CHSH.coefficients),
    )
    assert (
        nlcap.p_value(delft, scaled, pairs).value >= 0.999 * nlcap.p_value(delft, CHSH, pairs).value
    )
    bound = nlcap.confidence_bound(delft, inequality=scaled, pair_distribution=pairs)
    assert bound.lower <= (1.25e-4 if pairs else 0)


def test_a_small_inequality_gives_a_bound_in_a_large_table(tmp_path):
    N = np.full((2, 2, 16, 16), 250)
    N[..., :2, :2] = small = np.where(WINS, 430, 70)
    bound = nlcap.confidence_bound(N, inequality=CHSH.lifted(N.shape))
    bound.save(tmp_path / "bets.json")
    expected = nlcap.confidence_bound(small, inequality=CHSH).lower
    assert nlcap.verify(tmp_path / "bets.json").lower == pytest.approx(expected)


def test_overwhelming_evidence_keeps_its_logarithm():
    found = nlcap.p_value(np.where(WINS, 10**6, 0), CHSH, "uniform")
    assert found.log10 == pytest.approx(8e6 * np.log10(0.75))
    assert 0 < found.value < 1e-300
    assert "e-999510" in repr(found)


def test_a_game_with_three_scores_holds_by_exact_enumeration():
    C, trials = np.array([0.0, 0.3, 1]).reshape(3, 1, 1, 1), 30
    tables = [(i, j, trials - i - j) for i, j in itertools.product(range(31), repeat=2)]
    tables = np.array([table for table in tables if table[2] >= 0])
    tests = [FixedTest(C, N.reshape(C.shape), np.ones((1, 1))) for N in tables]
    for P in (0.5, 0, 0.5), (0.05, 0.9, 0.05), (0.1, 0.1, 0.8), (0.9, 0.05, 0.05):
        logs = np.array([test._log_chance(C.ravel() @ P) for test in tests])
        for risk in 0.3, 0.05, 1e-3:
            assert multinomial.pmf(tables, trials, P)[logs <= np.log(risk)].sum() <= risk
    assert tests[0].least_value(0.95) > 0.8  # every trial scored 1


def test_unequal_chances_of_the_settings_are_weighed():
    pairs = np.array([[0.4, 0.2], [0.2, 0.2]])
    local, quantum = (np.round(10**4 * samples.noisy_pr(v) * pairs) for v in (0.5, 0.7))
    assert nlcap.p_value(local, CHSH, pairs).value > 0.4
    assert nlcap.p_value(quantum, CHSH, pairs).log10 < -50
    with pytest.raises(InputError, match="not drawn from this"):
        nlcap.p_value(quantum, CHSH, "uniform")


def test_pairs_outside_the_inequality_are_left_out():
    N = np.pad(np.where(WINS, 43, 7), ((0, 0), (0, 0), (0, 1), (0, 0)), constant_values=25)
    found = nlcap.p_value(N, CHSH.lifted(N.shape), "uniform")
    assert found.value == pytest.approx(oracles.binomial_tail(344, 400, 0.75), rel=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inequality": "chsh"}, "must be a BellInequality"),
        ({"inequality": nlcap.BellInequality(np.ones((2,) * 4))}, "same value on every box"),
        ({"inequality": CHSH, "pair_distribution": "random"}, '"uniform" or an array'),
        ({"inequality": CHSH, "pair_distribution": np.eye(2) / 2}, "never draws"),
        ({"inequality": CHSH, "pair_distribution": np.ones(3) / 3}, "shape"),
        ({"seed": -1}, "seed"),
        ({"time_limit": "soon"}, "time_limit"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(InputError, match=message):
        nlcap.p_value(np.where(WINS, 43, 7), **options)
