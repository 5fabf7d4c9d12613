"""Many starts of Algorithm 2 on one space, and the summary of where they ended."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.inequalities.inequality import BellInequality
from nlcap.search.algorithm2 import (
    SCOUTING,
    SEESAW_STEPS,
    End,
    InequalityClimb,
    Scout,
    climb_for,
    refined,
)
from nlcap.search.objectives import BellValue, Evaluation, Objective, as_objective
from nlcap.search.optimum import LIMITS, LocalMaximum, Optimum, QuantumOptimum
from nlcap.search.quantum_space import QuantumSpace, Setup
from nlcap.search.scheduling import INTERRUPTED, Start, run_starts, sorted_out, warn_of_failures
from nlcap.search.simplest import simplest
from nlcap.search.space import Space, under
from nlcap.support.arrays import frozen, whole_number
from nlcap.support.checkpoints import encode
from nlcap.support.control import Control, Stop
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.executors import Failure, guarded
from nlcap.support.host import serial_blas

STARTS, EVALUATIONS = 20, 120
SAME_MAXIMUM = 1e-4  # ends whose scores agree to this share of the best are counted as one

PROBES = 4  # random points at which a space is sampled, to check it or recognise it again


class Summary(NamedTuple):
    """All that is kept of the starts, and what a sweep's checkpoint stores for a point."""

    point: Any
    history: tuple[float, ...]
    maxima: tuple[LocalMaximum, ...]
    failures: tuple[str, ...]
    stop_reason: str = "unrecorded"  # by a checkpoint of version 1


