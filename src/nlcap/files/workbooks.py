"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

from nlcap.boxes.box import Box
from nlcap.files.headers import HEADER_ROWS, Layout, by_position, match_header, no_header
from nlcap.files.labels import listing, shown
from nlcap.files.numbers import cell_text
from nlcap.files.options import Options, hint
from nlcap.files.tables import read_rows
from nlcap.files.tally import Row
from nlcap.files.zipped import as_damage, open_zip
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.storage import read_bytes

MAX_ROWS = 2**20  # Excel's own limit
MAX_COLUMNS = 256  # those further right are not looked at


def read_workbook(path: Path, options: Options) -> tuple[Box, str]:
    """The one sheet that has a table, or the one named. Formulas give their saved values."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            'Excel workbooks need openpyxl. Run pip install ".[tables]" in the folder of nlcap\'s '
            "source, or save the sheet as CSV."
        ) from None
    data = read_bytes(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with as_damage("Excel"):
            open_zip(data).close()
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
        with closing(book):
            title, layout, rows = _find_table(book.worksheets, options)
            try:
                box, understood = read_rows(rows, layout, options, "row")
            except InputError as error:
                raise _in_sheet(title, error) from None
    return box, f"{understood}; the sheet {shown(title)} of an Excel workbook"


def _find_table(sheets: list[Any], options: Options) -> tuple[str, Layout, Iterator[Row]]:
    if options.sheet is not None:
        titles = [sheet.title for sheet in sheets]
        sheets = [s for s in sheets if s.title.casefold() == options.sheet.casefold()]
        if not sheets:
            raise InputError(f"no sheet is named {shown(options.sheet)}. Use {listing(titles)}.")
    tables: list[tuple[str, Layout, Iterator[Row]]] = []
    seen = []
    for sheet in sheets:
        rows = _rows(sheet)
        top = list(islice(rows, HEADER_ROWS))
        seen += [fields for _, fields, _ in top]
        if top and (layout := by_position(options.columns)):
            tables.append((sheet.title, layout, chain(top, rows)))
            continue
        for i, (number, fields, _) in enumerate(top):
            try:
                layout = match_header(fields, options.columns)
            except InputError as error:
                raise _in_sheet(sheet.title, InputError(f"row {number}: {error}")) from None
            if layout:
                tables.append((sheet.title, layout, chain(top[i + 1 :], rows)))
                break
    if not tables:
        raise no_header(seen, options.columns)
    if len(tables) > 1:
        titles = [title for title, _, _ in tables]
        raise InputError(
            f"the sheets {listing(titles)} each hold a table. Choose one, as in "
            f"{hint('sheet', titles[0])}."
        )
    return tables[0]


def _rows(sheet: Any) -> Iterator[Row]:
    """The rows that are not blank."""
    with as_damage("Excel"):
        sheet.reset_dimensions()  # some programs declare a smaller sheet than they write
        for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > MAX_ROWS:
                raise TooLargeError(f"It is past the limit of {MAX_ROWS:,} rows. Save it as CSV.")
            if any(fields := [cell_text(cell) for cell in cells[:MAX_COLUMNS]]):
                yield number, fields, 1


def _in_sheet(title: str, error: InputError) -> InputError:
    joint = "," if str(error).startswith("row ") else ":"
    return type(error)(f"sheet {shown(title)}{joint} {error}")
