"""Second-order and semidefinite cones, in the scaling of Nesterov and Todd.

For a slack s and its price z, that is the map W with W⁻ᵀ s = W z. This common *point* stands for
both members of the pair, and the path holds its Jordan product with itself at τ times the unit.
Each class holds all the cones of one size, along the last axis but one of its arrays.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nlcap.certificates.constrained import Constraints
from nlcap.solvers.columns.interior import Orthant
from nlcap.support.arrays import Array


class Cones(ABC):
    """``rows[cone, entry]`` says where they are among all the curved rows."""

    unit: Array
    point: Array

    def __init__(self, rows: Array) -> None:
        self.rows = rows

    @abstractmethod
    def scale(self, s: Array, z: Array) -> None:
        """Find W and the point."""

    @abstractmethod
    def down(self, ds: Array, cones: slice = slice(None)) -> Array:
        """W⁻ᵀ ds, for some of the cones."""

    @abstractmethod
    def up(self, scaled: Array) -> Array:
        """W⁻¹, which takes a scaled step of the prices back."""

    @abstractmethod
    def product(self, first: Array, second: Array) -> Array: ...

    @abstractmethod
    def divided(self, change: Array) -> Array:
        """What the point must be multiplied by, to give the change."""

    @abstractmethod
    def fall(self, step: Array) -> float:
        """The reciprocal of the length at which a step from the point leaves a cone."""

    @abstractmethod
    def mapped(self, function: Callable[[Array], Array], vectors: Array) -> Array:
        """A function of the eigenvalues."""


class SecondOrder(Cones):
    """s₀ ≥ |s₁|. Here W = η (2 v vᵀ − J), where J is the reflection diag(1, −1, …, −1)."""

    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        self.unit = np.eye(1, rows.shape[1])[0]
        self.J = 2 * self.unit - 1

    def _length(self, v: Array) -> Array:
        """√(v J v), in a form that does not cancel."""
        rest = np.linalg.norm(v[..., 1:], axis=-1, keepdims=True)
        return np.sqrt(v[..., :1] - rest) * np.sqrt(v[..., :1] + rest)

    def scale(self, s: Array, z: Array) -> None:
        of_s, of_z = self._length(s), self._length(z)
        middle = s / of_s + self.J * z / of_z
        middle /= np.sqrt(2 + 2 * (s / of_s * z / of_z).sum(axis=-1, keepdims=True))
        self.mirror = self.J * (middle + self.unit) / np.sqrt(2 * middle[:, :1] + 2)  # J v
        self.eta = np.sqrt(of_s) / np.sqrt(of_z)
        self.point = self.down(s)

    def down(self, ds: Array, cones: slice = slice(None)) -> Array:
        mirror = self.mirror[cones]
        along = (ds * mirror).sum(axis=-1, keepdims=True)
        return (2 * along * mirror - self.J * ds) / self.eta[cones]

    def up(self, scaled: Array) -> Array:
        return self.down(scaled)

    def product(self, first: Array, second: Array) -> Array:
        product = first[:, :1] * second + second[:, :1] * first
        product[:, 0] = (first * second).sum(axis=1)
        return product

    def divided(self, change: Array) -> Array:
        first = (self.J * self.point * change).sum(axis=1, keepdims=True)
        first /= self._length(self.point) ** 2
        quotient = (change - first * self.point) / self.point[:, :1]
        quotient[:, :1] = first
        return quotient

    def fall(self, step: Array) -> float:
        length = self._length(self.point)
        point, step = self.point / length, step / length
        first = (self.J * point * step).sum(axis=-1, keepdims=True)  # once the point is the unit
        rest = step[..., 1:] - (first + step[..., :1]) / (point[:, :1] + 1) * point[:, 1:]
        return float((np.linalg.norm(rest, axis=-1) - first[..., 0]).max())

    def mapped(self, function: Callable[[Array], Array], vectors: Array) -> Array:
        rest = np.linalg.norm(vectors[:, 1:], axis=1, keepdims=True)
        high, low = function(vectors[:, :1] + rest), function(vectors[:, :1] - rest)
        axis = vectors[:, 1:] / np.where(rest > 0, rest, 1)
        return np.concatenate([high + low, (high - low) * axis], axis=1) / 2


class Semidefinite(Cones):
    """Matrices, each stored as in `Constraints`. Here W⁻ᵀ S = R S Rᵀ, and the point is diagonal."""

    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        order = int(np.sqrt(2 * rows.shape[1]))
        self.i, self.j = i, j = np.tril_indices(order)
        self.places = np.empty((order, order), dtype=int)
        self.places[i, j] = self.places[j, i] = np.arange(len(i))
        self.unit, self.weights = 1.0 * (i == j), np.where(i == j, 1, np.sqrt(2))

    def _matrices(self, vectors: Array) -> Array:
        return np.take(vectors / self.weights, self.places, axis=-1)

    def _vectors(self, matrices: Array) -> Array:
        return matrices[..., self.i, self.j] * self.weights

    def scale(self, s: Array, z: Array) -> None:
        of_s, of_z = np.linalg.cholesky(self._matrices(np.array([s, z])))
        U, self.diagonal, _ = np.linalg.svd(of_z.swapaxes(1, 2) @ of_s)
        self.R = (of_z @ U).swapaxes(1, 2) / np.sqrt(self.diagonal)[:, :, None]
        self.point = self.unit * self.diagonal[:, self.i]

    def down(self, ds: Array, cones: slice = slice(None)) -> Array:
        return self._vectors(self.R[cones] @ self._matrices(ds) @ self.R[cones].swapaxes(1, 2))

    def up(self, scaled: Array) -> Array:
        return self._vectors(self.R.swapaxes(1, 2) @ self._matrices(scaled) @ self.R)

    def product(self, first: Array, second: Array) -> Array:
        product = self._matrices(first) @ self._matrices(second)
        return self._vectors(product + product.swapaxes(1, 2)) / 2

    def divided(self, change: Array) -> Array:
        return 2 * change / (self.diagonal[:, self.i] + self.diagonal[:, self.j])

    def fall(self, step: Array) -> float:
        roots = np.sqrt(self.diagonal)
        relative = self._matrices(step / (roots[:, self.i] * roots[:, self.j]))
        return float(-np.linalg.eigvalsh(relative).min())

    def mapped(self, function: Callable[[Array], Array], vectors: Array) -> Array:
        values, V = np.linalg.eigh(self._matrices(vectors))
        return self._vectors(V * function(values)[:, None, :] @ V.swapaxes(1, 2))


def curved_cones(constraints: Constraints) -> list[Cones]:
    """The cones that follow the linear rows, gathered by kind and size."""
    start, gathered = constraints.zero + constraints.nonnegative, defaultdict(list)
    blocks: list[tuple[Any, slice]] = [(SecondOrder, rows) for rows in constraints.norm_blocks()]
    blocks += [(Semidefinite, rows) for rows, _, _ in constraints.matrix_blocks()]
    for kind, rows in blocks:
        gathered[kind, rows.stop - rows.start].append(np.arange(rows.start, rows.stop) - start)
    return [kind(np.array(rows)) for (kind, _), rows in gathered.items()]


def each(cones: Sequence[Cones], name: str, *vectors: Array) -> Array:
    """Call one method of every kind of cone, on its own rows of some vectors."""
    result = np.empty_like(vectors[0])
    for kind in cones:
        result[kind.rows] = getattr(kind, name)(*(vector[kind.rows] for vector in vectors))
    return result


class MixedCone(Orthant):
    """So many ``plain`` pairs of numbers, and then the scaled points of some curved cones."""

    def __init__(self, plain: int, cones: Sequence[Cones]) -> None:
        self.plain, self.cones = plain, cones
        self.unit = np.ones(plain + sum(kind.rows.size for kind in cones))
        for kind in cones:
            self.unit[plain + kind.rows] = kind.unit

    def product(self, first: Array, second: Array) -> Array:
        product = first * second
        product[self.plain :] = each(
            self.cones, "product", first[self.plain :], second[self.plain :]
        )
        return product

    def total(self, products: Array) -> Any:
        return products @ self.unit

    def degree(self, products: Array) -> float:
        return float(np.sum(self.unit))

    def fall(self, pairs: Array, step: Array) -> float:
        plain = -(step[:, : self.plain] / pairs[:, : self.plain]).min(initial=0)
        return max(plain, *(kind.fall(step[:, self.plain + kind.rows]) for kind in self.cones))

    def mapped(self, function: Callable[[Array], Array], products: Array) -> Array:
        mapped = function(products)
        for kind in self.cones:
            mapped[self.plain + kind.rows] = kind.mapped(function, products[self.plain + kind.rows])
        return mapped
