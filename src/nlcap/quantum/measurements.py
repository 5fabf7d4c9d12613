"""Measurements as arrays of effects ``[setting, outcome, i, j]``, and the Born rule."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box
from nlcap.boxes.families import unit_vectors
from nlcap.boxes.validation import check_size
from nlcap.quantum.states import ATOL, as_state, check_dimensions, complex_array
from nlcap.support.arrays import Array, is_expression
from nlcap.support.errors import InputError, TooLargeError

FAINT = 1e-4  # an eigenvalue of an effect that is this near to 0 or to 1 counts as that
BOX_ATOL = 100 * ATOL  # the rounding of a state and of two parties' effects adds up in their box
MOST_TERMS = 2**23  # cells times the entries of an unknown matrix; CVXPY needs gigabytes for more
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def born(state: Any, alice: Any, bob: Any) -> Any:
    """The box P(r, s | a, b) = tr ρ (alice[a, r] ⊗ bob[b, s]).

    One of the three arguments may hold CVXPY variables or parameters. Nothing is then assumed of
    them: add the constraints that the state is positive with trace 1, or that each setting's
    effects are positive and sum to the identity. Only the Hermitian part of a matrix counts.

    Parameters
    ----------
    state
        ρ: a vector or a density matrix in the order of ``numpy.kron(alice, bob)``, or a QuTiP or
        Qiskit state. In a Qiskit state, Alice has the lowest qubits. An unknown state is an affine
        CVXPY expression for the density matrix.
    alice, bob
        Each party's effects ``[setting, outcome, i, j]``. In a list, settings may have unequal
        numbers of outcomes. Those that a setting lacks get probability 0. Unknown effects are lists
        ``[setting][outcome]`` of affine CVXPY matrices, among which some may be arrays.

    Returns
    -------
    Box or cvxpy.Expression
        With a setting for each measurement, and an outcome for each effect. An expression is real
        and affine. Its ``grad`` in a complex variable is the slope in the real part, plus i times
        the slope in the imaginary part.

    Examples
    --------
    >>> from nlcap.quantum import born, qubit_measurements, singlet
    >>> along_z = qubit_measurements([[0, 0, 1]])
    >>> born(singlet(), along_z, along_z).probabilities[:, :, 0, 0].round(9).tolist()
    [[0.0, 0.5], [0.5, 0.0]]

    The best state for CHSH, with given measurements:

    >>> import cvxpy as cp
    >>> import nlcap
    >>> alice = qubit_measurements([[1, 0, 0], [0, 1, 0]])
    >>> bob = qubit_measurements([[1, 1, 0], [1, -1, 0]])
    >>> rho = cp.Variable((4, 4), hermitian=True)
    >>> value = nlcap.inequalities.chsh().value(born(rho, alice, bob))
    >>> print(round(cp.Problem(cp.Maximize(value), [rho >> 0, cp.trace(rho) == 1]).solve(), 3))
    2.828
    """
    factors = {"the state": state, "Alice's effects": alice, "Bob's effects": bob}
    unknown = [name for name, factor in factors.items() if _holds_expression(factor)]
    if len(unknown) > 1:
        raise InputError(
            f"There are CVXPY expressions in {' and in '.join(unknown)}, and their product is not "
            "affine. Keep one unknown at a time, and pass the .value of the rest."
        )
    if _holds_expression(state):
        return _with_unknown_state(state, as_effects(alice, "Alice"), as_effects(bob, "Bob"))
    if _holds_expression(alice):
        return _with_unknown_effects(state, alice, as_effects(bob, "Bob"), "Alice")
    if _holds_expression(bob):
        return _with_unknown_effects(state, bob, as_effects(alice, "Alice"), "Bob")
    E, F = as_effects(alice, "Alice"), as_effects(bob, "Bob")
    check_size((E.shape[1], F.shape[1], len(E), len(F)))
    realigned = as_state(state, (E.shape[2], F.shape[2])).realigned()
    return Box(born_table(realigned, E, F), atol=BOX_ATOL)


def _holds_expression(values: Any) -> bool:
    return any(map(_holds_expression, values)) if _is_list(values) else is_expression(values)


def _is_list(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.dtype == object and values.ndim > 0
    return isinstance(values, list | tuple)


def _with_unknown_state(state: Any, alice: Array, bob: Array) -> Any:
    from nlcap.support.expressions import cells_of, from_cells
    from nlcap.support.traces import traces

    (A, R, m, _), (B, S, n, _) = alice.shape, bob.shape
    if not is_expression(state) or state.shape in ((m * n,), (m * n, 1), (1, m * n)):
        raise InputError(
            "An unknown state must be one CVXPY expression for the density matrix, since a box is "
            f"quadratic in a state vector. Use cvxpy.Variable({m * n, m * n}, hermitian=True), or "
            "join its entries with cvxpy.bmat."
        )
    _check_matrix(state, m * n, f"A state of systems with dimensions {m} and {n}")
    _check_terms((R, S, A, B), m * n)
    products = np.einsum("arik,bsjl->rsabijkl", alice, bob).reshape(-1, m * n, m * n)
    return from_cells(cells_of(traces(products, [state])), (R, S, A, B))


def _with_unknown_effects(state: Any, unknown: Any, known: Array, party: str) -> Any:
    """Each effect of ``party`` meets what the other party's outcomes leave of the state."""
    from nlcap.support.expressions import cells_of, from_cells
    from nlcap.support.traces import traces

    settings = _unknown_effects(unknown, party)
    A, R, m = len(settings), max(map(len, settings)), settings[0][0].shape[0]
    B, S, n, _ = known.shape
    places_as = (1, 3, 0, 2) if party == "Alice" else (3, 1, 2, 0)
    _check_terms(shape := tuple((A, R, B, S)[axis] for axis in places_as), m)
    if party == "Alice":
        realigned = as_state(state, (m, n)).realigned()
    else:
        realigned = as_state(state, (n, m)).realigned().T
    steered = (known.reshape(B * S, n * n).conj() @ realigned.T).reshape(B * S, m, m)
    effects = [E for each in settings for E in [*each, *[np.zeros((m, m))] * (R - len(each))]]
    places = np.arange(A * R * B * S).reshape(A, R, B, S).transpose(places_as)
    return from_cells(cells_of(traces(steered, effects))[places.ravel()], shape)


