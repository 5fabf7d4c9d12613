"""The rows of a table that are not data, and the blank cells that stand for the one above."""

import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from nlcap.files.cells import MISSING, is_number, label_key, listing, number
from nlcap.files.containers.grid import Grid, Row
from nlcap.files.layouts.draft import Column
from nlcap.files.options import Question
from nlcap.support.errors import InputError
from nlcap.support.printing import plural

MERGED_SHARE = 0.25  # of a column is blank at least, if its cells are merged; fewer are omissions

TOTAL = re.compile(
    r"(?i)((grand|sub|row|col\w*)[ _-]?)?"
    r"(total[es]?|totaal|sum[sa]?|s[ou]mm[ea]|(ins)?gesamt|razem|итого|всего|сумма|[合总總][计計]|"
    r"all|σ|∑|mean|average):?"
)
RULE = re.compile(r"[-=_:+|`~─]{3,}\w*|:?--?:|:--?|-{2}")
_RESULT = re.compile(r"(?i)\|?(s|e|chsh|corr\w*)\|?([ _]?(value|exp|chsh))?:?")
_UNIT = re.compile(r"(?i)[(\[]?(°|deg(rees?)?|counts?|cps|hz|1?/s|units?|<\w+>)[)\]]?")


def is_rule(cells: list[str]) -> bool:
    """Whether a row is only a drawn line, as under the header of a Markdown table."""
    return all(RULE.fullmatch(cell) for cell in cells if cell) and len("".join(cells)) > 2


def another_table(unit: str, start: int) -> str:
    return (
        f"the rows from {unit} {start} on look like another table, and were left out. Check that "
        "the first one is meant."
    )


def without_furniture(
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
            raise InputError(
                f"{grid.unit} {rows[end][0]}: this looks like the header of another table. Keep "
                "one table in a file, or give both the same header."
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
        column: Counter[str] = Counter()
        for _, cells, times in rows if cell else ():
            column[cells[i] if i < len(cells) else ""] += times
        total = sum(number(text) * times for text, times in column.items() if text)
        if cell and not np.isclose(number(cell), total, rtol=1e-6):
            return False
    return any(abs(number(cell)) > 2 for cell in last)


def filled_down(columns: list[Column], values: set[int]) -> list[Column]:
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
