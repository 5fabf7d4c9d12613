"""Hand a measure's model to a conic solver, and read both witnesses from what it returns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.local import localised
from nlcap.certificates.local_ledgers import CostLedger, StrengthLedger, VisibilityLedger
from nlcap.certificates.turning import turned
from nlcap.certificates.witnesses import ClassicalModel, polished
from nlcap.models.driver import dual_points, known, solve_in_run
from nlcap.models.driver import installed_solver as installed_solver  # for `capacity`
from nlcap.models.dual import DualModel, problem3, problem4
from nlcap.models.local import (
    LocalModel,
    communication_problem,
    strength_problem,
    visibility_problem,
)
from nlcap.models.primal import PrimalModel, problem1, problem2
from nlcap.solvers.algorithm1 import channel_capacity
from nlcap.solvers.columns.visibility import DEEPEST
from nlcap.solvers.limits import check_model_time
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, Array
from nlcap.support.control import Control, Stop

LEAST_MASS = 1e-16  # a polish multiplies, so it could not move an entry that is exactly zero
POLISHES = 3  # a conic solver's model can miss P by enough that one linear correction is too few
CHANNEL_ACCURACY = 1e-13  # in nats, for a model's best q: near rounding, since it costs little

LEAST_CELL = 1e-30  # of the nearest local box, so that P / Q is finite where both vanish


def solve_conic(
    ledger: Ledger,
    run: Run,
    dual: bool,
    solver: str,
    on_claim: Callable[[tuple[str, float | None]], object] | None = None,
) -> None:
    """Solve Problem 1 or 4 or, with a fixed input distribution, Problem 2 or 3.

    ``on_claim`` is told the solver's own status and its value in bits, which no bound rests on.
    """
    box, w = ledger.box, ledger.fixed_input
    check_model_time(box.shape, run.control)
    model: PrimalModel | DualModel
    if dual:
        model = problem4(box) if w is None else problem3(box, w)
    else:
        model = problem1(box) if w is None else problem2(box, w)
    solve_in_run(model.problem, solver, run)
    if on_claim is not None:
        nats = model.problem.objective.value
        is_number = nats is not None and np.isfinite(nats)
        on_claim((model.problem.status, float(nats) / LN2 if is_number else None))
    if isinstance(model, DualModel):
        weights, coefficients, rho, q = _read_dual(model, box, w)
    else:
        weights, coefficients, rho, q = _read_primal(model, box, w)
    checking = run.control.overtime()
    ledger.offer_model(ClassicalModel(model.sequences, rho, q), polish=False)
    for point in dual_points(weights, coefficients, w is not None):
        ledger.offer_multipliers(*point, checking)
    _offer_mended(ledger, ClassicalModel(model.sequences, rho, q), checking)
    run.record()
    if run.max_iterations is not None:
        raise Stop("iteration_limit")


def _offer_mended(ledger: Ledger, model: ClassicalModel, control: Control) -> None:
    """Polish the model, and give it the best q: the solver's may vanish where its y does not."""
    if not np.isfinite(model.probabilities).all():
        return
    model = replace(model, probabilities=np.maximum(model.probabilities, LEAST_MASS))
    for _ in range(POLISHES):
        control.check()
        model = polished(model, ledger.box)
    w, y = ledger.fixed_input, model.channel + LEAST_MASS
    if w is None:
        uniform = np.full(len(y), 1 / len(y))
        w = channel_capacity(y / y.sum(axis=1, keepdims=True), uniform, CHANNEL_ACCURACY)
    ledger.offer_model(replace(model, reference=w @ y))


def _read_primal(model: PrimalModel, box: Box, w: Array | None) -> tuple[Array, ...]:
    """w, μ = wλ, ρ and q. The first two are the solver's duals."""
    R, _, A, _ = box.shape
    coefficients = known(model.duals)
    weights = w if model.radius is None else known(model.radius.dual_value).reshape(A)
    rho = known(model.rho.value).reshape(R, A, -1)
    return np.asarray(weights), coefficients, rho, known(model.reference.value)


def _read_dual(model: DualModel, box: Box, w: Array | None) -> tuple[Array, ...]:
    """w, μ = wλ, ρ and q. The last two are the solver's duals."""
    R, _, A, _ = box.shape
    weights, coefficients = known(model.input_distribution.value), known(model.multipliers.value)
    rho = np.array([known(rows.dual_value) for rows in model.best_outcome])
    if w is not None:  # Problem 3 is in λ, and its duals are wρ for the settings in use
        coefficients, joint, rho = coefficients * w[:, None], rho, np.zeros((R, A, rho.shape[2]))
        rho[:, w > 0] = joint / w[w > 0, None]
    return weights, coefficients, rho, known(model.feasible.dual_value).ravel()


def solve_visibility(ledger: VisibilityLedger, run: Run, solver: str) -> None:
    check_model_time(ledger.box.shape, run.control)
    stated = visibility_problem(ledger.box, DEEPEST)
    model, duals = _solved(stated, ledger.box.shape, run, solver)
    ledger.offer_model(model, float(known(stated.problem.objective.value)))
    ledger.offer_inequality(duals, run.control.overtime())
    run.record()


def solve_strength(ledger: StrengthLedger, run: Run, solver: str) -> None:
    """Two inequalities are offered: the solver's duals, and σ P / Q for its local box Q."""
    box, pairs = ledger.box, ledger.dual.pairs
    check_model_time(box.shape, run.control)
    stated = strength_problem(box, "optimal" if ledger.pairs is None else pairs)
    model, duals = _solved(stated, box.shape, run, solver)
    if stated.radius is not None:
        pairs = np.zeros(box.measured.shape)
        pairs[box.measured] = known(stated.radius.dual_value)
    ledger.offer_model(model)
    ledger.offer_inequality(duals, pairs, checking := run.control.overtime())
    nearest = localised(ledger.usable(model)).marginals(box.shape[1])
    ledger.offer_inequality(
        pairs * box.probabilities / np.maximum(nearest, LEAST_CELL), pairs, checking
    )
    run.record()


def solve_cost(ledger: CostLedger, run: Run, solver: str) -> None:
    """The nonlocal weight is the same in both directions, so list the cheaper party's sequences."""
    R, S, A, B = ledger.box.shape
    box = ledger.box.swapped() if (swap := R**A < S**B) else ledger.box
    check_model_time(box.shape, run.control)
    model, duals = _solved(communication_problem(box), box.shape, run, solver)
    ledger.offer_model(turned(ledger.usable(model), R) if swap else model)
    ledger.offer_inequality(duals.transpose(1, 0, 3, 2) if swap else duals, run.control.overtime())
    run.record()


def _solved(
    stated: LocalModel, shape: tuple[int, ...], run: Run, solver: str
) -> tuple[ClassicalModel, Array]:
    """The solver's local model, and the Bell coefficients in its duals."""
    solve_in_run(stated.problem, solver, run)
    duals = known(stated.duals)
    rho = known(stated.rho.value).reshape(shape[0], shape[2], -1)
    return ClassicalModel(stated.sequences, rho, known(stated.reference.value)), duals
