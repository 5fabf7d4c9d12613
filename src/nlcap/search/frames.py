"""A party's measurements in the form that is optimised, and that party's half of the see-saw.

A *frame* holds an isometry for each setting, with an outcome for each row. Row i of ``rows[a]`` is
a bra ⟨v_i|, and the effect of outcome r is the sum of |v_i⟩⟨v_i| over the rows labelled r. With d
rows that is a projective measurement, and with R·d it is any POVM.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nlcap.quantum.states import ATOL
from nlcap.support.arrays import Array
from nlcap.support.checkpoints import storable
from nlcap.support.errors import InputError

DRAWS, SWEEPS = 300, 6  # to spread settings out: candidates to choose from, and passes over them
SHARP = 24  # the power of an overlap, so high that only near neighbours repel each other

TIE = 1e-14  # a vector changes its outcome only for more than this, with coefficients of size 1
POVM_STEPS = 5  # each is cheap, and the other party's reply soon changes the target anyway
LIFT = 1e-3  # of their spread: the least eigenvalue of the shifted K, so that no direction is lost


@storable
class Frame(NamedTuple):
    rows: Array  # [a, i, d], with orthonormal columns
    labels: Array  # [a, i]

    def effects(self, outcomes: int) -> Array:
        chosen = self.labels[:, None] == np.arange(outcomes)[:, None]  # [a, r, i]
        return (adjoint(self.rows)[:, None] * chosen[:, :, None]) @ self.rows[:, None]

    def pulled(self, operators: Array) -> Array:
        """Each row times its outcome's ``operators[a, r]``: half the gradient of Σ tr(E K)."""
        own = operators[np.arange(len(operators))[:, None], self.labels]
        return (self.rows[:, :, None] @ own)[:, :, 0]


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def nearest_isometry(matrices: Array) -> Array:
    """The polar factor."""
    left, _, right = np.linalg.svd(matrices, full_matrices=False)
    return left @ right


def through_polar(svd: tuple[Array, Array, Array], gradient: Array) -> Array:
    """Turn the gradient of a function at a polar factor into one at the matrix with this SVD."""
    left, values, right = svd
    turned = gradient @ adjoint(right)
    inside = adjoint(left) @ turned
    rotation = (inside - adjoint(inside)) / (values[..., None] + values[..., None, :])
    return (left @ rotation + (turned - left @ inside) / values[..., None, :]) @ right


def turns(frame: Frame) -> Iterator[Array]:
    """For each projective setting: the changes of its rows that change its effects, as columns.

    Each turns two vectors of different outcomes into each other. A complex entry is two reals.
    """
    for rows, labels in zip(*frame, strict=True):
        pairs = np.argwhere(labels[:, None] < labels)
        changes = np.zeros((len(pairs), 2, *rows.shape), complex)
        for change, (i, j) in zip(changes, pairs, strict=True):
            change[:, i], change[:, j] = (rows[j], 1j * rows[j]), (-rows[i], 1j * rows[i])
        yield changes.reshape(2 * len(pairs), rows.size).view(float).T / np.sqrt(2)


def random_frame(rng: np.random.Generator, outcomes: Array, d: int, povm: bool) -> Frame:
    """Haar-random measurements, with the rows shared evenly among each setting's ``outcomes``."""
    most = outcomes.max()
    count = most * d if povm else d
    orders = rng.permuted(np.tile(np.arange(most), (len(outcomes), 1)), axis=1)
    labels = [np.resize(order[order < n], count) for order, n in zip(orders, outcomes, strict=True)]
    return Frame(nearest_isometry(gaussian(rng, (len(outcomes), count, d))), np.array(labels))


def spread_rows(rng: np.random.Generator, rows: Array) -> Array:
    """Redraw each projective setting in turn, as the one of many that is least like the others."""
    pool = np.concatenate([rows, nearest_isometry(gaussian(rng, (DRAWS, *rows.shape[1:])))])

    def likeness(setting: int) -> Array:
        return (np.abs(pool @ adjoint(pool[setting])) ** SHARP).sum(axis=(1, 2))

    chosen = list(range(len(rows)))
    to_chosen = np.array([likeness(setting) for setting in chosen])
    for a in [*range(len(rows))] * SWEEPS:
        chosen[a] = int((to_chosen.sum(axis=0) - to_chosen[a]).argmin())
        to_chosen[a] = likeness(chosen[a])
    return pool[chosen]


