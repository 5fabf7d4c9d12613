"""Print rows of text, a capacity, and JSON."""

import json
import shutil
from collections.abc import Iterable
from typing import Any

import click

from nlcap.cli.streams import echo
from nlcap.measures.result import Result
from nlcap.support.printing import format_bounds, format_value, plural
from nlcap.support.text import Writer


def terminal() -> Writer:
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)
    return Writer(width, lambda text: click.style(text, bold=True))


def echo_rows(rows: Iterable[tuple[str, str]]) -> None:
    for line in terminal().rows(rows):
        echo(line)


def echo_json(document: Any) -> None:
    echo(json.dumps(document, indent=2, allow_nan=False))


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
