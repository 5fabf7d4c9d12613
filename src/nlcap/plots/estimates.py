"""Estimates with their error bars, alone or by group, and evidence as it grows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nlcap.boxes.box import Box
from nlcap.plots.style import BLUE, GREY, ORANGE, axes
from nlcap.plots.tables import short
from nlcap.statistics.estimates import PRODUCT, Estimate, pair_means
from nlcap.statistics.sequential import SequentialTest
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import printable

CLOSE = 0.04  # of the axis; an estimate this near the first mark gets a close-up too
BUNCHED = 0.1  # correlators this near each other, as with rare photons, get an axis of their own

LONGEST = 24  # characters of a group's label that are shown, so that the plot keeps its room


def correlators(box: Box, stated: Array | None, ax: Any) -> None:
    """E ± σ for each measured pair of settings. σ is from the raw counts, or else as ``stated``."""
    means, variances = pair_means(box, PRODUCT)
    E, labels, x = means[box.measured], box.labels, np.arange(box.measured.sum())
    errors = stated if variances is None else np.sqrt(variances)
    errors = None if errors is None else errors[box.measured]
    if np.ptp(E) > BUNCHED or not np.ptp(E):
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set_ylim(-1.1, 1.1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.errorbar(x, E, errors, fmt="o", color=BLUE, capsize=4, markersize=4, clip_on=False)
    names = [
        f"{short(labels.alice_settings[a])}, {short(labels.bob_settings[b])}"
        for a, b in np.argwhere(box.measured)
    ]
    slant = {"rotation": 60, "ha": "right", "size": 8} if sum(map(len, names)) > 40 else {}
    ax.set_xticks(x, names, parse_math=False, **slant)
    ax.set(
        xlim=(-0.5, len(x) - 0.5), xlabel="Alice's setting, Bob's setting", ylabel="correlator E"
    )


def beside(estimate: Estimate, marks: Mapping[str, float], name: str, ax: Any) -> None:
    """One estimate on a number line, beside named values of which the first is the local one."""
    value, error, local = estimate.value, estimate.error or 0, next(iter(marks.values()))
    ends = [value - error, value + error, *marks.values()]
    span = max(ends) - min(ends) or 1.0
    _number_line(estimate, marks, min(ends) - 0.15 * span, max(ends) + 0.15 * span, ax)
    ax.set_xlabel(name, parse_math=False)
    ax.set_title(str(estimate), color=BLUE, size=11, pad=18)
    if 0 < (reach := abs(value - local) + error) < CLOSE * span and error:
        inset, shifted = ax.inset_axes((0.25, 0.4, 0.5, 0.4)), Estimate(value - local, error)
        low, high = min(0, shifted.value - error), max(0, shifted.value + error)
        _number_line(shifted, {"": 0}, low - 0.2 * reach, high + 0.2 * reach, inset)
        inset.set_title("close-up: distance from the local bound", size=8, pad=2)
        inset.set_facecolor("0.92")  # so that it is not read against the axis below
        inset.ticklabel_format(axis="x", scilimits=(-2, 2))
        inset.tick_params(labelsize=8)
        inset.xaxis.offsetText.set_size(8)


def _number_line(
    estimate: Estimate, marks: Mapping[str, float], low: float, high: float, ax: Any
) -> None:
    for label, place in marks.items():
        ax.axvline(place, color=GREY, linestyle="--", linewidth=1)
        ax.text(place, 1.02, label, ha="center", size=9, transform=ax.get_xaxis_transform())
    ax.errorbar(estimate.value, 0, xerr=estimate.error, fmt="o", color=BLUE, capsize=5)
    ax.set(xlim=(low, high), ylim=(-1, 1), yticks=[])
    ax.spines["left"].set_visible(False)


def evidence(test: SequentialTest, ax: Any = None) -> Any:
    """Draw −log₁₀ p and the bound on the capacity against the number of trials.

    Parameters
    ----------
    test
        A `SequentialTest`, whose ``history`` is drawn. A dashed line marks p = 1 − level.
    ax
        The Matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the p-value. The bound is on a twin of them, with its scale on the right.

    Examples
    --------
    >>> import nlcap
    >>> from matplotlib.figure import Figure
    >>> block = (400 * nlcap.boxes.pr(0.75).probabilities).round()
    >>> test = nlcap.SequentialTest(block.shape)
    >>> test.update(block)
    >>> test.update(block)
    >>> nlcap.plots.evidence(test, Figure().add_subplot()).get_xlabel()
    'trials'
    """
    if not isinstance(test, SequentialTest):
        raise InputError(f"Expected a SequentialTest, and got {type(test).__name__}.")
    ax, (trials, log10, lower) = axes(ax), np.transpose(test.history)
    needed = -np.log10(1 - test.level)
    lines = ax.step(trials, -log10, where="post", color=BLUE, label="evidence against locality")
    risk = f"p = {1 - test.level:.3g}"
    lines.append(ax.axhline(needed, color=GREY, linestyle="--", linewidth=1, label=risk))
    ax.set(xlim=(0, max(trials[-1], 1)), ylim=(0, 1.35 * max(needed, -log10[-1])), xlabel="trials")
    ax.set_ylabel("−log₁₀ p", color=BLUE)
    right, label = ax.twinx(), f"{100 * test.level:g}% bound on the capacity"
    lines += right.step(trials, lower, where="post", color=ORANGE, label=label)
    right.set_ylim(0, 1.6 * lower[-1] or 1)
    right.set_ylabel("bits per round, Alice to Bob", color=ORANGE)
    right.spines["right"].set_visible(True)
    ax.legend(handles=lines, loc="upper left", fontsize=9)
    return ax


def curve(
    name: str,
    labels: Sequence[str],
    places: Sequence[float],
    capacities: Sequence[Estimate],
    floors: Sequence[float | None],
    level: float,
    ax: Any,
) -> None:
    """A curve if every label has a place on a number line, and otherwise a point for each label."""
    x, is_sweep = np.array(places), bool(np.isfinite(places).all())
    if not is_sweep:
        x = np.arange(len(labels))
        ticks = [printable(label[:LONGEST]) for label in labels]
        ax.set_xticks(x, ticks, rotation=30, ha="right", parse_math=False)
        ax.set_xlim(-0.5, len(x) - 0.5)
    order, lower = np.argsort(x), np.array(floors, dtype=float)
    style = {"clip_on": False, "markersize": 5}
    y, errors = np.transpose([(each.value, each.error or 0) for each in capacities])[:, order]
    ax.plot(x[order], y, "o-" if is_sweep else "o", color=BLUE, label="estimate", **style)
    ax.errorbar(x[order], y, errors, fmt="none", color=BLUE)
    if np.isfinite(lower).any():
        bound = f"{100 * level:g}% guaranteed bound"
        ax.plot(
            x[order], lower[order], "^--" if is_sweep else "^", color=ORANGE, label=bound, **style
        )
    ax.set_xlabel(printable(name), parse_math=False)
    ax.set_ylabel("capacity, Alice to Bob (bits)")
    ax.set_ylim(0, 1.08 * (y + errors).max() if y.max() > 1e-9 else 1)
    ax.legend()
