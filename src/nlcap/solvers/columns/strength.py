"""The statistical strength by column generation.

Minimise Σ q − Σ σ P log Q, where Q is the table of the local model. The head is Q, with the
multipliers ν of Q ≥ 0 and, if the distribution σ of the pairs is free, σ and its slack:

    x M = moments of Q      w λ = coordinates of (σ P / Q + ν)      Q ν = τ
    Σ σ = 1                 D(P_ab ‖ Q_ab) + slack = t              σ slack = τ
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import rel_entr, xlogy

from nlcap.boxes.box import Box
from nlcap.certificates.local_ledgers import StrengthLedger
from nlcap.solvers.columns.certifier import Certifier
from nlcap.solvers.columns.features import Features, features_for
from nlcap.solvers.columns.interior import Direction
from nlcap.solvers.columns.local_master import LocalMaster, attempts
from nlcap.solvers.columns.loop import generate_columns
from nlcap.solvers.columns.master import ColumnEquations
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import FLOPS, Control

BARRIER = 10.0  # strengthens the barrier on σ, to which many boxes are nearly indifferent
LEAST_SCORE = 1e-9  # a local bound far from the optimum may be negative, and has no logarithm


class StrengthMaster(LocalMaster):
    """Tables are ``[(r, s), a, b]`` here. On the unmeasured pairs Q is 1, and the rest is 0."""

    def __init__(self, box: Box, features: Features, pairs: Array | None, sequences: Array) -> None:
        R, S, A, B = box.shape
        self.measured, self.fixed, self.basis = box.measured, pairs, features.basis()
        self.P, count = box.probabilities.reshape(R * S, A, B), int(box.measured.sum())
        self.cells = R * S * count
        head = np.repeat([[1 / (R * S)], [S / (A * len(sequences))]], self.cells, axis=1)
        if pairs is None:
            head = np.c_[head, np.repeat([[1 / count], [1 / BARRIER]], count, axis=1)]
        super().__init__(features, sequences, head)

    def unpack(self, row: Array, idle: float) -> tuple[Array, Array]:
        """A row like the head's, as a table of cells and one of pairs, with ``idle`` elsewhere."""
        cells, pairs = np.full(self.P.shape, idle), np.full(self.measured.shape, idle)
        cells[:, self.measured] = row[: self.cells].reshape(len(cells), -1)
        if self.fixed is None:
            pairs[self.measured] = row[self.cells :]
        return cells, pairs

    @property
    def distribution(self) -> Array:
        """σ[a, b]: how often each pair of settings is chosen."""
        return self.unpack(self.head[0], 0.0)[1] if self.fixed is None else self.fixed

    @property
    def coefficients(self) -> Array:
        """σ P / Q + ν: the inequality."""
        Q, nu = self.unpack(self.head[0], 1.0)[0], self.unpack(self.head[1], 0.0)[0]
        return self.distribution * self.P / Q + nu

    def linearise(self, control: Control) -> Callable[[Array], Direction]:
        return StrengthEquations(self, control).direction


