import numpy as np
import pandas as pd
import pytest

import nlcap
from nlcap import InputError, ReadingWarning

import samples

N = samples.lab_counts()
FLIPPED = N[:, ::-1]


def rows(row, counts=N):
    return "".join(
        row.format(r=r, s=s, a=a, b=b, n=n, p=n / 10_000, same=int(r == s)) + "\n"
        for (r, s, a, b), n in np.ndenumerate(counts)
    )


def two_states(second):
    return "state,x,y,a,b,n\n" + "".join(
        rows(state + ",{a},{b},{r},{s},{n}", counts) for state, counts in (("u", N), ("v", second))
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,y,a,b,shots,hits", "{a},{b},{r},{s},10000,{n}"),
        ("x,y,a,b,probability,shots", "{a},{b},{r},{s},{p},10000"),
        ("x,y,a,b,n,agree,laser", "{a},{b},{r},{s},{n},{same},405"),
        ("x,y,a,b,count,share", "{a},{b},{r},{s},{n},{p}"),
    ],
)
def test_harmless_columns_raise_no_doubt(explained, header, row):
    reading = explained(header + "\n" + rows(row))
    assert np.array_equal(reading.box.counts, N)
    assert not reading.doubts


def test_a_column_of_unexplained_numbers_is_a_doubt(written):
    lines = rows("{a},{b},{r},{s},{n}").split()
    path = written(
        "x,y,a,b,n,q\n" + "".join(f"{t},{i * 37 % 17 + 9}\n" for i, t in enumerate(lines))
    )
    with pytest.warns(ReadingWarning, match='"q" was not used') as seen:
        assert np.array_equal(nlcap.read(path).counts, N)
    assert seen[0].filename == __file__


def test_a_series_of_counts_is_not_a_log():
    cells = pd.DataFrame([(*cell, n) for cell, n in np.ndenumerate(N)], columns=[*"abxyn"])
    for name in None, 0, "size", "result":
        series = cells.set_index([*"xyab"])["n"].rename(name)
        assert np.array_equal(nlcap.read(series).counts, N)


def test_groups_that_agree_are_pooled(explained):
    reading = explained(two_states(2 * N))
    assert np.array_equal(reading.box.counts, 3 * N)
    assert "pooled the 2 groups by state, which agree" in reading.understood
    assert not reading.doubts


def test_groups_that_differ_are_a_doubt_with_both_options(written):
    path = written(two_states(FLIPPED))
    with pytest.warns(ReadingWarning, match='differ.*--where "state=u".*--by "state"'):
        nlcap.read(path)
    assert np.array_equal(nlcap.read(path, where={"state": "v"}).counts, FLIPPED)
    boxes = nlcap.read_groups(path, by="state")
    assert {key: box.counts.tolist() for key, box in boxes.items()} == {
        "u": N.tolist(),
        "v": FLIPPED.tolist(),
    }


def test_groups_that_differ_only_together(written):
    parts = (
        rows(f"{day},{lab},{{a}},{{b}},{{r}},{{s}},{{n}}", FLIPPED if i in (1, 2) else N)
        for i, (day, lab) in enumerate([("Mon", "U"), ("Mon", "V"), ("Tue", "U"), ("Tue", "V")])
    )
    path = written("day,lab,x,y,a,b,n\n" + "".join(parts))
    with pytest.warns(ReadingWarning, match='--by "day,lab"'):
        nlcap.read(path)
    assert np.array_equal(nlcap.read_groups(path, by="day,lab")["Tue", "U"].counts, FLIPPED)


def test_two_tables_with_nothing_between_them(written):
    path = written(
        "x,y,a,b,n\n" + rows("{a},{b},{r},{s},{n}") + rows("{a},{b},{r},{s},{n}", FLIPPED)
    )
    with pytest.warns(ReadingWarning, match='--where "repeat=1"'):
        nlcap.read(path)
    assert np.array_equal(nlcap.read(path, where="repeat=2").counts, FLIPPED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "state=w"}, 'no row has "w" under state. Use "u", "v"'),
        ({"where": "day=1"}, 'no column "day" to group by. Use one of "state"'),
    ],
)
def test_a_mistyped_group_is_an_error(explained, options, message):
    with pytest.raises(InputError, match=message):
        explained(two_states(N), **options)


def test_an_array_has_no_groups():
    with pytest.raises(InputError, match='no column "day"'):
        nlcap.read_groups(N, by="day")


@pytest.mark.parametrize(
    ("name", "spell"), [("time (s)", "{}"), ("duration", "{} s"), ("t", "0:{}")]
)
def test_runs_of_unequal_length_do_not_fake_a_violation(explained, name, spell):
    local = np.where(N > 2500, 350, 150)
    lengths = np.where(N > 2500, 20, 10)
    lines = (
        f"{45 * a + 90 * r},{22.5 + 45 * b + 90 * s},{n},{spell.format(lengths[r, s, a, b])}\n"
        for (r, s, a, b), n in np.ndenumerate(local * lengths // 10)
    )
    box = explained(f"alpha,beta,coincidences,{name}\n" + "".join(lines)).box
    assert np.array_equal(box.runs.exposures, lengths)
    assert np.allclose(box.probabilities, local / 1000)
    assert nlcap.confidence_bound(box).lower == 0


def test_a_column_that_may_be_the_lengths_is_a_question(explained):
    lines = (
        f"{45 * a + 90 * r},{22.5 + 45 * b + 90 * s},{n * (1 + r * s)},{10 + 10 * r * s}\n"
        for (r, s, a, b), n in np.ndenumerate(N)
    )
    text = "alpha,beta,coincidences,dauer\n" + "".join(lines)
    with pytest.raises(InputError, match='columns="time=dauer"'):
        explained(text)
    assert np.array_equal(explained(text, columns="time=dauer").box.counts, N)


def test_one_setting_reads_with_a_warning(written):
    with pytest.warns(ReadingWarning, match="one setting, so the box is local by its shape"):
        nlcap.read(written("x,y,a,b,n\n" + rows("{a},{b},{r},{s},{n}", N[:, :, :1])))
