"""Read a column of numbers, under one decimal mark for all its cells."""

from functools import partial

import numpy as np

from nlcap.files.cells import Exact, readings, shown, without_error
from nlcap.files.layouts.draft import Column, Draft
from nlcap.files.options import Options, Question
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

_MARK_NAMES = {".": "points", ",": "commas"}


def numbers_of(
    draft: Draft, column: Column, noun: str, options: Options
) -> tuple[Draft, Array, list[str]]:
    """The draft with a note on the marks, a value for each row, and the digits of each text."""
    texts = list(map(without_error, column.texts))
    found, marks = list(map(readings, texts)), set(options.decimal or ".,")
    cell = partial(_cell, draft, column, noun)
    for code, ways in enumerate(found):
        if not column.texts[code]:
            place = draft.at(column.codes == code)
            raise InputError(f"{place}: {column.title} is empty. Fill it in, or drop the row.")
        if not ways or not np.isfinite([float(way) for way in ways.values()]).all():
            raise InputError(f"{cell(code)} is not a finite number. Correct it.")
        if not (marks := marks & set(ways)):
            other = "the option decimal says" if options.decimal else "the rows above"
            raise InputError(f"{cell(code)} has another decimal mark than {other}. Use only one.")
    mark = max(marks)
    unclear = [code for code, ways in enumerate(found) if len(set(ways.values())) > 1]
    if len(marks) > 1 and unclear:
        seen, unseen = ".," if "." in texts[unclear[0]] else ",."
        if noun == "count" and not _separates_thousands(seen, texts, draft.delimiter):
            raise Question(
                f"{cell(unclear[0])} could be thousands or decimals. Name the decimal mark.",
                [{"decimal": unseen}, {"decimal": seen}],
            )
        mark = unseen if noun == "count" else seen
    digits = [ways[mark] for ways in found]
    numbers = np.array([float(text) for text in digits])
    if noun == "count" and (numbers < 0).any():
        raise InputError(f"{cell(int((numbers < 0).argmax()))} is negative. Correct it.")
    return _with_notes(draft, texts, mark), numbers[column.codes], digits


def _cell(draft: Draft, column: Column, noun: str, code: int) -> str:
    return f"{draft.at(column.codes == code)}: the {noun} {shown(column.texts[code])}"


def _separates_thousands(mark: str, texts: list[str], delimiter: str | None) -> bool:
    """That is safe to assume only of the mark that such a file does not use for decimals."""
    usual = "," if delimiter == ";" else "."
    return mark != usual and (delimiter == "," or any(map(str.isdigit, texts)))


def _with_notes(draft: Draft, texts: list[str], decimal: str) -> Draft:
    written = set("".join(text for text in texts if not isinstance(text, Exact)))
    if decimal == "," and "," in written:
        draft = draft.note("decimal commas")
    for mark in _MARK_NAMES.keys() & written - {decimal}:
        draft = draft.note(f"{_MARK_NAMES[mark]} between thousands")
    return draft