@dataclass(frozen=True)
class Search:
    """Everything that decides the answer. Where the starts run does not."""

    space: Space
    objective: Objective
    starts: int
    seed: int
    max_evaluations: int
    plain: bool

    @classmethod
    def checked(
        cls,
        space: Space,
        objective: str | BellInequality = "capacity",
        starts: int = STARTS,
        seed: int = 0,
        method: str = "auto",
        solver: str | None = None,
        max_evaluations: int = EVALUATIONS,
        plain: bool = False,
    ) -> "Search":
        """A search whose arguments are known to be good, so that no worker meets a bad one."""
        goal = as_objective(objective, method, solver)
        search = cls(space, goal, starts, seed, max_evaluations, bool(plain))
        rng = np.random.default_rng(0)
        for _ in range(PROBES):
            try:
                box = search.box(point := space.random_point(rng))
                space._check(point, rng)
            except InputError:
                raise
            except Exception:  # a user's function may fail at some points, which costs those starts
                continue
            goal.check(box)
            break
        return search

    def __post_init__(self) -> None:
        for name, least in ("starts", 1), ("seed", 0), ("max_evaluations", 1):
            whole_number(getattr(self, name), name, least)

    def box(self, point: Any) -> Box:
        return Box(self.space.table(point), measured=self.space.measured(point))

    def start(self, control: Control, number: int) -> Start:
        run = partial(self.run_start, number, control.for_task())
        return Start(run, self._restored, _was_not_timed_out)

    def run_start(self, number: int, control: Control) -> End | None:
        """The end of one start, or None if its turn has come too late. Start 0 always has one."""
        if number and control.is_late:
            return None
        with serial_blas():
            return self.climb(under(control, self.space), number)

    def climb(self, space: Any, number: int) -> End:
        rng = np.random.default_rng([self.seed, number])
        point = self.first_point(space, number, rng)
        kind = climb_for(self.objective, space.table(point).shape, self.plain)
        return kind(space, self.objective, rng, point, self.max_evaluations).run()

    def first_point(self, space: Any, number: int, rng: np.random.Generator) -> Any:
        return space.first_point(number, rng)

    def _restored(self, item: Any) -> End:
        """Only the form is checked, since whatever wins is certified afresh."""
        point, score, (first, *later), reason = item
        self.box(point)
        return End(point, float(score), tuple(map(float, (first, *later))), str(reason))

    def inputs(self) -> dict[str, Any]:
        """For a checkpoint. The number of starts is left out, so that it can be raised."""
        return inputs_of([self]) | {"starts": None}

    def run(self, control: Control) -> Optimum:
        """Ctrl-C gives the best of the starts that have ended."""
        ends = run_starts(self.starts, partial(self.start, control), control)
        return self.optimum(self.finish(ends, control), control)

    def finish(self, ends: Mapping[int, Any], control: Control) -> Summary:
        """Rank the ends of the starts. If those were only scouts, climb on from the best."""
        reached, failures = sorted_out(ends)
        reached.sort(key=lambda end: -end.score)
        interrupted, share = any(end is INTERRUPTED for end in ends.values()), SAME_MAXIMUM
        if climb_for(self.objective, self.box(reached[0].point).shape, self.plain) is Scout:
            share = SCOUTING
            if not interrupted and reached[0].score > 0:
                if isinstance(last := self._refined(reached[0], control), Failure):
                    interrupted = last is INTERRUPTED
                    failures += (f"the best start's last digits: {last.message}",)
                else:
                    reached[0] = last
        best, groups = reached[0], [reached[:1]]
        same = max(share * abs(best.score), 10 * self.objective.accuracy(best.score))
        for end in filter(_was_not_timed_out, reached[1:]):
            if groups[-1][0].score - end.score > same:
                groups.append([])
            groups[-1].append(end)
        maxima = tuple(LocalMaximum(group[0].history[-1], len(group)) for group in groups)
        if interrupted:
            reason = "interrupted"
        elif len(ends) < self.starts or not all(map(_was_not_timed_out, reached)):
            reason = "time_limit"
        else:
            reason = best.stop_reason
        return Summary(best.point, best.history, maxima, failures, reason)

    def _refined(self, scout: End, control: Control) -> End | Failure:
        space = under(control.for_task(), self.space)
        try:
            return guarded(
                partial(refined, space, self.objective, self.seed, scout, self.max_evaluations)
            )
        except KeyboardInterrupt:
            return INTERRUPTED

    def optimum(self, summary: Summary, control: Control) -> Optimum:
        """Certify the best point afresh, so that nothing rests on a worker or on a checkpoint."""
        checking = control.overtime().deadline_only()
        final = self.objective.certified(self.box(summary.point), checking)
        best = self.result(summary, final, checking)
        if checking.is_late and best.stop_reason != "interrupted":
            best = replace(best, stop_reason="time_limit")
        reached = sum(maximum.starts for maximum in summary.maxima)
        warn_of_failures(summary.failures, self.starts, reached, stacklevel=4)
        if best.stop_reason in LIMITS:
            limit, keyword, note = LIMITS[best.stop_reason]
            warnings.warn(
                f"The search stopped at its {limit}. The value is certified, but may be short of "
                f"a maximum. Raise {keyword}{note}.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return best

    def result(self, summary: Summary, final: Evaluation, control: Control) -> Optimum:
        return Optimum(**self.fields(summary, final))

    def fields(self, summary: Summary, final: Evaluation) -> dict[str, Any]:
        """Those of an `Optimum`, whose point has the ``final`` evaluation."""
        fixed = self.objective.inequality if isinstance(self.objective, BellValue) else None
        return summary._asdict() | {
            "objective": self.objective.name,
            "value": final.value,
            "found_nonlocality": bool(final.score > 0),
            "box": self.box(summary.point),
            "result": final.result,
            "inequality": fixed or final.result.inequality,
        }

    def options(self) -> dict[str, Any]:
        """What decides the answer besides the space, for a checkpoint."""
        objective = self.objective
        fixed = isinstance(objective, BellValue) and objective.inequality.coefficients.tolist()
        return {
            "objective": fixed or objective.name,
            "method": objective.method,
            "solver": objective.solver,
            **{name: int(getattr(self, name)) for name in ("starts", "seed", "max_evaluations")},
            "plain": self.plain or None,  # as in a file that lacks the key
        }

    def fingerprint(self) -> list[Any]:
        """A function cannot be stored, so some of its boxes stand for the space.

        A checkpoint opens only if these numbers come out as they did, so they must never change.
        """
        space, rng = self.space, np.random.default_rng(0)
        points = [space.random_point(rng) for _ in range(PROBES)]
        encode(points[0])  # if the points cannot be saved, say so before the work
        marks = self.hidden_marks(rng)
        for point in points if space.start is None else [*points, space.start]:
            if isinstance(table := guarded(partial(space.table, point)), Failure):
                marks.append(None)
            else:
                marks.append([*table.shape, float(np.vdot(rng.random(table.shape), table))])
        return marks

    def hidden_marks(self, rng: np.random.Generator) -> list[Any]:
        """Numbers for what tells two spaces apart, but does not show in their boxes."""
        return []


class QuantumSearch(Search):
    """A search over measurements, which knows where to begin and what is easy to build."""

    space: QuantumSpace

    def first_point(self, space: QuantumSpace, number: int, rng: np.random.Generator) -> Setup:
        point = space.first_point(number, rng)
        return point if self.plain or point is space.start else space.spread(point, number, rng)

    def climb(self, space: QuantumSpace, number: int) -> End:
        if isinstance(self.objective, BellValue) and not self.plain:
            return self._up_the_dimensions(space, self.objective, number)
        return super().climb(space, number)

    def _up_the_dimensions(self, space: QuantumSpace, objective: BellValue, number: int) -> End:
        """The best of a fresh climb, of this start in fewer dimensions, and of a local strategy."""
        smaller, C = space.smaller(), objective.inequality.coefficients
        below = smaller and self._up_the_dimensions(smaller, objective, number)
        rng, budget = np.random.default_rng([self.seed, number]), self.max_evaluations
        point = space.first_point(number, rng)
        # A third of the starts keep projectors of equal ranks. In another third the see-saw chooses
        # the ranks, and in the last they are random.
        if number % 3 == 1 and max(space.state.dims) > 2:
            point = space.with_free_ranks(C, point, SEESAW_STEPS)
        elif number % 3 == 2:
            point = space.with_random_ranks(point, rng)
        best = InequalityClimb(space, objective, rng, point, budget).run()

        rivals = [space.embedded(smaller, below.point)] if smaller and below else []
        if best.score <= 0:
            with suppress(Stop):
                rivals.append(space.best_local_point(C))
        for point in rivals:
            rival = InequalityClimb(space, objective, rng, point, budget)
            if rival.best.score > best.score:
                best = rival.run()
        return best._replace(stop_reason="time_limit") if space._control.is_late else best

    def result(self, summary: Summary, final: Evaluation, control: Control) -> QuantumOptimum:
        space, point, before = self.space, summary.point, final.score
        if space.real or not self.plain:
            point, final = simplest(space, self.objective, point, final, control)
        if final.score - before > SAME_MAXIMUM * abs(before):  # the climb was cut short
            maxima = summary.maxima[0]._replace(value=final.value), *summary.maxima[1:]
            summary = summary._replace(history=(*summary.history, final.value), maxima=maxima)
        fields = self.fields(summary._replace(point=point), final)
        alice, bob = map(frozen, space.effects(point))
        state = frozen(space.state_at(point).matrix)
        return QuantumOptimum(**fields, alice=alice, bob=bob, state=state, _space=space)

    def options(self) -> dict[str, Any]:
        return super().options() | {
            "povm": self.space.povm,
            "optimize_state": self.space.free_state,
        }

    def hidden_marks(self, rng: np.random.Generator) -> list[Any]:
        """A state that is optimised does not show in the boxes."""
        state = self.space.state.matrix
        return [float(np.abs(np.vdot(rng.random(state.shape), state) + 1j))]


def _was_not_timed_out(end: End | None) -> bool:
    """Whether a start ran as it would with no time limit."""
    return end is not None and end.stop_reason != "time_limit"


def inputs_of(searches: Sequence[Search]) -> dict[str, Any]:
    """What a checkpoint stores of some searches with the same options, so as to refuse others."""
    spaces = {"the states or designs": [search.fingerprint() for search in searches]}
    return spaces | searches[0].options() if searches else spaces
