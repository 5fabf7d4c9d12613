"""The plain table of counts that nlcap writes as CSV, with a row for each cell.

Any other table is read with its labels tidied and sorted. So a box that has labels of its own gets
one more column, which numbers the cells. It says that the labels are exact, and keeps their order.
"""

import csv
import io
import re
from dataclasses import astuple

import numpy as np

from nlcap.boxes.records import Labels, index_labels
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import shown

COLUMNS = ["alice_setting", "bob_setting", "alice_outcome", "bob_outcome", "count"]
ORDER = "nlcap_order"
SIMULATED = "# Simulated counts"  # the first line, if they are
MOST_INDICES = 256  # along one axis; in any other table, a column with more holds no outcomes

TEXT_MARK = "'"  # before a label that a spreadsheet could take for a formula
# Where the decimal mark is a comma, a spreadsheet starts a new cell at a semicolon, even in quotes.
_HIDDEN_FORMULA = re.compile(r';[ "]*[-+=@]')
_SWAP = 2, 3, 0, 1  # between [r, s, a, b] and [a, b, r, s]


def table_text(counts: Array, labels: Labels, simulated: bool) -> str:
    """The CSV file of whole-number counts ``[r, s, a, b]``."""
    names = [[_cell(name) for name in astuple(labels)[axis]] for axis in _SWAP]
    is_plain = labels == index_labels(counts.shape) and max(counts.shape) <= MOST_INDICES
    text = io.StringIO()
    if simulated:
        text.write(f"{SIMULATED}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS if is_plain else [*COLUMNS, ORDER])
    for order, (cell, count) in enumerate(np.ndenumerate(counts.transpose(_SWAP))):
        row = [*(axis[i] for axis, i in zip(names, cell, strict=True)), count]
        writer.writerow(row if is_plain else [*row, order])
    return text.getvalue()


def _cell(label: str) -> str:
    if not label.isprintable() or _HIDDEN_FORMULA.search(label):
        raise InputError(f"the label {shown(label)} would not stay text in a spreadsheet")
    return label if label[:1].isalnum() else TEXT_MARK + label


def exact_table(text: str) -> tuple[Array, Labels] | None:
    """Undo `table_text` for a table with the column `ORDER`, whose rows may have been sorted.

    None if it has been edited into something else, which is then read like any other table.
    """
    try:
        header, *rows = (row for row in csv.reader(io.StringIO(text)) if row and row[0][:1] != "#")
        rows.sort(key=lambda row: int(row[5]))
        *cells, counts, _ = zip(*rows, strict=True)
        names = [list(dict.fromkeys(column)) for column in cells]
        table = np.reshape([int(count) for count in counts], tuple(map(len, names)))
        expected = (
            [axis[i] for axis, i in zip(names, at, strict=True)] for at in np.ndindex(table.shape)
        )
        if header != [*COLUMNS, ORDER] or [row[:4] for row in rows] != list(expected):
            return None
        bare = (tuple(name.removeprefix(TEXT_MARK) for name in names[axis]) for axis in _SWAP)
        return table.transpose(_SWAP), Labels(*bare)
    except (csv.Error, IndexError, ValueError):
        return None
