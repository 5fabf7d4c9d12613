"""Tables in text files, read as a stream."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

from nlcap.boxes.box import Box
from nlcap.files import qued
from nlcap.files.headers import HEADER_ROWS, Layout, by_position, match_header, no_header
from nlcap.files.options import Options
from nlcap.files.repeats import LineCounter
from nlcap.files.tables import read_rows
from nlcap.files.tally import Row, is_comment
from nlcap.support.errors import InputError
from nlcap.support.storage import MAX_LINE, TextFile

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_text_table(path: Path, options: Options) -> tuple[Box, str]:
    file = TextFile(path, options.encoding)
    with closing(file.blocks()) as blocks:
        head = next(blocks, "")
        lines = head.split("\n")
        filled = (n for n, line in enumerate(lines) if line.strip())
        top = {n + 1: lines[n] for _, n in zip(range(HEADER_ROWS), filled, strict=False)}
        if not top:
            raise InputError("the file is empty. Check that it was saved completely.")
        if qued.is_protocol(top.values()):
            box, understood = qued.read_protocol(_lines(chain([head], blocks)), options)
            return box, f"{understood}; {file.encoding} text"
        above, delimiter, layout = _find_header(top, options)
        body = chain(["\n".join(lines[above:])], blocks)
        if layout.value == "probability":  # a repeat is an error, and needs its own line number
            rows = _each_row(body, above, delimiter, layout)
        else:
            rows = _distinct_rows(body, above, delimiter, layout)
        box, understood = read_rows(
            _aligned(rows, delimiter, layout), layout, options, "line", delimiter
        )
    header = f"header on line {above}" if any(layout.names) else "no header"
    return box, f"{understood}; {file.encoding} text, split at {DELIMITERS[delimiter]}, {header}"


def _find_header(top: dict[int, str], options: Options) -> tuple[int, str, Layout]:
    """The number of lines above the rows, the delimiter, and the layout."""
    plain = {n: line for n, line in top.items() if not line.lstrip().startswith("#")}
    if layout := by_position(options.columns):
        last = list(plain.values())[-1] if plain else ""
        fitting = (d for d in ";\t|, " if len(_fields(last, d)) >= len(layout.names))
        return 0, next(fitting, ","), layout
    # NumPy's savetxt writes the header as the last comment.
    remarks = {n: top[n].lstrip()[1:] for n in reversed(top) if n not in plain}
    for lines, delimiters in (plain, ",;\t|"), (remarks, ",;\t|"), (plain, " "), (remarks, " "):
        for delimiter in delimiters:
            for number, line in lines.items():
                try:
                    layout = match_header(_fields(line, delimiter), options.columns)
                except InputError as error:
                    raise InputError(f"line {number}: {error}") from None
                if layout:
                    return number, delimiter, layout
    rows = [_fields(line, delimiter) for delimiter in ",;\t|" for line in plain.values()]
    if max(map(len, rows), default=0) < 3:
        rows = [line.split() for line in plain.values()]
    raise no_header(rows, options.columns)


def _fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return _trimmed(line.split(None if delimiter == " " else delimiter))
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:  # a field of enormous length, which no layout has
        return [line]


def _trimmed(fields: list[str]) -> list[str]:
    return [field.strip() for field in fields]


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    return (line + "\n" for block in blocks for line in block.split("\n")[:-1])


def _named(layout: Layout) -> int:
    """How many columns there are up to the last that has a name or a role."""
    return 1 + max(*layout.places.values(), *(i for i, name in enumerate(layout.names) if name))


def _distinct_rows(
    blocks: Iterator[str], above: int, delimiter: str, layout: Layout
) -> Iterator[Row]:
    """Each kind of row at its first line, so that errors come early; its repeats follow in bulk."""
    named = _named(layout) if any(layout.names) else MAX_LINE
    counter = LineCounter(delimiter, list(layout.places.values()), named, above)
    for block in filter(None, blocks):
        if (lines := counter.new_lines(block)) is None:
            yield from _each_row(chain([block], blocks), counter.above, delimiter, layout)
            break
        yield from ((number, _fields(line, delimiter), times) for number, line, times in lines)
    for number, line, times in counter.repeats():
        yield number, _fields(line, delimiter), times


def _each_row(blocks: Iterable[str], above: int, delimiter: str, layout: Layout) -> Iterator[Row]:
    """The rows one by one, where a field in quotes may hold line breaks."""
    lines = (
        "\n" if is_comment([line.lstrip().split(delimiter)[0]]) else line for line in _lines(blocks)
    )
    if delimiter == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = above + 1
    try:
        for fields in reader:
            if above + reader.line_num > number:
                swallowed = (line for field in fields for line in field.split("\n")[1:])
                if any(line.count(delimiter) >= _named(layout) - 1 for line in swallowed):
                    raise csv.Error("a quotation runs on into the next rows")
            yield number, _trimmed(fields), 1
            number = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: {error}. Check its quotes.") from None


def _aligned(rows: Iterable[Row], delimiter: str, layout: Layout) -> Iterator[Row]:
    """Refuse a row whose fields have slid out from under their names."""
    named, width, has_header = _named(layout), len(layout.names), any(layout.names)
    for row in rows:
        number, fields, _ = row
        if has_header and len(fields) != named and any(fields) and not is_comment(fields):
            beyond = fields[named:]
            split_number = delimiter == "," and any(map(str.isdigit, beyond[:1]))
            if any(beyond) and (len(fields) > width or split_number):
                raise InputError(
                    f"line {number}: more fields than the header has names. Name every column, "
                    f"and put quotes around a value that holds {DELIMITERS[delimiter]}."
                )
            if delimiter == " " and 2 < len(fields) < named:
                raise InputError(
                    f"line {number}: fewer fields than the header has names, and spaces do not "
                    "show which is missing. Fill it in, or separate the fields by commas."
                )
        yield row
