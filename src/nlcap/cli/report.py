"""Results in plain words, and as JSON."""

import json
import shutil
import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import click

from nlcap.boxes.box import Box, describe_scenario
from nlcap.files.reading import Reading
from nlcap.measures.result import Result
from nlcap.support.printing import format_bounds, format_value, plural

MARGIN = 13
MOST_LABELS = 8  # of one axis, in the report


def echo_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Print headings on the left and wrapped text on the right, with control characters escaped."""
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)
    for heading, text in rows:
        safe = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
        lines = textwrap.wrap(safe, width - MARGIN, break_long_words=False, break_on_hyphens=False)
        click.echo(click.style(heading.ljust(MARGIN), bold=True) + f"\n{' ' * MARGIN}".join(lines))


def echo_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def reading_rows(source: str, reading: Reading) -> list[tuple[str, str]]:
    """What was read, and whether its counts signal."""
    box = reading.box
    rows = [("Read", f"{source}: {reading.understood}"), ("", describe_scenario(box.shape))]
    for axis, names in asdict(box.labels).items():
        if names != tuple(map(str, range(len(names)))):
            shown = ", ".join(names[:MOST_LABELS]) + (", ..." if len(names) > MOST_LABELS else "")
            party, kind = axis.split("_")
            rows.append(("", f"{party.title()}'s {kind}, in order: {shown}"))
    if not box.measured.all():
        rows.append(
            (
                "",
                f"{box.measured.sum()} of the {box.measured.size} pairs of settings were measured. "
                "The others are left free, so the results concern the measured pairs alone.",
            )
        )
    if box.counts is not None:
        trials = plural(round(float(box.counts.sum(dtype=float))), "trial")
        rows.append(("", f"{trials}, fitted by the most likely no-signalling box"))
    return [*rows, ("Signalling", signalling_text(box))]


def signalling_text(box: Box) -> str:
    if (test := box.signalling) is None:
        return "not tested, since there are no raw counts"
    p = f"p = {test.p_value:.2g}" if test.p_value > 1e-300 else "p < 1e-300"
    figures = (
        f"({p}; G = {test.statistic:.3g} on {plural(test.degrees_of_freedom, 'degree')} of freedom)"
    )
    if not test.signals:
        return f"the raw counts show no significant signalling {figures}"
    return (
        f"WARNING: the raw counts signal {figures}. The results describe the fitted box, and may "
        "not describe the experiment."
    )


def capacity_rows(result: Result, who: str) -> list[tuple[str, str]]:
    lower, upper = format_bounds(result.lower, result.upper)
    bounds = f"certified between {lower} and {upper}"
    if not result.converged:
        rows = [("Capacity", f"{bounds} bits per round, from {who}")]
        rows.append(("", f"not converged ({result.stop_reason.replace('_', ' ')})"))
    else:
        value = format_value(result.lower, result.upper)
        rows = [("Capacity", f"{value} bits per round, from {who}"), ("", bounds)]
        if result.lower == 0:
            rows.append(("", "no nonlocality was found: the box is local to within that bound"))
    if result.box.counts is not None and result.lower > 0:
        rows.append(("", "these bounds are for the fitted box, and are not statistical error bars"))
    solver = f" with {result.solver}" if result.solver else ""
    steps = plural(result.iterations, "iteration")
    return [*rows, ("Method", f"{result.method}{solver}, {steps}, {result.seconds:.2g} s")]


def result_json(result: Result) -> dict[str, Any]:
    keys = "value lower upper converged stop_reason tol method solver iterations seconds"
    return {key: getattr(result, key) for key in keys.split()}


def reading_json(source: str, reading: Reading) -> dict[str, Any]:
    box, test = reading.box, reading.box.signalling
    return {
        "input": {
            "source": source,
            "understood": reading.understood,
            "shape": list(box.shape),
            "labels": asdict(box.labels),
            "measured_pairs": int(box.measured.sum()),
            "trials": None if box.counts is None else box.counts.sum().item(),
        },
        "signalling": None if test is None else asdict(test) | {"signals": test.signals},
    }
