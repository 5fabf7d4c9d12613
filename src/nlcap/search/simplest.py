"""Among the setups that are as good as the best one, choose one that is easy to build.

The local rotations that leave a state alone are used to make its measurements real and simple.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from nlcap.boxes.box import Box
from nlcap.quantum.states import State
from nlcap.search.algorithm2 import setting_weights
from nlcap.search.frames import Frame, adjoint
from nlcap.search.objectives import Evaluation, Objective
from nlcap.search.quantum_space import QuantumSpace, Setup
from nlcap.support.arrays import TINY, Array
from nlcap.support.control import Control

SAME_WEIGHT = 3e-3  # Schmidt coefficients this close may differ by the search's own error alone
ALLOWED_LOSS = 2.0  # times the objective's accuracy

MOST_DIMENSIONS = 16  # of both systems together; larger states keep the rotations that they have
TRIES = 4  # starting rotations, since the measure of simplicity has local minima


def simplest(
    space: QuantumSpace, objective: Objective, point: Setup, there: Evaluation, control: Control
) -> tuple[Setup, Evaluation]:
    """Rotations change no box. Rounding to real numbers does, so its cost is checked."""
    if space.real:
        point = _with_real_frames(point)
        there = objective.certified(Box(space.table(point)), control.overtime())
        turned, here = simplest(replace(space, real=False), objective, point, there, control)
        stayed_real = not (turned.alice.rows.imag.any() or turned.bob.rows.imag.any())
        return (turned, here) if stayed_real else (point, there)
    exact = _in_schmidt_form(space, point)
    if control.is_late:
        return exact, there
    rounded = _rotated(space, _with_ties(space, exact), there.gradient)
    least = there.score - ALLOWED_LOSS * objective.accuracy(there.score)
    for candidate in _with_real_frames(rounded), rounded:
        here = objective.certified(Box(space.table(candidate)), control)
        if here.score >= least and (here.score > 0) == (there.score > 0):
            return candidate, here
    return exact, there


def _turned(point: Setup, U: Array, V: Array) -> Setup:
    alice, bob = point.alice, point.bob
    return Setup(
        alice._replace(rows=alice.rows @ adjoint(U)),
        bob._replace(rows=bob.rows @ adjoint(V)),
        point.vector,
    )


def _in_schmidt_form(space: QuantumSpace, point: Setup) -> Setup:
    """A free state becomes Σ_j c_j |jj⟩, with the greatest c_j first."""
    if point.vector is None:
        return point
    left, weights, right = np.linalg.svd(point.vector.reshape(space.state.dims))
    return _turned(point, adjoint(left), right.conj())._replace(vector=_vector(space, weights))


def _with_ties(space: QuantumSpace, point: Setup) -> Setup:
    """Nearly equal Schmidt coefficients are made equal, which frees more rotations."""
    if point.vector is None:
        return point
    weights = point.vector.reshape(space.state.dims).diagonal().real
    groups = np.split(weights, 1 + np.flatnonzero(-np.diff(weights) > SAME_WEIGHT))
    tied = np.concatenate([np.full(len(group), np.sqrt(np.mean(group**2))) for group in groups])
    return point._replace(vector=_vector(space, tied))


def _vector(space: QuantumSpace, weights: Array) -> Array:
    table = np.zeros(space.state.dims, complex)
    np.fill_diagonal(table, weights)
    return table.reshape(-1, 1)


def _rotated(space: QuantumSpace, point: Setup, C: Array) -> Setup:
    alice, bob = (use / (use.max() + TINY) for use in setting_weights(C))
    rotations = simplest_rotations(space.state_at(point), space.effects(point), (alice, bob))
    return _turned(point, *rotations)


def _with_real_frames(point: Setup) -> Setup:
    return Setup(_made_real(point.alice), _made_real(point.bob), point.vector)


def _made_real(frame: Frame) -> Frame:
    """The nearest real measurement: diagonalise the real part of Σ_r r E_r. A POVM stays."""
    if frame.rows.shape[1] > frame.rows.shape[2]:
        return frame
    observable = (adjoint(frame.rows) * frame.labels[:, None]) @ frame.rows
    vectors = np.linalg.eigh(observable.real)[1]
    return Frame(adjoint(vectors).astype(complex), np.sort(frame.labels, axis=1))


def simplest_rotations(
    state: State, effects: tuple[Array, Array], weights: tuple[Array, Array]
) -> tuple[Array, Array]:
    """U and V with U ⊗ V a symmetry of the state, so that U E U† and V F V† give the same box.

    They make the effects as real as can be, and Alice's first setting as diagonal. A setting counts
    by its weight, since one that is idle may point anywhere.
    """
    m, n = state.dims
    if m * n > MOST_DIMENSIONS or not len((generators := _symmetries(state))[0]):
        return np.eye(m), np.eye(n)
    order = np.outer(np.arange(effects[0].shape[1]), np.arange(m))  # outcome r prefers level r
    preferred = np.zeros(effects[0].shape)
    preferred[0] = order[:, :, None] * np.eye(m)

    def clutter(angles: Array) -> tuple[float, Array]:
        alice = _clutter(angles, generators[0], effects[0], weights[0], preferred)
        bob = _clutter(angles, generators[1], effects[1], weights[1], np.zeros(effects[1].shape))
        return alice[0] + bob[0], alice[1] + bob[1]

    starts = np.random.default_rng(0).normal(size=(TRIES, len(generators[0])))
    ends = [minimize(clutter, start, jac=True, method="BFGS", tol=1e-7) for start in starts]
    best = min(ends, key=lambda end: end.fun).x
    U, V = (_exp_i(*np.linalg.eigh(np.tensordot(best, each, 1))) for each in generators)
    return U, V


def _clutter(
    angles: Array, generators: Array, effects: Array, weights: Array, preferred: Array
) -> tuple[float, Array]:
    """Σ weight ‖Im E‖² − ⟨preferred, E⟩ after the rotation U = exp(iH), and its gradient.

    H is Σ angle × generator. A change dU = XU changes the value by Re tr(XM), where M is the sum of
    the commutators [E, ∂/∂E]. In H's eigenbasis, X is i dH times a factor for each entry.
    """
    values, vectors = np.linalg.eigh(np.tensordot(angles, generators, 1))
    U = _exp_i(values, vectors)
    E = U @ effects @ adjoint(U)
    weighted = weights[:, None, None, None] * E.imag
    slope = 2j * weighted - preferred
    M = adjoint(vectors) @ (E @ slope - slope @ E).sum(axis=(0, 1)) @ vectors
    gaps = values[:, None] - values
    X = (
        1j
        * (adjoint(vectors) @ generators @ vectors)
        * np.exp(0.5j * gaps)
        * np.sinc(gaps / math.tau)
    )
    value = np.vdot(weighted, E.imag) - np.vdot(preferred, E.real)
    return float(value), np.einsum("njk,kj->n", X, M).real


def _symmetries(state: State) -> tuple[Array, Array]:
    """A basis of the traceless Hermitian pairs (G, H) for which G ⊗ 1 + 1 ⊗ H commutes with ρ."""
    (m, n), rho = state.dims, state.matrix
    alice, bob = _hermitian_basis(m), _hermitian_basis(n)
    whole = np.concatenate([np.kron(alice, np.eye(n)), np.kron(np.eye(m), bob)])
    commutators = (whole @ rho - rho @ whole).reshape(len(whole), -1).view(float)
    mixtures = null_space(commutators.T, rcond=1e-9).T
    for_alice, for_bob = np.split(mixtures, [len(alice)], axis=1)
    return np.tensordot(for_alice, alice, 1), np.tensordot(for_bob, bob, 1)


def _hermitian_basis(d: int) -> Array:
    real = null_space(np.eye(d).reshape(1, -1)).T.reshape(-1, d, d)
    return (real + adjoint(real)) / 2 + 1j * (real - adjoint(real)) / 2


def _exp_i(values: Array, vectors: Array) -> Array:
    """exp(iH), from the eigenvalues and eigenvectors of H."""
    return (vectors * np.exp(1j * values)) @ adjoint(vectors)
