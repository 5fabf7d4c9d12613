"""What every container gives: grids of cells, arrays with four axes, or a box that was saved."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from nlcap.boxes.box import Box
from nlcap.boxes.count_table import SIMULATED
from nlcap.files.cells import SHEET_ERROR
from nlcap.support.errors import InputError

Row: TypeAlias = tuple[int, list[str], int]  # its number, its cells, and how often it occurs

HEAD_ROWS = 4200  # rows held in memory: enough for a matrix of 1,024 settings × 4 outcomes

# A cell may hold a whole count dictionary, as in {'01': 464, ...}. It is matched, never evaluated.
DICTIONARY = re.compile(r"""\{\s*(?:['"][^'"{}]{1,300}['"]|\d+|\([^(){}]*\))\s*:[^{}]*\}""")


@dataclass
class Grid:
    """Rows of cells, of which only the first are in memory.

    Attributes
    ----------
    head
        The first rows that are not blank.
    rest
        Gives the other rows, if there are any. Its argument is a set of columns that are not
        needed, which may grow meanwhile. Rows that differ only in those may be given as one.
        With None, every row is given by itself and in order.
    about
        The container in words, for the report.
    unit
        What a message calls a row: "row", "line", or "dictionary" if each row is one count
        dictionary with its keys. Such a grid has no titles, totals or matrices.
    name
        That of the sheet or variable. Grids of one name are rival ways to cut up the same text.
    delimiter
        What separated the cells, if they were text. Spaces cannot show an empty cell, and commas
        or semicolons hint at the decimal mark.
    headed
        Whether the first row is known to be the header.
    """

    head: list[Row]
    rest: Callable[[set[int] | None], Iterable[Row]] | None
    about: str
    unit: str = "row"
    name: str = ""
    delimiter: str | None = None
    headed: bool = False
    is_sheet: bool = False
    cache: dict[Any, Any] = field(default_factory=dict)  # so that a long file is read only once


class Cube(NamedTuple):
    """An array that should have four axes."""

    load: Callable[[], Any]
    about: str
    name: str = ""
    holds: str = ""  # "counts" or "probabilities", if its container says which


class Saved(NamedTuple):
    """A box that needs no layout, since nlcap wrote or ships it."""

    box: Box
    about: str
    name: str = ""


Part: TypeAlias = Grid | Cube | Saved


def grid_of(rows: Callable[[], Iterator[Row]], about: str, **details: Any) -> Grid:
    """The grid of some rows. Each call of ``rows`` must give them all again."""

    def filled() -> Iterator[Row]:
        return (row for row in rows() if any(row[1]))

    head = list(islice(filled(), HEAD_ROWS + 1))
    if len(head) <= HEAD_ROWS:
        return Grid(head, None, about, **details)
    return Grid(head[:-1], lambda _: islice(filled(), HEAD_ROWS, None), about, **details)


def is_comment(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith("#") and not SHEET_ERROR.match(cells[0])


def is_simulated(part: Part) -> bool:
    """Whether a table has the mark of `Plan.simulate`, even if a spreadsheet has saved it since."""
    if isinstance(part, Saved):
        return part.box.simulated
    rows = part.head if isinstance(part, Grid) else []
    return any(" ".join(cells).startswith(SIMULATED) for _, cells, _ in rows if is_comment(cells))


def optional(module: str, files: str) -> Any:
    """Import a library of the extra ``tables``, or say that these ``files`` need it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f'{files} need {module.partition(".")[0]}. Run pip install ".[tables]" in the folder '
            "of nlcap's source, or save the table as CSV."
        ) from None
