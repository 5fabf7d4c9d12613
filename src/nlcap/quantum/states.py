"""States of two systems: the named ones, and the check of one in any form that users have."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nlcap.support.arrays import Array, real_number, rescaled, whole_number, whole_pair
from nlcap.support.errors import InputError, TooLargeError

ATOL = 1e-6  # the rounding to accept, as for a box
MAX_DIMENSION = 1024  # of both systems together; the Bell operator is a dense matrix of that size


class State(NamedTuple):
    """A density matrix, and the dimensions (Alice's, Bob's) of its two factors."""

    matrix: Array
    dims: tuple[int, int]

    def realigned(self) -> Array:
        """``[(i, k), (j, l)]``: the entry ⟨ij|ρ|kl⟩, with Alice's indices together."""
        m, n = self.dims
        return self.matrix.reshape(m, n, m, n).transpose(0, 2, 1, 3).reshape(m * m, n * n)


def check_dimensions(dims: Sequence[int]) -> None:
    if math.prod(dims) > MAX_DIMENSION:
        raise TooLargeError(
            f"A state of dimension {math.prod(dims):,} is past the limit of {MAX_DIMENSION}. "
            "Restrict it to the subspaces that matter."
        )


def complex_array(values: Any, name: str) -> Array:
    """A finite complex copy of an array, a QuTiP or Qiskit object, or nested lists of them."""

    def plain(part: Any) -> Any:
        if _library(part) == "qutip":
            return part.full()
        if _library(part) == "qiskit":
            return part.data
        return [plain(item) for item in part] if isinstance(part, list | tuple) else part

    try:
        array = np.asarray(plain(values))
    except (ValueError, AttributeError):
        raise InputError(
            f"The {name} must be an array of numbers, with rows of one length."
        ) from None
    if array.dtype.kind not in "biufc" or not np.isfinite(array).all():
        raise InputError(f"The {name} must be an array of finite numbers.")
    return array.astype(complex)


def as_state(state: Any, dims: Sequence[int] | None = None) -> State:
    """Check a vector, a density matrix, a QuTiP ``Qobj`` or a Qiskit state.

    In a Qiskit state Alice has qubit 0, or the lowest qubits, which Qiskit writes on the right.
    """
    if isinstance(state, str):
        raise InputError(f"Expected a state, and got the text {state!r}. See nlcap.quantum.")
    library, factors = _library(state), None
    if library == "qiskit":
        if not callable(getattr(state, "dims", None)):
            raise InputError(
                "Pass a Qiskit Statevector or DensityMatrix, as in Statevector(circuit)."
            )
        factors = state.dims()
    elif library == "qutip":
        state = state.dag() if state.isbra else state
        factors = state.dims[0]
    if np.shape(getattr(state, "shape", ())) == (2,):
        check_dimensions([max(state.shape)])
    matrix = _density_matrix(complex_array(state, "state"))
    m, n = _split(len(matrix), dims, factors)
    if library == "qiskit":
        matrix = matrix.reshape(n, m, n, m).transpose(1, 0, 3, 2).reshape(m * n, m * n)
    return State(matrix, (m, n))


def _library(thing: Any) -> str:
    return type(thing).__module__.partition(".")[0]


def _density_matrix(array: Array) -> Array:
    if array.ndim == 1 or (array.ndim == 2 and 1 in array.shape):
        check_dimensions([array.size])
        if abs((norm := np.linalg.norm(array)) - 1) > ATOL:
            raise InputError(
                f"This state vector has norm {norm:.9g}, not 1. Divide it by its norm."
            )
        return np.outer(array, array.conj()) / norm**2
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(
            f"A state is a vector or a square matrix, and this has shape {array.shape}."
        )
    check_dimensions([len(array)])
    if (skew := np.abs(array - array.conj().T).max()) > ATOL:
        raise InputError(
            f"This matrix is not Hermitian (it differs from its adjoint by {skew:.3g}), so it is "
            "not a state. If it holds a vector's amplitudes, flatten it."
        )
    if abs((trace := np.trace(array).real) - 1) > ATOL:
        raise InputError(f"This matrix has trace {trace:.9g}, not 1. Divide it by its trace.")
    weights, vectors = np.linalg.eigh((array + array.conj().T) / 2)
    if weights[0] < -ATOL:
        raise InputError(
            f"This matrix has the negative eigenvalue {weights[0]:.3g}, so it is not a state. If "
            "it comes from tomography, fit a positive one first."
        )
    weights = np.maximum(weights, 0)
    return (vectors * (weights / weights.sum())) @ vectors.conj().T


