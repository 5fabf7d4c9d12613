"""One party's half of the see-saw: raise Σ_r tr(E_r K_r) for each setting, with the other fixed."""

from itertools import combinations

import numpy as np

from nlcap.quantum.frames import Frame, adjoint, nearest_isometry
from nlcap.support.arrays import Array

POVM_STEPS = 5  # each is cheap, and the other party's reply soon changes the target anyway


def best_response(frame: Frame, operators: Array) -> Frame:
    """Better measurements for the conditional operators K[a, r]. The value never falls."""
    (_, count, d), R = frame.rows.shape, operators.shape[1]
    if count > d:
        return _povm_steps(frame, operators)
    return _eigenvectors(operators) if R == 2 else _pair_rotations(frame, operators)


def _eigenvectors(operators: Array) -> Frame:
    """Two outcomes: diagonalise K_0 − K_1. A qubit keeps one vector for each outcome."""
    values, vectors = np.linalg.eigh(operators[:, 1] - operators[:, 0])
    labels = values > 0 if values.shape[1] > 2 else np.tile([0, 1], (len(values), 1))
    return Frame(adjoint(vectors), labels.astype(int))


def _pair_rotations(frame: Frame, operators: Array) -> Frame:
    """More outcomes: solve the two-outcome problem in the plane of each pair of vectors in turn."""
    rows, labels, settings = frame.rows.copy(), frame.labels, np.arange(len(operators))
    for pair in map(list, combinations(range(rows.shape[1]), 2)):
        first, second = (operators[settings, labels[:, i]] for i in pair)
        plane = rows[:, pair]
        _, vectors = np.linalg.eigh(plane @ (second - first) @ adjoint(plane))
        rows[:, pair] = adjoint(vectors) @ plane
    if (
        operators.shape[1] < rows.shape[1]
    ):  # the ranks are free, so each vector takes its best outcome
        labels = np.einsum("aij,arjk,aik->air", rows, operators, rows.conj()).real.argmax(axis=2)
    return Frame(rows, labels)


def _povm_steps(frame: Frame, operators: Array) -> Frame:
    """With every K made positive the value is convex in the rows, so maximise its tangent."""
    values = np.linalg.eigvalsh(operators)
    least, spread = values.min(axis=(1, 2)), np.ptp(values, axis=(1, 2))
    shift = 1e-3 * spread - least + (spread == 0)  # a little more, so that no direction is lost
    positive = operators + shift[:, None, None, None] * np.eye(operators.shape[2])
    for _ in range(POVM_STEPS):
        frame = frame._replace(rows=nearest_isometry(frame.pulled(positive)))
    return frame
