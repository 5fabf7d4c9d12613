"""The checker of a user's constraints, on cones that are written by hand."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nlcap.certificates.constrained import (
    Constraints,
    Duals,
    _in_dual_cone,
    constrained_lower,
    least_value,
    ranges,
)
from nlcap.certificates.quantum import MomentMatrix, quantum_ceiling
from nlcap.certificates.witnesses import Multipliers
from nlcap.support.control import Control

import samples


def stated(A, b, *cones):
    rows, columns = np.nonzero(A := np.array(A, dtype=float))
    return Constraints(rows, columns, A[rows, columns], np.array(b, dtype=float), *cones)


@given(st.integers(0, 10**6))
def test_no_witness_beats_a_point_that_meets_the_constraints(seed):
    rng = np.random.default_rng(seed)
    x = np.r_[rng.random(3), 3 * rng.normal(size=2)]
    L, v = rng.normal(size=(3, 1)), rng.normal(size=2)
    matrix = (L @ L.T * (np.sqrt(2) + (1 - np.sqrt(2)) * np.eye(3)))[np.tril_indices(3)]
    s = np.r_[0, 0, rng.random(2), np.linalg.norm(v), v, matrix]
    A = rng.normal(size=(13, 5))
    A[0, 4] = 0  # so that one row bounds x[3], and the next x[4]
    constraints = stated(A, s + A @ x, 2, 2, (3,), (3,))
    low, high = ranges(constraints, 3)
    assert np.isfinite([low, high]).all()
    assert ((low <= x) & (x <= high)).all()
    for row in range(13):  # a witness that leaves no residual, and has whatever sign helps it
        for sign in 1, -1:
            z = sign * np.eye(13)[row]
            alone = stated(A[:, :3], s + A[:, :3] @ x[:3], 2, 2, (3,), (3,))
            mu, duals = -z @ A[:, :3], Duals(z[:7], (rng.normal(size=(3, 2)) * (row > 6),))
            assert least_value(mu, alone, duals) <= mu @ x[:3] + 1e-12


@pytest.mark.parametrize(
    ("constraints", "reach"),
    [
        (stated([[1, 0], [0, 1]], [2, 0], 0, 0, (2,), ()), 2),  # |x| ≤ 2 − P
        (stated([[1, 0], [0, np.sqrt(2)], [1, 0]], [2, 0, 2], 0, 0, (), (2,)), 2),  # the same
        (stated([[-5, 1, 0], [0, 1, -1]], [0, 0], 2, 0, (), ()), 5),  # a chain of equalities
    ],
)
def test_a_range_holds_all_that_a_cone_allows(constraints, reach):
    assert reach <= ranges(constraints, 1)[1][-1] <= 1.1 * reach


def test_a_variable_without_a_range_gives_no_bound_unless_it_has_no_weight():
    free = stated([np.r_[np.zeros(16), 1, -1]], [0], 1, 0, (), ())
    multipliers = Multipliers(np.full(2, 0.5), np.zeros((2, 2, 2, 2)))
    assert constrained_lower(multipliers, free, Duals(np.ones(1), ()), Control()) == -np.inf
    assert constrained_lower(multipliers, free, free.no_duals(), Control()) == 0


def test_a_dual_is_moved_into_its_cone_exactly():
    for tail in np.random.default_rng(0).normal(size=(20, 2)):
        cone = stated(np.ones((3, 1)), np.ones(3), 0, 0, (3,), ())
        head, *rest = map(Fraction, _in_dual_cone(cone, Duals(np.r_[0, tail], ()))[0])
        assert head**2 >= sum(x**2 for x in rest)


def test_underflow_proves_nothing():
    tiny = stated([[0, 1e-200, -1e-200]], [0], 1, 0, (), ())
    assert least_value(np.zeros(1), tiny, Duals(np.array([1e-200]), ())) == -np.inf
    assert ranges(stated([[-1e-320, 1e-320]], [0], 1, 0, (), ()), 1)[1][1] > 1
    low, high = ranges(stated([[0, 1e100], [0, -1e100]], [1e-225] * 2, 0, 2, (), ()), 1)
    assert low[1] < 0 < high[1]
    matrix = MomentMatrix.at_level((2, 2, 2, 2), 1)
    assert quantum_ceiling(np.zeros((2, 2, 2, 2)), matrix, np.full((5, 1), 1e-170)) > 0


@given(st.integers(0, 10**6))
def test_no_factor_beats_a_quantum_box(seed):
    rng, shape = np.random.default_rng(seed), (3, 2, 2, 3)
    matrix, P = MomentMatrix.at_level(shape, "1+AB"), samples.random_quantum(rng, shape)
    factor = rng.normal(size=(len(matrix.words), 2)) * 10 ** rng.uniform(-3, 0)
    C = P + rng.normal(size=shape)
    assert quantum_ceiling(C, matrix, factor) >= np.vdot(C, P)


def test_a_bound_that_overflows_proves_nothing():
    huge = stated([[0, 1], [0, -1]], [1e300, 1e300], 0, 2, (), ())
    with np.errstate(all="ignore"):
        for z in [1e100, 0], [1e100, 1e100]:
            assert least_value(np.zeros(1), huge, Duals(np.array(z), ())) == -np.inf
        free = stated([[0, 1], [0, -1]], [1e300, -1e300], 0, 2, (), ())
        assert least_value(np.zeros(1), free, Duals(np.array([1e100, 1e100]), ())) == -np.inf


def test_a_product_of_a_dual_and_an_offset_may_underflow():
    empty = stated(np.zeros((1, 1)), [1e-200], 0, 1, (), ())
    assert least_value(np.zeros(1), empty, Duals(np.array([1e-200]), ())) < 0


def test_the_sum_of_the_duals_terms_gives_way():
    empty = stated(np.zeros((1, 1)), [0.1], 0, 1, (), ())
    for z in np.random.default_rng(0).random(20):
        found = least_value(np.zeros(1), empty, Duals(np.array([z]), ()))
        assert found < -Fraction(z) * Fraction(0.1)


def test_an_equality_may_miss_by_the_rounding_of_a_box():
    equal = stated([[1]], [1], 1, 0, (), ())
    assert [equal.misses(np.array([1 + n * 2.0**-52]))[0] > 0 for n in (20, 30)] == [False, True]
