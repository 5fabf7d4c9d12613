"""The critical visibility by column generation.

P + μ·uniform is a local model of mass 1 + μ when the visibility is 1/(1 + μ), so minimise that
mass. The head is μ, measured from its least value, and the inequality's value σ on the uniform box:

    x M = p + μ u           Σ_a w λ·u = σ           (μ − least) σ = τ
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from nlcap.boxes.families import noisy
from nlcap.certificates.local_ledgers import VisibilityLedger
from nlcap.solvers.columns.certifier import PART_TOLERANCE, Certifier, Part, has_part
from nlcap.solvers.columns.features import Features, features_for
from nlcap.solvers.columns.interior import Direction
from nlcap.solvers.columns.local_master import FIRST_TOTAL, LocalMaster, attempts
from nlcap.solvers.columns.loop import generate_columns
from nlcap.solvers.columns.master import ColumnEquations
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array
from nlcap.support.control import Control, Stop

DEEPEST = 1.01  # a model at this visibility has room to spare, and proves a box local exactly
TYPICAL = 0.8  # a guess at the visibility, for drawing columns
LEAST_NOISE = 1 / DEEPEST - 1  # the μ of the greatest visibility, below which no model is sought
FIRST_NOISE = 0.3  # μ above its least value at the start: a visibility near the typical one


class VisibilityMaster(LocalMaster):
    """A local model of P + μ·uniform. ``uniform`` holds the moments u of the uniform box."""

    def __init__(self, features: Features, sequences: Array) -> None:
        super().__init__(features, sequences, np.array([[FIRST_NOISE], [FIRST_TOTAL]]))
        R, S, _, _ = features.shape
        self.uniform = features.moments_of(np.full(features.shape, 1 / (R * S)))

    @property
    def noise(self) -> float:
        """μ: the mass of the uniform box that is added to P."""
        return float(self.head[0, 0] + LEAST_NOISE)

    def linearise(self, control: Control) -> Callable[[Array], Direction]:
        equations, (mu, sigma) = ColumnEquations(self, control), self.head[:, 0]
        u = (self.w[:, None] * self.uniform).ravel()
        (multipliers_by_mu,), (q_by_mu,) = equations.solve(u[None], np.zeros((1, len(self.q))))
        target = self.features.target + self.noise * self.uniform
        misfit = sigma - u @ self.multipliers.ravel()

        def direction(change: Array) -> Direction:
            d_multipliers, dq, complete = equations.begin(change, target)
            d_mu = (change[-1] / mu + misfit - u @ d_multipliers) / (
                u @ multipliers_by_mu + sigma / mu
            )
            d_head = [d_mu], [(change[-1] - sigma * d_mu) / mu]
            return complete(
                d_multipliers + d_mu * multipliers_by_mu, dq + d_mu * q_by_mu, d_head, np.inf
            )

        return direction


@dataclass
class VisibilityCertifier(Certifier):
    """The `Certifier` of the visibility. Its model proves the lower bound, not the upper."""

    ledger: VisibilityLedger
    part_is_done: bool = False

    def keeps_history(self, master: VisibilityMaster) -> bool:
        """Past visibility 1 a rough model would prove the box local, and be the one returned."""
        return master.noise > 0

    def path_gap(self, certified_gap: float) -> float:
        return certified_gap

    def offer_primal(self, master: VisibilityMaster) -> None:
        self.ledger.offer_model(master.model(), 1 / (1 + master.noise))

    def hoped_gap(self, master: VisibilityMaster, score: float) -> float:
        value, noise = (
            master.w @ (master.multipliers * p).sum(axis=1)
            for p in (master.features.target, master.uniform)
        )
        hoped = (score - noise) / (value - noise) if value > max(score, noise) else np.inf
        return float(hoped - self.ledger.lower)

    def offer_dual(self, master: VisibilityMaster, hints: Array, control: Control) -> Array:
        coefficients = master.features.table(master.multipliers * master.w[:, None])
        return self.ledger.offer_inequality(coefficients, control, hints)

    def offer_part(self, master: VisibilityMaster, control: Control) -> None:
        if self.part_is_done or not has_part(self.ledger.box):
            return
        self.part_is_done = True
        small = Part(self.ledger.box, master.features.table(master.multipliers))
        ledger = VisibilityLedger(small.box)
        with suppress(Stop):
            solve_visibility(ledger, Run(ledger, control, PART_TOLERANCE))
        coefficients = small.embedded(ledger.dual.coefficients)
        self.ledger.offer_inequality(coefficients, control.overtime())


def solve_visibility(ledger: VisibilityLedger, run: Run) -> None:
    features = features_for(ledger.box)
    start = partial(VisibilityMaster, features)
    likely = noisy(ledger.box, TYPICAL)  # the model must cover the noise, so sample that too
    generate_columns(attempts(likely, features, start), VisibilityCertifier(ledger), run)
