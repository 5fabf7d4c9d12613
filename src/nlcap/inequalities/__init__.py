"""Bell inequalities: the named families, and the known facets of the local polytope."""

from nlcap.inequalities.families import (
    cglmp,
    ch,
    chained,
    chsh,
    facets,
    i3322,
    inn22,
    tilted_chsh,
)
from nlcap.inequalities.local_bound import Strategy

__all__ = ["Strategy", "cglmp", "ch", "chained", "chsh", "facets", "i3322", "inn22", "tilted_chsh"]
