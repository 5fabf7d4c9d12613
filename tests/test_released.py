"""What was released stays: its names, what its calls return, and the objects that users pickled."""

import json
import pickle
import re

import numpy as np
import pytest

import nlcap

import oracles
import released

RETURNED = {
    file.stem.removeprefix("returned-"): json.loads(file.read_text())
    for file in sorted(released.DATA.glob("returned-*.json"))
}


def test_what_was_released_remains():
    records = list(released.DATA.glob("released-*.json"))
    promised = {item for record in records for item in json.loads(record.read_text())}
    assert len(promised) > 500
    assert not promised - released.surface()


def differences(name, old, new, tolerance):
    """The name of each value that has changed, with both values. A dictionary may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, item in old.items():
            yield from differences(f"{name}.{key}", item, new.get(key, "missing"), tolerance)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(f"{name}[{index}]", *pair, tolerance)
    elif {type(old), type(new)} <= {int, float}:
        absolute, relative = released.EXACT if name.endswith(".tol") else tolerance
        if new != pytest.approx(old, abs=absolute, rel=relative):
            yield name, old, new
    elif type(old) is not type(new) or old != new:
        yield name, old, new


def was_wrong(release, name):
    return any(
        release == wrong and re.search(names, name) for wrong, names, _ in released.CORRECTED
    )


@pytest.mark.parametrize(
    ("tolerance", "call", "parts"), released.CALLS, ids=[call for _, call, _ in released.CALLS]
)
def test_a_call_returns_what_it_did(tolerance, call, parts):
    changes = [
        f"{name} was {old} in {release}, and is {new}"
        for part, value in released.outcomes(call, parts).items()
        for release, record in RETURNED.items()
        if part in record
        for name, old, new in differences(part, record[part], value, tolerance)
        if not was_wrong(release, name)
    ]
    assert not changes, "\n".join(changes)


def tolerances():
    return {
        f"{call} -> {part}": tolerance
        for tolerance, call, parts in released.CALLS
        for part in released.split(parts)
    }


def test_the_records_and_the_table_have_the_same_calls():
    assert {part for record in RETURNED.values() for part in record} == set(tolerances())


@pytest.mark.parametrize(("release", "names", "why"), released.CORRECTED)
def test_a_correction_excuses_a_real_disagreement(release, names, why):
    disputed = [
        name
        for part, tolerance in tolerances().items()
        for other in RETURNED.values()
        if part in other and part in RETURNED[release]
        for name, _, _ in differences(part, RETURNED[release][part], other[part], tolerance)
    ]
    assert any(re.search(names, name) for name in disputed), why


# The pickles are those of `released.pickles`. Each is about a PR box of this visibility, or CHSH.
VISIBILITY = 0.6
SIGNS = np.multiply.outer([[1, -1], [-1, 1]], [[1, 1], [1, -1]])
TABLE = (1 + VISIBILITY * SIGNS) / 4
BITS = oracles.noisy_pr_capacity(VISIBILITY)


def unpickled(name):
    return pickle.loads((released.DATA / f"pickled-{name}-b33c315.pickle").read_bytes())


def assert_read_only(thing, attribute, *arrays):
    with pytest.raises(AttributeError):
        setattr(thing, attribute, None)
    assert not any(array.flags.writeable for array in arrays)


def test_a_pickled_box():
    box = unpickled("box")
    assert type(box) is nlcap.Box
    assert box.probabilities == pytest.approx(TABLE)
    assert box.measured.all()
    assert (box.counts, box.runs, box.signalling) == (None, None, None)
    assert box.labels.bob_settings == ("0", "1")
    assert_read_only(box, "probabilities", box.probabilities, box.measured)
    assert str(box) == str(nlcap.Box(TABLE))
    assert nlcap.capacity(box).value == pytest.approx(BITS, abs=1e-6)


def test_a_pickled_box_with_counts_labels_and_exposures(tmp_path):
    box, exposures = unpickled("counts"), np.arange(1, 17).reshape(TABLE.shape)
    box.save(tmp_path / "box.json")
    for copy in box, box.swapped().swapped(), nlcap.read(tmp_path / "box.json"):
        assert copy.probabilities == pytest.approx(TABLE, abs=1e-6)
        assert copy.labels == nlcap.boxes.Labels("HV", "+-", ["0", "45"], ["22.5", "67.5"])
        assert copy.runs.counts == pytest.approx(1000 * exposures * TABLE)
        assert copy.runs.exposures == pytest.approx(exposures)
        assert copy.counts == pytest.approx(1000 * exposures[0, 0] * TABLE)  # at the shortest run
        assert copy.raw
    assert type(box.signalling) is nlcap.boxes.SignallingTest
    assert box.signalling.p_value == pytest.approx(1)
    assert_read_only(box, "counts", box.probabilities, box.counts)
    assert_read_only(box.runs, "counts", box.runs.counts, box.runs.exposures)
    assert_read_only(box.labels, "bob_settings")
    assert str(box) == str(nlcap.read(tmp_path / "box.json"))
    assert nlcap.capacity(box).value == pytest.approx(BITS, abs=2e-6)


def test_a_pickled_inequality():
    chsh = unpickled("inequality")
    assert type(chsh) is nlcap.BellInequality
    assert chsh.coefficients == pytest.approx(SIGNS)
    assert (chsh.name, chsh.local_bound, chsh.find_local_bound()) == ("CHSH", 2, 2)
    assert type(chsh.local_strategy) is nlcap.inequalities.Strategy
    assert chsh.value(nlcap.boxes.deterministic(*chsh.local_strategy, outcomes=(2, 2))) == 2
    assert_read_only(chsh, "local_bound", chsh.coefficients)
    assert str(chsh) == str(nlcap.inequalities.chsh())
    assert chsh.capacity_bound(chsh.violation(TABLE)) == pytest.approx(BITS, abs=2e-6)


def test_a_pickled_capacity(tmp_path):
    result = unpickled("capacity")
    assert type(result) is nlcap.CapacityResult
    assert (result.converged, result.method, result.unit) == (True, "columns", " bits")
    assert BITS - 1e-6 <= result.lower <= BITS <= result.upper <= BITS + 1e-6
    assert type(result.history[-1]) is nlcap.Progress
    assert result.history[-1].upper == result.upper
    assert result.box.probabilities == pytest.approx(TABLE)

    w, multipliers, model = result.input_distribution, result.multipliers, result.model
    assert type(model) is nlcap.ClassicalModel
    assert oracles.plain_lower_bound(TABLE, w, multipliers) == pytest.approx(BITS, abs=1e-6)
    assert oracles.plain_upper_bound(model) == pytest.approx(BITS, abs=1e-6)
    assert model.marginals(2) == pytest.approx(TABLE)
    assert result.inequality.normalized().coefficients == pytest.approx(SIGNS, abs=3e-3)
    assert_read_only(result, "lower", result.box.probabilities, result.inequality.coefficients)
    assert_read_only(model, "probabilities")

    assert f"{BITS:.6f} bits" in str(result)
    result.save(tmp_path / "proof.json")
    checked = nlcap.verify(tmp_path / "proof.json")
    assert (checked.lower, checked.upper) == pytest.approx((BITS, BITS), abs=1e-6)
    nearby = nlcap.capacity(nlcap.boxes.pr(0.61), warm_start=result)
    assert nearby.value == pytest.approx(oracles.noisy_pr_capacity(0.61), abs=1e-6)


def test_a_pickled_least_capacity(tmp_path):
    result = unpickled("least")
    assert type(result) is nlcap.models.ModelResult
    result.save(tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").lower == pytest.approx(BITS, abs=1e-6)
