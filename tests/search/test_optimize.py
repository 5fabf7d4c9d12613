from functools import partial

import numpy as np
import pymanopt
import pytest
from numpy.testing import assert_allclose

import nlcap
from nlcap import Design, InputError, quantum
from nlcap import inequalities as named
from nlcap.search.quantum_space import quantum_space

import oracles
import samples

search = partial(nlcap.optimize_measurements, workers=1)
TSIRELSON = oracles.noisy_pr_capacity(2**-0.5)
QUBITS = {
    0.1: 0.009189,
    0.2: 0.030852,
    0.3: 0.055806,
    0.4: 0.078381,
    0.48: 0.093674,
    0.6: 0.110122,
    0.8: 0.123922,
    1: 0.127571,
}
QUTRITS = {
    0.2: 0.140604,
    0.4: 0.158589,
    0.5: 0.165291,
    0.58: 0.168407,
    0.62: 0.168790,
    0.66: 0.168365,
    0.7: 0.167354,
    0.79: 0.165095,
    0.9: 0.157887,
    1: 0.145893,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "table"), [(quantum.qubits, QUBITS), (quantum.qutrits, QUTRITS)]
)
def test_the_papers_figures_with_default_options(family, table):
    curve = nlcap.sweep(family, table, progress=False)
    assert [best.value for best in curve] == pytest.approx(list(table.values()), abs=1e-6)


