import numpy as np
import pytest

from nlcap import InputError
from nlcap.files.explaining import read_and_explain

COUNTS = np.arange(100, 116).reshape(2, 2, 2, 2)
ALICE, BOB = [[0, 45], [90, -45]], [[22.5, 67.5], [112.5, -22.5]]  # [outcome][setting]
BANNER = "=========\n# quCR CHSH Measurement Protocol\n=========\n#  Integration Time: 1000 ms\n"
RUN = "   X = {x:3} deg,  Y = {y:5} deg   rate: {n}"


def runs(row="{x},{y},{n}", alice=ALICE):
    return "".join(
        row.format(x=alice[r][a], y=BOB[s][b], n=n, singles=9000 + n) + "\n"
        for (r, s, a, b), n in np.ndenumerate(COUNTS)
    )


@pytest.mark.parametrize(
    "text",
    [
        "Left,Right,Coincidences\n" + runs(),
        "α (°);β (°);N_A;N_B;N\n" + runs("{x}°;{y}°;{singles};{singles};{n}").replace(".", ","),
        "Angle A,Angle B,Counts\n" + runs(alice=[[180, 225], [270, 135]]).replace("-", "−"),
        "x,y,N1,N2,N12\n" + runs("{x},{y},{singles},1{singles},{n}"),
        "alice,bob,count\n" + runs(alice=["HD", "VA"]),
        BANNER + runs(RUN),
        BANNER + runs(RUN).upper().replace(".", ",").replace("\n", "\r\n\r\n"),
    ],
)
def test_angles_90_degrees_apart_are_one_setting(written, text):
    reading = read_and_explain(written(text))
    box, understood = reading.box, reading.understood
    assert np.array_equal(box.counts, COUNTS)
    assert "90° apart" in understood
    assert ("quED" in understood) == text.startswith(BANNER)


def test_the_angles_are_kept_as_labels(written):
    labels = read_and_explain(written("x,y,n\n" + runs())).box.labels
    assert labels.alice_settings == ("0/90", "45/-45")
    assert labels.bob_settings == ("22.5/112.5", "67.5/-22.5")


def test_repeated_runs_are_pooled_with_their_exposures(written):
    twice = read_and_explain(written("x,y,n\n" + 2 * runs()))
    assert np.array_equal(twice.box.counts, 2 * COUNTS)
    assert not twice.doubts
    uneven = read_and_explain(written("x,y,n\n180,22.5,99\n" + runs())).box.runs
    assert uneven.counts.ravel().tolist() == [199, *range(101, 116)]
    assert uneven.exposures.ravel().tolist() == [2] + 15 * [1]


@pytest.mark.parametrize("repeats", [1, 2])
def test_singles_are_not_taken_for_outcomes(written, repeats):
    rows = (runs(f"{{x}},{{y}},{i}{{singles}},{i}{{singles}},{{n}}") for i in range(repeats))
    path = written("alpha,beta,A,B,N\n" + "".join(rows))
    for columns in None, "r=,s=":
        assert np.array_equal(read_and_explain(path, columns=columns).box.counts, repeats * COUNTS)


def test_outcomes_under_unknown_names_are_not_pooled_away(written):
    rows = (runs(f"{{x}},{{y}},{u},{v},{{n}}{1 + (u == v)}") for u, v in np.ndindex(2, 2))
    reading = read_and_explain(written("x,y,u,w,n\n" + "".join(rows)))
    assert reading.box.shape == (2, 2, 4, 4)
    assert "u was taken for Alice's outcomes" in reading.doubts[0]


def test_half_wave_plates(written):
    rows = "".join(
        f"{ALICE[r][a] / 2},{BOB[s][b] / 2},{n}\n" for (r, s, a, b), n in np.ndenumerate(COUNTS)
    )
    assert np.array_equal(read_and_explain(written("HWP A,HWP B,n\n" + rows)).box.counts, COUNTS)
    path = written("x,y,n\n" + rows)
    with pytest.raises(InputError, match='angles="half-wave"'):
        read_and_explain(path)
    assert np.array_equal(read_and_explain(path, angles="half-wave").box.counts, COUNTS)


@pytest.mark.parametrize("spell", ["{:.2f}".format, "{:.6f}".format])
def test_radians(written, spell):
    rows = "".join(
        f"{spell(np.radians(ALICE[r][a]))},{spell(np.radians(BOB[s][b]))},{n}\n"
        for (r, s, a, b), n in np.ndenumerate(COUNTS)
    )
    assert np.array_equal(read_and_explain(written("alpha,beta,n\n" + rows)).box.counts, COUNTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,n\n" + runs().partition("\n")[2], "no row for the angles 0 and 22.5"),
        ("x,y,n\n" + runs(alice=[[0, 22.5], [45, 67.5]]), "none 90° from it.*--columns"),
        ("x,y,n\n" + runs(alice=["PQ", "RS"]), "no known layout"),
        ("x,y,n\n" + runs(alice=[[0, "1e99"], [90, 135]]), "not an angle"),
        (BANNER + runs(RUN) + "X = 0 deg, Y =", "line 21.*is not like"),
        (BANNER + runs(RUN).replace("rate: 100", "rate: -3"), 'line 5: the count "-3" is negative'),
    ],
)
def test_bad_angle_tables(written, text, message):
    with pytest.raises(InputError, match=message):
        read_and_explain(written(text))
