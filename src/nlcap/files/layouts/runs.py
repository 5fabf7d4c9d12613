"""For how long each row was counted, where the outcomes were not all counted at once."""

import re
from datetime import datetime

import numpy as np

from nlcap.boxes.pearson import tail
from nlcap.files.cells import cell_text, number, shown
from nlcap.files.layouts.digits import numbers_of
from nlcap.files.layouts.draft import SPLIT_RATIO, Column, Draft, distinct
from nlcap.files.layouts.names import SECONDS, words
from nlcap.files.layouts.units import are_units, unit_in
from nlcap.files.layouts.values import FEW_RUNS, is_counter
from nlcap.files.options import Options, Question
from nlcap.files.signalling import UNLIKELY_P_VALUE
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

NEVER_ZERO = 20  # expected counts, with which a cell comes out empty by a chance of only e^-20
EARLIEST_DATE = 1e6  # seconds; no run lasts these twelve days, so a greater time is a date
VAGUE_KINDS = ("", "shots", "number", "clock", "context")  # the kinds of name that may hide lengths
UNEQUAL_RATIO = 1.05  # an unknown column whose values are closer would change little as lengths
CLOCK_RATIO = 8  # times that all differ, and by more than this factor, are moments and not lengths
MISSING_SHARE = 0.2  # of the cells; if more lack a row in some run, the user is asked why

_WITH_UNIT = re.compile(rf"(.*?\d) ?({'|'.join(SECONDS)})|\d{{1,6}}(?::\d\d){{1,2}}")


def with_time(draft: Draft, options: Options, separate: bool) -> Draft:
    """The draft with the role "time", if a column holds the lengths of the runs."""
    if "time" in options.columns:
        column = draft.find(options.columns["time"]) if options.states("time") else None
        return draft.assign(time=column) if column else draft
    named = [column for column in draft.spare if column.kind == "duration"]
    named = named or [c for c in draft.spare if c.kind == "time" and not _is_clock(c)]
    named = [c for c in named if _is_plain(c) or not c.follows(draft.codes("ab"))]
    if len(named) == 1 and _is_plain(named[0]):
        return draft.assign(time=named[0])
    if suspects := named or [c for c in draft.spare if _may_be_lengths(draft, c, separate)]:
        raise Question(
            f"{' or '.join(shown(c.title) for c in suspects)} may be the length of each counting "
            "run. Say which column is, or that none is.",
            [{"columns": {"time": name}} for name in (*map(draft.handle, suspects), "")],
        )
    return draft


def _is_plain(column: Column) -> bool:
    """Whether most cells are surely lengths. Under the name "time", 9:00 may be the time of day."""
    if column.kind == "time" and any(":" in text for text in column.texts):
        return False
    return bool(np.isfinite(column.mapped(map(_in_seconds, column.texts)).numbers).mean() > 0.5)


def _may_be_lengths(draft: Draft, column: Column, separate: bool) -> bool:
    """Whether a column has a few positive values, which differ within a pair of settings."""
    numbers, cells = column.numbers, draft.codes("abrs")
    are_few = 2 * len(column.texts) <= len(draft) or (
        unit_in(column.name) and not _is_clock(column)
    )
    if column.kind not in VAGUE_KINDS or not are_few or is_counter(column):
        return False
    if not (numbers > 0).all() or numbers.max() <= UNEQUAL_RATIO * numbers.min():
        return False
    makes_groups = distinct(cells, column.codes) >= SPLIT_RATIO * distinct(cells)
    if draft.is_melted and column.kind == "shots":  # a wide table's totals
        return False
    says_nothing = column.place and not column.kind and not unit_in(column.name)
    spells_labels = ("ab", "ar", "bs", "rs") if says_nothing and not separate else ("ab",)
    return not makes_groups and not any(column.follows(draft.codes(r)) for r in spells_labels)


def _is_clock(column: Column) -> bool:
    """Whether a column called "time" says when, and not for how long."""
    numbers = column.mapped(map(_in_seconds, column.texts)).numbers
    is_time_of_day = len(column.texts) > 4 and any(":" in text for text in column.texts)
    if is_time_of_day or not (numbers > 0).all() or numbers.min() > EARLIEST_DATE:
        return True
    all_differ = len(column.texts) == len(numbers) > 4
    return all_differ and bool(
        (np.diff(numbers) > 0).all() or numbers.max() > CLOCK_RATIO * numbers.min()
    )


