"""A small matrix of outcomes under a title for each pair of settings, as R prints an array."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlcap.files.cells import is_number
from nlcap.files.columns.draft import Column, Draft
from nlcap.files.columns.packed import party_of
from nlcap.files.columns.sources import is_grid, unpacked
from nlcap.files.containers.grid import Grid
from nlcap.files.layouts.orders import ordered
from nlcap.files.options import Options
from nlcap.files.stages.choice import CandidateTable
from nlcap.files.stages.rows import TOTAL, is_rule

Line = tuple[int, tuple[str, ...]]  # its number, and the cells that are filled

SLICES_COST = 2  # low, since four titled matrices of one shape are no accident


def candidates(grid: Grid, options: Options) -> Iterator[CandidateTable]:
    if grid.rest or options.grouped or options.columns:
        return
    lines = [(n, tuple(filter(None, cells))) for n, cells, _ in grid.head if not is_rule(cells)]
    repeats = Counter(cells for _, cells in lines)
    lone = [k for k, (_, cells) in enumerate(lines) if len(cells) == 1 and repeats[cells] >= 4]
    rows_are_bobs = False
    if lone and lone[0] + 1 < len(lines):
        # pandas names the rows under the header, and R names the columns above it.
        name, is_under = lines[lone[0]][1][0], repeats[lines[lone[0] + 1][1]] < 4
        rows_are_bobs = party_of(name) == int(is_under)
    lines = [line for k, line in enumerate(lines) if k not in lone]
    if not (entries := list(_entries(lines))):
        return
    numbers, *texts = zip(*entries, strict=True)
    names = "the titles", "the rows", "the header", ""
    titles, down, across, value = (
        Column.of(name, cells, kind="value") for name, cells in zip(names, texts, strict=True)
    )
    if rows_are_bobs:
        down, across = across, down
    if (found := unpacked(titles, 2)) and is_grid(*found[0]):
        draft = Draft.of_values(value, np.array(numbers), grid)
        (first, second), says_whose = found
        if says_whose:
            first, second = replace(first, name="Alice"), replace(second, name="Bob")
        layout, fields = "a titled matrix for each pair of labels", [first, second, down, across]
        yield from ordered(layout, draft, fields, options, SLICES_COST, ["abrs"])
        if not options.order:
            yield from ordered(layout, draft, fields, options, SLICES_COST + 1, ["rsab"])


def _entries(lines: list[Line]) -> Iterator[tuple[int, str, str, str, str]]:
    """For each number in a matrix: its line, the title, its row, its column, and itself."""
    repeats = Counter(cells for _, cells in lines)
    starts = [k for k in range(1, len(lines) - 2) if _heads_a_matrix(lines, k, repeats)]
    starts = [k for k in starts if lines[k][1] == lines[starts[0]][1]]
    if len(starts) < 4:
        return
    width = len(lines[starts[0] + 1][1]) - 1
    across, end = lines[starts[0]][1][-width:], 0
    if len(across) != width:
        return
    for start in starts:
        titles = [" ".join(cells) for _, cells in lines[end:start] if repeats[cells] < len(starts)]
        end = start + 1
        while end < len(lines) and len(lines[end][1]) == width + 1 and _is_data(lines[end][1]):
            number, (label, *cells) = lines[end]
            for name, cell in zip(across, cells, strict=True):
                if not (TOTAL.fullmatch(label) or TOTAL.fullmatch(name)):
                    yield number, "".join(titles[-1:]), label, name, cell
            end += 1


def _heads_a_matrix(lines: list[Line], k: int, repeats: Counter[tuple[str, ...]]) -> bool:
    """Whether a line comes again and again, above numbers and under a title."""
    (number_above, above), (number, cells), (_, below) = lines[k - 1 : k + 2]
    title_of_numbers = number == number_above + 1 and repeats[above] == 1 and not _is_data(cells)
    fits_below = _is_data(below) and len(cells) >= len(below) - 1
    return repeats[cells] >= 4 and fits_below and (not _is_data(above) or title_of_numbers)


def _is_data(cells: tuple[str, ...]) -> bool:
    return len(cells) > 2 and all(map(is_number, cells[1:]))
