"""Print rows of text, and JSON."""

import json
import shutil
from collections.abc import Iterable
from typing import Any

import click

from nlcap.cli.streams import echo
from nlcap.support.printing import Writer

NARROWEST, WIDEST = 60, 100  # columns: tables need the first, and longer lines are hard to read


def terminal() -> Writer:
    width = min(max(shutil.get_terminal_size((WIDEST, 24)).columns, NARROWEST), WIDEST)
    return Writer(width, lambda text: click.style(text, bold=True))


def echo_rows(rows: Iterable[tuple[str, str]]) -> None:
    for line in terminal().rows(rows):
        echo(line)


def echo_json(document: Any) -> None:
    echo(json.dumps(document, indent=2, allow_nan=False))
