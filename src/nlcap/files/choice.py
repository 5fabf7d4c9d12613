"""Take the candidate that explains a file best, or ask."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby

import numpy as np

from nlcap.files.layouts.table import GUESS, Candidate, Table
from nlcap.files.questions import Hint, Misfit, Question, Unlike
from nlcap.files.signalling import UNLIKELY, is_strong
from nlcap.support.errors import InputError

NEAR = 2  # a candidate that costs no more than this above the best is taken, if that is implausible
FAR = 14  # and one that costs more than this above it is not even built
QUIET = 0.05  # the p-value above which a reading shows no sign of signalling
MUCH_MORE = 10  # times the signalling of another reading, for each degree of freedom

Built = tuple[Candidate, Table]
Faulty = tuple[Candidate, InputError]


def choose(candidates: Iterable[Candidate]) -> Table:
    """The reading of the first tier that has any. If none has, the likeliest misfit is raised."""
    ranked = sorted(candidates, key=lambda candidate: (candidate.tier, candidate.cost))
    tiers = [list(tier) for n, tier in groupby(ranked, lambda c: c.tier) if n < GUESS]
    misfits: list[Misfit] = []
    for i, tier in enumerate(tiers):
        built, faults = _built(tier, misfits)
        if built:
            table = _best(built)
            _check_others(
                table, built[0][0], faults, [c for later in tiers[i + 1 :] for c in later]
            )
            return table
    hints = [hint for misfit in misfits for hint in misfit.hints]
    hints += [candidate.hint for candidate in ranked if candidate.tier == GUESS]
    telling = [misfit for misfit in misfits if not isinstance(misfit, Unlike)]
    raise Misfit(str(telling[0]) if telling else "no known layout fits it.", hints)


def _built(tier: list[Candidate], misfits: list[Misfit]) -> tuple[list[Built], list[Faulty]]:
    """The readings of a tier, and the faults of the candidates that are near the first."""
    built: list[Built] = []
    faults: list[Faulty] = []
    for candidate in tier:
        if built and candidate.cost > built[0][0].cost + FAR:
            break
        try:
            built.append((candidate, candidate.build()))
        except Misfit as misfit:
            misfits.append(misfit)
        except InputError as fault:
            if not built:  # the best reading has a fault, which a worse one must not hide
                raise
            if candidate.cost <= built[0][0].cost + NEAR:
                faults.append((candidate, fault))
    return built, faults


def _check_others(
    table: Table, chosen: Candidate, faults: list[Faulty], later: list[Candidate]
) -> None:
    """An implausible reading must not hide a near one that has a fault, or a sound guess."""
    hints = []
    for candidate, fault in faults:
        if table.flaw and not isinstance(fault, Question):
            raise fault
        if isinstance(fault, Question) and (table.flaw or "order" in candidate.hint):
            hints += [candidate.hint | hint for hint in fault.hints]
    for candidate in later if table.flaw else ():
        with suppress(InputError):
            hints += [] if candidate.build().flaw else [candidate.hint]
    if hints and (table.flaw or is_strong(table.signalling)):
        raise _implausible(table, [*hints[:2], chosen.hint])


def _implausible(table: Table, hints: list[Hint]) -> Question:
    fault = table.flaw or "it signals strongly."
    text = f"read as its names or its order suggest, {fault} Say which reading is meant."
    return Question(text, hints, offer_all=True)


def beats(table: Table, other: Table) -> bool:
    """Whether ``other`` has strong signalling that ``table`` does not have."""
    mine, theirs = table.signalling, other.signalling
    if table.flaw or table.assumed or not mine.degrees_of_freedom or not is_strong(theirs):
        return False
    much_less = (
        MUCH_MORE * mine.statistic * theirs.degrees_of_freedom
        < theirs.statistic * mine.degrees_of_freedom
    )
    return mine.p_value > UNLIKELY or much_less


def _best(built: list[Built]) -> Table:
    """The cheapest plausible reading, if it is near the cheapest of all and has no rival."""
    cheapest, first = built[0]
    sound = [(c, t) for c, t in built if not t.flaw and not any(beats(u, t) for _, u in built)]
    if not sound:
        return first
    best, table = sound[0]
    if best.cost > cheapest.cost + NEAR:
        raise _implausible(first, [best.hint, cheapest.hint])
    if rivals := _rivals(sound):
        hints = [candidate.hint for candidate in (best, *rivals)]
        if rivals[0].cost > best.cost and table.signalling.p_value > UNLIKELY:
            text = "read by its names it signals a little, and read another way it does not."
            return table.doubt(text, *hints[1:])
        raise Question("it can be read in more than one way, so say which.", hints)
    if best.cost > cheapest.cost and not first.flaw:
        how = "; ".join(table.frame.used) or table.layout
        return table.doubt(f"it was read with {how}, since the usual reading signals strongly.")
    return table


def _rivals(sound: list[Built]) -> list[Candidate]:
    """The different readings that are as good as the first.

    They cost the same, or they cost a little more and are free of some signalling that it has.
    """
    (best, table), *others = sound
    reach = NEAR if table.signalling.signals else 0
    rivals, seen = [], [table]
    for candidate, other in others:
        is_quiet = other.signalling.p_value > QUIET and not other.assumed
        is_tied = candidate.cost <= best.cost + (reach if is_quiet else 0)
        if is_tied and not any(_same(other, known) for known in seen):
            rivals.append(candidate)
            seen.append(other)
    return rivals


def _same(table: Table, other: Table) -> bool:
    """Whether two readings differ at most in the names and the order of their labels."""
    mine, theirs = table.frame, other.frame
    if table.values.shape != other.values.shape:
        return False
    if np.allclose(table.values, other.values):
        return True
    if "r" not in mine.roles.keys() & theirs.roles.keys() or len(mine) != len(theirs):
        return False
    return all(mine.roles[role].follows(theirs.roles[role].codes) for role in "rsab")
