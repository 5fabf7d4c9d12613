"""Time limits, on a clock that moves only when a solver or a scan does a step of work."""

import copy
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

import nlcap
from nlcap import BellInequality, Box, TooLargeError, models
from nlcap.inequalities import chained, chsh, i3322
from nlcap.search.multistart import Search
from nlcap.sequences import effort
from nlcap.solvers import algorithm1, semidefinite
from nlcap.solvers.columns.master import Master
from nlcap.solvers.programs.joint import JointMaster
from nlcap.support.control import Control, Stop

import oracles
import released
import samples

LIMIT = 2
ALLOWED = 2 * LIMIT + 1
STEP, TASK, CONIC_RUN = 0.4, 0.01, 100  # the seconds that each kind of work is charged
SINGLET_10 = 0.157275  # the capacity of samples.singlet(10), by a conic solver
BOX, STATE = Box(samples.singlet(10)), nlcap.quantum.singlet()
COUNTS = (1e5 * samples.planar(4)).round()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    reader = SimpleNamespace(perf_counter=lambda: clock.now, time=lambda: 1e9 + clock.now)
    monkeypatch.setattr("nlcap.support.control.time", reader)
    monkeypatch.setenv("NLCAP_THREADS", "1")

    def charge(owner, name, seconds):
        work = getattr(owner, name)

        def charged(*arguments, **options):
            done = work(*arguments, **options)
            clock.now += seconds(*arguments) if callable(seconds) else seconds
            return done

        monkeypatch.setattr(owner, name, charged)

    def conic_run(_solver, _data, _warm, _verbose, options, *_):
        return min(CONIC_RUN, options.get("time_limit", CONIC_RUN))

    charge(Master, "step", STEP)
    charge(JointMaster, "step", STEP)
    charge(algorithm1.MarginalEquations, "solve", STEP)
    charge(semidefinite.qics.Solver, "step_and_check", STEP)
    charge(CLARABEL, "solve_via_data", conic_run)
    charge(effort, "walk", TASK)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nlcap.ConvergenceWarning)
        yield clock


def hard_inequality(settings=60):
    table = np.random.default_rng(0).normal(size=(settings, settings))
    return BellInequality.from_correlators(table, marginals=False)


def holds(value):
    return lambda found: found.stop_reason == "time_limit" and found.lower <= value <= found.upper


def stopped(found):
    return found.stop_reason == "time_limit"


def timed_out(found):
    return found.timed_out


def undecided(call):
    def refusal(**limit):
        with pytest.raises(TooLargeError) as error:
            call(**limit)
        return str(error.value)

    return refusal, lambda message: "nothing is decided" in message


def chained_model(**limit):
    P = models.box_variable((2, 2, 4, 4))
    return models.problem1(P).solve([chained(4).value(P) >= 7], **limit)


def own_problem(**limit):
    P = models.box_variable(BOX.shape)
    near = cp.abs(P - BOX.probabilities) <= 1e-3
    return models.solve(cp.Problem(cp.Minimize(models.capacity(P)), [near]), **limit)


def one_update(**limit):
    test = nlcap.SequentialTest(COUNTS.shape, **limit)
    test.update(COUNTS)
    with pytest.warns(nlcap.ConvergenceWarning, match="time limit"):
        test.update(COUNTS)
    return test


def plan(**limit):
    return nlcap.plan_experiment(BEST, workers=1, **limit)


BEST = nlcap.optimize_measurements(STATE, starts=1, workers=1)
DESIGN = nlcap.Design(lambda x: nlcap.boxes.noisy(BOX, x[0]), bounds=[(0.8, 1)])
SEARCH = {"starts": 10**9, "workers": 1}
PROOF_60 = released.DATA / "singlet-60-settings.json"
LARGE_COUNTS = (1e4 * samples.singlet(60)).round()

