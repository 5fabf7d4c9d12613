"""The verdict of a report. It claims only what its data can show, and says what it assumes."""

import numpy as np

from nlcap.boxes.box import signals_strongly
from nlcap.boxes.validation import PREPARE_AND_MEASURE, has_one_outcome
from nlcap.inequalities.inequality import BellInequality
from nlcap.reports.findings import FORWARD, Findings
from nlcap.reports.measures import is_refuted, quotable_p, subject, value_text
from nlcap.reports.understood import is_raw
from nlcap.statistics.correlators import Lead, chsh_choices, lead_of
from nlcap.statistics.estimates import TSIRELSON
from nlcap.support.printing import ZERO, format_floor, format_level, format_p

ROUNDING = 1e-9  # by which a computed S may pass a limit that the box only reaches
FAR_ERRORS = 3  # standard errors above Tsirelson's bound, which chance gives once in 700 runs
FAIR_SAMPLING = "fair sampling if undetected trials were left out, as they are from coincidences"


def verdict(analysis: Findings) -> str:
    """The finding, what it assumes, and then any warning that bears on it."""
    box = analysis.box
    sentences = ["Simulated, not measured"] if box.simulated else []
    data = "these counts" if is_raw(box) else "if they are numbers of events, these values"
    if box.counts is not None and signals_strongly(box):
        advice = ": find the cause before you quote any number below"
        if has_one_outcome(box.counts):
            advice = f". {PREPARE_AND_MEASURE.removesuffix('.')}"
        sentences.append(f"{data.capitalize()} signal strongly, so no box describes them{advice}")
    else:
        finding, assumed = _finding(analysis)
        sentences.append(finding)
        if assumed:
            sentences.append(f"That assumes {assumed}, and {FAIR_SAMPLING}")
        if box.signalling is not None and box.signalling.signals:
            sentences.append(f"But {data} also signal, so read the warning first")
        elif is_refuted(analysis):
            sentences.append("But no quantum source could give them, so read the warning first")
        elif analysis.reading.correlator_errors is not None and passes_tsirelson(analysis):
            sentences.append("But no quantum source gives so high an S, so check the data first")
    if analysis.reading.doubts:
        sentences.append("This holds only if the file was read rightly: see the warning")
    return ". ".join(sentences) + "."


def passes_tsirelson(analysis: Findings) -> bool:
    """Whether S is above what any quantum source gives, by more than chance."""
    if (chsh := analysis.chsh) is None:
        return False
    error, shots = chsh.error or 0, analysis.reading.correlator_shots
    if shots is not None:  # few can all agree by luck, so take the greatest error that they allow
        error = max(error, (1 / shots[np.ix_(chsh.alice, chsh.bob)]).sum() ** 0.5)
    return bool(chsh.value - FAR_ERRORS * error > TSIRELSON + ROUNDING)


def _finding(analysis: Findings) -> tuple[str, str]:
    """The finding and, if it is about the source and not only the table, what it assumes."""
    if rejection := _rejection(analysis):
        is_iid, is_fixed = analysis.pair_distribution is None, analysis.given is not None
        assumed = "independent, identical trials" if is_iid else "random settings"
        if is_fixed:
            what = "an inequality" if is_iid else "an inequality and a number of trials"
            assumed = f"{what} fixed before the run, {assumed}"
        return rejection, assumed
    forward, it = analysis.measures.get(FORWARD), _subject(analysis)
    is_typed = analysis.reading.is_typed
    if is_local(analysis):
        caveat = ". That does not show that a source behind it is" if is_typed else ""
        return f"{it} is local, to within numerical error{caveat}", ""
    if forward is None or forward.lower == 0:
        if (visibility := analysis.measures.get("critical_visibility")) and visibility.upper < 1:
            return f"{it} is nonlocal, but its capacity was not shown to be above zero", ""
        if analysis.box.counts is None and analysis.chsh and analysis.chsh.value > 2 + ROUNDING:
            return f"{it} is nonlocal, since it violates CHSH, but its capacity was not found", ""
        return f"{it} was not shown to be either local or nonlocal", ""
    if analysis.box.counts is not None:
        return _not_rejected(analysis), ""
    cost = f"{value_text(forward)} bits per round from Alice to Bob"
    if analysis.reading.correlator_errors is not None:
        return _by_error_bars(analysis, cost)
    lack = "No counts or errors were read, so" if is_typed else "Without counts or errors,"
    return f"{it} is nonlocal: imitating it takes {cost}. {lack} nothing follows about a source", ""


def _subject(analysis: Findings) -> str:
    if analysis.box.counts is not None:
        return f"The box that fits these {'counts' if is_raw(analysis.box) else 'values'}"
    return subject(analysis).capitalize() if analysis.reading.is_typed else "This box"


