import json

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

import nlcap
from nlcap import boxes, models

import model_stress
import oracles
import samples

CHSH = nlcap.inequalities.chsh()


def least_at(chsh_value):
    return oracles.noisy_pr_capacity(chsh_value / 4)


@pytest.fixture
def P():
    return models.box_variable((2, 2, 2, 2))


@pytest.fixture
def cheapest(P):
    return lambda *facts, **options: models.solve(
        cp.Problem(cp.Minimize(models.capacity(P)), list(facts)), **options
    )


@pytest.fixture
def proves(tmp_path):
    def check(result, exact, slack=1e-12):
        assert (result.converged, result.proven, result.status) == (True, True, "optimal")
        assert result.value == pytest.approx(exact, abs=1e-6 + slack)
        result.save(tmp_path / "proof.json")
        checked = nlcap.verify(tmp_path / "proof.json")
        assert checked.lower - slack <= exact <= checked.upper + slack
        assert min(exact - checked.lower, checked.upper - exact) < 1e-6 + slack
        assert ("certified in" in repr(result)) == (result.residual == 0)
        assert np.isfinite([checked.lower, checked.upper]).all() == (result.residual == 0)

    return check


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_it_sets_the_variables_the_duals_and_the_problem(P, solver, proves):
    problem = cp.Problem(cp.Minimize(2 * models.capacity(P) - 1), [fact := CHSH.value(P) >= 3])
    value = problem.solve(method="nlcap", solver=solver)
    proves(problem.solver_stats.extra_stats, 2 * least_at(3) - 1)
    assert (problem.status, problem.value) == ("optimal", value)
    assert value == pytest.approx(problem.objective.value, abs=2e-6)
    assert P.value == pytest.approx(samples.noisy_pr(0.75), abs=1e-3)
    assert fact.dual_value == pytest.approx(2 * np.log2(3) / 4, abs=1e-3)


@pytest.mark.parametrize("bits", [1e-3, 0.1, 0.9])
def test_a_budget(P, bits, proves):
    result = models.solve(cp.Problem(cp.Maximize(CHSH.value(P)), [models.capacity(P) <= bits]))
    proves(result, brentq(lambda S: least_at(S) - bits, 2, 4, xtol=1e-14))


def test_both_directions_in_one_problem(proves):
    table = samples.random_no_signalling(np.random.default_rng(1), (2, 3, 3, 2))
    there, back = (nlcap.capacity(box, tol=2e-7).value for box in (table, boxes.swapped(table)))
    Q = models.box_variable(table.shape)
    total = models.capacity(Q) + 2 * models.capacity(boxes.swapped(Q))
    proves(models.solve(cp.Problem(cp.Minimize(total), [table == Q])), there + 2 * back, 3e-7)


def test_a_table_with_too_many_sequences_to_list(proves):
    Q, table = models.box_variable((2, 2, 20, 20)), samples.singlet(20, 0, 0.95)
    problem = cp.Problem(cp.Minimize(models.capacity(Q)), [cp.abs(Q - table) <= 0.005])
    proves(models.solve(problem, tol=1e-6), 0.099415, 1e-6)
    with pytest.raises(nlcap.TooLargeError, match="because a solver is named"):
        models.solve(problem, solver="SCS")


@pytest.mark.parametrize("value", [2.1, 2.5, 2.8])
def test_a_guessing_probability(P, value, proves):
    parts = [cp.Variable(P.shape), models.box_variable(P.shape)]
    rules = [parts[0] + parts[1] == P, CHSH.value(P) >= value]
    for part in parts:
        rules += models.quantum_constraints(part, "1+AB", normalized=False)
    right = cp.sum(parts[0][0, :, 0, 0]) + cp.sum(parts[1][1, :, 0, 0])
    result = models.solve(cp.Problem(cp.Maximize(right), rules))
    proves(result, (1 + np.sqrt(2 - value**2 / 4)) / 2)


@pytest.mark.parametrize("shape", [(2, 2, 2, 2), (2, 3, 2, 5)])
@pytest.mark.parametrize(
    ("rules", "most"),
    [
        (models.local_constraints, 2),
        (lambda box, **options: models.quantum_constraints(box, "1+AB", **options), 8**0.5),
        (models.no_signalling_constraints, 4),
    ],
)
def test_each_set_and_its_cone(shape, rules, most, proves):
    table, lifted = cp.Variable(shape), CHSH.lifted(shape)
    proves(models.solve(cp.Problem(cp.Maximize(lifted.value(table)), rules(table))), most)
    part = [*rules(table, normalized=False), cp.sum(table[:, :, 0, 0]) <= 0.3]
    proves(models.solve(cp.Problem(cp.Maximize(lifted.value(table)), part)), 0.3 * most)


