"""The linear algebra of one Newton step.

Once each column's own unknowns are eliminated, what is left couples the multipliers to the masses:

    [ B    G ] [ dλ ]   [  f ]
    [ Gᵀ  −c ] [ dq ] = [ −h ]

B has one block for each of Alice's settings, and c is diagonal. So either unknown is cheap to
eliminate, and the solver factorises whichever matrix is smaller: n × n for the multipliers, or
K × K for the columns.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy.linalg import blas, lapack

from nlcap.support.arrays import Array
from nlcap.support.control import FLOPS, Control
from nlcap.support.errors import TooLargeError
from nlcap.support.executors import parallel_map

RIDGES = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)  # relative; tried in turn if rounding bites
MAX_ENTRIES = 2**28  # in one matrix: 2 GB, which allows 149 binary settings a side
USUAL_COLUMNS = 20  # times one setting's multipliers; only nearly local boxes need more
SMALL = 128  # up to this n + K the system is solved whole, as Python's overhead outweighs the work
SIDES = 128  # right-hand sides that are solved between two looks at the clock
TASK_FLOPS = 2e7  # a product smaller than this is not worth handing to another thread
MOST_TASKS = 4  # each holds a whole matrix. It is fixed so that rounding is the same on any cores

Coupling: TypeAlias = Callable[[slice], Array]


def check_newton_size(shape: tuple[int, ...]) -> None:
    """Refuse a box whose Newton system would not fit in memory."""
    R, S, A, B = shape
    d = R * (1 + B * (S - 1))
    columns = min(S**B, A * d, USUAL_COLUMNS * d)
    if A * max(d * columns, 8 * A, R * (B * S) ** 2) > MAX_ENTRIES:
        raise TooLargeError(
            f"With {A * d:,} multipliers, this problem is too large for column generation (its "
            "matrices are limited to 2^28 numbers each). Use fewer settings, or merge outcomes."
        )


class Solver(ABC):
    """A factorised system. It takes f as ``[j, n]`` and h as ``[j, k]``, for j right-hand sides."""

    n: int
    K: int

    @abstractmethod
    def __call__(self, f: Array, h: Array) -> tuple[Array, Array]:
        """dλ and dq."""

    def respond(self, h: Array, control: Control) -> tuple[Array, Callable[[Array], Array]]:
        """With f = 0: dq for each row of h, and a function that gives dλ for a mixture of them."""
        parts = [self(np.zeros((len(rows), self.n)), rows) for rows in _in_parts(h, control)]
        multipliers, masses = map(np.concatenate, zip(*parts, strict=True))
        return masses, lambda weights: weights @ multipliers

    def compliance(self, blocks: Array, places: Array, control: Control) -> Array:
        """Fᵀ dλ, where dλ solves the system for each column of a matrix f = F, with h = 0.

        F has the entries ``blocks[a, d, j]`` in its columns ``places[a, j]``, and no others.
        """
        A, d, _ = blocks.shape
        F = np.zeros((places.max() + 1, A, d))
        F[places, np.arange(A)[:, None]] = blocks.transpose(0, 2, 1)
        return self._compliance(F.reshape(len(F), -1), control)

    def _compliance(self, rows: Array, control: Control) -> Array:
        moved = [self(f, np.zeros((len(f), self.K)))[0] for f in _in_parts(rows, control)]
        return np.concatenate(moved) @ rows.T


def factorise(
    blocks: Array, coupling: Coupling, c: Array, control: Control, delicate: bool = False
) -> Solver:
    """Prepare to solve the system. ``coupling`` gives G[a, d, k] for a slice of Alice's settings.

    A ``delicate`` system is solved at about twice the cost, to keep its digits. The clock may stop
    a large one part of the way through, which leaves its master unchanged.
    """
    n, K = blocks.shape[0] * blocks.shape[1], len(c)
    if n + K <= SMALL:
        return _Whole(blocks, coupling, c)
    control.check()
    if n > K:
        return _InColumns(blocks, coupling, c, control)
    return (_Sparing if delicate else _InMultipliers)(blocks, coupling, c, control)


class _Whole(Solver):
    """Factorise the system as it stands, which is also the most accurate way as c nears zero."""

    def __init__(self, blocks: Array, coupling: Coupling, c: Array) -> None:
        (A, d, _), K = blocks.shape, len(c)
        n = A * d
        self.n, self.K = n, K
        system = np.zeros((n + K, n + K))
        for a, block in enumerate(blocks):
            system[a * d : (a + 1) * d, a * d : (a + 1) * d] = block
        system[:n, n:] = coupling(slice(None)).reshape(n, K)
        system[n:, :n] = system[:n, n:].T
        diagonal = np.einsum("ii->i", system)
        diagonal[:n] *= 1 + RIDGES[0]
        diagonal[n:] = -c
        self.factors = lapack.dgetrf(system.T)[:2]

    def __call__(self, f: Array, h: Array) -> tuple[Array, Array]:
        solution = lapack.dgetrs(*self.factors, np.concatenate([f, -h], axis=1).T)[0].T
        return solution[:, : self.n], solution[:, self.n :]

    def respond(self, h: Array, control: Control) -> tuple[Array, Callable[[Array], Array]]:
        multipliers, masses = self(np.zeros((len(h), self.n)), h)
        return masses, multipliers.T.dot


class _Sparing(Solver):
    """Eliminate only the lighter columns, and factorise the rest of the system as it stands.

    Near the optimum, c falls to zero on the heavy columns, and dividing by it would drown B.
    """

    def __init__(self, blocks: Array, coupling: Coupling, c: Array, control: Control) -> None:
        A, d, _ = blocks.shape
        self.n, self.K = A * d, len(c)
        flops = len(c) * self.n**2 + 5 * self.n**3  # a product, and an LU of order 2n
        control.check_room(flops / FLOPS)
        G = coupling(slice(None)).reshape(self.n, len(c))
        self.heavy, self.light = np.split(np.argsort(c, kind="stable"), [self.n])
        self.eliminated, self.c_light = G[:, self.light], c[self.light]
        part = self.eliminated / np.sqrt(self.c_light)
        H = part @ part.T
        np.einsum("aiaj->aij", H.reshape(A, d, A, d))[...] += blocks
        self.solve_heavy = _Whole(H[None], lambda _: G[:, self.heavy], c[self.heavy])

    def __call__(self, f: Array, h: Array) -> tuple[Array, Array]:
        masses, light = np.empty_like(h), self.light
        f = f - (h[:, light] / self.c_light) @ self.eliminated.T
        multipliers, masses[:, self.heavy] = self.solve_heavy(f, h[:, self.heavy])
        masses[:, light] = (h[:, light] + multipliers @ self.eliminated) / self.c_light
        return multipliers, masses


class _InMultipliers(Solver):
    """Factorise B + G c⁻¹ Gᵀ."""

    def __init__(self, blocks: Array, coupling: Coupling, c: Array, control: Control) -> None:
        (A, d, _), K = blocks.shape, len(c)
        self.n, self.c, self.coupling = A * d, c, coupling(slice(None)).reshape(A * d, K)

        def product(columns: slice) -> Array:
            part = self.coupling[:, columns] / np.sqrt(c[columns])
            return part @ part.T

        H = sum_in_parallel(product, K, control, flops=K * (A * d) ** 2)
        np.einsum("aiaj->aij", H.reshape(A, d, A, d))[...] += blocks
        self.factor = cholesky(H)

    def __call__(self, f: Array, h: Array) -> tuple[Array, Array]:
        multipliers = back_substitute(self.factor, f - (h / self.c) @ self.coupling.T)
        return multipliers, (h + multipliers @ self.coupling) / self.c

    def _compliance(self, rows: Array, control: Control) -> Array:
        return _whitened_gram(self.factor, rows, control)


class _InColumns(Solver):
    """Factorise c + Vᵀ V. With B = L Lᵀ, ``whiten`` is L⁻¹ and ``white_coupling`` is V = L⁻¹ G."""

    def __init__(self, blocks: Array, coupling: Coupling, c: Array, control: Control) -> None:
        (A, d, _), K = blocks.shape, len(c)
        self.n, self.white_coupling = A * d, np.empty((A * d, K))
        self.whiten = np.array([lapack.dtrtri(cholesky(B), lower=True)[0] for B in blocks])

        def product(settings: slice) -> Array:
            out = self.white_coupling.reshape(A, d, K)[settings]
            part = np.matmul(self.whiten[settings], coupling(settings), out=out).reshape(-1, K)
            return part.T @ part

        H = sum_in_parallel(product, A, control, flops=A * d * K * (K + 2 * d))
        np.einsum("kk->k", H)[...] += c
        self.factor = cholesky(H)

    def __call__(self, f: Array, h: Array) -> tuple[Array, Array]:
        white = (self.whiten @ f.T.reshape(*self.whiten.shape[:2], -1)).reshape(self.n, -1).T
        masses = back_substitute(self.factor, h + white @ self.white_coupling)
        return self._unwhitened(white - masses @ self.white_coupling.T), masses

    def respond(self, h: Array, control: Control) -> tuple[Array, Callable[[Array], Array]]:
        """Here dq needs no dλ, which saves the most when Alice has many settings."""
        masses = np.concatenate(
            [back_substitute(self.factor, rows) for rows in _in_parts(h, control)]
        )

        def multipliers(weights: Array) -> Array:
            return self._unwhitened(-(self.white_coupling @ (weights @ masses))[None])[0]

        return masses, multipliers

    def compliance(self, blocks: Array, places: Array, control: Control) -> Array:
        """Uᵀ U − (Vᵀ U)ᵀ (c + Vᵀ V)⁻¹ Vᵀ U, in which U = L⁻¹ F is as sparse as F."""
        V, count = self.white_coupling.reshape(*blocks.shape[:2], -1), places.max() + 1
        direct, through = np.zeros((count, count)), np.zeros((count, V.shape[2]))
        for U, V_a, own in zip(self.whiten @ blocks, V, places, strict=True):
            direct[np.ix_(own, own)] += U.T @ U
            through[own] += U.T @ V_a
        direct -= _whitened_gram(self.factor, through, control)
        return direct

    def _unwhitened(self, rows: Array) -> Array:
        by_setting = rows.reshape(-1, *self.whiten.shape[:2]).transpose(1, 0, 2)
        return (by_setting @ self.whiten).transpose(1, 0, 2).reshape(-1, self.n)


def _whitened_gram(factor: Array, rows: Array, control: Control) -> Array:
    """rows (L Lᵀ)⁻¹ rowsᵀ, for the lower triangular ``factor`` L."""
    order, flops = len(factor), rows.size * sum(rows.shape)
    control.check_room(order**3 / 3 / FLOPS)
    inverse = lapack.dtrtri(factor, lower=True)[0]

    def product(cut: slice) -> Array:
        part = rows[:, : cut.stop] @ inverse[cut, : cut.stop].T
        return part @ part.T

    return sum_in_parallel(product, order, control, flops)


def _in_parts(sides: Array, control: Control) -> Iterator[Array]:
    """Right-hand sides, with a look at the clock before each `SIDES` of them."""
    for start in range(0, len(sides), SIDES):
        control.check()
        yield sides[start : start + SIDES]


def sum_in_parallel(
    term: Callable[[slice], Array], length: int, control: Control, flops: float
) -> Array:
    """Cut ``range(length)`` into slices, and add up their terms."""
    tasks = min(MOST_TASKS, length, max(1, int(flops / TASK_FLOPS) // 2 * 2))
    cuts = [slice(length * i // tasks, length * (i + 1) // tasks) for i in range(tasks)]

    def in_time(cut: slice) -> Array:
        control.check()
        control.check_room(flops / tasks / FLOPS)
        return term(cut)

    total, *rest = parallel_map(in_time, cuts)
    for part in rest:
        total += part
    return total


def cholesky(H: Array) -> Array:
    """The lower factor of H, after the least ridge that lets it exist."""
    diagonal = np.einsum("ii->i", H)
    for ridge in RIDGES:
        diagonal *= 1 + ridge
        factor, failed = lapack.dpotrf(H.T, lower=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the Newton matrix is not positive definite")


def back_substitute(factor: Array, rows: Array) -> Array:
    if len(rows) > 1:
        return lapack.dpotrs(factor, rows.T, lower=True)[0].T
    half = blas.dtrsv(factor, rows[0], lower=True)  # several times faster for one right-hand side
    return blas.dtrsv(factor, half, lower=True, trans=True)[None]
