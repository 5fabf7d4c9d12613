"""The parts of a plan in words, with each measurement in the form in which a laboratory sets it."""

import math
from itertools import product
from typing import Any

import numpy as np

from nlcap.boxes.box import Box, describe_scenario
from nlcap.inequalities.inequality import SHOWN_TERMS
from nlcap.inequalities.printing import TEXT, written
from nlcap.inequalities.tables import inequality_cells
from nlcap.planning.hardware import HARDWARE, Hardware
from nlcap.planning.margins import Efficiencies, Slip
from nlcap.planning.rehearsal import ENOUGH, Trials
from nlcap.quantum.measurements import FAINT, bloch_vectors, sharp_directions
from nlcap.search.algorithm2 import idle_settings
from nlcap.search.optimum import QuantumOptimum, polar_angles
from nlcap.search.quantum_space import QuantumSpace
from nlcap.statistics.estimates import PRODUCT, ChshEstimate, chsh_sum, chsh_value, pair_means
from nlcap.support.arrays import Array
from nlcap.support.printing import EXACT, format_floor, format_number, listed, plural

Rows = list[tuple[str, str]]
PARTIES = "Alice", "Bob"
MOST_MAXIMA = 6
# [the outcome that no click joins, the outcomes 0, 1 and no click, the outcome that is counted]
JOINING = np.eye(2)[[[0, 1, 0], [0, 1, 1]]]
SPARED = 0.1  # of the violation: the most that the rounding of the printed inequality may cost


def _space(best: QuantumOptimum) -> QuantumSpace:
    assert best._space is not None
    return best._space


def result_rows(best: QuantumOptimum) -> Rows:
    limited = "; only real measurements were searched" if _space(best).real else ""
    rows = [("Scenario", describe_scenario(best.box.shape) + limited), *_detector_rows(best)]
    if not best.found_nonlocality:
        return [*rows, ("Result", f"{best!r}. That does not prove the state local.")]
    rows.append(("Best found", repr(best if best.result is None else best.result)))
    if best.result is not best.capacity:
        rows.append(("", repr(best.capacity)))
    rows.append(("", "bits of capacity and of cost are for messages from Alice to Bob"))
    ends = [f"{format_number(value, 6)} ({plural(n, 'start')})" for value, n in best.maxima]
    rows.append(("Maxima", listed(ends, MOST_MAXIMA)))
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


def setting_rows(best: QuantumOptimum, hardware: str | None) -> Rows:
    rows = []
    if not best.found_nonlocality:
        return []
    if _space(best).free_state:
        rows.append(("Best state", vector_text(np.linalg.eigh(best.state)[1][:, -1])))
    parts = HARDWARE.get(hardware or "")
    idle = idle_settings(best.inequality.coefficients)
    for party, effects, unused in zip(PARTIES, (best.alice, best.bob), idle, strict=True):
        rows += measurement_rows(party, effects, parts)
        if unused.any():
            names = ", ".join(map(str, np.flatnonzero(unused)))
            rows.append(("", f"the inequality has next to no correlation at setting {names}"))
    return rows + ([("Convention", parts.convention)] if parts else [])


def inequality_rows(best: QuantumOptimum) -> tuple[Rows, list[tuple[str, ...]]]:
    """With enough digits that the inequality is still violated as it is printed."""
    if not best.found_nonlocality:
        return [], []
    inequality = best.inequality if best.result is None else best.inequality.normalized()
    violation, (_, _, A, B) = inequality.violation(best.box), inequality.shape
    decimals = max(math.ceil(math.log10((A + 1) * (B + 1) / (SPARED * max(violation, EXACT)))), 0)
    excess = f"This experiment exceeds that by {format_number(violation, 4)}."
    if (table := inequality_cells(inequality, best.box.labels, decimals)) is None:
        formula = written(inequality.coefficients, inequality.local_bound, TEXT, SHOWN_TERMS)
        return [("Inequality", formula), ("", excess)], []
    signs = " Outcome 0 counts as +1, and outcome 1 as -1." if best.box.shape[:2] == (2, 2) else ""
    return [("Inequality", f"{table[1]} {excess}{signs}")], table[0]


def _counted(best: QuantumOptimum) -> list[tuple[Box, str]]:
    """Each way to give every trial an outcome ±1, in words. A missed photon may join either."""
    P = best.box.probabilities
    if not (_space(best).detectors.keep_missed and P.shape[:2] == (3, 3)):
        return [(best.box, "")]
    part = chsh_value(Box(np.einsum("ir,js,ijab->rsab", JOINING[1], JOINING[1], P)))
    if part is None:
        return []
    ways = []
    for joins in product((1, 0), repeat=4):
        hers, his = np.ones(P.shape[2], int), np.ones(P.shape[3], int)
        hers[list(part.alice)], his[list(part.bob)] = joins[:2], joins[2:]
        plus = [
            f"{party}'s setting {setting}"
            for party, outcomes in zip(PARTIES, (hers, his), strict=True)
            for setting in np.flatnonzero(outcomes == 0)
        ]
        words = ". No click counts as -1" + (f", but as +1 at {' and '.join(plus)}" if plus else "")
        ways.append((Box(np.einsum("air,bjs,ijab->rsab", JOINING[hers], JOINING[his], P)), words))
    return ways


