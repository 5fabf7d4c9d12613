"""The commands that make one call and print its result: capacity, compare, verify and werner."""

from dataclasses import asdict
from typing import Any

import click

from nlcap.cli import options
from nlcap.cli.options import echo, reading_options
from nlcap.support.errors import CertificateError, InputError


class Undecided(click.ClickException):
    """Ends ``nlcap verify`` with a status that no script can take for a false certificate's."""

    exit_code = options.UNDECIDED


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
    from nlcap.cli import output
    from nlcap.core.capacity import capacity
    from nlcap.files.explaining import read_and_explain
    from nlcap.reports.results import capacity_rows, result_json
    from nlcap.reports.understood import reading_json

    reading = read_and_explain(file, **how_to_read)
    options.check_outputs([certificate, how["checkpoint"]], file)
    swap = direction in ("bob-to-alice", "ba")
    with output.watched("Capacity") as (callback, how["progress"]):
        result = capacity(reading.box.swapped() if swap else reading.box, callback=callback, **how)

    if as_json:
        about = {"unit": "bits", "direction": "bob-to-alice" if swap else "alice-to-bob"}
        output.echo_json(result_json(result) | about | reading_json(file, reading))
    else:
        who = "Bob to Alice" if swap else "Alice to Bob"
        output.echo_reading(file, reading)
        output.echo_rows(capacity_rows(result, who, reading))
    output.echo_warnings(file, reading)
    if certificate is not None:  # after the report, so that a full disk does not lose the answer
        result.save(certificate)
        if not as_json:
            turned = ", with the parties exchanged, so that its Alice is your Bob" if swap else ""
            output.echo_rows([("Certificate", f"saved to {certificate}{turned}")])
    if result.stop_reason == "interrupted":
        raise SystemExit(options.INTERRUPTED)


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
    from nlcap.cli import output
    from nlcap.files.explaining import read_and_explain
    from nlcap.measures.comparison import compare
    from nlcap.reports.understood import reading_json

    reading = read_and_explain(file, **how_to_read)
    given = {name: value for name, value in how.items() if value not in (None, ())}
    with output.reported_warnings():
        table = compare(reading.box, progress=True, **given)

    if as_json:
        output.echo_json(asdict(table) | {"unit": "bits"} | reading_json(file, reading))
    else:
        output.echo_reading(file, reading)
        echo(f"\n{table}")
    output.echo_warnings(file, reading)
    if any(row.stop_reason == "interrupted" for row in table):
        raise SystemExit(options.INTERRUPTED)


@click.command()
@click.argument("certificate")
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Give up after this long, with nothing decided.",
)
@options.checkpoint
@options.as_json
def verify(certificate: str, as_json: bool, **how: Any) -> None:
    """Check a CERTIFICATE, with no solver.

    CERTIFICATE is a file that --certificate wrote. Its bounds are recomputed from the witnesses
    that it holds, such as a classical model and a Bell inequality. The exit status is 0 if they
    support its claims, and 1 if they do not or the file is malformed. It is 3 if the file could not
    be checked, as for want of time or memory, and 130 after Ctrl-C.

    A p-value or a guaranteed bound rests on bets against local realism. Those are replayed on the
    counts, which cannot show that they were chosen without a look at the counts.

    \b
    Example:
      nlcap capacity delft2015 --certificate proof.json
      nlcap verify proof.json
    """
    from nlcap.certificates.file import verify
    from nlcap.cli import output
    from nlcap.reports.results import verification_json, verification_rows

    try:
        with output.watched("Checking") as (_, how["progress"]):
            checked = verify(certificate, **how)
    except KeyboardInterrupt:
        raise SystemExit(options.INTERRUPTED) from None
    except Exception as error:
        if isinstance(error, CertificateError) and not error.is_out_of_reach:
            raise
        cause = error if isinstance(error, InputError) else f"{error!r}. Mend that, and try again."
        raise Undecided(f"Could not check. {cause}") from None
    if as_json:
        output.echo_json(verification_json(checked))
    else:
        output.echo_rows(verification_rows(certificate, checked))
    if lost := click.get_current_context().meta.get(options.UNPRINTED):
        raise Undecided(f"The output was lost ({lost}). Send it elsewhere.")


@click.command()
@click.argument("settings", nargs=-1, type=int, metavar="[A [B]]")
@click.option(
    "--starts", default=4, show_default=True, help="How many independent searches to run."
)
@click.option("--steps", default=2000, show_default=True, help="The steps of each search.")
@click.option("--seed", default=0, show_default=True, help="The random seed of all the searches.")
@click.option("--workers", type=int, help="Processes to use. The default is one for each core.")
@click.option(
    "--checkpoint", metavar="FILE", help="Save each finished search here, and resume from it."
)
@click.option("--certificate", metavar="OUT", help="Save the proof, for `nlcap verify`.")
@click.option(
    "--shipped", is_flag=True, help="Take the best result that comes with nlcap, and do not search."
)
@options.as_json
def werner(
    settings: tuple[int, ...], certificate: str | None, shipped: bool, as_json: bool, **how: Any
) -> None:
    """Prove Werner states nonlocal, with A settings for Alice and B for Bob.

    A heuristic seeks the measurements that tolerate the most noise, and the visibility that they
    reach is then proven exactly. With no A, list the shipped records and the commands that found
    them.

    \b
    Examples:
      nlcap werner
      nlcap werner 24 --starts 8 --certificate proof.json
      nlcap werner 30 --shipped --certificate proof.json
    """
    from nlcap.cli import output
    from nlcap.reports.results import record_json, record_row
    from nlcap.werner import records, search

    if len(settings) > 2 or (not settings and (certificate or how["checkpoint"])):
        raise InputError("Give one number of settings or two, as in `nlcap werner 24`.")
    options.check_outputs([certificate, how["checkpoint"]])
    if not settings:
        found = records()
    elif shipped:
        found = [record for record in records() if record.settings == (settings[0], settings[-1])]
        if not found:
            raise InputError("No record of that size is shipped. `nlcap werner` lists them.")
    else:
        with output.reported_warnings():
            found = [search(settings=(settings[0], settings[-1]), **how)]

    if as_json:
        documents = [record_json(record) for record in found]
        output.echo_json(documents[0] if settings else documents)
    else:
        output.echo_rows(map(record_row, found))
    if certificate is not None:  # after the report, so that a full disk does not lose the answer
        found[0].save(certificate)
        if not as_json:
            output.echo_rows([("Certificate", f"saved to {certificate}")])
