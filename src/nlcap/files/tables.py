"""Long tables in text: one row for each cell, under the headers a, b, r, s and a value."""

import csv
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.records import Labels
from nlcap.boxes.validation import check_size
from nlcap.files.numbers import printed_tolerance, readings
from nlcap.support.errors import InputError
from nlcap.support.printing import plural
from nlcap.support.storage import read_text

AXES = ("r", "s", "a", "b")
VALUES = {
    "count": "count",
    "counts": "count",
    "probability": "probability",
    "probabilities": "probability",
}
DELIMITERS = ",;\t|"
HEADER_LINES = 50  # how far down a title may push the header


class Row(NamedTuple):
    line: int
    labels: tuple[str, ...]  # in the order of AXES
    value: str


def read_table(path: Path) -> tuple[Box, str]:
    """Counts are fitted, and repeated rows of counts add up. A cell with no row is zero."""
    kind, rows = _rows(path, read_text(path))
    numbers = _numbers(path, rows, kind)
    names, indices = zip(*(_axis([row.labels[i] for row in rows]) for i in range(4)), strict=True)
    shape = tuple(map(len, names))
    check_size(shape)
    table, listed = np.zeros(shape), np.zeros(shape, dtype=bool)
    for row, cell, number in zip(rows, zip(*indices, strict=True), numbers, strict=True):
        if kind == "probability" and listed[cell]:
            raise InputError(
                f"{path}, line {row.line}: this cell already has a probability. Keep one of them."
            )
        table[cell] += float(number)
        listed[cell] = True
    if kind == "count":
        box = Box.from_counts(table, labels=Labels(*names))
    else:
        atol, measured = printed_tolerance(numbers, shape), listed.any(axis=(0, 1))
        box = Box(table, atol=atol, measured=measured, labels=Labels(*names))
    noun = "counts" if kind == "count" else "probabilities"
    return box, f"{plural(len(rows), 'row')} of {noun}, with settings a, b and outcomes r, s"


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the trimmed fields of each row that is neither blank nor a comment."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for fields in reader:
            fields = [field.strip() for field in fields]
            if any(fields) and not fields[0].startswith("#"):
                yield reader.line_num, fields
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None


def _rows(path: Path, text: str) -> tuple[str, list[Row]]:
    """Find the header, and return the kind of value and the rows below it."""
    for delimiter in DELIMITERS:
        records = _records(path, text, delimiter)
        for _, (line, header) in zip(range(HEADER_LINES), records, strict=False):
            names = [VALUES.get(name.lower(), name.lower()) for name in header]
            if set(AXES) <= set(names):
                kind, places = _columns(f"{path}, line {line}", names)
                return kind, _body(path, records, header, places)
    raise InputError(
        f"{path}: no header was found. It needs the columns a, b (the settings), r, s (the "
        "outcomes), and count or probability."
    )


def _columns(where: str, names: list[str]) -> tuple[str, list[int]]:
    kinds = [name for name in names if name in VALUES]
    if len(kinds) != 1:
        raise InputError(f"{where}: the header needs exactly one of count and probability.")
    if repeated := [name for name in AXES if names.count(name) > 1]:
        raise InputError(f"{where}: the column {repeated[0]} appears twice. Rename one of them.")
    return kinds[0], [names.index(name) for name in (*AXES, kinds[0])]


def _body(
    path: Path, records: Iterator[tuple[int, list[str]]], header: list[str], places: list[int]
) -> list[Row]:
    rows, named = [], 1 + max(i for i, name in enumerate(header) if name)
    for line, fields in records:
        if fields == header:  # two files, joined
            continue
        if any(fields[named:]):
            raise InputError(
                f"{path}, line {line}: more fields than the header has names. If a number holds "
                "a comma, put it in quotes."
            )
        if blank := [header[i] for i in places if i >= len(fields) or not fields[i]]:
            raise InputError(
                f"{path}, line {line}: {blank[0]} is empty. Fill it in, or drop the row."
            )
        rows.append(Row(line, tuple(fields[i] for i in places[:4]), fields[places[4]]))
    if not rows:
        raise InputError(f"{path}: there are no rows under the header. Add one for each cell.")
    return rows


def _numbers(path: Path, rows: list[Row], kind: str) -> list[str]:
    """The values in Python's spelling, under the one decimal mark that suits the whole column."""

    def fault(row: Row, text: str) -> InputError:
        return InputError(f'{path}, line {row.line}: the {kind} "{row.value[:40]}" {text}')

    options, marks = [readings(row.value) for row in rows], {".", ","}
    for row, option in zip(rows, options, strict=True):
        if not option or not all(math.isfinite(float(number)) for number in option.values()):
            raise fault(row, "is not a finite number. Correct it.")
        if not (marks := marks & set(option)):
            raise fault(row, "has another decimal mark than the rows above. Use one throughout.")
    columns = [[option[mark] for option in options] for mark in sorted(marks, reverse=True)]
    # "1,234" is a whole count or a probability near 1, so the kind of value settles what it means.
    if kind == "count":
        numbers = max(columns, key=lambda column: all(float(n).is_integer() for n in column))
    else:
        numbers = min(columns, key=lambda column: max(map(float, column)))
    for row, option, number in zip(rows, options, numbers, strict=True):
        if kind == "count" and float(number) < 0:
            raise fault(row, "is negative. Correct it.")
        if (
            kind == "count"
            and len(marks) == 2
            and "." in row.value
            and len(set(option.values())) > 1
        ):
            raise fault(
                row,
                "could be thousands or decimals. Write 1234, or 1.2340.",
            )
    return numbers


def _axis(column: list[str]) -> tuple[tuple[str, ...], list[int]]:
    """The labels of one axis, sorted by value if all are numbers, and the index of each row.

    Spellings of one label, such as "1", "+1" and "1.0", or "H" and "h", count as the same.
    """
    spellings = dict.fromkeys(column)
    values = {label: list(readings(label).values()) for label in spellings}
    numeric = all(values.values())
    key = {label: float(values[label][0]) if numeric else label.casefold() for label in spellings}
    names = {key[label]: label for label in reversed(spellings)}
    index = {value: i for i, value in enumerate(sorted(names))}
    return tuple(names[value] for value in index), [index[key[label]] for label in column]