def test_the_result_is_consistent_and_certified():
    best = search(quantum.qubits(0.4), starts=3)
    assert best.value == pytest.approx(QUBITS[0.4], abs=1e-6)
    assert best.value == pytest.approx(
        oracles.two_binary_settings_capacity(best.box.probabilities), abs=1e-8
    )
    assert (np.diff(best.history) > 0).all()
    assert sum(maximum.starts for maximum in best.maxima) == 3
    theta, phi = np.radians(best.angles[0]).T
    alice = np.c_[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    lab = quantum.born(
        quantum.qubits(0.4), *map(quantum.qubit_measurements, (alice, best.bloch_vectors[1]))
    )
    assert_allclose(lab.probabilities, best.box.probabilities, atol=1e-12)


def test_the_qutrit_peak_and_the_papers_corollary():
    best = search(quantum.qutrits(0.62), starts=4)
    assert best.value == pytest.approx(0.168790, abs=1e-6)
    again = search(quantum.qutrits(0.62), objective=best.inequality)
    assert again.value == pytest.approx(best.inequality.value(best.box), abs=1e-6)


def test_it_leaves_the_textbook_settings_which_are_only_stationary():
    textbook = search(quantum.qutrits(1), objective=named.cglmp(3), starts=3)
    assert textbook.capacity.value == pytest.approx(0.142153, abs=1e-6)
    best = search(quantum.qutrits(1), start=(textbook.alice, textbook.bob), starts=1)
    assert best.history[0] == pytest.approx(0.142153, abs=1e-6)
    assert best.value == pytest.approx(0.145893, abs=1e-6)


@pytest.mark.parametrize(
    ("d", "entangled", "best_state"),
    [
        (3, 2.872934, 2.914854),
        (4, 2.896243, 2.972698),
        (5, 2.910545, 3.015710),
        (6, 2.920204, 3.049700),
    ],
)
def test_cglmp_values(d, entangled, best_state):
    run = partial(search, quantum.maximally_entangled(d), objective=named.cglmp(d), starts=5)
    assert run().value == pytest.approx(entangled, abs=1e-6)
    assert run(optimize_state=True).value == pytest.approx(best_state, abs=1e-6)


@pytest.mark.parametrize(
    ("inequality", "expected"),
    [
        (named.i3322(), 0.25),
        (named.chained(5), 10 * np.cos(np.pi / 10)),
        (named.tilted_chsh(0.7), np.sqrt(8 + 2 * 0.7**2)),
        (named.tilted_chsh(0.9, 0.9), 3.801289075),
    ],
)
def test_quantum_values_of_two_qubits(inequality, expected):
    best = search(quantum.singlet(), objective=inequality, optimize_state=True)
    assert best.value == pytest.approx(expected, abs=1e-7)


def test_other_objectives():
    best = search(
        quantum.qutrits(), objective="statistical_strength", optimize_state=True, starts=3
    )
    assert best.value == pytest.approx(0.076850, abs=1e-6)
    best = search(quantum.werner(0.9), objective="critical_visibility", starts=2)
    assert best.value == pytest.approx(2**-0.5 / 0.9, abs=1e-7)
    assert (np.diff(best.history) < 0).all()


@pytest.mark.parametrize(
    "options",
    [{"method": "algorithm1"}, {"solver": "CLARABEL"}, {"povm": True, "outcomes": (3, 2)}],
)
def test_any_solver_and_general_measurements(options):
    assert search(quantum.singlet(), starts=2, **options).value == pytest.approx(
        TSIRELSON, abs=2e-6
    )


def test_unequal_dimensions_and_fewer_outcomes():
    state = np.zeros((2, 4))
    state[0, 3] = state[1, 1] = 2**-0.5
    best = search(state.ravel(), dims=(2, 4), outcomes=(2, 3), starts=4)
    assert best.bob.shape == (2, 3, 4, 4)
    assert_allclose(best.bob @ best.bob, best.bob, atol=1e-12)
    assert best.value == pytest.approx(TSIRELSON, abs=1e-6)


def test_idle_settings_are_woken():
    pair = search(quantum.singlet(), starts=1)
    start = [
        np.concatenate([effects, quantum.qubit_measurements([vectors[0], vectors[0]])])
        for effects, vectors in zip((pair.alice, pair.bob), pair.bloch_vectors, strict=True)
    ]
    # About one start in five wakes only one setting, and rounding decides which seeds those are.
    values = [search(quantum.singlet(), start=start, starts=1, seed=i).value for i in range(5)]
    assert min(values) > TSIRELSON + 0.01
    assert np.median(values) > 0.15


def test_barely_nonlocal_and_local_states():
    best = search(quantum.werner(0.71), starts=2)
    assert best.value == pytest.approx(oracles.noisy_pr_capacity(0.71 * 2**-0.5), abs=1e-8)
    nothing = search(quantum.werner(0.7), starts=3)
    assert (nothing.found_nonlocality, nothing.value) == (False, 0)
    assert repr(nothing) == "No nonlocality was found in 3 starts"


@pytest.mark.parametrize("povm", [False, True])
def test_the_see_saw_never_falls_and_the_gradient_is_right(povm):
    rng = np.random.default_rng(0)
    space = quantum_space(
        np.eye(12)[0], dims=(3, 4), settings=(2, 3), outcomes=(3, 2), povm=povm, optimize_state=True
    )
    point = space.random_point(rng)
    C = rng.normal(size=space.table(point).shape)
    chart = space.chart(point, rng)
    at = 0.1 * rng.normal(size=chart.dimension)
    assert_allclose(
        space.slope(chart, C, at), np.tensordot(space.jacobian(chart, at), C, 4), atol=1e-7
    )
    values = [np.vdot(C, space.table(space.maximise(C, point, rng, steps))) for steps in range(6)]
    assert (np.diff(values) > -1e-12).all()
    assert values[-1] > values[0] + 0.1


def planar_box(angles):
    return samples.from_correlators(np.cos(np.subtract.outer(angles[:2], angles[2:])))


def test_bounded_parameters():
    best = nlcap.optimize(Design(planar_box, bounds=[(0, 0), *[(-4, 4)] * 3]), starts=3, workers=1)
    assert best.value == pytest.approx(TSIRELSON, abs=1e-7)
    assert best.point[0] == 0


def test_an_optimum_on_the_edge_of_the_bounds():
    design = Design(lambda x: samples.noisy_pr(x[0]), bounds=[(0, 0.9)], start=[0.1])
    assert nlcap.optimize(design, starts=1).value == pytest.approx(
        oracles.noisy_pr_capacity(0.9), abs=1e-7
    )


def test_a_pymanopt_manifold_leaves_the_global_generator_alone():
    spheres = pymanopt.manifolds.Product([pymanopt.manifolds.Oblique(3, 2)] * 2)
    design = Design(lambda point: nlcap.boxes.singlet(point[0].T, point[1].T), manifold=spheres)
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (nlcap.optimize(design, starts=1) for _ in range(2))
    assert first.value == second.value == pytest.approx(TSIRELSON, abs=1e-7)
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_complex_manifold():
    def box_at(bases):
        alice, bob = (np.einsum("air,ajr->arij", U, U.conj()) for U in bases)
        return quantum.born(quantum.singlet(), alice, bob)

    unitaries = pymanopt.manifolds.Product([pymanopt.manifolds.UnitaryGroup(2, k=2)] * 2)
    best = nlcap.optimize(Design(box_at, manifold=unitaries), starts=1)
    assert best.value == pytest.approx(TSIRELSON, abs=1e-6)


@pytest.mark.slow
def test_four_settings_reach_the_planar_ones():
    assert nlcap.optimize_measurements(quantum.singlet(), settings=(4, 4)).value > 0.166279


def test_a_maximiser_alone():
    def maximiser(C, point):
        weights, bob = C[0, 0] + C[1, 1] - C[0, 1] - C[1, 0], np.exp(1j * point[2:])
        alice = np.angle(weights @ bob)
        return np.r_[alice, np.angle(np.exp(1j * alice) @ weights)]

    design = Design(planar_box, maximiser=maximiser, random_point=lambda rng: rng.uniform(0, 6, 4))
    assert nlcap.optimize(design, starts=2, workers=1).value == pytest.approx(TSIRELSON, abs=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: search(quantum.singlet(), outcomes=(3, 3)), "povm=True"),
        (lambda: search(quantum.singlet(), settings=3), "pair"),
        (lambda: search(quantum.singlet(), settings=(125, 125)), "upper_only|too large"),
        (lambda: search(quantum.singlet(), starts=0), "whole number"),
        (lambda: search(quantum.singlet(), objective="fun"), "objective must be"),
        (lambda: search(quantum.singlet(), solver="NO_SUCH"), "not installed"),
        (lambda: search(quantum.singlet(), objective=named.i3322(), settings=(2, 2)), "Leave out"),
        (
            lambda: search(quantum.singlet(), start=[np.full((2, 2, 1, 1), 0.5) * np.eye(2)] * 2),
            "not projective",
        ),
        (lambda: Design(planar_box), "needs bounds"),
        (lambda: Design(planar_box, bounds=[(1, 0)]), "low ≤ high"),
        (lambda: nlcap.optimize(Design(lambda x: np.ones(3), bounds=[(0, 1)])), "four non-empty"),
        (
            lambda: nlcap.optimize(Design(lambda x: 1 / 0, bounds=[(0, 1)]), workers=1),
            "ZeroDivision",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
