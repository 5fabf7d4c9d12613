"""The critical visibility, and the test of locality that it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.certificates.file import VISIBILITY
from nlcap.certificates.local import with_noise
from nlcap.certificates.local_ledgers import VisibilityLedger
from nlcap.certificates.turning import TurnedModel
from nlcap.certificates.witnesses import ClassicalModel
from nlcap.core.result import attempt, outcome, warned
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.local_result import LocalResult, local_method, should_swap, witnesses
from nlcap.solvers.columns import visibility as columns
from nlcap.solvers.facet import finish_facet
from nlcap.solvers.run import Progress, Run
from nlcap.support.control import Control, Stop
from nlcap.support.storage import PathLike


@dataclass(frozen=True, eq=False, repr=False)
class VisibilityResult(LocalResult):
    """Certified bounds on the critical visibility. See `Result` for the common attributes.

    Attributes
    ----------
    model, model_visibility
        The witness of ``lower``: a local model of the box at that visibility, which is above 1 if
        the box is local with room to spare.
    inequality
        The witness of ``upper``: any greater visibility violates it. All zeros if ``upper`` is 1.
        It is a facet, in whole numbers where those are small, within the limits that
        docs/measures.md gives.
    """

    model_visibility: float
    unit: ClassVar[str] = ""

    def _title(self) -> str:
        return "Critical visibility"

    def _witnesses(self) -> dict[str, Any]:
        return {"model_visibility": self.model_visibility, **super()._witnesses()}


def critical_visibility(
    box: Box | ArrayLike,
    method: str = "auto",
    solver: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    callback: Callable[[Progress], object] | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> VisibilityResult:
    """The greatest v ≤ 1 for which v·P + (1 − v)·uniform is local, with certified bounds.

    It is 1 for a local box. The lower it is, the more white noise the nonlocality survives.

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``.
    method
        ``"columns"`` is column generation. ``"primal"`` gives `models.visibility_problem` to a
        CVXPY solver. ``"auto"`` is ``"columns"``, or ``"primal"`` if a solver is named.
    solver
        A CVXPY solver's name, which may be one for linear programs alone. Clarabel by default.
    tol
        The gap to reach, in visibility. If None, 1e-6 counts as converged.
    time_limit
        The seconds after which to return the best bounds so far, as Ctrl-C also does.
    callback
        Called with a `Progress` after each iteration. Returning True stops the run.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`.

    Returns
    -------
    VisibilityResult
        ``lower`` and ``upper``, with a local ``model`` and the ``inequality`` that prove them.

    Warns
    -----
    ConvergenceWarning
        If the bounds end more than ``tol`` apart. They still hold.

    Examples
    --------
    >>> import nlcap
    >>> round(nlcap.critical_visibility(nlcap.boxes.tsirelson()).value, 6)
    0.707107
    """
    box, control = as_box(box), Control.checked(time_limit, executor, checkpoint, progress)
    return warned(find_visibility(box, control, method, solver, tol, callback))


def find_visibility(
    box: Box,
    control: Control,
    method: str = "auto",
    solver: str | None = None,
    tol: float | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> VisibilityResult:
    """`critical_visibility` as a step of a longer job, with no warning."""
    swap = should_swap(box.shape)
    ledger = VisibilityLedger(box.swapped() if swap else box)
    run = Run(ledger, control, tol, callback=callback)
    method, solver = local_method(ledger.box, method, solver, linear=True)
    if solver is None:
        solve = partial(columns.solve_visibility, ledger, run)
    else:
        from nlcap.models.conic import solve_visibility

        solve = partial(solve_visibility, ledger, run, solver)

    def solve_exactly() -> None:
        try:
            solve()
        except Stop as stop:
            if stop.reason == "stalled":  # as it does when tol is below rounding
                finish_facet(ledger, run)
            raise
        finish_facet(ledger, run)

    return VisibilityResult(
        **outcome(run, attempt(solve_exactly)),
        **witnesses(ledger, swap),
        quantity=VISIBILITY,
        method=method,
        solver=solver,
        box=box,
        model_visibility=ledger.primal.visibility,
    )


@dataclass(frozen=True, eq=False)
class LocalityTest:
    """Whether a box is local, with the evidence.

    Attributes
    ----------
    is_local
        False is proven by ``inequality``. True is proven if ``visibility.lower`` is 1; a box on the
        boundary can be shown local only to within ``tol``. None means that the run stopped short.
    model
        If it is local, a `ClassicalModel` of the box whose channel does not depend on a.
    inequality
        If it is not, a `BellInequality` that the box violates.
    visibility
        The result of `critical_visibility` that decided it.
    """

    is_local: bool | None
    model: ClassicalModel | None
    inequality: BellInequality | None
    visibility: VisibilityResult

    def __bool__(self) -> bool:
        raise TypeError("A LocalityTest has three answers. Read its .is_local.")

    def __repr__(self) -> str:
        if self.inequality is not None:
            return f"Nonlocal: the box violates {self.inequality!r}"
        if self.model is None:
            return f"Undecided: {self.visibility!r}"
        within = "" if self.visibility.lower == 1 else f" to within {self.visibility.gap:.0e}"
        return f"Local{within}, by a model {self.model._size()}"


def locality_test(
    box: Box | ArrayLike,
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> LocalityTest:
    """Return either a local model of a box, or a Bell inequality that it violates.

    A box is local when its `critical_visibility` is 1, and that decides the test.

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``. A fit to counts is taken as exact; `nlcap.p_value`
        allows for its sampling error.
    tol
        How near to 1 a visibility must be proven, to count as local. 1e-6 by default.
    time_limit
        The seconds after which to give up, as Ctrl-C also does. The test may then be undecided.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`.

    Returns
    -------
    LocalityTest
        ``is_local`` is True with a ``model``, False with an ``inequality``, or None if undecided.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.locality_test(nlcap.boxes.pr(0.49)).is_local
    True
    >>> nlcap.locality_test(nlcap.boxes.pr(0.51)).inequality.nearest_facet().name
    'CHSH'
    """
    box, control = as_box(box), Control.checked(time_limit, executor, checkpoint, progress)
    result = warned(find_visibility(box, control, tol=tol))
    if result.upper < 1:
        return LocalityTest(False, None, result.inequality, result)
    if not result.converged:
        return LocalityTest(None, None, None, result)
    share = 1 / max(1.0, result.model_visibility)
    if isinstance(model := result.model, TurnedModel):
        model = TurnedModel(with_noise(model.original, share, model.outcomes), model.outcomes)
    else:
        model = with_noise(model, share, result.box.shape[1])
    return LocalityTest(True, model, None, result)
