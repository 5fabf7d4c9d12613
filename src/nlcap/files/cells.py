"""What the text of a cell stands for: a number as people write it, or a label.

The labels of settings and outcomes have many spellings. `label_key` says which are one label, and
`rank` how labels are ordered.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import TypeAlias

import numpy as np

from nlcap.support.arrays import Array
from nlcap.support.printing import shown

DEFAULT_ATOL = 1e-6  # the tolerance of probabilities whose digits say nothing, as in `Box`
LARGEST_ATOL = 0.1  # however few the digits, since more would pass any table as a box
LONGEST_NUMBER = 100  # characters; a longer cell is prose, and is not searched for an error bar
FEWEST_DECIMALS = 2  # "0.5" is exact far more often than it is 0.45 rounded

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_SPACED = re.compile(r"[+-]?\d{1,3}([ \u00a0\u2009\u202f'’]\d{3})+([.,]\d+)?", re.ASCII)
PLUS_MINUS = re.compile(r"±|\+/?-")
_AFTER_NUMBER = re.compile(rf"(?<=\d) ?%?( ?({PLUS_MINUS.pattern}) ?([\d.,]+ ?%?)|\((\d+)\))?$")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{decimal}\d+)?", re.ASCII)
    for mark, decimal in (",.", ".,")
}


# Typographers' minus signs, and the full-width forms of East Asian keyboards.
_TO_ASCII = dict.fromkeys(map(ord, "\u2212\u2013\u2010\u2011"), "-") | {
    code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~") + 1)
}

Key: TypeAlias = Decimal | str

# The most labels that one party may have. A column with more holds clocks or counts, not labels.
MAX_SETTINGS = 1024
MAX_OUTCOMES = 256
MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "null")
SHEET_ERROR = re.compile(r"#(n/a|div/0!|value!|ref!|name\?|num!|null!|#+)$", re.IGNORECASE)

_ACCOUNTING = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")  # a spreadsheet's (45) or 45- for -45
_ANNOTATED = re.compile(
    r"(?:[~≈<>] ?|[a-z.]+ )([-+]?[\d.,]+)|([-+]?[\d.,]+)(?: ?[*?]+| [a-z]+| ?\(.*\))"
)
_DEGREES = re.compile(r"\s?([°º˚]|deg(rees?)?)$", re.IGNORECASE)


# Numbers


class Exact(str):
    """The text of a value that was stored as a number, so that its point is a decimal point."""


def cell_text(value: object) -> str:
    """A cell of a workbook or a data frame as text. None and NaN are blank."""
    if isinstance(value, tuple | list):
        return ",".join(cell_text(v) if isinstance(v, Real) else str(v) for v in value)
    if isinstance(value, bool) or not isinstance(value, Real):
        return "" if value is None else str(value).strip()
    return "" if (text := str(value)) == "nan" else Exact(text.removesuffix(".0"))


def ascii_forms(text: str) -> str:
    """``text`` with the look-alikes of ASCII characters replaced by them."""
    return text if text.isascii() else text.translate(_TO_ASCII)


def readings(text: str) -> dict[str, str]:
    """``text`` as Python would write it, for each decimal mark under which it is a number.

    >>> readings("1,234"), readings("0,25"), readings("1 234")
    ({'.': '1234', ',': '1.234'}, {',': '0.25'}, {'.': '1234', ',': '1234'})
    """
    if isinstance(text, Exact) or (text.isascii() and text.isdigit()):
        return dict.fromkeys(".,", text) if _PLAIN.fullmatch(text) else {}
    text = ascii_forms(text)
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    found = {}
    for decimal, group in (".,", ",."):
        bare = text.replace(group, "") if _GROUPED[group].fullmatch(text) else text
        if group not in bare and _PLAIN.fullmatch(plain := bare.replace(decimal, ".")):
            found[decimal] = plain
    return found


def number(text: str) -> float:
    """The likeliest value of a cell, or NaN. It serves to tell what a column is, not to read it."""
    return float(next(iter(readings(without_error(text)).values()), "nan"))


def is_number(text: str) -> bool:
    return not math.isnan(number(text))


def without_error(text: str) -> str:
    """A number without its per cent sign and its error bar, as in 818(29) or 0.70 ± 0.02."""
    return (
        text
        if isinstance(text, Exact) or len(text) > LONGEST_NUMBER
        else _AFTER_NUMBER.sub("", text)
    )


def error_bar(text: str) -> str:
    """The error that a number has with it, or "" if it has none or that is a percentage.

    >>> error_bar("0.70 ± 0.02"), error_bar("-0.712(15)"), error_bar("0.7 ± 2%")
    ('0.02', '0.015', '')
    """
    found = None if text == without_error(text) or "%" in text else _AFTER_NUMBER.search(text)
    if found is None or found[3]:
        return found[3].strip() if found else ""
    digits = next(iter(readings(without_error(text)).values()), "0")
    return Exact(Decimal(found[4]).scaleb(int(Decimal(digits).as_tuple().exponent)))


def printed_tolerance(numbers: Iterable[str], shape: tuple[int, ...]) -> float:
    """The most that rounding to the printed digits can do to a sum of probabilities.

    Trailing zeros are often left off, so the longest number shows how many digits were kept, be
    they decimals or significant figures.
    """
    parts = [Decimal(number).as_tuple() for number in numbers]
    decimals = max((-int(part.exponent) for part in parts), default=0)
    figures = max((len(part.digits) for part in parts), default=0)
    if decimals < FEWEST_DECIMALS:
        return DEFAULT_ATOL
    unit = 10.0 ** -max(min(decimals, figures), FEWEST_DECIMALS)
    R, S = shape[:2]
    return min(max(DEFAULT_ATOL, unit * max(R * S / 2, R, S)), LARGEST_ATOL)


def stored_tolerance(table: Array) -> float:
    """The `printed_tolerance` of an array, by the shortest digits that give each of its numbers."""
    return printed_tolerance(map(repr, table[np.isfinite(table)].tolist()), table.shape)


# Labels


def label_key(text: str) -> Key:
    """What the spellings of one label share: a number, or plain text, or "" for a missing value.

    >>> label_key("+1") == label_key("1,0"), label_key("−45°"), label_key("H"), label_key("NaN")
    (True, Decimal('-45'), 'H', '')
    """
    plain = " ".join(unicodedata.normalize("NFC", ascii_forms(text)).split())
    if numbers := readings(_ACCOUNTING.sub(r"-\1\2", _DEGREES.sub("", plain))):
        return min(map(Decimal, numbers.values()), key=abs)  # 22,500 is an angle, not thousands
    return "" if plain.casefold() in MISSING else plain.removesuffix(".") or plain


def folded_key(text: str) -> Key:
    """The `label_key` of a text, whatever its case."""
    return label_key(text.casefold())


def rank(key: Key) -> tuple[bool, Key, Key]:
    """The order of labels: numbers first by value, and then text, with A2 before A10."""
    if isinstance(key, Decimal):
        return False, key, key
    return True, re.sub("[0-9]+", lambda digits: digits[0].zfill(12), key.casefold()), key


def annotated_number(key: Key) -> Key | None:
    """The number in a label such as "1*" or "about 45"."""
    match = _ANNOTATED.fullmatch(key.casefold()) if isinstance(key, str) else None
    return label_key(match[1] or match[2]) if match else None


# A user's text in a message


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first few of some names, for a message."""
    return ", ".join(map(shown, names[:most])) + (", ..." if len(names) > most else "")
