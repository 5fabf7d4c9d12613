"""What a search returns."""

import html
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.core.capacity import CapacityResult, capacity
from nlcap.core.result import Result
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.quantum import QuantumBound
from nlcap.quantum.measurements import bloch_vectors
from nlcap.search.quantum_space import QuantumSpace
from nlcap.support.arrays import Array
from nlcap.support.printing import format_ceiling, format_number, plural

# The stop reasons that leave a search short, in words, with the argument to raise and a caveat.
LIMITS = {
    "time_limit": ("time limit", "time_limit", ""),
    "evaluation_limit": (
        "limit on evaluations",
        "max_evaluations",
        " (a checkpoint then needs a new file)",
    ),
}


class LocalMaximum(NamedTuple):
    """A value at which some starts ended, and how many of them did."""

    value: float
    starts: int


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The best experiment that was found. Its value is certified; that none is better, is not.

    Attributes
    ----------
    objective, value
        The objective's name, and its value at the best point.
    found_nonlocality
        Whether the best box is proven nonlocal. False does not show that every point is local.
    point, box
        The best point, and its box.
    result
        The certified `Result` of the objective for that box, or None for a fixed inequality.
    inequality
        The optimal `BellInequality` there, or the fixed one.
    history
        The objective at each improvement of the best start. It is monotone.
    maxima
        Each distinct `LocalMaximum`, the best first. Starts that the time limit cut short are left
        out, except for the best one.
    failures
        The error of each start that failed.
    stop_reason
        ``"converged"`` if the best start ran to its end. Otherwise ``"evaluation_limit"`` or
        ``"time_limit"``, which come with a warning, or ``"interrupted"``. It is ``"unrecorded"``
        for a point from a checkpoint of version 1.
    """

    objective: str
    value: float
    found_nonlocality: bool
    point: Any
    box: Box
    result: Result | None
    inequality: BellInequality
    history: tuple[float, ...]
    maxima: tuple[LocalMaximum, ...]
    failures: tuple[str, ...]
    stop_reason: str = field(default="converged", kw_only=True)

    @cached_property
    def capacity(self) -> CapacityResult:
        """The certified capacity of the best box, whatever the objective was."""
        return self.result if isinstance(self.result, CapacityResult) else capacity(self.box)

    def __repr__(self) -> str:
        starts = plural(sum(maximum.starts for maximum in self.maxima), "start")
        if self.stop_reason in LIMITS:
            starts += f", stopped at the {LIMITS[self.stop_reason][0]}"
        if not self.found_nonlocality:
            return f"No nonlocality was found in {starts}"
        best = (
            f"Bell value {format_number(self.value, 7)}"
            if self.result is None
            else repr(self.result)
        )
        return f"{best}; the best found, by {self.maxima[0].starts} of {starts}"

    def _repr_html_(self) -> str:
        return f"<p><b>{html.escape(repr(self))}</b></p>"


@dataclass(frozen=True, eq=False, repr=False)
class QuantumOptimum(Optimum):
    """An `Optimum` over measurements. For an inequality, it may be proven that none is better.

    Attributes
    ----------
    alice, bob
        The effects ``[setting, outcome, i, j]``, as `nlcap.quantum.born` takes them. They
        are what to set, and ``box`` is what the detectors then record.
    state
        The density matrix: the given one, or the best one if it was optimised.
    bound
        For an inequality as the objective: a `QuantumBound`, which no measurements on any state
        exceed. None for other objectives, and where even level 1 would be slow.
    """

    alice: Array
    bob: Array
    state: Array
    bound: QuantumBound | None = None
    _space: QuantumSpace | None = None

    @property
    def proven_optimal(self) -> bool:
        """Whether ``value`` is within ``bound.tol`` of the bound, so that nothing does better.

        False proves nothing: the level may be too low, or the given state may fall short.
        """
        return self.bound is not None and self.bound.upper - self.value <= self.bound.tol

    def __repr__(self) -> str:
        if (bound := self.bound) is None:
            return super().__repr__()
        if self.proven_optimal:
            local = "" if self.found_nonlocality else ", which local boxes reach too"
            return (
                f"Bell value {format_number(self.value, 7)}{local}; proven optimal to within "
                f"{bound.tol:.2g}, by the quantum bound at level {bound.level}"
            )
        ceiling = format_ceiling(bound.upper, bound.tol)
        return f"{super().__repr__()}; no quantum box exceeds {ceiling} (level {bound.level})"

    @property
    def bloch_vectors(self) -> tuple[Array, Array]:
        """For qubits: Alice's and Bob's directions, as `nlcap.quantum.bloch_vectors` gives them."""
        return bloch_vectors(self.alice), bloch_vectors(self.bob)

    @property
    def angles(self) -> tuple[Array, Array]:
        """For qubits: the same directions as (θ, φ) in degrees. A linear polariser sits at θ/2."""
        alice, bob = self.bloch_vectors
        return polar_angles(alice), polar_angles(bob)


def polar_angles(vectors: Array) -> Array:
    """``[..., 2]``: the angle from the z axis, and the angle about it, in degrees."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)], axis=-1))