def frame_of(effects: Array, outcomes: Array, povm: bool, party: str) -> Frame:
    """The frame of given measurements, which may use only each setting's first ``outcomes``."""
    A, R, d, _ = effects.shape
    if np.abs(effects[np.arange(R) >= outcomes[:, None]]).max(initial=0) > ATOL:
        raise InputError(
            f"The starting measurements of {party} have more outcomes than were asked for. Leave "
            "out outcomes."
        )
    if povm:
        values, vectors = np.linalg.eigh(effects)
        rows = np.sqrt(np.maximum(values, 0))[..., None] * adjoint(vectors)
        labels = np.minimum(np.repeat(np.arange(R), d), outcomes[:, None] - 1)
        return Frame(nearest_isometry(rows.reshape(A, R * d, d)), labels)
    if np.abs(effects @ effects - effects).max() > 10 * ATOL:
        raise InputError(
            f"The starting measurements of {party} are not projective. Pass povm=True."
        )
    values, vectors = np.linalg.eigh(np.tensordot(np.arange(R), effects, (0, 1)))
    return Frame(adjoint(vectors), values.round().astype(int))


def best_response(frame: Frame, operators: Array, outcomes: Array | None = None) -> Frame:
    """Better measurements for the conditional operators K[a, r]. The value never falls.

    Projectors keep their ranks, unless each setting's number of ``outcomes`` is given. Then any
    vector may go to any of those, even if that leaves a setting which always gives one outcome.
    """
    (_, count, d), R = frame.rows.shape, operators.shape[1]
    if count > d:
        return _povm_steps(frame, operators)
    rows, labels = _eigenvectors(frame, operators) if R == 2 else _pair_rotations(frame, operators)
    if outcomes is not None:
        gains = ((rows[:, None] @ operators) * rows[:, None].conj()).real.sum(axis=3)  # [a, r, i]
        gains[np.arange(R) >= outcomes[:, None]] = -np.inf
        held = np.take_along_axis(gains, labels[:, None], axis=1)[:, 0]
        labels = np.where(gains.max(axis=1) > held + TIE, gains.argmax(axis=1), labels)
    return Frame(rows, labels)


def _eigenvectors(frame: Frame, operators: Array) -> Frame:
    """Two outcomes: diagonalise K_1 − K_0, and give the lower eigenvectors to outcome 0."""
    vectors = np.linalg.eigh(operators[:, 1] - operators[:, 0])[1]
    return Frame(adjoint(vectors), np.sort(frame.labels, axis=1))


def _pair_rotations(frame: Frame, operators: Array) -> Frame:
    """More outcomes: solve the two-outcome problem in the plane of each pair of vectors in turn."""
    rows, labels, settings = frame.rows.copy(), frame.labels, np.arange(len(operators))
    for pair in map(list, combinations(range(rows.shape[1]), 2)):
        first, second = (operators[settings, labels[:, i]] for i in pair)
        plane = rows[:, pair]
        _, vectors = np.linalg.eigh(plane @ (second - first) @ adjoint(plane))
        rows[:, pair] = adjoint(vectors) @ plane
    return Frame(rows, labels)


def _povm_steps(frame: Frame, operators: Array) -> Frame:
    """With every K made positive the value is convex in the rows, so maximise its tangent."""
    values = np.linalg.eigvalsh(operators)
    least, spread = values.min(axis=(1, 2)), np.ptp(values, axis=(1, 2))
    shift = LIFT * spread - least + (spread == 0)
    positive = operators + shift[:, None, None, None] * np.eye(operators.shape[2])
    for _ in range(POVM_STEPS):
        frame = frame._replace(rows=nearest_isometry(frame.pulled(positive)))
    return frame
