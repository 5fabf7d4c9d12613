import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from nlcap import InputError, TooLargeError, read

COUNTS = np.random.default_rng(5).integers(20, 24, (2, 3, 4, 2))
ROWS = [(a, b, "HV"[r], s - 1.0, int(n)) for (r, s, a, b), n in np.ndenumerate(COUNTS)]
HEADER = ("x", "y", "a", "b", "count")


def test_frames_of_counts_and_of_trials(monkeypatch):
    monkeypatch.setattr("nlcap.files.containers.arrays.CHUNK", 100)
    cells = pd.DataFrame(ROWS, columns=HEADER)
    trials = cells.loc[cells.index.repeat(cells["count"]), list("xyab")]
    for frame in (
        cells,
        cells.set_index(["x", "y"]),
        cells.convert_dtypes(),
        cells.astype(str),
        trials,
        trials.astype("category"),
        trials.groupby(list("xyab")).size(),
    ):
        before = frame.copy()
        box = read(frame)
        assert np.array_equal(box.counts, COUNTS)
        assert box.labels.alice_outcomes == ("H", "V")
        assert frame.equals(before)


@pytest.mark.filterwarnings("ignore::nlcap.ReadingWarning")
def test_a_stored_number_is_never_ambiguous():
    frame = pd.DataFrame([(0, 0, 0, 0, 1.234), (0, 0, 0, 1, 2)], columns=HEADER)
    assert read(frame).counts.ravel().tolist() == [1.234, 2]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((0, None, "H", 0, 5), "The DataFrame, row 48: y is empty"),
        ((0, 0, "H", 0, np.inf), "not a finite number"),
        ((0, 0, "H", 0, [5, 6, 7]), "not a finite number"),
    ],
)
def test_bad_frames(row, message):
    with pytest.raises(InputError, match=message):
        read(pd.DataFrame([*ROWS, row], columns=HEADER))


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "lab.xlsx")
        return tmp_path / "lab.xlsx"

    return save


def test_the_table_is_found_wherever_it_is(workbook):
    rows = [["Bell test"], [], *[[None, *row, None, "note"] for row in [HEADER, *ROWS]]]
    path = workbook(Notes=[["Laser", 405]], Data=[*rows, [None, "Total", None, None, None, 999]])
    assert np.array_equal(read(path).counts, COUNTS)


def test_sheet_chooses_between_tables(workbook):
    path = workbook(Monday=[HEADER, *ROWS], Tuesday=[HEADER, *ROWS, *ROWS])
    assert np.array_equal(read(path, sheet="tuesday").counts, 2 * COUNTS)
    with pytest.raises(InputError, match='sheet="Monday"'):
        read(path)
    with pytest.raises(InputError, match='no sheet is named "Friday"'):
        read(path, sheet="Friday")


def test_errors_name_the_sheet_and_the_row(workbook):
    with pytest.raises(InputError, match=r'lab\.xlsx, sheet "Data", row 2: the count "-3"'):
        read(workbook(Data=[HEADER, (0, 0, 0, 0, -3)]))


def test_workbooks_that_cannot_be_opened(workbook, written, monkeypatch):
    with pytest.raises(InputError, match="not a whole Excel file"):
        read(written("x,y,a,b\n", "text.xlsx"))
    path = workbook(Data=[HEADER, *ROWS])
    monkeypatch.setattr("nlcap.files.containers.zipped.MAX_BYTES", 1000)
    with pytest.raises(TooLargeError, match="unpacks"):
        read(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r'pip install "\.\[tables\]"'):
        read(path)
