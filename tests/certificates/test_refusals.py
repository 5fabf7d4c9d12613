"""Each check on a stored certificate, on a file that only that check refuses."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap import CertificateError
from nlcap.certificates.file import CHECKERS

DATA = Path(__file__).parents[1] / "data"
P, BOUND, ROUND = "p_value", "confidence_bound", "games 0 0"


@pytest.fixture
def verify(tmp_path):
    """Check a stored sample after setting some of its values, each at a path with spaces."""

    def check(sample, changes):
        document = json.loads((DATA / f"{sample}-v1.json").read_text())
        for path, new in changes.items():
            *keys, last = (int(key) if key.isdigit() else key for key in path.split())
            holder = reduce(getitem, keys, document)
            holder[last] = new(holder[last]) if callable(new) else new
        (tmp_path / "edited.json").write_text(json.dumps(document, default=np.ndarray.tolist))
        return nlcap.verify(tmp_path / "edited.json")

    return check


@pytest.mark.parametrize(
    ("sample", "changes", "message"),
    [
        ("certificate", {"kind": ["capacity"]}, "of kind"),
        ("certificate", {"p_value": {"log10": -9}}, 'proves its "p_value"'),
        ("certificate", {"box counts": [[[[9]]]]}, 'proves its "counts"'),
        ("certificate", {"model": ["sequences"]}, "is missing"),
        ("certificate", {"model": {}}, "is missing"),
        ("certificate", {"model lower": 0.9}, 'proves its "lower"'),
        ("certificate", {"value": 0.9}, 'proves its "value"'),
        ("visibility", {"swapped_model": {}}, "has both"),
        ("certificate", {"multipliers": lambda x: [[row] for row in x]}, "has shape"),
        ("certificate", {"multipliers": lambda x: np.array(x)[..., None]}, "has shape"),
        ("certificate", {"input_distribution": [0.5, 0.25, 0.25]}, "has shape"),
        ("certificate", {"model sequences 0 0": -1}, "must hold numbers"),
        ("certificate", {"model reference 0": -1e-9}, "must hold numbers"),
        ("cost", {"capacity lower": 1.0}, 'proves its "lower"'),
        ("visibility", {"model_visibility": -1}, "must hold numbers"),
        ("quantum-bound", {"upper": 2.828427}, "claims the upper"),
        ("quantum-bound", {"lower": 2.8}, 'proves its "lower"'),
        ("quantum-bound", {"inequality": lambda C: 1.01 * np.array(C)}, "claims the upper"),
        ("quantum-bound", {"factor": lambda L: L[1:]}, "has shape"),
        ("quantum-bound", {"words": lambda words: words[::-1]}, "must begin"),
        ("quantum-bound", {"words": lambda words: words * 100}, "at most 700"),
        *(
            ("quantum-bound", {f"words{place}": flaw}, "must list")
            for place, flaw in [
                ("", {}),
                (" 8", 5),
                (" 8", [[]]),
                (" 8 0", [[0, 0]] * 41),
                (" 8 0 0", 5),
                (" 8 0 0", [0.0, 0]),
                (" 8 0 0", [2, 0]),
                (" 8 1 0", [0, 1]),
            ]
        ),
        ("quantum-violation", {"lower": 0.2}, "claims the lower"),
        ("quantum-violation", {"upper": 1}, 'proves its "upper"'),
        ("quantum-violation", {"box measured 0 0": False}, "must be zero"),
        ("quantum-violation", {"box probabilities": np.full((2,) * 4, 0.25)}, "does not exceed"),
        ("least-capacity", {"duals": lambda z: 0 * np.array(z)}, "claims the lower"),
        (
            "least-capacity",
            {"lower": 0.0456, "upper": 1},
            "claims the lower",
        ),
        ("least-capacity", {"constraints lower": 1}, 'proves its "lower"'),
        ("least-capacity", {"constraints rows": lambda x: x[1:]}, "does not fit"),
        ("least-capacity", {"constraints rows 0": 0.0}, "does not fit"),
        ("least-capacity", {"constraints columns 0": 10**9}, "does not fit"),
        ("least-capacity", {"constraints second_order": 3}, "does not fit"),
        ("least-capacity", {"constraints zero": lambda n: n + 1}, "cones do not fit"),
        ("least-capacity", {"constraints entries 0": 0}, "no zeros"),
        ("least-capacity", {"factors": []}, "cones do not fit"),
        ("least-capacity", {"factors": 1}, "cones do not fit"),
        ("least-information", {"kind": "least_capacity"}, "claims the upper"),
        ("model", {"upper": 2.7359}, "claims the upper"),
        ("model", {"lower": 2.736, "upper": 3}, "claims the lower"),
        ("model", {"atoms 0 price": 0}, "claims the upper"),
        ("model", {"atoms 0 price": -1}, "price"),
        ("model", {"atoms 0 multipliers": lambda x: 1.1 * np.array(x)}, "claims the upper"),
        (
            "model",
            {"atoms 0 box probabilities": nlcap.boxes.pr().probabilities},
            "claims the lower",
        ),
        ("model", {"atoms 0 lower": 1}, 'proves its "lower"'),
        ("model", {"atoms 0 fixed_input": 0}, "true or false"),
        ("model", {"atoms": {}}, "a list"),
        ("model", {"point": lambda x: np.array(x) - 1}, "claims the lower"),
        ("model", {"point": None}, "claims the lower"),
        ("model", {"objective": lambda x: [x]}, '"objective" has shape'),
        ("model", {"duals": lambda z: z[1:]}, '"duals" has shape'),
        ("model", {"constant": 1}, "claims the upper"),
        ("model", {"sense": "least"}, "must be"),
        ("model", {"objective": lambda x: x[:16]}, "lacks some|does not fit"),
        ("model", {"infeasible": True}, "do not show"),
        ("model-infeasible", {"duals": lambda z: 0 * np.array(z)}, "do not show"),
        (
            "model",
            {"infeasible": True, "duals": lambda z: 0 * np.array(z), "atoms 0 price": 5e-324}
            | {"atoms 0 multipliers": np.full((2,) * 4, -0.98)},
            "do not show",
        ),
        ("singlet", {"lower": 0.2}, "claims the lower"),
        ("singlet", {"upper": 0.2}, 'proves its "upper"'),
        ("singlet", {"bob": lambda x: x[::-1]}, "claims the lower"),
        ("singlet", {"alice 0": [1e-170, 0, 0]}, "unit length"),
        ("werner", {"lower": 0.7}, '"lower" above 0'),
        ("werner", {"box": {}}, 'proves its "box"'),
        ("werner", {"state": lambda x: x[:3]}, "density matrix"),
        ("werner", {"alice 0": [0, 0, 0, 0]}, "unit vector"),
        ("werner", {"inequality": lambda x: x[:-1]}, "one more row"),
        ("werner", {"local_bound": float}, "claims the local bound"),
        ("evidence-betting", {"lower": 1}, 'proves its "lower"'),
        ("evidence-betting", {f"{P} lower": 1}, 'proves its "lower"'),
        ("evidence-betting", {f"{BOUND} upper": 0}, 'proves its "upper"'),
        ("evidence-betting", {"counts 0 0 0 0": -1}, "negative"),
        ("evidence-betting", {"counts 0 0 0 0": 2.0**54}, "at most 2"),
        ("evidence-betting", {f"{P} games": {}}, "list of rounds"),
        ("evidence-betting", {f"{P} games": [[]]}, "list of rounds"),
        ("evidence-betting", {f"{P} pair_distribution": np.full((2, 2), 0.25)}, "does not fit"),
        ("evidence-betting", {f"{P} {ROUND} payoffs 0 0 0 0": -1}, "must hold numbers"),
        ("evidence-inequality", {f"{P} inequality": np.ones((2,) * 4)}, "same value"),
        ("evidence-inequality", {f"{P} pair_distribution": np.eye(2) / 2}, "never draws"),
        ("evidence-inequality", {f"{P} pair_distribution": [[0.7, 0.1], [0.1, 0.1]]}, "not drawn"),
        (
            "evidence-inequality",
            {f"{P} pair_distribution": None, "counts": lambda N: N * np.eye(2)},
            "not measured",
        ),
    ],
)
def test_a_flaw_is_refused(verify, sample, changes, message):
    with pytest.raises(CertificateError, match=message):
        verify(sample, changes)


@pytest.mark.parametrize(
    ("sample", "lower", "upper"),
    [
        ("quantum-bound", -np.inf, np.sqrt(8)),
        ("quantum-violation", 0.8 * np.sqrt(2) - 1, np.inf),
        ("least-capacity", 0.045566, 0.045566),
        ("least-information", 0.038298, 0.038298),
        ("model", 2.735923, 2.735923),
    ],
)
def test_a_stored_sample_still_verifies(verify, sample, lower, upper):
    checked = verify(sample, {})
    assert (checked.lower, checked.upper) == pytest.approx((lower, upper), abs=1e-6)
    assert f"{abs(min(lower, upper, key=abs)):.9f}"[:5] in repr(checked)


@pytest.mark.parametrize(
    ("sample", "changes", "said"),
    [
        ("model", {}, "the optimum is in ["),
        ("model-infeasible", {}, "nothing meets"),
        ("model-infeasible", {"sense": "maximize"}, "nothing meets"),
        ("least-capacity", {}, "least_capacity is at least 0.04556"),
    ],
)
def test_a_verification_says_only_what_was_proven(verify, sample, changes, said):
    assert said in repr(verify(sample, changes))


def test_a_singlets_bound_is_the_capacity_of_its_box(verify):
    checked = verify("singlet", {})
    assert checked.upper == np.inf  # that box's own upper bound says nothing of other directions
    assert checked.lower == pytest.approx(nlcap.capacity(checked.box).lower, abs=2e-5)


def test_an_oversized_inequality_is_refused(verify, monkeypatch):
    monkeypatch.setattr("nlcap.boxes.validation.MAX_CELLS", 15)
    with pytest.raises(nlcap.TooLargeError):
        verify("quantum-bound", {"words": None})


def test_a_strength_gives_no_weight_to_a_pair_without_data(verify):
    blank = {"inequality": lambda C: 0 * np.array(C), "box measured 0 0": False}
    with pytest.raises(CertificateError, match='"pair_distribution" must be zero'):
        verify("strength", blank)


def test_crossed_bounds_are_never_returned(verify, monkeypatch):
    monkeypatch.setitem(CHECKERS, "capacity", lambda *_: (0.5, 0.4))
    with pytest.raises(CertificateError, match="crossed"):
        verify("certificate", {"lower": 0, "upper": 1})
    monkeypatch.setitem(CHECKERS, "capacity", lambda *_: (0.5, 0.5))
    with pytest.raises(CertificateError, match="is above its"):
        verify("certificate", {"lower": 0.5, "upper": 0.5 - 1e-15})


@pytest.mark.parametrize(("proven", "claim"), [(0.0, 5e-15), (1.0, 1 + 5e-13)])
def test_a_claim_from_another_machine_may_differ_in_its_last_digits(
    verify, monkeypatch, proven, claim
):
    monkeypatch.setitem(CHECKERS, "capacity", lambda *_: (proven, 2.0))
    assert verify("certificate", {"lower": claim, "upper": 2}).lower == proven


@pytest.mark.parametrize(
    "changes",
    [
        {f"{P} log10": lambda x: x * (1 + 9e-7), f"{BOUND} lower": lambda x: x * (1 + 9e-7)},
        {f"{P} games": [], f"{P} log10": -9e-6, f"{BOUND} games": [], f"{BOUND} lower": 9e-14},
    ],
)
def test_so_may_a_claim_about_counts(verify, changes):
    honest = verify("evidence-betting", {})
    checked = verify("evidence-betting", changes)
    assert checked.lower in (0, honest.lower)
    assert checked.log10 in (0, honest.log10)


def test_a_distribution_may_miss_1_by_rounding(verify):
    nudged = {"input_distribution": [0.5, 0.5 + 2**-52], "lower": 0}
    assert verify("certificate", nudged).lower > 0.03


def test_a_bound_without_multipliers_is_zero(verify):
    def without(part):
        return {key: value for key, value in part.items() if key != "multipliers"} | {"lower": 0}

    assert verify("evidence-inequality", {BOUND: without}).lower == 0
    assert verify("evidence-inequality", {f"{BOUND} value": -5, f"{BOUND} lower": 0}).lower == 0


def test_a_threshold_is_never_above_1(verify):
    reversed_ = {"alice": lambda x: [[d, 0, 0, d] for d, *_ in x], "upper": 2}
    assert verify("werner", reversed_).upper == 1


@pytest.mark.parametrize("settings", [(2, 129), (129, 2)])
def test_an_oversized_threshold_is_refused_before_it_is_read(verify, settings):
    parties = {key: [[1, 0, 0, 1]] * n for key, n in zip(("alice", "bob"), settings, strict=True)}
    with pytest.raises(nlcap.TooLargeError):
        verify("werner", parties)
