"""A changing pool of local strategies, and the smoothed inequality that it supports. A heuristic.

For correlators E, the reciprocal of the critical visibility is the greatest ⟨M, E⟩ over the tables
M with uᵀM v ≤ 1 for all signs u and v. Taking (ε/2)‖M‖² from that objective makes it smooth in E,
and makes the best M a projection. The multipliers of the constraints are then a local model near E.

The norm is ‖M‖² = tr Mᵀ (1 + ⟨u uᵀ⟩) M (1 + ⟨v vᵀ⟩), with the means taken over that model. The
strategies in use resemble each other, and look far more nearly orthogonal in this norm.

The compiled inner loops work in single precision, and prove nothing.
"""

import numpy as np

from nlcap.support.arrays import Array
from nlcap.support.compiler import kernel

SINGLE = np.float32
ROOM, LEAST_ROOM = 2, 64  # strategies for each coefficient, and in all; about half are in use
PATIENCE = 3  # rounds for which a strategy may be idle before the sweeps pass it over
CLIMBERS = 128  # local searches for new strategies in one round, which run side by side
CLIMBS = 3  # sweeps through Bob's signs in one local search, which starts near a peak
SCRAMBLED = 0.06  # a local search begins at a strategy in use, with this share of its signs flipped


class Pool:
    """Strategies ``u[k] ⊗ v[k]`` with their weights, for tables with or without the marginals.

    With marginals, u[k, 0]·v[k, 0] = 1. Row 0 is then no strategy but the constraint M[0, 0] ≥ 0,
    without which a negative constant term would pay for any inequality.

    Attributes
    ----------
    first_strategy
        The first row that is a strategy: 1 with marginals, and otherwise 0.
    idle
        For how many rounds each strategy has had no weight, and has not broken the inequality.
    left, right
        The inverse roots of the norm's two factors, which turn it into the Euclidean one.
    normals, lengths
        Each strategy in those Euclidean coordinates, as a unit vector and its length.
    keys, marks
        A number that identifies each strategy, and the random vectors that it is made with.
    """

    def __init__(self, correlators: Array, marginals: bool, rng: np.random.Generator) -> None:
        (A, B), self.rng, self.first_strategy = correlators.shape, rng, int(marginals)
        count = max(ROOM * A * B, LEAST_ROOM)
        left, _, right = np.linalg.svd(correlators, full_matrices=False)
        hidden = rng.normal(size=(count, len(right[:3])))  # both answer by a shared random vector
        self.u, self.v = _signs(hidden @ left.T[:3]), _signs(hidden @ right[:3])
        self.bounds = np.ones(count, SINGLE)
        if marginals:
            self.u[:, 0] = self.v[:, 0] = 1
            self.u[0], self.v[0], self.bounds[0] = np.eye(1, A), -np.eye(1, B), 0
        self.weights = np.where(np.arange(count) < count // 4, SINGLE(4 / count), SINGLE(0))
        self.idle = np.zeros(count, dtype=int)
        self.normals, self.lengths = np.empty((count, A * B), SINGLE), np.empty(count, SINGLE)
        self.marks = [rng.integers(1, 2**19, size).astype(float) for size in (A, B)]
        self.keys = self._keys(self.u, self.v)
        self.adapt_norm()

    def adapt_norm(self) -> None:
        """Fit the norm to the strategies that now carry weight."""
        shares = self.weights / max(self.weights.sum(), 1e-9)
        self.left, self.right = (
            _inverse_root(np.eye(signs.shape[1]) + (signs.T * shares) @ signs)
            for signs in (self.u, self.v)
        )
        self._whiten(np.arange(len(self.u)))

    def inequality(self, correlators: Array, smoothing: float, sweeps: int) -> Array:
        """Improve the weights, and return the table M that goes with them."""
        residual = correlators.astype(SINGLE) - (self.u.T * self.weights) @ self.v
        point, scale = self.left @ residual @ self.right / smoothing, self.lengths / smoothing
        awake = np.flatnonzero(self.idle < PATIENCE)
        orders = self.rng.permuted(np.tile(awake, (sweeps, 1)), axis=1)
        weights = self.weights * scale
        relax(point.reshape(-1), self.normals, self.bounds / self.lengths, weights, orders)
        self.weights = weights / scale
        return self.left @ point @ self.right

    def renew(self, table: Array) -> float:
        """Replace idle strategies by ones that break the inequality. Returns the best value met."""
        values = np.einsum("kb,kb->k", self.u @ table, self.v)
        self.idle = np.where((self.weights > 0) | (values > 1), 0, self.idle + 1)
        self.idle[: self.first_strategy] = 0
        u, v = self._climbed(table)
        found = np.einsum("kb,kb->k", u @ table, v)
        keys, new = np.unique(self._keys(u, v), return_index=True)
        new = new[(found[new] > 1) & (keys[:, None] != self.keys).all(axis=1)]
        rows = np.argsort(-self.idle, kind="stable")[: min(len(new), np.count_nonzero(self.idle))]
        new = new[np.argsort(-found[new], kind="stable")][: len(rows)]
        self.u[rows], self.v[rows], self.idle[rows] = u[new], v[new], 0
        self.keys[rows] = self._keys(u[new], v[new])
        self._whiten(rows)
        return float(max(values.max(), found.max()))

    def _climbed(self, table: Array) -> tuple[Array, Array]:
        """The signs u and v at which local searches end, from scrambled strategies in use."""
        used = self.first_strategy + np.flatnonzero(self.weights[self.first_strategy :])
        starts = self.rng.choice(used, CLIMBERS) if used.size else np.full(CLIMBERS, -1)
        v = np.ascontiguousarray(self.v[starts].T)
        v *= _signs(self.rng.random(v.shape, SINGLE) - SCRAMBLED)
        table = table.copy()
        if self.first_strategy:
            table[0, 0] = 1 + np.abs(table[0]).sum()  # so large that u[0] must follow v[0]
        climb(table, v, CLIMBS)
        return _signs(v.T @ table.T), v.T

    def _whiten(self, rows: Array) -> None:
        u, v = self.u[rows] @ self.left, self.v[rows] @ self.right
        self.lengths[rows] = lengths = np.linalg.norm(u, axis=1) * np.linalg.norm(v, axis=1)
        outer_products(u / lengths[:, None], v, rows, self.normals)

    def _keys(self, u: Array, v: Array) -> Array:
        """A whole number that tells strategies apart, and is the same for (u, v) and (−u, −v)."""
        return (u @ self.marks[0]) * (v @ self.marks[1])


def _signs(numbers: Array) -> Array:
    return np.copysign(1, numbers).astype(SINGLE, copy=False)


def _inverse_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return ((vectors / np.sqrt(values)) @ vectors.T).astype(SINGLE)


@kernel
def relax(point: Array, normals: Array, levels: Array, weights: Array, orders: Array) -> None:
    """Hildreth's method for the projection onto {x : normals[k]·x ≤ levels[k]}, in place.

    The normals have unit length, and ``point`` is the target less Σ_k weights[k] normals[k]. Each
    row of ``orders`` is one sweep, which gives each weight in turn its best value that is ≥ 0.
    """
    for order in orders:
        for k in order:
            normal, excess = normals[k], -levels[k]
            for i in range(len(point)):
                excess += normal[i] * point[i]
            change = max(excess, -weights[k])
            if change != 0:
                weights[k] += change
                for i in range(len(point)):
                    point[i] -= change * normal[i]


@kernel
def climb(table: Array, signs: Array, sweeps: int) -> None:
    """Flip each of Bob's ``signs[b, start]`` if that raises Σ_a |Σ_b table[a, b] signs[b]|."""
    (A, B), starts = table.shape, signs.shape[1]
    fields = np.zeros((A, starts), np.float32)
    values, trial = np.zeros(starts, np.float32), np.empty(starts, np.float32)
    for a in range(A):
        for b in range(B):
            entry = table[a, b]
            for k in range(starts):
                fields[a, k] += entry * signs[b, k]
        for k in range(starts):
            values[k] += abs(fields[a, k])
    for _ in range(sweeps):
        for b in range(B):
            sign = signs[b]
            trial[:] = 0
            for a in range(A):
                twice, field = table[a, b] + table[a, b], fields[a]
                for k in range(starts):
                    trial[k] += abs(field[k] - twice * sign[k])
            for k in range(starts):
                flip, old = trial[k] > values[k], sign[k]
                values[k] = max(values[k], trial[k])
                trial[k] = old if flip else np.float32(0)
                sign[k] = -old if flip else old
            for a in range(A):
                twice, field = table[a, b] + table[a, b], fields[a]
                for k in range(starts):
                    field[k] -= twice * trial[k]


@kernel
def outer_products(left: Array, right: Array, rows: Array, out: Array) -> None:
    """out[rows[k]] = left[k] ⊗ right[k]"""
    A, B = left.shape[1], right.shape[1]
    for k in range(len(rows)):
        row = out[rows[k]]
        for a in range(A):
            for b in range(B):
                row[a * B + b] = left[k, a] * right[k, b]
