"""Start a program's master, and link it to the column loop and to the checker."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates.program import Cut, DualProof, Program, ProgramLedger
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import ClassicalModel, Multipliers, cleaned, polished
from nlcap.inequalities.geometry import nearby_box
from nlcap.solvers.columns.certifier import Certifier
from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.loop import generate_columns
from nlcap.solvers.columns.pricing import Pricing
from nlcap.solvers.programs.head import Head, Layout
from nlcap.solvers.programs.joint import AtomMaster, JointMaster
from nlcap.solvers.programs.trail import Trail
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import Control, Stop
from nlcap.support.host import serial_blas

SETTLING_STEPS = 25  # the most that may go to finding a start; three are usual
SETTLED = 1e-3  # the share of the first misfit that a start may keep


def solve_program(
    ledger: ProgramLedger, run: Run, layout: Layout, trail: Trail, careful: bool = False
) -> None:
    """One run. It resumes from the ``trail`` of the last one if it can, and leaves its own."""
    head = Head(layout, ledger.program)
    with serial_blas():
        start: Any = trail.resumed(head) or _cold_start(head, run.control, careful)
    head.use_roots(careful)
    start[1].careful = careful
    # The loop takes these for a master and its pricing.
    generate_columns([start], ProgramCertifier(ledger, head), run)
    head.equations, trail.last = None, start


def _cold_start(head: Head, control: Control, careful: bool) -> tuple[JointMaster, "JointPricing"]:
    _settle(head, control)
    atoms, pricings = [], []
    for box, moves in zip(boxes_at(head.program, head.x), head.layout.moves, strict=True):
        pricings.append(pricing := Pricing(box, Features(box), int(careful), careful))
        atoms.append(AtomMaster.following(pricing.features, pricing.first_columns(), moves))
    return JointMaster(head, atoms), JointPricing(pricings)


def _settle(head: Head, control: Control) -> None:
    """Bring u to the middle of the plain cones, so that the first columns can suit its boxes."""
    master, left = JointMaster(head, [], settling=True), 1.0
    with (
        suppress(FloatingPointError, np.linalg.LinAlgError),
        np.errstate(all="raise", under="ignore"),
    ):
        for _ in range(SETTLING_STEPS):
            if left < SETTLED or not head.pairs.size:
                return
            left *= 1 - master.step(master.gap, careful=True, control=control)
    raise Stop("stalled")


def boxes_at(program: Program, x: Array) -> list[Box]:
    """The box of each atom. One with pairs that were not measured is always a known one."""
    return [
        nearby_box(x[cells].reshape(like.shape)) if like.measured.all() else like
        for (like, _), cells in zip(program.atoms, program.cells, strict=True)
    ]


class JointPricing:
    """Each atom's `Pricing`, behind the face of one."""

    def __init__(self, pricings: Sequence[Pricing]) -> None:
        self.pricings, self.careful = pricings, any(each.careful for each in pricings)
        self.holds_all = all(each.holds_all for each in pricings)
        self.costly = any(each.costly for each in pricings)
        self.listed = True if all(each.listed is not None for each in pricings) else None

    def candidates(self, master: JointMaster, thorough: bool = False) -> tuple[Array, Array]:
        both = zip(self.pricings, master.atoms, strict=True)
        found = [pricing.candidates(atom, thorough) for pricing, atom in both]
        if not found:
            return np.zeros((1, 1), dtype=int), np.ones(1)
        return master.joined([own for own, _ in found]), master.weighed([own for _, own in found])

    def exchange(self, master: JointMaster, found: Array, scores: Array) -> None:
        for j, (pricing, own) in enumerate(zip(self.pricings, master.parted(found), strict=True)):
            pricing.careful = self.careful
            if not pricing.holds_all:
                raw = scores[found[:, 0] == j] ** (1 / min(master.shares[j], 1))
                pricing.exchange(master.atoms[j], own, raw)
        master._moved()


@dataclass
class ProgramCertifier(Certifier):
    """The `Certifier` of a program. The master's objective is the ledger's over ``head.scale``."""

    ledger: ProgramLedger
    head: Head
    near = 2.0  # the certified gap is seldom below half of this master's

    def path_gap(self, certified_gap: float) -> float:
        return certified_gap / self.head.scale

    def _multipliers(self, master: JointMaster) -> list[Multipliers]:
        return [
            Multipliers(atom.w / atom.w.sum(), atom.features.table(atom.multipliers))
            for atom in master.atoms
        ]

    def _prices(
        self, master: JointMaster, multipliers: list[Multipliers], mend: bool = True
    ) -> Array:
        program, prices = self.ledger.program, self.head.scale * master.shares
        return self.head.prices(program.with_cuts(program.objective, prices, multipliers), mend)

    def offer_primal(self, master: JointMaster) -> None:
        program, models = self.ledger.program, []
        if not np.isfinite(master.x).all():
            return
        for atom, box in zip(master.atoms, boxes := boxes_at(program, master.x), strict=True):
            model = cleaned(ClassicalModel(*atom.features.unfolded(atom.sequences, atom.x, atom.q)))
            if model is None:
                return
            models.append(polished(model, box))
        point = program.point(master.x, boxes, models)
        self.ledger.offer_point(point, self._prices(master, self._multipliers(master)))

    def hoped_gap(self, master: JointMaster, score: float) -> float:
        program, head = self.ledger.program, self.head
        below = head.pairs[0] @ (head.pairs[1] + head.misfit)
        for atom, nu, cells in zip(master.atoms, master.shares, program.cells, strict=True):
            below += nu * (LN2 * master.x[cells.stop] - atom.w @ atom.payoffs)
        below += max(master.shares.max(initial=0), 1) * np.log(score)
        return self.ledger.upper - (
            program.objective @ master.x + program.offset - head.scale * below
        )

    def offer_dual(self, master: JointMaster, hints: Array, control: Control) -> Array:
        multipliers, cuts, best = self._multipliers(master), [], []
        z = self._prices(master, multipliers)
        if not np.isfinite(z).all():
            return hints[:0]
        for own, nu, near, atom in zip(
            multipliers, master.shares, master.parted(hints), master.atoms, strict=True
        ):
            peak = scan(own, control, near if len(near) else atom.sequences)
            cuts.append(Cut(own, peak.score, float(self.head.scale * nu)))
            best.append(peak.sequences)
        self.ledger.offer_proof(DualProof(tuple(cuts), self.ledger.program.constraints.duals(z)))
        if not self.ledger.is_proven:  # a wide range magnifies the noise that mending adds
            z = self._prices(master, multipliers, mend=False)
            self.ledger.offer_proof(
                DualProof(tuple(cuts), self.ledger.program.constraints.duals(z))
            )
        return master.joined(best)
