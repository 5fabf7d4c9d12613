"""The CHSH protocol that the quED teaching kit writes."""

import re
from collections.abc import Iterable, Iterator

from nlcap.boxes.box import Box
from nlcap.files.headers import Layout
from nlcap.files.labels import shown
from nlcap.files.options import ROLES, Options
from nlcap.files.tables import read_rows
from nlcap.files.tally import Row
from nlcap.support.errors import InputError

_START = re.compile(r"\s*X\s*=[^=]*Y\s*=.*rate", re.IGNORECASE)
_RUN = re.compile(
    r"X ?= ?(\S+?) ?(?:deg|°) ?[,;]? ?Y ?= ?(\S+?) ?(?:deg|°) ?[,;]? ?rate ?: ?(\S.*)",
    re.IGNORECASE,
)
_LAYOUT = Layout(("X", "Y", "rate"), {"a": 0, "b": 1, "count": 2}, frozenset(ROLES))


def is_protocol(lines: Iterable[str]) -> bool:
    return any(_START.match(line[:200]) for line in lines)


def read_protocol(lines: Iterable[str], options: Options) -> tuple[Box, str]:
    box, understood = read_rows(_runs(lines), _LAYOUT, options, "line")
    return box, (
        f"a quED protocol of {understood}; the rates are taken as counts, so statistical "
        "statements hold only for runs of 1 s with no correction for accidentals"
    )


def _runs(lines: Iterable[str]) -> Iterator[Row]:
    started = False
    for number, line in enumerate(lines, 1):
        text = " ".join(line.split())
        if len(text) < 200 and (run := _RUN.fullmatch(text)):
            started = True
            yield number, run.groups(), 1
        elif (started or is_protocol([text])) and text.strip("=- ") and not text.startswith("#"):
            raise InputError(
                f'line {number}: {shown(text)} is not like "X = 0 deg, Y = 22.5 deg rate: 71". '
                "Correct it, or begin it with #."
            )
