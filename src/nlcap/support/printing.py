"""Numbers with only the digits that their bounds support, and rows and tables for a terminal."""

import html
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

MOST_DIGITS = 9  # significant digits; more would only show rounding
EXACT = 1e-12  # a number this near a round one, relatively, differs from it by rounding alone
ZERO = 1e-10  # a value prints as 0 only when it is proven to be no more than this

LONGEST_SHOWN = 40  # characters of a user's text in a message, which should fit on a line or two
MARGIN = 13  # characters in the column of headings, which a table under a row is indented by


def _text(number: Decimal) -> str:
    if number == 0:
        return "0"
    return f"{number:e}" if abs(number) < Decimal("1e-4") else f"{number:f}"


def _place(lower: float, upper: float) -> int:
    """The power of ten of the last digit that the interval fixes, to within one unit."""
    width = max(upper - lower, max(abs(lower), abs(upper)) * 10.0**-MOST_DIGITS, 1e-30)
    return math.ceil(math.log10(width))


def format_value(lower: float, upper: float) -> str:
    """The middle of an interval, to at most six significant digits.

    >>> format_value(0.03495281, 0.03495289), format_value(0.0, 3e-13), format_value(0.1, 0.3)
    ('0.034953', '0', '0.2')
    >>> format_value(0.0, 4.41e-7)
    'below 4.5e-7'
    """
    middle = Decimal((lower + upper) / 2)
    if lower <= 0 <= upper:
        ceiling = Context(2, ROUND_CEILING).create_decimal(repr(upper))
        return "0" if upper <= ZERO else f"below {_text(ceiling)}"
    finest = -6 if middle >= Decimal("0.01") else middle.adjusted() - 4
    place = min(max(_place(lower, upper), finest), middle.adjusted())
    return _text(middle.quantize(Decimal(1).scaleb(place)))


def format_bounds(lower: float, upper: float) -> tuple[str, str]:
    """Both ends of an interval, rounded outward so that what is printed still holds.

    >>> format_bounds(0.034952812, 0.034952891)
    ('0.034952812', '0.034952891')
    """
    lower, upper = float(lower), float(upper)  # the repr of NumPy's floats is no number
    place = _place(lower, upper) - 2
    if upper > 1e-6:  # one end of a wide interval may still be sharp
        place = min(place, Decimal(upper).adjusted() - 5)
    unit = Decimal(1).scaleb(place)
    return (
        _text(Decimal(repr(lower)).quantize(unit, ROUND_FLOOR)),
        _text(Decimal(repr(upper)).quantize(unit, ROUND_CEILING)),
    )


def format_interval(lower: float, upper: float) -> str:
    """``[lower, upper]``, rounded outward."""
    return "[{}, {}]".format(*format_bounds(lower, upper))


def _without_underflow(bound: float, rounding: str) -> float:
    """A bound that is 0 but for the allowance for underflow gets a short form that still holds."""
    if 0 < abs(bound) < 1e-99:
        return (min if rounding == ROUND_FLOOR else max)(0.0, math.copysign(1e-99, bound))
    return float(bound)


def format_range(lower: float, upper: float) -> str:
    """The same in words, where either end may be infinite.

    >>> format_range(0.25, 0.5), format_range(-math.inf, 2 / 3)
    ('in [0.250000, 0.500000]', 'at most 0.66666667')
    """
    if math.isfinite(lower) and math.isfinite(upper):
        return f"in {format_interval(lower, upper)}"
    for words, bound, rounding in ("least", lower, ROUND_FLOOR), ("most", upper, ROUND_CEILING):
        if math.isfinite(end := _without_underflow(bound, rounding)):
            return f"at {words} {_text(Context(8, rounding).create_decimal(repr(end)))}"
    return "not bounded on either side"


def format_number(value: float, digits: int) -> str:
    """So many significant digits. Zeros at the end are dropped only from a number that is exact.

    >>> format_number(2.0, 4), format_number(1.99999, 4), format_number(0.1 + 0.2, 4)
    ('2', '2.000', '0.3')
    """
    short = f"{value:.{digits}g}"
    if abs(float(short) - value) <= EXACT * abs(value):
        return short
    padded = f"{value:#.{digits}g}"
    return f"{value:.{digits - 1}e}" if padded.endswith(".") else padded


def format_floor(bound: float) -> str:
    """A statistical lower bound, rounded down to four digits: one more trial changes the rest."""
    return f"{float(Context(4, ROUND_FLOOR).create_decimal(repr(bound))):g}"


