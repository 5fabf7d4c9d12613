import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import unknowns
from cvxpy.transforms.partial_optimize import partial_optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import boxes, models

import oracles
import samples

CHSH = nlcap.inequalities.chsh()


def noisy_pr(visibility):
    return visibility * boxes.pr() + (1 - visibility) * boxes.pr(0)


def test_it_is_convex_and_not_negative():
    bits = models.capacity(models.box_variable((2, 3, 4, 2)))
    assert (bits.is_convex(), bits.is_concave(), bits.is_nonneg()) == (True, False, True)
    assert (bits.shape, bits.value, str(bits)) == ((), None, "capacity(P)")
    assert not cp.Problem(cp.Maximize(bits)).is_dcp()


@pytest.mark.parametrize("kind", [cp.Variable, cp.Parameter])
def test_its_value_follows_the_box(kind):
    bits = models.capacity(noisy_pr(p := kind()))
    for p.value in 0.3, 0.6, 0.9:
        exact = oracles.noisy_pr_capacity(max(p.value, 0.5))
        assert bits.value == pytest.approx(exact, abs=1e-6)
    p.value = 1.1
    assert bits.value == np.inf


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_its_gradient_gives_a_plane_below_it(seed):
    rng, P = np.random.default_rng(seed), models.box_variable((2, 3, 3, 2))
    here = 0.7 * samples.nonlocal_vertex(rng, P.shape) + 0.3 * samples.random_local(rng, P.shape)
    step, bits = samples.random_no_signalling(rng, P.shape) - here, models.capacity(P)
    P.value = here
    value, slope = bits.value, unknowns.slope(bits, {P: step})
    for length in 1e-2, 1:
        P.value = here + length * step
        assert bits.value >= value + length * slope - 2e-6


def test_its_gradient_has_a_closed_form_for_a_noisy_pr_box():
    bits = models.capacity(noisy_pr(p := cp.Variable()))
    for p.value in 0.6, 0.9:
        assert bits.grad[p] == pytest.approx(np.log2(p.value / (1 - p.value)), abs=1e-3)


def test_making_it_lists_no_sequences():
    bits = models.capacity(models.box_variable((2, 2, 40, 40)))
    with pytest.raises(nlcap.TooLargeError, match=r"nlcap\.models\.solve\(problem\)"):
        cp.Problem(cp.Minimize(bits)).solve()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_a_plain_solve_gives_its_value_at_every_point_of_a_sweep(solver):
    P, value = models.box_variable((2, 2, 2, 2)), cp.Parameter()
    for bits in models.capacity(P), models.problem1(P).capacity:
        problem = cp.Problem(cp.Minimize(bits), [CHSH.value(P) >= value])
        for value.value in np.linspace(2.1, 3.9, 7):
            exact = oracles.noisy_pr_capacity(value.value / 4)
            assert problem.solve(solver) == pytest.approx(exact, abs=1e-3 if not solver else 1e-6)


def test_under_partial_optimize():
    P, value = models.box_variable((2, 2, 2, 2)), cp.Variable()
    inner = cp.Problem(cp.Minimize(models.capacity(P)), [CHSH.value(P) >= value])
    least = partial_optimize(inner, dont_opt_vars=[value], solver="CLARABEL")
    value.value = 3
    assert least.value == pytest.approx(oracles.noisy_pr_capacity(0.75), abs=1e-6)
    outer = cp.Problem(cp.Maximize(value), [least <= oracles.noisy_pr_capacity(0.8)])
    assert outer.solve("CLARABEL") == pytest.approx(3.2, abs=1e-5)
    assert outer.solve(method="nlcap") == pytest.approx(3.2, abs=1e-5)
    result = models.solve(cp.Problem(cp.Minimize(least), [value >= 3]))
    assert (result.converged, round(result.value, 5)) == (True, 0.18872)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_solved_problem_can_be_copied(copied):
    P = models.box_variable((2, 2, 2, 2))
    problem = cp.Problem(cp.Minimize(models.capacity(P)), [CHSH.value(P) >= 3])
    problem.solve(method="nlcap")
    exact = oracles.noisy_pr_capacity(0.75)
    assert copied(problem).solve(method="nlcap") == pytest.approx(exact, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_bits_of_a_known_box_are_the_solvers_own():
    model = models.problem1(boxes.tsirelson())
    model.problem.solve(solver="SCS", max_iters=3)
    assert model.bits == pytest.approx(model.problem.value / np.log(2))
    assert abs(model.bits - oracles.noisy_pr_capacity(0.5**0.5)) > 0.01


@pytest.mark.parametrize("options", [{"solver": "CLARABEL"}, {"method": "nlcap"}])
def test_a_models_duals_are_those_of_the_last_solve(options):
    model = models.problem1(P := models.box_variable((2, 2, 2, 2)))
    model.solve([CHSH.value(P) >= 2.5])
    cp.Problem(cp.Minimize(model.capacity), [CHSH.value(P) >= 3.6]).solve(**options)
    one_more = (boxes.pr().probabilities - boxes.pr(0).probabilities) / 4
    assert np.vdot(model.duals, one_more) == pytest.approx(np.log(9) / 4, abs=1e-3)
