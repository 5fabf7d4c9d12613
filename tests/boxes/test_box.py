import copy
import itertools
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlcap
from nlcap import Box, InputError

import oracles
import samples

SHAPE = (2, 3, 4, 5)


def quantum(shape=SHAPE, seed=0):
    return samples.random_quantum(np.random.default_rng(seed), shape)


def test_a_box_cannot_be_changed_and_leaves_the_callers_array_alone():
    P = quantum().round(8)
    before = P.copy()
    box = Box(P)
    assert np.array_equal(P, before)
    assert P.flags.writeable
    for twin in box, box.swapped(), copy.deepcopy(box), pickle.loads(pickle.dumps(box)):
        with pytest.raises(ValueError, match="read-only"):
            twin.probabilities[0] = 0
        with pytest.raises(ValueError, match="WRITEABLE"):
            twin.probabilities.flags.writeable = True
        with pytest.raises(AttributeError, match="immutable"):
            twin.probabilities = P


@given(st.integers(0, 10**6))
def test_rounding_is_removed_and_zeros_are_kept(seed):
    P = samples.varied(seed, 256)[1].round(8)
    box = Box(P)
    assert oracles.signalling(box.probabilities) < 4e-15
    assert np.abs(box.probabilities - P).max() < 1e-6
    assert box.probabilities.min() >= 0
    assert not box.probabilities[P == 0].any()
    assert Box(box.probabilities) == box


@pytest.mark.parametrize(("seed", "digits"), [(207, 7), (255, 7), (799, 12), (1375, 12)])
def test_cells_as_small_as_the_rounding_can_be_mended(seed, digits):
    box = Box(samples.varied(seed, 256)[1].round(digits))
    assert oracles.signalling(box.probabilities) < 4e-15


@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_swapping_twice_changes_nothing():
    box = Box.from_counts(np.random.default_rng(0).integers(1, 50, SHAPE))
    other = box.swapped()
    assert other.shape == (3, 2, 5, 4)
    assert other.probabilities[2, 1, 4, 3] == box.probabilities[1, 2, 3, 4]
    assert other.counts[2, 1, 4, 3] == box.counts[1, 2, 3, 4]
    assert other.labels.alice_settings == box.labels.bob_settings
    assert other.swapped() == box
    assert hash(other.swapped()) == hash(box)


def changed(index, value):
    P = samples.noisy_pr(0.7)
    P[index] = value
    return P


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed((0, 1, 1, 0), np.nan), "r=0, s=1, a=1, b=0 is nan"),
        (changed((0, 1, 1, 0), np.inf), "not a finite number"),
        (changed((1, 1, 0, 0), -0.1), "negative"),
        (samples.noisy_pr(0.7) * 0.9, "sum to 0.9, not 1"),
        (changed((..., 1, 1), 0), "never measured"),
        (changed((..., 1, 1), [[0.262, 0.25], [0.238, 0.25]]), "a=1 changes by 0.012.*from_counts"),
        (changed((..., 0, 1), [[0.3, 0.2], [0.3, 0.2]]), "Bob's marginal for b=1"),
        (np.full((2, 2, 2, 2), 25), "look like counts.*from_counts"),
        (np.ones((4, 4)) / 4, "four non-empty axes"),
        (np.ones((2, 2, 0, 2)), "four non-empty axes"),
        ([[[[1.0]], [[0.5, 0.5]]]], "ragged"),
        ([[[["1"]]]], "array of numbers"),
        (None, "array of numbers"),
        (samples.noisy_pr(0.7) + 0.1j, "imaginary"),
        (np.ma.masked_less(samples.noisy_pr(0.7), 0.1), "masked"),
    ],
)
def test_bad_tables_get_an_error_that_names_the_cause(table, message):
    with pytest.raises(InputError, match=message):
        Box(table)


@pytest.mark.parametrize("axes", list(itertools.permutations(range(4))))
def test_the_advice_on_a_wrong_axis_order_works(axes):
    table = quantum().transpose(axes)
    if axes in ((0, 1, 2, 3), (1, 0, 3, 2)):
        assert Box(table).shape == table.shape
        return
    with pytest.raises(InputError, match="axis order") as error:
        Box(table)
    advice = tuple(map(int, re.search(r"transpose\(P, \((.*)\)\)", str(error.value))[1].split(",")))
    assert Box(table.transpose(advice)).shape in (SHAPE, (3, 2, 5, 4))


def test_the_usual_other_order_is_named():
    with pytest.raises(InputError, match=r"order P\[a, b, r, s\]"):
        Box(quantum().transpose(2, 3, 0, 1))


def test_unmeasured_pairs_may_hold_anything():
    box = Box(changed((..., 1, 1), np.nan), measured=[[True, True], [True, False]])
    assert not box.probabilities[..., 1, 1].any()
    with pytest.raises(InputError, match="measured"):
        Box(samples.noisy_pr(0.7), measured=[True, False])


def test_a_huge_table_is_refused_before_it_is_copied():
    with pytest.raises(nlcap.TooLargeError):
        Box(np.broadcast_to(0.25, (2, 2, 10**6, 10**6)))


def test_labels_must_fit():
    with pytest.raises(InputError, match="one name for each"):
        Box(samples.noisy_pr(1), labels=nlcap.boxes.Labels("HV", "HV", "xyz", "xy"))
