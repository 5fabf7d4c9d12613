"""The verdict of a report. It claims only what its data can show, and says what it assumes."""

from math import comb
from statistics import NormalDist

from nlcap.boxes.box import signals_strongly
from nlcap.reports.findings import FORWARD, Findings
from nlcap.reports.measures import is_refuted, quotable_p, subject, value_text
from nlcap.statistics.estimates import ChshEstimate
from nlcap.support.printing import ZERO, format_floor, format_p

ROUNDING = 1e-9  # by which a computed S may pass a limit that the box only reaches
FAIR_SAMPLING = "fair sampling if undetected trials were left out, as they are from coincidences"
SIGNALS = (
    "These counts signal strongly, so no box describes them: find the cause before you quote any "
    "number below."
)


def verdict(analysis: Findings) -> str:
    """The finding, what it assumes, and the gravest warning if there is any."""
    box = analysis.box
    sentences = ["Simulated, not measured"] if box.simulated else []
    if signals_strongly(box):
        return ". ".join([*sentences, SIGNALS])
    finding, assumed = _finding(analysis)
    if box.signalling is not None and box.signalling.signals:
        finding += "; but they also signal, so read the warning first"
    elif is_refuted(analysis):
        finding += "; but no quantum source could give them, so read the warning first"
    sentences.append(finding)
    if assumed:
        sentences.append(f"That assumes {assumed}, and {FAIR_SAMPLING}")
    if analysis.reading.doubts:
        sentences.append("This holds only if the file was read rightly: see the warning")
    return ". ".join(sentences) + "."


def _finding(analysis: Findings) -> tuple[str, str]:
    """The finding and, if it is about the source and not only the table, what it assumes."""
    if rejection := _rejection(analysis):
        is_iid = analysis.pair_distribution is None
        return rejection, "independent, identical trials" if is_iid else "random settings"
    forward, it = analysis.measures.get(FORWARD), _subject(analysis)
    if is_local(analysis):
        return f"{it} is local, to within numerical error", ""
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
    caveat = "Without counts or errors, nothing follows about any source"
    return f"{it} is nonlocal: imitating it takes {cost}. {caveat}", ""


def _subject(analysis: Findings) -> str:
    if analysis.box.counts is not None:
        return "The box that fits these counts"
    return subject(analysis).capitalize() if analysis.reading.is_typed else "This box"


def _confidence(analysis: Findings) -> str:
    return f"{100 * analysis.level:.15g}% confidence"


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
    """For a nonlocal table of correlators with errors, which the normal law must speak for."""
    it, given, estimate = subject(analysis), analysis.given, analysis.bell_value or analysis.chsh
    if estimate is None or not estimate.error:
        return f"{it.capitalize()} is nonlocal, but its errors give no test of its source", ""
    name, bound, tests = "S", 2.0, 1
    if given is not None:
        name, bound = "your Bell value", given.local_bound
    elif analysis.chsh is not None:
        tests = chsh_choices(analysis.chsh)
    lead = (estimate.value - bound) / estimate.error
    if NormalDist().cdf(-lead) * tests <= 1 - analysis.level:
        return (
            f"These correlators are nonlocal by their error bars: {name} is {lead:.1f} standard "
            f"errors above the local bound, though with no counts there is no p-value. Imitating "
            f"{it} takes {cost}",
            "independent, normal errors",
        )
    where = f"only {lead:.2g} standard errors above" if lead > 0 else "not above"
    picked = ", and was picked from the data" if tests > 1 and lead > 1 else ""
    return (
        f"These correlators do not show that their source is nonlocal, at {_confidence(analysis)}: "
        f"{name} is {where} the local bound{picked}",
        "",
    )


def chsh_choices(chsh: ChshEstimate) -> int:
    """Among how many sums S was picked: the signs of CHSH, and two settings of each party."""
    _, _, A, B = chsh.shape
    return 8 * comb(A, 2) * comb(B, 2)


def is_local(analysis: Findings) -> bool:
    """Whether the box was shown to be local, by its visibility or else by its capacity."""
    forward, visibility = map(analysis.measures.get, (FORWARD, "critical_visibility"))
    if visibility is not None and (visibility.upper < 1 or visibility.lower == 1):
        return visibility.lower == 1
    return forward is not None and forward.lower == 0 and forward.upper <= ZERO
