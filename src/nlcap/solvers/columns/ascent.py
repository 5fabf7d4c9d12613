"""Single-site ascent of the score, compiled: the heuristic that proposes new columns."""

from functools import partial

import numpy as np

from nlcap.support.arrays import Array
from nlcap.support.compiler import kernel
from nlcap.support.threads import core_count, parallel_map

SHARED_WORK = 2**22  # below this many multiplications, threads cost more than they save
WIDEST = 30.0  # in nats; products of clipped ratios stay far from overflow


def climb(w: Array, multipliers: Array, starts: Array, moves: int) -> Array:
    """Where each start ends after at most ``moves`` changes of one outcome, each the best one."""
    B = multipliers.shape[3]
    logs = np.ascontiguousarray(multipliers.transpose(3, 1, 0, 2))  # [b, s, r, a]
    sequences = starts.astype(np.int64)
    work = partial(
        _climb, np.exp(np.clip(logs - logs.max(axis=1, keepdims=True), -WIDEST, 0)), logs, w, moves
    )
    shared = len(starts) * min(moves, B // 2) * multipliers.size > SHARED_WORK
    parallel_map(work, np.array_split(sequences, core_count() if shared else 1))
    return sequences


@kernel
def _climb(factors: Array, logs: Array, w: Array, moves: int, sequences: Array) -> None:
    B, S, R, A = factors.shape
    inverse = 1 / factors
    term, top = np.empty((R, A)), np.empty(A)
    for k in sequences:
        term[:] = 0
        for b in range(B):
            for r in range(R):
                for a in range(A):
                    term[r, a] += logs[b, k[b], r, a]
        best = 0.0
        for a in range(A):
            high = 0.0
            for r in range(R):
                term[r, a] = w[a] * np.exp(min(term[r, a], WIDEST))
                high = max(high, term[r, a])
            best += high
        for _ in range(moves):
            move_b, move_s = -1, -1
            for b in range(B):
                old = k[b]
                for s in range(S):
                    if s == old:
                        continue
                    for a in range(A):
                        top[a] = term[0, a] * factors[b, s, 0, a] * inverse[b, old, 0, a]
                    for r in range(1, R):
                        for a in range(A):
                            top[a] = max(
                                top[a], term[r, a] * factors[b, s, r, a] * inverse[b, old, r, a]
                            )
                    total = 0.0
                    for a in range(A):
                        total += top[a]
                    if total > best * (1 + 1e-13):
                        best, move_b, move_s = total, b, s
            if move_b < 0:
                break
            for r in range(R):
                for a in range(A):
                    term[r, a] *= factors[move_b, move_s, r, a] * inverse[move_b, k[move_b], r, a]
            k[move_b] = move_s
