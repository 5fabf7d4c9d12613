"""The space of measurements on a quantum state, and optionally of the state too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from nlcap.boxes.operations import Detectors, through
from nlcap.boxes.validation import check_size
from nlcap.inequalities.inequality import BellInequality
from nlcap.inequalities.local_bound import best_strategy
from nlcap.inequalities.symmetries import renamed
from nlcap.quantum.measurements import as_effects, born_table
from nlcap.quantum.states import State, as_state
from nlcap.search.frames import (
    Frame,
    best_response,
    frame_of,
    gaussian,
    nearest_isometry,
    random_frame,
    spread_rows,
    through_polar,
    turns,
)
from nlcap.search.space import Chart, Space
from nlcap.support.arrays import Array, whole_number, whole_pair
from nlcap.support.checkpoints import storable
from nlcap.support.control import Control
from nlcap.support.errors import InputError

LEAST_GAIN = 1e-9  # the see-saw stops on a gain below this share of the coefficients' size
SPREAD_FROM = 5  # with this many settings a side, random ones fall in clumps, and are spread out
SPLIT = 0.15  # how far the copy of a setting in use is turned away from it


@storable
class Setup(NamedTuple):
    """A point: both parties' measurements and, if the state is free, its vector as a column."""

    alice: Frame
    bob: Frame
    vector: Array | None


