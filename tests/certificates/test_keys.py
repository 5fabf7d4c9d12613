"""No number in a certificate goes unchecked: each is edited in turn, in a sample of every kind."""

import json
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap import CertificateError
from nlcap.certificates.file import KINDS

import samples

DATA = Path(__file__).parents[1] / "data"
STORED = {path.stem: json.loads(path.read_text()) for path in sorted(DATA.glob("*-v?.json"))}
SAMPLES = {name: it for name, it in STORED.items() if it["format"] == "nlcap-certificate"}

# The way in which each claim gets bolder. Every other number is a witness, or what is spoken of.
BOLDER = {"lower": 1, "upper": -1, "value": 1, "level": 1, "log10": -1, "local_bound": -1}
WITNESSES = {"model_visibility", "weight", "players", "price", "constant", "zero", "nonnegative"}
SUBJECTS = {"box", "counts", "state", "alice", "bob", "constraints", "objective", "constant"}


@pytest.fixture
def verify(tmp_path):
    def check(document):
        (tmp_path / "proof.json").write_text(json.dumps(document))
        return nlcap.verify(tmp_path / "proof.json")

    return check


def walk(node, path=()):
    """Each value with its path."""
    yield path, node
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from walk(item, (*path, key))


def numbers(document):
    return [(path, x) for path, x in walk(document) if type(x) in (int, float)]


def edited(document, path, value):
    copy = json.loads(json.dumps(document))
    reduce(getitem, path[:-1], copy)[path[-1]] = value
    return copy


def test_every_kind_has_a_sample():
    assert {document["kind"] for document in SAMPLES.values()} == set(KINDS)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_named_number_is_checked_or_is_said_not_to_be(verify, name):
    document = SAMPLES[name]
    comments = verify(document).comments
    assert comments == (("recipe",) if "recipe" in document else ())
    for path, x in numbers(document):
        if isinstance(key := path[-1], int) or key == "version" or path[0] in comments:
            continue
        assert key in {*BOLDER, *WITNESSES}
        steps = [BOLDER[key]] if key in BOLDER else [1, -1]
        size = 1 if type(x) is int else (0.01 if key in BOLDER else 0.9) * (abs(x) or 1)
        refusals = []
        for step in steps:
            try:
                verify(edited(document, path, x + step * size))
            except CertificateError as error:
                refusals.append(error)
        assert refusals or (key == "constant" and document["infeasible"]), path


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_no_edit_of_any_number_proves_more_of_the_same_thing(verify, name):
    """The samples are all but tight, so a better bound would be a false one."""
    document = SAMPLES[name]
    honest = verify(document)
    for path, x in numbers(document):
        for step in 1, -1:
            try:
                new = x + step * (1 if type(x) is int else 0.3 * (abs(x) or 1))
                checked = verify(edited(document, path, new))
            except CertificateError:
                continue
            if document["kind"] == "evidence":
                claim = document["confidence_bound"]["lower"]
                assert checked.lower >= claim * (1 - 1e-6) or path[-1] == "lower", path
            elif SUBJECTS.isdisjoint(path) and not (honest.inequality and "inequality" in path):
                most = honest.upper if np.isfinite(honest.upper) else honest.lower + 1e-4
                least = honest.lower if np.isfinite(honest.lower) else honest.upper - 1e-4
                assert checked.lower <= most or honest.lower == np.inf, path
                assert checked.upper >= least, path


@pytest.mark.parametrize("name", SAMPLES)
def test_a_number_under_any_other_key_is_refused(verify, name):
    document = SAMPLES[name]
    for path in (path for path, node in walk(document) if isinstance(node, dict)):
        for key, value in ("S", 3.9), ("bits", [{"best": [1]}]), ("value", "3.9"):
            with pytest.raises(CertificateError, match=f'its "{key}"|claims|"value" must be'):
                verify(edited(document, (*path, key), value))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["written_by"], 3.9, 'its "written_by"'),
        (["labels", "bob_settings", 0], {"S": 3.9}, 'its "S"'),
        (["labels", "bob_settings"], [2.8, 3.9, 4], "one name for each"),
        (["labels"], 3.9, "must be an object"),
        (["p_value", "weight"], 3.9, 'its "weight"'),
        (["confidence_bound", "players"], 1, 'its "players"'),
        (["confidence_bound", "value"], 2.02632, "Bell value of at least"),
    ],
)
def test_a_number_cannot_hide_under_a_known_key(verify, path, value, message):
    with pytest.raises(CertificateError, match=message):
        verify(edited(SAMPLES["evidence-inequality-v1"], path, value))


def test_a_bell_value_is_checked_even_where_no_bound_rests_on_it(verify):
    document = SAMPLES["evidence-inequality-v1"]
    claim = {
        key: item for key, item in document["confidence_bound"].items() if key != "multipliers"
    }
    claim["lower"] = 0
    for value, is_true in (claim["value"] + 1e-10, True), (2, True), (3.9, False):
        changed = document | {"confidence_bound": claim | {"value": value}}
        if is_true:
            assert verify(changed).lower == 0
        else:
            with pytest.raises(CertificateError, match="Bell value of at least 3"):
                verify(changed)
    del claim["value"]
    assert verify(document | {"confidence_bound": claim}).lower == 0
    with pytest.raises(CertificateError, match='"value" is missing'):
        verify(document | {"confidence_bound": claim | {"multipliers": []}})


def test_a_comment_in_words_is_kept_and_named(verify):
    notes = {"note": "run 3", "lab": {"people": ["none"], "checked": True}}
    document = edited(SAMPLES["certificate-v1"] | notes, ("box", "taken"), None)
    assert set(verify(document).comments) == {"note", "lab", "taken"}


def test_what_nlcap_writes_has_no_unchecked_key(tmp_path):
    counts, chsh, box = samples.lab_counts(), nlcap.inequalities.chsh(), nlcap.boxes.tsirelson()
    for result in (
        nlcap.confidence_bound(counts, inequality=chsh),
        nlcap.confidence_bound(np.full(counts.shape, 9), inequality=chsh),
        nlcap.communication_cost(box),
        nlcap.statistical_strength(box),
    ):
        result.save(tmp_path / "proof.json")
        assert nlcap.verify(tmp_path / "proof.json").comments == ()


def test_simulated_counts_stay_marked(verify):
    document = SAMPLES["evidence-betting-v1"]
    assert not verify(document).simulated
    assert "are simulated" in repr(verify(document | {"simulated": True}))
    with pytest.raises(CertificateError, match="true or false"):
        verify(document | {"simulated": 3.9})


def test_constants_that_cancel_earn_a_bell_value_no_slack(verify):
    claim = SAMPLES["evidence-inequality-v1"]["confidence_bound"]
    C = np.array(claim["inequality"]) + 2e9 * np.diag([1, -1])
    bold = claim | {"inequality": C.tolist(), "value": 2.1, "lower": 0}
    with pytest.raises(CertificateError, match="Bell value of at least"):
        verify(SAMPLES["evidence-inequality-v1"] | {"confidence_bound": bold})


def test_only_a_plain_name_of_the_writer_goes_unmentioned(verify):
    assert verify(SAMPLES["cost-v1"] | {"written_by": {"bits": "9"}}).comments == ("written_by",)
