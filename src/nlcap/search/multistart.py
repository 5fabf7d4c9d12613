"""Many starts of Algorithm 2 on one space, and the summary of where they ended."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.core.result import is_quiet
from nlcap.search.algorithm2 import SCOUTING, End, Scout, climb_for, refined, run_start
from nlcap.search.clock import deadline_after
from nlcap.search.objectives import BellValue, Objective
from nlcap.search.optimum import LIMITS, LocalMaximum, Optimum, QuantumOptimum
from nlcap.search.quantum_space import QuantumSpace
from nlcap.search.scheduling import INTERRUPTED, Start, run_starts, sorted_out, warn_of_failures
from nlcap.search.simplest import simplest
from nlcap.search.space import Space
from nlcap.support.arrays import frozen, whole_number
from nlcap.support.checkpoints import Checkpoint, encode
from nlcap.support.errors import ConvergenceWarning
from nlcap.support.executors import Failure, Workers, guarded
from nlcap.support.storage import PathLike

SAME_MAXIMUM = 1e-4  # ends whose scores agree to this share of the best are counted as one

PROBES = 4  # random points at which a space is sampled, to recognise it again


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

    def __post_init__(self) -> None:
        for name, least in ("starts", 1), ("seed", 0), ("max_evaluations", 1):
            whole_number(getattr(self, name), name, least)

    def box(self, point: Any) -> Box:
        return Box(self.space.table(point), measured=self.space.measured(point))

    def each_start(self, deadline: float = math.inf) -> list[Start]:
        run = partial(run_start, self.space, self.objective, self.seed)
        return [
            Start(
                partial(run, i, self.max_evaluations, self.plain, deadline),
                self._restored,
                _was_not_timed_out,
            )
            for i in range(self.starts)
        ]

    def _restored(self, item: Any) -> End:
        """Only the form is checked, since whatever wins is certified afresh."""
        point, score, (first, *later), reason = item
        self.box(point)
        return End(point, float(score), tuple(map(float, (first, *later))), str(reason))

    def run(
        self,
        workers: Workers,
        progress: bool,
        time_limit: float | None = None,
        checkpoint: PathLike | None = None,
    ) -> Optimum:
        """Ctrl-C gives the best of the starts that have ended."""
        deadline = deadline_after(time_limit)
        # The number of starts is left out, so that a search can be resumed with more of them.
        saved = Checkpoint(
            checkpoint, {} if checkpoint is None else inputs_of([self]) | {"starts": None}
        )
        ends = run_starts(self.each_start(deadline), workers, saved, progress)
        return self.optimum(self.finish(ends, deadline))

    def finish(self, ends: Sequence[Any], deadline: float = math.inf) -> Summary:
        """Rank the ends of the starts. If those were only scouts, climb on from the best."""
        ascents, failures = sorted_out(ends)
        ascents.sort(key=lambda end: -end.score)
        interrupted, share = any(end is INTERRUPTED for end in ends), SAME_MAXIMUM
        if climb_for(self.objective, self.box(ascents[0].point).shape, self.plain) is Scout:
            share = SCOUTING
            if not interrupted and ascents[0].score > 0:
                if isinstance(last := self._refined(ascents[0], deadline), Failure):
                    interrupted = last is INTERRUPTED
                    failures += (f"the best start's last digits: {last.message}",)
                else:
                    ascents[0] = last
        best, groups = ascents[0], [ascents[:1]]
        same = max(share * abs(best.score), 10 * self.objective.accuracy(best.score))
        for ascent in filter(_was_not_timed_out, ascents[1:]):
            if groups[-1][0].score - ascent.score > same:
                groups.append([])
            groups[-1].append(ascent)
        maxima = tuple(LocalMaximum(group[0].history[-1], len(group)) for group in groups)
        if interrupted:
            reason = "interrupted"
        elif any(end is None for end in ends) or not all(map(_was_not_timed_out, ascents)):
            reason = "time_limit"
        else:
            reason = best.stop_reason
        return Summary(best.point, best.history, maxima, failures, reason)

    def _refined(self, scout: End, deadline: float) -> End | Failure:
        how = self.space, self.objective, self.seed, scout, self.max_evaluations, deadline
        try:
            return guarded(partial(refined, *how))
        except KeyboardInterrupt:
            return INTERRUPTED

    def optimum(self, summary: Summary) -> Optimum:
        """Certify the best point afresh, so that nothing rests on a worker or on a checkpoint."""
        warn_of_failures(summary.failures, self.starts, stacklevel=4)
        if summary.stop_reason in LIMITS and not is_quiet():
            limit, keyword, note = LIMITS[summary.stop_reason]
            warnings.warn(
                f"The search stopped at its {limit}. The value is certified, but may be short of "
                f"a maximum. Raise {keyword}{note}.",
                ConvergenceWarning,
                stacklevel=4,
            )
        space, objective, point = self.space, self.objective, summary.point
        final = objective.certified(self.box(point))
        if isinstance(space, QuantumSpace) and (space.real or not self.plain):
            before = final
            point, final = simplest(space, objective, point, final)
            if final.score - before.score > SAME_MAXIMUM * abs(before.score):  # it was cut short
                maxima = summary.maxima[0]._replace(value=final.value), *summary.maxima[1:]
                summary = summary._replace(history=(*summary.history, final.value), maxima=maxima)
        fixed = objective.inequality if isinstance(objective, BellValue) else None
        fields: dict[str, Any] = summary._asdict() | {
            "point": point,
            "objective": objective.name,
            "value": final.value,
            "found_nonlocality": bool(final.score > 0),
            "box": self.box(point),
            "result": final.result,
            "inequality": fixed or final.result.inequality,
        }
        if not isinstance(space, QuantumSpace):
            return Optimum(**fields)
        alice, bob = map(frozen, space.effects(point))
        state = frozen(space.state_at(point).matrix)
        return QuantumOptimum(**fields, alice=alice, bob=bob, state=state, _space=space)


def _was_not_timed_out(end: End | None) -> bool:
    """Whether a start ran as it would with no time limit."""
    return end is not None and end.stop_reason != "time_limit"


def inputs_of(searches: Sequence[Any]) -> dict[str, Any]:
    """What decides the answers. A function cannot be stored, so its boxes stand for it."""
    inputs: dict[str, Any] = {
        "the states or designs": [_fingerprint(search.space) for search in searches]
    }
    for search in searches[:1]:
        objective, space = search.objective, search.space
        fixed = isinstance(objective, BellValue)
        goal = objective.inequality.coefficients.tolist() if fixed else objective.name
        inputs |= {"objective": goal, "method": objective.method, "solver": objective.solver}
        inputs |= {
            name: int(getattr(search, name)) for name in ("starts", "seed", "max_evaluations")
        }
        inputs["plain"] = search.plain or None  # as in a file that lacks the key
        if isinstance(space, QuantumSpace):
            inputs |= {"povm": space.povm, "optimize_state": space.free_state}
    return inputs


def _fingerprint(space: Space) -> list[Any]:
    rng = np.random.default_rng(0)
    points = [space.random_point(rng) for _ in range(PROBES)]
    encode(points[0])  # if the points cannot be saved, say so before the work
    marks: list[Any] = []
    if isinstance(space, QuantumSpace):  # a state that is optimised does not show in the boxes
        marks.append(
            float(np.abs(np.vdot(rng.random(space.state.matrix.shape), space.state.matrix) + 1j))
        )
    for point in points if space.start is None else [*points, space.start]:
        table = guarded(partial(space.table, point))
        marks.append(
            None
            if isinstance(table, Failure)
            else [*table.shape, float(np.vdot(rng.random(table.shape), table))]
        )
    return marks
