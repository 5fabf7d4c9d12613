"""Where an inequality stands with respect to the no-signalling and local polytopes."""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import conditions, residual
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.sequences.listing import all_sequences, sequence_totals
from nlcap.support.arrays import EPSILON, Array, rescaled
from nlcap.support.errors import InputError, TooLargeError

TIGHT = 1e-10  # of the coefficients' size: a strategy this near the bound is taken to reach it
FLAT = 1e-13  # of the largest coefficient: a projection this small is rounding, and no direction
NEARLY_EXACT = 1e-13  # a table that misses being a box by no more than this keeps its zeros
CHUNK = 2**20  # numbers held at once while the strategies are listed: 8 MiB
MAX_FACET_WORK = 2**31  # S^B (A·R + B·S) for the cheaper party: 24 binary settings a side
MAX_DIMENSION = 4000  # of the polytope, whose square is the size of a Gram matrix


def projected(coefficients: Array) -> Array:
    """The part of ``[..., r, s, a, b]`` that lies along differences of no-signalling boxes.

    That is each pair's joint term, and each party's marginal term averaged over the other party.
    """
    _, alice, bob, joint = _terms(coefficients)
    return joint + alice.mean(axis=-1, keepdims=True) + bob.mean(axis=-2, keepdims=True)


def nearby_box(table: Array) -> Box:
    """A solver's table, made no-signalling, and mixed with the least noise that mends its signs."""
    if table.min() >= 0 and residual(table, np.ones(table.shape[2:], dtype=bool)) <= NEARLY_EXACT:
        return Box(table)
    uniform, departure = 1 / (table.shape[0] * table.shape[1]), projected(table)
    departure *= uniform / max(-departure.min(), uniform)
    return Box(np.maximum(uniform + departure, 0))


def direction(coefficients: Array) -> Array:
    """The `projected` coefficients with norm 1, however the inequality is written or scaled."""
    part = projected(coefficients)
    if not np.abs(part).max() > FLAT * np.abs(coefficients).max():
        raise InputError(
            "This inequality has the same value on every box, so it has no direction or "
            "scale. Check its coefficients."
        )
    part = rescaled(part)
    return part / np.linalg.norm(part)


def evened(coefficients: Array, measured: Array) -> Array:
    """The same function of a box, with its marginal terms shared evenly by the measured pairs.

    The other pairs must have no joint term, and they get zeros.
    """
    constant, alice, bob, table = _terms(coefficients)
    for term, axes in (alice, (-1,)), (bob, (-2,)), (constant, (-2, -1)):
        pairs = np.maximum(measured.sum(axis=axes, keepdims=True), 1)
        table += term.sum(axis=axes, keepdims=True) / pairs
    return table * measured


def _terms(coefficients: Array) -> tuple[Array, Array, Array, Array]:
    """For each pair of settings: the constant, Alice's marginal term, Bob's, and the joint one."""
    constant = coefficients.mean(axis=(-4, -3), keepdims=True)
    alice = coefficients.mean(axis=-3, keepdims=True) - constant
    bob = coefficients.mean(axis=-4, keepdims=True) - constant
    return constant, alice, bob, coefficients - constant - alice - bob


def size_of(coefficients: Array) -> float:
    """Σ_ab max_rs |C|, which no box's value can exceed."""
    return float(np.abs(coefficients).max(axis=(0, 1)).sum())


def no_signalling_bound(coefficients: Array) -> float:
    """The greatest value on a no-signalling box, from the dual of that linear program.

    For any y, the value is e·y + (C − Eᵀy)·P, and each pair of settings gives at most its largest
    cell. So the bound holds whatever the solver returns.
    """
    from scipy.optimize import linprog

    scale = 2.0 ** np.frexp(np.abs(coefficients).max())[1]  # a power of 2 divides exactly
    matrix, totals = conditions(coefficients.shape, np.ones(coefficients.shape[2:], dtype=bool))
    solution = linprog(-coefficients.ravel() / scale, A_eq=matrix, b_eq=totals)
    y = -scale * solution.eqlin.marginals if solution.success else np.zeros(len(totals))
    rest = coefficients - (matrix.T @ y).reshape(coefficients.shape)
    return float(totals @ y + rest.max(axis=(0, 1)).sum())


def face_is_facet(coefficients: Array, local_bound: float) -> bool:
    """Whether the strategies that reach the bound span all but one dimension of the polytope.

    For one of Bob's sequences, Alice's best answers are spanned by any one of them together with
    its changes at a single setting. The span's dimension is the rank of the Gram matrix of those
    strategies, in Collins–Gisin coordinates.
    """
    R, S, A, B = coefficients.shape
    alice, bob = COLLINS_GISIN.party(R, A).extract, COLLINS_GISIN.party(S, B).extract
    dimension, tight = alice.shape[2] * bob.shape[2] - 1, TIGHT * size_of(coefficients)
    if np.array_equal(coefficients, coefficients.round()):
        tight = min(tight, 0.5)  # whole values that differ at all differ by 1
    gram, step = np.zeros((dimension + 1,) * 2), max(1, CHUNK // (A * R + B * S))
    for start in range(0, S**B, step):
        sequences = all_sequences(S, B, start, min(start + step, S**B))
        totals = sequence_totals(coefficients, sequences)
        reach = totals.max(axis=0).sum(axis=0) >= local_bound - tight
        sequences, totals = sequences[reach], totals[:, :, reach]
        best = totals.argmax(axis=0)  # [a, k]: one best answer of Alice's
        hers = alice[best.T, np.arange(A)].sum(axis=1)  # [k, coordinate]
        his = bob[sequences, np.arange(B)].sum(axis=1)
        ties = np.argwhere(totals >= totals.max(axis=0) - tight)  # every (r, a, k) that is as good
        for part in np.array_split(ties, 1 + len(ties) * dimension // CHUNK):
            r, a, k = part.T
            changed = hers[k] + alice[r, a] - alice[best[a, k], a]
            vertices = (changed[:, :, None] * his[k, None, :]).reshape(len(k), dimension + 1)
            gram += vertices.T @ vertices  # whole numbers, so exact
    eigenvalues = np.linalg.eigvalsh(gram)
    return int((eigenvalues > 10 * EPSILON * len(gram) * eigenvalues[-1]).sum()) == dimension


def check_facet_size(shape: tuple[int, ...]) -> None:
    """Refuse a scenario for which `face_is_facet` would take too long, or too much memory."""
    R, S, A, B = shape
    dimension = (1 + A * (R - 1)) * (1 + B * (S - 1)) - 1
    if min(S**B, R**A) * (A * R + B * S) > MAX_FACET_WORK or dimension > MAX_DIMENSION:
        raise TooLargeError(
            f"is_facet must list the strategies that reach the bound, and shape {shape} is past "
            f"its limits (S^B (A·R + B·S) ≤ 2^31 for the cheaper party, and {MAX_DIMENSION} "
            "dimensions). Use fewer settings."
        )
