"""Where a table may keep both parties' settings, or both their outcomes.

They may be in two columns, packed in one, or in bit strings. The settings may also be given only by
the order of the rows.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np

from nlcap.files.cells import folded_key, listing
from nlcap.files.columns.draft import Column, Draft, distinct
from nlcap.files.columns.names import PAIR_COSTS, kind_of, named_pairs, plain_name
from nlcap.files.columns.packed import party_of, split
from nlcap.files.options import CHOICES, Hint, Misfit, Options, Question, more_parties
from nlcap.support.errors import InputError
from nlcap.support.printing import shown

Unpack: TypeAlias = Callable[[Draft], tuple[Draft, Column, Column]]  # gives Alice's, then Bob's
Way: TypeAlias = tuple[float, Hint, Unpack]  # to unpack a column, with its cost and its hint

MOST_PACKED = 2**14  # different labels in a packed column; splitting more, such as ids, is slow
MOST_GUESSED = 8  # columns among which pairs are guessed, since each pair is a candidate to build
UNNAMED_COST = 4  # of a pair of columns that nothing names: more than any pair of vague names
REVERSED_COST = 2  # of reading n01 from the right, as Qiskit does: low enough to be taken unasked
LONGEST_OUTCOMES = 8  # characters of a pair of outcomes in an unnamed column; ids are longer
MOST_BITS = 1024  # in one string, which bounds the work of comparing each bit with every other
NOUNS = {"ab": "settings", "rs": "outcomes"}
# The costs of a packed column as settings and as outcomes, by the kind of its name.
PACKED_COSTS = PAIR_COSTS | {"header": (2, 1)}
PACKED_COSTS |= dict.fromkeys(["clock", "beside", "correlator"], PAIR_COSTS[""])

_OUTCOME = re.compile(r"[-+↑↓hvpm]|-?1|0|plus|minus|pos|neg|up|down|none")
_SETTING = re.compile(r"-?\d+\.\d+|-?(15|30|45|60|90|120|135)|[xzw]|[abxy](\d+|p|.*prime|['′’])")
_SAYS_ORDER = re.compile(r"(settings?|outcomes?|angles?|bas[ie]s)?(ab|xy|rs|alicebob|alphabeta)")


@dataclass(frozen=True)
class Source:
    """One place where a table may keep both parties' settings, or both their outcomes.

    ``apply`` gives a draft those two roles. ``cost``, ``hint`` and ``tier`` go into the
    `CandidateTable`. Two sources that share a column do not go together.
    """

    columns: tuple[Column, ...]
    cost: float
    hint: Hint
    apply: Callable[[Draft], Draft]
    tier: int = 0
    third: Column | None = None  # named as if it were a third party's


def sources(draft: Draft, roles: str, options: Options) -> list[Source]:
    """Every source of the settings, if ``roles`` is "ab", or of the outcomes, if it is "rs"."""
    alice, bob, packed = (
        draft.find(options.columns[role]) if options.states(role) else None
        for role in (*roles, NOUNS[roles])
    )
    if packed:
        return list(_packed(draft, packed, roles, options))
    if alice and bob:
        return [_two(draft, alice, bob, roles, 0)]
    found = list(_named(draft, roles, alice, bob))
    if not (alice or bob):
        for column in draft.spare:
            found += _packed(draft, column, roles, options)
    return [*found, *_guessed(draft, roles, alice, bob)]


# Two columns


def _named(draft: Draft, roles: str, alice: Column | None, bob: Column | None) -> Iterator[Source]:
    """The pairs of columns that their names suggest, and that have any column the user named."""
    for pair in named_pairs([column.name for column in draft.columns]):
        first, second = draft.columns[pair.first], draft.columns[pair.second]
        if not pair.costs or alice not in (None, first) or bob not in (None, second):
            continue
        if (meet := is_grid(first, second)) or pair.costs != PAIR_COSTS[""] or alice or bob:
            cost = pair.costs[roles == "rs"] + label_cost(roles[0], first, second)
            cost += roles == "ab" and not meet
            thirds = (c for c in draft.columns if pair.third and plain_name(c.name) == pair.third)
            yield replace(_two(draft, first, second, roles, cost), third=next(thirds, None))


def _guessed(
    draft: Draft, roles: str, alice: Column | None, bob: Column | None
) -> Iterator[Source]:
    """Any two columns of labels, with Alice's on the left."""
    noun = NOUNS[roles]

    def apply(source: Source, known: Draft) -> Draft:
        first, second = source.columns
        if _owners(first, second) == [{0}, {1}]:
            return source.apply(known)
        swapped = [_two(draft, second, first, roles, 0).hint] if roles == "ab" else []
        text = f"by the order of the columns, {first.title} was taken for Alice's {noun}."
        return source.apply(known.doubt(text, *swapped))

    free = [c for c in label_columns(draft) if c in (alice, bob) or c not in draft.paired]
    for first, second in combinations(free, 2):
        if (
            alice is second
            or bob is first
            or (_owners(first, second) == [{1}, {0}] and not (alice or bob))
        ):
            first, second = second, first
        if alice in (None, first) and bob in (None, second) and is_grid(first, second):
            named = sum(f"{column.kind}s" == noun for column in (first, second))
            cost = UNNAMED_COST + label_cost(roles[0], first, second) - named
            source = _two(draft, first, second, roles, cost)
            yield replace(source, apply=partial(apply, source), tier=1)


