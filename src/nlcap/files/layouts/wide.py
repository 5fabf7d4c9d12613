"""Wide tables and count dictionaries: each of their rows becomes several, one for each label."""

import re

import numpy as np

from nlcap.files.cells import Exact, listing, shown
from nlcap.files.containers.grid import DICTIONARY
from nlcap.files.layouts.draft import Column, Draft
from nlcap.files.layouts.families import Family, families
from nlcap.files.layouts.furniture import TOTAL
from nlcap.files.layouts.names import kind_of, words
from nlcap.files.options import VALUES, Options, Question
from nlcap.support.errors import InputError

NOT_COUNTS = ("rate", "probability", "correlator", "derived")
# Of several families of columns, the one whose kind comes first here holds the data.
FAMILY_KINDS = ("count", "number", "shots", "", "outcome", "setting", *NOT_COUNTS)

_REPEAT = re.compile(r"(run|trial|rep\w*|meas\w*|messung|counts?|coinc\w*|n) \d{1,4}")
_ENTRY = re.compile(r"""('[^']*'|"[^"]*"|\([^()]*\)|\d+)\s*:\s*(?:np\.\w+\()?([^,(){}]*)""")


def melted(draft: Draft, options: Options) -> Draft | None:
    """A wide table as a long one, or None if it is not wide.

    Each row becomes one for each column of a family, such as N++ to N--, or for each key of its
    count dictionary. Those names or keys are the last column of the result.
    """
    for column in draft.columns:
        if any(DICTIONARY.search(text) for text in column.texts[:4]):
            return _entries(draft, column)
    found = {
        family: [draft.columns[i] for i in family.places]
        for family in families([column.name for column in draft.columns])
        if any(np.isfinite(draft.columns[i].numbers).any() for i in family.places)
    }
    if not (family := _likeliest(draft, found, options)):
        return None
    members = found.pop(family)
    names = [column.name for column in draft.columns]
    for column in members:
        if names.count(column.name) > 1:
            raise InputError(
                f"the column {shown(column.name)} appears twice. If these are two tables, put one "
                "under the other, with a column that tells them apart."
            )
        if not any(column.texts):
            raise InputError(f"the column {shown(column.name)} is empty. Fill in its counts.")
    if others := [column for columns in found.values() for column in columns]:
        draft = draft.without(*others).note(f"not used: {listing([c.name for c in others], 4)}")
    for other, (first, *_) in found.items() if not options.states(*VALUES) else ():
        if kind_of(other.stem) in set(FAMILY_KINDS) - set(NOT_COUNTS) and (first.numbers > 1).any():
            text = f"the set of columns that begins with {shown(first.name)} may hold counts too"
            draft = draft.doubt(f"{text}, and was not used.", {"columns": {"count": first.name}})
    title = ", ".join(column.name for column in members[:4]) + ", ..." * (len(members) > 4)
    kind = kind_of(family.stem)
    draft = _as_rows(draft, members, title, kind if kind in NOT_COUNTS else "value")
    places = np.arange(len(draft)) % len(members)
    return _without_blanks(draft.plus(Column("the column names", family.labels, places, "header")))


def _as_rows(draft: Draft, columns: list[Column], title: str, kind: str) -> Draft:
    """Each row once for each of some columns, whose cells become the values."""
    cells = [column.texts[column.codes[row]] for row in range(len(draft)) for column in columns]
    rows = np.arange(len(cells)) // len(columns)
    return draft.without(*columns).take(rows).assign(value=Column.of(title, cells, kind=kind))


def _likeliest(draft: Draft, found: dict[Family, list[Column]], options: Options) -> Family | None:
    """The family of a column that the user named, or else the one whose stem ranks best."""
    for role in filter(options.states, VALUES):
        stated = draft.find(options.columns[role])
        return next((family for family in found if stated in found[family]), None)
    for kind in FAMILY_KINDS:
        best = [family for family in found if kind_of(family.stem) == kind]
        if len(best) > 1:
            firsts = [found[family][0] for family in best]
            raise Question(
                f"the sets of columns that begin with {listing([c.name for c in firsts])} could "
                "each hold the counts. Name one column of the right set.",
                [{"columns": {"count": draft.handle(column)}} for column in firsts],
            )
        if best:
            return best[0]
    return None


def _without_blanks(draft: Draft) -> Draft:
    """pandas leaves a cell blank where a count dictionary had no key."""
    value = draft.roles["value"]
    blank = value.where(text == "" for text in value.texts)
    partial = blank & np.isin(draft.numbers, draft.numbers[~blank])
    if blank.all() or not blank.any():
        return draft
    if partial.any() and value.kind != "correlator":
        draft = draft.doubt(f"{draft.at(partial)} has a blank count, which was taken as 0.")
    return draft.take(~blank)


def _entries(draft: Draft, column: Column) -> Draft:
    """The draft with a row for each key of the count dictionaries in a column."""
    entries = [_ENTRY.findall(text) if "{" in text else None for text in column.texts]
    for code, (text, found) in enumerate(zip(column.texts, entries, strict=True)):
        if not found:
            fault = "it is empty" if found == [] else f"{shown(text)} is not a dictionary of counts"
            raise InputError(f"{draft.at(column.codes == code)}: {fault}. Fill it in, or drop it.")
    pairs = [entry for code in column.codes for entry in entries[code] or ()]
    rows = np.repeat(np.arange(len(draft)), [len(entries[code] or ()) for code in column.codes])
    keys = Column.of("the keys", (key.strip("'\"") for key, _ in pairs), kind="keys")
    value = Column.of("the count", (Exact(n.strip()) for _, n in pairs), kind="value")
    return draft.without(column).take(rows).plus(keys).assign(value=value)


def stacked(draft: Draft) -> Draft | None:
    """The draft with a row for each of Trial 1, Trial 2, ..., if it has no other counts."""
    runs = [c for c in draft.columns if _REPEAT.fullmatch(words(c.name)) and len(c.texts) > 4]
    rest, numbers = draft.without(*runs), sorted(int(words(c.name).split()[-1]) for c in runs)
    are_counted = len(runs) > 1 and numbers[0] < 2 and numbers[-1] - numbers[0] == len(runs) - 1
    if not are_counted or any(c.kind in ("count", "number", "rate") for c in rest.columns):
        return None
    title = ", ".join(column.name for column in runs)
    means = [column for column in rest.columns if TOTAL.fullmatch(column.name)]
    rest = rest.without(*means).doubt(f"the columns {title} were taken for repeated runs.")
    return _as_rows(rest, runs, title, "value")
