"""The master problem of a whole program: the head, and one capacity's master for each atom.

An atom's master has the level t̃ of its third row, in nats. It gains one more pair, whose price ν
says how much the atom matters, and the atoms' slopes must balance the objective and the prices:

    t ln 2 − t̃ = m s            ν s = τ             c + Σ ν (∇ Σ w λ·p − ∇ t ln 2) = Gᵀ z

An atom's own products are held at τ / ν. The margin m leaves room under t for the gap of its
model, so that the point meets a budget of bits, and does not only tend to it.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from nlcap.solvers.columns.capacity import GROWTH, CapacityMaster, InputEquations
from nlcap.solvers.columns.features import Features
from nlcap.solvers.columns.interior import (
    BOUNDARY,
    CAUTIOUS_BOUNDARY,
    ORTHANT,
    Direction,
    bold_length,
    predictor_corrector,
)
from nlcap.solvers.columns.master import ColumnEquations
from nlcap.solvers.programs.cones import MixedCone
from nlcap.solvers.programs.head import Head, HeadEquations, Moves
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import Control

DIVERGED = 1e12  # a gap that has grown by this factor will not come back
# A box that is nearly local leaves w almost free, and Newton's step then throws it about. So the
# step pays for moving w, in full until the gap is that of a run after a few steps.
DAMPING, DAMPED_GAP = 0.1, 1e-2
DAMPING_POWER = 0.75  # after that it falls more slowly than the gap, so that w comes to rest
FEW_PAIRS = 200  # more than so many steady w by themselves, and the damping fades as their square
# The products must not outrun the prices. The gap is held above this share of what is unbalanced,
HELD_BY_PRICES = 0.1
LEAST_FALL = 0.5  # but may always fall to this share of itself
# The slopes are products ν w λ, so a step leaves them unbalanced. Below this gap, and once they
# exceed it by this factor, every second step does nothing but balance them.
BALANCING_GAP, FAR_OFF = 1e-5, 10
# Where the cones leave no room, a misfit that outruns the gap blows z up. So it follows this power.
MISFIT_POWER = 1.4
# A short step at a small gap shows a box that slides along a flat face. Later steps are careful.
SLIDING_GAP, SLIDING_STEP = 1e-3, 0.75
NEARLY_WHOLE, CLOSE = 0.94, 0.998  # a step so long is well centred, and may go so near to the edge
MOST_DEMANDED = 30  # times s: a row asked to mend more in one step would only blow ν up


class AtomMaster(CapacityMaster):
    """A capacity's master whose box follows u.

    Attributes
    ----------
    J
        ``[a, d, j]``: how the moments follow the entries of u that ``moves`` lists for each a.
    """

    @classmethod
    def following(cls, features: Features, sequences: Array, moves: Moves) -> "AtomMaster":
        master: Any = cls.cold(features, sequences, None)
        A, d = features.target.shape
        cells = [features.table(np.tile(one, (A, 1)))[:, :, 0].ravel() for one in np.eye(d)]
        master.moves, master.J = moves, np.array(cells) @ moves.cells
        master.margin = master.pairs.shape[1] / A
        return master

    moves: Moves
    J: Array
    margin: float
    moments: Array = np.zeros(0)  # which the joint master keeps up with u

    @property
    def damping(self) -> Array:
        """What a step pays for the square of each change in w."""
        fading = min(1, FEW_PAIRS / self.pairs.shape[1]) ** 2
        return DAMPING * fading * min(self.gap / DAMPED_GAP, 1) ** DAMPING_POWER / self.w

    def pulled_back(self, vector: Array, count: int) -> Array:
        """Jᵀ times ``[a, d]``, for the first ``count`` entries of u."""
        places = self.moves.used[self.moves.places].ravel()
        return np.bincount(places, (vector[:, None] @ self.J).ravel(), count)


class AtomEquations:
    """An atom's equations, linearised, with all of its own unknowns eliminated.

    Attributes
    ----------
    slope
        The gradient in u of the atom's row, t̃ − t ln 2.
    """

    def __init__(
        self, atom: AtomMaster, pair: Array, head: HeadEquations, t: float, control: Control
    ) -> None:
        (A, d), (used, places, _, of_t) = atom.multipliers.shape, atom.moves
        self.atom, (self.nu, self.s), kept = atom, pair, len(of_t)
        self.columns = columns = ColumnEquations(atom, control)
        self.by_w, self.q_by_w = columns.solve(np.zeros((A, A * d)), columns.ratio)
        self.inputs = InputEquations(atom, columns.ratio @ self.q_by_w.T + np.diag(atom.damping))
        self.misfit = LN2 * t - self.inputs.t - atom.margin * self.s

        # [u, a]: how the slope Jᵀ w λ follows each w(a), which is also how payoff a follows u
        self.WJ = WJ = atom.w[:, None, None] * atom.J
        self.places = used[places]
        self.C = np.zeros((kept, A))
        self.C[self.places, np.arange(A)[:, None]] = (atom.multipliers[:, None] @ atom.J)[:, 0]
        self.slope = self.C @ atom.w - LN2 * of_t
        np.add.at(self.C, self.places, WJ.swapaxes(1, 2) @ self.by_w.T.reshape(A, d, A))
        follows = self.inputs.respond(self.C.T)

        stiffness = self.nu / (atom.margin * self.s)
        head.matrix += np.column_stack([self.nu * self.C, stiffness * self.slope]) @ np.vstack(
            [follows[:-1], self.slope]
        )
        if len(used):
            own = columns.solve.compliance(np.sqrt(self.nu) * WJ, places, control)
            if used[-1] - used[0] < len(used):
                head.matrix[used[0] : used[-1] + 1, used[0] : used[-1] + 1] += own
            else:
                head.matrix[np.ix_(used, used)] += own

    def begin(self, change: Array, for_pair: float) -> tuple[Array, Any]:
        """The atom's pull on u after a step with u held still, and the rest as a function of du."""
        atom, p = self.atom, self.atom.moments
        d_multipliers, dq, complete = self.columns.begin(change, p)
        d_payoffs = (d_multipliers.reshape(p.shape) * p).sum(axis=1)
        dw, _, dt = self.inputs.step(d_payoffs, change)
        ds = max((self.misfit - dt) / atom.margin, -MOST_DEMANDED * self.s)
        d_pull = self.C @ dw + atom.pulled_back(
            atom.w[:, None] * d_multipliers.reshape(p.shape), len(self.C)
        )
        pull = self.nu * (self.slope + d_pull) + self.slope * (for_pair - self.nu * ds) / self.s

        def finish(du: Array) -> tuple[Direction, tuple[float, float]]:
            moved = (self.WJ @ du[self.places][..., None]).reshape(1, -1)
            (by_u,), (q_by_u,) = self.columns.solve(moved, np.zeros((1, len(dq))))
            dw, d_sigma, _ = self.inputs.step(d_payoffs + du @ self.C, change)
            steps = d_multipliers + by_u + dw @ self.by_w, dq + q_by_u + dw @ self.q_by_w
            slack = ds - self.slope @ du / atom.margin
            return complete(*steps, (dw, d_sigma), GROWTH), (
                (for_pair - self.nu * slack) / self.s,
                slack,
            )

        return pull, finish


