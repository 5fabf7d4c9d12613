from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlcap
from nlcap import capacity
from nlcap.solvers.columns import newton
from nlcap.solvers.columns.features import Features, FlipFeatures, features_for
from nlcap.solvers.columns.master import Master
from nlcap.solvers.columns.pricing import rounded_columns
from nlcap.support.control import Control

import oracles
import samples
import stress

# These once jammed: on the input distribution, on an idle setting, or on rare outcomes.
HARD = [4, 42, 71, 151, 223, 359, 455, 638, 942, 1416, 1686, 1774, 2073, 2097, 3171]


@pytest.mark.parametrize("seed", [*range(100, 148), *HARD])
def test_a_sample_of_the_stress_run(seed):
    assert stress.faults(seed)[2] == []


@pytest.mark.parametrize(
    "seed", [0, 3, 8, *(pytest.param(i, marks=pytest.mark.slow) for i in (6, 12, 16, 19, 22, 23))]
)
def test_rare_photons_keep_four_digits(seed):
    assert stress.lossy_faults(seed)[2] == []


def test_a_tiny_capacity_never_prints_as_zero():
    result = nlcap.capacity(samples.lossy(8), tol=1e-6)
    assert result.lower == 0
    assert repr(result).startswith("Nonlocal capacity below ")
    assert repr(nlcap.capacity(nlcap.boxes.pr(0.4))).startswith("Nonlocal capacity 0 bits")


@pytest.mark.slow
def test_a_thousand_varied_boxes():
    assert [seed for seed in range(1000) if stress.faults(seed)[2]] == []


@pytest.mark.slow
def test_varied_boxes_on_the_path_of_large_ones(monkeypatch):
    monkeypatch.setattr("nlcap.solvers.columns.pricing.LIST_ALL", 0)
    assert [seed for seed in range(200) if stress.faults(seed)[2]] == []


@pytest.mark.parametrize("P", [samples.singlet(4), samples.qudits(3), samples.partly_entangled(4)])
def test_coordinates_agree_with_the_tables_that_they_stand_for(P):
    features, rng = features_for(nlcap.Box(P)), np.random.default_rng(0)
    listed, multipliers = oracles.sequences(*P.shape[1::2]), rng.normal(size=features.target.shape)
    table, M = features.table(multipliers), features.of(listed)
    assert_allclose(features.totals(multipliers, M), oracles.totals(table, listed), atol=1e-12)
    assert_allclose((multipliers * features.target).sum(), (table * P).sum())
    assert_allclose(features.coordinates(table), multipliers, atol=1e-12)
    x = rng.random((P.shape[0], P.shape[2], len(listed)))
    assert_allclose(
        np.vdot(features.moments(x, M), multipliers), np.vdot(x, features.totals(multipliers, M))
    )


@pytest.mark.parametrize("efficiency", [0.3, 0.9, 0.99])
def test_first_columns_have_bobs_marginals(efficiency):
    box = nlcap.Box(samples.with_loss(samples.partly_entangled(10), efficiency))
    columns = rounded_columns(box, 2000, np.random.default_rng(0))
    seen = np.eye(3)[columns].mean(axis=0).T
    assert_allclose(seen, box.probabilities[:, :, 0].sum(axis=0), atol=0.03)


def test_flip_symmetry_is_found_only_where_it_holds():
    assert type(features_for(nlcap.Box(samples.singlet(3)))) is FlipFeatures
    assert type(features_for(nlcap.Box(samples.partly_entangled(3, 0.999999)))) is Features


