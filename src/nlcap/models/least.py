"""`PrimalModel.solve`: the least capacity of a model's box, under a user's constraints."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from nlcap.certificates.checker import trivial_upper_bound
from nlcap.certificates.constrained import Constraints, Duals, constrained_lower, encode_constraints
from nlcap.certificates.file import LEAST_CAPACITY, LEAST_FIXED_INPUT
from nlcap.certificates.program import DualProof, Program
from nlcap.core.capacity import CapacityResult, trivial_capacity
from nlcap.inequalities.inequality import BellInequality
from nlcap.models.atom import CapacityAtom
from nlcap.models.base import box_variables
from nlcap.models.compiled import Compiled
from nlcap.models.explaining import advice, refuse_saving, summary
from nlcap.models.solving import ProblemResult, solved
from nlcap.support.arrays import LN2, frozen
from nlcap.support.control import Control
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.storage import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult(CapacityResult):
    """Bounds in bits on the least capacity under some constraints. See `nlcap.Result`.

    Attributes
    ----------
    lower, proven
        No box that meets the constraints has a lower capacity. If ``proven`` is False, one step of
        that bound is a solver's word.
    upper, box, residual
        The certified capacity of the box that was found, and the most by which that box misses a
        constraint, in the constraint's own units. So ``upper`` bounds the least capacity only for
        constraints that are loosened by ``residual``. If there was no time to find a box,
        ``upper`` is log₂ A, ``box`` is the uniform one, and ``residual`` is infinite.
    input_distribution, multipliers, model
        The witnesses, as in a `nlcap.CapacityResult`.
    """

    residual: float
    proven: bool
    _proof: tuple[Constraints, Duals] | ProblemResult | None

    @property
    def converged(self) -> bool:
        """Whether the gap is within ``tol``, and the box misses by too little to matter."""
        return self.stop_reason == "converged"

    @cached_property
    def inequality(self) -> BellInequality | None:
        """The Bell inequality behind ``lower``: every box that meets the constraints violates it.

        Its coefficients are all zero if ``lower`` is 0. None for J(w).
        """
        return BellInequality(self._dual.coefficients) if self.quantity == LEAST_CAPACITY else None

    def save(self, path: PathLike) -> None:
        """Write a JSON certificate to ``path``, which `nlcap.verify` checks without any solver.

        Its kind is ``"model"`` if the constraints hold a capacity, and else its ``quantity``.
        """
        if self.residual == np.inf:
            raise InputError("No box was found, so there is nothing to save. Raise time_limit.")
        if isinstance(self._proof, ProblemResult):
            self._proof.save(path)
        else:
            super().save(path)

    def _witnesses(self) -> dict[str, Any]:
        if not isinstance(self._proof, tuple):
            refuse_saving("")
        return super()._witnesses() | encode_constraints(*self._proof)

    def __repr__(self) -> str:
        title = "Least capacity" if self.quantity == LEAST_CAPACITY else "Least J(w)"
        return summary(self, title, " bits", 1, "box")


def solve_model(
    atom: CapacityAtom,
    constraints: Iterable[cp.Constraint],
    solver: str | None,
    tol: float | None,
    control: Control,
) -> ModelResult:
    """Minimise a model's own atom. The duals are in nats, like those of the model's problem."""
    compiled = _compiled(atom, list(_flattened(constraints)))
    whole, outcome = solved(compiled, solver, tol, control, dual_unit=LN2)
    ledger, program = outcome.ledger, outcome.ledger.program
    if whole.status == cp.INFEASIBLE:
        doubt = "" if whole.proven else " That is the solver's word, so also check the scale."
        raise InputError(whole._remark + doubt)
    if whole.stop_reason == "interrupted" and ledger.point is None:
        raise KeyboardInterrupt  # there is no box yet to give a result about

    if (point := ledger.point) is None:
        box, model = (like := program.atoms[0].like), trivial_capacity(like).model
        upper = trivial_upper_bound(box)
    else:
        box, model, upper = point.boxes[0], point.models[0].frozen(), point.value
    proof = ledger.witness or program.no_proof()
    lower, witnesses = max(whole.lower, 0.0), None
    if whole.proven and (witnesses := _on_the_box(program, proof)):
        lower = max(constrained_lower(proof.cuts[0].multipliers, *witnesses, Control()), 0.0)
    dual = (proof if lower else program.no_proof()).cuts[0].multipliers
    if not lower and witnesses:
        witnesses = witnesses[0], witnesses[0].no_duals()
    result = ModelResult(
        quantity=LEAST_CAPACITY if atom.data.fixed_input is None else LEAST_FIXED_INPUT,
        lower=float(min(lower, upper)),
        upper=float(upper),
        tol=whole.tol,
        stop_reason=whole.stop_reason,
        method=whole.method,
        solver=whole.solver,
        seconds=whole.seconds,
        history=tuple(
            replace(
                each,
                lower=max(each.lower, 0.0),
                upper=min(each.upper, program.ceilings[box.probabilities.size]),
            )
            for each in whole.history
        ),
        box=box,
        input_distribution=frozen(dual.input_distribution),
        multipliers=frozen(dual.values),
        model=model,
        residual=whole.residual,
        proven=whole.proven,
        _proof=witnesses or whole,
    )
    if remedy := advice(result, compiled):
        warnings.warn(f"{result!r}. {remedy}", ConvergenceWarning, stacklevel=3)
    return result


def _on_the_box(program: Program, proof: DualProof) -> tuple[Constraints, Duals] | None:
    """The same proof as one about Σ μ P, if the objective is all that holds a capacity."""
    plain, t, price = program.constraints, program.cells[0].stop, proof.cuts[0].price
    if len(program.atoms) > 1 or t in plain.columns:
        return None
    factor = 1 / price if price > 0 else 0.0
    duals = Duals(factor * proof.duals.values, tuple(factor**0.5 * L for L in proof.duals.factors))
    return replace(plain, columns=plain.columns - (plain.columns > t)), duals


def _compiled(atom: CapacityAtom, constraints: list[Any]) -> Compiled:
    """The problem in conic form. A model keeps its last one, for a sweep over a parameter."""
    last = atom.data.compiled
    if last is not None and list(map(id, last.given)) == list(map(id, constraints)):
        return last
    for place, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                f"constraints[{place}] is a {type(constraint).__name__}, not a CVXPY constraint. "
                "Compare an expression in the unknown box, as in inequality.value(P) >= 2.5."
            )
    _refuse_stray_boxes(atom, constraints)
    atom.data.compiled = Compiled(cp.Minimize(atom), constraints)
    return atom.data.compiled


def _flattened(constraints: Any) -> Iterator[Any]:
    if isinstance(constraints, Iterable) and not isinstance(constraints, str | cp.Expression):
        for item in constraints:
            yield from _flattened(item)
    else:
        yield constraints


def _refuse_stray_boxes(atom: CapacityAtom, constraints: list[cp.Constraint]) -> None:
    """A box that no chain of constraints ties to the model is a mistake, and would give 0 bits."""
    tied, *loose = ({variable.id for variable in part.variables()} for part in (atom, *constraints))
    while joining := [ids for ids in loose if ids & tied]:
        loose = [ids for ids in loose if not ids & tied]
        tied = tied.union(*joining)
    for box in box_variables(*constraints):
        if box.id not in tied:
            raise InputError(
                f"The constraints are about a box variable, {box.name()}, that has nothing to do "
                "with this model. If you made the variable anew, make the model anew from it."
            )
