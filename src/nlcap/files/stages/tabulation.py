"""From a draft that has its roles to a table.

The columns of labels become its axes: checked, in one spelling, and in order. Then the rows are
added up, be they trials, counts, rates or probabilities.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from nlcap.boxes.box import Box, fitted_box
from nlcap.boxes.count_table import ORDER, TEXT_MARK
from nlcap.boxes.counts import quick_test
from nlcap.boxes.records import Labels, Runs, SignallingTest
from nlcap.boxes.validation import check_size
from nlcap.files.agreement import differ
from nlcap.files.cells import (
    DEFAULT_ATOL,
    MAX_OUTCOMES,
    MAX_SETTINGS,
    SHEET_ERROR,
    annotated_number,
    folded_key,
    is_number,
    label_key,
    listing,
    printed_tolerance,
    rank,
)
from nlcap.files.columns.draft import Column, Draft, distinct, select
from nlcap.files.columns.names import is_plain_unit, rate_period, unit_in, words
from nlcap.files.columns.values import (
    USUAL_TRIALS,
    VALUE_RANKS,
    counted_apart,
    is_log,
    numbers_of,
    seconds,
    with_time,
)
from nlcap.files.options import Hint, Misfit, Options, Question, Unlike
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, TooLargeError, located
from nlcap.support.printing import plural, shown

# Probabilities have no counts to weigh their signalling by. They are tested as 1 / e² trials, where
# e is their tolerance or at least this, so that slight errors do not decide between readings.
LEAST_ERROR = 0.01

_NAME_THE_COLUMNS = "Name the right columns with columns (--columns)."

AVERAGES = frozenset({"mean", "average", "averaged", "avg", "ave"})
WHOLE_SLACK = 0.02  # rate × duration is rounded if all are this near whole counts, as digits allow
LARGEST_TOTAL = 1.01  # of a pair's rounded probabilities; "counts" that sum to less are doubted


@dataclass(frozen=True, eq=False)
class Table:
    """One reading of a file: counts or probabilities ``values[r, s, a, b]``.

    ``counts`` and ``lengths`` have an entry for each row of the draft. The lengths, and the
    exposures that they add up to, are None if the outcomes of a pair were counted together.
    """

    layout: str
    draft: Draft
    values: Array
    labels: Labels | None = None
    counts: Array | None = None  # None for probabilities
    lengths: Array | None = None
    exposures: Array | None = None
    atol: float = DEFAULT_ATOL
    assumed: bool = False  # whether it has no signalling only because none could show
    errors: Array | None = None  # [a, b]: the standard errors, if it was read from correlators
    shots: Array | None = None  # [a, b]: likewise

    def box(self) -> Box:
        if self.counts is not None:
            return fitted_box(self.values, self.labels, self.exposures, self.draft.raw)
        measured = None if self.labels is None else summed(self.draft, np.ones(1), "ab") > 0
        try:
            return Box(self.values, atol=self.atol, measured=measured, labels=self.labels)
        except InputError as error:
            if error.signalling is None:
                raise
            # Its own remedy is for a caller of Box.
            remedy = "If these are measured frequencies, give the counts or a column of shots."
            raise InputError(f"{error.signalling} {remedy}") from None

    def doubt(self, text: str, *hints: Hint) -> "Table":
        return replace(self, draft=self.draft.doubt(text, *hints))

    @cached_property
    def levelled(self) -> Array:
        """Values whose ratios are frequencies, with no more weight than the data have."""
        if self.counts is None:
            return self.values.clip(0) / max(self.atol, LEAST_ERROR) ** 2
        if self.exposures is None:
            return self.values
        return Runs(self.values, self.exposures).levelled()

    @cached_property
    def signalling(self) -> SignallingTest:
        return quick_test(self.levelled)

    @cached_property
    def flaw(self) -> str:
        """What makes this an implausible reading, or ""."""
        seen = (self.values != 0) | (self.counts is None)
        for party, axes in ("Alice", (0, 2)), ("Bob", (1, 3)):
            for noun, axis in zip(("outcome", "setting"), axes, strict=True):
                if seen.any(axis=tuple({0, 1, 2, 3} - {axis})).sum() == 1:
                    return f"{party} has only one {noun}, so the box is local by its shape."
        spread = np.ptp(self.values, axis=(0, 1))
        if self.counts is not None and "value" in self.draft.roles and not spread.any():
            return "the counts are the same for every outcome, so the box is local."
        return ""


# The axes


def with_axes(draft: Draft, options: Options) -> Draft:
    """The rows that are data, with the codes of r, s, a and b as indices into the table."""
    draft = _without_unlabelled(draft)
    roles = [role for role in "abrs" if role in draft.roles]
    if "r" in roles and not options.states("r", "s", "outcomes"):
        _check_outcomes_repeat(draft)
    order = next((c for c in draft.columns if c.name.endswith(ORDER) and not c.dropped), None)
    if order:  # a table that nlcap saved, in which '+1 is the number 1
        unmarked = {role: _unmarked(draft.roles[role], is_number) for role in roles}
        draft = draft.without(order).assign(**unmarked)
    for role in roles:
        draft = _axis(draft, role, options)
    for role in roles:
        draft = _one_case(draft, role)
    if order:
        draft = draft.assign(**{role: _as_saved(draft.roles[role], order) for role in roles})
    check_size(tuple(len(draft.roles[role].texts) for role in roles))
    if "repeat" in (*options.where, *options.by) and not draft.find("repeat"):
        draft = draft.plus(repeat_column(draft))
    draft = select(draft, options)
    for name in (set(options.where) - set(draft.selected)) | set(options.by):
        spare = listing([column.title for column in draft.columns])
        advice = f"Use one of {spare}." if spare else "Every column has another role."
        raise Misfit(f"there is no column {shown(name)} to group by. {advice}")
    return draft


def _unmarked(column: Column, wanted: Callable[[str], bool] = lambda _: True) -> Column:
    """Take the mark for a spreadsheet off the ``wanted`` labels."""
    bare = ((text, text.removeprefix(TEXT_MARK)) for text in column.texts)
    return column.mapped(label if wanted(label) else text for text, label in bare)


def _as_saved(column: Column, order: Column) -> Column:
    """The labels in the order that the numbers of their rows give."""
    column = _unmarked(column)
    first = np.full(len(column.texts), np.inf)
    np.fmin.at(first, column.codes, order.numbers)
    ranked = np.argsort(first, kind="stable")
    texts = [column.texts[i] for i in ranked]
    return replace(column, texts=texts, codes=np.argsort(ranked)[column.codes])


def repeat_column(draft: Draft) -> Column:
    """1 for the first row of each cell, 2 for its second, and so on."""
    order = np.argsort(cells := draft.codes("abrs"), kind="stable")
    codes = np.empty_like(order)
    codes[order] = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    return Column.numbered("repeat", codes, start=1)


def _blank(column: Column) -> Array:
    return column.where(label_key(text) == "" for text in column.texts)


def _without_unlabelled(draft: Draft) -> Draft:
    """Leave out the rows with no settings, which are singles or sums on the side."""
    if any(column.dropped for column in draft.roles.values()):
        name = next(column.title for column in draft.roles.values() if column.dropped)
        raise Misfit(
            f"{name} has more than the limit of {MAX_SETTINGS:,} labels. {_NAME_THE_COLUMNS}"
        )
    unlabelled = _blank(draft.roles["a"]) & _blank(draft.roles["b"])
    if unlabelled.all():
        raise Unlike("no row has any settings.")
    if not unlabelled.any():
        return draft
    count = plural(len(set(draft.numbers[unlabelled])), "row")
    data = [c for c in draft.columns if c.kind in ("count", "number", "rate")]
    if any((unlabelled & ~_blank(column)).any() for column in (*draft.roles.values(), *data)):
        draft = draft.doubt(
            f"left out {count} with numbers but no settings, the first at {draft.at(unlabelled)}. "
            "Check that they are singles or totals, and otherwise fill in their settings."
        )
    return draft.take(~unlabelled)


def _check_outcomes_repeat(draft: Draft) -> None:
    """Refuse outcomes whose values hardly repeat, as with singles under the names A and B."""
    R, S, A, B = (len(draft.roles[role].texts) for role in "rsab")
    cells, pairs = distinct(draft.codes("abrs")), distinct(draft.codes("ab"))
    never_again = pairs >= 4 and cells < 1.5 * min(R, S)
    never_again |= R == S == len(set(draft.numbers)) > 3
    if (cells == pairs or never_again) and R > A and S > B:
        names = " and ".join(draft.roles[role].title for role in "rs")
        raise Misfit(
            f"the values of {names} hardly repeat, so they are not outcomes. {_NAME_THE_COLUMNS}"
        )


def _axis(draft: Draft, role: str, options: Options) -> Draft:
    """The draft with the labels of one role checked, in one spelling each, and sorted."""
    column, is_outcome = draft.roles[role], role in ("r", "s")
    keys = [label_key(text) for text in column.texts]
    names = dict(zip(reversed(keys), reversed(column.texts), strict=True))  # the first spelling
    limit = MAX_OUTCOMES if is_outcome else MAX_SETTINGS
    if len(names) > limit:
        raise draft.fault(
            column.codes >= limit,
            f"{column.title} has more than the limit of "
            f"{limit:,} {'outcomes' if is_outcome else 'settings'}. {_NAME_THE_COLUMNS}",
            TooLargeError,
        )
    if is_outcome and column.filled and distinct(draft.codes("abrs")) < len(draft):
        raise _blank_outcome(f"{column.title} is empty in some rows")

    def cell(code: int) -> str:
        return f"{column.title} is {shown(column.texts[code]) if column.texts[code] else 'empty'}"

    if "" in keys:
        rows, fault = column.codes == keys.index(""), cell(keys.index(""))
        if not is_outcome:
            raise draft.fault(rows, f"{fault}. Fill it in, or drop the row.")
        if not options.merges_blank:
            raise located(_blank_outcome(fault), draft.at(rows))
    for code, (key, text) in enumerate(zip(keys, column.texts, strict=True)):
        broken = SHEET_ERROR.match(text) or text.lower().lstrip("+-") in ("inf", "infinity")
        if key != "" and (broken or annotated_number(key) in names):
            fault = f"{cell(code)}, which is not like its other labels. Correct it."
            raise draft.fault(column.codes == code, fault)
    return _renamed(draft, role, ["" if key == "" else names[key] for key in keys])


def _blank_outcome(fault: str) -> Question:
    return Question(
        f"{fault}. Fill it in, or drop the row. If it means no click, keep it as an outcome, or "
        "put an outcome that it should join after the = of merge.",
        [{"merge": {"": "none"}}],
    )


def _renamed(draft: Draft, role: str, names: list[str]) -> Draft:
    """The draft with a new name for each label of a role. Labels of one name become one."""
    column = draft.roles[role]
    changed = {old: new for old, new in zip(column.texts, names, strict=True) if new and old != new}
    if changed:
        spellings, labels_meant = listing(list(changed)), listing(list(changed.values()))
        draft = draft.note(f"in {column.title}, read {spellings} as {labels_meant}")
    texts = sorted(set(names), key=lambda text: rank(label_key(text)))
    places = {text: i for i, text in enumerate(texts)}
    codes = np.array([places[name] for name in names])[column.codes]
    return draft.assign(**{role: replace(column, texts=texts, codes=codes)})


def _one_case(draft: Draft, role: str) -> Draft:
    """A and a are two labels, unless they take each other's place or behave alike."""
    column = draft.roles[role]
    folded = [folded_key(text) for text in column.texts]
    if len(set(folded)) in (1, len(folded)):
        return draft
    context = draft.codes("abrs".replace(role, ""))
    has_counts = "value" in draft.roles or any(other.kind in VALUE_RANKS for other in draft.columns)
    is_table = has_counts or not is_log(draft)
    names = list(column.texts)
    for i, j in combinations(range(len(names)), 2):
        if folded[i] != folded[j]:
            continue
        rows = np.array([np.bincount(context, draft.times * (column.codes == k)) for k in (i, j)])
        side_by_side = 2 * (rows > 0).all(axis=0).sum() >= (rows > 0).sum(axis=1).max()
        if not (side_by_side and (is_table or differ(rows))):
            first = min(i, j, key=lambda k: (column.codes == k).argmax())
            names[i] = names[j] = names[first]
        elif re.search(r"[^\W\d]{3}", names[i]):  # a whole word, which may be a slip
            pair = listing([names[i], names[j]])
            draft = draft.doubt(f"{pair} under {column.title} were kept as two labels. Check that.")
    return _renamed(draft, role, names)