@pytest.mark.parametrize(
    "form", [newton._Whole, newton._InColumns, newton._InMultipliers, newton._Sparing]
)
@pytest.mark.parametrize("K", [7, 30])
def test_each_elimination_solves_the_same_system(form, K, monkeypatch):
    monkeypatch.setattr(newton, "TASK_FLOPS", 1)
    form = form if form is newton._Whole else partial(form, control=Control())
    rng, (A, d) = np.random.default_rng(0), (5, 4)
    roots, G, c = rng.normal(size=(A, d, d)), rng.normal(size=(A, d, K)), rng.random(K)
    blocks, f, h = (
        roots @ roots.transpose(0, 2, 1),
        rng.normal(size=(2, A * d)),
        rng.normal(size=(2, K)),
    )
    for rows in 1, 2:
        multipliers, masses = form(blocks.copy(), G.__getitem__, c)(f[:rows], h[:rows])
        pulled = np.einsum("aij,naj->nai", blocks, multipliers.reshape(rows, A, d)).reshape(
            rows, -1
        )
        assert_allclose(pulled + masses @ G.reshape(-1, K).T, f[:rows], atol=1e-8)
        assert_allclose(multipliers @ G.reshape(-1, K) - c * masses, -h[:rows], atol=1e-8)
    solve, mixture = form(blocks.copy(), G.__getitem__, c), np.array([0.3, -2])
    (multipliers, masses), (responses, mixed) = solve(0 * f, h), solve.respond(h, Control())
    assert_allclose(responses, masses, atol=1e-8)
    assert_allclose(mixed(mixture), mixture @ multipliers, atol=1e-8)


def test_a_tiny_capacity_gets_its_digits_when_the_scan_is_costly():
    critical = nlcap.critical_visibility(samples.singlet(18)).upper
    result = capacity(samples.singlet(18, 0, critical + 2e-4))
    assert 0 < 0.99 * result.upper < result.lower < 1e-6


def test_bold_steps_are_fewer_and_end_in_the_same_place(monkeypatch):
    boxes = [samples.partly_entangled(14, seed=seed) for seed in range(3)]
    bold = [capacity(P, tol=1e-6) for P in boxes]
    monkeypatch.setattr("nlcap.solvers.columns.capacity.MANY_PAIRS", np.inf)
    plain = [capacity(P, tol=1e-6) for P in boxes]
    for one, other in zip(bold, plain, strict=True):
        assert one.converged
        assert max(one.lower, other.lower) <= min(one.upper, other.upper)
    assert sum(one.iterations for one in bold) < sum(other.iterations for other in plain)


def test_two_hundred_settings_for_alice():
    alice, bob = samples.directions(200)
    result = capacity(nlcap.boxes.singlet(alice, bob[:8]), tol=1e-6)
    P = result.box.probabilities
    assert result.converged
    assert result.lower <= oracles.plain_lower_bound(
        P, result.input_distribution, result.multipliers
    )


def test_repeated_settings_do_not_count_toward_the_limit(tmp_path):
    copies = np.arange(80) % 4
    result = capacity(samples.singlet(4)[:, :, copies][:, :, :, copies])
    result.save(tmp_path / "proof.json")
    assert nlcap.verify(tmp_path / "proof.json").lower == pytest.approx(0.097716, abs=1e-6)


def test_a_fixed_input_distribution_with_many_settings():
    result = capacity(samples.planar(20), input_distribution=np.full(20, 0.05))
    assert result.value == pytest.approx(0.204747, abs=1e-6)  # uniform is best, by symmetry


@pytest.mark.parametrize("tiny", [1e-300, 1e-13, 2e-12, 1e-9])
def test_tiny_fixed_weights_change_nothing(tiny):
    plain, result = (
        capacity(samples.singlet(6), input_distribution=[x, 0.5, 0.5, x, 0, 0]) for x in (0, tiny)
    )
    assert result.converged
    assert result.value == pytest.approx(plain.value, abs=1e-6)


def test_the_answer_depends_on_the_seed_alone(monkeypatch):
    P = samples.partly_entangled(18)
    first = capacity(P, tol=1e-6, seed=3)
    monkeypatch.setenv("NLCAP_THREADS", "1")
    monkeypatch.setattr("nlcap.solvers.columns.loop.REPORT_SECONDS", 0)
    second = capacity(P, tol=1e-6, seed=3, callback=lambda _: None)
    assert (first.lower, first.upper) == (second.lower, second.upper)
    assert np.array_equal(first.multipliers, second.multipliers)
    assert any(0 < step.lower < step.upper - 1e-3 for step in second.history)
    assert len(first.model.sequences) < 1000


