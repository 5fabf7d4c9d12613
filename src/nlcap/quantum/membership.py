"""Look for a proof that no quantum strategy gives a box."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box, encode_box
from nlcap.boxes.no_signalling import alice_marginals
from nlcap.boxes.notation import COLLINS_GISIN
from nlcap.certificates.file import header
from nlcap.certificates.moments import Level, MomentMatrix
from nlcap.certificates.quantum import NOT_QUANTUM, least_excess, quantum_ceiling
from nlcap.inequalities.geometry import evened
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.result import attempt, is_quiet, stop_reason
from nlcap.quantum.bounds import AIM, CAUSES, FEASIBLE, QuantumBound
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array, frozen
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.printing import captioned, format_floor
from nlcap.support.storage import PathLike, write_json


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
    box = as_box(box)
    ledger = _Ledger(box, MomentMatrix.at_level(box.shape, level))
    run = Run.checked(ledger, None, time_limit)
    reason = stop_reason(run, attempt(lambda: _solve(ledger, run)))
    if (proof := ledger.proof) is None:
        if run.gap > run.tol and not is_quiet():
            cause = CAUSES[reason].replace("Raise tol, or try", "Try")
            text = f"The test is undecided, because {cause}"
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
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


class _Proof(NamedTuple):
    """``factor`` bounds Σ C P by ``ceiling`` on quantum boxes, and the box has ``excess`` more."""

    excess: float
    coefficients: Array
    ceiling: float
    factor: Array


class _Ledger:
    """The best proof so far. ``upper`` is unchecked, and only tells the solver when to stop."""

    def __init__(self, box: Box, matrix: MomentMatrix) -> None:
        self.box, self.matrix, self.upper = box, matrix, np.inf
        self.proof: _Proof | None = None

    @property
    def lower(self) -> float:
        return 0.0 if self.proof is None else self.proof.excess

    def offer(self, table: Array, factor: Array) -> None:
        """An inequality in Collins–Gisin notation, and the factor that is to bound it."""
        box = self.box
        coefficients = evened(COLLINS_GISIN.to_coefficients(table, box.shape), box.measured)
        ceiling = quantum_ceiling(coefficients, self.matrix, factor)
        if (excess := least_excess(box, coefficients, ceiling)) > self.lower:
            self.proof = _Proof(excess, coefficients, ceiling, factor)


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


def _solve(ledger: _Ledger, run: Run) -> None:
    """Minimise t over t and the moments that the box leaves free, and offer each iterate's dual."""
    box, matrix = ledger.box, ledger.matrix
    run.check_clock()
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

    solve_semidefinite(constant, terms, -np.eye(1, terms.shape[0])[0], on_step)
