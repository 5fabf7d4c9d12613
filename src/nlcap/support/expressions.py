"""Boxes that are CVXPY expressions, taken apart into vectors.

CVXPY's default back end stops at two axes, and warns when it meets more. So whatever nlcap builds
from an unknown box is built from `cells_of` it, in which no part has four. Without that, each of a
user's own problems would warn, and a small one would take about 40% longer to compile.
"""

from functools import wraps
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression

from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

# The operations that `_flat` can see through. The first kind act on each entry alone, and the
# second kind only move entries about.
ENTRYWISE = (AddExpression, NegExpression, cp.multiply, DivExpression)
REARRANGING: tuple[type, ...] = (Promote, cp.reshape, transpose, index, special_index)
if hasattr(cp, "broadcast_to"):  # which CVXPY 1.6 lacks
    REARRANGING += (cp.broadcast_to,)


class _Sliced(cp.Expression):
    """An expression whose cells and slices keep to the default back end."""

    def __getitem__(self, key: Any) -> cp.Expression:
        places = _places(self.shape)[key]
        return (
            _picked(self, np.asarray(places)) if np.ndim(places) < 3 else super().__getitem__(key)
        )


class TableVariable(cp.Variable, _Sliced):
    """A variable with four axes that keeps to the default back end."""

    def _bound_domain(self, term: cp.Expression, constraints: list[cp.Constraint]) -> None:
        """Where CVXPY turns ``nonneg=True`` into a constraint."""
        constraints.append(_vector(term) >= 0)

    def copy(self, args: Any = None, id_objects: Any = None) -> cp.Expression:
        """Where ``partial_optimize`` swaps in a plain variable, make that one of this kind."""
        replacement = super().copy(args, id_objects)
        if type(replacement) is cp.Variable:
            replacement.__class__ = TableVariable
        return replacement


class _Folded(cp.reshape, _Sliced):
    """A vector of cells, in the shape of its table."""


class _Flat(cp.reshape):
    """A variable as the vector that every back end already takes it for.

    Parameters must not be hidden in this way: the default back end would misread their cells.
    """

    def _max_ndim(self) -> int:
        return 1 if isinstance(self.args[0], cp.Variable) else super()._max_ndim()


def _vector(variable: cp.Expression) -> cp.Expression:
    return _Flat(variable, (variable.size,), order="F")


def checked_matrix(table: cp.Expression, name: str) -> cp.Expression:
    """An unknown table in some notation."""
    if table.ndim != 2 or not table.is_affine() or table.is_complex():
        raise InputError(
            f"An unknown {name} table must be a real affine matrix, and this one is "
            f"{described(table)}. Build it from variables by sums, multiples and cvxpy.bmat."
        )
    return table


def described(unknown: cp.Expression) -> str:
    """What an error says of an expression that should have been real and affine."""
    kind = "complex" if unknown.is_complex() else unknown.curvature.lower()
    return f"{kind} with shape {unknown.shape}"


def checked_shape(box: cp.Expression) -> tuple[int, ...]:
    """The scenario of an unknown box."""
    if box.ndim != 4 or not box.is_affine() or box.is_complex():
        raise InputError(
            f"An unknown box must be a real affine expression of shape (R, S, A, B), and this one "
            f"is {described(box)}. See nlcap.models.box_variable."
        )
    return tuple(box.shape)


def cells_of(box: cp.Expression) -> cp.Expression:
    """``box.ravel()``."""
    return _picked(box, _places(box.shape).ravel())


def from_cells(cells: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    """``cells.reshape(shape)``."""
    order = np.arange(cells.size).reshape(shape).ravel(order="F")
    return _Folded(cells[order], shape, order="F")


def _places(shape: tuple[int, ...]) -> Array:
    """The number of each entry in CVXPY's own order, which is Fortran's."""
    return np.arange(np.prod(shape, dtype=int)).reshape(shape, order="F")


def _picked(whole: cp.Expression, places: Array) -> cp.Expression:
    """The entries at some `_places` of an expression, in the shape of ``places``."""
    return cp.reshape(_flat(whole)[places.ravel(order="F")], places.shape, order="F")


def _is_solved_for(whole: cp.Expression) -> bool:
    """Whether a constant holds an atom whose value is inexact, and so must stay in sight."""
    return any(getattr(atom, "is_inexact", False) for atom in whole.atoms())


def _flat(whole: cp.Expression) -> cp.Expression:
    """``cp.vec(whole)``, rebuilt from its leaves where possible, so that no part has four axes."""
    if not (whole.variables() or whole.parameters() or _is_solved_for(whole)):
        return cp.Constant(np.ravel(whole.value, order="F"))
    if isinstance(whole, TableVariable):
        return _vector(whole)
    if isinstance(whole, ENTRYWISE):
        spread = (np.broadcast_to(_places(arg.shape), whole.shape).ravel("F") for arg in whole.args)
        return whole.copy(list(map(_picked, whole.args, spread)))
    if type(whole) in (*REARRANGING, _Folded):
        moved = whole.numeric([_places(whole.args[0].shape)])
        return _picked(whole.args[0], np.ravel(moved, order="F").astype(int))
    return cp.vec(whole, order="F")


class Problem(cp.Problem):
    """A problem about a user's expression, which may have parts with four axes."""

    def solve(self, *args: Any, **options: Any) -> Any:
        if self._max_ndim() > 2:  # CVXPY would make the same choice, with a warning
            options.setdefault("canon_backend", "SCIPY")
        return super().solve(*args, **options)


def _yielding(operator: Any) -> Any:
    """CVXPY reads any right operand as an array. With this it lets an inequality answer instead."""

    @wraps(operator)
    def yielding(expression: cp.Expression, other: Any) -> Any:
        is_inequality = hasattr(type(other), "_weighted")
        return NotImplemented if is_inequality else operator(expression, other)

    return yielding


for _name in "__add__", "__sub__", "__mul__":
    setattr(cp.Expression, _name, _yielding(getattr(cp.Expression, _name)))
