"""The columns of numbers: find and read the values, and the lengths of the runs.

The values are counts, probabilities or correlators. The lengths matter where the outcomes were not
all counted at once.
"""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from nlcap.boxes.counts import tail
from nlcap.files.agreement import UNLIKELY_P_VALUE
from nlcap.files.cells import Exact, cell_text, listing, number, readings, without_error
from nlcap.files.columns.draft import SPLIT_RATIO, Column, Draft, distinct
from nlcap.files.columns.names import SECONDS, are_units, is_plain_count, unit_in, words
from nlcap.files.options import VALUES, Hint, Options, Question, Unlike
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, located
from nlcap.support.printing import shown

# Of several columns that could hold the values, the one whose name ranks lowest does.
VALUE_RANKS = {"count": 0, "number": 1, "rate": 2, "probability": 2, "shots": 3, "derived": 4}
UNKNOWN_RANK = 3  # of a name that suggests nothing, which still beats corrected counts
FEWEST_ROW_NUMBERS = 20  # rising values that mark row numbers; a 2×2 table has only 16 counts
FEW_RUNS = 4  # a cell with more rows is from a log, and not from repeated runs
USUAL_TRIALS = 10  # rows for each cell, with which a file is a log: few repeat a run so often
NUMERIC_SHARE = 0.8  # of the cells of a column of values are numbers; the others may be faults
FLAT_SLACK = 1.25  # a column of shots may have this many values a run, as the runs are estimated

_MARK_NAMES = {".": "points", ",": "commas"}

NEVER_ZERO = 20  # expected counts, with which a cell comes out empty by a chance of only e^-20
EARLIEST_DATE = 1e6  # seconds; no run lasts these twelve days, so a greater time is a date
VAGUE_KINDS = ("", "shots", "number", "clock", "context")  # the kinds of name that may hide lengths
UNEQUAL_RATIO = 1.05  # an unknown column whose values are closer would change little as lengths
CLOCK_RATIO = 8  # times that all differ, and by more than this factor, are moments and not lengths
MISSING_SHARE = 0.2  # of the cells; if more lack a row in some run, the user is asked why

_WITH_UNIT = re.compile(rf"(.*?\d) ?({'|'.join(SECONDS)})|\d{{1,6}}(?::\d\d){{1,2}}")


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


# Reading a column of numbers, under one decimal mark for all its cells


def numbers_of(
    draft: Draft, column: Column, noun: str, options: Options
) -> tuple[Draft, Array, list[str]]:
    """The draft with a note on the marks, a value for each row, and the digits of each text."""
    texts = list(map(without_error, column.texts))
    found, marks = list(map(readings, texts)), set(options.decimal or ".,")

    def fault(code: int, text: str, *hints: Hint) -> InputError:
        text = f"the {noun} {shown(column.texts[code])} {text}"
        error = Question(text, hints) if hints else InputError(text)
        return located(error, draft.at(column.codes == code))

    for code, ways in enumerate(found):
        if not column.texts[code]:
            text = f"{column.title} is empty. Fill it in, or drop the row."
            raise draft.fault(column.codes == code, text)
        if not ways or not np.isfinite([float(way) for way in ways.values()]).all():
            raise fault(code, "is not a finite number. Correct it.")
        if not (marks := marks & set(ways)):
            other = "the option decimal says" if options.decimal else "the rows above"
            raise fault(code, f"has another decimal mark than {other}. Use only one.")
    mark = max(marks)
    unclear = [code for code, ways in enumerate(found) if len(set(ways.values())) > 1]
    if len(marks) > 1 and unclear:
        seen, unseen = ".," if "." in texts[unclear[0]] else ",."
        if noun == "count" and not _separates_thousands(seen, texts, draft.delimiter):
            text = "could be thousands or decimals. Name the decimal mark."
            raise fault(unclear[0], text, {"decimal": unseen}, {"decimal": seen})
        mark = unseen if noun == "count" else seen
    digits = [ways[mark] for ways in found]
    numbers = np.array([float(text) for text in digits])
    if noun == "count" and (numbers < 0).any():
        raise fault(int((numbers < 0).argmax()), "is negative. Correct it.")
    return _with_notes(draft, texts, mark), numbers[column.codes], digits


def _separates_thousands(mark: str, texts: list[str], delimiter: str | None) -> bool:
    """That is safe to assume only of the mark that such a file does not use for decimals."""
    usual = "," if delimiter == ";" else "."
    return mark != usual and (delimiter == "," or any(map(str.isdigit, texts)))


def _with_notes(draft: Draft, texts: list[str], decimal: str) -> Draft:
    written = set("".join(text for text in texts if not isinstance(text, Exact)))
    if decimal == "," and "," in written:
        draft = draft.note("decimal commas")
    for mark in _MARK_NAMES.keys() & written - {decimal}:
        draft = draft.note(f"{_MARK_NAMES[mark]} between thousands")
    return draft


# For how long each row was counted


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
        raise draft.fault(lengths <= 0, f"{column.title} is not above zero. Correct it.")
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
