"""The table of a draft that has no columns of outcomes, but angles or correlators.

Behind two polarisers, angles 90° apart are the two outcomes of one setting. Correlators E(a, b) are
those of outcomes ±1, with or without the two parties' means.
"""

import math
import re
from dataclasses import replace
from decimal import Decimal
from itertools import combinations

import numpy as np

from nlcap.boxes.notation import CORRELATORS
from nlcap.boxes.records import Labels
from nlcap.files.cells import PLUS_MINUS, error_bar, folded_key, listing, without_error
from nlcap.files.columns.draft import SPLIT_RATIO, Column, Draft, distinct
from nlcap.files.columns.names import named_pairs, plain_name
from nlcap.files.columns.values import numbers_of, with_value
from nlcap.files.options import Misfit, Options, Question, Unlike
from nlcap.files.stages.tabulation import Table, check_once, summed, tabulate
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import shown

# The angle of each named polarisation. The circular R and L have none, so they get two that are 90°
# apart and unlikely to be in use.
POLARISATIONS = {"h": 0, "v": 90, "d": 45, "a": 135, "+": 45, "-": 135, "r": 89, "l": 179}
OUTCOMES = ("first angle", "second angle")
RADIANS_ROUNDING = 0.6  # degrees, or 0.01 radians, so that 1.57 and 3.14 stand for right angles
LARGEST_ANGLE = 3600  # degrees; a number past ten turns of a mount is something else

HALF_WAVE_NAME = re.compile(r"(?i)hwp|half.?wave|wave.?plate|(λ|lambda|l) ?/ ?2")
_NO_OUTCOMES = "no columns of outcomes were found, so the settings were tried as angles, but"
_REMEDY = "Correct that, or name the outcomes with columns (--columns)."
_TURNS = re.compile(r"([-+]?)(\d*) ?\*? ?(?:pi|π) ?(?:/ ?([1-9]\d*))?")
_CROSSED = re.compile(r"[ _-]?(⊥|┴|perp|_\|_|orth\w*|\+ ?90°?)")

ROUNDING = 0.01  # by which means and correlators with two decimals may make a probability negative
# By how much a party's mean may differ from its average: in standard errors, or with no errors.
DRIFT_ERRORS, USUAL_DRIFT = 3, 0.05

_ERROR = re.compile(r"e?((standard|std?)?err(or)?|sigma|σ|uncertainty|unc|sem?)e?|([dδu]|delta)e")
_ANY_ERROR = re.compile(r"(?i)err|uncert|sigma|σ|std|syst|vari|^sd$|^ci|±|\+/?-")
# A name that has more in brackets than these may be giving another unit or meaning.
_PLAIN_BRACKETS = re.compile(r"(?i)[(\[] ?(e|-|abs\w*|stat\w*|1 ?(σ|sigma)|a, ?b|x, ?y)? ?[)\]]")
_OTHER_WIDTH = re.compile(r"(?i)[%‰]|\bci\b|[2-9] ?(σ|sigma)")
_SHOTS_OF_EACH = re.compile(r"(?i)(n|num)?[ _]?shots|.*(per|each)(?![a-z]).*")
_MEAN = re.compile(r"(?i)^[<⟨]|mean|marg|avg|expect|^(e|ev|m)[^a-z]*(a|b|alice|bob|1|2)\W*$|^[ab]$")


# Coincidences behind two polarisers


def angle_table(layout: str, draft: Draft, options: Options) -> Table:
    """The roles a and b hold angles, and each row is a counting run of its own."""
    names = " ".join(draft.roles[role].name for role in "ab")
    plates = options.angles == "half-wave" if options.angles else bool(HALF_WAVE_NAME.search(names))
    other = {"angles": "polariser" if plates else "half-wave"}
    if "r" not in options.columns:
        _check_no_outcomes(draft)
    (r, a), (s, b) = (_pair_up(draft.roles[role], 2 if plates else 1, other) for role in "ab")
    draft = with_value(draft, options)
    if "value" not in draft.roles:
        raise Unlike("it has neither outcomes nor counts.")
    if plates and not options.angles and min(len(a.texts), len(b.texts)) == 1:
        text = "as angles of half-wave plates, these give a party one setting. Say what they are."
        raise Question(text, [other, {"angles": "half-wave"}])
    draft = draft.assign(r=r, s=s, a=a, b=b)
    runs = summed(draft, np.ones(1))
    for i, j, x, y in np.argwhere((runs == 0) & runs.any(axis=(0, 1))):
        alice, bob = a.texts[x].split("/")[i], b.texts[y].split("/")[j]
        raise InputError(
            f"there is no row for the angles {alice} and {bob}. Each pair of settings needs all "
            "four of its counting runs, so add that row, even if its count is 0."
        )
    kind = "half-wave-plate angles 45° apart" if plates else "polariser angles 90° apart"
    draft = draft.note(f"{kind} are the two outcomes of one setting")
    return tabulate(layout, draft, options, separate=True)


