"""The capacity as a CVXPY atom. The fast solver gives its value, and Problem 1 its cones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from scipy import sparse

from nlcap.boxes.box import Box, as_box
from nlcap.core.capacity import CapacityResult
from nlcap.core.capacity import capacity as capacity_of_known
from nlcap.inequalities.geometry import nearby_box
from nlcap.models.base import BoxLike, PrimalParts, Tables, box_rules
from nlcap.models.driver import as_cones, register_atom
from nlcap.support.arrays import LN2, Array
from nlcap.support.expressions import cells_of, checked_shape

SOLVER_SLOP = 1e-3  # a table that misses being a box by less is a solver's rough idea of one


@dataclass(eq=False, repr=False)
class AtomData:
    """What an atom holds besides its arguments. Its copies share this."""

    name: str
    shape: tuple[int, ...]
    box: Any  # the Box or the expression that it was made from
    state: Callable[[Tables], PrimalParts]  # Problem 1, or 2
    fixed_input: Array | None
    model: PrimalParts | None  # whose variables it sets, if it is that model's `capacity`
    last: CapacityResult | None = None  # so that `value` and `grad` share one solve
    compiled: Any = None  # the last problem of the model's own `solve`

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"compiled": None}  # which holds factors that do not pickle


class CapacityAtom(Atom):
    """Its arguments are vec(P), and what must vanish for P and the box variables in it to be boxes.

    A model's own atom also has that model's variables, so that any solve gives them their values.
    """

    is_inexact = True  # its value is the middle of an interval

    def __init__(self, *args: Any) -> None:
        self.data: AtomData = args[-1]
        super().__init__(*args[:-1])

    @classmethod
    def of(
        cls,
        box: BoxLike,
        state: Callable[[Tables], PrimalParts],
        model: PrimalParts | None = None,
    ) -> "CapacityAtom":
        if isinstance(box, cp.Expression):
            shape, args = checked_shape(box), [cells_of(box), box_rules(box)]
            name = box.name() if isinstance(box, cp.Variable | cp.Parameter) else "…"
        else:
            box = as_box(box)
            shape, args, name = box.shape, [box.probabilities.ravel(), 0.0], "box"
        fixed_input = None if model is None else model._fixed_input
        own = [] if model is None else model._own_variables
        return cls(*args, *own, AtomData(name, shape, box, state, fixed_input, model))

    @property
    def known(self) -> Box | None:
        return self.data.box if isinstance(self.data.box, Box) else None

    @property
    def variable(self) -> cp.Variable | None:
        """The box, if it is one variable. A copy of this atom may have another in its place."""
        box = self.data.box
        return box if any(box is variable for variable in self.args[0].variables()) else None

    def get_data(self) -> list[AtomData]:
        return [self.data]

    def name(self) -> str:
        return f"capacity({self.data.name})"

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def _domain(self) -> list[cp.Constraint]:
        return [self.args[0] >= 0, self.args[1] == 0]

    def _solved(self, cells: Any, rules: Any) -> CapacityResult | None:
        """The capacity at some values of the arguments, or None if they are not a box."""
        if not np.maximum(-np.min(cells), np.abs(rules).max()) <= SOLVER_SLOP:
            return None
        box = self.known or nearby_box(np.reshape(cells, self.data.shape))
        if (last := self.data.last) is None or last.box != box:
            self.data.last = last = capacity_of_known(box, input_distribution=self.data.fixed_input)
        return last

    def numeric(self, values: list[Any]) -> Any:
        result = self._solved(*values[:2])
        return np.float64(np.inf if result is None else result.value)

    def _value_impl(self) -> Any:
        values = [arg.value for arg in self.args[:2]]
        return None if any(value is None for value in values) else self.numeric(values)

    def _grad(self, values: list[Any]) -> list[Any]:
        result = self._solved(*values[:2])
        return [None if result is None else sparse.csc_array(result.gradient.reshape(-1, 1))]

    @property
    def grad(self) -> dict[cp.Variable, Any]:
        """A subgradient for each variable, in CVXPY's order. None outside the boxes."""
        values = [arg.value for arg in self.args[:2]]
        if any(value is None for value in values) or (slope := self._grad(values)[0]) is None:
            return dict.fromkeys(self.variables())
        still = {v: sparse.csc_array((v.size, 1)) if v.size > 1 else 0.0 for v in self.variables()}
        return still | (slope.toarray().ravel() @ self.args[0]).grad


def _listed(atom: CapacityAtom, args: list[Any], **_: Any) -> tuple[Any, list[cp.Constraint]]:
    """Only a plain ``solve`` comes here, so only that lists Bob's sequences."""
    cells, rules, *own = args
    tables = Tables.of(atom.known) if atom.known else Tables.unknown(cells, atom.data.shape, rules)
    model = atom.data.state(tables)
    same = dict(zip(map(id, model._own_variables), own, strict=False))
    nats = model.problem.objective.expr.tree_copy(same)
    return nats / LN2, as_cones([c.tree_copy(same) for c in model.problem.constraints])


register_atom(CapacityAtom, _listed)
