"""Add up the rows of a draft that has its roles: trials, counts, rates or probabilities."""

from dataclasses import replace

import numpy as np

from nlcap.files.cells import listing, printed_tolerance, shown
from nlcap.files.layouts.digits import numbers_of
from nlcap.files.layouts.draft import Column, Draft, distinct
from nlcap.files.layouts.names import words
from nlcap.files.layouts.runs import counted_apart, seconds, with_time
from nlcap.files.layouts.table import Table, labels_of, summed
from nlcap.files.layouts.units import is_plain_unit, rate_period, unit_in
from nlcap.files.layouts.values import USUAL_TRIALS
from nlcap.files.options import Options, Question
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import plural

AVERAGES = frozenset({"mean", "average", "averaged", "avg", "ave"})
WHOLE_SLACK = 0.02  # rate × duration is rounded if all are this near whole counts, as digits allow
LARGEST_TOTAL = 1.01  # of a pair's rounded probabilities; "counts" that sum to less are doubted


def tabulate(layout: str, draft: Draft, options: Options, separate: bool = False) -> Table:
    """The table of a draft. If ``separate``, each row is known to be a counting run of its own."""
    if "value" not in draft.roles:
        return _trials(draft)
    value = draft.roles["value"]
    are_shares = value.kind != "count" and (np.abs(value.numbers) <= 1).all()
    noun = "probability" if value.kind == "probability" or are_shares else "count"
    draft, numbers, digits = numbers_of(draft, value, noun, options)
    if not _are_probabilities(draft, numbers, options):
        if value.name not in ("", "the count"):
            draft = draft.using(f"{'rates' if value.kind == 'rate' else 'counts'} {value.title}")
        return _counts(layout, draft, numbers, options, separate)
    if _in_percent(value):
        numbers, digits = numbers / 100, [f"{float(text) / 100:.6g}" for text in digits]
    draft, table = draft.using(f"probabilities {value.title}"), summed(draft, numbers)
    atol = printed_tolerance(digits, table.shape)
    if "shots" in draft.roles:
        return _counts(layout, *_times_shots(draft, numbers, atol, options), options, separate)
    check_once(draft, "probability")
    return Table(layout, draft, table, labels_of(draft), atol=atol)


def _trials(draft: Draft) -> Table:
    trials, settings = int(draft.times.sum()), [draft.roles[role] for role in "ab"]
    alone = np.all([np.bincount(c.codes, draft.times)[c.codes] == 1 for c in settings], axis=0)
    if alone.any() and trials >= USUAL_TRIALS * distinct(draft.codes("ab")):
        stray = listing([column.texts[column.codes[alone.argmax()]] for column in settings])
        raise InputError(
            f"{draft.at(alone)}: the settings {stray} occur in no other row, so this does not "
            "look like a trial. Drop it, or begin it with #."
        )
    layout, ones = f"{plural(trials, 'row')} of one trial each", np.ones(len(draft))
    return Table(layout, draft, summed(draft, ones), labels_of(draft), ones)


def _counts(layout: str, draft: Draft, numbers: Array, options: Options, separate: bool) -> Table:
    draft, lengths = with_time(draft, options, separate), np.ones(len(draft))
    if time := draft.roles.get("time"):
        draft, lengths = draft.using(f"durations {time.title}"), seconds(draft, options)
    draft, counts = _raw(draft, numbers, lengths)
    if not separate:
        draft, separate = counted_apart(draft, counts, lengths, options)
    table = Table(layout, draft, summed(draft, counts), labels_of(draft), counts)
    if not separate or options.repeats == "add":
        return table
    exposures = summed(draft, lengths)
    exposures = np.where(exposures > 0, exposures, np.maximum(exposures.max(axis=(0, 1)), 1e-9))
    if not np.allclose(exposures, exposures[:1, :1]):
        draft = draft.note("the runs are of unequal length, and were fitted with those lengths")
    return replace(table, draft=draft, lengths=lengths, exposures=exposures)


def _in_percent(value: Column) -> bool:
    """Any cell may show it, since a zero is often written without the sign."""
    return any("%" in text for text in (value.name, *value.texts)) or "percent" in words(value.name)


