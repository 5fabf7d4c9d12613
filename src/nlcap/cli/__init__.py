"""The ``nlcap`` command."""

import shlex
import sys

import click

from nlcap.cli.analyze import analyze
from nlcap.cli.commands import capacity, compare, verify, werner
from nlcap.cli.optimize import optimize
from nlcap.cli.options import COMMAND, UNPRINTED
from nlcap.support import __version__
from nlcap.support.errors import InputError


class Commands(click.Group):
    """Turns the errors that users can cause into one line, with exit status 1."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[COMMAND] = shlex.join(["nlcap", *map(str, args)])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        try:
            outcome = super().invoke(ctx)
            if UNPRINTED in ctx.meta:
                raise InputError(f"The output was lost ({ctx.meta[UNPRINTED]}). Send it elsewhere.")
            return outcome
        except BrokenPipeError:
            raise  # Click ends quietly when the reader of a pipe has left
        except (InputError, OSError) as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("Out of memory. Use fewer settings or outcomes.") from None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nlcap", message="%(prog)s %(version)s")
def main() -> None:
    """The nonlocal capacity of Bell correlations: the bits per round that Alice must send Bob to
    reproduce them classically, with certified bounds.

    \b
    Examples:
      nlcap capacity delft2015
      nlcap capacity counts.csv --certificate proof.json
      nlcap verify proof.json
      nlcap analyze counts.csv --report report.html
      nlcap optimize qutrits:0.62
    """
    for stream in sys.stdout, sys.stderr:  # a legacy console cannot show every label or symbol
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


main.add_command(capacity)
main.add_command(compare)
main.add_command(verify)
main.add_command(analyze)
main.add_command(optimize)
main.add_command(werner)
