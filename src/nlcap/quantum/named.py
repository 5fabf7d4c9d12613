"""Named states of two systems."""

import numpy as np

from nlcap.quantum.states import check_dimensions
from nlcap.support.arrays import Array, real_number, whole_number


def _schmidt(coefficients: Array) -> Array:
    return np.diag(coefficients / np.linalg.norm(coefficients)).ravel()


def qubits(gamma: float = 1.0) -> Array:
    """The paper's first family: |00⟩ + γ|11⟩, normalised."""
    return _schmidt(np.array([1, real_number(gamma, "gamma")]))


def qutrits(gamma: float = 1.0) -> Array:
    """The paper's second family: |00⟩ + γ|11⟩ + |22⟩, normalised."""
    return _schmidt(np.array([1, real_number(gamma, "gamma"), 1]))


def maximally_entangled(d: int = 2) -> Array:
    """Σ_j |jj⟩ / √d."""
    d = whole_number(d, "d", 2)
    check_dimensions((d, d))
    return _schmidt(np.ones(d))


def singlet() -> Array:
    """(|01⟩ − |10⟩) / √2."""
    return np.array([0, 1, -1, 0]) / np.sqrt(2)


def _with_noise(vector: Array, visibility: float) -> Array:
    v = real_number(visibility, "visibility", 0, 1)
    return v * np.outer(vector, vector) + (1 - v) * np.eye(len(vector)) / len(vector)


def werner(visibility: float) -> Array:
    """The two-qubit Werner state: the singlet, mixed with white noise."""
    return _with_noise(singlet(), visibility)


def isotropic(d: int, visibility: float) -> Array:
    """The maximally entangled state of two qudits, mixed with white noise."""
    return _with_noise(maximally_entangled(d), visibility)
