"""Solve a program's equalities once and for all, so that the steps need not keep to them."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular
from scipy.sparse.linalg import splu

from nlcap.support.arrays import Array
from nlcap.support.control import FLOPS, Control, Stop

LONG = 64  # a row with more entries than this is treated as a dense one
NOISE = 1e-11  # of a row's largest term: what is left below this has cancelled
STURDY = 0.1  # of a row's largest entry: the least that a pivot may be
MOST_DENSE = 2**25  # entries of the long rows, once the short ones have been put into them


class Elimination:
    """The solutions of E x = e, as x = particular(e) + basis·u. Rows may repeat each other.

    Attributes
    ----------
    basis
        A sparse matrix. Each u is one of the entries of x, and the earlier ones are preferred.
    free
        Which entry each u is.
    """

    def __init__(self, E: Any, control: Control) -> None:
        pivots, solved, long = _short_rows(E, control)
        self.free = np.setdiff1d(np.arange(E.shape[1]), list(solved))
        self.basis = _basis(solved, self.free, E.shape[1])
        if long:
            pivots |= self._long_rows(E, np.array(long), control)
        self.count = E.shape[0]
        self.rows, self.pivots = np.array(list(pivots.items()), dtype=int).reshape(-1, 2).T
        self.factors = splu(E[self.rows][:, self.pivots].tocsc()) if pivots else None

    def _long_rows(self, E: Any, rows: Array, control: Control) -> dict[int, int]:
        """Narrow the basis by a dense factorisation, and return each independent row's pivot."""
        left = sparse.diags_array(1 / abs(E[rows]).max(axis=1).toarray().ravel()) @ E[rows]
        left = left @ self.basis
        if len(rows) * len(used := np.unique(left.indices)) > MOST_DENSE:
            raise Stop("too_large")
        control.check_room(20 * len(rows) * len(used) * min(len(rows), len(used)) / FLOPS)
        dense = left[:, used].toarray()
        R, order = qr(dense, mode="r", pivoting=True) if dense.size else (dense, used)
        if not (rank := np.count_nonzero(np.abs(R.diagonal()) > NOISE * np.sqrt(LONG))):
            return {}
        gone, kept = used[order[:rank]], np.setdiff1d(np.arange(len(self.free)), used[order[:rank]])
        follow = -solve_triangular(R[:rank, :rank], R[:rank, rank : len(used)])
        follow[np.abs(follow) < NOISE / LONG] = 0
        spread = sparse.eye_array(len(self.free), format="csc")
        change = spread + spread[:, gone] @ sparse.csr_array(follow) @ spread[used[order[rank:]]]
        independent = rows[qr(dense[:, order[:rank]].T, mode="r", pivoting=True)[1][:rank]]
        pivots = dict(zip(independent, self.free[gone], strict=True))
        self.basis, self.free = (self.basis @ change[:, kept]).tocsr(), self.free[kept]
        return pivots

    def particular(self, e: Array) -> Array:
        """The x with u = 0. It misses the rows that contradict the others."""
        x = np.zeros(self.basis.shape[0])
        if self.factors is not None:
            x[self.pivots] = self.factors.solve(e[self.rows])
        return x

    def prices(self, slope: Array) -> Array:
        """The z for which slope + Eᵀz is zero, but in the free entries."""
        z = np.zeros(self.count)
        if self.factors is not None:
            z[self.rows] = -self.factors.solve(slope[self.pivots], "T")
        return z


def _short_rows(E: Any, control: Control) -> tuple[dict[int, int], dict[int, Any], list[int]]:
    """Gauss–Jordan elimination, shortest rows first, on the pivot that the fewest others lean on.

    Returns each row's pivot, each pivot as a sum of free entries, and the rows that were too long.
    """
    pivots, long = {}, []
    solved: dict[int, dict[int, float]] = {}
    leaning: dict[int, set[int]] = defaultdict(set)  # for a free entry, the pivots that hold it
    starts, columns, entries = E.indptr.tolist(), E.indices.tolist(), E.data.tolist()
    for done, row in enumerate(np.argsort(np.diff(E.indptr), kind="stable").tolist()):
        if not done % 2**12:
            control.check()
        terms: dict[int, float] = defaultdict(float)
        largest = 0.0
        for at in range(starts[row], starts[row + 1]):
            for column, factor in solved.get(columns[at], {columns[at]: 1.0}).items():
                terms[column] += entries[at] * factor
                largest = max(largest, abs(entries[at] * factor))
            if len(terms) > 2 * LONG:
                break
        if len(terms) > 2 * LONG:
            long.append(row)
        elif terms := {k: value for k, value in terms.items() if abs(value) > NOISE * largest}:
            least = STURDY * max(map(abs, terms.values()))
            sturdy = (k for k, value in terms.items() if abs(value) >= least)
            pivots[row] = pivot = min(sturdy, key=lambda k: (len(leaning[k]), -k))
            _substitute(pivot, terms, solved, leaning)
    return pivots, solved, long


def _substitute(
    pivot: int, terms: dict[int, float], solved: dict[int, Any], leaning: dict[int, set[int]]
) -> None:
    """Solve Σ terms = 0 for the pivot, and put that wherever the pivot stood."""
    own = terms.pop(pivot)
    solved[pivot] = {pivot: 1.0}
    for other in *leaning.pop(pivot), pivot:
        known = solved[other]
        factor = -known.pop(pivot) / own
        for column, value in terms.items():
            if abs(total := known.get(column, 0.0) + factor * value) > NOISE * abs(factor * value):
                known[column] = total
                leaning[column].add(other)
            else:
                known.pop(column, None)
                leaning[column].discard(other)


def _basis(solved: dict[int, Any], free: Array, count: int) -> Any:
    rows = [pivot for pivot, terms in solved.items() for _ in terms] + free.tolist()
    columns = [column for terms in solved.values() for column in terms] + free.tolist()
    entries = [value for terms in solved.values() for value in terms.values()] + [1.0] * len(free)
    places = np.array(rows, dtype=int), np.searchsorted(free, columns)
    return sparse.csr_array((entries, places), shape=(count, len(free)))
