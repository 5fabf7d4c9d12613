"""Certified upper bounds on the quantum value of a Bell inequality."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.certificates.file import header
from nlcap.certificates.moments import Level, MomentMatrix
from nlcap.certificates.quantum import QUANTUM_BOUND, encode_proof, quantum_ceiling
from nlcap.inequalities.geometry import projected
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.result import attempt, finished, is_quiet, quietly, stop_reason
from nlcap.solvers.run import DEFAULT_TOLERANCE, Run
from nlcap.support.arrays import Array, frozen
from nlcap.support.errors import ConvergenceWarning, InputError, TooLargeError
from nlcap.support.printing import captioned, format_ceiling
from nlcap.support.storage import PathLike, write_json

AIM = 1e-3  # of the tolerance: a step gains about a digit, so three more digits are cheap
FEASIBLE = 1e-7  # a moment matrix counts as positive if no eigenvalue is further below 0
LADDER = (1, "1+AB", 2)  # the levels that are tried when the user names none
UNASKED = 1000  # moments of a level that a search tries by itself, which takes a second or two
CAUSES = {
    "time_limit": "the time limit was reached. Raise time_limit.",
    "interrupted": "it was interrupted. Run it again, and let it finish.",
    "inaccurate": "the solver's steps stopped helping. Raise tol, or try another level.",
}


@dataclass(frozen=True, eq=False, repr=False)
class QuantumBound:
    """A value that no quantum strategy exceeds, in any dimension and with any measurements.

    Attributes
    ----------
    upper
        The bound, from the independent checker. It holds whether or not the solver succeeded.
    inequality, level
        What is bounded, and the level of the hierarchy that was used.
    gap, tol
        The solver's estimate of how far ``upper`` is above the best bound that this level can give,
        and the gap that was asked for. A higher level may give a lower bound still.
    stop_reason, seconds
        ``"converged"``, ``"time_limit"``, ``"interrupted"`` or ``"inaccurate"``; the time taken.
    factor
        The witness: the matrix L of docs/quantum.md.
    """

    upper: float
    inequality: BellInequality
    level: Level
    gap: float
    tol: float
    stop_reason: str
    seconds: float
    factor: Array

    @property
    def converged(self) -> bool:
        """Whether the gap is within ``tol``."""
        return self.gap <= self.tol

    def save(self, path: PathLike) -> None:
        """Write a JSON certificate to ``path``, which `nlcap.verify` checks without any solver."""
        claim = {"kind": QUANTUM_BOUND, "upper": self.upper}
        write_json(path, header() | claim | self._witnesses())

    def _witnesses(self) -> dict[str, Any]:
        matrix = MomentMatrix.at_level(self.inequality.shape, self.level)
        return encode_proof(self.inequality.coefficients, matrix, self.factor)

    def __repr__(self) -> str:
        name = f" of {self.inequality.name}" if self.inequality.name else ""
        text = f"Quantum value{name} at most {format_ceiling(self.upper, self.tol)}"
        text += f", certified at level {self.level}"
        return text if self.converged else f"{text}, not converged ({self.stop_reason})"

    def _repr_html_(self) -> str:
        return captioned(self, f"a moment matrix of {len(self.factor)} rows, {self.seconds:.2g} s")


def quantum_bound(
    inequality: BellInequality,
    level: Level = 2,
    *,
    tol: float | None = None,
    time_limit: float | None = None,
) -> QuantumBound:
    """A certified upper bound on Σ C P over all quantum boxes P.

    It is the greatest value on the boxes that have a positive semidefinite moment matrix, in the
    hierarchy of Navascués, Pironio and Acín (New J. Phys. 10, 073013, 2008).

    Parameters
    ----------
    inequality
        A `BellInequality`. For a bound from below, pass ``-inequality``.
    level
        The most projectors in a word: 1, 2, 3, ... Further kinds of word follow a plus sign, as in
        ``"1+AB"`` or ``"2+AAB+ABB"``. A higher level is tighter, and slower.
    tol
        How near to come to the best bound of that level. By default 1e-6 times the largest
        coefficient of ``inequality.projected()``.
    time_limit
        The seconds after which to return the best bound so far, as Ctrl-C also does.

    Returns
    -------
    QuantumBound
        The bound is ``upper``, and ``save`` writes its certificate.

    Raises
    ------
    TooLargeError
        At once, if the moment matrix has more than 700 rows or 12,000 moments.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum_bound(nlcap.inequalities.chsh(), level=1)
    Quantum value of CHSH at most 2.8284272, certified at level 1
    """
    if not isinstance(inequality, BellInequality):
        raise InputError(
            f"quantum_bound takes a BellInequality, not {type(inequality).__name__}. Wrap a table "
            "of coefficients in nlcap.BellInequality; for a box, use quantum_test."
        )
    ledger = _Ledger(inequality.coefficients, MomentMatrix.at_level(inequality.shape, level))
    run = Run.checked(ledger, tolerance(inequality) if tol is None else tol, time_limit)
    reason = stop_reason(run, attempt(lambda: _solve(ledger, run)))
    if run.gap > run.tol and not is_quiet():
        warnings.warn(
            f"The bound {format_ceiling(ledger.upper, run.tol)} holds, but level {level} may give "
            f"a lower one, because {CAUSES[reason]}",
            ConvergenceWarning,
            stacklevel=2,
        )
    upper, factor = ledger.best
    gap = max(run.gap, 0.0)
    return QuantumBound(upper, inequality, level, gap, run.tol, reason, run.seconds, frozen(factor))


def tolerance(inequality: BellInequality) -> float:
    """The difference of two Bell values that counts as none, whatever the inequality's scale."""
    C = inequality.coefficients
    rounding = 1e-14 * C.size * np.abs(C).sum() + 1e-299  # above the checker's own allowance
    return float(max(DEFAULT_TOLERANCE * np.abs(projected(C)).max(), rounding))


