"""Traces of known matrices with unknown ones, as real CVXPY expressions."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from scipy import sparse

from nlcap.support.arrays import Array


def traces(known: Array, unknown: Sequence[Any]) -> cp.Expression:
    """``[m, n]``: Re tr(unknown[m] known[n]), for Hermitian ``known`` and affine ``unknown``."""
    rows = known.reshape(len(known), -1)
    entries = [cp.vec(matrix, order="C") for matrix in unknown]
    if any(vector.is_complex() for vector in entries):
        rows, entries = np.hstack([rows.real, rows.imag]), list(map(_parts, entries))
    columns = cp.reshape(cp.hstack(entries), (rows.shape[1], len(entries)), order="F")
    return (sparse.csr_array(rows.real) @ columns).T


def _parts(vector: cp.Expression) -> cp.Expression:
    """The real parts of a vector's entries, and then the imaginary ones."""
    if not vector.is_complex():
        return cp.hstack([vector, np.zeros(vector.size)])
    leaves = vector.variables() + vector.parameters()
    if not leaves:
        return cp.Constant(np.hstack([vector.value.real, vector.value.imag]))
    parts = cp.hstack([cp.real(vector), cp.imag(vector)])
    if any(leaf.is_complex() for leaf in leaves):
        return _RealParts(parts, parts.shape, order="F")
    # Only constants are complex. Split them now, since partial_optimize takes nothing complex.
    problem, _ = Complex2Real().apply(cp.Problem(cp.Minimize(0), [parts == 0]))
    return problem.constraints[0].args[0]


class _RealParts(cp.reshape):
    """A real affine vector with complex unknowns inside, for which CVXPY has no ``grad``."""

    @property
    def grad(self) -> dict[cp.Variable, Any]:
        """For a complex variable, the slope in its real part plus i times that in the other."""
        if self.value is None:
            return dict.fromkeys(self.variables())
        zeros = {id(each): cp.Constant(np.zeros(each.shape)) for each in self.variables()}
        origin = self.tree_copy(zeros).value

        def slopes(variable: cp.Variable, unit: complex) -> Array:
            """An affine function's slopes are exactly its changes over unit steps."""
            rows = np.empty((variable.size, self.size))
            for entry in range(variable.size):
                step = unit * np.eye(1, variable.size, entry).reshape(variable.shape, order="F")
                rows[entry] = self.tree_copy(zeros | {id(variable): cp.Constant(step)}).value
            return unit * (rows - origin)

        def gradient(variable: cp.Variable) -> Any:
            imaginary = slopes(variable, 1j) if variable.is_complex() else 0
            return sparse.csc_matrix(slopes(variable, 1) + imaginary)  # CVXPY 1.6 chains these by *

        return {each: gradient(each) for each in self.variables()}
