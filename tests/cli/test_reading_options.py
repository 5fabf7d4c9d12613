import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap.cli.options import FLAGS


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
    assert "Alice is bit 0" in run("capacity job.json --bit-order alice-right").stdout


def test_strong_signalling_is_not_lost_in_json(run):
    counts = np.full((2, 2, 2, 2), 1000)
    counts[0, :, 0, 1] = 1500
    np.save("counts.npy", counts)
    result = run("capacity counts.npy --json")
    assert json.loads(result.stdout)["signalling"]["strong"] is True
    assert "WARNING: the raw counts signal strongly" in result.stderr
    assert run("capacity delft2015 --json").stderr == ""


@pytest.fixture
def sweep(run):
    rows = (
        f"{v},{a},{b},{same},{500 - same},{500 - same},{same}\n"
        for v in (0.6, 0.8, 1.0)
        for a, b in np.ndindex(2, 2)
        for same in [round(250 + 250 * v * (-1) ** (a * b))]
    )
    Path("sweep.csv").write_text("<v>,x,y,N++,N+-,N-+,N--\n" + "".join(rows))


def test_the_report_shows_the_counts_and_warns_apart(run, sweep):
    result = run("analyze sweep.csv")
    lines = [line.split() for line in result.stdout.splitlines()]
    assert ["0", "0", "1,350", "150", "150", "1,350", "+0.8000", "±", "0.0110"] in lines
    assert result.stderr.startswith("WARNING: the 3 groups by <v>")
    pooled, beyond = json.loads(run("analyze sweep.csv --json").stdout)["warnings"]
    assert pooled in result.stderr
    assert beyond in result.stderr  # S is 3.2


def test_where_picks_a_group(run, sweep):
    result = run("capacity sweep.csv --where <v>=1 --json")
    assert json.loads(result.stdout)["upper"] == pytest.approx(1, abs=1e-5)  # a PR box
    assert result.stderr == ""


def test_by_gives_a_table_and_a_curve(run, sweep):
    result = run("analyze sweep.csv --by <v> --report sweep.html")
    assert [line.split()[0] for line in result.stdout.splitlines()[:4]] == [
        "<v>",
        "0.6",
        "0.8",
        "1.0",
    ]
    assert result.stdout.count("sweep.csv:") == 1
    page = Path("sweep.html").read_text(encoding="utf-8")
    assert "The capacity by &lt;v&gt;" in page
    assert "<v>" not in page
    groups = json.loads(run("analyze sweep.csv --by <v> --json").stdout)
    assert [each["input"]["group"] for each in groups] == [
        {"<v>": v} for v in ("0.6", "0.8", "1.0")
    ]


def test_the_flags_load_without_numpy():
    script = "import sys, nlcap.cli; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()
