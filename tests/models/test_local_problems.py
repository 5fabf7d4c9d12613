import cvxpy as cp
import pytest

import nlcap
from nlcap import models


@pytest.mark.parametrize("pairs", ["uniform", "optimal"])
def test_the_strength_is_in_nats(pairs):
    model = models.strength_problem(nlcap.boxes.tsirelson(), pairs)
    model.problem.solve(solver="CLARABEL")
    assert model.bits == pytest.approx(0.046274, abs=1e-6)


@pytest.mark.parametrize(
    ("state", "expected"),
    [(models.visibility_problem, 2**-0.5), (models.communication_problem, 2**0.5 - 1)],
)
def test_the_linear_programs_are_not(state, expected):
    model = state(nlcap.boxes.tsirelson())
    assert model.problem.solve() == pytest.approx(expected, abs=1e-6)
    with pytest.raises(nlcap.InputError, match=r"problem\.value"):
        _ = model.bits


def test_the_least_cost_for_a_chsh_value():
    P = models.box_variable((2, 2, 2, 2))
    model = models.communication_problem(P)
    chsh = cp.sum(cp.multiply(nlcap.inequalities.chsh().coefficients, P))
    problem = cp.Problem(model.problem.objective, [*model.problem.constraints, chsh == 2.5])
    assert problem.solve(canon_backend="SCIPY") == pytest.approx(0.25, abs=1e-6)
