"""The options of `nlcap.read`, and the questions that ask for one if a file does not settle it."""

import io
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from nlcap.files.cells import label_key
from nlcap.support.errors import InputError
from nlcap.support.printing import printable

VALUES = ("count", "probability", "correlator")
ROLES = (*"abrs", "settings", "outcomes", *VALUES, "time", "shots")
_SPELLED_ROLES = {
    "alice_setting": "a",
    "bob_setting": "b",
    "alice_outcome": "r",
    "bob_outcome": "s",
}
CHOICES = {
    "bit_order": ("alice-right", "alice-left"),
    "decimal": (".", ","),
    "angles": ("polariser", "half-wave"),
    "repeats": ("add", "average"),
}
PATTERNS = {
    "bits": (r"\d{1,4}(\+\d{1,4})*,\d{1,4}(\+\d{1,4})*", "Alice's bit and Bob's, as in 0,3"),
    "order": (r"(?!.*(.).*\1)[abrs]{4}", "the letters r, s, a, b in some order, as in abrs"),
    "settings": (r"[1-9]\d{0,3}[x×,][1-9]\d{0,3}", "Alice's number and Bob's, as in 2x3"),
}

Hint: TypeAlias = dict[str, Any]  # options of `nlcap.read` that might settle a question


@dataclass(frozen=True)
class Options:
    """The keywords of `nlcap.read` and `nlcap.read_groups`, as `checked_options` spells them.

    In ``columns``, a number is a position from 1, and "" says that there is no such column. While
    groups are read, each column of ``by`` in turn moves into ``where`` and ``grouped``.
    """

    columns: dict[str, str | int] = field(default_factory=dict)
    merge: dict[str, str] = field(default_factory=dict)
    where: dict[str, str] = field(default_factory=dict)
    by: tuple[str, ...] = ()
    grouped: tuple[str, ...] = ()
    bit_order: str | None = None
    bits: str | None = None
    order: str | None = None
    settings: str | None = None
    angles: str | None = None
    repeats: str | None = None
    sheet: str | None = None
    variable: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def shape(self) -> tuple[int, int] | None:
        """The numbers of settings that the user stated."""
        if not self.settings:
            return None
        alice, bob = re.split(r"\D", self.settings)
        return int(alice), int(bob)

    @property
    def merges_blank(self) -> bool:
        """Whether ``merge`` says that a blank or missing cell is an outcome."""
        return any(label_key(key.rpartition(":")[2]) == "" for key in self.merge)

    def states(self, *roles: str) -> bool:
        """Whether the user named a column for any of these roles."""
        return any(self.columns.get(role) for role in roles)


def checked_options(given: Mapping[str, Any]) -> Options:
    """Refuse what is not an option, or not a value of one. None stands for the default."""
    names = [name for name in vars(Options()) if name != "grouped"]
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"{unknown[0]} is not a reading option. Use {', '.join(names)}.")
    given = {name: value for name, value in given.items() if value is not None}
    for name, (first, second) in CHOICES.items():
        if given.get(name, first) not in (first, second):
            raise InputError(f'{name} must be "{first}" or "{second}", not {given[name]!r}.')
    for name in PATTERNS.keys() & given.keys():
        value, (pattern, meaning) = given[name], PATTERNS[name]
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        given[name] = text.replace(" ", "").replace(",", "" if name == "order" else ",").lower()
        if not re.fullmatch(pattern, given[name]):
            raise InputError(f"{name} must be {meaning}, not {value!r}.")
    by = given.get("by", ())
    by = by.split(",") if isinstance(by, str) else by if isinstance(by, list | tuple) else [by]
    for name, value in given.items():
        if name in ("sheet", "variable", "encoding") and not isinstance(value, str):
            raise InputError(f"{name} must be a name, not {value!r}.")
    try:
        io.TextIOWrapper(io.BytesIO(), given.get("encoding", "utf-8"))
    except (LookupError, ValueError):
        raise InputError(
            f"{given['encoding']!r} is not a text encoding. Use a name such as cp1251 or utf-16."
        ) from None
    given["by"] = tuple(str(column).strip() for column in by)
    given["columns"] = _columns(given.get("columns", {}))
    given["merge"] = _pairs(given.get("merge", {}), "merge", "none=0")
    given["where"] = _pairs(given.get("where", {}), "where", "backend=lima")
    return Options(**given)


def _columns(value: Any) -> dict[str, str | int]:
    """The column of each role, from a mapping, a list of names, or the text of either."""
    if isinstance(value, str) and "=" not in value:
        value = value.split(",")
    if isinstance(value, list | tuple):
        orders = {3: ("a", "b", "count"), 4: tuple("abrs"), 5: (*"abrs", "count")}
        if len(value) not in orders:
            raise InputError(
                "A list of columns names Alice's setting, Bob's setting, Alice's outcome, Bob's "
                "outcome and perhaps the count. For only some, write ROLE=NAME."
            )
        value = dict(zip(orders[len(value)], value, strict=True))
    columns: dict[str, str | int] = {}
    for key, name in _pairs(value, "columns", "a=NAME,b=NAME,r=NAME,s=NAME").items():
        role = _SPELLED_ROLES.get(key.lower(), key.lower())
        if role not in ROLES or role in columns:
            raise InputError(
                f'columns: "{key}" is not a role, or is given twice. The roles are a and b (the '
                f"settings), r and s (the outcomes), {', '.join(ROLES[4:])}."
            )
        columns[role] = int(name) if re.fullmatch("[1-9][0-9]{0,4}", name) else name
    named = [name for name in columns.values() if name]
    if len(set(named)) < len(named):
        raise InputError("columns gives one column two roles. Give each role its own.")
    if len(values := [role for role in VALUES if columns.get(role)]) > 1:
        raise InputError(f"columns names both a {values[0]} and a {values[1]}. Keep one of them.")
    return columns


def _pairs(value: Any, option: str, example: str) -> dict[str, str]:
    """A mapping, or the text "key=value,key=value"."""
    pairs: list[Any] = [()]
    if isinstance(value, Mapping):
        pairs = list(value.items())
    elif isinstance(value, str):
        comma = ",(?=[^,]*=)" if option == "where" else ","  # a group may be called "[0, 1]"
        pairs = [part.split("=", 1) for part in re.split(comma, value)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{option} must be pairs, as in {example}, not {value!r}.")
    texts = [["" if item is None else str(item).strip() for item in pair] for pair in pairs]
    if len(mapping := {key: item for key, item in texts}) < len(texts):  # noqa: C416
        raise InputError(f"{option} has the same name twice before an =. Keep one of them.")
    return mapping


# Questions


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


def more_parties(evidence: str, remedy: str = "", hints: Iterable[Hint] = ()) -> Question:
    text = f"{evidence}, so this looks like three or more parties. nlcap handles two parties only."
    return Question(f"{text} {remedy}" if remedy else text, hints)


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
