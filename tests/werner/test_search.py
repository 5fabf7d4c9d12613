import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner

import nlcap
from nlcap.cli import main
from nlcap.support.control import Control
from nlcap.werner import annealing, exact, tolerance
from nlcap.werner.directions import Candidate, correlators, pauli_table, random_directions
from nlcap.werner.strategies import Pool

search = partial(nlcap.werner.search, starts=2, steps=60, workers=1, progress=False)

# Collins and Gisin's state, which violates I3322 and not CHSH.
BIASED = 0.85 * np.outer([2, 0, 0, 1], [2, 0, 0, 1]) / 5 + 0.15 * np.diag([0, 1, 0, 0])
SINGLET = np.diag([1.0, -1, -1, -1])


def born(state, record, visibility):
    alice, bob = map(nlcap.quantum.qubit_measurements, (record.alice, record.bob))
    return nlcap.quantum.born(visibility * state + (1 - visibility) * np.eye(4) / 4, alice, bob)


@pytest.mark.parametrize(("gamma", "settings"), [(1, 2), (1, (3, 5)), (0.4, (4, 2))])
def test_few_settings_give_the_closed_form_of_chsh(gamma, settings):
    rng = np.random.default_rng(1)
    turns = np.linalg.qr(rng.normal(size=(2, 2, 2)) + 1j * rng.normal(size=(2, 2, 2))).Q
    vector = np.kron(*turns) @ nlcap.quantum.qubits(gamma)
    before, state = vector.copy(), np.outer(vector, vector.conj())
    best, concurrence = search(vector, settings), 2 * gamma / (1 + gamma**2)
    assert 0 < best.visibility - 1 / math.hypot(1, concurrence) < 1.1e-7
    assert (best.local_bound, np.abs(best.coefficients).sum()) == (2, 4)
    assert best.inequality.is_facet()
    assert best.inequality.violation(born(state, best, best.visibility + 1e-8)) > 0
    assert np.abs(best.state - state).max() < 1e-11
    assert np.array_equal(vector, before)


def test_a_biased_state_needs_its_marginals():
    assert search(BIASED, 2).visibility == 1
    best = search(BIASED, (3, 4))
    assert best.visibility < 0.99
    assert all(terms.any() for terms in best.marginals)
    assert best.inequality.is_facet()
    assert best.inequality.violation(born(BIASED, best, best.visibility + 1e-8)) > 0
    assert nlcap.locality_test(born(BIASED, best, best.visibility - 1e-4)).is_local
    assert np.allclose(best.box(0.9).probabilities, born(BIASED, best, 0.9).probabilities)


@pytest.mark.parametrize("state", [[1, 0, 0, 0], np.eye(4) / 4, nlcap.quantum.werner(0.6)])
def test_a_local_state_is_reported_as_such(state):
    best = search(state, 3)
    assert best.visibility == 1
    assert "no nonlocality found" in repr(best)


@pytest.mark.parametrize("biased", [False, True])
def test_the_pool_approaches_the_linear_program(biased):
    rng, T = np.random.default_rng(3), pauli_table(nlcap.quantum.qubits(0.7 if biased else 1))
    alice, bob = random_directions(6, rng), random_directions(7, rng)
    target = correlators(T, alice, bob)
    target[0, 0] = 0
    pool = Pool(target := target if biased else target[1:, 1:], biased, rng)
    for _ in range(400):
        bound = pool.renew(table := pool.inequality(target, 0.02, 20))
    u, v = (np.array(list(itertools.product([1, -1], repeat=n))) for n in table.shape)
    values = u @ table @ v.T
    assert bound == pytest.approx(values[np.outer(u[:, 0], v[:, 0]) >= 2 * biased - 1].max(), 1e-5)
    effects = map(nlcap.quantum.qubit_measurements, (alice, bob))
    box = nlcap.quantum.born(nlcap.quantum.qubits(0.7 if biased else 1), *effects)
    expected = nlcap.critical_visibility(box).value
    assert expected < 0.95
    assert bound / np.vdot(table, target) == pytest.approx(expected, abs=1e-3)


