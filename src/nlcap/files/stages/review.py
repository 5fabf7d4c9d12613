"""Account for every column that the chosen reading does not use, and test the pooled groups."""

import numpy as np

from nlcap.boxes.counts import tail
from nlcap.files.agreement import UNLIKELY_P_VALUE
from nlcap.files.cells import listing
from nlcap.files.columns.draft import SPLIT_RATIO, Column, Draft, distinct, joint
from nlcap.files.columns.names import THEORY
from nlcap.files.columns.values import EARLIEST_DATE, is_counter
from nlcap.files.options import Options
from nlcap.files.stages.tabulation import Table, repeat_column
from nlcap.support.arrays import Array
from nlcap.support.printing import plural, shown

# Counts that were worked out from rounded shares miss the shots by about this much.
SHOTS_RTOL, SHOTS_ATOL = 0.01, 2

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


def reviewed(table: Table, options: Options) -> Draft:
    """The draft with a note on each harmless column, and a doubt about each of the others."""
    draft = table.draft
    if "a" not in draft.roles:
        return draft
    groups = _group_columns(draft)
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
    return _with_groups_tested(_check_shots(draft, table.counts), table, groups)


def _open_roles(table: Table) -> list[str]:
    """The roles that no name has settled."""
    value = table.draft.roles.get("value")
    if table.counts is None or value is None:
        return [] if table.counts is None else ["count"]
    roles = ["count"] if value.place and value.kind != "count" else []
    return roles if "time" in table.draft.roles else [*roles, "time"]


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


# Columns that separate rows which were added up, and whether their groups have one box


def _group_columns(draft: Draft) -> list[Column]:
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


def _with_groups_tested(draft: Draft, table: Table, columns: list[Column]) -> Draft:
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
