"""The statistical strength of van Dam, Gill and Grünwald."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.boxes.validation import as_pair_distribution
from nlcap.certificates.file import OPTIMAL_STRENGTH, STRENGTH
from nlcap.certificates.local_ledgers import StrengthLedger
from nlcap.core.result import attempt, outcome, warned
from nlcap.measures.local_result import LocalResult, local_method, should_swap, witnesses
from nlcap.solvers.columns import strength as columns
from nlcap.solvers.run import Progress, Run
from nlcap.support.arrays import Array, frozen
from nlcap.support.control import Control
from nlcap.support.storage import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class StrengthResult(LocalResult):
    """Certified bounds in bits per trial. See `Result` for the common attributes.

    Attributes
    ----------
    model
        The witness of ``upper``: the nearest local model, whose table is Q.
    inequality, pair_distribution
        The witness of ``lower``: coefficients σ P / Q, whose local bound is 1 at the optimum, and
        the distribution σ[a, b] of the settings. The coefficients are all zero if ``lower`` is.
    """

    pair_distribution: Array

    def _title(self) -> str:
        return "Statistical strength"

    def _witnesses(self) -> dict[str, Any]:
        return {"pair_distribution": self.pair_distribution.tolist(), **super()._witnesses()}


def statistical_strength(
    box: Box | ArrayLike,
    pair_distribution: ArrayLike | str = "uniform",
    method: str = "auto",
    solver: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    callback: Callable[[Progress], object] | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> StrengthResult:
    """The least Kullback–Leibler divergence from a box to a local one, in bits per trial.

    It is the rate at which an experiment gathers evidence against every local theory, when it
    chooses the settings (a, b) with the probability σ(a, b):

        min over local boxes Q of Σ σ(a, b) P(r, s | a, b) log₂[P(r, s | a, b) / Q(r, s | a, b)].

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``.
    pair_distribution
        σ: ``"uniform"`` over the measured pairs, an array ``[a, b]``, or ``"optimal"`` for the
        joint distribution that gives the most strength.
    method
        ``"columns"`` is column generation. ``"primal"`` gives `models.strength_problem` to a CVXPY
        solver. ``"auto"`` is ``"columns"``, or ``"primal"`` if a solver is named.
    solver
        A CVXPY solver's name, for ``"primal"``. Clarabel by default.
    tol
        The gap to reach, in bits. If None, 1e-6 counts as converged.
    time_limit
        The seconds after which to return the best bounds so far, as Ctrl-C also does.
    callback
        Called with a `Progress` after each iteration. Returning True stops the run.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`.

    Returns
    -------
    StrengthResult
        ``lower`` and ``upper``, with the ``inequality`` and the local ``model`` that prove them.

    Warns
    -----
    ConvergenceWarning
        If the bounds end more than ``tol`` apart. They still hold.

    Examples
    --------
    >>> import nlcap
    >>> round(nlcap.statistical_strength(nlcap.boxes.tsirelson()).value, 6)
    0.046274
    """
    box, control = as_box(box), Control.checked(time_limit, executor, checkpoint, progress)
    return warned(find_strength(box, control, pair_distribution, method, solver, tol, callback))


def find_strength(
    box: Box,
    control: Control,
    pair_distribution: ArrayLike | str = "uniform",
    method: str = "auto",
    solver: str | None = None,
    tol: float | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> StrengthResult:
    """`statistical_strength` as a step of a longer job, with no warning."""
    pairs, swap = as_pair_distribution(pair_distribution, box.measured), should_swap(box.shape)
    pairs = pairs.T if swap and pairs is not None else pairs
    ledger = StrengthLedger(box.swapped() if swap else box, pairs)
    run = Run(ledger, control, tol, callback=callback)
    method, solver = local_method(ledger.box, method, solver)
    if solver is None:
        solve = partial(columns.solve_strength, ledger, run)
    else:
        from nlcap.models.conic import solve_strength

        solve = partial(solve_strength, ledger, run, solver)
    return StrengthResult(
        **outcome(run, attempt(solve)),
        quantity=OPTIMAL_STRENGTH if ledger.pairs is None else STRENGTH,
        method=method,
        solver=solver,
        box=box,
        **witnesses(ledger, swap),
        pair_distribution=frozen(ledger.dual.pairs.T if swap else ledger.dual.pairs),
    )