def test_the_exact_step_breaks_a_tie_between_facets():
    alice, bob = np.eye(3)[[0, 0, 1, 1]], np.array([[1, 1, 0], [1, -1, 0]] * 2) / math.sqrt(2)
    mixture = Candidate(alice, bob, np.pad(-np.sign(alice @ bob.T) / 8, (1, 0)))
    assert not nlcap.BellInequality.from_correlators(mixture.table).is_facet()
    proof = exact.polished_proof(SINGLET.astype(int), mixture, np.random.default_rng(0), Control())
    assert proof.inequality.is_facet()
    assert proof.inequality.local_bound == 2


def test_one_start_beats_chsh_with_26_settings():
    end = annealing.anneal(SINGLET, (26, 26), 600, 0, 0, None)
    assert exact.threshold(exact.proof_of(SINGLET.astype(int), end, Control())) ** 2 < 0.5


def test_the_starts_depend_on_the_seed_and_not_on_where_they_run(tmp_path):
    def ends(name, **options):
        search(settings=4, checkpoint=tmp_path / name, **options)
        return json.loads((tmp_path / name).read_text())["finished"]

    with ThreadPoolExecutor(2) as executor:
        assert ends("a") == ends("b", executor=executor, workers=None) != ends("c", seed=1)


def test_a_checkpoint_resumes_and_grows(tmp_path, monkeypatch):
    path, run = tmp_path / "starts.json", []
    search(settings=3, checkpoint=path)
    monkeypatch.setattr(tolerance, "anneal", lambda *a: run.append(a[4]) or annealing.anneal(*a))
    search(settings=3, checkpoint=path, starts=3)
    assert run == [2]
    with pytest.raises(nlcap.InputError, match="differ in the state"):
        search(BIASED, 3, checkpoint=path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"finished": {"0": [1, 2, 3]}}))
    with pytest.raises(nlcap.InputError, match="damaged"):
        search(settings=3, checkpoint=path)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_start_that_fails_loses_no_other(error, monkeypatch):
    def fragile(*arguments):
        if arguments[4] == 1:
            raise error
        return annealing.anneal(*arguments)

    monkeypatch.setattr(tolerance, "anneal", fragile)
    with pytest.warns(RuntimeWarning, match="1 of 2 starts"):
        assert search(settings=2).visibility == 0.7071068


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state": nlcap.quantum.qutrits()}, "two qubits"),
        ({"state": [1, 0, 0, 1]}, "norm"),
        ({"settings": 1}, "2 or more"),
        ({"settings": 2.5}, "whole number"),
        ({"settings": (2, 3, 4)}, "pair"),
        ({"settings": 80}, "fewer settings"),
        ({"settings": (2, 10**9)}, "limit of 128"),
        ({"settings": (36, 128)}, "4096 pairs"),
        ({"steps": 0}, "steps"),
        ({"steps": 10**12}, "Ask for fewer"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nlcap.InputError, match=message):
        search(**options)


def command(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def test_the_command_searches_saves_and_verifies(tmp_path):
    proof, quick = tmp_path / "proof.json", ["--steps", 30, "--workers", 1]
    found = json.loads(command("werner", 2, 3, *quick, "--json", "--certificate", proof).stdout)
    assert (found["settings"], found["visibility"]) == ([2, 3], 0.7071068)
    assert "at most 0.7071068" in " ".join(command("verify", proof).stdout.split())
    proof.write_text(proof.read_text().replace("0.7071068", "0.7071067"))
    assert command("verify", proof).exit_code == 1


def test_the_command_lists_and_exports_the_records(tmp_path):
    assert command("werner").stdout.count("--seed") == len(nlcap.werner.records())
    command("werner", 2, "--shipped", "--certificate", tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").upper == 0.7071068


@pytest.mark.parametrize(
    "words", ["2 3 4", "1", "7 --shipped", "--certificate x", "2 --certificate x --checkpoint x"]
)
def test_the_command_refuses_in_one_line(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = command("werner", *words.split())
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert not list(tmp_path.iterdir())
