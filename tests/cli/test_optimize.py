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


@pytest.mark.slow
def test_from_a_rounded_tomography_file_to_a_rehearsal(run):
    vector = np.array([0.93, 0.02j, 0, 0.3 + 0.2j])
    np.savetxt("state.txt", np.outer(vector, vector.conj()) / np.vdot(vector, vector), "%.3f")
    result = run(f"optimize state.txt --efficiency 0.85 0.8 {QUICK} --simulate 1e6 out.csv --json")
    assert "not quite a state" in result.stderr
    found = json.loads(result.stdout)
    assert found["detectors"]["efficiency"] == [0.85, 0.8]
    plan = found["plan"]
    assert plan["trials"]["ideal"] < plan["trials"]["trials"] < 1e6
    assert list(plan["angles"]["bob"][1]) == ["quarter-wave plate", "half-wave plate"]
    analysis = json.loads(run("analyze out.csv --json").stdout)
    assert analysis["p_value"]["value"] < plan["p_value"]
    capacity = analysis["capacity_alice_to_bob"]
    assert abs(capacity["value"] - found["value"]) < 4 * capacity["error"]


def test_one_efficiency_serves_both_and_limits_are_reported(run):
    result = run(f"optimize --efficiency 0.9 singlet {QUICK} --time-limit 0 --json")
    found = json.loads(result.stdout)
    assert (found["detectors"]["efficiency"], found["stop_reason"]) == ([0.9, 0.9], "time_limit")
    assert "Raise --time-limit" in result.stderr


RHO = np.array([[6, 1j, 0, 3], [-1j, 2, 0, 0], [0, 0, 1, 0], [3, 0, 0, 7]]) / 16
ORDER, NAMES = [0, 1, 3, 2], np.array(["HH", "HV", "VH", "VV"])


@pytest.mark.parametrize(
    "cells",
    [
        np.vstack([RHO.real, RHO.imag]),
        np.hstack([RHO.real, RHO.imag]),
        RHO.view(float),
        np.vstack([NAMES[ORDER], RHO[ORDER][:, ORDER]]),
        np.c_[["", *NAMES[ORDER]], np.vstack([[f"|{name}>" for name in NAMES], RHO[ORDER]])],
    ],
)
def test_the_layouts_of_a_density_matrix(tmp_path, cells):
    np.savetxt(tmp_path / "s.csv", cells.astype(str), "%s", ",")
    assert read_state(tmp_path / "s.csv") == pytest.approx(RHO, abs=1e-15)


def test_a_noisy_matrix_becomes_the_nearest_state_and_a_wrong_one_is_refused(run):
    np.savetxt("noisy.txt", np.diag([0.61, 0.41, 0.004, -0.024]))
    with pytest.warns(nlcap.ReadingWarning, match="0.028 away"):
        assert read_state("noisy.txt") == pytest.approx(np.diag([0.6, 0.4, 0, 0]))
    np.savetxt("wrong.txt", np.diag([0.7, 0.5, 0, -0.2]))
    assert "negative eigenvalue" in run("optimize wrong.txt").stderr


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
        ("singlet --efficiency 80", "from 0 to 1"),
        ("--background=-0.1 singlet", "from 0 to 1"),
        ("singlet --p-value 5", "below 1"),
        ("singlet --simulate 1.5 out.csv", "whole number"),
        ("singlet --simulate 10 out --certificate out", "two outputs"),
        ("bad.txt --simulate 10 bad.txt", "input file"),
        (f"werner:0.5 {QUICK} --simulate 10 out.csv", "was not written"),
    ],
)
def test_errors(run, tmp_path, state, message):
    for name in "bad.txt", "bad.npy":
        (tmp_path / name).write_text("1 0\n0 nan\n")
    result = run(f"optimize {state}")
    assert result.exit_code == 1
    assert message in result.stderr


def test_a_warning_leaves_the_name_of_a_file_alone(run):
    np.savetxt("tol.txt", np.diag([0.501, 0, 0, 0.501]))
    assert "Warning: tol.txt is not quite a state" in run(f"optimize tol.txt {QUICK}").stderr
