"""Bob's outcome sequences k, which list one outcome k_b for each of his settings.

A set of sequences is an integer array ``[K, B]``.
"""

from functools import cache

import numpy as np

from nlcap.support.arrays import Array

GRAM_CHUNK = 2**21  # numbers held at once by `weighted_grams`: 16 MiB
MOST_INDICATORS = 2**23  # likewise by the totals over sequences: 64 MiB
PLAIN_WORK = 2**22  # entries that NumPy can list before a compiled kernel would have loaded
MOST_REPORTED = 2000  # good sequences that a scan hands back, as new columns for a solver to try


def all_sequences(outcomes: int, length: int, start: int = 0, stop: int | None = None) -> Array:
    """The sequences in dictionary order, or those numbered from ``start`` up to ``stop``."""
    index = np.arange(start, outcomes**length if stop is None else stop)
    return index[:, None] // outcomes ** np.arange(length - 1, -1, -1) % outcomes


def plain_enough(shape: tuple[int, ...]) -> bool:
    """Whether simply listing every sequence is the quickest way to visit them all."""
    R, S, A, B = shape
    return bool(S**B * (A * R + B * S) <= PLAIN_WORK)


def row_keys(sequences: Array) -> Array:
    """One sortable value for each sequence."""
    rows = np.ascontiguousarray(sequences, dtype=np.uint32)
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def distinct(sequences: Array) -> Array:
    """The first copy of each sequence, in their order."""
    return sequences[np.sort(np.unique(row_keys(sequences), return_index=True)[1])]


def indicators(sequences: Array, outcomes: int) -> Array:
    """``[K, B·S]``: one where sequence k has outcome s for setting b, and zero elsewhere."""
    K, B = sequences.shape
    return (sequences[:, :, None] == np.arange(outcomes)).reshape(K, B * outcomes).astype(float)


def by_row(table: Array) -> Array:
    """Regroup ``[r, s, a, b]`` as ``[r, a, (b, s)]``, to match `indicators`."""
    R, _, A, _ = table.shape
    return table.transpose(0, 2, 3, 1).reshape(R, A, -1)


def from_rows(rows: Array, outcomes: int) -> Array:
    """Undo `by_row`."""
    R, A, _ = rows.shape
    return rows.reshape(R, A, -1, outcomes).transpose(0, 3, 1, 2)


def sequence_totals(table: Array, sequences: Array) -> Array:
    """``[r, a, k]``: Σ_b table[r, k_b, a, b]. For the multipliers λ this is Λ."""
    rows, S = by_row(table), table.shape[1]
    parts = [rows @ indicators(sequences[part], S).T for part in _parts(sequences, S)]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)


def outcome_totals(weights: Array, sequences: Array, outcomes: int) -> Array:
    """``[r, a, (b, s)]``: the sum of weights[r, a, k] over the sequences with k_b = s."""
    first, *rest = _parts(sequences, outcomes)
    totals = weights[..., first] @ indicators(sequences[first], outcomes)
    for part in rest:
        totals += weights[..., part] @ indicators(sequences[part], outcomes)
    return totals


def _parts(sequences: Array, outcomes: int) -> list[slice]:
    """Runs of sequences whose `indicators` fit in bounded memory."""
    step = max(1, MOST_INDICATORS // max(sequences.shape[1] * outcomes, 1))
    return [slice(start, start + step) for start in range(0, max(len(sequences), 1), step)]


def weighted_grams(features: Array, weights: Array) -> Array:
    """``[..., i, j]``: Σ_k weights[..., k] features[k, i] features[k, j], in bounded memory."""
    (K, m), rows = features.shape, weights.size // len(features)
    chunk = max(1, GRAM_CHUNK // (m * min(m, rows)))
    grams = np.zeros((*weights.shape[:-1], m, m))
    for start in range(0, K, chunk):
        part, weight = features[start : start + chunk], weights[..., start : start + chunk]
        if rows > m:  # the products of the features are then the smaller thing to form
            i, j, mirror = _triangle(m)
            products = part.T[i]
            products *= part.T[j]
            grams += (weight.reshape(rows, -1) @ products.T)[:, mirror].reshape(grams.shape)
        else:
            grams += (part.T * weight[..., None, :]) @ part
    return grams


@cache
def _triangle(m: int) -> tuple[Array, Array, Array]:
    """The entries (i, j) with i ≤ j, and for each entry of the square its place among those."""
    (i, j), mirror = np.triu_indices(m), np.empty((m, m), int)
    mirror[i, j] = mirror[j, i] = np.arange(len(i))
    return i, j, mirror


def staircase(conditionals: Array) -> tuple[Array, Array]:
    """A few sequences, and a distribution on them, with the marginals ``conditionals[b, s]``.

    One uniform number picks every k_b by its quantile, so B(S − 1) + 1 sequences are enough.
    """
    steps = np.cumsum(conditionals, axis=1)[:, :-1]
    edges = np.unique(np.r_[0, np.minimum(steps.ravel(), 1), 1])
    return (edges[:-1, None, None] >= steps).sum(axis=2), np.diff(edges)
