"""``method="columns"`` for the capacity: its master problem, and its link to the checker.

Here ratio = load = exp, so that ℓ = log(y(k|a) / q(k)). The head is the input distribution:

    Σ_a w = 1               λ·p + d σ = t                   w σ = τ

The factor d, the number of multipliers for one setting, strengthens the barrier on w. A local box
is indifferent to w, and with a weaker barrier the steps throw it from side to side.

With a fixed input distribution there is no head.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from nlcap.boxes.box import Box
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.scan import check_scan_size
from nlcap.certificates.witnesses import ClassicalModel, Multipliers, merged
from nlcap.solvers.algorithm1 import channel_capacity
from nlcap.solvers.columns.certifier import PART_TOLERANCE, Certifier, Part, has_part
from nlcap.solvers.columns.features import Features, features_for
from nlcap.solvers.columns.interior import Direction
from nlcap.solvers.columns.loop import generate_columns
from nlcap.solvers.columns.master import ColumnEquations, Master
from nlcap.solvers.columns.newton import check_newton_size
from nlcap.solvers.columns.pricing import COSTLY, Pricing, pricings
from nlcap.solvers.columns.reduction import Reduction
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import FLOPS, Control, Stop

GROWTH = 2.0  # the most that ℓ may rise in a step, since its exponential is linearised
HIGHEST = 300.0  # a level that no optimum reaches, and whose exponential can still be squared
WARM_GAP = 1.0  # a warm start resumes at a gap of this many times the change in the box
LEAST_WARM_GAP = 1e-5  # even for an unchanged box, since a step needs room from the boundary
FIRST_TOTAL, FIRST_LEVEL = -1.5, -0.5  # Λ and ℓ at a cold start, which make every z = ℓ − Λ one
FIRST_SLACK = 0.4  # ζ at a cold start: about 1 − exp ℓ, as its equation asks
MANY_PAIRS = 500  # among so many pairs, a few would cut every plain step short
CLEARLY_NONLOCAL = 1e-3  # nats. Nearer the local set, bold steps close the gap before x fits

FAR = 0.1  # a warm start from a box that differs by more in some cell is slower than a cold one
SPARE = 0.7  # the share of the room under the wanted gap that is spent on dropping idle settings
MOST_DROPPED = 0.5  # of Alice's weight, so that a very loose tolerance cannot drop all of it
MOST_RECENTRED = 100  # settings of Alice's; finding a model's best q takes time as their cube
UPPER_ONLY = "Pass upper_only=True (--upper-only) for the upper bound alone, which needs no scan."


class CapacityMaster(Master):
    """Problems 1 and 4 on a few columns or, given ``fixed_input``, Problems 2 and 3."""

    fixed_input: Array | None

    @classmethod
    def cold(cls, features: Features, sequences: Array, fixed: Array | None) -> "CapacityMaster":
        """Start from even masses, and from multipliers that leave every constraint slack."""
        R, (A, d), K = features.shape[0], features.target.shape, len(sequences)
        x = np.full((R, A, K), 1 / (R * K))
        pairs = (
            np.array([x, np.ones_like(x)]),
            np.array([np.full(K, 1 / K), np.full(K, FIRST_SLACK)]),
            np.array([np.full(A, 1 / A), np.full(A, 1 / d)]) if fixed is None else np.empty((2, 0)),
        )
        levels = np.full((A, K), FIRST_LEVEL)
        master = cls(features, FIRST_TOTAL * features.constant, sequences, levels, pairs)
        master.fixed_input = fixed
        return master

    @classmethod
    def warm(
        cls,
        features: Features,
        dual: Multipliers,
        model: ClassicalModel,
        distance: float,
        fixed: Array | None,
    ) -> "CapacityMaster":
        """Start from the witnesses of a box at some ``distance``, pushed back onto the path.

        Each pair keeps its larger member, and the smaller one is raised to give the product τ.
        """
        x, q, w = model.probabilities, model.reference, dual.input_distribution
        tau = max(WARM_GAP * distance, LEAST_WARM_GAP) / (x.size + q.size + w.size)
        multipliers = features.coordinates(dual.values) * features.free
        M = features.of(model.sequences)
        top = features.totals(multipliers, M).max(axis=0)
        multipliers -= np.log((w @ np.exp(np.minimum(top, HIGHEST))).max()) * features.constant
        totals = features.totals(multipliers, M)
        top = totals.max(axis=0)

        def raised(mass: Array, slack: Array) -> Array:
            slack = np.maximum(slack, 0) + tau / (mass + np.sqrt(tau))
            return np.array([np.maximum(mass, tau / slack), slack])

        lift = tau / (x.sum(axis=0) + np.sqrt(tau))
        z = top - totals + lift
        payoffs = (multipliers * features.target).sum(axis=1)
        pairs = (
            np.array([np.maximum(x, tau / z), z]),
            raised(q, 1 - w @ np.exp(np.minimum(top, HIGHEST))),
            raised(w, (w @ payoffs - payoffs) / multipliers.shape[1])
            if fixed is None
            else np.empty((2, 0)),
        )
        master = cls(features, multipliers, model.sequences, top + lift, pairs)
        master.fixed_input = fixed
        return master

    @property
    def w(self) -> Array:
        return self.head[0] if self.fixed_input is None else self.fixed_input

    @property
    def moments(self) -> Array:
        """p: the moments that the masses must have."""
        return self.features.target

    @property
    def payoffs(self) -> Array:
        """λ·p for each of Alice's settings, in nats."""
        return (self.multipliers * self.moments).sum(axis=1)

    @property
    def may_be_bold(self) -> bool:
        return self.pairs.shape[1] >= MANY_PAIRS and float(self.w @ self.payoffs) > CLEARLY_NONLOCAL

    def response(self, levels: Array) -> tuple[Array, Array, Array]:
        e = np.exp(np.minimum(levels, HIGHEST))
        return e, e, e

    def lift(self, top: Array, zeta: Array) -> Array:
        guess = np.logaddexp(0, np.log(zeta) - top)  # Lambert's W of ζ exp(−top), to within 2%
        return guess * (1 - np.log1p(guess) / (2 + guess))

    def linearise(self, control: Control) -> Callable[[Array], Direction]:
        equations, p = ColumnEquations(self, control), self.moments
        if self.fixed_input is not None:

            def without_head(change: Array) -> Direction:
                d_multipliers, dq, complete = equations.begin(change, p)
                return complete(d_multipliers, dq, self.head, GROWTH)

            return without_head

        control.check_room(len(p) ** 3 / FLOPS)  # the step of w factorises a matrix of order A
        q_by_w, multipliers_by = equations.solve.respond(equations.ratio, control)
        inputs = InputEquations(self, equations.ratio @ q_by_w.T)

        def with_head(change: Array) -> Direction:
            d_multipliers, dq, complete = equations.begin(change, p)
            dw, d_sigma, _ = inputs.step((d_multipliers.reshape(p.shape) * p).sum(axis=1), change)
            d_multipliers, dq = d_multipliers + multipliers_by(dw), dq + dw @ q_by_w
            return complete(d_multipliers, dq, (dw, d_sigma), GROWTH)

        return with_head


