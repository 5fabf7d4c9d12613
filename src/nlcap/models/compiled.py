"""Check a user's problem, and rewrite it as a `Program`: each capacity becomes a variable t."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.transforms.partial_optimize import PartialProblem

from nlcap.boxes.box import Box
from nlcap.certificates.program import Atom, Program
from nlcap.certificates.scan import check_scan_size
from nlcap.models.atom import CapacityAtom
from nlcap.models.base import box_conditions, box_variables, parts_of_boxes
from nlcap.models.driver import ConicForm, OtherCones, about
from nlcap.solvers.columns.newton import check_newton_size
from nlcap.solvers.programs.head import Layout
from nlcap.solvers.programs.trail import Trail
from nlcap.support.control import Control
from nlcap.support.errors import InputError, TooLargeError

MOST_NUMBERS = 2**22  # in the variables and constraints of a problem; CVXPY takes GB for more
EXACT_EXPONENT = 1e-15  # 1/3 as a float is this near to the fraction that CVXPY takes for it
APPROXIMATE = ("RelEntrConeQuad", "OpRelEntrConeQuad", "PowCone3DApprox", "quantum_rel_entr")


class Compiled:
    """A problem in conic form, which serves every value of its parameters.

    Attributes
    ----------
    sense
        1 to minimise, and −1 to maximise.
    atoms
        Each capacity that has become a variable.
    given, constraints
        The user's constraints, and the same with those variables in place of the atoms.
    evaluable
        The objective and those constraints, less any whose value would take a solve of its own.
    approximated
        The name of something that the conic form has only roughly, or None.
    """

    def __init__(self, objective: Any, constraints: Sequence[cp.Constraint]) -> None:
        parts = [objective, *constraints]
        _check(objective, constraints)
        self.sense, self.given = 1 if isinstance(objective, cp.Minimize) else -1, list(constraints)
        nodes = {id(node): node for node in _nodes(parts)}.values()
        self.atoms = _convex_atoms([n for n in nodes if isinstance(n, CapacityAtom)], parts)
        gone = set(map(id, self.atoms))
        inner = (node for atom in self.atoms for node in _nodes(atom.args[0]))
        rough = chain(
            (node for node in nodes if id(node) not in gone and _is_approximate(node)),
            (node for node in inner if isinstance(node, CapacityAtom)),
        )
        self.approximated = next((type(node).__name__ for node in rough), None)

        self.cells = [cp.Variable(atom.args[0].size, name="cells") for atom in self.atoms]
        self.bits = [cp.Variable(name="bits") for _ in self.atoms]
        variables = dict(zip(map(id, self.atoms), map(nonneg_wrap, self.bits), strict=True))
        self.objective, *self.constraints = (_replaced(part, variables) for part in parts)
        self.variables = list({v.id: v for part in parts for v in part.variables()}.values())
        self._atoms = tuple(Atom(_like(atom), atom.data.fixed_input) for atom in self.atoms)
        self.evaluable = [
            part
            for part in (self.objective, *self.constraints)
            if not any(isinstance(node, PartialProblem) for node in _nodes(part))
        ]
        self._refuse_models()
        self._background = [*self._domains(), *self._free_boxes()]
        self._state(self.constraints)

    def _refuse_models(self) -> None:
        """A model's ρ and q are not in the conic form, so nothing else may be about them."""
        own = {v.id for atom in self.atoms for arg in atom.args[2:] for v in arg.variables()}
        for name, part in _named(self.objective, self.constraints):
            if own and own & {variable.id for variable in part.variables()}:
                raise InputError(
                    f"{name} restricts the classical model, so the answer would not be a box's "
                    "capacity. Add it to model.problem.constraints in a cvxpy.Problem of your own."
                )

    def _domains(self) -> Iterator[cp.Constraint]:
        for atom, cells, bits in zip(self.atoms, self.cells, self.bits, strict=True):
            yield from about(atom.data.box, [cells == atom.args[0], atom.args[1] == 0])
            if not atom.args[0].is_nonneg():
                yield cells >= 0
            yield 0 * bits == 0  # keeps t in the problem, whichever constraints are left out

    def _free_boxes(self) -> list[cp.Constraint]:
        """What makes a box of each other box variable, unless a constraint says it is a part."""
        settled = {box.id for box in box_variables(*self.atoms) + parts_of_boxes(self.given)}
        boxes = box_variables(self.objective, *self.constraints)
        return [box_conditions(box) for box in boxes if box.id not in settled]

    def _state(self, constraints: Iterable[cp.Constraint]) -> None:
        first = [variable for pair in zip(self.cells, self.bits, strict=True) for variable in pair]
        self.form = ConicForm(self.objective, [*constraints, *self._background], first)
        self._kept: tuple[Layout, Trail, Program] | None = None

    def only(self, places: Iterable[int]) -> "Compiled":
        """The same problem with only some of the user's constraints."""
        smaller = copy(self)
        smaller._state(self.constraints[place] for place in places)
        return smaller

    def program(self) -> tuple[Program, OtherCones]:
        """The numbers, at the present values of the parameters."""
        objective, offset, constraints, others = self.form.numbers()
        return Program(objective, offset, constraints, self._atoms), others

    def layout(self, program: Program, control: Control) -> tuple[Layout, Trail]:
        """Both are kept for as long as the parameters leave the program's matrix alone."""
        if self._kept is None or not self._kept[0].fits(program, self._kept[2]):
            self._kept = Layout(program, control), Trail(), program
        return self._kept[:2]

    def start_afresh(self) -> None:
        self._kept = None


