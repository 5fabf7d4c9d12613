"""The rest of a report, in words: the measures of the box, its inequalities, and comparisons."""

from collections.abc import Sequence
from typing import Any

from nlcap.core.result import Result
from nlcap.inequalities import printing
from nlcap.inequalities.inequality import BellInequality
from nlcap.reports.findings import FORWARD, MEASURES, Findings
from nlcap.reports.understood import titled, trials, warnings_of
from nlcap.support.printing import (
    format_floor,
    format_interval,
    format_number,
    format_p,
    format_value,
)

SHOWN_TERMS = 12  # of an inequality in a terminal, where they fill about two lines
SHORT_TITLES = ("A to B", "B to A", "Cost", "Strength", "Visibility")  # those of MEASURES
UNITS = "Capacities, bounds and the cost are in bits per round, and the strength in bits per trial."
MANY_TESTS = "Each row is a test of its own, so among many rows, some will pass by chance."


def value_text(result: Result) -> str:
    """The value if the bounds fix it, and otherwise the bounds."""
    return (format_value if result.converged else format_interval)(result.lower, result.upper)


def subject(analysis: Findings) -> str:
    return "the box" if analysis.box.counts is None else "the fitted box"


def measure_cells(analysis: Findings) -> list[tuple[str, str]]:
    """Each measure's title, and its value with its unit or why it has none."""
    return [
        (title, f"{value_text(analysis.measures[key])} {unit}".strip())
        if key in analysis.measures
        else (title, "skipped")
        for key, (title, unit) in MEASURES.items()
    ]


def interval_cells(analysis: Findings) -> list[tuple[str, str]]:
    """The certified bounds of each measure that has them."""
    cells = []
    for key, result in analysis.measures.items():
        text = format_interval(result.lower, result.upper)
        if result.stop_reason == "bounds_only" and not result.converged:
            text += "; only bounds are known at this size"
        elif not result.converged:
            text += f"; not converged ({result.stop_reason.replace('_', ' ')})"
        cells.append((MEASURES[key][0], text))
    return cells


def interval_note(analysis: Findings) -> str:
    return f"certified for {subject(analysis)}; they cover the solver, and are not error bars"


def facet_violation(analysis: Findings) -> float | None:
    """None if the facet needs a pair of settings that was not measured."""
    box, facet = analysis.box, analysis.facet
    if facet is None or facet.coefficients[:, :, ~box.measured].any():
        return None
    return facet.violation(box)


def facet_words(analysis: Findings) -> tuple[str, str]:
    """Which facet is nearest to the optimal inequality, and whether the box violates it."""
    optimal, facet, excess = analysis.inequality, analysis.facet, facet_violation(analysis)
    assert optimal is not None
    assert facet is not None
    name = f"{facet.name} (cosine {optimal.cosine(facet):.4f})"
    if excess is None:
        return name, "needs unmeasured pairs"
    return name, f"violated by {format_number(excess, 4)}" if excess > 0 else "not violated"


def inequality_rows(analysis: Findings) -> list[tuple[str, str]]:
    """The optimal inequality and the nearest facet, as formulas, and the test for quantum boxes."""

    def written(inequality: BellInequality) -> str:
        C, bound = inequality.coefficients, inequality.local_bound
        return printing.written(C, bound, printing.TEXT, SHOWN_TERMS)

    rows, optimal = [], analysis.inequality
    if optimal is not None:
        violation = optimal.violation(analysis.box)
        rows.append(
            ("Inequality", f"{written(optimal)}, violated by {format_number(violation, 4)}")
        )
        first = analysis.box.labels.alice_outcomes[0], analysis.box.labels.bob_outcomes[0]
        if printing.uses_correlators(optimal.coefficients) and not {"0", "+1", "+"}.issuperset(
            first
        ):
            rows.append(("", "Alice's outcome {} and Bob's outcome {} count as +1.".format(*first)))
    elif "inequality" not in analysis.skipped and FORWARD in analysis.measures:
        rows.append(("Inequality", "none, since the capacity was not shown to be above zero"))
    if analysis.facet is not None:
        name, met = facet_words(analysis)
        rows.append(("Facet", f"the nearest known is {name}: {written(analysis.facet)}, {met}"))
    return rows + quantum_rows(analysis)


def skipped_rows(analysis: Findings) -> list[tuple[str, str]]:
    """The skipped parts that the head of the report does not explain, grouped by their reason."""
    reasons: dict[str, list[str]] = {}
    for key, why in analysis.skipped.items():
        if key not in (FORWARD, "p_value", "guaranteed_bound"):
            reasons.setdefault(why, []).append(key.replace("_", " "))
    return [("Skipped", f"{', '.join(names)}: {why}") for why, names in reasons.items()]


