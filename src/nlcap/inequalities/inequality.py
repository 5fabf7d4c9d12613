"""A Bell inequality: Σ C[r, s, a, b] P(r, s | a, b) ≤ L for every local box."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.boxes.notation import COLLINS_GISIN, CORRELATORS, correlator_table
from nlcap.boxes.validation import as_shape, as_table, check_size
from nlcap.inequalities import catalogue, geometry, printing, symmetries
from nlcap.inequalities.local_bound import Strategy, best_strategy, has_whole_sums, strategy_value
from nlcap.inequalities.weighted import Weighable, WeightedInequality
from nlcap.sequences.listing import plain_enough
from nlcap.support.arrays import (
    Array,
    Immutable,
    finite_array,
    is_expression,
    real_number,
    whole_number,
)
from nlcap.support.control import Control
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.storage import PathLike

LARGEST = 1e100  # sums of squares of larger coefficients could overflow
MOST_ROUNDS = 64  # of a repeated game; past it, even the size of the table is costly to write
SHOWN_TERMS = 24  # in a repr, so that it stays a few lines long; str and latex give them all


class BellInequality(Immutable, Weighable):
    """A linear function of a box, with the bound that local boxes obey.

    Inequalities add, and scale by numbers. A number that is added shifts the value on every box.

    A CVXPY scalar may stand for any of those numbers, so
    ``(p * chsh + other / q - 1).value(box)`` is an expression. Such a sum has only ``value``,
    ``shape`` and this arithmetic. With parameters for weights and a variable for the box, it is
    DPP. A weight may be a variable if the box is known.

    Parameters
    ----------
    coefficients
        ``C[r, s, a, b]``, which multiplies P(r, s | a, b).
    name
        What to call it in print.

    Examples
    --------
    >>> import nlcap
    >>> chsh = nlcap.inequalities.chsh()
    >>> chsh.local_bound, round(chsh.value(nlcap.boxes.tsirelson()), 6), chsh.is_facet()
    (2, 2.828427, True)
    >>> import cvxpy as cp
    >>> p = cp.Parameter(value=0.5)
    >>> print((chsh * p + 1).value(nlcap.boxes.pr()).value)
    3.0
    """

    coefficients: Array
    name: str | None

    def __init__(self, coefficients: ArrayLike, *, name: str | None = None) -> None:
        table = finite_array(as_table(coefficients, "coefficients"), "coefficients")
        if np.abs(table).max() > LARGEST:
            raise InputError(f"A coefficient is larger than {LARGEST:g}. Scale them all down.")
        self.__setstate__({"coefficients": table + 0.0, "name": name})

    @classmethod
    def from_collins_gisin(
        cls, table: ArrayLike, shape: Sequence[int], *, name: str | None = None
    ) -> "BellInequality":
        """An inequality from its Collins–Gisin table, which leaves out each last outcome.

        Parameters
        ----------
        table
            ``[1 + A(R − 1), 1 + B(S − 1)]``. The constant is at [0, 0], the terms in Alice's
            marginals are below it, Bob's are to the right of it, and the joint terms fill the rest.
        shape
            The scenario (R, S, A, B).
        name
            What to call it in print.

        Returns
        -------
        BellInequality
            Its coefficients have each marginal term on the other party's first setting.

        Examples
        --------
        >>> table = [[0, -1, 0], [-1, 1, 1], [0, 1, -1]]
        >>> print(BellInequality.from_collins_gisin(table, (2, 2, 2, 2)))
        P(0,0|0,0) + P(0,0|0,1) + P(0,0|1,0) - P(0,0|1,1) - PA(0|0) - PB(0|0) <= 0
        """
        return cls(COLLINS_GISIN.to_coefficients(table, shape), name=name)

    @classmethod
    def from_correlators(
        cls,
        table: ArrayLike,
        shape: Sequence[int] | None = None,
        *,
        marginals: bool = True,
        name: str | None = None,
    ) -> "BellInequality":
        """An inequality in the means of ±1 outcomes and of their products. Index 0 is +1.

        Parameters
        ----------
        table
            ``[A + 1, B + 1]``. The constant is at [0, 0], the terms in ⟨A_a⟩ are below it, those
            in ⟨B_b⟩ are to the right of it, and those in ⟨A_a B_b⟩ fill the rest.
        shape
            The scenario (2, 2, A, B), if you want the table checked against it.
        marginals
            False if the table is ``[A, B]``, the terms in ⟨A_a B_b⟩ alone.
        name
            What to call it in print.

        Returns
        -------
        BellInequality

        Examples
        --------
        >>> print(BellInequality.from_correlators([[1, 1], [1, -1]], marginals=False))
        <A0 B0> + <A0 B1> + <A1 B0> - <A1 B1> <= 2
        """
        return cls(
            CORRELATORS.to_coefficients(*correlator_table(table, shape, marginals, 0)), name=name
        )

    def to_collins_gisin(self) -> Array:
        """The table that `from_collins_gisin` reads. Its value is the same on every box."""
        return COLLINS_GISIN.of_coefficients(self.coefficients)

    def to_correlators(self) -> Array:
        """The table that `from_correlators` reads. Its value is the same on every box."""
        return CORRELATORS.of_coefficients(self.coefficients)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of outcomes and then of settings, (R, S, A, B)."""
        return self.coefficients.shape

    @cached_property
    def local_strategy(self) -> Strategy:
        """A deterministic strategy that reaches the local bound, as ``.alice`` and ``.bob``."""
        return best_strategy(self.coefficients, Control())

    @cached_property
    def local_bound(self) -> float:
        """The greatest value on a local box, found exactly. An int if the coefficients are."""
        bound = strategy_value(self.coefficients, self.local_strategy)
        return int(bound) if has_whole_sums(self.coefficients) else bound

    def find_local_bound(
        self,
        *,
        time_limit: float | None = None,
        executor: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool = False,
    ) -> float:
        """`local_bound`, with control over a search that may be long.

        Parameters
        ----------
        time_limit, executor, checkpoint, progress
            As for `nlcap.verify`.

        Returns
        -------
        float
            The bound, which ``local_bound`` and ``local_strategy`` then have at once.
        """
        control = Control.checked(time_limit, executor, checkpoint, progress)
        with control.or_undecided():
            if "local_strategy" not in vars(self):
                control.check()
            return self._local_bound_within(control)

    def _local_bound_within(self, control: Control) -> float:
        if "local_strategy" not in vars(self):
            vars(self)["local_strategy"] = best_strategy(self.coefficients, control)
        return self.local_bound

    @cached_property
    def no_signalling_bound(self) -> float:
        """The greatest value on any box."""
        return geometry.no_signalling_bound(self.coefficients)

    def value(self, box: Box | ArrayLike) -> Any:
        """The Bell value of a box, Σ C[r, s, a, b] P(r, s | a, b).

        Parameters
        ----------
        box
            A `Box`, a table or an affine CVXPY expression, of the same shape. Every pair of
            settings that has a term must have been measured.

        Returns
        -------
        float or cvxpy.Expression
            An expression if the box is one.
        """
        if is_expression(box):
            from nlcap.support.expressions import cells_of, checked_shape

            self._check_scenario(checked_shape(box), "box")
            return self.coefficients.ravel() @ cells_of(box)
        box = as_box(box)
        self._check_scenario(box.shape, "box")
        if (missing := np.argwhere(self.coefficients.any(axis=(0, 1)) & ~box.measured)).size:
            raise InputError(
                f"The inequality has terms for a={missing[0, 0]}, b={missing[0, 1]}, a pair that "
                "was not measured. Write it on the measured pairs alone."
            )
        return float(np.vdot(self.coefficients, box.probabilities))

    def violation(self, box: Box | ArrayLike) -> Any:
        """The paper's ΔB: the value of a box, less the local bound.

        Parameters
        ----------
        box
            As for `value`.

        Returns
        -------
        float or cvxpy.Expression
            It is positive only for a nonlocal box.
        """
        return self.value(box) - self.local_bound

    def capacity_bound(self, violation: float, optimize_gauge: bool = True) -> float:
        """A proven lower bound, in bits, on the capacity of any box with this violation.

        Parameters
        ----------
        violation
            ΔB, the Bell value less the local bound.
        optimize_gauge
            True gives the paper's F-bar, the least capacity among those boxes. False gives its F,
            which is no greater, and depends on how the coefficients are written. Either may fall
            short of its exact value by about 1e-6.

        Returns
        -------
        float
            0 when there is no violation.

        Examples
        --------
        >>> import nlcap
        >>> round(nlcap.inequalities.chsh().capacity_bound(0.5), 6)
        0.045566
        """
        from nlcap.measures.violation import capacity_bound

        return capacity_bound(self, violation, optimize_gauge)

    def is_facet(self) -> bool:
        """Whether the bound is reached on a whole facet of the local polytope."""
        geometry.check_facet_size(self.shape)
        R, S, A, B = self.shape
        cheaper = self if S**B <= R**A else self.swapped()
        return geometry.face_is_facet(cheaper.coefficients, self.local_bound)

    def normalized(self) -> "BellInequality":
        """The same half-space of boxes, in the paper's normalisation.

        Returns
        -------
        BellInequality
            It is shifted and scaled to have the value 0 on the uniform box, and local bound 2.
        """
        geometry.direction(self.coefficients)  # which refuses a constant, as that has no scale
        means = self.coefficients.mean(axis=(0, 1))
        scaled = (self.coefficients - means) * (2 / (self.local_bound - means.sum()))
        return BellInequality(scaled, name=self.name)

    def projected(self) -> "BellInequality":
        """The paper's B∥: the part of the coefficients that lies along differences of boxes.

        Returns
        -------
        BellInequality
            It has the same violation on every box, and the least norm of all forms that do.
        """
        return BellInequality(geometry.projected(self.coefficients), name=self.name)

    def cosine(self, other: "BellInequality") -> float:
        """The paper's S_B: the cosine of the angle between two `projected` inequalities.

        Parameters
        ----------
        other
            An inequality of the same shape.

        Returns
        -------
        float
            From −1 to 1. It is 1 if they differ only in scale, or in how they are written.

        Examples
        --------
        >>> import nlcap
        >>> round(nlcap.inequalities.chsh().cosine(nlcap.inequalities.ch()), 9)
        1.0
        """
        if not isinstance(other, BellInequality):
            raise InputError(f"Expected a BellInequality, and got {type(other).__name__}.")
        self._check_scenario(other.shape, "other inequality")
        mine, theirs = geometry.direction(self.coefficients), geometry.direction(other.coefficients)
        return float(np.clip(np.vdot(mine, theirs), -1, 1))

    def nearest_facet(self) -> "BellInequality":
        """The facet with the greatest `cosine` to this, of those in `nlcap.inequalities.facets`.

        Returns
        -------
        BellInequality
            Its ``name`` is that of its family.

        Examples
        --------
        >>> import nlcap
        >>> nlcap.inequalities.tilted_chsh(0.5).nearest_facet().name
        'CHSH'
        """
        name, table = catalogue.nearest_facet(geometry.direction(self.coefficients))
        return BellInequality(table, name=name)

    def swapped(self) -> "BellInequality":
        """The same inequality with the parties exchanged."""
        return BellInequality(self.coefficients.transpose(1, 0, 3, 2), name=self.name)

    def relabelled(
        self,
        *,
        alice_settings: ArrayLike | None = None,
        bob_settings: ArrayLike | None = None,
        alice_outcomes: ArrayLike | None = None,
        bob_outcomes: ArrayLike | None = None,
    ) -> "BellInequality":
        """Permute the settings, and then the outcomes. What is not given stays as it is.

        Parameters
        ----------
        alice_settings, bob_settings
            For each new setting, the old one.
        alice_outcomes, bob_outcomes
            For each new outcome, the old one: one list for all settings, or one for each.

        Returns
        -------
        BellInequality
            It has the same local bound.

        Examples
        --------
        >>> import nlcap
        >>> print(nlcap.inequalities.chsh().relabelled(bob_settings=[1, 0]))
        <A0 B0> + <A0 B1> - <A1 B0> + <A1 B1> <= 2
        """
        (_, _, A, B), table = self.shape, self.coefficients
        if alice_settings is not None:
            table = table[:, :, symmetries.onto(alice_settings, "alice_settings", (A,), A)]
        if bob_settings is not None:
            table = table[:, :, :, symmetries.onto(bob_settings, "bob_settings", (B,), B)]
        moved = BellInequality(table, name=self.name)
        return moved.lifted(self.shape, alice_outcomes=alice_outcomes, bob_outcomes=bob_outcomes)

    def relabellings(self) -> list["BellInequality"]:
        """Every distinct relabelling, with the parties exchanged too if their shapes agree."""
        return [
            BellInequality(table, name=self.name) for table in symmetries.orbit(self.coefficients)
        ]

    def lifted(
        self,
        shape: Sequence[int],
        *,
        alice_outcomes: ArrayLike | None = None,
        bob_outcomes: ArrayLike | None = None,
    ) -> "BellInequality":
        """The same inequality in a larger scenario.

        Parameters
        ----------
        shape
            The new (R, S, A, B). Added settings come last, and are ignored.
        alice_outcomes, bob_outcomes
            For each new outcome, the old one that it counts as: one list for all settings, or one
            for each old setting. By default the added outcomes count as the last.

        Returns
        -------
        BellInequality
            It has the same local bound.

        Examples
        --------
        >>> import nlcap
        >>> lifted = nlcap.inequalities.chsh().lifted((3, 3, 2, 2))  # a missed click counts as −1
        >>> round(lifted.value(nlcap.boxes.lossy(nlcap.boxes.pr(), 0.9)), 6)
        3.26
        """
        new, (R, S, A, B) = as_shape(shape), self.shape
        if any(n < old for n, old in zip(new, self.shape, strict=True)):
            raise InputError(f"Shape {self.shape} cannot be lifted to the smaller {new}.")
        alice = symmetries.outcome_map(alice_outcomes, "alice_outcomes", A, R, new[0])
        bob = symmetries.outcome_map(bob_outcomes, "bob_outcomes", B, S, new[1])
        table = np.zeros(new)
        table[:, :, :A, :B] = symmetries.renamed(self.coefficients, alice, bob)
        return BellInequality(table, name=self.name)

    def repeated(self, n: int) -> "BellInequality":
        """The game in which n rounds of this one are played at once, and all must be won.

        Parameters
        ----------
        n
            The number of rounds.

        Returns
        -------
        BellInequality
            Its indices are those of `nlcap.boxes.tensor`.

        Examples
        --------
        >>> import nlcap
        >>> nlcap.inequalities.xor_game([[0, 0], [0, 1]]).repeated(2).local_bound
        0.625
        """
        n = whole_number(n, "n", 1)
        if self.coefficients.min() < 0:
            raise InputError(
                "Only a game can be repeated, and a game has no negative coefficient. Write this "
                "one with nlcap.inequalities.game or xor_game."
            )
        if n > MOST_ROUNDS:
            raise TooLargeError(f"A table for {n} rounds would be far too large. Use fewer.")
        check_size(tuple(size**n for size in self.shape))
        table = reduce(np.kron, [self.coefficients] * n)
        return BellInequality(table, name=self.name and f"{self.name} repeated {n} times")

    def __add__(self, other: Any) -> Any:
        if is_expression(other) or isinstance(other, WeightedInequality):
            return self._weighted() + other
        if isinstance(other, BellInequality):
            self._check_scenario(other.shape, "other inequality")
            return BellInequality(self.coefficients + other.coefficients)
        # The cells of any pair sum to 1. A pair that has no terms may not have been measured.
        used = self.coefficients.any(axis=(0, 1))
        shares = used / used.sum() if used.any() else 1 / used.size
        constant = real_number(other, "What is added to an inequality")
        return BellInequality(self.coefficients + constant * shares)

    def __mul__(self, factor: Any) -> Any:
        if is_expression(factor):
            return self._weighted() * factor
        factor = real_number(factor, "An inequality's factor", -LARGEST, LARGEST)
        return BellInequality(self.coefficients * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> Any:
        if is_expression(divisor):
            return self._weighted() / divisor
        if abs(divisor := real_number(divisor, "An inequality's divisor")) < 1 / LARGEST:
            raise InputError(f"An inequality cannot be divided by {divisor:g}. Check the divisor.")
        return BellInequality(self.coefficients / divisor)

    def __neg__(self) -> "BellInequality":
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return -(-self + other)

    def __rsub__(self, other: float) -> "BellInequality":
        return -self + other

    def latex(self) -> str:
        """The inequality in LaTeX, without dollar signs."""
        return printing.written(self.coefficients, self.local_bound, printing.LATEX)

    def __str__(self) -> str:
        return printing.written(self.coefficients, self.local_bound, printing.TEXT)

    def __repr__(self) -> str:
        return f"{self.name or 'BellInequality'}: {self._brief(printing.TEXT)}"

    def _repr_latex_(self) -> str:
        return f"${self._brief(printing.LATEX)}$"

    def __eq__(self, other: object) -> bool:
        """Equal coefficients. For the same half-space written another way, see `cosine`."""
        return isinstance(other, BellInequality) and np.array_equal(
            self.coefficients, other.coefficients
        )

    def __hash__(self) -> int:
        return hash((self.shape, self.coefficients.tobytes()))

    def _brief(self, style: printing.Style) -> str:
        """A glance must not start a long search, so a costly bound shows as L until it is known."""
        R, S, A, B = self.shape
        known = (
            "local_bound" in vars(self) or plain_enough((R, S, A, B)) or plain_enough((S, R, B, A))
        )
        return printing.written(
            self.coefficients, self.local_bound if known else None, style, SHOWN_TERMS
        )

    def _check_scenario(self, shape: tuple[int, ...], what: str) -> None:
        R, S, A, B = self.shape
        if shape != self.shape:
            remedy = (
                "Exchange the parties with .swapped()."
                if shape == (S, R, B, A)
                else "Use .lifted() to enlarge an inequality."
            )
            raise InputError(
                f"The inequality has shape (R, S, A, B) = {self.shape}, but the {what} has "
                f"{shape}. {remedy}"
            )
