"""Coincidences behind two polarisers: angles 90° apart are the two outcomes of one setting."""

from decimal import Decimal

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.records import Labels
from nlcap.files.labels import label_key, shown
from nlcap.files.options import hint
from nlcap.files.tally import Tally
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

POLARISATIONS = {name: Decimal(45 * i) for i, name in enumerate("hdva")}
OUTCOMES = ("first angle", "second angle")

_OR_NAME_THEM = (
    f"If the table has columns of outcomes, name them: {hint('columns', 'r=NAME,s=NAME')}."
)


def angle_box(tally: Tally, coincidences: Array) -> tuple[Box, list[str]]:
    """Fit ``coincidences[Alice's angle, Bob's angle]``. Each row is a counting run of its own."""
    layout, rows = tally.layout, tally.array(tally.rows)
    if rows.max() > 1 and len(layout.ignored) > 1 and "r" not in layout.stated:
        raise InputError(
            f"pairs of settings repeat, and no columns of outcomes were recognised. {_OR_NAME_THEM}"
            f" If it holds polariser angles, pass {hint('columns', 'r=,s=')}."
        )
    (r, a, alice), (s, b, bob) = (
        _pair_up(names, layout.name(role)) for names, role in zip(tally.labels(), "ab", strict=True)
    )
    counts, runs = np.zeros((2, 2, 2, len(alice), len(bob)))
    for table, values in (counts, coincidences), (runs, rows):
        np.add.at(table, (r[:, None], s, a[:, None], b), values)
    for i, j, x, y in np.argwhere((runs == 0) & runs.any(axis=(0, 1))):
        raise InputError(
            f"there is no row for the angles {alice[x][i]} and {bob[y][j]}. Each pair of settings "
            "needs all four of its counting runs, so add that row, even if its count is 0."
        )
    notes = [
        "polariser angles 90° apart are the outcomes of one setting, with runs of equal length"
    ]
    if (runs != runs[:1, :1]).any():
        notes.append("WARNING: some angles have more rows than others, which may bias the counts")
    settings = (tuple("/".join(pair) for pair in party) for party in (alice, bob))
    return Box.from_counts(counts, labels=Labels(OUTCOMES, OUTCOMES, *settings)), notes


def _pair_up(names: tuple[str, ...], column: str) -> tuple[Array, Array, list[tuple[str, str]]]:
    """The outcome and the setting of each angle, and the two angles of each setting."""
    angles = [_degrees(name, column) for name in names]
    spelled = dict(zip(reversed(angles), reversed(names), strict=True))
    for angle, name in spelled.items():
        if (angle + 90) % 180 not in spelled:
            raise InputError(
                f"{column} has the angle {shown(name)} and none 90° from it. Give polariser angles "
                f"in degrees (twice those of a half-wave plate). {_OR_NAME_THEM}"
            )
    bases = sorted(angle for angle in spelled if angle < 90)
    return (
        np.array([int(angle >= 90) for angle in angles]),
        np.array([bases.index(angle % 90) for angle in angles]),
        [(spelled[base], spelled[base + 90]) for base in bases],
    )


def _degrees(name: str, column: str) -> Decimal:
    """An angle in [0, 180), to a millionth of a degree."""
    key = label_key(name)
    angle = POLARISATIONS.get(key) if isinstance(key, str) else key
    if angle is None or abs(angle) > 3600:
        raise InputError(f"{column} has {shown(name)}, which is not an angle. {_OR_NAME_THEM}")
    return round(angle + 3600, 6) % 180
