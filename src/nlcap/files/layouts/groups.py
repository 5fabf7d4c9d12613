"""Columns that separate rows which were added up, and whether their groups have one box."""

import numpy as np

from nlcap.boxes.pearson import tail
from nlcap.files.cells import listing
from nlcap.files.layouts.axes import repeat_column
from nlcap.files.layouts.draft import SPLIT_RATIO, Column, Draft, distinct, joint
from nlcap.files.layouts.names import THEORY
from nlcap.files.layouts.table import Table
from nlcap.files.signalling import UNLIKELY_P_VALUE
from nlcap.support.arrays import Array
from nlcap.support.printing import plural

MOST_TESTED = 2**24  # groups × cells that are compared, which takes 128 MiB for each array
MOST_DAYS = 64  # a clock with no more values may name the day of a run
FEWEST_TRIALS = 8  # in an average group of a log; a column with smaller ones is about single trials
SPARSE_COUNTS = 2  # in an average cell of a group, below which the test of agreement sees little
# Runs of unequal length are fitted by one box and a rate for each group, by scaling to each total
# in turn. That converges geometrically, and a p-value needs few digits.
SCALING_ROUNDS = 30
# Columns of these kinds hold results, and so never name a group.
MEASURED_KINDS = (
    "beside",
    "derived",
    "correlator",
    "probability",
    "rate",
    "count",
    "number",
    "shots",
)


def group_columns(draft: Draft) -> list[Column]:
    """The columns that make groups.

    If one of them tells apart all the rows for each cell of a table, then it names the runs, and a
    column that varies within a run makes no groups.
    """
    found = [column for column in draft.columns if _makes_groups(draft, column)]
    whole = [c for c in found if distinct(draft.codes("abrs"), c.codes) == len(draft)]
    if "value" not in draft.roles or not whole:
        return found
    coarsest = min(whole, key=lambda column: len(column.texts))
    return [column for column in found if column.follows(coarsest.codes)]


def _makes_groups(draft: Draft, column: Column) -> bool:
    """Whether a column separates rows that are added up, into parts of some size."""
    size, pairs = len(column.texts), draft.codes("ab")
    if column.follows(draft.codes("abrs")):
        return False
    if "value" not in draft.roles:
        is_clock = column.kind in ("clock", "time") and size > MOST_DAYS
        return FEWEST_TRIALS * size <= draft.times.sum() and not is_clock
    if distinct(pairs) == 1:
        return column.kind not in MEASURED_KINDS and 2 * size <= len(draft)
    return column.kind not in MEASURED_KINDS and distinct(pairs, column.codes) >= SPLIT_RATIO * size


def with_groups_tested(draft: Draft, table: Table, columns: list[Column]) -> Draft:
    """The draft with a note on the groups that agree, and a doubt about those that do not."""
    doubts, tested = len(draft.doubts), []
    while columns:  # a job's id and its backend make the same groups, and get one test
        first = columns[0]
        alike = [c for c in columns if c.follows(first.codes) and first.follows(c.codes)]
        columns = [column for column in columns if column not in alike]
        tested.append(min(alike, key=lambda c: (c.kind == "clock", max(map(len, c.texts)))))
        draft = _tested(draft, table, tested[-1], " and ".join(column.title for column in alike))
    if len(draft.doubts) > doubts:
        return draft
    codes = [column.codes for column in tested]
    if len(tested) > 1 and _agreement(table, joint(*codes)) < UNLIKELY_P_VALUE:
        return draft.doubt(
            f"the groups by {listing([column.title for column in tested])} together differ, and "
            "were pooled. The results describe their mixture.",
            {"by": ",".join(map(draft.handle, tested))},
        )
    if "value" in draft.roles and distinct(draft.codes("abrs"), *codes) < len(draft):
        return _tested(draft, table, repeat_column(draft), "repeat")
    return draft


def _tested(draft: Draft, table: Table, column: Column, name: str) -> Draft:
    p, groups = _agreement(table, column.codes), f"{plural(len(column.texts), 'group')} by {name}"
    theory = [text for text in column.texts if THEORY.search(text)]
    if p > UNLIKELY_P_VALUE and 0 < len(theory) < len(column.texts):
        text = f"the {groups} were pooled, and {listing(theory, 1)} may not be a measurement."
        return draft.doubt(text, *draft.group_hints(column))
    assert table.counts is not None
    is_sparse = (
        draft.times @ table.counts
        < len(column.texts) * np.count_nonzero(table.values) * SPARSE_COUNTS
    )
    if p > UNLIKELY_P_VALUE and is_sparse:
        return draft.note(f"pooled the {groups}, which are too small to show whether they agree")
    if p > UNLIKELY_P_VALUE:
        return draft.note(f"pooled the {groups}, which agree (p = {p:.2g})")
    figure = "p < 1e-300" if p < 1e-300 else f"p = {p:.2g}"
    verdict = "are too many to compare" if np.isnan(p) else f"differ ({figure})"
    return draft.doubt(
        f"the {groups} ({listing(column.texts, 3)}) {verdict}, and were pooled. The results "
        "describe their mixture.",
        *draft.group_hints(column),
    )


def _agreement(table: Table, groups: Array) -> float:
    """The p-value of one box for all groups, by the more cautious of two usual statistics."""
    from scipy.special import kl_div

    draft, shape = table.draft, (groups.max() + 1, *table.values.shape)
    if np.prod(shape) > MOST_TESTED:
        return np.nan
    places = (groups, *(draft.roles[role].codes for role in "rsab"))
    counts, means = np.zeros(shape), np.ones(shape)  # [group, r, s, a, b]
    np.add.at(counts, places, draft.times * table.counts)
    if table.lengths is not None:
        means[:] = 0
        np.add.at(means, places, draft.times * table.lengths)
    for axes in [(1, 2), (0,)] * (1 if table.lengths is None else SCALING_ROUNDS):
        fitted = np.maximum(means.sum(axes, keepdims=True), 1e-300)
        means *= counts.sum(axes, keepdims=True) / fitted
    live = means > 1e-200
    cells, runs, pairs = (live.any(axis=axes).sum() for axes in (0, (1, 2), (0, 1, 2)))
    N, mean = counts[live], means[live]
    pearson, likelihood_ratio = ((N - mean) ** 2 / mean).sum(), 2 * kl_div(N, mean).sum()
    return tail(min(pearson, likelihood_ratio), live.sum() - (cells + runs - pairs))
