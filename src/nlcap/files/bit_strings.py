"""Count dictionaries as Qiskit gives them: {"01": 792, ...} for each pair of settings."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from nlcap.boxes.box import Box
from nlcap.boxes.records import Labels
from nlcap.files.headers import Layout
from nlcap.files.labels import shown
from nlcap.files.numbers import cell_text
from nlcap.files.options import BIT_ORDERS, ROLES, Options, hint
from nlcap.files.tally import Row, Tally
from nlcap.support.errors import InputError
from nlcap.support.printing import plural

_LAYOUT = Layout((*"abrs", "count"), {"a": 0, "b": 1, "r": 2, "s": 3, "count": 4}, frozenset(ROLES))
_BITS = re.compile("[01]+( [01]+)?")
_SETTINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"[(\[]? ?'?([^,']+?)'? ?, ?'?([^,']+?)'? ?[)\]]?",  # 0,1 and (0, 1)
        r"(a\d+)[ _-]?(b\d+)",
        r"([^ _]+)[ _]([^ _]+)",
        r"(\w)(\w)",
    )
]


def holds_dictionaries(document: Any) -> bool:
    """Whether this is a count dictionary, or a list or mapping with one in it."""
    if isinstance(document, Mapping):
        return _is_dictionary(document) or any(map(_is_dictionary, document.values()))
    return isinstance(document, list | tuple) and any(map(_is_dictionary, document))


def _is_dictionary(value: Any) -> bool:
    return isinstance(value, Mapping) and any(
        re.fullmatch("[01][01 ]+|0x[0-9a-f]+", str(key)) and not isinstance(count, Mapping)
        for key, count in value.items()
    )


def read_dictionaries(document: Any, options: Options) -> tuple[Box, str]:
    if _is_dictionary(document):
        raise InputError(
            "this is one count dictionary, and a box needs one for each pair of settings. Give "
            'them as {"0,0": counts, "0,1": counts, ...}.'
        )
    if isinstance(document, Mapping):
        runs = [(_settings(key), counts) for key, counts in document.items()]
        order = "keyed by Alice's setting and then Bob's"
    else:
        runs = _in_order(document)
        order = "listed with Bob's setting changing fastest"
    if options.bit_order is None:
        raise InputError(
            "count dictionaries do not say which bits are Alice's. Qiskit prints bit 0 on the "
            f"right, so if she is measured into bit 0, pass {hint('bit_order', BIT_ORDERS[0])}; "
            f'otherwise "{BIT_ORDERS[1]}".'
        )
    side = options.bit_order.removeprefix("alice-")
    tally = Tally(_LAYOUT, options, "dictionary")
    tally.add_all(_rows(runs, side))
    counts = tally.array(tally.sums.totals[tally.sums.decimal_mark(None)])
    return Box.from_counts(counts, labels=Labels(*tally.labels())), (
        f"{plural(len(runs), 'set')} of Qiskit counts, {order}; Alice has the {side}-hand half of "
        "each bit string"
    )


def _settings(key: Any) -> tuple[str, ...]:
    if isinstance(key, tuple) and len(key) == 2:
        return tuple(map(cell_text, key))
    if isinstance(key, str) and len(key) < 100:
        for pattern in _SETTINGS:
            if found := pattern.fullmatch(key.strip()):
                return found.groups()
    raise InputError(
        f"the key {shown(str(key))} does not name a pair of settings. Write Alice's and then "
        'Bob\'s, as in "0,1" or "A1B2".'
    )


def _in_order(dictionaries: Sequence[Any]) -> list[tuple[tuple[str, ...], Any]]:
    n = math.isqrt(len(dictionaries))
    if n < 2 or n * n != len(dictionaries):
        raise InputError(
            f"a list of {len(dictionaries)} count dictionaries is not one for each of n × n pairs "
            "of settings. Pass those of one experiment, or key each by its settings, as in "
            '{"0,1": counts}.'
        )
    return [((str(i // n), str(i % n)), counts) for i, counts in enumerate(dictionaries)]


def _rows(runs: list[tuple[tuple[str, ...], Any]], side: str) -> Iterator[Row]:
    lengths: set[tuple[int, int]] = set()
    for number, (settings, counts) in enumerate(runs, 1):
        if not isinstance(counts, Mapping):
            raise InputError(f"dictionary {number}: this is not a dictionary of counts. Drop it.")
        if not counts:
            raise InputError(f"dictionary {number}: it is empty. Fill it in, or key the others.")
        for key, count in counts.items():
            left, right = _halves(key, number)
            lengths.add((len(left), len(right)))
            if len(lengths) > 1:
                raise InputError(
                    f"dictionary {number}: {shown(key)} has another length than the keys before "
                    "it. Measure the same bits in every circuit."
                )
            outcomes = (right, left) if side == "right" else (left, right)
            yield number, (*settings, *outcomes, cell_text(count)), 1


def _halves(key: Any, number: int) -> tuple[str, str]:
    """Two registers, or the two halves of one."""
    if isinstance(key, str) and _BITS.fullmatch(key):
        left, space, right = key.partition(" ")
        if space:
            return left, right
        if len(key) % 2 == 0:
            return key[: len(key) // 2], key[len(key) // 2 :]
    raise InputError(
        f"dictionary {number}: the key {shown(str(key))} is not two registers or an even number "
        "of bits. Use get_counts(), and keep only the two parties' bits with marginal_counts."
    )
