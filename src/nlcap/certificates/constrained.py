"""The checker of a lower bound on a linear function c·x, under constraints in plain cones.

The constraints say that s = b − A x lies in a cone, for an x whose first entries have known ranges,
as the cells of a box do. For any z in the dual cone z·s is 0 or more, so c·x is at least
(c + Aᵀz)·x − z·b. A solver's z leaves c + Aᵀz near zero, and the rest is charged at the worst x
within the variables' ranges.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlcap.certificates.checker import bound_from_value
from nlcap.certificates.fields import array_field, field, numbers_field
from nlcap.certificates.witnesses import Multipliers
from nlcap.support.arrays import EPSILON, TINY, Array
from nlcap.support.control import FLOPS, Control
from nlcap.support.errors import InputError

MODEST = 1e3  # an entry of x that is larger earns an equality no wider tolerance
MOST_PASSES = 100  # each hands a range on through one constraint; a longer chain gives no proof
NARROWING = 1000  # passes go on while one finds a range, or narrows one by this factor
CONE_SECONDS = 6e-5  # that a check spends in Python on each second-order cone; a matrix takes five


@dataclass(frozen=True, eq=False)
class Constraints:
    """A as a list of its non-zero entries, b, and the cones that the rows of s fall into."""

    rows: Array
    columns: Array
    entries: Array
    offsets: Array
    zero: int  # so many rows come first, and are 0
    nonnegative: int  # the next are 0 or more
    second_order: tuple[int, ...]  # lengths of blocks whose first row is at least the rest's norm
    semidefinite: tuple[int, ...]  # orders of matrices: the lower triangle by rows, √2 off diagonal

    @property
    def plain_rows(self) -> int:
        """How many rows come before the matrices."""
        return self.zero + self.nonnegative + sum(self.second_order)

    def slack(self, x: Array) -> Array:
        """s = b − A x."""
        return self.offsets - np.bincount(
            self.rows, self.entries * x[self.columns], len(self.offsets)
        )

    def misses(self, x: Array, at_worst: bool = False) -> Array:
        """How far each row of s is outside its cone. A larger cone has that in its first row.

        ``at_worst`` adds all that rounding could hide. An equality still counts as met if its miss
        is no more than the rounding of its own sum, at an x of modest size.
        """
        s, count = self.slack(x), len(self.offsets)
        misses, equal = np.zeros(count), slice(self.zero)
        units, sizes = EPSILON * (np.bincount(self.rows, None, count) + 2), np.abs(self.entries)
        terms = np.bincount(self.rows, sizes * np.abs(x[self.columns]), count)
        doubt = units * (terms + np.abs(self.offsets)) if at_worst else np.zeros(count)
        modest = np.bincount(self.rows, sizes * np.clip(np.abs(x[self.columns]), 1, MODEST), count)
        misses[equal] = (np.abs(s) + doubt)[equal]
        misses[misses <= (3 * units + 16 * EPSILON) * modest] = 0
        signed = slice(self.zero, self.zero + self.nonnegative)
        misses[signed] = (doubt - s)[signed]
        for block in self.norm_blocks():
            misses[block.start] = np.hypot.reduce(s[block][1:], initial=0) - s[block.start]
            misses[block.start] += (block.stop - block.start) * doubt[block].sum()
        for block, i, j in self.matrix_blocks():
            misses[block.start] = -np.linalg.eigvalsh(_lower_triangle(s[block], i, j))[0]
            misses[block.start] += (i[-1] + 1) * doubt[block].sum()
        return np.where(np.isfinite(s + doubt), np.maximum(misses, 0), np.inf)

    def with_row(self, entries: Array, offset: float) -> "Constraints":
        """These and entries·x ≤ offset."""
        at, used = self.zero, np.flatnonzero(entries)
        return replace(
            self,
            rows=np.concatenate([self.rows + (self.rows >= at), np.full(len(used), at)]),
            columns=np.concatenate([self.columns, used]),
            entries=np.concatenate([self.entries, entries[used]]),
            offsets=np.concatenate([self.offsets[:at], [offset], self.offsets[at:]]),
            nonnegative=self.nonnegative + 1,
        )

    def duals(self, z: Array) -> "Duals":
        """A solver's z, with each matrix as a factor L of L Lᵀ, which cannot be indefinite."""
        factors = []
        for block, i, j in self.matrix_blocks():
            values, vectors = np.linalg.eigh(_lower_triangle(z[block], i, j))
            factors.append(vectors * np.sqrt(np.maximum(values, 0)))
        return Duals(z[: self.plain_rows], tuple(factors))

    def no_duals(self) -> "Duals":
        """z = 0, which proves the trivial bound."""
        return Duals(np.zeros(self.plain_rows), tuple(np.zeros((n, 1)) for n in self.semidefinite))

    def norm_blocks(self) -> Iterator[slice]:
        """The rows of s that hold each second-order cone."""
        ends = np.cumsum([self.zero + self.nonnegative, *self.second_order])
        return map(slice, ends[:-1], ends[1:])

    def matrix_blocks(self) -> Iterator[tuple[slice, Array, Array]]:
        """The rows of s that hold each matrix, and the row and column that each stands for."""
        start = self.plain_rows
        for order in self.semidefinite:
            i, j = np.tril_indices(order)
            yield slice(start, start + len(i)), i, j
            start += len(i)


