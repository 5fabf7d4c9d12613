"""Decide whether a table is a box and, if it is not, what the user probably did."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.no_signalling import marginal_spread, residual
from nlcap.support.arrays import Array, finite_array, real_array, shape_of, whole_number
from nlcap.support.errors import InputError, TooLargeError

MAX_CELLS = 2**22  # R·S·A·B; the no-signalling projection of a larger table takes gigabytes
TYPED_ROUNDING = 1e-6  # by which a user's number may miss 1, since it may have only seven digits
COARSE_ROUNDING = 0.01  # by which a marginal may move, in a table that was typed with two decimals
PREPARE_AND_MEASURE = (
    "One party has a single outcome, as in a prepare-and-measure table. The nonlocal capacity does "
    "not give the cost of such a table: it is 0 for any box that is fitted to it."
)


def check_size(shape: tuple[int, ...]) -> None:
    """Refuse a scenario whose table alone is too large."""
    if np.prod(shape, dtype=object) > MAX_CELLS:
        raise TooLargeError(
            f"A table of shape {shape} is past the limit of {MAX_CELLS:,} cells. "
            "Use fewer settings, or merge outcomes."
        )


def as_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """Check a scenario (R, S, A, B)."""
    if not isinstance(shape, Sequence | np.ndarray) or shape_of(shape) != (4,):
        raise InputError(f"shape must be (R, S, A, B), outcomes before settings, not {shape!r}.")
    sizes = tuple(whole_number(n, "Each entry of shape", 1) for n in shape)
    check_size(sizes)
    return sizes


def as_table(values: ArrayLike, name: str) -> Array:
    """A copy of ``values`` as floats, with the four axes [r, s, a, b]."""
    if isinstance(values, np.ndarray):
        check_size(values.shape)
    table = real_array(values, name)
    if table.ndim != 4 or table.size == 0:
        raise InputError(
            f"The {name} have shape {table.shape}. They need four non-empty axes [r, s, a, b]: "
            "Alice's outcome, Bob's outcome, Alice's setting, Bob's setting."
        )
    check_size(table.shape)
    return table


def as_mask(measured: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """Which pairs of settings have data, as booleans [a, b]."""
    if measured is None:
        return np.ones(shape[2:], dtype=bool)
    mask = real_array(measured, "flags in `measured`")
    if mask.shape != shape[2:] or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"`measured` must hold True or False for each (a, b), in shape {shape[2:]}."
        )
    if not mask.any():
        raise InputError("No pair of settings was measured. At least one must be.")
    return mask.astype(bool)


def as_pair_distribution(values: ArrayLike | str, measured: Array) -> Array | None:
    """Check a user's distribution σ[a, b] over the pairs of settings. ``"optimal"`` gives None."""
    if isinstance(values, str):
        if values not in ("uniform", "optimal"):
            raise InputError(
                f'pair_distribution must be "uniform", "optimal" or an array, not {values!r}.'
            )
        return measured / measured.sum() if values == "uniform" else None
    pairs = finite_array(values, "weights in pair_distribution")
    if pairs.shape != measured.shape or pairs.min() < 0 or abs(pairs.sum() - 1) > TYPED_ROUNDING:
        raise InputError(
            f"pair_distribution must have shape (A, B) = {measured.shape}, no negative weight, and "
            f"sum to 1. This one has shape {pairs.shape} and sums to {pairs.sum():g}."
        )
    if pairs[~measured].any():
        raise InputError("pair_distribution must be 0 on the pairs that were not measured.")
    return pairs / pairs.sum()


def check_entries(table: Array, noun: str, atol: float = 0.0) -> None:
    """Refuse the first entry that is NaN, infinite or negative."""
    for bad, fault in (
        (~np.isfinite(table), "is not a finite number"),
        (table < -atol, "is negative"),
    ):
        if bad.any():
            r, s, a, b = np.argwhere(bad)[0]
            raise InputError(
                f"The {noun} at r={r}, s={s}, a={a}, b={b} is {table[r, s, a, b]:g}, which {fault}."
                f" Every {noun} of a measured pair of settings must be a number, 0 or more."
            )


def check_box(table: Array, measured: Array, atol: float) -> None:
    """Raise the one error that best explains why ``table`` is not a box, if it is not."""
    check_entries(table, "probability", atol)
    if residual(table, measured) <= atol:
        return
    if measured.all():
        _check_axis_order(table, atol)
    _check_normalised(table, measured, atol)
    for party, other, setting, marginals, pairs in (
        ("Alice", "Bob", "a", table.sum(axis=1), measured),
        ("Bob", "Alice", "b", table.sum(axis=0).transpose(0, 2, 1), measured.T),
    ):
        spread = marginal_spread(marginals, pairs).max(axis=0)
        if spread.max() > atol:
            cause = (
                f"{party}'s marginal for {setting}={spread.argmax()} changes by {spread.max():.3g} "
                f"with {other}'s setting, so this box signals."
            )
            if has_one_outcome(table) and spread.max() > COARSE_ROUNDING:
                raise InputError(f"{cause} {PREPARE_AND_MEASURE}")
            error = InputError(
                f"{cause} If these are measured frequencies, pass the counts to Box.from_counts. "
                "If it is rounding, raise atol."
            )
            error.signalling = cause
            raise error


def has_one_outcome(table: Array) -> bool:
    """Whether only one outcome ever occurs, for one party or the other."""
    return any(table.any(axis=(other, 2, 3)).sum() == 1 for other in (0, 1))


def _check_axis_order(table: Array, atol: float) -> None:
    """Raise an error that names the order of the axes, if another order would make it a box."""
    # Every valid order has a twin with the parties exchanged. Of the two, this loop first meets the
    # one in which Alice's outcome is the earlier axis.
    for axes in permutations(range(4)):
        moved = table.transpose(axes)
        if residual(moved, np.ones(moved.shape[2:], dtype=bool)) <= atol:
            order = ", ".join("rsab"[axes.index(axis)] for axis in range(4))
            raise InputError(
                f"This is not a box in the axis order P[r, s, a, b], but it would be one in the "
                f"order P[{order}]. If that is its order, pass numpy.transpose(P, {axes})."
            )


def _check_normalised(table: Array, measured: Array, atol: float) -> None:
    totals = table.sum(axis=(0, 1))
    error = np.where(measured, np.abs(totals - 1), 0)
    if error.max() <= atol:
        return
    a, b = np.unravel_index(error.argmax(), error.shape)
    if totals[a, b] > 1 and (table == table.round()).all():
        remedy = "These look like counts: pass them to Box.from_counts."
    elif totals[a, b] == 0:
        remedy = "If that pair was never measured, say so with `measured`."
    else:
        remedy = "Divide each pair of settings by its sum or, if this is rounding, raise atol."
    raise InputError(
        f"The probabilities for a={a}, b={b} sum to {totals[a, b]:.9g}, not 1, so this box is not "
        f"normalised. {remedy}"
    )
