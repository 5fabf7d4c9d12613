"""Visibility, strength and the nonlocal weight are found from the cheaper side."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nlcap

import oracles
import samples


def lopsided(A, B):
    return nlcap.boxes.singlet(samples.directions(A, 1)[0], samples.directions(B, 2)[1])


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_the_visibility_has_witnesses_for_the_box_as_given(tmp_path, solver):
    box = lopsided(3, 100)
    result = nlcap.critical_visibility(box, solver=solver)
    assert result.value == pytest.approx(nlcap.critical_visibility(box.swapped()).value, abs=1e-6)
    assert result.converged
    assert result.inequality.violation(box) > 0
    v, model = result.model_visibility, pickle.loads(pickle.dumps(result)).model
    noisy = v * box.probabilities + (1 - v) / 4
    assert np.abs(oracles.model_marginals(model, 2) - noisy).max() < 1e-6
    assert replace(model, reference=model.reference).channel.shape[0] == 3
    result.save(tmp_path / "proof.json")
    checked = nlcap.verify(tmp_path / "proof.json")
    assert (checked.lower, checked.upper) == pytest.approx((result.lower, result.upper), abs=1e-13)
    assert checked.box == box


@pytest.mark.parametrize("optimal", [False, True])
def test_the_strength_keeps_its_pairs_the_right_way_round(tmp_path, optimal):
    rng = np.random.default_rng(0)
    box = nlcap.Box(
        samples.qudits(6)[:, :, :2] * 0.5 + 0.5 * samples.nonlocal_vertex(rng, (3, 3, 2, 6))
    )
    pairs = "optimal" if optimal else rng.dirichlet(np.ones(12)).reshape(2, 6)
    result = nlcap.statistical_strength(box, pairs)
    other = nlcap.statistical_strength(box.swapped(), pairs if optimal else pairs.T)
    assert result.value == pytest.approx(other.value, abs=1e-6)
    assert np.array_equal(result.pair_distribution, other.pair_distribution.T)
    result.save(tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").lower == pytest.approx(result.lower)


def test_a_local_box_gets_its_model():
    box = nlcap.Box(0.5 * lopsided(3, 60).probabilities + 0.125)
    test = nlcap.locality_test(box)
    assert "of Alice's sequences" in repr(test)
    assert np.abs(oracles.model_marginals(test.model, 2) - box.probabilities).max() < 1e-6


def test_a_model_that_is_too_large_to_list_is_refused(monkeypatch):
    monkeypatch.setattr("nlcap.certificates.turning.MAX_ENTRIES", 1000)
    with pytest.raises(nlcap.TooLargeError, match="swapped"):
        _ = nlcap.critical_visibility(lopsided(3, 60)).model.sequences


def test_the_cost_needs_no_capacity(tmp_path):
    result = nlcap.communication_cost(box := lopsided(2, 60))
    assert result.converged
    assert result.lower == pytest.approx(nlcap.communication_cost(box.swapped()).lower, abs=1e-6)
    result.save(tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").upper == pytest.approx(result.upper)


def test_a_version_2_certificate_still_opens():
    checked = nlcap.verify(Path(__file__).parents[1] / "data" / "visibility-v2.json")
    assert checked.box.shape == (2, 2, 2, 7)
    assert checked.lower == pytest.approx(oracles.visibility(checked.box.probabilities), abs=1e-6)
