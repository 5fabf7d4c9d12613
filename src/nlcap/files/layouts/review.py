"""Account for every column that the chosen reading does not use."""

import numpy as np

from nlcap.files.cells import listing, shown
from nlcap.files.layouts.draft import Column, Draft, distinct
from nlcap.files.layouts.groups import group_columns, with_groups_tested
from nlcap.files.layouts.runs import EARLIEST_DATE
from nlcap.files.layouts.table import Table
from nlcap.files.layouts.values import is_counter
from nlcap.files.options import Options
from nlcap.support.arrays import Array

# Counts that were worked out from rounded shares miss the shots by about this much.
SHOTS_RTOL, SHOTS_ATOL = 0.01, 2


def reviewed(table: Table, options: Options) -> Draft:
    """The draft with a note on each harmless column, and a doubt about each of the others."""
    draft = table.draft
    if "a" not in draft.roles:
        return draft
    groups = group_columns(draft)
    accounted = [*groups, *map(draft.find, draft.selected)]
    unused = [c for c in draft.columns if c not in accounted and (c.dropped or any(c.texts))]
    if unused:
        draft = draft.note(f"not used: {listing([column.title for column in unused])}")
    is_harmless = _is_harmless if "value" in draft.roles else _is_harmless_in_log
    for column in unused:
        if column not in table.draft.paired and not is_harmless(table, column, options):
            draft = draft.doubt(
                f"the column {shown(column.title)} was not used, and nothing shows what it is. "
                "Check that it holds neither the counts nor the lengths of the runs.",
                *({"columns": {role: draft.handle(column)}} for role in _open_roles(table)),
            )
    if table.counts is None:
        return draft
    return with_groups_tested(_check_shots(draft, table.counts), table, groups)


def _open_roles(table: Table) -> list[str]:
    """The roles that no name has settled."""
    value = table.draft.roles.get("value")
    if table.counts is None or value is None:
        return [] if table.counts is None else ["count"]
    is_open = {
        "count": value.place and value.kind != "count",
        "time": "time" not in table.draft.roles,
    }
    return [role for role in is_open if is_open[role]]


def _is_harmless_in_log(table: Table, column: Column, options: Options) -> bool:
    """Only whole numbers could be counts, and not if they are a clock's."""
    if column.kind not in ("", "count", "number") or "count" in options.columns:
        return True
    if column.dropped:
        return False
    numbers = column.numbers
    is_whole = (numbers >= 0).all() and (numbers % 1 == 0).all()
    is_clock = (np.diff(numbers) >= 0).all() or is_counter(column)
    return bool(not is_whole or is_clock or column.follows(table.draft.codes("abrs")))


def _is_harmless(table: Table, column: Column, options: Options) -> bool:
    """Whether a column beside the values has a known name, or follows from those in use."""
    draft, numbers, value = table.draft, column.numbers, table.draft.roles["value"]
    if column.kind == "time" and not column.dropped:
        may_be_lengths = (numbers > 0).all() and numbers.min() < EARLIEST_DATE
        return table.lengths is None or "time" in options.columns or not may_be_lengths
    if column.kind or column.dropped:
        return bool(column.kind)
    if not np.isfinite(numbers).all() or is_counter(column) or set(numbers) <= {0, 1, -1}:
        return True
    if "time" in options.columns and value.kind == "count":
        return True
    keys = [
        draft.codes(roles) for roles in ("ab", "rs", "ar", "bs") if set(roles) <= set(draft.roles)
    ]
    if draft.is_melted:  # where it may have a value for each line
        keys.append(draft.numbers)
    may_be_correlators = table.counts is None and (np.abs(numbers) <= 1).all() and numbers.min() < 0
    if any(map(column.follows, keys)) and not may_be_correlators:
        return True
    return _rises_with(numbers, value.numbers, draft.codes("ab"))


def _rises_with(numbers: Array, values: Array, pairs: Array) -> bool:
    """Whether the numbers rise with the values of each setting pair, as shares and errors do."""
    order = np.lexsort((values, pairs))
    steps = np.diff(numbers[order])[np.diff(pairs[order]) == 0]
    return bool(len(steps) and (steps >= 0).all())


def _check_shots(draft: Draft, counts: Array) -> Draft:
    """Doubt counts that do not add up to the shots, since they were selected by their outcomes."""
    shots, pairs = draft.roles.get("shots"), draft.codes("ab")
    if shots is None or distinct(draft.codes("abrs")) < len(draft):
        return draft
    totals = np.bincount(pairs, counts)[pairs], counts.sum()  # of each run, or of them all
    if any(np.allclose(total, shots.numbers, rtol=SHOTS_RTOL, atol=SHOTS_ATOL) for total in totals):
        return draft
    return draft.doubt(
        f"the counts do not add up to {shown(shots.title)}. If trials with no click were left "
        "out, the results hold only under fair sampling."
    )
