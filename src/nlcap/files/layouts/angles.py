"""Coincidences behind two polarisers: angles 90° apart are the two outcomes of one setting."""

import math
import re
from dataclasses import replace
from decimal import Decimal
from itertools import combinations

import numpy as np

from nlcap.files.cells import folded_key, shown
from nlcap.files.layouts.draft import SPLIT_RATIO, Column, Draft, distinct
from nlcap.files.layouts.table import Table, summed
from nlcap.files.layouts.tabulation import tabulate
from nlcap.files.layouts.values import with_value
from nlcap.files.options import Misfit, Options, Question, Unlike
from nlcap.support.errors import InputError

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
            sorted(set(bare)).index(name) + 90.0 * (name != text.casefold())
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
