"""The rows under the verdict: the numbers that an experimenter quotes, and what they rest on."""

from math import log10
from statistics import NormalDist

from nlcap.boxes.box import signals_strongly
from nlcap.reports.findings import FORWARD, Findings
from nlcap.reports.measures import NOT_SHOWN, quotable_p, ran_out_of_time, subject, value_text
from nlcap.reports.understood import is_raw
from nlcap.reports.verdict import passes_tsirelson
from nlcap.statistics.confidence import ConfidenceBound
from nlcap.statistics.correlators import chsh_choices
from nlcap.statistics.estimates import ChshEstimate, chsh_sum, chsh_value
from nlcap.statistics.p_value import METHODS, PValue
from nlcap.support.printing import (
    format_floor,
    format_level,
    format_number,
    format_p,
    listed,
    plural,
)

FEW_TRIALS = 20  # of a pair of settings, below which a standard error is only a rough guide
NOTABLE = 0.5  # standard errors, by which S and the p-value may differ with no word on why
OVERWHELMING = 10  # standard errors; if both show more, nobody asks why they differ
MOST_CHANCES = 16  # probabilities of pairs of settings that are listed: those of 4 × 4 settings
CUT_SHORT = "It was reached. What is given above holds, but may be needlessly weak. Raise it."
DISAGREEMENT = (
    "The p-value comes from another test, which does not reject local realism. So the evidence is "
    "marginal: the better of two tests does not have the confidence of either."
)
STILL_ASSUMED = "The error bars and any approximate bound do assume independent, identical trials."
NO_CHSH = "does not apply: it needs two outcomes a side, and a full 2 x 2 part"
WHAT_IS_REFUTED = (
    "The p-value is against the claim that every trial, given the past, was local. The bound "
    "refutes that every trial, given the past, was a no-signalling box of smaller capacity."
)


def headline_rows(analysis: Findings) -> list[tuple[str, str]]:
    """The headings and texts under the verdict. A row with no heading continues the one above."""
    rows = [*bell_rows(analysis), *_p_rows(analysis), *_capacity_rows(analysis)]
    rows += _guaranteed_rows(analysis)
    if signals_strongly(analysis.box):
        return rows
    if ran_out_of_time(analysis):
        rows.append(("Time limit", CUT_SHORT))
    if result := analysis.p_value or analysis.guaranteed_bound or _approximate_bound(analysis):
        rows += [("Assumes", result.assumptions), *_settings_rows(analysis)]
    return rows


def caveat_rows(analysis: Findings) -> list[tuple[str, str]]:
    """What no table can show, for data that were measured."""
    box, errors = analysis.box, analysis.reading.correlator_errors
    return [] if box.simulated or (box.counts is None and errors is None) else [NOT_SHOWN]


def _approximate_bound(analysis: Findings) -> ConfidenceBound | None:
    """The likelihood bound, if it says anything."""
    bound = analysis.confidence_bound
    return bound if bound and bound.lower > 0 and is_raw(analysis.box) else None


def _guaranteed_rows(analysis: Findings) -> list[tuple[str, str]]:
    if (bound := analysis.guaranteed_bound) is None:
        reason = analysis.skipped.get("guaranteed_bound")
        return [("Guaranteed", f"nothing: {reason}")] if reason else []
    if signals_strongly(analysis.box):
        return [
            ("Guaranteed", "nothing: a bound assumes no signalling, and these counts refute that")
        ]
    claim = f"at least {format_floor(bound.lower)} bits" if bound.lower else "nothing above 0 bits"
    level = f"{format_level(bound.level)} confidence"
    rows = [("Guaranteed", f"{claim} per round from Alice to Bob, at {level}")]
    if (forward := analysis.measures.get(FORWARD)) and bound.lower > forward.upper:
        rows.append(("", "That is above the estimate, by chance or because the source changed."))
    if bound.lower > 0 and (p := quotable_p(analysis)) and p.value > 1 - bound.level:
        rows.append(("", DISAGREEMENT))
    return rows