def expected_chsh(best: QuantumOptimum, trials: Trials | None) -> tuple[ChshEstimate | None, str]:
    """The best S of a qubit experiment, with its error after so many trials, and how to count."""
    ways = _counted(best) if best.found_nonlocality else []
    found = [(chsh, box, words) for box, words in ways if (chsh := chsh_value(box))]
    if not found:
        return None, ""
    chsh, box, words = max(found, key=lambda way: round(way[0].value, 9))
    if trials is None:
        return chsh, words
    variances = 1 - pair_means(box, PRODUCT)[0] ** 2
    errors = np.sqrt(variances.clip(0) * variances.size / trials.trials)
    return chsh_value(box, errors=errors), words


def expected_rows(best: QuantumOptimum, trials: Trials | None) -> Rows:
    chsh, words = expected_chsh(best, trials)
    if chsh is None:
        return []
    after = "" if trials is None else f" after {trials.trials:,} trials"
    rows = [
        ("Expect", f"S = {chsh}{after}, with none dropped; local sources reach 2"),
        ("", f"S = {chsh_sum(chsh, best.box.labels)}, with outcome 0 as +1 and 1 as -1{words}"),
    ]
    if chsh.value <= 2:
        rows.append(("", "so this S will not show the nonlocality: use the inequality above"))
    return rows


def trial_rows(p_value: float, found: Trials | None, stop_reason: str) -> Rows:
    goal = f"p = {p_value:g}"
    if found is None:
        if stop_reason == "converged":
            return [("Trials", f"more than 1e15 for {goal}")]
        return [("Trials", f"not worked out ({stop_reason.replace('_', ' ')})")]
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


def margin_rows(best: QuantumOptimum, slip: Slip | None, least: Efficiencies | None) -> Rows:
    rows, whole = [], best.capacity.lower
    if slip is not None and whole > 0:
        lost = f"{100 * max(1 - slip.capacity / whole, 0):.3g}% of the capacity"
        where = f"{PARTIES[slip.party]}'s {slip.knob} at setting {slip.setting}"
        left = f"which leaves {format_floor(slip.capacity)} bits"
        rows.append(("1 degree off", f"in one angle costs at most {lost}, {left} ({where})"))
    if least is not None:
        what = "state and settings" if _space(best).free_state else "settings"
        rows += [
            ("Efficiency", f"as planned, the experiment is nonlocal down to {_each(least.fixed)}"),
            ("", f"with the {what} chosen anew, nothing was found below {_each(least.adapted)}"),
        ]
    return rows


def vector_text(vector: Array) -> str:
    """With the free phase chosen to make the largest entry positive."""
    turned = (vector * np.exp(-1j * np.angle(vector[np.abs(vector).argmax()]))).round(4) + 0.0
    entries = (f"{z.real:.4f}{z.imag:+.4f}i" if z.imag else f"{z.real:.4f}" for z in turned)
    return f"({', '.join(entries)})"


def measurement_rows(party: str, effects: Array, parts: Hardware | None) -> list[tuple[str, str]]:
    """Angles for each projective setting of a qubit, and otherwise each effect's vectors."""
    weights, vectors = np.linalg.eigh(effects)
    texts, directions = [], sharp_directions(effects)
    for a, least in enumerate(weights.min(axis=2)):
        if parts and a in directions:
            bloch = "Bloch vector ({:.4f}, {:.4f}, {:.4f})".format(*directions[a].round(4) + 0.0)
            texts.append(f"setting {a}: {parts.instruction(parts.angles(directions[a]))}; {bloch}")
        elif least.max() > 1 - FAINT:
            texts.append(f"setting {a}: always outcome {least.argmax()}, whatever arrives")
        else:
            texts += [
                f"setting {a}, outcome {r}: {_effect_text(*effect)}"
                for r, effect in enumerate(zip(weights[a], vectors[a], strict=True))
            ]
    return [(party if i == 0 else "", text) for i, text in enumerate(texts)]


def _effect_text(weights: Array, vectors: Array) -> str:
    terms = [
        f"{weight:.4f} x {vector_text(vector)}" if weight < 1 - FAINT else vector_text(vector)
        for weight, vector in zip(weights.tolist(), vectors.T, strict=True)
        if weight > FAINT
    ]
    return " and ".join(terms) or "never"


def measurement_json(effects: Array) -> dict[str, Any]:
    directions = bloch_vectors(effects) if effects.shape[2] == 2 else None
    return {
        "effects": {"real": effects.real.tolist(), "imag": effects.imag.tolist()},
        "bloch_vectors": None if directions is None else directions.tolist(),
        "angles": None if directions is None else polar_angles(directions).tolist(),
    }
