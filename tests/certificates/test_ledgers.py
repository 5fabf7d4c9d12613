"""A ledger keeps its best witnesses, whatever a solver offers it afterwards."""

from dataclasses import replace

import numpy as np
import pytest

import nlcap
from nlcap import InputError, TooLargeError
from nlcap.boxes.validation import as_pair_distribution
from nlcap.certificates import checker, fixed_test, local
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.local_ledgers import CostLedger, StrengthLedger, VisibilityLedger
from nlcap.certificates.region import Region, RegionLedger
from nlcap.certificates.turning import TurnedModel, turned
from nlcap.certificates.witnesses import (
    ClassicalModel,
    Multipliers,
    Shifts,
    as_distribution,
    cleaned,
)
from nlcap.support.control import Control

import oracles
import samples

BOX, WINS = nlcap.boxes.pr(0.75), samples.noisy_pr(1) > 0
HALVES, PAIRS, ZEROS = np.full(2, 0.5), np.full((2, 2), 0.25), np.zeros(WINS.shape)
BEST, NAN = nlcap.capacity(BOX), np.full(WINS.shape, np.nan)
EMPTY = ClassicalModel(np.zeros((1, 2), dtype=int), np.zeros((2, 2, 1)), np.zeros(1))
BROKEN = [
    replace(BEST.model, **{key: np.nan * getattr(BEST.model, key)})
    for key in ("probabilities", "reference")
]


def bounds(ledger):
    return ledger.lower, ledger.upper


def test_the_capacitys_ledger():
    ledger = Ledger(BOX)
    ledger.offer_multipliers(HALVES, BEST.multipliers, Control())
    ledger.offer_model(BEST.model)
    best = bounds(ledger)
    assert best == pytest.approx([oracles.noisy_pr_capacity(0.75)] * 2, abs=1e-6)
    assert ledger.offer_multipliers(HALVES, NAN, Control()) is None
    assert ledger.offer_multipliers(0 * HALVES, BEST.multipliers, Control()) is None
    ledger.offer_multipliers(HALVES, BEST.multipliers / 2, Control())
    for model in EMPTY, *BROKEN:
        ledger.offer_model(model)
    assert bounds(ledger) == best
    assert [cleaned(model) for model in BROKEN] == [None, None]


@pytest.mark.parametrize(
    ("make", "measure", "for_model", "for_inequality"),
    [
        (VisibilityLedger, nlcap.critical_visibility, [2 / 3], []),
        (lambda box: StrengthLedger(box, PAIRS), nlcap.statistical_strength, [], [PAIRS]),
        (CostLedger, nlcap.communication_cost, [], []),
    ],
)
def test_the_other_ledgers(make, measure, for_model, for_inequality):
    ledger, result = make(BOX), measure(BOX)
    ledger.offer_model(result.model, *for_model)
    ledger.offer_inequality(result.inequality.coefficients, *for_inequality, Control())
    best = bounds(ledger)
    assert best == pytest.approx([result.value] * 2, abs=1e-6)
    for model, C in (EMPTY, ZEROS), (BROKEN[0], NAN), (BROKEN[1], np.where(WINS, np.inf, -np.inf)):
        ledger.offer_model(model, *for_model)
        ledger.offer_inequality(C, *for_inequality, Control())
    assert bounds(ledger) == best


def test_the_best_pairs_may_be_offered_as_zeros():
    ledger = StrengthLedger(BOX, None)
    ledger.offer_inequality(np.where(WINS, 7.0, 3.0), 0 * PAIRS, Control())
    assert ledger.lower == pytest.approx(nlcap.statistical_strength(BOX).value, abs=1e-6)


def test_the_regions_ledger():
    fit = nlcap.Box.from_counts(np.where(WINS, 700, 100))
    ledger, dual = RegionLedger(Region(fit, 1.0 * fit.counts, 1.0)), BEST._dual
    rest = dual.coefficients + 2
    assert ledger.lower == 0
    ledger.offer_multipliers(dual, rest, Control())
    ledger.offer_box(BOX.probabilities, BEST.model)
    best = bounds(ledger)
    assert 0.1 < best[0] < best[1] < 0.2
    for w, values, z in (HALVES, NAN, rest), (HALVES, ZEROS, NAN), (np.array([2, -1]), ZEROS, rest):
        assert ledger.offer_multipliers(Multipliers(w, values), z, Control()) is None
    ledger.offer_multipliers(Multipliers(HALVES, ZEROS), rest, Control())
    ledger.offer_box(BOX.probabilities, EMPTY)
    assert bounds(ledger) == best


