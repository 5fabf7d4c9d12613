import json

import numpy as np
import pytest

import nlcap
from nlcap.files.states import read_state

QUICK = "--starts 2 --workers 1"


def test_a_named_state(run):
    text = run(f"optimize qubits:0.6 {QUICK} --certificate proof.json").stdout
    assert "0.110122 bits" in text
    assert text.count("Bloch vector") == 4
    assert nlcap.verify("proof.json").lower == pytest.approx(0.110122, abs=1e-6)
    assert "No nonlocality was found" in run(f"optimize isotropic:2:0.5 {QUICK}").stdout
    text = run(
        f"optimize maximally-entangled:3 {QUICK} --optimize-state --objective statistical-strength"
    ).stdout
    assert "Best state" in text
    assert text.count("outcome 2:") == 4


def test_the_json_reproduces_the_box(run):
    np.save("state.npy", nlcap.quantum.werner(0.9))
    found = json.loads(run(f"optimize state.npy --settings 2 3 {QUICK} --json").stdout)
    parts = found["state"], found["alice"]["effects"], found["bob"]["effects"]
    box = nlcap.quantum.born(
        *(np.array(part["real"]) + 1j * np.array(part["imag"]) for part in parts)
    )
    assert nlcap.capacity(box).value == pytest.approx(found["value"], abs=1e-6)
    assert np.shape(found["bob"]["angles"]) == (3, 2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.txt", "# amplitudes\n0.6 0 0 0 - 0.8i\n"),
        ("s.txt", " (6.0e-01+0.0e+00j)\n0\n0\n(0-8.0e-01j)\n"),
        ("s.csv", "0.6,0,0,\u22120.8j,\n"),
        ("s.csv", "0,6;0;0;-0,8i\n"),
        ("s.json", '[0.6, 0, 0, "-0.8j"]'),
        ("s.json", '{"real": [0.6, 0, 0, 0], "imag": [0, 0, 0, -0.8]}'),
    ],
)
def test_state_files(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert np.ravel(read_state(tmp_path / name)).tolist() == [0.6, 0, 0, -0.8j]


@pytest.mark.parametrize("text", ["1\n0\n#N/A\n0\n0\n", ",1,0,0,0\n"])
def test_a_spoilt_entry_is_not_skipped(tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(nlcap.InputError, match="not a finite number"):
        read_state(tmp_path / "s.csv")


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("triplet", "neither a file nor a named state"),
        ("werner", "werner:VISIBILITY"),
        ("werner:2", "from 0 to 1"),
        ("qubits:x", "qubits:GAMMA"),
        ("missing.npy", "cannot be read"),
        ("bad.txt", 'line 2: "nan"'),
        ("bad.npy", "bad.npy"),
        ("singlet --outcomes 3 3", "--povm"),
    ],
)
def test_errors(run, tmp_path, state, message):
    for name in "bad.txt", "bad.npy":
        (tmp_path / name).write_text("1 0\n0 nan\n")
    result = run(f"optimize {state}")
    assert result.exit_code == 1
    assert message in result.stderr
