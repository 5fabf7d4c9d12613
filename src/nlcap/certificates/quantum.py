"""The checker of quantum bounds, by the moment matrix of Navascués, Pironio and Acín.

That is from New J. Phys. 10, 073013 (2008). A *word* is a product of Alice's projectors times a
product of Bob's. For any list of words, the matrix Γ[u, v] = Re ⟨u† v⟩ of a quantum strategy is
positive semidefinite. Many of its entries are the same *moment*, and the moments of one projector a
side are the box. Each setting's last outcome is left out, since its projector follows from the
others.

Write a Bell value as Σ c_i y_i in the moments. For any matrix L, ⟨Γ, L Lᵀ⟩ is 0 or more, so the
value is at most Σ r_i y_i, with r_i = c_i + ⟨F_i, L Lᵀ⟩. Projectors have |y_i| ≤ 1, and y_0 = 1.
"""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.boxes.validation import check_size
from nlcap.certificates.fields import array_field, field
from nlcap.support.arrays import EPSILON, TINY, Array
from nlcap.support.control import Control
from nlcap.support.errors import InputError, TooLargeError

Product: TypeAlias = tuple[tuple[int, int], ...]  # one party's projectors, as (setting, outcome)
Word: TypeAlias = tuple[Product, Product]  # Alice's and Bob's
Level: TypeAlias = int | str

MAX_ROWS = 700  # of the matrix; a step of the solver takes work in the fourth power of this
MAX_MOMENTS = 12_000  # a step factorises a dense matrix of this order, which takes 1.2 GB
MAX_LENGTH = 40  # of a word; past it even two binary settings a side have too many rows
VANISHES = -1  # the number of a product that holds two outcomes of one setting side by side

QUANTUM_BOUND, NOT_QUANTUM = "quantum_bound", "quantum_violation"


@dataclass(frozen=True, eq=False)
class MomentMatrix:
    """Which moment stands where. Moment 0 is ⟨1⟩ = 1."""

    shape: tuple[int, ...]
    words: tuple[Word, ...]
    index: Array  # [u, v]: the number of that entry's moment, or VANISHES
    count: int  # of the moments
    observed: Array  # the moment of each entry of the box's Collins–Gisin table

    @classmethod
    def at_level(cls, shape: tuple[int, ...], level: Level) -> "MomentMatrix":
        """The matrix of a level, which is refused at once if it is too large to solve."""
        R, S, A, B = shape
        lengths = word_lengths(level)
        rows = sum(_count(R, A, m) * _count(S, B, n) for m, n in lengths)
        if rows > MAX_ROWS:
            size = f"{rows:,}" if rows < 10**15 else "more than 10^15"
            raise too_large(shape, level, f"{size} rows", f"{MAX_ROWS} rows")
        words = [
            word
            for m, n in lengths
            if _count(R, A, m) and _count(S, B, n)
            for word in product(_products(R, A, m), _products(S, B, n))
        ]
        matrix = cls.of_words(shape, words, Control())
        if matrix.count > MAX_MOMENTS:
            raise too_large(shape, level, matrix.size_text(), f"{MAX_MOMENTS:,} moments")
        return matrix

    @classmethod
    def of_words(
        cls, shape: tuple[int, ...], words: Sequence[Word], control: Control
    ) -> "MomentMatrix":
        """The matrix of some words, which begin with those of level 1 in their usual order."""
        R, S, A, B = shape
        parties = (_numbered(products, control) for products in zip(*words, strict=True))
        (alice, alice_back), (bob, bob_back) = parties
        # ⟨w⟩ and ⟨w†⟩ have the same real part, so the lesser of their two numbers names both.
        base = max(bob.max(), bob_back.max()) + 1
        names = np.minimum(alice * base + bob, alice_back * base + bob_back)
        alive = (alice != VANISHES) & (bob != VANISHES)
        index = np.full(names.shape, VANISHES)
        distinct, index[alive] = np.unique(names[alive], return_inverse=True)
        # The box is where the rows 1 and Alice's projectors meet the columns 1 and Bob's.
        hers, his = A * (R - 1), B * (S - 1)
        observed = index[np.ix_(np.arange(1 + hers), np.r_[0, 1 + hers + np.arange(his)])]
        return cls(shape, tuple(words), index, len(distinct), observed)

    def filled(self, moments: Array) -> Array:
        """Γ = Σ y_i F_i, where F_i has a 1 wherever moment i stands."""
        return np.append(moments, 0)[self.index]

    def sums(self, matrix: Array) -> Array:
        """⟨F_i, matrix⟩ for each moment i."""
        return np.bincount(self.index.ravel() + 1, matrix.ravel(), self.count + 1)[1:]

    def terms(self) -> Any:
        """A sparse matrix whose row i is F_i, flattened."""
        from scipy import sparse

        places = np.flatnonzero(self.index != VANISHES)
        entries = np.ones(len(places)), (self.index.flat[places], places)
        return sparse.csr_array(entries, shape=(self.count, self.index.size))

    def on_moments(self, table: Array) -> Array:
        """A Collins–Gisin table, with each entry at the number of its moment."""
        vector = np.zeros(self.count)
        vector[self.observed] = table
        return vector

    def size_text(self) -> str:
        return f"{len(self.words):,} rows and {self.count:,} moments"


