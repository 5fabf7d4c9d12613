"""Every bound gives way for rounding, and for a box that signals in its last digits.

The allowances overlap, so true rounding seldom shows that one is missing. Here each bound is
computed for this machine and as if for a coarse one, and must move outward by as many units of
error as the table says. Lower a figure only after a new analysis of that formula's rounding.
"""

import json
import math
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap.certificates import checker, constrained, fixed_test, local, program, quantum, singlet
from nlcap.certificates.bets import Bet, Games, Round
from nlcap.certificates.fixed_test import FixedTest
from nlcap.certificates.quantum import MomentMatrix
from nlcap.certificates.region import Region, RegionLedger
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import Multipliers, Shifts
from nlcap.support.control import Control

import oracles
import samples

FINE, COARSE, DOWN, UP = 2.0**-52, 2.0**-32, -1, 1
WINS, HALVES, PAIRS = samples.noisy_pr(1) > 0, np.full(2, 0.5), np.full((2, 2), 0.25)
COUNTS = np.where(WINS, 7, 1)
BOX, FIT = nlcap.boxes.pr(0.75), nlcap.Box.from_counts(COUNTS)
THREE = nlcap.Box(samples.planar(3))
CAPACITY, VISIBILITY = nlcap.capacity(BOX), nlcap.critical_visibility(BOX)
NEAREST, COST = nlcap.statistical_strength(BOX).model, nlcap.communication_cost(BOX).model
DUAL = Multipliers(HALVES, np.where(WINS, 0.5, -1.5))
GAME, BET = WINS / 4, np.where(WINS, 7 / 24, 1 / 8)
SHIFTS = Shifts(np.full((2, 2, 2), -0.5), np.full((2, 2, 2), -0.5))
SINGLET = json.loads((Path(__file__).parents[1] / "data" / "singlet-v1.json").read_text())
PROGRAM = json.loads((Path(__file__).parents[1] / "data" / "model-v1.json").read_text())
SCORES = np.array([[0.0], [0.25], [1]])


def ledger_bound():
    ledger = RegionLedger(Region(FIT, 100.0 * COUNTS, 1.0))
    ledger.offer_multipliers(DUAL, DUAL.coefficients + 10, Control())
    return ledger.lower


def ceiling():
    return quantum.quantum_ceiling(GAME, MomentMatrix.at_level(GAME.shape, 1), np.tri(5))


def cone(offsets, *cones):
    """The second variable x is in each row of s = offsets − x."""
    rows = np.arange(len(offsets))
    return constrained.Constraints(rows, 0 * rows + 1, 0.0 * rows + 1, np.array(offsets), *cones)


def least_in_a_cone():
    duals = constrained.Duals(np.array([1.0, 0, -3]), ())
    return constrained.least_value(np.ones(1), cone([2.0, 1, 1], 1, 0, (2,), ()), duals)


def program_bounds():
    return program.decoded_bounds(PROGRAM, Control())


def tree_scan():
    return scan(Multipliers(HALVES, np.tile(DUAL.values, 12)), Control()).score


