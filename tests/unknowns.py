"""What every affine expression that nlcap builds must do, checked against plain NumPy."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from numpy.testing import assert_allclose

from nlcap import BellInequality


def pinned(variable):
    """Constraints that hold a variable at its value, with at most two axes each."""
    if variable.ndim < 4:
        return [variable == variable.value]
    pairs = np.ndindex(variable.shape[2:])
    return [variable[:, :, a, b] == variable.value[:, :, a, b] for a, b in pairs]


def summed(expression, weights):
    if expression.ndim == 4:
        return BellInequality(weights).value(expression)
    return cp.sum(cp.multiply(weights, expression))


def slope(expression, steps):
    """The change in a scalar that its ``grad`` foretells, for a step in each variable."""
    total = 0
    for variable, gradient in expression.grad.items():
        column = gradient.toarray() if hasattr(gradient, "toarray") else gradient
        total += np.vdot(column, np.ravel(steps[variable], order="F")).real
    return total


def check(expression, formula, first, second):
    """``formula()`` reads the leaves' values. ``first`` and ``second`` each give all a value."""
    assert expression.is_affine()
    assert expression.is_real()
    weights = np.random.default_rng(1).normal(size=expression.shape)
    total, sums = summed(expression, weights), []
    for values in first, second:
        for leaf, value in values.items():
            leaf.value = value
        assert_allclose(expression.value, formula(), atol=1e-12)
        sums.append(np.vdot(weights, formula()))
    if not expression.parameters():
        steps = {leaf: np.subtract(second[leaf], first[leaf]) for leaf in first}
        assert slope(total, steps) == pytest.approx(sums[1] - sums[0], abs=1e-10)
    bound = cp.Variable()
    fixed = [rule for variable in expression.variables() for rule in pinned(variable)]
    problem = cp.Problem(cp.Minimize(bound), [bound >= total, *fixed])
    if not any(leaf.is_complex() for leaf in first):  # which partial_optimize never takes
        inner = partial_optimize(problem, dont_opt_vars=[], solver="CLARABEL")
        assert cp.Problem(cp.Minimize(inner)).solve("CLARABEL") == pytest.approx(sums[1], abs=1e-6)
    assert problem.solve("CLARABEL") == pytest.approx(sums[1], abs=1e-6)
