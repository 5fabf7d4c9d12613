"""From a grid to a draft: find the header, and gather the rows of data under it.

A long log is tallied as it streams by. The *furniture* is what is not data, such as totals, notes
and drawn lines.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np

from nlcap.boxes.count_table import ORDER
from nlcap.boxes.validation import MAX_CELLS
from nlcap.files.cells import MAX_SETTINGS, MISSING, is_number, label_key, listing, number
from nlcap.files.columns.draft import Column, Draft, distinct
from nlcap.files.columns.names import is_plain_count, kind_of, named, paired_places
from nlcap.files.columns.packed import families
from nlcap.files.columns.values import FEW_RUNS, VALUE_RANKS, is_counter
from nlcap.files.containers.grid import Grid, Row, is_comment
from nlcap.files.options import Options, Question
from nlcap.support.errors import InputError, TooLargeError, error_at
from nlcap.support.printing import plural, shown

HEADER_ROWS = 100  # are searched for a header, which allows for an instrument's long preamble
ENOUGH_KNOWN_NAMES = 3  # to make a row the header; a title such as "Alice, Bob" has fewer
MOST_NAMES = 1024  # a wider row is not tried as a header, since comparing its names would be slow
ROW_NAMES_SHARE = 0.7  # of the rows must be longer than the header; the others may be notes

MOST_ROW_KINDS = 2**15  # different rows, past which a log drops a column to keep its memory small
MAX_IN_ORDER = 2**20  # rows that are held one by one, as many as a sheet has
VALUE_KINDS = (*VALUE_RANKS, "correlator")
FEW_VALUES = 32  # a column with no more different cells may hold labels, and is never dropped
RISING_SHARE = 0.99  # of the steps of a clock go up; the others are where it was reset

MERGED_SHARE = 0.25  # of a column is blank at least, if its cells are merged; fewer are omissions

TOTAL = re.compile(
    r"(?i)((grand|sub|row|col\w*)[ _-]?)?"
    r"(total[es]?|totaal|sum[sa]?|s[ou]mm[ea]|(ins)?gesamt|razem|итого|всего|сумма|[合总總][计計]|"
    r"all|σ|∑|mean|average):?"
)
RULE = re.compile(r"[-=_:+|`~─]{3,}\w*|:?--?:|:--?|-{2}")
_RESULT = re.compile(r"(?i)\|?(s|e|chsh|corr\w*)\|?([ _]?(value|exp|chsh))?:?")
_UNIT = re.compile(r"(?i)[(\[]?(°|deg(rees?)?|counts?|cps|hz|1?/s|units?|<\w+>)[)\]]?")


# The header


class Header(NamedTuple):
    names: list[str]  # empty if there is no header
    start: int  # the place in the grid's head of the first row under it
    known: bool = False  # whether its names mean something


def find_header(grid: Grid, options: Options) -> Header:
    """The first row with enough known names, or else one that is text above numbers."""
    if grid.headed:
        return Header(grid.head[0][1], 1, True)
    top = grid.head[:HEADER_ROWS]
    plain = [row for row in grid.head[: 2 * HEADER_ROWS] if not is_comment(row[1])]
    width = _usual_width(plain)
    rows = [(i, cells) for i, (_, cells, _) in enumerate(top) if not is_comment(cells)]
    for i in reversed(range(len(top))):  # NumPy's savetxt writes the header as the last comment
        if is_comment(cells := top[i][1]):
            first = cells[0].lstrip("#").strip()
            rows.append((i, [first, *cells[1:]] if first or grid.delimiter != " " else cells[1:]))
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


def _usual_width(rows: list[Row]) -> int:
    """The commonest number of cells, up to the last one that is filled."""
    widths = Counter(max(i + 1 for i, c in enumerate(cells) if c) for _, cells, _ in rows)
    return max(widths, key=lambda width: widths[width] * width, default=0)


def _stands_out(cells: list[str], below: list[list[str]]) -> bool:
    """Whether most of a row's cells are unlike all those under them, as names are."""
    lower = [row for row in below if [c.casefold() for c in row] != [c.casefold() for c in cells]]
    again = [any(row[i : i + 1] == [cell] for row in lower) for i, cell in enumerate(cells) if cell]
    return 2 * sum(again) < len(again)


def _is_text(names: list[str]) -> bool:
    """Whether no name is a number, but for those of a family, such as 00, 01, 10 and 11."""
    family = _family_places(names)
    return not any(is_number(name) for i, name in enumerate(names) if i not in family)


def _known(names: list[str]) -> int:
    """How many of the names mean something. A row that holds numbers is no header."""
    if sum(map(is_number, names)) > 1 and not _is_text(names):
        return 0
    with_kinds = {i for i, name in enumerate(names) if kind_of(name)}
    return len(with_kinds.union(paired_places(names), _family_places(names)))


def _family_places(names: list[str]) -> set[int]:
    return {i for family in families(names) for i in family.places}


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


# The rows under it


