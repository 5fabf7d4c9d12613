"""The master problem of the least capacity in a likelihood region.

It is that of the capacity, with the box P as one more unknown. The head gains P, the prices u of
P ≥ 0, and the price ν of the deviance with its slack s:

    x M = moments of P      w λ = ν N / P + u, along the boxes      P u = τ
    (deviance − threshold) / 2 + s = 0                              ν s = τ
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, null_space

from nlcap.boxes.no_signalling import conditions
from nlcap.certificates.region import Region
from nlcap.solvers.columns.capacity_master import GROWTH, CapacityMaster
from nlcap.solvers.columns.equations import ColumnEquations
from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.interior import Direction
from nlcap.support.arrays import Array

FIRST_NOISE = 0.2  # the most noise in the first box, which needs some so as to have no zeros
STRIDE = 1.0  # the longest step of the box, in radii of the region, since its edge is linearised


class RegionMaster(CapacityMaster):
    """P and u are vectors here, over the cells of the measured pairs. Every setting needs data."""

    def __init__(self, region: Region, features: Features, sequences: Array) -> None:
        (R, S, _, _), fit = region.fit.shape, region.fit
        self.region, self.fixed_input = region, None
        self.live = np.broadcast_to(fit.measured, fit.shape)
        self.counts = region.counts[self.live]
        self.trials = np.broadcast_to(region.trials, fit.shape)[self.live]
        matrix, _ = conditions(fit.shape, fit.measured)
        self.along = null_space(matrix.toarray()[:, self.live.ravel()])  # [cell, direction]
        moments = [features.moments_of(self.table(cells)).ravel() for cells in self.along.T]
        self.moments_along = np.transpose(moments)

        cold = CapacityMaster.cold(features, sequences, None)
        noise = min(FIRST_NOISE, region.threshold / (4 * self.counts.sum()))
        P = (1 - noise) * fit.probabilities[self.live] + noise / (R * S)
        s, tau = -region.excess(self.table(P)), cold.gap / cold.pairs.shape[1]
        head = np.c_[cold.head, [P, tau / P], [tau / s, s]]
        pairs = cold.xz, cold.qzeta, head
        super().__init__(features, cold.multipliers, sequences, cold.levels, pairs)

    def table(self, cells: Array) -> Array:
        """Values on the cells of the measured pairs, as ``[r, s, a, b]``."""
        table = np.zeros(self.live.shape)
        table[self.live] = cells
        return table

    @property
    def w(self) -> Array:
        return self.head[0, : len(self.levels)]

    @property
    def cells(self) -> Array:
        """P and u."""
        return self.head[:, len(self.levels) : -1]

    @property
    def moments(self) -> Array:
        return self.features.moments_of(self.table(self.cells[0]))

    def prices(self, coefficients: Array) -> Array:
        """ν N / P + u, changed so that it differs from w λ by exactly nothing along the boxes."""
        (P, u), nu = self.cells, self.head[0, -1]
        z = nu * self.counts / P + u
        return self.table(z + self.along @ ((coefficients[self.live] - z) @ self.along))

    def linearise(self) -> Callable[[Array], Direction]:
        """Eliminate the box, in coordinates that make the Hessian H of its equations a unit."""
        (P, u), (nu, s), p = self.cells, self.head[:, -1], self.moments
        N, (A, d) = self.counts, p.shape
        slope, misfit = self.trials - N / P, self.region.excess(self.table(P)) + s
        root = np.vstack(  # H is rootᵀ root; forming it would lose half the digits
            [
                np.sqrt(nu / s) * slope @ self.along,
                self.along * np.sqrt((nu * N / P + u) / P)[:, None],
            ]
        )
        whitening = lapack.dtrtri(np.linalg.qr(root, mode="r"))[0]
        to_cells, to_moments = self.along @ whitening, self.moments_along @ whitening
        weighted = np.repeat(self.w, d)[:, None] * to_moments
        to_payoffs = np.einsum("ai,aij->aj", self.multipliers, to_moments.reshape(A, d, -1))

        equations = ColumnEquations(self, weighted @ weighted.T)
        multipliers_by_w, q_by_w = equations.solve(-to_payoffs @ weighted.T, equations.e)
        box_by_w = -to_payoffs - multipliers_by_w @ weighted
        input_step = self.input_equations(equations.e @ q_by_w.T - to_payoffs @ box_by_w.T)

        def direction(change: Array) -> Direction:
            for_P, for_nu = change[-len(P) - 1 : -1], change[-1]
            lean = (nu * misfit + for_nu) / s  # dν, if the box were held still
            pull = (u + for_P / P - (nu + lean) * slope) @ to_cells - self.w @ to_payoffs
            d_multipliers, dq, complete = equations.begin(
                change, p + (to_moments @ pull).reshape(A, d)
            )
            d_box = pull - d_multipliers @ weighted
            d_payoffs = (d_multipliers.reshape(A, d) * p).sum(axis=1) + to_payoffs @ d_box
            dw, d_sigma = input_step(d_payoffs, change)
            dP = to_cells @ (d_box + dw @ box_by_w)
            d_nu = lean + nu / s * (slope @ dP)
            d_head = (
                np.concatenate([dw, dP, [d_nu]]),
                np.concatenate([d_sigma, (for_P - u * dP) / P, [(for_nu - s * d_nu) / nu]]),
            )
            found = complete(
                d_multipliers + dw @ multipliers_by_w, dq + dw @ q_by_w, d_head, GROWTH
            )
            radii = np.sqrt(N @ (dP / P) ** 2 / self.region.threshold)
            return found._replace(trust=max(found.trust, radii / STRIDE))

        return direction
