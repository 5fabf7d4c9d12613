"""Write an inequality as a physicist would, in whichever notation is shortest."""

from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from nlcap.boxes.notation import COLLINS_GISIN, CORRELATORS
from nlcap.support.arrays import Array
from nlcap.support.printing import EXACT, format_number

NEGLIGIBLE = 1e-7  # of the largest coefficient; smaller ones are printed as "..."
DIGITS = 6  # significant, of a coefficient that is neither whole nor a simple fraction
LARGEST_DENOMINATOR = 100  # of a fraction that is still easier to read than its decimals
BY_CELL_SHARE = 0.75  # cells hide the structure, so they must be this short beside a notation

Term: TypeAlias = tuple[float, str]  # a coefficient, and the symbol that it multiplies


class Form(NamedTuple):
    """A function of a box, written in one notation."""

    constant: float
    terms: list[Term]


class Style(NamedTuple):
    """Templates for the terms, in which r, s, a, b are the indices."""

    correlators: tuple[str, str, str]  # both parties, Alice's alone, Bob's alone
    probabilities: tuple[str, str, str]
    fraction: str  # from a numerator and a denominator
    power: str  # from some digits and a power of ten
    at_most: str
    more: str  # stands for the terms that are left out


TEXT = Style(
    ("<A{a} B{b}>", "<A{a}>", "<B{b}>"),
    ("P({r},{s}|{a},{b})", "PA({r}|{a})", "PB({s}|{b})"),
    "{}/{}",
    "{}e{}",
    "<=",
    "...",
)
LATEX = Style(
    (
        r"\langle A_{{{a}}} B_{{{b}}} \rangle",
        r"\langle A_{{{a}}} \rangle",
        r"\langle B_{{{b}}} \rangle",
    ),
    ("P({r},{s}|{a},{b})", "P_A({r}|{a})", "P_B({s}|{b})"),
    r"\frac{{{}}}{{{}}}",
    r"{} \times 10^{{{}}}",
    r"\le",
    r"\dots",
)


def written(coefficients: Array, bound: float | None, style: Style, most: int | None = None) -> str:
    """The inequality, with its constant moved to the right, and at ``most`` so many terms."""
    constant, terms = _shortest_form(coefficients, style)
    left = _sum(terms, style, most)
    if bound is None:
        return f"{left} {style.at_most} L" + (f" {_term(-constant, '', style)}" if constant else "")
    right = bound - constant if abs(bound - constant) > EXACT * np.abs(coefficients).max() else 0.0
    return f"{left} {style.at_most} {'-' if right < 0 else ''}{_number(abs(right), style)}"


def left_side(coefficients: Array, most: int) -> str:
    """The function Σ C P alone, with its constant."""
    constant, terms = _shortest_form(coefficients, TEXT)
    shown = abs(constant) > EXACT * np.abs(coefficients).max()
    return _sum(terms, TEXT, most) + (f" {_term(constant, '', TEXT)}" if shown else "")


def uses_correlators(coefficients: Array) -> bool:
    """Whether an inequality is written in the means of ±1 outcomes."""
    return any(symbol.startswith("<A") for _, symbol in _shortest_form(coefficients, TEXT).terms)


def _sum(terms: list[Term], style: Style, most: int | None) -> str:
    largest, count = max((abs(value) for value, _ in terms), default=0), len(terms)
    terms = [term for term in terms if abs(term[0]) > NEGLIGIBLE * largest][:most]
    left = " ".join(_term(value, symbol, style) for value, symbol in terms)
    left = "-" + left[2:] if left.startswith("-") else left[2:] or "0"
    return f"{left} + {style.more}" if len(terms) < count else left


def _shortest_form(coefficients: Array, style: Style) -> Form:
    """The constant and the terms, as Collins–Gisin probabilities, as correlators, or cell by cell.

    Each term counts for more if its coefficient is not a whole number, so that an inequality
    usually prints in the notation in which it was made.
    """
    shape, cells = coefficients.shape, coefficients.transpose(2, 3, 0, 1)
    forms = [_in_notation(COLLINS_GISIN.of_coefficients(coefficients), shape, style.probabilities)]
    if shape[:2] == (2, 2):
        forms.insert(
            0, _in_notation(CORRELATORS.of_coefficients(coefficients), shape, style.correlators)
        )
    joint = style.probabilities[0].format
    by_cell = [
        (cells[a, b, r, s], joint(r=r, s=s, a=a, b=b))
        for a, b, r, s in np.argwhere(_visible(cells))
    ]

    least = NEGLIGIBLE * np.abs(coefficients).max()

    def length(terms: list[Term]) -> int:
        return sum(1 if value % 1 == 0 else 2 for value, _ in terms if abs(value) > least)

    usual = min(forms, key=lambda form: length(form.terms))
    return Form(0.0, by_cell) if length(by_cell) < BY_CELL_SHARE * length(usual.terms) else usual


def _visible(values: Array) -> Array:
    return np.abs(values) > EXACT * np.abs(values).max()


def _in_notation(table: Array, shape: tuple[int, ...], templates: tuple[str, str, str]) -> Form:
    """The constant, and then the joint terms, Alice's and Bob's."""
    joint, alice, bob = templates
    varying = table.copy()
    varying[0, 0] = 0
    terms = []
    for i, j in sorted(
        np.argwhere(_visible(varying)).tolist(), key=lambda ij: (not ij[0], not ij[1])
    ):
        (a, r), (b, s) = divmod(i - 1, max(shape[0] - 1, 1)), divmod(j - 1, max(shape[1] - 1, 1))
        template = joint if i and j else alice if i else bob
        terms.append((table[i, j], template.format(r=r, s=s, a=a, b=b)))
    return Form(table[0, 0], terms)


def _term(value: float, symbol: str, style: Style) -> str:
    number = _number(abs(value), style)
    parts = ["-" if value < 0 else "+", "" if number == "1" and symbol else number, symbol]
    return " ".join(filter(None, parts))


def _number(value: float, style: Style) -> str:
    """A whole number, a short decimal, a simple fraction, or else six digits."""
    if value == round(value) < 2**53:
        return str(int(value))
    decimal = format_number(value, DIGITS)
    fraction = Fraction(value).limit_denominator(LARGEST_DENOMINATOR)
    if abs(float(decimal) - value) > EXACT * value > abs(fraction - value):
        return style.fraction.format(fraction.numerator, fraction.denominator)
    digits, _, exponent = decimal.partition("e")
    return style.power.format(digits, int(exponent)) if exponent else digits
