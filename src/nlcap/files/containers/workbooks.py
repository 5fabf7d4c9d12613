"""Spreadsheets: a grid for each sheet. Formulas give their saved values."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from nlcap.files.cells import cell_text
from nlcap.files.containers.grid import Part, Row, grid_of, optional
from nlcap.files.containers.zipped import as_damage, open_zip
from nlcap.support.errors import TooLargeError
from nlcap.support.host import ignoring
from nlcap.support.printing import shown

XLS_MARK = b"\xd0\xcf\x11\xe0"  # the first bytes of a true .xls file
MAX_ROWS = 2**20  # Excel's own limit
MAX_COLUMNS = 256  # the limit of .xls; formatting can stretch a row over thousands of empty cells
ROWS_AT_A_TIME = 100  # are read under one filter of openpyxl's warnings, which is slow to set
MAX_ODS_CELLS = 2**23  # of all sheets; the library holds each as a full rectangle


def open_xlsx(data: bytes) -> list[Part]:
    openpyxl = optional("openpyxl", "Excel workbooks")

    def quietly(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        with ignoring(module="openpyxl"):  # about styles and extensions
            return call(*arguments, **keywords)

    with as_damage("Excel"):
        open_zip(data).close()
        how = {"read_only": True, "data_only": True, "keep_links": False}
        book = quietly(openpyxl.load_workbook, io.BytesIO(data), **how)

    def rows(sheet: Any) -> Iterator[Any]:
        sheet.reset_dimensions()  # some programs declare a smaller sheet than they write
        stream = sheet.iter_rows(values_only=True)
        while some := quietly(list, islice(stream, ROWS_AT_A_TIME)):
            yield from some

    return [_sheet(sheet.title, partial(rows, sheet), "Excel") for sheet in book.worksheets]


def open_xls(data: bytes) -> list[Part]:
    xlrd = optional("xlrd", "Excel's .xls files")
    with as_damage(".xls"):
        book = xlrd.open_workbook(file_contents=data, ragged_rows=True, logfile=io.StringIO())

    def rows(sheet: Any) -> Iterator[Any]:
        for row in sheet.get_rows():  # an error's value is its code, which looks like a count
            yield ["#VALUE!" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row]

    return [_sheet(sheet.name, partial(rows, sheet), "Excel") for sheet in book.sheets()]


def open_ods(data: bytes) -> list[Part]:
    calamine = optional("python_calamine", "OpenDocument spreadsheets")
    with as_damage(".ods"):
        tables = re.split(rb"<\w+:table\s", open_zip(data).read("content.xml"))
        if sum(map(_area, tables)) > MAX_ODS_CELLS:
            raise TooLargeError(f"It is past the limit of {MAX_ODS_CELLS:,} cells. Save it as CSV.")
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    return [
        _sheet(sheet.name, partial(sheet.to_python, skip_empty_area=False), "OpenDocument")
        for sheet in sheets
    ]


def _area(table: bytes) -> int:
    """The cells up to the last values of a sheet. A few bytes can repeat one a billion times."""
    rows = columns = height = width = 0
    for kind, attributes in re.findall(rb"<\w+:(?:covered-)?table-(row|cell)([\s/][^>]*)?>", table):
        repeated = re.search(rb"""s-repeated\s*=\s*["'](\d+)""", attributes)
        times = int(repeated[1]) if repeated else 1
        rows, columns = (rows + times, 0) if kind == b"row" else (rows, columns + times)
        if b"value" in attributes:
            height, width = rows, max(width, columns)
    return height * width


def _sheet(title: str, values: Callable[[], Iterable[Any]], maker: str) -> Part:
    def rows() -> Iterator[Row]:
        with as_damage(maker):
            for number, row in enumerate(values(), 1):
                if number > MAX_ROWS:
                    raise TooLargeError(
                        f"It is past the limit of {MAX_ROWS:,} rows. Save it as CSV."
                    )
                yield number, [cell_text(cell) for cell in row[:MAX_COLUMNS]], 1

    about = f"the sheet {shown(title)} of an {maker} workbook"
    return grid_of(rows, about, name=title, is_sheet=True)
