"""Decide from a table's header which column holds what."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from nlcap.files.labels import listing, shown
from nlcap.files.options import ROLES, hint
from nlcap.support.errors import InputError

HEADER_ROWS = 100  # how far down a title may push the header

_ALICE, _BOB = "alice alices a left 1 signal", "bob bobs b right 2 idler"
_SETTING = (
    "setting settings input in basis question choice measurement measurementsetting x y "
    "angle theta θ polariser polarizer pol polariserangle polarizerangle"
)
_OUTCOME = "outcome outcomes output out result answer bit measurementoutcome measurementresult"


def _joined(parties: str, kinds: str) -> set[str]:
    pairs = product(parties.split(), kinds.split())
    return {name for party, kind in pairs for name in (party + kind, kind + party)}


def _pairs(*pairs: str) -> list[tuple[set[str], ...]]:
    return [tuple({name} for name in pair.split()) for pair in pairs]


# Names count only in pairs, one for each party, and the first pair that is present wins. So a, b
# are the settings unless other columns are, and then they are the outcomes.
_PARTIES = ("a b", "alice bob", "left right")
PAIRS = {
    "ab": [
        (_joined(_ALICE, _SETTING), _joined(_BOB, _SETTING)),
        *_pairs("x y", "va vb", "alpha beta", "α β", *_PARTIES),
    ],
    "rs": [
        (_joined(_ALICE, _OUTCOME), _joined(_BOB, _OUTCOME)),
        *_pairs("r s", "ca cb", *_PARTIES),
    ],
}
COUNTS = {"count", "counts", "occurrences", "coinc", "cc", "nab", "nc", "ncoinc"} | {
    "coincidence" + ending for ending in ("", "s", "count", "counts", "rate")
}
MAYBE_COUNTS = {"n", "number", "events", "trials", "shots", "frequency", "freq", "rate"}
PROBABILITIES = {"probability", "probabilities", "prob", "p"}


@dataclass(frozen=True)
class Layout:
    """The header of a table, and the place in it of each role that has a column."""

    names: tuple[str, ...]
    places: dict[str, int]
    stated: frozenset[str]  # the roles that the user settled

    @property
    def value(self) -> str | None:
        """The role of the column of values, or None if each row is one trial."""
        return next((role for role in ("count", "probability") if role in self.places), None)

    @property
    def ignored(self) -> list[str]:
        return [name for i, name in enumerate(self.names) if name and i not in self.places.values()]

    def name(self, role: str) -> str:
        return self.names[self.places[role]] or f"column {self.places[role] + 1}"

    def describe(self) -> str:
        parts = [f"settings {self.name('a')}, {self.name('b')}"]
        if "r" in self.places:
            parts.append(f"outcomes {self.name('r')}, {self.name('s')}")
        if self.value:
            parts.append(f"values {self.name(self.value)}")
        ignored = f"; ignored the columns {listing(self.ignored)}" if self.ignored else ""
        return f"with {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}{ignored}"


def plain_name(name: str) -> str:
    """A header without its case, spaces, punctuation and unit.

    >>> plain_name("Alice's Angle (deg)"), plain_name("P(a,b|x,y)"), plain_name("Setting (Bob)")
    ('alicesangle', 'p', 'settingbob')
    """
    name = unicodedata.normalize("NFKC", name[:200]).casefold()
    name = re.sub(r"[(\[](?!(alice|bob|a|b)[)\]]).*[)\]]|[ _/]+deg(rees)?$", "", name)
    return re.sub(r"[\W_]", "", name)


def by_position(columns: dict[str, str | int]) -> Layout | None:
    """The layout of a table with no header, if the settings and all else are given as numbers."""
    places = {role: place - 1 for role, place in columns.items() if isinstance(place, int)}
    if len(places) < sum(map(bool, columns.values())) or not _complete(places):
        return None
    return Layout(("",) * (max(places.values()) + 1), places, frozenset(ROLES))


def match_header(names: Sequence[str], columns: dict[str, str | int]) -> Layout | None:
    """The layout under this row, or None if the row is not a header."""
    places: dict[str, int] = {}
    free = dict(enumerate(map(plain_name, names)))
    for role, column in columns.items():
        if column:
            if not (found := _named(names, column)):
                return None
            places[role] = found[0]
            free.pop(found[0], None)
    doubts = [_named(names, column) for column in columns.values() if column]

    def take(role: str, known: Iterable[str]) -> None:
        found = [i for i, name in free.items() if name in known]
        if found and role not in places and role not in columns:
            places[role] = found[0]
            del free[found[0]]
            doubts.append(found)

    for roles, pairs in PAIRS.items():
        for pair in pairs:
            wanted = {r: known for r, known in zip(roles, pair, strict=True) if r not in places}
            if all(not known.isdisjoint(free.values()) for known in wanted.values()):
                for role, known in wanted.items():
                    take(role, known)
    if not any(columns.get(role) for role in ("count", "probability")):
        take("count", COUNTS)
        if "count" not in places:
            take("count", MAYBE_COUNTS)
            take("probability", PROBABILITIES)
    if not _complete(places):
        return None
    if not {"a", "b", "r", "s"} & set(columns):
        _check_which_are_settings(names, places)
    _check_one_column_each(names, places, doubts)
    return Layout(tuple(names), places, frozenset(columns))


def _named(names: Sequence[str], column: str | int) -> list[int]:
    """The places that a user's name for a column can mean, by the closest spelling."""
    for spell in str, str.casefold, plain_name:
        target = spell(str(column))
        if target and (found := [i for i, name in enumerate(names) if spell(name) == target]):
            return found
        if isinstance(column, int):
            return [column - 1] if column <= len(names) else []
    return []