def _lower_triangle(rows: Array, i: Array, j: Array) -> Array:
    matrix = np.zeros((i[-1] + 1, i[-1] + 1))
    matrix[i, j] = np.nan_to_num(rows) / np.where(i == j, 1, np.sqrt(2))
    return matrix


@dataclass(frozen=True, eq=False)
class Duals:
    """z: a number for each plain row, and for each matrix a factor L, which stands for L Lᵀ."""

    values: Array
    factors: tuple[Array, ...]


def constrained_lower(
    multipliers: Multipliers, constraints: Constraints, duals: Duals, control: Control
) -> float:
    """A bound in bits for every box that meets the constraints; −∞ if a range is lacking."""
    mu = multipliers.coefficients.ravel()
    with np.errstate(all="ignore"):
        value = least_value(mu, constraints, duals, ranges(constraints, len(mu), control=control))
    if not np.isfinite(value):
        return -np.inf
    return max(bound_from_value(multipliers, value, np.abs(mu).sum(), control), 0.0)


def least_value(
    c: Array, constraints: Constraints, duals: Duals, within: tuple[Array, Array] | None = None
) -> float:
    """The least (c + Aᵀz)·x ``within`` the ranges, less z·b, rounded down.

    By default c is on the cells of a box, and the ranges follow from those.
    """
    rows, columns, entries = constraints.rows, constraints.columns, constraints.entries
    low, high = within or ranges(constraints, len(c))
    z, size = _in_dual_cone(constraints, duals)
    c = np.concatenate([c, np.zeros(len(low) - len(c))])
    slope = c + np.bincount(columns, entries * z[rows], len(c))
    width = max((factor.shape[1] for factor in duals.factors), default=0) + 8
    rounding = EPSILON * (np.bincount(columns, minlength=len(c)) + width)
    error = rounding * (np.abs(c) + np.bincount(columns, np.abs(entries) * size[rows], len(c)))
    error += TINY * np.bincount(columns, size[rows] > 0, len(c))  # a product may underflow
    # Each term slope · x is least at an end of both ranges. A slope of 0 needs no range.
    corners = [
        np.where(r == 0, 0, r * x) for r in (slope - error, slope + error) for x in (low, high)
    ]
    worst = np.min(corners, axis=0)
    allowance = width * (np.abs(worst).sum() + size @ np.abs(constraints.offsets))
    if not np.isfinite(allowance):
        return -np.inf
    # An exact sum keeps that allowance small, which matters where no room makes z huge.
    margins = [-EPSILON * allowance, -TINY * np.count_nonzero(size)]
    return math.fsum(np.concatenate([worst, -z * constraints.offsets, margins]))


def _in_dual_cone(constraints: Constraints, duals: Duals) -> tuple[Array, Array]:
    """z, moved into the cone whatever the witness holds, and the size of each entry's terms."""
    z = np.zeros(len(constraints.offsets))
    z[: constraints.plain_rows] = duals.values
    signed = slice(constraints.zero, constraints.zero + constraints.nonnegative)
    z[signed] = np.maximum(z[signed], 0)
    for block in constraints.norm_blocks():
        norm = np.hypot.reduce(z[block][1:], initial=0)
        z[block.start] = max(z[block.start], norm * (1 + 2 * len(z[block]) * EPSILON))
    size = np.abs(z)
    for (block, i, j), L in zip(constraints.matrix_blocks(), duals.factors, strict=True):
        weights = np.where(i == j, 1, np.sqrt(2))
        z[block], size[block] = weights * (L @ L.T)[i, j], weights * (abs(L) @ abs(L).T)[i, j]
    return z, size