class StrengthEquations:
    """The head's equations, linearised and eliminated in favour of the moments m of Q:

    H dm = pull − w dλ − t Σ_b ease·slope          dσ = lean − ease·(t + slope·dm)

    H is the objective's Hessian, slope is that of −D_ab, and ease = σ / slack, or 0 if σ is fixed.
    """

    def __init__(self, master: StrengthMaster, control: Control) -> None:
        control.check_room(_whitening_seconds(master.features))
        self.master, self.w, sigma = master, master.w[:, None], master.distribution
        self.Q, _ = master.unpack(master.head[0], 1.0)
        _, self.slack = master.unpack(master.head[1], 1.0)
        self.ease = sigma / (BARRIER * self.slack) * (master.fixed is None)
        self.slopes = np.einsum("cab,cbi->abi", master.P / self.Q, master.basis)
        self.whitening = U = self._whitening()
        self.columns = ColumnEquations(
            master, control, self.w[:, :, None] ** 2 * U @ U.transpose(0, 2, 1)
        )
        self.moments = master.features.moments_of(self.Q.reshape(master.features.shape))
        self.level = rel_entr(master.P, self.Q).sum(axis=0) + BARRIER * self.slack
        self.level -= np.vdot(sigma, self.level)  # t is measured from here, so that it stays small

        self.spread = np.einsum("ab,abi->ai", self.ease, self.slopes)
        push = -self.w * self._moved(self.spread)
        (multipliers,), (q,) = self.columns.solve(push.reshape(1, -1), np.zeros((1, len(master.q))))
        self.multipliers_by_t, self.q_by_t = multipliers, q  # how each follows a change in t
        self.moments_by_t = self._moved(-self.spread - self.w * multipliers.reshape(push.shape))

    def _whitening(self) -> Array:
        """The U with H⁻¹ = U Uᵀ. Forming H would lose half the digits as ease grows huge."""
        m, free = self.master, self.master.features.free
        cells = np.sqrt(m.coefficients / self.Q).transpose(1, 0, 2)[..., None] * m.basis
        pairs = np.sqrt(self.ease)[..., None] * self.slopes
        held = np.eye(free.shape[1]) * (1 - free[:, None])
        root = np.concatenate([pairs, cells.reshape(len(free), -1, free.shape[1]), held], axis=1)
        return np.linalg.inv(np.linalg.qr(root, mode="r")) * free[:, :, None]

    def _moved(self, pull: Array) -> Array:
        """H⁻¹ pull: how far the moments move under a pull."""
        U = self.whitening
        return (U @ (U.transpose(0, 2, 1) @ pull[..., None]))[..., 0]

    def direction(self, change: Array) -> Direction:
        m, for_head = self.master, self.master.split(change)[2]
        for_Q, for_sigma = m.unpack(for_head, 0.0)
        lean = for_sigma / self.slack + self.ease * self.level
        pull = np.einsum("cab,cbi->ai", m.coefficients + for_Q / self.Q, m.basis)
        pull += np.einsum("ab,abi->ai", lean, self.slopes) - self.w * m.multipliers
        d_multipliers, dq, complete = self.columns.begin(change, self.moments + self._moved(pull))
        dm, d_sigma = self._moved(pull - self.w * d_multipliers.reshape(pull.shape)), np.empty(0)
        if m.fixed is None:  # t is what keeps Σ σ = 1
            surplus = lean.sum() - np.vdot(self.spread, dm) + m.distribution.sum() - 1
            t = surplus / (self.ease.sum() + np.vdot(self.spread, self.moments_by_t))
            d_multipliers = d_multipliers + t * self.multipliers_by_t
            dq, dm = dq + t * self.q_by_t, dm + t * self.moments_by_t
            d_pairs = lean - self.ease * (t + np.einsum("abi,ai->ab", self.slopes, dm))
            d_sigma = d_pairs[m.measured]
        d_values = np.r_[np.einsum("cbi,ai->cab", m.basis, dm)[:, m.measured].ravel(), d_sigma]
        d_slacks = (for_head - m.head[1] * d_values) / m.head[0]
        return complete(d_multipliers, dq, (d_values, d_slacks), np.inf)


@dataclass
class StrengthCertifier(Certifier):
    """The `Certifier` of the strength. The master works in nats, and the ledger in bits."""

    ledger: StrengthLedger

    def path_gap(self, certified_gap: float) -> float:
        return LN2 * certified_gap

    def offer_primal(self, master: StrengthMaster) -> None:
        self.ledger.offer_model(master.model())

    def hoped_gap(self, master: StrengthMaster, score: float) -> float:
        sigma = master.distribution
        ratios = master.coefficients / np.where(sigma > 0, sigma, 1)
        hoped = xlogy(sigma * master.P, ratios).sum() - np.log(max(score, LEAST_SCORE))
        return float(self.ledger.upper - hoped / LN2)

    def offer_dual(self, master: StrengthMaster, hints: Array, control: Control) -> Array:
        coefficients = master.coefficients.reshape(master.features.shape)
        return self.ledger.offer_inequality(coefficients, master.distribution, control, hints)


def _whitening_seconds(features: Features) -> float:
    """For each of Alice's settings, a QR of 2d rows and an inverse, at half speed."""
    A, d = features.target.shape
    return 12 * A * d**3 / FLOPS


def solve_strength(ledger: StrengthLedger, run: Run) -> None:
    features = features_for(ledger.box)
    features.free[~ledger.box.measured.any(axis=1)] = 0  # nothing ties such a setting's mass
    run.control.check_room(_whitening_seconds(features))  # the master takes about as long to make
    start = partial(StrengthMaster, ledger.box, features, ledger.pairs)
    generate_columns(attempts(ledger.box, features, start), StrengthCertifier(ledger), run)
