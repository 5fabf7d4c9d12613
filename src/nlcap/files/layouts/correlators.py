"""Correlators E(a, b) of outcomes ±1, with or without the two parties' means."""

import re

import numpy as np

from nlcap.boxes.notation import CORRELATORS
from nlcap.boxes.records import Labels
from nlcap.files.cells import listing
from nlcap.files.layouts.digits import numbers_of
from nlcap.files.layouts.draft import Column, Draft
from nlcap.files.layouts.names import named_pairs, plain_name
from nlcap.files.layouts.table import Table, summed
from nlcap.files.layouts.tabulation import check_once
from nlcap.files.options import Options, Question, Unlike
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

ROUNDING = 0.01  # by which means and correlators with two decimals may make a probability negative

_ERROR = re.compile(r"e?(std?err(or)?|err(or)?|sigma|σ|uncertainty|unc)e?|[dδ]e")
_MEAN = re.compile(r"(?i)^[<⟨]|mean|marg|avg|expect|^(e|ev|m)[^a-z]*(a|b|alice|bob|1|2)\W*$|^[ab]$")


def correlator_table(layout: str, draft: Draft, options: Options) -> Table:
    """The probabilities that correlators fix, with unbiased marginals unless means are given."""
    draft = _with_correlators(draft, options)
    value = draft.roles["value"]
    draft, E, _ = numbers_of(draft, value, "correlator", options)
    if (np.abs(E) > 1).any():
        error = InputError if value.kind == "correlator" else Unlike
        raise error(f"{draft.at(np.abs(E) > 1)}: a correlator is outside [-1, 1]. Correct it.")
    check_once(draft, "correlator")
    draft = draft.using(f"correlators {value.title}") if value.name else draft
    correlators = summed(draft, E, "ab")
    table = np.pad(correlators, (1, 0))  # with 1 and the means first
    table[0, 0] = 1
    if means := _means(draft):
        table[1:, 0], table[0, 1:] = (
            summed(draft, column.numbers, role) / summed(draft, np.ones(1), role)
            for role, column in zip("ab", means, strict=True)
        )
        draft = draft.without(*means).using(f"means {means[0].title}, {means[1].title}")
        draft = draft.note("each party's mean was averaged over the other's settings")
    else:
        draft = draft.doubt(
            "the file has correlators and no marginals, so unbiased marginals were assumed. The "
            "true capacity is at least that of this box, and there is no confidence bound."
        )
    labels = Labels(("+1", "-1"), ("+1", "-1"), *(tuple(draft.roles[role].texts) for role in "ab"))
    P = CORRELATORS.to_box(table, (2, 2, *correlators.shape))
    draft, errors = _errors(draft, E, options)
    return Table(layout, draft, P, labels, atol=ROUNDING, assumed=True, errors=errors)


def _errors(draft: Draft, E: Array, options: Options) -> tuple[Draft, Array | None]:
    """The correlators' standard errors, from the one column that has them or else the shots."""
    usable = [column for column in draft.spare if (column.numbers >= 0).all()]
    stated = [c for c in usable if _ERROR.fullmatch(plain_name(c.name)) and c.numbers.max() <= 1]
    shots = [c for c in usable if c.kind in ("shots", "count") and c.numbers.min() >= 1]
    if len(stated or shots) != 1:
        return draft, None
    (column,) = stated or shots
    draft, numbers, _ = numbers_of(draft, column, "error" if stated else "count", options)
    errors = numbers if stated else np.sqrt((1 - E**2) / numbers)
    draft = draft.without(column).using(f"{'errors' if stated else 'shots'} {column.title}")
    return draft, summed(draft, errors, "ab")


def _with_correlators(draft: Draft, options: Options) -> Draft:
    """The draft with the role "value" for the one column that is named, or looks, like them."""

    def look_so(column: Column) -> bool:
        numbers = column.numbers
        is_signed = (numbers < 0).any() or draft.selected  # one point of a sweep may have no sign
        return bool((np.abs(numbers) <= 1).all() and is_signed and (numbers % 1).any())

    if value := draft.roles.get("value"):
        if value.kind != "correlator" and not look_so(value) and not options.states("correlator"):
            raise Unlike("it has no correlators.")
        return draft
    found = [column for column in draft.spare if column.kind == "correlator"]
    found = [column for column in found if np.isfinite(column.numbers).any()]
    found = found or [c for c in draft.spare if c.kind in ("", "outcome", "setting") and look_so(c)]
    if options.states("correlator"):
        found = list(filter(None, [draft.find(options.columns["correlator"])]))
    if not found:
        raise Unlike("it has no correlators.")
    if len(found) > 1:
        raise Question(
            f"{listing([c.title for c in found])} could each be the correlators. Say which.",
            [{"columns": {"correlator": draft.handle(column)}} for column in found],
        )
    return draft.assign(value=found[0])


def _means(draft: Draft) -> list[Column]:
    """The columns of Alice's and of Bob's mean outcome, or an empty list."""
    for pair in named_pairs([column.name for column in draft.columns]):
        columns = [draft.columns[i] for i in pair[:2]]
        if all(_MEAN.search(c.name) and (np.abs(c.numbers) <= 1).all() for c in columns):
            return columns
    return []