def _check_no_outcomes(draft: Draft) -> None:
    """Columns with few values that tell apart the rows of a pair of settings may be outcomes."""
    pairs = draft.codes("ab")
    few = [column for column in draft.columns if len(column.texts) <= 4]
    few = [
        column for column in few if distinct(pairs, column.codes) > SPLIT_RATIO * distinct(pairs)
    ]
    suspects = [column for column in few if column in draft.paired]
    for first, second in combinations([c for c in few if c.kind in ("", "outcome")], 2):
        if set(first.texts) == set(second.texts) and not second.follows(first.codes):
            suspects.append(first)
    if suspects:
        raise Unlike(f"pairs of settings repeat, and {suspects[0].title} may be an outcome.")


def _pair_up(column: Column, factor: int, other: dict[str, str]) -> tuple[Column, Column]:
    """The outcome and the setting that each angle stands for.

    ``factor`` is 2 for half-wave plates and 1 for polarisers. ``other`` is the hint to offer if
    some angle has no partner.
    """
    angles = _degrees(column, factor)
    spelled = dict(zip(reversed(angles), reversed(column.texts), strict=True))
    if alone := [name for x, name in spelled.items() if round((x + 90) % 180, 6) not in spelled]:
        fault = f"{column.title} has {shown(alone[0])} and none {90 // factor}° from it"
        at_45 = all(any(abs(x - y) in (45, 135) for y in spelled) for x in spelled)
        look_so = at_45 or 2 * len(alone) <= len(spelled)
        raise (Misfit if look_so else Unlike)(f"{_NO_OUTCOMES} {fault}. {_REMEDY}", [other])
    bases = sorted(angle for angle in spelled if angle < 90)
    plain = {angle: name.replace("/", "∕") for angle, name in spelled.items()}  # as in π/4
    names = [f"{plain[base]}/{plain[round(base + 90, 6)]}" for base in bases]
    outcomes = np.array([int(angle >= 90) for angle in angles])
    settings = np.array([bases.index(round(angle % 90, 6)) for angle in angles])
    return (
        replace(column, texts=OUTCOMES, codes=outcomes[column.codes]),
        replace(column, texts=names, codes=settings[column.codes]),
    )


def _degrees(column: Column, factor: int) -> list[float]:
    """Each label as a polariser's angle in [0, 180). Names such as a and a⊥ get made-up ones."""
    if any(_CROSSED.search(text.casefold()) for text in column.texts):
        bare = [_CROSSED.sub("", text.casefold()) for text in column.texts]
        return [
            sorted(set(bare)).index(name) + (0.0 if name == text.casefold() else 90.0)
            for name, text in zip(bare, column.texts, strict=True)
        ]
    angles = [_angle(text, column, factor) for text in column.texts]
    if np.ptp(angles) > 1 and max(map(abs, angles)) < 2 * math.pi * factor + 0.1:
        angles = [math.degrees(angle) for angle in angles]
        for i, angle in enumerate(angles):  # undo the rounding, by each angle's first partner
            gaps = (math.remainder(angle - other, 90) for other in angles)
            angles[i] -= next(gap for gap in gaps if abs(gap) < RADIANS_ROUNDING * factor)
    return [round(round(angle, 6) % 180, 6) % 180 for angle in angles]


def _angle(text: str, column: Column, factor: int) -> float:
    key = folded_key(text.rpartition("=")[2])
    if isinstance(key, Decimal) and abs(key) <= LARGEST_ANGLE:
        return factor * float(key)
    if turns := _TURNS.fullmatch(str(key)):
        return factor * 180 * int(f"{turns[1]}{turns[2][:4] or 1}") / int((turns[3] or "1")[:4])
    if key not in POLARISATIONS:
        fault = f"{shown(text)} under {column.title} is not an angle"
        look_so = np.isfinite(column.numbers).mean() > 0.5 and len(column.texts) > 3
        raise (Misfit if look_so else Unlike)(f"{_NO_OUTCOMES} {fault}. {_REMEDY}")
    return POLARISATIONS[str(key)]


# Correlators


