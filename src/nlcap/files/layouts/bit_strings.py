"""Bit strings as Qiskit prints them: which bits are Alice's outcome, and which Bob's."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from nlcap.files.cells import shown
from nlcap.files.layouts.draft import Column, Draft
from nlcap.files.options import CHOICES, Options, Question, more_parties
from nlcap.support.errors import InputError

MOST_BITS = 1024  # in one string, which bounds the work of comparing each bit with every other


def as_bits(labels: Sequence[str]) -> list[str] | None:
    """The labels as bit strings, or None if they are not. Kets, integers and hexadecimal count."""
    labels = [label.strip("|⟩>'") for label in labels]
    if max(map(len, labels)) > MOST_BITS:
        return None
    if all(re.fullmatch("[01 ]*", label) for label in labels):
        if all(label == "0" or not label.startswith("0") for label in labels):
            width = max(2, *map(len, labels))  # a spreadsheet has dropped the leading zeros
            return [label and label.zfill(width) for label in labels]
        return labels
    is_integer = all(re.fullmatch(r"(0x[0-9a-f]+|0b[01]+|0|[1-9]\d*)?", label) for label in labels)
    if not is_integer or all(re.fullmatch(r"(\d\d)?", label) for label in labels):  # 11, 12, 21, 22
        return None
    width = max(2, *(int(label, 0).bit_length() for label in labels if label))
    return [label and format(int(label, 0), f"0{width}b") for label in labels]


def halves(draft: Draft, column: Column, options: Options) -> tuple[Draft, Column, Column]:
    """Alice's bits and Bob's, with what the draft should say of them."""
    keys = as_bits(column.texts) or []
    column = column.mapped(keys)
    keys = [key for key in column.texts if key]
    for key in keys:
        if key.replace("1", "0") != keys[0].replace("1", "0"):
            raise InputError(
                f"{draft.at(column.where(text == key for text in column.texts))}: {shown(key)} has "
                "another length than the keys before it. Measure the same bits in every circuit."
            )
    places = [i for i, bit in enumerate(keys[0]) if bit != " "][::-1]  # of bit 0, bit 1, ...
    if options.bits:
        chosen = [[int(bit) for bit in party.split("+")] for party in options.bits.split(",")]
        flat = chosen[0] + chosen[1]
        if max(flat) >= len(places) or len(set(flat)) < len(flat):
            raise InputError(f"bits must name different bits, from 0 to {len(places) - 1}.")
        alice, bob = (sorted(places[bit] for bit in party) for party in chosen)
    else:
        draft, left, right = _sides(draft, column, keys, places)
        if options.bit_order is None:
            raise Question(
                "bit strings do not say which bits are Alice's. Qiskit prints bit 0 on the right, "
                "so she is on the right if she is measured into bit 0.",
                [{"bit_order": order} for order in CHOICES["bit_order"]],
            )
        alice, bob = (right, left) if options.bit_order == "alice-right" else (left, right)
    hers, his = ("+".join(str(places.index(i)) for i in reversed(side)) for side in (alice, bob))
    draft = draft.note(f"Alice is bit {hers} and Bob is bit {his}, counting from 0 on the right")

    def part(side: list[int]) -> Column:
        return column.mapped(key and "".join(key[i] for i in side) for key in column.texts)

    return draft, part(alice), part(bob)


def _sides(
    draft: Draft, column: Column, keys: list[str], places: list[int]
) -> tuple[Draft, list[int], list[int]]:
    """The places of the two parties' bits. Constant bits and copied registers are spare."""
    registers, contents = [], []
    for start, end in (found.span() for found in re.finditer("[01]+", keys[0])):
        if (content := [key[start:end] for key in keys]) not in contents or end == start + 1:
            registers.append(list(range(start, end)))
            contents.append(content)
    varying = [i for register in registers for i in register if len({key[i] for key in keys}) > 1]
    live = [register for register in registers if set(register) & set(varying)]
    if len(varying) < 2:
        live = registers
    if len(live) == 1 and len(live[0]) % 2 == 0:
        middle = len(live[0]) // 2
        left, right = live[0][:middle], live[0][middle:]
        if len(varying) < 2 or len(set(left) & set(varying)) == len(set(right) & set(varying)):
            if len(varying) > 2:
                draft = draft.doubt(
                    f"each party was given half of the {len(live[0])} bits. If only two qubits are "
                    "the test's, pick them with bits (--bits), counting from 0 on the right."
                )
            return draft, left, right
    if len(live) == 2:
        return draft, live[0], live[1]
    if len(varying) == 2:
        return draft, varying[:1], varying[1:]
    if len(varying) < 2:
        raise InputError(
            f"the key {shown(keys[0])} is not two registers or an even number of bits. Pick two "
            "with bits (--bits)."
        )
    error = more_parties(f"{len(varying)} bits of its bit strings vary")
    first, second = sorted(places.index(i) for i in _most_correlated(draft, column, varying))
    raise Question(
        f"{error} If the test is on two qubits of a wider register, give Alice's bit and then "
        "Bob's, counting from 0 on the right.",
        [{"bits": f"{first},{second}"}],
    )


def _most_correlated(draft: Draft, column: Column, varying: list[int]) -> tuple[int, int]:
    """The places of the two bits that most likely hold the test, to be offered in a hint."""
    named = (other for other in draft.columns if other.kind in ("count", "number"))
    counts = draft.roles.get("value") or next(named, None)
    weights = np.nan_to_num(counts.numbers).clip(0) if counts else draft.times
    bits = np.array([[key[i : i + 1] == "1" for key in column.texts] for i in varying])
    covariance = np.cov(bits, aweights=np.bincount(column.codes, weights + 1e-9), ddof=0)
    i, j = max(combinations(range(len(varying)), 2), key=lambda pair: abs(covariance[pair]))
    return varying[i], varying[j]
