import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import nlcap
from nlcap import BellInequality, boxes, models
from nlcap.models import quantum_constraints

import oracles
import samples

CHSH = nlcap.inequalities.chsh()
AT_2_5 = oracles.noisy_pr_capacity(2.5 / 4)


@pytest.fixture
def P():
    return models.box_variable((2, 2, 2, 2))


@pytest.fixture
def model(P):
    return models.problem1(P)


def hardy(P, chance):
    return [P[0, 0, 0, 1] == 0, P[0, 0, 1, 0] == 0, P[1, 1, 1, 1] == 0, P[0, 0, 0, 0] >= chance]


def assert_proves(result, exact, tmp_path):
    assert result.proven
    assert result.converged
    assert exact - 1e-6 < result.lower <= exact + 1e-12
    assert result.upper == pytest.approx(exact, abs=1e-6)
    result.save(tmp_path / "proof.json")
    checked = nlcap.verify(tmp_path / "proof.json")
    assert (checked.lower, checked.upper) == pytest.approx((result.lower, result.upper), abs=1e-13)


@pytest.mark.parametrize(
    "fact",
    [
        lambda P: CHSH.value(P) == 2.5,
        lambda P: CHSH.value(P) >= 2.5,
        lambda P: boxes.pr(2.5 / 4) == P,
        lambda P: (-1000 * CHSH).value(P) <= -2500,
        lambda P: cp.sum(cp.multiply(CHSH.coefficients, P)) >= 2.5,
        lambda P: cp.abs(P - boxes.pr()) <= 1.5 / 16,
        lambda P: cp.norm(cp.vec(P - boxes.pr(), order="C")) <= 1.5 / 4,
        lambda P: [CHSH.violation(P) >= 0.5, quantum_constraints(P, 2)],
        lambda P: [(v := cp.Variable()) * boxes.pr() + (1 - v) / 4 == P, v >= 2.5 / 4],
    ],
)
def test_every_way_to_state_one_fact(P, model, fact, tmp_path):
    result = model.solve([fact(P)])
    assert_proves(result, AT_2_5, tmp_path)
    assert result.inequality.cosine(CHSH) == pytest.approx(1, abs=1e-4)
    assert np.array_equal(P.value, result.box.probabilities)
    assert model.bits == pytest.approx(AT_2_5, abs=1e-6)


def test_each_solver(P, model, solver, tmp_path):
    quantum = [] if solver == "ECOS" else quantum_constraints(P, "1+AB")
    assert_proves(model.solve([CHSH.value(P) >= 2.5, *quantum], solver=solver), AT_2_5, tmp_path)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_no_box_that_meets_the_constraints_is_below_the_bound(seed):
    rng, shape = np.random.default_rng(seed), (3, 2, 3, 2)
    truth, P = samples.random_no_signalling(rng, shape), models.box_variable(shape)
    tests = [BellInequality(rng.normal(size=shape) + 20 * truth) for _ in range(4)]
    result = models.problem1(P).solve([C.value(P) >= C.value(truth) - 0.01 for C in tests])
    assert result.proven
    assert result.lower <= oracles.two_binary_settings_capacity(truth) + 1e-12
    found = oracles.two_binary_settings_capacity(result.box.probabilities)
    assert result.lower - 1e-9 <= found <= result.upper + 1e-9
    assert all(
        C.value(truth) - 0.01 - C.value(result.box) <= result.residual + 1e-12 for C in tests
    )


def test_being_quantum_can_cost_more():
    Q, chained = models.box_variable((2, 2, 4, 4)), nlcap.inequalities.chained(4)
    fact, larger = chained.value(Q) >= 7.3, models.problem1(Q)
    constrained = larger.solve([fact, quantum_constraints(Q, 1)])
    assert constrained.lower > larger.solve([fact]).upper + 1e-3
    assert nlcap.quantum_test(boxes.noisy(constrained.box, 1 - 1e-6), 1).inequality is None


def test_a_density_matrix_is_bounded_by_its_trace(tmp_path):
    alice, bob = (
        nlcap.quantum.qubit_measurements(np.c_[np.sin(t), [0, 0], np.cos(t)]).real
        for t in (np.pi / 4 * np.array([[0, 2], [1, -1]]))
    )
    state = cp.Variable((4, 4), PSD=True)
    born = np.einsum("arij,bskl->rsabikjl", alice, bob).reshape(16, 16)
    box = cp.reshape(born @ cp.vec(state, order="C"), (2, 2, 2, 2), order="C")
    bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
    result = models.problem1(box).solve([bell @ state @ bell >= 0.95])
    assert_proves(result, oracles.noisy_pr_capacity(0.9 / np.sqrt(2)), tmp_path)