def test_a_region_has_no_floor_from_a_negative_or_losing_bet():
    fit = nlcap.Box.from_counts(np.where(WINS, 700, 0))
    region, none = Region(fit, 1.0 * fit.counts, 1.0), Shifts(*np.zeros((2, 2, 2, 2)))
    assert region.floor(np.where(WINS, 1.0, -1.0), none) == region.floor(ZEROS, none) == -np.inf


@pytest.mark.parametrize(
    "payoffs", [np.where(WINS, 1.0, -1.0), ZEROS, np.where(WINS, 1e308, 0)], ids=["<0", "0", "huge"]
)
def test_an_unfair_or_lost_bet_has_no_wealth(payoffs):
    with np.errstate(over="ignore"):
        assert Round(Bet(payoffs, None, 1.0), 5 * WINS).score.gain == -np.inf


def test_a_round_with_no_trials_changes_nothing():
    assert Games(((Round(Bet.checked(WINS * 1.0, Control()), 0 * WINS),),)).log_wealth() == 0
    assert Games(()).least_capacity(0.95) == 0
    assert fixed_test.check_settings(np.zeros((2, 2)), PAIRS) is None
    assert fixed_test._log_wealth(np.array([0.0, 1]), np.array([1, 9]), -1) == -np.inf


def test_useless_witnesses_give_the_trivial_bounds_without_a_warning():
    lopsided = replace(BEST.model, reference=np.eye(1, len(BEST.model.reference))[0])
    assert checker.upper_bound(BOX, EMPTY) == checker.upper_bound(BOX, lopsided) == 1
    assert checker.lower_bound(BOX, Multipliers(HALVES, ZEROS), 1.0) == 0
    assert local.strength_lower(BOX, PAIRS, ZEROS + 1, 4.0) == 0
    assert local.strength_lower(BOX, PAIRS, ZEROS, 0.0) == 0
    assert local.strength_lower(nlcap.boxes.pr(), PAIRS, np.where(WINS, 1.0, -1.0), 2.0) == 0
    assert local.visibility_lower(BOX, EMPTY, 0.5) > 0
    assert 0 < local.strength_upper(BOX, EMPTY, PAIRS) < np.inf
    assert local.visibility_lower(BOX, BROKEN[0], 0.5) == 0
    assert local.weight_upper(BOX, BROKEN[0]) == 1


def test_zeros_in_good_witnesses_spoil_nothing():
    assert checker.upper_bound(nlcap.boxes.pr(), EMPTY) == 1
    vertex = nlcap.boxes.deterministic([0, 0], [0, 0], (2, 2))
    rho = np.zeros((2, 2, 2))
    rho[0, :, 0] = 1
    model = ClassicalModel(np.array([[0, 0], [1, 1]]), rho, np.array([1.0, 0]))
    assert checker.upper_bound(vertex, model) < 1e-13
    assert np.allclose(turned(model, 2).marginals(2), vertex.probabilities)
    pairs = np.array([[1 / 3, 1 / 3], [1 / 3, 0]])
    assert local.strength_lower(BOX, pairs, WINS * 1.0, 3.0) == 0


def test_what_would_not_end_is_refused():
    with pytest.raises(TooLargeError, match="sequences"):
        nlcap.capacity(samples.singlet(121)[:, :, :2])
    wide = ClassicalModel(np.zeros((1, 2), dtype=int), np.ones((2, 20_000, 1)), np.ones(1))
    with pytest.raises(TooLargeError, match="swapped"):
        turned(wide, 2)


@pytest.mark.parametrize("w", [[1.0], [1.5, -0.5], [0.5, 0.6]])
def test_a_distribution_of_settings_is_checked(w):
    with pytest.raises(InputError, match="sum to 1"):
        as_distribution(w, 2)
    with pytest.raises(InputError, match="sum to 1"):
        as_pair_distribution([w], np.ones((1, 2), dtype=bool))


def test_a_distribution_of_pairs_is_checked():
    measured = np.array([[True, False]])
    assert as_pair_distribution("optimal", measured) is None
    for given, message in ("best", "or an array"), ([[0.5, 0.5]], "not measured"):
        with pytest.raises(InputError, match=message):
            as_pair_distribution(given, measured)


def test_a_turned_model_is_listed_only_when_it_is_read():
    model = TurnedModel(nlcap.critical_visibility(nlcap.boxes.tsirelson()).model, 2)
    assert (type(model), "sequences" in vars(model)) == (TurnedModel, False)