class InputEquations:
    """The head's equations in w, σ and t, linearised and factorised.

    ``falls[a, a']`` is how fast payoff a falls as w(a') grows. Its part p·∂λ/∂w is taken as
    −e·∂q/∂w, which is the same at the optimum and is always definite.
    """

    def __init__(self, master: CapacityMaster, falls: Array) -> None:
        (A, self.d), start = master.multipliers.shape, master.pairs.shape[1] - master.head.shape[1]
        self.own, (self.w, self.sigma) = slice(start, start + A), master.head[:, :A]
        schur = np.ones((A + 1, A + 1))
        schur[:A, :A] = np.diag(self.d * self.sigma / self.w) + falls
        schur[A, A] = 0
        self.factors = lapack.dgetrf(schur)[:2]
        costs = master.payoffs + self.d * self.sigma
        self.t = self.w @ costs
        self.misfit = costs - self.t

    def step(self, d_payoffs: Array, change: Array) -> tuple[Array, Array, float]:
        """dw, dσ and dt, from the payoffs' step at fixed w and the change in all the products."""
        for_w, right = change[self.own], np.full(len(self.w) + 1, 1 - self.w.sum())
        right[:-1] = d_payoffs + self.misfit + self.d * for_w / self.w
        found = lapack.dgetrs(*self.factors, right)[0]
        return found[:-1], (for_w - self.sigma * found[:-1]) / self.w, found[-1]

    def respond(self, d_payoffs: Array) -> Array:
        """``[a + 1, j]``: what each column of ``d_payoffs`` adds to dw, and then to dt."""
        right = np.concatenate([d_payoffs, np.zeros((1, d_payoffs.shape[1]))])
        return lapack.dgetrs(*self.factors, right)[0] if right.size else right


class WarmStart(NamedTuple):
    """A box of the same shape that was solved before, and its witnesses."""

    box: Box
    multipliers: Multipliers
    model: ClassicalModel


def solve_columns(
    ledger: Ledger, run: Run, seed: int = 0, warm: WarmStart | None = None, upper_only: bool = False
) -> None:
    """Solve Problem 1 or, if the ledger fixes the input distribution, Problem 2."""
    reduction = Reduction(ledger.box, ledger.fixed_input)
    check_newton_size(reduction.box.shape)
    if not upper_only:
        check_scan_size(reduction.box.shape, UPPER_ONLY)
    features = features_for(reduction.box)
    if features.sequence_count() >= COSTLY:  # one more digit is not worth a second scan
        run.aim_only_for_tol()

    def attempts() -> Iterator[tuple[Master, Pricing]]:
        pricing = Pricing(reduction.box, features, seed)
        if warm is not None and (master := _resumed(warm, reduction, features, pricing)):
            yield master, pricing
        for pricing in pricings(reduction.box, features, seed):
            columns = pricing.first_columns()
            yield CapacityMaster.cold(features, columns, reduction.fixed_input), pricing

    generate_columns(attempts(), CapacityCertifier(ledger, run, reduction, upper_only), run)


