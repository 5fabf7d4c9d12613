"""Named Bell inequalities. ⟨A0 B1⟩ is a correlator of ±1 outcomes, with index 0 as +1."""

from collections.abc import Sequence

from nlcap.boxes.families import CHSH_SIGNS
from nlcap.boxes.validation import as_shape
from nlcap.inequalities.catalogue import cglmp_table, chained_table, inn22_table, known_facets
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import real_number, whole_number


def chsh() -> BellInequality:
    """The inequality of Clauser, Horne, Shimony and Holt.

    Returns
    -------
    BellInequality
        Of shape (2, 2, 2, 2). Its local bound is 2, and quantum boxes reach 2√2.

    Examples
    --------
    >>> print(chsh())
    <A0 B0> + <A0 B1> + <A1 B0> - <A1 B1> <= 2
    """
    return BellInequality.from_correlators(CHSH_SIGNS, marginals=False, name="CHSH")


def ch() -> BellInequality:
    """The Clauser–Horne form of CHSH, with local bound 0.

    Returns
    -------
    BellInequality
        Of shape (2, 2, 2, 2). On every box its value is (CHSH − 2) / 4.

    Examples
    --------
    >>> print(ch())
    P(0,0|0,0) + P(0,0|0,1) + P(0,0|1,0) - P(0,0|1,1) - PA(0|0) - PB(0|0) <= 0
    """
    return BellInequality(inn22_table(2), name="CH")


def cglmp(d: int = 3) -> BellInequality:
    """The inequality of Collins, Gisin, Linden, Massar and Popescu, for two settings a side.

    Each pair of settings pays 1 − 2m / (d − 1). Here m is taken modulo d, and is r − s if a = b,
    s − r for (a, b) = (0, 1), and s − r − 1 for (1, 0).

    Parameters
    ----------
    d
        The number of outcomes, 2 or more.

    Returns
    -------
    BellInequality
        Of shape (d, d, 2, 2), with local bound 2.

    Examples
    --------
    >>> import nlcap
    >>> round(cglmp(3).violation(nlcap.boxes.cglmp(3)), 6)
    0.872934
    """
    return BellInequality(cglmp_table(whole_number(d, "d", 2)), name=f"CGLMP{d}")


def i3322() -> BellInequality:
    """The facet for three binary settings a side, in Collins and Gisin's form.

    Returns
    -------
    BellInequality
        The same as ``inn22(3)``, with local bound 0.

    Examples
    --------
    >>> i3322().to_collins_gisin().astype(int).tolist()
    [[0, -2, -1, 0], [-1, 1, 1, 1], [0, 1, 1, -1], [0, 1, -1, 0]]
    """
    return inn22(3)


def inn22(n: int) -> BellInequality:
    """Collins and Gisin's family for n binary settings a side.

    With the settings counted from 0, and every probability that of outcome 0, it is::

        Σ_{a+b<n} P(a, b) − Σ_{a+b=n} P(a, b) − P_A(0) − Σ_b (n − 1 − b) P_B(b) ≤ 0

    Parameters
    ----------
    n
        The number of settings, 2 or more. 2 gives `ch`, and 3 gives `i3322`.

    Returns
    -------
    BellInequality
        Of shape (2, 2, n, n), with local bound 0.

    Examples
    --------
    >>> inn22(4).name, inn22(4).local_bound
    ('I4422', 0)
    """
    return BellInequality(inn22_table(whole_number(n, "n", 2)), name=f"I{n}{n}22")


def chained(n: int) -> BellInequality:
    """Braunstein and Caves's chain of 2n correlators.

    It is Σ_a ⟨A_a B_a⟩ + Σ_{a>0} ⟨A_a B_{a−1}⟩ − ⟨A_0 B_{n−1}⟩.

    Parameters
    ----------
    n
        The number of settings a side, 2 or more.

    Returns
    -------
    BellInequality
        Of shape (2, 2, n, n). Its local bound is 2n − 2, and quantum boxes reach 2n cos(π / 2n).

    Examples
    --------
    >>> print(chained(3))
    <A0 B0> - <A0 B2> + <A1 B0> + <A1 B1> + <A2 B1> + <A2 B2> <= 4
    """
    return BellInequality(chained_table(whole_number(n, "n", 2)), name=f"chained{n}")


def tilted_chsh(alpha: float, beta: float = 0.0) -> BellInequality:
    """CHSH + α ⟨A0⟩ + β ⟨B0⟩, the tilted form that suits partly entangled states.

    Parameters
    ----------
    alpha, beta
        The weights α and β of the means of Alice's and of Bob's first setting.

    Returns
    -------
    BellInequality
        Of shape (2, 2, 2, 2). If neither weight is negative, its local bound is 2 + α + β.

    Examples
    --------
    >>> print(tilted_chsh(0.5))
    <A0 B0> + <A0 B1> + <A1 B0> - <A1 B1> + 0.5 <A0> <= 2.5
    """
    alpha, beta = real_number(alpha, "alpha"), real_number(beta, "beta")
    table = [[0.0, beta, 0.0], [alpha, 1.0, 1.0], [0.0, 1.0, -1.0]]
    return BellInequality.from_correlators(table, name="tilted CHSH")


def facets(shape: Sequence[int]) -> list[BellInequality]:
    """The known facets of the local polytope.

    They are positivity, every lifting of CHSH, CGLMP for three outcomes and I3322 for two. The list
    is complete for (2, 2, 2, 2), (3, 3, 2, 2) and (2, 2, 3, 3), and partial for larger scenarios.

    Parameters
    ----------
    shape
        The scenario (R, S, A, B), with two outcomes or more for each party.

    Returns
    -------
    list of BellInequality
        Every relabelling of each, with its family's ``name``.

    Examples
    --------
    >>> len(facets((2, 2, 2, 2))), len(facets((3, 3, 2, 2)))
    (24, 1116)
    """
    return [BellInequality(table, name=name) for name, table in known_facets(as_shape(shape))]
