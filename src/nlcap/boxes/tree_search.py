"""An exact maximum over all of Bob's sequences: branch and bound, compiled, on all cores.

Given terms[r, s, a, b] and a root[r, a], let T(r, k, a) = root + Σ_b terms[r, k_b, a, b]. The
search maximises Σ_a max_r T, which is a local bound, or Σ_a max_r exp T, the capacity's score.

Shift the terms so that each is at most 0. A partial sum then bounds every sequence that begins that
way, and no exponential can overflow. Bob's settings are taken in groups, the most influential
first, and all the outcomes of one group are tried in one vectorised pass.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from nlcap.boxes.sequences import all_sequences
from nlcap.support.arrays import EPSILON, Array
from nlcap.support.compiler import kernel
from nlcap.support.threads import core_count, parallel_map

WIDTH = 64  # outcomes of one group: enough to fill the vector units, few enough to prune early
ADDITIVE_WIDTH = 512  # local bounds prune little, and their narrow integers need longer rows
SUBTREE = 2**24  # sequences in one task at most, so that a request to stop is soon heard
WAVE = 64  # tasks between updates of the best value; fixed, so that cores do not alter the answer
TIE = 16 * EPSILON  # a branch that beats the best by less than this share is cut
NEGLIGIBLE = -230.0  # exponents are raised to this, which keeps slow subnormal numbers rare
KEPT = 2000  # good sequences to report


def search(
    root: Array,
    terms: Array,
    exponential: bool,
    hints: Array | None = None,
    poll: Callable[[], None] | None = None,
) -> Array:
    """Some of the best sequences, the very best first.

    Integer terms are added exactly, in their own type. With floats, no sequence beats the first by
    more than `rounding` of the sum of the terms' sizes or, if ``exponential``, of its own value.
    """
    R, S, A, B = terms.shape
    top = terms.max(axis=1)
    start = (root + top.sum(axis=2, dtype=terms.dtype)).T  # [a, r]
    start = start - start.max() if exponential else start
    drops = (terms - top[:, None]).transpose(3, 1, 2, 0)  # [b, s, a, r], at most 0

    def leaves(sums: Array) -> Array:
        return np.exp(np.maximum(sums, NEGLIGIBLE)) if exponential else sums.astype(terms.dtype)

    # The favourite sequence of each (a, r) is a free hint, and one of them has exp T = 1.
    known = drops.argmax(axis=1).reshape(B, -1).T
    known = known if hints is None else np.concatenate([known, hints])
    values = leaves(sum((drops[b, known[:, b]] for b in range(B)), start)).max(axis=2).sum(axis=1)
    best, found = values.max(), [(values.max(), known[values.argmax()])]

    influence = leaves(start).astype(float) - leaves(start + drops.min(axis=1))
    sites = np.argsort(-influence.sum(axis=(1, 2)), kind="stable")
    sites = sites[drops.any(axis=(1, 2, 3))[sites]]  # the others cannot change any value
    flips = R == S == 2 and np.array_equal(terms, terms[::-1, ::-1])
    if flips and sites.size and np.array_equal(root, root[::-1]):
        start, sites = start + drops[sites[0], 0], sites[1:]  # k and its flip tie, so fix one

    groups = _groups(sites, S, WIDTH if exponential else ADDITIVE_WIDTH)
    outcomes = [all_sequences(S, len(group)) for group in groups]
    tables = np.zeros((len(groups), A, R, len(outcomes[-1])), dtype=terms.dtype)
    for table, group, choices in zip(tables, groups, outcomes, strict=True):
        table[:, :, : len(choices)] = leaves(drops[group, choices].sum(axis=1)).transpose(1, 2, 0)

    # Each task is one choice for the leading groups. The kernel searches the rest.
    sizes, leading = [len(choices) for choices in outcomes], 1
    while leading < len(sizes) - 1 and np.prod(sizes[leading:], dtype=float) > SUBTREE:
        leading += 1
    count, first = int(np.prod(sizes[:leading])), np.ascontiguousarray(leaves(start))
    tie = TIE if terms.dtype.kind == "f" else 0.0
    for wave in range(0, count, WAVE):
        if poll is not None:
            poll()
        tasks = np.arange(wave, min(wave + WAVE, count))
        paths = np.zeros((len(tasks), len(groups)), dtype=np.int64)
        paths[:, :leading] = np.transpose(np.unravel_index(tasks, sizes[:leading]))
        peaks = np.full(len(tasks), best, dtype=terms.dtype)
        work = partial(_search_tasks, first, tables, exponential, tie, leading, paths, peaks)
        parallel_map(work, np.array_split(tasks - wave, min(len(tasks), 2 * core_count())))
        for i in np.flatnonzero(peaks > best):
            sequence = np.zeros(B, dtype=np.int64)
            for group, choices, choice in zip(groups, outcomes, paths[i], strict=True):
                sequence[group] = choices[choice]
            found.append((peaks[i], sequence))
        best = peaks.max()

    found.sort(key=lambda pair: -pair[0])
    return np.array([sequence for _, sequence in found[:KEPT]])


def rounding(shape: tuple[int, ...]) -> float:
    """The relative error of comparing two sequences in floats, ties included."""
    return TIE + 2 * (shape[2] + 2 * shape[3] + 4) * EPSILON


def _groups(sites: Array, outcomes: int, width: int) -> list[Array]:
    """Cut the settings into two or more groups, all of one size except the first."""
    size = max(1, int(np.log(width + 0.5) / np.log(max(outcomes, 2))))
    groups = [sites[max(0, stop - size) : stop] for stop in range(len(sites), 0, -size)][::-1]
    return [sites[:0]] * (2 - len(groups)) + groups


@kernel
def _search_tasks(
    root: Array,
    tables: Array,
    multiply: bool,
    tie: float,
    leading: int,
    paths: Array,
    peaks: Array,
    tasks: Array,
) -> None:
    """Depth-first search below each task's path. What beats its peak is written back in place."""
    depth, A, R, width = tables.shape
    partials, bounds = np.empty((depth, A, R), root.dtype), np.empty((depth, width), root.dtype)
    path, scratch = np.empty(depth, np.int64), np.empty(width, root.dtype)
    for task in tasks:
        best, level = peaks[task], 0
        for a in range(A):
            for r in range(R):
                partials[0, a, r] = root[a, r]
        while level < leading:
            path[level] = paths[task, level]
            _extend(partials, tables, level, path[level], multiply)
            level += 1
        _bound_children(partials[level], tables[level], multiply, bounds[level], scratch)
        path[level] = -1
        while level >= leading:
            child, cut = path[level] + 1, best + tie * abs(best)
            while child < width and bounds[level, child] <= cut:
                child += 1
            path[level] = child
            if child == width:
                level -= 1
            elif level == depth - 1:  # a whole sequence, for which the bound is exact
                best = bounds[level, child]
                for i in range(depth):
                    paths[task, i] = path[i]
            else:
                _extend(partials, tables, level, child, multiply)
                level += 1
                _bound_children(partials[level], tables[level], multiply, bounds[level], scratch)
                path[level] = -1
        peaks[task] = best


