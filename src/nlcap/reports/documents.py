"""Results as JSON values."""

from typing import Any

from nlcap.core.result import Result
from nlcap.inequalities.inequality import BellInequality
from nlcap.reports.analysis import Analysis
from nlcap.reports.measures import FORWARD, MEASURES, facet_violation
from nlcap.reports.quantum import all_warnings, quantum_json
from nlcap.reports.understood import reading_json


def _keys(thing: object, keys: str) -> Any:
    return None if thing is None else {key: getattr(thing, key) for key in keys.split()}


def result_json(result: Result) -> dict[str, Any]:
    return _keys(
        result, "value lower upper converged stop_reason tol method solver iterations seconds"
    )


def inequality_json(inequality: BellInequality) -> dict[str, Any]:
    return {"coefficients": inequality.coefficients.tolist(), "local_bound": inequality.local_bound}


def analysis_json(analysis: Analysis) -> dict[str, Any]:
    """The document of ``nlcap analyze --json``. A part that is missing is null."""
    optimal, facet, test = analysis.inequality, analysis.facet, analysis.sequential
    document: dict[str, Any] = {
        "verdict": analysis.verdict,
        "chsh": _keys(analysis.chsh, "value error signs alice bob"),
        "bell_value": _keys(analysis.bell_value, "value error"),
        "p_value": _keys(analysis.p_value, "value log10 method assumptions"),
        "guaranteed_bound": _keys(analysis.guaranteed_bound, "lower level method assumptions"),
        "confidence_bound": _keys(
            analysis.confidence_bound, "lower level method threshold assumptions"
        ),
        "sequential": test and [point._asdict() for point in test.history],
        **dict.fromkeys([*MEASURES, "inequality", "nearest_facet"]),
        **{key: result_json(result) for key, result in analysis.measures.items()},
        "quantum_test": quantum_json(analysis),
        "warnings": all_warnings(analysis),
        "skipped": analysis.skipped,
    }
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
