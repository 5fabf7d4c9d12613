"""The capacity's scan: the greatest Σ_a w(a) max_r exp Λ, where Λ = Σ_b terms[r, k_b, a, b]."""

import numpy as np

from nlcap.sequences.effort import Effort
from nlcap.sequences.listing import MOST_REPORTED
from nlcap.sequences.tree import Chords, Levels, Tree, flips, padded, with_favourites
from nlcap.support.arrays import EPSILON, Array
from nlcap.support.control import Control

TIE = 16 * EPSILON  # a branch that beats the best by less than this share is cut, as mere rounding
LEAST_EXPONENT = -230.0  # smaller ones are raised to this, which keeps slow subnormal numbers rare
CHORDS_FROM = 32  # Bob's settings from which chords pay; with fewer the plain bound is quick enough
LARGE_SAMPLE = 16_384  # nodes of each level; a scan has one tree to estimate, so it can afford many


def greatest_score(w: Array, terms: Array, control: Control, hints: Array | None = None) -> Array:
    """Some sequences with a great Σ_a w max_r exp Λ. None beats the first by `rounding` of it.

    Each factor is scaled to at most 1. A partial product then bounds every sequence that begins
    that way, and nothing can overflow.
    """
    top = terms.max(axis=1)
    drops, start = terms - top[:, None], np.log(w) + top.sum(axis=2)
    root = np.exp(np.maximum(start - start.max(), LEAST_EXPONENT))
    levels = Levels(_by_influence(root, drops), terms.shape[1], flips(terms))
    tables = padded(np.exp(np.maximum(levels.tables(drops), LEAST_EXPONENT)))
    no_gains = np.zeros(tables.shape[:2])
    tree = Tree(padded(root), tables, no_gains, levels.sizes(), multiply=True, slack=0.0)
    known = levels.paths(with_favourites(terms, hints))  # one of which has a product of 1
    best = tree.many_values(known, control).max()
    tree = tree._replace(slack=TIE * best)
    if levels.flips and len(levels.settings) >= CHORDS_FROM:
        correlators = (terms[0, 0] - terms[0, 1])[:, levels.settings] / 2
        tree = tree._replace(chords=Chords.of(padded(correlators.T).T, len(levels.groups[0])))
    effort = Effort(lambda: tree.estimated_nodes(best, control, LARGE_SAMPLE), control)
    found = effort.best_paths(tree, known)
    return levels.sequences(found[:MOST_REPORTED], terms.shape[3])


def rounding(shape: tuple[int, ...]) -> float:
    """The relative error of comparing two scores in floats, ties included."""
    return TIE + 2 * (shape[2] + 2 * shape[3] + 4) * EPSILON


def _by_influence(root: Array, drops: Array) -> Array:
    """The settings that can change a score, the one that can take the most from it first."""
    influence = (root[..., None] * -np.expm1(drops.min(axis=1))).sum(axis=(0, 1))
    settings = np.argsort(-influence, kind="stable")
    return settings[np.any(drops[..., settings], axis=(0, 1, 2))]
