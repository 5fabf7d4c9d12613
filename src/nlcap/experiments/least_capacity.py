"""The least capacity over a likelihood region: Problem 1 with the box as one more unknown.

    minimise t  subject to  the marginals of ρ are P           (multipliers μ = wλ)
                            D(y(·|a) ‖ q) + σ_a = t            (w)
                            E P = e                            (no-signalling)
                            deviance / 2 + s = threshold / 2   (ν)

A primal-dual Newton method follows the central path, with every sequence listed. Nothing here is
trusted: it proposes a box and multipliers, and `Region.floor` and the exact scan give the bound.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from nlcap.boxes.no_signalling import conditions
from nlcap.boxes.sequences import all_sequences
from nlcap.certificates.witnesses import Multipliers
from nlcap.experiments.region import SHRINK, Region, step_length, strict_arithmetic
from nlcap.support.arrays import LN2, Array

MAX_WORK = 2**28  # multiplications in a step: 10 binary settings a side
MAX_STEPS = 120  # twenty to forty are usual
PRECISION, NEARLY = 1e-6, 1e-3  # the gap to reach, and to settle for, as shares of the capacity
FINEST_GAP = 1e-12  # in nats; rounding hides what is below
ERROR_SHARE = 0.3  # the gap is not aimed below this share of what the equations still miss
RIDGE = 1e-15  # added to a unit diagonal, since cells that vanish make some rows repeat others


class Proposal(NamedTuple):
    """The end of the central path."""

    probabilities: Array  # [r, s, a, b]
    bits: float  # its capacity, unproven
    multipliers: Multipliers
    freedom: float  # see `Path.freedom`

    @property
    def local(self) -> bool:
        """Whether the region seems to hold a local box."""
        return self.bits * LN2 < 2 * FINEST_GAP


def small_enough(shape: tuple[int, ...]) -> bool:
    """Whether a step with every sequence listed is quick."""
    R, S, A, B = shape
    model_rows = A * (R * (1 + B * (S - 1)) + 1)
    rows = model_rows + A * B * (R + S - 1)
    return bool(model_rows**2 * S**B + rows**2 * R * S * A * B <= MAX_WORK)


def least_capacity(region: Region) -> Proposal | None:
    """The end of the path, or None if it is too costly or gets lost. Every setting needs data."""
    if not small_enough(region.fit.shape):
        return None
    path = Path(region)
    with strict_arithmetic():
        for steps_left in reversed(range(MAX_STEPS)):
            path.linearise()
            miss = path.gap + path.error
            done = miss < PRECISION * path.t + FINEST_GAP
            if done or (not steps_left and miss < NEARLY * path.t):
                found = Proposal(region.table(path.P), path.t / LN2, path.dual_point(), 0.0)
                return found if found.local else found._replace(freedom=path.freedom())
            path.step()
    return None


class Path:
    """An iterate. ρ is ``x[a, r, k]``, P holds the live cells, and z, ζ, u price x, q, P ≥ 0.

    The constraints are rows, in the order of the module's docstring, except that each setting's
    row for w follows its rows for μ. ``prices`` holds the multipliers of all the rows.
    """

    def __init__(self, region: Region) -> None:
        R, S, A, B = region.fit.shape
        self.region, self.N, self.P = region, region.counts[region.live], region.interior()
        features, reads, stated = marginal_rows(region)
        K, rows = S**B, stated.shape[1] + 1
        self.Jx = np.zeros((A, rows, R, K))  # the rows' gradients in x
        self.Jx[:, :-1] = stated[:, :, None, None] * np.kron(np.eye(R), -features).reshape(-1, R, K)
        self.unstated = np.flatnonzero(np.c_[~stated, np.zeros(A)])

        matrix, totals = conditions(region.fit.shape, region.fit.measured)
        reads = np.pad(reads, ((0, 0), (0, 1), (0, 0))).reshape(A * rows, -1)
        self.JP = np.vstack([reads, -matrix.toarray()[:, region.live.ravel()], self.N])
        self.totals = np.r_[np.zeros(A * rows), totals, 0]
        self.model_rows, self.w_rows = A * rows, np.arange(1, A + 1) * rows - 1
        self.slack_rows = np.r_[self.w_rows, len(self.totals) - 1]

        self.x, self.q = np.full((A, R, K), 1 / (R * K)), np.full(K, 1 / K)
        self.barrier, self.t, self.length = 1 / (A * R * K), 1 / (R * K), 0.0
        self.z, self.zeta, self.u = (self.barrier / v for v in (self.x, self.q, self.P))
        self.slacks = np.r_[np.full(A, self.t), -region.excess(self.P)]  # σ, then s
        self.prices = np.zeros(len(self.totals))
        self.prices[self.slack_rows] = self.barrier / self.slacks

    def linearise(self) -> None:
        """Measure how far the iterate is from optimal, and form the matrix of Newton's step."""
        x, q, P, prices = self.x, self.q, self.P, self.prices
        (A, R, _), n = x.shape, self.model_rows
        w, nu, y = prices[self.w_rows, None], prices[-1], x.sum(axis=1)
        ratio = y / q
        self.Jx[:, -1], self.Jq = np.log(ratio)[:, None], 1 - ratio
        self.JP[-1] = self.region.trials - self.N / P

        # D(y ‖ q) is taken as Σ y log(y / q) − y + q, which normalises q by itself.
        self.values = self.totals + self.JP @ P
        self.values[:n] += self._rows(x, q)
        self.values[self.w_rows] -= self.t
        self.values[-1] = self.region.excess(P)
        self.gradients = gx, gq, gP = self._gradients(prices)
        misfit = self.values.copy()
        misfit[self.slack_rows] += self.slacks
        self.gap = np.vdot(x, self.z) + q @ self.zeta + P @ self.u
        self.gap += prices[self.slack_rows] @ self.slacks
        self.error = np.abs(prices) @ np.abs(misfit) + np.vdot(x, np.abs(gx - self.z))
        self.error += q @ np.abs(gq - self.zeta) + P @ np.abs(gP - self.u)
        self.error -= gq.min(initial=0) + gx.min(axis=2, initial=0).sum()  # these the scan will see

        # A sequence's block of the Hessian has the inverse W + (G, 1)(G, 1)ᵀ / c, in (x, q).
        D = x / self.z
        others = (1 - np.eye(R)) @ D + (y / w)[:, None]  # summed apart, so that nothing cancels
        total = D[:, :1] + others[:, :1]
        self.W = -(D / total)[:, :, None] * D[:, None]
        self.W[:, range(R), range(R)] = D * others / total
        self.G = D * ratio[:, None] / total
        self.c = self.zeta / q + (ratio**2 / total[:, 0]).sum(axis=0)
        self.V = P / (nu * self.N / P + self.u)

        shared = np.einsum("airk,ark->aik", self.Jx, self.G)
        shared[:, -1] += self.Jq
        shared = shared.reshape(n, -1)
        JW = np.einsum("airk,arsk->aisk", self.Jx, self.W).reshape(A, n // A, -1)
        self.H = (self.JP * self.V) @ self.JP.T
        self.H[:n, :n] += block_diag(*(JW @ self.Jx.reshape(JW.shape).transpose(0, 2, 1)))
        self.H[:n, :n] += (shared / self.c) @ shared.T
        self.H[self.slack_rows, self.slack_rows] += self.slacks / prices[self.slack_rows]
        self.H[self.unstated, self.unstated] = 1

    def step(self) -> None:
        """Lower the barrier as far as the last step earned, and take Newton's step toward it."""
        x, q, P, duals = self.x, self.q, self.P, self.prices[self.slack_rows]
        aim = max(max(SHRINK, 1 - self.length) * self.gap, ERROR_SHARE * self.error)
        self.barrier = barrier = min(self.barrier, aim / (x.size + q.size + P.size + duals.size))
        forces = [barrier / v - g for v, g in zip((x, q, P), self.gradients, strict=True)]

        dx, dq, dP = self._moves(*forces)
        right = self.values + self.JP @ dP
        right[: self.model_rows] += self._rows(dx, dq)
        right[self.slack_rows] += barrier / duals
        border = np.zeros(len(right))
        border[self.w_rows] = 1
        free, per_t = solve(self.H, np.stack([right, border], axis=1)).T
        dt = (border @ free) / (border @ per_t)  # keeps Σ w = 1
        dprices = free - dt * per_t

        reactions = self._gradients(dprices)
        dx, dq, dP = self._moves(*(f - r for f, r in zip(forces, reactions, strict=True)))
        dduals = dprices[self.slack_rows]
        known, partners = (x, q, P, duals), (self.z, self.zeta, self.u, self.slacks)
        moves = dx, dq, dP, dduals
        answers = [
            (barrier - p * d) / v - p for v, p, d in zip(known, partners, moves, strict=True)
        ]
        self.length = length = step_length(
            np.concatenate([*known, *partners], axis=None),
            np.concatenate([*moves, *answers], axis=None),
        )
        for value, change in zip(
            (x, q, P, self.prices, *partners), (dx, dq, dP, dprices, *answers), strict=True
        ):
            value += length * change
        self.t += length * dt

    def dual_point(self) -> Multipliers:
        """w and λ. Any infeasibility is taken out of μ first, since 1 / w would magnify it."""
        w, measured = self.prices[self.w_rows], self.region.fit.measured
        mu = self.region.table(self.prices[: self.model_rows] @ self.JP[: self.model_rows])
        lack = self.gradients[0].min(axis=2, initial=0).T  # [r, a]
        mu += lack[:, None, :, None] * measured / measured.sum(axis=1, keepdims=True)
        return Multipliers(w / w.sum(), mu / w[:, None])

    def freedom(self) -> float:
        """In how many directions the best box of this capacity fails to follow the counts.

        That is the trace of the fit's response to the data, less the same trace with the capacity
        held down. It is 1 on a flat side of {capacity ≤ t}, and j where j sides meet. A curved
        direction adds a fraction.
        """
        response = self.JP * (self.V * np.sqrt(self.prices[-1] * self.N) / self.P)
        held, plain = (
            np.vdot(response[rows], solve(self.H[rows, rows], response[rows]))
            for rows in (slice(0, -1), slice(self.model_rows, -1))
        )
        return float(held - plain)

    def _rows(self, x: Array, q: Array) -> Array:
        """The Jacobian of the model's rows, times (x, q)."""
        rows = np.einsum("airk,ark->ai", self.Jx, x)
        rows[:, -1] += self.Jq @ q
        return rows.ravel()

    def _gradients(self, prices: Array) -> tuple[Array, Array, Array]:
        """The transposed Jacobian times ``prices``, in x, q and P."""
        by_setting = prices[: self.model_rows].reshape(len(self.x), -1)
        gx = np.einsum("airk,ai->ark", self.Jx, by_setting)
        return gx, by_setting[:, -1] @ self.Jq, prices @ self.JP

    def _moves(self, fx: Array, fq: Array, fP: Array) -> tuple[Array, Array, Array]:
        """The inverse Hessian times some forces on x, q and P."""
        dq = (fq + (self.G * fx).sum(axis=(0, 1))) / self.c
        return np.einsum("arsk,ask->ark", self.W, fx) + self.G * dq, dq, self.V * fP


def marginal_rows(region: Region) -> tuple[Array, Array, Array]:
    """A full-rank set of marginal constraints, Σ_k x[a, r, k] features[i, k] = reads[a, (r, i)]·P.

    Feature 0 is constant, and the others mark an outcome of one of Bob's settings. His commonest
    outcome is the one left out, so that rare events are not found as differences of large numbers.
    The third array says which rows ``[a, (r, i)]`` belong to measured pairs.
    """
    R, S, A, B = region.fit.shape
    measured, commonest = region.fit.measured, region.counts.sum(axis=(0, 2)).argmax(axis=0)
    b, s = np.nonzero(np.arange(S) != commonest[:, None])
    features = np.vstack([np.ones(S**B), all_sequences(S, B).T[b] == s[:, None]])
    cells = np.eye(R * S * A * B)[:, region.live.ravel()].reshape(R, S, A, B, -1)
    cells = cells.transpose(2, 0, 3, 1, 4)  # [a, r, b, s, live cell]
    alice = cells[np.arange(A), :, measured.argmax(axis=1)].sum(axis=2, keepdims=True)
    reads = np.concatenate([alice, cells[:, :, b, s]], axis=2).reshape(A, R * len(features), -1)
    return features, reads, reads.sum(axis=2) > 0


def solve(matrix: Array, right: Array) -> Array:
    """Solve a positive definite system whose rows differ widely in scale."""
    scale = 1 / np.sqrt(matrix.diagonal())[:, None]
    scaled = scale * matrix * scale.T + RIDGE * np.eye(len(matrix))
    return scale * np.linalg.solve(scaled, scale * right)
