"""Add up a column of counts or probabilities, while its decimal mark is still unknown."""

import math
from collections import defaultdict
from typing import TypeAlias

from nlcap.files.labels import shown
from nlcap.files.numbers import readings
from nlcap.files.options import hint
from nlcap.support.errors import InputError

Cell: TypeAlias = tuple[int, ...]

_MARK_NAMES = {".": "points", ",": "commas"}


class Sums:
    """The total of each cell, under each decimal mark that suits every row so far."""

    def __init__(self, kind: str, decimal: str | None) -> None:
        self.kind, self.stated = kind, decimal
        self.totals: dict[str, dict[Cell, float]] = {
            mark: defaultdict(float) for mark in decimal or ".,"
        }
        self.texts: list[str] = []  # of probabilities, whose digits set the tolerance
        self.doubt: tuple[str, str] | None = None  # the first value like 1.234, and its place
        self.bare = False  # whether some value has digits alone
        self.marks: set[str] = set()

    def add(self, cell: Cell, text: str, times: int, place: str) -> None:
        options = readings(text)
        if not options or not all(math.isfinite(float(number)) for number in options.values()):
            raise self._fault(text, "is not a finite number. Correct it.")
        self.totals = {mark: sums for mark, sums in self.totals.items() if mark in options}
        if not self.totals:
            other = "the option decimal says" if self.stated else "the rows above"
            raise self._fault(text, f"has another decimal mark than {other}. Use one throughout.")
        for mark, sums in self.totals.items():
            if self.kind == "count" and float(options[mark]) < 0:
                raise self._fault(text, "is negative. Correct it.")
            sums[cell] += float(options[mark]) * times
        if self.doubt is None and len(set(options.values())) > 1:
            self.doubt = text, place
        if text.isdigit():
            self.bare = True
        else:
            self.marks.update(mark for mark in ".," if mark in text)
        if self.kind == "probability":
            self.texts.append(text)

    def decimal_mark(self, delimiter: str | None) -> str:
        """The mark that the column settles, or else an error."""
        if len(self.totals) == 1 or self.doubt is None:
            return next(iter(self.totals))
        text, place = self.doubt
        seen, other = ".," if "." in text else ",."
        if self.kind == "probability":
            return seen  # 1,000 is one
        # Thousands are safe to assume only for the mark that such a file does not use for decimals.
        usual = "," if delimiter == ";" else "."
        if seen != usual and (self.bare or delimiter == ","):
            return other
        raise InputError(
            f"{place}: the count {shown(text)} could be thousands or decimals. For thousands, "
            f"pass {hint('decimal', other)}; for decimals, {hint('decimal', seen)}."
        )

    def describe(self, mark: str) -> list[str]:
        """What the points and commas were taken for, unless it is the plain case."""
        notes = ["decimal commas"] if mark == "," and "," in self.marks else []
        return notes + [f"{_MARK_NAMES[other]} between thousands" for other in self.marks - {mark}]

    def _fault(self, text: str, fault: str) -> InputError:
        return InputError(f"the {self.kind} {shown(text)} {fault}")
