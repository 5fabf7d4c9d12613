"""Print results on standard output, and progress and warnings on standard error."""

import json
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

import click

from nlcap.cli.options import echo
from nlcap.support.control import Report, search_lines, search_text
from nlcap.support.errors import ConvergenceWarning
from nlcap.support.printing import Writer, format_interval, printable

if TYPE_CHECKING:  # each command loads only the reader and the solvers that it uses
    from nlcap.files.explaining import Reading
    from nlcap.solvers.run import Progress

NARROWEST, WIDEST = 60, 100  # columns: tables need the first, and longer lines are hard to read

QUIET_SECONDS = 2.0  # the least time before each line in a log, so that quick work prints nothing
LOG_GROWTH = 1.2  # each line waits until the time has grown by this, so an hour takes only some 40

# The library's arguments that a warning may name, and that are flags on the command line.
ARGUMENTS = re.compile(r'\b(time_limit|max_evaluations|tol)\b|\bmethod="\w+"')


def terminal() -> Writer:
    width = min(max(shutil.get_terminal_size((WIDEST, 24)).columns, NARROWEST), WIDEST)
    return Writer(width, lambda text: click.style(text, bold=True))


def echo_rows(rows: Iterable[tuple[str, str]]) -> None:
    for line in terminal().rows(rows):
        echo(line)


def echo_json(document: Any) -> None:
    echo(json.dumps(document, indent=2, allow_nan=False))


@contextmanager
def watched(
    task: str, place: str = "", on_line: Callable[[], None] = lambda: None
) -> Iterator[tuple[Callable[["Progress"], None], Report]]:
    """A solver's callback and a scan's: a live line on a terminal, or occasional ones in a log.

    ``place`` names the file, where there are several. ``on_line`` is called after a line in a log.
    """
    due, task = QUIET_SECONDS, printable(f"{task}, for {place}" if place else task)

    def line(progress: "Progress") -> str:
        bounds = format_interval(progress.lower, progress.upper)
        return f"{task}: in {bounds} after {progress.iteration} steps, {progress.seconds:.0f} s"

    def write(text: str) -> None:
        echo(text, err=True)
        on_line()

    def log(progress: "Progress") -> None:
        nonlocal due
        if progress.seconds >= due:
            due = max(progress.seconds + QUIET_SECONDS, LOG_GROWTH * progress.seconds)
            write(line(progress))

    with reported_warnings(task), ExitStack() as stack:
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status(Text(task)))
            yield (
                lambda progress: status.update(Text(line(progress))),
                lambda *at: status.update(Text(search_text(*at))),
            )
        else:
            yield log, search_lines(write)


@contextmanager
def reported_warnings(task: str = "") -> Iterator[None]:
    """Print warnings as plain lines, with flags in place of keywords.

    Each is printed once, and at once: one about a checkpoint must not wait for the work to end.
    """
    said: set[str] = set()

    def show(*details: Any, **_: Any) -> None:
        message, category = str(details[0]), details[1]
        if category is ConvergenceWarning:  # the others may quote a user's own words
            message = ARGUMENTS.sub(_as_flag, message) + (f" [{task}]" if task else "")
        if message not in said:
            said.add(message)
            echo(f"Warning: {message}", err=True)

    with warnings.catch_warnings(), redirect_stdout(sys.stderr):  # SCS prints
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


def _as_flag(argument: re.Match[str]) -> str:
    return "--" + argument[0].replace("_", "-").replace("=", " ").replace('"', "")


def echo_reading(source: str, reading: "Reading") -> None:
    from nlcap.reports.understood import reading_lines

    echo("\n".join(reading_lines(source, reading, terminal())))


def echo_warnings(source: str, reading: "Reading", *more: str) -> None:
    """One line for each, on standard error."""
    from nlcap.reports.understood import titled, warnings_of

    for text in *warnings_of(reading), *more:
        heading = click.style("WARNING:", fg="yellow", bold=True)
        echo(f"{heading} {printable(text)} [{printable(titled(source, reading))}]", err=True)
