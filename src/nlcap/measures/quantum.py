"""Certified bounds on the quantum value of an inequality, and proofs that a box is not quantum."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box, encode_box
from nlcap.boxes.no_signalling import alice_marginals
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.certificates.file import header
from nlcap.certificates.quantum import (
    NOT_QUANTUM,
    QUANTUM_BOUND,
    Level,
    MomentMatrix,
    encode_proof,
    least_excess,
    quantum_ceiling,
)
from nlcap.core.result import attempt, finished, stop_reason
from nlcap.inequalities.geometry import evened, projected
from nlcap.inequalities.inequality import BellInequality
from nlcap.solvers.run import DEFAULT_TOLERANCE, Run
from nlcap.support.arrays import Array, frozen
from nlcap.support.control import Control
from nlcap.support.errors import ConvergenceWarning, InputError, TooLargeError
from nlcap.support.printing import captioned, format_ceiling, format_floor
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
TEST_CAUSES = CAUSES | {"inaccurate": "the solver's steps stopped helping. Try another level."}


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
        ``"1+AB"`` or ``"2+AAB+ABB"``. A higher level is tighter, and slower. Level 1 here is
        the matrix alone, while `nlcap.models.quantum_constraints` adds P ≥ 0 to it.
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
    bound = find_quantum_bound(inequality, level, Control.checked(time_limit), tol)
    if not bound.converged:
        warnings.warn(
            f"The bound {format_ceiling(bound.upper, bound.tol)} holds, but level {level} may give "
            f"a lower one, because {CAUSES[bound.stop_reason]}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return bound


def find_quantum_bound(
    inequality: BellInequality, level: Level, control: Control, tol: float | None = None
) -> QuantumBound:
    """`quantum_bound` as a step of a longer job, with no warning."""
    ledger = _BoundLedger(inequality.coefficients, MomentMatrix.at_level(inequality.shape, level))
    run = Run(ledger, control, tolerance(inequality) if tol is None else tol)
    reason = stop_reason(run, attempt(lambda: _solve_bound(ledger, run)))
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
    inequality: BellInequality, value: float, level: Level | None, control: Control
) -> QuantumBound | None:
    """The bound at a level or, for None, at the first quick level that comes down to a value."""
    bound = None
    for each in quick_levels(inequality.shape, UNASKED) if level is None else [level]:
        found = finished(find_quantum_bound(inequality, each, control))
        if bound is None or found.stop_reason != "time_limit" or found.upper < bound.upper:
            bound = found
        if bound.upper - value <= bound.tol or control.is_late:
            break
    return bound


class _BoundLedger:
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


def _solve_bound(ledger: _BoundLedger, run: Run) -> None:
    """Maximise the Bell value over the moments, and offer the ledger each iterate's dual."""
    matrix = ledger.matrix
    c = matrix.on_moments(COLLINS_GISIN.of_coefficients(ledger.coefficients))
    if not (scale := np.abs(c[1:]).max(initial=0)):
        return
    run.control.check()
    from nlcap.solvers.semidefinite import solve_semidefinite  # Numba is slow to load

    def on_step(moments: Array, factor: Array) -> bool:
        ledger.offer(factor * np.sqrt(scale))
        if np.linalg.eigvalsh(matrix.filled(np.r_[1, moments]))[0] >= -FEASIBLE:
            ledger.lower = float(c[0] + c[1:] @ moments)
        run.record()
        return abs(run.gap) <= AIM * run.tol

    solve_semidefinite(matrix.index == 0, matrix.terms()[1:], c[1:] / scale, on_step, run.control)


@dataclass(frozen=True, eq=False, repr=False)
class QuantumTest:
    """A proof that a box is not quantum, or the lack of one.

    Attributes
    ----------
    box, level
        What was tested, and the level of the hierarchy.
    bound
        The `QuantumBound` that the box exceeds, or None.
    violation
        By how much it does, from the independent checker; otherwise 0. The inequality is 0 on the
        uniform box and at most about 1 on quantum ones. So a share violation / (1 + violation) of
        uniform noise is needed for the box to pass.
    stop_reason
        ``"converged"``, ``"time_limit"``, ``"interrupted"`` or ``"inaccurate"``.
    """

    box: Box
    level: Level
    bound: QuantumBound | None
    violation: float
    stop_reason: str

    @property
    def inequality(self) -> BellInequality | None:
        """An inequality on which the box beats every quantum box, or None if none was found."""
        return None if self.bound is None else self.bound.inequality

    def save(self, path: PathLike) -> None:
        """Write the proof to ``path``, as a JSON certificate that `nlcap.verify` checks."""
        if self.bound is None:
            raise InputError(
                f"Level {self.level} gave no proof that this box is not quantum, so there is "
                "nothing to save. Try a higher level."
            )
        claim = {"kind": NOT_QUANTUM, "lower": self.violation, "box": encode_box(self.box)}
        write_json(path, header() | claim | self.bound._witnesses())

    def __bool__(self) -> bool:
        raise InputError("A QuantumTest is neither true nor false. Ask if .inequality is None.")

    def __repr__(self) -> str:
        if self.bound is not None:
            return (
                f"Not quantum: the box exceeds a quantum bound of 1 by "
                f"{format_floor(self.violation)}, certified at level {self.level}"
            )
        if self.stop_reason == "converged":
            return f"The box passes level {self.level}, which does not prove it quantum"
        return f"Level {self.level} is undecided about the box ({self.stop_reason})"

    def _repr_html_(self) -> str:
        return captioned(self, "This is about the box as it stands, with no sampling error.")


