"""The checker of a whole problem and its ledger, on programs that are written by hand."""

from fractions import Fraction

import numpy as np
import pytest

import nlcap
from nlcap.certificates.constrained import Constraints, Duals
from nlcap.certificates.program import Atom, Cut, DualProof, Program, ProgramLedger


def program(A, b, objective, atoms=()):
    """Minimise objective·x where A x ≤ b."""
    rows, columns = np.nonzero(A := np.array(A, dtype=float))
    cones = Constraints(rows, columns, A[rows, columns], np.array(b, float), 0, len(b), (), ())
    return Program(np.array(objective, dtype=float), 0.0, cones, atoms)


def proof(*z):
    return DualProof((), Duals(np.array(z, dtype=float), ()))


BOXED = program([[-1], [1]], [-1, 3], [1])  # 1 ≤ x ≤ 3
# x ≥ y − z ≥ 1, which gives neither y nor z a range.
FREE = program([[-1, 1, -1], [0, -1, 1]], [0, -1], [1, 0, 0])


def test_a_negative_price_is_not_paid():
    capacity = program(np.eye(17)[:1], [1], np.eye(17)[16], (Atom(nlcap.boxes.pr()),))
    (blank,), duals, _ = capacity.no_proof()
    assert capacity.lower(DualProof((Cut(blank.multipliers, 5.0, -1.0),), duals)) <= 0


def test_a_bound_that_is_not_a_number_proves_nothing():
    capacity = program(np.eye(17)[:1], [1], np.eye(17)[16], (Atom(nlcap.boxes.pr()),))
    (blank,), duals, _ = capacity.no_proof()
    assert capacity.lower(DualProof((Cut(blank.multipliers, -1e300, 1e300),), duals)) == -np.inf


def test_nothing_is_guessed_where_no_range_is_lacking():
    assert BOXED.lower(proof(1, 0)) == pytest.approx(1)
    assert BOXED.lower(proof(1, 0), around=np.ones(1)) == -np.inf


def test_the_value_of_a_point_is_rounded_up():
    for c, x in [*np.random.default_rng(0).random((20, 2)), (1e-200, 1e-200)]:
        found = program([[1]], [3], [c]).point(np.array([x]), [], [])
        assert found.value >= Fraction(c) * Fraction(x)


def test_the_ledger_keeps_the_best_proof_and_the_best_guess():
    ledger, good, poor = ProgramLedger(FREE, 1e-6), proof(1, 1), proof(0.9, 0.9)
    ledger.offer_point(FREE.point(np.array([1 + 2e-9, 1 + 1e-9, 0]), [], []), np.full(2, np.inf))
    assert ledger.upper == pytest.approx(
        1
    )  # a point that misses nothing pays nothing, at any prices
    for each in good, poor:
        ledger.offer_proof(each)
    assert (ledger.is_proven, ledger.floor) == (False, -np.inf)
    assert ledger.lower == pytest.approx(1)
    assert ledger.witness is good

    ledger, good = ProgramLedger(BOXED, 1e-6), proof(1, 0)
    for each in good, proof(0, 1):
        ledger.offer_proof(each)
    assert (ledger.is_proven, ledger.lower) == (True, pytest.approx(1))
    assert ledger.witness is good
