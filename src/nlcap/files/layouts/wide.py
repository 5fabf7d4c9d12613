"""Wide tables and count dictionaries: each of their rows becomes several, one for each label."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlcap.files.containers.printouts import DICTIONARY
from nlcap.files.labels import listing, shown
from nlcap.files.layouts.frame import Column, Frame
from nlcap.files.layouts.names import kind_of
from nlcap.files.layouts.packed import SHORT_ATOMS, atoms_of, split
from nlcap.files.numbers import Exact, ascii_forms
from nlcap.files.options import VALUES, Options
from nlcap.files.questions import Question
from nlcap.support.errors import InputError

LONGEST = 50  # characters of a name
APART = 5  # atoms, at most, from Alice's label in a name to Bob's
NOT_COUNTS = ("rate", "probability", "correlator", "derived")
# Of several families, the first kind here holds the data. Singles and errors never do.
KINDS = ("count", "number", "shots", "", "outcome", "setting", *NOT_COUNTS)

_PARTIES = ({"a", "b"}, {"x", "y"}, {"alice", "bob"})
_WHOLE_WORDS = re.compile(r"[^\W_]+|\S")  # as in bright_dark
_UNPADDED = {"0": "00", "1": "01"}  # as a spreadsheet stores them
_ENTRY = re.compile(r"""('[^']*'|"[^"]*"|\([^()]*\)|\d+)\s*:\s*(?:np\.\w+\()?([^,(){}]*)""")


class Family(NamedTuple):
    """Columns whose names differ only by a pair of labels, such as N++, N+-, N-+ and N--."""

    places: tuple[int, ...]
    labels: tuple[str, ...]
    stem: str


def families(names: Sequence[str]) -> list[Family]:
    return _families(tuple(names))


@lru_cache(256)
def _families(names: tuple[str, ...]) -> list[Family]:
    if {"0", "1", "10", "11"} <= set(names):
        names = tuple(_UNPADDED.get(name, name) for name in names)
    names = tuple(ascii_forms(name) if len(name) <= LONGEST else "" for name in names)
    found = _long_families(names) + _pair_families(names)
    kept: list[Family] = []
    for family in sorted(found, key=lambda family: -len(family.places)):
        if not any(set(family.places) & set(other.places) for other in kept):
            kept.append(family)
    return kept


def _long_families(names: tuple[str, ...]) -> list[Family]:
    """Names that are bit strings, or that differ in three or more symbols."""
    groups = defaultdict(list)
    for i, name in enumerate(names):
        groups[re.sub("[01+-]", "0", name)].append(i)
    found = []
    for shape, places in groups.items():
        labels = [names[i] for i in places]
        is_bits = re.fullmatch("0[0 ]+", shape) and all(set(t) <= set("01 ") for t in labels)
        has_more = len(places) >= 8 and (split(labels, 3) or split(labels, 4))
        if len(set(labels)) == len(places) and ((is_bits and len(places) > 2) or has_more):
            stem = re.sub(r"[0\W_]+", " ", shape).strip()
            found.append(Family(tuple(places), tuple(labels), stem))
    return found


def _pair_families(names: tuple[str, ...]) -> list[Family]:
    """Names that share all but two atoms, which take every combination."""
    found = []
    for pattern in (*SHORT_ATOMS, _WHOLE_WORDS):
        groups: dict[tuple[str, ...], dict[tuple[str, str], int]] = defaultdict(dict)
        for place, name in enumerate(names):
            atoms = atoms_of(name, pattern)
            for i in range(len(atoms)):
                for j in range(i + 1, min(i + 1 + APART, len(atoms))):
                    around = "".join(atoms[:i]), "".join(atoms[i + 1 : j]), "".join(atoms[j + 1 :])
                    groups[around][atoms[i], atoms[j]] = place
        for (before, _, after), found_members in groups.items():
            members = _without_strays(found_members)
            first, second = ({pair[k].casefold() for pair in members} for k in (0, 1))
            sizes = [len({pair[k] for pair in members}) for k in (0, 1)]
            if min(sizes) < 2 or len(members) < sizes[0] * sizes[1]:
                continue
            if first != second and (
                pattern is _WHOLE_WORDS or first in _PARTIES or second in _PARTIES
            ):
                continue  # A+, A-, B+, B- are singles
            labels = tuple(names[place] for place in members.values())
            are_numbers = all(re.fullmatch(r"[-+.,\d]*\d", label) for label in labels)
            if are_numbers and not (
                first & second & {"1", "+1"} and (first <= second or second <= first)
            ):
                continue  # 10, 15, 20, 25 are numbers
            stem = re.sub(r"[\W_]+", " ", f"{before} {after}").strip()
            found.append((first != second, Family(tuple(members.values()), labels, stem)))
    return [family for _, family in sorted(found, key=lambda pair: pair[0])]  # alike parties first


