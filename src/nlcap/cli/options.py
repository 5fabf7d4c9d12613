"""What several commands share. Nothing here loads NumPy, so ``--help`` is quick."""

from collections.abc import Sequence

import click

from nlcap.support.errors import InputError
from nlcap.support.storage import as_path, check_writable

ONE_OR_TWO = "ALICE [BOB]"  # the metavar by which `OneOrTwo` knows its options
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
    """Apply `check_output` to several outputs, and refuse two that are one file."""
    seen = set()
    for output in (output for output in outputs if output is not None):
        check_output(output, *inputs)
        if (path := as_path(output).resolve()) in seen:
            raise InputError(f"{output}: two outputs have this name. Give each its own.")
        seen.add(path)


def check_output(output: str | None, *inputs: str) -> None:
    """Refuse, before any work, an output path that cannot be written or would replace an input."""
    if output is None:
        return
    check_writable(output)
    target = as_path(output)
    for source in map(as_path, inputs):
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(f"{output}: this is the input file. Save under another name.")