# Adding up the rows


def tabulate(layout: str, draft: Draft, options: Options, separate: bool = False) -> Table:
    """The table of a draft. If ``separate``, each row is known to be a counting run of its own."""
    if "value" not in draft.roles:
        return _trials(draft)
    value = draft.roles["value"]
    are_shares = value.kind != "count" and (np.abs(value.numbers) <= 1).all()
    noun = "probability" if value.kind == "probability" or are_shares else "count"
    draft, numbers, digits = numbers_of(draft, value, noun, options)
    if not _are_probabilities(draft, numbers, options):
        if value.name not in ("", "the count"):
            draft = draft.using(f"{'rates' if value.kind == 'rate' else 'counts'} {value.title}")
        return _counts(layout, draft, numbers, options, separate)
    if _in_percent(value):
        numbers, digits = numbers / 100, [f"{float(text) / 100:.6g}" for text in digits]
    draft, table = draft.using(f"probabilities {value.title}"), summed(draft, numbers)
    atol = printed_tolerance(digits, table.shape)
    if "shots" in draft.roles:
        return _counts(layout, *_times_shots(draft, numbers, atol, options), options, separate)
    check_once(draft, "probability")
    return Table(layout, draft, table, _labels_of(draft), atol=atol)


def summed(draft: Draft, values: Array, roles: str = "rsab") -> Array:
    """The sum of a value for each row, as an array with an axis for each role."""
    table = np.zeros([len(draft.roles[role].texts) for role in roles])
    np.add.at(table, tuple(draft.roles[role].codes for role in roles), draft.times * values)
    return table


