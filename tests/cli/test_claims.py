"""What a report may say, and what it must not, for each kind of input."""

import base64
import hashlib
import json
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import binom

import nlcap
from nlcap.files.explaining import read_and_explain
from nlcap.reports.bulletin import Bulletin
from nlcap.reports.text import comparison
from nlcap.statistics.correlators import lead_of
from nlcap.statistics.estimates import chsh_value
from nlcap.support.printing import Writer

import oracles
import samples

WINS = samples.noisy_pr(1) > 0
DATA = Path(__file__).parents[1] / "data"


def words(text):
    return " ".join(text.split())


def write_correlators(E, line="{a},{b},{E}", header="x,y,E"):
    rows = (line.format(a=a, b=b, E=f"{E * (-1) ** (a * b):.3f}") for a, b in np.ndindex(2, 2))
    Path("E.txt").write_text("\n".join([header, *rows]), encoding="utf-8")


@pytest.fixture(scope="module")
def analysis():
    return nlcap.analyze(nlcap.Box.from_counts(samples.lab_counts()))


def test_every_number_of_bits_has_a_direction(analysis, tmp_path):
    analysis.guaranteed_bound.save(tmp_path / "bets.json")
    others = (
        analysis.guaranteed_bound,
        analysis.confidence_bound,
        nlcap.verify(tmp_path / "bets.json"),
    )
    rows = re.findall("<(?:dd|tr|p class..verdict.)>(.*?)</(?:dd|tr|p)>", analysis._repr_html_())
    claims = [row for row in rows if re.search(r"\d bits(?! per trial)", row)]
    assert len(claims) == 7
    for claim in *claims, *map(repr, others):
        assert re.search("Alice to Bob|Bob to Alice", claim), claim


def test_a_rejection_names_fair_sampling_and_the_report_says_once_what_it_cannot_show(analysis):
    assert re.match("These counts reject local realism .* fair sampling", analysis.verdict)
    for text in repr(analysis), analysis._repr_html_(), comparison([analysis] * 2, Writer()):
        assert words(text).count("kept apart") == 1
        assert "fair sampling" in words(text)


@pytest.mark.parametrize(
    ("line", "header"),
    [
        ("{a},{b},{E} ± 0.030", "x,y,E"),
        ("{a},{b},{E}(30)", "x,y,E"),
        ("{a};{b};{E}+/-0.03", "x;y;E"),
        ("{a},{b},{E},0.03", "x,y,E,error"),
        ("run A{a},B{b} : E = {E} ± 0.03", ""),
    ],
)
def test_correlators_are_judged_by_their_errors(run, line, header):
    write_correlators(0.505, line, header)
    found = json.loads(run("analyze E.txt --json").stdout)
    assert (found["chsh"]["value"], found["chsh"]["error"]) == pytest.approx((2.02, 0.06))
    assert found["verdict"].startswith("These correlators were not shown to come from a nonlocal")
    rise = oracles.noisy_pr_capacity(0.505 + 1e-6) - oracles.noisy_pr_capacity(0.505 - 1e-6)
    error = rise / 2e-6 * 0.03 / 2  # the capacity follows the mean of four correlators
    assert found["capacity_alice_to_bob"]["error"] == pytest.approx(error, rel=0.02)
    assert "true capacity" not in str(found)


@pytest.mark.parametrize(
    ("E", "flags", "is_shown"),
    [(0.53, "", False), (0.53, "--inequality chsh", True), (0.54, "", True)],
)
def test_signs_that_were_picked_cost_evidence(run, E, flags, is_shown):
    write_correlators(E, "{a},{b},{E} ± 0.03")  # S is 2 or 2.7 standard errors above 2
    verdict = json.loads(run(f"analyze E.txt --json {flags}").stdout)["verdict"]
    assert ("are nonlocal by their error bars" in verdict) == is_shown
    assert ("fair sampling" in verdict) == is_shown


