"""What the reader asks when a file does not settle its own meaning."""

import re
import shlex
from collections.abc import Iterable
from typing import Any, TypeAlias

from nlcap.support.errors import InputError
from nlcap.support.printing import printable

Hint: TypeAlias = dict[str, Any]  # options of `nlcap.read` that might settle a question


class Question(InputError):
    """An error or a doubt, with hints. They are tried, and only those that work are shown.

    If ``offer_all``, a hint is shown even if its reading is implausible, so that the owner of
    data that truly signal can insist on it.
    """

    def __init__(self, text: str, hints: Iterable[Hint] = (), offer_all: bool = False) -> None:
        super().__init__(text)
        self.hints, self.offer_all = list(hints), offer_all


class Misfit(Question):
    """The file is not in this layout, so another may be tried. Its hints are mere guesses."""


class Unlike(Misfit):
    """A misfit so complete that its reason would not help the user."""


def more_parties(evidence: str) -> Question:
    return Question(
        f"{evidence}, so this looks like three or more parties. nlcap handles two parties only."
    )


def spelled(hint: Hint) -> str:
    """How to give some options, in Python and on the command line.

    >>> print(spelled({"bit_order": "alice-left", "where": {"run": "2"}}))
    bit_order="alice-left", where="run=2" (--bit-order "alice-left" --where "run=2")
    """
    keywords, flags = [], []
    for option, value in hint.items():
        if isinstance(value, dict):
            value = ",".join(f"{key}={item}" for key, item in value.items())
        plain = not re.search(r'["$`\\!]', value)
        keywords.append(f'{option}="{value}"' if plain else f"{option}={value!r}")
        flags += [f"--{option.replace('_', '-')}", f'"{value}"' if plain else shlex.quote(value)]
    if "by" in hint:
        return printable(f"nlcap.read_groups with {', '.join(keywords)} ({' '.join(flags)})")
    return printable(f"{', '.join(keywords)} ({' '.join(flags)})")