def correlator_table(layout: str, draft: Draft, options: Options) -> Table:
    """The probabilities that correlators fix, with unbiased marginals unless means are given."""
    draft = _with_correlators(draft, options)
    value = draft.roles["value"]
    draft, E, _ = numbers_of(draft, value, "correlator", options)
    if (np.abs(E) > 1).any():
        error = InputError if value.kind == "correlator" else Unlike
        raise draft.fault(np.abs(E) > 1, "a correlator is outside [-1, 1]. Correct it.", error)
    check_once(draft, "correlator")
    draft = draft.using(f"correlators {value.title}") if value.name else draft
    draft, shots = _shots(draft, options)
    draft, errors = _errors(draft, None if shots is None else np.sqrt((1 - E**2) / shots), options)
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
        axes = zip((table[1:, 0], table[0, 1:]), "ab", means, strict=True)
        drift = np.abs([mean[draft.roles[role].codes] - c.numbers for mean, role, c in axes])
        noise = errors if shots is None else 1 / np.sqrt(shots)
        if (drift > (USUAL_DRIFT if noise is None else DRIFT_ERRORS * noise + ROUNDING / 2)).any():
            draft = draft.doubt(
                f"a party's mean is up to {drift.max():.2g} from its average over the other's "
                "settings, so the data may signal. Give the counts, to have that tested."
            )
    else:
        draft = draft.doubt(
            "the file has correlators and no marginals, so unbiased marginals were assumed. No "
            "others give the table as typed a lower capacity. There is no confidence bound."
        )
    labels = Labels(("+1", "-1"), ("+1", "-1"), *(tuple(draft.roles[role].texts) for role in "ab"))
    P = CORRELATORS.to_box(table, (2, 2, *correlators.shape))
    errors, shots = (None if row is None else summed(draft, row, "ab") for row in (errors, shots))
    return Table(layout, draft, P, labels, atol=ROUNDING, assumed=True, errors=errors, shots=shots)


def _shots(draft: Draft, options: Options) -> tuple[Draft, Array | None]:
    """For each row, if one column plainly has them."""
    found = [column for column in draft.spare if column.kind in ("shots", "count")]
    plain = [c for c in found if (c.numbers >= 1).all()]
    if draft.is_melted:  # on a line of several correlators, any other may be their total
        plain = [column for column in plain if _SHOTS_OF_EACH.fullmatch(column.name)]
    if len(plain) == 1:
        draft, shots, _ = numbers_of(draft, plain[0], "count", options)
        return draft.without(plain[0]).using(f"shots {plain[0].title}"), shots
    if found:
        names = listing([column.title for column in found])
        draft = draft.doubt(f"{names} was not used. Give one number of shots for each correlator.")
    return draft, None


def _errors(draft: Draft, noise: Array | None, options: Options) -> tuple[Draft, Array | None]:
    """Each row's standard error: the one that is stated, or else the ``noise`` of its shots."""
    value = draft.roles["value"]
    bars = value.mapped(map(error_bar, value.texts))  # in the same cell, or in the next but one
    signs = {c.place + 1 for c in draft.columns if all(map(PLUS_MINUS.fullmatch, c.texts))}
    found = [bars] if any(text != without_error(text) for text in value.texts) else []
    found += [c for c in draft.spare if c.place == value.place + 2 and c.place in signs]
    found += [c for c in draft.spare if c not in found and _may_be_errors(c.name)]
    plain = [c for c in found if _is_standard_error(c, is_beside=c is bars or c.place in signs)]
    if draft.is_melted:  # one error on a line of several correlators may be that of their sum
        plain = [column for column in plain if column is bars]

    def name(column: Column) -> str:
        return "in the cells" if column is bars else column.title

    errors = noise
    if len(plain) == 1:
        stated = numbers_of(draft, plain[0], "error", options)[1]
        if noise is None or np.linalg.norm(stated) >= np.linalg.norm(noise) / 2:
            errors, found = stated, [c for c in found if c is not plain[0]]
            draft = draft.without(plain[0]).using(f"errors {name(plain[0])}")
    if found:
        names = listing(list(map(name, found)))
        draft = draft.doubt(
            f"the errors {names} were left out. Give one standard error for each correlator, "
            "in its units, and no less than its shots imply."
        )
    return draft, errors


def _may_be_errors(name: str) -> bool:
    return bool(_ERROR.fullmatch(plain_name(name)) or _ANY_ERROR.search(name))


def _is_standard_error(column: Column, is_beside: bool) -> bool:
    """Whether a column has one for each row, and its name gives it no other unit or meaning."""
    is_named = _ERROR.fullmatch(plain_name(column.name)) or PLUS_MINUS.fullmatch(column.name)
    fits = ((column.numbers >= 0) & (column.numbers <= 1)).all()
    is_plain = is_named and not re.search(r"[(\[]|\w/\w", _PLAIN_BRACKETS.sub("", column.name))
    return bool(fits and (is_beside or is_plain) and not _OTHER_WIDTH.search(column.name))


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
