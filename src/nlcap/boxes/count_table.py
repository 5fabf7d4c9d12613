"""The plain table of counts that nlcap writes as CSV, with a row for each cell.

A table is read with its labels sorted. So a box that has labels of its own gets one more column,
which numbers the cells, and so keeps their order.
"""

import csv
import io
from dataclasses import astuple

import numpy as np

from nlcap.boxes.records import Labels, index_labels
from nlcap.support.arrays import Array

COLUMNS = {  # by their roles
    "a": "alice_setting",
    "b": "bob_setting",
    "r": "alice_outcome",
    "s": "bob_outcome",
    "count": "count",
}
ORDER = "nlcap_order"
SIMULATED = "# Simulated counts"  # the first line, if they are
TEXT_MARK = "'"  # before a label that a spreadsheet could take for a formula
_BY_SETTINGS = 2, 3, 0, 1  # the axes [a, b, r, s]


def table_text(counts: Array, labels: Labels, simulated: bool, mark_all: bool = False) -> str:
    """The CSV file of whole-number counts ``[r, s, a, b]``."""
    names = [
        [name if name[:1].isalnum() and not mark_all else TEXT_MARK + name for name in axis]
        for axis in map(astuple(labels).__getitem__, _BY_SETTINGS)
    ]
    is_plain, text = labels == index_labels(counts.shape) and not mark_all, io.StringIO()
    if simulated:
        text.write(f"{SIMULATED}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS.values() if is_plain else [*COLUMNS.values(), ORDER])
    for order, (cell, count) in enumerate(np.ndenumerate(counts.transpose(_BY_SETTINGS))):
        row = [*(axis[i] for axis, i in zip(names, cell, strict=True)), count]
        writer.writerow(row if is_plain else [*row, order])
    return text.getvalue()
