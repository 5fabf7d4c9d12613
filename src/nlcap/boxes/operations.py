"""What can be done to a box, known or unknown: swaps, notations, products and poor detectors."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import reduce
from itertools import product
from math import comb
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box, as_box, whole_table
from nlcap.boxes.notation import COLLINS_GISIN, CORRELATORS
from nlcap.boxes.records import Labels, index_labels
from nlcap.boxes.validation import check_size
from nlcap.support.arrays import Array, is_expression, real_number, whole_number
from nlcap.support.errors import InputError

MISSED = "no click"  # the label of the outcome that `lossy` adds

REMEDIES = {
    "efficiency": "For 80%, give 0.8.",
    "background": "It is a chance in one trial: the rate of false clicks times the trial's length.",
}


def swapped(box: Any) -> Any:
    """The same box with the parties exchanged: Q(s, r | b, a) = P(r, s | a, b).

    Parameters
    ----------
    box
        A box, a table, or an affine CVXPY expression.

    Returns
    -------
    Box or cvxpy.Expression
        Of shape (S, R, B, A). Its capacity is that of ``box`` from Bob to Alice.

    Examples
    --------
    >>> import nlcap
    >>> swapped(nlcap.models.box_variable((2, 3, 4, 5))).shape
    (3, 2, 5, 4)
    """
    if not is_expression(box):
        return as_box(box).swapped()
    from nlcap.support.expressions import cells_of, checked_shape, from_cells

    check_size(shape := checked_shape(box))
    places = np.arange(box.size).reshape(shape).transpose(1, 0, 3, 2)
    return from_cells(cells_of(box)[places.ravel()], places.shape)


def to_collins_gisin(box: Any) -> Any:
    """A box's Collins–Gisin table, which leaves out each setting's last outcome.

    Parameters
    ----------
    box
        A box, a table, or an affine CVXPY expression.

    Returns
    -------
    numpy.ndarray or cvxpy.Expression
        ``[1 + A(R − 1), 1 + B(S − 1)]``, as `Box.from_collins_gisin` reads it. Each marginal is
        taken at the other party's first setting.

    Examples
    --------
    >>> import nlcap
    >>> to_collins_gisin(nlcap.boxes.pr()).tolist()
    [[1.0, 0.5, 0.5], [0.5, 0.5, 0.5], [0.5, 0.5, 0.0]]
    >>> to_collins_gisin(nlcap.models.box_variable((3, 3, 2, 4))).shape
    (5, 9)
    """
    return COLLINS_GISIN.of_unknown(box) if is_expression(box) else as_box(box).to_collins_gisin()


def to_correlators(box: Any) -> Any:
    """The means of a box's ±1 outcomes, and of their products. Index 0 is +1.

    Parameters
    ----------
    box
        A box, a table, or an affine CVXPY expression, with two outcomes for each party.

    Returns
    -------
    numpy.ndarray or cvxpy.Expression
        ``[A + 1, B + 1]``, as `Box.from_correlators` reads it, so ⟨A_a B_b⟩ is at [a + 1, b + 1].
        Each marginal is taken at the other party's first setting.

    Examples
    --------
    >>> import nlcap
    >>> to_correlators(nlcap.boxes.pr())[1:, 1:].tolist()
    [[1.0, 1.0], [1.0, -1.0]]
    >>> P = nlcap.models.box_variable((2, 2, 2, 2))
    >>> E = to_correlators(P)[1:, 1:]
    >>> round(nlcap.models.problem1(P).solve([E[0] >= 0.8, E[1] == [0.8, -0.8]]).value, 5)
    0.27807
    """
    return CORRELATORS.of_unknown(box) if is_expression(box) else as_box(box).to_correlators()


def tensor(*boxes: Any) -> Any:
    """Several boxes used side by side, as one: P(r₁r₂, s₁s₂ | a₁a₂, b₁b₂) = P₁ P₂.

    Parameters
    ----------
    *boxes
        Boxes or tables. One of them may be an affine CVXPY expression.

    Returns
    -------
    Box or cvxpy.Expression
        Each index is a number whose leading digit is the first box's, as in `numpy.kron`.

    Examples
    --------
    >>> import nlcap
    >>> tensor(nlcap.boxes.pr(), nlcap.boxes.cglmp(3)).shape
    (6, 6, 4, 4)
    """
    factors = [box if is_expression(box) else as_box(box) for box in boxes]
    unknown = [box for box in factors if is_expression(box)]
    if not factors or len(unknown) > 1:
        raise InputError(
            "tensor takes one or more boxes, of which at most one is unknown: a product of "
            "unknowns is not convex."
        )
    if unknown:
        from nlcap.support.expressions import checked_shape

        checked_shape(unknown[0])
    shape = tuple(map(math.prod, zip(*(box.shape for box in factors), strict=True)))
    check_size(shape)
    if unknown:
        return _product_with_unknown(factors, unknown[0], shape)
    table = reduce(np.kron, (box.probabilities for box in factors))
    measured = reduce(np.kron, (box.measured for box in factors))
    names = [
        tuple(map(",".join, product(*axis)))
        for axis in zip(*(astuple(box.labels) for box in factors), strict=True)
    ]
    distinct = all(len(set(axis)) == len(axis) for axis in names)  # a label may hold a comma
    named = distinct and any(box.labels != index_labels(box.shape) for box in factors)
    return Box(table, measured=measured, labels=Labels(*names) if named else None)


def _product_with_unknown(factors: list[Any], unknown: Any, shape: tuple[int, ...]) -> Any:
    """Each cell of the product is one cell of the unknown, times a number from the known boxes."""
    import cvxpy as cp

    from nlcap.support.expressions import cells_of, from_cells

    numbers = np.arange(unknown.size).reshape(unknown.shape)
    places = (numbers if box is unknown else np.ones(box.shape, int) for box in factors)
    weights = (np.ones(box.shape) if box is unknown else whole_table(box) for box in factors)
    cells = cells_of(unknown)[reduce(np.kron, places).ravel()]
    return from_cells(cp.multiply(reduce(np.kron, weights).ravel(), cells), shape)


def lossy(
    box: Any, efficiency: float | Sequence[float], missed: int | Sequence[int] | None = None
) -> Any:
    """The box as seen by detectors that each click with some probability, independently.

    Each party's outcome is kept with its efficiency η, and becomes ``missed`` with chance 1 − η.

    Parameters
    ----------
    box
        A box, a table, or an affine CVXPY expression.
    efficiency
        The chance of a click: one number, or (Alice's, Bob's).
    missed
        The outcome that a missed click counts as: one index, or (Alice's, Bob's). By default it is
        a new last outcome.

    Returns
    -------
    Box or cvxpy.Expression
        With one more outcome for a party whose ``missed`` is None.

    Examples
    --------
    >>> import nlcap
    >>> lossy(nlcap.boxes.tsirelson(), 0.9).shape
    (3, 3, 2, 2)
    >>> round(nlcap.inequalities.chsh().value(lossy(nlcap.boxes.pr(), 0.9, missed=0)), 6)
    3.26
    """
    if is_expression(box):
        from nlcap.support.expressions import cells_of, checked_shape, from_cells

        R, S, A, B = checked_shape(box)
    else:
        R, S, A, B = (box := as_box(box)).shape
    alice, bob = map(
        _detector, (R, S), for_each(efficiency, "efficiency"), for_each(missed, "missed")
    )
    check_size(shape := (len(alice), len(bob), A, B))
    if is_expression(box):
        from scipy import sparse

        outcomes = sparse.kron(sparse.csr_array(alice), sparse.csr_array(bob), format="csr")
        both = sparse.kron(outcomes, sparse.eye_array(A * B), format="csr")
        return from_cells(both @ cells_of(box), shape)
    table = np.einsum("ir,rjab->ijab", alice, np.einsum("js,rsab->rjab", bob, box.probabilities))
    labels = None if box.labels == index_labels(box.shape) else box.labels
    if labels is not None:
        labels = replace(
            labels,
            alice_outcomes=_extended(labels.alice_outcomes, len(alice)),
            bob_outcomes=_extended(labels.bob_outcomes, len(bob)),
        )
    return Box(table, measured=box.measured, labels=labels)


def _detector(outcomes: int, efficiency: float, missed: int | None) -> Array:
    """``[recorded, true]``: the chance of each record."""
    efficiency = real_number(efficiency, "efficiency", 0, 1)
    if missed is not None and whole_number(missed, "missed") >= outcomes:
        raise InputError(
            f"missed must be an outcome from 0 to {outcomes - 1}, or None for a new one, not "
            f"{missed}."
        )
    chances = efficiency * np.eye(outcomes + (missed is None), outcomes)
    chances[-1 if missed is None else missed] += 1 - efficiency
    return chances


def _extended(names: tuple[str, ...], count: int) -> tuple[str, ...]:
    """The labels of ``count`` outcomes, with a new name for the missed click if it is one."""
    new = MISSED
    while new in names:
        new += "'"
    return (*names, new)[:count]


def for_each(value: Any, name: str) -> tuple[Any, Any]:
    """Alice's and Bob's, from a pair or from one value for both."""
    if not isinstance(value, tuple | list) and not getattr(value, "ndim", 0):
        return value, value
    if len(value) != 2:
        raise InputError(f"{name} must be one number or a pair, (Alice's, Bob's), not {value!r}.")
    return value[0], value[1]


class Detectors(NamedTuple):
    """Each party's ``efficiency`` and ``background``, and what becomes of a missed photon.

    With ``keep_missed`` every outcome has a detector, and silence is a new last outcome. Without
    it, a setting's last outcome has no detector, and silence counts as that outcome.
    """

    efficiency: tuple[float, float] = (1.0, 1.0)
    background: tuple[float, float] = (0.0, 0.0)
    keep_missed: bool = False

    @classmethod
    def checked(cls, efficiency: Any, background: Any, keep_missed: bool) -> "Detectors":
        def chances(value: Any, name: str) -> tuple[float, float]:
            alice, bob = (real_number(each, name) for each in for_each(value, name))
            if not 0 <= min(alice, bob) <= max(alice, bob) <= 1:
                raise InputError(f"{name} must be from 0 to 1, not {value}. {REMEDIES[name]}")
            return alice, bob

        return cls(
            chances(efficiency, "efficiency"), chances(background, "background"), bool(keep_missed)
        )

    def response(self, party: int, outcomes: Array) -> Array:
        """``[setting, recorded, true]``: the chance of each record, given each setting's outcomes.

        Each detector also clicks by itself with the chance ``background``. If several click, one of
        them is recorded at random.
        """
        eta, beta, most = self.efficiency[party], self.background[party], outcomes.max()
        chances = np.zeros((len(outcomes), most + self.keep_missed, most))
        for table, count in zip(chances, outcomes, strict=True):
            n, silence = (count, most) if self.keep_missed else (count - 1, count - 1)
            unlit = np.zeros(len(table))
            unlit[:n], unlit[silence] = beta * _chosen(n - 1, beta), (1 - beta) ** n
            table[:] = unlit[:, None]
            lit = np.where(np.eye(n), _chosen(n - 1, beta), beta * _chosen(n - 2, beta, 2))
            table[:, :n] *= 1 - eta
            table[:n, :n] += eta * lit
        return chances


def _chosen(others: int, background: float, sure: int = 1) -> float:
    """The chance that one of ``sure`` clicks is recorded, when some other detectors may click."""
    return sum(
        comb(others, k) * background**k * (1 - background) ** (others - k) / (sure + k)
        for k in range(others + 1)
    )


def through(table: Array, alice: Array, bob: Array) -> Array:
    """Σ_rs alice[a, i, r] bob[b, j, s] table[r, s, a, b], as ``[i, j, a, b]``."""
    return (alice[:, None] @ table.transpose(2, 3, 0, 1) @ bob.swapaxes(1, 2)).transpose(2, 3, 0, 1)
