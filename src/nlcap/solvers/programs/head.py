"""A program without its atoms: s = h + G u in plain cones, with the prices z.

The path holds each z s at τ. Once dz and ds are eliminated, the cones add Gᵀ (z / s) G to the
matrix of a Newton step in u, and a curved cone has its scaling in place of z / s.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nlcap.certificates.constrained import Constraints
from nlcap.certificates.program import Program
from nlcap.solvers.columns.newton import back_substitute, cholesky, sum_in_parallel
from nlcap.solvers.programs.cones import Cones, curved_cones, each
from nlcap.solvers.programs.elimination import LONG, NOISE, Elimination
from nlcap.support.arrays import TINY, Array
from nlcap.support.control import FLOPS, Control, Stop

MOST_KEPT = 6000  # the order of the dense matrix in u; a few copies of it take about 1 GB
MOST_ENTRIES = 2**26  # in any other dense array here: 512 MiB
MOST_UNKNOWNS = 2**16  # before any are eliminated, which takes some seconds for so many
SMALL = (
    2**14
)  # up to so many entries, G is kept dense, as a sparse product costs more than it saves
SMALL_CONE = 36  # the rows up to which a curved cone's scaling is written out as a matrix
AT_ONCE = 2**21  # entries of G that a large cone scales at a time
QUICK_ROOTS, MOST_ROOTS = 2**17, 2**24  # entries for a QR factorisation, at first and on a retry
ROOT_RIDGE = 1e-12  # of a column's size, for a variable that the roots alone hold
MOST_BOOST = 16  # as a power of 2, which keeps the entries of a boost exact
FIRST_ROOM = 0.3  # added to each slack at the start, where rows and cells have sizes near 1
CONTRADICTION = 1e-7  # relative: a constant row that misses by more cannot be met


class Moves(NamedTuple):
    """How an atom's box follows u. Each of Alice's settings leans on only a few entries of it."""

    used: Array  # the entries of u that move the box
    places: Array  # [a, j]: those that move the cells of setting a, as places in `used`
    cells: Array  # [a, (r, s, b), j]: how they do
    of_t: Array  # how t follows u


class Layout:
    """What follows from a program's matrix alone, and so serves a whole sweep of its offsets.

    An entry of u is *lone* if it has only short linear rows, and shares none with another that is,
    like the variable behind an ``abs``. Its part of the matrix is diagonal, so it is eliminated.

    Attributes
    ----------
    basis, G
        x = x₀ + basis·u, and the slacks of the rows that u moves are h + G u. The ``kept`` entries
        of u come before the lone ones, and the ``linear`` rows before the curved ones.
    rows, scaling
        Which rows of the program those are, and the matrix that takes its slacks to them. It gives
        them entries near 1, and suits the norm cones to an x that is ``near`` the answer.
    """

    scaling: Any

    def __init__(self, program: Program, control: Control, near: Array | None = None) -> None:
        known = program.constraints
        shape = len(known.offsets), len(program.objective)
        if shape[1] > MOST_UNKNOWNS:
            raise Stop("too_large")
        self.A = sparse.csr_array((known.entries, (known.rows, known.columns)), shape=shape)
        self.transposed = self.A.T.tocsr()
        self.equalities = Elimination(self.A[: known.zero], control)
        self.cones, basis = curved_cones(known), self.equalities.basis
        G = self._scaled_rows(_boosts(known, near), known.zero, known.nonnegative)

        is_long = np.diff(G.indptr)[: self.linear] > LONG
        short, long = np.flatnonzero(~is_long), np.flatnonzero(is_long)
        tied = basis[: len(program.ceilings)].indices, G[long].indices, G[self.linear :].indices
        if is_small := G.shape[0] * G.shape[1] <= SMALL:
            short, long = short[:0], np.arange(self.linear)
        lone = _lone(G[short], np.concatenate(tied))
        order, self.kept = np.argsort(lone, kind="stable"), np.count_nonzero(~lone)
        G, self.basis, self.free = G[:, order], basis[:, order], self.equalities.free[order]

        self.curved = [_curved_parts(kind, G[self.linear :, : self.kept]) for kind in self.cones]
        sizes = [
            kind.rows.shape[1] * len(used)
            for kind, parts in zip(self.cones, self.curved, strict=True)
            for used, _ in parts
            if used is not None
        ]
        if self.kept > MOST_KEPT or max([len(long) * self.kept, *sizes]) > MOST_ENTRIES:
            raise Stop("too_large")
        self.short, in_kept, in_lone = short, G[short][:, : self.kept], G[short][:, self.kept :]
        self.short_rows = in_kept.tocsr(), in_lone.T.tocsr(), in_kept.T.tocsr()
        self.long, self.long_rows = long, G[long][:, : self.kept].toarray()
        self.G, self.basis = (G.toarray(), self.basis.toarray()) if is_small else (G, self.basis)
        self.GT = self.G.T
        if is_small and self.A.shape[0] * max(self.A.shape) <= SMALL:
            self.scaling, self.transposed = self.scaling.toarray(), self.transposed.toarray()
        self.moves = [
            self._moves(cells, atom.like.shape)
            for atom, cells in zip(program.atoms, program.cells, strict=True)
        ]

    def _scaled_rows(self, boosts: Any, zero: int, nonnegative: int) -> Any:
        """Leave out the linear rows that are constant, and bring the others to one size."""
        G = -(boosts @ self.A)[zero:] @ self.equalities.basis
        sizes, before = _row_sizes(G), _row_sizes(self.A[zero:])
        moving = np.flatnonzero(sizes[:nonnegative] > NOISE * before[:nonnegative])
        for kind in self.cones:
            most = sizes[nonnegative + kind.rows].max(axis=1, keepdims=True)
            sizes[nonnegative + kind.rows] = np.where(most > 0, most, 1)
        rows = np.concatenate([moving, np.arange(nonnegative, len(sizes))])
        self.linear, self.rows, scales = (
            len(moving),
            zero + rows,
            sparse.diags_array(1 / sizes[rows]),
        )
        self.scaling = (scales @ boosts[self.rows]).tocsr()
        return (scales @ G[rows]).tocsr()

    def _moves(self, cells: slice, shape: tuple[int, ...]) -> Moves:
        basis = sparse.csr_array(self.basis[cells.start : cells.stop + 1])[:, : self.kept]
        by_setting = np.arange(cells.stop - cells.start).reshape(shape).transpose(2, 0, 1, 3)
        parts, used = [basis[own.ravel()] for own in by_setting], np.unique(basis[:-1].indices)
        leaned_on = [np.isin(used, part.indices) for part in parts]
        width = max(map(np.count_nonzero, leaned_on))
        if by_setting.size * width > MOST_ENTRIES:
            raise Stop("too_large")
        places = np.array([np.argsort(~own, kind="stable")[:width] for own in leaned_on])
        dense = [part[:, used[own]].toarray() for part, own in zip(parts, places, strict=True)]
        return Moves(used, places, np.array(dense), basis[-1:].toarray()[0])

    def fits(self, program: Program, earlier: Program) -> bool:
        """Whether a program has the matrix of the ``earlier`` one, which this was made from."""
        ours, theirs = program.constraints, earlier.constraints
        return len(ours.offsets) == len(theirs.offsets) and all(
            np.array_equal(getattr(ours, name), getattr(theirs, name))
            for name in ("entries", "rows", "columns")
        )


def _boosts(known: Constraints, near: Array | None) -> Any:
    """A map of each norm cone onto itself that brings s₀ + s₁ and s₀ − s₁ to one size at an x.

    CVXPY states ‖x‖² ≤ t by s₀, s₁ = 1 ± t, which leaves few digits of a tiny t.
    """
    boosts = sparse.eye_array(len(known.offsets), format="csr")
    if near is None or not known.second_order:
        return boosts
    blocks = [rows for rows in known.norm_blocks() if rows.stop - rows.start > 2]
    slack, first = known.slack(near), np.array([rows.start for rows in blocks], dtype=int)
    sums, differences = (np.abs(slack[first] + sign * slack[first + 1]) + TINY for sign in (1, -1))
    k = 2 ** np.clip((np.log2(sums) - np.log2(differences)) // 2, -MOST_BOOST, MOST_BOOST)
    entries = np.concatenate([(1 / k + k) / 2 - 1] * 2 + [(1 / k - k) / 2] * 2)
    places = np.r_[first, first + 1, first, first + 1], np.r_[first, first + 1, first + 1, first]
    return boosts + sparse.csr_array((entries, places), shape=boosts.shape)


def _row_sizes(matrix: Any) -> Array:
    sizes = np.zeros(matrix.shape[0])
    rows = np.repeat(np.arange(len(sizes)), np.diff(matrix.indptr))
    np.maximum.at(sizes, rows, np.abs(matrix.data))
    return sizes


def _lone(rows: Any, tied: Array) -> Array:
    """Which columns are not ``tied``, and have the fewest rows among such in each row of theirs."""
    count, entries = rows.shape[1], rows.tocoo()
    uses = np.bincount(entries.col, minlength=count)
    rank = np.where(np.isin(np.arange(count), tied), np.inf, uses + np.arange(count) / count)
    best = np.full(rows.shape[0], np.inf)
    np.minimum.at(best, entries.row, rank[entries.col])
    beaten = entries.col[rank[entries.col] > best[entries.row]]
    return np.isfinite(rank) & (uses > 0) & ~np.isin(np.arange(count), beaten)


def _curved_parts(kind: Cones, G: Any) -> list[tuple[Array | None, Any]]:
    """The rows of G for all the cones, if they are small. Otherwise, each one's own columns."""
    if kind.rows.shape[1] <= SMALL_CONE and len(kind.rows) > 1:
        return [(None, G[kind.rows.ravel()])]
    parts = [G[rows] for rows in kind.rows]
    return [(used := np.unique(part.indices), part[:, used].T.tocsr()) for part in parts]


