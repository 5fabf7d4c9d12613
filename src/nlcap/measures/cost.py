"""The single-shot communication cost, the paper's C_min."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.certificates.file import CAPACITY, COST
from nlcap.certificates.local_ledgers import CostLedger
from nlcap.core.capacity import CapacityResult, find_capacity, trivial_capacity
from nlcap.core.result import attempt, outcome, warned
from nlcap.inequalities.local_bound import check_enumeration_size
from nlcap.measures.local_result import LocalResult, witnesses
from nlcap.solvers.limits import MODEL_NONZEROS, model_nonzeros
from nlcap.solvers.run import Run
from nlcap.support.control import Control, Stop
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.storage import PathLike

QUICK_NONZEROS = 2**18  # A·R·B·S^B up to which the program is worth solving for a mere bound


@dataclass(frozen=True, eq=False, repr=False)
class CostResult(LocalResult):
    """Certified bounds in bits for one round. See `Result` for the common attributes.

    Attributes
    ----------
    model, inequality
        The witnesses of the nonlocal weight: a model whose local part fits under the box, and an
        inequality that limits how large such a part can be.
    capacity
        The `CapacityResult` behind Theorem 2's bounds. Where it is too large, it is [0, log₂ A].
    """

    capacity: CapacityResult

    def _title(self) -> str:
        return "Single-shot communication cost"

    def _witnesses(self) -> dict[str, Any]:
        return {**super()._witnesses(), "capacity": self.capacity._witnesses()}


def communication_cost(
    box: Box | ArrayLike,
    solver: str | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    known_capacity: CapacityResult | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> CostResult:
    """The mean bits that Alice must send Bob to reproduce one round of a box, with bounds.

    Let W be the least weight of nonlocal strategies in a mixture that gives the box. When Alice has
    two settings the cost is W. With more, only bounds are known, and the result's ``stop_reason``
    is ``"bounds_only"``: at least W and the capacity, and at most W ⌈log₂ A⌉ and Theorem 2's bound.

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``.
    solver
        The CVXPY solver for `models.communication_problem`. When both parties have too many
        settings for that, W is bounded from the capacity's witnesses alone.
    tol
        The gap to reach, in bits. If None, 1e-6 counts as converged.
    time_limit
        The seconds after which to return the best bounds so far, as Ctrl-C also does.
    known_capacity
        The result of `nlcap.capacity` for this box, if it is at hand, to save solving it again.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`.

    Returns
    -------
    CostResult
        ``lower`` and ``upper`` in bits, the witnesses of W, and the ``capacity``.

    Examples
    --------
    >>> import nlcap
    >>> round(nlcap.communication_cost(nlcap.boxes.tsirelson()).value, 6)
    0.414214
    """
    from nlcap.models.conic import solve_cost  # CVXPY is slow to load
    from nlcap.models.driver import installed_solver

    ledger, solver = CostLedger(box := as_box(box)), installed_solver(solver, linear=True)
    control = Control.checked(time_limit, executor, checkpoint, progress)
    run = Run(ledger, control, tol)
    check_enumeration_size(box.shape)
    asymptotic = _capacity_of(box, known_capacity, tol, control)
    ledger.capacity, (R, S, A, B) = (asymptotic.lower, asymptotic.upper), box.shape

    def solve() -> None:
        if asymptotic.stop_reason == "interrupted":
            raise KeyboardInterrupt
        ledger.offer_model(asymptotic.model)
        ledger.offer_inequality(asymptotic._dual.coefficients, control, asymptotic.model.sequences)
        nonzeros = min(model_nonzeros((R, S, A, B)), model_nonzeros((S, R, B, A)))
        if nonzeros > (MODEL_NONZEROS if A <= 2 else QUICK_NONZEROS):
            raise Stop("bounds_only")
        solve_cost(ledger, run, solver)
        if A > 2:
            raise Stop("bounds_only")

    result = CostResult(
        **outcome(run, attempt(solve)),
        quantity=COST,
        method="primal",
        solver=solver,
        box=box,
        **witnesses(ledger, swapped=False),
        capacity=asymptotic,
    )
    return warned(result)


def _capacity_of(
    box: Box, known: CapacityResult | None, tol: float | None, control: Control
) -> CapacityResult:
    if known is None:
        try:
            return find_capacity(box, control, tol=tol)
        except TooLargeError:  # the nonlocal weight can still be found, from Alice's side
            return trivial_capacity(box)
    if not isinstance(known, CapacityResult) or known.box != box or known.quantity != CAPACITY:
        raise InputError("known_capacity must be the result of nlcap.capacity for this very box.")
    return known
