"""How a solver's bounds closed, or how a search climbed."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from nlcap.core.result import Result
from nlcap.plots.style import BLUE, GREEN, ORANGE, axes
from nlcap.search.optimum import Optimum
from nlcap.support.errors import InputError

MOST_DOTS = 60  # from so many iterations on, a dot for each would only thicken the line


def convergence(result: Result | Optimum, ax: Any = None) -> Any:
    """Draw a result's best bounds so far and their gap at each iteration, or a search's history.

    Parameters
    ----------
    result
        The `Result` of a measure such as `nlcap.capacity`, which gets a logarithmic axis, or the
        `Optimum` of a search.
    ax
        The Matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.

    Examples
    --------
    >>> import nlcap
    >>> from matplotlib.figure import Figure
    >>> result = nlcap.capacity(nlcap.boxes.tsirelson())
    >>> nlcap.plots.convergence(result, Figure().add_subplot()).get_ylabel()
    'capacity (bits)'
    """
    if not isinstance(result, Result | Optimum):
        raise InputError(f"Expected a result or an optimum, and got {type(result).__name__}.")
    ax = axes(ax)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if isinstance(result, Optimum):
        _draw_climb(result, ax)
    else:
        _draw_bounds(result, ax)
    return ax


def _draw_climb(best: Optimum, ax: Any) -> None:
    unit = " (bits)" if best.objective in ("capacity", "statistical_strength") else ""
    name = best.objective.replace("inequality", "Bell value").replace("_", " ")
    ax.plot(best.history, ".-", color=BLUE)
    ax.set(xlabel="improvement", ylabel=name + unit)


def _draw_bounds(result: Result, ax: Any) -> None:
    rows = [(p.iteration, p.lower, p.upper) for p in result.history[:-1]]
    steps, lower, upper = np.transpose([*rows, (result.iterations, result.lower, result.upper)])
    marker = "." if len(steps) < MOST_DOTS else ""
    for values, name, colour, line in (
        (upper, "best upper bound so far", ORANGE, "-"),
        (lower, "best lower bound so far", BLUE, "-"),
        (upper - lower, "gap", GREEN, "--"),
    ):
        shown = np.where(values > 0, values, np.nan)  # zero has no place on a logarithmic axis
        ax.plot(
            steps, shown, marker + line, color=colour, label=name if values.any() else f"{name} (0)"
        )
    ax.axhline(result.tol, color="grey", linewidth=0.8, linestyle=":", label="tolerance")
    unit = f" ({result.unit.strip()})" if result.unit else ""
    ax.set(xlabel="iteration", ylabel=result.quantity.replace("_", " ") + unit, yscale="log")
    ax.legend()
