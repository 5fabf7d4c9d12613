"""Certificates that hold counts and bets."""

import json
import subprocess
import sys
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logsumexp, xlogy

import nlcap
from nlcap import CertificateError
from nlcap.certificates.evidence import with_doubt
from nlcap.certificates.fields import encode_multipliers

import oracles
import samples

DATA = Path(__file__).parents[1] / "data"
STORED = {
    "betting": (-55.681783, 0.10335035),
    "inequality": (-1.4080713, 1.2486990e-4),
    "sequential": (-37.983240, 0.09631967),
}
P, BOUND, FIRST = ("p_value",), ("confidence_bound",), ("games", 0, 0)


def sample(method):
    return DATA / f"evidence-{method}-v1.json"


def edited(tmp_path, method, keys, change):
    document = json.loads(sample(method).read_text())
    holder = reduce(getitem, keys[:-1], document)
    holder[keys[-1]] = change(holder[keys[-1]])
    (path := tmp_path / "edited.json").write_text(json.dumps(document, default=np.ndarray.tolist))
    return path


def places(node, keys=()):
    """The path of every value that has a name."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield (*keys, key)
            yield from places(value, (*keys, key))
    elif keys[-1] == "games":
        yield from places(node[0][0], (*keys, 0, 0))


@pytest.mark.parametrize("method", STORED)
def test_a_stored_certificate_still_replays(method):
    checked = nlcap.verify(sample(method))
    assert (checked.log10, checked.lower) == pytest.approx(STORED[method], rel=1e-6)
    assert "chosen blind" in repr(checked)
    assert checked.assumptions.count(". ") == 0


@pytest.mark.parametrize("method", ["betting", "sequential"])
def test_plain_code_finds_the_same_wealth(method):
    document = json.loads(sample(method).read_text())

    def log_wealth(part, ceiling):
        def won(round_):
            N, z = np.array(round_["counts"]), np.array(round_["payoffs"])
            pairs = part["pair_distribution"] or N.sum(axis=(0, 1)) / N.sum()
            return xlogy(N, z / pairs / ceiling(round_, z)).sum()

        return logsumexp([sum(map(won, game)) for game in part["games"]]) - np.log(part["players"])

    def most_at_the_bound(round_, z):
        w, multipliers = np.array(round_["input_distribution"]), np.array(round_["multipliers"])
        rest = np.tensordot(oracles.local_vertices(z.shape), z - multipliers * w[:, None], 4)
        return oracles.greatest_score(w, multipliers) + rest.max() + bound["lower"] * np.log(2)

    p, bound = document["p_value"], document["confidence_bound"]
    wealth = log_wealth(p, lambda _, z: oracles.local_bound(z))
    assert -wealth / np.log(10) == pytest.approx(p["log10"])
    assert log_wealth(bound, most_at_the_bound) == pytest.approx(np.log(20), abs=1e-5)


@pytest.mark.parametrize(
    ("method", "keys", "change", "message"),
    [
        *((m, (*P, "log10"), lambda x: 1.001 * x, "support only") for m in STORED),
        *((m, (*BOUND, "lower"), lambda x: 1.001 * x, "support only") for m in STORED),
        *((m, (*BOUND, "level"), lambda _: 0.96, "support only") for m in STORED),
        ("betting", (*BOUND, "level"), lambda _: 0.1, "above 0.5"),
        ("betting", (*P, "players"), lambda _: 1, "does not fit"),
        ("betting", (*P, "players"), lambda _: 3, "support only"),
        ("betting", (*P, "games"), lambda games: [2 * games[0]], "not in"),
        ("betting", ("counts",), lambda N: np.array(N) // 2, "not in"),
        ("betting", ("counts",), lambda N: np.array(N) + 0.5, "whole numbers"),
        ("betting", (*P, *FIRST, "payoffs"), lambda z: np.array(z) - 1, "payoffs"),
        ("betting", (*P, *FIRST, "payoffs"), lambda z: np.array(z) + 1, "support only"),
        ("betting", (*BOUND, *FIRST, "multipliers"), lambda m: 2 * np.array(m), "support only"),
        ("betting", (*P, "method"), lambda _: "magic", "Upgrade"),
        ("sequential", (*P, "games"), lambda games: 2 * games, "does not fit"),
        ("sequential", (*P, "pair_distribution"), lambda _: [[0.7, 0.1], [0.1, 0.1]], "not drawn"),
        ("inequality", (*P, "pair_distribution"), lambda _: None, "support only"),
        ("inequality", (*BOUND, "weight"), lambda _: -1, "weight"),
    ],
)
def test_a_claim_that_the_bets_do_not_prove_is_refused(tmp_path, method, keys, change, message):
    with pytest.raises(CertificateError, match=message):
        nlcap.verify(edited(tmp_path, method, keys, change))


@pytest.mark.parametrize("method", STORED)
def test_no_edit_of_a_witness_crashes_or_proves_more(tmp_path, method):
    honest, document = nlcap.verify(sample(method)), json.loads(sample(method).read_text())

    def scaled(factor):
        return lambda x: factor * np.array([x])[0] if np.array(x).dtype == float else x

    changes = [lambda _, x=x: x for x in (None, "1", [], {}, [[]], -1, True, 1e308, 10**400)]
    for keys in places({key: document[key] for key in ("counts", *P, *BOUND)}):
        is_scalable = keys[-1] in {"payoffs", "multipliers", "inequality", "weight", "value"}
        for change in changes + [scaled(f) for f in (1e-320, 1e-300, 1e300)] * is_scalable:
            try:
                checked = nlcap.verify(edited(tmp_path, method, keys, change))
            except CertificateError:
                continue
            assert checked.lower <= honest.lower * (1 + 1e-6), keys
            assert checked.log10 >= honest.log10 * (1 + 1e-6), keys


def forged(tmp_path, counts, played, payoffs):
    round_ = {"counts": played.tolist(), "payoffs": payoffs.tolist()}
    claim = {"method": "betting", "pair_distribution": None, "players": 1, "games": [[round_]]}
    document = {"format": "nlcap-certificate", "version": 1, "kind": "evidence"}
    document |= {"counts": counts.tolist(), "p_value": claim | {"log10": 0}}
    (path := tmp_path / "forged.json").write_text(json.dumps(document))
    return path


def test_trials_that_were_picked_for_their_outcomes_are_refused(tmp_path):
    wins, noise = samples.noisy_pr(1) > 0, np.full((2,) * 4, 100)
    with pytest.raises(CertificateError, match="no random part"):
        nlcap.verify(forged(tmp_path, noise, noise * wins, wins * 1.0))


def test_subnormal_payoffs_win_nothing(tmp_path):
    noise = np.ones((2,) * 4, dtype=int) * [[280, 280], [280, 160]]
    assert nlcap.verify(forged(tmp_path, noise, noise, np.full(noise.shape, 5e-324))).log10 == 0


def test_each_method_states_its_own_assumptions(tmp_path):
    assert "may have memory" in nlcap.verify(sample("inequality")).assumptions
    (p := nlcap.p_value(samples.lab_counts(), nlcap.inequalities.chsh())).save(tmp_path / "p.json")
    assert nlcap.verify(tmp_path / "p.json").assumptions == p.assumptions
    assert "unchanging" in p.assumptions
    assert "counts signal" not in p.assumptions
    assert with_doubt("Fine.", None) == "Fine."
    assert encode_multipliers(None) == {}


def test_a_replay_notices_that_the_counts_signal(tmp_path):
    counts = samples.lab_counts()
    counts[0, 0, 0, 0] *= 2
    assert "counts signal" in nlcap.verify(forged(tmp_path, counts, counts, 0 * counts)).assumptions


def test_a_replay_loads_no_solver():
    code = f"import sys, nlcap; nlcap.verify({str(sample('betting'))!r}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"cvxpy", "numba", "nlcap.solvers", "nlcap.statistics"}


def test_the_approximate_bound_has_no_certificate(tmp_path):
    with pytest.raises(nlcap.InputError, match="betting"):
        nlcap.confidence_bound(nlcap.experiments.load("delft2015")).save(tmp_path / "no.json")
