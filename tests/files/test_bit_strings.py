import json

import numpy as np
import pytest

from nlcap import InputError, read

COUNTS = np.random.default_rng(3).integers(95, 105, (2, 2, 2, 2))
PAIRS = list(np.ndindex(2, 2))
JOB = [{f"{s}{r}": int(COUNTS[r, s, a, b]) for r, s in reversed(PAIRS)} for a, b in PAIRS]


@pytest.mark.parametrize("key", ["{},{}", "({}, {})", "A{}B{}", "{}{}", "x{}_y{}"])
def test_dictionaries_keyed_by_their_settings(written, key):
    keyed = {key.format(*pair): counts for pair, counts in zip(PAIRS, JOB, strict=True)}
    for source in keyed, written(json.dumps(keyed), "job.json"):
        assert np.array_equal(read(source, bit_order="alice-right").counts, COUNTS)


def test_a_list_is_in_the_order_of_the_settings(written):
    path = written(json.dumps({"job_id": "x", "counts": JOB}), "job.json")
    for source in JOB, path, dict(zip(PAIRS, JOB, strict=True)):
        assert np.array_equal(read(source, bit_order="alice-right").counts, COUNTS)
    assert np.array_equal(read(JOB, bit_order="alice-left").counts, COUNTS.swapaxes(0, 1))


@pytest.mark.filterwarnings("ignore:.*local by its shape")
def test_several_bits_for_each_party():
    halves = read({"0,0": {"0110": 5, "0111": 7}}, bit_order="alice-right")
    assert (halves.labels.alice_outcomes, halves.labels.bob_outcomes) == (("10", "11"), ("01",))
    registers = read({"0,0": {"0 10": 5, "1 10": 7}}, bit_order="alice-left")
    assert registers.counts.tolist() == [[[[5]]], [[[7]]]]


def test_the_bit_order_is_never_guessed():
    with pytest.raises(InputError, match="--bit-order"):
        read(JOB)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (JOB[0], "one count dictionary"),
        (JOB * 2, "list of 8"),
        ([*JOB[:3], 5], "dictionary 4: .* is not a dictionary"),
        ([*JOB[:3], {"0000": 5}], "another length"),
        ([*JOB[:3], {}], "dictionary 4: it is empty"),
        ({"first": JOB[0], "second": JOB[1]}, "does not name a pair"),
        ({"0,0": {"010": 5}}, "even number"),
        ({"0,0": {"01": -5}}, '"-5" is negative'),
        ({"0,0": {"01": None}}, "count is empty"),
    ],
)
def test_bad_dictionaries(source, message):
    with pytest.raises(InputError, match=message):
        read(source, bit_order="alice-left")