def _without_strays(members: dict[tuple[str, str], int]) -> dict[tuple[str, str], int]:
    """Leave out a name that shares neither of its two atoms, as "No." beside N++ and N+-."""
    firsts, seconds = (Counter(pair[k] for pair in members) for k in (0, 1))
    return {pair: i for pair, i in members.items() if firsts[pair[0]] + seconds[pair[1]] > 2}


def melted(frame: Frame, options: Options) -> Frame | None:
    """The frame with a row for each label. Those labels are its last column."""
    for column in frame.columns:
        if any(DICTIONARY.search(text) for text in column.texts[:4]):
            return _entries(frame, column)
    found = {
        family: [frame.columns[i] for i in family.places]
        for family in families([column.name for column in frame.columns])
        if any(np.isfinite(frame.columns[i].numbers).any() for i in family.places)
    }
    if not (family := _likeliest(frame, found, options)):
        return None
    members = found.pop(family)
    names = [column.name for column in frame.columns]
    for column in members:
        if names.count(column.name) > 1:
            raise InputError(
                f"the column {shown(column.name)} appears twice. If these are two tables, put one "
                "under the other, with a column that tells them apart."
            )
        if not any(column.texts):
            raise InputError(f"the column {shown(column.name)} is empty. Fill in its counts.")
    if others := [column for columns in found.values() for column in columns]:
        frame = frame.without(*others).note(f"not used: {listing([c.name for c in others], 4)}")
    for other, (first, *_) in found.items() if not options.states(*VALUES) else ():
        if kind_of(other.stem) in set(KINDS) - set(NOT_COUNTS) and (first.numbers > 1).any():
            text = f"the set of columns that begins with {shown(first.name)} may hold counts too"
            frame = frame.doubt(f"{text}, and was not used.", {"columns": {"count": first.name}})
    title = ", ".join(column.name for column in members[:4]) + ", ..." * (len(members) > 4)
    cells = [column.texts[column.codes[row]] for row in range(len(frame)) for column in members]
    kind = kind_of(family.stem)
    value = Column.of(title, cells, kind=kind if kind in NOT_COUNTS else "value")
    rows, places = np.divmod(np.arange(len(cells)), len(members))
    labels = Column("the column names", family.labels, places, "header")
    return _without_blanks(frame.without(*members).take(rows).plus(labels).assign(value=value))


def _likeliest(frame: Frame, found: dict[Family, list[Column]], options: Options) -> Family | None:
    """The family of a column that the user named, or else the one whose stem ranks best."""
    for role in filter(options.states, VALUES):
        stated = frame.find(options.columns[role])
        return next((family for family in found if stated in found[family]), None)
    for kind in KINDS:
        best = [family for family in found if kind_of(family.stem) == kind]
        if len(best) > 1:
            firsts = [found[family][0] for family in best]
            raise Question(
                f"the sets of columns that begin with {listing([c.name for c in firsts])} could "
                "each hold the counts. Name one column of the right set.",
                [{"columns": {"count": frame.handle(column)}} for column in firsts],
            )
        if best:
            return best[0]
    return None


def _without_blanks(frame: Frame) -> Frame:
    """pandas leaves a cell blank where a count dictionary had no key."""
    value = frame.roles["value"]
    blank = value.where(text == "" for text in value.texts)
    partial = blank & np.isin(frame.numbers, frame.numbers[~blank])
    if blank.all() or not blank.any():
        return frame
    if partial.any() and value.kind != "correlator":
        frame = frame.doubt(f"{frame.at(partial)} has a blank count, which was taken as 0.")
    return frame.take(~blank)


def _entries(frame: Frame, column: Column) -> Frame:
    entries = [_ENTRY.findall(text) if "{" in text else None for text in column.texts]
    for code, (text, found) in enumerate(zip(column.texts, entries, strict=True)):
        if not found:
            fault = "it is empty" if found == [] else f"{shown(text)} is not a dictionary of counts"
            raise InputError(f"{frame.at(column.codes == code)}: {fault}. Fill it in, or drop it.")
    pairs = [entry for code in column.codes for entry in entries[code] or ()]
    rows = np.repeat(np.arange(len(frame)), [len(entries[code] or ()) for code in column.codes])
    keys = Column.of("the keys", (key.strip("'\"") for key, _ in pairs), kind="keys")
    value = Column.of("the count", (Exact(n.strip()) for _, n in pairs), kind="value")
    return frame.without(column).take(rows).plus(keys).assign(value=value)