def _like(atom: CapacityAtom) -> Box:
    R, S, _, _ = atom.data.shape
    return atom.known or Box(np.full(atom.data.shape, 1 / (R * S)))


def _named(objective: Any, constraints: Sequence[cp.Constraint]) -> list[tuple[str, Any]]:
    listed = [(f"constraints[{place}]", each) for place, each in enumerate(constraints)]
    return [("The objective", objective), *listed]


def _check(objective: Any, constraints: Sequence[cp.Constraint]) -> None:
    for name, part in _named(objective, constraints):
        if not part.is_dcp():
            raise InputError(
                f"{name} is not convex by CVXPY's rules. A convex expression, such as a norm or "
                "a capacity, may only be minimised or bounded from above, and unknowns may not "
                "multiply."
            )
    problem = cp.Problem(objective, list(constraints))
    for atom in (node for node in _nodes(problem) if isinstance(node, CapacityAtom)):
        check_newton_size(atom.data.shape)
        check_scan_size(atom.data.shape)
    if problem.is_mixed_integer() or any(isinstance(n, cp.FiniteSet) for n in _nodes(problem)):
        raise InputError(
            "Integer variables and finite sets are not convex. Solve once for each of their values."
        )
    size = sum(part.size for part in (*problem.variables(), *constraints))
    if size > MOST_NUMBERS:
        raise TooLargeError(
            f"The variables and constraints have {size:,} entries, and the limit is 2^22. Use "
            "fewer settings, or smaller matrices."
        )


def _nodes(part: Any) -> Iterator[Any]:
    """Everything in some expressions or constraints, but for the insides of a capacity."""
    if isinstance(part, list):
        for item in part:
            yield from _nodes(item)
        return
    yield part
    if not isinstance(part, CapacityAtom):
        yield from _nodes(part.args)
    if isinstance(part, cp.perspective):  # which keeps its function out of its arguments
        yield from (node for node in _nodes(part.f) if not isinstance(node, CapacityAtom))


def _replaced(part: Any, variables: dict[int, cp.Expression]) -> Any:
    """A copy with expressions in place of some nodes, or the part itself if it has none of them."""
    if id(part) in variables:
        return variables[id(part)]
    before = part if isinstance(part, list) else part.args
    args = [_replaced(arg, variables) for arg in before]
    if all(new is old for new, old in zip(args, before, strict=True)):
        return part
    if isinstance(part, cp.transforms.indicator):  # whose own copy fails
        return cp.transforms.indicator(args, part.err_tol)
    return args if isinstance(part, list) else part.copy(args)


def _convex_atoms(atoms: list[CapacityAtom], parts: list[Any]) -> list[CapacityAtom]:
    """Those that are only pressed down. The capacity of a known box may be used as any number."""
    chosen: dict[int, cp.Expression] = {}
    for atom in atoms:
        with_it = chosen | {id(atom): cp.abs(cp.Variable())}
        if atom.variables() or all(_replaced(part, with_it).is_dcp() for part in parts):
            chosen = with_it
    return [atom for atom in atoms if id(atom) in chosen]


def _is_approximate(node: Any) -> bool:
    error = getattr(node, "approx_error", 0)
    if getattr(node, "p_rational", None) is not None:  # a power of CVXPY 1.6, which reports 0
        error = abs(float(node.p_rational) - node.p.value)
    return bool(
        error > EXACT_EXPONENT
        or getattr(node, "quad_approx", None)
        or type(node).__name__ in APPROXIMATE
        or isinstance(node, CapacityAtom)
    )


def misses(constraint: cp.Constraint) -> float:
    """The most by which the variables' values violate a constraint; infinite for NaN."""
    miss = evaluated(lambda: np.max(np.abs(constraint.residual), initial=0), 0.0)
    return np.inf if np.isnan(miss) else miss


def evaluated(number: Callable[[], Any], otherwise: float) -> float:
    """CVXPY cannot evaluate all that it can solve, such as an entry of a diagonal variable."""
    try:
        with np.errstate(all="ignore"):
            return float(np.real(number()))
    except (TypeError, ValueError, NotImplementedError):
        return otherwise
