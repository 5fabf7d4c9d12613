import cvxpy as cp
import numpy as np
import pytest
import unknowns
from cvxpy.transforms.partial_optimize import partial_optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nlcap
from nlcap import BellInequality, Box, boxes, models

import samples

SIGNS, CHSH = np.array([1, -1]), nlcap.inequalities.chsh()
SIZES, SEEDS = st.integers(1, 3), st.integers(0, 2**32 - 1)


def correlators(P):
    table = np.ones((P.shape[2] + 1, P.shape[3] + 1))
    table[1:, 0] = np.einsum("r,rsa->a", SIGNS, P[..., 0])
    table[0, 1:] = np.einsum("s,rsb->b", SIGNS, P[:, :, 0])
    table[1:, 1:] = np.einsum("r,s,rsab->ab", SIGNS, SIGNS, P)
    return table


def collins_gisin(P):
    R, S, A, B = P.shape
    table = np.ones((1 + A * (R - 1), 1 + B * (S - 1)))
    table[1:, 0] = np.einsum("rsa->ar", P[:-1, :, :, 0]).ravel()
    table[0, 1:] = np.einsum("rsb->bs", P[:, :-1, 0]).ravel()
    table[1:, 1:] = np.einsum("rsab->arbs", P[:-1, :-1]).reshape(table[1:, 1:].shape)
    return table


def two_boxes(seed, shape):
    rng = np.random.default_rng(seed)
    return [samples.random_local(rng, shape) for _ in range(2)]


@settings(max_examples=8)
@given(SEEDS, st.tuples(SIZES, SIZES, SIZES, SIZES))
def test_an_unknown_box_is_swapped_and_written_in_collins_gisin_notation(seed, shape):
    P, (one, other) = models.box_variable(shape), two_boxes(seed, shape)
    unknowns.check(P.swapped(), lambda: np.einsum("rsab->srba", P.value), {P: one}, {P: other})
    unknowns.check(P.to_collins_gisin(), lambda: collins_gisin(P.value), {P: one}, {P: other})
    for known in one, Box(one):
        assert_allclose(boxes.swapped(known).probabilities, one.transpose(1, 0, 3, 2), atol=1e-12)
        assert_allclose(boxes.to_collins_gisin(known), collins_gisin(one), atol=1e-12)


@settings(max_examples=8)
@given(SEEDS, SIZES, SIZES)
def test_the_correlators_of_a_variable_and_of_a_mixture(seed, A, B):
    P, (one, other) = models.box_variable((2, 2, A, B)), two_boxes(seed, (2, 2, A, B))
    unknowns.check(P.to_correlators(), lambda: correlators(P.value), {P: one}, {P: other})
    assert_allclose(boxes.to_correlators(one), correlators(one), atol=1e-12)
    for t in cp.Variable(), cp.Parameter():
        unknowns.check(
            boxes.to_correlators(boxes.swapped(t * Box(one) + (1 - t) * Box(other))),
            lambda t=t: correlators(t.value * one + (1 - t.value) * other).T,
            {t: 0.2},
            {t: 0.7},
        )


@pytest.mark.parametrize("leaf", [cp.Variable, cp.Parameter])
@settings(max_examples=5)
@given(SEEDS, st.tuples(SIZES, SIZES, SIZES, SIZES))
def test_a_box_from_an_unknown_table(leaf, seed, shape):
    one, other = two_boxes(seed, shape)
    T = leaf(collins_gisin(one).shape)
    box = Box.from_collins_gisin(T, shape)
    T.value = collins_gisin(one)
    assert_allclose(box.value, one, atol=1e-12)
    unknowns.check(box, lambda: other, *[{T: collins_gisin(other)}] * 2)

    one, other = two_boxes(seed, (2, 2, *shape[2:]))
    C, E, basis = leaf(correlators(one).shape), leaf(shape[2:]), np.array([[1, 1], [1, -1]])

    def with_marginals():
        c = C.value
        terms = np.array(np.broadcast_arrays(c[0, 0], c[:1, 1:], c[1:, :1], c[1:, 1:]))
        return np.einsum("ri,sj,ijab->rsab", basis, basis, terms.reshape(one.shape)) / 4

    tables = correlators(one), correlators(other)
    unknowns.check(Box.from_correlators(C), with_marginals, *({C: each} for each in tables))
    unknowns.check(
        Box.from_correlators(E, marginals=False),
        lambda: (1 + np.einsum("r,s,ab->rsab", SIGNS, SIGNS, E.value)) / 4,
        *({E: each[1:, 1:]} for each in tables),
    )


def test_a_slice_of_a_built_box_keeps_to_the_default_back_end():
    P, (one, other) = models.box_variable((3, 2, 2, 4)), two_boxes(0, (3, 2, 2, 4))
    part = P.swapped()[1, :, 1:, 0]
    unknowns.check(part, lambda: P.value[:, 1, 0, 1:], {P: one}, {P: other})


def test_a_model_makes_a_box_of_unknown_correlators():
    box = Box.from_correlators(cp.Variable((3, 3)))
    result = models.problem1(box).solve([CHSH.value(box) >= 3.2])
    assert result.value == pytest.approx(nlcap.capacity(boxes.pr(0.8)).value, abs=2e-6)


def test_a_box_variable_can_be_left_free_in_a_partial_optimum():
    P, t = models.box_variable((2, 2, 2, 2)), cp.Variable()
    largest = cp.Problem(cp.Minimize(t), [cp.abs(P.to_correlators()[1:, 1:]) <= t])
    inner = partial_optimize(largest, opt_vars=[t], canon_backend="SCIPY")  # it states P == P.value
    least = cp.Problem(cp.Minimize(inner), [CHSH.value(P.swapped()) == 3]).solve("CLARABEL")
    assert least == pytest.approx(0.75, abs=1e-7)


def test_forty_settings_compile_to_few_terms():
    P = models.box_variable((2, 2, 40, 40))
    again = Box.from_collins_gisin(boxes.to_collins_gisin(P.swapped()), P.shape)
    problem = cp.Problem(cp.Minimize(0), [boxes.to_correlators(again) == 0])
    assert problem.get_problem_data("CLARABEL")[0]["A"].nnz < 5 * P.size


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: boxes.swapped(cp.Variable((2, 2))), "real affine"),
        (lambda: boxes.to_collins_gisin(cp.square(cp.Variable((2, 2, 2, 2)))), "convex"),
        (lambda: models.box_variable((3, 2, 2, 2)).to_correlators(), "two outcomes"),
        (lambda: boxes.swapped(cp.Variable((2, 2, 2000, 2000))), "past the limit"),
        (lambda: Box.from_correlators(cp.Variable((2000, 2000))), "past the limit"),
        (lambda: Box.from_correlators(cp.Variable((10**6,) * 2), marginals=False), "the limit"),
        (lambda: Box.from_correlators(cp.Variable(3)), "matrix"),
        (lambda: Box.from_correlators(cp.abs(cp.Variable((2, 2))), marginals=False), "convex"),
        (lambda: Box.from_correlators(cp.Variable((3, 3), complex=True)), "complex"),
        (lambda: Box.from_collins_gisin(cp.Variable((3, 4)), (2, 2, 3, 2)), "Transpose"),
        (lambda: BellInequality.from_correlators(cp.Variable((3, 3))), "array of numbers"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises((nlcap.InputError, nlcap.TooLargeError), match=message):
        build()
