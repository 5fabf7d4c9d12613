"""What the conic solvers do besides solving: Ctrl-C, licences, and linear programs."""

import json
import signal
import subprocess
import sys
import time
from itertools import groupby
from types import SimpleNamespace

import cvxpy as cp
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import nlcap

import samples


def answer_with(monkeypatch, change):
    solve = SolvingChain.solve_via_data
    monkeypatch.setattr(SolvingChain, "solve_via_data", lambda *a, **k: change(solve(*a, **k)))


@pytest.mark.parametrize(
    ("name", "info"), [("SCS", {"status_val": -5}), ("ECOS", {"exitFlag": -4})]
)
@pytest.mark.usefixtures("may_stop_short")
def test_a_ctrl_c_that_the_solver_caught_is_one(monkeypatch, name, info):
    pytest.importorskip(name.lower())
    answer_with(monkeypatch, lambda answer: answer | {"info": answer["info"] | info})
    assert nlcap.capacity(nlcap.boxes.tsirelson(), solver=name).stop_reason == "interrupted"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_real_ctrl_c_under_scs_ends_with_status_130(tmp_path):
    nlcap.Box(samples.singlet(10)).save(path := tmp_path / "box.json")
    code = """if True:
        import os, signal, scs, nlcap.cli
        signal.signal(signal.SIGINT, signal.default_int_handler)
        solve = scs.SCS.solve
        scs.SCS.solve = lambda *a, **k: os.write(1, b"solving\\n") and solve(*a, **k)
        nlcap.cli.main()
    """
    line = [
        sys.executable,
        "-c",
        code,
        "capacity",
        path,
        "--solver",
        "SCS",
        "--tol",
        "1e-12",
        "--json",
    ]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as job:
        assert job.stdout.readline() == "solving\n"
        time.sleep(0.5)
        job.send_signal(signal.SIGINT)
        assert json.loads(job.communicate(timeout=120)[0])["stop_reason"] == "interrupted"
    assert job.returncode == 130


def test_a_stalled_clarabel_still_gives_its_last_iterate(monkeypatch):
    def stalled(answer):
        kept = {name: getattr(answer, name) for name in dir(answer) if not name.startswith("_")}
        return SimpleNamespace(**kept | {"status": "InsufficientProgress"})

    answer_with(monkeypatch, stalled)
    assert nlcap.capacity(nlcap.boxes.tsirelson(), "primal").converged


def test_a_solver_without_its_licence_gives_one_clear_error(monkeypatch):
    def unlicensed(_):
        raise RuntimeError("License cannot be located.\nThe search path is ...")

    answer_with(monkeypatch, unlicensed)
    with pytest.raises(nlcap.InputError, match=r"SCS could not run \(License cannot be located.\)"):
        nlcap.capacity(nlcap.boxes.tsirelson(), solver="SCS")
    rows = nlcap.compare(nlcap.boxes.tsirelson(), ["primal", "columns"], "SCS").rows
    assert [row.stop_reason for row in rows] == ["unavailable", "converged"]


@pytest.mark.parametrize("name", ["HIGHS", "SCIPY"])
def test_a_linear_solver_takes_the_linear_programs_alone(name):
    if name not in cp.installed_solvers():
        pytest.skip("older CVXPY does not bring HiGHS")
    box = nlcap.boxes.cglmp(3)
    assert nlcap.critical_visibility(box, solver=name).value == pytest.approx(2 / 2.872934)
    assert nlcap.communication_cost(box, solver=name).value == pytest.approx(0.436467, abs=1e-6)
    with pytest.raises(nlcap.InputError, match="no exponential cones"):
        nlcap.statistical_strength(box, solver=name)


@pytest.mark.usefixtures("may_stop_short")
def test_time_that_runs_out_as_a_solver_starts_is_a_time_limit(monkeypatch):
    """SCS refuses a negative time, and takes a time of zero for no limit at all."""
    ticks = iter(range(10**6))  # each look at this clock takes a second
    clock = SimpleNamespace(perf_counter=lambda: next(ticks))
    monkeypatch.setattr("nlcap.support.control.time", clock)
    reasons = [
        nlcap.capacity(nlcap.boxes.tsirelson(), solver="SCS", time_limit=halves / 2).stop_reason
        for halves in range(1, 16)
    ]
    assert [reason for reason, _ in groupby(reasons)] == ["time_limit", "converged"]


@pytest.mark.usefixtures("may_stop_short")
def test_the_clock_is_read_inside_a_large_step(monkeypatch):
    ticks = iter(range(10**6))  # each look at this clock takes a second
    monkeypatch.setattr(
        "nlcap.support.control.time", SimpleNamespace(perf_counter=lambda: next(ticks))
    )
    result = nlcap.capacity(samples.singlet(300)[..., :6], time_limit=4)
    assert (result.stop_reason, result.iterations) == ("time_limit", 0)
    assert result.upper < 6  # the first iterate was checked: it sends at most one of 2^6 sequences
