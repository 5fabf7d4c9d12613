"""The options of `nlcap.read`, checked and in one spelling."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from nlcap.support.errors import InputError

ROLES = {
    "a": "Alice's setting",
    "b": "Bob's setting",
    "r": "Alice's outcome",
    "s": "Bob's outcome",
    "count": "the count",
    "probability": "the probability",
}
_SPELLED_ROLES = {
    "alice_setting": "a",
    "bob_setting": "b",
    "alice_outcome": "r",
    "bob_outcome": "s",
}
BIT_ORDERS = ("alice-right", "alice-left")


@dataclass(frozen=True)
class Options:
    """In ``columns``, a number is a position from 1, and "" says that there is no such column."""

    columns: dict[str, str | int] = field(default_factory=dict)
    merge: dict[str, str] = field(default_factory=dict)
    bit_order: str | None = None
    sheet: str | None = None
    variable: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def hint(option: str, value: str) -> str:
    """How to give an option, in Python and on the command line.

    >>> print(hint("bit_order", "alice-left"))
    bit_order="alice-left" (--bit-order "alice-left")
    """
    return f'{option}="{value}" (--{option.replace("_", "-")} "{value}")'


def checked_options(given: dict[str, Any]) -> Options:
    """Refuse what is not an option, or not a value of one. None stands for the default."""
    names = [option.name for option in fields(Options)]
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"{unknown[0]} is not a reading option. Use {', '.join(names)}.")
    given = {name: value for name, value in given.items() if value is not None}
    for name, allowed in ("bit_order", BIT_ORDERS), ("decimal", (".", ",")):
        if given.get(name, allowed[0]) not in allowed:
            raise InputError(
                f'{name} must be "{allowed[0]}" or "{allowed[1]}", not {given[name]!r}.'
            )
    for name in "sheet", "variable", "encoding":
        if not isinstance(given.get(name, ""), str):
            raise InputError(f"{name} must be a name, not {given[name]!r}.")
    try:
        io.TextIOWrapper(io.BytesIO(), given.get("encoding", "utf-8"))
    except (LookupError, ValueError):
        raise InputError(
            f"{given['encoding']!r} is not a text encoding. Use a name such as cp1251 or utf-16."
        ) from None
    given["columns"] = _columns(given.get("columns", {}))
    given["merge"] = _pairs(given.get("merge", {}), "merge", "none=0")
    return Options(**given)


def _columns(value: Any) -> dict[str, str | int]:
    if isinstance(value, str) and "=" not in value:
        value = value.split(",")
    if isinstance(value, list | tuple):
        orders = {3: ("a", "b", "count"), 4: tuple("abrs"), 5: (*"abrs", "count")}
        if len(value) not in orders:
            raise InputError(
                "A list of columns names Alice's setting, Bob's setting, Alice's outcome, Bob's "
                f"outcome and perhaps the count. For only some, use {hint('columns', 'r=NAME')}."
            )
        value = dict(zip(orders[len(value)], value, strict=True))
    columns: dict[str, str | int] = {}
    for key, name in _pairs(value, "columns", "a=NAME,b=NAME,r=NAME,s=NAME").items():
        role = _SPELLED_ROLES.get(key.lower(), key.lower())
        if role not in ROLES or role in columns:
            raise InputError(
                f'columns: "{key}" is not a role, or is given twice. The roles are a and b (the '
                "settings), r and s (the outcomes), and count or probability."
            )
        columns[role] = int(name) if re.fullmatch("[1-9][0-9]{0,4}", name) else name
    named = [name for name in columns.values() if name]
    if len(set(named)) < len(named):
        raise InputError("columns gives one column two roles. Give each role its own.")
    if columns.get("count") and columns.get("probability"):
        raise InputError("columns names both a count and a probability. Keep one of them.")
    return columns


def _pairs(value: Any, option: str, example: str) -> dict[str, str]:
    """A mapping, or the text "key=value,key=value"."""
    pairs: list[Any] = [()]
    if isinstance(value, Mapping):
        pairs = list(value.items())
    elif isinstance(value, str):
        pairs = [part.split("=", 1) for part in value.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{option} must be pairs, as in {hint(option, example)}, not {value!r}.")
    texts = [["" if item is None else str(item).strip() for item in pair] for pair in pairs]
    if len(mapping := {key: item for key, item in texts}) < len(texts):  # noqa: C416
        raise InputError(f"{option} has the same name twice before an =. Keep one of them.")
    return mapping
