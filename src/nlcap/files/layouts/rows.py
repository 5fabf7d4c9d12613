"""Gather the rows under a header into a draft. A long log is tallied as it streams by."""

from dataclasses import replace
from itertools import chain, islice

import numpy as np

from nlcap.boxes.validation import MAX_CELLS
from nlcap.files.cells import MAX_SETTINGS, shown
from nlcap.files.containers.grid import Grid, Row, is_comment
from nlcap.files.layouts.draft import Column, Draft, distinct
from nlcap.files.layouts.families import families
from nlcap.files.layouts.furniture import filled_down, without_furniture
from nlcap.files.layouts.header import Header
from nlcap.files.layouts.names import is_plain_count, kind_of, named, named_pairs
from nlcap.files.layouts.values import FEW_RUNS, VALUE_RANKS, is_counter
from nlcap.files.options import Options
from nlcap.support.errors import InputError, TooLargeError

MOST_ROW_KINDS = 2**15  # different rows, past which a log drops a column to keep its memory small
MAX_IN_ORDER = 2**20  # rows that are held one by one, as many as a sheet has
VALUE_KINDS = (*VALUE_RANKS, "correlator")
FEW_VALUES = 32  # a column with no more different cells may hold labels, and is never dropped
RISING_SHARE = 0.99  # of the steps of a clock go up; the others are where it was reset


def draft_under(header: Header, grid: Grid, options: Options) -> Draft:
    """The draft, from the grid's cache unless that lacks a column which the options name."""
    asked = [*options.columns.values(), *options.where, *options.by]
    stated = {i for name in asked for i in named(header.names, str(name))}
    stated |= {int(name) - 1 for name in asked if str(name).isdecimal()}
    draft: Draft | None = grid.cache.get(key := (header.start, options.merges_blank))
    if not draft or any(c.dropped and c.place - 1 in stated for c in draft.columns):
        draft = grid.cache[key] = _gathered(header, grid, stated, options)
    return draft


def _gathered(header: Header, grid: Grid, stated: set[int], options: Options) -> Draft:
    """The draft of the rows of data. The columns at the ``stated`` places are never dropped."""
    rows = [row for row in grid.head[header.start :] if not is_comment(row[1])]
    width = max([len(header.names), *(len(cells) for _, cells, _ in rows)])
    names = header.names + [""] * (width - len(header.names))
    paired = {i for pair in named_pairs(names) for i in pair[:2]}
    in_families = {i for family in families(names) for i in family.places}
    values = in_families | {i for i, name in enumerate(names) if kind_of(name) in VALUE_KINDS}
    dropped: set[int] = set()
    is_tallied = False
    if grid.rest:
        sample = _columns(names, rows)
        is_merged = any(column.filled for column in filled_down(sample, values))
        if is_merged or in_families or grid.unit == "dictionary":  # where the order has a meaning
            rows = _in_order(rows, grid)
        else:
            rows = _tallied(rows, grid, width, stated | _needed(sample, values - paired), dropped)
            is_tallied = True
    rows, notes, doubts = without_furniture(rows, names, paired, grid)
    if not rows:
        raise InputError("it has no rows of data under a header. Add one for each cell or trial.")
    if grid.delimiter and header.known:
        _check_alignment(rows, header.names, grid.delimiter, values | paired)
    columns = _columns(names, rows)
    for i in dropped:
        kind = "clock" if _marks_each_row(sample[i]) else columns[i].kind
        columns[i] = replace(columns[i], dropped=True, kind=kind)
    if not options.merges_blank:
        columns = filled_down(columns, values)
    numbers, times = (np.array([row[i] for row in rows]) for i in (0, 2))
    kept = tuple(column for column in columns if column.name or column.dropped or any(column.texts))
    draft = Draft(kept, numbers, times, grid.unit, grid.delimiter, notes=notes, doubts=doubts)
    return replace(draft, dropped=frozenset(dropped)) if is_tallied else draft


def _columns(names: list[str], rows: list[Row]) -> list[Column]:
    return [
        Column.of(name, (cells[i] if i < len(cells) else "" for _, cells, _ in rows), place=i + 1)
        for i, name in enumerate(names)
    ]


