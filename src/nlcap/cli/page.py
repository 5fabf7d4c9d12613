"""Analyses as one self-contained HTML page. Every piece of text is escaped on its way in."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from nlcap import plots
from nlcap.cli.analysis import Analysis
from nlcap.cli.analysis_text import UNITS, comparison_cells, finding_rows, measure_cells
from nlcap.cli.understood import reading_rows, signalling_text, table_cells, titled, warnings_of
from nlcap.files.numbers import number
from nlcap.plots.groups import curve
from nlcap.plots.style import STYLE
from nlcap.support.printing import printable
from nlcap.support.version import __version__

SHOWN_TERMS = 60
MOST_PLOTTED = 12  # files or groups; past that, each gets its tables but no plots of its own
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
figure { margin: 0; max-width: 40rem } img { width: 100% }
figcaption, .note { color: #555; font-size: 0.9rem }
</style></head><body><h1>Nonlocality report</h1>
"""


def page(analyses: Sequence[Analysis], errors: Sequence[tuple[str, str]], level: float) -> str:
    parts = [HEAD, *(_tag("p", f"Not read: {message}", "warning") for _, message in errors)]
    if len(analyses) > 1:
        header, *rows = comparison_cells(analyses, level)
        parts += [_table(rows, header), _tag("p", UNITS, "note")]
    parts += _curves(analyses, level)
    for analysis in analyses:
        parts += _section(analysis, with_plots=len(analyses) <= MOST_PLOTTED)
    credit = f"Made by nlcap {__version__}, after Schwarz et al., arXiv:1602.05448."
    return "\n".join([*parts, _tag("p", credit, "note"), "</body></html>\n"])


def _curves(analyses: Sequence[Analysis], level: float) -> list[str]:
    """The capacity against the last column of ``--by``, for each file and outer group."""
    sweeps: dict[tuple[str, ...], list[Analysis]] = {}
    for analysis in analyses:
        if analysis.reading.group and "capacity_alice_to_bob" in analysis.results:
            *outer, _ = (f"{name}={value}" for name, value in analysis.reading.group.items())
            sweeps.setdefault((analysis.source, *outer), []).append(analysis)
    figures = []
    for title, points in sweeps.items():
        *_, name = points[0].reading.group
        labels = [point.reading.group[name] for point in points]
        places = [number(label.removesuffix("°")) for label in labels]
        values = [point.results["capacity_alice_to_bob"].value for point in points]
        floors = [point.confidence.lower if point.confidence else None for point in points]
        draw = partial(curve, name, labels, places, values, floors, level)
        figures.append(_figure(f"The capacity by {name}: {', '.join(title)}", draw, (6.0, 4.0)))
    return figures


def _plots(analysis: Analysis) -> str:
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
    return f'<div class="plots">{"".join(figures)}</div>'


def _section(analysis: Analysis, with_plots: bool) -> list[str]:
    reading, bound = analysis.reading, analysis.confidence
    cells, signalling = table_cells(reading.box), ("Signalling", signalling_text(reading.box))
    return [
        _tag("h2", titled(analysis.source, reading)),
        *(_tag("p", f"Warning: {text}", "warning") for text in warnings_of(reading)),
        _table([*reading_rows(analysis.source, reading), signalling]),
        _table(cells[1:], cells[0]) if cells else "",
        _tag("h3", "Measures"),
        _table(measure_cells(analysis)),
        _table(finding_rows(analysis, SHOWN_TERMS)),
        ""
        if bound is None
        else _tag("p", f"The confidence bound assumes this. {bound.assumptions}", "note"),
        _plots(analysis) if with_plots else "",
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


def _figure(
    caption: str, draw: Callable[[Any], object], size: tuple[float, float] = (4.6, 3.7)
) -> str:
    picture = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a label in a script that the font lacks
        figure = Figure(figsize=size)
        draw(figure.add_subplot())
        figure.savefig(picture, format="png", dpi=140)
    data = base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="{escape(printable(caption))}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"
