"""Give a `Program` to a conic solver: with Problem 1 for each atom, or with only a cut."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple, TypeAlias

import cvxpy as cp
import numpy as np
from scipy import sparse

from nlcap.certificates.constrained import Constraints
from nlcap.certificates.program import Cut, DualProof, Program, ProgramLedger
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import Multipliers
from nlcap.core.capacity import CapacityResult, find_capacity
from nlcap.core.result import finished
from nlcap.models.atom import CapacityAtom
from nlcap.models.base import PrimalParts, Tables
from nlcap.models.driver import OtherCones, dual_points, known, solve_in_run, solve_problem
from nlcap.solvers.limits import check_model_time
from nlcap.solvers.programs.solve import boxes_at
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import Control, Stop

# Nearly all of the tolerance is left for the conic solver, which is the least exact step.
BOX_TIGHTER = 100  # a box that was found has its capacity certified this many times more exactly
FLOOR_TIGHTER = 10  # no more cuts are tried once the gap is this many times below tol
LOOSE = 1e6  # times a row's entries: an offset past this would wreck a solver's scaling

# Some rows, their constraint, and how its dual becomes z for those rows.
StatedRows: TypeAlias = tuple[Any, cp.Constraint, Callable[[Any], Array]]


class Restated:
    """A program's cones as CVXPY constraints on one vector ``x``.

    With a ``margin``, each is loosened by that much, in units of the largest entry of its rows.
    """

    def __init__(self, program: Program, others: OtherCones, margin: Any = None) -> None:
        self.program, self.margin, plain = program, margin, program.constraints
        self.x = cp.Variable(len(program.objective), name="x")
        entries = plain.entries, (plain.rows, plain.columns)
        A = sparse.csr_array(entries, shape=(len(plain.offsets), self.x.size))
        self.A, self.b = sparse.vstack([A, others.A], format="csr"), np.r_[plain.offsets, others.b]
        self.sizes = np.maximum(abs(self.A).max(axis=1).toarray().ravel(), np.abs(self.b) / LOOSE)
        self.scales = np.ones(len(self.b))
        self._parts = [*self._linear(plain), *self._curved(plain), *self._other(others)]
        self.constraints = [constraint for _, constraint, _ in self._parts]

    def _slack(self, rows: Any, inward: Any, alone: bool = False) -> cp.Expression:
        """b − A x on some rows, which share a scale unless each is a cone ``alone``."""
        size = self.sizes[rows] if alone else self.sizes[rows].max()
        self.scales[rows] = 1 / np.where(size > 0, size, 1)
        s = (self.scales * self.b)[rows] - sparse.diags_array(self.scales[rows]) @ self.A[
            rows
        ] @ self.x
        return s if self.margin is None else s + self.margin * np.broadcast_to(inward, s.shape)

    def _linear(self, plain: Constraints) -> Iterator[StatedRows]:
        zero, signed = slice(plain.zero), slice(plain.zero, plain.zero + plain.nonnegative)
        if plain.zero and self.margin is None:
            yield zero, self._slack(zero, 0, alone=True) == 0, np.negative
        elif plain.zero:
            yield zero, self._slack(zero, 1, alone=True) >= 0, np.ravel
            yield zero, self._slack(zero, -1, alone=True) <= 0, np.negative
        if plain.nonnegative:
            yield signed, self._slack(signed, 1, alone=True) >= 0, np.ravel

    def _curved(self, plain: Constraints) -> Iterator[StatedRows]:
        for length in set(plain.second_order):
            starts = [
                rows.start for rows in plain.norm_blocks() if rows.stop - rows.start == length
            ]
            norms = np.add.outer(starts, np.arange(length)).ravel()
            s = self._slack(norms, norms == np.repeat(starts, length))
            s = cp.reshape(s, (-1, length), order="C")
            yield norms, cp.SOC(s[:, 0], s[:, 1:], axis=1), _interleaved
        for rows, i, j in plain.matrix_blocks():
            places, weights = np.zeros((i[-1] + 1,) * 2, dtype=int), np.where(i == j, 1, np.sqrt(2))
            places[i, j] = places[j, i] = np.arange(len(i))
            entries = cp.multiply(self._slack(rows, i == j), 1 / weights)[places.ravel()]
            matrix = cp.reshape(entries, places.shape, order="C")
            yield rows, matrix >> 0, partial(_triangle, i, j, weights)

    def _other(self, others: OtherCones) -> Iterator[StatedRows]:
        start = len(self.program.constraints.offsets)
        if others.exponential:
            rows = slice(start, start := start + 3 * others.exponential)
            s = self._slack(rows, np.tile([-1, 1, 1], others.exponential))
            yield rows, cp.ExpCone(s[0::3], s[1::3], s[2::3]), _interleaved
        for powers in others.powers:
            rows = slice(start, start := start + len(powers) + 1)
            s = self._slack(rows, np.arange(len(powers) + 1) < len(powers))
            if s.size == 3:
                yield rows, cp.PowCone3D(s[0], s[1], s[2], powers[0]), _joined
            else:
                yield rows, cp.PowConeND(s[:-1], s[-1], powers), _joined

    def cut(self, j: int, cut: Cut) -> cp.Constraint:
        """t ln 2 ≥ Σ μ P − peak for atom j. Its dual is the cut's price."""
        cells, mu = self.program.cells[j], cut.multipliers.coefficients.ravel()
        return LN2 * self.x[cells.stop] >= mu @ self.x[cells] - cut.peak

    def nonnegative_bits(self) -> list[cp.Constraint]:
        return [self.x[cells.stop] >= 0 for cells in self.program.cells]

    def z(self) -> Array:
        """The duals of all the rows, after a solve."""
        z = np.zeros(len(self.scales))
        for rows, constraint, read in self._parts:
            z[rows] += known(
                None if constraint.dual_variables[0].value is None else read(constraint.dual_value)
            )
        return z * self.scales


