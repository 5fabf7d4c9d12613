"""The hierarchy of Navascués, Pironio and Acín, as constraints on an unknown box."""

import math

import cvxpy as cp
import numpy as np
from scipy import sparse

from nlcap.boxes.box import as_box, whole_table
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.certificates.quantum import Level, MomentMatrix
from nlcap.models.base import BoxLike, box_conditions, box_variables
from nlcap.support.expressions import cells_of, checked_shape


class Moments(cp.Variable):
    """The unknowns y of a moment matrix, by which its constraints can be recognised."""


def quantum_constraints(box: BoxLike, level: Level = 2) -> list[cp.Constraint]:
    """Constraints that every quantum box meets: it has a positive semidefinite moment matrix.

    Parameters
    ----------
    box
        An affine CVXPY expression ``[r, s, a, b]``, such as a `box_variable`.
    level
        As for `nlcap.quantum_bound`. A higher level lets fewer boxes through that are not quantum.

    Returns
    -------
    list of cvxpy.Constraint
        For `PrimalModel.solve`, or for any problem of your own. They also make it a box.

    Examples
    --------
    >>> import nlcap
    >>> P = nlcap.models.box_variable((2, 2, 2, 2))
    >>> chsh = cp.Maximize(nlcap.inequalities.chsh().value(P))
    >>> print(round(cp.Problem(chsh, quantum_constraints(P, level=1)).solve("CLARABEL"), 5))
    2.82843
    """
    if not isinstance(box, cp.Expression):
        box = cp.Constant(whole_table(as_box(box)))
    matrix = MomentMatrix.at_level(checked_shape(box), level)
    y = Moments(matrix.count, name="moments")
    gamma = cp.reshape(matrix.terms().T @ y, matrix.index.shape, order="C")  # Σ y_i F_i
    P = _cells_from_moments(matrix) @ y
    # Projectors have |y| ≤ 1 in any case. To say so gives a certificate the ranges that it needs.
    ranges = [y[1:] >= -1, y[1:] <= 1]
    parts = [box_conditions(part) for part in box_variables(box) if part is not box]
    # Γ is positive semidefinite, its moments of one projector a side are the box, and ⟨1⟩ = 1
    return [gamma >> 0, cells_of(box) == P, y[0] == 1, P >= 0, *ranges, *parts]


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
