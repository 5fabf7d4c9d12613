"""The two exact searches, against enumeration, and when they are cut up, shared out and resumed."""

import json
import os
import shutil
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import BellInequality, TooLargeError
from nlcap.sequences import effort, scores, sums
from nlcap.sequences.tree import FREE, walk
from nlcap.support.control import Control, Stop

import oracles
import samples

PARITY = np.array([[1, -1], [-1, 1]])
TABLE = np.random.default_rng(0).integers(-9, 10, (24, 24))


def correlator_bound(table):
    return np.abs((1 - 2 * oracles.sequences(2, table.shape[1])) @ table.T).sum(axis=1).max()


def inequality(table=TABLE):
    return BellInequality.from_correlators(table, marginals=False)


@pytest.fixture
def as_if_long(monkeypatch):
    """Every search counts as long, and is cut into many tasks."""
    for name, value in ("LONG_SECONDS", 0), ("SAVE_SECONDS", 0), ("EXECUTOR_WAVE", 8):
        monkeypatch.setattr(effort, name, value)
    monkeypatch.setattr(effort, "TASK_SECONDS", 2e-6)
    monkeypatch.setattr(effort, "EXECUTOR_TASK_SECONDS", 1e-4)


@settings(max_examples=120)
@given(st.integers(0, 10**6), st.sampled_from([1, 10**3, 10**7, 10**13, 0.1, 1e-200]))
def test_a_sum_is_the_greatest_of_any_shape(seed, scale):
    rng = np.random.default_rng(seed)
    R, S, A = rng.integers(1, 5, 3)
    shape = R, S, A, rng.integers(1, 12 if S < 3 else 6)
    C = rng.integers(-9, 10, shape) * (rng.random(shape[2:]) < 0.8) * (rng.random(shape) < 0.7)
    C = (C + C[::-1, ::-1] if seed % 3 == 0 else C) * float(scale)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "MANY_SEQUENCES", 2 ** (24 * (seed % 2)))
        k = sums.greatest_sum(C, Control())
    value = oracles.totals(C, k[None]).max(axis=0).sum()
    assert value == pytest.approx(
        oracles.local_bound(C), rel=1e-14, abs=1e-14 * scale * (scale < 1)
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1e-6, 0.05, 0.5, 30]))
def test_chords_never_cut_the_best_sequence(seed, scale):
    rng = np.random.default_rng(seed)
    alice, bob = samples.directions(13, seed)
    slopes = scale * (alice[: rng.integers(1, 13)] @ bob.T + 0.3 * rng.normal(size=13))
    terms = np.multiply.outer(PARITY, slopes) - np.abs(slopes).mean(axis=1, keepdims=True) / 2
    w = rng.dirichlet(np.ones(len(slopes)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scores, "CHORDS_FROM", 1)
        patch.setattr(scores, "with_favourites", lambda *_: np.zeros((1, 13), int))
        k = scores.greatest_score(w, terms, Control())[:1]
    found = np.log(w @ np.exp(oracles.totals(terms, k).max(axis=0)[:, 0]))
    assert found == pytest.approx(oracles.greatest_score(w, terms), abs=1e-12 * max(1, scale))


def test_structure_is_found_where_a_formula_would_refuse():
    assert nlcap.inequalities.chained(70).local_bound == 138
    assert BellInequality(np.ones((2, 2, 200, 200))).local_bound == 40_000
    assert (0.1 * nlcap.inequalities.chained(40)).local_bound == pytest.approx(7.8, rel=1e-15)


def test_the_estimate_is_near_the_count():
    terms = np.multiply.outer(PARITY, np.random.default_rng(1).integers(-9, 10, (34, 34)))
    guess = sums.Ladder(terms, 0 * terms[0], 0, Control(), None).guesses[-1]
    root = np.full((1, len(guess.tree.sizes)), FREE, np.int32)
    assert 0.5 < guess.nodes(Control()) / walk(guess.tree, root, guess.value, 10**9).nodes < 2


def test_a_scan_that_would_not_end_stops_the_run_and_keeps_its_bounds(monkeypatch, as_if_long):
    monkeypatch.setattr(effort, "MOST_SECONDS", 0)
    with pytest.warns(nlcap.ConvergenceWarning, match="would not end"):
        result = nlcap.capacity(samples.singlet(20))
    assert result.upper == pytest.approx(0.216165, abs=1e-5)


def test_a_stopped_search_resumes_and_redoes_little(tmp_path, as_if_long, monkeypatch):
    nodes, path, table = [], tmp_path / "search.json", TABLE[:18, :18]
    monkeypatch.setattr("nlcap.sequences.listing.PLAIN_WORK", 0)
    monkeypatch.setattr(effort, "walk", lambda *a: nodes.append((end := walk(*a)).nodes) or end)
    assert inequality(table).local_bound == correlator_bound(table)
    whole = sum(nodes)
    nodes.clear()

    def press(*_):
        if sum(nodes) > whole / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        inequality(table).find_local_bound(checkpoint=path, progress=press)
    assert sum(nodes) < whole
    assert inequality(table).find_local_bound(checkpoint=path) == correlator_bound(table)
    assert sum(nodes) < 1.1 * whole
    assert inequality(-table.T).find_local_bound(checkpoint=path) == correlator_bound(table)

    document = json.loads(path.read_text())
    for damage in {"nodes": -1}, {"nodes": 10**400}, {"nodes": 0, "open": [[99]]}:
        for item in document["finished"].values():
            item["dict"] |= damage
        path.write_text(json.dumps(document))
        with pytest.raises(nlcap.InputError, match="damaged"):
            inequality(table).find_local_bound(checkpoint=path)


def test_a_checkpoint_that_cannot_be_written_loses_no_work(tmp_path, as_if_long):
    (folder := tmp_path / "gone").mkdir()

    def remove(*_):
        shutil.rmtree(folder, ignore_errors=True)

    with pytest.warns(RuntimeWarning, match="not saved"):
        found = inequality().find_local_bound(checkpoint=folder / "search.json", progress=remove)
    assert found == inequality().local_bound


def test_the_time_limit_reaches_an_idle_executor_and_an_estimate(as_if_long):
    class Idle:
        def submit(self, *_):
            return Future()

    with pytest.raises(TooLargeError, match="time limit"):
        inequality().find_local_bound(executor=Idle(), time_limit=0.3)
    ladder = sums.Ladder(
        inequality().coefficients.astype(int), np.zeros((2, 24, 24), int), 0, Control(), None
    )
    tree = ladder.tree(0, np.zeros(ladder.depth + 1, int))
    with pytest.raises(Stop):
        tree.estimated_nodes(0, Control(limit=0))


def test_an_executor_that_cannot_work(as_if_long):
    with pytest.raises(nlcap.InputError, match="is a class"):
        inequality().find_local_bound(executor=ThreadPoolExecutor)
    (closed := ThreadPoolExecutor()).shutdown()
    assert inequality().find_local_bound(executor=closed) == inequality().local_bound


def test_a_costly_scan_is_not_repeated_for_one_more_digit(monkeypatch):
    monkeypatch.setattr("nlcap.solvers.columns.capacity.COSTLY", 2**10)
    P = samples.singlet(18)
    assert nlcap.capacity(P).iterations == nlcap.capacity(P, tol=1e-6).iterations


def test_a_lost_task_is_run_again(as_if_long):
    class Unreliable(ThreadPoolExecutor):
        count = 0

        def submit(self, function, task):
            self.count += 1
            return super().submit(function, task if self.count % 3 else lambda: 1 / 0)

    with Unreliable(2) as executor:
        assert inequality().find_local_bound(executor=executor) == inequality().local_bound
        result = nlcap.capacity(samples.singlet(20), tol=1e-6, executor=executor)
    assert executor.count > 20
    assert result.value == pytest.approx(0.216165, abs=1e-6)


@pytest.mark.slow
def test_on_a_dask_cluster_with_a_worker_killed(as_if_long):
    dask = pytest.importorskip("distributed", reason="Dask comes with the dev extra")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    expected, killed = inequality().local_bound, []
    with (
        dask.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        dask.Client(cluster) as client,
    ):
        address, victim = next(iter(client.run(os.getpid).items()))

        def kill(share, _):
            if share > 0.1 and not killed:
                killed.append(os.kill(victim, 9))

        assert inequality().find_local_bound(executor=client, progress=kill) == expected
        assert killed
        assert address not in client.run(os.getpid)


def test_verify_takes_a_time_limit(tmp_path, as_if_long, capsys, monkeypatch):
    record = next(record for record in nlcap.werner.records() if record.settings == (22, 22))
    record.save(path := tmp_path / "proof.json")
    with pytest.raises(TooLargeError, match=r"time limit.*nothing is decided"):
        nlcap.verify(path, time_limit=0)
    monkeypatch.setattr("nlcap.support.control.QUIET_SECONDS", 0)
    assert nlcap.verify(path, time_limit=600, progress=True).upper == record.visibility
    assert "% done" in capsys.readouterr().err


@pytest.mark.usefixtures("may_stop_short")
def test_a_run_that_is_stopped_early_has_useful_bounds():
    assert nlcap.capacity(samples.singlet(50), max_iterations=2).lower > 0.18
    stopped = nlcap.critical_visibility(samples.singlet(44), callback=lambda _: True)
    assert stopped.history[-1].upper == stopped.upper < 0.73
    history = nlcap.critical_visibility(samples.singlet(18)).history
    assert any(1e-4 < step.upper - step.lower < 0.5 for step in history)