@pytest.mark.parametrize("shots", [2, 4, 7])
def test_few_shots_seldom_raise_a_false_alarm(shots):
    """Exactly, for a local source that wins each round of CHSH with a chance of 3/4."""
    chsh, signs, risk = nlcap.inequalities.chsh(), np.array([[1, 1], [1, -1]]), 0
    for wins in product(range(shots // 2, shots + 1), repeat=4):
        E = signs * (2 * np.reshape(wins, (2, 2)) / shots - 1)
        box, n = nlcap.Box(samples.from_correlators(E)), np.full((2, 2), shots)
        if lead_of(box, chsh, np.sqrt((1 - E**2) / n), n, 1).chance <= 0.05:
            risk += binom.pmf(wins, shots, 0.75).prod()
    assert risk <= 0.05


@pytest.mark.parametrize(("error", "said"), [(0.001, "are nonlocal by"), (0.2, "were not shown")])
def test_correlators_with_no_part_for_chsh_are_tested_too(run, error, said):
    ring = [(a, (a + d) % 3) for a in range(3) for d in (0, 1)]
    rows = [f"{a},{b},{0.8 * (-1) ** ((a, b) == (2, 0))},{error}" for a, b in ring]
    Path("E.csv").write_text("\n".join(["x,y,E,error", *rows]))
    verdict = json.loads(run("analyze E.csv --json").stdout)["verdict"]
    assert said in verdict
    assert f"inequality below is {(6 * 0.8 - 4) / 6**0.5 / error:.1f} standard errors" in verdict


@pytest.mark.parametrize(
    ("line", "names", "error", "doubt"),
    [
        ("{E} ± 5%", "E", None, "were left out"),
        ("{E},0.5", "E,error (%)", None, "were left out"),
        ("{E},0.02", "E,error (95% CI)", None, "were left out"),
        ("{E},0.02", "E,error [variance]", None, "were left out"),
        ("{E},0.01", "E,standard error", 0.02, "unbiased"),
        ("{E},0.01", "E,SE (1σ)", 0.02, "unbiased"),
        ("{E},{b}0", "E,shots", None, '"shots" was not used'),
        ("{E},0.0{b}{b},0,0.0001", "E,<A>,<B>,error", 0.0002, "may signal"),
        ("{E},0.02", "E,std", None, "were left out"),
        ("{E},0.001,100", "E,error,shots", 0.16, '"error" were left out'),
        ("{E},0.01,0.05", "E,error,sys_error", 0.02, '"sys_error" were left out'),
        ("{E},0.01", "E,±", 0.02, "unbiased"),
        ("{E} ± 0.01", "E(theta)", 0.02, "unbiased"),
        ("{E},0.01", "E,err/E", None, "were left out"),
        ("{E},0.01", "E,sem", 0.02, "unbiased"),
        ("{E},0.{b}5,0,9000", "E,<A>,<B>,shots", 1.6 / 9000**0.5, "may signal"),
    ],
)
def test_no_error_bar_is_dropped_or_rescaled_in_silence(run, line, names, error, doubt):
    write_correlators(0.6, "{a},{b}," + line, f"x,y,{names}")
    found = json.loads(run("capacity E.txt --json").stdout)
    assert doubt in " ".join(found["warnings"])
    reading = read_and_explain("E.txt")
    assert chsh_value(reading.box, errors=reading.correlator_errors).error == pytest.approx(error)


@pytest.mark.parametrize(
    ("name", "value"), [("error", 0.04), ("total shots", 400), ("N (total)", 400)]
)
def test_what_may_belong_to_a_whole_line_is_not_given_to_each_correlator(run, name, value):
    Path("E.csv").write_text(f"E00,E01,E10,E11,S,{name}\n0.55,0.53,0.54,-0.52,2.14,{value}")
    found = json.loads(run("analyze E.csv --json").stdout)
    assert found["chsh"]["error"] is None
    assert name in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("noise", "is_said"), [("0,3", False), ("0,300", True), ("0.3,300", False)]
)
def test_a_few_lucky_shots_are_not_called_beyond_quantum(run, noise, is_said):
    write_correlators(1, "{a},{b},{E}," + noise, "x,y,E,error,shots")
    assert (
        "no quantum source" in json.loads(run("analyze E.txt --json").stdout)["verdict"]
    ) == is_said


def test_a_sum_that_is_fitted_to_the_noise_seldom_raises_a_false_alarm():
    rng, chsh, alarms = np.random.default_rng(0), np.array([[1, 1], [1, -1]]), 0
    local, errors = np.tile(chsh / 2, (2, 2)), np.full((4, 4), 0.02)  # where 16 facets meet
    for _ in range(10):
        box = nlcap.Box(samples.from_correlators(local + rng.normal(0, errors)))
        alarms += lead_of(box, nlcap.capacity(box).inequality, errors, None, None).chance <= 0.05
    assert alarms <= 1


def test_a_verdict_names_a_test_that_had_to_be_fixed():
    found = nlcap.analyze(
        "delft2015", inequality=nlcap.inequalities.chsh(), pair_distribution="uniform"
    )
    assert "an inequality and a number of trials fixed before the run" in found.verdict
    assert "do assume independent, identical trials" in words(repr(found))


def test_rates_are_not_flatly_said_to_signal():
    counts = np.where(WINS, 4800, 200)
    counts[0, :, 0, 0] *= 3
    with pytest.warns(nlcap.SignallingWarning, match="if they are numbers of events"):
        found = nlcap.analyze(nlcap.Box.from_counts(counts, raw=False))
    assert found.verdict.startswith("If they are numbers of events")


def test_a_replay_finds_the_same_signalling_as_the_report(tmp_path):
    counts = samples.lab_counts()
    counts[0, 0, 0, 0] += 600
    (p := nlcap.p_value(counts, nlcap.inequalities.chsh())).save(tmp_path / "p.json")
    checked = nlcap.verify(tmp_path / "p.json")
    assert (checked.signalling, checked.assumptions) == (p.box.signalling, p.assumptions)
    assert "these counts signal" in repr(checked)


def test_the_mark_of_a_simulation_reaches_every_result(run):
    test, box = nlcap.SequentialTest((2, 2, 2, 2)), nlcap.read(DATA / "box-v3.json")
    test.update(box)
    test.save("bets.json")
    write_correlators(0.6, header="# Simulated counts\nx,y,E")
    for result in box, test, nlcap.verify("bets.json"), nlcap.capacity(box):
        assert "simulated" in repr(result)
    assert "E.txt (simulated)" in run("analyze E.txt E.txt").stdout


def test_correlators_without_errors_speak_only_of_the_table(run):
    write_correlators(0.505)
    assert run("analyze E.txt").stdout.startswith("Verdict      The table as typed is nonlocal")
    assert "are for the table as typed" in words(run("capacity E.txt").stdout)


def test_counts_that_signal_strongly_get_no_p_value_and_no_bound(run):
    counts = np.where(WINS, 4800, 200)
    counts[0, :, 0, 0] *= 3
    with pytest.warns(nlcap.SignallingWarning):
        nlcap.Box.from_counts(counts).save("table.csv")
    found = json.loads(run("analyze table.csv --json --report r.html --certificate b.json").stdout)
    assert found["confidence_bound"]["lower"] == found["guaranteed_bound"]["lower"] == 0
    assert found["p_value"]["quotable"] is False
    with pytest.warns(UserWarning, match="signal strongly"):
        found = nlcap.analyze(nlcap.read("table.csv"), inequality=nlcap.inequalities.chsh())
    page = Path("r.html").read_text(encoding="utf-8").partition("How this page")[0]
    for text in words(repr(found)), page, comparison([found] * 2, Writer()):
        assert not re.search(r"at least \d|>= \d|against local realism|\de-\d{3,}\b(?<!300)", text)
    assert "Warning These counts signal strongly" in words(run("verify b.json").stdout)


def test_a_p_value_that_timed_out_is_not_printed_as_1(analysis):
    late = replace(analysis, p_value=replace(analysis.p_value, log10=0.0, timed_out=True))
    assert "p-value none: the time limit" in words(repr(late))
    assert "search for a p-value did not finish), and imitating" in late.verdict
    assert repr(late.p_value).startswith("No p-value")
    assert comparison([late] * 2, Writer()).splitlines()[1].split()[4] == "-"


def test_a_bound_that_the_p_value_does_not_bear_out_is_called_marginal(analysis):
    weak = replace(analysis, p_value=replace(analysis.p_value, log10=-1.0))
    assert "does not reject" in weak.verdict
    assert "evidence is marginal" in words(repr(weak))


@pytest.mark.parametrize(
    ("lead", "log10", "said"),
    [
        (2.5, -5.7, "p-value shows more"),
        (6, -3, "p-value shows less"),
        (3, -2.9, None),
        (1, 0, None),
    ],
)
def test_s_and_the_p_value_are_reconciled(analysis, lead, log10, said):
    chsh = replace(analysis.chsh, value=2 + lead * analysis.chsh.error)
    text = words(repr(replace(analysis, chsh=chsh, p_value=replace(analysis.p_value, log10=log10))))
    assert (f"S is {lead:.1f} standard errors above" in text) == bool(said)
    assert (said or "") in text


def test_simulated_counts_are_never_reported_as_measured(run):
    nlcap.read(DATA / "box-v3.json").save("table.csv")
    result = run("analyze table.csv --report r.html --certificate b.json --inequality chsh")
    assert result.stdout.startswith("Verdict      Simulated, not measured.")
    assert "Simulated, not measured." in Path("r.html").read_text(encoding="utf-8")
    for line in "capacity table.csv", "verify b.json":
        assert "400 simulated trials" in run(line).stdout
    assert json.loads(run("capacity table.csv --json").stdout)["input"]["simulated"] is True


def test_a_page_can_go_with_a_paper(run):
    nlcap.read("delft2015").save("my table.csv")
    run(["analyze", "my table.csv", "--level", "0.9", "--report", "r.html"])
    page = Path("r.html").read_text(encoding="utf-8")
    assert "nlcap analyze &#x27;my table.csv&#x27; --level 0.9 --report r.html" in page
    assert hashlib.sha256(Path("my table.csv").read_bytes()).hexdigest() in page
    assert "<dt>Seed</dt><dd>0, for the random splits" in page
    assert "The raw counts violate the facet by 0.4225" in page
    for term in "Capacity", "p-value", "Fair sampling", "Critical visibility", "Facet":
        assert f"<dt>{term}</dt>" in page.partition("<h2>Terms")[2]
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    assert len(pictures) == 3
    for picture in pictures:
        tags = {
            node.tag.partition("}")[2] for node in ElementTree.XML(base64.b64decode(picture)).iter()
        }
        assert "path" in tags
        assert not tags & {"image", "script"}


def test_a_page_from_python_names_its_call(tmp_path):
    nlcap.boxes.tsirelson().save(path := tmp_path / "box.json")
    found = nlcap.analyze(path, 0.9, tol=1e-5)
    assert found.command == f"nlcap.analyze({str(path)!r}, level=0.9, tol=1e-05)"
    assert found.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_large_table_tells_what_is_known_before_any_solver_runs(run, monkeypatch):
    monkeypatch.setattr("nlcap.analysis.MANY_CELLS", 16)
    result = run("analyze delft2015 --json")
    told = [line[:13].strip() for line in result.stderr.splitlines() if line[0] != " "]
    assert told[:5] == ["Read", "Counts", "Signalling", "CHSH", "Found"]
    assert "Found        Critical visibility: 0.82" in result.stderr
    assert json.loads(result.stdout)["verdict"]


def test_a_bulletin_waits_and_then_breaks_each_long_silence(monkeypatch):
    clock, lines = [0.0], []
    monkeypatch.setattr("nlcap.reports.bulletin.now", lambda: clock[0])
    bulletin = Bulletin(lambda text: lines.append((clock[0], words(text))))
    bulletin.tell([("Counts", "9")])
    bulletin.task = "p-value"
    for clock[0] in range(18):
        bulletin.beat()
    assert lines == [(10, "Counts 9"), (15, "Working p-value; 15 seconds so far")]


def test_a_warning_of_the_time_limit_names_its_part_and_its_file(run):
    assert "[p-value, for nist2015]" in run("analyze delft2015 nist2015 --time-limit 0").stderr


def test_a_certificate_for_the_other_direction_says_so(run):
    said = run("capacity delft2015 --direction ba --certificate c.json").stdout
    assert "its Alice is your Bob" in words(said)
    assert "capacity from Alice to Bob is between 0.03426" in words(run("verify c.json").stdout)
