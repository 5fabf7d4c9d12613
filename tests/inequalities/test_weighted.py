import copy

import cvxpy as cp
import numpy as np
import pytest
import unknowns
from cvxpy.transforms.partial_optimize import partial_optimize
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import BellInequality, boxes, models

import samples

SHAPE, RNG, CHSH = (3, 2, 2, 3), np.random.default_rng(0), nlcap.inequalities.chsh()
C, D = RNG.normal(size=(2, *SHAPE))
BOX = samples.random_no_signalling(RNG, SHAPE)
P, WEIGHT = models.box_variable((2, 2, 2, 2)), cp.Parameter(name="p")
NUMBERS = st.floats(0.25, 4) | st.floats(-4, -0.25)

# Each is applied to inequalities and CVXPY scalars, and then to plain numbers.
AFFINE = [
    lambda c, d, p: c * p,
    lambda c, d, p: c * p + 2 * d - 1,
    lambda c, d, p: 1 - (d - np.float64(3) * (c * (1 - p))) / 2,
    lambda c, d, p: sum([c * p, -(d * p), c]) - p,
    lambda c, d, p: c + p,
    lambda c, d, p: p * c + (1 - p) * d,
    lambda c, d, p: p + c - (p - d),
]
CURVED = [
    lambda c, d, p: c / p,
    lambda c, d, p: (c * p + d + 2) * p / (p + 5),
    lambda c, d, p: c * p**2,
]


def expected(formula, p):
    return formula(np.vdot(C, BOX), np.vdot(D, BOX), p)


@pytest.mark.parametrize("formula", AFFINE + CURVED)
@settings(max_examples=3)
@given(NUMBERS, NUMBERS)
def test_a_parameter_weighs_an_inequality_in_a_problem_that_compiles_once(formula, first, second):
    unknown, p = models.box_variable(SHAPE), cp.Parameter()
    value = formula(BellInequality(C), BellInequality(D), p).value(unknown)
    unknown.value = BOX
    problem = cp.Problem(cp.Minimize(value), unknowns.pinned(unknown))
    assert problem.is_dpp()
    for p.value in first, second:
        unknown.value = BOX
        assert value.value == pytest.approx(expected(formula, p.value), abs=1e-10)
        change = expected(formula, p.value) - formula(0, 0, p.value)
        assert unknowns.slope(value, {unknown: BOX}) == pytest.approx(change, abs=1e-10)
        assert problem.solve("CLARABEL") == pytest.approx(expected(formula, p.value), abs=1e-6)


@pytest.mark.parametrize("formula", AFFINE)
@pytest.mark.parametrize("shape", [(), (1,), (1, 1)])
def test_a_variable_weighs_an_inequality_on_a_known_box(formula, shape):
    t = cp.Variable(shape)
    value = formula(BellInequality(C), BellInequality(D), t).value(BOX)
    assert value.shape == ()
    values = ({t: np.full(shape, number)} for number in (0.3, -2.0))
    unknowns.check(value, lambda: expected(formula, t.value.item()), *values)


def test_a_model_follows_the_parameter():
    p = cp.Parameter()
    model, fact = models.problem1(P), (CHSH / p).value(P) >= 1
    for p.value in 2.5, 3.2:
        result = model.solve([fact])
        assert result.proven
        assert result.value == pytest.approx(nlcap.capacity(boxes.pr(p.value / 4)).value, abs=2e-6)


def test_a_partial_optimum_follows_the_parameter():
    p, v = cp.Parameter(), cp.Variable()
    value = (CHSH / p - 1).value(boxes.noisy(boxes.pr(), v))
    inner = partial_optimize(cp.Problem(cp.Maximize(value), [v <= 0.5]), opt_vars=[v])
    problem = cp.Problem(cp.Maximize(inner))
    for p.value in 0.5, 4:
        assert problem.solve("CLARABEL") == pytest.approx(2 / p.value - 1, abs=1e-7)


def test_it_prints_and_copies_and_is_one_object_to_numpy():
    weighted = CHSH * WEIGHT + 1
    assert repr(copy.copy(weighted)) == "<Inequality with CVXPY weights: (p) * CHSH + (1.0)>"
    assert np.array([weighted, CHSH]).shape == (2,)
    assert not hasattr(weighted, "no_such_name")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cp.multiply(WEIGHT, CHSH), "inequality first"),
        (lambda: (CHSH * WEIGHT).local_bound, "no local_bound"),
        (lambda: (CHSH * WEIGHT).violation(P), "no violation"),
        (lambda: (CHSH * WEIGHT).coefficients, "no coefficients"),
        (lambda: nlcap.quantum_bound(CHSH * WEIGHT), "BellInequality"),
        (lambda: (CHSH * cp.Variable()).value(P), "not convex"),
        (lambda: (CHSH * WEIGHT).value(BOX), "shape"),
        (lambda: CHSH * WEIGHT + BellInequality(C), "shape"),
        (lambda: CHSH * cp.Parameter(2), "real scalar"),
        (lambda: CHSH * cp.Parameter(complex=True), "real scalar"),
        (lambda: CHSH * WEIGHT * CHSH, "number"),
        (lambda: CHSH * WEIGHT * np.nan, "finite"),
        (lambda: CHSH * WEIGHT / 0, "divided by 0"),
        (lambda: CHSH / cp.Variable(), "divided by a variable"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(nlcap.InputError, match=message):
        build()
