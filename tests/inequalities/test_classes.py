import numpy as np
import pytest

from nlcap import BellInequality
from nlcap.inequalities.catalogue import facet_classes
from nlcap.search.escape import _placed

import oracles


def saturating_profile(C):
    """How many deterministic boxes give each value, which no relabelling changes."""
    values = oracles.local_vertices(C.shape).reshape(-1, C.size) @ C.ravel()
    return C.shape, tuple(np.sort(values.round(9)))


@pytest.mark.parametrize(
    ("alice", "bob", "classes"),
    [
        ([2, 2], [2] * 5, 1),
        ([2] * 3, [2] * 3, 2),
        ([2] * 3, [2] * 4, 5),
        ([3, 3], [3, 3], 2),
        ([2] * 3, [3, 2], 2),
        ([2] * 3, [2, 2], 1),
        ([1, 2], [2, 2], 0),
    ],
)
def test_the_classes_are_distinct_facets_wherever_they_are_placed(alice, bob, classes):
    facets = facet_classes(alice, bob)
    assert len({saturating_profile(facet.C) for facet in facets}) == len(facets) == classes
    outcomes = tuple([np.arange(n) for n in party] for party in (alice, bob))
    shape, rng = (max(alice), max(bob), len(alice), len(bob)), np.random.default_rng(0)
    for facet in facets:
        for C in facet.C, _placed(facet, outcomes, shape, rng):
            assert oracles.local_bound(C) == pytest.approx(0, abs=1e-12)
            assert BellInequality(C).is_facet()
