"""Whatever is done to the witnesses in a file, what `verify` returns is true."""

import json
from decimal import Decimal, localcontext
from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nlcap

MEASURES = {
    "capacity": nlcap.capacity,
    "J": partial(nlcap.capacity, input_distribution=[0.5, 0.5]),
    "visibility": nlcap.critical_visibility,
    "strength": nlcap.statistical_strength,
    "optimal strength": partial(nlcap.statistical_strength, pair_distribution="optimal"),
    "cost": nlcap.communication_cost,
}
DEFINING = {"J": "input_distribution", "strength": "pair_distribution"}  # part of the question
PRODUCT = np.broadcast_to(np.outer([0.75, 0.25], [0.75, 0.25])[:, :, None, None], (2,) * 4)

floats = st.floats(allow_nan=False, allow_infinity=False)
powers = st.integers(-1080, 340) | st.sampled_from([-1074, -1073, -1072, -1070, -1022, 330])
edits = st.tuples(
    st.integers(0, 9),
    st.sampled_from(["scale", "set", "add", "noise"]),
    powers,
    floats,
    st.integers(0, 99),
)


def truth(kind, v):
    """For a PR box of visibility v, which floats hold exactly, to 50 digits."""
    v = max(Decimal(v), Decimal("0.5"))

    def divergence(p, q):
        return sum(x * (x / y).ln() for x, y in ((p, q), (1 - p, 1 - q)) if x) / Decimal(2).ln()

    with localcontext(prec=50):
        if "strength" in kind:
            return divergence((1 + v) / 2, Decimal("0.75"))
        return {"visibility": 1 / (2 * v), "cost": 2 * v - 1}.get(
            kind, divergence(v, Decimal("0.5"))
        )


@cache
def honest(kind, v, folder):
    MEASURES[kind](nlcap.boxes.pr(v)).save(folder / "honest.json")
    return (folder / "honest.json").read_text()


def witnesses(part):
    for key, value in part.items():
        if isinstance(value, dict) and key != "box":
            yield from witnesses(value)
        elif isinstance(value, list | float) and key not in ("lower", "upper", "sequences"):
            yield part, key


def edited(values, how, power, number, seed):
    values, rng = np.array(values), np.random.default_rng(seed)
    if how == "set":
        values.flat[seed % values.size] = number
    changed = {
        "scale": np.ldexp(values, power),
        "add": values + np.ldexp(1.0, power),
        "noise": np.ldexp(rng.integers(0, 5, values.shape) * 1.0, power),
    }
    return changed.get(how, values).tolist()


@pytest.mark.parametrize("kind", MEASURES)
@settings(max_examples=120)
@given(st.sampled_from([0, 0.5, 0.5 + 2**-30, 0.75, 1]), st.lists(edits, min_size=1, max_size=3))
def test_edited_witnesses_give_true_bounds_or_none(tmp_path_factory, kind, v, changes):
    folder = tmp_path_factory.getbasetemp()
    document = json.loads(honest(kind, max(v, 0.75), folder)) | {"lower": 0, "upper": 1e300}
    document["box"]["probabilities"] = (nlcap.boxes.pr(v).probabilities if v else PRODUCT).tolist()
    places = [place for place in witnesses(document) if place[1] != DEFINING.get(kind)]
    for place, *change in changes:
        part, key = places[place % len(places)]
        with np.errstate(all="ignore"):
            part[key] = edited(part[key], *change)
    (folder / "edited.json").write_text(json.dumps(document))
    try:
        checked = nlcap.verify(folder / "edited.json")
    except nlcap.CertificateError as error:
        refusal = str(error)
    else:
        refusal = ""
        assert Decimal(checked.lower) <= truth(kind, v) <= Decimal(checked.upper)
    assert "crossed" not in refusal  # which would be a false bound that happened to be noticed


@pytest.mark.parametrize("kind", ["visibility", "strength", "optimal strength", "cost"])
@pytest.mark.parametrize("units", [3, [[1, 1], [1, 2]], np.arange(16).reshape(PRODUCT.shape) % 5])
def test_a_subnormal_or_constant_inequality_proves_nothing(tmp_path, kind, units):
    document = json.loads(honest(kind, 0.75, tmp_path)) | {"lower": 0, "upper": 1e300}
    document["box"]["probabilities"] = PRODUCT.tolist()
    document["inequality"] = (5e-324 * np.broadcast_to(units, PRODUCT.shape)).tolist()
    (tmp_path / "edited.json").write_text(json.dumps(document))
    checked = nlcap.verify(tmp_path / "edited.json")
    assert checked.lower <= truth(kind, 0) <= checked.upper