def draft_under(header: Header, grid: Grid, options: Options) -> Draft:
    """The draft, from the grid's cache unless that lacks a column which the options name."""
    asked = [ORDER, *options.columns.values(), *options.where, *options.by]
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
    paired, in_families = set(paired_places(names)), _family_places(names)
    values = in_families | {i for i, name in enumerate(names) if kind_of(name) in VALUE_KINDS}
    dropped: set[int] = set()
    is_tallied = False
    if grid.rest:
        sample = _columns(names, rows)
        is_merged = any(column.filled for column in _filled_down(sample, values))
        if is_merged or in_families or grid.unit == "dictionary":  # where the order has a meaning
            rows = _in_order(rows, grid)
        else:
            rows = _tallied(rows, grid, width, stated | _needed(sample, values - paired), dropped)
            is_tallied = True
    rows, notes, doubts = _without_furniture(rows, names, paired, grid)
    if not rows:
        raise InputError("it has no rows of data under a header. Add one for each cell or trial.")
    if grid.delimiter and header.known:
        _check_alignment(rows, header.names, grid.delimiter, values | paired)
    columns = _columns(names, rows)
    for i in dropped:
        kind = "clock" if _marks_each_row(sample[i]) else columns[i].kind
        columns[i] = replace(columns[i], dropped=True, kind=kind)
    if not options.merges_blank:
        columns = _filled_down(columns, values)
    numbers, times = (np.array([row[i] for row in rows]) for i in (0, 2))
    kept = tuple(column for column in columns if column.name or column.dropped or any(column.texts))
    draft = Draft(kept, numbers, times, grid.unit, grid.delimiter, notes=notes, doubts=doubts)
    return replace(draft, dropped=frozenset(dropped)) if is_tallied else draft


