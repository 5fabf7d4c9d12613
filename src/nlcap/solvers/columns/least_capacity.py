"""The least capacity in a likelihood region, by column generation.

The master problem is that of the capacity, with the box P as one more unknown. The head gains P,
the prices u of P ≥ 0, and the price ν of the deviance with its slack s:

    x M = moments of P      w λ = ν N / P + u, along the boxes      P u = τ
    (deviance − threshold) / 2 + s = 0                              ν s = τ
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, null_space

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import conditions
from nlcap.certificates.region import Region, RegionLedger
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.solvers.columns.capacity import GROWTH, CapacityMaster, InputEquations
from nlcap.solvers.columns.certifier import Certifier
from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.interior import Direction
from nlcap.solvers.columns.loop import generate_columns
from nlcap.solvers.columns.master import ColumnEquations
from nlcap.solvers.columns.pricing import pricings
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import FLOPS, Control

FIRST_NOISE = 0.2  # the most noise in the first box, which needs some so as to have no zeros
FIRST_DEPTH = 1 / 4  # noise of this times threshold / trials leaves that box inside the region
STRIDE = 1.0  # the longest step of the box, in radii of the region, since its edge is linearised

MAX_MULTIPLIERS = 1000  # 21 binary settings a side; a step factorises a dense matrix of this size


class RegionMaster(CapacityMaster):
    """P and u are vectors here, over the cells of the measured pairs. Every setting needs data.

    Attributes
    ----------
    live
        ``[r, s, a, b]``: which cells those are.
    along, moments_along
        ``[cell, direction]``: an orthonormal basis of the moves that keep P a no-signalling box,
        and ``[moment, direction]``: what each of them does to the moments.
    """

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
        noise = min(FIRST_NOISE, FIRST_DEPTH * region.threshold / self.counts.sum())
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

    def linearise(self, control: Control) -> Callable[[Array], Direction]:
        return RegionEquations(self, control).direction


class RegionEquations:
    """The head's equations, linearised, with the box and then w eliminated.

    A step of the box is written in coordinates in which the Hessian of its equations is the unit.

    Attributes
    ----------
    slope, misfit
        The gradient of half the deviance in P, and how far the equation for s is from holding.
    to_cells, to_moments, to_weighted_moments, to_payoffs
        The matrices that take such a step to the change in P, in p, in w p, and in each λ·p.
    multipliers_by_w, q_by_w, box_by_w
        How λ, q and the box follow a change in each w(a), with a row for each a.
    """

    def __init__(self, master: RegionMaster, control: Control) -> None:
        self.master, self.moments = master, master.moments
        (P, _), (_, s), (A, d) = master.cells, master.head[:, -1], self.moments.shape
        self.slope = master.trials - master.counts / P
        self.misfit = master.region.excess(master.table(P)) + s

        whitening = self._whitening()
        self.to_cells, self.to_moments = master.along @ whitening, master.moments_along @ whitening
        self.to_weighted_moments = weighted = np.repeat(master.w, d)[:, None] * self.to_moments
        by_setting = self.to_moments.reshape(A, d, -1)
        self.to_payoffs = to_payoffs = np.einsum("ai,aij->aj", master.multipliers, by_setting)

        self.columns = columns = ColumnEquations(master, control, weighted @ weighted.T)
        self.multipliers_by_w, self.q_by_w = columns.solve(-to_payoffs @ weighted.T, columns.ratio)
        self.box_by_w = -to_payoffs - self.multipliers_by_w @ weighted
        falls = columns.ratio @ self.q_by_w.T - to_payoffs @ self.box_by_w.T
        self.inputs = InputEquations(master, falls)

    def _whitening(self) -> Array:
        """The inverse of a root of the Hessian, whose own product would lose half the digits."""
        master = self.master
        (P, u), (nu, s) = master.cells, master.head[:, -1]
        of_edge = np.sqrt(nu / s) * self.slope @ master.along
        of_cells = master.along * np.sqrt((nu * master.counts / P + u) / P)[:, None]
        return lapack.dtrtri(np.linalg.qr(np.vstack([of_edge, of_cells]), mode="r"))[0]

    def direction(self, change: Array) -> Direction:
        master, p = self.master, self.moments
        (P, u), (nu, s) = master.cells, master.head[:, -1]
        for_P, for_nu = change[-len(P) - 1 : -1], change[-1]

        # The step with w held still.
        lean = (nu * self.misfit + for_nu) / s  # dν, if the box were held still too
        on_cells = u + for_P / P - (nu + lean) * self.slope
        pull = on_cells @ self.to_cells - master.w @ self.to_payoffs
        target = p + (self.to_moments @ pull).reshape(p.shape)
        d_multipliers, dq, complete = self.columns.begin(change, target)
        d_box = pull - d_multipliers @ self.to_weighted_moments

        # The step of w that levels the payoffs, and what follows from it.
        d_payoffs = (d_multipliers.reshape(p.shape) * p).sum(axis=1) + self.to_payoffs @ d_box
        dw, d_sigma, _ = self.inputs.step(d_payoffs, change)
        dP = self.to_cells @ (d_box + dw @ self.box_by_w)
        d_nu = lean + nu / s * (self.slope @ dP)
        d_head = (
            np.concatenate([dw, dP, [d_nu]]),
            np.concatenate([d_sigma, (for_P - u * dP) / P, [(for_nu - s * d_nu) / nu]]),
        )
        d_multipliers, dq = d_multipliers + dw @ self.multipliers_by_w, dq + dw @ self.q_by_w
        found = complete(d_multipliers, dq, d_head, GROWTH)
        radii = np.sqrt(master.counts @ (dP / P) ** 2 / master.region.threshold)
        return found._replace(trust=max(found.trust, radii / STRIDE))


def fits_master(box: Box) -> bool:
    """Whether a box is small enough for `solve_least_capacity`."""
    R, S, A, B = box.shape
    return A * R * (1 + B * (S - 1)) <= MAX_MULTIPLIERS


def solve_least_capacity(ledger: RegionLedger, run: Run) -> None:
    """Solve on a region whose settings all have data, with two outcomes or more for each party."""
    region, features = ledger.region, Features(ledger.region.fit)
    run.control.check_room(5 * region.counts.size**3 / FLOPS)  # for the master's null space
    attempts = (
        (RegionMaster(region, features, pricing.first_columns()), pricing)
        for pricing in pricings(region.fit, features, seed=0)
    )
    generate_columns(attempts, RegionCertifier(ledger), run)


@dataclass
class RegionCertifier(Certifier):
    """The `Certifier` of the least capacity. The master works in nats, and the ledger in bits."""

    ledger: RegionLedger

    def path_gap(self, certified_gap: float) -> float:
        return LN2 * certified_gap

    def offer_primal(self, master: RegionMaster) -> None:
        model = ClassicalModel(master.sequences, master.x, master.q)
        self.ledger.offer_box(master.table(master.cells[0]), model)

    def hoped_gap(self, master: RegionMaster, score: float) -> float:
        return self.ledger.upper - float(master.w @ master.payoffs - np.log(score)) / LN2

    def offer_dual(self, master: RegionMaster, hints: Array, control: Control) -> Array:
        values = master.features.table(master.multipliers) * master.live
        multipliers = Multipliers(master.w / master.w.sum(), values)
        rest = master.prices(multipliers.coefficients)
        peak = self.ledger.offer_multipliers(multipliers, rest, control, hints)
        return hints[:0] if peak is None else peak.sequences
