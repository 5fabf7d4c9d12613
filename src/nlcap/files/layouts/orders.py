"""Four columns of labels with no names to say which is which."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from nlcap.files.labels import folded_key
from nlcap.files.layouts.axes import with_axes
from nlcap.files.layouts.frame import Column, Frame
from nlcap.files.layouts.table import Candidate, Table
from nlcap.files.layouts.tabulation import tabulate
from nlcap.files.layouts.values import with_value
from nlcap.files.options import Options

ORDERS = ("rsab", "abrs", "arbs", "rasb")  # in all of which Alice comes first

_ROLE_NAMES = {"a": "Alice's setting", "r": "Alice's outcome"}
_ROLE_NAMES |= {"b": "Bob's setting", "s": "Bob's outcome"}
_OUTCOME = re.compile(r"[-+↑↓hvpm]|-?1|0|plus|minus|pos|neg|up|down|none")
_SETTING = re.compile(r"-?\d+\.\d+|-?(15|30|45|60|90|120|135)|[xzw]|[abxy](\d+|p|.*prime|['′’])")


def in_words(order: str) -> str:
    return ", ".join(_ROLE_NAMES[role] for role in order)


def label_cost(role: str, *columns: Column) -> int:
    """How much the labels speak against a role: ±1 are seldom settings, and 45 is no outcome."""
    for column in columns:
        keys = {str(folded_key(text)) for text in column.texts} - {""}
        if role in "ab" and all(map(_OUTCOME.fullmatch, keys)) and not keys <= {"0", "1"}:
            return 2
        if role in "rs" and any(map(_SETTING.fullmatch, keys)):
            return 3
    return 0


def ordered(
    layout: str,
    frame: Frame,
    fields: Sequence[Column],
    options: Options,
    cost: float,
    orders: Sequence[str] = ORDERS,
    tier: int = 0,
) -> Iterator[Candidate]:
    """A candidate for each order of the fields. ``frame`` has none of them among its columns."""

    def build(order: str) -> Table:
        known = frame.assign(**dict(zip(order, fields, strict=True)))
        if options.order:
            known = known.note(f"the labels are {in_words(order)}")
        else:
            known = known.doubt(
                f"nothing names the labels, so they were taken to be {in_words(order)}. If Bob "
                "comes first, the two directions of the capacity are exchanged.",
                {"order": order.translate(str.maketrans("abrs", "basr"))},
            )
        return tabulate(layout, with_value(with_axes(known, options), options), options)

    for order in [options.order] if options.order else orders:
        roles = dict(zip(order, fields, strict=True))
        against = label_cost("a", roles["a"], roles["b"]) + label_cost("r", roles["r"], roles["s"])
        yield Candidate(cost + against, {"order": order}, partial(build, order), tier)
