"""``nlcap analyze``."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from nlcap.cli import options
from nlcap.cli.reading import reading_options
from nlcap.support.errors import InputError
from nlcap.support.storage import write_text

if TYPE_CHECKING:
    from nlcap.cli.analysis import Analysis


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--by",
    metavar="NAME",
    multiple=True,
    help="Give a result for each value of this column. With --report, a sweep gets a curve.",
)
@click.option(
    "--level",
    type=click.FloatRange(0.5, 1, min_open=True, max_open=True),
    default=0.95,
    help="Of the one-sided confidence bound, for counts. The default is 0.95.",
)
@options.tol
@options.time_limit
@options.as_json
@click.option(
    "--report", metavar="OUT.html", help="Also write one self-contained page, with plots."
)
@reading_options
def analyze(
    files: tuple[str, ...],
    how_to_read: dict[str, Any],
    by: tuple[str, ...],
    level: float,
    as_json: bool,
    report: str | None,
    **limits: Any,
) -> None:
    """Report every measure of nonlocality for each FILE.

    That is the capacity in both directions, the single-shot cost, the statistical strength, the
    critical visibility, a confidence bound, the optimal Bell inequality and the nearest known
    facet. The time limit applies to each measure. Several files or groups give a comparison table,
    or a JSON list; one that cannot be read is reported, the others go on, and the exit status is 1.

    \b
    Examples:
      nlcap analyze delft2015
      nlcap analyze delft2015 nist2015 vienna2015 --report bell-tests.html
      nlcap analyze sweep.csv --by angle --report sweep.html
    """
    from nlcap.cli.analysis import analyse
    from nlcap.cli.understood import echo_warnings
    from nlcap.files.explaining import read_each

    options.check_output(report, *files)
    if report is not None and find_spec("matplotlib") is None:
        raise InputError(
            '--report needs Matplotlib. In the nlcap folder, run: pip install ".[plots]"'
        )
    outcomes: list[Analysis | tuple[str, str]] = []
    how_to_read = how_to_read | {"by": ",".join(by) or None}
    readings = ((file, *found) for file in files for found in read_each(file, **how_to_read))
    for file, group, reading in readings:
        if isinstance(reading, InputError):
            if len(files) == 1 and not group:
                raise reading
            click.echo(f"Error: {reading}", err=True)
            outcomes.append((file, str(reading)))
            continue
        outcomes.append(analysis := analyse(file, reading, level, **limits))
        if analysis.interrupted:
            break

    analyses = [outcome for outcome in outcomes if not isinstance(outcome, tuple)]
    errors = [outcome for outcome in outcomes if isinstance(outcome, tuple)]
    several = len(files) > 1 or bool(by)
    if as_json:
        _echo_json(outcomes, several)
    elif analyses:
        _echo_text(analyses, level, several)
    for analysis in analyses:  # last, so that they are not scrolled away
        echo_warnings(analysis.source, analysis.reading)
    if report is not None:
        from nlcap.cli.page import page

        write_text(report, page(analyses, errors, level))
        click.echo(f"The report is in {report}", err=True)
    if any(analysis.interrupted for analysis in analyses):
        raise SystemExit(options.INTERRUPTED)
    if errors:
        raise SystemExit(1)


def _echo_json(outcomes: "list[Analysis | tuple[str, str]]", several: bool) -> None:
    from nlcap.cli.analysis_text import analysis_json
    from nlcap.cli.report import echo_json

    documents = [
        {"input": {"source": item[0]}, "error": item[1]}
        if isinstance(item, tuple)
        else analysis_json(item)
        for item in outcomes
    ]
    echo_json(documents if several else documents[0])


def _echo_text(analyses: "list[Analysis]", level: float, several: bool) -> None:
    from nlcap.cli import analysis_text as text
    from nlcap.cli.report import echo_rows, echo_table
    from nlcap.cli.understood import echo_reading

    if several:
        echo_table(text.comparison_cells(analyses, level), header=True)
        click.echo(f"{text.UNITS}\n")
        understood = (f"{each.source}: {each.reading.understood}" for each in analyses)
        echo_rows(("Read", line) for line in dict.fromkeys(understood))
        return
    for analysis in analyses:
        echo_reading(analysis.source, analysis.reading)
        click.echo()
        echo_table(text.measure_cells(analysis))
        click.echo()
        echo_rows(text.finding_rows(analysis))
