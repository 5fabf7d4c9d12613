"""Problems 3 and 4: the Bell inequality that proves the most about a box."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.certificates.witnesses import as_distribution
from nlcap.models.base import Model, Tables, repeat_rows
from nlcap.sequences.listing import by_row
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class DualModel(Model):
    """Problem 3 or 4, with its parts named.

    Attributes
    ----------
    problem, sequences
        The unsolved `cvxpy.Problem`, in nats, and Bob's sequences ``[k, b]``.
    multipliers
        An expression ``[r, s, a, b]``: λ in Problem 3, and μ = wλ in Problem 4.
    input_distribution
        w: a constant in Problem 3, and a variable in Problem 4.
    gain
        The variable ``[a, k]`` that stands for max_r Σ_b multipliers[r, k_b, a, b].
    best_outcome
        For each r, the constraint on ``gain``. Its duals ``[a, k]`` are the classical model: wρ in
        Problem 3, which has rows for w(a) > 0 only, and ρ in Problem 4.
    feasible
        The paper's dual constraint, one row for each k. Its duals are the distribution q(k).
    """

    multipliers: cp.Expression
    input_distribution: cp.Expression
    gain: cp.Variable
    best_outcome: list[cp.Constraint]
    feasible: cp.Constraint


def problem3(box: Box | ArrayLike, input_distribution: ArrayLike) -> DualModel:
    """State the dual of Problem 2, a geometric program.

    Maximise Σ P w λ subject to log Σ_a w(a) exp(max_r Λ(r, k, a)) ≤ 0 for every sequence k.
    Here Λ(r, k, a) = Σ_b λ(r, k_b, a, b), and the optimal value is J(w).

    Parameters
    ----------
    box
        A `Box` or a table. It cannot be an expression, since it multiplies the variables.
    input_distribution
        w[a], the distribution of Alice's settings.

    Returns
    -------
    DualModel
        Solve its ``problem``, and then read ``bits`` and ``multipliers.value``.

    Examples
    --------
    >>> import nlcap
    >>> model = problem3(nlcap.boxes.tsirelson(), [0.5, 0.5])
    >>> nats = model.problem.solve(solver="CLARABEL")
    >>> round(model.bits, 5)
    0.12757
    """
    tables = known_tables(box)
    w = as_distribution(input_distribution, tables.shape[2])
    used = np.flatnonzero(w)
    rows = multiplier_variable(tables, "lambda", w > 0)
    gain = cp.Variable((len(used), len(tables.sequences)), name="gain")

    # gain(a, k) ≥ Λ(r, k, a) for every r
    best_outcome = [gain >= total[used] for total in tables.totals(rows)]
    # log Σ_a w(a) exp gain(a, k) ≤ 0 for every k
    log_weights = np.broadcast_to(np.log(w[used, None]), gain.shape)
    feasible = cp.log_sum_exp(gain + log_weights, axis=0) <= 0

    problem = cp.Problem(cp.Maximize(w @ tables.payoffs(rows)), [*best_outcome, feasible])
    multipliers = tables.from_rows(rows)
    return DualModel(
        problem, tables.sequences, multipliers, cp.Constant(w), gain, best_outcome, feasible
    )


def problem4(box: Box | ArrayLike) -> DualModel:
    """State the dual of Problem 1, in the form that is jointly convex in μ = wλ and w.

    Maximise Σ P μ subject to Σ_a w(a) exp(max_r Σ_b μ(r, k_b, a, b) / w(a)) ≤ 1 for every k. Each
    term of that sum is an exponential cone. The optimal value is the capacity.

    Parameters
    ----------
    box
        A `Box` or a table. It cannot be an expression, since it multiplies the variables.

    Returns
    -------
    DualModel
        Once its ``problem`` is solved, ``multipliers.value`` is the Bell inequality of Theorem 3.

    Examples
    --------
    >>> import nlcap
    >>> model = problem4(nlcap.boxes.tsirelson())
    >>> nats = model.problem.solve(solver="CLARABEL")
    >>> round(model.bits, 5), model.input_distribution.value.round(3).tolist()
    (0.12757, [0.5, 0.5])
    """
    tables = known_tables(box)
    A, K = tables.shape[2], len(tables.sequences)
    rows = multiplier_variable(tables, "mu", np.ones(A, dtype=bool))
    w = cp.Variable(A, name="w", nonneg=True)
    gain, term = cp.Variable((A, K), name="gain"), cp.Variable((A, K), name="term")

    # gain(a, k) ≥ Σ_b μ(r, k_b, a, b) for every r
    best_outcome = [gain >= total for total in tables.totals(rows)]
    # w(a) exp(gain(a, k) / w(a)) ≤ term(a, k)
    cones = cp.ExpCone(gain, repeat_rows(w, K).T, term)
    # Σ_a term(a, k) ≤ 1 for every k
    feasible = cp.sum(term, axis=0) <= 1

    constraints = [*best_outcome, cones, feasible, cp.sum(w) == 1]
    problem = cp.Problem(cp.Maximize(cp.sum(tables.payoffs(rows))), constraints)
    multipliers = tables.from_rows(rows)
    return DualModel(problem, tables.sequences, multipliers, w, gain, best_outcome, feasible)


def known_tables(box: Box | ArrayLike) -> Tables:
    if isinstance(box, cp.Expression):
        raise InputError(
            "The dual problems multiply the box by their variables, so the box must be known. "
            "For an unknown box, use problem1 or problem2."
        )
    return Tables.of(as_box(box))


def multiplier_variable(tables: Tables, name: str, used: Array) -> cp.Expression:
    """The unknown multipliers, as a matrix ``[(r, a), (b, s)]``.

    They are zero on the pairs that were not measured, and where Alice's setting is not ``used``.
    """
    R, S, A, B = tables.shape
    free = by_row(np.broadcast_to(tables.measured & used[:, None], tables.shape))
    rows = cp.Variable((R * A, B * S), name=name)
    return rows if free.all() else cp.multiply(free.reshape(rows.shape), rows)
