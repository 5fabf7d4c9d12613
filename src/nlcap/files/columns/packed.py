"""Labels that pack several into one, in the cells of a column or in the names of a header.

Labels such as "A0B1", "+-", "(0, 45)" or "a'b" are cut in several ways into *atoms*: letters,
signs, numbers or words. The places at which the labels then differ are the *fields*, so text that
they share does not matter. A *family* is a set of columns whose names differ only by their labels,
such as N++, N+-, N-+ and N--.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

from nlcap.files.cells import ascii_forms

LONGEST_LABEL = 120  # characters; a longer cell is prose, and is not worth cutting up

_PRIMES = r"(?:['′’″\"*⊥┴]|[ _-]?(?i:prime|perp|bar|dash)|_\|_)*"
_WORDS = "(?i:plus|minus|pos|neg|up|down|none|zero|one|pass|fail|true|false|alice|bob)"
_NUMBER = r"(?:(?<![\d.])[-+])?\d+(?:\.\d+)?"
SHORT_ATOMS = [  # those that also suit the names in a header
    re.compile(pattern)
    for pattern in (
        rf"{_WORDS}{_PRIMES}|(?i:[abxy])?{_NUMBER}{_PRIMES}|[^\W\d_]{_PRIMES}|\S",
        rf"(?i:[ab]_?p(?![a-z]{{3}}))|{_WORDS}|[^\W_]{_PRIMES}|\S",
        rf"{_WORDS}|[-+]1|[^\W_]{_PRIMES}|\S",
        rf"{_WORDS}|[^\W_]{_PRIMES}|\S",
    )
]
_ATOMS = [
    re.compile(r"[^,;()\[\]]+"),
    re.compile(r"[^\s,;|()\[\]=:]+"),
    re.compile(r"[^\s,;|()\[\]=:_]+"),
    re.compile(r"(?:(?<![^\W_])-)?[^\s,;|()\[\]=:_/&-]+"),  # a dash, unless it is a minus sign
    *SHORT_ATOMS,
]
_PARTY = [
    re.compile(rf"(?i)(?:^|[^a-z])(?:{names})(?:p|[^a-z]*(?:prime|perp|deg)|[^a-z]*)$")
    for names in (r"alice(?:[ _.'s]*[a-z]+)?|a|x|alpha|α", r"bob(?:[ _.'s]*[a-z]+)?|b|y|beta|β")
]

Members: TypeAlias = dict[tuple[str, str], int]  # the place of the name that has two atoms

LONGEST_NAME = 50  # characters; a longer name is prose, and trying each pair of its atoms is slow
FARTHEST_ATOMS = 5  # from Alice's label in a name to Bob's, which leaves room for "x=0, y=1"

_PARTIES = ({"a", "b"}, {"x", "y"}, {"alice", "bob"})
_WHOLE_WORDS = re.compile(r"[^\W_]+|\S")  # as in bright_dark
_UNPADDED = {"0": "00", "1": "01"}  # as a spreadsheet stores them


class Fields(NamedTuple):
    """``texts[i][k]`` is field i of label k. ``settled``: the labels say that Alice's is first."""

    texts: list[list[str]]
    settled: bool


def party_of(text: str) -> int | None:
    """0 if a text ends in Alice's letter or name, perhaps with a value, and 1 if in Bob's."""
    return next((party for party, mark in enumerate(_PARTY) if mark.search(text)), None)


def split(labels: Sequence[str], count: int, lopsided: bool = False) -> Fields | None:
    """The labels as ``count`` fields, in the way that leaves the fewest combinations unused.

    If ``lopsided``, one field of a pair may be the same in every label.
    """
    if not labels or max(map(len, labels)) > LONGEST_LABEL:
        return None
    found = [fields for fields in _ways(labels, count) if len(fields.texts) == count]
    if not found and count == 2 and lopsided:
        found = [fields for fields in _ways(labels, None) if len(fields.texts) == 2]
    return min(found, key=lambda f: math.prod(len(set(t)) for t in f.texts), default=None)


def _ways(labels: Sequence[str], count: int | None) -> Iterator[Fields]:
    different = len({re.sub(r"[\s()\[\]'\"]", "", ascii_forms(label)) for label in labels})
    for pattern in _ATOMS:
        rows = [_atoms_of(label, pattern) for label in labels]
        if len(set(map(len, rows))) > 1:
            continue
        atoms = [list(place) for place in zip(*rows, strict=True)]
        varying = [i for i, place in enumerate(atoms) if len(set(place)) > 1]
        if count is None:
            varying = [i for i, place in enumerate(atoms) if re.search(r"[\w+-]", place[0])]
            if any(re.fullmatch(r"\D{3,}", atom) for i in varying for atom in atoms[i]):
                continue  # "run 1" and "run 2" are no pairs
        elif len(varying) > count and len(labels) > 3:  # the number of the run, or its result
            varying = [i for i in varying if len(set(atoms[i])) < len(labels)]
        kept_apart = len({tuple(row[i] for i in varying) for row in rows})
        if kept_apart < max(different, len(set(map(tuple, rows)))):
            continue
        parties = [
            {party_of(" ".join(row[last + 1 : i + 1])) for row in rows}
            for last, i in zip([-1, *varying], varying, strict=False)
        ]
        texts = [atoms[i] for i in varying]
        bob_first = parties == [{1}, {0}]
        yield Fields(texts[::-1] if bob_first else texts, bob_first or parties == [{0}, {1}])


