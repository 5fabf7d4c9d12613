import cvxpy as cp
import numpy as np
import pytest

import nlcap
from nlcap import inequalities as named

import oracles
import samples


@pytest.mark.parametrize("violation", [1e-4, 0.01, 0.5, 2])
def test_chsh_has_a_closed_form(violation):
    exact = oracles.noisy_pr_capacity((2 + violation) / 4)
    bounds = (
        named.chsh().capacity_bound(violation),
        named.chsh().capacity_bound(violation, optimize_gauge=False),
        named.ch().capacity_bound(violation / 4),
    )
    assert max(bounds) <= exact + 1e-15
    assert bounds == pytest.approx([exact] * 3, rel=1e-5)


def test_f_depends_on_how_the_inequality_is_written():
    assert named.ch().capacity_bound(0.125, optimize_gauge=False) == pytest.approx(0.003, abs=5e-4)


def test_cglmp():
    bounds = [named.cglmp(3).capacity_bound(value - 2) for value in (2.5, 2.872934, 2.914854)]
    assert bounds == pytest.approx([0.045566, 0.142153, 0.156695], abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_theorem_3(seed):
    P = samples.random_no_signalling(np.random.default_rng(seed), (2, 3, 3, 3))
    result = nlcap.capacity(P)
    assert result.lower > 0.01
    for gauge in False, True:
        bound = result.inequality.capacity_bound(result.inequality.violation(P), gauge)
        assert result.lower - 1e-6 <= bound <= result.upper


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(4))
def test_f_is_at_most_f_bar_which_is_the_least_capacity(seed):
    rng, shape = np.random.default_rng(seed), (3, 2, 3, 2)
    P = np.zeros(shape)
    P[:2] = 0.9 * samples.from_correlators([[1, 1], [1, -1], [0, 0]])
    P += 0.1 * samples.random_local(rng, shape)
    inequality = nlcap.BellInequality(
        named.chsh().lifted(shape).coefficients + 0.2 * rng.normal(size=shape)
    )
    violation = inequality.violation(P)
    f, f_bar = (inequality.capacity_bound(violation, gauge) for gauge in (False, True))
    assert 0 < f <= f_bar <= nlcap.capacity(P).upper

    unknown = nlcap.models.box_variable(shape)
    model = nlcap.models.problem1(unknown)
    same = cp.sum(cp.multiply(inequality.coefficients, unknown)) == inequality.value(P)
    problem = cp.Problem(model.problem.objective, [*model.problem.constraints, same])
    problem.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert f_bar == pytest.approx(model.bits, abs=1e-6)


def test_neither_lists_the_sequences():
    f_bar = named.chained(20).capacity_bound(40 * np.cos(np.pi / 40) - 38)
    assert f_bar == pytest.approx(0.056941, abs=1e-6)
    lifted = named.chsh().lifted((2, 2, 3, 16))
    for gauge in False, True:
        assert lifted.capacity_bound(0.5, gauge) == pytest.approx(0.045566, abs=1e-6)


def test_violations_out_of_range():
    assert named.chsh().capacity_bound(0) == named.chsh().capacity_bound(-1, False) == 0
    with pytest.raises(nlcap.InputError, match="the most is 2"):
        named.chsh().capacity_bound(2.5)
