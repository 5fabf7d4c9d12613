"""Every measure of one file, gathered for a report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from nlcap.boxes.box import Box
from nlcap.cli.progress import watched
from nlcap.experiments.confidence import ConfidenceBound, confidence_bound
from nlcap.files.explaining import Reading
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.capacity import capacity
from nlcap.measures.cost import communication_cost
from nlcap.measures.result import Result
from nlcap.measures.strength import statistical_strength
from nlcap.measures.visibility import critical_visibility
from nlcap.support.errors import TooLargeError

MANY_SEQUENCES = 2**10
MEASURES = {  # the JSON key, and the title and unit in a report
    "capacity_alice_to_bob": ("Capacity, Alice to Bob", "bits per round"),
    "capacity_bob_to_alice": ("Capacity, Bob to Alice", "bits per round"),
    "communication_cost": ("Single-shot cost", "bits"),
    "statistical_strength": ("Statistical strength", "bits per trial"),
    "critical_visibility": ("Critical visibility", ""),
}


@dataclass
class Analysis:
    """``skipped`` says why a part is missing, under that part's JSON key."""

    source: str
    reading: Reading
    results: dict[str, Result] = field(default_factory=dict)
    confidence: ConfidenceBound | None = None
    inequality: BellInequality | None = None
    facet: BellInequality | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False

    def facet_violation(self) -> float | None:
        """None if the facet needs a pair of settings that was not measured."""
        box = self.reading.box
        if self.facet is None or self.facet.coefficients[:, :, ~box.measured].any():
            return None
        return self.facet.violation(box)


def analyse(source: str, reading: Reading, level: float, **limits: Any) -> Analysis:
    """A part that is too large is skipped, and Ctrl-C skips all that are left."""
    analysis, box = Analysis(source, reading), reading.box

    def part(key: str, compute: Callable[[Any], Any]) -> Any:
        if analysis.interrupted:
            analysis.skipped[key] = "interrupted"
            return None
        try:
            with watched(MEASURES.get(key, [key.replace("_", " ").capitalize()])[0]) as callback:
                found = compute(callback)
        except (TooLargeError, KeyboardInterrupt) as error:
            analysis.interrupted = isinstance(error, KeyboardInterrupt)
            analysis.skipped[key] = str(error) or "interrupted"
            return None
        if isinstance(found, Result):
            analysis.results[key], analysis.interrupted = found, found.stop_reason == "interrupted"
        return found

    forward = part("capacity_alice_to_bob", lambda f: capacity(box, callback=f, **limits))
    part("capacity_bob_to_alice", lambda f: capacity(box.swapped(), callback=f, **limits))
    part("communication_cost", lambda _: communication_cost(box, known_capacity=forward, **limits))
    part("statistical_strength", lambda f: statistical_strength(box, callback=f, **limits))
    part("critical_visibility", lambda f: critical_visibility(box, callback=f, **limits))
    if box.counts is not None and forward is not None:
        analysis.confidence = part("confidence_bound", lambda _: _confidence(box, level, forward))
    if forward is not None and forward.lower > 0:
        analysis.inequality = part(
            "inequality", lambda _: _with_bound(forward.inequality.normalized())
        )
    if (optimal := analysis.inequality) is not None:
        analysis.facet = part("nearest_facet", lambda _: _with_bound(optimal.nearest_facet()))
    return analysis


def _confidence(box: Box, level: float, forward: Result) -> ConfidenceBound:
    """For a large box the bound takes several more solves, which a local fit does not deserve."""
    if box.shape[1] ** box.shape[3] > MANY_SEQUENCES and forward.lower == 0:
        raise TooLargeError(
            "no nonlocality was shown for the fitted box, so there is none to bound"
        )
    return confidence_bound(box, level)


def _with_bound(inequality: BellInequality) -> BellInequality:
    """Find the local bound now, while progress is shown and a refusal can be noted."""
    _ = inequality.local_bound
    return inequality
