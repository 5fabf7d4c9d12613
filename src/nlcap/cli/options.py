"""What several commands share. Nothing here loads NumPy, so ``--help`` is quick."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import click

from nlcap.support.errors import InputError
from nlcap.support.storage import as_path, check_writable

ONE_OR_TWO = "ALICE [BOB]"  # the metavar by which `OneOrTwo` knows its options
UNDECIDED = 3  # the exit status of verify if it could not check; 1 is a refusal, and 2 is Click's
INTERRUPTED = 130  # the exit status that shells give to Ctrl-C

tol = click.option(
    "--tol",
    type=float,
    metavar="GAP",
    help="Stop when the certified bounds are this close. The default is 1e-6, or closer where "
    "that comes easily.",
)
time_limit = click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Stop after this long, with the best bounds so far.",
)
checkpoint = click.option(
    "--checkpoint",
    metavar="FILE",
    help="Save the progress of a long search over outcomes in this file, and resume from it.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, for other programs.")

# The options that say how to read a file.
FLAGS: dict[str, dict[str, Any]] = {
    "columns": {
        "metavar": "ROLE=NAME,...",
        "multiple": True,
        "help": "Name the columns of the settings a, b, the outcomes r, s, and any count, "
        "probability, correlator, time or shots, where the header does not settle them.",
    },
    "where": {
        "metavar": "NAME=VALUE",
        "multiple": True,
        "help": "Read only one group of rows, as in backend=lima.",
    },
    "merge": {
        "metavar": "OUTCOME=OTHER,...",
        "multiple": True,
        "help": "Add an outcome to another, as in none=0. By default no-click outcomes are kept.",
    },
    "bit_order": {
        "type": click.Choice(["alice-right", "alice-left"], case_sensitive=False),
        "help": "Alice's side of a bit string, as in Qiskit's counts.",
    },
    "bits": {
        "metavar": "ALICE,BOB",
        "help": "The two bits of a wider register, as in 0,3, counting from 0 on the right.",
    },
    "order": {
        "metavar": "LETTERS",
        "help": "The order of the outcomes r, s and the settings a, b in a label such as 0110, a "
        "matrix or an array, as in abrs.",
    },
    "settings": {
        "metavar": "AxB",
        "help": "The numbers of settings, as in 2x3, where only the order of the rows gives them.",
    },
    "angles": {
        "type": click.Choice(["polariser", "half-wave"], case_sensitive=False),
        "help": "Whether the angles in a table of coincidences are those of polarisers or of "
        "half-wave plates.",
    },
    "repeats": {
        "type": click.Choice(["add", "average"], case_sensitive=False),
        "help": "What to do if only some outcomes of a pair of settings have several rows.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook, if several hold a table."},
    "variable": {"metavar": "NAME", "help": "The array of an .npz or .mat file, if several fit."},
    "decimal": {
        "type": click.Choice([".", ","]),
        "help": "The decimal mark, where 1.234 could be read both ways.",
    },
    "encoding": {"metavar": "NAME", "help": "The code page of a text table, such as cp1251."},
}

COMMAND = "nlcap.command"  # the key in Click's context for the command line as it was typed
UNPRINTED = "nlcap.unprinted"  # the key in Click's context for the reason why output was lost


class OneOrTwo(click.Command):
    """Lets an option that takes Alice's number and Bob's be given one number for both."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        flags = [p.opts[0] for p in self.params if p.metavar == ONE_OR_TWO]
        words = [
            part
            for arg in args
            for part in (arg.split("=", 1) if arg.split("=")[0] in flags else [arg])
        ]
        for i in reversed(range(len(words) - 1)):
            if words[i] in flags and not _is_number("".join(words[i + 2 : i + 3])):
                words.insert(i + 1, words[i + 1])
        return super().parse_args(ctx, words)


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def check_outputs(outputs: Sequence[str | None], *inputs: str) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file."""
    seen = set()
    for output in (output for output in outputs if output is not None):
        check_writable(output)
        target = as_path(output)
        for source in map(as_path, inputs):
            if target.exists() and source.exists() and target.samefile(source):
                raise InputError(f"{output}: this is the input file. Save under another name.")
        if target.resolve() in seen:
            raise InputError(f"{output}: two outputs name the same file. Give each its own.")
        seen.add(target.resolve())


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command ``how_to_read``: the keyword arguments for `read_and_explain`."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in FLAGS}
        how_to_read = {
            name: ",".join(value) if isinstance(value, tuple) else value
            for name, value in given.items()
            if value not in (None, ())
        }
        command(how_to_read=how_to_read, **arguments)

    for name, settings in reversed(FLAGS.items()):
        click.option(f"--{name.replace('_', '-')}", **settings)(gathered)
    return gathered


def echo(text: str, err: bool = False) -> None:
    """Print, and carry on if that fails, so that the command can still save its files."""
    try:
        click.echo(text, err=err)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):  # which is no fault, as after `| head`
            click.get_current_context().meta[UNPRINTED] = error.strerror
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, (sys.stderr if err else sys.stdout).fileno())
        os.close(nowhere)
