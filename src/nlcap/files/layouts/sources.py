"""Where a table may keep a pair of labels: in two columns, or packed in one."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np

from nlcap.files.cells import listing
from nlcap.files.layouts import bit_strings
from nlcap.files.layouts.draft import Column, Draft, distinct
from nlcap.files.layouts.names import PAIR_COSTS, kind_of, named_pairs, plain_name
from nlcap.files.layouts.orders import label_cost
from nlcap.files.layouts.packed import party_of, split
from nlcap.files.options import Hint, Options, more_parties
from nlcap.support.errors import InputError

Unpack: TypeAlias = Callable[[Draft], tuple[Draft, Column, Column]]  # gives Alice's, then Bob's
Way: TypeAlias = tuple[float, Hint, Unpack]  # to unpack a column, with its cost and its hint

MOST_PACKED = 2**14  # different labels in a packed column; splitting more, such as ids, is slow
MOST_GUESSED = 8  # columns among which pairs are guessed, since each pair is a candidate to build
UNNAMED_COST = 4  # of a pair of columns that nothing names: more than any pair of vague names
REVERSED_COST = 2  # of reading n01 from the right, as Qiskit does: low enough to be taken unasked
LONGEST_OUTCOMES = 8  # characters of a pair of outcomes in an unnamed column; ids are longer
NOUNS = {"ab": "settings", "rs": "outcomes"}
# The costs of a packed column as settings and as outcomes, by the kind of its name.
PACKED_COSTS = PAIR_COSTS | {"header": (2, 1)}
PACKED_COSTS |= dict.fromkeys(["clock", "beside", "correlator"], PAIR_COSTS[""])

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
    for column in draft.spare if not (alice or bob) else ():
        found += _packed(draft, column, roles, options)
    return [*found, *_guessed(draft, roles, alice, bob)]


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


def _two(draft: Draft, first: Column, second: Column, roles: str, cost: float) -> Source:
    def apply(known: Draft) -> Draft:
        known = known.using(f"{NOUNS[roles]} {first.title}, {second.title}")
        return known.assign(**{roles[0]: first, roles[1]: second})

    hint = {"columns": {roles[0]: draft.handle(first), roles[1]: draft.handle(second)}}
    return Source((first, second), cost, hint, apply)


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


def _packed_kind(column: Column) -> str:
    """The keys of a count dictionary are outcomes, and the key that leads to it is a setting."""
    if column.kind == "keys":
        return "outcome"
    return "setting" if plain_name(column.name) == "key" else column.kind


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


def _ways(draft: Draft, column: Column, roles: str, options: Options) -> Iterator[Way]:
    """Each way to unpack one column into Alice's label and Bob's."""
    kind, stated = _packed_kind(column), options.states(NOUNS[roles])
    is_named = stated or kind in ("setting", "outcome", "header")
    if roles == "rs" and _holds_bit_strings(column, is_named, options):
        yield 0, {}, partial(bit_strings.halves, column=column, options=options)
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


def _holds_bit_strings(column: Column, is_named: bool, options: Options) -> bool:
    """Integers are bit strings only if they are named as outcomes, and repeat as outcomes do."""
    bits = bit_strings.as_bits(column.texts)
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
        yield cost + 2 * bool(name_counts), {}, plainly if is_clear else doubtfully
    elif settled or not {*first.texts, *second.texts} <= {"0", "1", ""}:
        yield cost, {}, plainly
    elif options.bit_order:
        yield cost, {}, plainly if options.bit_order == "alice-left" else reversing
    else:
        left, right = ({"bit_order": order} for order in ("alice-left", "alice-right"))
        is_export = bool(re.search(r"[^\W\d_]{4}", column.texts[0]))  # counts_01, and not n01
        yield cost + REVERSED_COST, right, reversing
        yield cost, left, (lambda known: doubtfully(known, right)) if is_export else plainly
