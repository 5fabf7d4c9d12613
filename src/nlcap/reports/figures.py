"""The pictures of a page, as images within its text. They need Matplotlib."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from nlcap.files.cells import number
from nlcap.plots import estimates, evidence, tables
from nlcap.plots.estimates import curve
from nlcap.plots.style import styled
from nlcap.reports.findings import FORWARD, Findings
from nlcap.reports.headline import chsh_is_given
from nlcap.reports.measures import subject
from nlcap.statistics.estimates import TSIRELSON
from nlcap.support.host import ignoring
from nlcap.support.markup import safe, tag

MOST_CORRELATORS = 25  # more would be unreadable, so the whole box is drawn instead
TSIRELSON_BITS = 0.12757  # the capacity of the box that reaches Tsirelson's bound
# Widths and heights in inches. Two of the usual width fit side by side on a page.
USUAL_SIZE, NUMBER_LINE_SIZE, CORRELATORS_SIZE = (4.6, 3.7), (4.6, 2.3), (4.6, 3.2)
CURVE_SIZE = (6.0, 4.0)
DOTS_PER_INCH = 160  # sharp on a dense screen, while the page stays small enough to mail


def of_results(analysis: Findings) -> list[str]:
    """The Bell value and the capacity beside their limits, and the growth of the evidence."""
    figures, given, chsh = [], analysis.given, analysis.chsh
    shows_chsh = given is None or chsh_is_given(analysis)
    has_error = analysis.box.counts is not None or (shows_chsh and chsh and chsh.error)
    bars = ", with its standard error" if has_error else ""
    if given is not None and analysis.bell_value and not chsh_is_given(analysis):
        marks = {"local": given.local_bound, "no-signalling": given.no_signalling_bound}
        draw = partial(estimates.beside, analysis.bell_value, marks, "Bell value")
        figures.append(_figure(f"The value of your inequality{bars}.", draw, NUMBER_LINE_SIZE))
    elif chsh is not None:
        draw = partial(estimates.beside, chsh, {"local": 2, "Tsirelson": TSIRELSON}, "CHSH value S")
        figures.append(
            _figure(f"S{bars}, beside the local and quantum limits.", draw, NUMBER_LINE_SIZE)
        )
    if analysis.capacity and analysis.capacity.error and analysis.measures[FORWARD].converged:
        marks = {"local": 0.0}
        marks |= {"Tsirelson's box": TSIRELSON_BITS} if analysis.box.shape == (2,) * 4 else {}
        draw = partial(estimates.beside, analysis.capacity, marks, "capacity (bits per round)")
        figures.append(_figure(f"The capacity from Alice to Bob{bars}.", draw, NUMBER_LINE_SIZE))
    if analysis.sequential is not None:
        draw = partial(evidence, analysis.sequential)
        figures.append(_figure("The evidence as the trials came in.", draw))
    return figures


def of_data(analysis: Findings) -> str:
    """The correlators if they are few, and otherwise all the probabilities."""
    box = analysis.box
    if box.shape[:2] != (2, 2) or box.measured.sum() > MOST_CORRELATORS:
        return _figure(f"The probabilities of {subject(analysis)}.", partial(tables.box, box))
    bars = "" if box.counts is None else ", with their standard errors"
    return _figure(f"The correlators{bars}.", partial(estimates.correlators, box), CORRELATORS_SIZE)


def of_inequality(analysis: Findings, inequality: Any) -> str:
    draw = partial(tables.inequality, inequality, labels=analysis.box.labels)
    return _figure("Its coefficients, which are too many for a table.", draw)


def curves(analyses: Sequence[Findings]) -> list[str]:
    """The capacity against the last column of ``--by``, for each file and outer group."""
    sweeps: dict[tuple[str, ...], list[Findings]] = {}
    for analysis in analyses:
        if analysis.reading.group and analysis.capacity:
            *outer, _ = (f"{name}={value}" for name, value in analysis.reading.group.items())
            sweeps.setdefault((analysis.source, *outer), []).append(analysis)
    figures = []
    for title, points in sweeps.items():
        *_, name = points[0].reading.group
        labels = [point.reading.group[name] for point in points]
        places = [number(label.removesuffix("°")) for label in labels]
        values = [point.capacity for point in points if point.capacity]
        floors = [p.guaranteed_bound.lower if p.guaranteed_bound else None for p in points]
        draw = partial(curve, name, labels, places, values, floors, points[0].level)
        figures.append(_figure(f"The capacity by {name}: {', '.join(title)}", draw, CURVE_SIZE))
    return figures


def _figure(
    caption: str, draw: Callable[[Any], object], size: tuple[float, float] = USUAL_SIZE
) -> str:
    picture = io.BytesIO()
    with styled(), ignoring("Glyph"):  # a label in a script that the font lacks
        figure = Figure(figsize=size)
        draw(figure.add_subplot())
        figure.savefig(picture, format="png", dpi=DOTS_PER_INCH)
    data = base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="{safe(caption)}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"