def quantum_test(
    box: Box | ArrayLike, level: Level = 2, *, time_limit: float | None = None
) -> QuantumTest:
    """Find a Bell inequality whose quantum bound a box exceeds, if the level has one.

    It finds the least t for which P + t·uniform has a positive semidefinite moment matrix. If that
    is positive, the dual solution is the inequality together with the proof of its bound.

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``. Pairs that were not measured get no terms. A fit to
        counts is taken as exact; `nlcap.analyze` allows for its sampling error.
    level
        Of the hierarchy: 1, 2, 3, ..., or a text such as ``"1+AB"``, as for `nlcap.quantum_bound`.
        A higher level finds more proofs, and is slower.
    time_limit
        The seconds after which to return the best proof so far, as Ctrl-C also does.

    Returns
    -------
    QuantumTest
        Its ``inequality`` is None if the box passes, which does not prove it quantum.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum_test(nlcap.boxes.pr())
    Not quantum: the box exceeds a quantum bound of 1 by 0.4142, certified at level 2
    >>> nlcap.quantum_test(nlcap.boxes.tsirelson()).inequality is None
    True
    """
    test = run_quantum_test(as_box(box), level, Control.checked(time_limit))
    if test.bound is None and test.stop_reason != "converged":
        text = f"The test is undecided, because {TEST_CAUSES[test.stop_reason]}"
        warnings.warn(text, ConvergenceWarning, stacklevel=2)
    return test


def run_quantum_test(box: Box, level: Level, control: Control) -> QuantumTest:
    """`quantum_test` as a step of a longer job, with no warning."""
    run = Run(ledger := _TestLedger(box, MomentMatrix.at_level(box.shape, level)), control)
    reason = stop_reason(run, attempt(lambda: _solve_test(ledger, run)))
    if (proof := ledger.proof) is None:
        return QuantumTest(box, level, None, 0.0, reason)
    bound = QuantumBound(
        upper=proof.ceiling,
        inequality=BellInequality(proof.coefficients),
        level=level,
        gap=max(run.gap, 0.0),
        tol=run.tol,
        stop_reason=reason,
        seconds=run.seconds,
        factor=frozen(proof.factor),
    )
    return QuantumTest(box, level, bound, proof.excess, reason)


class _Refutation(NamedTuple):
    """``factor`` bounds Σ C P by ``ceiling`` on quantum boxes, and the box has ``excess`` more."""

    excess: float
    coefficients: Array
    ceiling: float
    factor: Array


class _TestLedger:
    """The best proof so far. ``upper`` is unchecked, and only tells the solver when to stop."""

    def __init__(self, box: Box, matrix: MomentMatrix) -> None:
        self.box, self.matrix, self.upper = box, matrix, np.inf
        self.proof: _Refutation | None = None

    @property
    def lower(self) -> float:
        return 0.0 if self.proof is None else self.proof.excess

    def offer(self, table: Array, factor: Array) -> None:
        """An inequality in Collins–Gisin notation, and the factor that is to bound it."""
        box = self.box
        coefficients = evened(COLLINS_GISIN.to_coefficients(table, box.shape), box.measured)
        ceiling = quantum_ceiling(coefficients, self.matrix, factor)
        if (excess := least_excess(box, coefficients, ceiling)) > self.lower:
            self.proof = _Refutation(excess, coefficients, ceiling, factor)


def _known_moments(box: Box) -> tuple[Array, Array]:
    """A box's Collins–Gisin table, and which of its entries the measured pairs fix."""
    R, S, A, B = box.shape
    P, measured = box.probabilities, box.measured
    alice, bob = alice_marginals(P, measured), alice_marginals(P.transpose(1, 0, 3, 2), measured.T)
    table = COLLINS_GISIN.of_box(P)
    table[0], table[1:, 0] = np.r_[1, bob[:-1].T.ravel()], alice[:-1].T.ravel()
    bordered = np.block(
        [[np.ones((1, 1)), measured.any(axis=0)], [np.c_[measured.any(axis=1), measured]]]
    )
    rows = np.r_[0, 1 + np.arange(A).repeat(R - 1)]
    columns = np.r_[0, 1 + np.arange(B).repeat(S - 1)]
    return table, bordered[np.ix_(rows, columns)] > 0


def _solve_test(ledger: _TestLedger, run: Run) -> None:
    """Minimise t over t and the moments that the box leaves free, and offer each iterate's dual."""
    box, matrix = ledger.box, ledger.matrix
    run.control.check()
    from scipy import sparse

    from nlcap.solvers.semidefinite import solve_semidefinite  # Numba is slow to load

    table, known = _known_moments(box)
    noise = COLLINS_GISIN.of_box(np.full(box.shape, 1 / (box.shape[0] * box.shape[1])))
    constant, uniform = (matrix.filled(matrix.on_moments(known * each)) for each in (table, noise))
    free = np.flatnonzero(matrix.on_moments(known) == 0)
    terms = sparse.vstack([sparse.csr_array(uniform.reshape(1, -1)), matrix.terms()[free]], "csr")

    def on_step(x: Array, factor: Array) -> bool:
        """x is t and then the free moments."""
        if (weight := np.vdot(uniform, factor @ factor.T)) > 0:
            factor = factor / np.sqrt(weight)
            # ⟨Γ, L Lᵀ⟩ is 1 on the uniform box and 0 or more on quantum ones; take 1 less that.
            inequality = -matrix.sums(factor @ factor.T)[matrix.observed] * known
            inequality[0, 0] += 1
            ledger.offer(inequality, factor)
        if np.linalg.eigvalsh(constant + (x @ terms).reshape(constant.shape))[0] >= -FEASIBLE:
            ledger.upper = float(x[0])
        run.record()
        return run.gap <= AIM * run.tol

    solve_semidefinite(constant, terms, -np.eye(1, terms.shape[0])[0], on_step, run.control)
