"""Tables with a header: every way to combine a source of settings with a source of outcomes.

A wide table, or a column of count dictionaries, is first made long: each of its rows becomes
several, one for each label.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from nlcap.files.cells import Exact, is_number, listing
from nlcap.files.columns.draft import Column, Draft, distinct, select
from nlcap.files.columns.names import THEORY, THIRD_PARTY, kind_of, words
from nlcap.files.columns.packed import Family, families
from nlcap.files.columns.sources import (
    PACKED_COSTS,
    Source,
    by_position,
    label_columns,
    sources,
    unpacked,
)
from nlcap.files.columns.values import with_spans, with_value
from nlcap.files.containers.grid import DICTIONARY, Grid, is_comment
from nlcap.files.layouts.orders import ORDERS, ordered
from nlcap.files.options import VALUES, Hint, Misfit, Options, Question, Unlike, more_parties
from nlcap.files.stages.choice import GUESS_TIER, CandidateTable
from nlcap.files.stages.rows import HEADER_ROWS, TOTAL, Header, draft_under, find_header
from nlcap.files.stages.tabulation import Table, tabulate, with_axes
from nlcap.files.stages.without_outcomes import angle_table, correlator_table
from nlcap.support.errors import InputError
from nlcap.support.printing import shown

# The cost of reading a table without outcomes as angles, so that any named outcomes come first.
# Reading it as correlators costs 1 more.
ANGLES_COST = 3
NOT_WIDE_COST = 6  # of leaving columns such as N++ to N-- unexplained, which are seldom an accident
CROSSED_COST = 5  # of Alice down a wide table and Bob across, as for any matrix with labels
MOST_OFFERED = 6  # columns among which four are offered as labels, which makes 90 hints to try

NOT_COUNTS = ("rate", "probability", "correlator", "derived")
# Of several families of columns, the one whose kind comes first here holds the data.
FAMILY_KINDS = ("count", "number", "shots", "", "outcome", "setting", *NOT_COUNTS)

_REPEAT = re.compile(r"(run|trial|rep\w*|meas\w*|messung|counts?|coinc\w*|n) \d{1,4}")
_ENTRY = re.compile(r"""('[^']*'|"[^"]*"|\([^()]*\)|\d+)\s*:\s*(?:np\.\w+\()?([^,(){}]*)""")


def candidates(grid: Grid, options: Options) -> Iterator[CandidateTable]:
    """The readings of the rows as they stand, as a wide table, and as labels that pack a cell."""
    if (key := ("header", *options.columns.values())) not in grid.cache:
        grid.cache[key] = find_header(grid, options)
    header = grid.cache[key]
    draft = _with_other_tables(with_spans(draft_under(header, grid, options)), header, grid)
    if header.names and not grid.headed:
        draft = draft.note(f"header on {grid.unit} {grid.head[header.start - 1][0]}")
    for name in filter(None, options.columns.values()):
        if draft.find(name) is None:
            raise Misfit(f"no column is named {shown(str(name))}. It has {_titles(draft)}.")
    draft = select(draft, options)
    has_outcomes = options.states("r", "s", "outcomes") and not options.order
    wide = None if has_outcomes else _melted(draft, options)
    if wide:
        yield from readings(wide, options, wide.columns[-1])
        yield from _crossed(wide, options)
    if not wide or wide.columns[-1].kind == "header":
        for candidate in readings(draft, options):
            yield candidate._replace(cost=candidate.cost + (NOT_WIDE_COST if wide else 0))
    if not wide and not options.states(*VALUES) and (runs := _stacked(draft)):
        for found in readings(runs, options):
            yield found._replace(cost=found.cost - 1, build=partial(_once_each, found, len(draft)))
    for packed in (wide or draft).columns:
        yield from _cells(wide or draft, packed, options)
    yield from _guesses(draft)


def _once_each(candidate: CandidateTable, rows: int) -> Table:
    """Build a reading of repeated runs side by side, which must have one row for each cell."""
    table = candidate.build()
    if table.counts is None or distinct(table.draft.codes("abrs")) != rows:
        raise Unlike("its numbered columns are singles beside a log, and not repeated runs.")
    return table


def _with_other_tables(draft: Draft, header: Header, grid: Grid) -> Draft:
    """Doubt a table above the header, and one under the same header whose title says theory."""
    rows = [cells for _, cells, _ in grid.head[:HEADER_ROWS]]
    if sum(map(_holds_data, rows[: header.start])) > 2:
        draft = draft.doubt(
            "the rows above the header look like another table, and were left out. Check that the "
            "lower one is meant."
        )
    titles = [cells[0] for cells in rows if not any(cells[1:]) and THEORY.search(cells[0])]
    if titles and rows.count(header.names) > 1:
        text = f"the table under {shown(titles[0])} was pooled with the others, as if measured."
        draft = draft.doubt(text, {"where": {"repeat": "1"}}, {"where": {"repeat": "2"}})
    return draft