@pytest.mark.parametrize(
    "fact",
    [
        lambda P: cp.log(CHSH.value(P)) >= np.log(2.5),
        lambda P: [CHSH.value(P) == cp.sum(x := cp.Variable(2)), x[0] + x[1] >= 2.5],
    ],
)
def test_what_rests_on_the_solver_says_so(P, model, fact, tmp_path):
    result = model.solve([fact(P)])
    assert not result.proven
    assert result.value == pytest.approx(AT_2_5, abs=1e-6)
    assert "solver's word" in repr(result)
    assert "certified" not in repr(result)
    with pytest.raises(nlcap.InputError, match="no certificate"):
        result.save(tmp_path / "proof.json")


def test_every_box_variable_is_a_box(P, model, tmp_path):
    other, exact = models.box_variable(P.shape), oracles.noisy_pr_capacity(2.3 / 4)
    fact = CHSH.value(P) >= 3
    assert_proves(models.problem1(0.9 * P + 0.1 * other).solve([fact]), exact, tmp_path)
    Q = models.box_variable(P.shape)
    assert_proves(models.problem1(Q).solve([0.9 * P + 0.1 * other == Q, fact]), exact, tmp_path)
    least = cp.Minimize(CHSH.value(other))
    problem = cp.Problem(least, quantum_constraints(0.9 * P + 0.1 * other, 1))
    assert problem.solve("CLARABEL") == pytest.approx(-4, abs=1e-6)


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize("level", ["1+AB", 2, 3])
def test_a_box_that_gains_by_missing_is_not_called_converged(P, model, level):
    """Only one box has this value (Acín, Massar and Pironio, 2012), and its capacity is known."""
    fact = nlcap.inequalities.tilted_chsh(1).value(P) >= np.sqrt(10)
    result = model.solve([fact, *quantum_constraints(P, level)])
    assert 0.09 < result.lower <= 0.0907353
    assert not result.converged or result.upper > 0.0907352 - 2e-6
    assert result.converged or "certified in" not in repr(result)


def test_a_capacity_in_the_constraints(P, model, tmp_path):
    assert_proves(model.solve([CHSH.value(P) >= 2.5, model.capacity <= 0.1]), AT_2_5, tmp_path)
    fixed_point = brentq(lambda c: oracles.noisy_pr_capacity((2.5 + c) / 4) - c, 0, 0.2)
    assert_proves(model.solve([CHSH.value(P) >= 2.5 + model.capacity]), fixed_point, tmp_path)
    cp.Problem(cp.Minimize(model.capacity), [CHSH.value(P) >= 3]).solve()
    assert model.bits == pytest.approx(oracles.noisy_pr_capacity(0.75), abs=1e-6)
    back = models.problem1(cp.transpose(P, (1, 0, 3, 2)))
    with pytest.raises(nlcap.InputError, match="together"):
        model.solve([CHSH.value(P) >= 3, back.capacity <= 0.01])


def test_a_solver_without_the_cone_is_named(P, model):
    pytest.importorskip("ecos")
    with pytest.raises(nlcap.InputError, match="ECOS lacks a cone"):
        model.solve(quantum_constraints(P, 1), solver="ECOS")


def test_known_boxes_and_problem_2(P, tmp_path):
    assert_proves(models.problem1(boxes.pr(0.625)).solve(), AT_2_5, tmp_path)
    assert_proves(models.problem1(P).solve(), 0, tmp_path)
    assert_proves(models.problem2(P, [0.5, 0.5]).solve([CHSH.value(P) >= 2.5]), AT_2_5, tmp_path)
    partial = nlcap.Box(samples.planar(3), measured=~np.eye(3, dtype=bool))
    assert_proves(models.problem1(partial).solve(), nlcap.capacity(partial).upper, tmp_path)


def test_bits_is_the_capacity_of_the_box_whatever_was_optimised():
    v = cp.Variable()
    model = models.problem1(v * boxes.tsirelson() + (1 - v) / 4)
    for budget, exact in (0.5, oracles.noisy_pr_capacity(np.sqrt(0.5))), (AT_2_5, AT_2_5):
        constraints = [v <= 1, model.capacity <= budget]
        cp.Problem(cp.Maximize(v), constraints).solve()
        assert model.bits == pytest.approx(exact, abs=1e-6)
    assert v.value == pytest.approx(2.5 / np.sqrt(8), abs=1e-6)
    v.value = 0  # as another model might leave it
    assert model.bits == pytest.approx(AT_2_5, abs=1e-6)


