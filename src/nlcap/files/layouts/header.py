"""Find the row of a grid that names its columns."""

from collections import Counter
from typing import NamedTuple

from nlcap.files.cells import is_number
from nlcap.files.containers.grid import Grid, Row, is_comment
from nlcap.files.layouts.families import families
from nlcap.files.layouts.names import kind_of, named, named_pairs
from nlcap.files.options import Options

HEADER_ROWS = 100  # are searched for a header, which allows for an instrument's long preamble
ENOUGH_KNOWN_NAMES = 3  # to make a row the header; a title such as "Alice, Bob" has fewer
MOST_NAMES = 1024  # a wider row is not tried as a header, since comparing its names would be slow
ROW_NAMES_SHARE = 0.7  # of the rows must be longer than the header; the others may be notes


class Header(NamedTuple):
    names: list[str]  # empty if there is no header
    start: int  # the place in the grid's head of the first row under it
    known: bool = False  # whether its names mean something


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells, up to the last one that is filled."""
    widths = Counter(max(i + 1 for i, c in enumerate(cells) if c) for _, cells, _ in rows)
    return max(widths, key=lambda width: widths[width] * width, default=0)


def find_header(grid: Grid, options: Options) -> Header:
    """The first row with enough known names, or else one that is text above numbers."""
    if grid.headed:
        return Header(grid.head[0][1], 1, True)
    top = grid.head[:HEADER_ROWS]
    plain = [row for row in grid.head[: 2 * HEADER_ROWS] if not is_comment(row[1])]
    width = usual_width(plain)
    rows = [(i, cells) for i, (_, cells, _) in enumerate(top) if not is_comment(cells)]
    for i in reversed(range(len(top))):  # NumPy's savetxt writes the header as the last comment
        if is_comment(cells := top[i][1]):
            first = [cells[0].lstrip("#").strip()]
            rows.append((i, first * bool(first[0] or grid.delimiter != " ") + cells[1:]))
    stated = [name for name in options.columns.values() if name and isinstance(name, str)]
    best, score = Header([], 0), -1
    for i, cells in rows:
        below = [row for _, row, _ in grid.head[i + 1 : i + HEADER_ROWS] if row != cells]
        if len(cells) > MOST_NAMES or not _stands_out(cells, below):
            continue
        for names, start in (cells, i + 1), (_stacked(cells, below[0] if below else []), i + 2):
            found = _known(names) + ENOUGH_KNOWN_NAMES * sum(
                bool(named(names, name)) for name in stated
            )
            is_prose = len(names) > width or not found or not _is_text(names)
            fits = len(names) >= width - 1 and not (is_comment(top[i][1]) and is_prose)
            if found >= ENOUGH_KNOWN_NAMES and all(named(names, name) for name in stated) and fits:
                return _with_row_names(Header(names, start, True), grid)
            if fits and found > score and start == i + 1 and _is_text(names):
                best, score = Header(names, start, found > 0), found
    return _with_row_names(best, grid)


def _stands_out(cells: list[str], below: list[list[str]]) -> bool:
    """Whether most of a row's cells are unlike all those under them, as names are."""
    lower = [row for row in below if [c.casefold() for c in row] != [c.casefold() for c in cells]]
    again = [any(row[i : i + 1] == [cell] for row in lower) for i, cell in enumerate(cells) if cell]
    return 2 * sum(again) < len(again)


def _is_text(names: list[str]) -> bool:
    """Whether no name is a number, but for those of a family, such as 00, 01, 10 and 11."""
    family = {i for found in families(names) for i in found.places}
    return not any(is_number(name) for i, name in enumerate(names) if i not in family)


def _known(names: list[str]) -> int:
    """How many of the names mean something. A row that holds numbers is no header."""
    if sum(map(is_number, names)) > 1 and not _is_text(names):
        return 0
    known = {i for pair in named_pairs(names) for i in pair[:2]}
    known |= {i for found in families(names) for i in found.places}
    return len(known | {i for i, name in enumerate(names) if kind_of(name)})


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Two rows as one header: "Alice" over both "setting" and "outcome"."""
    if not lower or sum(map(bool, upper)) < 2 or any(map(is_number, upper + lower)):
        return []
    names, last = [], ""
    for i, name in enumerate(lower):
        last = (upper[i] if i < len(upper) else "") or last
        names.append(f"{last} {name}".strip())
    return names


def _with_row_names(header: Header, grid: Grid) -> Header:
    """R and pandas print no name over the column that names the rows."""
    rows = [cells for _, cells, _ in grid.head[header.start :] if not is_comment(cells)]
    longer = [cells[0] for cells in rows if len(cells) == len(header.names) + 1 and cells[-1]]
    if header.names and len(set(longer)) == len(longer) > max(1, ROW_NAMES_SHARE * len(rows)):
        return header._replace(names=["", *header.names])
    return header
