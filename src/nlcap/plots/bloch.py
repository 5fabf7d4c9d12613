"""Qubit measurements on the Bloch sphere."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.families import unit_vectors
from nlcap.plots.style import BLUE, ORANGE, axes
from nlcap.quantum import measurements
from nlcap.support.errors import InputError

MOST_NAMED = 6  # directions of one party up to which each is numbered


def bloch_vectors(alice: ArrayLike, bob: ArrayLike, ax: Any = None) -> Any:
    """Both parties' directions, given as Bloch vectors ``[setting, 3]`` or as qubit effects."""
    if ax is not None and ax.name != "3d":
        raise InputError('The Bloch sphere needs 3D axes, as from add_subplot(projection="3d").')
    ax = axes(ax, (5.0, 4.8), projection="3d")
    turn, tilt = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
    sphere = np.cos(turn) * np.sin(tilt), np.sin(turn) * np.sin(tilt), np.cos(tilt)
    ax.plot_wireframe(*sphere, rstride=4, cstride=4, color="lightgrey", linewidth=0.5)
    for given, party, colour, marker in (alice, "Alice", BLUE, "o"), (bob, "Bob", ORANGE, "^"):
        effects = np.ndim(given) == 4
        vectors = (
            measurements.bloch_vectors(given).reshape(-1, 3)
            if effects
            else unit_vectors(given, party)
        )
        for i, vector in enumerate(vectors):
            ax.plot(*np.c_[np.zeros(3), vector], color=colour, linewidth=1.2, alpha=0.6)
            if len(vectors) <= MOST_NAMED:
                ax.text(*1.17 * vector, f"{party[0]}{i}", color=colour, ha="center", va="center")
        ax.scatter(*vectors.T, color=colour, marker=marker, label=party)
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), "xyz", strict=True):
        axis.set_ticks([-1, 0, 1])
        axis.set_label_text(name)
        axis.pane.set_visible(False)
    ax.grid(False)
    ax.set_box_aspect((1, 1, 1), zoom=0.92)
    ax.legend(loc="upper left")
    return ax
