"""Sums of inequalities whose weights are CVXPY scalars."""

import sys
from dataclasses import dataclass
from typing import Any, NoReturn

from nlcap.support.arrays import is_expression, real_number
from nlcap.support.errors import InputError


class Weighable:
    """What an inequality has in common with a weighted sum of them."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class

    def __new__(cls, *_: Any, **__: Any) -> Any:
        if "cvxpy" in sys.modules:
            import nlcap.support.expressions  # noqa: F401  (which makes p * inequality work)
        return super().__new__(cls)

    @property
    def __array__(self) -> NoReturn:
        """CVXPY asks for this wherever it has not been told to yield, as in ``cp.multiply``.

        Whatever it got, it would return an expression of its own, which has no ``value(box)``.
        """
        if sys._getframe(1).f_globals.get("__name__", "").startswith("cvxpy."):
            raise InputError(
                "CVXPY cannot take an inequality as its operand. Put the inequality first, as in "
                "(inequality * p).value(box), or write p * inequality.value(box)."
            )
        raise AttributeError("__array__")

    def _weighted(self) -> "WeightedInequality":
        return WeightedInequality(((1.0, self),))


@dataclass(frozen=True, eq=False, repr=False)
class WeightedInequality(Weighable):
    """Σ weight · inequality + shift, where a weight or the shift is a CVXPY scalar."""

    terms: tuple[tuple[Any, Any], ...]  # each weight, with its BellInequality
    shift: Any = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of outcomes and then of settings, (R, S, A, B)."""
        return self.terms[0][1].shape

    def value(self, box: Any) -> Any:
        """The Bell value of a box, a table or an affine expression, as an expression."""
        from nlcap.support.scalars import as_parameter

        if _varies(box) and any(_varies(weight) for weight, _ in self.terms):
            raise InputError(
                "Both the box and a weight of this inequality hold variables, and a product of "
                "unknowns is not convex. Make the weight a cvxpy.Parameter, or give a known box."
            )
        values = (as_parameter(weight) * part.value(box) for weight, part in self.terms)
        return sum(values, as_parameter(self.shift))

    def _weighted(self) -> "WeightedInequality":
        return self

    def __add__(self, other: Any) -> "WeightedInequality":
        if not isinstance(other, Weighable):
            shift = _scalar(other, "What is added to an inequality")
            return WeightedInequality(self.terms, self.shift + shift)
        other = other._weighted()
        self.terms[0][1]._check_scenario(other.shape, "other inequality")
        return WeightedInequality(self.terms + other.terms, self.shift + other.shift)

    def __mul__(self, factor: Any) -> "WeightedInequality":
        factor = _scalar(factor, "An inequality's factor")
        terms = tuple((_product(weight, factor), part) for weight, part in self.terms)
        return WeightedInequality(terms, _product(self.shift, factor))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> "WeightedInequality":
        from nlcap.support.scalars import as_parameter

        if _varies(divisor := _scalar(divisor, "An inequality's divisor")):
            raise InputError(
                "An inequality cannot be divided by a variable. Multiply it by a variable that "
                "stands for the reciprocal, or divide by a cvxpy.Parameter."
            )
        if not is_expression(divisor) and divisor == 0:
            raise InputError("An inequality cannot be divided by 0. Check the divisor.")
        return self * as_parameter(1 / divisor)

    def __neg__(self) -> "WeightedInequality":
        return self * -1

    def __sub__(self, other: Any) -> "WeightedInequality":
        return -(-self + other)

    def __rsub__(self, other: Any) -> "WeightedInequality":
        return -self + other

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or name not in dir(self.terms[0][1]):
            raise AttributeError(f"An inequality with CVXPY weights has no attribute {name!r}.")
        raise InputError(
            f"An inequality with CVXPY weights has a value(box), but no {name}. For that, build it "
            "from numbers, as in inequality * float(p.value)."
        )

    def __repr__(self) -> str:
        parts = [f"({weight}) * {part.name or 'inequality'}" for weight, part in self.terms]
        if is_expression(self.shift) or self.shift:
            parts.append(f"({self.shift})")
        return f"<Inequality with CVXPY weights: {' + '.join(parts)}>"


def _varies(value: Any) -> bool:
    return is_expression(value) and bool(value.variables())


def _scalar(value: Any, name: str) -> Any:
    """A finite number, or a real expression with no axes."""
    if not is_expression(value):
        return real_number(value, name)
    from nlcap.support.scalars import checked_scalar

    return checked_scalar(value, name)


def _product(first: Any, second: Any) -> Any:
    """With no factors of 1, and no expression times 0, which would only clutter a problem."""
    if is_expression(first) or first not in (0, 1):
        return first * second
    return second if first else 0.0
