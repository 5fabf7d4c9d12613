import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import nlcap

import samples


def test_the_findings_fit_the_first_screen_and_the_intervals_come_last(run):
    lines = run("analyze delft2015").stdout.splitlines()
    headings = [line.split()[0] for line in lines if line[:1].strip()]
    assert headings[:6] == ["Verdict", "CHSH", "p-value", "Capacity", "Guaranteed", "Assumes"]
    assert headings[-1] == "Intervals"
    assert any(line.startswith("Read") for line in lines[:24])
    assert max(map(len, lines)) <= 100
    text = " ".join(" ".join(lines).split())
    for phrase in "Alice to Bob 0.034953", "Bob to Alice 0.034266", "at least 6.474e-06", "is CHSH":
        assert phrase in text


def test_json(run):
    nlcap.boxes.cglmp(3).save("box.json")
    found = json.loads(run("analyze box.json --json").stdout)
    keys = "capacity_alice_to_bob", "communication_cost", "statistical_strength"
    assert [found[key]["value"] for key in keys] == pytest.approx(
        [0.142153, 0.436467, 0.057783], abs=1e-6
    )
    assert found["critical_visibility"]["value"] == pytest.approx(2 / 2.872934, abs=1e-6)
    assert found["nearest_facet"]["name"] == "CGLMP3"
    assert found["nearest_facet"]["violation"] == pytest.approx(0.872934, abs=1e-6)
    assert found["inequality"]["local_bound"] == pytest.approx(2)
    assert found["confidence_bound"] is None


@pytest.mark.parametrize(
    ("box", "phrase"),
    [
        (nlcap.boxes.pr(0.3), "Inequality none"),
        (nlcap.boxes.deterministic([0], [0], (1, 1)), "Inequality none"),
        (nlcap.Box(samples.planar(4), measured=~np.eye(4, dtype=bool)), "12 of the 16"),
        (nlcap.Box(samples.singlet(80)), "skipped"),
        (nlcap.boxes.cglmp(7), "Skipped nearest facet"),
    ],
)
def test_unusual_boxes(run, box, phrase):
    box.save("box.json")
    assert phrase in " ".join(run("analyze box.json --report out.html").stdout.split())


def test_one_bad_file_does_not_lose_the_rest(run):
    result = run("analyze delft2015 missing.csv nist2015")
    assert result.exit_code == 1
    assert "missing.csv" in result.stderr
    delft, nist = result.stdout.splitlines()[1:3]
    assert "0.035 ± 0.033" in delft
    assert "(6.4 ± 1.7)e-7" in nist
    documents = json.loads(run("analyze missing.csv delft2015 --json").stdout)
    assert ["error" in document for document in documents] == [True, False]


@pytest.mark.filterwarnings("ignore::nlcap.SignallingWarning")
def test_the_page_is_self_contained_and_keeps_text_as_text(run, tmp_path):
    hostile = ["<script>alert(1)</script>", r"$\nosuch$ 光"]
    counts = np.round(1000 * samples.noisy_pr(0.7))
    counts[0, :, 0, 1] *= 3
    nlcap.Box.from_counts(counts, labels=nlcap.boxes.Labels("HV", "HV", hostile, "xy")).save(
        "<i>.json"
    )
    run(["analyze", "<i>.json", "delft2015", "<b>.csv", "--report", "out.html"])
    tags, parser, page = [], HTMLParser(), (tmp_path / "out.html").read_text(encoding="utf-8")
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not {"script", "i", "b", "link"} & {tag for tag, _ in tags}
    assert [a["src"][:14] for tag, a in tags if tag == "img"] == ["data:image/svg"] * 6
    assert sum(a.get("class") == "warning" for _, a in tags) == 2
    assert "&lt;script&gt;alert(1)" in page


def test_a_long_scan_is_saved_in_a_checkpoint(run, monkeypatch):
    monkeypatch.setattr("nlcap.sequences.effort.LONG_SECONDS", 0)
    monkeypatch.setattr("nlcap.sequences.listing.PLAIN_WORK", 0)
    nlcap.boxes.tsirelson().save("box.json")
    assert "0.127571" in run("analyze box.json --checkpoint scans.json").stdout
    assert json.loads(Path("scans.json").read_text())["finished"]


def test_a_foreign_checkpoint_is_refused_once_under_its_own_name(run):
    Path("notes.txt").write_text("hello")
    result = run("analyze delft2015 nist2015 --checkpoint notes.txt")
    assert (result.exit_code, result.stderr.count("Error")) == (1, 1)
    assert result.stderr.startswith("Error: notes.txt")
