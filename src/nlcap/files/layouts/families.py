"""Sets of columns whose names differ only by their labels, such as N++, N+-, N-+ and N--.

Such a set is a *family*. An *atom* is a piece of a name: a letter, a sign, a number or a word.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

from nlcap.files.cells import ascii_forms
from nlcap.files.layouts.packed import SHORT_ATOMS, atoms_of, split

Members: TypeAlias = dict[tuple[str, str], int]  # the place of the name that has two atoms

LONGEST_NAME = 50  # characters; a longer name is prose, and trying each pair of its atoms is slow
FARTHEST_ATOMS = 5  # from Alice's label in a name to Bob's, which leaves room for "x=0, y=1"

_PARTIES = ({"a", "b"}, {"x", "y"}, {"alice", "bob"})
_WHOLE_WORDS = re.compile(r"[^\W_]+|\S")  # as in bright_dark
_UNPADDED = {"0": "00", "1": "01"}  # as a spreadsheet stores them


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
            atoms = atoms_of(name, pattern)
            for i in range(len(atoms)):
                for j in range(i + 1, min(i + 1 + FARTHEST_ATOMS, len(atoms))):
                    around = "".join(atoms[:i]), "".join(atoms[i + 1 : j]), "".join(atoms[j + 1 :])
                    groups[around][atoms[i], atoms[j]] = place
        for (before, _, after), members in groups.items():
            for firsts, seconds in _rectangles(members) if len(members) > 3 else ():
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
