"""Results in plain words, and as JSON."""

import json
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click

from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.result import Result
from nlcap.support.printing import format_bounds, format_value, plural, printable

MARGIN = 13


def echo_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Print headings on the left and wrapped text on the right, with control characters escaped."""
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)
    for heading, text in rows:
        lines = textwrap.wrap(
            printable(text), width - MARGIN, break_long_words=False, break_on_hyphens=False
        )
        click.echo(click.style(heading.ljust(MARGIN), bold=True) + f"\n{' ' * MARGIN}".join(lines))


def echo_table(
    rows: Sequence[Sequence[str]], header: bool = False, indent: int = 0, numbers_from: int = 99
) -> None:
    """Print aligned columns, with either the first row or the first column in bold.

    The columns from ``numbers_from`` on are aligned to the right.
    """
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for i, row in enumerate(cells):
        padded = [
            cell.ljust(width) if j < numbers_from else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        padded[-1] = padded[-1].rstrip()
        click.echo(
            " " * indent
            + "  ".join(
                click.style(cell, bold=(i if header else j) == 0) for j, cell in enumerate(padded)
            )
        )


def echo_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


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


def inequality_json(inequality: BellInequality) -> dict[str, Any]:
    return {"coefficients": inequality.coefficients.tolist(), "local_bound": inequality.local_bound}
