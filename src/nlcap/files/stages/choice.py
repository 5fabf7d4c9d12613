"""Take the candidate that explains a file best, or ask."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

import numpy as np

from nlcap.boxes.signalling import is_strong
from nlcap.files.agreement import UNLIKELY_P_VALUE
from nlcap.files.options import Hint, Misfit, Question, Unlike
from nlcap.files.stages.tabulation import Table
from nlcap.support.errors import InputError

GUESS_TIER = 9  # the tier of candidates that are never taken, and only offered

# If the cheapest candidate is implausible, one that costs at most this much more is taken unasked.
# It is the gap between a clear pair of names, such as alice_setting, and a bare one, such as x.
NEAR_COST = 2
# A candidate that costs over this much more than the cheapest is not built, which saves time. It is
# the cost of taking the columns named as settings for the outcomes, and the other way round.
FAR_COST = 14
QUIET_P_VALUE = 0.05  # the usual level, above which a reading shows no sign of signalling
# Of two readings that both signal, one is set aside if its chi-squared for each degree of freedom
# is this many times the other's. Drift signals a little, and a wrong order of columns a great deal.
SIGNALLING_RATIO = 10


class CandidateTable(NamedTuple):
    """A way to read a file. ``cost`` is how much of it rests on weak names or on convention.

    Costs are points that add up, and matter only by comparison: 0 for columns called alice_setting
    and bob_setting, 2 for x and y, and 7 for a bare matrix or a reading against clear names.
    ``hint`` holds the options that would pick the candidate.

    Those of a later ``tier`` are tried only if none of an earlier one fits. Tier 0 rests on names,
    1 on the order of columns or of the parts of a label, and 2 on the order of the rows.
    """

    cost: float
    hint: Hint
    build: Callable[[], Table]
    tier: int = 0


Built = tuple[CandidateTable, Table]
Faulty = tuple[CandidateTable, InputError]


def choose(candidates: Iterable[CandidateTable]) -> Table:
    """The reading of the first tier that has any. If none has, the likeliest misfit is raised."""
    ranked = sorted(candidates, key=lambda candidate: (candidate.tier, candidate.cost))
    tiers = [list(tier) for n, tier in groupby(ranked, lambda c: c.tier) if n < GUESS_TIER]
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
    hints += [candidate.hint for candidate in ranked if candidate.tier == GUESS_TIER]
    telling = [misfit for misfit in misfits if not isinstance(misfit, Unlike)]
    raise Misfit(str(telling[0]) if telling else "no known layout fits it.", hints)


def _built(tier: list[CandidateTable], misfits: list[Misfit]) -> tuple[list[Built], list[Faulty]]:
    """The candidates that could be built, and the faults of those that cost little more."""
    built: list[Built] = []
    faults: list[Faulty] = []
    for candidate in tier:
        if built and candidate.cost > built[0][0].cost + FAR_COST:
            break
        try:
            built.append((candidate, candidate.build()))
        except Misfit as misfit:
            misfits.append(misfit)
        except InputError as fault:
            if not built:  # the best reading has a fault, which a worse one must not hide
                raise
            if candidate.cost <= built[0][0].cost + NEAR_COST:
                faults.append((candidate, fault))
    return built, faults


def _check_others(
    table: Table, chosen: CandidateTable, faults: list[Faulty], later: list[CandidateTable]
) -> None:
    """Raise if the chosen table is implausible, and another candidate may be the one that is meant.

    That is one of nearly the same cost with a fault, or a plausible one of a ``later`` tier.
    """
    hints = []
    for candidate, fault in faults:
        if table.flaw and not isinstance(fault, Question):
            raise fault
        if isinstance(fault, Question) and (table.flaw or "order" in candidate.hint):
            hints += [candidate.hint | hint for hint in fault.hints]
    if table.flaw:
        for candidate in later:
            with suppress(InputError):
                if not candidate.build().flaw:
                    hints.append(candidate.hint)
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
        SIGNALLING_RATIO * mine.statistic * theirs.degrees_of_freedom
        < theirs.statistic * mine.degrees_of_freedom
    )
    return mine.p_value > UNLIKELY_P_VALUE or much_less


def _best(built: list[Built]) -> Table:
    """The cheapest plausible reading. Ask if it costs much more than the first, or has a rival."""
    cheapest, first = built[0]
    sound = [(c, t) for c, t in built if not t.flaw and not any(beats(u, t) for _, u in built)]
    if not sound:
        return first
    best, table = sound[0]
    if best.cost > cheapest.cost + NEAR_COST:
        raise _implausible(first, [best.hint, cheapest.hint])
    if rivals := _rivals(sound):
        hints = [candidate.hint for candidate in (best, *rivals)]
        if rivals[0].cost > best.cost and table.signalling.p_value > UNLIKELY_P_VALUE:
            text = "read by its names it signals a little, and read another way it does not."
            return table.doubt(text, *hints[1:])
        raise Question("it can be read in more than one way, so say which.", hints)
    if best.cost > cheapest.cost and not first.flaw:
        how = "; ".join(table.draft.used) or table.layout
        return table.doubt(f"it was read with {how}, since the usual reading signals strongly.")
    return table


def _rivals(sound: list[Built]) -> list[CandidateTable]:
    """The different readings that are as good as the first.

    They cost the same, or they cost a little more and are free of some signalling that it has.
    """
    (best, table), *others = sound
    reach = NEAR_COST if table.signalling.signals else 0
    rivals, seen = [], [table]
    for candidate, other in others:
        is_quiet = other.signalling.p_value > QUIET_P_VALUE and not other.assumed
        is_tied = candidate.cost <= best.cost + (reach if is_quiet else 0)
        if is_tied and not any(_same(other, known) for known in seen):
            rivals.append(candidate)
            seen.append(other)
    return rivals


def _same(table: Table, other: Table) -> bool:
    """Whether two readings differ at most in the names and the order of their labels."""
    mine, theirs = table.draft, other.draft
    if table.values.shape != other.values.shape:
        return False
    if np.allclose(table.values, other.values):
        return True
    if "r" not in mine.roles.keys() & theirs.roles.keys() or len(mine) != len(theirs):
        return False
    return all(mine.roles[role].follows(theirs.roles[role].codes) for role in "rsab")
