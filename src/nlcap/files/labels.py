"""Labels of settings and outcomes: which spellings are one label, and how labels are ordered."""

import re
import unicodedata
from decimal import Decimal
from typing import TypeAlias

from nlcap.files.numbers import ascii_forms, readings
from nlcap.support.errors import TooLargeError
from nlcap.support.printing import printable

Key: TypeAlias = Decimal | str

MAX_SETTINGS = 1024  # of one party; a column of times or of row numbers is refused this early
MAX_OUTCOMES = 256
MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "null")

_ACCOUNTING = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")  # a spreadsheet's (45) or 45- for -45
_ANNOTATED = re.compile(
    r"(?:[~≈<>] ?|[a-z.]+ )([-+]?[\d.,]+)|([-+]?[\d.,]+)(?: ?[*?]+| [a-z]+| ?\(.*\))"
)
_DEGREES = re.compile(r"\s?([°º˚]|deg(rees?)?)$")


def label_key(text: str) -> Key:
    """What the spellings of one label share: a number, or folded text, or "" for a missing value.

    >>> label_key("+1") == label_key("1,0"), label_key("−45°"), label_key("H"), label_key("NaN")
    (True, Decimal('-45'), 'h', '')
    """
    folded = " ".join(unicodedata.normalize("NFC", ascii_forms(text)).casefold().split())
    if numbers := readings(_ACCOUNTING.sub(r"-\1\2", _DEGREES.sub("", folded))):
        return min(map(Decimal, numbers.values()), key=abs)  # 22,500 is an angle, not thousands
    return "" if folded in MISSING else folded.removesuffix(".") or folded


def shown(text: str) -> str:
    """A user's text in quotes, short enough for a message and harmless to a terminal."""
    safe = printable(text[:40])
    return f'"{safe}{"..." * (len(text) > 40)}"'


def listing(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    """The first few of some names, for a message."""
    return ", ".join(map(shown, names[:most])) + (", ..." if len(names) > most else "")


class Axis:
    """The labels met so far in one column, each under its first spelling."""

    def __init__(self, title: str, limit: int) -> None:
        self.title, self.limit = title, limit
        self.names: list[str] = []
        self.codes: dict[Key, int] = {}
        self.spellings: dict[str, int] = {}

    def code(self, text: str) -> int:
        """The place of a label in ``names``."""
        if text not in self.spellings:
            code = self.codes.setdefault(label_key(text), len(self.names))
            if code == len(self.names):
                self.names.append(str(text))
            if code >= self.limit or len(self.spellings) >= 16 * self.limit:
                raise TooLargeError(
                    f"{self.title} has more than the limit of {self.limit:,} distinct labels "
                    f"({listing(self.names, 3)}). If it is the wrong column, name the right one "
                    "with columns (--columns)."
                )
            self.spellings[text] = code
        return self.spellings[text]

    def annotated(self) -> list[int]:
        """The codes of labels such as "1*" or "about 45", where the bare number is a label too."""
        found = (
            (_ANNOTATED.fullmatch(key), i) for key, i in self.codes.items() if isinstance(key, str)
        )
        return [i for match, i in found if match and label_key(match[1] or match[2]) in self.codes]

    def labels(self) -> tuple[str, ...]:
        """The names in order. Every spelling of a missing value becomes the empty name."""
        return tuple("" if i == self.codes.get("") else self.names[i] for i in self.order())

    def order(self) -> list[int]:
        """The codes, with numbers first by value, and then text, with A2 before A10."""

        def rank(key: Key) -> tuple[bool, Key]:
            if isinstance(key, Decimal):
                return False, key
            return True, re.sub("[0-9]+", lambda digits: digits[0].zfill(12), key)

        return [self.codes[key] for key in sorted(self.codes, key=rank)]
