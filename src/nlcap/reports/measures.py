"""The rest of a report, in words: the measures of the box, its inequalities, and comparisons."""

from collections.abc import Sequence
from typing import Any

from nlcap.boxes.box import signals_strongly
from nlcap.core.result import Result
from nlcap.inequalities import printing
from nlcap.inequalities.inequality import BellInequality
from nlcap.reports.findings import FORWARD, MEASURES, Findings
from nlcap.reports.understood import is_raw, subject_of, titled, trials, warnings_of
from nlcap.statistics.beyond_quantum import RISK
from nlcap.statistics.estimates import bell_value
from nlcap.statistics.p_value import PValue
from nlcap.support.printing import (
    format_floor,
    format_interval,
    format_level,
    format_number,
    format_p,
    format_tail,
    format_value,
)

SHOWN_TERMS = 12  # of an inequality in a terminal, where they fill about two lines
SHORT_TITLES = ("A to B", "B to A", "Cost, A to B", "Strength", "Visibility")  # those of MEASURES
UNITS = (
    "Capacities, bounds and the cost are in bits per round, and the strength in bits per trial. "
    "All but the column B to A are for messages from Alice to Bob."
)
NOT_SHOWN = (
    "Not shown",
    "No table of results can show that the parties were kept apart, so that neither could learn "
    "the other's setting in time. That rests on how the experiment was built.",
)
NO_RESULT = "A row has no p-value and no bound if its counts signal strongly."
TIMED_OUT = "It was reached in some rows, whose p-values or bounds are missing or needlessly weak."
MANY_TESTS = "Each row is a test of its own, so among many rows, some will pass by chance."


def value_text(result: Result) -> str:
    """The value if the bounds fix it, and otherwise the bounds."""
    return (format_value if result.converged else format_interval)(result.lower, result.upper)


def subject(analysis: Findings) -> str:
    return subject_of(analysis.reading)


def ran_out_of_time(analysis: Findings) -> bool:
    """Whether the time limit cut the p-value or either bound short."""
    results = analysis.p_value, analysis.guaranteed_bound, analysis.confidence_bound
    return any(result and result.timed_out for result in results)


def quotable_p(analysis: Findings) -> PValue | None:
    """The p-value, unless signalling could explain it, or only the clock kept it from rejecting."""
    p = analysis.p_value
    if p is None or signals_strongly(analysis.box):
        return None
    return None if p.timed_out and p.value > 1 - analysis.level else p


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


def raw_violation_note(analysis: Findings) -> str | None:
    """How the violations of the fit compare with that of the raw counts, and why they differ."""
    if analysis.box.counts is None or analysis.inequality is None:
        return None
    facet = None if facet_violation(analysis) is None else analysis.facet
    name, inequality = ("facet", facet) if facet else ("inequality", analysis.inequality)
    excess = bell_value(analysis.box, inequality).value - inequality.local_bound
    met = f"violate the {name} by {format_number(excess, 4)}" if excess > 0 else f"obey the {name}"
    if format_number(excess, 4) == format_number(inequality.violation(analysis.box), 4):
        return None
    data = "raw counts" if is_raw(analysis.box) else "values as given"
    return (
        f"Violations are those of the fitted box. The {data} {met}. The two differ because "
        "measured frequencies signal, if only by chance, and the fit takes that part out."
    )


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
    if note := raw_violation_note(analysis):
        rows.append(("", note))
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
    level, bell = format_level(analyses[0].level), "Bell value" if analyses[0].given else "S"
    first = (by or "File", "Trials", bell, "p-value", "Capacity, A to B", f"Guaranteed, {level}")
    statistics: list[tuple[str, ...]] = [(*first, "Signalling p", "")]
    measures: list[tuple[str, ...]] = [(by or "File", *SHORT_TITLES, f"A to B, about {level}")]
    for each in analyses:
        box, found, total = each.box, each.measures, trials(each.box)
        name = ", ".join(each.reading.group.values()) if by else titled(each.source, each.reading)
        name += " (simulated)" if box.simulated else ""
        sure, likely = (
            f">= {format_floor(bound.lower)}" if bound and not signals_strongly(box) else "-"
            for bound in (each.guaranteed_bound, is_raw(box) and each.confidence_bound)
        )
        values = [value_text(found[key]) if key in found else "-" for key in MEASURES]
        has_bar = each.capacity and each.capacity.error and found[FORWARD].converged
        statistics.append(
            (
                name,
                f"{total:,.0f}" if is_raw(box) else "-",
                str(each.bell_value or each.chsh or "-"),
                format_p(p.log10) if (p := quotable_p(each)) else "-",
                str(each.capacity) if has_bar else values[0],
                sure,
                format_tail(box.signalling.p_value).lstrip("p =") if box.signalling else "-",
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
    if any(each.box.counts is not None and not each.box.simulated for each in analyses):
        rows.append(NOT_SHOWN)
    if any(each.box.counts is None for each in analyses):
        rows.append(("No counts", "A row with no counts describes its table, and not a source."))
    if any(map(ran_out_of_time, analyses)):
        rows.append(("Time limit", TIMED_OUT))
    if any(signals_strongly(each.box) for each in analyses):
        rows.append(("Signalling", NO_RESULT))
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
        f"more than sampling error explains at {1 - RISK:.0%} confidence, for independent trials. "
        "Check for discarded trials, subtracted background, or settings that were known in advance."
    ]


def all_warnings(analysis: Findings) -> list[str]:
    return warnings_of(analysis.reading) + quantum_warnings(analysis)


def quantum_rows(analysis: Findings) -> list[tuple[str, str]]:
    if analysis.quantum is None:
        return []
    test, significant = analysis.quantum
    if test.bound is None:
        found = "passes" if test.stop_reason == "converged" else "was not decided by"
        text = f"{subject(analysis)} {found} the test for quantum boxes at level {test.level}"
        return [
            ("Quantum", text + (", which does not prove it quantum" if found == "passes" else ""))
        ]
    cause = {
        True: "see the warning",
        False: "sampling error was not ruled out as the cause",
        None: "without raw counts, that was not weighed against noise or rounding",
    }[significant]
    return [
        ("Quantum", f"{subject(analysis)} is not quantum, since it {_excess(analysis)}; {cause}")
    ]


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
