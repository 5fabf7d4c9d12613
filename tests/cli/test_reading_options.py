import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import nlcap
from nlcap.cli import main
from nlcap.cli.reading import FLAGS


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False)


def test_the_flags_mirror_the_options_of_read(run):
    assert list(inspect.signature(nlcap.read).parameters) == ["source", *FLAGS]
    text = run("capacity --help").stdout
    assert all(f"--{name.replace('_', '-')}" in text for name in FLAGS)


def test_flags_reach_the_reader_and_the_report(run):
    Path("x.csv").write_text("i;j;a;b;w\n0;0;H;H;1.000\n0;0;V;none;2.000\n0;0;none;V;3.000\n")
    flags = "--columns a=i,b=j --columns count=w --decimal , --merge none=V --encoding ascii"
    about = json.loads(run(f"capacity x.csv --json {flags}").stdout)["input"]
    assert (about["trials"], about["labels"]["alice_outcomes"]) == (6000, ["H", "V"])
    assert 'merged Bob\'s outcome "none" into "V"' in about["understood"]


def test_a_doubt_is_one_line_that_names_the_flag(run):
    Path("job.json").write_text(json.dumps([{"00": 50, "11": 50}] * 4))
    result = run("capacity job.json")
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert "--bit-order" in result.stderr
    assert "right-hand" in run("capacity job.json --bit-order alice-right").stdout


def test_strong_signalling_is_not_lost_in_json(run):
    counts = np.full((2, 2, 2, 2), 1000)
    counts[0, :, 0, 1] = 1500
    np.save("counts.npy", counts)
    result = run("capacity counts.npy --json")
    assert json.loads(result.stdout)["signalling"]["strong"] is True
    assert "WARNING: the raw counts signal strongly" in result.stderr
    assert run("capacity delft2015 --json").stderr == ""


def test_the_flags_load_without_numpy():
    script = "import sys, nlcap.cli.reading; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()
