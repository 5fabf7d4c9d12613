import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlcap
from nlcap.certificates.checker import upper_bound
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.scan import scan, scores
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.support.control import Control

import oracles
import samples

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.sampled_from([1e-9, 1e-3, 0.1, 10]))
def test_spoilt_witnesses_never_give_a_false_bound(seed, noise):
    rng = np.random.default_rng(seed)
    box = nlcap.Box(samples.random_no_signalling(rng, (3, 2, 3, 2)))
    exact, best, ledger = (
        oracles.two_binary_settings_capacity(box.probabilities),
        nlcap.capacity(box),
        Ledger(box),
    )

    def spoilt(array):
        return array + noise * rng.normal(size=array.shape)

    ledger.offer_multipliers(spoilt(best.input_distribution), spoilt(best.multipliers), Control())
    for polish in False, True:
        rho, q = spoilt(best.model.probabilities), spoilt(best.model.reference)
        ledger.offer_model(ClassicalModel(best.model.sequences, rho, q), polish)
    assert ledger.lower - 1e-13 <= exact <= ledger.upper + 1e-13
    if noise == 1e-9:
        assert ledger.upper - ledger.lower < 2e-6


@pytest.mark.parametrize("size", [1e3, 1e9, 1e15, 1e18])
def test_huge_multipliers_prove_nothing_from_rounding(size):
    P = np.full((2, 2, 2, 2), 0.25)
    P[0, :, :, 0] += 2e-16
    P[1, :, :, 0] -= 2e-16
    gauge = np.zeros(P.shape)  # it vanishes on every no-signalling box
    gauge[0, :, :, 0], gauge[0, :, :, 1] = size, -size
    ledger = Ledger(nlcap.Box(P))
    assert np.vdot(ledger.box.probabilities, gauge) > 0
    ledger.offer_multipliers(np.full(2, 0.5), gauge, Control())
    assert ledger.lower == 0


def test_a_model_of_another_box_pays_for_the_difference():
    cheap = nlcap.capacity(samples.noisy_pr(0.5)).model
    for v in 0.6, 0.8, 1:
        assert upper_bound(nlcap.boxes.pr(v), cheap) >= oracles.noisy_pr_capacity(v)


def drawn(kind, rng, shape):
    if kind == "ties":
        return rng.integers(-1, 2, shape) * 0.5
    if kind == "flat":
        return np.zeros(shape)
    values = rng.normal(size=shape) * {"huge": 1e4, "tiny": 1e-9}.get(kind, 0.2)
    if kind == "flips":
        return values + values[::-1, ::-1]
    if kind == "walls":
        values[rng.random(shape) < 0.2] = -1e3
    return values


@pytest.mark.parametrize("kind", ["plain", "ties", "flat", "huge", "tiny", "flips", "walls"])
@pytest.mark.parametrize(
    "shape", [(2, 2, 5, 14), (3, 3, 4, 8), (1, 2, 3, 7), (2, 70, 2, 2), (2, 2, 3, 1)]
)
def test_the_fast_scan_agrees_with_plain_enumeration(monkeypatch, kind, shape):
    monkeypatch.setattr("nlcap.sequences.listing.PLAIN_WORK", 0)
    monkeypatch.setattr(
        "nlcap.sequences.effort.TASK_SECONDS", 1e-6 if kind in ("ties", "huge") else 1
    )
    monkeypatch.setattr("nlcap.sequences.scores.CHORDS_FROM", 1)
    rng = np.random.default_rng(0)
    for _ in range(4):
        w = rng.dirichlet(np.ones(shape[2])) * (np.arange(shape[2]) != 1)
        multipliers = Multipliers(w / w.sum(), drawn(kind, rng, shape))
        exact, peak = (
            oracles.greatest_score(w / w.sum(), multipliers.values),
            scan(multipliers, Control()),
        )
        slack = 1e-12 * max(1, np.abs(multipliers.values).max())
        assert exact <= peak.score <= exact + slack
        assert scores(multipliers, peak.sequences)[0] == pytest.approx(exact, abs=slack)
