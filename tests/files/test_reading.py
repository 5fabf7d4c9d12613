import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlcap
from nlcap import InputError, read

import samples

pytestmark = pytest.mark.filterwarnings("ignore:.*signal strongly")  # COUNTS is drawn at random

DATA = Path(__file__).parents[1] / "data"
COUNTS = np.random.default_rng(0).integers(900, 3000, (2, 3, 3, 2))


def long_table(array, name="count", spell=str, delimiter=","):
    rows = [(a, b, r, s, spell(x)) for (r, s, a, b), x in np.ndenumerate(array)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [(*"abrs", name), *rows])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (long_table(COUNTS), "utf-8-sig"),
        (long_table(COUNTS, delimiter="\t"), "utf-16"),
        (long_table(COUNTS), "utf-16-be"),
        ("Läufe, März\n\n" + long_table(COUNTS).upper().replace("\n", "\r\n\r\n"), "cp1252"),
        (long_table(COUNTS, delimiter=" , ").replace("\n", ",,\r"), "utf-8"),
        (long_table(COUNTS, spell=lambda n: f'"{n:,}"'), "utf-8"),
        (long_table(COUNTS, spell=lambda n: f"{n:_}".replace("_", "\u202f")), "utf-8"),
        (long_table(COUNTS, spell=lambda n: f"{n:.4e}"), "utf-8"),
        (long_table(COUNTS, spell=lambda n: f"{n},00", delimiter=";"), "utf-8"),
        (long_table(COUNTS // 2) + long_table(COUNTS - COUNTS // 2), "utf-8"),
    ],
)
def test_tables_as_people_save_them(written, text, encoding):
    assert np.array_equal(read(written(text, encoding=encoding)).counts, COUNTS)


@pytest.mark.filterwarnings("ignore:.*local by its shape")
def test_labels_are_kept_and_sorted_by_value(written):
    box = read(written("s,r,note,b,a,count\nV,+1,x,10,1,5\nh,-1,y,9,1,7\nH,1,z,9,1,2\n"))
    assert box.labels == nlcap.boxes.Labels(("-1", "+1"), ("h", "V"), ("1",), ("9", "10"))
    assert box.counts[:, :, 0].tolist() == [[[7, 0], [0, 0]], [[2, 0], [0, 5]]]


@pytest.mark.parametrize("spell", ["{:.3f}".format, "{:.4g}".format, "{:.2e}".format])
def test_probabilities_get_the_tolerance_of_their_digits(written, spell):
    P = samples.qudits(3)
    assert_allclose(read(written(long_table(P, "probability", spell))).probabilities, P, atol=2e-3)


def test_many_digits_do_not_excuse_signalling(written):
    P = samples.qudits(2).round(8)
    P[:2, 0, 0, 0] += 1e-4, -1e-4
    with pytest.raises(InputError, match=r"data\.csv.*signals"):
        read(written(long_table(P, "probability")))


def test_arrays(written, tmp_path):
    P, vertex = samples.qudits(2), nlcap.boxes.deterministic([0, 1], [1, 1])
    for array in COUNTS, P, vertex.probabilities.astype(int):
        np.save(tmp_path / "data.npy", array)
        expected = nlcap.Box.from_counts(array) if array is COUNTS else nlcap.Box(array)
        assert read(tmp_path / "data.npy") == expected
        assert read(written(json.dumps(array.tolist()), "data.JSON")) == expected
    keyed = read(written(json.dumps({"counts": COUNTS.tolist()}), "data.json"))
    assert np.array_equal(keyed.counts, COUNTS)


def test_a_saved_box_opens_whole(tmp_path):
    labels = nlcap.boxes.Labels("+-", "HV", ["<0°>", "45°"], "xy")
    partial = nlcap.Box(samples.noisy_pr(0.7), measured=[[1, 1], [0, 1]], labels=labels)
    for box in partial, nlcap.Box.from_counts(COUNTS):
        box.save(tmp_path / "box.json")
        again = read(tmp_path / "box.json")
        assert (again, again.labels, again.signalling) == (box, box.labels, box.signalling)


def test_a_version_1_box_still_opens():
    box = read(DATA / "box-v1.json")
    assert box.labels.bob_outcomes == ("H", "V")
    assert box.measured.tolist() == [[True, True], [False, True]]
    assert box.probabilities[0, 0, 1, 1] == 0.0625