def _split(size: int, dims: Sequence[int] | None, factors: Sequence[int] | None) -> tuple[int, int]:
    """The two dimensions: as given, as the state itself records them, or else equal."""
    if dims is None:
        dims = factors if factors is not None and len(factors) == 2 else (math.isqrt(size),) * 2
        if math.prod(dims) != size or size == 1:
            raise InputError(
                f"A state of dimension {size} is not two systems of equal size. Say how it splits, "
                "as in dims=(2, 3)."
            )
    m, n = whole_pair(dims, "dims")
    if m * n != size:
        raise InputError(f"dims={m, n} needs a state of dimension {m * n}, and this has {size}.")
    if factors is not None and len(factors) > 1 and m not in np.cumprod(factors):
        raise InputError(
            f"dims={m, n} cuts through a subsystem of {tuple(factors)}. Leave dims out."
        )
    return m, n


def _schmidt(coefficients: Array) -> Array:
    coefficients = rescaled(coefficients)
    return np.diag(coefficients / np.linalg.norm(coefficients)).ravel()


def qubits(gamma: float = 1.0) -> Array:
    """The paper's first family of states: (|00⟩ + γ|11⟩) / √(1 + γ²).

    Parameters
    ----------
    gamma
        γ, any real number. 0 gives a product state, and 1 a maximally entangled one.

    Returns
    -------
    numpy.ndarray
        The 4 amplitudes.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum.qubits(0.75).tolist()
    [0.8, 0.0, 0.0, 0.6]
    """
    return _schmidt(np.array([1, real_number(gamma, "gamma")]))


def qutrits(gamma: float = 1.0) -> Array:
    """The paper's second family of states: (|00⟩ + γ|11⟩ + |22⟩) / √(2 + γ²).

    Parameters
    ----------
    gamma
        γ, any real number. 1 gives a maximally entangled state.

    Returns
    -------
    numpy.ndarray
        The 9 amplitudes.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum.qutrits(0.5).reshape(3, 3).diagonal().round(3).tolist()
    [0.667, 0.333, 0.667]
    """
    return _schmidt(np.array([1, real_number(gamma, "gamma"), 1]))


def maximally_entangled(d: int = 2) -> Array:
    """The state Σ_j |jj⟩ / √d of two systems of dimension d.

    Parameters
    ----------
    d
        Each party's dimension, from 2 to 32.

    Returns
    -------
    numpy.ndarray
        The d² amplitudes.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum.maximally_entangled(2).round(3).tolist()
    [0.707, 0.0, 0.0, 0.707]
    """
    d = whole_number(d, "d", 2)
    check_dimensions((d, d))
    return _schmidt(np.ones(d))


def singlet() -> Array:
    """The state (|01⟩ − |10⟩) / √2, whose spins are opposite along every direction.

    Returns
    -------
    numpy.ndarray
        The 4 amplitudes.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum.singlet().round(3).tolist()
    [0.0, 0.707, -0.707, 0.0]
    """
    return np.array([0, 1, -1, 0]) / np.sqrt(2)


def _with_noise(vector: Array, visibility: float) -> Array:
    v = real_number(visibility, "visibility", 0, 1)
    return v * np.outer(vector, vector) + (1 - v) * np.eye(len(vector)) / len(vector)


def werner(visibility: float) -> Array:
    """The two-qubit Werner state v |ψ⟩⟨ψ| + (1 − v)·1/4, where ψ is the `singlet`.

    Parameters
    ----------
    visibility
        v, from 0 for white noise to 1 for the pure state.

    Returns
    -------
    numpy.ndarray
        The 4 × 4 density matrix.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum.werner(0.6).diagonal().round(3).tolist()
    [0.1, 0.4, 0.4, 0.1]
    """
    return _with_noise(singlet(), visibility)


def isotropic(d: int, visibility: float) -> Array:
    """The state v |ψ⟩⟨ψ| + (1 − v)·1/d², where ψ is `maximally_entangled`.

    Parameters
    ----------
    d
        Each party's dimension, from 2 to 32.
    visibility
        v, from 0 for white noise to 1 for the pure state.

    Returns
    -------
    numpy.ndarray
        The d² × d² density matrix.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.quantum.isotropic(2, 0.6).diagonal().round(3).tolist()
    [0.4, 0.1, 0.1, 0.4]
    """
    return _with_noise(maximally_entangled(d), visibility)