def test_duals_are_a_table_and_the_users_own_survive(P, model):
    assert model.duals is None
    model.solve([fact := CHSH.value(P) >= 2.5])
    slope = (oracles.noisy_pr_capacity(2.501 / 4) - oracles.noisy_pr_capacity(2.499 / 4)) / 0.002
    assert fact.dual_value / np.log(2) == pytest.approx(slope, abs=1e-4)
    local = models.visibility_problem(boxes.tsirelson())
    local.problem.solve(solver="CLARABEL")
    for each in model, local:
        assert BellInequality(each.duals).cosine(CHSH) == pytest.approx(1, abs=1e-4)


def test_a_solver_that_is_stopped_still_gives_true_bounds(P, model):
    facts = [CHSH.value(P) >= 2.5, P[0, 0, 0, 0] >= 0.01]
    with pytest.warns(nlcap.ConvergenceWarning, match="time limit"):
        result = model.solve(facts, time_limit=0)
    assert (result.stop_reason, result.proven) == ("time_limit", True)
    assert result.lower <= AT_2_5 <= result.upper
    assert CHSH.value(result.box) >= 2.5 - result.residual


def test_a_rounded_parameter_is_named(P, model):
    table = cp.Parameter((2, 2, 2, 2), name="table")
    table.value = nlcap.read("delft2015").probabilities.round(3)
    for solve in models.problem1(table).solve, lambda: model.solve([table == P]):
        with pytest.raises(nlcap.InputError, match=r"parameter table misses .* by 0\.001"):
            solve()
    table.value = nlcap.Box(table.value, atol=0.002).probabilities  # as the message says
    assert model.solve([table == P]).value == pytest.approx(0.035, abs=1e-3)


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        (
            lambda P, _: [P[0, 0, 0, 0] >= 0, CHSH.value(P) >= 4.1],
            r"signalling .* constraints\[1\]\.",
        ),
        (lambda P, _: [CHSH.value(P) >= 3, P >= 0, P >= 0.2], r"\[0\], constraints\[2\] together"),
        (lambda P, _: [CHSH.value(P) >= 2.9, *quantum_constraints(P, 1)], "no quantum box"),
        (lambda P, model: [CHSH.value(P) >= 3, model.capacity <= 0.01], "bound on model.capacity"),
        (lambda P, _: [CHSH.value(P) >= 2.829, *quantum_constraints(P, 1)], "no quantum box"),
        (lambda P, _: [*hardy(P, 0.1), *quantum_constraints(P, 2)], "no quantum box"),
        (lambda P, _: [CHSH.value(P) >= 4.00001], "no no-signalling box"),
        (lambda P, _: [P >= 0, CHSH.value(models.box_variable(P.shape)) >= 3], "nothing to do"),
        (lambda P, model: [model.capacity >= 0.01], "not convex"),
        (lambda P, model: [model.rho[0, 0] == 0], "classical model"),
        (lambda P, _: [CHSH.value(boxes.pr()) == 4], "bool, not a CVXPY constraint"),
        (lambda P, _: [CHSH.value(P)], "not a CVXPY constraint"),
        (lambda P, _: [CHSH.value(P) >= cp.Parameter(name="S")], "S has no value"),
        (lambda P, _: [CHSH.value(P) >= np.inf], "NaN or infinity"),
        (lambda P, _: [CHSH.value(P) >= cp.Variable(integer=True)], "Integer"),
        (lambda P, _: quantum_constraints(P, 9), "181 rows.*SCS"),
        (lambda P, _: quantum_constraints(P, 30), "1,861 rows"),
    ],
)
def test_bad_constraints(P, model, facts, message):
    model.solve()
    with pytest.raises(nlcap.InputError, match=message):
        model.solve(facts(P, model))


def test_a_failed_solve_leaves_no_old_answer(P, model):
    model.solve([CHSH.value(P) >= 3])
    with pytest.raises(nlcap.InputError):
        model.solve([CHSH.value(P) >= 5])
    assert (model.bits, P.value) == (None, None)
    with pytest.raises(nlcap.InputError, match="must sum to 1"):
        models.problem1(cp.Variable() * (boxes.pr() - boxes.pr(0))).solve()
    with pytest.raises(nlcap.InputError, match="problem1"):
        _ = models.problem2(P, [0.5, 0.5]).capacity
