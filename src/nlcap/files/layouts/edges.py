"""Find a matrix in a grid, and the labels on its edges."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from nlcap.files.cells import is_number, listing
from nlcap.files.containers.grid import Grid, Row, is_comment
from nlcap.files.layouts.draft import Column, Draft
from nlcap.files.layouts.furniture import TOTAL, another_table, is_rule
from nlcap.support.arrays import Array

_MARGIN = re.compile(rf"{TOTAL.pattern}|singles?\b.*")


class Block(NamedTuple):
    """The one run of rows that end in numbers, with what stands above it and the notes below."""

    titles: list[Row]  # all the rows above
    above: list[Row]  # those of them that have several cells, and so may hold labels
    body: list[Row]
    notes: list[str]
    second: int | None  # the number of the row at which another table begins


class Matrix(NamedTuple):
    """The draft has a row for each entry. An edge with no labels has one field, of kind "index"."""

    draft: Draft
    down: list[Column]
    across: list[Column]
    title: str


def matrices(grid: Grid) -> Iterator[Matrix]:
    """Each way to see a matrix under up to two rows of labels, and beside up to three columns."""
    block = _block(grid)
    if block and (len(block.body) > 1 or len(block.body[0][1]) >= 16):
        for levels, labels in product(range(3), range(4)):
            if matrix := _matrix(block, levels, labels, grid):
                yield matrix


def _numbers_in(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def _is_margin(cells: list[str]) -> bool:
    """Whether a row holds totals or singles."""
    firsts = list(filter(None, cells))[:2]
    return any(map(_MARGIN.fullmatch, firsts)) and _numbers_in(cells) > 1


def _block(grid: Grid) -> Block | None:
    """The first run of rows that end in numbers at one place, or None if there is no such run."""
    rows = [
        row
        for row in grid.head
        if not any(is_(row[1]) for is_ in (is_comment, is_rule, _is_margin))
    ]
    ends = {}  # of the rows that end in two numbers
    for k, (_, cells, _) in enumerate(rows):
        end = max(i + 1 for i, cell in enumerate(cells) if cell)
        if all(map(is_number, cells[:end][-2:])):
            ends[k] = end
    widths = list(ends.values())
    width = max(set(widths), key=lambda end: end * widths.count(end), default=0)
    if not (full := [k for k in ends if ends[k] == width]):
        return None
    last = next((k for k in full[2:] if k + 1 not in ends), full[-1])  # a title ends it
    above, body, below = rows[: full[0]], rows[full[0] : last + 1], rows[last + 1 :]
    second = below[0][0] if last < full[-1] else None
    if second:
        below = []
    if any(_numbers_in(cells) > 2 for _, cells, _ in below):
        return None
    left_out = _idle_columns(above, body, width)

    def trimmed(row: Row) -> Row:
        number, cells, _ = row
        padding = [""] * (width - len(cells))
        cells = padding + cells if grid.delimiter == " " and len(cells) > 2 else cells + padding
        return number, [cell for i, cell in enumerate(cells[:width]) if i not in left_out], 1

    titles = [trimmed(row) if len(row[1]) > 1 else row for row in above]
    labelled = [trimmed(row) for row in above if len(row[1]) > 1]
    notes = [" ".join(filter(None, cells)) for _, cells, _ in below]
    return Block(titles, labelled, list(map(trimmed, body)), notes, second)


def _idle_columns(above: list[Row], body: list[Row], width: int) -> set[int]:
    """Totals or singles on the right, empty columns, and one that holds only the word "Alice"."""
    idle = set()
    for _, cells, _ in [*above[-3:], *body[:2]]:
        lasts = enumerate(cells[:width][:-3:-1], 1)
        idle |= {width - i for i, cell in lasts if _MARGIN.fullmatch(cell)}
    for i in range(width):
        filled = [cells[i] for _, cells, _ in body if i < len(cells) and cells[i]]
        if not filled or (len(filled) == 1 and len(body) > 2 and not is_number(filled[0])):
            idle.add(i)
    return idle


def _matrix(block: Block, levels: int, labels: int, grid: Grid) -> Matrix | None:
    """The matrix, if it has ``levels`` rows of labels above it and ``labels`` columns beside it."""
    rows, first, width = block.above + block.body, len(block.above), len(block.body[0][1])
    if grid.delimiter == " " and first and width - labels >= 2:
        pair = list(filter(None, rows[first - 1][1]))
        if len(pair) == 2:  # spaces do not show that the corner is empty
            rows[first - 1] = 0, ([""] * labels + pair + [""] * width)[:width], 1
    names = None  # of the columns of labels, which pandas writes in a row of their own
    places = [k for k, row in enumerate(rows) if any(row[1][:labels]) and not any(row[1][labels:])]
    if levels and places and 0 < places[-1] <= first + levels:
        names = rows.pop(places[-1])[1][:labels]
        first -= places[-1] < first
    for start in range(max(first, levels), first + levels + 1):  # labels may be numbers too
        top, rest = rows[start - levels : start], rows[start:]
        cells = [cell for _, row, _ in rest for cell in row[labels:]]
        if not cells or not all(map(is_number, cells)):
            continue
        across = [_merged(row[labels:]) for _, row, _ in top]
        down = [_merged([row[i] for _, row, _ in rest]) for i in range(labels)]
        if not all(_is_edge(edge) for edge in (down, across) if edge):
            continue
        corner = [next(filter(None, row[:labels]), "") for _, row, _ in top]
        if names is None and top:
            names, corner[-1] = top[-1][1][:labels], ""
        i, j = np.indices((len(rest), width - labels)).reshape(2, -1)
        value, numbers = Column.of("", cells, kind="value"), np.array([row[0] for row in rest])
        draft = Draft.of_values(value, numbers[i], grid)
        if block.notes:
            draft = draft.note(f"skipped {listing(block.notes, 3)}")
        if block.second:
            draft = draft.doubt(another_table(grid.unit, block.second))
        titles = [" ".join(row[1]) for row in block.titles if row not in top]
        fields = _fields(names or [""] * labels, down, i), _fields(corner, across, j)
        return Matrix(draft, *fields, "".join(titles[-1:]))
    return None


def _merged(cells: list[str]) -> list[str]:
    """A blank label stands for the one before it."""
    labels = cells[:1]
    for cell in cells[1:]:
        labels.append(cell or labels[-1])
    return labels


def _is_edge(levels: Sequence[Sequence[str]]) -> bool:
    """Whether these label each line differently and, if there are several, in every combination."""
    sizes, lines = [len(set(level)) for level in levels], set(zip(*levels, strict=True))
    is_complete = len(lines) == len(levels[0]) == np.prod(sizes)
    return bool(is_complete and min(sizes) > 1 and all(level[0] for level in levels))


def _fields(names: list[str], levels: list[list[str]], lines: Array) -> list[Column]:
    fields = [Column.of(name, level).take(lines) for name, level in zip(names, levels, strict=True)]
    return fields or [Column.of("", map(str, lines), kind="index")]