def _settings_rows(analysis: Findings) -> list[tuple[str, str]]:
    """The distribution that a test relied on, and what exactly such a test refutes."""
    if (pairs := analysis.pair_distribution) is None:
        return []
    drawn = pairs[pairs > 0]
    words = (
        f"uniform over {plural(drawn.size, 'pair')} of settings"
        if drawn.min() == drawn.max()
        else listed([f"{chance:.4g}" for chance in pairs.flat[: MOST_CHANCES + 1]], MOST_CHANCES)
    )
    return [("", f"That distribution is {words}."), ("", WHAT_IS_REFUTED), ("", STILL_ASSUMED)]


def chsh_is_given(analysis: Findings) -> bool:
    """Whether the report's S is the user's own inequality."""
    return analysis.chsh is not None and analysis.chsh.inequality == analysis.given


def bell_rows(analysis: Findings) -> list[tuple[str, str]]:
    """The CHSH value or that of the user's inequality, which need no solver."""
    rows = _value_rows(analysis)
    if analysis.box.counts is not None and not is_raw(analysis.box):
        rows.append(("", "Error bars are right only if these values are numbers of events."))
    return rows


def _value_rows(analysis: Findings) -> list[tuple[str, str]]:
    box, chsh, given = analysis.box, analysis.chsh, analysis.given
    origin = ""
    if box.counts is not None:
        origin = " from the raw counts" if is_raw(box) else " from the values as given"
    if given is not None and not chsh_is_given(analysis):
        text = f"{analysis.bell_value}{origin}, for {given.name or 'your inequality'}"
        return [
            ("Bell value", f"{text}; local sources reach {format_number(given.local_bound, 7)}")
        ]
    if chsh is None:
        advice = ". --merge joins outcomes" if max(box.shape[:2]) > 2 else ""
        return [("CHSH", NO_CHSH + advice)]
    picked = "the signs" if box.shape[2:] == (2, 2) else "the best 2 x 2 part and its signs"
    how = "as you fixed it" if given else f"with {picked} picked from the data"
    rows = [
        ("CHSH", f"S = {chsh}{origin}; local sources reach 2, and quantum ones 2.828"),
        ("", f"S = {chsh_sum(chsh, box.labels)}, {how}"),
    ]
    if (
        given is not None
        and chsh.value <= 2
        and (best := chsh_value(box, errors=analysis.reading.correlator_errors))
        and best.value > 2
    ):
        rows.append(
            (
                "",
                f"S = {chsh_sum(best, box.labels)} gives {best}. If that is the test that you "
                "fixed, the table below has the settings or outcomes in another order, so pass "
                f"--inequality {_flag(best)}.",
            )
        )
    if passes_tsirelson(analysis):
        rows.append(("", "No quantum source gives so high a value, but for chance or a loophole."))
    trials = analysis.reading.correlator_shots
    if box.counts is not None and is_raw(box):
        trials = box.counts.sum(axis=(0, 1))
    if trials is not None:
        fewest = trials[list(chsh.alice)][:, list(chsh.bob)].min()
        if fewest < FEW_TRIALS or not chsh.error:
            rows.append(("", "With so few counts in some cells, the error bars are rough."))
    return rows


def _flag(chsh: ChshEstimate) -> str:
    """The value of ``--inequality`` that names this sum."""
    signs = "".join("+" if sign > 0 else "-" for sign in chsh.signs)
    return f"chsh:{signs}" if chsh.shape[2:] == (2, 2) else "FILE"


def _p_rows(analysis: Findings) -> list[tuple[str, str]]:
    if (p := analysis.p_value) is None:
        reason = analysis.skipped.get("p_value")
        same = reason == analysis.skipped.get("guaranteed_bound")
        return [("p-value", "none; see below" if same else f"none: {reason}")] if reason else []
    if signals_strongly(analysis.box):
        return [("p-value", "none: signalling alone could make it small, with no nonlocality")]
    if quotable_p(analysis) is None:
        return [("p-value", "none: the time limit was reached before the test was finished")]
    rows = [("p-value", f"{format_p(p.log10)} against local realism, {METHODS[p.method]}")]
    if (fixed := analysis.p_if_fixed) is not None and (chsh := analysis.chsh) is not None:
        choices = chsh_choices(chsh)
        rows.append(
            (
                "",
                f"A test of this S, fixed in advance, would give p = {format_p(fixed.log10)}. "
                "You may claim that if the signs and the number of trials were chosen before the "
                f"run, and each trial's settings at random: pass --inequality {_flag(chsh)} with "
                "--pair-distribution uniform, or the distribution that you used. Picking S "
                f"afterwards costs a factor of {choices:,}, which leaves "
                f"p = {format_p(min(0, fixed.log10 + log10(choices)))}, and the best of several "
                "tests is not a p-value at all.",
            )
        )
    elif contrast := _contrast(analysis, p):
        rows.append(("", contrast))
    return rows


