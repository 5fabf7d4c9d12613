"""Turn the visibility's witness into a facet of the local polytope, with whole coefficients.

Measured from the uniform box, the inequalities c with local bound 1 form a polytope, and its
vertices are the facets. A solver ends near an optimal face of it. From there, each move keeps the
strategies that are tight so far, never lowers the box's value, and ends when one more is tight.
"""

from fractions import Fraction

import numpy as np

from nlcap.boxes.box import Box, sub_box
from nlcap.boxes.no_signalling import alice_marginals
from nlcap.boxes.notation import COLLINS_GISIN, CORRELATORS
from nlcap.certificates.local_ledgers import VisibilityLedger
from nlcap.inequalities.local_bound import best_strategy
from nlcap.sequences.listing import distinct, sequence_totals
from nlcap.solvers.columns.reduction import Reduction
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array
from nlcap.support.control import Control
from nlcap.support.host import serial_blas

MAX_DIMENSION = 1100  # 32 binary settings a side in the witness; the work grows as its cube
UNUSED = 1e-3, 1e-6  # of the largest coefficient: each try leaves out the settings that have less
NEAR = 1e-3  # strategies with less slack are listed at the start, as a walk is likely to meet them
ROWS = 20  # the most strategies that are listed at the start, for each dimension
MAX_ENTRIES = 2**23  # the most numbers in that first list of strategies: 64 MiB
SMALL_MOVE = 1e-5  # relative; a longer move may meet an unlisted strategy, so all are searched
FLAT = 1e-9  # a rate of change along a move that is taken for zero
TIGHT = 1e-10  # a strategy that exceeds the bound by less than this does so only by rounding
WALKS = 8  # the most tries; a walk that passed an unlisted strategy is repeated with it listed
LARGEST_WHOLE = 10**5  # a facet that needs larger whole coefficients is left in floats
WHOLE = 1e-7  # a coefficient this near to a whole number is taken to be that number


def finish_facet(ledger: VisibilityLedger, run: Run) -> None:
    """Offer the ledger a facet that is as good as its inequality, if one is found.

    Most witnesses use few of the settings, and a facet on those is a facet of the whole too.
    """
    if ledger.upper == 1:
        return
    (R, S, _, _), C = ledger.box.shape, _without_repeats(ledger.box, ledger.dual.coefficients)
    joint = np.abs(C - C.mean(axis=0) - C.mean(axis=1, keepdims=True) + C.mean(axis=(0, 1)))
    for least in UNUSED:
        used = (joint >= least * joint.max()).any(axis=(0, 1)) & ledger.box.measured
        alice, bob = (np.flatnonzero(used.any(axis=axis)) for axis in (1, 0))
        if (1 + len(alice) * (R - 1)) * (1 + len(bob) * (S - 1)) > MAX_DIMENSION:
            return
        with serial_blas():
            facet = _facet_on(ledger, C, alice, bob, run.control)
        if facet is not None and ledger.offer_facet(facet, run.control):
            run.amend()
            return


def _without_repeats(box: Box, C: Array) -> Array:
    """Move the terms of a repeated setting onto its first copy, which can only lower the bound."""
    copies, moved = Reduction(box), np.zeros(box.shape)
    alice, bob = copies.alice[copies.alice_class], copies.bob[copies.bob_class]
    np.add.at(moved.T, np.ix_(bob, alice), C.T)
    return moved


def _facet_on(
    ledger: VisibilityLedger, C: Array, alice: Array, bob: Array, control: Control
) -> Array | None:
    """The coefficients of a facet near the inequality C, on some of the settings."""
    (R, S, _, _), space = ledger.box.shape, _Space(sub_box(ledger.box, alice, bob))
    rows, columns = (
        np.r_[0, (1 + (n - 1) * kept[:, None] + np.arange(n - 1)).ravel()]
        for n, kept in ((R, alice), (S, bob))
    )
    table = space.notation.of_coefficients(C)
    start = table[np.ix_(rows, columns)][space.free]
    sequences = distinct(ledger.primal.model.sequences[:, bob])
    walker = _Walker(space, control, space.near(space.coefficients(start), sequences))
    start /= walker.best_row(start) @ start
    for _ in range(WALKS):
        if not walker.blocked(facet := walker.walk(start)):
            whole = np.zeros(ledger.box.shape)
            whole[..., alice[:, None], bob] = space.coefficients(_whole(facet))
            return whole
    return None