@kernel
def _extend(partials: Array, tables: Array, level: int, child: int, multiply: bool) -> None:
    for a in range(partials.shape[1]):
        for r in range(partials.shape[2]):
            u, v = partials[level, a, r], tables[level, a, r, child]
            partials[level + 1, a, r] = u * v if multiply else u + v


@kernel
def _bound_children(above: Array, table: Array, multiply: bool, bounds: Array, top: Array) -> None:
    """bounds[j] = Σ_a max_r of above[a, r] times, or plus, table[a, r, j]."""
    A, R, width = table.shape
    narrow = table.dtype.type  # Numba widens integers, which would leave most of a vector idle
    for j in range(width):
        bounds[j] = 0
    for a in range(A):
        u, v = above[a, 0], above[a, R - 1]
        if R == 2 and multiply:
            for j in range(width):
                bounds[j] += max(narrow(u * table[a, 0, j]), narrow(v * table[a, 1, j]))
        elif R == 2:
            for j in range(width):
                bounds[j] += max(narrow(u + table[a, 0, j]), narrow(v + table[a, 1, j]))
        else:
            for j in range(width):
                top[j] = u * table[a, 0, j] if multiply else u + table[a, 0, j]
            for r in range(1, R):
                v = above[a, r]
                for j in range(width):
                    term = v * table[a, r, j] if multiply else v + table[a, r, j]
                    top[j] = max(top[j], narrow(term))
            for j in range(width):
                bounds[j] += top[j]