class Head:
    """An interior point of the plain cones. It need not meet s = h + G u until the end.

    Attributes
    ----------
    u, pairs
        The variables, and z above s.
    c, scale
        The objective in u, and what it was divided by to have a size near 1.
    """

    equations: "HeadEquations | None" = None  # of the last step
    by_roots = False

    def __init__(self, layout: Layout, program: Program) -> None:
        self.layout, self.program, known = layout, program, program.constraints
        self.x0 = layout.equalities.particular(known.offsets[: known.zero])
        slack = known.slack(self.x0)
        misses = np.concatenate([np.abs(slack[: known.zero]), -slack[known.zero :]])
        misses[layout.rows] = 0
        if (misses > CONTRADICTION * (1 + np.abs(known.offsets))).any():
            raise Stop("stalled")
        self.h, c = layout.scaling @ slack, program.objective @ layout.basis
        self.scale = float(np.linalg.norm(c)) or 1.0
        self.c = c / self.scale

        x = np.zeros(len(self.x0))  # each box starts as the uniform one, where it is free to
        for atom, cells in zip(program.atoms, program.cells, strict=True):
            x[cells] = 1 / (atom.like.shape[0] * atom.like.shape[1])
        self.u = x[layout.free]
        s = self.h + layout.G @ self.u
        s = self._mapped(lambda values: np.abs(values) + FIRST_ROOM, s)
        self.pairs = np.array([self._mapped(np.reciprocal, s), s])

    def use_roots(self, careful: bool) -> None:
        """From now on factorise by QR, if there are curved cones and that is affordable."""
        layout = self.layout
        rows = len(self.h) - len(layout.short) + layout.kept
        most = MOST_ROOTS if careful else QUICK_ROOTS
        self.by_roots = bool(layout.cones and rows * layout.kept <= most)

    def _mapped(self, function: Any, vector: Array) -> Array:
        linear = self.layout.linear
        mapped = np.concatenate([function(vector[:linear]), vector[linear:]])
        for kind in self.layout.cones:
            mapped[linear + kind.rows] = kind.mapped(function, vector[linear + kind.rows])
        return mapped

    @property
    def x(self) -> Array:
        return self.x0 + self.layout.basis @ self.u

    @property
    def misfit(self) -> Array:
        return self.h + self.layout.G @ self.u - self.pairs[1]

    def prices(self, slope: Array, mend: bool = True) -> Array:
        """Give z for every row of the program, from the slope in x of its objective and its cuts.

        What the master's own z leaves unbalanced, the last Newton matrix shares out among the rows.
        """
        layout = self.layout
        own, in_u = self.pairs[0], slope @ layout.basis / self.scale
        if mend and self.equations:
            own = own + self.equations.mending(layout.GT @ own - in_u)
        own = self._mapped(lambda values: np.maximum(values, 0), own)
        z = self.scale * (own @ layout.scaling)
        z[: layout.equalities.count] = layout.equalities.prices(slope + layout.transposed @ z)
        return z


