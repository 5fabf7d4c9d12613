import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlcap
from nlcap import InputError, quantum
from nlcap.planning import plan as planning
from nlcap.planning.rehearsal import Trials
from nlcap.statistics.estimates import chsh_value

import oracles

TWISTED = np.array([0.9, 0.1j, 0, 0.3 + 0.3j])


def optimum(state, **options):
    return nlcap.optimize_measurements(state, starts=4, workers=1, **options)


def brief(best, **options):
    return nlcap.plan_experiment(best, None, **{"least_efficiency": False} | options)


def on_the_bench(state, angles, efficiency):
    """The box, from Jones matrices alone."""
    alice, bob = (
        [
            (click := eta * oracles.passed_light(*knobs.values()), np.eye(2) - click)
            for knobs in party
        ]
        for party, eta in zip(angles, efficiency, strict=True)
    )
    return np.einsum("ijkl,arki,bslj->rsab", state.reshape(2, 2, 2, 2), alice, bob).real


@pytest.mark.parametrize(
    ("state", "hardware"), [(quantum.qubits(0.5), "polariser"), (TWISTED, "waveplates")]
)
def test_the_angles_give_the_box_and_a_degree_costs_what_is_said(state, hardware):
    plan = brief(best := optimum(state, efficiency=(0.9, 0.85)))
    assert plan.hardware == hardware
    bench = on_the_bench(best.state, plan.angles, (0.9, 0.85))
    assert_allclose(bench, best.box.probabilities, atol=1e-12)
    left = []
    for party, setting, knob, error in np.ndindex(2, 2, len(plan.angles[0][0]), 2):
        knobs = (angles := plan.angles)[party][setting]
        knobs[list(knobs)[knob]] += 2 * error - 1
        bench = on_the_bench(best.state, angles, (0.9, 0.85))
        left.append(oracles.two_binary_settings_capacity(bench))
    assert plan.worst_slip.capacity == pytest.approx(min(left), abs=1e-7)


def test_polarisers_cannot_be_had_for_elliptical_settings():
    with pytest.warns(UserWarning, match="need wave plates"):
        assert brief(optimum(TWISTED), hardware="polariser").hardware == "waveplates"


def test_the_known_thresholds():
    def least(**options):
        best = optimum(quantum.singlet(), **options)
        return brief(best, least_efficiency=True).least_efficiency

    assert least(efficiency=0.9) == ((0.829, 0.829), (0.829, 0.829))  # 2 / (1 + √2) = 0.8284
    fixed, adapted = least(efficiency=0.9, optimize_state=True)
    assert 2 / 3 < adapted[0] <= 0.67 < fixed[0] < 0.829
    alice, bob = least(efficiency=(1, 0.8)).adapted  # a singlet needs 1/η + 1/η' < 1 + √2
    assert 1 + np.sqrt(2) - 0.005 < 1 / alice + 1 / bob < 1 + np.sqrt(2)


@pytest.mark.slow
def test_the_planned_trials_reach_the_p_value_in_fresh_runs():
    plan = nlcap.plan_experiment(optimum(quantum.qubits(0.4), efficiency=0.8), 1e-9)

    def reached(trials):
        runs = (plan.simulate(trials, seed=100 + run) for run in range(12))
        return sum(nlcap.p_value(counts).value <= 1e-9 for counts in runs)

    assert plan.trials.reached >= 18
    assert reached(plan.trials.trials) >= 9
    assert reached(plan.trials.trials // 3) <= 4


def test_a_rehearsal_is_read_back_whole(tmp_path):
    plan = brief(optimum(quantum.qubits(0.8), efficiency=(0.95, 0.9), keep_missed=True))
    box = plan.simulate(10**7, tmp_path / "counts.csv")
    assert np.array_equal(nlcap.read(tmp_path / "counts.csv").counts, box.counts)
    assert box.counts.sum() == 10**7
    assert_allclose(4 * box.counts / 1e7, plan.optimum.box.probabilities, atol=2e-3)


@pytest.mark.parametrize("efficiency", [1, 0.8, 0.67])
def test_the_printed_inequality_is_violated_as_it_is_printed(efficiency):
    best = optimum(quantum.singlet(), efficiency=efficiency, optimize_state=True)
    lines = repr(brief(best)).split("Alice \\ Bob")[1].split("\n\n")[0].splitlines()[1:]
    table = np.zeros((3, 3))
    for a, line in enumerate(lines):
        for b, cell in enumerate(line.split()[1:]):
            table[(a + 1) % 3, (b + 1) % 3] = float(cell)
    printed = nlcap.BellInequality.from_correlators(table)
    exact = best.inequality.normalized().violation(best.box)
    assert printed.violation(best.box) == pytest.approx(exact, rel=0.1)


def test_plans_with_no_angles_or_no_nonlocality():
    plan = brief(optimum(quantum.qutrits()))
    assert (plan.hardware, plan.worst_slip, plan.angles) == (None, None, ([None] * 2,) * 2)
    assert "setting 1, outcome 2" in plan._repr_html_()
    nothing = nlcap.plan_experiment(optimum(quantum.werner(0.5)))
    assert (nothing.trials, nothing.least_efficiency) == (None, None)
    assert "No nonlocality was found" in repr(nothing)


def test_a_plan_that_is_cut_short_keeps_what_it_has(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    best = optimum(quantum.singlet())
    with pytest.warns(nlcap.ConvergenceWarning, match="left out"):
        assert "not worked out" in repr(nlcap.plan_experiment(best, time_limit=0))
    monkeypatch.setattr(planning, "least_efficiencies", interrupt)
    plan = nlcap.plan_experiment(best)
    assert (plan.stop_reason, plan.least_efficiency) == ("interrupted", None)
    assert plan.worst_slip.capacity < best.value


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda best: nlcap.plan_experiment(best.box), "result of optimize_measurements"),
        (lambda best: nlcap.plan_experiment(best, 0), "above 0 and below 1"),
        (lambda best: brief(best, hardware="lens"), "hardware must be"),
        (lambda best: brief(best).simulate(0), "whole number"),
        (lambda best: brief(best).simulate(10**17), "past the limit"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(nlcap.optimize_measurements(quantum.singlet(), starts=1))


def expected_s(best):
    plan = replace(nlcap.Plan(best, "polariser", 1e-6), trials=Trials(10_000, 20, 20, 3000))
    return plan, *map(float, re.search(r"Expect +S = (\S+) ± (\S+)", repr(plan)).groups())


def test_a_plan_gives_the_s_to_expect_and_marks_its_rehearsal(tmp_path):
    best = nlcap.optimize_measurements(quantum.singlet(), efficiency=0.9, starts=2, workers=1)
    plan, value, error = expected_s(best)
    assert value == pytest.approx(0.81 * 8**0.5 + 0.02, abs=1e-3)  # η² 2√2 + 2 (1 − η)²
    assert plan.simulate(10_000, tmp_path / "counts.json").simulated
    measured = chsh_value(counts := nlcap.read(tmp_path / "counts.json"))
    assert counts.simulated
    assert measured.value == pytest.approx(value, abs=3 * error)
    assert measured.error == pytest.approx(error, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_missed_photon_is_counted_as_suits_s(seed):
    options = {"efficiency": 0.9, "keep_missed": True, "starts": 1, "workers": 1, "seed": seed}
    best = nlcap.optimize_measurements(quantum.singlet(), **options)
    assert expected_s(best)[1] == pytest.approx(0.81 * 8**0.5 + 0.02, abs=1e-3)
