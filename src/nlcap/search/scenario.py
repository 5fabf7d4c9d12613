"""Check the arguments that describe an experiment on a state, and fill in the defaults."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.operations import Detectors
from nlcap.boxes.validation import check_size
from nlcap.inequalities.inequality import BellInequality
from nlcap.quantum.measurements import as_effects
from nlcap.quantum.states import as_state
from nlcap.search.quantum_space import QuantumSpace
from nlcap.support.arrays import Array, whole_number, whole_pair
from nlcap.support.errors import InputError


def quantum_space(
    state: Any,
    objective: str | BellInequality = "capacity",
    dims: Sequence[int] | None = None,
    settings: Sequence[int] | None = None,
    outcomes: Sequence[int | Sequence[int]] | None = None,
    povm: bool = False,
    optimize_state: bool = False,
    start: tuple[ArrayLike, ArrayLike] | None = None,
    efficiency: float | Sequence[float] = 1.0,
    background: float | Sequence[float] = 0.0,
    keep_missed: bool = False,
    real: bool = False,
) -> QuantumSpace:
    if real and povm:
        raise InputError(
            "Real measurements (--hardware polariser) are projective. Leave out povm (--povm)."
        )
    detectors = Detectors.checked(efficiency, background, keep_missed)
    known = _shape_of(objective, detectors.keep_missed)
    if start is not None:
        if not isinstance(start, Sequence | np.ndarray) or len(start) != 2:
            raise InputError("start must be a pair: Alice's effects, and Bob's.")
        E, F = as_effects(start[0], "Alice"), as_effects(start[1], "Bob")
        known, dims = (E.shape[1], F.shape[1], len(E), len(F)), dims or (E.shape[2], F.shape[2])
        outcomes = [_lengths(party) for party in start] if outcomes is None else outcomes
    checked = as_state(state, dims)
    if min(checked.dims) < 2:
        raise InputError(
            f"dims={checked.dims} leaves one party nothing to measure. Give each at least 2."
        )
    counts = _counts(outcomes, settings, known or (*checked.dims, 2, 2))
    shape = (int(counts[0].max()), int(counts[1].max()), len(counts[0]), len(counts[1]))
    if known is not None and shape != known:
        raise InputError(
            f"The inequality or the start has (R, S, A, B) = {known}, not {shape}. "
            "Leave out settings and outcomes."
        )
    if not povm and (shape[0] > checked.dims[0] or shape[1] > checked.dims[1]):
        raise InputError(
            f"A projective measurement in dimensions {checked.dims} cannot have {shape[:2]} "
            "outcomes. Pass povm=True (--povm), or keep_missed=True (--keep-missed) if the extra "
            "outcome is a missed photon."
        )
    space = QuantumSpace(
        checked, counts, bool(povm), bool(optimize_state), detectors, real=bool(real)
    )
    if start is not None:
        if (E.shape[2], F.shape[2]) != checked.dims:
            raise InputError(
                f"The start acts on dimensions {E.shape[2], F.shape[2]}, not {checked.dims}."
            )
        space.start = space.setup(E, F, space.first_vector())
    return space


def _shape_of(objective: Any, keep_missed: bool) -> tuple[int, ...] | None:
    """That of the measurements which an inequality asks for."""
    if not isinstance(objective, BellInequality):
        return None
    R, S, A, B = objective.shape
    if keep_missed and min(R, S) < 3:
        raise InputError(
            "With keep_missed=True, the inequality's last outcome is the missed photon, so it "
            "needs three outcomes or more. Use inequality.lifted, or leave keep_missed out."
        )
    return R - keep_missed, S - keep_missed, A, B


def _lengths(party: Any) -> list[int] | int:
    return (
        [len(setting) for setting in party] if isinstance(party, list | tuple) else party.shape[1]
    )


def _counts(outcomes: Any, settings: Any, default: tuple[int, ...]) -> tuple[Array, Array]:
    """The number of outcomes of each setting, for Alice and for Bob."""

    def is_list(value: Any) -> bool:
        return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0

    outcomes = default[:2] if outcomes is None else outcomes
    if not is_list(outcomes) or len(outcomes) != 2:
        raise InputError(
            f"outcomes must be a pair, (Alice's, Bob's), not {outcomes!r}. Each is a whole number, "
            "or a list with one for each setting."
        )
    if settings is None:
        settings = [len(n) if is_list(n) else m for n, m in zip(outcomes, default[2:], strict=True)]
    sizes = whole_pair(settings, "settings")
    listed = [
        [whole_number(n, "outcomes", 1) for n in (x if is_list(x) else [x])] for x in outcomes
    ]
    for party, own, size in zip(("Alice", "Bob"), outcomes, sizes, strict=True):
        if is_list(own) and len(own) != size:
            raise InputError(
                f"outcomes lists {len(own)} numbers for {party}, who has {size} settings. Give one "
                "for each, or leave out settings."
            )
    check_size((*map(max, listed), *sizes))
    return np.resize(listed[0], sizes[0]), np.resize(listed[1], sizes[1])
