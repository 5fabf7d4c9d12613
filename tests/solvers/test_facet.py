import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlcap
from nlcap.solvers.facet import _whole

import oracles
import samples


def is_facet(C):
    """By the rank of the vertices that reach the bound."""
    vertices = oracles.local_vertices(C.shape).reshape(-1, C.size)
    values = vertices @ C.ravel()
    rank = np.linalg.matrix_rank
    return rank(vertices[values == values.max()]) == rank(vertices) - 1


@given(st.integers(0, 10**6))
def test_the_witness_is_a_facet_in_small_whole_numbers(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(2, 4, size=2), *rng.integers(2, 4, size=2))
    P = 0.8 * samples.nonlocal_vertex(rng, shape) + 0.2 * samples.KINDS[seed % 5](rng, shape)
    result = nlcap.critical_visibility(P)
    C = result.inequality.coefficients
    assert result.upper == pytest.approx(oracles.visibility(P), abs=1e-9)
    assert result.upper == result.history[-1].upper
    assert result.upper == 1 or is_facet(C)
    assert np.isin(C, range(-12, 13)).all()


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
@pytest.mark.parametrize(
    "P",
    [
        nlcap.boxes.cglmp(4).probabilities,
        samples.planar(4),
        samples.from_correlators(np.tile([[0.7, 0.7], [0.7, -0.7]], (2, 2))),
    ],
    ids=["CGLMP", "planar", "16 facets tie"],
)
def test_a_box_that_many_facets_suit_gets_one(P, solver):
    witness = nlcap.critical_visibility(P, solver=solver).inequality
    assert witness.is_facet()
    assert is_facet(witness.coefficients)


def test_chsh_is_found_exactly_among_unmeasured_pairs():
    measured = np.array([[0, 0, 1], [0, 1, 1], [1, 1, 1]], dtype=bool)
    P = samples.from_correlators(np.pad([[0.7, 0.6], [0.65, -0.7]], (1, 0)))
    witness = nlcap.critical_visibility(nlcap.Box(P, measured=measured)).inequality
    assert str(witness) == "<A1 B1> + <A1 B2> + <A2 B1> - <A2 B2> <= 2"


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize(
    ("P", "tol"),
    [(np.tile(samples.noisy_pr(0.7), (1, 1, 2, 300)), None), (samples.singlet(8), 1e-13)],
)
def test_repeats_and_a_stall_do_not_keep_it_from_chsh(P, tol):
    table = nlcap.critical_visibility(P, tol=tol).inequality.to_correlators()
    assert np.abs(table[table != 0]).tolist() == [1] * 4


def test_only_a_ratio_of_small_whole_numbers_is_made_whole():
    assert _whole(np.array([6, -10, 15, 0]) / 7.3).tolist() == [6, -10, 15, 0]
    assert _whole(np.sqrt([2.0, 3, 5, 7])).tolist() == np.sqrt([2, 3, 5, 7]).tolist()


@pytest.mark.parametrize(
    ("corner", "last", "printed"),
    [(0, -1 + 1e-9, "- 1.00000 <A1 B1> <= 2.00000"), (1e-9, -1, "- <A1 B1> + ... <= 2.00000")],
)
def test_an_inequality_never_prints_rounder_than_it_is(corner, last, printed):
    table = [[0, corner, 0], [0, 1, 1], [0, 1, last]]
    assert str(nlcap.BellInequality.from_correlators(table)).endswith(printed)
