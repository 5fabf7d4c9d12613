import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlcap
from nlcap import models

import oracles
import samples

CHSH = 4 * samples.noisy_pr(1) - 1
P = samples.random_no_signalling(np.random.default_rng(4), (3, 2, 4, 2)) * 0.9 + 0.1 / 6
EXACT = oracles.two_binary_settings_capacity(P)


def solved(model):
    assert isinstance(model.problem, cp.Problem)
    assert model.bits is None
    model.problem.solve(solver="CLARABEL")
    return model


def test_the_four_problems_share_one_value():
    assert EXACT > 0.01
    first, fourth = solved(models.problem1(P)), solved(models.problem4(P))
    w = first.radius.dual_value
    assert_allclose(fourth.input_distribution.value, w, atol=1e-3)
    for model in first, fourth, solved(models.problem2(P, w)), solved(models.problem3(P, w)):
        assert model.bits == pytest.approx(EXACT, abs=1e-6)


def test_problems_2_and_3_are_dual_at_any_input_distribution():
    w = [0.5, 0.2, 0.3, 0]
    primal, dual = solved(models.problem2(P, w)), solved(models.problem3(P, w))
    assert primal.bits == pytest.approx(dual.bits, abs=1e-6)
    assert primal.bits < EXACT
    lower = oracles.plain_lower_bound(P, np.array(w), dual.multipliers.value)
    assert lower == pytest.approx(primal.bits, abs=1e-6)


def test_the_duals_of_the_gain_rows_are_a_classical_model():
    dual = solved(models.problem4(P))
    rho = np.array([rows.dual_value for rows in dual.best_outcome])
    assert_allclose(np.einsum("rak,kbs->rsab", rho, np.eye(2)[dual.sequences]), P, atol=1e-6)


def test_the_marginal_constraints_have_full_rank():
    R, S, A, B = shape = (2, 3, 2, 3)
    assert models.problem1(np.full(shape, 1 / 6)).marginals.size == A * R * (1 + B * (S - 1))


@pytest.mark.parametrize("state", [models.problem1, lambda P: models.problem2(P, [0.5, 0.5])])
def test_the_least_capacity_for_a_chsh_value(state):
    unknown = models.box_variable((2, 2, 2, 2))
    model = state(unknown)
    constraints = [*model.problem.constraints, cp.sum(cp.multiply(CHSH, unknown)) == 2.5]
    cp.Problem(model.problem.objective, constraints).solve("CLARABEL", canon_backend="SCIPY")
    assert model.bits == pytest.approx(0.045566, abs=1e-6)
    assert oracles.signalling(unknown.value) < 1e-7


def test_any_affine_expression_is_a_box():
    v = cp.Variable()
    model = models.problem1(v * samples.noisy_pr(1) + (1 - v) / 4)
    problem = cp.Problem(model.problem.objective, [*model.problem.constraints, v >= 0.8])
    problem.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert model.bits == pytest.approx(oracles.noisy_pr_capacity(0.8), abs=1e-6)


@pytest.mark.parametrize("state", [models.problem1, models.problem4])
def test_a_model_has_as_few_parts_for_many_sequences_as_for_four(state):
    def parts(expression):
        return 1 + sum(map(parts, expression.args))

    small, large = (state(samples.singlet(m)).problem for m in (2, 9))
    assert sum(map(parts, small.constraints)) == sum(map(parts, large.constraints))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: models.problem1(cp.square(models.box_variable((2, 2, 2, 2)))), "affine"),
        (lambda: models.problem1(cp.Variable((4, 4))), r"shape \(4, 4\)"),
        (lambda: models.problem4(models.box_variable((2, 2, 2, 2))), "must be known"),
        (lambda: models.problem2(P, [0.5, 0.5]), "4 settings"),
        (lambda: models.problem3(P, [1, 1, -1, 0]), "0 or more"),
        (lambda: models.problem1(models.box_variable((2, 2, 40, 40))), "too large"),
        (lambda: models.box_variable((2, 2, 2)), r"\(R, S, A, B\)"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(nlcap.InputError, match=message):
        build()
