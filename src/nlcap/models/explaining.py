"""The sentences of a model's result: what is known, why not more, and what conflicts."""

from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from nlcap.boxes.no_signalling import residual
from nlcap.models.base import box_variables, holds, parts_of_boxes
from nlcap.models.compiled import Compiled
from nlcap.models.driver import subject
from nlcap.models.sets import Moments
from nlcap.support import printing
from nlcap.support.errors import InputError
from nlcap.support.printing import format_interval, format_range, format_value

MOST_NAMED = 8  # conflicting constraints that a message lists, so that it stays readable

# A table that misses being a box by an amount in this range was probably a box before it was
# rounded. A smaller miss is the rounding of floats, and a larger one is some other table.
LEAST_ROUNDING, MOST_ROUNDING = 1e-13, 0.03

NOT_EXACT = (
    "The answer is not that exact. Raise tol, or scale the objective and the variables to about 1. "
    "If the constraints leave no room around the best box, as at a quantum maximum, loosen them a "
    "little."
)
CAUSES = {  # what a warning advises, for each reason to stop
    "time_limit": "The time limit was reached: raise time_limit.",
    "interrupted": "It was interrupted: run it again, and let it finish.",
    "scan_too_long": "The scan over Bob's sequences would not end: use fewer settings for Bob.",
    "solver_failed": "The solver failed: scale the constraints to about 1, or try another solver.",
    "inaccurate": NOT_EXACT,
    "stalled": NOT_EXACT,
}


def summary(result: Any, title: str, unit: str, sense: int, noun: str) -> str:
    """An interval only if the point misses nothing. Otherwise the dual side, and then the point."""
    lower, upper = result.lower, result.upper
    if result.residual:
        found = upper if sense > 0 else lower
        lower, upper = (lower, np.inf) if sense > 0 else (-np.inf, upper)
    if result.converged and not result.residual:
        text = f"{title} {format_value(lower, upper)}{unit}, "
        text += f"{'certified ' if result.proven else ''}in {format_interval(lower, upper)}"
    elif np.isfinite([lower, upper]).any():
        text = f"{title} {format_range(lower, upper)}{unit}"
        text += ", certified" if result.converged and result.proven else ""
    else:
        text = f"{title} unknown"
    if not result.converged:
        text += f", not converged ({result.stop_reason})"
    if not result.proven:
        text += f"; the {'lower' if sense > 0 else 'upper'} bound is the solver's word"
    if result.residual == np.inf:
        return f"{text}; no {noun} was found that meets the constraints"
    if result.residual:
        has = f"has {found:.8g}, and " if np.isfinite(found) else ""
        return f"{text}; the {noun} found {has}misses the constraints by {result.residual:.1e}"
    return text


def advice(result: Any, compiled: Compiled) -> str | None:
    """What a result must warn of, if anything."""
    remedies = [CAUSES[result.stop_reason]] if result.stop_reason in CAUSES else []
    if compiled.approximated:
        remedies.append(_approximation(compiled.approximated))
    boxes = [*(atom.data.box for atom in compiled.atoms), *map(subject, compiled.given)]
    mixtures = {id(box): box for box in boxes if not isinstance(box, cp.Variable)}
    if result.stop_reason != "infeasible" and (rounded := _rounded_table([*mixtures.values()])):
        remedies.insert(0, f"The bound may hold only because {rounded}")
    return " ".join(remedies) or None


def _approximation(name: str) -> str:
    if name == "CapacityAtom":
        return (
            "A known box's capacity stands in it as a number, which is only good to 1e-6, so "
            "nothing is proven. Use the .lower or .upper of nlcap.capacity(box) there."
        )
    return (
        f"CVXPY only approximates the {name.removesuffix('Approx')} in it, so the answer is that "
        "of a slightly different problem, and nothing is proven. For a power, a mean or a norm, "
        "use an exponent that is a simple fraction, or approx=False."
    )


def refuse_saving(approximated: str) -> NoReturn:
    remedy = (
        "Keep to linear constraints, matrix inequalities and norms with p = 1, 2 or ∞, and give "
        "each variable of your own bounds of a modest size. nlcap.capacity certifies a box that "
        "was found."
    )
    raise InputError(
        "One step of this result is the solver's word, so there is no certificate to save. "
        + (_approximation(approximated) if approximated.isidentifier() else remedy)
    )


def conflict_text(compiled: Compiled, places: tuple[int, ...]) -> str:
    """Name the constraints at some ``places``, which cannot hold together, and the likely cause."""
    chosen = [compiled.given[place] for place in places]
    if rounded := _rounded_table([*chosen, *(atom.data.box for atom in compiled.atoms)]):
        return f"No box meets {_listed(places) or 'the constraints'}, probably because {rounded}"
    if not places:
        return (
            "The table in a capacity is not normalised, no-signalling and non-negative for any "
            "value of its variables. Check its terms: the weights of a mixture must sum to 1."
        )
    quantum = [place for place in places if holds(compiled.given[place], Moments)]
    others = [place for place in places if place not in quantum]
    boxes = {v.id for atom in compiled.atoms for v in atom.args[0].variables()}
    has_boxes = box_variables(*chosen) or any(v.id in boxes for c in chosen for v in c.variables())
    what = "no quantum box" if quantum else "no no-signalling box" if has_boxes else "nothing"
    together = " together" if len(others or quantum) > 1 else ""
    text = f"There is {what} that meets {_listed(others or quantum)}{together}."
    if any(compiled.constraints[place] is not compiled.given[place] for place in places):
        name = "model.capacity" if any(atom.data.model for atom in compiled.atoms) else "a capacity"
        text += f" That includes a bound on {name}: minimise it to see how many bits are needed."
    else:
        text += " Check the numbers there, and allow for any that were rounded or measured."
    parts = parts_of_boxes(compiled.given)
    if held := [
        box for box in box_variables(*compiled.atoms) if any(box is part for part in parts)
    ]:
        text += (
            f" A capacity holds the box variable {held[0].name()} to be normalised. If it is meant "
            "as a part of a box, make it a plain cvxpy.Variable."
        )
    return text


def _listed(places: Any) -> str:
    return printing.listed([f"constraints[{place}]" for place in places], MOST_NAMED)


def _rounded_table(parts: list[Any]) -> str | None:
    """What is wrong with the first table of numbers that is nearly a box, but not quite."""
    for part in (part for part in parts if hasattr(part, "constants")):
        for leaf in *part.parameters(), *part.constants():
            if leaf.ndim != 4 or leaf.is_complex():
                continue
            table, pairs = np.asarray(leaf.value), np.ones(leaf.shape[2:], dtype=bool)
            if not (miss := residual(table, pairs)) < MOST_ROUNDING:
                continue
            if residual(table * pairs.size / table.sum(), pairs) > LEAST_ROUNDING:  # no multiple
                what = f"the parameter {leaf.name()}" if leaf.parameters() else "a table there"
                return (
                    f"{what} misses normalisation or no-signalling by {miss:.2g}, as rounded "
                    f"numbers do. Mend it with nlcap.Box(table, atol={2 * miss:.1g}).probabilities"
                    ", or allow for the rounding with inequalities. For measured frequencies, use "
                    "Box.from_counts."
                )
    return None