def test_each_point_of_a_sweep_is_right_whatever_came_before(P, proves):
    value, weight = cp.Parameter(value=2.5), cp.Parameter(nonneg=True, value=1)
    problem = cp.Problem(cp.Minimize(weight * models.capacity(P)), [CHSH.value(P) >= value])
    cold = len(models.solve(problem).history)
    value.value = 2.501
    assert len(models.solve(problem).history) < cold
    for value.value, weight.value in (2.6, 1), (3.99, 0.5), (2.01, 2), (4.5, 1), (3, 1), (3, 0):
        result = models.solve(problem)
        if value.value > 4:
            assert (result.status, P.value) == ("infeasible", None)
        else:
            proves(result, weight.value * least_at(value.value))


@pytest.mark.parametrize(
    ("facts", "conflict"),
    [
        (lambda P: [P[0, 0, 0, 0] <= 0.5, CHSH.value(P) >= 4.001], (1,)),
        (lambda P: [CHSH.value(P) >= 3, P[0, 0, 0, 0] <= 0.5, CHSH.value(P) <= 2.999], (0, 2)),
        (lambda P: [P[0, 0, 0, 0] == 0.1, CHSH.value(P) >= 2, P[0, 0, 0, 0] == 0.2], (0, 2)),
        (lambda P: [CHSH.value(P) >= 3, models.capacity(P) <= least_at(3) - 1e-4], (0, 1)),
        (lambda P: [CHSH.value(P) >= 2.829, *models.quantum_constraints(P, 1)], (0, 1, 2)),
    ],
)
def test_an_infeasible_problem_names_its_conflict_and_proves_it(P, facts, conflict, tmp_path):
    problem = cp.Problem(cp.Maximize(P[0, 0, 1, 1]), facts(P))
    assert (problem.solve(method="nlcap"), problem.status) == (-np.inf, "infeasible")
    result = problem.solver_stats.extra_stats
    assert result.conflict[: len(conflict)] == conflict
    assert "constraints[" in repr(result)
    result.save(tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").upper == -np.inf


@pytest.mark.parametrize(
    "rest",
    [
        lambda: -cp.Variable(nonneg=True),
        lambda: cp.Variable(),
        lambda: 1e-9 * cp.Variable(),
        lambda: cp.Variable(nonneg=True) + 1e-5 * cp.Variable(),
    ],
)
def test_an_unbounded_problem(P, rest):
    problem = cp.Problem(cp.Minimize(models.capacity(P) + rest()))
    result = models.solve(problem)
    assert (result.status, result.proven, problem.value) == ("unbounded", False, -np.inf)


@pytest.mark.parametrize(
    "fact",
    [
        lambda S: cp.NonNeg(S - 2.5),
        lambda S: [
            cp.trace(X := cp.Variable((2, 2), diag=True)) == S,
            X[0, 0] >= 2.5,
            X[1, 1] >= 0,
        ],
        lambda S: [cp.trace(cp.Variable((2, 2), PSD=True)) + 2.5 == S],
        lambda S: [cp.real(cp.trace(X := cp.Variable((2, 2), hermitian=True))) + 2.5 == S, X >> 0],
        lambda S: [S >= 2.5, S <= 1e12],
        lambda S: [S >= 2.5, S <= 1e200, -np.inf <= S],
        lambda S: cp.inv_pos(S) <= 0.4,
        lambda S: cp.Variable(bounds=[2.5, 9]) == S,
    ],
)
def test_less_usual_constraints(P, cheapest, fact, proves):
    facts = fact(CHSH.value(P))
    proves(cheapest(*(facts if isinstance(facts, list) else [facts])), least_at(2.5))


@pytest.mark.filterwarnings("ignore:Power atom")
def test_a_rounded_exponent_proves_nothing(P, cheapest, tmp_path):
    exponent = 0.5 + 1e-4
    with pytest.warns(nlcap.ConvergenceWarning, match="only approximates"):
        result = cheapest(cp.power(CHSH.value(P), exponent) >= 3**exponent)
    assert not result.proven
    assert "certified" not in repr(result)
    with pytest.raises(nlcap.InputError, match="no certificate"):
        result.save(tmp_path / "proof.json")


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("digits", [17, 10])
@pytest.mark.filterwarnings("ignore:.*as rounded numbers do")
def test_the_last_digits_of_a_table_prove_nothing(scale, digits):
    table, v = samples.partly_entangled(6).round(digits), cp.Variable()
    bits = nlcap.capacity(0.25 + 0.98 * (samples.partly_entangled(6) - 0.25), tol=1e-7).value
    cost = models.capacity(0.25 + v * (scale * (table - 0.25)))
    result = models.solve(cp.Problem(cp.Maximize(scale * v), [cost <= bits]))
    assert bits > 1e-3
    assert result.upper == pytest.approx(0.98, abs=1e-5)


@pytest.mark.parametrize("digits", [5, 11])
@pytest.mark.parametrize(
    "rules",
    [
        lambda box: [models.capacity(box) <= 0.01],
        lambda box: models.quantum_constraints(box, 1),
        models.local_constraints,
        models.no_signalling_constraints,
    ],
)
def test_a_rounded_table_in_a_mixture_is_pointed_out(rules, digits):
    v = cp.Variable()
    facts = rules(v * samples.partly_entangled(3).round(digits) + (1 - v) / 4)
    with pytest.warns(nlcap.ConvergenceWarning, match="as rounded numbers do"):
        models.solve(cp.Problem(cp.Maximize(v), facts))


def test_a_constraint_of_tiny_numbers_is_kept(P, cheapest, proves):
    proves(cheapest(1e-9 * CHSH.value(P) == 2.5e-9), least_at(2.5))
    x = cp.Variable()
    proves(models.solve(cp.Problem(cp.Maximize(x), [x == 0, 1e9 * x <= 1e9, x >= -1])), 0)
    proves(models.solve(cp.Problem(cp.Minimize(x), [1e-13 * x >= 1e-13, x <= 5])), 1)


def test_a_box_stays_a_box_beside_a_part(P, proves):
    for rest in cp.Variable(P.shape), models.box_variable(P.shape):
        rules = [CHSH.value(P) >= 2.5, *models.local_constraints(P - rest, normalized=False)]
        rules += models.no_signalling_constraints(rest, normalized=False)
        proves(models.solve(cp.Problem(cp.Minimize(cp.sum(rest) / 4), rules)), 0.25)
    low, high = cp.Parameter(value=0.68), cp.Parameter(value=0.98)
    for share, most in (0.3, 2.6), (high - low, 2.6), (cp.pos(high - 0.68), 2.6), (0.98, 3.96):
        rules = models.local_constraints(P - share * boxes.pr(), normalized=False)
        proves(models.solve(cp.Problem(cp.Maximize(CHSH.value(P)), rules)), most)


def test_a_huge_coefficient_leaves_the_rules_of_a_box_alone(proves):
    table = cp.Variable((2, 2, 2, 2))
    rules = [*models.no_signalling_constraints(table), 1e9 * table[0, 0, 0, 0] <= 5e8]
    proves(models.solve(cp.Problem(cp.Minimize(table[0, 0, 0, 0]), rules)), 0)


def test_a_known_capacity_that_stands_as_a_number_proves_nothing():
    k, x = models.capacity(boxes.tsirelson()), cp.Variable()
    nested = models.capacity(5 * k * cp.Constant(samples.noisy_pr(1) - 0.25) + 0.25)
    product = [x >= k * models.capacity(boxes.pr(0.8))]
    for problem in cp.Problem(cp.Minimize(nested)), cp.Problem(cp.Minimize(x), product):
        with pytest.warns(nlcap.ConvergenceWarning, match="stands in it as a number"):
            assert not models.solve(problem).proven


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize(("least", "function"), [(3e4, cp.square), (25, cp.exp)])
def test_a_solver_that_loses_its_way_claims_nothing_false(P, cheapest, least, function):
    x = cp.Variable()
    result = cheapest(CHSH.value(P) >= 2.5, x >= least, function(x) <= cp.Variable())
    assert result.lower <= least_at(2.5) + 1e-6


@pytest.mark.usefixtures("may_stop_short")
def test_a_guess_that_no_point_bears_out_is_not_given():
    x = cp.Variable()
    assert models.solve(cp.Problem(cp.Minimize(1e-8 * cp.square(x) - x))).lower <= -2.5e7 + 1e-3


def test_a_multiple_of_a_box_variable_is_a_part(P, proves):
    for part in 2 * P, cp.Parameter(value=2) * P, boxes.swapped(P / 2), boxes.lossy(P, 0.9):
        rules = models.no_signalling_constraints(part, normalized=False)
        proves(models.solve(cp.Problem(cp.Minimize(cp.sum(P)), rules)), 0)


def test_a_wide_range_still_gives_a_proof(P, proves):
    x = cp.Variable()
    objective = cp.Minimize(models.capacity(P) + cp.abs(x - 1))
    facts = [CHSH.value(P) >= 2.5, cp.abs(x) <= 1e6]
    proves(models.solve(cp.Problem(objective, facts)), least_at(2.5))


def test_a_box_is_the_cheapest_at_its_value_on_its_own_inequality(proves):
    known = nlcap.capacity(table := samples.singlet(10), tol=1e-8)
    Q, own = models.box_variable(table.shape), known.inequality
    problem = cp.Problem(cp.Minimize(models.capacity(Q)), [own.value(Q) >= own.value(table)])
    proves(models.solve(problem), known.value, 1e-8)


def test_verbose_prints_the_bounds_as_they_close(P, cheapest, capsys):
    cheapest(CHSH.value(P) >= 2.5, verbose=True)
    assert "so far about in [0.0455" in capsys.readouterr().out


def test_too_many_settings_are_refused_before_compiling(monkeypatch):
    problem = cp.Problem(cp.Minimize(models.capacity(models.box_variable((2, 2, 2, 121)))))
    monkeypatch.delattr(cp.Problem, "get_problem_data")
    with pytest.raises(nlcap.TooLargeError):
        models.solve(problem)


def test_a_logarithm_goes_to_a_conic_solver(P, cheapest):
    result = cheapest(cp.log(CHSH.value(P)) >= np.log(3))
    assert (result.converged, result.method, result.proven) == (True, "primal", False)
    assert result.value == pytest.approx(least_at(3), abs=1e-6)


def test_a_point_that_misses_gives_no_interval(P, cheapest):
    result = cheapest(CHSH.value(P) >= 8**0.5 + 1e-13, *models.quantum_constraints(P, 1), tol=1e-4)
    assert result.residual > 0
    assert "at least" in repr(result) or result.status == "infeasible"


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        (lambda P: [models.capacity(P) >= 0.1], r"constraints\[0\] is not convex"),
        (lambda P: [cp.FiniteSet(CHSH.value(P), [2.5, 3])], "finite sets"),
        (lambda P: [cp.Variable(integer=True) == CHSH.value(P)], "Integer"),
        (lambda P: [CHSH.value(P) >= cp.Parameter(name="S")], "S has no value"),
        (lambda P: [CHSH.value(P) >= np.inf], "infinity"),
        (lambda P: [cp.trace(cp.Variable((151, 151), PSD=True)) <= 1], "151 rows"),
        (lambda P: [cp.Variable((76, 76), hermitian=True) >> 0], "152 rows"),
    ],
)
def test_refusals(P, cheapest, facts, message):
    with pytest.raises(nlcap.InputError, match=message):
        cheapest(*facts(P))


