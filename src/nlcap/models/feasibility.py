"""Find out why a program was not solved: nothing meets its constraints, or nothing bounds it.

A solver's own verdict is weakest just where it matters, at a near miss. So each question is asked
as a problem that always has a solution, whose duals then go to the checker.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from nlcap.certificates.constrained import Duals
from nlcap.certificates.program import DualProof, Program, ProgramLedger
from nlcap.models.conic_route import Conic, Restated, offer_point
from nlcap.models.driver import OtherCones, known, solve_problem
from nlcap.support.control import Control, Stop

CLEAR = 1e-7  # a margin or a slope past this is no rounding of a solver's, even without a proof
CLEAR_IF_CURVED = 1e-4  # for a slope, since a curved cone lets through the root of a solver's error


def plain_cones_hold(conic: Conic, control: Control, offer: bool = True) -> bool:
    """Whether any boxes meet the constraints, if they cost no bits. The least margin decides.

    The ledger is offered the proof that none do or, with ``offer``, the point that was found.
    """
    ledger, margin = conic.ledger, cp.Variable(name="margin")
    stated = Restated(ledger.program, conic.others, margin)
    constraints = [*stated.constraints, *stated.nonnegative_bits(), margin >= 0]
    solve_problem(problem := cp.Problem(cp.Minimize(margin), constraints), conic.solver, control)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        control.check()
        raise Stop("solver_failed")
    cuts, z = ledger.program.no_proof().cuts, stated.z()
    ledger.offer_proof(DualProof(cuts, ledger.program.constraints.duals(z), ray=True))
    if ledger.floor == np.inf:
        return False
    if known(margin.value) > CLEAR:
        if problem.status != cp.OPTIMAL:
            raise Stop("solver_failed")
        return False
    if offer and ledger.upper == np.inf:
        offer_point(ledger, known(stated.x.value), 0 * z, control)
    return True


def budgets_hold(conic: Conic, solve: Callable[[Conic], None]) -> bool | None:
    """Whether the atoms can keep within their bounds too, or None if that stays open.

    ``solve`` finds the least number of bits by which they must exceed them.
    """
    program, plain = conic.ledger.program, conic.ledger.program.constraints
    bits, count = [cells.stop for cells in program.cells], len(program.objective)
    if not (on_bits := np.isin(plain.columns, bits)).any() and not conic.others.A[:, bits].nnz:
        return True
    # Wherever a row has an atom's t, it now has t less the excess, which is a new last variable.
    column = -np.bincount(plain.rows[on_bits], plain.entries[on_bits], len(plain.offsets))
    rows, excess = np.flatnonzero(column), np.eye(1, count + 1, count)[0]
    loosened = replace(
        plain,
        rows=np.r_[plain.rows, rows],
        columns=np.r_[plain.columns, np.full(len(rows), count)],
        entries=np.r_[plain.entries, column[rows]],
    ).with_row(-excess, 0.0)
    ledger = ProgramLedger(Program(excess, 0.0, loosened, program.atoms), CLEAR)
    solve(
        Conic(ledger, conic.others.with_column(-conic.others.A[:, bits].sum(axis=1)), conic.solver)
    )
    if ledger.proof is not None and ledger.floor > 0:
        cuts, duals, _ = ledger.proof
        duals = Duals(np.delete(duals.values, plain.zero), duals.factors)
        conic.ledger.offer_proof(DualProof(cuts, duals, ray=True))
    if conic.ledger.floor == np.inf or ledger.lower > CLEAR:
        return False
    return True if ledger.upper <= conic.ledger.tol else None


def has_descent(conic: Conic, control: Control) -> bool:
    """Whether some direction lowers the objective for ever. The boxes cannot move along one."""
    program, first = conic.ledger.program, len(conic.ledger.program.ceilings)
    if not (size := np.abs(program.objective[first:]).max(initial=0)):
        return False
    directions = replace(program.constraints, offsets=0 * program.constraints.offsets)
    others: OtherCones = conic.others._replace(b=0 * conic.others.b)
    stated = Restated(replace(program, constraints=directions), others)
    within = [
        stated.x[first:] <= 1,
        stated.x[first:] >= -1,
        *([stated.x[:first] == 0] if first else []),
    ]
    problem = cp.Problem(
        cp.Minimize(program.objective / size @ stated.x), [*stated.constraints, *within]
    )
    with suppress(Stop):
        solve_problem(problem, conic.solver, control)
    plain = program.constraints
    is_curved = plain.second_order or plain.semidefinite or others.b.size
    least = CLEAR_IF_CURVED if is_curved else CLEAR / 10
    return bool(problem.status == cp.OPTIMAL and problem.value < -least)


def conflicting(count: int, can_hold: Callable[[list[int]], bool | None]) -> tuple[int, ...]:
    """The places of some constraints that cannot hold together: as few as time allows.

    It leaves out half of them at a time, then a quarter, and so on down to one.
    """
    needed = list(range(count))
    with suppress(Stop):
        for size in 2 ** np.arange(max(count // 2, 1).bit_length())[::-1]:
            for group in [set(needed[at : at + size]) for at in range(0, len(needed), size)]:
                if can_hold(rest := [place for place in needed if place not in group]) is False:
                    needed = rest
    return tuple(needed)