def _holds_data(cells: list[str]) -> bool:
    return not is_comment(cells) and sum(map(is_number, cells)) > max(2, len(cells) // 2)


def _titles(draft: Draft) -> str:
    return listing([column.title for column in draft.columns])


def readings(
    draft: Draft, options: Options, labels: Column | None = None, layout: str = ""
) -> Iterator[CandidateTable]:
    """A candidate for each source of settings, with each source of outcomes and with none.

    ``labels`` is the column that the header of a wide table became, which each must use.
    """
    settings = sources(draft, "ab", options)
    row_for_each_pair = labels or any(column.kind == "correlator" for column in draft.columns)
    if row_for_each_pair and not options.states("a", "b", "settings"):
        settings = [by_position(options), *([] if options.settings else settings)]
    no_outcomes = options.columns.get("r") == "" or options.states("correlator")
    outcomes = [] if no_outcomes else sources(draft, "rs", options)
    for ab in settings:
        for rs in outcomes:
            used, hint = [*ab.columns, *rs.columns], _joined(ab.hint, rs.hint)
            if len(set(used)) < len(used) or labels not in (None, *used):
                continue
            if labels and labels.kind == "header" and len(used) == 2:  # down, and then across
                hint["order"] = "abrs" if labels in rs.columns else "rsab"
                if options.order not in (None, hint["order"]):
                    continue
            build = partial(_with_outcomes, layout or _layout(labels, rs), draft, ab, rs, options)
            tier = GUESS_TIER if ab.tier and rs.tier else max(ab.tier, rs.tier)
            if labels and tier == 1 and len(draft.columns) == 3:  # a rival of `_crossed`
                tier = 0
            yield CandidateTable(ab.cost + rs.cost, hint, build, tier)
        if labels in (None, *ab.columns) and not options.states("r", "s", "outcomes"):
            yield from _without_outcomes(layout, draft, ab, options)


def _layout(labels: Column | None, outcomes: Source) -> str:
    if labels is None:
        return "a row for each cell"
    if labels.kind == "keys":
        return "a set of counts for each pair of settings"
    if labels in outcomes.columns:
        return "a row for each pair of settings, and a column for each pair of outcomes"
    return "a row for each pair of outcomes, and a column for each pair of settings"


def _joined(first: Hint, second: Hint) -> Hint:
    columns = first.get("columns", {}) | second.get("columns", {})
    return first | second | ({"columns": columns} if columns else {})


def _with_outcomes(layout: str, draft: Draft, ab: Source, rs: Source, options: Options) -> Table:
    draft = ab.apply(draft)
    draft = rs.apply(draft)
    if not options.states("r", "s"):
        labels = {*draft.roles["r"].texts, *draft.roles["s"].texts}
        _check_two_parties(draft, rs.third if rs.third and set(rs.third.texts) <= labels else None)
        _check_two_parties(draft, _namesake(draft))
    return tabulate(layout, with_value(with_axes(draft, options), options), options)


def _without_outcomes(
    layout: str, draft: Draft, ab: Source, options: Options
) -> Iterator[CandidateTable]:
    """The settings may be angles, or the values may be correlators."""

    def build(table: Callable[[str, Draft, Options], Table], name: str) -> Table:
        known = ab.apply(draft)
        if not options.states("a", "b"):
            has_third = ab.third and 2 * len(ab.third.texts) <= len(known)
            _check_two_parties(known, ab.third if has_third else None)
        found = table(name, with_axes(known, options), options)
        if found.flaw and len(ab.columns) == 1 and table is angle_table:
            raise Unlike("labels such as HV and +- are outcomes here, and not angles.")
        return found

    cost, hint = ab.cost + ANGLES_COST, _joined(ab.hint, {"columns": {"r": "", "s": ""}})
    if ab.columns and not options.states("correlator"):
        name = layout or "a row for each pair of angles"
        yield CandidateTable(cost, hint, partial(build, angle_table, name), ab.tier)
    if not options.states("count", "probability"):
        if named := [column for column in draft.columns if column.kind == "correlator"]:
            hint = _joined(ab.hint, {"columns": {"correlator": draft.handle(named[0])}})
        yield CandidateTable(
            cost + 1, hint, partial(build, correlator_table, "correlators"), ab.tier
        )


def _namesake(draft: Draft) -> Column | None:
    """Eve's outcome, if her two columns are named like Alice's, but for the party's name."""
    found: list[dict[str, Column]] = [{}, {}]
    for others, roles in zip(found, ("ab", "rs"), strict=True):
        alice, bob = (set(words(draft.roles[role].name).split()) for role in roles)
        if alice == bob:
            continue
        for column in draft.columns:
            name = set(words(column.name).split())
            if alice & bob <= name and len(name - bob - alice) == len(alice - bob) == 1:
                others[(name - bob - alice).pop()] = column
    settings, outcomes = found
    return next((c for word, c in outcomes.items() if settings.get(word, c) is not c), None)


def _check_two_parties(draft: Draft, third: Column | None) -> None:
    for column in draft.columns:
        if (column is third or THIRD_PARTY.search(column.name)) and len(column.texts) > 1:
            raise more_parties(f"it has a column {shown(column.name)} beside Alice's and Bob's")


def _crossed(wide: Draft, options: Options) -> Iterator[CandidateTable]:
    """A matrix whose labels hold a setting and an outcome each, as a+ and a'- do."""
    *left, header = wide.columns
    if header.kind != "header" or not left or not (across := _halves(header)):
        return
    edges = [(left, left)] if len(left) == 2 else []  # the fields, and the columns they are from
    if (found := _halves(left[0])) and (edges or options.order not in ("abrs", "rsab")):
        edges.insert(0, (found, left[:1]))
    cost = -1 if options.order else CROSSED_COST
    for down, used in edges:
        if all(len(field.texts) > 1 for field in down):
            draft, fields = wide.without(*used, header), [*down, *across]
            yield from ordered("a matrix", draft, fields, options, cost, ("arbs", "rasb"))


def _halves(edge: Column) -> list[Column]:
    """The two fields of an edge, under the letter of their party if its labels begin with one."""
    fields, _ = unpacked(edge, 2) or ([], False)
    initials = {text[:1].lower() for text in edge.texts}
    name = initials.pop() if len(initials) == 1 else ""
    return [replace(field, name=name, place=0) if name in ("a", "b") else field for field in fields]


def _cells(draft: Draft, packed: Column, options: Options) -> Iterator[CandidateTable]:
    """One label for a whole cell, such as 0110 or P(01|10)."""
    if len(packed.texts) <= 4 or packed.kind not in PACKED_COSTS.keys() | {"keys"}:
        return
    fields, _ = unpacked(packed, 4) or ([], False)
    if fields and all(1 < len(field.texts) <= len(packed.texts) // 4 for field in fields):
        draft = draft.without(packed).using(f"labels in {packed.title}")
        tier = GUESS_TIER if packed.kind == "keys" and not options.order else 1
        orders = ("rsab",) if all("|" in text for text in packed.texts) else ORDERS
        yield from ordered("a packed label for each cell", draft, fields, options, 0, orders, tier)


def _guesses(draft: Draft) -> Iterator[CandidateTable]:
    """Nothing more is known, so say what was seen, and offer the columns that could be labels."""
    few = label_columns(draft)[:MOST_OFFERED]
    codes = [column.codes for column in few]
    independent = 1 + sum(not few[i].follows(*codes[:i]) for i in range(1, len(few)))
    named = any(column.name for column in draft.columns)
    seen = f"the likeliest header has {_titles(draft)}." if named else "it has no header."
    hints = []
    if independent > 4:
        seen += " So many columns of labels may be three parties, and nlcap handles two."
    else:
        for four in combinations(few, 4):
            for ab in combinations(four, 2):
                handles = map(draft.handle, [*ab, *(c for c in four if c not in ab)])
                hints.append({"columns": dict(zip("abrs", handles, strict=True))})

    def build() -> Table:
        raise Misfit(
            f"no known layout fits it: {seen} With columns (--columns), name those of the settings "
            "a, b, the outcomes r, s, and any count, or give their positions from 1.",
            hints,
        )

    yield CandidateTable(0, {}, build, GUESS_TIER - 1)


# Wide tables and count dictionaries


def _melted(draft: Draft, options: Options) -> Draft | None:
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
    for other, (first, *_) in found.items():
        may_count = kind_of(other.stem) in set(FAMILY_KINDS) - set(NOT_COUNTS)
        if not options.states(*VALUES) and may_count and (first.numbers > 1).any():
            text = f"the set of columns that begins with {shown(first.name)} may hold counts too"
            draft = draft.doubt(f"{text}, and was not used.", {"columns": {"count": first.name}})
    title = ", ".join(column.name for column in members[:4])
    if len(members) > 4:
        title += ", ..."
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
    in_part = blank & np.isin(draft.numbers, draft.numbers[~blank])
    if blank.all() or not blank.any():
        return draft
    if in_part.any() and value.kind != "correlator":
        draft = draft.doubt(f"{draft.at(in_part)} has a blank count, which was taken as 0.")
    return draft.take(~blank)


def _entries(draft: Draft, column: Column) -> Draft:
    """The draft with a row for each key of the count dictionaries in a column."""
    entries = [_ENTRY.findall(text) if "{" in text else None for text in column.texts]
    for code, (text, found) in enumerate(zip(column.texts, entries, strict=True)):
        if not found:
            fault = "it is empty" if found == [] else f"{shown(text)} is not a dictionary of counts"
            raise draft.fault(column.codes == code, f"{fault}. Fill it in, or drop it.")
    pairs = [entry for code in column.codes for entry in entries[code] or ()]
    rows = np.repeat(np.arange(len(draft)), [len(entries[code] or ()) for code in column.codes])
    keys = Column.of("the keys", (key.strip("'\"") for key, _ in pairs), kind="keys")
    value = Column.of("the count", (Exact(n.strip()) for _, n in pairs), kind="value")
    return draft.without(column).take(rows).plus(keys).assign(value=value)


def _stacked(draft: Draft) -> Draft | None:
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
