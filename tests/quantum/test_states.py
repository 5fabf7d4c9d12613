import numpy as np
import pytest
from numpy.testing import assert_allclose

import nlcap
from nlcap import InputError, quantum
from nlcap.search.frames import gaussian, random_frame

import samples

Z = quantum.qubit_measurements([[0, 0, 1]])


def test_the_born_rule_is_a_trace():
    rng = np.random.default_rng(0)
    root = gaussian(rng, (6, 6))
    rho = root @ root.conj().T / np.linalg.norm(root) ** 2
    E = random_frame(rng, np.full(2, 4), 2, True).effects(4)
    F = random_frame(rng, np.full(5, 3), 3, False).effects(3)
    P = quantum.born(rho, E, F).probabilities
    for r, s, a, b in np.ndindex(P.shape):
        assert P[r, s, a, b] == pytest.approx(np.trace(rho @ np.kron(E[a, r], F[b, s])).real)


def test_named_states():
    alice, bob = samples.directions(4)
    E, F = quantum.qubit_measurements(alice), quantum.qubit_measurements(bob)
    assert_allclose(quantum.bloch_vectors(E), alice)
    assert_allclose(
        quantum.born(quantum.werner(0.8), E, F).probabilities, samples.singlet(4, 0, 0.8)
    )
    assert_allclose(
        quantum.born(quantum.qubits(0.6), E, F).probabilities, samples.partly_entangled(4)
    )
    assert_allclose(quantum.qutrits(0.5)[[0, 4, 8]], [2 / 3, 1 / 3, 2 / 3])
    vector = quantum.maximally_entangled(3)
    assert vector @ quantum.isotropic(3, 0.4) @ vector == pytest.approx(0.4 + 0.6 / 9)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ([1, 0, 0, 1], "norm 1.414"),
        (np.eye(4), "trace 4"),
        (np.diag([1.2, -0.2, 0, 0]), "negative eigenvalue -0.2"),
        (np.eye(4) / 4 + np.eye(4, k=1), "not Hermitian"),
        (np.ones((2, 3)), "square matrix"),
        (np.eye(6) / 6, r"dims=\(2, 3\)"),
        ([np.nan, 0, 0, 0], "finite"),
        ("singlet", "text"),
        (np.broadcast_to(0.0, (10**5, 10**5)), "limit"),
    ],
)
def test_what_is_not_a_state(state, message):
    with pytest.raises(InputError, match=message):
        nlcap.optimize_measurements(state)


@pytest.mark.parametrize(
    ("effects", "message"),
    [
        (0.9 * Z, "sum to the identity"),
        (2 * Z - Z[:, ::-1], "not positive"),
        ([[0, 0, 1]], "shape"),
    ],
)
def test_what_is_not_a_measurement(effects, message):
    with pytest.raises(InputError, match=message):
        quantum.born(quantum.singlet(), effects, Z)


def test_a_huge_gamma_still_gives_a_state():
    assert nlcap.quantum.qubits(1e200) == pytest.approx([0, 0, 0, 1])