def _labels_of(draft: Draft) -> Labels:
    return Labels(*(tuple(draft.roles[role].texts) for role in "rsab"))


def _trials(draft: Draft) -> Table:
    trials, settings = int(draft.times.sum()), [draft.roles[role] for role in "ab"]
    alone = np.all([np.bincount(c.codes, draft.times)[c.codes] == 1 for c in settings], axis=0)
    if alone.any() and trials >= USUAL_TRIALS * distinct(draft.codes("ab")):
        stray = listing([column.texts[column.codes[alone.argmax()]] for column in settings])
        raise draft.fault(
            alone,
            f"the settings {stray} occur in no other row, so this does not look like a trial. "
            "Drop it, or begin it with #.",
        )
    layout, ones = f"{plural(trials, 'row')} of one trial each", np.ones(len(draft))
    return Table(layout, draft, summed(draft, ones), _labels_of(draft), ones)


def _counts(layout: str, draft: Draft, numbers: Array, options: Options, separate: bool) -> Table:
    draft, lengths = with_time(draft, options, separate), np.ones(len(draft))
    if time := draft.roles.get("time"):
        draft, lengths = draft.using(f"durations {time.title}"), seconds(draft, options)
    draft, counts = _raw(draft, numbers, lengths)
    if not separate:
        draft, separate = counted_apart(draft, counts, lengths, options)
    table = Table(layout, draft, summed(draft, counts), _labels_of(draft), counts)
    if not separate or options.repeats == "add":
        return table
    exposures = summed(draft, lengths)
    exposures = np.where(exposures > 0, exposures, np.maximum(exposures.max(axis=(0, 1)), 1e-9))
    if not np.allclose(exposures, exposures[:1, :1]):
        draft = draft.note("the runs are of unequal length, and were fitted with those lengths")
    return replace(table, draft=draft, lengths=lengths, exposures=exposures)


