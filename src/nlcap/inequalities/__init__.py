"""Bell inequalities: the named families, games, and the known facets of the local polytope."""

from nlcap.inequalities.families import cglmp, ch, chained, chsh, facets, i3322, inn22, tilted_chsh
from nlcap.inequalities.games import binary_constraint_game, game, xor_game
from nlcap.inequalities.local_bound import Strategy

__all__ = [
    "Strategy",
    "binary_constraint_game",
    "cglmp",
    "ch",
    "chained",
    "chsh",
    "facets",
    "game",
    "i3322",
    "inn22",
    "tilted_chsh",
    "xor_game",
]
