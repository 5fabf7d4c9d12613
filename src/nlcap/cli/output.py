"""Print results on standard output, and progress and warnings on standard error."""

import json
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import click

from nlcap.cli.options import echo
from nlcap.solvers.run import Progress
from nlcap.support.long_work import long_work
from nlcap.support.printing import Writer, format_interval, printable
from nlcap.support.progress import search_lines, search_text

if TYPE_CHECKING:  # a command that reads no table does not wait for the reader
    from nlcap.files.explaining import Reading

NARROWEST, WIDEST = 60, 100  # columns: tables need the first, and longer lines are hard to read

QUIET_SECONDS = 2.0  # the least time before each line in a log, so that quick work prints nothing
LOG_GROWTH = 1.2  # each line waits until the time has grown by this, so an hour takes only some 40

FLAG_SPELLINGS = {  # words in the library's warnings, and what the command line says for them
    "time_limit": "--time-limit",
    "max_evaluations": "--max-evaluations",
    'method="columns"': "--method columns",
    " with another seed": "",
    "Raise tol": "Raise --tol",
    "raise tol": "raise --tol",
}


def terminal() -> Writer:
    width = min(max(shutil.get_terminal_size((WIDEST, 24)).columns, NARROWEST), WIDEST)
    return Writer(width, lambda text: click.style(text, bold=True))


def echo_rows(rows: Iterable[tuple[str, str]]) -> None:
    for line in terminal().rows(rows):
        echo(line)


def echo_json(document: Any) -> None:
    echo(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def watched(task: str) -> Iterator[Callable[[Progress], None]]:
    """A solver's callback: a live line on a terminal, and a line now and then in a log."""
    due = QUIET_SECONDS

    def line(progress: Progress) -> str:
        bounds = format_interval(progress.lower, progress.upper)
        return f"{task}: in {bounds} after {progress.iteration} steps, {progress.seconds:.0f} s"

    def log(progress: Progress) -> None:
        nonlocal due
        if progress.seconds >= due:
            due = max(progress.seconds + QUIET_SECONDS, LOG_GROWTH * progress.seconds)
            echo(line(progress), err=True)

    with reported_warnings(), ExitStack() as stack:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status(Text(task)))
            stack.enter_context(
                long_work(progress=lambda *at: status.update(Text(search_text(*at))))
            )
            yield lambda progress: status.update(Text(line(progress)))
        else:
            stack.enter_context(long_work(progress=search_lines(lambda text: echo(text, err=True))))
            yield log


@contextmanager
def reported_warnings() -> Iterator[None]:
    """Print warnings as plain lines once the work is over, with flags in place of keywords."""
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):  # SCS prints
        warnings.simplefilter("always", UserWarning)
        yield
    for warning in caught:
        message = str(warning.message)
        for keyword, flag in FLAG_SPELLINGS.items():
            message = message.replace(keyword, flag)
        echo(f"Warning: {message}", err=True)


def echo_reading(source: str, reading: "Reading") -> None:
    from nlcap.reports.understood import reading_lines

    echo("\n".join(reading_lines(source, reading, terminal())))


def echo_warnings(source: str, reading: "Reading", *more: str) -> None:
    """One line for each, on standard error."""
    from nlcap.reports.understood import titled, warnings_of

    for text in *warnings_of(reading), *more:
        heading = click.style("WARNING:", fg="yellow", bold=True)
        echo(f"{heading} {printable(text)} [{printable(titled(source, reading))}]", err=True)
