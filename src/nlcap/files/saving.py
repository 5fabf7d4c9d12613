"""Save a box as a table of counts, but only after that table has been read back whole."""

import re
import tempfile
from dataclasses import astuple
from itertools import chain
from pathlib import Path

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.count_table import table_text
from nlcap.files.explaining import read_and_explain
from nlcap.support.errors import InputError
from nlcap.support.printing import shown
from nlcap.support.storage import PathLike, write_text

# Where the decimal mark is a comma, a spreadsheet starts a new cell at a semicolon, even in quotes.
_HIDDEN_FORMULA = re.compile(r';[ "]*[-+=@]')


def save_table(box: Box, path: PathLike) -> None:
    """Write the counts as CSV, or refuse if something would be lost."""
    try:
        text = _whole_table(box)
    except InputError as loss:
        raise InputError(
            f"{path}: a plain table of counts cannot hold the whole box, since {loss}. End the "
            "name in .json."
        ) from None
    write_text(path, text)


def _whole_table(box: Box) -> str:
    if box.counts is None:
        raise InputError("this box has probabilities and no counts")
    if box.runs is not None:
        raise InputError("these counts are from runs of unequal length")
    if not box.raw or box.counts.dtype.kind != "i":
        raise InputError("these values are not raw counts")
    for label in chain.from_iterable(astuple(box.labels)):
        if not label.isprintable() or _HIDDEN_FORMULA.search(label):
            raise InputError(f"the label {shown(label)} would not stay text in a spreadsheet")
    for mark_all in False, True:  # the mark also keeps a label such as NA or total from its meaning
        if _reads_back(text := table_text(box.counts, box.labels, box.simulated, mark_all), box):
            return text
    raise InputError(
        "its labels are too many, or would not be read back as they are (1 and 1.0 would be one)"
    )


def _reads_back(text: str, box: Box) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        (draft := Path(folder) / "table.csv").write_text(text, encoding="utf-8")
        try:
            found = read_and_explain(draft).box
        except InputError:
            return False
    is_alike = (found.labels, found.raw, found.runs) == (box.labels, True, None)
    return is_alike and np.array_equal(np.asarray(found.counts), np.asarray(box.counts))
