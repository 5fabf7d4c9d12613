"""Take a source through the stages, group by group, and say how it was understood.

Where that raises a question, the source is read again under each hint before the hint is given.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from nlcap.boxes.box import Box, marked
from nlcap.boxes.count_table import COLUMNS, ORDER
from nlcap.boxes.signalling import is_strong
from nlcap.files import layouts
from nlcap.files.cells import listing
from nlcap.files.columns.draft import Split
from nlcap.files.containers import open_source
from nlcap.files.containers.grid import Grid, Part, Saved, is_simulated
from nlcap.files.log import Log, log_of
from nlcap.files.options import (
    VALUES,
    Hint,
    Misfit,
    Options,
    Question,
    Unlike,
    checked_options,
    spelled,
)
from nlcap.files.stages.choice import beats, choose
from nlcap.files.stages.merging import merge_outcomes
from nlcap.files.stages.review import reviewed
from nlcap.files.stages.tabulation import Table
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, TooLargeError, located
from nlcap.support.printing import shown
from nlcap.support.storage import as_path

MAX_GROUPS = 10_000  # each is read and fitted by itself, and a column with more is likely a clock
NO_TABLE = "it holds no table. Check that it was saved completely."

MOST_TRIED = 100  # hints for one question, since each costs a reading of the file
MOST_SHOWN = 4  # hints in one message, which must stay readable
FURTHER_QUESTIONS = 2  # that a hint may lead to, so that one message gives every option needed

Answer: TypeAlias = tuple[Hint, Table | None]  # the table is None for a saved box


@dataclass(frozen=True)
class Reading:
    """A box, and how its file was understood.

    Attributes
    ----------
    layout, columns, notes
        In words: the container and the layout, the columns that were used, and what else was done.
    doubts
        A sentence for each assumption that the user should check.
    group
        The value of each column in the option ``by``, if the file was read group by group.
    """

    box: Box
    layout: str
    columns: str = ""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    group: dict[str, str] = field(default_factory=dict)
    log: Log | None = None  # if each row is one trial
    correlator_errors: Array | None = None  # [a, b], if the file has those in place of counts
    correlator_shots: Array | None = None  # likewise
    is_typed: bool = False  # whether it was a table of cells with no counts, and not an array

    @property
    def understood(self) -> str:
        return "; ".join(filter(None, [self.layout, self.columns, *self.notes]))


def read_and_explain(source: Any, **options: Any) -> Reading:
    """Like `nlcap.read`, but nothing is warned of: the doubts are returned."""
    ((_, reading),) = read_each(source, **options)
    if isinstance(reading, InputError):
        raise reading
    return reading


def read_each(source: Any, **given: Any) -> Iterator[tuple[dict[str, str], Reading | InputError]]:
    """Each group with its reading or its error. Without ``by`` there is one, which is empty."""
    waiting: list[tuple[dict[str, str], Options]] = [({}, checked_options(given))]
    parts: list[Part] = []
    while waiting:
        group, options = waiting.pop()
        try:
            parts = parts or open_source(source, options.encoding)
            yield group, replace(_explained(parts, options), group=group)
        except Split as split:
            column, values = options.by[0], reversed(split.values)
            if len(waiting) + len(split.values) > MAX_GROUPS:
                text = f"{column} has over {MAX_GROUPS:,} values. Group by another column."
                yield group, _named(TooLargeError(text), source_name(source, group))
                return
            waiting += [(group | {column: value}, _in_group(options, value)) for value in values]
        except Question as question:
            asked = _answered(question, options, parts, is_error=True)
            yield group, _named(asked, source_name(source, group))
        except InputError as error:
            yield group, _named(error, source_name(source, group))


def source_name(source: Any, group: Mapping[str, str]) -> str:
    """What a message calls a source: its path or its type, and then its group."""
    is_path = isinstance(source, str | os.PathLike)
    name = str(as_path(source)) if is_path else f"The {type(source).__name__}"
    return with_group(name, group)


def with_group(name: str, group: Mapping[str, str]) -> str:
    return name + "".join(f" [{column}={value}]" for column, value in group.items())


def _named(error: InputError, name: str) -> InputError:
    """The error with the source's name in front, as in "counts.csv, line 7: ..."."""
    return error if error.places[:1] == (name,) else located(error, name)


def _explained(parts: list[Part], options: Options) -> Reading:
    part, table = _chosen(parts, options)
    box, merged, moved = _as_box(table, options)
    box = marked(box, is_simulated(part))
    if isinstance(table, Box):
        return Reading(box, part.about, notes=merged)
    draft = reviewed(table.doubt(table.flaw) if table.flaw else table, options)
    doubts = tuple(str(_answered(doubt, options, parts, is_error=False)) for doubt in draft.doubts)
    layout = f"{part.about}; {table.layout}"
    notes, log = (*draft.notes, *merged), log_of(part, table, box, moved)
    used, is_typed = "; ".join(draft.used), isinstance(part, Grid) and box.counts is None
    return Reading(box, layout, used, notes, doubts, {}, log, table.errors, table.shots, is_typed)


def _as_box(table: Table | Box, options: Options) -> tuple[Box, tuple[str, ...], list[Array]]:
    """The box, and if outcomes were merged, a note and their new indices."""
    groups = [*options.where, *options.by]
    if groups and (isinstance(table, Box) or "a" not in table.draft.roles):
        raise InputError(f"it is one table, with no column {shown(groups[0])} to group by.")
    box = table if isinstance(table, Box) else table.box()
    if not options.merge:
        return box, (), []
    box, merged, moved = merge_outcomes(box, options.merge)
    return box, (merged,), moved