def _in_percent(value: Column) -> bool:
    """Any cell may show it, since a zero is often written without the sign."""
    return any("%" in text for text in (value.name, *value.texts)) or "percent" in words(value.name)


def _are_probabilities(draft: Draft, numbers: Array, options: Options) -> bool:
    """The name must not contradict the numbers, and where it is vague the numbers decide."""
    value, fractions = draft.roles["value"], bool((numbers % 1 != 0).any())
    if _in_percent(value):
        return True
    if value.kind == "probability":
        if fractions or numbers.max() <= 1:
            return True
        if not value.place:
            return False  # P++ may count the pairs that passed
        text = "these probabilities look like counts. If they are, say so."
        raise Question(text, [{"columns": {"count": draft.handle(value)}}])
    look_so = bool(fractions and numbers.max() <= 1 and value.kind != "rate")
    if value.kind == "count" and look_so and summed(draft, numbers, "ab").max() < LARGEST_TOTAL:
        text = "these counts look like probabilities. If they are, say so."
        raise Question(text, [{"columns": {"probability": draft.handle(value)}}])
    return look_so and not options.states("count")


def _times_shots(draft: Draft, shares: Array, atol: float, options: Options) -> tuple[Draft, Array]:
    """Counts from probabilities and a column of shots.

    The probabilities must add up to 1 for each run, or else for the whole table.
    """
    shots, totals = draft.roles["shots"], summed(draft, shares, "ab")
    sums = totals[totals > 0] if totals.sum() > 1.5 else totals.sum()
    runs = np.maximum(sums.round(), 1)
    if (shares < 0).any() or (np.abs(sums - runs) > 2 * atol * runs + 1e-3).any():
        raise InputError("its probabilities do not add up to 1 for each run. Check them.")
    trials = numbers_of(draft, shots, "count", options)[1]
    counts = (shares * trials).round()
    # The counts are raw if the printed digits fix them, and if they explain those digits.
    slack = trials * 10.0 ** -max(len(f"{share:.9f}".rstrip("0")) - 2 for share in shares) / 2
    is_exact = slack.max() <= 0.501 and (np.abs(shares * trials - counts) <= slack + 1e-3).all()
    draft = replace(draft, raw=bool(is_exact)).using(f"shots {shots.title}")
    return draft.note("the counts are probability × shots"), counts


