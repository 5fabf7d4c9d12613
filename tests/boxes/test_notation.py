import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nlcap import BellInequality, Box, InputError

import samples

SHAPES = st.tuples(*[st.integers(1, 4)] * 4)


@given(SHAPES, st.integers(0, 10**6))
def test_round_trips_keep_the_box_and_the_value(shape, seed):
    rng = np.random.default_rng(seed)
    for name, scenario in ("collins_gisin", shape), ("correlators", (2, 2, *shape[2:])):
        box = Box(samples.random_no_signalling(rng, scenario))
        inequality = BellInequality(rng.integers(-5, 6, scenario))
        table, weights = (getattr(thing, f"to_{name}")() for thing in (box, inequality))
        assert np.vdot(table, weights) == pytest.approx(inequality.value(box))
        again = getattr(Box, f"from_{name}")(table, scenario)
        assert_allclose(again.probabilities, box.probabilities, atol=1e-14)
        rewritten = getattr(BellInequality, f"from_{name}")(weights, scenario)
        assert rewritten.local_bound == pytest.approx(inequality.local_bound)
        assert_allclose(getattr(rewritten, f"to_{name}")(), weights, atol=1e-14)


def test_the_layouts():
    P = samples.random_quantum(np.random.default_rng(0), (3, 2, 2, 4))
    table = Box(P).to_collins_gisin()
    assert table.shape == (1 + 2 * 2, 1 + 4 * 1)
    assert_allclose(
        table[[0, 4, 0, 3], [0, 0, 3, 2]],
        [1, P[1, :, 1, 0].sum(), P[:, 0, 0, 2].sum(), P[0, 0, 1, 1]],
    )
    table = Box(samples.partly_entangled(3)[:, :, :2]).to_correlators()
    assert table.shape == (3, 4)
    assert_allclose(table[1:, 0], samples.directions(3)[0][:2, 2] * 0.64 / 1.36)
    assert Box.from_correlators([[1, 1], [1, -1]], marginals=False) == Box(samples.noisy_pr(1))


@pytest.mark.parametrize("kind", [Box, BellInequality])
def test_a_transposed_table_gets_both_shapes(kind):
    box = Box(samples.singlet(3)[:, :, :2])
    with pytest.raises(InputError, match=r"\(4, 3\).*needs \(3, 4\)\. Transpose"):
        kind.from_collins_gisin(box.to_collins_gisin().T, box.shape)
    with pytest.raises(InputError, match=r"\(4, 3\).*needs \(3, 4\)"):
        kind.from_correlators(box.to_correlators().T, box.shape)
    with pytest.raises(InputError, match=r"\(3, 2\).*needs \(2, 3\)"):
        kind.from_correlators(np.zeros((3, 2)), box.shape, marginals=False)


def test_what_a_notation_cannot_hold():
    with pytest.raises(InputError, match="two outcomes"):
        Box(samples.qudits(2)).to_correlators()
    with pytest.raises(InputError, match="every pair"):
        Box(samples.noisy_pr(1), measured=np.eye(2)).to_collins_gisin()
    with pytest.raises(InputError, match="marginals=False"):
        Box.from_correlators(np.full((2, 2), 0.5))
