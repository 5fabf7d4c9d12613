"""Analyses as one self-contained HTML page. Every piece of text is escaped on its way in."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from nlcap import plots
from nlcap.cli.analysis import Analysis
from nlcap.cli.analysis_text import UNITS, comparison_cells, finding_rows, measure_cells
from nlcap.cli.understood import reading_rows, signalling_text
from nlcap.files.signalling import signals_strongly
from nlcap.plots.style import STYLE
from nlcap.support.printing import printable
from nlcap.support.version import __version__

SHOWN_TERMS = 60
HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Nonlocality report</title><style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
  max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { border-top: 1px solid #ccc; padding-top: 1.2rem; margin-top: 2rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin: 0.5rem 0 }
th, td { text-align: left; vertical-align: top; padding: 0.2rem 1.1rem 0.2rem 0 }
td { font-variant-numeric: tabular-nums } thead th { border-bottom: 1px solid #888 }
thead + tbody td { white-space: nowrap } thead + tbody th { overflow-wrap: anywhere }
.warning { border-left: 6px solid #D55E00; background: #fdf0e6; padding: 0.6rem 1rem }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); gap: 1rem }
figure { margin: 0 } img { width: 100% } figcaption, .note { color: #555; font-size: 0.9rem }
</style></head><body><h1>Nonlocality report</h1>
"""


def page(analyses: Sequence[Analysis], errors: Sequence[tuple[str, str]], level: float) -> str:
    parts = [HEAD, *(_tag("p", f"Not read: {message}", "warning") for _, message in errors)]
    if len(analyses) > 1:
        header, *rows = comparison_cells(analyses, level)
        parts += [_table(rows, header), _tag("p", UNITS, "note")]
    for analysis in analyses:
        parts += _section(analysis)
    credit = f"Made by nlcap {__version__}, after Schwarz et al., arXiv:1602.05448."
    return "\n".join([*parts, _tag("p", credit, "note"), "</body></html>\n"])


def _section(analysis: Analysis) -> list[str]:
    box, forward = analysis.reading.box, analysis.results.get("capacity_alice_to_bob")
    figures = [
        _figure(
            "The box" if box.counts is None else "The fitted box", lambda ax: plots.box(box, ax)
        )
    ]
    if (optimal := analysis.inequality) is not None:
        shown = optimal.projected() if box.measured.all() else optimal
        figures.append(
            _figure(
                "The optimal inequality", lambda ax: plots.inequality(shown, ax, labels=box.labels)
            )
        )
    if forward is not None:
        figures.append(
            _figure("The bounds from Alice to Bob", lambda ax: plots.convergence(forward, ax))
        )
    bound = analysis.confidence
    return [
        _tag("h2", analysis.source),
        _tag("p", signalling_text(box), "warning") if signals_strongly(box) else "",
        _table(reading_rows(analysis.source, analysis.reading)),
        _tag("h3", "Measures"),
        _table(measure_cells(analysis)),
        _table(finding_rows(analysis, SHOWN_TERMS)),
        ""
        if bound is None
        else _tag("p", f"The confidence bound assumes this. {bound.assumptions}", "note"),
        f'<div class="plots">{"".join(figures)}</div>',
    ]


def _tag(name: str, text: str, kind: str = "") -> str:
    safe = escape(printable(text))
    return f'<{name} class="{kind}">{safe}</{name}>' if kind else f"<{name}>{safe}</{name}>"


def _table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    head = (
        f"<thead><tr>{''.join(_tag('th', cell) for cell in header)}</tr></thead>" if header else ""
    )
    body = "".join(
        f"<tr>{_tag('th', first)}{''.join(_tag('td', cell) for cell in rest)}</tr>"
        for first, *rest in rows
    )
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def _figure(caption: str, draw: Callable[[Any], object]) -> str:
    picture = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a label in a script that the font lacks
        figure = Figure(figsize=(4.6, 3.7))
        draw(figure.add_subplot())
        figure.savefig(picture, format="png", dpi=140)
    data = base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
