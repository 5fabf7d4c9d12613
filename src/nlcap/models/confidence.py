"""The least capacity over a likelihood region: one more convex model on top of Problem 1."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from nlcap.boxes.box import Box, fitted_box
from nlcap.boxes.no_signalling import conditions
from nlcap.models.base import Model
from nlcap.models.primal import problem1
from nlcap.support.arrays import positive_number
from nlcap.support.errors import InputError
from nlcap.support.expressions import from_cells


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceModel(Model):
    """Problem 1 for an unknown box that must explain some counts.

    Attributes
    ----------
    problem, sequences
        The unsolved `cvxpy.Problem`, in nats, and Bob's sequences ``[k, b]``.
    box
        The unknown P, an expression ``[r, s, a, b]``. Pairs that were not measured are left free.
    region
        The constraint on its deviance.
    """

    box: cp.Expression
    region: cp.Constraint


def confidence_problem(box: Box, threshold: float) -> ConfidenceModel:
    """Minimise the capacity of P subject to 2 Σ N log(fit / P) ≤ ``threshold``.

    Conic solvers resolve this for some thousands of trials. `nlcap.confidence_bound` chooses the
    threshold, takes any counts, and proves its answer.

    Parameters
    ----------
    box
        The fit, from `Box.from_counts`, which holds the counts N.
    threshold
        The greatest deviance. 2.7055 gives a one-sided bound at about 95% confidence.

    Returns
    -------
    ConfidenceModel
        Once its ``problem`` is solved, ``bits`` is the least capacity, and ``box.value`` is that P.

    Examples
    --------
    >>> import nlcap
    >>> model = confidence_problem(nlcap.experiments.load("delft2015"), 2.7055)
    >>> nats = model.problem.solve(solver="CLARABEL")
    >>> round(model.bits, 5)
    0.00113
    """
    if not isinstance(box, Box) or box.counts is None:
        raise InputError("The likelihood region needs counts. Pass Box.from_counts(N).")
    threshold = positive_number(threshold, "threshold")
    counts, box = box.counts, box if box.runs is None else fitted_box(box.counts)
    P = cp.Variable(box.probabilities.size, name="P", nonneg=True)
    matrix, totals = conditions(box.shape, box.measured)

    # −2 Σ N log(P / fit) ≤ threshold, over the cells that have counts
    seen = np.flatnonzero(counts)
    N, fit = counts.ravel()[seen], box.probabilities.ravel()[seen]
    region = -2 * N @ cp.log(P[seen] / fit) <= threshold

    # Problem 1 for the fit knows which pairs were measured. P takes the fit's place in it.
    known = problem1(box)
    others = [c for c in known.problem.constraints if c is not known.marginals]
    marginals = known.marginals.args[0] == P[known.cells]
    constraints = [*others, marginals, matrix @ P == totals, region]
    problem = cp.Problem(known.problem.objective, constraints)
    return ConfidenceModel(problem, known.sequences, from_cells(P, box.shape), region)
