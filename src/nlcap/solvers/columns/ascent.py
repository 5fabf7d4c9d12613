"""Single-site ascent of the score, compiled: the heuristic that proposes new columns."""

import numpy as np

from nlcap.sequences.listing import sequence_totals
from nlcap.sequences.tree import padded
from nlcap.support.arrays import Array
from nlcap.support.compiler import kernel
from nlcap.support.executors import parallel_map
from nlcap.support.host import core_count

SHARED_WORK = 2**22  # below this many multiplications, threads cost more than they save
WIDEST = 30.0  # in nats; products of clipped ratios stay far from overflow
LEAST_GAIN = 1e-13  # relative; a move that gains less may be rounding, and could go back and forth


class Ascent:
    """Climbs Σ_a w max_r exp Λ, by changing one outcome at a time, each time the best."""

    def __init__(self, w: Array, multipliers: Array) -> None:
        S = multipliers.shape[1]
        logs = multipliers.transpose(3, 1, 0, 2)  # [b, s, r, a]
        factors = np.exp(np.clip(logs - logs.max(axis=1, keepdims=True), -WIDEST, 0))
        shifted = (np.arange(S)[:, None] + np.arange(1, S)) % S  # [old outcome, move]: the new one
        self.ratios = padded(factors[:, shifted] / factors[:, :, None])  # [b, old, move, r, a]
        self.w, self.multipliers = w, multipliers

    def terms(self, sequences: Array) -> Array:
        """``[k, r, a]``: w exp Λ."""
        totals = sequence_totals(self.multipliers, sequences).transpose(2, 0, 1)
        return padded(self.w * np.exp(np.minimum(totals, WIDEST)))

    def climb(self, sequences: Array, terms: Array, moves: int) -> None:
        """Make at most so many moves from each sequence, and keep its terms current."""
        work = len(terms) * min(moves, len(self.ratios) // 2) * self.multipliers.size
        tasks = core_count() if work > SHARED_WORK else 1
        parts = (np.array_split(each, tasks) for each in (sequences, terms))
        parallel_map(lambda part: _climb(self.ratios, moves, *part), list(zip(*parts, strict=True)))


@kernel
def _climb(ratios: Array, moves: int, sequences: Array, terms: Array) -> None:
    """Try every change of one outcome, make the best, and repeat. It works in place.

    A change multiplies each term by its entry of ``ratios``. The cases of two and three outcomes
    are written out, so that the loop over Alice's settings needs no scratch array.
    """
    B, S, _, R, A = ratios.shape
    top = np.empty(A)
    for i in range(len(sequences)):
        k, term, best = sequences[i], terms[i], 0.0
        for a in range(A):
            high = 0.0
            for r in range(R):
                high = max(high, term[r, a])
            best += high
        for _ in range(moves):
            site, choice = -1, -1
            for b in range(B):
                old = k[b]
                for m in range(S - 1):
                    total = 0.0
                    if R == 2:
                        for a in range(A):
                            u, v = ratios[b, old, m, 0, a], ratios[b, old, m, 1, a]
                            total += max(term[0, a] * u, term[1, a] * v)
                    elif R == 3:
                        for a in range(A):
                            u, v = ratios[b, old, m, 0, a], ratios[b, old, m, 1, a]
                            third = term[2, a] * ratios[b, old, m, 2, a]
                            total += max(term[0, a] * u, term[1, a] * v, third)
                    else:
                        top[:] = 0
                        for r in range(R):
                            for a in range(A):
                                top[a] = max(top[a], term[r, a] * ratios[b, old, m, r, a])
                        total = top.sum()
                    if total > best * (1 + LEAST_GAIN):
                        best, site, choice = total, b, m
            if site < 0:
                break
            for r in range(R):
                for a in range(A):
                    term[r, a] *= ratios[site, k[site], choice, r, a]
            k[site] = (k[site] + choice + 1) % S
