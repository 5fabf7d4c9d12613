import gzip
import json
import os
import threading
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from nlcap import InputError, TooLargeError, read

import samples

N = samples.lab_counts()
WIDE = pd.DataFrame(
    [(a, b, *N[:, :, a, b].ravel().tolist()) for a, b in np.ndindex(2, 2)],
    columns=["x", "y", "N++", "N+-", "N-+", "N--"],
)


def save(path):
    if path.suffix == ".xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Data")
        for (i, j), cell in np.ndenumerate(np.array([WIDE.columns, *WIDE.values.tolist()], object)):
            sheet.write(i, j, cell)
        book.save(path)
    elif path.suffix in (".xlsx", ".ods"):
        WIDE.to_excel(path, engine="odf" if path.suffix == ".ods" else "openpyxl")
    elif path.suffix == ".parquet":
        WIDE.to_parquet(path)
    else:
        WIDE.to_csv(path)
    return path


SUFFIXES = ["csv.gz", "csv.zip", "xlsx", "xls", "ods", "parquet"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_one_layout_in_each_container(tmp_path, suffix):
    assert np.array_equal(read(save(tmp_path / f"data.{suffix}")).counts, N)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_container_that_is_cut_short(tmp_path, suffix):
    path = save(tmp_path / f"data.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="not a whole"):
        read(path)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_another_kind_of_file_under_the_name_xls(tmp_path, suffix):
    assert np.array_equal(
        read(save(tmp_path / f"data.{suffix}").rename(tmp_path / "x.xls")).counts, N
    )


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table"])
def test_json_as_pandas_writes_it(written, orient):
    assert np.array_equal(read(written(WIDE.to_json(orient=orient), "data.json")).counts, N)


def test_other_shapes_of_json(written):
    lines = written(WIDE.to_json(orient="records", lines=True), "data.jsonl")
    nested = {"lab": "B12", "results": WIDE.to_dict("records")}
    for source in lines, nested, WIDE.to_dict("list"), written(json.dumps(nested), "data.json"):
        assert np.array_equal(read(source).counts, N)


def test_a_zip_must_hold_one_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        for name in "run/a.csv", "__MACOSX/run/._a.csv", "README.txt":
            archive.writestr(name, WIDE.to_csv())
    assert np.array_equal(read(tmp_path / "data.zip").counts, N)
    with zipfile.ZipFile(tmp_path / "data.zip", "a") as archive:
        archive.writestr("b.csv", WIDE.to_csv())
    with pytest.raises(InputError, match=r'"run/a\.csv", "b\.csv", and not one table'):
        read(tmp_path / "data.zip")


def test_gzip_stops_at_the_limit(written, monkeypatch):
    monkeypatch.setattr("nlcap.files.containers.zipped.MAX_BYTES", 2**16)
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read(written(gzip.compress(b"x,y,a,b\n" + b"0,0,0,0\n" * 2**14), "data.csv.gz"))


def test_parquet_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr("nlcap.files.containers.arrays.MAX_PARQUET_CELLS", 20)
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read(save(tmp_path / "data.parquet"))


def test_a_cell_that_ods_repeats_a_billion_times(tmp_path):
    with zipfile.ZipFile(save(tmp_path / "small.ods")) as small:
        members = {name: small.read(name) for name in small.namelist()}
    members["content.xml"] = members["content.xml"].replace(
        b"<table:table-row>", b'<table:table-row table:number-rows-repeated="1000000000">'
    )
    with zipfile.ZipFile(tmp_path / "large.ods", "w") as large:
        for name, data in members.items():
            large.writestr(name, data)
    with pytest.raises(TooLargeError, match="cells"):
        read(tmp_path / "large.ods")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_long_log_through_a_pipe(tmp_path):
    rows = (f"{a},{b},{r},{s}\n" * n for (r, s, a, b), n in np.ndenumerate(N))
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(
        target=pipe.write_text, args=["x,y,a,b\n" + "".join(rows)], daemon=True
    ).start()
    assert np.array_equal(read(pipe).counts, N)
