"""`verify` weighs the work that a file asks for before it allocates, and keeps to its time limit.

benchmarks/hostile_certificates.py measures the seconds. Here the clock stands still, or jumps.
"""

import json
import tracemalloc
from importlib import import_module
from itertools import count

import numpy as np
import pytest

import nlcap
from nlcap.certificates.checker import trimmed
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import Multipliers
from nlcap.sequences.listing import sequence_totals
from nlcap.support.control import Control

import hostile
import oracles
import samples


@pytest.fixture
def verify(tmp_path):
    def check(document, **limit):
        (tmp_path / "proof.json").write_text(json.dumps(document))
        return nlcap.verify(tmp_path / "proof.json", **limit)

    return check


@pytest.mark.parametrize(
    ("document", "constant"),
    [
        (hostile.capacity((2, 2, 2, 2)), "fields.ENTRY_SECONDS"),
        (hostile.singlet(2, 2), "singlet.PAIR_SECONDS"),
        (hostile.fixed_test((2, 2, 2, 1)), "fixed_test.CELL_SECONDS"),
        (hostile.threshold(2), "werner.TERM_SECONDS"),
        (hostile.model(cones=2), "constrained.CONE_SECONDS"),
        (hostile.model(order=2), "constrained.FLOPS"),
    ],
)
def test_a_step_that_would_overrun_is_not_begun(verify, monkeypatch, document, constant):
    monkeypatch.setattr("nlcap.support.control.now", lambda: 0.0)
    monkeypatch.setattr(f"nlcap.certificates.{constant}", 1e-9 if "FLOPS" in constant else 1e9)
    assert verify(document).quantity == document["kind"]
    with pytest.raises(nlcap.TooLargeError, match="nothing is decided"):
        verify(document, time_limit=60)


def test_nor_is_the_bisection_for_a_bell_value(verify, monkeypatch):
    document = json.loads((hostile.DATA / "evidence-inequality-v1.json").read_text())
    del document["p_value"]
    monkeypatch.setattr("nlcap.certificates.fixed_test.CELL_SECONDS", 1e9)
    with pytest.raises(nlcap.TooLargeError, match="nothing is decided"):
        verify(document, time_limit=60)


@pytest.mark.parametrize(
    ("sample", "steps"),
    [("quantum-bound", 2), ("model", 3), ("least-capacity", 1), ("evidence-sequential", 2)],
)
def test_the_clock_is_read_between_small_steps(verify, monkeypatch, sample, steps):
    document, looks = json.loads((hostile.DATA / f"{sample}-v1.json").read_text()), count()
    monkeypatch.setattr(Control, "check", lambda *_: next(looks))
    verify(document)
    assert next(looks) > steps


def test_the_clock_is_read_for_each_atom(verify, monkeypatch):
    looks = count()
    monkeypatch.setattr(Control, "check", lambda *_: next(looks))
    document = hostile.model(atoms=50)
    document["atoms"][0]["price"] = 0
    verify(document)
    assert next(looks) > 50


@pytest.mark.parametrize(
    ("document", "error", "message"),
    [
        (hostile.singlet(2, 30_000), nlcap.TooLargeError, "too much memory"),
        (hostile.long_text(), nlcap.CertificateError, "hold something else"),
    ],
)
def test_a_small_file_is_refused_in_little_memory(verify, document, error, message):
    import_module("nlcap.sequences.scores")  # so that Numba does not count
    tracemalloc.start()
    try:
        with pytest.raises(error, match=message):
            verify(document)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["singlet, 100 x 3,000", "singlet, 8,000 x 60", "visibility, 4,000 x 30"]
)
def test_a_search_that_is_deep_or_wide_keeps_to_bounded_memory(verify, name):
    document = hostile.FILES[name]()
    tracemalloc.start()
    try:
        assert verify(document, time_limit=3).quantity == document["kind"]
    except nlcap.TooLargeError as error:
        assert "nothing is decided" in str(error) or "would take" in str(error)  # noqa: PT017
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 2**29


def test_sums_in_bounded_memory_are_the_same_sums(monkeypatch):
    result = nlcap.capacity(samples.qudits(3))
    box, model = result.box, result.model

    def sums():
        totals = sequence_totals(result.multipliers, model.sequences)
        return model.marginals(3), trimmed(model, box), totals

    whole = sums()
    monkeypatch.setattr("nlcap.sequences.listing.MOST_INDICATORS", 40)
    for part, expected in zip(sums(), whole, strict=True):
        assert part == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("scratch", [400, 1000])
def test_a_scan_with_room_for_few_chords_is_still_exact(monkeypatch, scratch):
    slopes, w = np.random.default_rng(1).normal(size=(6, 12)) / 5, np.full(6, 1 / 6)
    values = np.multiply.outer([[1, -1], [-1, 1]], slopes)
    monkeypatch.setattr("nlcap.sequences.listing.PLAIN_WORK", 0)
    monkeypatch.setattr("nlcap.sequences.scores.CHORDS_FROM", 1)
    monkeypatch.setattr("nlcap.sequences.tree.MOST_SCRATCH", scratch)
    peak = scan(Multipliers(w, values), Control()).score
    assert peak == pytest.approx(oracles.greatest_score(w, values), abs=1e-12)