HEADER = "a,b,r,s,count\n"


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "x.csv", "empty"),
        (" \n", "x.json", "empty"),
        (b"", "x.npy", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "x.csv", "not text"),
        ("0,0,0,0,5\n", "x.csv", "no header"),
        (HEADER, "x.csv", "no rows"),
        ("a,b,r,s\n0,0,0,0\n", "x.csv", "each row is one trial"),
        ("a,b,r,s,n,n\n0,0,0,0,5,8\n0,0,1,1,6,9\n", "x.csv", 'columns="count=5"'),
        (HEADER + "0,0,0,0,5\n\n0,0,0,1,-3\n", "x.csv", 'line 4: the count "-3" is negative'),
        (HEADER + "0,0,0,0,nan\n", "x.csv", "line 2.*not a finite number"),
        (HEADER + "0,0,0,0,1e999\n", "x.csv", "not a finite number"),
        (HEADER + "0,0,0,0,1,234\n", "x.csv", "more fields"),
        (HEADER + "0,0,0,0,1.234\n", "x.csv", "thousands or decimals"),
        (HEADER + "0,0,,0,5\n", "x.csv", "r is empty"),
        (HEADER + "".join(f"{i},{i},{i},{i},1\n" for i in range(99)), "x.csv", "limit"),
        (long_table(COUNTS, "probability"), "x.csv", "look like counts"),
        (long_table(samples.noisy_pr(0.7)), "x.csv", "look like probabilities"),
        ("a,b,r,s,probability\n0,0,0,0,1\n0,0,0,0,1\n", "x.csv", "line 3.*already"),
        ("[{}]", "x.json", "no table"),
        ("[[]]", "x.json", "no table"),
        ("{", "x.json", "not valid JSON"),
        ('{"data": 1}', "x.json", "no known layout"),
        ("[[1, 2], [3]]", "x.json", "ragged"),
        ('{"format": "nlcap-box", "version": 9}', "x.json", "Upgrade"),
        (pickle.dumps(COUNTS), "x.npy", "not a whole .npy"),
        (pickle.dumps(COUNTS), "x.pkl", "does not read"),
    ],
)
def test_bad_files_get_one_error_with_their_name(written, content, name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(written(content, name))


def test_pickles_inside_npy_files_are_not_loaded(tmp_path):
    np.save(tmp_path / "x.npy", COUNTS.astype(object))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "x.npy")


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path)
    with pytest.raises(InputError, match="delft2015, nist2015"):
        read("delft2016")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (5, {}, "The int: nlcap cannot read"),
        ("a\0.csv", {}, "null character"),
        ("x" * 5000, {}, "no such file"),
        ("delft2015", {"decimal": ";"}, "decimal must be"),
        ("delft2015", {"bit_order": "little"}, "alice-right"),
        ("delft2015", {"encoding": "hex"}, "not a text encoding"),
        ("delft2015", {"sheet": 0}, "must be a name"),
        ("delft2015", {"columns": "x,y"}, "list of columns"),
        ("delft2015", {"columns": "q=x"}, "not a role"),
        ("delft2015", {"columns": "a=x,b=x"}, "two roles"),
        ("delft2015", {"columns": "count=x,probability=y"}, "both"),
        ("delft2015", {"merge": "none"}, "must be pairs"),
        ("delft2015", {"merge": "2=0,2=1"}, "twice"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(InputError, match=message):
        read(source, **options)


def test_text_tables_do_not_load_pandas(written):
    path = written(long_table(np.full((2, 2, 2, 2), 9)))
    script = f"import sys, nlcap; nlcap.read({str(path)!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "openpyxl", "numba", "scipy.io"} & set(loaded)


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("x,y,a,b,count\n0,0,0,0,5\n0,0,0,1,-3\n", ', line 3: the count "-3" is negative'),
        ("x,y,a,b\n0,0,0,0\n0,1,1,1\n1,0,1,\n1,1,0,1\n", ", line 4: b is empty"),
        ("x,y\0", ": not text"),
        (" \n", ": the file is empty"),
    ],
)
def test_an_error_names_its_file_once_and_then_its_place(written, content, start):
    path = written(content)
    with pytest.raises(InputError) as caught:
        read(path)
    assert type(caught.value) is InputError
    assert str(caught.value).startswith(f"{path}{start}")