@dataclass
class QuantumSpace(Space):
    """``outcome_counts`` holds the number of outcomes of each setting, for Alice and for Bob.

    If ``real``, a point stands for the real parts of its effects. Those are a measurement too, and
    a blurred one unless the effects are real already. So every climb ends at real effects.
    """

    state: State
    outcome_counts: tuple[Array, Array]
    povm: bool
    free_state: bool
    detectors: Detectors = field(default_factory=Detectors)
    start: Any = None
    real: bool = False
    _control: Control = field(default_factory=Control)

    def __post_init__(self) -> None:
        self._realigned = self._as_measured(self.state)
        self._responses = [
            self.detectors.response(*each) for each in enumerate(self.outcome_counts)
        ]
        self._perfect = self.detectors == Detectors()

    def outcomes(self, shape: tuple[int, ...]) -> tuple[list[Array], list[Array]]:
        alice, bob = (
            [np.r_[0:count, counts.max() : recorded] for count in counts]
            for counts, recorded in zip(self.outcome_counts, shape, strict=False)
        )
        return alice, bob

    def state_at(self, point: Setup) -> State:
        if point.vector is None:
            return self.state
        return State(point.vector * point.vector.conj().T, self.state.dims)

    def realigned(self, point: Setup) -> Array:
        return self._realigned if point.vector is None else self._as_measured(self.state_at(point))

    def _as_measured(self, state: State) -> Array:
        """The realigned state. Real effects see only its part that is symmetric for each party."""
        if not self.real:
            return state.realigned()
        m, n = state.dims
        table = state.realigned().reshape(m, m, n, n)
        table = table + table.swapaxes(0, 1)
        return (table + table.swapaxes(2, 3)).reshape(m * m, n * n) / 4

    def effects(self, point: Setup) -> tuple[Array, Array]:
        E, F = (
            point.alice.effects(self.outcome_counts[0].max()),
            point.bob.effects(self.outcome_counts[1].max()),
        )
        return (E.real + 0j, F.real + 0j) if self.real else (E, F)

    def setup(self, alice: Array, bob: Array, vector: Array | None) -> Setup:
        """Undo `effects`."""
        return Setup(
            frame_of(alice, self.outcome_counts[0], self.povm, "Alice"),
            frame_of(bob, self.outcome_counts[1], self.povm, "Bob"),
            vector,
        )

    def table(self, point: Setup) -> Array:
        ideal = born_table(self.realigned(point), *self.effects(point))
        return ideal if self._perfect else through(ideal, *self._responses)

    def before_detectors(self, C: Array) -> Array:
        """The coefficients that give the same value on the box of perfect detectors."""
        return C if self._perfect else through(C, *(L.swapaxes(1, 2) for L in self._responses))

    def first_vector(self) -> Array | None:
        return np.linalg.eigh(self.state.matrix)[1][:, -1:] if self.free_state else None

    def random_point(self, rng: np.random.Generator) -> Setup:
        """Checkpoints recognise a space by these draws, so they must stay as they are."""
        vector = self.first_vector()
        if vector is not None and rng.random() < 0.5:  # half of the starts leave the given state
            vector = nearest_isometry(gaussian(rng, vector.shape))
        alice, bob = (
            random_frame(rng, counts, d, self.povm)
            for counts, d in zip(self.outcome_counts, self.state.dims, strict=True)
        )
        return Setup(alice, bob, vector)

    def spread(self, point: Setup, start: int, rng: np.random.Generator) -> Setup:
        """Spread many settings out, since a climb leaves all but one of a clump idle.

        The best point seldom uses all of Alice's. So the starts take turns with each number from
        all to half of them, and the rest begin as copies.
        """
        A, B = map(len, self.outcome_counts)
        if self.povm or min(A, B) < SPREAD_FROM:
            return point
        used = A - start % (A // 2 + 1)
        rows = spread_rows(rng, point.alice.rows[:used])[np.arange(A) % used]
        bob = point.bob._replace(rows=spread_rows(rng, point.bob.rows))
        return Setup(point.alice._replace(rows=rows), bob, point.vector)

    def with_random_ranks(self, point: Setup, rng: np.random.Generator) -> Setup:
        """Each vector of a projective measurement gets any outcome."""
        if self.povm:
            return point
        alice, bob = (
            frame._replace(labels=rng.integers(counts[:, None], size=frame.labels.shape))
            for frame, counts in zip(point[:2], self.outcome_counts, strict=True)
        )
        return Setup(alice, bob, point.vector)

    def best_local_point(self, C: Array) -> Setup:
        """The best measurements among those that always give one outcome."""
        most = [np.arange(counts.max()) for counts in self.outcome_counts]
        kept = [
            np.minimum(all_, n[:, None] - 1)
            for all_, n in zip(most, self.outcome_counts, strict=True)
        ]
        strategy = best_strategy(renamed(self.before_detectors(C), *kept), self._control)
        alice, bob = (
            np.multiply.outer(np.minimum(given, n - 1)[:, None] == all_, np.eye(d, dtype=complex))
            for given, n, all_, d in zip(
                strategy, self.outcome_counts, most, self.state.dims, strict=True
            )
        )
        return self.setup(alice, bob, self.first_vector())

    def smaller(self) -> "QuantumSpace | None":
        """For a free state: the space in which the greater dimension is one less."""
        if not self.free_state or (top := max(self.state.dims) - 1) < 2:
            return None
        m, n = (min(d, top) for d in self.state.dims)
        entangled = np.eye(m, n, dtype=complex).ravel() / np.sqrt(min(m, n))
        return replace(self, state=State(np.outer(entangled, entangled), (m, n)), start=None)

    def embedded(self, smaller: "QuantumSpace", point: Setup) -> Setup:
        """A point of a smaller space, with the same box. New dimensions give outcome 0."""
        assert point.vector is not None
        extra = [(0, d - e) for d, e in zip(self.state.dims, smaller.state.dims, strict=True)]
        alice, bob = (
            np.pad(effects, [(0, 0), (0, 0), more, more])
            for effects, more in zip(
                replace(smaller, real=False).effects(point), extra, strict=True
            )
        )
        for effects in alice, bob:
            effects[:, 0] += np.eye(effects.shape[2]) - effects.sum(axis=1)
        vector = np.pad(point.vector.reshape(smaller.state.dims), extra)
        return self.setup(alice, bob, vector.reshape(-1, 1))

    def alice_operators(self, C: Array, point: Setup) -> Array:
        """K[a, r], for which Σ C P = Σ tr(E[a, r] K[a, r]) with perfect detectors."""
        return _conditional(C, self.realigned(point), point.bob.effects(C.shape[1]))

    def bob_operators(self, C: Array, point: Setup) -> Array:
        effects = point.alice.effects(C.shape[0])
        return _conditional(C.transpose(1, 0, 3, 2), self.realigned(point).T, effects)

    def bell_operator(self, C: Array, point: Setup) -> Array:
        """Σ C E ⊗ F."""
        E, F = self.effects(point)
        product = np.tensordot(np.tensordot(E, C, ((1, 0), (0, 2))), F, ((2, 3), (1, 0)))
        return product.transpose(0, 2, 1, 3).reshape(self.state.matrix.shape)

    def maximise(
        self, coefficients: Array, point: Setup, rng: np.random.Generator, steps: int
    ) -> Setup:
        """The ranks are held, since from a poor point they would all fall to a local strategy."""
        return self._see_saw(coefficients, point, steps, (None, None))

    def with_free_ranks(self, coefficients: Array, point: Setup, steps: int) -> Setup:
        if self.povm:
            return point
        first = self._see_saw(coefficients, point, 1, self.outcome_counts)
        if all(
            np.array_equal(np.sort(new.labels), np.sort(old.labels))
            for new, old in zip(first[:2], point[:2], strict=True)
        ):
            return point
        return self._see_saw(coefficients, first, steps, self.outcome_counts)

    def _see_saw(self, coefficients: Array, point: Setup, steps: int, free: Any) -> Setup:
        """Alice, Bob and the state in turn."""
        C, value = self.before_detectors(coefficients), -np.inf
        C = C / (np.abs(C).max() or 1)
        for _ in range(steps):
            operators = self.alice_operators(C, point)
            point = point._replace(alice=best_response(point.alice, operators, free[0]))
            operators = self.bob_operators(C, point)
            point = point._replace(bob=best_response(point.bob, operators, free[1]))
            before, value = value, float(np.vdot(point.bob.rows, point.bob.pulled(operators)).real)
            # The state waits for a round, since a product state is best for random measurements.
            if self.free_state and before > -np.inf:
                point = point._replace(
                    vector=np.linalg.eigh(self.bell_operator(C, point))[1][:, -1:]
                )
            if value - before <= LEAST_GAIN * np.abs(C).sum() or self._control.is_late:
                break
        return point

    def chart(self, point: Setup, rng: np.random.Generator) -> Chart:
        """Add any complex matrix to each isometry, and take the polar factor."""
        centre = [
            point.alice.rows,
            point.bob.rows,
            *([] if point.vector is None else [point.vector]),
        ]
        cuts = np.cumsum([part.size for part in centre])

        def shifted(at: Array) -> list[Array]:
            steps = np.split(np.ascontiguousarray(at).view(complex), cuts[:-1])
            return [
                part + step.reshape(part.shape) for part, step in zip(centre, steps, strict=True)
            ]

        def factored(at: Array) -> list[Any]:
            return [np.linalg.svd(part, full_matrices=False) for part in shifted(at)]

        def polar(svds: list[Any]) -> Setup:
            alice, bob, *vector = (left @ right for left, _, right in svds)
            return Setup(
                point.alice._replace(rows=alice),
                point.bob._replace(rows=bob),
                vector[0] if vector else None,
            )

        def slope(C: Array, at: Array) -> Array:
            svds = factored(at)
            here, C = polar(svds), self.before_detectors(C)
            pulls = [
                here.alice.pulled(self.alice_operators(C, here)),
                here.bob.pulled(self.bob_operators(C, here)),
            ]
            if here.vector is not None:
                pulls.append(self.bell_operator(C, here) @ here.vector)
            parts = map(through_polar, svds, pulls)
            return 2 * np.concatenate([part.ravel() for part in parts]).view(float)

        def basis() -> Array:
            blocks = [*turns(point.alice), *turns(point.bob)]
            return block_diag(*blocks, *(np.eye(2 * vector.size) for vector in centre[2:]))

        return Chart(
            2 * int(cuts[-1]),
            lambda at: polar(factored(at)),
            slope=slope,
            basis=None if self.povm else basis,
        )

    def relabelled(self, point: Setup) -> Iterator[Setup]:
        """It matters which outcome shares its record with the missed photons. Try the next one."""
        if self._perfect or self.detectors.keep_missed:
            return
        for party, counts in enumerate(self.outcome_counts):
            frame = point.bob if party else point.alice
            for steps in np.ones_like(counts), *np.eye(len(counts), dtype=int):
                moved = frame._replace(labels=(frame.labels + steps[:, None]) % counts[:, None])
                yield point._replace(bob=moved) if party else point._replace(alice=moved)

    def reseed(self, point: Setup, alice: Array, bob: Array, rng: np.random.Generator) -> Setup:
        """An idle setting is drawn afresh, or becomes a slightly turned copy of one in use."""
        fresh, frames = self.random_point(rng), []
        for frame, drawn, idle in (point.alice, fresh.alice, alice), (point.bob, fresh.bob, bob):
            rows, labels = frame.rows.copy(), frame.labels.copy()
            for a in np.flatnonzero(idle):
                rows[a], labels[a] = drawn.rows[a], drawn.labels[a]
                if not idle.all() and rng.random() < 0.5:
                    source = rng.choice(np.flatnonzero(~idle))
                    turned = frame.rows[source] + SPLIT * gaussian(rng, rows[a].shape)
                    rows[a], labels[a] = nearest_isometry(turned), frame.labels[source]
            frames.append(Frame(rows, labels))
        return Setup(frames[0], frames[1], point.vector)


def _conditional(C: Array, realigned: Array, effects: Array) -> Array:
    """``[a, r, i, k]``: Σ_sb C[r, s, a, b] tr_B ρ (1 ⊗ effects[b, s])."""
    R, _, A, _ = C.shape
    steered = effects.reshape(-1, realigned.shape[1]).conj() @ realigned.T
    d = round(len(realigned) ** 0.5)
    return (C.transpose(2, 0, 3, 1).reshape(A * R, -1) @ steered).reshape(A, R, d, d)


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
