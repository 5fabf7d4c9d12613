"""The known inequalities, as plain arrays [r, s, a, b]: list the facets, or find the nearest one.

A facet stays one when settings are added that it ignores. So each family is held on the few
settings that it uses, and is then placed on every choice of that many.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from nlcap.boxes.families import CHSH_SIGNS, PARITY
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.boxes.validation import check_size
from nlcap.inequalities.geometry import projected
from nlcap.inequalities.symmetries import check_listing_size, orbit
from nlcap.sequences.listing import all_sequences
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, TooLargeError

MAX_COMPARISONS = 2**35  # multiplications in the search for the nearest: a few seconds
TIE = 1e-9  # cosines this close are a tie, which goes to the later, less trivial family

# Collins–Gisin tables with local bound 0, by the outcomes of each of Alice's and Bob's settings.
SPECIAL: dict[tuple[tuple[int, ...], tuple[int, ...]], list[list[list[int]]]] = {
    # The class that the bound-entangled state of Vértesi and Brunner violates.
    ((2, 2, 2), (2, 3)): [
        [[-2, 1, 0, 1, 1], [1, -1, 0, 0, -1], [0, 1, 0, -1, -1], [1, -1, 0, -1, 0]]
    ],
    # The three classes I4322 of Collins and Gisin.
    ((2, 2, 2, 2), (2, 2, 2)): [
        [[0, 0, -1, -2], [0, -1, 1, 1], [0, -1, -1, 1], [-1, 1, -1, 1], [-1, 1, 1, 1]],
        [[-2, 0, 2, -1], [1, -2, -1, 1], [1, 0, -1, -1], [0, 1, -1, 1], [-1, 1, -1, 1]],
        [[0, -1, -1, 0], [0, -1, 1, -1], [-1, 0, 1, 1], [0, 1, 0, -1], [-1, 1, 1, 0]],
    ],
}
MOST_SETTINGS = 5  # of the family Inn22; larger ones are seldom violated from a random start


@lru_cache(maxsize=4)
def _families(R: int, S: int, A: int, B: int) -> list[tuple[str, Array]]:
    """Each family's name, and its members ``[j, r, s, a, b]`` on the settings that they use."""
    if min(R, S) < 2:
        raise InputError("Facets are listed only where each party has two outcomes or more.")
    check_listing_size(R * S, (R, S))
    families = [("positivity", -np.eye(R * S).reshape(-1, R, S, 1, 1) + 0.0)]
    if min(A, B) >= 2:
        check_listing_size(((2**R - 2) * (2**S - 2)) ** 2 // 2, (R, S, 2, 2))
        families.append(("CHSH" if R == S == 2 else "lifted CHSH", _lifted_chsh(R, S)))
    if min(A, B) >= 2 and R == S == 3:
        families.append(("CGLMP3", orbit(cglmp_table(3))))
    if min(A, B) >= 3 and R == S == 2:
        families.append(("I3322", orbit(inn22_table(3))))
    return families


def _lifted_chsh(R: int, S: int) -> Array:
    """CHSH, for every way of splitting each setting's outcomes into +1 and −1."""

    def splits(outcomes: int) -> Array:  # [j, setting, outcome]
        signs = 1.0 - 2 * all_sequences(2, outcomes)[1:-1]
        return signs[all_sequences(len(signs), 2)]

    alice = splits(R)[: (2**R - 2) ** 2 // 2]  # flipping all four settings changes nothing
    return np.einsum("iar,jbs,ab->ijrsab", alice, splits(S), CHSH_SIGNS).reshape(-1, R, S, 2, 2)


def _placed(member: Array, alice: Array, bob: Array, shape: tuple[int, ...]) -> Array:
    """A member on the settings that ``alice`` and ``bob`` list, with zeros on the others."""
    table = np.zeros(shape)
    table[:, :, alice[:, None], bob] = member
    return table


def _choices(count: int, chosen: int) -> Array:
    """``[i, chosen]``: every way to choose so many of ``count`` settings."""
    return np.array(list(combinations(range(count), chosen)))


def _placements(members: Array, shape: tuple[int, ...]) -> int:
    """How many facets a family has in a scenario."""
    return len(members) * comb(shape[2], members.shape[3]) * comb(shape[3], members.shape[4])


def _placed_norms(members: Array, A: int, B: int) -> Array:
    """``[j]``: the norm of each member's projection, once it is placed among A and B settings.

    Projecting spreads a marginal term over all of the other party's settings, which shrinks it.
    """
    (a, b), part = members.shape[3:], projected(members)
    alice_terms, bob_terms = part.mean(axis=2, keepdims=True), part.mean(axis=1, keepdims=True)
    squares = part**2 - (1 - b / B) * alice_terms**2 - (1 - a / A) * bob_terms**2
    return np.sqrt(squares.sum(axis=(1, 2, 3, 4)))


def known_facets(shape: tuple[int, ...]) -> Iterator[tuple[str, Array]]:
    """The family's name and the coefficients of each known facet of a scenario."""
    families = _families(*shape)
    check_listing_size(sum(_placements(members, shape) for _, members in families), shape)
    for name, members in families:
        for alice in _choices(shape[2], members.shape[3]):
            for bob in _choices(shape[3], members.shape[4]):
                yield from ((name, _placed(member, alice, bob, shape)) for member in members)


def nearest_facet(direction: Array) -> tuple[str, Array]:
    """The known facet with the greatest cosine to a projected inequality of norm 1."""
    R, S, A, B = shape = direction.shape
    families = _families(*shape)
    work = sum(_placements(members, shape) * members[0].size for _, members in families)
    if work > MAX_COMPARISONS:
        raise TooLargeError(
            f"Shape {shape} has too many known facets to search. Use fewer settings."
        )
    best = -np.inf
    for name, members in families:
        a, b = members.shape[3:]  # how many settings the family uses
        units = members.reshape(len(members), -1) / _placed_norms(members, A, B)[:, None]
        bobs = _choices(B, b)
        for alice in _choices(A, a):
            blocks = direction[:, :, alice][:, :, :, bobs].transpose(0, 1, 2, 4, 3)
            cosines = units @ blocks.reshape(R * S * a * b, -1)
            j, i = np.unravel_index(cosines.argmax(), cosines.shape)
            if cosines[j, i] > best - TIE:
                best, family = max(best, cosines[j, i]), name
                placement = members[j], alice, bobs[i]
    return family, _placed(*placement, shape)


class Facet(NamedTuple):
    """Coefficients with local bound 0. Each setting tells apart only its first so many outcomes."""

    C: Array
    alice: tuple[int, ...]
    bob: tuple[int, ...]

    def swapped(self) -> "Facet":
        return Facet(self.C.transpose(1, 0, 3, 2), self.bob, self.alice)


def facet_classes(alice: Sequence[int], bob: Sequence[int]) -> list[Facet]:
    """One facet from each class that is known to fit, given each setting's number of outcomes.

    Every other member of a class comes from relabelling, and from sharing an outcome among several.
    The list is complete for two binary settings against any number, and for the scenarios
    (R, S, A, B) = (2, 2, 3, 3), (2, 2, 4, 3), (2, 3, 3, 2) and (3, 3, 2, 2), either way round.
    Positivity is left out.
    """
    found = [Facet(inn22_table(n), (2,) * n, (2,) * n) for n in range(2, MOST_SETTINGS + 1)]
    most = min(max(alice), max(bob))
    found += [Facet(cglmp_table(d) - 1 / 2, (d, d), (d, d)) for d in range(3, most + 1)]
    for (left, right), members in SPECIAL.items():
        shape = max(left), max(right), len(left), len(right)
        for table in members:
            facet = Facet(COLLINS_GISIN.to_coefficients(table, shape), left, right)
            found += [facet, facet.swapped()]
    return [facet for facet in found if _fits(facet.alice, alice) and _fits(facet.bob, bob)]


def _fits(needed: Sequence[int], given: Sequence[int]) -> bool:
    return all(sum(m >= n for m in needed) <= sum(m >= n for m in given) for n in needed)


def cglmp_table(d: int) -> Array:
    """Each pair of settings pays 1 − 2m/(d − 1), for a difference m of the outcomes modulo d."""
    check_size((d, d, 2, 2))
    difference = np.subtract.outer(np.arange(d), np.arange(d))
    m = np.array([[difference, -difference], [-difference - 1, difference]]) % d
    return ((d - 1 - 2 * m) / (d - 1)).transpose(2, 3, 0, 1)


def inn22_table(n: int) -> Array:
    """Σ_{a+b<n} P(a, b) − Σ_{a+b=n} P(a, b) − P_A(0) − Σ_b (n − 1 − b) P_B(b), for outcome 0."""
    check_size((2, 2, n, n))
    table, diagonal = np.zeros((n + 1, n + 1)), np.add.outer(np.arange(n), np.arange(n))
    table[1:, 1:] = 1.0 * (diagonal < n) - (diagonal == n)
    table[1, 0], table[0, 1:] = -1, np.arange(n) + 1 - n
    return COLLINS_GISIN.to_coefficients(table, (2, 2, n, n))


def chained_table(n: int) -> Array:
    """Σ_a ⟨A_a B_a⟩ + Σ_{a>0} ⟨A_a B_{a−1}⟩ − ⟨A_0 B_{n−1}⟩."""
    check_size((2, 2, n, n))
    return np.multiply.outer(PARITY, np.eye(n) + np.eye(n, k=-1) - np.eye(n, k=n - 1))