def _unknown_effects(values: Any, party: str) -> list[list[Any]]:
    """Matrices ``[setting][outcome]`` of one size. A setting with no unknown is checked in full."""
    name = f"measurements of {party}"

    def listed(part: Any) -> list[Any]:
        if not (_is_list(part) or (isinstance(part, np.ndarray) and part.ndim)) or not len(part):
            raise InputError(
                f"The unknown {name} must be lists [setting][outcome] of matrices. For one setting "
                "with two outcomes, write [[E, numpy.eye(d) - E]]."
            )
        return list(part)

    def matrix(part: Any) -> Any:
        if _is_list(part) and _holds_expression(part):
            raise InputError(f"Each effect of {party} must be one matrix. Join it with cvxpy.bmat.")
        return part if is_expression(part) else complex_array(part, name)

    settings = [list(map(matrix, listed(setting))) for setting in listed(values)]
    d = max(next(E for setting in settings for E in setting if is_expression(E)).shape, default=1)
    check_dimensions([d])
    for a, setting in enumerate(settings):
        for r, effect in enumerate(setting):
            _check_matrix(effect, d, f"The effect of {party} for setting {a} and outcome {r}")
    as_effects([[np.eye(d)] if _holds_expression(each) else each for each in settings], party)
    return settings


def _check_matrix(matrix: Any, d: int, name: str) -> None:
    if matrix.shape != (d, d):
        raise InputError(
            f"{name} must be a matrix of shape {d, d}, and this has shape {matrix.shape}. Check "
            "the dimensions of the state and the effects."
        )
    if is_expression(matrix) and not matrix.is_affine():
        raise InputError(
            f"{name} must be affine in the variables, and this is not. Use a variable for the "
            "whole matrix, or a sum of known matrices with unknown weights."
        )


def _check_terms(shape: tuple[int, ...], d: int) -> None:
    check_size(shape)
    if math.prod(shape) * d * d > MOST_TERMS:
        raise TooLargeError(
            f"A table of shape {shape}, in unknown matrices of dimension {d}, is past the limit of "
            f"{MOST_TERMS:,} terms. Use fewer settings, or a smaller dimension."
        )


def born_table(realigned: Array, alice: Array, bob: Array) -> Array:
    """The Born rule with nothing checked."""
    E, F = (effects.reshape(-1, effects.shape[2] ** 2).conj() for effects in (alice, bob))
    table = (E @ realigned @ F.T).real.reshape(*alice.shape[:2], *bob.shape[:2])
    return np.maximum(table.transpose(1, 3, 0, 2), 0)


