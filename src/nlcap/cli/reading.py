"""The options that say how to read a file, for every command that reads one."""

from collections.abc import Callable
from functools import wraps
from typing import Any


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command ``how_to_read``: the keyword arguments for `read_and_explain`."""

    @wraps(command)
    def gathered(**arguments: Any) -> None:
        command(how_to_read={}, **arguments)

    return gathered