def _chosen(parts: list[Part], options: Options) -> tuple[Part, Table | Box]:
    """The one sheet or variable that holds a table, and the best reading of it."""
    option = "sheet" if any(isinstance(p, Grid) and p.is_sheet for p in parts) else "variable"
    names = _wanted([part.name for part in parts], option, getattr(options, option))
    found: dict[str, tuple[Part, Table | Box] | InputError] = {}
    misfits: list[tuple[str, Misfit]] = []
    for part in parts:
        if part.name not in names or part.name in found or "" in found:
            continue
        try:
            found[part.name] = part, _best_reading(part, options)
        except Misfit as misfit:
            misfits.append((part.name, misfit))
        except InputError as fault:
            if part.name in dict(misfits) and not isinstance(fault, Question):
                continue  # the fault of a less likely delimiter
            sheet = f"sheet {shown(part.name)}"
            found[part.name] = located(fault, sheet) if option == "sheet" else fault
    if len(found) > 1:
        text = f"the {option}s {listing(list(found))} each hold a table. Choose one."
        raise Question(text, [{option: name} for name in found])
    for outcome in found.values():
        if isinstance(outcome, InputError):
            raise outcome
        return outcome
    hints = [
        hint | {option: name} if name and len(names) > 1 else hint
        for name, misfit in misfits
        for hint in misfit.hints
    ]
    raise Misfit(next((str(m) for _, m in misfits if not isinstance(m, Unlike)), NO_TABLE), hints)


def _wanted(names: list[str], option: str, stated: str | None) -> set[str]:
    """The names of the sheets or variables to try: the one that the user stated, or else all."""
    if stated is None or not any(names):
        return set(names)
    wanted = {stated} & set(names) or {n for n in names if n.casefold() == stated.casefold()}
    if not wanted:
        raise InputError(f"no {option} is named {shown(stated)}. Use {listing(names)}.")
    return wanted


def _best_reading(part: Part, options: Options) -> Table | Box:
    if isinstance(part, Saved):
        return part.box
    if isinstance(part, Grid) and not part.head:
        if part.rest:
            next(iter(part.rest(set())), None)  # raises the fault in its first row
        raise Unlike(NO_TABLE)
    if isinstance(part, Grid) and not options.columns and _has_own_header(part):
        options = replace(options, columns={role: COLUMNS[role] for role in "abrs"})  # no guess
    return choose(layouts.candidates(part, options))


def _has_own_header(grid: Grid) -> bool:
    """Whether a table has just the columns that nlcap writes."""
    headers = [*COLUMNS.values()], [*COLUMNS.values(), ORDER]
    return any(list(filter(None, cells)) in headers for _, cells, _ in grid.head[:2])


# Trying each hint before giving it


def _answered(
    question: Question, options: Options, parts: list[Part], is_error: bool
) -> InputError:
    """The question, and each hint under which the file then reads plausibly."""
    faults: list[InputError] = []
    working = _working(question.hints, options, parts, FURTHER_QUESTIONS if is_error else 0, faults)
    plausible = _plausible(working)
    if isinstance(question, Misfit):  # a mere guess must explain the data well
        plausible = [(hint, table) for hint, table in plausible if _convinces(table)]
    elif is_error:
        if not working and len(faults) > 1 and len(set(map(str, faults))) == 1:
            return _plain_error(faults[0])  # whatever the answer, the file has this fault
        if question.offer_all or not plausible:
            plausible = working  # an option is needed, and the data are as they are
    offers = {spelled(hint): None if "by" in hint else table for hint, table in plausible}
    texts = [
        f"{offer}, which gives {_summary(table)}" if table and is_error else offer
        for offer, table in offers.items()
    ]
    lead = "Use" if is_error else "To change that, use"
    return _plain_error(question, f" {lead} {'; or '.join(texts[:MOST_SHOWN])}." if texts else "")


def _plain_error(error: InputError, ending: str = "") -> InputError:
    """An error as the user gets it: in the same place, but no longer a question with hints."""
    plain = InputError(f"{error}{ending}")
    plain.places = error.places
    return plain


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
    hints: list[Hint], options: Options, parts: list[Part], depth: int, faults: list[InputError]
) -> list[Answer]:
    """The hints under which the source reads. The errors of the others are added to ``faults``."""
    found: list[Answer] = []
    for hint in [hint for i, hint in enumerate(hints[:MOST_TRIED]) if hint not in hints[:i]]:
        try:
            if (trial := _with_hint(options, hint)) == options:
                continue
            # A keyword can be given only once, so the hint repeats what the user already gave.
            hint = hint | {key: getattr(trial, key) for key in ("columns", "where") if key in hint}
            found.append((hint, _attempt(parts, trial)))
        except Question as further:
            if depth and not isinstance(further, Misfit):
                more = _working(further.hints[:2], trial, parts, depth - 1, faults)
                found += [(hint | extra, table) for extra, table in more]
        except InputError as fault:
            faults.append(fault)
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


def _attempt(parts: list[Part], options: Options) -> Table | None:
    """Read the source, or its first group, to try a hint. None stands for a saved box."""
    try:
        _, table = _chosen(parts, options)
    except Split as split:
        return _attempt(parts, _in_group(options, split.values[0]))
    _as_box(table, options)  # which may find a fault
    return table if isinstance(table, Table) else None


def _in_group(options: Options, value: str) -> Options:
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