def _atoms_of(label: str, pattern: re.Pattern[str]) -> list[str]:
    text = re.sub(r"[ _](?=(?i:prime|perp)|⊥)", "", ascii_forms(label))
    return [_bare(atom) for atom in pattern.findall(text) if atom != "_"]


def _bare(atom: str) -> str:
    atom = atom.strip()
    return atom[1:-1] if len(atom) > 2 and atom[0] == atom[-1] and atom[0] in "'\"" else atom


# Families of columns


class Family(NamedTuple):
    """The places and the names of its columns, and as ``stem`` the words that those share.

    It is ``alike`` if the parties have the same labels, or one has some of the other's.
    """

    places: tuple[int, ...]
    labels: tuple[str, ...]
    stem: str
    alike: bool = True


def families(names: Sequence[str]) -> list[Family]:
    """The families among some names, of which no two share a column."""
    return _families(tuple(names))


@lru_cache(256)
def _families(names: tuple[str, ...]) -> list[Family]:
    if {"0", "1", "10", "11"} <= set(names):
        names = tuple(_UNPADDED.get(name, name) for name in names)
    names = tuple(ascii_forms(name) if len(name) <= LONGEST_NAME else "" for name in names)
    found = [*_long_families(names), *_pair_families(names)]
    kept: list[Family] = []
    for family in sorted(found, key=lambda family: (not family.alike, -len(family.places))):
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


def _pair_families(names: tuple[str, ...]) -> Iterator[Family]:
    """Names that share all but two atoms, which take every combination."""
    for pattern in (*SHORT_ATOMS, _WHOLE_WORDS):
        groups: dict[tuple[str, ...], Members] = defaultdict(dict)
        for place, name in enumerate(names):
            atoms = _atoms_of(name, pattern)
            for i in range(len(atoms)):
                for j in range(i + 1, min(i + 1 + FARTHEST_ATOMS, len(atoms))):
                    around = "".join(atoms[:i]), "".join(atoms[i + 1 : j]), "".join(atoms[j + 1 :])
                    groups[around][atoms[i], atoms[j]] = place
        for (before, _, after), members in groups.items():
            if len(members) <= 3:
                continue
            for firsts, seconds in _rectangles(members):
                places = sorted(members[pair] for pair in product(firsts, seconds))
                labels = tuple(names[place] for place in places)
                first, second = _folded(firsts), _folded(seconds)
                alike = first <= second or second <= first
                are_singles = first != second and (first in _PARTIES or second in _PARTIES)
                are_numbers = all(re.fullmatch(r"[-+.,\d]*\d", label) for label in labels)
                if are_numbers and not (alike and first & second & {"1", "+1"}):
                    continue  # as 10, 15, 20, 25 are
                if first == second or not (are_singles or pattern is _WHOLE_WORDS):
                    stem = re.sub(r"[\W_]+", " ", f"{before} {after}").strip()
                    yield Family(tuple(places), labels, stem, alike)


def _folded(atoms: frozenset[str]) -> set[str]:
    return {atom.casefold() for atom in atoms}


def _rectangles(members: Members) -> Iterator[tuple[frozenset[str], frozenset[str]]]:
    """Sets of first and of second atoms that occur in every combination."""
    for side in 0, 1:
        partners = defaultdict(set)
        for pair in members:
            partners[pair[side]].add(pair[1 - side])
        for theirs in dict.fromkeys(map(frozenset, partners.values())):
            mine = frozenset(atom for atom in partners if partners[atom] >= theirs)
            mine, theirs = _without_singles(mine, theirs), _without_singles(theirs, mine)
            if len(mine) > 1 < len(theirs):
                yield (theirs, mine) if side else (mine, theirs)


def _without_singles(mine: frozenset[str], theirs: frozenset[str]) -> frozenset[str]:
    """A+ and B+ beside ++ and -+ are singles, and so are H1 and H2 beside HH and HV."""
    marks = _PARTIES if any(map(str.isdigit, theirs)) else (*_PARTIES, {"1", "2"})
    return theirs if theirs < mine and _folded(mine - theirs) in marks else mine
