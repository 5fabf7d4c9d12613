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
# The most labels that one party may have in any table. A column with more holds clocks or counts.
MAX_SETTINGS, MAX_OUTCOMES = 1024, 256
LONGEST_LABEL = 1000  # characters

TEXT_MARK = "'"  # before a label that a spreadsheet could take for a formula
# Where the decimal mark is a comma, a spreadsheet starts a new cell at a semicolon, even in quotes.
# And nlcap trims spaces, and takes drawn lines, dictionaries and LaTeX for parts of a layout.
_UNSAFE = re.compile(r""";[ "]*[-+=@]| $|[─-╿]|\{.*:|\\begin""")
_SWAP = 2, 3, 0, 1  # between [r, s, a, b] and [a, b, r, s]


def table_text(counts: Array, labels: Labels, simulated: bool) -> str:
    """The CSV file of whole-number counts ``[r, s, a, b]``."""
    if max(counts.shape[:2]) > MAX_OUTCOMES or max(counts.shape[2:]) > MAX_SETTINGS:
        raise InputError(f"a party has over {MAX_OUTCOMES} outcomes or {MAX_SETTINGS:,} settings")
    names = [[_cell(name) for name in astuple(labels)[axis]] for axis in _SWAP]
    is_plain = labels == index_labels(counts.shape)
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
    if not label.isprintable() or len(label) > LONGEST_LABEL or _UNSAFE.search(label):
        raise InputError(f"the label {shown(label)} would not stay the same text")
    return label if label[:1].isalnum() else TEXT_MARK + label
