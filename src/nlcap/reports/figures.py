"""The pictures of a page, as images within its text. They need Matplotlib."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

from nlcap.boxes.box import signals_strongly
from nlcap.files.cells import number
from nlcap.plots import estimates, evidence, tables
from nlcap.plots.estimates import curve
from nlcap.plots.style import styled
from nlcap.reports.findings import FORWARD, Findings
from nlcap.reports.headline import chsh_is_given
from nlcap.reports.measures import subject
from nlcap.statistics.estimates import TSIRELSON
from nlcap.support.host import ignoring, overriding
from nlcap.support.markup import safe, tag

WITH_ERROR = ", with its standard error"
MOST_CORRELATORS = 25  # more would be unreadable, so the whole box is drawn instead
TSIRELSON_BITS = 0.12757  # the capacity of the box that reaches Tsirelson's bound
# Widths and heights in inches. Two of the usual width fit side by side on a page.
USUAL_SIZE, NUMBER_LINE_SIZE, CORRELATORS_SIZE = (4.6, 3.7), (4.6, 2.3), (4.6, 3.2)
CURVE_SIZE = (6.0, 4.0)
DOTS_PER_INCH = 160  # of a heat map, the one part of a figure that is not drawn as vectors
# Letters as outlines need no font, and fixed names make the same page come out the same.
SVG = {"svg.fonttype": "path", "svg.hashsalt": "nlcap", "svg.image_inline": True}


def of_results(analysis: Findings) -> list[str]:
    """The Bell value and the capacity beside their limits, and the growth of the evidence."""
    figures, given, chsh = [], analysis.given, analysis.chsh
    bars = WITH_ERROR if (estimate := analysis.bell_value or chsh) and estimate.error else ""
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
        draw = partial(
            estimates.beside, analysis.capacity, marks, "capacity, Alice to Bob (bits per round)"
        )
        caption = f"The capacity of {subject(analysis)} from Alice to Bob{WITH_ERROR}."
        figures.append(_figure(caption, draw, NUMBER_LINE_SIZE))
    if analysis.sequential is not None and not signals_strongly(analysis.box):
        draw = partial(evidence, analysis.sequential)
        figures.append(_figure("The evidence as the trials came in.", draw))
    return figures


def of_data(analysis: Findings) -> str:
    """The correlators if they are few, and otherwise all the probabilities."""
    box = analysis.box
    if box.shape[:2] != (2, 2) or box.measured.sum() > MOST_CORRELATORS:
        return _figure(f"The probabilities of {subject(analysis)}.", partial(tables.box, box))
    errors = analysis.reading.correlator_errors
    bars = "" if box.counts is None and errors is None else ", with their standard errors"
    draw = partial(estimates.correlators, box, errors)
    return _figure(f"The correlators{bars}.", draw, CORRELATORS_SIZE)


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
        caption = f"The capacity by {name}, from Alice to Bob: {', '.join(title)}"
        figures.append(_figure(caption, draw, CURVE_SIZE))
    return figures


def _figure(
    caption: str, draw: Callable[[Any], object], size: tuple[float, float] = USUAL_SIZE
) -> str:
    """A vector image. As an ``img`` it can run no script, and can be saved for a paper."""
    picture = io.BytesIO()
    # A label may be in a script that the font lacks.
    with styled(), overriding(rcParams, SVG), ignoring("Glyph"):
        figure = Figure(figsize=size)
        draw(figure.add_subplot())
        figure.savefig(picture, format="svg", dpi=DOTS_PER_INCH, metadata={"Date": None})
    data = base64.b64encode(picture.getvalue()).decode()
    image = f'<img alt="{safe(caption)}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"