def _raw(draft: Draft, numbers: Array, lengths: Array) -> tuple[Draft, Array]:
    """Counts from rates and durations, or else a doubt about whatever is not a raw count."""
    value = draft.roles["value"]
    draft = replace(draft, raw=draft.raw and value.kind not in ("rate", "derived"))
    if value.kind == "rate" and "time" in draft.roles:
        if (period := rate_period(value.name)) is None:
            raise InputError(
                f"the unit of {shown(value.title)} is not understood. Write it like Hz, kHz, MHz, "
                "counts/min or counts/100 ms."
            )
        counts, time = numbers * lengths / period, draft.roles["time"]
        if not is_plain_unit(f"{time.name} {time.texts[0]}") and ":" not in time.texts[0]:
            unit = unit_in(time.name) or 1
            draft = draft.doubt(
                f"{shown(time.title)} names no known unit, and was taken to be in "
                f"{'seconds' if unit == 1 else f'units of {unit:g} s'}. If it is not, the "
                "confidence bounds are wrong, so put a plain unit, such as ms, in its name."
            )
        counts = counts.round() if np.abs(counts - counts.round()).max() < WHOLE_SLACK else counts
        return draft.note("the counts are rate × duration"), counts
    is_mean = not AVERAGES.isdisjoint(words(value.name).split())
    if value.kind in ("rate", "derived") or is_mean or (numbers % 1 != 0).any():
        draft = replace(draft, raw=False).doubt(
            "the values look like rates, averages or corrected counts, and were taken as raw "
            "counts. That leaves the capacity right, but not the signalling test or the "
            "confidence bounds."
        )
    return draft, numbers


def check_once(draft: Draft, noun: str) -> None:
    """Without their weights, two probabilities or correlators for one cell cannot be pooled."""
    cells = draft.codes("abrs")
    again = np.ones(len(draft), dtype=bool)
    again[np.unique(cells, return_index=True)[1]] = False
    if not (again := again | (draft.times > 1)).any():
        return
    labels = [column for column in draft.columns if column.kind not in ("beside", "correlator")]
    groups = [column for column in labels if distinct(cells, column.codes) == len(draft)]
    if not groups:
        raise draft.fault(again, f"this cell already has a {noun}. Keep one of them.")
    column = min(groups, key=lambda group: len(group.texts))
    raise Question(
        f"it holds a table for each {column.title} ({listing(column.texts, 4)}). Without counts "
        "they cannot be pooled, so pick one or read each.",
        draft.group_hints(column),
    )
