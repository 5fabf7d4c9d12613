import json

import numpy as np
import pytest

import nlcap
from nlcap.cli import main

import samples


def test_the_report_for_delft(run):
    text = " ".join(run("capacity delft2015").stdout.split())
    for phrase in "Hensen", "245 trials", "no significant signalling", "0.034953 bits", "certified":
        assert phrase in text


@pytest.mark.parametrize(
    "how", ["", "--method algorithm1", "--method dual --solver scs --tol 1e-6"]
)
def test_json_and_certificate(run, how):
    result = json.loads(
        run(f"capacity delft2015 --direction bob-to-alice --json --certificate c.json {how}").stdout
    )
    assert result["converged"] is True
    assert result["value"] == pytest.approx(0.03426623, abs=1e-6)
    checked = json.loads(run("verify c.json --json").stdout)
    assert (checked["lower"], checked["upper"]) == pytest.approx((result["lower"], result["upper"]))
    assert "support its claims" in run("verify c.json").stdout


def test_warnings_go_to_standard_error(run):
    result = run("capacity delft2015 --time-limit 0 --json")
    assert json.loads(result.stdout)["converged"] is False
    assert "Raise --time-limit" in result.stderr


def test_long_runs_show_both_bounds(run, monkeypatch):
    monkeypatch.setattr("nlcap.cli.output.QUIET_SECONDS", 0)
    assert "Capacity: in [0, " in run("capacity delft2015").stderr


def test_signalling_counts_get_a_warning(run):
    counts = np.full((2, 2, 2, 2), 1000)
    counts[0, :, 0, 1] = 1500
    np.save("counts.npy", counts)
    assert "WARNING: the raw counts signal" in run("capacity counts.npy").stdout


def test_labels_cannot_drive_the_terminal(run, tmp_path):
    (tmp_path / "x.csv").write_text("a,b,r,s,count\n\x1b[2J[bold],0,0,0,5\n")
    assert r"\x1b[2J[bold]" in run("capacity x.csv").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("capacity missing.csv", "cannot be read"),
        ("capacity delft2015 --solver nope", "not installed"),
        ("capacity delft2015 --tol -1", "greater than 0"),
        ("capacity delft2015 --certificate nowhere/c.json", "folder is missing"),
        ("capacity big.json --certificate ./big.json", "this is the input file"),
        ("capacity big.json --method primal", "too large"),
        ("verify big.json", "not an nlcap-certificate"),
    ],
)
def test_errors_are_one_line(run, line, message):
    nlcap.Box(samples.singlet(20)).save("big.json")
    result = run(line)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_help_and_version(run):
    assert run("--version").stdout == f"nlcap {nlcap.__version__}\n"
    for command in "", *main.commands:
        assert "Example" in run(f"{command} --help").stdout
