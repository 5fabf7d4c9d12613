import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nlcap
from nlcap import boxes, capacity

import oracles
import samples

SEEDS = st.integers(0, 10**6)


def random_box(seed, shape):
    return samples.random_no_signalling(np.random.default_rng(seed), shape)


def with_idle_setting():
    return np.concatenate([samples.noisy_pr(0.8), np.full((2, 2, 1, 2), 0.25)], axis=2)


def with_closed_form(P):
    return P, oracles.two_binary_settings_capacity(P)


KNOWN = {
    "tsirelson": (samples.noisy_pr(2**-0.5), oracles.noisy_pr_capacity(2**-0.5)),
    "pr": (samples.noisy_pr(1), 1),
    "facet": (samples.noisy_pr(0.5), 0),
    "idle setting": (with_idle_setting(), oracles.noisy_pr_capacity(0.8)),
    "deterministic": (samples.local_vertex(np.random.default_rng(0), (2, 3, 3, 2)), 0),
    "one setting for Alice": (random_box(0, (2, 3, 1, 3)), 0),
    "one setting for Bob": (random_box(0, (3, 2, 3, 1)), 0),
    "one outcome for Alice": (random_box(0, (1, 3, 2, 3)), 0),
    "one outcome for Bob": (random_box(0, (2, 1, 3, 2)), 0),
    "one cell": (np.ones((1, 1, 1, 1)), 0),
    **{
        f"random {seed}": with_closed_form(random_box(seed, (3, 2, 4, 2)))
        for seed in (0, 1, 4, 6, 7)
    },
}


def assert_contains(result, exact, width):
    assert 0 <= result.lower <= result.value <= result.upper
    assert result.lower - 1e-13 <= exact <= result.upper + 1e-13
    assert result.gap <= width
    assert result.converged == (result.gap <= 1e-6)
    if exact == 0:
        assert result.lower == 0


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", ["auto", "algorithm1"])
def test_own_methods_contain_the_closed_forms(name, method):
    assert_contains(capacity(KNOWN[name][0], method), KNOWN[name][1], 1e-6)


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("method", ["primal", "dual"])
def test_conic_methods_contain_the_closed_forms(name, method, solver):
    assert_contains(capacity(KNOWN[name][0], method, solver), KNOWN[name][1], 1e-4)


@pytest.mark.usefixtures("may_stop_short")
@pytest.mark.parametrize("fixed", [None, [0.2, 0.3, 0.5], [0.6, 0.4, 0]])
@pytest.mark.parametrize("shape", [(2, 3, 3, 2), (3, 2, 3, 4)])
def test_all_methods_overlap(shape, fixed, solver):
    P = random_box(5, shape)
    ways = [("columns", None), ("algorithm1", None), ("primal", solver), ("dual", solver)]
    results = [capacity(P, method, name, fixed) for method, name in ways]
    assert 0.001 < max(r.lower for r in results) <= min(r.upper for r in results)
    assert max(r.gap for r in results) < 1e-4
    for result in results:
        assert_allclose(oracles.model_marginals(result.model, shape[1]), P, atol=1e-5)


@pytest.mark.parametrize(
    ("P", "expected"),
    [
        *zip(
            map(samples.planar, (3, 4, 6, 8, 10, 20, 27)),
            (0.150698, 0.166280, 0.183457, 0.191920, 0.196684, 0.204747, 0.206333),
            strict=True,
        ),
        *zip(
            map(samples.singlet, (4, 6, 8, 10, 14, 20, 27, 32)),
            (0.097716, 0.115975, 0.133319, 0.157275, 0.179953, 0.216165, 0.219852, 0.230176),
            strict=True,
        ),
        (samples.singlet(20, 0, 0.76), 0.003823),
        (samples.singlet(20, 0, 0.72), 0.000065),
        (samples.singlet(20, 0, 0.5), 0),
        (boxes.cglmp(3), 0.142153),
        (boxes.cglmp(4), 0.152737),
        (boxes.cglmp(8), 0.166409),
    ],
)
def test_reference_values(P, expected):
    result = capacity(P)
    assert result.stop_reason == "converged"
    assert result.value == pytest.approx(expected, abs=1e-6)


@given(SEEDS)
def test_relabelling_and_repeating_change_nothing(seed):
    rng, P = np.random.default_rng(seed), random_box(seed, (2, 3, 3, 3))
    other = P[:, :, [2, 0, 1, 0]][:, :, :, [1, 1, 2, 0]]
    other[:, :, 0] = other[::-1, :, 0].copy()
    other[:, :, :, 2] = other[:, :, :, 2][:, rng.permutation(3)]
    assert capacity(other).value == pytest.approx(capacity(P).value, abs=1e-6)


@given(SEEDS, st.floats(0, 1))
def test_the_capacity_is_convex_and_monotone(seed, share):
    P, Q = random_box(seed, (3, 2, 3, 3)), random_box(seed + 1, (3, 2, 3, 3))
    most = capacity(P).upper
    assert (
        capacity(share * P + (1 - share) * Q).lower
        <= share * most + (1 - share) * capacity(Q).upper
    )
    assert capacity(P[:, :, :, 1:]).lower <= most
    assert capacity(np.array([P[0] + P[1], P[2]])).lower <= most