class HeadEquations:
    """The cones' equations, linearised: dz = `begin` − (z / s) G du.

    Attributes
    ----------
    pairs
        The head's pairs, with the scaled point in place of both members for a curved cone.
    matrix
        The matrix in the kept entries of u. The atoms add to it before `factorise`.
    roots
        Rows whose Gram matrix belongs to it as well. To factorise them by QR, and never form that,
        keeps twice the digits, which a curved cone with no room needs.
    """

    def __init__(self, head: Head, control: Control) -> None:
        self.layout = layout = head.layout
        self.misfit, self.pairs, kept = head.misfit, head.pairs.copy(), layout.kept
        self.z, self.s = self.pairs[:, : layout.linear]
        stiffness = self.z / self.s
        control.check_room(kept**2 * (kept + len(layout.long)) / FLOPS)
        long = layout.long_rows * np.sqrt(stiffness[layout.long])[:, None]
        self.roots = [long] if head.by_roots else []
        self.lone, self.coupling = np.ones(0), None
        if len(layout.short):
            (rows, lone_columns, columns), own = layout.short_rows, stiffness[layout.short]
            weighted = _columns_times(lone_columns, own)
            self.lone = np.add.reduceat(weighted.data * lone_columns.data, weighted.indptr[:-1])
            self.coupling = (down := weighted @ rows), (up := down.T.tocsr())
            through = _columns_times(up, 1 / self.lone) @ down
            self.matrix = (_columns_times(columns, own) @ rows - through).toarray(order="C")
        else:
            self.matrix = np.zeros((kept, kept))
        if len(long) and not self.roots:
            self.matrix += long.T @ long
        for kind, parts in zip(layout.cones, layout.curved, strict=True):
            z, s = head.pairs[:, layout.linear + kind.rows]
            kind.scale(s, z)
            self.pairs[:, layout.linear + kind.rows] = kind.point
            for cone, (used, G) in enumerate(parts):
                if used is None:
                    self._add_small(_scaled_small(kind, G))
                elif len(used):
                    self._add_large(used, _scaled_large(kind, cone, G, control), control)

    def _add_small(self, scaled: Any) -> None:
        if self.roots:
            self.roots.append(scaled.toarray())
        else:
            self.matrix += (scaled.T @ scaled).toarray()

    def _add_large(self, used: Array, scaled: Array, control: Control) -> None:
        count, size = scaled.shape
        if self.roots:
            self.roots.append(np.zeros((size, len(self.matrix))))
            self.roots[-1][:, used] = scaled.T
        else:
            self.matrix[np.ix_(used, used)] += sum_in_parallel(
                lambda cut: scaled[:, cut] @ scaled[:, cut].T, size, control, size * count**2
            )

    def factorise(self) -> None:
        diagonal = np.einsum("ii->i", self.matrix)
        if self.roots:
            stack = np.vstack(self.roots)
            diagonal += (ROOT_RIDGE * np.abs(stack).max(axis=0)) ** 2
        diagonal[diagonal == 0] = 1  # a variable that nothing holds
        self.factor = cholesky(self.matrix) if len(diagonal) else None
        if self.roots and self.factor is not None:
            stack = np.vstack([stack, self.factor.T])
            heavy_first = np.argsort(-np.abs(stack).max(axis=1))
            self.factor, self.roots = np.transpose(np.linalg.qr(stack[heavy_first], mode="r")), []

    def solve(self, right: Array) -> Array:
        """du, from the right side of its equations."""
        kept, lone = right[: self.layout.kept], right[self.layout.kept :] / self.lone
        if self.coupling is not None:
            kept = kept - self.coupling[1] @ lone
        if self.factor is not None:
            kept = back_substitute(self.factor, kept[None])[0]
        if self.coupling is not None:
            lone = lone - (self.coupling[0] @ kept) / self.lone
        return np.concatenate([kept, lone])

    def mending(self, unbalanced: Array) -> Array:
        """The change of z in a step that only takes away what is ``unbalanced``."""
        ds = self.layout.G @ self.solve(unbalanced)
        return self.follow(np.zeros(len(ds)), ds)[0][0]

    def follow(self, change: Array, ds: Array) -> tuple[Array, Array]:
        """The step of the head's own pairs, and of the scaled ones, for a step ds of the slacks."""
        linear, cones = self.layout.linear, self.layout.cones
        scaled = np.array([ds, ds])
        scaled[0, :linear] = (change[:linear] - self.z * ds[:linear]) / self.s
        if not cones:
            return scaled, scaled
        step = scaled.copy()
        scaled[1, linear:] = each(cones, "down", ds[linear:])
        scaled[0, linear:] = each(cones, "divided", change[linear:]) - scaled[1, linear:]
        step[0, linear:] = each(cones, "up", scaled[0, linear:])
        return step, scaled


def _columns_times(matrix: Any, factors: Array) -> Any:
    """For a CSR matrix. A product with a diagonal one would take several times as long."""
    scaled = copy(matrix)
    scaled.data = matrix.data * factors[matrix.indices]
    return scaled


def _scaled_small(kind: Cones, G: Any) -> Any:
    count, size = kind.rows.shape
    blocks = kind.down(np.eye(size)[:, None, :].repeat(count, axis=1)).transpose(1, 2, 0)
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr() @ G


def _scaled_large(kind: Cones, cone: int, columns: Any, control: Control) -> Array:
    """``columns`` is Gᵀ for one cone, and the answer is transposed too."""
    (count, size), scaled = columns.shape, np.empty(columns.shape)
    for start in range(0, count, step := max(AT_ONCE // size, 1)):
        control.check()
        part = (columns[start : start + step] if count > step else columns).toarray()
        scaled[start : start + step] = kind.down(part[:, None], slice(cone, cone + 1))[:, 0]
    return scaled
