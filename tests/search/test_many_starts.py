import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap import Design, InputError, quantum
from nlcap.search import multistart
from nlcap.support.executors import Failure, Workers

OPTIONS = {"starts": 3, "max_evaluations": 25}
search = partial(nlcap.optimize_measurements, quantum.qutrits(0.5), **OPTIONS)
sweep = partial(nlcap.sweep, quantum.qubits, workers=1, progress=False, **OPTIONS)


def same(first, second):
    return np.array_equal(first.alice, second.alice) and (
        first.value,
        first.history,
        first.maxima,
    ) == (second.value, second.history, second.maxima)


@pytest.mark.filterwarnings("ignore::nlcap.ConvergenceWarning")
def test_the_answer_depends_on_the_seed_and_not_on_the_workers():
    alone = search(workers=1)
    with ThreadPoolExecutor(3) as threads:
        assert same(search(executor=threads), alone)
    assert same(search(workers=2), alone)
    assert not same(search(workers=1, seed=1), alone)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore::nlcap.ConvergenceWarning")  # OPTIONS cut each start short
def test_on_a_dask_cluster():
    dask = pytest.importorskip("distributed", reason="Dask comes with the dev extra")

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        dask.Client(cluster) as client,
    ):
        assert same(search(executor=client.get_executor()), search(workers=1))
        assert all(map(same, sweep([0.5, 1], workers=None, executor=client), sweep([0.5, 1])))


def test_lambdas_work_from_a_script_with_no_main_guard(tmp_path):
    code = (
        "import nlcap\n"
        "design = nlcap.Design(lambda x: nlcap.boxes.pr(x[0]), bounds=[(0, 0.75)])\n"
        "print(round(nlcap.optimize(design, starts=2, workers=2).value, 5))"
    )
    (tmp_path / "script.py").write_text(code)
    for arguments in ["-c", code], [tmp_path / "script.py"]:
        assert (
            subprocess.check_output([sys.executable, *arguments], text=True, timeout=120)
            == "0.18872\n"
        )


def test_one_failed_start_loses_no_other():
    def fragile(x):
        if x[0] == 0.25:
            raise ValueError("the laser is off")
        return nlcap.boxes.pr(x[0])

    with pytest.warns(RuntimeWarning, match="1 of 3 starts"):
        best = nlcap.optimize(Design(fragile, bounds=[(0, 1)], start=[0.25]), starts=3, workers=1)
    assert best.failures == ("start 0: ValueError: the laser is off",)
    assert best.value == pytest.approx(1, abs=1e-6)


def test_a_dying_process_loses_no_other_task():
    tasks = [
        partial(abs, -1),
        partial(os._exit, 1),
        partial(abs, -2),
        partial(abs, -3),
        partial(abs, -4),
    ]
    outcomes = dict(Workers(workers=2).completed(tasks))
    assert isinstance(outcomes.pop(1), Failure)
    assert outcomes == {0: 1, 2: 2, 3: 3, 4: 4}


@pytest.mark.filterwarnings("ignore::nlcap.ConvergenceWarning")
def test_a_killed_sweep_resumes_with_nothing_lost_or_redone(tmp_path, monkeypatch, capsys):
    path, gammas = tmp_path / "sweep.json", [0.5, 0.7, 0.9]
    code = f"""if True:
        import os, nlcap
        from nlcap.support.checkpoints import Checkpoint
        put = Checkpoint.put
        Checkpoint.put = lambda s, i, *x, **k: (put(s, i, *x, **k), i == "1/0" and os._exit(9))
        options = dict({OPTIONS}, checkpoint={str(path)!r}, workers=1)
        nlcap.sweep(nlcap.quantum.qubits, {gammas}, **options)
    """
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 9
    whole, ran, run_start = sweep(gammas), [], multistart.Search.run_start
    monkeypatch.setattr(
        multistart.Search, "run_start", lambda *args: ran.append(args) or run_start(*args)
    )
    assert all(map(same, sweep(gammas, checkpoint=path, progress=True), whole))
    assert len(ran) == 2 * OPTIONS["starts"] - 1
    assert "Points: 3 of 3" in capsys.readouterr().err
    assert same(whole[0], nlcap.optimize_measurements(quantum.qubits(0.5), workers=1, **OPTIONS))


@pytest.mark.parametrize(
    ("gammas", "options", "culprit"),
    [
        ([0.5001], {}, "states"),
        ([0.5, 0.6], {}, "states"),
        ([0.5], {"seed": 1}, "seed"),
        ([0.5], {"settings": (3, 2)}, "states"),
        ([0.5], {"objective": "statistical_strength"}, "objective"),
        ([0.5], {"povm": True}, "povm"),
    ],
)
def test_a_checkpoint_from_other_inputs_is_refused(tmp_path, gammas, options, culprit):
    path = shutil.copy(Path(__file__).parents[1] / "data" / "checkpoint-v1.json", tmp_path)
    before = Path(path).read_text()
    with pytest.raises(InputError, match=f"other inputs.*{culprit}"):
        sweep(gammas, checkpoint=path, **options)
    assert Path(path).read_text() == before


def test_a_version_1_checkpoint_still_opens_and_damage_is_noticed(tmp_path, monkeypatch):
    path = Path(shutil.copy(Path(__file__).parents[1] / "data" / "checkpoint-v1.json", tmp_path))
    monkeypatch.setattr(
        multistart.Search, "run_start", lambda *_: pytest.fail("the point was redone")
    )
    (best,) = sweep([0.5], checkpoint=path)
    assert best.value == pytest.approx(best.history[-1], abs=1e-5)
    assert best.value > 0.09
    path.write_text(json.dumps(json.loads(path.read_text()) | {"finished": {"0": [1, 2]}}))
    with pytest.raises(InputError, match="damaged"):
        sweep([0.5], checkpoint=path)


def test_a_sweep_over_designs_goes_on_past_a_hopeless_point(tmp_path):
    def family(top):
        return Design(lambda x: nlcap.boxes.pr(x[0] + 0 // int(top > 0.5)), bounds=[(0, top)])

    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="parameter 0.2: Every start failed"):
            curve = nlcap.sweep(
                family,
                [0.2, 1],
                checkpoint=tmp_path / "s.json",
                starts=1,
                workers=1,
                progress=False,
            )
        assert curve[0] is None
        assert curve[1].point == pytest.approx([1])
    with pytest.raises(InputError, match="no option 'povm'"):
        nlcap.sweep(family, [1], povm=True)