def _complete(places: dict[str, int]) -> bool:
    """Settings and outcomes; or, for polariser angles, settings and counts."""
    return set("abrs") <= set(places) or set(places) == {"a", "b", "count"}


def _check_which_are_settings(names: Sequence[str], places: dict[str, int]) -> None:
    """Refuse x, y, a, b, r, s together, and two pairs that say only whose they are."""
    plain = [plain_name(name) for name in names]
    settings, outcomes = (
        " ".join(plain[places[role]] for role in roles if role in places) for roles in ("ab", "rs")
    )
    if settings == "x y" and outcomes == "r s" and {"a", "b"} <= set(plain):
        outcomes = "a b"
    elif not (settings in _PARTIES and outcomes in _PARTIES):
        return
    (a, b), (r, s) = settings.split(), outcomes.split()
    raise InputError(
        f"the settings could be {a}, {b} or {r}, {s}. Say which, as in "
        f"{hint('columns', f'a={a},b={b},r={r},s={s}')}."
    )


def _check_one_column_each(
    names: Sequence[str], places: dict[str, int], doubts: list[list[int]]
) -> None:
    if "count" in places and "probability" in places:
        doubts = [*doubts, [places["count"], places["probability"]]]
    if len(set(places.values())) < len(places):
        raise InputError("columns gives one column two roles. Give each role its own.")
    for first, second, *_ in (found for found in doubts if len(found) > 1):
        if names[first] == names[second]:
            raise InputError(f"the column {names[first]} appears twice. Rename one of them.")
        role = next(role for role, place in places.items() if place == first)
        raise InputError(
            f"{shown(names[first])} and {shown(names[second])} could both be {ROLES[role]}. "
            f"Say which, as in {hint('columns', f'{role}={names[first]}')}."
        )


def no_header(rows: Iterable[Sequence[str]], columns: dict[str, str | int]) -> InputError:
    """The error for a table in which none of ``rows`` is a header."""
    widest = max(([name for name in row if name] for row in rows), key=len, default=[])
    absent = [str(name) for name in columns.values() if name and not _named(widest, name)]
    cause = f"no header was found with {listing(absent)}" if absent else "no header was found"
    return InputError(
        f"{cause}: the likeliest row has {listing(widest) or 'nothing'}. Name the columns of the "
        "settings a, b, the outcomes r, s, and any count or probability, as in "
        f"{hint('columns', 'a=NAME,b=NAME,r=NAME,s=NAME,count=NAME')}. Without a header, give "
        "their numbers, from 1."
    )
