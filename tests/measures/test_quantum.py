import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import BellInequality, boxes, inequalities, quantum_bound, quantum_test

import samples

CHSH, I3322 = inequalities.chsh(), inequalities.i3322()


@pytest.mark.parametrize(
    ("inequality", "level", "published"),
    [
        (CHSH, 1, 2.8284271),
        (I3322, 1, 0.375),
        (I3322, "1+AB", 0.2514709),
        (I3322, 2, 0.2509397),
        pytest.param(I3322, 3, 0.2508756, marks=pytest.mark.slow),
        (inequalities.cglmp(3), "1+AB", 2.914854),
    ],
)
def test_published_bounds(inequality, level, published, tmp_path):
    bound = quantum_bound(inequality, level)
    assert bound.converged
    assert bound.upper == pytest.approx(published, abs=5e-7)
    bound.save(tmp_path / "bound.json")
    checked = nlcap.verify(tmp_path / "bound.json")
    assert (checked.upper, checked.inequality) == (pytest.approx(bound.upper), inequality)


@pytest.mark.parametrize(
    ("inequality", "level", "exact"),
    [
        (inequalities.chained(5), 1, 10 * np.cos(np.pi / 10)),
        (inequalities.tilted_chsh(0.7), "1+AB", np.sqrt(8 + 2 * 0.7**2)),
        (inequalities.cglmp(3), "1+AB", 1 + np.sqrt(11 / 3)),
        (1e-9 * CHSH, 1, 1e-9 * np.sqrt(8)),
        (1e9 * CHSH - 3e9, 1, 1e9 * (np.sqrt(8) - 3)),
        (0 * CHSH + 2, 2, 2),
        (BellInequality(np.arange(6.0).reshape(1, 3, 1, 2)), 2, 9),
    ],
)
def test_a_bound_is_just_above_a_value_that_a_strategy_reaches(inequality, level, exact):
    bound = quantum_bound(inequality, level)
    assert exact <= bound.upper <= exact + bound.tol


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([(2, 2, 2, 3), (3, 2, 2, 2), (2, 3, 2, 2)]))
def test_bounds_are_ordered_and_do_not_depend_on_who_is_alice(seed, shape):
    rng = np.random.default_rng(seed)
    inequality = BellInequality(rng.normal(size=shape))
    first, second = (quantum_bound(inequality, level).upper for level in (1, "1+AB"))
    assert inequality.local_bound <= second <= min(first, inequality.no_signalling_bound) + 1e-6
    assert quantum_bound(inequality.swapped(), "1+AB").upper == pytest.approx(second, abs=1e-6)


def test_a_stopped_bound_still_holds():
    with pytest.warns(nlcap.ConvergenceWarning, match="time limit"):
        bound = quantum_bound(CHSH, 1, time_limit=0)
    assert bound.upper > np.sqrt(8)
    assert "not converged" in repr(bound)


@pytest.mark.parametrize(
    ("inequality", "level", "error", "message"),
    [
        (I3322, 9, nlcap.TooLargeError, "rows"),
        (boxes.pr(), 1, nlcap.InputError, "quantum_test"),
    ],
)
def test_bad_arguments(inequality, level, error, message):
    with pytest.raises(error, match=message):
        quantum_bound(inequality, level)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_solve_too():
    quantum_bound(I3322, 2)
    if (child := os.fork()) == 0:
        os._exit(int(not quantum_bound(I3322, 2).converged))
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.slow
def test_the_solver_loads_where_no_cache_can_be_written():
    code = (
        "from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []\n"
        "import nlcap; print(nlcap.quantum_bound(nlcap.inequalities.chsh(), 1))"
    )
    assert "2.8284272" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_correlators_are_quantum_just_when_their_arcsines_say_so():
    """The criterion of Tsirelson, Landau and Masanes."""
    rng, verdicts = np.random.default_rng(1), set()
    for _ in range(12):
        E = rng.uniform(0.45, 0.95, (2, 2)) * [[1, 1], [1, -1]]
        angles = np.arcsin(E)
        beyond = np.abs(angles.sum() - 2 * angles).max() > np.pi
        verdicts.add(bool(beyond))
        assert (quantum_test(samples.from_correlators(E), 1).inequality is not None) == beyond
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    "P", [boxes.tsirelson(), boxes.cglmp(), boxes.deterministic([0, 1], [1, 1]), samples.singlet(3)]
)
def test_a_quantum_box_on_the_boundary_passes(P, tmp_path):
    test = quantum_test(P, "1+AB")
    assert (test.inequality, test.violation, test.stop_reason) == (None, 0, "converged")
    with pytest.raises(nlcap.InputError, match="nothing to save"):
        test.save(tmp_path / "proof.json")


def test_the_proof_uses_only_the_measured_pairs(tmp_path):
    E = np.array([[0.8, 0.8, 0], [0.8, -0.8, 0.1], [0, 0, 0]])
    measured = np.array([[1, 1, 0], [1, 1, 1], [0, 0, 0]], dtype=bool)
    test = quantum_test(nlcap.Box(samples.from_correlators(E), measured=measured), 1)
    assert test.violation == pytest.approx(0.8 * np.sqrt(2) - 1, abs=1e-6)
    assert not test.inequality.coefficients[:, :, ~measured].any()
    assert test.inequality.value(test.box) > quantum_bound(test.inequality, 1).upper
    test.save(tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").lower == pytest.approx(test.violation)
    assert json.loads((tmp_path / "proof.json").read_text())["kind"] == "quantum_violation"


def test_a_search_closes_its_own_gap():
    def search(state, inequality, **options):
        return nlcap.optimize_measurements(
            state, objective=inequality, starts=3, workers=1, **options
        )

    best = search(nlcap.quantum.singlet(), CHSH)
    assert (best.proven_optimal, best.bound.level) == (True, 1)
    assert "proven optimal" in repr(best)
    for short in search(nlcap.quantum.qubits(0.9), CHSH), search([0, 1, -1, 0] / np.sqrt(2), I3322):
        assert (short.proven_optimal, short.bound.level) == (False, 2)
        assert "proven" not in repr(short)
    assert search(nlcap.quantum.singlet(), I3322, level=1).bound.upper == pytest.approx(0.375)
    for objective in "capacity", I3322:
        with pytest.raises(nlcap.InputError, match="level"):
            search(nlcap.quantum.singlet(), objective, level=99)
