"""The linear algebra of one Newton step.

Once each column's own unknowns are eliminated, what is left couples the multipliers to the masses:

    [ B    G ] [ dλ ]   [  f ]
    [ Gᵀ  −c ] [ dq ] = [ −h ]

B has one block for each of Alice's settings, and c is diagonal. So either unknown is cheap to
eliminate, and the solver factorises whichever matrix is smaller: n × n for the multipliers, or
K × K for the columns.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from nlcap.support.arrays import Array
from nlcap.support.errors import TooLargeError
from nlcap.support.threads import parallel_map

RIDGES = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)  # relative; tried in turn if rounding bites
MAX_ENTRIES = 2**28  # 2 GB; 90 binary settings a side
SMALL = 128  # up to this n + K, Python's overhead outweighs the arithmetic
SIDES = 128  # right-hand sides that are solved between two looks at the clock
TASK_FLOPS = 2e7  # a product smaller than this is not worth handing to another thread
MOST_TASKS = 4  # each holds a whole matrix. The count ignores the cores, so the rounding does too

Solver: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]
Coupling: TypeAlias = Callable[[slice], Array]

# Called between the costly parts of a step, which it may end by raising an exception.
_POLL: ContextVar[Callable[[], None]] = ContextVar("poll", default=lambda: None)


@contextmanager
def polling(poll: Callable[[], None]) -> Iterator[None]:
    """Let a clock stop a large step part of the way through, which leaves its master unchanged."""
    token = _POLL.set(poll)
    try:
        yield
    finally:
        _POLL.reset(token)


def check_newton_size(shape: tuple[int, ...]) -> None:
    """Refuse a box whose Newton system would not fit in memory."""
    R, S, A, B = shape
    d = R * (1 + B * (S - 1))
    if A * max(d * min(S**B, A * d), A * d, R * (B * S) ** 2) > MAX_ENTRIES:
        raise TooLargeError(
            f"With {A * d:,} multipliers, this problem is too large for column generation (its "
            "matrices are limited to 2^28 numbers each). Use fewer settings, or merge outcomes."
        )


def factorise(blocks: Array, coupling: Coupling, c: Array, delicate: bool = False) -> Solver:
    """Prepare to solve the system. ``coupling`` gives G[a, d, k] for a slice of Alice's settings.

    The solver takes f as ``[j, n]`` and h as ``[j, k]``, for j right-hand sides. A ``delicate``
    system is solved at about twice the cost, to keep its digits.
    """
    n, K = blocks.shape[0] * blocks.shape[1], len(c)
    if n + K <= SMALL:
        return _whole(blocks, coupling, c)
    (poll := _POLL.get())()
    method = _in_columns if n > K else _sparing if delicate else _in_multipliers
    solve = method(blocks, coupling, c)

    def in_parts(f: Array, h: Array) -> tuple[Array, Array]:
        multipliers, masses = np.empty(f.shape), np.empty(h.shape)
        for start in range(0, len(f), SIDES):
            poll()
            part = slice(start, start + SIDES)
            multipliers[part], masses[part] = solve(f[part], h[part])
        return multipliers, masses

    return in_parts


def _whole(blocks: Array, coupling: Coupling, c: Array) -> Solver:
    """Factorise the system as it stands, which is also the most accurate way as c nears zero."""
    (A, d, _), K = blocks.shape, len(c)
    n = A * d
    system = np.zeros((n + K, n + K))
    for a, block in enumerate(blocks):
        system[a * d : (a + 1) * d, a * d : (a + 1) * d] = block
    system[:n, n:] = coupling(slice(None)).reshape(n, K)
    system[n:, :n] = system[:n, n:].T
    diagonal = np.einsum("ii->i", system)
    diagonal[:n] *= 1 + RIDGES[0]
    diagonal[n:] = -c
    factor, pivots, _ = lapack.dgetrf(system.T)

    def solve(f: Array, h: Array) -> tuple[Array, Array]:
        solution = lapack.dgetrs(factor, pivots, np.concatenate([f, -h], axis=1).T)[0].T
        return solution[:, :n], solution[:, n:]

    return solve


def _sparing(blocks: Array, coupling: Coupling, c: Array) -> Solver:
    """Eliminate only the lighter columns, and factorise the rest of the system as it stands.

    Near the optimum, c falls to zero on the heavy columns, and dividing by it would drown B.
    """
    (A, d, _), n = blocks.shape, blocks.shape[0] * blocks.shape[1]
    G = coupling(slice(None)).reshape(n, len(c))
    heavy, light = np.split(np.argsort(c, kind="stable"), [n])
    eliminated, c_light = G[:, light], c[light]
    part = eliminated / np.sqrt(c_light)
    H = part @ part.T
    np.einsum("aiaj->aij", H.reshape(A, d, A, d))[...] += blocks
    solve_heavy = _whole(H[None], lambda _: G[:, heavy], c[heavy])

    def solve(f: Array, h: Array) -> tuple[Array, Array]:
        masses = np.empty_like(h)
        f = f - (h[:, light] / c_light) @ eliminated.T
        multipliers, masses[:, heavy] = solve_heavy(f, h[:, heavy])
        masses[:, light] = (h[:, light] + multipliers @ eliminated) / c_light
        return multipliers, masses

    return solve


def _in_multipliers(blocks: Array, coupling: Coupling, c: Array) -> Solver:
    """Factorise B + G c⁻¹ Gᵀ."""
    (A, d, _), K = blocks.shape, len(c)
    G = coupling(slice(None)).reshape(A * d, K)

    def product(columns: slice) -> Array:
        part = G[:, columns] / np.sqrt(c[columns])
        return part @ part.T

    H = _sum_in_parallel(product, K, flops=K * (A * d) ** 2)
    np.einsum("aiaj->aij", H.reshape(A, d, A, d))[...] += blocks
    factor = _cholesky(H)

    def solve(f: Array, h: Array) -> tuple[Array, Array]:
        multipliers = _back_substitute(factor, f - (h / c) @ G.T)
        return multipliers, (h + multipliers @ G) / c

    return solve


def _in_columns(blocks: Array, coupling: Coupling, c: Array) -> Solver:
    """Factorise c + Vᵀ V, where V = L⁻¹ G and B = L Lᵀ."""
    (A, d, _), K = blocks.shape, len(c)
    whiten = np.array([lapack.dtrtri(_cholesky(block), lower=True)[0] for block in blocks])
    V = np.empty((A * d, K))

    def product(settings: slice) -> Array:
        part = np.matmul(whiten[settings], coupling(settings), out=V.reshape(A, d, K)[settings])
        return part.reshape(-1, K).T @ part.reshape(-1, K)

    H = _sum_in_parallel(product, A, flops=A * d * K * (K + 2 * d))
    np.einsum("kk->k", H)[...] += c
    factor = _cholesky(H)

    def solve(f: Array, h: Array) -> tuple[Array, Array]:
        white = (whiten @ f.T.reshape(A, d, -1)).reshape(A * d, -1).T
        masses = _back_substitute(factor, h + white @ V)
        rest = (white - masses @ V.T).reshape(-1, A, d).transpose(1, 0, 2)
        return (rest @ whiten).transpose(1, 0, 2).reshape(-1, A * d), masses

    return solve


def _sum_in_parallel(term: Callable[[slice], Array], length: int, flops: float) -> Array:
    """Cut ``range(length)`` into slices, and add up their terms."""
    tasks = min(MOST_TASKS, length, max(1, int(flops / TASK_FLOPS) // 2 * 2))
    cuts = [slice(length * i // tasks, length * (i + 1) // tasks) for i in range(tasks)]
    poll = _POLL.get()

    def polled(cut: slice) -> Array:
        poll()
        return term(cut)

    total, *rest = parallel_map(polled, cuts)
    for part in rest:
        total += part
    return total


def _cholesky(H: Array) -> Array:
    """The lower factor of H, after the least ridge that lets it exist."""
    diagonal = np.einsum("ii->i", H)
    for ridge in RIDGES:
        diagonal *= 1 + ridge
        factor, failed = lapack.dpotrf(H.T, lower=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Newton matrix is not positive definite")


def _back_substitute(factor: Array, rows: Array) -> Array:
    if len(rows) > 1:
        return lapack.dpotrs(factor, rows.T, lower=True)[0].T
    half = blas.dtrsv(factor, rows[0], lower=True)  # several times faster for one right-hand side
    return blas.dtrsv(factor, half, lower=True, trans=True)[None]