def _in_seconds(text: str) -> str:
    """A cell such as "2 min" or "1:30" as a plain number, and any other as it is."""
    if not (match := _WITH_UNIT.fullmatch(text)):
        return text
    if match[2]:
        return f"{number(match[1]) * SECONDS[match[2]]:.9e}"
    return str(sum(int(part) * 60**i for i, part in enumerate(reversed(text.split(":")))))


def seconds(draft: Draft, options: Options) -> Array:
    """The length of each row's run in seconds, which are also the unit if the file names none."""
    column = draft.roles["time"]
    plain = column.mapped(map(_in_seconds, column.texts))
    lengths = numbers_of(draft, plain, "duration", options)[1]
    if (lengths <= 0).any():
        raise InputError(f"{draft.at(lengths <= 0)}: {column.title} is not above zero. Correct it.")
    for units in draft.columns:
        if are_units(units.name, units.texts):
            return lengths * np.array([SECONDS[text.lower()] for text in units.texts])[units.codes]
    has_unit = column.where(_WITH_UNIT.fullmatch(text) for text in column.texts)
    return lengths * np.where(has_unit, 1, unit_in(column.name) or 1)


def with_spans(draft: Draft) -> Draft:
    """The draft with one more column, if the time from a start to an end differs between rows."""
    start, end = (
        next((c for c in draft.columns if re.search(names, words(c.name))), None)
        for names in (r"\b(start|begin)", r"\b(end|stop|finish)")
    )
    if not start or not end or start is end:
        return draft
    first, last = (np.array(list(map(_moment, c.texts)))[c.codes] for c in (start, end))
    if not (last > first).all() or np.ptp(spans := (last - first).round(3)) == 0:
        return draft
    return draft.plus(Column.of(f"{end.name} - {start.name}", map(cell_text, spans), kind=""))


def _moment(text: str) -> float:
    """A date, a time of day or a number, in seconds; NaN for any other text."""
    try:
        return (datetime.fromisoformat(text).replace(tzinfo=None) - datetime.min).total_seconds()
    except ValueError:
        return number(_in_seconds(text))


def counted_apart(
    draft: Draft, counts: Array, lengths: Array, options: Options
) -> tuple[Draft, bool]:
    """Whether a table with columns of outcomes has a run of its own in each row.

    That matters only if the cells of a pair of settings have unequal lengths or numbers of rows.
    """
    if options.repeats:
        return draft, options.repeats == "average"
    cells, pairs = draft.codes("abrs"), draft.codes("ab")
    exposure, total = (np.bincount(cells, draft.times * x)[cells] for x in (lengths, counts))
    longest = np.zeros(distinct(pairs))
    np.maximum.at(longest, pairs, exposure)
    if np.allclose(exposure, longest[pairs]) or (counts == 1).all():
        return draft, False
    rows = np.bincount(cells, draft.times)[cells]
    if distinct(pairs, rows.astype(int)) == distinct(pairs):
        return draft, True  # no row is missing, so it is the lengths that differ
    is_short = (longest[pairs] - exposure) * total / exposure >= NEVER_ZERO
    if not is_short.any():  # a tally of a run has no row for a cell that the run never met
        return draft, False
    if "time" in draft.roles:
        return draft, True
    if rows.max() > FEW_RUNS:
        text = "its cells have many rows each, and the counts of those rows were added up."
        return draft.doubt(text, {"columns": {"count": ""}}, {"repeats": "average"}), False
    means = np.maximum(lengths * total / exposure, 1e-300)
    pearson = draft.times @ ((counts - means) ** 2 / means)
    agree = tail(pearson, len(draft) - distinct(cells)) > UNLIKELY_P_VALUE
    if agree and any(
        distinct(cells, c.codes) == len(draft) > 2 * len(c.texts) for c in draft.columns
    ):
        agree = False  # a column names the runs, so these are tallies of whole runs
        if len(set(cells[is_short])) > MISSING_SHARE * distinct(cells):
            raise Question(
                "many cells are missing from some of its runs. They may have had no counts, or "
                "not have been measured again, so say whether to add the rows or to average them.",
                [{"repeats": "add"}, {"repeats": "average"}],
            )
    done, other = ("averaged, as repeated runs", "add") if agree else ("added up", "average")
    text = f"some cells have more rows than the others of their settings, and those were {done}."
    return draft.doubt(text, {"repeats": other}), agree
