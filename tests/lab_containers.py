"""The kinds of file that hold a table. Nothing here knows what the table means.

Each writer takes the content and a path without a suffix, and returns what `nlcap.read` is given.
"""

import csv
import gzip
import io
import json
import zipfile
from dataclasses import dataclass
from functools import partial

import openpyxl
import pandas as pd
import xlwt
from odf import opendocument, table, text


@dataclass(frozen=True)
class Grid:
    """Rows of text, numbers and None for an empty cell. The first few rows are the header."""

    rows: list
    header_rows: int = 1
    title: str | None = None

    def titled(self):
        return [[self.title], [], *self.rows] if self.title else self.rows

    def records(self):
        return [dict(zip(map(str, self.rows[0]), row, strict=True)) for row in self.rows[1:]]


def spelled(cell, decimal=".", empty=""):
    if cell is None:
        return empty
    return str(cell).replace(".", decimal) if isinstance(cell, float) else str(cell)


def delimited(content, separator=",", decimal=".", newline="\n"):
    if isinstance(content, pd.DataFrame):
        return content.to_csv(sep=separator, decimal=decimal, lineterminator=newline)
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, lineterminator=newline)
    writer.writerows([spelled(cell, decimal) for cell in row] for row in content.titled())
    return stream.getvalue()


def aligned(content):
    """Columns set apart by spaces, so that a cell can be neither empty nor two words."""
    if isinstance(content, pd.DataFrame):
        return content.to_string() + "\n"
    rows = [[spelled(cell, empty="NA").replace(" ", "_") for cell in row] for row in content.rows]
    if content.rows[0][0] is None:
        rows[0][0] = ""  # the corner of a matrix
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([f"# {content.title}"] * bool(content.title) + lines) + "\n"


def markdown(grid):
    lines = ["| " + " | ".join(map(spelled, row)) + " |" for row in grid.rows]
    lines.insert(1, "|" + "---:|" * len(grid.rows[0]))
    return "\n".join([f"## {grid.title}", ""] * bool(grid.title) + lines) + "\n"


def as_text(content):
    """The usual text of any content, and the suffix that goes with it."""
    if isinstance(content, str):
        return content, ".txt"
    if isinstance(content, dict | list):
        return json.dumps(content, indent=1), ".json"
    return delimited(content), ".csv"


def write_text(render, suffix, content, stem, encoding="utf-8"):
    stem.with_suffix(suffix).write_bytes(render(content).encode(encoding))
    return stem.with_suffix(suffix)


def write_plain(content, stem, encoding="utf-8"):
    characters, suffix = as_text(content)
    return write_text(str, suffix, characters, stem, encoding)


def write_gzip(content, stem):
    characters, suffix = as_text(content)
    path = stem.with_suffix(suffix + ".gz")
    path.write_bytes(gzip.compress(characters.encode()))
    return path


def write_zip(content, stem):
    characters, suffix = as_text(content)
    with zipfile.ZipFile(stem.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"results/{stem.name}{suffix}", characters)
    return stem.with_suffix(".zip")


def write_xlsx(content, stem):
    path = stem.with_suffix(".xlsx")
    if isinstance(content, pd.DataFrame):
        content.to_excel(path, engine="openpyxl")
        return path
    book = openpyxl.Workbook()
    for row in content.titled():
        book.active.append(row)
    book.save(path)
    return path


def write_xls(grid, stem):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for down, row in enumerate(grid.titled()):
        for across, cell in enumerate(row):
            if cell is not None:
                sheet.write(down, across, cell)
    book.save(str(stem.with_suffix(".xls")))
    return stem.with_suffix(".xls")


def ods_cell(value):
    if value is None:
        return table.TableCell()
    if isinstance(value, str):
        cell = table.TableCell(valuetype="string")
    else:
        cell = table.TableCell(valuetype="float", value=value)
    cell.addElement(text.P(text=str(value)))
    return cell


def write_ods(content, stem):
    path = stem.with_suffix(".ods")
    if isinstance(content, pd.DataFrame):
        content.to_excel(path, engine="odf")
        return path
    sheet = table.Table(name="Sheet1")
    for values in content.titled():
        row = table.TableRow()
        for value in values or [None]:
            row.addElement(ods_cell(value))
        sheet.addElement(row)
    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet)
    book.save(str(path))
    return path


def in_memory(content, stem=None):
    return pd.DataFrame(content.records()) if isinstance(content, Grid) else content


def write_parquet(content, stem):
    frame = in_memory(content).copy()
    for name in frame.columns[frame.dtypes == "object"]:  # a column of Parquet has one type
        frame[name] = [None if cell is None else str(cell) for cell in frame[name]]
    frame.to_parquet(stem.with_suffix(".parquet"))
    return stem.with_suffix(".parquet")


CONTAINERS = {
    "plain": write_plain,  # CSV for a table
    "semicolons": partial(
        write_text,
        partial(delimited, separator=";", decimal=",", newline="\r\n"),
        ".csv",
        encoding="utf-8-sig",
    ),
    "tabs": partial(write_text, partial(delimited, separator="\t"), ".tsv"),
    "spaces": partial(write_text, aligned, ".txt"),
    "markdown": partial(write_text, markdown, ".md"),
    "utf-16": partial(write_plain, encoding="utf-16"),
    "gz": write_gzip,
    "zip": write_zip,
    "xlsx": write_xlsx,
    "xls": write_xls,
    "ods": write_ods,
    "parquet": write_parquet,
    "records": partial(write_text, lambda grid: json.dumps(grid.records()), ".json"),
    "memory": in_memory,  # a data frame for a table
}


def containers_for(content):
    """The names of the containers that can hold this content."""
    if isinstance(content, str):
        return ["plain", "utf-16", "gz", "zip"]
    if isinstance(content, dict | list):
        return ["plain", "utf-16", "gz", "zip", "memory"]
    if isinstance(content, pd.DataFrame):
        unfit = {"markdown", "xls", "records"}
    elif content.header_rows == 1:
        unfit = set()
    else:
        unfit = {"markdown", "parquet", "records", "memory"}
        if content.header_rows:
            unfit.add("spaces")  # a header of two rows has empty cells
    return [name for name in CONTAINERS if name not in unfit]
