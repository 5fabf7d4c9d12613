"""Print, and carry on if nobody is reading, so that a file which is still to be saved is."""

import os
import sys

import click


def echo(text: str, err: bool = False) -> None:
    try:
        click.echo(text, err=err)
    except BrokenPipeError:  # as after `| head`
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, (sys.stderr if err else sys.stdout).fileno())
        os.close(nowhere)
