"""A table [r, s, a, b] as a grid, with one block for each pair of settings."""

from typing import Any

import matplotlib as mpl
import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.boxes.records import Labels, check_labels, index_labels
from nlcap.inequalities.inequality import BellInequality
from nlcap.plots.style import axes
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import format_number

MOST_WRITTEN = 9  # rows or columns up to which each cell shows its number
MOST_TICKS = 16
LONGEST_LABEL = 14


def box(box: Box | ArrayLike, ax: Any = None) -> Any:
    """The probabilities of a box. Pairs of settings that were not measured are left blank."""
    box = as_box(box)
    shown = np.where(box.measured, box.probabilities, np.nan)
    return _grid(
        ax, shown, box.labels, "probability P(r, s | a, b)", "cividis", 0, np.nanmax(shown)
    )


def inequality(inequality: BellInequality, ax: Any = None, *, labels: Labels | None = None) -> Any:
    """The coefficients of a Bell inequality, optionally under a box's ``labels``."""
    if not isinstance(inequality, BellInequality):
        raise InputError(f"Expected a BellInequality, and got {type(inequality).__name__}.")
    check_labels(labels, inequality.shape)
    names = labels or index_labels(inequality.shape)
    reach = np.abs(inequality.coefficients).max() or 1.0
    return _grid(
        ax, inequality.coefficients, names, "coefficient C(r, s, a, b)", "RdBu_r", -reach, reach
    )


def _grid(
    ax: Any, table: Array, labels: Labels, title: str, colours: str, low: float, high: float
) -> Any:
    R, S, A, B = table.shape
    ax, cells = axes(ax, (5.6, 4.4)), table.transpose(2, 0, 3, 1).reshape(A * R, B * S)
    image = ax.imshow(
        cells, cmap=colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(image, ax=ax, label=title)
    written = max(cells.shape) <= MOST_WRITTEN
    if written:
        for (i, j), value in np.ndenumerate(cells):
            if not np.isnan(value):
                dark = np.dot(mpl.colors.to_rgb(image.to_rgba(value)), (0.3, 0.6, 0.1)) < 0.5
                text = format_number(0.0 if abs(value) < 1e-12 * high else value, 3)
                size = 9 if max(cells.shape) <= 6 else 6
                ax.text(
                    j,
                    i,
                    text,
                    ha="center",
                    va="center",
                    color="white" if dark else "black",
                    size=size,
                )
    for axis, line, party, letters, settings, outcomes in (
        (ax.yaxis, ax.axhline, "Alice", "ar", labels.alice_settings, labels.alice_outcomes),
        (ax.xaxis, ax.axvline, "Bob", "bs", labels.bob_settings, labels.bob_outcomes),
    ):
        n = len(outcomes)
        for edge in range(n, n * len(settings), n):
            line(edge - 0.5, color="white", linewidth=3 if written else 0.7)
        if written:
            names = [
                f"{short(setting)}: {short(outcome)}"
                for setting in settings
                for outcome in outcomes
            ]
            axis.set_ticks(range(len(names)), names, parse_math=False)
            axis.set_label_text(f"{party}'s setting {letters[0]}: outcome {letters[1]}")
        else:
            every = -(-len(settings) // MOST_TICKS)
            places = np.arange(0, len(settings), every) * n + (n - 1) / 2
            names = list(map(short, settings[::every]))
            axis.set_ticks(places, names, parse_math=False)
            axis.set_label_text(f"{party}'s setting {letters[0]} ({n} outcomes each)")
    if len(names) > 6:
        ax.tick_params(labelsize=8)
    if sum(map(len, names)) > 36:
        ax.tick_params(axis="x", labelrotation=60)
    return ax


def short(label: str) -> str:
    text = "".join(c if c.isprintable() else "?" for c in label)
    return text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
