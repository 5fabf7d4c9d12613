"""The nonlocal capacity: one front door for every method, and its result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.certificates.checker import single_shot_upper
from nlcap.certificates.fields import encode_witnesses
from nlcap.certificates.file import CAPACITY, FIXED_INPUT
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.witnesses import ClassicalModel, Multipliers, as_distribution
from nlcap.core.result import Result, attempt, chosen_method, outcome, warned
from nlcap.inequalities.inequality import BellInequality
from nlcap.solvers.algorithm1 import algorithm1
from nlcap.solvers.columns.capacity import WarmStart, solve_columns
from nlcap.solvers.limits import check_algorithm1_size, check_model_size
from nlcap.solvers.run import Progress, Run
from nlcap.support.arrays import LN2, Array, frozen, whole_number
from nlcap.support.control import Control
from nlcap.support.errors import InputError
from nlcap.support.storage import PathLike

METHODS = ("auto", "primal", "dual", "algorithm1", "columns")


@dataclass(frozen=True, eq=False, repr=False)
class CapacityResult(Result):
    """Certified bounds in bits, and their witnesses. See `Result` for the common attributes.

    Attributes
    ----------
    input_distribution, multipliers
        The witness of ``lower``: w[a], and λ[r, s, a, b] in nats.
    model
        The witness of ``upper``: a `ClassicalModel` of the box.
    """

    input_distribution: Array
    multipliers: Array
    model: ClassicalModel

    @property
    def _dual(self) -> Multipliers:
        return Multipliers(self.input_distribution, self.multipliers)

    @property
    def gradient(self) -> Array:
        """``[r, s, a, b]``: the slope of the capacity, or of J(w), in bits. It is w(a) λ / ln 2.

        A small change dP that keeps P a box changes the value by Σ gradient · dP. At a kink this is
        a subgradient: any box Q has at least ``lower`` + Σ gradient · (Q − P) bits. It is zero when
        ``lower`` is, as for a local box. A smaller ``tol`` makes it more exact.

        Examples
        --------
        >>> import nlcap
        >>> change = nlcap.boxes.pr(1).probabilities - nlcap.boxes.pr(0).probabilities
        >>> gradient = nlcap.capacity(nlcap.boxes.pr(0.75)).gradient
        >>> print((gradient * change).sum().round(2))
        1.58
        """
        return frozen(self._dual.coefficients / LN2)

    @cached_property
    def inequality(self) -> BellInequality | None:
        """The optimal Bell inequality of Theorem 3, with coefficients w(a) λ(r, s, a, b).

        The box violates it whenever ``lower > 0``. Otherwise its coefficients are all zero.
        None for J(w), since the theorem is about the capacity.
        """
        return BellInequality(self._dual.coefficients) if self.quantity == CAPACITY else None

    @property
    def single_shot_bounds(self) -> tuple[float, float] | None:
        """Theorem 2's bounds on the mean bits needed to simulate one round alone.

        They are D and D + 2 log₂(D + 1) + 2 log₂ e, for the capacity D. None for J(w).
        """
        return (self.lower, single_shot_upper(self.upper)) if self.quantity == CAPACITY else None

    def _witnesses(self) -> dict[str, Any]:
        return encode_witnesses(self._dual, self.model)

    def _title(self) -> str:
        return (
            "Nonlocal capacity"
            if self.quantity == CAPACITY
            else "J(w), for a fixed input distribution,"
        )


def capacity(
    box: Box | ArrayLike,
    method: str = "auto",
    solver: str | None = None,
    input_distribution: ArrayLike | None = None,
    tol: float | None = None,
    time_limit: float | None = None,
    *,
    max_iterations: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    warm_start: CapacityResult | None = None,
    seed: int = 0,
    upper_only: bool = False,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> CapacityResult:
    """The bits per round that Alice must send Bob to reproduce a box, with certified bounds.

    This is the least capacity of the channel a → k, over the classical models ρ(r, k | a) whose
    marginals are the box (Schwarz, Stefanov, Wolf and Montina, arXiv:1602.05448, Theorem 1):

        min over ρ and q of max_a D(y(· | a) ‖ q), where y(k | a) = Σ_r ρ(r, k | a).

    Here k lists an outcome for each of Bob's settings, and q is a distribution of those lists. For
    the other direction, pass ``box.swapped()``.

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``.
    method
        ``"columns"`` is column generation. ``"primal"`` and ``"dual"`` give Problems 1 and 4 to a
        conic solver. ``"algorithm1"`` is the paper's. ``"auto"`` is ``"columns"``, which is the
        fastest at every size, or ``"primal"`` if a solver is named.
    solver
        A CVXPY solver's name, for ``"primal"`` and ``"dual"``. Clarabel by default.
    input_distribution
        Fix the distribution w of Alice's settings, and solve Problem 2 or 3. The bounds are then
        on the paper's J(w), which is at most the capacity.
    tol
        The gap to reach, in bits. If None, 1e-6 counts as converged, and ``"columns"`` goes on
        toward five significant digits while it makes progress.
    time_limit, max_iterations
        When to give up and return the best bounds so far, as Ctrl-C also does. The time is in
        seconds. docs/methods.md names the steps that the clock cannot stop.
    callback
        Called with a `Progress` after each iteration. Returning True stops the run.
    warm_start
        For ``"columns"``: the result for a nearby box of the same shape.
    seed
        For ``"columns"``: the same seed gives the same answer.
    upper_only
        For ``"columns"``: leave ``lower`` at 0, and so skip the scan over all S^B sequences.
    executor, checkpoint, progress
        For a scan over Bob's sequences that takes more than a second: any
        `concurrent.futures.Executor` or Dask client to share it among, a JSON file to save it to
        and resume it from, and whether to tell how far it is on standard error.

    Returns
    -------
    CapacityResult
        ``lower`` and ``upper`` in bits, their middle ``value``, and the witnesses that prove them.

    Warns
    -----
    ConvergenceWarning
        If the bounds end more than ``tol`` apart. They still hold.

    Examples
    --------
    >>> import nlcap
    >>> result = nlcap.capacity(nlcap.boxes.tsirelson())
    >>> round(result.value, 6), result.converged
    (0.127571, True)
    """
    box, control = as_box(box), Control.checked(time_limit, executor, checkpoint, progress)
    return warned(
        find_capacity(
            box,
            control,
            method,
            solver,
            input_distribution,
            tol,
            max_iterations=max_iterations,
            callback=callback,
            warm_start=warm_start,
            seed=seed,
            upper_only=upper_only,
        )
    )


def find_capacity(
    box: Box,
    control: Control,
    method: str = "auto",
    solver: str | None = None,
    input_distribution: ArrayLike | None = None,
    tol: float | None = None,
    *,
    max_iterations: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    warm_start: CapacityResult | None = None,
    seed: int = 0,
    upper_only: bool = False,
) -> CapacityResult:
    """`capacity` as a step of a longer job: under that job's control, and with no warning."""
    w = None if input_distribution is None else as_distribution(input_distribution, box.shape[2])
    ledger = Ledger(box, w)
    run = Run(ledger, control, tol, max_iterations, callback)
    method = chosen_method(method, METHODS, solver)
    if method != "columns" and (warm_start is not None or upper_only):
        raise InputError(f'warm_start and upper_only need method="columns", not "{method}".')

    if method == "columns":
        warm = _warm_start(warm_start, box)
        solve = partial(solve_columns, ledger, run, whole_number(seed, "seed"), warm, upper_only)
    elif method == "algorithm1":
        check_algorithm1_size(box.shape)
        solve = partial(algorithm1, ledger, run)
    else:
        check_model_size(box.shape)
        from nlcap.models.conic import installed_solver, solve_conic  # CVXPY is slow to load

        solver = installed_solver(solver)
        solve = partial(solve_conic, ledger, run, method == "dual", solver)

    reason = attempt(solve)
    ledger.close()
    return _result(ledger, outcome(run, reason), method, solver)


def trivial_capacity(box: Box) -> CapacityResult:
    """The bounds 0 and log₂ A, which need no solver."""
    (ledger := Ledger(box)).close()
    return _result(ledger, outcome(Run(ledger, Control()), "bounds_only"), "columns", None)


def _result(ledger: Ledger, ran: dict[str, Any], method: str, solver: str | None) -> CapacityResult:
    return CapacityResult(
        **ran,
        method=method,
        solver=solver,
        box=ledger.box,
        quantity=CAPACITY if ledger.fixed_input is None else FIXED_INPUT,
        input_distribution=frozen(ledger.multipliers.input_distribution),
        multipliers=frozen(ledger.multipliers.values),
        model=ledger.model.frozen(),
    )


def _warm_start(earlier: CapacityResult | None, box: Box) -> WarmStart | None:
    if earlier is None:
        return None
    if not isinstance(earlier, CapacityResult) or earlier.box.shape != box.shape:
        raise InputError(
            f"warm_start must be the capacity of a box of the same shape, {box.shape}."
        )
    return WarmStart(earlier.box, earlier._dual, earlier.model)
