import cvxpy as cp
import numpy as np
import pytest
import unknowns
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import models
from nlcap.quantum import born, qubit_measurements, singlet, werner

CHSH, SEEDS, EYE = nlcap.inequalities.chsh(), st.integers(0, 2**32 - 1), np.eye(2)
ALICE = qubit_measurements([[1, 0, 0], [0, 1, 0]])
BOB = qubit_measurements([[-1, -1, 0], [-1, 1, 0]])
RHO, E = cp.Variable((4, 4), hermitian=True), cp.Variable((2, 2), hermitian=True)


def matrix(rng, d, real=False):
    return rng.normal(size=(d, d)) + (0 if real else 1j * rng.normal(size=(d, d)))


def density(rng, d, real=False):
    square = (root := matrix(rng, d, real)) @ root.conj().T
    return square / np.trace(square).real


def measurements(rng, count, d):
    bases = np.array([np.linalg.qr(matrix(rng, d))[0] for _ in range(count)])
    return np.einsum("air,ajr->arij", bases, bases.conj())


def table(state, alice, bob):
    m, n = alice.shape[2], bob.shape[2]
    return np.einsum("ijkl,arki,bslj->rsab", state.reshape(m, n, m, n), alice, bob).real


@pytest.mark.parametrize(
    ("leaf", "kind", "draw"),
    [
        (cp.Variable, {"hermitian": True}, density),
        (cp.Variable, {"complex": True}, matrix),
        (cp.Variable, {"symmetric": True}, lambda rng, d: density(rng, d, real=True)),
        (cp.Variable, {"PSD": True}, lambda rng, d: density(rng, d, real=True)),
        (cp.Variable, {}, lambda rng, d: matrix(rng, d, real=True)),
        (cp.Parameter, {"hermitian": True}, density),
        (cp.Parameter, {}, lambda rng, d: matrix(rng, d, real=True)),
    ],
)
@settings(max_examples=3)
@given(SEEDS)
def test_an_unknown_state(leaf, kind, draw, seed):
    rng = np.random.default_rng(seed)
    alice, bob, state = measurements(rng, 4, 2), measurements(rng, 2, 3), leaf((6, 6), **kind)
    values = ({state: draw(rng, 6)} for _ in range(2))
    unknowns.check(born(state, alice, bob), lambda: table(state.value, alice, bob), *values)


@pytest.mark.parametrize("leaf", [cp.Variable, cp.Parameter])
@pytest.mark.parametrize("real", [False, True])
def test_a_mixture_of_states(leaf, real):
    rng, v = np.random.default_rng(0), leaf()
    alice, bob, rho = measurements(rng, 3, 2), measurements(rng, 2, 2), density(rng, 4, real)
    box = born(v * rho + (1 - v) * np.eye(4) / 4, alice, bob)
    assert box.is_dpp()
    unknowns.check(
        box, lambda: v.value * table(rho, alice, bob) + (1 - v.value) / 4, {v: 0.1}, {v: 0.8}
    )


@pytest.mark.parametrize("leaf", [cp.Variable, cp.Parameter])
@pytest.mark.parametrize("party", ["alice", "bob"])
@settings(max_examples=3)
@given(SEEDS)
def test_unknown_effects_among_known_ones_with_unequal_outcomes(leaf, party, seed):
    rng = np.random.default_rng(seed)
    H, X, t = leaf((2, 2), hermitian=True), leaf((2, 2), symmetric=True), leaf()
    state, other, (sharp,) = density(rng, 6), measurements(rng, 2, 3), measurements(rng, 1, 2)
    effects = [[H, EYE - H], sharp, (X, sharp[0] / 2, t * sharp[1] - X), [EYE]]

    def formula():
        mine = np.zeros((4, 3, 2, 2), complex)
        for a, setting in enumerate(effects):
            mine[a, : len(setting)] = [getattr(each, "value", each) for each in setting]
        return table(state, mine, other) if party == "alice" else table(state, other, mine)

    box = born(state, effects, other) if party == "alice" else born(state, other, effects)
    values = ({H: density(rng, 2), X: density(rng, 2, True), t: rng.random()} for _ in range(2))
    unknowns.check(box, formula, *values)