# For each function and case: the call, what its result must meet, and how often the limit counts.
CASES = {
    "capacity": (lambda **t: nlcap.capacity(BOX, **t), holds(SINGLET_10)),
    "capacity, Algorithm 1": (
        lambda **t: nlcap.capacity(BOX, "algorithm1", **t),
        holds(SINGLET_10),
    ),
    "capacity, conic": (
        lambda **t: nlcap.capacity(nlcap.boxes.pr(0.8), "dual", tol=1e-15, **t),
        holds(oracles.noisy_pr_capacity(0.8)),
    ),
    "critical_visibility": (lambda **t: nlcap.critical_visibility(BOX, **t), stopped),
    "statistical_strength": (lambda **t: nlcap.statistical_strength(BOX, **t), stopped),
    "locality_test": (lambda **t: nlcap.locality_test(BOX, **t).visibility, stopped),
    "communication_cost": (lambda **t: nlcap.communication_cost(BOX, **t), stopped),
    "quantum_bound": (
        lambda **t: nlcap.quantum_bound(i3322(), **t),
        lambda bound: stopped(bound) and bound.upper >= 0.25087,
    ),
    "quantum_test": (lambda **t: nlcap.quantum_test(nlcap.boxes.pr(), **t), stopped),
    "PrimalModel.solve": (chained_model, stopped),
    "solve": (own_problem, lambda found: stopped(found) and found.lower <= SINGLET_10),
    "solve, conic": (lambda **t: own_problem(solver="CLARABEL", **t), stopped),
    "BellInequality.find_local_bound": undecided(
        lambda **t: hard_inequality().find_local_bound(**t)
    ),
    "verify": undecided(lambda **t: nlcap.verify(PROOF_60, **t)),
    "confidence_bound": (lambda **t: nlcap.confidence_bound(COUNTS, **t), timed_out),
    "confidence_bound, betting": (
        lambda **t: nlcap.confidence_bound(COUNTS, method="betting", **t),
        timed_out,
    ),
    "confidence_bound, inequality": (
        lambda **t: nlcap.confidence_bound(COUNTS, inequality=chained(4), **t),
        lambda bound: bound.timed_out and bound.lower > 0,
    ),
    "confidence_bound, hard inequality": (
        lambda **t: nlcap.confidence_bound(LARGE_COUNTS, inequality=hard_inequality(), **t),
        lambda bound: bound.timed_out and (bound.lower, bound.violation) == (0, None),
    ),
    "p_value": (lambda **t: nlcap.p_value(COUNTS, **t), timed_out),
    "p_value, hard inequality": (
        lambda **t: nlcap.p_value(LARGE_COUNTS, hard_inequality(), **t),
        lambda p: p.timed_out and p.value == 1,
    ),
    "SequentialTest": (one_update, lambda test: test.trials == 2 * COUNTS.sum(), 2),
    "optimize": (lambda **t: nlcap.optimize(DESIGN, **SEARCH, **t), stopped),
    "optimize_measurements": (
        lambda **t: nlcap.optimize_measurements(STATE, **SEARCH, **t),
        stopped,
    ),
    "optimize_measurements, bound": (
        lambda **t: nlcap.optimize_measurements(
            STATE, objective=i3322(), level=2, starts=1, workers=1, **t
        ),
        lambda best: stopped(best.bound) and best.value <= best.bound.upper,
    ),
    "plan_experiment": (plan, stopped),
    "compare": (
        lambda **t: nlcap.compare(samples.singlet(5), ["columns", "algorithm1"], **t),
        lambda table: all(map(stopped, table)),
        3,
    ),
    "analyze": (
        lambda **t: nlcap.analyze(Box.from_counts(COUNTS), inequality=chained(4), **t),
        lambda found: found.guaranteed_bound.timed_out and found.confidence_bound.timed_out,
        9,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_call_ends_within_twice_its_limit_and_a_second(clock, name):
    call, is_right, parts = (*CASES[name], 1)[:3]
    found = call(time_limit=LIMIT)
    assert 0 < clock.now <= parts * ALLOWED
    assert is_right(found)


def test_everything_that_takes_a_time_limit_has_a_case():
    taking = {name[: -len("(time_limit)")] for name in released.names() if "(time_limit)" in name}
    short = {name.removeprefix("nlcap.").removeprefix("models.") for name in taking}
    assert short == {name.partition(",")[0] for name in CASES}


def test_a_report_does_not_solve_a_capacity_that_it_skips(monkeypatch):
    def solve_columns(ledger, *_):
        assert ledger.box.shape[3] == 3, "the skipped direction was solved"
        raise Stop("stalled")

    monkeypatch.setattr("nlcap.core.capacity.solve_columns", solve_columns)
    with pytest.warns(nlcap.ConvergenceWarning):
        found = nlcap.analyze(Box(samples.singlet(80)[:, :, :3]))
    assert "capacity_alice_to_bob" in found.skipped
    assert found.measures["communication_cost"].upper <= 2


def test_a_step_that_could_not_end_in_time_is_not_begun(clock):
    bound = nlcap.quantum_bound(hard_inequality(76), 1, time_limit=LIMIT)
    assert (bound.stop_reason, clock.now) == ("time_limit", 0)


@pytest.mark.parametrize(
    "measure",
    [
        nlcap.capacity,
        nlcap.critical_visibility,
        nlcap.statistical_strength,
        nlcap.locality_test,
        nlcap.communication_cost,
        nlcap.analyze,
        partial(nlcap.p_value, inequality=hard_inequality(18)),
        partial(nlcap.confidence_bound, inequality=hard_inequality(18)),
    ],
)
def test_whatever_scans_can_be_shared_saved_and_shown(measure, monkeypatch, tmp_path, capsys):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    monkeypatch.setattr(effort, "LONG_SECONDS", 0)
    monkeypatch.setattr("nlcap.support.control.QUIET_SECONDS", 0)
    box = Box.from_counts((1e4 * samples.singlet(18)).round())
    with Counting(2) as executor:
        measure(box, executor=executor, checkpoint=tmp_path / "scan.json", progress=True)
    assert executor.tasks
    assert (tmp_path / "scan.json").exists()
    assert "% done" in capsys.readouterr().err


def test_a_deadline_survives_a_trip_to_a_process_with_another_zero_of_time(clock, monkeypatch):
    control = Control.checked(10).for_task()
    clock.now = 3
    sent = pickle.dumps(control)
    abroad = SimpleNamespace(perf_counter=lambda: 5000.0, time=lambda: 1e9 + 4)
    monkeypatch.setattr("nlcap.support.control.time", abroad)
    assert pickle.loads(sent).seconds_left == copy.copy(pickle.loads(sent)).seconds_left == 6


@pytest.mark.parametrize("asked", [1, 2])
def test_the_limit_on_threads_reaches_clarabel(monkeypatch, asked):
    if not hasattr(clarabel.DefaultSettings(), "max_threads"):
        pytest.skip("this Clarabel has only one thread")
    seen, solve = [], CLARABEL.solve_via_data

    def spy(solver, data, warm, verbose, options, *rest):
        seen.append(options["max_threads"])
        return solve(solver, data, warm, verbose, options, *rest)

    monkeypatch.setattr(CLARABEL, "solve_via_data", spy)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("NLCAP_THREADS", str(asked))
    chained_model(solver="CLARABEL")
    nlcap.capacity(nlcap.boxes.pr(0.8), "primal")
    assert len(seen) >= 3
    assert set(seen) == {asked}


def test_a_model_with_no_time_to_find_a_box_claims_nothing(clock, tmp_path):
    P = models.box_variable((2, 2, 6, 6))
    constraints = [chained(6).value(P) >= 11, *models.quantum_constraints(P, 2)]
    result = models.problem1(P).solve(constraints, solver="CLARABEL", time_limit=LIMIT)
    assert (result.lower, result.stop_reason, P.value) == (0, "time_limit", None)
    assert result.upper >= np.log2(6)
    assert "no box was found" in repr(result)
    with pytest.raises(nlcap.InputError, match="nothing to save"):
        result.save(tmp_path / "proof.json")


def test_a_start_that_loses_its_last_step_is_not_saved_as_final(clock, monkeypatch, tmp_path):
    def too_long(coefficients, control):
        clock.now += 10 * LIMIT
        control.check()

    how = {"objective": chsh(), "starts": 1, "workers": 1, "checkpoint": tmp_path / "starts.json"}
    with monkeypatch.context() as patch:
        patch.setattr("nlcap.search.quantum_space.best_strategy", too_long)
        cut = nlcap.optimize_measurements(nlcap.quantum.werner(0.5), time_limit=LIMIT, **how)
    assert stopped(cut)
    assert nlcap.optimize_measurements(nlcap.quantum.werner(0.5), **how).value == pytest.approx(2)


def test_a_quantum_bound_that_a_search_had_no_time_for_is_warned_of(clock):
    with pytest.warns(nlcap.ConvergenceWarning, match="left it weak"):
        nlcap.optimize_measurements(
            STATE, objective=i3322(), level=2, starts=1, workers=1, time_limit=LIMIT
        )


def test_ctrl_c_among_a_billion_starts_keeps_the_result(monkeypatch):
    run_start = Search.run_start

    def pressed(search, number, control):
        if number == 2:
            raise KeyboardInterrupt
        return run_start(search, number, control)

    monkeypatch.setattr(Search, "run_start", pressed)
    with pytest.warns(RuntimeWarning, match="999999998 of 1000000000 starts"):
        assert nlcap.optimize_measurements(STATE, **SEARCH).stop_reason == "interrupted"


def test_a_running_test_can_be_pickled_whatever_it_was_given():
    with ThreadPoolExecutor(1) as executor:
        test = nlcap.SequentialTest(COUNTS.shape, time_limit=60, executor=executor, progress=True)
        test.update(COUNTS)
        twin = pickle.loads(pickle.dumps(test))
        test.update(COUNTS)
    twin.update(COUNTS)
    assert twin.history == test.history
    assert twin.log10 < -10
