"""``nlcap capacity``."""

from typing import Any

import click

from nlcap.cli import options
from nlcap.cli.reading import reading_options


@click.command()
@click.argument("file")
@click.option(
    "--method",
    type=click.Choice(["auto", "columns", "primal", "dual", "algorithm1"], case_sensitive=False),
    default="auto",
    help="How to solve. The default is column generation, or primal if --solver is given.",
)
@click.option("--solver", metavar="NAME", help="A CVXPY solver for primal or dual, such as SCS.")
@options.tol
@options.time_limit
@click.option(
    "--direction",
    type=click.Choice(["alice-to-bob", "bob-to-alice", "ab", "ba"], case_sensitive=False),
    default="alice-to-bob",
    help="Who sends the message. The default is Alice.",
)
@click.option(
    "--upper-only",
    is_flag=True,
    help="Leave the lower bound at 0, where very many settings make it slow.",
)
@options.checkpoint
@options.as_json
@click.option(
    "--certificate", metavar="OUT", help="Save the proof of both bounds, for `nlcap verify`."
)
@reading_options
def capacity(
    file: str,
    how_to_read: dict[str, Any],
    direction: str,
    as_json: bool,
    certificate: str | None,
    **how: Any,
) -> None:
    """Find the nonlocal capacity of the box in FILE.

    FILE holds counts, single trials, probabilities or correlators: a table or a matrix as text or
    in a spreadsheet, Qiskit's counts, or an array. The names delft2015, nist2015 and vienna2015
    stand for those experiments. The report begins with how the file was understood.

    Ctrl-C prints the best certified bounds so far.

    \b
    Examples:
      nlcap capacity delft2015
      nlcap capacity counts.csv --direction bob-to-alice --json
      nlcap capacity box.npy --method dual --solver SCS --tol 1e-4
    """
    from nlcap.cli import report
    from nlcap.cli.progress import watched
    from nlcap.cli.understood import echo_reading, echo_warnings
    from nlcap.core.capacity import capacity
    from nlcap.files.explaining import read_and_explain
    from nlcap.reports.capacity import capacity_rows
    from nlcap.reports.documents import result_json
    from nlcap.reports.understood import reading_json

    reading = read_and_explain(file, **how_to_read)
    options.check_outputs([certificate, how["checkpoint"]], file)
    swap = direction in ("bob-to-alice", "ba")
    with watched("Capacity") as callback:
        result = capacity(reading.box.swapped() if swap else reading.box, callback=callback, **how)

    if as_json:
        about = {"unit": "bits", "direction": "bob-to-alice" if swap else "alice-to-bob"}
        report.echo_json(result_json(result) | about | reading_json(file, reading))
    else:
        who = "Bob to Alice" if swap else "Alice to Bob"
        echo_reading(file, reading)
        report.echo_rows(capacity_rows(result, who))
    echo_warnings(file, reading)
    if certificate is not None:  # after the report, so that a full disk does not lose the answer
        result.save(certificate)
        if not as_json:
            report.echo_rows([("Certificate", f"saved to {certificate}")])
    if result.stop_reason == "interrupted":
        raise SystemExit(options.INTERRUPTED)
