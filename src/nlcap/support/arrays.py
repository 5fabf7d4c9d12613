"""Turn what users pass into arrays and numbers, and keep what was checked from changing."""

import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlcap.support.errors import InputError

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
TINY = 1e-300  # stands in for zero under a logarithm or a division
LN2 = math.log(2)  # nats in a bit
IMAGINARY_ROUNDING = 1e-12  # the Born rule, in complex floats, leaves imaginary parts below this


def is_expression(value: object) -> bool:
    """Whether it is a CVXPY expression, which it cannot be if CVXPY was never loaded."""
    return isinstance(value, getattr(sys.modules.get("cvxpy"), "Expression", ()))


def real_array(values: ArrayLike, name: str) -> Array:
    """Copy ``values`` into a new array of floats. ``name`` is a plural noun, for the errors."""
    if np.ma.is_masked(values):
        raise InputError(f"The {name} are a masked array. Fill in the masked entries.")
    # Boxes, inequalities and expressions have an arithmetic of their own.
    if getattr(values, "__array_ufunc__", True) is None or is_expression(values):
        raise InputError(
            f"The {name} must be an array of numbers, not a {type(values).__name__}. Pass its "
            ".value if it is a solved expression, or else its .probabilities or .coefficients."
        )
    not_numbers = f"The {name} must be an array of numbers, and hold something else."
    try:
        array = None if _holds_text(values) else np.asarray(values)
    except ValueError:
        raise InputError(f"The {name} are ragged. Give every row the same length.") from None
    if array is None:
        raise InputError(not_numbers)
    if array.dtype.kind == "c":
        if np.abs(array.imag).max(initial=0) > IMAGINARY_ROUNDING:
            raise InputError(f"The {name} have imaginary parts. They must be real numbers.")
        array = array.real
    numeric = array.dtype.kind in "biuf" or (
        array.dtype.kind == "O" and all(isinstance(x, numbers.Real) for x in array.flat)
    )
    if not numeric:
        raise InputError(not_numbers)
    try:
        return np.array(array, dtype=float, order="C")
    except OverflowError:
        raise InputError(f"The {name} hold a number too large for a float. Check it.") from None


def _holds_text(values: Any) -> bool:
    """NumPy would give every entry of such a list the room that its longest text needs."""
    if not isinstance(values, list) or all(isinstance(item, np.ndarray) for item in values):
        return False
    return str in set(map(type, np.array(values, dtype=object).ravel()))


def finite_array(values: ArrayLike, name: str) -> Array:
    """Like `real_array`, and refuse NaN and infinity."""
    array = real_array(values, name)
    if not np.isfinite(array).all():
        raise InputError(f"The {name} hold NaN or infinity. Every entry must be a finite number.")
    return array


def shape_of(values: Any) -> tuple[int, ...] | None:
    """`numpy.shape`, but None for ragged lists, so that the caller can give its own error."""
    try:
        return np.shape(values)
    except ValueError:
        return None


def rescaled(array: Array, axis: int | None = None) -> Array:
    """A multiple whose largest entry is about 1, so that its norm neither overflows nor vanishes.

    With an ``axis``, each vector along it has its own factor. A power of 2 changes no digit.
    """
    return np.ldexp(array, -np.frexp(np.abs(array).max(axis=axis, keepdims=True))[1])


def frozen(array: Array) -> Array:
    """A copy that cannot be made writable again, because bytes own its memory."""
    return np.frombuffer(array.tobytes(), dtype=array.dtype).reshape(array.shape)


def real_number(
    value: object, name: str, least: float = -math.inf, most: float = math.inf
) -> float:
    """Check a finite scalar argument against a closed range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not least <= float(value) <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {allowed}, not {value}.")
    return float(value)


def _is_finite(number: Any) -> bool:
    return bool(abs(number) < 1e308)  # unlike math.isfinite, this takes an int of any size


def positive_number(value: object, name: str) -> float:
    """Check a scalar argument that must be finite and above zero."""
    number = real_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be greater than 0, not {value}.")
    return number


def whole_number(value: object, name: str, least: int = 0) -> int:
    """Check an integer argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def whole_pair(pair: Sequence[int], name: str) -> tuple[int, int]:
    """Check an argument that gives one positive integer for each party."""
    if shape_of(pair) != (2,):
        raise InputError(f"{name} must be a pair, (Alice's, Bob's), not {pair!r}.")
    return whole_number(pair[0], f"{name}[0]", 1), whole_number(pair[1], f"{name}[1]", 1)


class Immutable:
    """An object whose attributes and arrays cannot change, even after a copy or a pickle."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} is immutable. Build a new one.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The one way to set attributes, which a constructor takes too."""
        for name, value in state.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value