def _contrast(analysis: Findings, p: PValue) -> str | None:
    """Why the p-value is not the normal tail of the Bell value, if the two are far apart."""
    given, estimate = analysis.given, analysis.bell_value or analysis.chsh
    if estimate is None or not estimate.error:
        return None
    name = "S" if given is None or chsh_is_given(analysis) else "The Bell value"
    lead = (estimate.value - (2 if given is None else given.local_bound)) / estimate.error
    worth = -NormalDist().inv_cdf(min(p.value, 0.5))  # the p-value, in standard errors
    needed = NormalDist().inv_cdf(analysis.level)
    if max(lead, worth) < needed or abs(lead - worth) <= NOTABLE or min(lead, worth) > OVERWHELMING:
        return None
    place = f"{lead:.1f} standard errors above" if lead > 0 else "not above"
    if lead > worth:
        cause = "it must hold for any number of trials, with no help from the normal law"
        if p.method != "inequality":
            cause += ", and because it spends some trials on learning its bets"
        elif analysis.pair_distribution is None:
            cause += ". If the settings were random, --pair-distribution gives a sharper test"
        return f"{name} is {place} the local bound. The p-value shows less, because {cause}."
    cause = {
        "betting": "the bets weigh each cell by its own noise, and need not follow this sum",
        "sequential": "the bets follow the source in time, and weigh each cell by its own noise",
        "inequality": "the test uses the known chances of the settings, and exact tails",
    }[p.method]
    return f"{name} is {place} the local bound. The p-value shows more, because {cause}."


def _capacity_rows(analysis: Findings) -> list[tuple[str, str]]:
    forward, estimate = analysis.measures.get(FORWARD), analysis.capacity
    if forward is None or estimate is None:
        return [("Capacity", f"skipped: {analysis.skipped[FORWARD]}")]
    has_bar = estimate.error is not None and forward.gap <= estimate.error
    text = f"{estimate if has_bar else value_text(forward)} bits per round, from Alice to Bob"
    if analysis.box.counts is not None and forward.converged and not has_bar:
        text += (
            "; there is no error bar at zero"
            if forward.lower == 0
            else "; the scatter is too small to give an error bar"
        )
    rows = [("Capacity", text)]
    if analysis.reading.is_typed or signals_strongly(analysis.box):
        rows.append(
            ("", f"That is the capacity of {subject(analysis)}, and no bound on its source.")
        )
    if has_bar and max(analysis.box.shape) > 2:
        rows.append(("", "In a table of this size, noise can raise it by more than its error bar."))
    if bound := _approximate_bound(analysis):
        claim = f"at least {format_floor(bound.lower)} bits from Alice to Bob"
        level = f"about {format_level(bound.level)} confidence"
        rows.append(("", f"{claim} at {level}, by the likelihood region, which is approximate"))
    return rows


def growth_cells(analysis: Findings, most: int = 6) -> list[tuple[str, ...]]:
    """The evidence of a sequential test after some numbers of trials, each a third of the next."""
    if analysis.sequential is None or signals_strongly(analysis.box):
        return []
    shown = [analysis.sequential.history[-1]]
    for point in reversed(analysis.sequential.history):
        if 0 < 3 * point.trials <= shown[-1].trials and shown[-1].log10 < 0 and len(shown) < most:
            shown.append(point)
    rows = [(plural(n, "trial"), format_p(p), format_floor(bits)) for n, p, bits in reversed(shown)]
    return [("After", "p-value", "Bits, A to B, at least"), *rows]