def _columns(names: list[str], rows: list[Row]) -> list[Column]:
    return [
        Column.of(name, [cells[i] if i < len(cells) else "" for _, cells, _ in rows], place=i + 1)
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

    def add(line: int, cells: list[str], times: int) -> None:
        if dropped:
            cells = ["" if i in dropped else cell for i, cell in enumerate(cells)]
        tally.setdefault(tuple(cells), [line, 0])[1] += times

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
            for cells, (line, times) in kinds:
                add(line, list(cells), times)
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
    return [(line, list(cells), times) for cells, (line, times) in tally.items() if any(cells)]


def _check_alignment(rows: list[Row], names: list[str], delimiter: str, known: set[int]) -> None:
    """Refuse a row of text whose cells have slid out from under their names."""
    last = max(i + 1 for i, name in enumerate(names) if name)
    for line, cells, _ in rows:
        beyond = cells[last:]
        split_number = delimiter == "," and any(map(str.isdigit, beyond[:1])) and any(cells[:last])
        if any(beyond) and (len(cells) > len(names) or split_number):
            raise error_at(
                f"line {line}",
                "more fields than the header has names. Name every column, and put quotes around "
                f"a value that holds {shown(delimiter)}.",
            )
        if delimiter == " " and 2 < len(cells) < last:
            raise error_at(
                f"line {line}",
                "fewer fields than the header has names, and spaces do not show which is missing. "
                "Fill it in, or separate the fields by commas.",
            )
        if len(cells) <= max(known, default=-1) and any(cells[i] for i in known if i < len(cells)):
            raise error_at(f"line {line}", "the row is cut short. Complete it, or drop it.")


# The furniture, and the blank cells that stand for the one above


def _without_furniture(
    rows: list[Row], names: list[str], paired: set[int], grid: Grid
) -> tuple[list[Row], tuple[str, ...], tuple[Question, ...]]:
    """The rows of data, with a note on the others, and a doubt if they hold a second table.

    ``paired`` has the places of the columns whose names differ only by the party.
    """
    rows = [row for row in rows if not is_rule(row[1])]
    if not rows or grid.unit == "dictionary":
        return rows, (), ()
    kinds = _kinds(rows, names, paired)
    doubts: tuple[Question, ...] = ()
    if end := _second_table(rows, kinds, len(list(filter(None, names))), bool(grid.rest)):
        if grid.rest:
            raise error_at(
                f"{grid.unit} {rows[end][0]}",
                "this looks like the header of another table. Keep one table in a file, or give "
                "both the same header.",
            )
        doubts = (Question(another_table(grid.unit, rows[end][0])),)
        rows, kinds = rows[:end], kinds[:end]
    data = [row for row, kind in zip(rows, kinds, strict=True) if not kind]
    skipped = [row for row, kind in zip(rows, kinds, strict=True) if kind]
    if len(data) > 4 and _adds_up(data[-1][1], data[:-1]):
        skipped.append(data.pop())
    if not skipped:
        return data, (), doubts
    words = (max(filter(None, cells), key=lambda c: not is_number(c)) for _, cells, _ in skipped)
    firsts = list(dict.fromkeys(words))
    count = plural(sum(times for _, _, times in skipped), "row")
    return data, (f"skipped {count} of totals, headers or notes ({listing(firsts, 4)})",), doubts


def is_rule(cells: list[str]) -> bool:
    """Whether a row is only a drawn line, as under the header of a Markdown table."""
    return all(RULE.fullmatch(cell) for cell in cells if cell) and len("".join(cells)) > 2


def another_table(unit: str, start: int) -> str:
    return (
        f"the rows from {unit} {start} on look like another table, and were left out. Check that "
        "the first one is meant."
    )


def _kinds(rows: list[Row], names: list[str], paired: set[int]) -> list[str]:
    """For each row, "header", "total", "units", "note" or "text", or "" if it is data."""
    header = [name.casefold() for name in names if name]
    columns = [Counter(cells) for cells in zip_longest(*(row[1] for row in rows), fillvalue="")]
    numbers = [set(filter(is_number, column)) for column in columns]
    numeric = [i for i, c in enumerate(columns) if 2 * sum(c[t] for t in numbers[i]) >= len(rows)]
    full = {i for i, column in enumerate(columns) if 2 * column[""] < len(rows)}  # seldom blank
    labelling = {i for i in full if sum(map(bool, columns[i])) > 2}  # and not one repeated note
    short = min(2, len(full) // 2)  # the most cells that a note fills
    labels = {pair for row in rows if sum(map(bool, row[1])) > short for pair in enumerate(row[1])}

    def kind(cells: list[str], is_first: bool) -> str:
        filled = {i: cell for i, cell in enumerate(cells) if cell}
        place, first = next(iter(filled.items()))
        found = sum(filled.get(i) in numbers[i] for i in numeric)
        if found == len(filled) > short:  # nothing but numbers, as most rows are
            return ""
        if header and [cell.casefold() for cell in filled.values()] == header:
            return "header"
        totals = {i for i, cell in filled.items() if TOTAL.fullmatch(cell) and len(columns[i]) > 1}
        said = {i for i, cell in filled.items() if cell.casefold() not in (*MISSING, "-")}
        is_only_word = said - set(numeric) <= totals and totals <= labelling
        if totals and (totals & {place, *paired} or full - said or is_only_word):
            return "total"
        if _RESULT.fullmatch(first) and _is_under_pairs(first, columns[place]):
            return "total"
        if said and all(_UNIT.fullmatch(filled[i]) for i in said):
            return "units"
        is_text = first[0].isalpha() and label_key(first) != ""
        if len(filled) <= short:
            return "note" if is_text and (place, first) not in labels else ""
        is_rare = all(columns[i][filled[i]] <= 2 or i in numeric for i in said)
        lacks_numbers = numeric and found <= min(1, len(numeric) // 3)
        return (
            "text" if is_rare and lacks_numbers and (is_text or is_first) and len(rows) > 2 else ""
        )

    return [kind(cells, k == 0) for k, (_, cells, _) in enumerate(rows)]


def _is_under_pairs(word: str, column: Counter[str]) -> bool:
    """Whether a word such as S occurs once, among longer labels such as E(a,b) or ++."""
    others = [text for text in column if text and not _RESULT.fullmatch(text)]
    return column[word] == 1 and len(others) > 3 and min(map(len, others)) > 1


def _second_table(rows: list[Row], kinds: list[str], width: int, is_long: bool) -> int | None:
    """The place of another header: text between rows of data, after a gap or in every column.

    In a long file, the rows under it may have been counted with their equals above.
    """
    for k in (k for k, kind in enumerate(kinds) if kind == "text"):
        after_gap = rows[k][0] > rows[k - 1][0] + 1 or kinds[k - 1] == "note"
        is_full = sum(map(bool, rows[k][1])) >= width > 2
        follows_data = "" in kinds[:k] and "header" not in kinds[k - 1 : k + 3]
        has_rows = kinds[k:].count("") > 1
        if follows_data and (is_full if is_long else has_rows and (after_gap or is_full)):
            return k
    return None


def _adds_up(last: list[str], rows: list[Row]) -> bool:
    """Whether a row is the sum of the others, with no word to say so."""
    for i, cell in enumerate(last):
        if not cell:
            continue
        column: Counter[str] = Counter()
        for _, cells, times in rows:
            column[cells[i] if i < len(cells) else ""] += times
        total = sum(number(text) * times for text, times in column.items() if text)
        if not np.isclose(number(cell), total, rtol=1e-6):
            return False
    return any(abs(number(cell)) > 2 for cell in last)


def _filled_down(columns: list[Column], values: set[int]) -> list[Column]:
    """Fill in merged cells, as pandas and people write the outer labels of a table only once.

    Such blanks are common, have a label to their right, and never separate two equal labels.
    """
    blanks = [column.where(text == "" for text in column.texts) for column in columns]
    start = next((i for i, blank in enumerate(blanks) if blank.any() and not blank.all()), None)
    if start is None or blanks[start][0] or blanks[start].mean() < MERGED_SHARE:
        return columns
    depth = start + np.argmin([*blanks[start:], np.zeros_like(blanks[0])], axis=0)
    if depth.max() >= len(columns) or values & set(range(start, depth.max() + 1)):
        return columns
    filled = list(columns)
    for i in range(start, depth.max()):
        source = np.maximum.accumulate(np.where(depth > i, 0, np.arange(len(depth))))
        codes = columns[i].codes[source]
        if ((codes[1:] == codes[:-1]) & (depth[1:] == i)).any():
            return columns
        filled[i] = replace(columns[i].take(source), filled=True)
    return filled
