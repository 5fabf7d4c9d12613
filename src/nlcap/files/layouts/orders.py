"""For any layout: four columns of labels with no names to say which is which."""

from collections.abc import Iterator, Sequence
from functools import partial

from nlcap.files.columns.draft import Column, Draft
from nlcap.files.columns.packed import party_of
from nlcap.files.columns.sources import label_cost
from nlcap.files.columns.values import with_value
from nlcap.files.options import Options
from nlcap.files.stages.choice import CandidateTable
from nlcap.files.stages.tabulation import Table, tabulate, with_axes

ORDERS = ("rsab", "abrs", "arbs", "rasb")  # in all of which Alice comes first

_ROLE_NAMES = {"a": "Alice's setting", "r": "Alice's outcome"}
_ROLE_NAMES |= {"b": "Bob's setting", "s": "Bob's outcome"}
_EXCHANGE = str.maketrans("abrs", "basr")


def ordered(
    layout: str,
    draft: Draft,
    fields: Sequence[Column],
    options: Options,
    cost: float,
    orders: Sequence[str] = ORDERS,
    tier: int = 0,
) -> Iterator[CandidateTable]:
    """A candidate for each order in which four columns of labels could be r, s, a and b.

    Those columns are ``fields``, and ``draft`` has none of them among its own.
    """
    owners = list(map(_owner, fields))

    def build(order: str, is_named: bool) -> Table:
        known = draft.assign(**dict(zip(order, fields, strict=True)))
        if options.order or is_named:
            known = known.note(f"the labels are {_in_words(order)}")
        else:
            known = known.doubt(
                f"nothing names the labels, so they were taken to be {_in_words(order)}. If Bob "
                "comes first, the two directions of the capacity are exchanged.",
                {"order": order.translate(_EXCHANGE)},
            )
        return tabulate(layout, with_value(with_axes(known, options), options), options)

    for order in [options.order] if options.order else orders:
        agree = {
            (role in "bs") == owner
            for role, owner in zip(order, owners, strict=True)
            if owner is not None
        }
        if agree == {False} and not options.order:
            order = order.translate(_EXCHANGE)
        roles = dict(zip(order, fields, strict=True))
        against = label_cost("a", roles["a"], roles["b"]) + label_cost("r", roles["r"], roles["s"])
        if len(agree) > 1:
            against += 2
        yield CandidateTable(
            cost + against, {"order": order}, partial(build, order, len(agree) == 1), tier
        )


def _in_words(order: str) -> str:
    return ", ".join(_ROLE_NAMES[role] for role in order)


def _owner(field: Column) -> int | None:
    """0 for Alice and 1 for Bob, if all the labels of a field name that party, or its name does."""
    owners = set(map(party_of, field.texts))
    return owners.pop() if owners in ({0}, {1}) else None if field.place else party_of(field.name)
