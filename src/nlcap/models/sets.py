"""The three sets of boxes that people constrain one to: no-signalling, quantum and local."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from scipy import sparse

from nlcap.boxes.box import as_box, whole_table
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.boxes.variable import BoxVariable
from nlcap.certificates.quantum import Level, MomentMatrix
from nlcap.models.base import BoxLike, Tables, Weight, box_variables, departures
from nlcap.models.driver import about
from nlcap.models.local import local_model
from nlcap.solvers.limits import check_model_size
from nlcap.support.errors import InputError
from nlcap.support.expressions import cells_of, checked_shape

TOO_MANY = "Use fewer settings. For a known box, nlcap.locality_test lists no sequences."


class Moments(cp.Variable):
    """The unknowns y of a moment matrix, by which its constraints can be recognised."""


def no_signalling_constraints(box: BoxLike, *, normalized: bool = True) -> list[cp.Constraint]:
    """Constraints that make a table a box: non-negative, normalised and no-signalling.

    Parameters
    ----------
    box
        An affine CVXPY expression ``[r, s, a, b]``.
    normalized
        False gives the cone: any multiple of such a box, from 0 up, as a part of a mixture is.
        A `box_variable` is then such a multiple too, if it is all that the expression is made of.
        In a difference such as ``P - part``, or beside a constant, it stays a box.

    Returns
    -------
    list of cvxpy.Constraint
        For any problem of your own.

    Examples
    --------
    >>> import nlcap
    >>> P = nlcap.models.box_variable((2, 2, 2, 2))
    >>> chsh = cp.Maximize(nlcap.inequalities.chsh().value(P))
    >>> print(round(cp.Problem(chsh, no_signalling_constraints(P)).solve(), 5))
    4.0
    """
    box = _unknown(box, normalized)
    own = [] if isinstance(box, BoxVariable) else [departures(box, _total(normalized, False)) == 0]
    return about(box, [*own, cells_of(box) >= 0, *_inner_boxes(box, normalized)])


def local_constraints(box: BoxLike, *, normalized: bool = True) -> list[cp.Constraint]:
    """Constraints that make a table a local box: it has a classical model that needs no message.

    They list all the sequences of one party, whichever has fewer.

    Parameters
    ----------
    box, normalized
        As for `no_signalling_constraints`.

    Returns
    -------
    list of cvxpy.Constraint
        For any problem of your own.

    Examples
    --------
    >>> import nlcap
    >>> part = cp.Variable((2, 2, 2, 2))  # the most of Tsirelson's box that can be local
    >>> fits = [part <= nlcap.boxes.tsirelson(), *local_constraints(part, normalized=False)]
    >>> round(nlcap.models.solve(cp.Problem(cp.Maximize(cp.sum(part) / 4), fits)).value, 5)
    0.58579
    """
    R, S, A, B = shape = (box := _unknown(box, normalized)).shape
    places = np.arange(box.size).reshape(shape)
    places = places.transpose(1, 0, 3, 2) if R**A < S**B else places
    check_model_size(places.shape, TOO_MANY)
    cells = cells_of(box)[places.ravel()]
    _, q, table, order, locality = local_model(Tables.unknown(cells, places.shape, None))
    total = [cp.sum(q) == 1] if normalized else []
    return about(box, [table == cells[order], locality, *total, *_inner_boxes(box, normalized)])


def quantum_constraints(
    box: BoxLike, level: Level = 2, *, normalized: bool = True
) -> list[cp.Constraint]:
    """Constraints that every quantum box meets: it has a positive semidefinite moment matrix.

    Parameters
    ----------
    box, normalized
        As for `no_signalling_constraints`.
    level
        As for `nlcap.quantum_bound`. A higher level lets fewer boxes through that are not quantum.
        These constraints also say that P ≥ 0. From "1+AB" on, the matrix implies that. At level 1
        it does not, so they are stronger there than the matrix alone, which `quantum_bound` uses.

    Returns
    -------
    list of cvxpy.Constraint
        For any problem of your own. They also make the table a box.

    Examples
    --------
    >>> import nlcap
    >>> P = nlcap.models.box_variable((2, 2, 2, 2))
    >>> chsh = cp.Maximize(nlcap.inequalities.chsh().value(P))
    >>> print(round(cp.Problem(chsh, quantum_constraints(P, level=1)).solve("CLARABEL"), 5))
    2.82843
    """
    box = _unknown(box, normalized)
    matrix = MomentMatrix.at_level(box.shape, level)
    y, P = Moments(matrix.count, name="moments"), cells_of(box)
    gamma = cp.reshape(matrix.terms().T @ y, matrix.index.shape, order="C")  # Σ y_i F_i
    # Projectors have |y| ≤ ⟨1⟩ in any case. To say so gives a certificate the ranges that it needs.
    ranges = [y[1:] >= -y[0], y[1:] <= y[0]]
    total = [y[0] == 1] if normalized else []
    parts = (
        _inner_boxes(box, normalized) if not (normalized and isinstance(box, BoxVariable)) else []
    )
    # Γ is positive semidefinite, and its moments of one projector a side are the box
    return about(
        box, [gamma >> 0, _cells_from_moments(matrix) @ y == P, *total, P >= 0, *ranges, *parts]
    )


def _unknown(box: BoxLike, normalized: bool) -> cp.Expression:
    if not isinstance(normalized, bool | np.bool_):
        raise InputError(f"normalized must be True or False, not {normalized!r}.")
    unknown = box if isinstance(box, cp.Expression) else cp.Constant(whole_table(as_box(box)))
    checked_shape(unknown)
    return unknown


def _total(normalized: bool, frees: bool) -> Any:
    return 1.0 if normalized else (Weight if frees else cp.Variable)(name="weight")


def _inner_boxes(box: cp.Expression, normalized: bool) -> list[cp.Constraint]:
    """What makes each box variable in an expression a box, or a multiple of one."""
    frees = not normalized and len(box.variables()) == 1 and _vanishes(box)
    return [departures(part, _total(normalized, frees)) == 0 for part in box_variables(box)]


def _vanishes(part: cp.Expression) -> bool:
    """Whether an affine expression is 0 when its variables are, whatever its parameters hold."""
    if not part.variables():
        return not part.parameters() and not np.any(part.value)
    if isinstance(part, MulExpression | DivExpression):
        return any(_vanishes(factor) for factor in part.args if factor.variables())
    return all(map(_vanishes, part.args))


def _cells_from_moments(matrix: MomentMatrix) -> sparse.csr_array:
    """``[(r, s, a, b), moment]``. A last outcome's projector is 1 less the others."""
    R, S, A, B = matrix.shape
    alice, bob = (
        sparse.csr_array(COLLINS_GISIN.party(*sizes).expand.reshape(math.prod(sizes), -1))
        for sizes in ((R, A), (S, B))
    )
    both = sparse.kron(alice, bob, format="csr")  # [(r, a, s, b), entry of the table]
    cells = np.arange(both.shape[0]).reshape(R, A, S, B).transpose(0, 2, 1, 3).ravel()
    return both[cells] @ sparse.eye_array(matrix.count, format="csr")[matrix.observed.ravel()]
