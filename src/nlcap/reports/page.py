"""Analyses as self-contained HTML: a page, or a part of a notebook."""

import re
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from nlcap.inequalities.inequality import BellInequality
from nlcap.inequalities.tables import inequality_cells
from nlcap.reports import appendix, headline, measures, understood
from nlcap.reports.findings import Findings
from nlcap.reports.measures import all_warnings
from nlcap.reports.verdict import verdict
from nlcap.support import __version__
from nlcap.support.markup import STYLE, side_by_side, table, tag, terms
from nlcap.support.printing import format_number

MOST_PLOTTED = 12  # files or groups with plots of their own; more make the page slow and large
# A table of counts is shown whole up to 16 settings and 8 outcomes for each party.
MOST_PAIRS, MOST_OUTCOME_PAIRS = 256, 64
NO_PLOTS = 'The plots need Matplotlib. In the nlcap folder, run: pip install ".[plots]"'
HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Nonlocality report</title>"""


def page(analyses: Sequence[Findings], errors: Sequence[str] = ()) -> str:
    """A whole HTML document. ``errors`` has a message for each file that could not be read."""
    parts = [tag("h1", "Nonlocality report")]
    parts += [tag("p", f"Not read: {message}", "warning") for message in errors]
    return f"{HEAD}{STYLE}</head><body>{_body(analyses, parts)}</body></html>\n"


def fragment(analyses: Sequence[Findings]) -> str:
    """The report as a part of another document, such as a notebook."""
    return STYLE + _body(analyses, [])


def _body(analyses: Sequence[Findings], parts: list[str]) -> str:
    figures: Any = None
    if find_spec("matplotlib"):
        from nlcap.reports import figures as drawing

        figures = drawing
    if len(analyses) > 1:
        parts += [table(cells, header=True) for cells in measures.comparison_tables(analyses)]
        parts.append(terms(measures.comparison_notes(analyses)))
    parts += figures.curves(analyses) if figures else [tag("p", NO_PLOTS, "note")]
    for analysis in analyses:
        drawn = figures if len(analyses) <= MOST_PLOTTED else None
        results = _results(analysis, drawn, is_alone=len(analyses) == 1)
        parts += [*results, *_data(analysis, drawn), *_measures(analysis, drawn)]
    parts = list(filter(None, parts))
    words = re.sub("<[^>]*>", " ", " ".join(parts))
    parts += [tag("h2", "How this page was made"), terms(appendix.origin_rows(analyses))]
    parts += [tag("h2", "Terms"), terms(appendix.term_rows(words))]
    credit = f"Made by nlcap {__version__}, after Schwarz et al., arXiv:1602.05448."
    return "\n".join(['<div class="nlcap">', *parts, tag("p", credit, "note"), "</div>"])


def _results(analysis: Findings, figures: Any, is_alone: bool) -> list[str]:
    title = understood.titled(analysis.source, analysis.reading)
    return [
        title and tag("h2", title),
        tag("p", verdict(analysis), "verdict"),
        *(tag("p", f"Warning: {t}", "warning") for t in all_warnings(analysis)),
        terms(
            headline.headline_rows(analysis) + (headline.caveat_rows(analysis) if is_alone else [])
        ),
        figures and side_by_side(figures.of_results(analysis)),
    ]


def _data(analysis: Findings, figures: Any) -> list[str]:
    box, limits = analysis.box, (MOST_PAIRS, MOST_OUTCOME_PAIRS)
    rows = understood.reading_rows(analysis.source, analysis.reading, *limits)
    cells = understood.table_cells(analysis.reading, *limits)
    caption = "A row is a pair of settings, and a column is Alice's outcome with Bob's."
    if box.shape[:2] == (2, 2):
        caption += " E is the correlator, in which each party's first outcome counts as +1."
    counts = cells and f"<div>{table(cells, True, 'numbers')}</div>"
    return [
        tag("h3", "The data"),
        terms([*rows, ("Signalling", understood.signalling_text(box))]),
        tag("p", caption, "note") if cells else "",
        side_by_side([counts or "", figures.of_data(analysis) if figures else ""]),
    ]


def _measures(analysis: Findings, figures: Any) -> list[str]:
    subject, intervals = measures.subject(analysis), measures.interval_cells(analysis)
    parts = [tag("h3", f"Measures of {subject}"), table(measures.measure_cells(analysis))]
    parts.append(terms(measures.skipped_rows(analysis)))

    def add(title: str, inequality: BellInequality, remark: str) -> None:
        cells, sentence = inequality_cells(inequality, analysis.box.labels) or (
            [],
            f"Its local bound is {format_number(inequality.local_bound, 4)}.",
        )
        parts.extend([tag("h3", title), tag("p", f"{sentence} {remark}", "note")])
        parts.append(
            table(cells, True, "numbers")
            or (figures and figures.of_inequality(analysis, inequality))
        )

    if analysis.given is not None:
        add("Your inequality", analysis.given, "")
    if (optimal := analysis.inequality) is not None:
        violation = format_number(optimal.violation(analysis.box), 4)
        excess = f"{subject.capitalize()} violates it by {violation}."
        add("The inequality that proves the capacity from Alice to Bob", optimal, excess)
    if analysis.facet is not None:
        name, met = measures.facet_words(analysis)
        add(f"The nearest known facet: {name}", analysis.facet, f"On {subject}: {met}.")
    if note := measures.raw_violation_note(analysis):
        parts.append(tag("p", note, "note"))
    parts.append(terms(measures.quantum_rows(analysis)))
    if intervals:
        note = tag("p", f"These are {measures.interval_note(analysis)}.", "note")
        parts += [tag("h3", "Numerical intervals"), note, table(intervals)]
    return parts