def _triangle(i: Array, j: Array, weights: Array, matrix: Array) -> Array:
    return weights * np.atleast_2d(matrix)[i, j]


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.ravel(part) for part in parts])


def _interleaved(parts: list[Array]) -> Array:
    return np.column_stack([np.reshape(part, (np.size(parts[0]), -1)) for part in parts]).ravel()


class Conic(NamedTuple):
    """A program, its cones that no checker knows, and the solver for its relaxations."""

    ledger: ProgramLedger
    others: OtherCones
    solver: str


def solve_listed(
    conic: Conic, atoms: Sequence[CapacityAtom], solver: str, run: Run, **own: Any
) -> None:
    """Solve with all of Bob's sequences listed. The solver's duals only suggest cuts."""
    program, models = conic.ledger.program, []
    stated = Restated(program, conic.others)
    constraints, epigraphs = list(stated.constraints), []
    for atom, cells in zip(atoms, program.cells, strict=True):
        check_model_time(atom.data.shape, run.control)
        tables = Tables.unknown(stated.x[cells], atom.data.shape, None)
        models.append(model := atom.data.state(Tables.of(atom.known) if atom.known else tables))
        epigraphs.append(model.problem.objective.expr <= LN2 * stated.x[cells.stop])
        constraints += model.problem.constraints
    scale = np.abs(program.objective).max() or 1.0
    objective = cp.Minimize(program.objective / scale @ stated.x)
    solve_in_run(problem := cp.Problem(objective, [*constraints, *epigraphs]), solver, run, **own)
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise Stop("solver_failed")

    checking = run.control.overtime()
    found = offer_point(conic.ledger, known(stated.x.value), scale * stated.z(), checking)
    prices = [float(known(epigraph.dual_value)) for epigraph in epigraphs]
    choices = [list(_suggested(*each)) for each in zip(models, prices, found, strict=True)]
    for row in zip_longest(*choices) if choices else [()]:
        multipliers = [each or result._dual for each, result in zip(row, found, strict=True)]
        cuts = [Cut(each, scan(each, checking).score, 0.0) for each in multipliers]
        offer_cuts(conic, cuts, checking)
        if run.gap <= run.tol / FLOOR_TIGHTER:
            break
    run.record()


def _suggested(model: PrimalParts, price: float, found: CapacityResult) -> Iterator[Multipliers]:
    """The conic solver's duals know the constraints. Those of the box alone are more exact."""
    w = model._fixed_input
    if price > 0 and (mu := model._solver_duals()) is not None:
        weights = w if w is not None else np.maximum(np.ravel(model.radius.dual_value), 0) / price
        for kept, values in dual_points(weights, mu / price, w is not None):
            if np.isfinite(values).all() and 0 < kept.sum() < np.inf:
                yield Multipliers(kept if w is not None else kept / kept.sum(), values)
    yield found._dual


def offer_point(
    ledger: ProgramLedger, x: Array, z: Array, control: Control
) -> list[CapacityResult]:
    """Make each of a solver's tables exactly a box, and certify the capacities of those."""
    if not (np.isfinite(x).all() and np.isfinite(z).all()):
        raise Stop("solver_failed")
    program, tol = ledger.program, ledger.tol / BOX_TIGHTER
    found = [
        finished(find_capacity(box, control, input_distribution=atom.fixed_input, tol=tol))
        for atom, box in zip(program.atoms, boxes_at(program, x), strict=True)
    ]
    boxes, models = [each.box for each in found], [each.model for each in found]
    ledger.offer_point(program.point(x, boxes, models), z)
    return found


def offer_cuts(conic: Conic, cuts: Sequence[Cut], control: Control) -> None:
    """Solve the relaxation that some cuts give, for the duals that make the most of them."""
    ledger, program = conic.ledger, conic.ledger.program
    stated, scale = Restated(program, conic.others), np.abs(program.objective).max() or 1.0
    rows = [stated.cut(j, cut) for j, cut in enumerate(cuts)]
    objective = cp.Minimize(program.objective / scale @ stated.x)
    problem = cp.Problem(objective, [*stated.constraints, *rows, *stated.nonnegative_bits()])
    with suppress(Stop):
        solve_problem(problem, conic.solver, control)
        if problem.status not in cp.settings.SOLUTION_PRESENT:
            return
        z, prices = (
            scale * stated.z(),
            [scale * max(float(known(row.dual_value)), 0) for row in rows],
        )
        priced = tuple(cut._replace(price=price) for cut, price in zip(cuts, prices, strict=True))
        proof = DualProof(priced, program.constraints.duals(z))
        ledger.offer_proof(proof)
        if conic.others.b.size:  # the dual objective, which is a bound if the solver is right
            paid = sum(cut.price * cut.peak for cut in priced)
            multipliers, bits = [cut.multipliers for cut in cuts], [c.stop for c in program.cells]
            slope = program.with_cuts(program.objective + z @ stated.A, prices, multipliers)
            slope[bits] = np.minimum(slope[bits], 0)  # the solver should have made the rest 0
            dual = -z @ stated.b - paid - np.abs(slope) @ (1 + np.abs(known(stated.x.value)))
            ledger.offer_guess(min(dual, scale * problem.value) + program.offset, proof)