def test_real_weights_on_complex_effects():
    t, p = cp.Variable(), cp.Parameter()
    effects = [[p * t * ALICE[1, 0], EYE - p * t * ALICE[1, 0]], ALICE[1]]

    def formula():
        first = p.value * t.value * ALICE[1, 0]
        return table(werner(0.9), np.array([[first, EYE - first], ALICE[1]]), BOB)

    box = born(werner(0.9), effects, BOB)
    assert box.is_dpp()
    unknowns.check(box, formula, {t: 0.2, p: 0.5}, {t: 0.9, p: 0.7})


def test_the_best_measurements_reach_tsirelsons_bound():
    first = [cp.Variable((2, 2), hermitian=True) for _ in range(2)]
    effects = [[each, EYE - each] for each in first]
    value = CHSH.value(born(singlet(), ALICE, effects))
    positive = [each >> 0 for setting in effects for each in setting]
    assert cp.Problem(cp.Maximize(value), positive).solve("CLARABEL") == pytest.approx(8**0.5)


def test_the_least_capacity_of_a_state_with_a_given_fidelity():
    rho = cp.Variable((4, 4), hermitian=True)
    box = born(rho, ALICE, BOB)
    facts = [rho >> 0, cp.real(singlet() @ rho @ singlet()) >= 0.95]
    # The worst of the rest is the Bell state with the opposite CHSH value.
    expected = nlcap.capacity(born(werner(0.9), ALICE, BOB)).value
    assert models.problem1(box).solve(facts).value == pytest.approx(expected, abs=2e-6)


def test_forty_settings_a_side_compile():
    rng = np.random.default_rng(0)
    known, test = measurements(rng, 40, 2), nlcap.inequalities.chained(40)
    effects = [[X := cp.Variable((2, 2), hermitian=True), EYE - X] for _ in range(40)]
    for box in born(RHO, known, known), born(singlet(), effects, known):
        assert cp.Problem(cp.Maximize(test.value(box))).get_problem_data("CLARABEL")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((RHO, [[E, EYE - E]], BOB), "the state and in Alice's effects.*one unknown"),
        ((singlet(), [[E, EYE - E]], [[E, EYE - E]]), "Alice's effects and in Bob's"),
        ((cp.Variable(4), ALICE, BOB), "quadratic"),
        ((cp.Variable((4, 1), complex=True), ALICE, BOB), "quadratic"),
        (([cp.Variable(), 0, 0, 1], ALICE, BOB), "bmat"),
        ((cp.Variable((6, 6)), ALICE, BOB), r"shape \(4, 4\)"),
        ((cp.square(cp.Variable((4, 4))), ALICE, BOB), "affine"),
        ((RHO, 2 * ALICE, BOB), "identity"),
        ((singlet(), E, BOB), r"\[setting\]\[outcome\]"),
        ((singlet(), [E, EYE - E], BOB), r"\[setting\]\[outcome\]"),
        ((singlet(), [[E], []], BOB), r"\[setting\]\[outcome\]"),
        ((singlet(), cp.Variable((2, 2, 2, 2)), BOB), r"\[setting\]\[outcome\]"),
        ((singlet(), [[[[cp.Variable(), 0], [0, 1]]]], BOB), "bmat"),
        ((singlet(), ALICE, [[E, np.eye(3)]]), "Bob for setting 0 and outcome 1"),
        ((singlet(), [[E @ E]], BOB), "affine"),
        ((singlet(), [[E], [EYE, EYE]], BOB), "setting 1 do not sum"),
        ((singlet(), [[cp.Variable((3, 3))]], BOB), "dimension 6"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nlcap.InputError, match=message):
        born(*arguments)


def test_too_many_terms_are_refused():
    known = measurements(np.random.default_rng(0), 10, 16)
    with pytest.raises(nlcap.TooLargeError, match="terms"):
        born(cp.Variable((256, 256)), known, known)
