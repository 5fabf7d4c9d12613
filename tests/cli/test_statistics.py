"""The p-value and the guaranteed bound of ``nlcap analyze``, and ``--sequential``."""

import json
from pathlib import Path

import numpy as np
import pytest

import nlcap
from nlcap.files.explaining import read_and_explain

import samples

WINS = samples.noisy_pr(1) > 0


def words(result):
    return " ".join(result.output.split())


def trials(count, visibility=0.8, seed=0):
    """Rows of r, s, a, b."""
    cells = np.random.default_rng(seed).choice(
        16, count, p=samples.noisy_pr(visibility).ravel() / 4
    )
    return np.transpose(np.unravel_index(cells, WINS.shape))


def write_log(rows, extra=lambda i: ""):
    lines = (f"{a},{b},{r},{s}{extra(i)}" for i, (r, s, a, b) in enumerate(rows))
    Path("log.csv").write_text("\n".join([f"x,y,a,b{extra(None)}", *lines]))


def write_table(name, values):
    lines = (f"{a},{b},{r},{s},{n}" for (r, s, a, b), n in np.ndenumerate(values))
    Path("table.csv").write_text("\n".join([f"x,y,a,b,{name}", *lines]))


def test_delft_is_told_what_a_fixed_test_would_give_and_that_advice_works(run):
    text = words(run("analyze delft2015"))
    for phrase in "too few", "S = 2.42 ± 0.20", "would give p = 0.0391", "factor of 8":
        assert phrase in text
    flags = "--inequality chsh:+++- --pair-distribution uniform"
    assert flags.replace(" --", " with --") in text
    found = json.loads(run(f"analyze delft2015 {flags} --json").stdout)
    assert round(found["p_value"]["value"], 3) == 0.039
    assert found["guaranteed_bound"]["lower"] > 0
    assert "reject local realism" in found["verdict"]
    assert "uniform over 4 pairs" in words(run(f"analyze delft2015 {flags}"))


def test_the_certificate_replays_what_the_report_says(run):
    found = json.loads(run("analyze nist2015 --json --certificate bets.json").stdout)
    checked = json.loads(run("verify bets.json --json").stdout)
    assert checked["lower"] == found["guaranteed_bound"]["lower"] >= 2.2e-7
    assert checked["log10"] == found["p_value"]["log10"] < -8
    assert "cannot show that a bet" in words(run("verify bets.json"))


def test_an_inequality_may_come_from_a_file(run):
    Path("mine.json").write_text(json.dumps({"name": "mine", "correlators": [[2, 1], [1, -1]]}))
    write_table("count", np.where(WINS, 450, 50))
    found = json.loads(run("analyze table.csv --inequality mine.json --json").stdout)
    assert found["bell_value"] == pytest.approx({"value": 4, "error": (7 * 0.36 / 1000) ** 0.5})
    assert found["p_value"]["method"] == "inequality"


@pytest.mark.parametrize("name", ["rate", "count rate (Hz)", "mean_counts", "average", "net"])
def test_rates_get_no_guarantee_and_the_report_says_why(run, name):
    write_table(name, np.where(WINS, 450, 50))
    found = json.loads(run("analyze table.csv --json").stdout)
    assert found["p_value"] is found["guaranteed_bound"] is None
    result = run("analyze table.csv --certificate bets.json")
    assert "Guaranteed nothing: these values are rates" in words(result)
    assert (result.exit_code, Path("bets.json").exists()) == (1, False)


def test_strong_signalling_withdraws_the_guarantee(run):
    counts = np.where(WINS, 4800, 200)
    counts[0, :, 0, 0] *= 3
    write_table("count", counts)
    text = words(run("analyze table.csv"))
    assert text.startswith("Verdict These counts signal strongly")
    assert "Guaranteed nothing" in text
    for flags in "", "--inequality chsh":
        found = json.loads(run(f"analyze table.csv --json --certificate b.json {flags}").stdout)
        assert found["guaranteed_bound"]["lower"] == nlcap.verify("b.json").lower == 0