def _marks_each_row(column: Column) -> bool:
    """Whether a column rises like a clock, or gives nearly each row a value that is no count."""
    numbers = column.numbers[np.isfinite(column.numbers)]
    is_clock = len(numbers) > 1 and (np.diff(numbers) >= 0).mean() > RISING_SHARE
    is_whole = 2 * len(numbers) > len(column.codes) and (numbers % 1 == 0).all()
    return bool(FEW_RUNS * len(column.texts) > len(column.codes) and (is_clock or not is_whole))


def _needed(sample: list[Column], values: set[int]) -> set[int]:
    """The columns that may hold the values or the lengths, judging by the first rows."""
    labels = [c for i, c in enumerate(sample) if i not in values and len(c.texts) <= MAX_SETTINGS]
    is_log = labels and FEW_RUNS * distinct(*(c.codes for c in labels)) < len(labels[0].codes)
    needed = {i for i in values if not is_log or is_plain_count(sample[i].name)}
    if needed:
        needed |= {i for i, column in enumerate(sample) if column.kind in ("duration", "time")}
    return {i for i in needed if not is_counter(sample[i])}


def _in_order(head: list[Row], grid: Grid) -> list[Row]:
    assert grid.rest is not None
    rest = (row for row in grid.rest(None) if any(row[1]) and not is_comment(row[1]))
    rows = [*head, *islice(rest, MAX_IN_ORDER)]
    if len(rows) > MAX_IN_ORDER:
        raise TooLargeError(
            f"a wide table, or one with merged cells, may have {MAX_IN_ORDER:,} rows. Give each "
            "cell or trial a whole row of its own."
        )
    return rows


def _tallied(
    head: list[Row], grid: Grid, width: int, needed: set[int], dropped: set[int]
) -> list[Row]:
    """Each kind of row once. Columns with very many values, such as clocks, join ``dropped``."""
    tally: dict[tuple[str, ...], list[int]] = {}

    def add(number: int, cells: list[str], times: int) -> None:
        if dropped:
            cells = ["" if i in dropped else cell for i, cell in enumerate(cells)]
        tally.setdefault(tuple(cells), [number, 0])[1] += times

    def thin() -> None:
        """Drop the columns with the most values, until those that are left could be labels."""
        while spare := set(range(width)) - needed - dropped:
            sizes = {i: len({cells[i : i + 1] for cells in tally}) for i in spare}
            most = max(sizes, key=sizes.__getitem__)
            is_log = len(spare | dropped) == width
            if sizes[most] <= (
                FEW_VALUES if is_log and len(tally) > MOST_ROW_KINDS else MAX_SETTINGS
            ):
                break
            dropped.add(most)
            kinds = list(tally.items())
            tally.clear()
            for cells, (number, times) in kinds:
                add(number, list(cells), times)
        if len(tally) > MAX_CELLS:
            raise TooLargeError(f"it has over {MAX_CELLS:,} different rows. Add them up.")

    assert grid.rest is not None
    check_at = 2 * MAX_SETTINGS
    for row in chain(head, grid.rest(dropped)):
        if any(row[1]) and not is_comment(row[1]):
            add(*row)
            if len(tally) >= check_at:
                thin()
                check_at = len(tally) + max(len(tally) // 2, MAX_SETTINGS)
    return [(number, list(cells), times) for cells, (number, times) in tally.items() if any(cells)]


def _check_alignment(rows: list[Row], names: list[str], delimiter: str, known: set[int]) -> None:
    """Refuse a row of text whose cells have slid out from under their names."""
    last = max(i + 1 for i, name in enumerate(names) if name)
    for number, cells, _ in rows:
        beyond = cells[last:]
        split_number = delimiter == "," and any(map(str.isdigit, beyond[:1])) and any(cells[:last])
        if any(beyond) and (len(cells) > len(names) or split_number):
            raise InputError(
                f"line {number}: more fields than the header has names. Name every column, and "
                f"put quotes around a value that holds {shown(delimiter)}."
            )
        if delimiter == " " and 2 < len(cells) < last:
            raise InputError(
                f"line {number}: fewer fields than the header has names, and spaces do not show "
                "which is missing. Fill it in, or separate the fields by commas."
            )
        if len(cells) <= max(known, default=-1) and any(cells[i] for i in known if i < len(cells)):
            raise InputError(f"line {number}: the row is cut short. Complete it, or drop it.")
