"""The least capacity at a Bell value, which is the paper's F-bar."""

import cvxpy as cp
from cvxpy.atoms.affine.wraps import nonneg_wrap

from nlcap.models.compiled import Compiled
from nlcap.models.primal import capacity
from nlcap.models.routes import solve_compiled
from nlcap.support.arrays import Array
from nlcap.support.control import Control


def slope_at_value(
    C: Array, value: float, tol: float | None, control: Control
) -> tuple[float, Array, Array] | None:
    """t, w and μ from the proof of the least capacity with Σ C P ≥ ``value``, if that is above 0.

    The price of P ≥ 0 is taken off μ, which leaves t C and terms that are the same on every box.
    """
    cells = cp.Variable(C.size)
    cost = capacity(cp.reshape(nonneg_wrap(cells), C.shape, order="C"))
    compiled = Compiled(cp.Minimize(cost), [C.ravel() @ cells >= value, cells >= 0])
    outcome = solve_compiled(compiled, None, tol, control)
    if outcome.reason == "interrupted":
        raise KeyboardInterrupt
    ledger = outcome.ledger
    if ledger.proof is None or not (cut := ledger.proof.cuts[0]).price:
        return None
    z = ledger.proof.duals.values[ledger.program.constraints.zero :] / cut.price
    mu = cut.multipliers.coefficients - z[1:].reshape(C.shape)
    return float(z[0]), cut.multipliers.input_distribution, mu