# The bound, which way is outward, and its units for each unit of EPSILON and of the box's residual.
BOUNDS = {
    "lower_bound": (lambda: checker.lower_bound(BOX, DUAL, -3), DOWN, 141.35, 11.5),
    "bound_from_value": (lambda: checker.bound_from_value(DUAL, 1, 1, Control()), DOWN, 86.75, 0),
    "a program's cuts": (lambda: program_bounds()[1], UP, 1391.05, 0),
    "upper_bound": (lambda: checker.upper_bound(BOX, CAPACITY.model), UP, 64.6, 5.35),
    "log A": (lambda: checker.trivial_upper_bound(THREE), UP, 3.15, 0),
    "Theorem 2": (lambda: checker.single_shot_upper(1), UP, 23.5, 0),
    "scan": (lambda: scan(DUAL, Control()).score, UP, 28.1, 0),
    "tree scan": (tree_scan, UP, 4134.5, 0),
    "local_ceiling": (lambda: local.local_ceiling(GAME, Control()).bound, UP, 95.95, 0),
    "value_floor": (lambda: local.value_floor(BOX, GAME), DOWN, 3.95, 1.95),
    "visibility_upper": (lambda: local.visibility_upper(BOX, GAME, 0.75), UP, 11.5, 3.5),
    "visibility_lower": (
        lambda: local.visibility_lower(BOX, VISIBILITY.model, VISIBILITY.model_visibility),
        DOWN,
        1992.4,
        142.2,
    ),
    "strength_upper": (lambda: local.strength_upper(BOX, NEAREST, PAIRS), UP, 38.7, 3.15),
    "strength_lower": (lambda: local.strength_lower(BOX, PAIRS, BET, 1.0), DOWN, 19.2, 1.75),
    "weight_lower": (lambda: local.weight_lower(BOX, GAME, 0.75), DOWN, 21.95, 7.95),
    "weight_upper": (lambda: local.weight_upper(BOX, COST), UP, 23.95, 0.95),
    "cost": (
        lambda: local.cost_bounds(nlcap.Box(samples.planar(5)), (0, 0.5), (0, 9)).upper,
        UP,
        1.45,
        0,
    ),
    "shifts under": (lambda: Shifts.under(GAME, 0 * GAME).alice.sum(), DOWN, 3.95, 0),
    "shifts taken": (lambda: SHIFTS.taken_from(GAME).sum(), DOWN, 35.95, 0),
    "shifts least": (SHIFTS.least, DOWN, 31.95, 0),
    "region": (
        lambda: Region(FIT, 1.0 * COUNTS, 1.0).floor(DUAL.coefficients, SHIFTS),
        DOWN,
        129.25,
        8,
    ),
    "region's bound": (ledger_bound, DOWN, 1592.55, 116.05),
    "bet's ceiling": (lambda: Bet.checked(GAME, Control(), DUAL).ceiling, UP, 96.75, 0),
    "score": (lambda: Round(Bet.checked(BET, Control()), COUNTS).score.gain, DOWN, 974.7, 0),
    "wealth": (
        lambda: Games(((Round(Bet.checked(BET, Control()), COUNTS),),)).log_wealth(1),
        DOWN,
        5436.85,
        0,
    ),
    "game": (lambda: FixedTest(GAME, COUNTS, PAIRS)._log_chance(0.75), UP, 2192.95, 0),
    "stakes": (
        lambda: fixed_test._log_wealth(SCORES, np.array([[1], [2], [9]]), 0.5),
        DOWN,
        45.55,
        0,
    ),
    "least_value": (lambda: FixedTest(GAME, COUNTS, None).least_value(0.9), DOWN, 17.45, 0),
    "from a value": (
        lambda: fixed_test.capacity_from_value(GAME, 0.9, 4, DUAL, Control()),
        DOWN,
        226.7,
        0,
    ),
    "quantum_ceiling": (ceiling, UP, 1349.95, 0),
    "least_excess": (lambda: quantum.least_excess(BOX, GAME, 0.75), DOWN, 40.7, 1.95),
    "a range": (lambda: constrained.ranges(cone([2.0], 1, 0, (), ()), 1)[1][1], UP, 11.95, 0),
    "in a cone": (least_in_a_cone, DOWN, 142.95, 0),
    "singlet": (lambda: singlet.check_singlet(SINGLET, Control())[0], DOWN, 1068.9, 0),
    "all won": (lambda: fixed_test.log_binomial_tail(2000, 2000, 0.5), UP, 5545.15, 0),
    "far tail": (lambda: fixed_test.log_binomial_tail(1990, 2000, 0.5), UP, 53206.4, 0),
}


def units(monkeypatch, bound, outward):
    def on_machine(epsilon, residual):
        for name, module in list(sys.modules.items()):
            if name.startswith("nlcap.certificates") and hasattr(module, "EPSILON"):
                monkeypatch.setattr(module, "EPSILON", epsilon)
        monkeypatch.setattr("nlcap.sequences.scores.rounding", lambda _: epsilon)
        for box in BOX, FIT:
            monkeypatch.setitem(vars(box), "residual", residual)
        return outward * bound() / COARSE

    exact = on_machine(FINE, 0.0)
    return on_machine(COARSE, 0.0) - exact, on_machine(FINE, COARSE) - exact