class _Space:
    """Correlators, or else Collins–Gisin coordinates, of the pairs that were measured.

    ``free`` marks those entries of the notation's table. ``point`` is the box, and like every row
    it is measured from the ``uniform`` box.
    """

    def __init__(self, box: Box) -> None:
        (R, S, A, B), self.box = box.shape, box
        self.notation = CORRELATORS if R == S == 2 else COLLINS_GISIN
        self.alice, self.bob = self.notation.party(R, A).extract, self.notation.party(S, B).extract
        known = np.pad(box.measured, (1, 0))
        known[1:, 0], known[0, 1:] = box.measured.any(axis=1), box.measured.any(axis=0)
        self.free = known.repeat([1] + [R - 1] * A, axis=0).repeat([1] + [S - 1] * B, axis=1)
        self.uniform = self.notation.of_box(np.full(box.shape, 1 / (R * S)))[self.free]

        point, other = self.notation.of_box(box.probabilities), box.swapped()
        point[:, 0] = np.tensordot(alice_marginals(box.probabilities, box.measured), self.alice)
        point[0, :] = np.tensordot(alice_marginals(other.probabilities, other.measured), self.bob)
        self.point = point[self.free] - self.uniform

    def coefficients(self, c: Array) -> Array:
        """C[r, s, a, b], with each marginal term on the first measured pair of its setting."""
        table, measured = np.zeros(self.free.shape), self.box.measured
        table[self.free] = c
        alice, bob = self.alice @ table[:, 0], self.bob @ table[0, :]
        table[:, 0] = table[0, :] = 0
        C, (A, B) = self.notation.to_coefficients(table, self.box.shape), measured.shape
        C[:, :, np.arange(A), measured.argmax(axis=1)] += alice[:, None]
        C[:, :, measured.argmax(axis=0), np.arange(B)] += bob
        return C

    def rows(self, alice: Array, bob: Array) -> Array:
        """The coordinates of some strategies, whose outcomes are ``[strategy, setting]``."""
        u, v = (
            party[outcomes, np.arange(outcomes.shape[1])].sum(axis=1)
            for party, outcomes in ((self.alice, alice), (self.bob, bob))
        )
        return (u[:, :, None] * v[:, None, :])[:, self.free] - self.uniform

    def near(self, coefficients: Array, sequences: Array) -> Array:
        """Rows for Alice's best answers to some sequences, and for their nearly as good changes."""
        totals = sequence_totals(coefficients, sequences)  # [r, a, k]
        best, values = totals.argmax(axis=0), totals.max(axis=0).sum(axis=0)
        slack = values.max() - values + totals.max(axis=0) - totals
        is_new = np.arange(len(totals))[:, None, None] != best
        is_new[:, 0] = True  # the best answer itself is listed once, under the first setting
        height = values.max() - coefficients.mean(axis=(0, 1)).sum()
        r, a, k = np.nonzero(is_new & (slack < NEAR * height))
        most = min(ROWS * len(self.point), MAX_ENTRIES // len(self.point))
        kept = np.argsort(slack[r, a, k], kind="stable")[:most]
        alice = best.T[k[kept]]
        alice[np.arange(len(kept)), a[kept]] = r[kept]
        return self.rows(alice, sequences[k[kept]])


class _Walker:
    """Moves within the polytope rows·c ≤ 1, and lists more of its rows as it meets them."""

    def __init__(self, space: _Space, control: Control, rows: Array) -> None:
        self.space, self.control, self.rows = space, control, rows

    def best_row(self, c: Array) -> Array:
        """The row of the strategy that scores most on ``c``, by an exact search."""
        alice, bob = best_strategy(self.space.coefficients(c), self.control)
        return self.space.rows(np.array([alice]), np.array([bob]))[0]

    def blocked(self, c: Array) -> bool:
        """Whether some strategy exceeds the bound at ``c``. If so, it is listed last."""
        if (row := self.best_row(c)) @ c <= 1 + TIGHT:
            return False
        self.rows = np.vstack([self.rows, row])
        return True

    def walk(self, c: Array) -> Array:
        """A vertex that is no worse than ``c``. ``free`` spans the moves that are still open."""
        free, tight, rng = np.eye(len(c)), [], np.random.default_rng(0)
        while len(free):
            self.control.check()
            slope = free @ self.space.point
            if np.linalg.norm(slope) < FLAT:
                slope = rng.normal(size=len(free))
            c, row = self._move(c, slope @ free * (np.linalg.norm(c) / np.linalg.norm(slope)))
            tight.append(row)
            mirror = free @ row  # Householder's reflection turns this part onto the first move
            mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
            free = free[1:] - np.outer(mirror[1:], 2 * mirror @ free / (mirror @ mirror))
        return np.linalg.solve(np.array(tight), np.ones(len(c)))

    def _move(self, c: Array, direction: Array) -> tuple[Array, Array]:
        """The furthest point along a direction, and the row that stops it there."""
        while True:
            rates, slacks = self.rows @ direction, 1 - self.rows @ c
            lengths = np.where(rates > FLAT, slacks.clip(0) / rates.clip(FLAT), np.inf)
            length, row = lengths.min(), self.rows[lengths.argmin()]
            if length == np.inf:
                self.rows = np.vstack([self.rows, self.best_row(direction)])
                continue
            end = c + length * direction
            if length < SMALL_MOVE or not self.blocked(end):
                return end, row
            if (new := self.rows[-1]) @ direction <= FLAT or np.array_equal(new, row):
                return end, row  # an earlier move passed it, and the next walk will not


def _whole(c: Array) -> Array:
    """The least multiple of ``c`` that is whole, or ``c`` itself if that would be large."""
    unit, scale = c / np.abs(c).max(), 1
    while scale <= LARGEST_WHOLE:
        errors = np.abs(scale * unit - (rounded := np.round(scale * unit)))
        if errors.max() < WHOLE:
            return rounded
        nearest = Fraction(scale * unit[errors.argmax()]).limit_denominator(LARGEST_WHOLE // scale)
        scale *= nearest.denominator if nearest.denominator > 1 else LARGEST_WHOLE + 1
    return c