def comparison_tables(analyses: Sequence[Findings]) -> list[list[tuple[str, ...]]]:
    """Two tables with a row for each file or group: one of statistics, and one of measures."""
    by = ", ".join(analyses[0].reading.group) if len({a.source for a in analyses}) == 1 else ""
    level, bell = f"{100 * analyses[0].level:g}%", "Bell value" if analyses[0].given else "S"
    first = (by or "File", "Trials", bell, "p-value", "Capacity", f"Guaranteed, {level}")
    statistics: list[tuple[str, ...]] = [(*first, "Signalling p", "")]
    measures: list[tuple[str, ...]] = [(by or "File", *SHORT_TITLES, f"A to B, about {level}")]
    for each in analyses:
        box, found, total = each.box, each.measures, trials(each.box)
        name = ", ".join(each.reading.group.values()) if by else titled(each.source, each.reading)
        sure, likely = (
            f">= {format_floor(bound.lower)}" if bound else "-"
            for bound in (each.guaranteed_bound, box.raw and each.confidence_bound)
        )
        values = [value_text(found[key]) if key in found else "-" for key in MEASURES]
        has_bar = each.capacity and each.capacity.error and found[FORWARD].converged
        statistics.append(
            (
                name,
                "-" if total is None else f"{total:,.0f}",
                str(each.bell_value or each.chsh or "-"),
                format_p(each.p_value.log10) if each.p_value else "-",
                str(each.capacity) if has_bar else values[0],
                sure,
                f"{box.signalling.p_value:.2g}" if box.signalling else "-",
                "see the WARNING" if all_warnings(each) else "",
            )
        )
        measures.append((name, *values, likely))
    return [statistics, measures]


def comparison_notes(analyses: Sequence[Findings]) -> list[tuple[str, str]]:
    """What the tables rest on, and why a row has no guarantee."""
    rows = [("Units", UNITS)]
    if any(each.chsh and not each.given for each in analyses):
        rows.append(("CHSH", "S has the signs and settings that make it greatest in each row."))
    sentences = (each.p_value.assumptions for each in analyses if each.p_value)
    if sentence := min(sentences, key=len, default=None):  # a longer one adds its own signalling
        rows.append(("Assumes", f"{sentence} {MANY_TESTS}"))
    reasons = dict.fromkeys(each.skipped.get("guaranteed_bound") for each in analyses)
    return rows + [("No guarantee", f"A row has none if {reason}.") for reason in reasons if reason]


def is_refuted(analysis: Findings) -> bool:
    """Whether the counts are further from any quantum box than sampling error explains."""
    return bool(analysis.quantum and analysis.quantum.significant)


def quantum_warnings(analysis: Findings) -> list[str]:
    if not is_refuted(analysis):
        return []
    return [
        f"no quantum source could give these counts: the fitted box {_excess(analysis)}, which is "
        "more than sampling error explains. Check for discarded trials, subtracted background, "
        "or settings that were known in advance."
    ]


def all_warnings(analysis: Findings) -> list[str]:
    return warnings_of(analysis.reading) + quantum_warnings(analysis)


def quantum_rows(analysis: Findings) -> list[tuple[str, str]]:
    if analysis.quantum is None:
        return []
    test, significant = analysis.quantum
    if test.bound is None:
        found = "passes" if test.stop_reason == "converged" else "was not decided by"
        return [("Quantum", f"the box {found} the test for quantum boxes at level {test.level}")]
    cause = {
        True: "see the warning",
        False: "sampling error can explain that",
        None: "without raw counts, nothing says if noise or rounding explains that",
    }[significant]
    return [("Quantum", f"the box is not quantum, since it {_excess(analysis)}; {cause}")]


def _excess(analysis: Findings) -> str:
    assert analysis.quantum is not None
    return f"exceeds a quantum bound by {100 * analysis.quantum.test.violation:.3g}%"


def quantum_json(analysis: Findings) -> dict[str, Any] | None:
    if analysis.quantum is None:
        return None
    test, significant = analysis.quantum
    return {
        "level": str(test.level),
        "violation": test.violation,
        "significant": significant,
        "stop_reason": test.stop_reason,
        "coefficients": test.inequality and test.inequality.coefficients.tolist(),
        "quantum_bound": test.bound and test.bound.upper,
    }