def ranges(
    constraints: Constraints,
    first: int,
    most: Array | float = 1.0,
    count: int = 0,
    control: Control | None = None,
) -> tuple[Array, Array]:
    """Bounds on each variable, or on ``count`` if that is more, handed on through A x + s = b.

    They start from the cones, and from 0 ≤ x ≤ ``most`` for the ``first`` variables.
    """
    b = constraints.offsets
    count = max(count, first, constraints.columns.max(initial=0) + 1)
    # The entries of s become further variables, after the `count` of x.
    rows = np.concatenate([constraints.rows, np.arange(len(b))])
    columns = np.concatenate([constraints.columns, count + np.arange(len(b))])
    entries = np.concatenate([constraints.entries, np.ones(len(b))])
    low, high = np.full(count + len(b), -np.inf), np.full(count + len(b), np.inf)
    low[:first], high[:first] = 0, most

    def least_of_the_rest(terms: Array) -> Array:
        """For each entry of A, the sum of the other terms in its row, rounded down."""
        unknown = ~np.isfinite(terms)
        terms = np.where(unknown, 0, terms)
        size = np.bincount(rows, np.abs(terms)) + np.abs(b)
        total = np.bincount(rows, terms) - (np.bincount(rows) + 4) * EPSILON * size - TINY
        return np.where(np.bincount(rows, unknown)[rows] > unknown, -np.inf, total[rows] - terms)

    reach = np.full((2, len(low)), np.inf)
    for _ in range(MOST_PASSES):
        if control is not None:
            control.check()
        _apply_cones(constraints, low[count:], high[count:])
        ends = entries * low[columns], entries * high[columns]
        most = (b[rows] - least_of_the_rest(np.minimum(*ends))) / entries
        least = (b[rows] + least_of_the_rest(-np.maximum(*ends))) / entries
        np.fmin.at(high, columns, np.where(entries > 0, most, least) + TINY)
        np.fmax.at(low, columns, np.where(entries > 0, least, most) - TINY)
        before, reach = reach, np.abs([low, high])
        if not (np.maximum(reach, 1) < before / NARROWING).any():
            break
    return low[:count], high[:count]


def _apply_cones(constraints: Constraints, low: Array, high: Array) -> None:
    """Narrow the ranges of s by what its cones imply."""

    def narrow(block: slice, signed: Array | bool, reach: Array | float) -> None:
        low[block] = np.fmax(low[block], np.where(signed, 0, -reach))
        high[block] = np.fmin(high[block], reach)

    narrow(slice(constraints.zero), True, 0.0)
    narrow(slice(constraints.zero, constraints.zero + constraints.nonnegative), True, np.inf)
    for block in constraints.norm_blocks():
        narrow(block, np.arange(block.start, block.stop) == block.start, high[block.start])
    for block, i, j in constraints.matrix_blocks():
        diagonal = high[block][i == j]
        narrow(block, i == j, 1.5 * np.maximum(diagonal[i], diagonal[j]))  # 1.5 is above √2


def encode_constraints(constraints: Constraints, duals: Duals) -> dict[str, Any]:
    listed = {name: np.asarray(part).tolist() for name, part in vars(constraints).items()}
    factors = [factor.tolist() for factor in duals.factors]
    return {"constraints": listed, "duals": duals.values.tolist(), "factors": factors}


def decode_constraints(document: Any, first: int, control: Control) -> tuple[Constraints, Duals]:
    """A file's constraints on ``first`` variables and any further ones, and their duals."""
    part = field(document, "constraints")
    offsets, entries = (numbers_field(part, key) for key in ("offsets", "entries"))

    def counts(key: str, least: int, most: int, length: int | None = None) -> list[int]:
        items = [field(part, key)] if key in ("zero", "nonnegative") else field(part, key)
        fits = isinstance(items, list) and length in (None, len(items))
        if not (fits and all(type(n) is int and least <= n <= most for n in items)):
            raise InputError(f'"{key}" does not fit the constraints. Save the certificate again.')
        return items

    constraints = Constraints(
        np.array(counts("rows", 0, len(offsets) - 1, len(entries)), dtype=int),
        np.array(counts("columns", 0, first + len(entries), len(entries)), dtype=int),
        entries,
        offsets,
        counts("zero", 0, len(offsets))[0],
        counts("nonnegative", 0, len(offsets))[0],
        tuple(counts("second_order", 1, len(offsets))),
        orders := tuple(counts("semidefinite", 1, len(offsets))),
    )
    factors = field(document, "factors")
    rows = constraints.plain_rows + sum(n * (n + 1) // 2 for n in orders)
    if rows != len(offsets) or not isinstance(factors, list) or len(factors) != len(orders):
        raise InputError("Its cones do not fit its rows and factors. Save the certificate again.")
    if not entries.all():
        raise InputError('"entries" must hold no zeros. Save the certificate again.')
    control.check_room(CONE_SECONDS * (len(constraints.second_order) + 5 * len(orders)))
    checked = [
        array_field({"factors": factor}, "factors", (order, None))
        for factor, order in zip(factors, orders, strict=True)
    ]
    control.check_room(sum(8 * len(L) ** 2 * sum(L.shape) for L in checked) / FLOPS)
    values = numbers_field(document, "duals", constraints.plain_rows)
    return constraints, Duals(values, tuple(checked))