def test_bad_arguments(P):
    with pytest.raises(nlcap.InputError, match=r"takes a cvxpy\.Problem"):
        models.solve(models.problem1(P))
    with pytest.raises(nlcap.InputError, match="no option eps"):
        cp.Problem(cp.Minimize(models.capacity(P))).solve(method="nlcap", eps=1e-3)


def test_a_few_lines_check_a_budgets_certificate(P, tmp_path):
    """This follows the manual, with ranges of [0, 1], and shares no code with the checker."""
    budget = [models.capacity(P) <= 0.1]
    (result := models.solve(cp.Problem(cp.Maximize(CHSH.value(P)), budget))).save(tmp_path / "p")
    proof = json.loads((tmp_path / "p").read_text())
    (atom,), known, z = proof["atoms"], proof["constraints"], np.array(proof["duals"])
    w, values = np.array(atom["input_distribution"]), np.array(atom["multipliers"])
    totals = [values[:, k0, :, 0] + values[:, k1, :, 1] for k0, k1 in np.ndindex(2, 2)]
    peak = max(np.log(w @ np.exp(total.max(axis=0))) for total in totals)
    assert z[known["zero"] :].min() >= 0
    slope = -np.array(proof["objective"])
    np.add.at(slope, known["columns"], known["entries"] * z[known["rows"]])
    slope[:17] += atom["price"] * np.append(w[:, None] * values, -np.log(2))
    bound = np.minimum(slope, 0).sum() - z @ known["offsets"] - atom["price"] * peak
    assert -bound == pytest.approx(result.upper, abs=1e-9)


def stress(seed):
    _, result, wrong = model_stress.faults(seed)
    assert (wrong, result.converged) == ([], True)


@pytest.mark.parametrize("seed", range(len(model_stress.KINDS)))
def test_a_model_of_each_kind(seed):
    stress(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [26, 41, 76, 80, 131, 136, 153, 170, 256, 268])
def test_models_that_once_stalled(seed):
    stress(seed)
