"""From the best measurements to a plan for the laboratory."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlcap.boxes.box import Box, fitted_box, marked
from nlcap.boxes.count_table import table_text
from nlcap.planning import text
from nlcap.planning.hardware import HARDWARE, Hardware, chosen_hardware
from nlcap.planning.margins import Efficiencies, Slip, least_efficiencies, slips
from nlcap.planning.rehearsal import Trials, checked_trials, simulated, trials_needed
from nlcap.quantum.measurements import sharp_directions
from nlcap.search.optimum import QuantumOptimum
from nlcap.support import markup
from nlcap.support.arrays import real_number, whole_number
from nlcap.support.control import Control, Stop
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.host import serial_blas
from nlcap.support.printing import MARGIN, Writer
from nlcap.support.storage import PathLike, write_text

FEW_MOVES = 24  # of one angle by a degree; so many take too little time to need a count
Angles = list[dict[str, float] | None]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to set, how many trials to take, and how much may go wrong. Print it to read it.

    A part that was not asked for, does not apply, or was cut short is None.

    Attributes
    ----------
    optimum
        The `QuantumOptimum` that the plan is for, with its ``capacity`` and ``inequality``.
    hardware
        ``"polariser"``, ``"waveplates"`` or ``"gates"``, or None if no setting has angles.
    p_value, trials
        The goal, and what it takes: ``trials.trials`` in all, with which ``trials.reached`` of
        ``trials.runs`` simulated runs got there. ``trials.ideal`` would do on average for a bet
        that was known in advance.
    worst_slip
        The ``capacity`` that is left if one angle is off by a degree, for the ``party`` (0 is
        Alice), ``setting`` and ``knob`` that matter most.
    least_efficiency
        The least (Alice's, Bob's) at which nonlocality was found: ``fixed`` with this state and
        these settings, and ``adapted`` after a new search. That search is a heuristic.
    stop_reason
        ``"converged"``, ``"time_limit"`` or ``"interrupted"``.
    """

    optimum: QuantumOptimum
    hardware: str | None
    p_value: float | None
    trials: Trials | None = None
    worst_slip: Slip | None = None
    least_efficiency: Efficiencies | None = None
    stop_reason: str = "converged"

    @property
    def angles(self) -> tuple[Angles, Angles]:
        """For Alice and for Bob: each setting's knobs, in degrees. None for one that has none."""
        alice, bob = (
            [self._knobs(sharp_directions(effects).get(a)) for a in range(len(effects))]
            for effects in (self.optimum.alice, self.optimum.bob)
        )
        return alice, bob

    def _knobs(self, direction: Any) -> dict[str, float] | None:
        if direction is None or self.hardware is None:
            return None
        parts = HARDWARE[self.hardware]
        return dict(zip(parts.knobs, parts.angles(direction).tolist(), strict=True))

    def simulate(self, trials: float, path: PathLike | None = None, *, seed: int = 0) -> Box:
        """Rehearse the experiment, with each trial's settings drawn evenly.

        Returns a `Box` with the counts, marked as ``simulated``, for `nlcap.analyze`. With a
        ``path``, also writes them there as a CSV file.
        """
        rng = np.random.default_rng(whole_number(seed, "seed"))
        counts = simulated(self.optimum.box, checked_trials(trials), rng)
        box = marked(fitted_box(counts))
        if path is not None:
            write_text(path, table_text(counts, box.labels, simulated=True))
        return box

    def _text(self, write: Writer, *first: tuple[str, str]) -> str:
        """The whole plan, after some ``first`` rows."""
        best, (rows, cells) = self.optimum, text.inequality_rows(self.optimum)
        sections = [
            write.rows([*first, *text.result_rows(best)]),
            write.rows(text.setting_rows(best, self.hardware)),
            write.rows(rows) + write.table(cells, True, MARGIN, numbers_from=1),
            write.rows(self._outlook()),
        ]
        return "\n\n".join("\n".join(lines) for lines in sections if lines)

    def _outlook(self) -> text.Rows:
        """The S to expect, the trials to take, and the margins."""
        rows = text.expected_rows(self.optimum, self.trials)
        if self.p_value is not None and self.optimum.found_nonlocality:
            rows += text.trial_rows(self.p_value, self.trials, self.stop_reason)
        return rows + text.margin_rows(self.optimum, self.worst_slip, self.least_efficiency)

    def __repr__(self) -> str:
        return self._text(Writer())

    def _repr_html_(self) -> str:
        best, (rows, cells) = self.optimum, text.inequality_rows(self.optimum)
        parts = [
            markup.terms(text.result_rows(best) + text.setting_rows(best, self.hardware) + rows),
            markup.table(cells, True, "numbers"),
            markup.terms(self._outlook()),
        ]
        return f'{markup.STYLE}<div class="nlcap">{"".join(parts)}</div>'


