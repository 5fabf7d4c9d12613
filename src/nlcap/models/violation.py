"""The least capacity at a Bell value, which is the paper's F-bar."""

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from nlcap.boxes.no_signalling import conditions
from nlcap.models.base import box_variable
from nlcap.models.compiled import Compiled
from nlcap.models.driver import HIGHS_FINEST
from nlcap.models.primal import capacity
from nlcap.models.routes import solve_compiled
from nlcap.support.arrays import Array
from nlcap.support.control import Control
from nlcap.support.expressions import cells_of


def slope_at_value(
    C: Array, value: float, tol: float | None, control: Control
) -> tuple[float, Array, Array] | None:
    """t, w and μ from the proof of the least capacity with Σ C P ≥ ``value``, if that is above 0.

    μ is t C plus terms that are the same on every box.
    """
    P = box_variable(C.shape)
    compiled = Compiled(cp.Minimize(capacity(P)), [C.ravel() @ cells_of(P) >= value])
    outcome = solve_compiled(compiled, None, tol, control)
    if outcome.reason == "interrupted":
        raise KeyboardInterrupt
    if outcome.ledger.proof is None or not (cut := outcome.ledger.proof.cuts[0]).price:
        return None
    t, mu = _form_under(cut.multipliers.coefficients, C, value)
    return t, cut.multipliers.input_distribution, mu


def _form_under(mu: Array, C: Array, value: float) -> tuple[float, Array]:
    """The t C + Eᵀy ≤ μ with the greatest t·value + e·y. The rest of μ is the price of P ≥ 0."""
    E, e = conditions(C.shape, np.ones(C.shape[2:], dtype=bool))
    finest = {f"{side}_feasibility_tolerance": HIGHS_FINEST for side in ("primal", "dual")}
    at_least = sparse.csr_array(-C.reshape(1, -1))
    least = linprog(mu.ravel(), at_least, [-value], E, e, options=finest)
    if not least.success:
        return 0.0, mu
    t = max(-float(least.ineqlin.marginals[0]), 0.0)
    return t, np.minimum(t * C + (E.T @ least.eqlin.marginals).reshape(C.shape), mu)
