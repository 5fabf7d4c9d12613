import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import nlcap
from nlcap import BellInequality, Box, boxes, models
from nlcap.boxes import Labels, lossy, tensor

import oracles
import samples

SHAPE, RNG = (3, 2, 4, 2), np.random.default_rng(0)
ONE, OTHER = (Box(samples.random_no_signalling(RNG, SHAPE)) for _ in range(2))
C = BellInequality(RNG.normal(size=SHAPE))
PR, CHSH = boxes.pr(), nlcap.inequalities.chsh()
PARTIAL = Box(PR.probabilities, measured=[[1, 1], [1, 0]])


@given(st.floats(0, 1))
def test_boxes_mix_with_numbers(t):
    expected = t * ONE.probabilities + (1 - t) * OTHER.probabilities
    for mixed in (
        t * ONE + (1 - t) * OTHER,
        OTHER + (ONE - OTHER) * np.float64(t),
        sum([np.float64(t) * ONE, OTHER * (1 - t)]),
        (1 - t) * OTHER.probabilities + ONE * t,
        (3 * t * ONE - -OTHER * 3 * (1 - t)) / 3,
    ):
        assert isinstance(mixed, Box)
        assert_allclose(mixed.probabilities, expected, atol=1e-12)
    assert_allclose((t * PR + (1 - t) / 4).probabilities, samples.noisy_pr(t), atol=1e-12)


def test_a_mixture_keeps_labels_and_only_the_pairs_that_all_measured():
    named = Box(PR.probabilities, labels=Labels("HV", "HV", "xy", "xy"))
    mixed = PARTIAL / 2 + named / 2
    assert (mixed.labels, mixed.measured.tolist()) == (named.labels, PARTIAL.measured.tolist())
    with pytest.raises(nlcap.InputError, match="different labels"):
        named / 2 + Box(PR.probabilities, labels=Labels("VH", "HV", "xy", "xy")) / 2


@given(st.floats(-5, 5), st.floats(-5, 5))
def test_inequalities_add_and_scale(x, y):
    combined = y - (np.float64(x) * C - C / 4 + 1)
    assert combined.value(ONE) == pytest.approx(y - (x - 1 / 4) * C.value(ONE) - 1, abs=1e-12)


def test_a_constant_puts_no_term_on_a_pair_that_had_none():
    late = BellInequality.from_correlators([[0, 1], [1, 0]], marginals=False)
    assert (late + 3).value(PARTIAL) == 5
    assert (sum([CHSH, CHSH]) - 1).local_bound == 3
    assert nlcap.inequalities.xor_game([[0, 0], [0, 1]]) == CHSH / 8 + 0.5


def test_numpy_takes_a_box_for_one_object():
    assert np.array([PR, PARTIAL]).shape == (2,)
    assert np.random.default_rng(0).choice([PR, PR]) is PR
    assert np.vectorize(CHSH.value)(np.vectorize(boxes.pr)([0.5, 1])).tolist() == [2, 4]


@pytest.mark.parametrize(
    "build",
    [
        lambda P, t: P,
        lambda P, t: t * ONE + (1 - t) * OTHER,
        lambda P, t: ONE * t + OTHER / 2 - (t - 0.5) * OTHER,
        lambda P, t: 0.25 * OTHER + P * 0.75,
        lambda P, t: (P + OTHER) / 2,
        lambda P, t: t * ONE + (1 - t) / 6,
        lambda P, t: lossy(P, (0.9, 0.6)),
        lambda P, t: lossy(P, 0.7, missed=(2, 0))[:, :, 1:3],
        lambda P, t: boxes.noisy(P, 0.8),
        lambda P, t: boxes.noisy(OTHER, t),
        lambda P, t: tensor(PR, P),
        lambda P, t: tensor(P, boxes.deterministic([1], [0, 1])),
    ],
)
def test_an_expression_compiles_to_what_numbers_give_with_no_warning(build):
    """Through the solver and CVXPY's default back end, which can misread four axes."""

    P, t = models.box_variable(SHAPE), cp.Variable()
    unknown = build(P, t)
    P.value, t.value = ONE.probabilities, 0.3
    expected = unknown.value
    if "index" not in type(unknown).__name__:
        assert_allclose(expected, build(ONE, 0.3).probabilities, atol=1e-12)
    test = BellInequality(np.random.default_rng(1).normal(size=unknown.shape))
    fixed = [P[:, :, a, b] == ONE.probabilities[:, :, a, b] for a, b in np.ndindex(4, 2)]
    value = cp.Problem(cp.Minimize(test.value(unknown)), [*fixed, t == 0.3]).solve("CLARABEL")
    assert value == pytest.approx(np.vdot(test.coefficients, expected), abs=1e-7)


