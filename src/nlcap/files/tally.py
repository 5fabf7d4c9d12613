"""Gather the rows of a long table into its cells, one row at a time."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from nlcap.boxes.validation import check_size
from nlcap.files.headers import Layout, plain_name
from nlcap.files.labels import MAX_OUTCOMES, MAX_SETTINGS, Axis, label_key, shown
from nlcap.files.options import ROLES, Options, hint
from nlcap.files.values import Cell, Sums
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

Row: TypeAlias = tuple[int, Sequence[str], int]  # its number, its fields, and how often it occurs

ROW_NUMBERS = 20  # this many rising values may be row numbers; a 2×2 table has only 16

_SHEET_ERROR = re.compile(r"#(n/a|div/0!|value!|ref!|name\?|num!|null!|#+)$", re.IGNORECASE)
_RULE = re.compile(r"[-=_:+|`]{3,}")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?(°|deg(rees?)?|counts?|cps|hz|1?/s|units?)[)\]]?", re.IGNORECASE)


def is_comment(fields: Sequence[str]) -> bool:
    return bool(fields) and fields[0].startswith("#") and not _SHEET_ERROR.match(fields[0])


class Tally:
    """The labels and the cells of a table. Memory grows with those, and not with the rows.

    ``unit`` is "line" or "row", for messages.
    """

    def __init__(self, layout: Layout, options: Options, unit: str) -> None:
        self.layout, self.unit = layout, unit
        self.axes = {
            role: Axis(f"the column {layout.name(role)}", limit)
            for role, limit in zip("rsab", 2 * [MAX_OUTCOMES] + 2 * [MAX_SETTINGS], strict=True)
            if role in layout.places
        }
        self.sums = Sums(layout.value or "count", options.decimal)
        self.rows: dict[Cell, int] = {}  # how many rows each cell has
        self.first: dict[Cell, int] = {}  # and the number of the first
        self.skipped = 0
        self._roles = [*self.axes, *filter(None, [layout.value])]
        self._places = [layout.places[role] for role in self._roles]
        self._header = [layout.names[i].casefold() for i in self._places]
        self._blanks = any(label_key(key.rpartition(":")[2]) == "" for key in options.merge)
        self._early: list[str] = []

    def add_all(self, rows: Iterable[Row]) -> None:
        for number, fields, times in rows:
            texts = [fields[i] if i < len(fields) else "" for i in self._places]
            if is_comment(fields) or not any(fields):
                continue
            if self._is_furniture(texts, fields):
                self.skipped += times
                continue
            try:
                self._add(number, texts, times, len(fields))
            except InputError as error:
                raise type(error)(f"{self.unit} {number}: {error}") from None
        if not self.rows:
            raise InputError("there are no rows under the header. Add one for each cell or trial.")
        for i, axis in enumerate(self.axes.values()):
            for code in axis.annotated():
                number = min(number for cell, number in self.first.items() if cell[i] == code)
                raise InputError(
                    f"{self.unit} {number}: {axis.title} has {shown(axis.names[code])} here, and "
                    "the bare number elsewhere. Write one label in one way."
                )

    def array(self, values: dict[Cell, float] | dict[Cell, int]) -> Array:
        """Values by cell as a dense array, with each axis in the order of its labels."""
        table = np.zeros([len(axis.names) for axis in self.axes.values()])
        table[tuple(np.array(list(values)).T)] = list(values.values())
        return table[np.ix_(*(axis.order() for axis in self.axes.values()))]

    def labels(self) -> list[tuple[str, ...]]:
        return [axis.labels() for axis in self.axes.values()]

    def _is_furniture(self, texts: list[str], fields: Sequence[str]) -> bool:
        """A note beside the table, a rule, units, a total, or the header of a joined file."""
        # A dash is an outcome in a log of trials, and stands for no unit above a column of values.
        dash = "-" if self.layout.value else ""
        words = [text for text in texts if text not in ("", dash)]
        labels = [text for text in texts[: len(self.axes)] if text]
        return (
            (
                texts[0].casefold() == self._header[0]
                and [text.casefold() for text in texts] == self._header
            )
            or all(_RULE.fullmatch(text) or _UNIT.fullmatch(text) for text in words)
            or (len(labels) < 2 and any(map(_TOTAL.fullmatch, labels or fields)))
        )

    def _add(self, number: int, texts: list[str], times: int, width: int) -> None:
        if width <= max(self._places):
            raise InputError("the row is cut short. Complete it, or drop it.")
        try:
            cell = tuple(
                [
                    axis.spellings[text]
                    for axis, text in zip(self.axes.values(), texts, strict=False)
                ]
            )
        except KeyError:
            cell = self._new_cell(texts)
        if self.layout.value == "probability" and (cell in self.rows or times > 1):
            raise InputError("this cell already has a probability. Keep one of them.")
        self.rows[cell] = self.rows.get(cell, 0) + times
        self.first.setdefault(cell, number)
        if self.layout.value:
            if not texts[-1]:
                name = self.layout.name(self.layout.value)
                raise InputError(f"{name} is empty. Fill it in, or drop the row.")
            self.sums.add(cell, texts[-1], times, f"{self.unit} {number}")
            if len(self._early) < ROW_NUMBERS:
                self._early.append(texts[-1])
                self._check_not_row_numbers()

    def _new_cell(self, texts: list[str]) -> Cell:
        for role, text in sorted(zip(self.axes, texts, strict=False)):
            self._check_label(role, text)
        cell = tuple(axis.code(text) for axis, text in zip(self.axes.values(), texts, strict=False))
        check_size(tuple(len(axis.names) for axis in self.axes.values()))
        return cell

    def _check_label(self, role: str, text: str) -> None:
        name, missing = self.layout.name(role), label_key(text) == ""
        if missing and not (role in "rs" and self._blanks):
            remedy = (
                f" If it means no click, keep it as an outcome with {hint('merge', '=none')}, or "
                "put an outcome that it should join after the =."
            )
            raise InputError(
                f"{name} is {shown(text) if text else 'empty'}. Fill it in, or drop the row."
                + remedy * (role in "rs")
            )
        if not missing and (
            _SHEET_ERROR.match(text) or text.lower().lstrip("+-") in ("inf", "infinity")
        ):
            raise InputError(f"{name} is {shown(text)}, which is not {ROLES[role]}. Correct it.")

    def _check_not_row_numbers(self) -> None:
        if len(self._early) < ROW_NUMBERS or self.layout.value != "count":
            return
        name = self.layout.name("count")
        if "count" in self.layout.stated or plain_name(name) in ("count", "counts"):
            return
        if not all(text.isdecimal() for text in self._early):
            return
        if (np.diff([float(text) for text in self._early]) > 0).all():
            raise InputError(
                f"{name} rises from row to row, so it may number the trials. If it does, pass "
                f"{hint('columns', 'count=')}; if it holds counts, "
                f"{hint('columns', f'count={name}')}."
            )