@pytest.mark.parametrize("method", ["columns", "algorithm1", "primal", "dual"])
def test_unmeasured_pairs_are_free(method):
    P = np.zeros((2, 2, 4, 4))
    P[:, :, :2, :2], P[:, :, 2, 2] = samples.noisy_pr(0.8), 0.25  # and a=3, b=3 have no data at all
    box = nlcap.Box(P, measured=P.any(axis=(0, 1)))
    result = capacity(box, method)
    assert_contains(result, oracles.noisy_pr_capacity(0.8), 1e-6)
    assert not result.multipliers[:, :, ~box.measured].any()
    assert capacity(nlcap.Box(samples.noisy_pr(1), measured=[[1, 1], [1, 0]]), method).lower == 0


def test_the_result_holds_the_theorems():
    P = random_box(0, (3, 2, 4, 2))
    result = capacity(P)
    assert_allclose(
        result.inequality.coefficients, result.multipliers * result.input_distribution[:, None]
    )
    assert result.inequality.violation(P) >= result.lower * np.log(2) > 0
    D = result.value
    assert result.single_shot_bounds == pytest.approx(
        (D, D + 2 * np.log2(np.e * (D + 1))), abs=1e-5
    )
    assert not result.multipliers.flags.writeable


def test_a_fixed_input_distribution_offers_no_theorem():
    result = capacity(boxes.tsirelson(), input_distribution=[0.9, 0.1])
    assert result.quantity == "fixed_input_information"
    assert result.inequality is None
    assert result.single_shot_bounds is None
    assert repr(result).startswith("J(w)")
    assert result.upper < 0.12


def test_results_print_the_digits_that_they_have():
    assert repr(capacity(nlcap.read("delft2015"))).startswith("Nonlocal capacity 0.034953 bits")
    assert repr(capacity(nlcap.read("vienna2015"))).startswith("Nonlocal capacity 1.8189e-7 bits")
    assert repr(capacity(boxes.pr(0.3))).startswith("Nonlocal capacity 0 bits")


@pytest.mark.parametrize("method", ["columns", "algorithm1", "primal", "dual"])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_iterations": 2}])
def test_stopping_short_gives_honest_bounds_and_a_remedy(method, limit):
    with pytest.warns(nlcap.ConvergenceWarning, match="hold, but are more than 1e-06 apart.*Raise"):
        result = capacity(samples.singlet(6), method, **limit)
    assert not result.converged
    assert result.stop_reason in ("time_limit", "iteration_limit")
    assert result.lower < 0.115975 < result.upper <= np.log2(6) + 1e-14
    assert "not converged" in repr(result)


@pytest.mark.parametrize("fault", ["raises", "returns nothing", "returns rubbish"])
def test_a_failing_solver_gives_the_trivial_bounds(monkeypatch, fault):
    import cvxpy as cp

    def solve(problem, **_):
        if fault == "raises":
            raise cp.SolverError
        if fault == "returns rubbish":
            for part in (
                *problem.variables(),
                *(v for c in problem.constraints for v in c.dual_variables),
            ):
                part.save_value(np.full(part.shape, np.nan))

    monkeypatch.setattr(cp.Problem, "solve", solve)
    with pytest.warns(nlcap.ConvergenceWarning, match='Use method="columns"'):
        result = capacity(boxes.tsirelson(), "primal")
    assert (result.lower, result.converged) == (0, False)
    assert 0.127571 < result.upper <= 1
    assert_allclose(oracles.model_marginals(result.model, 2), samples.noisy_pr(2**-0.5))


def test_scs_gets_a_tight_bound_although_its_q_has_exact_zeros():
    assert capacity(samples.singlet(4), "primal", "SCS").gap < 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "simplex"}, "Choose one of auto"),
        ({"solver": "NO_SUCH"}, "not installed. Choose one of CLARABEL"),
        ({"solver": "SCIPY"}, "no exponential cones"),
        ({"method": "algorithm1", "solver": "SCS"}, "uses no conic solver"),
        ({"method": "dual", "upper_only": True}, "need method"),
        ({"tol": 0}, "greater than 0"),
        ({"tol": float("nan")}, "finite"),
        ({"time_limit": -1}, "at least 0"),
        ({"callback": 3}, "function"),
        ({"input_distribution": [0.5, 0.6]}, "sum to 1"),
        ({"warm_start": "yesterday"}, "same shape"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nlcap.InputError, match=message):
        capacity(boxes.tsirelson(), **arguments)


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("primal", 15, "2\\^23"),
        ("dual", 70, "2\\^23"),
        ("algorithm1", 19, "2\\^25"),
        ("auto", 125, "months.*upper_only"),
        ("auto", 150, "too large for column generation"),
    ],
)
def test_an_oversized_problem_is_refused_before_it_is_allocated(method, settings, message):
    box = nlcap.Box(samples.singlet(settings))
    tracemalloc.start()
    with pytest.raises(nlcap.TooLargeError, match=message):
        capacity(box, method)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 10**7
