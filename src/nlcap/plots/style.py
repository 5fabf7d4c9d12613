"""The one style of every picture."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl

from nlcap.support.host import overriding

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")

STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (6.0, 4.0),
    "image.cmap": "cividis",
    "legend.frameon": False,
}


def use_style() -> None:
    """Give your own Matplotlib figures the same colour-blind-safe style.

    It changes ``matplotlib.rcParams`` for the whole process, unless it is called in a context.

    Examples
    --------
    >>> import matplotlib, nlcap
    >>> with matplotlib.rc_context():
    ...     nlcap.plots.use_style()
    ...     matplotlib.rcParams["image.cmap"]
    'cividis'
    """
    mpl.rcParams.update(STYLE)


def styled() -> AbstractContextManager[None]:
    """The style for a while.

    Only the style's own settings are put back. A notebook's first figure turns on others, without
    which none of its later figures would be shown.
    """
    return overriding(mpl.rcParams, STYLE)


def axes(ax: Any, size: tuple[float, float] = (6.0, 4.0), **options: Any) -> Any:
    """``ax``, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    with styled():
        return plt.figure(figsize=size).add_subplot(**options)