def test_a_time_limit_is_not_blamed_on_the_counts(run):
    text = words(run("analyze nist2015 --time-limit 0"))
    assert "too few" not in text
    assert "needlessly weak" in text


@pytest.mark.parametrize(("name", "value", "error"), [("shots", 400, 0.08), ("σ(E)", 0.02, 0.04)])
def test_correlators_get_their_error_bar(run, name, value, error):
    rows = (f"{a},{b},{0.6 * (-1) ** (a * b)},{value}" for a, b in np.ndindex(2, 2))
    Path("E.csv").write_text("\n".join([f"x,y,E,{name}", *rows]), encoding="utf-8")
    found = json.loads(run("analyze E.csv --json").stdout)
    assert (found["chsh"]["value"], found["chsh"]["error"]) == pytest.approx((2.4, error))
    assert "no p-value" in found["verdict"]


def test_a_fixed_chsh_in_another_order_gets_a_hint_that_works(run):
    write_table("count", np.where(WINS, 420, 80)[:, :, ::-1])
    assert "pass --inequality chsh:+-++" in words(run("analyze table.csv --inequality chsh"))
    assert "S = 2.72" in words(run("analyze table.csv --inequality chsh:+-++"))


def test_a_log_is_tested_in_its_order(run):
    rows = np.r_[trials(1500), trials(6000, 0.2)]  # which is local on average
    write_log(rows)
    assert json.loads(run("analyze log.csv --json").stdout)["p_value"]["value"] == 1
    found = json.loads(run("analyze log.csv --sequential --json --certificate bets.json").stdout)
    assert found["sequential"][-1]["trials"] == len(rows)
    assert found["p_value"]["log10"] == pytest.approx(nlcap.verify("bets.json").log10)
    assert found["p_value"]["log10"] < -20
    assert "source at its best" in found["verdict"]
    assert "every trial, given the past" in words(
        run("analyze log.csv --sequential --report r.html")
    )
    assert "The evidence as the trials came in" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("count", [300, 150_000])
@pytest.mark.parametrize("where", [None, "lab=north"])
def test_the_order_survives_tallying_time_stamps_and_groups(run, count, where):
    rows = trials(count)
    write_log(rows, lambda i: ",time,lab" if i is None else f",{i / 7},{['north', 'south'][i % 2]}")
    log = read_and_explain("log.csv", where=where).log
    expected = np.ravel_multi_index(rows[:: 2 if where else 1].T, WINS.shape)
    assert np.array_equal(np.concatenate(list(log.chunks())), expected)


@pytest.mark.parametrize("order", ["sorted", "cycling"])
@pytest.mark.parametrize("flags", ["--sequential", "--inequality chsh --pair-distribution uniform"])
def test_settings_that_are_not_random_are_refused(run, order, flags):
    rows = trials(2000)
    pairs = np.arange(2000) // 500 if order == "sorted" else np.arange(2000) % 4
    rows[:, 2:] = np.transpose(np.divmod(pairs, 2))
    write_log(rows)
    result = run(f"analyze log.csv {flags}")
    assert result.exit_code == 1
    assert "not drawn afresh" in words(result)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sequential", "one row for each trial"),
        ("--sequential --inequality chsh", "Leave out --inequality"),
        ("--inequality chsh:++++", "one or three of them minus"),
        ("--inequality i3322", "for the whole table"),
        ("--inequality bell", "give chsh"),
        ("--inequality chsh --pair-distribution 1,2", "each of the 4 pairs"),
        ("nist2015 --certificate bets.json", "one table"),
        ("--certificate same --report same", "the same file"),
    ],
)
def test_bad_flags_name_a_remedy(run, flags, message):
    result = run(f"analyze delft2015 {flags}")
    assert result.exit_code == 1
    assert message in words(result)
