"""The keys that a certificate may hold, so that no number in it is passed over.

Each kind declares a `Keys`. Any other key is a *comment*, which may hold text and no number.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any, TypeAlias

from nlcap.support.errors import InputError
from nlcap.support.printing import shown

# For each key, the keys of the objects inside it. Those may depend on the object, as on a "method".
Keys: TypeAlias = Mapping[str, "Keys"] | Callable[[dict[str, Any]], Mapping[str, "Keys"]]

CLAIMS = (  # a reader would take these for something proven, even if they held text
    "lower",
    "upper",
    "value",
    "level",
    "log10",
    "local_bound",
    "box",
    "counts",
    "p_value",
    "confidence_bound",
)


def keys(plain: str = "", **objects: Keys) -> dict[str, Keys]:
    """The ``plain`` keys hold numbers or arrays, and the others objects or lists of objects."""
    return {key: {} for key in plain.split()} | objects


HEADER_KEYS = keys("format version kind")
LABEL_KEYS = keys("alice_outcomes bob_outcomes alice_settings bob_settings")
BOX_KEYS = keys("probabilities measured", labels=LABEL_KEYS)
MODEL_KEYS = keys("sequences probabilities reference")
MULTIPLIER_KEYS = keys("input_distribution multipliers")
CONSTRAINT_KEYS = keys(
    "duals factors",
    constraints=keys("rows columns entries offsets zero nonnegative second_order semidefinite"),
)


def comments(node: Any, declared: Keys, place: str = "this kind of certificate") -> Iterator[str]:
    """The keys that are comments. One that could be taken for a claim is refused."""
    for part in _items(node, dict):
        known = declared(part) if callable(declared) else declared
        for key, value in part.items():
            if key in known:
                yield from comments(value, known[key], f'"{key}"')
            elif key in CLAIMS or _holds_number(value):
                raise InputError(
                    f"Nothing in {place} proves its {shown(key)}. Do not rely on the file. If that "
                    'is a comment of your own, write it as text, under a key such as "note".'
                )
            else:
                yield key


def _holds_number(node: Any) -> bool:
    waiting = [node]
    while waiting:
        for item in _items(waiting.pop(), dict, int, float):
            if not isinstance(item, dict):
                return True
            waiting += item.values()
    return False


def _items(node: Any, *wanted: type) -> Iterator[Any]:
    """The values of the ``wanted`` types, inside any depth of lists."""
    level = [node]
    while level:
        found = set(map(type, level))  # which passes over a large array quickly
        if not found.isdisjoint(wanted):
            yield from (item for item in level if type(item) in wanted)
        lists = (item for item in level if type(item) is list) if list in found else ()
        level = list(chain.from_iterable(lists))