def format_ceiling(bound: float, accuracy: float) -> str:
    """An upper bound, rounded up at the digit after that of its accuracy.

    >>> format_ceiling(2.82842712, 1e-6), format_ceiling(-0.5, 0.03)
    ('2.8284272', '-0.500')
    """
    place = max(math.floor(math.log10(accuracy) + 1e-9) - 1, Decimal(bound).adjusted() - 15)
    return _text(Decimal(repr(bound)).quantize(Decimal(1).scaleb(place), ROUND_CEILING))


def format_p(log10: float) -> str:
    """A p-value from its logarithm, rounded up to three digits, or to two below 0.001.

    >>> format_p(math.log10(0.03908)), format_p(0), format_p(-10.3), format_p(-5000)
    ('0.0391', '1', '5.1e-11', '1e-5000')
    """
    exponent, digits = math.floor(log10), 3 if log10 >= -3 else 2
    mantissa = math.ceil(10 ** (log10 - exponent + digits - 1)) / 10 ** (digits - 1)
    if log10 >= -3:
        return f"{mantissa * 10.0**exponent:.3g}"
    return f"1e{exponent + 1}" if mantissa >= 10 else f"{mantissa:g}e{exponent}"


def format_level(level: float) -> str:
    """A level of confidence, with every digit that it was given.

    >>> format_level(0.95), format_level(0.9999999)
    ('95%', '99.99999%')
    """
    return f"{100 * level:.15g}%"


def format_tail(p: float) -> str:
    """A p-value that was computed as a float, and may have underflowed."""
    return f"p = {p:.2g}" if p > 1e-300 else "p < 1e-300"


def format_estimate(value: float, error: float | None) -> str:
    """A value with its standard error, to the second digit of that error.

    >>> format_estimate(2.42252, 0.2038), format_estimate(6.436e-7, 1.62e-7)
    ('2.42 ± 0.20', '(6.4 ± 1.6)e-7')
    """
    if not error:
        return format_number(value, 7) + ("" if error is None else " ± 0")
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    if -4 <= size < 6:
        return f"{value:.{max(-last, 0)}f} ± {error:.{max(-last, 0)}f}"
    places = max(size - last, 0)
    return f"({value / 10.0**size:.{places}f} ± {error / 10.0**size:.{places}f})e{size}"


def printable(text: str) -> str:
    """A user's text, with anything that could drive a terminal spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def captioned(claim: object, caption: str) -> str:
    """A result's text in bold, over a line of small print, for a notebook."""
    return f"<p><b>{html.escape(repr(claim))}</b><br><small>{html.escape(caption)}</small></p>"


def format_duration(seconds: float) -> str:
    """A rough time, in the unit that a person would choose."""
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} seconds"


def listed(items: Sequence[str], most: int) -> str:
    """At ``most`` so many items, and dots if there are more."""
    return ", ".join([*items[:most], "..."] if len(items) > most else items)


def plural(count: int, noun: str) -> str:
    """``1 setting``, ``2 settings``."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


@dataclass(frozen=True)
class Writer:
    """Makes lines of at most ``width`` characters. ``bold`` marks up a heading."""

    width: int = 100
    bold: Callable[[str], str] = str

    def rows(self, rows: Iterable[tuple[str, str]]) -> list[str]:
        """Headings on the left, and wrapped text on the right."""
        wrapper = textwrap.TextWrapper(
            self.width - MARGIN, break_long_words=False, break_on_hyphens=False
        )
        return [
            self.bold(heading.ljust(MARGIN))
            + f"\n{' ' * MARGIN}".join(wrapper.wrap(printable(text)))
            for heading, text in rows
        ]

    def table(
        self,
        rows: Sequence[Sequence[str]],
        header: bool = False,
        indent: int = 0,
        numbers_from: int = sys.maxsize,
    ) -> list[str]:
        """Aligned columns. Those from ``numbers_from`` on are aligned to the right."""
        cells = [[printable(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if j < numbers_from else cell.rjust(width)
                for j, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in cells
        ]
        if header and lines:
            lines[0] = self.bold(lines[0])
        return [" " * indent + line for line in lines]


def shown(text: str) -> str:
    """A user's text in quotes, short enough for a message and harmless to a terminal."""
    safe = printable(text[:LONGEST_SHOWN])
    return f'"{safe}..."' if len(text) > LONGEST_SHOWN else f'"{safe}"'