@pytest.mark.parametrize("name", BOUNDS)
def test_a_bound_gives_way(monkeypatch, name):
    bound, outward, *least = BOUNDS[name]
    for_rounding, for_residual = units(monkeypatch, bound, outward)
    assert for_rounding >= least[0] > 0
    assert for_residual >= least[1]


@pytest.mark.parametrize(
    "cones", [(2, 0, (), ()), (0, 2, (), ()), (0, 0, (1, 1), ()), (0, 0, (), (1, 1))]
)
def test_huge_entries_cannot_hide_what_a_point_misses(cones):
    """The rows are x0 + x1 − x2 and x2 − x1, so x0 cannot be negative."""
    rows, columns = np.array([0, 0, 0, 1, 1]), np.array([0, 1, 2, 1, 2])
    rules = constrained.Constraints(
        rows, columns, np.array([-1.0, -1, 1, 1, -1]), np.zeros(2), *cones
    )
    problem = program.Program(np.eye(3)[0], 0.0, rules, ())
    assert problem.point(np.array([-7, 1e17, 1e17]), [], []).miss >= 7


def signalling_box(leak):
    """Local but for a leak in Alice's marginal, which `Box` would have repaired."""
    P, box = np.full(WINS.shape, 0.25), object.__new__(nlcap.Box)
    P[:, :, :, 0] += leak * np.array([1, -1])[:, None, None]
    box.__setstate__({"probabilities": P, "measured": PAIRS > 0, "_labels": None})
    return box


def test_a_leak_in_the_last_digits_proves_nothing():
    gauge = np.zeros(WINS.shape)  # it vanishes on every no-signalling box
    gauge[0, :, :, 0], gauge[0, :, :, 1] = 1e6, -1e6
    box, dual = signalling_box(1e-12), Multipliers(HALVES, gauge)
    assert oracles.plain_lower_bound(box.probabilities, HALVES, gauge) > 1e-6
    assert checker.lower_bound(box, dual, scan(dual, Control()).score) == 0
    ceiling = local.local_ceiling(gauge, Control()).bound
    assert np.vdot(gauge, box.probabilities) > ceiling
    assert local.visibility_upper(box, gauge, ceiling) == 1
    assert local.weight_lower(box, gauge, ceiling) == 0


def test_the_local_ceiling_is_above_the_exact_bound_at_every_scale():
    rng, vertices = np.random.default_rng(0), oracles.local_vertices(WINS.shape) > 0
    for scale in 1, 1e99, 1e-310, 1e-322:
        for C in scale * rng.normal(size=(20, *WINS.shape)):
            exact = max(sum(map(Fraction, C[vertex])) for vertex in vertices)
            assert local.local_ceiling(C, Control()).bound > exact


def test_a_binomial_tail_is_never_below_the_exact_one():
    for wins in range(1, 61):
        exact = Fraction(sum(math.comb(60, k) * 3**k for k in range(wins, 61)), 4**60)
        assert Fraction(math.exp(fixed_test.log_binomial_tail(wins, 60, 0.75))) >= exact
    assert fixed_test.log_binomial_tail(0, 5, 0.5) == fixed_test.log_binomial_tail(3, 5, 1.5) == 0


def test_a_chance_has_an_upper_limit_at_any_risk():
    limit = float(fixed_test.greatest_chance(np.array(100), np.array(10**5), -2000))
    assert 2000 < fixed_test.surprise(np.array(100), 10**5, limit) < 5000


def test_a_singlets_verification_prints_only_a_lower_bound():
    checked = nlcap.verify(Path(__file__).parents[1] / "data" / "singlet-v1.json")
    words, number = repr(checked).rstrip(">").rsplit(" ", 1)
    assert words.endswith("the capacity of a singlet is at least")
    assert checked.lower - 1e-6 < float(number) <= checked.lower
