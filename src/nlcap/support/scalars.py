"""CVXPY scalars that serve as weights."""

from functools import partial
from typing import Any

import cvxpy as cp

from nlcap.support.arrays import is_expression
from nlcap.support.errors import InputError
from nlcap.support.expressions import described


def checked_scalar(weight: cp.Expression, name: str) -> cp.Expression:
    """A real expression of one entry, with no axes."""
    if not weight.is_scalar() or weight.is_complex():
        raise InputError(
            f"{name} must be a real scalar, and this one is {described(weight)}. Give one real "
            "entry, as in p[0]."
        )
    return cp.reshape(weight, (), order="F") if weight.ndim else weight


def as_parameter(weight: Any) -> Any:
    """The same weight, in a form whose product with a variable CVXPY compiles only once (DPP).

    A function of parameters that is not affine, such as 1 / p, becomes a parameter that follows it.
    """
    if not is_expression(weight) or weight.variables() or (weight * cp.Variable()).is_dpp():
        return weight
    return cp.CallbackParam(partial(getattr, weight, "value"), name=str(weight))