def _are_probabilities(draft: Draft, numbers: Array, options: Options) -> bool:
    """The name must not contradict the numbers, and where it is vague the numbers decide."""
    value, fractions = draft.roles["value"], bool((numbers % 1 != 0).any())
    if _in_percent(value):
        return True
    if value.kind == "probability":
        if fractions or numbers.max() <= 1:
            return True
        if not value.place:
            return False  # P++ may count the pairs that passed
        text = "these probabilities look like counts. If they are, say so."
        raise Question(text, [{"columns": {"count": draft.handle(value)}}])
    look_so = bool(fractions and numbers.max() <= 1 and value.kind != "rate")
    if value.kind == "count" and look_so and summed(draft, numbers, "ab").max() < LARGEST_TOTAL:
        text = "these counts look like probabilities. If they are, say so."
        raise Question(text, [{"columns": {"probability": draft.handle(value)}}])
    return look_so and not options.states("count")


def _times_shots(draft: Draft, shares: Array, atol: float, options: Options) -> tuple[Draft, Array]:
    """Counts from probabilities and a column of shots.

    The probabilities must add up to 1 for each run, or else for the whole table.
    """
    shots, totals = draft.roles["shots"], summed(draft, shares, "ab")
    sums = totals[totals > 0] if totals.sum() > 1.5 else totals.sum()
    runs = np.maximum(sums.round(), 1)
    if (shares < 0).any() or (np.abs(sums - runs) > 2 * atol * runs + 1e-3).any():
        raise InputError("its probabilities do not add up to 1 for each run. Check them.")
    trials = numbers_of(draft, shots, "count", options)[1]
    counts = (shares * trials).round()
    # The counts are raw if the printed digits fix them, and if they explain those digits.
    slack = trials * 10.0 ** -max(len(f"{share:.9f}".rstrip("0")) - 2 for share in shares) / 2
    is_exact = slack.max() <= 0.501 and (np.abs(shares * trials - counts) <= slack + 1e-3).all()
    draft = replace(draft, raw=bool(is_exact)).using(f"shots {shots.title}")
    return draft.note("the counts are probability × shots"), counts


def _raw(draft: Draft, numbers: Array, lengths: Array) -> tuple[Draft, Array]:
    """Counts from rates and durations, or else a doubt about whatever is not a raw count."""
    value = draft.roles["value"]
    draft = replace(draft, raw=draft.raw and value.kind not in ("rate", "derived"))
    if value.kind == "rate" and "time" in draft.roles:
        if (period := rate_period(value.name)) is None:
            raise InputError(
                f"the unit of {shown(value.title)} is not understood. Write it like Hz, kHz, MHz, "
                "counts/min or counts/100 ms."
            )
        counts, time = numbers * lengths / period, draft.roles["time"]
        if not is_plain_unit(f"{time.name} {time.texts[0]}") and ":" not in time.texts[0]:
            unit = unit_in(time.name) or 1
            draft = draft.doubt(
                f"{shown(time.title)} names no known unit, and was taken to be in "
                f"{'seconds' if unit == 1 else f'units of {unit:g} s'}. If it is not, the "
                "confidence bounds are wrong, so put a plain unit, such as ms, in its name."
            )
        counts = counts.round() if np.abs(counts - counts.round()).max() < WHOLE_SLACK else counts
        return draft.note("the counts are rate × duration"), counts
    is_mean = not AVERAGES.isdisjoint(words(value.name).split())
    if value.kind in ("rate", "derived") or is_mean or (numbers % 1 != 0).any():
        draft = replace(draft, raw=False).doubt(
            "the values look like rates, averages or corrected counts, and were taken as raw "
            "counts. That leaves the capacity right, but not the signalling test or the "
            "confidence bounds."
        )
    return draft, numbers


def check_once(draft: Draft, noun: str) -> None:
    """Without their weights, two probabilities or correlators for one cell cannot be pooled."""
    cells = draft.codes("abrs")
    again = np.ones(len(draft), dtype=bool)
    again[np.unique(cells, return_index=True)[1]] = False
    if not (again := again | (draft.times > 1)).any():
        return
    labels = [column for column in draft.columns if column.kind not in ("beside", "correlator")]
    groups = [column for column in labels if distinct(cells, column.codes) == len(draft)]
    if not groups:
        raise InputError(f"{draft.at(again)}: this cell already has a {noun}. Keep one of them.")
    column = min(groups, key=lambda group: len(group.texts))
    raise Question(
        f"it holds a table for each {column.title} ({listing(column.texts, 4)}). Without counts "
        "they cannot be pooled, so pick one or read each.",
        draft.group_hints(column),
    )
