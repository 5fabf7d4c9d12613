from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import orth

import nlcap
from nlcap import BellInequality, InputError, boxes
from nlcap import inequalities as named

import oracles
import samples

SEEDS = st.integers(0, 10**6)
SHAPES = st.tuples(*[st.integers(1, 3)] * 4)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("scale", [1, 10**4, 10**12, 0.1])
@pytest.mark.parametrize("shape", [(2, 2, 2, 11), (3, 2, 3, 5), (2, 3, 7, 4), (1, 4, 2, 3)])
def test_the_local_bound_agrees_with_brute_force(monkeypatch, compiled, scale, shape):
    if compiled:
        monkeypatch.setattr("nlcap.sequences.listing.PLAIN_WORK", 0)
        monkeypatch.setattr("nlcap.sequences.effort.TASK_SECONDS", 1e-6)
    C = np.random.default_rng(0).integers(-9, 10, shape) * scale
    for table in C, C + C[::-1, ::-1], -np.abs(C):
        inequality = BellInequality(table)
        assert inequality.local_bound == pytest.approx(oracles.local_bound(table), rel=1e-14)
        assert isinstance(inequality.local_bound, int) == (scale >= 1)
        vertex = boxes.deterministic(*inequality.local_strategy, outcomes=shape[:2])
        assert inequality.value(vertex) == pytest.approx(inequality.local_bound, rel=1e-14)


def test_the_cheaper_party_is_enumerated():
    table = np.random.default_rng(0).integers(-3, 4, (2, 300))
    inequality = BellInequality.from_correlators(table, marginals=False)
    assert (
        inequality.local_bound
        == np.abs(table).max(axis=0).sum()
        + abs(np.abs(table.sum(0)).sum() - np.abs(table[0] - table[1]).sum()) // 2
    )
    huge = BellInequality(np.random.default_rng(0).normal(size=(2, 2, 150, 150)))
    assert "<= L" in repr(huge)
    with pytest.raises(nlcap.TooLargeError, match="years"):
        _ = huge.local_bound


@pytest.mark.parametrize(
    ("inequality", "local", "no_signalling", "facet"),
    [
        (named.chsh(), 2, 4, True),
        (named.ch(), 0, 0.5, True),
        *((named.cglmp(d), 2, 4, True) for d in (2, 3, 4, 5)),
        (named.i3322(), 0, 1, True),
        (named.inn22(4), 0, 1.5, True),
        (named.inn22(6), 0, 2.5, True),
        (named.chained(2), 2, 4, True),
        (named.chained(3), 4, 6, False),
        (named.chained(22), 42, 44, None),
        (named.tilted_chsh(0.5), 2.5, 4, False),
        (named.tilted_chsh(0.9, 0.9), 3.8, 4, False),
        (BellInequality(np.ones((2, 2, 2, 2))), 4, 4, False),
    ],
)
def test_named_families(inequality, local, no_signalling, facet):
    assert inequality.local_bound == pytest.approx(local, abs=1e-14)
    assert inequality.no_signalling_bound == pytest.approx(no_signalling)
    assert facet is None or inequality.is_facet() is facet


def test_cglmp_values_of_maximally_entangled_states():
    values = [named.cglmp(d).value(boxes.cglmp(d)) for d in range(3, 9)]
    assert_allclose(values, [2.872934, 2.896243, 2.910545, 2.920204, 2.927161, 2.932410], atol=1e-6)


@given(SHAPES, SEEDS)
def test_is_facet_agrees_with_the_rank_of_the_vertices(shape, seed):
    rng = np.random.default_rng(seed)
    C = rng.integers(-1, 2, shape) * (rng.random(shape) < 2 / np.prod(shape))
    vertices = oracles.local_vertices(shape).reshape(-1, C.size)
    tight = vertices[vertices @ C.ravel() == oracles.local_bound(C)]
    expected = np.linalg.matrix_rank(tight) == np.linalg.matrix_rank(vertices) - 1
    assert BellInequality(C).is_facet() == expected


@pytest.mark.parametrize(
    ("shape", "counts"),
    [
        ((2, 2, 2, 2), {"positivity": 16, "CHSH": 8}),
        ((3, 3, 2, 2), {"positivity": 36, "lifted CHSH": 648, "CGLMP3": 432}),
        ((2, 2, 3, 3), {"positivity": 36, "CHSH": 72, "I3322": 576}),
    ],
)
def test_the_lists_of_facets(shape, counts):
    facets = named.facets(shape)
    assert Counter(facet.name for facet in facets) == counts
    assert all(facet.is_facet() for facet in facets)
    vertices = oracles.local_vertices(shape)
    faces = {
        (np.tensordot(vertices, f.coefficients, 4) > f.local_bound - 1e-9).tobytes() for f in facets
    }
    assert len(faces) == len(facets)


