"""A plan in words, as text and as HTML."""

import math
from typing import TYPE_CHECKING

import numpy as np

from nlcap.boxes.box import describe_scenario
from nlcap.experiments.rehearsal import ENOUGH
from nlcap.quantum.hardware import HARDWARE
from nlcap.reports.inequality_tables import inequality_cells
from nlcap.reports.settings_text import measurement_rows, vector_text
from nlcap.search.algorithm2 import idle_settings
from nlcap.search.optimum import QuantumOptimum
from nlcap.search.quantum_space import QuantumSpace
from nlcap.support import markup
from nlcap.support.printing import EXACT, MARGIN, Writer, format_floor, format_number, plural

if TYPE_CHECKING:
    from nlcap.reports.plan import Plan

Rows = list[tuple[str, str]]
PARTIES = "Alice", "Bob"
MOST_MAXIMA = 6
SPARED = 0.1  # of the violation: the most that the rounding of the printed inequality may cost


def report(plan: "Plan", write: Writer, first: tuple[str, str] | None = None) -> str:
    rows, cells = _inequality(plan.optimum)
    sections = [
        write.rows([*([first] if first else []), *_result_rows(plan.optimum)]),
        write.rows(_setting_rows(plan)),
        write.rows(rows) + write.table(cells, True, MARGIN, numbers_from=1),
        write.rows(_trial_rows(plan) + _margin_rows(plan)),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def html(plan: "Plan") -> str:
    rows, cells = _inequality(plan.optimum)
    parts = [
        markup.terms(_result_rows(plan.optimum) + _setting_rows(plan) + rows),
        markup.table(cells, True, "numbers"),
        markup.terms(_trial_rows(plan) + _margin_rows(plan)),
    ]
    return f'{markup.STYLE}<div class="nlcap">{"".join(parts)}</div>'


def _space(best: QuantumOptimum) -> QuantumSpace:
    assert best._space is not None
    return best._space


def _result_rows(best: QuantumOptimum) -> Rows:
    limited = "; only real measurements were searched" * _space(best).real
    rows = [("Scenario", describe_scenario(best.box.shape) + limited), *_detector_rows(best)]
    if not best.found_nonlocality:
        return [*rows, ("Result", f"{best!r}. That does not prove the state local.")]
    rows.append(("Best found", repr(best if best.result is None else best.result)))
    if best.result is not best.capacity:
        rows.append(("", repr(best.capacity)))
    ends = [f"{format_number(value, 6)} ({plural(n, 'start')})" for value, n in best.maxima]
    rows.append(("Maxima", ", ".join(ends[:MOST_MAXIMA]) + ", ..." * (len(ends) > MOST_MAXIMA)))
    if best.stop_reason not in ("converged", "unrecorded"):
        rows.append(("", f"the search was cut short ({best.stop_reason.replace('_', ' ')})"))
    return rows


def _detector_rows(best: QuantumOptimum) -> Rows:
    efficiency, background, keep_missed = _space(best).detectors
    if efficiency == (1, 1) and background == (0, 0) and not keep_missed:
        return []
    text = f"efficiency {_each(efficiency)}; background {_each(background)}"
    if keep_missed:
        missed = _each((best.box.shape[0] - 1, best.box.shape[1] - 1))
        return [("Detectors", text), ("", f"one for each outcome; no click is outcome {missed}")]
    if best.box.shape[:2] == (2, 2):
        return [
            ("Detectors", text),
            ("", "one a side: a click is outcome 0, and none is outcome 1"),
        ]
    return [("Detectors", text), ("", "a setting's last outcome has none, and stands for no click")]


def _each(pair: tuple[float, float]) -> str:
    return f"{pair[0]:g}" if pair[0] == pair[1] else f"{pair[0]:g} (Alice) and {pair[1]:g} (Bob)"


def _setting_rows(plan: "Plan") -> Rows:
    best, rows = plan.optimum, []
    if not best.found_nonlocality:
        return []
    if _space(best).free_state:
        rows.append(("Best state", vector_text(np.linalg.eigh(best.state)[1][:, -1])))
    parts = HARDWARE.get(plan.hardware or "")
    idle = idle_settings(best.inequality.coefficients)
    for party, effects, unused in zip(PARTIES, (best.alice, best.bob), idle, strict=True):
        rows += measurement_rows(party, effects, parts)
        if unused.any():
            names = ", ".join(map(str, np.flatnonzero(unused)))
            rows.append(("", f"the inequality has next to no correlation at setting {names}"))
    return rows + ([("Convention", parts.convention)] if parts else [])


def _inequality(best: QuantumOptimum) -> tuple[Rows, list[tuple[str, ...]]]:
    """With enough digits that the inequality is still violated as it is printed."""
    if not best.found_nonlocality:
        return [], []
    inequality = best.inequality if best.result is None else best.inequality.normalized()
    violation, (_, _, A, B) = inequality.violation(best.box), inequality.shape
    decimals = max(math.ceil(math.log10((A + 1) * (B + 1) / (SPARED * max(violation, EXACT)))), 0)
    excess = f"This experiment exceeds that by {format_number(violation, 4)}."
    if (table := inequality_cells(inequality, best.box.labels, decimals)) is None:
        return [("Inequality", repr(inequality).partition(": ")[2]), ("", excess)], []
    signs = " Outcome 0 counts as +1, and outcome 1 as -1." * (best.box.shape[:2] == (2, 2))
    return [("Inequality", f"{table[1]} {excess}{signs}")], table[0]


def _trial_rows(plan: "Plan") -> Rows:
    if plan.p_value is None or not plan.optimum.found_nonlocality:
        return []
    goal = f"p = {plan.p_value:g}"
    if (found := plan.trials) is None:
        if plan.stop_reason == "converged":
            return [("Trials", f"more than 1e15 for {goal}")]
        return [("Trials", f"not worked out ({plan.stop_reason.replace('_', ' ')})")]
    checked = f"{found.reached} of {found.runs} simulated runs got there"
    if found.reached < ENOUGH:
        return [("Trials", f"more than {found.trials:,} for {goal}: with so many, only {checked}")]
    return [
        (
            "Trials",
            f"{found.trials:,} in all for {goal}, with the settings drawn evenly: {checked}",
        ),
        ("", f"a bet that was known in advance would need about {found.ideal:,} on average"),
    ]


def _margin_rows(plan: "Plan") -> Rows:
    rows, whole = [], plan.optimum.capacity.lower
    if (slip := plan.worst_slip) is not None and whole > 0:
        lost = f"{100 * max(1 - slip.capacity / whole, 0):.3g}% of the capacity"
        where = f"{PARTIES[slip.party]}'s {slip.knob} at setting {slip.setting}"
        left = f"which leaves {format_floor(slip.capacity)} bits"
        rows.append(("1 degree off", f"in one angle costs at most {lost}, {left} ({where})"))
    if (least := plan.least_efficiency) is not None:
        what = "state and settings" if _space(plan.optimum).free_state else "settings"
        rows += [
            ("Efficiency", f"as planned, the experiment is nonlocal down to {_each(least.fixed)}"),
            ("", f"with the {what} chosen anew, nothing was found below {_each(least.adapted)}"),
        ]
    return rows