def _two(draft: Draft, first: Column, second: Column, roles: str, cost: float) -> Source:
    def apply(known: Draft) -> Draft:
        known = known.using(f"{NOUNS[roles]} {first.title}, {second.title}")
        return known.assign(**{roles[0]: first, roles[1]: second})

    hint = {"columns": {roles[0]: draft.handle(first), roles[1]: draft.handle(second)}}
    return Source((first, second), cost, hint, apply)


def _owners(*columns: Column) -> list[set[int | None]]:
    """The parties that the labels of each column name, as alice_0 and b1 do."""
    return [set(map(party_of, column.texts)) for column in columns]


def label_columns(draft: Draft) -> list[Column]:
    """The columns with so few values that they could be labels."""
    few = [c for c in draft.columns if 1 < len(c.texts) <= max(draft.times.sum() // 2, 2)]
    return [c for c in few if c.kind in ("", "setting", "outcome") and c.place][:MOST_GUESSED]


def is_grid(first: Column, second: Column) -> bool:
    """Whether each label of two columns meets several of the other's."""
    sizes = [len(set(column.texts) - {""}) for column in (first, second)]
    return min(sizes) > 1 and distinct(first.codes, second.codes) >= sum(sizes)


def label_cost(role: str, *columns: Column) -> int:
    """How much the labels speak against a role: ±1 are seldom settings, and 45 is no outcome."""
    for column in columns:
        keys = {str(folded_key(text)) for text in column.texts} - {""}
        if role in "ab" and all(map(_OUTCOME.fullmatch, keys)) and not keys <= {"0", "1"}:
            return 2
        if role in "rs" and any(map(_SETTING.fullmatch, keys)):
            return 3
    return 0


# One packed column


def _packed(draft: Draft, column: Column, roles: str, options: Options) -> Iterator[Source]:
    noun, stated = NOUNS[roles], options.states(NOUNS[roles])
    costs = (0, 0) if stated else PACKED_COSTS.get(_packed_kind(column))
    if not costs or (cost := costs[roles == "rs"]) > UNNAMED_COST:
        return

    def apply(unpack: Unpack, known: Draft) -> Draft:
        known, first, second = unpack(known)
        known = known.without(column).using(f"{noun} in {column.title}")
        return known.assign(**{roles[0]: first, roles[1]: second})

    hint: Hint = {"columns": {noun: draft.handle(column)}} if column.place else {}
    for extra, more, unpack in _ways(draft, column, roles, options):
        yield Source((column,), cost + extra, hint | more, partial(apply, unpack))


def _packed_kind(column: Column) -> str:
    """The keys of a count dictionary are outcomes, and the key that leads to it is a setting."""
    if column.kind == "keys":
        return "outcome"
    return "setting" if plain_name(column.name) == "key" else column.kind


def _ways(draft: Draft, column: Column, roles: str, options: Options) -> Iterator[Way]:
    """Each way to unpack one column into Alice's label and Bob's."""
    kind, stated = _packed_kind(column), options.states(NOUNS[roles])
    is_named = stated or kind in ("setting", "outcome", "header")
    if roles == "rs" and _holds_bit_strings(column, is_named, options):
        yield 0, {}, partial(_halves, column=column, options=options)
        return
    are_digits = all(re.fullmatch("[0-4]{1,3}|.*,.*", text) for text in column.texts)
    are_numbers = np.isfinite(column.numbers).all() and not are_digits
    lopsided = stated or column.kind == "keys" or (column.name == "key" and not draft.find("key 2"))
    found = unpacked(column, 2, lopsided) if stated or kind == "header" or not are_numbers else None
    is_short = (
        roles == "ab" or "value" in draft.roles or max(map(len, column.texts)) <= LONGEST_OUTCOMES
    )
    is_date = re.search(r"\d:\d\d|\d{4}-\d\d", column.texts[0])
    if found and (is_named or (is_short and not is_date and is_grid(*found[0]))):
        yield from _pair_ways(draft, column, roles, options, *found)
    elif is_named and not are_numbers and _has_three_parts(column):
        yield 0, {}, partial(_three_parties, column)
    elif stated:
        raise InputError(
            f"{listing(column.texts, 2)} under {column.title} are not pairs of {NOUNS[roles]}. "
            "Write them as 0,1."
        )


def _pair_ways(
    draft: Draft, column: Column, roles: str, options: Options, fields: list[Column], settled: bool
) -> Iterator[Way]:
    """Alice comes first. Only outcomes 0 and 1, which a program may have named, can be reversed."""
    first, second = fields
    cost = label_cost(roles[0], first, second)
    example, noun = listing(column.texts[1:2]), NOUNS[roles]
    doubt = f"in labels such as {example}, the first of the two {noun} was taken for Alice's."

    def plainly(known: Draft) -> tuple[Draft, Column, Column]:
        return known, first, second

    def doubtfully(known: Draft, *hints: Hint) -> tuple[Draft, Column, Column]:
        return known.doubt(doubt, *hints), first, second

    def reversing(known: Draft) -> tuple[Draft, Column, Column]:
        return known.note("Alice is the right-hand bit"), second, first

    if roles == "ab":
        is_clear = settled or draft.unit == "dictionary" or options.states("settings")
        name_counts = column.place and kind_of(column.texts[0]) in ("count", "number")  # N_01
        yield cost + (2 if name_counts else 0), {}, plainly if is_clear else doubtfully
    elif settled or not {*first.texts, *second.texts} <= {"0", "1", ""}:
        yield cost, {}, plainly
    elif options.bit_order:
        yield cost, {}, plainly if options.bit_order == "alice-left" else reversing
    else:
        left, right = ({"bit_order": order} for order in ("alice-left", "alice-right"))
        is_export = bool(re.search(r"[^\W\d_]{4}", column.texts[0]))  # counts_01, and not n01
        yield cost + REVERSED_COST, right, reversing
        yield cost, left, (lambda known: doubtfully(known, right)) if is_export else plainly


def unpacked(
    column: Column, count: int, lopsided: bool = False
) -> tuple[list[Column], bool] | None:
    """A column as ``count`` columns, and whether its labels or its name say that Alice is first.

    None if it does not split so. If ``lopsided``, one of a pair may have only one label.
    """
    labels = [text for text in column.texts if text]
    if all(re.fullmatch("0|1[01]*", label) for label in labels) and "0" in labels:
        width = max(map(len, labels))
        labels = [label.zfill(width) for label in labels]  # stored as numbers
    if len(labels) > MOST_PACKED or not (fields := split(labels, count, lopsided)):
        return None
    lookups = [dict(zip(filter(None, column.texts), texts, strict=True)) for texts in fields.texts]
    columns = [column.mapped(lookup.get(text, "") for text in column.texts) for lookup in lookups]
    are_serial = all(re.fullmatch(r"\D*[^\W\d]{3}\D*\d+", label) for label in labels)
    if count == 2 and are_serial and not is_grid(*columns):  # circuit-18 to circuit-21
        return None
    return columns, fields.settled or _says_order(column)


def _says_order(column: Column) -> bool:
    return bool(_SAYS_ORDER.fullmatch(plain_name(column.name)))


def _holds_bit_strings(column: Column, is_named: bool, options: Options) -> bool:
    """Integers are bit strings only if they are named as outcomes, and repeat as outcomes do."""
    bits = _as_bits(column.texts)
    if not bits or (len(bits) <= 2 and column.kind != "keys"):
        return False
    if _says_order(column) and not (options.bit_order or options.bits):
        return False
    if column.kind == "keys" or options.states("outcomes"):
        return True
    if column.kind == "outcome":
        is_binary = set("".join(column.texts)) <= set("01 |⟩>'")
        return is_binary or len(bits) <= max(4, len(column.codes) // 2)
    return bits == list(column.texts) and (is_named or max(map(len, bits)) > 1)


def _has_three_parts(column: Column) -> bool:
    found = unpacked(column, 3) if len(column.texts) > 3 else None
    return found is not None and all(len(field.texts) > 1 for field in found[0])


def _three_parties(column: Column, _: Draft) -> tuple[Draft, Column, Column]:
    raise more_parties(f"{listing(column.texts, 2)} have three parts each")


# Bit strings as Qiskit prints them: which bits are Alice's outcome, and which Bob's


def _as_bits(labels: Sequence[str]) -> list[str] | None:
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


def _halves(draft: Draft, column: Column, options: Options) -> tuple[Draft, Column, Column]:
    """Alice's bits and Bob's, with what the draft should say of them."""
    keys = _as_bits(column.texts) or []
    column = column.mapped(keys)
    keys = [key for key in column.texts if key]
    for key in keys:
        if key.replace("1", "0") != keys[0].replace("1", "0"):
            raise draft.fault(
                column.where(text == key for text in column.texts),
                f"{shown(key)} has another length than the keys before it. Measure the same bits "
                "in every circuit.",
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
    first, second = sorted(places.index(i) for i in _most_correlated(draft, column, varying))
    raise more_parties(
        f"{len(varying)} bits of its bit strings vary",
        "If the test is on two qubits of a wider register, give Alice's bit and then "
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


# The order of the rows, as in a list of count dictionaries


def by_position(options: Options) -> Source:
    """The source of settings that reads the rows in the order 00, 01, ..., 10, 11, ....

    If there are rows for several tests of that size, a new column "test" numbers the tests.
    """

    def apply(draft: Draft) -> Draft:
        if draft.times.max() > 1:
            raise Misfit("it is too long for its order to give the settings. Add their columns.")
        run = np.unique(draft.numbers, return_inverse=True)[1]
        n, rows = int(run.max()) + 1, "count dictionaries" if draft.unit == "dictionary" else "rows"
        A, B = options.shape or (math.isqrt(n), math.isqrt(n))
        if not options.shape:
            draft = _check_order(draft, n, rows)
        elif n % (A * B):
            raise InputError(f"its {n} {rows} do not divide into tests of {A} × {B} settings.")
        if n > A * B:
            draft = draft.plus(Column.numbered("test", run // (A * B), start=1))
        draft = draft.using(f"settings from the order of the {rows}, with Bob's changing fastest")
        return draft.assign(a=Column.numbered("a", run // B % A), b=Column.numbered("b", run % B))

    return Source((), 0, {}, apply, tier=0 if options.shape else 2)


def _check_order(draft: Draft, n: int, rows: str) -> Draft:
    """Ask, unless the rows are plainly one for each of m × m pairs of settings."""
    if n == 1:
        raise Misfit(
            "this is one count dictionary or row, and a box needs one for each pair of settings. "
            'Give them as {"0,0": counts, "0,1": counts, ...}.'
        )
    m = math.isqrt(n)
    tests: list[Hint] = [
        {"settings": f"{k}x{k}", "by": "test"} for k in (2, 3) if n > k * k and n % (k * k) == 0
    ]
    shapes = [{"settings": f"{k}x{n // k}"} for k in (m, 2, 3) if n % k == 0 and 1 < k < n]
    spare = [c for c in draft.columns if len(c.texts) > 1 and c.kind in ("", "setting", "context")]
    groups = [c for c in spare if len(c.texts) <= n // 4 and c.follows(draft.numbers)]
    labels = [c for c in spare if c.kind == "setting" or plain_name(c.name) == "key"]
    if labels and not groups:
        raise Question(
            f"{listing(labels[0].texts, 2)} under {labels[0].title} does not name a pair of "
            """settings. Write Alice's and then Bob's, as in "0,1" or "A1B2", or say that they """
            "are in order.",
            [*tests, *shapes[:1]],
        )
    if m * m != n or groups:
        raise Question(
            f"a list of {n} {rows} does not settle which pair of settings each belongs to. Say "
            "how many settings there are, or pick one test.",
            draft.group_hints(groups[0]) if groups else [*tests, *shapes[:2]],
        )
    if tests:
        text = f"the {n} {rows} were read as one test with {m} × {m} settings"
        return draft.doubt(f"{text}, and may be several smaller tests in a row.", *tests)
    if draft.unit == "dictionary" and not spare:
        return draft
    return draft.doubt(
        f"nothing names the settings, so the {rows} were taken to be in the order 00, 01, ..., "
        "with Bob's changing fastest."
    )