def plan_experiment(
    optimum: QuantumOptimum,
    p_value: float | None = 1e-6,
    *,
    hardware: str = "auto",
    least_efficiency: bool = True,
    seed: int = 0,
    time_limit: float | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """Turn the result of `optimize_measurements` into angles to set and trials to take.

    Parameters
    ----------
    optimum
        It brings the state, the measurements and the detectors.
    p_value
        The goal for `nlcap.p_value`. The number of trials is raised until 18 of 20 simulated runs
        reach it. None leaves that out.
    hardware
        ``"polariser"`` or ``"waveplates"`` for photons, or ``"gates"`` for qubits. ``"auto"``
        takes polarisers if every setting is a linear polarisation, and otherwise wave plates. To
        be sure of settings that polarisers can make, search with ``real=True``.
    least_efficiency
        Whether to look for the efficiency below which no nonlocality is found.
    time_limit
        Seconds, after which the parts that are not finished are left out, with a warning.
    seed, executor, workers, progress
        As for `optimize`.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import nlcap
    >>> singlet = nlcap.quantum.singlet()
    >>> best = nlcap.optimize_measurements(singlet, efficiency=0.9, starts=2, workers=1)
    >>> plan = nlcap.plan_experiment(best, p_value=None)
    >>> plan.hardware, plan.least_efficiency.fixed
    ('polariser', (0.829, 0.829))
    """
    if not isinstance(optimum, QuantumOptimum):
        raise InputError("plan_experiment takes the result of optimize_measurements. Pass that.")
    seed = whole_number(seed, "seed")
    control = Control.checked(time_limit, executor, progress=progress, workers=workers)
    directions = [d for e in (optimum.alice, optimum.bob) for d in sharp_directions(e).values()]
    parts = chosen_hardware(hardware, directions)
    plan = Plan(optimum, parts.name if directions else None, checked_goal(p_value))
    if not optimum.found_nonlocality:
        return plan
    try:
        with serial_blas():
            for found in _findings(plan, parts, least_efficiency, seed, control):
                plan = replace(plan, **found)
    except KeyboardInterrupt:
        return replace(plan, stop_reason="interrupted")
    except Stop:
        message = "Parts of the plan were left out for want of time. Raise time_limit."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return replace(plan, stop_reason="time_limit")
    return plan


def checked_goal(p_value: float | None) -> float | None:
    if p_value is not None and not 0 < real_number(p_value, "p_value") < 1:
        raise InputError(f"The p-value must be above 0 and below 1, such as 1e-6, not {p_value}.")
    return p_value and float(p_value)


def _findings(
    plan: Plan, parts: Hardware, lossier: bool, seed: int, control: Control
) -> Iterator[dict[str, Any]]:
    """The parts of a plan that take time, the quickest first. Each is whole, or is not given."""
    best, space = plan.optimum, plan.optimum._space
    assert space is not None
    each = []
    moves = 2 * sum(len(knobs or ()) for party in plan.angles for knobs in party)
    task = control.for_task()
    with (control if moves > FEW_MOVES else task).counting("Angles", moves) as advance:
        for slip in slips(space, best.point, parts, task):
            each.append(slip)
            advance()
    yield {"worst_slip": min(each, default=None)}
    if lossier:
        least = least_efficiencies(space, best.point, np.random.default_rng(seed), task)
        yield {"least_efficiency": least}
    if plan.p_value is not None:
        yield {"trials": trials_needed(best.box, plan.p_value, seed, control)}
