"""Try each hint before giving it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from nlcap.files.choice import beats
from nlcap.files.layouts.draft import Split
from nlcap.files.layouts.table import Table
from nlcap.files.options import VALUES, Hint, Misfit, Options, Question, checked_options, spelled
from nlcap.files.signalling import is_strong
from nlcap.support.errors import InputError

Attempt: TypeAlias = Callable[[Options], Table | None]  # reads the source; None for a saved box
Answer: TypeAlias = tuple[Hint, Table | None]

MOST_TRIED = 100  # hints for one question, since each costs a reading of the file
MOST_SHOWN = 4  # hints in one message, which must stay readable
FURTHER_QUESTIONS = 2  # that a hint may lead to, so that one message gives every option needed


def answered(question: Question, options: Options, attempt: Attempt, is_error: bool) -> str:
    """The question, and each hint under which the file then reads plausibly."""
    faults: list[str] = []
    working = _working(
        question.hints, options, attempt, FURTHER_QUESTIONS if is_error else 0, faults
    )
    plausible = _plausible(working)
    if isinstance(question, Misfit):  # a mere guess must explain the data well
        plausible = [(hint, table) for hint, table in plausible if _convinces(table)]
    elif is_error:
        if not working and len(faults) > 1 and len(set(faults)) == 1:
            return faults[0]  # whatever the answer, the file has this fault
        if question.offer_all or not plausible:
            plausible = working  # an option is needed, and the data are as they are
    offers = {spelled(hint): None if "by" in hint else table for hint, table in plausible}
    texts = [
        f"{offer}, which gives {_summary(table)}" if table and is_error else offer
        for offer, table in offers.items()
    ]
    lead = "Use" if is_error else "To change that, use"
    return f"{question} {lead} {'; or '.join(texts[:MOST_SHOWN])}." if texts else str(question)


def _plausible(answers: list[Answer]) -> list[Answer]:
    """The answers whose tables have no flaw, and do not signal far more than another's."""
    tables = [table for _, table in answers if table]
    return [
        (hint, table)
        for hint, table in answers
        if not (table and (table.flaw or any(beats(other, table) for other in tables)))
    ]


def _convinces(table: Table | None) -> bool:
    """Whether a guess is worth offering: half of its cells have counts, and it hardly signals."""
    if table is None or table.counts is None:
        return True
    is_dense = 2 * np.count_nonzero(table.values) >= table.values.size
    return bool(is_dense and not is_strong(table.signalling))


def _working(
    hints: list[Hint], options: Options, attempt: Attempt, depth: int, faults: list[str]
) -> list[Answer]:
    """The hints under which the source reads. The errors of the others are added to ``faults``."""
    found: list[Answer] = []
    for hint in [hint for i, hint in enumerate(hints[:MOST_TRIED]) if hint not in hints[:i]]:
        try:
            if (trial := _with_hint(options, hint)) == options:
                continue
            # A keyword can be given only once, so the hint repeats what the user already gave.
            hint = hint | {key: getattr(trial, key) for key in ("columns", "where") if key in hint}
            found.append((hint, _first_group(trial, attempt)))
        except Question as further:
            if depth and not isinstance(further, Misfit):
                more = _working(further.hints[:2], trial, attempt, depth - 1, faults)
                found += [(hint | extra, table) for extra, table in more]
        except InputError as fault:
            faults.append(str(fault))
    return found


def _with_hint(options: Options, hint: Hint) -> Options:
    """The user's options, less the columns whose roles or names the hint takes over."""
    given: dict[str, Any] = vars(options) | hint
    if columns := hint.get("columns"):
        replaced = VALUES if set(columns) & set(VALUES) else ()
        taken = set(columns.values()) - {""}
        given["columns"] = {
            role: name
            for role, name in options.columns.items()
            if role not in replaced and str(name) not in taken
        } | columns
    given["where"] = options.where | hint.get("where", {})
    grouped = given.pop("grouped")
    return replace(checked_options(given), grouped=grouped)


def _first_group(options: Options, attempt: Attempt) -> Table | None:
    try:
        return attempt(options)
    except Split as split:
        return _first_group(in_group(options, split.values[0]), attempt)


def in_group(options: Options, value: str) -> Options:
    """The options that pick one group of the first column in ``by``."""
    column, *others = options.by
    where, grouped = options.where | {column: value}, (*options.grouped, column)
    return replace(options, where=where, by=tuple(others), grouped=grouped)


def _summary(table: Table) -> str:
    """Enough of a reading for its owner to recognise it."""
    R, S, A, B = table.values.shape
    if (R, S) != (2, 2) or A * B > 4:
        return f"{A} × {B} settings with {R} × {S} outcomes"
    totals = np.maximum(table.levelled.sum(axis=(0, 1)), 1e-300)
    E = np.einsum("rs,rsab->ab", [[1, -1], [-1, 1]], table.levelled) / totals
    return f"the correlators {', '.join(f'{value:.2f}' for value in E.ravel())}"
