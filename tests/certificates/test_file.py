import json
from pathlib import Path

import numpy as np
import pytest

import nlcap

import samples

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def path(tmp_path):
    nlcap.capacity(nlcap.read("delft2015")).save(tmp_path / "proof.json")
    return tmp_path / "proof.json"


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize(
    ("P", "options"),
    [
        (samples.noisy_pr(1), {}),
        (samples.noisy_pr(0.2), {}),
        (samples.qudits(3), {"method": "dual"}),
        (samples.singlet(4), {"input_distribution": [0.1, 0.7, 0, 0.2]}),
        (samples.singlet(5), {"method": "primal", "time_limit": 0}),
        (samples.singlet(5), {"max_iterations": 3}),
        (nlcap.Box(samples.planar(4), measured=~np.eye(4, dtype=bool)), {}),
        (samples.singlet(27), {"tol": 1e-6}),
    ],
)
def test_verify_recomputes_the_same_bounds(tmp_path, P, options):
    result, path = nlcap.capacity(P, **options), tmp_path / "proof.json"
    result.save(path)
    checked = nlcap.verify(path)
    assert (checked.lower, checked.upper) == pytest.approx((result.lower, result.upper), abs=1e-14)
    assert checked.quantity == result.quantity
    assert checked.box == result.box == nlcap.read(path)
    assert path.stat().st_size < 10**6


def test_a_version_1_certificate_still_verifies():
    checked = nlcap.verify(DATA / "certificate-v1.json")
    assert (checked.lower, checked.upper) == pytest.approx((0.03495285, 0.03495285), abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["lower"], 0.0349529, "claims the lower bound"),
        (["upper"], 0.0349528, "claims the upper bound"),
        (["lower"], float("nan"), "finite"),
        (["upper"], "0.1", "finite"),
        (["box", "probabilities"], samples.noisy_pr(0.5).tolist(), "claims the lower"),
        (["box", "probabilities"], samples.noisy_pr(1).tolist(), "claims the upper"),
        (["box", "probabilities", 0, 0, 0, 0], 0.9, "normalised"),
        (["box", "measured", 1, 1], False, "must be zero"),
        (["multipliers", 0, 0, 0, 0], 1e308, "must hold numbers"),
        (["multipliers", 0, 0, 0, 0], float("inf"), "NaN or infinity"),
        (["multipliers"], np.zeros((2, 2, 2, 2)).tolist(), "claims the lower"),
        (["multipliers"], [1, 2], "shape"),
        (["input_distribution"], [5, 5], "sum to 1"),
        (["input_distribution"], [2, -1], "must hold numbers"),
        (["model", "probabilities", 0, 0, 0], -0.5, "must hold numbers"),
        (["model", "probabilities"], np.zeros((2, 2, 4)).tolist(), "claims the upper"),
        (["model", "reference"], [0, 0, 0, 0], "claims the upper"),
        (["model", "sequences", 0, 0], 2, "outcomes"),
        (["model", "sequences", 0, 0], 0.5, "outcomes"),
        (["model"], None, "missing"),
        (["kind"], "luck", "kind"),
        (["version"], 3, "Upgrade"),
        (["format"], "other", "not an nlcap-certificate"),
    ],
)
def test_tampering_is_caught(path, keys, value, message):
    document = part = json.loads(path.read_text())
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    path.write_text(json.dumps(document))
    with pytest.raises(nlcap.CertificateError, match=message):
        nlcap.verify(path)


def test_a_bound_on_j_cannot_pass_for_one_on_the_capacity(path):
    nlcap.capacity(nlcap.boxes.tsirelson(), input_distribution=[0.9, 0.1]).save(path)
    path.write_text(path.read_text().replace("fixed_input_information", "capacity"))
    with pytest.raises(nlcap.CertificateError, match="claims the upper"):
        nlcap.verify(path)


@pytest.mark.parametrize("text", ["", "[]", "{", '{"a": 1, "a": 2}', "[" * 10**5])
def test_other_files_are_rejected(path, text):
    path.write_text(text)
    with pytest.raises(nlcap.CertificateError, match=r"proof\.json"):
        nlcap.verify(path)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = path.read_text()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(nlcap.InputError, match="No space"):
        nlcap.capacity(nlcap.boxes.pr()).save(path)
    assert path.read_text() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_damaged_checkpoint_is_not_blamed_on_the_certificate(tmp_path, monkeypatch):
    proof, scans = tmp_path / "proof.json", tmp_path / "scans.json"
    nlcap.capacity(nlcap.boxes.tsirelson()).save(proof)
    monkeypatch.setattr("nlcap.sequences.listing.PLAIN_WORK", 0)
    monkeypatch.setattr("nlcap.sequences.effort.LONG_SECONDS", 0)
    nlcap.verify(proof, checkpoint=scans)
    document = json.loads(scans.read_text())
    document["finished"] = dict.fromkeys(document["finished"], 7)
    scans.write_text(json.dumps(document))
    with pytest.raises(nlcap.InputError, match="checkpoint is damaged") as error:
        nlcap.verify(proof, checkpoint=scans)
    assert not isinstance(error.value, nlcap.CertificateError)
