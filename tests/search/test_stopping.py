import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap import ConvergenceWarning, InputError, quantum
from nlcap.search import multistart

search = partial(nlcap.optimize_measurements, quantum.qubits(0.6), workers=1)
SAMPLE = Path(__file__).parents[1] / "data" / "checkpoint-v2.json"


def test_too_few_evaluations_are_reported():
    with pytest.warns(ConvergenceWarning, match="Raise max_evaluations"):
        best = search(starts=2, max_evaluations=3)
    assert best.stop_reason == "evaluation_limit"
    assert "stopped at the limit on evaluations" in repr(best)
    assert search(starts=2).stop_reason == "converged"


@pytest.mark.parametrize("settings", [(2, 2), (6, 6)])
def test_no_time_still_gives_a_certified_point_and_saves_no_unfinished_start(tmp_path, settings):
    with pytest.warns(ConvergenceWarning, match="Raise time_limit"):
        best = search(settings=settings, time_limit=0, checkpoint=tmp_path / "c.json")
    assert (best.stop_reason, sum(n for _, n in best.maxima)) == ("time_limit", 1)
    assert best.value == pytest.approx(nlcap.capacity(best.box).value, abs=1e-6)
    assert not (tmp_path / "c.json").exists()


def test_the_plain_algorithm_is_the_papers_alternation_and_nothing_else():
    def at(*degrees):
        return quantum.qubit_measurements([[np.sin(x), 0, np.cos(x)] for x in np.radians(degrees)])

    best = search(start=(at(10, 80), at(50, -30)), starts=1, plain=True)
    assert best.value == pytest.approx(0.110122, abs=1e-6)
    assert len(best.history) > 2
    assert (np.diff(best.history) > 0).all()
    local = at(0, 0), at(0, 10)
    assert not search(start=local, starts=1, plain=True).found_nonlocality
    assert search(start=local, starts=1).found_nonlocality


def test_a_version_2_checkpoint_opens_and_more_starts_are_added(tmp_path, monkeypatch):
    path, ran, run_start = Path(shutil.copy(SAMPLE, tmp_path)), [], multistart.Search.run_start
    monkeypatch.setattr(
        multistart.Search, "run_start", lambda *a: ran.append(a[1]) or run_start(*a)
    )
    best = search(starts=3, efficiency=0.9, checkpoint=path)
    assert (ran, sum(n for _, n in best.maxima)) == ([2], 3)
    with pytest.raises(InputError, match="other inputs"):
        search(starts=3, efficiency=0.91, checkpoint=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"finished": {"0": [1, 2, 3, 4]}}))
    with pytest.raises(InputError, match="damaged"):
        search(starts=3, efficiency=0.9, checkpoint=path)


@pytest.mark.parametrize("fault", [KeyboardInterrupt, MemoryError])
def test_a_fault_in_the_last_digits_keeps_the_best_start(monkeypatch, fault):
    def fail(*_):
        raise fault

    monkeypatch.setattr(multistart, "refined", fail)
    with pytest.warns(RuntimeWarning, match="last digits"):
        best = search(settings=(6, 6), starts=1)
    assert best.value > 0.11
    assert (best.stop_reason == "interrupted") == (fault is KeyboardInterrupt)


def test_a_search_that_is_cut_short_lists_its_own_value():
    with pytest.warns(nlcap.ConvergenceWarning, match="new file"):
        best = nlcap.optimize_measurements(nlcap.quantum.singlet(), starts=1, max_evaluations=2)
    assert best.maxima[0].value == best.history[-1] == pytest.approx(best.value, rel=1e-4)


def test_an_atom_and_a_photon_get_all_their_digits():
    best = nlcap.optimize_measurements(
        nlcap.quantum.qubits(0.2), efficiency=(1, 0.55), starts=1, workers=1
    )
    assert best.result.converged
    assert best.value == pytest.approx(0.0012261, abs=1e-7)
