import itertools
import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import rel_entr

import nlcap
from nlcap import (
    boxes,
    communication_cost,
    critical_visibility,
    locality_test,
    statistical_strength,
)
from nlcap.support.control import Control

import oracles
import samples

GOLDEN = (1 + 5**0.5) / 2
ICOSAHEDRON = [np.roll([0, s, GOLDEN], i) for s in (1, -1) for i in range(3)]
DODECAHEDRON = [np.roll([0, s * GOLDEN, 1 / GOLDEN], i) for s in (1, -1) for i in range(3)]
DODECAHEDRON += [(1, *signs) for signs in itertools.product((1, -1), repeat=2)]
best_strength = partial(statistical_strength, pair_distribution="optimal")


@pytest.mark.parametrize(
    ("measure", "box", "expected"),
    [
        (critical_visibility, boxes.tsirelson(), 0.707107),
        (critical_visibility, boxes.singlet(ICOSAHEDRON, ICOSAHEDRON), 0.778391),
        (critical_visibility, boxes.singlet(DODECAHEDRON, DODECAHEDRON), 0.729490),
        (statistical_strength, boxes.tsirelson(), 0.046274),
        (statistical_strength, boxes.pr(), np.log2(4 / 3)),
        (statistical_strength, boxes.cglmp(3), 0.057783),
        (statistical_strength, boxes.cglmp(3, [1, 0.62078, 1]), 0.076850),
        (best_strength, boxes.cglmp(3), 0.057783),
        (communication_cost, boxes.tsirelson(), 0.414214),
        (communication_cost, boxes.cglmp(3), 0.436467),
        (communication_cost, boxes.cglmp(3, [1, 0.7923, 1]), 0.457427),
    ],
)
def test_reference_values(measure, box, expected):
    result = measure(box)
    assert result.converged
    assert result.value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_the_visibility_contains_a_linear_programs_answer(seed):
    rng = np.random.default_rng(seed)
    P = samples.KINDS[seed % 8](rng, (3, 2, 3, 4))
    result, exact = critical_visibility(P), oracles.visibility(P)
    assert result.converged
    assert result.lower - 1e-7 <= exact <= result.upper + 1e-7


@pytest.mark.parametrize("seed", [*range(24), 74, 97, 106])
def test_varied_boxes_converge_with_witnesses_that_hold(seed):
    P = samples.varied(seed, 1024)[1]
    measured = np.random.default_rng(seed).random(P.shape[2:]) < (0.7 if seed % 5 == 0 else 2)
    box = nlcap.Box(P, measured=measured)
    uniform, best = statistical_strength(box, tol=1e-6), best_strength(box, tol=1e-6)
    assert uniform.lower <= best.upper
    assert (critical_visibility(box).upper < 1) >= (uniform.lower > 1e-6)
    Q = oracles.model_marginals(uniform.model, P.shape[1])
    assert np.ptp(uniform.model.channel, axis=0).max() < 1e-15
    divergence = rel_entr(P, Q).sum(axis=(0, 1))[measured].mean() / np.log(2)
    assert divergence == pytest.approx(uniform.upper, abs=1e-9)


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize("measure", [critical_visibility, statistical_strength, best_strength])
def test_conic_solvers_agree_with_columns(measure, solver):
    P = samples.partly_entangled(5, 0.8)[:, :, :4]
    conic, columns = measure(P, solver=solver), measure(P)
    assert 0 < max(conic.lower, columns.lower) <= min(conic.upper, columns.upper) < 1
    assert conic.gap < 1e-4


def test_the_best_distribution_ignores_useless_pairs():
    P = np.concatenate([samples.noisy_pr(2**-0.5), np.full((2, 2, 1, 2), 0.25)], axis=2)
    assert statistical_strength(P).value == pytest.approx(0.046274 * 4 / 6, abs=1e-6)
    best = best_strength(P)
    assert best.value == pytest.approx(0.046274, abs=1e-6)
    assert_allclose(best.pair_distribution, [[0.25] * 2, [0.25] * 2, [0] * 2], atol=1e-4)
    given = statistical_strength(P, [[0.25] * 2, [0.25] * 2, [0] * 2])
    assert given.value == pytest.approx(0.046274, abs=1e-6)
    assert given.inequality.local_bound == pytest.approx(1, abs=1e-5)


def test_twenty_settings():
    P = samples.singlet(20)
    visibility, strength = critical_visibility(P), statistical_strength(P)
    assert visibility.converged
    assert strength.converged
    assert 0.5 < visibility.value < 0.72  # the capacity is zero at the first, and not at the second
    assert nlcap.capacity(boxes.noisy(P, visibility.lower)).lower == 0