def word_lengths(level: Level) -> list[tuple[int, int]]:
    """How many of Alice's and of Bob's projectors a level's words have, the shortest first."""
    whole = isinstance(level, numbers.Integral) and not isinstance(level, bool)
    text = str(level).replace(" ", "").upper() if whole or isinstance(level, str) else ""
    if not re.fullmatch(r"[1-9][0-9]*(\+[AB]+)*", text):
        raise InputError(
            'level must be 1, 2, 3, ..., or one of them with further words, such as "1+AB" or '
            f'"2+AAB+ABB", not {level!r}.'
        )
    full, *extras = text.split("+")
    if max([float(full), *map(len, extras)]) > MAX_LENGTH:
        raise TooLargeError(
            f"That level has words of more than {MAX_LENGTH} projectors. Use a lower level."
        )
    lengths = {(m, total - m) for total in range(int(full) + 1) for m in range(total + 1)}
    lengths |= {(extra.count("A"), extra.count("B")) for extra in extras}
    return sorted(lengths, key=lambda pair: (sum(pair), -pair[0]))


def first_words(shape: tuple[int, ...]) -> list[Word]:
    """Those of level 1: the identity, Alice's projectors and then Bob's."""
    R, S, A, B = shape
    return [((), ()), *product(_products(R, A, 1), [()]), *product([()], _products(S, B, 1))]


def too_large(shape: tuple[int, ...], level: Level, size: str, limit: str) -> TooLargeError:
    """The error for a level that is past a limit, with the next lower level as its remedy."""
    lower = {(1, 0): "fewer settings or outcomes", (1, 1): "level 1", (2, 0): 'level "1+AB" or 1'}
    longest = max(word_lengths(level), key=lambda pair: (sum(pair), pair[0]))
    return TooLargeError(
        f"For shape {shape}, level {level} has a moment matrix with {size} (the limit is {limit}). "
        f"Use {lower.get(longest, 'a lower level')}."
    )


def _count(outcomes: int, settings: int, length: int) -> int:
    """The number of `_products`, without listing them."""
    return settings * (settings - 1) ** (length - 1) * (outcomes - 1) ** length if length else 1


def _products(outcomes: int, settings: int, length: int) -> list[Product]:
    """One party's products of so many projectors, in which neighbours differ in their setting."""
    found: list[Product] = [()]
    for _ in range(length):
        found = [
            (*start, (setting, outcome))
            for start in found
            for setting, outcome in product(range(settings), range(outcomes - 1))
            if not start or start[-1][0] != setting
        ]
    return found