def _resumed(
    warm: WarmStart, reduction: Reduction, features: Features, pricing: Pricing
) -> CapacityMaster | None:
    """The master at an earlier solution, unless that is no use here."""
    distance = np.abs(warm.box.probabilities - reduction.whole.probabilities).max()
    dual = reduction.reduce_multipliers(warm.multipliers)
    if distance > FAR or not (dual.values.any() and dual.input_distribution.any()):
        return None
    parts = [ClassicalModel(*features.folded(*reduction.reduce_model(warm.model)))]
    if pricing.holds_all:
        every, (R, _, A, _) = pricing.first_columns(), features.shape
        parts.append(ClassicalModel(every, np.zeros((R, A, len(every))), np.zeros(len(every))))
    model = merged(*parts)
    return CapacityMaster.warm(features, dual, model, distance, reduction.fixed_input)


@dataclass
class CapacityCertifier(Certifier):
    """The `Certifier` of the capacity. The master works in nats, and the ledger in bits."""

    ledger: Ledger
    run: Run
    reduction: Reduction
    upper_only: bool
    part_is_done: bool = False

    def path_gap(self, certified_gap: float) -> float:
        return LN2 * certified_gap

    def offer_primal(self, master: CapacityMaster) -> None:
        columns = master.features.unfolded(master.sequences, master.x, master.q)
        model, (R, S, A, B) = self.reduction.restore_model(*columns), self.ledger.box.shape
        seconds = 2 * R * A * len(model.sequences) * (B * S) ** 2 / FLOPS  # for the polish
        self.ledger.offer_model(model, polish=self.run.control.has_room(seconds))

    def hoped_gap(self, master: CapacityMaster, score: float) -> float:
        gap = self.ledger.upper - float(master.w @ master.payoffs - np.log(score)) / LN2
        if self.upper_only and gap <= self.run.tol:
            raise Stop("upper_only")
        return gap

    def offer_dual(self, master: CapacityMaster, hints: Array, control: Control) -> Array:
        if self.upper_only:
            return hints[:0]
        table = master.features.table(master.multipliers)
        w, values = self.reduction.restore_multipliers(self._thinned(master, hints), table)
        whole = hints[:, self.reduction.bob_class]
        peak = self.ledger.offer_multipliers(w, values, control, whole)
        return hints[:0] if peak is None else peak.sequences[:, self.reduction.bob]

    def _thinned(self, master: CapacityMaster, hints: Array) -> Array:
        """w without its idle settings, which slow a scan. To drop weight W costs W nats at most."""
        w = master.w
        if master.features.sequence_count() < COSTLY or master.fixed_input is not None:
            return w
        hoped = self.hoped_gap(master, master.scores_of(hints).max())
        order = np.argsort(w, kind="stable")
        idle = order[np.cumsum(w[order]) < min(SPARE * LN2 * (self.run.aim - hoped), MOST_DROPPED)]
        return np.where(np.isin(np.arange(len(w)), idle), 0, w)

    def mend_after_stall(self) -> None:
        """Give the best model its best q. A run can stall with the model right and w a little off.

        That spoils the upper bound in the first order through q, but only in the second through ρ.
        """
        model, A = self.ledger.model, self.ledger.box.shape[2]
        if self.ledger.fixed_input is not None or A > MOST_RECENTRED:
            return
        if (totals := model.channel.sum(axis=1, keepdims=True)).all():
            y = model.channel / totals
            with suppress(np.linalg.LinAlgError):
                w = channel_capacity(y, np.full(A, 1 / A), accuracy=0.0)
                self.ledger.offer_model(replace(model, reference=w @ y), polish=False)

    def offer_part(self, master: CapacityMaster, control: Control) -> None:
        box = self.ledger.box
        if self.part_is_done or self.upper_only or not has_part(box):
            return
        self.part_is_done, table = True, master.features.table(master.multipliers)
        small = Part(
            box, Multipliers(*self.reduction.restore_multipliers(master.w, table)).coefficients
        )
        fixed, w = self.ledger.fixed_input, np.zeros(box.shape[2])
        if fixed is not None and not fixed[small.alice].any():
            return
        ledger = Ledger(
            small.box, None if fixed is None else fixed[small.alice] / fixed[small.alice].sum()
        )
        with suppress(Stop):
            solve_columns(ledger, Run(ledger, control, PART_TOLERANCE))
        w[small.alice] = ledger.multipliers.input_distribution
        values = small.embedded(ledger.multipliers.values)
        self.ledger.offer_multipliers(w, values, control.overtime())