def _confidence(analysis: Findings) -> str:
    return f"{format_level(analysis.level)} confidence"


def _rejection(analysis: Findings) -> str | None:
    """What the guaranteed results say, if they reject local realism."""
    p, bound = quotable_p(analysis), analysis.guaranteed_bound
    if p is not None and p.value <= 1 - analysis.level:
        claim = f"These counts reject local realism (p = {format_p(p.log10)})"
    elif p is None and bound is not None and bound.lower > 0:  # a local source has no capacity
        claim = "These counts reject local realism (the search for a p-value did not finish)"
    else:
        return None
    if bound is None or (bound.lower == 0 and bound.timed_out):
        return f"{claim}, but the search for a bound on the capacity did not finish"
    if bound.lower == 0:
        return f"{claim}, though they guarantee no capacity above zero from Alice to Bob"
    source = "their source" if analysis.pair_distribution is None else "their source at its best"
    cost = f"at least {format_floor(bound.lower)} bits per round from Alice to Bob"
    return f"{claim}, and imitating {source} takes {cost}, at {_confidence(analysis)}"


def _not_rejected(analysis: Findings) -> str:
    """For counts whose fit is nonlocal."""
    fit, p = f"{_subject(analysis)} is nonlocal", analysis.p_value
    fails = f"does not reject local realism at {_confidence(analysis)}"
    if p is None:
        return f"{fit}, but there is no p-value to say that their source is"
    if p.timed_out:
        return f"{fit}, but the time limit was reached before their source could be tested"
    if p.method == "inequality":
        return f"{fit}, but your test {fails}"
    if (fixed := analysis.p_if_fixed) is None or fixed.value > 1 - analysis.level:
        return f"{fit}, but that may be noise: betting on them {fails}"
    return (
        "These counts look nonlocal, but they are too few for betting to reject local realism at "
        f"{_confidence(analysis)}; that takes a test that was fixed in advance"
    )


def _by_error_bars(analysis: Findings, cost: str) -> tuple[str, str]:
    """For a nonlocal table of correlators with errors."""
    it, leads = subject(analysis), _leads(analysis)
    if not leads:
        return f"{it.capitalize()} is nonlocal, but its source was not tested by these errors", ""
    name, lead = min(leads.items(), key=lambda item: (item[1].chance, -item[1].errors))
    figure = f"{lead.errors:.1f}" if lead.errors >= 0.1 else "under 0.1"
    place = f"{figure} standard errors above" if lead.errors > 0 else "not above"
    if analysis.reading.correlator_shots is not None:
        name = f"allowing for the number of shots, {name}"
    if len(leads) * lead.chance <= 1 - analysis.level:
        fixed = "" if analysis.given is None else "an inequality fixed before the run, "
        return (
            f"These correlators are nonlocal by their error bars: {name} is {place} the local "
            f"bound. That is approximate, and no p-value. Imitating {it} takes {cost}",
            f"{fixed}independent and normal errors",
        )
    is_picked = analysis.given is None and lead.errors > 1
    why = ", which is too little for a sum that was picked from the data" if is_picked else ""
    return (
        f"These correlators were not shown to come from a nonlocal source, at "
        f"{_confidence(analysis)}: {name} is {place} the local bound{why}",
        "",
    )


def _leads(analysis: Findings) -> dict[str, Lead]:
    """The user's inequality alone; or else CHSH and, in a larger table, the optimal inequality."""
    reading, chsh, optimal = analysis.reading, analysis.chsh, analysis.inequality
    tests: dict[str, tuple[BellInequality, int | None]] = {}
    if analysis.given is not None:
        tests["your Bell value"] = analysis.given, 1
    else:
        if chsh is not None:
            tests["S"] = chsh.inequality, chsh_choices(chsh)
        if optimal is not None and max(analysis.box.shape) > 2:
            tests["the inequality below"] = optimal, None
    assert reading.correlator_errors is not None
    noise = reading.correlator_errors, reading.correlator_shots
    leads = {
        name: lead_of(reading.box, it, *noise, choices) for name, (it, choices) in tests.items()
    }
    return {name: lead for name, lead in leads.items() if lead is not None}


def is_local(analysis: Findings) -> bool:
    """Whether the box was shown to be local, by its visibility or else by its capacity."""
    forward, visibility = map(analysis.measures.get, (FORWARD, "critical_visibility"))
    if visibility is not None and (visibility.upper < 1 or visibility.lower == 1):
        return visibility.lower == 1
    return forward is not None and forward.lower == 0 and forward.upper <= ZERO
