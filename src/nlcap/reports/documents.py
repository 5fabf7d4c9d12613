"""An analysis as JSON values."""

from typing import Any

from nlcap.boxes.box import signals_strongly
from nlcap.reports.findings import FORWARD, MEASURES, SEED, Findings
from nlcap.reports.measures import all_warnings, facet_violation, quantum_json, quotable_p
from nlcap.reports.results import attributes, inequality_json, result_json
from nlcap.reports.understood import reading_json
from nlcap.reports.verdict import verdict


def analysis_json(analysis: Findings) -> dict[str, Any]:
    """The document of ``nlcap analyze --json``. A part that is missing is null."""
    optimal, facet, test = analysis.inequality, analysis.facet, analysis.sequential
    document: dict[str, Any] = {
        "verdict": verdict(analysis),
        "chsh": attributes(analysis.chsh, "value error signs alice bob"),
        "bell_value": attributes(analysis.bell_value, "value error"),
        "p_value": attributes(analysis.p_value, "value log10 method assumptions timed_out"),
        "guaranteed_bound": attributes(
            analysis.guaranteed_bound, "lower level method assumptions timed_out"
        ),
        "confidence_bound": attributes(
            analysis.confidence_bound, "lower level method threshold assumptions timed_out"
        ),
        "sequential": test and [point._asdict() for point in test.history],
        **dict.fromkeys([*MEASURES, "inequality", "nearest_facet"]),
        **{key: result_json(result) for key, result in analysis.measures.items()},
        "quantum_test": quantum_json(analysis),
        "warnings": all_warnings(analysis),
        "skipped": analysis.skipped,
        "sha256": analysis.sha256,
        "seed": SEED,
    }
    if signals_strongly(analysis.box):  # as the bounds are withdrawn
        document["sequential"] = test and [
            point | {"lower": 0.0} for point in document["sequential"]
        ]
    if analysis.p_value is not None:
        document["p_value"]["quotable"] = quotable_p(analysis) is not None
    if analysis.capacity is not None:
        document[FORWARD]["error"] = analysis.capacity.error
    if optimal is not None:
        violation = optimal.violation(analysis.box)
        document["inequality"] = inequality_json(optimal) | {"violation": violation}
    if optimal is not None and facet is not None:
        about = {"name": facet.name, "cosine": optimal.cosine(facet)}
        about["violation"] = facet_violation(analysis)
        document["nearest_facet"] = inequality_json(facet) | about
    return reading_json(analysis.source, analysis.reading) | document
