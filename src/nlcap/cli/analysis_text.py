"""An analysis in words, and as JSON."""

from collections.abc import Sequence
from typing import Any

from nlcap.cli.analysis import MEASURES, Analysis
from nlcap.cli.report import inequality_json, result_json
from nlcap.cli.understood import reading_json, titled, trials, warnings_of
from nlcap.inequalities import printing
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.result import Result
from nlcap.support.printing import format_floor, format_interval, format_value

SHOWN_TERMS = 12  # of an inequality, so that the report fits one screen
COLUMNS = ("A to B", "B to A", "Cost", "Strength", "Visibility")  # MEASURES, in short
UNITS = "Capacities and the cost are in bits per round, and the strength in bits per trial."


def value_text(result: Result) -> str:
    """The value if the bounds fix it, and otherwise the bounds."""
    return (format_value if result.converged else format_interval)(result.lower, result.upper)


def measure_cells(analysis: Analysis) -> list[tuple[str, str, str]]:
    """Each measure's title, its value with its unit, and its bounds or why it has none."""
    cells = []
    for key, (title, unit) in MEASURES.items():
        if (result := analysis.results.get(key)) is None:
            cells.append((title, "skipped", analysis.skipped[key]))
            continue
        if result.converged:
            note = f"certified in {format_interval(result.lower, result.upper)}"
        elif result.stop_reason == "bounds_only":
            note = "certified; only bounds are known at this size"
        else:
            note = f"certified, but not converged ({result.stop_reason.replace('_', ' ')})"
        cells.append((title, f"{value_text(result)} {unit}".strip(), note))
    return cells


def finding_rows(analysis: Analysis, terms: int = SHOWN_TERMS) -> list[tuple[str, str]]:
    """The confidence bound, the optimal inequality and the nearest facet."""

    def written(inequality: BellInequality) -> str:
        return printing.written(
            inequality.coefficients, inequality.local_bound, printing.TEXT, terms
        )

    rows, optimal, facet = [], analysis.inequality, analysis.facet
    if (bound := analysis.confidence) is not None:
        claim = f"the capacity from Alice to Bob is at least {format_floor(bound.lower)} bits"
        rows.append(
            (
                "Confidence",
                f"at {100 * bound.level:g}%, {claim} (likelihood region). "
                "The bounds above are for the fitted box, and are not error bars.",
            )
        )
    if optimal is not None:
        violation = optimal.violation(analysis.reading.box)
        rows.append(("Inequality", f"{written(optimal)}, violated by {violation:.4g}"))
    elif "inequality" not in analysis.skipped and "capacity_alice_to_bob" in analysis.results:
        rows.append(("Inequality", "none, since the capacity was not shown to be above zero"))
    if optimal is not None and facet is not None:
        excess = analysis.facet_violation()
        met = (
            "needs unmeasured pairs"
            if excess is None
            else f"violated by {excess:.4g}"
            if excess > 0
            else "not violated"
        )
        rows.append(
            (
                "Facet",
                f"the nearest known is {facet.name} (cosine {optimal.cosine(facet):.4f}): "
                f"{written(facet)}, {met}",
            )
        )
    extra = {key: why for key, why in analysis.skipped.items() if key not in MEASURES}
    return rows + [("Skipped", f"{key.replace('_', ' ')}: {why}") for key, why in extra.items()]


def comparison_cells(analyses: Sequence[Analysis], level: float) -> list[tuple[str, ...]]:
    """A header, and then one row for each file or group."""
    by = ", ".join(analyses[0].reading.group) if len({a.source for a in analyses}) == 1 else ""
    rows: list[tuple[str, ...]] = [
        (by or "File", "Trials", *COLUMNS, f"A to B, {100 * level:g}%", "Signalling p")
    ]
    for analysis in analyses:
        box, results, bound = analysis.reading.box, analysis.results, analysis.confidence
        total, group = trials(box), ", ".join(analysis.reading.group.values())
        test = "-" if box.signalling is None else f"{box.signalling.p_value:.2g}"
        rows.append(
            (
                group if by else titled(analysis.source, analysis.reading),
                "-" if total is None else f"{total:,.0f}",
                *(value_text(results[key]) if key in results else "-" for key in MEASURES),
                "-" if bound is None else f">= {format_floor(bound.lower)}",
                test + " WARNING" * bool(warnings_of(analysis.reading)),
            )
        )
    return rows


def analysis_json(analysis: Analysis) -> dict[str, Any]:
    """A part that does not apply, or was skipped, is null."""
    box = analysis.reading.box
    bound = analysis.confidence
    optimal = analysis.inequality
    facet = analysis.facet
    document: dict[str, Any] = dict.fromkeys(
        [*MEASURES, "confidence_bound", "inequality", "nearest_facet"]
    )
    document |= {key: result_json(result) for key, result in analysis.results.items()}
    if bound is not None:
        keys = "lower", "level", "method", "threshold", "assumptions"
        document["confidence_bound"] = {key: getattr(bound, key) for key in keys}
    if optimal is not None:
        document["inequality"] = inequality_json(optimal) | {"violation": optimal.violation(box)}
    if optimal is not None and facet is not None:
        about = {
            "name": facet.name,
            "cosine": optimal.cosine(facet),
            "violation": analysis.facet_violation(),
        }
        document["nearest_facet"] = inequality_json(facet) | about
    return (
        reading_json(analysis.source, analysis.reading) | document | {"skipped": analysis.skipped}
    )