def quick_levels(shape: tuple[int, ...], most_moments: int) -> list[Level]:
    """The levels of the `LADDER` that have at most so many moments."""
    levels: list[Level] = []
    for level in LADDER:
        try:
            if MomentMatrix.at_level(shape, level).count > most_moments:
                break
        except TooLargeError:
            break
        levels.append(level)
    return levels


def closing_bound(
    inequality: BellInequality, value: float, level: Level | None
) -> QuantumBound | None:
    """The bound at a level or, for None, at the first quick level that comes down to a value."""
    bound = None
    for each in quick_levels(inequality.shape, UNASKED) if level is None else [level]:
        with quietly():  # a bound that falls short only leaves the gap open
            bound = finished(quantum_bound(inequality, each))
        if bound.upper - value <= bound.tol:
            break
    return bound


class _Ledger:
    """The best factor so far. ``lower`` is unchecked, and only tells the solver when to stop."""

    def __init__(self, coefficients: Array, matrix: MomentMatrix) -> None:
        self.coefficients, self.matrix = coefficients, matrix
        self.lower = float(coefficients.mean(axis=(0, 1)).sum())  # the uniform box is quantum
        nothing = np.zeros((len(matrix.words), 1))
        self.best = quantum_ceiling(coefficients, matrix, nothing), nothing

    @property
    def upper(self) -> float:
        return self.best[0]

    def offer(self, factor: Array) -> None:
        if (bound := quantum_ceiling(self.coefficients, self.matrix, factor)) < self.upper:
            self.best = bound, factor


def _solve(ledger: _Ledger, run: Run) -> None:
    """Maximise the Bell value over the moments, and offer the ledger each iterate's dual."""
    matrix = ledger.matrix
    c = matrix.on_moments(COLLINS_GISIN.of_coefficients(ledger.coefficients))
    if not (scale := np.abs(c[1:]).max(initial=0)):
        return
    run.check_clock()
    from nlcap.solvers.semidefinite import solve_semidefinite  # Numba is slow to load

    def on_step(moments: Array, factor: Array) -> bool:
        ledger.offer(factor * np.sqrt(scale))
        if np.linalg.eigvalsh(matrix.filled(np.r_[1, moments]))[0] >= -FEASIBLE:
            ledger.lower = float(c[0] + c[1:] @ moments)
        run.record()
        return abs(run.gap) <= AIM * run.tol

    solve_semidefinite(matrix.index == 0, matrix.terms()[1:], c[1:] / scale, on_step)