def _numbered(products: Sequence[Product], control: Control) -> tuple[Array, Array]:
    """``[u, v]``: a number for one party's part of u† v, and the number of its adjoint."""
    distinct = {each: place for place, each in enumerate(dict.fromkeys(products))}
    known: dict[Product, int] = {(): 0}

    def number(u: Product, v: Product) -> int:
        if u and v and u[0][0] == v[0][0]:  # projectors of one setting meet in the middle
            if u[0] != v[0]:
                return VANISHES
            v = v[1:]
        return known.setdefault(u[::-1] + v, len(known))

    places, rows = [distinct[each] for each in products], []
    for u in distinct:
        control.check()
        rows.append([number(u, v) for v in distinct])
    table = np.array(rows)[np.ix_(places, places)]
    return table, table.T


def quantum_ceiling(coefficients: Array, matrix: MomentMatrix, factor: Array) -> float:
    """r_0 + Σ_{i>0} |r_i|, rounded up: no quantum box has a greater value. ``factor`` is L."""
    R, S, A, B = coefficients.shape
    c = matrix.on_moments(COLLINS_GISIN.of_coefficients(coefficients))
    r = c + matrix.sums(factor @ factor.T)
    rest = np.abs(r[1:]).sum()
    # The rounding of c, of L Lᵀ and its sums, and of the total.
    allowance = (R * A + S * B + 4) * R * S * np.abs(coefficients).sum()
    terms = factor.shape[1] + matrix.sums(np.ones(matrix.index.shape)).max() + 4
    allowance += terms * (np.abs(factor).sum(axis=0) ** 2).sum()
    allowance += matrix.count * rest
    return float(r[0] + rest + EPSILON * allowance + TINY)


def least_excess(box: Box, coefficients: Array, ceiling: float) -> float:
    """Σ C P less the quantum bound, rounded down. If it is positive, the box is not quantum."""
    size = np.abs(coefficients).sum()
    allowance = (box.residual + (coefficients.size + 4) * EPSILON) * size + EPSILON * abs(ceiling)
    return float(np.vdot(coefficients, box.probabilities) - ceiling - allowance)


def encode_proof(coefficients: Array, matrix: MomentMatrix, factor: Array) -> dict[str, Any]:
    words = [[list(map(list, part)) for part in word] for word in matrix.words]
    return {"inequality": coefficients.tolist(), "words": words, "factor": factor.tolist()}


def decoded_ceiling(document: Any, control: Control) -> tuple[Array, float]:
    """A file's inequality, and the bound that its words and its factor prove."""
    coefficients = array_field(document, "inequality", (None,) * 4)
    check_size(coefficients.shape)
    words = _words(field(document, "words"), coefficients.shape)
    factor = array_field(document, "factor", (len(words), None))
    matrix = MomentMatrix.of_words(coefficients.shape, words, control)
    return coefficients, quantum_ceiling(coefficients, matrix, factor)


def _words(listed: Any, shape: tuple[int, ...]) -> list[Word]:
    R, S, A, B = shape

    def is_projector(item: Any, settings: int, outcomes: int) -> bool:
        whole = isinstance(item, list) and list(map(type, item)) == [int, int]
        return whole and 0 <= item[0] < settings and 0 <= item[1] < outcomes - 1

    def is_word(word: Any) -> bool:
        return (
            isinstance(word, list)
            and list(map(type, word)) == [list, list]
            and len(word[0]) + len(word[1]) <= MAX_LENGTH
            and all(is_projector(item, A, R) for item in word[0])
            and all(is_projector(item, B, S) for item in word[1])
        )

    if not (isinstance(listed, list) and len(listed) <= MAX_ROWS and all(map(is_word, listed))):
        raise InputError(
            f"\"words\" must list at most {MAX_ROWS} pairs of Alice's and Bob's projectors, each "
            "projector as [setting, outcome]. Save the certificate again."
        )
    words = [(tuple(map(tuple, alice)), tuple(map(tuple, bob))) for alice, bob in listed]
    if words[: len(first := first_words(shape))] != first:
        raise InputError('"words" must begin with those of level 1. Save the certificate again.')
    return words
