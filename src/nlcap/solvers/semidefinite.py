"""Maximise g·x subject to F_0 + Σ x_i F_i ⪰ 0, with QICS (He, Saunderson and Fawzi, 2024).

The dual is the least ⟨F_0, X⟩ over X ⪰ 0 with ⟨F_i, X⟩ = −g_i. QICS's Newton system has a row for
each x_i. Clarabel's has one for each entry of the matrix, which is far more in a moment matrix.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from nlcap.support.arrays import Array
from nlcap.support.compiler import import_kernels
from nlcap.support.control import FLOPS, Control
from nlcap.support.host import ignoring, serial_blas

qics: Any = import_kernels("qics")

ACCURACY = 1e-11  # more than QICS can reach, so the caller or a lack of progress ends the run
MOST_STEPS = 60  # twenty are usual


def solve_semidefinite(
    constant: Array,
    terms: Any,
    gains: Array,
    on_step: Callable[[Array, Array], bool],
    control: Control,
) -> None:
    """Give each iterate to ``on_step``, as x and a factor L of X = L Lᵀ, until it returns True.

    ``constant`` is F_0, and row i of the sparse ``terms`` is F_i, flattened.
    """
    rows = len(constant)
    step_seconds = len(gains) ** 3 / 3 / FLOPS  # a step factorises a dense matrix of that order
    control.check_room(step_seconds)

    class Watched(qics.Solver):
        def step_and_check(self) -> bool:
            control.check_room(step_seconds)
            ended = super().step_and_check()
            point, model = self.point, self.model
            X = (point.x / model.c_scale / point.tau).reshape(rows, rows)
            x = (point.y / model.b_scale / point.tau).ravel()
            if not (np.isfinite(X).all() and np.isfinite(x).all()):
                raise _Enough
            values, vectors = np.linalg.eigh((X + X.T) / 2)
            if on_step(x, vectors * np.sqrt(np.maximum(values, 0))):
                raise _Enough
            return ended

    with serial_blas(), ignoring(module="qics"), suppress(_Enough), np.errstate(all="ignore"):
        model = qics.Model(
            c=constant.reshape(-1, 1).astype(float),
            A=sparse.csr_matrix(terms, copy=True),
            b=-gains[:, None],
            cones=[_Cone(rows)],
        )
        Watched(model, MOST_STEPS, np.inf, ACCURACY, ACCURACY, verbose=0).solve()


class _Enough(Exception):
    """Ends a run of the solver."""


class _Cone(qics.cones.PosSemidefinite):
    """The same cone, without its OpenMP kernel, which aborts a process that was forked."""

    def base_congr(self, A: Any, W: Array, _: Array) -> Array:
        """``[i, j]``: ⟨F_i, W F_j W⟩, for the F in the rows of A."""
        A = sparse.csr_array(A)
        left, right = np.divmod(A.indices, len(W))
        upper = sparse.csr_array(A.multiply((2 * np.tri(len(W)).T - np.eye(len(W))).ravel()))
        upper.eliminate_zeros()  # both matrices are symmetric, so half of the entries will do
        products = np.empty((A.shape[0], A.shape[0]))
        for j, own in enumerate(map(slice, A.indptr[:-1], A.indptr[1:])):
            products[j] = upper @ ((W[left[own]].T * A.data[own]) @ W[right[own]]).ravel()
        return products