class Step(NamedTuple):
    """A solution of all the linearised equations."""

    pairs: Array  # the atoms' own, their rows', and the head's scaled ones
    trust: float
    atoms: list[Direction]
    rows: Array
    head: Array
    u: Array


class JointEquations:
    """All the equations of a step, factorised.

    Attributes
    ----------
    pairs, weights, cone
        What `predictor_corrector` takes, in the order of ``Step.pairs``.
    """

    def __init__(self, master: "JointMaster", control: Control) -> None:
        head, self.layout, self.gap = master.head, master.head.layout, master.gap
        self.first_gap, self.first_misfit = master.first_gap, master.first_misfit
        head.equations = None  # so that two matrices are never held at once
        self.cones, self.settling = HeadEquations(head, control), master.settling
        self.atoms = [
            AtomEquations(atom, pair, self.cones, master.x[cells.stop], control)
            for atom, pair, cells in zip(
                master.atoms, master.rows.T, head.program.cells, strict=False
            )
        ]
        control.check()
        self.cones.factorise()
        head.equations = self.cones
        self.unbalanced = 0 * head.c if self.settling else self.layout.GT @ head.pairs[0] - head.c

        own = [atom.pairs for atom in master.atoms]
        self.pairs = np.concatenate([*own, master.rows, self.cones.pairs], axis=1)
        ends = list(accumulate([0, *(each.shape[1] for each in own), len(own)]))
        self.parts = [slice(*part) for part in pairwise([*ends, None])]
        weights = [nu * atom.weights for nu, atom in zip(master.shares, master.atoms, strict=True)]
        self.weights = np.concatenate([*weights, np.ones(len(own) + head.pairs.shape[1])])
        curved = self.layout.cones
        self.cone = MixedCone(ends[-1] + self.layout.linear, curved) if curved else ORTHANT

    def imbalance(self) -> float:
        """What the slopes and the prices leave unbalanced, once the prices are mended."""
        if not self.atoms:
            return 0.0
        left = self.unbalanced.copy()
        left[: self.layout.kept] -= sum(atom.nu * atom.slope for atom in self.atoms)
        return float(np.abs(left + self.layout.GT @ self.cones.mending(left)).sum())

    def _demanded(self, change: Array) -> Array:
        """The part of the cones' misfit that a step should remove."""
        misfit = self.cones.misfit
        if self.settling:
            return misfit
        gap = max(self.gap + self.cone.total(self.weights * change), 0)
        allowed = self.first_misfit * (gap / self.first_gap) ** MISFIT_POWER
        size = np.linalg.norm(misfit)
        return misfit * (1 - allowed / size if size > allowed and change.any() else 0)

    def solve(self, change: Array) -> Step:
        """The step that changes the products of the pairs by ``change``."""
        layout, cones, misfit = self.layout, self.cones, self._demanded(change)
        *for_atoms, for_rows, for_head = (change[part] for part in self.parts)
        right = self.unbalanced + layout.GT @ cones.follow(for_head, misfit)[0][0]
        begun = list(map(AtomEquations.begin, self.atoms, for_atoms, for_rows))
        right[: layout.kept] -= sum(pull for pull, _ in begun)
        du = cones.solve(right)
        step, scaled = cones.follow(for_head, misfit + layout.G @ du)
        finished = [finish(du[: layout.kept]) for _, finish in begun]
        steps = [direction for direction, _ in finished]
        rows = np.array([pair for _, pair in finished]).reshape(-1, 2).T
        pairs = np.concatenate([*(each.pairs for each in steps), rows, scaled], axis=1)
        return Step(pairs, max([0.0, *(each.trust for each in steps)]), steps, rows, step, du)


