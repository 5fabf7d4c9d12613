"""``nlcap analyze``."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import click

from nlcap.cli import options
from nlcap.cli.options import echo, reading_options
from nlcap.support.errors import InputError
from nlcap.support.storage import sha256_of, write_text

if TYPE_CHECKING:
    from nlcap.analysis import Analysis
    from nlcap.files.explaining import Reading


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
    help="The confidence level of the lower bounds on the capacity. The default is 0.95.",
)
@click.option(
    "--inequality",
    metavar="NAME|FILE",
    help="An inequality that you fixed before the run: chsh, chsh:+-++ (with its signs), ch, "
    'cglmp, i3322, chained, or a JSON file with "coefficients" or "correlators".',
)
@click.option(
    "--pair-distribution",
    metavar="uniform|W,...",
    help="The chances from which each trial's pair of settings was drawn, in the order of the "
    "report's table. With --inequality, the results then allow for memory.",
)
@click.option(
    "--sequential",
    is_flag=True,
    help="Test a log of trials in their order, which allows for memory, drift and stopping at any "
    "time. The settings must be random. With --report, the evidence is plotted as it grows.",
)
@options.tol
@options.time_limit
@options.checkpoint
@options.as_json
@click.option(
    "--report", metavar="OUT.html", help="Also write one self-contained page, with plots."
)
@click.option(
    "--certificate",
    metavar="OUT",
    help="Save the evidence for the p-value and the guaranteed bound, for `nlcap verify`.",
)
@reading_options
def analyze(
    files: tuple[str, ...],
    how_to_read: dict[str, Any],
    by: tuple[str, ...],
    level: float,
    inequality: str | None,
    pair_distribution: str | None,
    sequential: bool,
    as_json: bool,
    report: str | None,
    certificate: str | None,
    **limits: Any,
) -> None:
    """Report the statistics and every measure of nonlocality for each FILE.

    A verdict comes first, and then the CHSH value S with its error, a p-value against local
    realism, the capacity with its error, and a guaranteed lower bound on it. The other measures and
    the optimal inequality follow. The time limit applies to each of these parts. While a long
    analysis runs, what is known so far is shown on standard error.

    Each FILE is read as by `nlcap capacity`. Several files or groups give comparison tables, or a
    JSON list. If one cannot be read, it is reported, the others go on, and the exit status is 1.

    \b
    Examples:
      nlcap analyze nist2015 --certificate bets.json
      nlcap analyze delft2015 --inequality chsh --pair-distribution uniform
      nlcap analyze trials.csv --sequential --report evidence.html
      nlcap analyze sweep.csv --by angle --report sweep.html
    """
    from nlcap.analysis import Commitment, gather
    from nlcap.cli.fixed_test import distribution_for, inequality_for
    from nlcap.cli.output import echo_warnings, terminal, watched
    from nlcap.files.explaining import read_each, with_group
    from nlcap.reports.bulletin import Bulletin
    from nlcap.reports.measures import quantum_warnings
    from nlcap.support.control import Control

    several = len(files) > 1 or bool(by)
    outputs = [report, certificate, limits["checkpoint"]]
    options.check_outputs(outputs, *files, *filter(None, [inequality]))
    if report is not None and find_spec("matplotlib") is None:
        raise InputError(
            '--report needs Matplotlib. In the nlcap folder, run: pip install ".[plots]"'
        )
    if certificate is not None and several:
        raise InputError("--certificate holds one table. Give one file, and --where for a group.")
    if sequential and inequality is not None:
        raise InputError("--sequential learns its own bets. Leave out --inequality.")
    fixed = None if inequality is None else inequality_for(inequality)
    # A bad limit or checkpoint is refused once, and is not blamed on each file.
    Control.checked(limits["time_limit"], checkpoint=limits["checkpoint"])

    command = click.get_current_context().meta[options.COMMAND]
    hashes = {file: sha256_of(file) for file in files} if report or as_json else {}

    def analysed(file: str, reading: "Reading") -> "Analysis | InputError":
        try:
            pairs = distribution_for(pair_distribution, shape := reading.box.shape)
            test = Commitment(level, fixed(shape) if fixed else None, pairs, sequential)
            place = with_group(file, reading.group) if several else ""
            with Bulletin(partial(click.echo, err=True), terminal()).running() as bulletin:
                watch = partial(watched, place=place, on_line=bulletin.hear)
                found = gather(file, reading, test, **limits, watch=watch, bulletin=bulletin)
            return replace(found, command=command, sha256=hashes.get(file))
        except InputError as error:
            return InputError(f"{with_group(file, reading.group)}: {error}")

    outcomes: list[Analysis | tuple[str, str]] = []
    how_to_read = how_to_read | {"by": ",".join(by) or None}
    readings = ((file, *found) for file in files for found in read_each(file, **how_to_read))
    for file, group, reading in readings:
        found = reading if isinstance(reading, InputError) else analysed(file, reading)
        if isinstance(found, InputError):
            if len(files) == 1 and not group:
                raise found
            echo(f"Error: {found}", err=True)
            outcomes.append((file, str(found)))
            continue
        outcomes.append(found)
        if found.interrupted:
            break

    analyses = [outcome for outcome in outcomes if not isinstance(outcome, tuple)]
    errors = [outcome[1] for outcome in outcomes if isinstance(outcome, tuple)]
    if as_json:
        _echo_json(outcomes, several)
    elif analyses:
        _echo_text(analyses, several)
    for analysis in analyses:  # last, so that they are not scrolled away
        echo_warnings(analysis.source, analysis.reading, *quantum_warnings(analysis))
    if report is not None:
        from nlcap.reports.page import page

        write_text(report, page(analyses, errors))
        echo(f"The report is in {report}", err=True)
    if any(analysis.interrupted for analysis in analyses):
        raise SystemExit(options.INTERRUPTED)
    if certificate is not None:
        _save_certificate(certificate, analyses[0])
    if errors:
        raise SystemExit(1)


def _save_certificate(path: str, analysis: "Analysis") -> None:
    from nlcap.statistics.trials import save_results, why_no_guarantee

    results = [result for result in (analysis.p_value, analysis.guaranteed_bound) if result]
    if not results:
        reason = why_no_guarantee(analysis.box) or "the tests were skipped"
        raise InputError(
            f"There are no bets to save, because {reason}. To certify the capacity of the box "
            "itself, use nlcap capacity --certificate."
        )
    save_results(path, *results)
    echo(f"The certificate is in {path}", err=True)


def _echo_json(outcomes: "list[Analysis | tuple[str, str]]", several: bool) -> None:
    from nlcap.cli.output import echo_json
    from nlcap.reports.documents import analysis_json

    documents = [
        {"input": {"source": item[0]}, "error": item[1]}
        if isinstance(item, tuple)
        else analysis_json(item)
        for item in outcomes
    ]
    echo_json(documents if several else documents[0])


def _echo_text(analyses: "list[Analysis]", several: bool) -> None:
    from nlcap.cli.output import terminal
    from nlcap.reports.text import comparison, report

    write = terminal()
    echo(
        comparison(analyses, write) if several else report(analyses[0], write, with_warnings=False)
    )
