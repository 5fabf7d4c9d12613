"""Turn the columns of labels into the axes of a table: checked, in one spelling, and in order."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from nlcap.boxes.validation import check_size
from nlcap.files.cells import (
    MAX_OUTCOMES,
    MAX_SETTINGS,
    SHEET_ERROR,
    annotated_number,
    folded_key,
    label_key,
    listing,
    rank,
    shown,
)
from nlcap.files.layouts.draft import Column, Draft, distinct, select
from nlcap.files.layouts.values import VALUE_RANKS, is_log
from nlcap.files.options import Misfit, Options, Question, Unlike
from nlcap.files.signalling import differ
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.printing import plural

_NAME_THE_COLUMNS = "Name the right columns with columns (--columns)."


def with_axes(draft: Draft, options: Options) -> Draft:
    """The rows that are data, with the codes of r, s, a and b as indices into the table."""
    draft = _without_unlabelled(draft)
    roles = [role for role in "abrs" if role in draft.roles]
    if "r" in roles and not options.states("r", "s", "outcomes"):
        _check_outcomes_repeat(draft)
    for role in roles:
        draft = _axis(draft, role, options)
    for role in roles:
        draft = _one_case(draft, role)
    check_size(tuple(len(draft.roles[role].texts) for role in roles))
    if "repeat" in (*options.where, *options.by) and not draft.find("repeat"):
        draft = draft.plus(repeat_column(draft))
    draft = select(draft, options)
    for name in (set(options.where) - set(draft.selected)) | set(options.by):
        spare = listing([column.title for column in draft.columns])
        advice = f"Use one of {spare}." if spare else "Every column has another role."
        raise Misfit(f"there is no column {shown(name)} to group by. {advice}")
    return draft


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
        raise TooLargeError(
            f"{draft.at(column.codes >= limit)}: {column.title} has more than the limit of "
            f"{limit:,} {'outcomes' if is_outcome else 'settings'}. {_NAME_THE_COLUMNS}"
        )
    if is_outcome and column.filled and distinct(draft.codes("abrs")) < len(draft):
        raise _blank_outcome(f"{column.title} is empty in some rows")

    def cell(code: int) -> str:
        text = shown(column.texts[code]) if column.texts[code] else "empty"
        return f"{draft.at(column.codes == code)}: {column.title} is {text}"

    if "" in keys and not is_outcome:
        raise InputError(f"{cell(keys.index(''))}. Fill it in, or drop the row.")
    if "" in keys and not options.merges_blank:
        raise _blank_outcome(cell(keys.index("")))
    for code, (key, text) in enumerate(zip(keys, column.texts, strict=True)):
        broken = SHEET_ERROR.match(text) or text.lower().lstrip("+-") in ("inf", "infinity")
        if key != "" and (broken or annotated_number(key) in names):
            raise InputError(f"{cell(code)}, which is not like its other labels. Correct it.")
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