class JointMaster:
    """An interior point of a program. With no atoms and ``settling``, it only seeks a feasible u.

    To the loop of `solvers/columns` it looks like one master. A column of it is the number of an
    atom and then one of that atom's sequences, padded with zeros.

    Attributes
    ----------
    rows
        ``[2, atom]``: ν above s.
    """

    last_step, balanced, sliding = None, False, False

    def __init__(self, head: Head, atoms: Sequence[AtomMaster], settling: bool = False) -> None:
        self.head, self.atoms, self.settling = head, atoms, settling
        self.rows = np.ones((2, len(atoms)))
        self._moved()
        if atoms:
            tau = float(np.mean([atom.gap / atom.pairs.shape[1] for atom in atoms]))
            self.rows = np.array([[1.0], [tau]]).repeat(len(atoms), axis=1)
            head.pairs[0] *= tau * self._degree() / max(float(head.pairs[0] @ head.pairs[1]), tau)
        self._moved()
        self.first_position = self.position()[0]
        self.first_gap, self.first_misfit = self.gap, float(np.linalg.norm(head.misfit))

    def restart(self, head: Head, share: float) -> None:
        """Move into another head of the same layout, and some way back toward a cold start."""
        head.pairs, head.u, self.head, self.sliding = self.head.pairs, self.head.u, head, False
        cold = [CapacityMaster.cold(atom.features, atom.sequences, None) for atom in self.atoms]
        self.retreat((self.first_position, [atom.position() for atom in cold]), 1 - share)

    def _degree(self) -> float:
        layout = self.head.layout
        return layout.linear + sum(len(kind.rows) * kind.unit.sum() for kind in layout.cones)

    def _moved(self) -> None:
        vars(self).pop("gap", None)
        self.x = self.head.x
        for atom, cells in zip(self.atoms, self.head.program.cells, strict=False):
            atom.moments = atom.features.moments_of(self.x[cells].reshape(atom.features.shape))

    @property
    def shares(self) -> Array:
        """ν, which is also the weight of each atom's products in the gap."""
        return self.rows[0]

    @cached_property
    def gap(self) -> float:
        own = self.head.pairs[0] @ self.head.pairs[1] + self.rows[0] @ self.rows[1]
        return float(own + self.shares @ [atom.gap for atom in self.atoms])

    @property
    def misfit(self) -> float:
        return float(self.shares @ [atom.misfit for atom in self.atoms])

    def step(self, least_gap: float, careful: bool, control: Control) -> float:
        """As `Master.step`."""
        if not self.gap < DIVERGED * self.first_gap:
            raise FloatingPointError
        careful = careful or self.sliding
        equations = JointEquations(self, control)
        pairs, cone, imbalance = equations.pairs, equations.cone, equations.imbalance()
        self.balanced = not self.balanced and self.gap < min(BALANCING_GAP, imbalance / FAR_OFF)
        if self.balanced:
            step = equations.solve(np.zeros(pairs.shape[1]))
            fall = max(step.trust, cone.fall(pairs, step.pairs), CAUTIOUS_BOUNDARY)
            return self._move(step, CAUTIOUS_BOUNDARY / fall, bold=False)
        held = min(HELD_BY_PRICES * imbalance, LEAST_FALL * self.gap)
        step, plain = predictor_corrector(
            pairs,
            equations.weights,
            equations.solve,
            max(least_gap, self.misfit, held),
            careful,
            cone,
        )
        if not careful and NEARLY_WHOLE < plain < 1:
            plain = min(1.0, plain / BOUNDARY * CLOSE)
        bold = not careful and self.atoms and all(atom.may_be_bold for atom in self.atoms)
        length = self._bold_length(step, plain) if bold else plain
        self.sliding |= length < SLIDING_STEP and self.gap < SLIDING_GAP
        return self._move(step, length, bold=length > plain)

    def _move(self, step: Step, length: float, bold: bool) -> float:
        head = self.head
        for atom, direction in zip(self.atoms, step.atoms, strict=True):
            atom.move(direction, length, bold)
        self.rows += length * step.rows
        head.pairs, head.u = head.pairs + length * step.head, head.u + length * step.u
        self._moved()
        return length

    def _bold_length(self, step: Step, plain: float) -> float:
        """An atom's own pairs may cross zero and be brought back. No others may."""
        layout, linear = self.head.layout, self.head.layout.linear
        curved = step.pairs[:, step.pairs.shape[1] - step.head.shape[1] + linear :]
        falls = [
            -(step.rows / self.rows).min(),
            -(step.head[:, :linear] / self.head.pairs[:, :linear]).min(initial=0),
            *(kind.fall(curved[:, kind.rows]) for kind in layout.cones),
        ]
        lengths = [
            bold_length(atom.pairs, direction, plain, atom.head.shape[1])
            for atom, direction in zip(self.atoms, step.atoms, strict=True)
        ]
        return max(plain, min(*lengths, CAUTIOUS_BOUNDARY / max(*falls, CAUTIOUS_BOUNDARY)))

    def position(self) -> Any:
        own = self.rows.copy(), self.head.pairs.copy(), self.head.u.copy()
        return own, [atom.position() for atom in self.atoms]

    def retreat(self, position: Any, share: float) -> None:
        for now, before in zip((self.rows, self.head.pairs, self.head.u), position[0], strict=True):
            now[...] = before + share * (now - before)
        for atom, before in zip(self.atoms, position[1], strict=True):
            atom.retreat(before, share)
        self._moved()

    @cached_property
    def width(self) -> int:
        return 1 + max((atom.features.shape[3] for atom in self.atoms), default=0)

    def joined(self, sequences: Sequence[Array]) -> Array:
        """The columns that stand for some sequences of each atom."""
        columns, start = np.zeros((sum(map(len, sequences)), self.width), dtype=np.int64), 0
        for j, own in enumerate(sequences):
            columns[start : start + len(own), 0] = j
            columns[start : start + len(own), 1 : 1 + own.shape[1]] = own
            start += len(own)
        return columns

    def parted(self, columns: Array) -> list[Array]:
        """Undo `joined`."""
        return [
            columns[columns[:, 0] == j, 1 : 1 + atom.features.shape[3]]
            for j, atom in enumerate(self.atoms)
        ]

    @property
    def sequences(self) -> Array:
        return self.joined([atom.sequences for atom in self.atoms])

    def weighed(self, scores: Sequence[Array]) -> Array:
        """Each atom's scores, raised to the power that makes a violation a loss in the gap."""
        powers = np.minimum(self.shares, 1)
        return np.concatenate(
            [np.zeros(0), *(own**power for own, power in zip(scores, powers, strict=True))]
        )

    def scores_of(self, columns: Array) -> Array:
        """For columns in the order of their atoms."""
        own = zip(self.atoms, self.parted(columns), strict=True)
        return self.weighed([atom.scores_of(sequences) for atom, sequences in own])
