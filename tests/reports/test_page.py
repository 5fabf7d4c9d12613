import shutil

import numpy as np
import pytest

import nlcap

import samples

LABELS = nlcap.boxes.Labels("HV", "HV", ["<img src=x onerror=alert(1)>", "45°"], ["22.5°", "光"])


@pytest.fixture(scope="module")
def analysis():
    return nlcap.analyze(nlcap.Box.from_counts(samples.lab_counts(), labels=LABELS))


def test_a_notebook_gets_the_report_and_no_rule_for_the_page_around_it(analysis):
    html = analysis._repr_html_()
    assert analysis.verdict in html
    assert "<body" not in html
    assert "<img src=x" not in html
    assert f"S = {analysis.chsh}" in html
    assert analysis.chsh.value == pytest.approx(0.7 + 0.62 + 0.66 + 0.74)


def test_a_box_without_counts_has_no_statistics():
    analysis = nlcap.analyze(nlcap.boxes.tsirelson())
    assert (analysis.chsh.value, analysis.chsh.error) == (pytest.approx(np.sqrt(8)), None)
    assert analysis.p_value is analysis.guaranteed_bound is None
    assert "0.127571 bits" in analysis.verdict
    assert nlcap.analyze(nlcap.boxes.cglmp(3)).chsh is None


def test_a_box_that_is_barely_nonlocal_is_not_called_local():
    assert "is nonlocal" in nlcap.analyze(nlcap.boxes.pr(0.5 + 1e-6)).verdict


@pytest.mark.slow
@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_loads_in_a_browser(analysis, tmp_path, width):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium on the path; .ci/run installs it")
    analysis.save(path := tmp_path / "report.html")
    events = []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda request: events.append(request.url))
        for kind in "console", "pageerror", "dialog":
            page.on(kind, lambda event: events.append(event))
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 3
        assert page.locator(".verdict").bounding_box()["y"] < 400
        assert LABELS.alice_settings[0] in page.inner_text("body")