@pytest.mark.parametrize(
    "build",
    [
        lambda: lossy(models.box_variable(SHAPE), 0.9),
        lambda: Box.from_correlators(cp.Variable((2, 3))),
        lambda: models.quantum_constraints(models.box_variable((2, 2, 2, 2))),
    ],
)
def test_kronecker_products_are_given_sparse_arrays(build, monkeypatch):
    """SciPy 1.18 deprecates dense factors. Earlier versions take them in silence."""
    factors, kron = [], sparse.kron
    monkeypatch.setattr(sparse, "kron", lambda *x, **k: factors.extend(x) or kron(*x, **k))
    build()
    assert factors
    assert all(isinstance(factor, sparse.sparray) for factor in factors)


def test_a_parameter_is_read_in_the_right_order():
    table = cp.Parameter(SHAPE)
    model = models.problem1(table)
    for box in ONE, OTHER:
        table.value = box.probabilities
        bits = model.problem.solve(solver="CLARABEL") / np.log(2)
        assert bits == pytest.approx(oracles.two_binary_settings_capacity(table.value), abs=1e-6)


def test_an_unknown_box_is_still_a_variable_and_is_not_negative():
    P = models.box_variable(SHAPE)
    assert isinstance(P, cp.Variable)
    assert cp.Problem(cp.Minimize(P[2, 0, 3, 1])).solve("CLARABEL") == pytest.approx(0, abs=1e-7)
    P.value = ONE.probabilities
    for key in np.s_[1], np.s_[:, 0, ::-2, 1], np.s_[-1, 0, [0, 2], 1], np.s_[..., 1, 0]:
        assert_allclose(P[key].value, ONE.probabilities[key])


def test_a_product_is_two_independent_boxes():
    both = tensor(ONE, PR).probabilities.reshape(3, 2, 2, 2, 4, 2, 2, 2)
    assert_allclose(both, np.einsum("rsab,RSAB->rRsSaAbB", ONE.probabilities, PR.probabilities))
    assert tensor(PARTIAL, PR).measured.sum() == 12
    named = Box(PR.probabilities, labels=Labels("HV", "HV", "xy", "xy"))
    assert tensor(named, PR).labels.alice_settings == ("x,0", "x,1", "y,0", "y,1")
    assert lossy(named, 0.5).labels.bob_outcomes == ("H", "V", "no click")


def test_the_known_thresholds_of_efficiency():
    threshold, box = 2 * np.sqrt(2) - 2, boxes.tsirelson()
    assert CHSH.value(lossy(box, threshold, missed=0)) == pytest.approx(2)
    assert CHSH.value(lossy(box, (1, np.sqrt(0.5)), missed=1)) == pytest.approx(2)
    assert oracles.visibility(lossy(box, threshold + 0.01).probabilities) < 1 - 1e-4
    assert oracles.visibility(lossy(box, threshold - 0.01).probabilities) >= 1 - 1e-9
    assert lossy(ONE, (0.9, 0.6)).probabilities[3].sum(axis=0) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: nlcap.capacity(0.5 * PR + 0.4 * PR), "sum to 0.9"),
        (lambda: nlcap.capacity(2 * PR - boxes.pr(0)), "negative"),
        (lambda: PR + ONE, "same"),
        (lambda: PR + np.ones(2), "same"),
        (lambda: PR * PR, "tensor"),
        (lambda: PR * np.nan, "finite"),
        (lambda: PR / 0, "divided by 0"),
        (lambda: PR * cp.Variable(2), "scalar"),
        (lambda: cp.Variable() * PARTIAL, "not measured"),
        (lambda: Box.from_counts(PR), "not a Box"),
        (lambda: Box.from_counts(100 * PR), "probabilities"),
        (lambda: BellInequality(PR), "not a Box"),
        (lambda: nlcap.capacity(models.box_variable(SHAPE)), r"\.value"),
        (lambda: CHSH + C, "shape"),
        (lambda: CHSH * CHSH, "number"),
        (lambda: CHSH / 0, "divided by 0"),
        (lambda: CHSH.value(models.box_variable(SHAPE)), "shape"),
        (lambda: CHSH.value(cp.square(models.box_variable((2, 2, 2, 2)))), "affine"),
        (lambda: tensor(), "one or more"),
        (lambda: tensor(*[models.box_variable(SHAPE)] * 2), "not convex"),
        (lambda: tensor(*[PR] * 6), "past the limit"),
        (lambda: lossy(PR, 1.1), "from 0 to 1"),
        (lambda: lossy(PR, (1, 1, 1)), "pair"),
        (lambda: lossy(PR, 0.9, missed=2), "from 0 to 1"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(nlcap.InputError, match=message):
        build()
