"""A saved box comes back whole, or is refused before anything is written."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nlcap
from nlcap import Box
from nlcap.boxes import Labels
from nlcap.files.cells import label_key

import samples

DATA = Path(__file__).parents[1] / "data"
AWKWARD = [
    *("=1+1", "+", "-", "+1", "-1", "@A1", " =x", "'", "''x", "#1", '"', "a,b", "a;b", "", " x"),
    *("1", "1.0", "01", "NaN", "total", "A", "a", "光", "45°", "# Simulated counts", "H", "V"),
]
NAMES = st.lists(
    st.sampled_from(AWKWARD) | st.text(max_size=4),
    min_size=1,
    max_size=3,
    unique=True,
)

pytestmark = pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")


def assert_same(found, box):
    assert (found, found.labels, found.raw, found.runs) == (box, box.labels, True, None)
    assert np.array_equal(found.counts, box.counts)


def test_the_table_is_plain(tmp_path):
    box = nlcap.read("delft2015")
    box.save(path := tmp_path / "delft.CSV")
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert list(rows[0]) == [
        "alice_setting",
        "bob_setting",
        "alice_outcome",
        "bob_outcome",
        "count",
    ]
    assert [int(row["count"]) for row in rows[:8]] == [23, 3, 4, 23, 33, 11, 5, 30]
    assert_same(nlcap.read(path), box)


@pytest.mark.filterwarnings("ignore::nlcap.ReadingWarning")
@settings(max_examples=60)
@given(
    st.tuples(NAMES, NAMES, NAMES, NAMES), st.booleans(), st.sampled_from([2, 3, 999]), st.data()
)
def test_any_counts_come_back_and_no_cell_is_a_formula(tmp_path_factory, names, own, most, data):
    shape, rng = tuple(map(len, names)), np.random.default_rng(data.draw(st.integers(0, 99)))
    counts = rng.integers(most, size=shape) * (rng.random(shape[2:]) < 0.8)
    assume(counts.any())
    box = Box.from_counts(counts, labels=Labels(*names) if own else None)
    try:
        box.save(path := tmp_path_factory.getbasetemp() / "any.csv")
    except nlcap.InputError:  # which only two spellings of one label, or an odd one, may cause
        assert own
        assert any(
            len(set(map(label_key, axis))) < len(axis) or not set(axis) <= {*AWKWARD}
            for axis in names
        )
        return
    assert_same(nlcap.read(path), box)
    cells = [cell for row in csv.reader(path.read_text("utf-8").split("\n")) for cell in row]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)


@pytest.mark.parametrize("name", ["NA", "total", "inf", "S", "deg", "#1", "5*"])
def test_a_label_with_a_meaning_of_its_own_comes_back(tmp_path, name):
    box = Box.from_counts(samples.lab_counts(), labels=Labels(*[[name, "5"]] * 4))
    box.save(tmp_path / "a.csv")
    assert_same(nlcap.read(tmp_path / "a.csv"), box)


def test_counts_that_would_not_signal_in_another_order_come_back(tmp_path):
    (box := Box.from_counts(samples.lab_counts().transpose(2, 3, 0, 1))).save(tmp_path / "a.csv")
    assert_same(nlcap.read(tmp_path / "a.csv"), box)


def test_a_saved_table_is_checked_like_any_other_once_it_is_edited(tmp_path):
    text, path = (DATA / "box-table.csv").read_text(), tmp_path / "a.csv"
    box = nlcap.read(DATA / "box-table.csv")
    path.write_text(text + "Total,Total,Total,Total,760,120\n")
    assert_same(nlcap.read(path), box)
    path.write_text(text.replace("alice_setting", "Details,Values,,,,\nalice_setting"))
    assert_same(nlcap.read(path), box)
    path.write_text(text + "'=A1,67.50,1,V,5,\n")
    assert (nlcap.read(path, repeats="add").counts - box.counts).ravel().tolist() == [5] + [0] * 15
    path.write_text(text.replace("22.5", "#DIV/0!", 1))
    with pytest.raises(nlcap.InputError, match="not like its other labels"):
        nlcap.read(path)


def test_a_long_table_keeps_its_order(tmp_path):
    names = [str(n) for n in range(40, 0, -1)]
    counts = np.random.default_rng(0).integers(50, 60, (2, 2, 40, 40))
    (box := Box.from_counts(counts, labels=Labels("VH", "-+", names, names))).save(
        tmp_path / "a.csv"
    )
    assert_same(nlcap.read(tmp_path / "a.csv"), box)


def labelled(name):
    return Box.from_counts(samples.lab_counts(), labels=Labels("HV", "HV", [name, "x"], "ab"))


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        (nlcap.boxes.pr(), "no counts"),
        (Box.from_counts(samples.lab_counts(), raw=False), "not raw counts"),
        (Box.from_counts(samples.lab_counts() / 7), "not raw counts"),
        (nlcap.read(DATA / "box-v2.json"), "unequal length"),
        (Box.from_counts(np.full((300, 2, 1, 1), 2)), "too many"),
        *((labelled(name), "would not") for name in ("a\n=1", "a;=1", "a ", "a│b")),
    ],
)
def test_what_a_table_cannot_hold_is_refused(tmp_path, box, cause):
    (path := tmp_path / "box.csv").write_text("as it was")
    with pytest.raises(nlcap.InputError, match=f"{cause}.*End the name in .json"):
        box.save(path)
    assert path.read_text() == "as it was"


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".xlsx", ".npy", ".gz", ".pkl", ".json", ""])
@pytest.mark.parametrize("name", ["box-v1.json", "box-v2.json", "cost-v1.json", "box-table.csv"])
def test_what_nlcap_wrote_opens_under_any_name(tmp_path, name, suffix):
    (path := tmp_path / f"saved{suffix}").write_bytes((DATA / name).read_bytes())
    assert nlcap.read(path) == nlcap.read(DATA / name)


def test_the_stored_table_still_opens_and_may_be_sorted_or_edited(tmp_path):
    box, lines = (
        nlcap.read(DATA / "box-table.csv"),
        (DATA / "box-table.csv").read_text().split("\n"),
    )
    assert box.labels == Labels(["+1", "-1"], "VH", ["=A1", "a, b"], ["67.5", "22.5"])
    assert (box.counts.ravel().tolist(), box.simulated) == (list(range(40, 56)), True)
    rows, path = list(csv.reader(lines[1:-1])), tmp_path / "edited.csv"
    for delimiter in ",;\t":
        with path.open("w", newline="") as file:
            edited = [
                [*row, ""] for row in (rows[0], *sorted(rows[1:]), ["Total", *"   ", 760, 120])
            ]
            csv.writer(file, delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(edited)
        assert_same(nlcap.read(path), box)
    swapped = "bob_setting,alice_setting,bob_outcome,alice_outcome,count"
    assert nlcap.read(path, columns=swapped).labels == box.labels.swapped()
    path.write_text("\n".join(line for line in lines if not line.startswith("'=A1,67.5")))
    assert nlcap.read(path).counts.sum() == box.counts.sum() - box.counts[:, :, 0, 0].sum()
    assert nlcap.read(path).labels.alice_outcomes == ("+1", "-1")


def test_the_mark_of_simulated_counts_is_kept(tmp_path):
    box = nlcap.read(DATA / "box-v3.json")
    assert box.simulated
    assert not nlcap.read("delft2015").simulated
    for name in "box.json", "box.csv":
        box.swapped().save(tmp_path / name)
        assert nlcap.read(tmp_path / name, merge="bob:1=0").simulated
    assert json.loads((tmp_path / "box.json").read_text())["version"] == 3
    (tmp_path / "excel.csv").write_text((tmp_path / "box.csv").read_text().replace(",", ";"))
    assert nlcap.read(tmp_path / "excel.csv").simulated
