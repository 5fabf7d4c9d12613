"""``nlcap compare``."""

from dataclasses import asdict
from typing import Any

import click

from nlcap.cli import options
from nlcap.cli.reading import reading_options
from nlcap.cli.streams import echo


@click.command()
@click.argument("file")
@click.option(
    "--method",
    "methods",
    type=click.Choice(["columns", "algorithm1", "primal", "dual"], case_sensitive=False),
    multiple=True,
    help="A method to include; may be repeated. The default is all four.",
)
@click.option(
    "--solver",
    "solvers",
    metavar="NAME",
    multiple=True,
    help="A CVXPY solver for primal and dual; may be repeated. The default is Clarabel, ECOS, SCS.",
)
@options.tol
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="The time for each row. The default is 10."
)
@options.as_json
@reading_options
def compare(file: str, how_to_read: dict[str, Any], as_json: bool, **how: Any) -> None:
    """Compare the methods and solvers on the box in FILE.

    Each row gives a method's time, the status and value that it claims, its true error, and the
    bounds that its answer proves. FILE is read as by `nlcap capacity`.

    Ctrl-C prints the table so far.

    \b
    Examples:
      nlcap compare nist2015
      nlcap compare counts.csv --time-limit 60 --json
      nlcap compare box.npy --method dual --solver SCS --solver Clarabel
    """
    from nlcap.cli import report
    from nlcap.cli.progress import reported_warnings
    from nlcap.cli.understood import echo_reading, echo_warnings
    from nlcap.files.explaining import read_and_explain
    from nlcap.measures.comparison import compare
    from nlcap.reports.understood import reading_json

    reading = read_and_explain(file, **how_to_read)
    given = {name: value for name, value in how.items() if value not in (None, ())}
    with reported_warnings():
        table = compare(reading.box, progress=True, **given)

    if as_json:
        report.echo_json(asdict(table) | {"unit": "bits"} | reading_json(file, reading))
    else:
        echo_reading(file, reading)
        echo(f"\n{table}")
    echo_warnings(file, reading)
    if any(row.stop_reason == "interrupted" for row in table):
        raise SystemExit(options.INTERRUPTED)