def qubit_measurements(directions: ArrayLike) -> Array:
    """The projective measurements (1 ± n·σ) / 2 of a qubit, with outcome 0 along each vector n.

    Parameters
    ----------
    directions
        Bloch vectors ``[setting, 3]``. They are scaled to length 1.

    Returns
    -------
    numpy.ndarray
        The effects ``[setting, outcome, i, j]``, as `born` takes them.

    Examples
    --------
    >>> import nlcap
    >>> along_z, along_x = nlcap.quantum.qubit_measurements([[0, 0, 1], [1, 0, 0]])
    >>> along_x[0].real.tolist()
    [[0.5, 0.5], [0.5, 0.5]]
    """
    spin = np.tensordot(unit_vectors(directions, "the measurements"), PAULI, 1)
    return np.stack([np.eye(2) + spin, np.eye(2) - spin], axis=1) / 2


def bloch_vectors(effects: ArrayLike) -> Array:
    """The vector tr(E σ) of each effect E of a qubit. It undoes `qubit_measurements`.

    Parameters
    ----------
    effects
        One party's measurements ``[setting, outcome, i, j]``.

    Returns
    -------
    numpy.ndarray
        With two outcomes, ``[setting, 3]``: the vector of outcome 0, which has length 1 if that is
        the projector on a pure state. With any other number, ``[setting, outcome, 3]``.

    Examples
    --------
    >>> from nlcap.quantum import bloch_vectors, qubit_measurements
    >>> bloch_vectors(qubit_measurements([[3, 0, 4]])).round(9).tolist()
    [[0.6, 0.0, 0.8]]
    """
    array = as_effects(effects, "a party")
    if array.shape[2] != 2:
        raise InputError(
            f"Bloch vectors are for qubits, and this system has dimension {array.shape[2]}."
        )
    vectors = np.einsum("arij,xji->arx", array, PAULI).real
    return vectors[:, 0] if array.shape[1] == 2 else vectors


def sharp_directions(effects: Array) -> dict[int, Array]:
    """The Bloch vector of each setting whose outcomes 0 and 1 are two pure states of a qubit."""
    if effects.shape[1] < 2 or effects.shape[2] != 2:
        return {}
    sharp = (np.abs(np.linalg.eigvalsh(effects[:, :2]) - [0, 1]) < FAINT).all(axis=(1, 2))
    vectors = np.einsum("aij,xji->ax", effects[:, 0], PAULI).real
    return {int(a): vectors[a] / np.linalg.norm(vectors[a]) for a in np.flatnonzero(sharp)}


def _filled(settings: list[Array]) -> list[Array]:
    """Pad each setting with zero effects, up to the most outcomes that any has."""
    if any(setting.ndim != 3 for setting in settings):
        return settings
    most = max(map(len, settings), default=0)
    return [np.pad(setting, [(0, most - len(setting)), (0, 0), (0, 0)]) for setting in settings]


def as_effects(values: ArrayLike, party: str) -> Array:
    """Check that each setting's effects are positive, and sum to the identity.

    A setting with fewer outcomes than another is given zero effects for those that it lacks.
    """
    name = f"measurements of {party}"
    if isinstance(values, list | tuple):
        values = _filled([complex_array(setting, name) for setting in values])
    effects = complex_array(values, name)
    if effects.ndim != 4 or effects.shape[2] != effects.shape[3] or not effects.size:
        raise InputError(
            f"The measurements of {party} have shape {effects.shape}, not (settings, outcomes, d, "
            "d). For Bloch vectors, use nlcap.quantum.qubit_measurements."
        )
    skew = np.abs(effects - effects.conj().swapaxes(2, 3)).max(axis=(1, 2, 3))
    negative = -np.linalg.eigvalsh(effects).min(axis=(1, 2))
    incomplete = np.abs(effects.sum(axis=1) - np.eye(effects.shape[2])).max(axis=(1, 2))
    for size, fault in (
        (skew, "are not Hermitian"),
        (negative, "are not positive"),
        (incomplete, "do not sum to the identity"),
    ):
        if size.max() > ATOL:
            raise InputError(
                f"The effects of {party} for setting {size.argmax()} {fault} (by {size.max():.3g}),"
                " so they are not a measurement. Check them."
            )
    return effects