@pytest.mark.parametrize(
    "family",
    [
        lambda v: samples.noisy_pr(0.7 * v),
        lambda v: nlcap.boxes.noisy(nlcap.boxes.cglmp(3), v),
        lambda v: samples.singlet(12, 0, v),
        lambda v: nlcap.boxes.noisy(samples.partly_entangled(8)[:, :, [0, *range(8)]], v),
    ],
)
def test_a_warm_start_saves_steps(family):
    earlier, cold = capacity(family(1), tol=1e-6), capacity(family(0.999), tol=1e-6)
    warm = capacity(family(0.999), tol=1e-6, warm_start=earlier)
    assert warm.value == pytest.approx(cold.value, abs=1e-6)
    assert warm.iterations <= 0.6 * cold.iterations


@pytest.mark.parametrize("seed", range(16))
def test_a_useless_warm_start_does_no_harm(seed):
    rng, P = np.random.default_rng(seed), samples.varied(seed, 512)[1]
    other = 0.9 * P + 0.1 * samples.nonlocal_vertex(rng, P.shape)
    for source, target in (other, P), (P, other):
        warm = capacity(target, tol=1e-6, warm_start=capacity(source))
        assert warm.value == pytest.approx(capacity(target).value, abs=1e-6)


def test_ctrl_c_returns_the_bounds_so_far():
    def press(progress):
        if progress.iteration == 14:
            raise KeyboardInterrupt

    with pytest.warns(nlcap.ConvergenceWarning, match="interrupted"):
        result = capacity(samples.singlet(20), callback=press)
    assert result.stop_reason == "interrupted"
    assert 0.15 < result.lower < 0.216165 < result.upper < 0.3


def test_a_breakdown_keeps_the_best_witnesses(monkeypatch):
    step = Master.step

    def fragile(master, *arguments):
        if master.gap < 1e-3:
            master.pairs[:] = np.nan
        return step(master, *arguments)

    monkeypatch.setattr(Master, "step", fragile)
    with pytest.warns(nlcap.ConvergenceWarning):
        result = capacity(samples.singlet(6))
    assert result.stop_reason == "stalled"
    assert 0 <= result.lower < 0.115975 < result.upper < np.inf


def test_an_impossible_tolerance_stops_with_tight_bounds():
    with pytest.warns(nlcap.ConvergenceWarning, match="Raise tol"):
        assert capacity(nlcap.boxes.cglmp(3, [1, 0.62, 1]), tol=1e-18).gap < 1e-10


@pytest.mark.parametrize(("m", "expected"), [(3, 0.150698), (27, 0.206333)])
def test_the_upper_bound_alone_needs_no_scan(monkeypatch, m, expected):
    monkeypatch.setattr("nlcap.certificates.ledger.scan", None)
    result = capacity(samples.planar(m), upper_only=True)
    assert (result.lower, result.converged, result.stop_reason) == (0, False, "upper_only")
    assert result.upper == pytest.approx(expected, abs=2e-6)
    assert f"[0, {str(expected)[:-2]}" in repr(result)


@pytest.mark.parametrize("shift", [0, 1e-9, 1e-7])
def test_a_stall_with_w_a_little_off_is_mended(shift):
    # An atom and a photon: Alice's detector is perfect, and Bob's is not. Two cells are nearly 0.
    both = np.array([[0.04040417, 5.56e-07], [0.020351766, 0.020351762]]) + shift
    alice, bob = np.array([[0.500011226], [0.038461538]]), np.array([0.040404726, 0.040402916])
    bob = bob + shift
    P = np.array([[both, alice - both], [bob - both, 1 - alice - bob + both]])
    result = capacity(P, tol=1e-8)
    assert result.converged
    assert result.value == pytest.approx(oracles.two_binary_settings_capacity(P), abs=1e-8)