def test_relabellings_and_liftings_generate_the_same_facets():
    assert len(named.chsh().relabellings()) == len(named.ch().relabellings()) == 8
    even = named.chsh().lifted((3, 3, 2, 2))
    odd = named.chsh().lifted((3, 3, 2, 2), bob_outcomes=[[0, 1, 0], [0, 1, 1]])
    assert len(even.relabellings()) == len(odd.relabellings()) == 648 // 2
    assert max(map(odd.cosine, even.relabellings())) < 0.99
    assert len(named.cglmp(3).relabellings()) == 432
    with pytest.raises(nlcap.TooLargeError):
        named.facets((4, 4, 14, 14))


def test_relabelling_moves_the_terms_as_documented():
    C = np.random.default_rng(0).normal(size=(3, 2, 2, 3))
    moved = BellInequality(C).relabelled(
        bob_settings=[2, 0, 1], alice_outcomes=[[0, 1, 2], [1, 2, 0]]
    )
    assert moved.coefficients[0, 1, 1, 0] == C[1, 1, 1, 2]
    lifted = moved.lifted((4, 3, 3, 3), bob_outcomes=[1, 0, 1])
    assert lifted.local_bound == pytest.approx(oracles.local_bound(C))
    with pytest.raises(InputError, match="every index"):
        moved.relabelled(alice_settings=[0, 0])
    with pytest.raises(InputError, match="smaller"):
        moved.lifted((2, 2, 2, 2))


@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (3, 2, 2, 3), (2, 2, 4, 3)])
def test_projection_normalisation_and_the_nearest_facet(shape):
    facets, vertices = (
        named.facets(shape),
        oracles.local_vertices(shape).reshape(-1, np.prod(shape)),
    )
    span = orth((vertices - vertices[0]).T)
    for seed in range(5):
        inequality = BellInequality(np.random.default_rng(seed).normal(size=shape))
        expected = span @ (span.T @ inequality.coefficients.ravel())
        assert_allclose(inequality.projected().coefficients.ravel(), expected, atol=1e-12)
        normal = inequality.normalized()
        assert (normal.local_bound, normal.coefficients.sum()) == pytest.approx((2, 0))
        assert normal.cosine(inequality) == pytest.approx(1)
        assert inequality.cosine(inequality.nearest_facet()) == pytest.approx(
            max(map(inequality.cosine, facets))
        )


def test_a_tiny_inequality_keeps_its_direction():
    tiny, tilted = 1e-200 * named.chsh(), named.tilted_chsh(1)
    assert tiny.cosine(tilted) == pytest.approx(named.chsh().cosine(tilted))
    assert tiny.nearest_facet() == named.chsh()


@pytest.mark.parametrize("shape", [np.array(4), (2, 2, 2, [2, 2])])
def test_a_malformed_shape_is_refused(shape):
    with pytest.raises(InputError, match="shape must be"):
        named.facets(shape)


def test_the_optimal_inequality_of_the_tsirelson_box_is_chsh():
    optimal = nlcap.capacity(boxes.tsirelson()).inequality
    assert optimal.nearest_facet() == named.chsh()
    assert optimal.cosine(named.ch()) == pytest.approx(1)


def test_printing():
    assert (
        repr(named.tilted_chsh(1 / 3))
        == "tilted CHSH: <A0 B0> + <A0 B1> + <A1 B0> - <A1 B1> + 1/3 <A0> <= 7/3"
    )
    assert str(named.i3322()).endswith("- PA(0|0) - 2 PB(0|0) - PB(0|1) <= 0")
    assert str(named.facets((2, 2, 2, 2))[-9]) == "-P(1,1|1,1) <= 0"
    assert named.chsh().latex().endswith(r"- \langle A_{1} B_{1} \rangle \le 2")
    assert str(BellInequality(np.zeros((2, 2, 1, 1)))) == "0 <= 0"


def test_mismatches_give_both_shapes():
    inequality = named.chsh().lifted((2, 2, 2, 3))
    with pytest.raises(InputError, match=r"\(2, 2, 2, 3\).*\(2, 2, 3, 2\).*swapped"):
        inequality.value(samples.singlet(3)[:, :, :, :2])
    with pytest.raises(InputError, match=r"\(2, 2, 2, 3\).*\(3, 3, 2, 2\)"):
        inequality.cosine(named.cglmp(3))
    with pytest.raises(InputError, match="not measured"):
        named.chsh().value(nlcap.Box(samples.noisy_pr(1), measured=np.eye(2)))
    with pytest.raises(InputError, match="same value on every box"):
        BellInequality(np.ones((2, 2, 2, 2))).normalized()
