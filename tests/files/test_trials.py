import tracemalloc

import numpy as np
import pytest

from nlcap import InputError
from nlcap.files.containers import repeats
from nlcap.files.explaining import read_and_explain

TRIALS = np.random.default_rng(2).integers(0, [2, 3, 11, 2], (1500, 4))
COUNTS = np.histogramdd(TRIALS, [np.arange(n + 1) for n in (2, 3, 11, 2)])[0]


def log(header, row, between=""):
    rows = (
        row.format(r=r, s=s, a=a, b=b, i=i) + "\n" + between * (i % 97 == 96)
        for i, (r, s, a, b) in enumerate(TRIALS.tolist())
    )
    return header + "\n" + "".join(rows)


LOGS = {
    "plain": log("x,y,a,b", "{a},{b},{r},{s}"),
    "no final newline": log("x,y,a,b", "{a},{b},{r},{s}").rstrip(),
    "columns between": log("t;x;u;a;y;b;v", "{i},5;{a};é{i};{r};{b};{s};{i}"),
    "blank lines": log("x,y,a,b", "{a},{b},{r},{s}\r", "\r\n  \r\n,,,\r\n"),
    "comments like trials": log("t,x,y,a,b", "{i},{a},{b},{r},{s}", "#1,0,0,0,0\n"),
    "joined files": log("x,y,a,b", "{a},{b},{r},{s}", "\ufeffX,Y,A,B\n"),
    "quotes": log("t,x,y,a,b", '"{i}, or so","{a}",{b}, "{r}",{s}'),
    "a line break in quotes": log("x,y,a,b,t", "{a},{b},{r},{s},", ',,,,"one\ntwo"\n'),
    "lined up": log("# t x y a b", "{i:6} {a:4} {b:.18e}\t{r} {s}"),
    "long labels": log("x,y,a,b", "{a:0140},{b},{r},{s}"),
    "ragged": log("x,y,a,b,note", "{a},{b},{r},{s}", ",,,,a note\n"),
    "units": log("x,y,a,b\ndeg,deg,bit,bit", "{a},{b},{r},{s}"),
    "a total": log("x,y,a,b", "{a},{b},{r},{s}") + "Total,,750,1500\n",
    "numbered": log("n,x,y,a,b", "{i},{a},{b},{r},{s}"),
    "a side column": log("x,y,a,b,herald_rate,trial_count", "{a},{b},{r},{s},{i}{a}.5,{i}"),
    "a count of one": log("x,y,a,b,n", "{a},{b},{r},{s},1"),
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("nlcap.support.storage.BLOCK", 3000)
    monkeypatch.setattr("nlcap.files.containers.text.HEAD_ROWS", 150)


@pytest.mark.parametrize("name", LOGS)
def test_every_trial_counts_once(written, name):
    assert np.array_equal(read_and_explain(written(LOGS[name])).box.counts, COUNTS)


def test_collisions_and_a_full_memory_change_nothing(written, monkeypatch):
    monkeypatch.setattr(repeats, "BUCKET_BITS", 2)
    monkeypatch.setattr(repeats, "MOST_KINDS", 5)
    reading = read_and_explain(written(LOGS["columns between"], encoding="utf-16"))
    assert np.array_equal(reading.box.counts, COUNTS)
    assert reading.layout.endswith("1,500 rows of one trial each")


def test_a_legacy_byte_far_down(written):
    reading = read_and_explain(written(LOGS["plain"] + "0°,0,0,0\n", encoding="cp1252"))
    assert reading.box.counts[0, 0, 0, 0] == COUNTS[0, 0, 0, 0] + 1
    assert "Windows-1252" in reading.understood


def test_memory_does_not_grow_with_the_rows(written, monkeypatch):
    monkeypatch.setattr("nlcap.support.storage.BLOCK", 2**14)
    path = written("x,y,a,b\n" + "0,0,0,0\n0,0,0,0\n0,0,1,1\n" * 200_000)
    read_and_explain("delft2015")  # so that imports are not counted
    tracemalloc.start()
    try:
        counts = read_and_explain(path).box.counts
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert counts.sum() == 600_000
    assert peak < path.stat().st_size / 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LOGS["plain"] + "0,1\n", "line 1502: the row is cut short"),
        (LOGS["plain"] + "0,1,NaN,0\n", 'line 1502: a is "NaN".*--merge'),
        (LOGS["plain"] + "0,1,0,0,1\n", "line 1502: more fields"),
        (LOGS["plain"] + "750,750,0,1\n", "line 1502.*does not look like a trial"),
    ],
    ids=["cut short", "missing", "too long", "stray"],
)
def test_rows_that_are_not_trials(written, text, message):
    with pytest.raises(InputError, match=message):
        read_and_explain(written(text))


def test_a_column_n_that_numbers_the_trials(written):
    path = written(log("n,x,y,a,b", "{i},{a},{b},{r},{s}"))
    assert np.array_equal(read_and_explain(path, columns={"count": None}).box.counts, COUNTS)


def test_equal_numbers_of_trials_are_not_taken_for_a_table(written):
    path = written("x,y,a,b,t\n" + "0,0,0,0,1\n0,0,1,1,2\n" * 50)
    assert read_and_explain(path).box.counts.ravel().tolist() == [50, 0, 0, 50]


def test_a_header_is_not_taken_for_a_trial(written):
    box = read_and_explain(written(LOGS["plain"]), columns="1,2,3,4").box
    assert np.array_equal(box.counts, COUNTS)
