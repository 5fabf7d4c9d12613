"""Named Bell inequalities. ⟨A0 B1⟩ is a correlator of ±1 outcomes, with index 0 as +1."""

from collections.abc import Sequence

from nlcap.boxes.families import CHSH_SIGNS
from nlcap.boxes.validation import as_shape
from nlcap.inequalities import tables
from nlcap.inequalities.catalogue import known_facets
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import real_number, whole_number


def chsh() -> BellInequality:
    """The inequality of Clauser, Horne, Shimony and Holt.

    Examples
    --------
    >>> print(chsh())
    <A0 B0> + <A0 B1> + <A1 B0> - <A1 B1> <= 2
    """
    return BellInequality.from_correlators(CHSH_SIGNS, marginals=False, name="CHSH")


def ch() -> BellInequality:
    """The Clauser–Horne form of CHSH, with local bound 0.

    Examples
    --------
    >>> print(ch())
    P(0,0|0,0) + P(0,0|0,1) + P(0,0|1,0) - P(0,0|1,1) - PA(0|0) - PB(0|0) <= 0
    """
    return BellInequality(tables.inn22(2), name="CH")


def cglmp(d: int = 3) -> BellInequality:
    """The inequality of Collins, Gisin, Linden, Massar and Popescu for d outcomes; bound 2."""
    return BellInequality(tables.cglmp(whole_number(d, "d", 2)), name=f"CGLMP{d}")


def i3322() -> BellInequality:
    """The facet for three binary settings a side, in Collins and Gisin's form; local bound 0."""
    return inn22(3)


def inn22(n: int) -> BellInequality:
    """Collins and Gisin's family for n binary settings a side; local bound 0."""
    return BellInequality(tables.inn22(whole_number(n, "n", 2)), name=f"I{n}{n}22")


def chained(n: int) -> BellInequality:
    """Braunstein and Caves's chain of 2n correlators, for n settings a side; local bound 2n − 2."""
    return BellInequality(tables.chained(whole_number(n, "n", 2)), name=f"chained{n}")


def tilted_chsh(alpha: float, beta: float = 0.0) -> BellInequality:
    """CHSH + alpha ⟨A0⟩ + beta ⟨B0⟩."""
    alpha, beta = real_number(alpha, "alpha"), real_number(beta, "beta")
    table = [[0.0, beta, 0.0], [alpha, 1.0, 1.0], [0.0, 1.0, -1.0]]
    return BellInequality.from_correlators(table, name="tilted CHSH")


def facets(shape: Sequence[int]) -> list[BellInequality]:
    """The known facets of the local polytope for (R, S, A, B), each with its family's ``name``.

    They are positivity, every lifting of CHSH, CGLMP for three outcomes and I3322 for two. The list
    is complete for (2, 2, 2, 2), (3, 3, 2, 2) and (2, 2, 3, 3), and partial for larger scenarios.

    Examples
    --------
    >>> len(facets((2, 2, 2, 2))), len(facets((3, 3, 2, 2)))
    (24, 1116)
    """
    return [BellInequality(table, name=name) for name, table in known_facets(as_shape(shape))]
