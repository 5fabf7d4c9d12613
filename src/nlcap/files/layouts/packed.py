"""Labels that pack several into one, such as "A0B1", "+-", "(0, 45)" or "a'b".

The labels of a column are cut in several ways into *atoms*: letters, signs, numbers or words. The
places at which the labels then differ are the *fields*, so text that they share does not matter.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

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
        rows = [atoms_of(label, pattern) for label in labels]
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


def atoms_of(label: str, pattern: re.Pattern[str]) -> list[str]:
    text = re.sub(r"[ _](?=(?i:prime|perp)|⊥)", "", ascii_forms(label))
    return [_bare(atom) for atom in pattern.findall(text) if atom != "_"]


def _bare(atom: str) -> str:
    atom = atom.strip()
    return atom[1:-1] if len(atom) > 2 and atom[0] == atom[-1] and atom[0] in "'\"" else atom
