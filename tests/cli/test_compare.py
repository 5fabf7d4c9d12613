import json
from pathlib import Path

import cvxpy as cp
import pytest
from click.testing import CliRunner

from nlcap.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False)


def test_the_table_has_every_method_and_solver(run):
    result = run("compare delft2015")
    assert result.exit_code == 0
    assert "245 trials" in result.stdout
    rows = [line.split()[:2] for line in result.stdout.split("\n\n")[1].splitlines()[1:]]
    conic = [[m, s] for m in ("primal", "dual") for s in ("CLARABEL", "ECOS", "SCS")]
    assert rows == [["columns", "-"], ["algorithm1", "-"], *conic]
    assert "certified [0.0349528" in result.stdout


def test_json(run):
    document = json.loads(run("compare delft2015 --json --method dual --solver scs").stdout)
    (row,) = document["rows"]
    assert (row["method"], row["solver"], row["claimed_status"]) == ("dual", "SCS", "optimal")
    assert document["lower"] == pytest.approx(3.495285e-2, abs=1e-8)
    assert row["error"] == pytest.approx(row["claimed_value"] - document["lower"], abs=1e-11)


def test_the_time_limit_and_the_reading_options_arrive(run):
    Path("x.csv").write_text("i,j,a,b,w\n0,0,H,H,10\n0,0,V,V,20\n")
    line = "compare x.csv --columns a=i,b=j,count=w --json --method primal --solver scs"
    assert json.loads(run(line).stdout)["input"]["trials"] == 30
    late = run("compare delft2015 --json --method primal --solver scs --time-limit 0")
    assert json.loads(late.stdout)["rows"][0]["stop_reason"] == "time_limit"


def test_ctrl_c_prints_the_table_so_far(run, monkeypatch):
    def interrupt(problem, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(cp.Problem, "solve", interrupt)
    result = run("compare delft2015")
    assert result.exit_code == 130
    assert (result.stdout.count("converged"), result.stdout.count("interrupted")) == (2, 6)


@pytest.mark.parametrize("line", ["compare absent.csv", "compare delft2015 --time-limit -1"])
def test_bad_input_is_one_line(run, line):
    result = run(line)
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (1, "", 1)
