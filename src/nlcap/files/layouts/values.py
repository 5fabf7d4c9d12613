"""Which column holds the counts, probabilities or correlators."""

from dataclasses import replace

import numpy as np

from nlcap.files.cells import listing
from nlcap.files.layouts.draft import Column, Draft, distinct
from nlcap.files.layouts.names import is_plain_count
from nlcap.files.options import VALUES, Options, Question, Unlike
from nlcap.support.arrays import Array

# Of several columns that could hold the values, the one whose name ranks lowest does.
VALUE_RANKS = {"count": 0, "number": 1, "rate": 2, "probability": 2, "shots": 3, "derived": 4}
UNKNOWN_RANK = 3  # of a name that suggests nothing, which still beats corrected counts
FEWEST_ROW_NUMBERS = 20  # rising values that mark row numbers; a 2×2 table has only 16 counts
FEW_RUNS = 4  # a cell with more rows is from a log, and not from repeated runs
USUAL_TRIALS = 10  # rows for each cell, with which a file is a log: few repeat a run so often
NUMERIC_SHARE = 0.8  # of the cells of a column of values are numbers; the others may be faults
FLAT_SLACK = 1.25  # a column of shots may have this many values a run, as the runs are estimated


def is_counter(column: Column) -> bool:
    """Whether a column numbers the rows, in their order or not, and perhaps afresh for each run."""
    numbers = column.numbers
    if len(numbers) < 4 or not np.isfinite(numbers).all():
        return False
    values, times = np.unique(numbers, return_counts=True)
    steps = (np.diff(values) == 1).all() and len(values) >= max(4, times.max() + 1)
    if steps and values[0] in (0, 1) and (times.max() == 1 or len(values) >= FEWEST_ROW_NUMBERS):
        return bool((np.diff(times) <= 0).all())
    return len(numbers) >= FEWEST_ROW_NUMBERS and bool((np.diff(numbers) > 0).all())


def is_log(draft: Draft) -> bool:
    """Whether the cells have many rows, and unequal numbers of them."""
    rows = np.bincount(draft.codes("abrs"), draft.times)
    return bool(rows.sum() >= max(FEWEST_ROW_NUMBERS, 2 * len(rows)) and np.ptp(rows) > 0)


def with_value(draft: Draft, options: Options) -> Draft:
    """The draft with the roles "value" and "shots", if it has such columns."""
    for kind in filter(options.states, VALUES):
        if column := draft.find(options.columns[kind]) or draft.roles.get("value"):
            draft = draft.without(column).assign(value=replace(column, kind=kind))
    if options.states("shots") and (column := draft.find(options.columns["shots"])):
        draft = draft.assign(shots=column)
    if "value" not in draft.roles and options.columns.get("count") != "":
        draft = _with_likeliest(draft)
    if {"value", "r"} <= draft.roles.keys() and "shots" not in options.columns:
        value = draft.roles["value"]
        are_shares = value.kind == "probability" or (value.numbers <= 1).all()
        kinds = ("shots", "number", "count") if are_shares else ("shots",)
        for column in draft.spare:
            is_total = column.kind in kinds and _is_flat(draft, column)
            if is_total and np.isfinite(column.numbers).all():
                return draft.assign(shots=column)
    return draft


def _is_flat(draft: Draft, column: Column) -> bool:
    """Whether the outcomes of a run share one value, as they share the number of shots."""
    if "r" not in draft.roles:
        return len(column.texts) == 1
    pairs = draft.codes("ab")
    runs = len(draft) * distinct(pairs) / distinct(draft.codes("abrs"))
    return distinct(pairs, column.codes) <= max(distinct(pairs), FLAT_SLACK * runs)


def _may_be_values(draft: Draft, column: Column) -> bool:
    """Whether a column with an unknown name holds numbers, other than flags or run labels."""
    is_vague = column.kind in ("outcome", "setting")  # as "result" and "measured" are
    is_unknown = not column.kind or (is_vague and len(column.texts) > 4)
    if not is_unknown or (column.numbers >= 0).mean() <= NUMERIC_SHARE or _is_flat(draft, column):
        return False
    largest, size, cells = np.nanmax(column.numbers), len(column.texts), draft.codes("abrs")
    numbers_the_runs = size <= 3 and largest <= 20 and distinct(cells, column.codes) == len(draft)
    return (largest > 1 or size > 2) and ("r" in draft.roles or not numbers_the_runs)


def _with_likeliest(draft: Draft) -> Draft:
    """Take for the values the column whose name ranks best, among those that vary as counts do."""
    cells, in_log = draft.codes("abrs"), is_log(draft)
    rows = np.bincount(cells, draft.times)
    spare = [column for column in draft.spare if column.kind == "count" or not is_counter(column)]
    named = [column for column in spare if column.kind in VALUE_RANKS]
    if in_log:  # where shots are the length of the whole run
        named = [c for c in named if c.kind == "count" or not c.follows(draft.codes("ab"))]
    unknown = [column for column in spare if _may_be_values(draft, column)]

    def makes_a_table(column: Column) -> bool:
        """Whether the cells have a few rows each, or the other columns tell all the rows apart."""
        keys = [c.codes for c in spare if c is not column and 2 * len(c.texts) <= len(draft)]
        told_apart = draft.times.max() == 1 and distinct(cells, *keys) == len(draft)
        return bool(told_apart or (np.ptp(rows) == 0 and rows[0] < USUAL_TRIALS))

    if in_log and rows.max() > FEW_RUNS:  # where photon_counts may be only a fact about a trial
        named = [c for c in named if is_plain_count(c.name) or makes_a_table(c)]
    pool = [c for c in named if not _is_flat(draft, c) or (c.kind == "count" and len(c.texts) > 1)]
    pool = [*pool, *filter(makes_a_table, unknown)] or named
    if not pool:
        _check_trials(draft, unknown, rows)
        return draft
    best = min(VALUE_RANKS.get(column.kind, UNKNOWN_RANK) for column in pool)
    value, *rivals = [
        column for column in pool if VALUE_RANKS.get(column.kind, UNKNOWN_RANK) == best
    ]
    rivals = [c for c in rivals if not np.array_equal(c.numbers, value.numbers, equal_nan=True)]
    rivals += [c for c in named if c.kind == "count" and value.kind == "" and not in_log]
    if rivals:
        raise Question(
            f"{listing([c.title for c in (value, *rivals)])} could each be the counts. Say which.",
            [{"columns": {"count": draft.handle(column)}} for column in (value, *rivals)],
        )
    return draft.assign(value=value)


def _check_trials(draft: Draft, unknown: list[Column], rows: Array) -> None:
    """Refuse to take each row for a trial if the file may be a table of counts."""
    if "r" not in draft.roles:
        raise Unlike("it has neither outcomes nor counts.")
    whole = [c for c in unknown if (c.numbers % 1 == 0).all() and len(c.texts) > 4]
    if rows.max() == 1 or (whole and rows.mean() < USUAL_TRIALS):
        others = [c for c in draft.columns if np.isfinite(c.numbers).all() and len(c.texts) > 2]
        raise Question(
            "its cells have few rows each, so it may be a table whose counts or probabilities "
            "were not found. Name their column, or say that each row is one trial.",
            [{"columns": {"count": name}} for name in (*map(draft.handle, whole or others), "")],
        )
