import json
import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize(
    ("sample", "said", "unclaimed"),
    [
        ("quantum-bound", "<A1 B1> Proven no quantum box gives it a value above 2.828427", "lower"),
        ("quantum-violation", "not quantum: its value is 0.1313 or more", "upper"),
        ("least-capacity", "for every box that meets the file's constraints", None),
        ("least-information", "J(w)", None),
        ("model", "in the file's problem, the optimum is in [2.73592", None),
    ],
)
def test_each_kind_is_put_in_words_and_in_json(run, sample, said, unclaimed):
    shutil.copy(DATA / f"{sample}-v1.json", "proof.json")
    assert said in " ".join(run("verify proof.json").stdout.split())
    document = json.loads(run("verify proof.json --json").stdout)
    assert [key for key, value in document.items() if value is None] == [unclaimed] * bool(
        unclaimed
    )


def test_an_infeasible_problem_is_told_from_one_with_no_bounds(run):
    shutil.copy(DATA / "model-infeasible-v1.json", "proof.json")
    assert "nothing meets the constraints" in run("verify proof.json").stdout
    assert json.loads(run("verify proof.json --json").stdout)["infeasible"] is True


def test_a_certificate_without_a_box_is_not_read_as_one(run):
    shutil.copy(DATA / "quantum-bound-v1.json", "proof.json")
    assert "holds no box" in run("capacity proof.json").stderr


@pytest.mark.slow
def test_the_shipped_cost_of_a_singlet(run):
    shutil.copy(DATA.parents[1] / "docs" / "singlet.json", "proof.json")
    assert "singlet is at least 0.268221" in run("verify proof.json").stdout


@pytest.mark.slow
@pytest.mark.parametrize("chords_from", [32, 1000])
def test_both_ways_of_pruning_prove_the_same_for_60_settings(run, monkeypatch, chords_from):
    monkeypatch.setattr("nlcap.sequences.scores.CHORDS_FROM", chords_from)
    shutil.copy(DATA / "singlet-60-settings.json", "proof.json")
    assert "singlet is at least 0.265577" in run("verify proof.json").stdout


def test_a_time_limit_leaves_a_file_undecided(run):
    shutil.copy(DATA / "singlet-v1.json", "proof.json")
    result = run("verify proof.json --time-limit 0")
    assert (result.exit_code, "nothing is decided" in result.stderr) == (3, True)
    assert run("verify proof.json --time-limit 60 --checkpoint search.json").exit_code == 0


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"lower": 0.5}, 1),
        ({"bits": 0.5}, 1),
        ({"version": "two"}, 1),
        ({"format": "other"}, 1),
        ({"kind": 3.9}, 1),
        ({"version": 99}, 3),
        ({"kind": "newer"}, 3),
    ],
)
def test_a_false_file_is_told_from_one_that_needs_a_later_release(run, changes, status):
    document = json.loads((DATA / "certificate-v1.json").read_text())
    Path("proof.json").write_text(json.dumps(document | changes))
    result = run("verify proof.json")
    assert (result.exit_code, "Could not check" in result.stderr) == (status, status == 3)


@pytest.mark.parametrize("fault", [MemoryError(), OSError(28, "No space"), ImportError("numba")])
def test_no_fault_of_the_machine_looks_like_a_false_certificate(run, monkeypatch, fault):
    def fail(*_):
        raise fault

    assert run("verify proof.json").exit_code == 3  # there is no such file yet
    shutil.copy(DATA / "certificate-v1.json", "proof.json")
    monkeypatch.setattr("nlcap.certificates.file.scan", fail)
    result = run("verify proof.json")
    assert (result.exit_code, type(fault).__name__ in result.stderr) == (3, True)


def test_what_was_not_checked_is_named(run):
    document = json.loads((DATA / "werner-v1.json").read_text())
    Path("proof.json").write_text(json.dumps(document | {"note": "S = 3.9"}))
    assert (
        'Not checked  what the file says under "note", "recipe"' in run("verify proof.json").stdout
    )
    assert json.loads(run("verify proof.json --json").stdout)["comments"] == ["note", "recipe"]
