"""Long tables, from any source: a row for each cell or for each trial."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.records import Labels
from nlcap.files.angles import angle_box
from nlcap.files.headers import Layout
from nlcap.files.labels import listing
from nlcap.files.numbers import printed_tolerance, readings
from nlcap.files.options import Options, hint
from nlcap.files.tally import Row, Tally
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import plural

USUAL_TRIALS = 10  # with this many for each pair of settings, a pair with one stands out


def read_rows(
    rows: Iterable[Row], layout: Layout, options: Options, unit: str, delimiter: str | None = None
) -> tuple[Box, str]:
    """Counts are fitted, and repeated rows of counts add up. A cell with no row is zero."""
    tally = Tally(layout, options, unit)
    tally.add_all(rows)
    total = sum(tally.rows.values())
    if layout.value is None:
        _check_trials(tally)
        box = Box.from_counts(tally.array(tally.rows), labels=Labels(*tally.labels()))
        notes = [f"{plural(total, 'row')} of one trial each, {layout.describe()}"]
    else:
        mark = tally.sums.decimal_mark(delimiter)
        table = tally.array(tally.sums.totals[mark])
        if "r" not in layout.places:
            box, notes = angle_box(tally, table)
        elif layout.value == "count":
            box, notes = _count_box(tally, table), []
        else:
            box, notes = _probability_box(tally, table, mark), []
        noun = "counts" if layout.value == "count" else "probabilities"
        notes = [f"{plural(total, 'row')} of {noun}, {layout.describe()}", *notes]
        if total > len(tally.rows):
            notes.append(f"{plural(total - len(tally.rows), 'repeated row')} added up")
        notes += tally.sums.describe(mark)
    if tally.skipped:
        notes.append(f"skipped {plural(tally.skipped, 'row')} of totals, headers or notes")
    for axis in tally.axes.values():
        if others := [text for text, code in axis.spellings.items() if text != axis.names[code]]:
            same = [axis.names[axis.spellings[text]] for text in others]
            notes.append(f"in {axis.title}, read {listing(others)} as {listing(same)}")
    return box, "; ".join(notes)


def _count_box(tally: Tally, table: Array) -> Box:
    layout, (R, S, A, B) = tally.layout, table.shape
    if table.sum(axis=(0, 1)).max() < 1.01 and (table != table.round()).any():
        remedy = hint("columns", f"probability={layout.name('count')}")
        raise InputError(f"these counts look like probabilities. If they are, pass {remedy}.")
    one_each = len({cell[2:] for cell in tally.rows}) == len(tally.rows)
    never_again = A * B >= 4 and len(tally.rows) < 1.5 * min(R, S)
    if (one_each or never_again) and R > A and S > B and "r" not in layout.stated:
        raise InputError(
            f"the values of {layout.name('r')} and {layout.name('s')} hardly repeat, so they do "
            "not look like outcomes. If the settings are polariser angles and there are no "
            f"columns of outcomes, pass {hint('columns', 'r=,s=')}."
        )
    return Box.from_counts(table, labels=Labels(*tally.labels()))


def _probability_box(tally: Tally, table: Array, mark: str) -> Box:
    if table.max() > 1 and (table == table.round()).all():
        remedy = hint("columns", f"count={tally.layout.name('probability')}")
        raise InputError(f"these probabilities look like counts. If they are, pass {remedy}.")
    atol = printed_tolerance((readings(text)[mark] for text in tally.sums.texts), table.shape)
    measured = np.any(tally.array(tally.rows), axis=(0, 1))
    return Box(table, atol=atol, measured=measured, labels=Labels(*tally.labels()))


def _check_trials(tally: Tally) -> None:
    """Refuse a table of counts whose value was not recognised, and a row that is not a trial."""
    layout, table = tally.layout, tally.array(tally.rows)
    most, sizes = table.max(), set(tally.rows.values())
    runs = len(sizes) == 1 and (most < USUAL_TRIALS or table.all())
    if "count" not in layout.stated and (most == 1 or (runs and layout.ignored)):
        name = layout.ignored[-1] if layout.ignored else "NAME"
        raise InputError(
            "every cell has the same number of rows, so this looks like a table that needs "
            "exactly one of count and probability. Name it, as in "
            f"{hint('columns', f'count={name}')}. If each row is one trial, pass "
            f"{hint('columns', 'count=')}."
        )
    alice: Counter[int] = Counter()
    bob: Counter[int] = Counter()
    for (_, _, a, b), trials in tally.rows.items():
        alice[a] += trials
        bob[b] += trials
    if alice.total() < USUAL_TRIALS * len({cell[2:] for cell in tally.rows}):
        return
    for cell, number in tally.first.items():
        if alice[cell[2]] == bob[cell[3]] == 1:
            names = [
                tally.axes[role].names[code] for role, code in zip("ab", cell[2:], strict=True)
            ]
            raise InputError(
                f"{tally.unit} {number}: the settings {listing(names)} occur in no other row, so "
                "this does not look like a trial. Drop the row, or begin it with #."
            )