@pytest.mark.parametrize(
    "P",
    [
        samples.noisy_pr(0.3),
        samples.noisy_pr(0.5),
        samples.singlet(9, 0, 0.6),
        boxes.deterministic([0, 2], [1]).probabilities,
    ],
)
def test_a_local_box_gets_a_local_model(P):
    test = locality_test(P)
    assert (test.is_local, test.inequality) == (True, None)
    assert np.ptp(test.model.channel, axis=0).max() < 1e-15
    assert_allclose(oracles.model_marginals(test.model, P.shape[1]), P, atol=1e-6)


@pytest.mark.parametrize(
    "P", [samples.noisy_pr(0.50001), samples.qudits(3), nlcap.read("vienna2015").probabilities]
)
def test_a_nonlocal_box_gets_a_violated_inequality(P):
    test = locality_test(P)
    assert (test.is_local, test.model) == (False, None)
    C = test.inequality.coefficients
    assert np.vdot(C, P) > oracles.local_bound(C)


def test_an_unfinished_test_claims_nothing():
    with pytest.warns(nlcap.ConvergenceWarning):
        assert locality_test(samples.singlet(8, 0, 0.7), time_limit=0).is_local is None


def test_two_settings_for_alice_and_many_for_bob():
    P = samples.planar(30)[:, :, [0, 15]]
    result = communication_cost(P)
    assert result.converged
    assert result.value == pytest.approx(communication_cost(nlcap.Box(P).swapped()).lower, abs=1e-6)
    assert result.lower > 0.41


def test_with_more_settings_the_cost_has_only_bounds():
    for m in 4, 16:
        result = communication_cost(samples.planar(m))
        assert (result.converged, result.stop_reason) == (False, "bounds_only")
        low, high = result.capacity.single_shot_bounds
        assert low <= result.lower < result.upper <= high
    assert communication_cost(samples.planar(4)).lower >= 0.414213  # it holds a Tsirelson box
    assert communication_cost(samples.singlet(4, 0, 0.5)).converged


MEASURES = [critical_visibility, statistical_strength, best_strength, communication_cost]


@pytest.mark.parametrize("measure", MEASURES)
def test_certificates(measure, tmp_path):
    result, path = measure(samples.qudits(3)[:, :, 1:]), tmp_path / "proof.json"
    result.save(path)
    checked = nlcap.verify(path)
    assert (checked.lower, checked.upper) == pytest.approx((result.lower, result.upper), abs=1e-13)
    for key, shift in ("lower", 1e-9), ("upper", -1e-9):
        result.save(path)
        path.write_text(
            json.dumps(json.loads(path.read_text()) | {key: getattr(result, key) + shift})
        )
        with pytest.raises(nlcap.CertificateError, match=f"claims the {key}"):
            nlcap.verify(path)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("visibility", 0.707107),
        ("strength", 0.046274),
        ("optimal-strength", 0.046274),
        ("cost", 0.414214),
    ],
)
def test_version_1_certificates_still_verify(kind, expected):
    checked = nlcap.verify(Path(__file__).parents[1] / "data" / f"{kind}-v1.json")
    assert (checked.lower, checked.upper) == pytest.approx((expected, expected), abs=1e-6)


@pytest.mark.parametrize("noise", [1e-6, 1e-2, 10])
def test_spoilt_witnesses_never_give_a_false_bound(noise):
    from nlcap.certificates.local_ledgers import CostLedger, StrengthLedger, VisibilityLedger

    rng, box, pairs = np.random.default_rng(0), boxes.pr(0.6), np.full((2, 2), 0.25)
    strength = rel_entr([0.8, 0.2], [0.75, 0.25]).sum() / np.log(2)
    for ledger, result, exact, for_model, for_inequality in (
        (VisibilityLedger(box), critical_visibility(box), 0.5 / 0.6, [0.84], []),
        (StrengthLedger(box, pairs), statistical_strength(box), strength, [], [pairs]),
        (CostLedger(box), communication_cost(box), 0.2, [], []),
    ):
        for _ in range(30):
            rho, q, C = (
                x + noise * rng.normal(size=x.shape)
                for x in (
                    result.model.probabilities,
                    result.model.reference,
                    result.inequality.coefficients,
                )
            )
            ledger.offer_model(nlcap.ClassicalModel(result.model.sequences, rho, q), *for_model)
            ledger.offer_inequality(C, *for_inequality, Control())
        assert ledger.lower <= exact <= ledger.upper


@pytest.mark.parametrize("pairs", ["best", [0.5, 0.5], [[1, 1], [1, 1]], [[0.5, 0.5], [0.5, -0.5]]])
def test_bad_distributions_of_pairs(pairs):
    with pytest.raises(nlcap.InputError, match="pair_distribution"):
        statistical_strength(boxes.pr(), pairs)


@pytest.mark.parametrize("measure", MEASURES)
def test_oversized_boxes_are_refused(measure):
    with pytest.raises(nlcap.TooLargeError):
        measure(samples.singlet(75))
