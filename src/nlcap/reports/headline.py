"""The head of a report, in words: the verdict, and the numbers that an experimenter quotes."""

from itertools import product
from math import comb, log10

from nlcap.boxes.box import signals_strongly
from nlcap.reports.findings import FORWARD, Findings
from nlcap.reports.measures import is_refuted, value_text
from nlcap.statistics.estimates import TSIRELSON, ChshEstimate, chsh_value
from nlcap.statistics.p_value import METHODS
from nlcap.support.printing import ZERO, format_floor, format_number, format_p, listed, plural

FEW_TRIALS = 20  # of a pair of settings, below which a standard error is only a rough guide
FAR_ERRORS = 3  # standard errors above Tsirelson's bound, which chance gives once in 700 runs
ROUNDING = 1e-9  # by which a computed S may pass a limit that the box only reaches
MOST_CHANCES = 16  # probabilities of pairs of settings that are listed: those of 4 × 4 settings
TIMED_OUT = (
    "It was reached, so the p-value and the bounds hold, but may be needlessly weak. Raise it."
)
NO_CHSH = "does not apply: it needs two outcomes a side, and a full 2 x 2 part"
WHAT_IS_REFUTED = (
    "The p-value is against the claim that every trial, given the past, was local. The bound "
    "refutes that every trial, given the past, was a no-signalling box of smaller capacity."
)


def verdict(analysis: Findings) -> str:
    """The finding in one sentence, qualified by the gravest warning if there is any."""
    box, finding = analysis.box, _finding(analysis)
    if signals_strongly(box):
        return (
            "These counts signal strongly, so no box describes them: find the cause before you "
            "quote any number below."
        )
    if box.signalling is not None and box.signalling.signals:
        return f"{finding}; but they also signal, so read the warning first."
    if is_refuted(analysis):
        return f"{finding}; but no quantum source could give them, so read the warning first."
    if analysis.reading.doubts:
        return f"{finding}, if the file was read rightly: see the warning."
    return f"{finding}."


def _finding(analysis: Findings) -> str:
    forward, p, bound = analysis.measures.get(FORWARD), analysis.p_value, analysis.guaranteed_bound
    confidence = f"{100 * analysis.level:g}% confidence"
    if p is not None and p.value <= 1 - analysis.level:
        claim = f"These counts reject local realism (p = {format_p(p.log10)})"
        if bound is None or bound.lower == 0:
            if bound is None or bound.timed_out:
                return f"{claim}, but the search for a bound on the capacity did not finish"
            return f"{claim}, though they guarantee no capacity above zero"
        cost = f"at least {format_floor(bound.lower)} bits per round"
        source = (
            "their source" if analysis.pair_distribution is None else "their source at its best"
        )
        return f"{claim}, and imitating {source} takes {cost}, at {confidence}"
    subject = "This box" if analysis.box.counts is None else "The box that fits these counts"
    if is_local(analysis):
        return f"{subject} is local, to within numerical error"
    if forward is None or forward.lower == 0:
        if (visibility := analysis.measures.get("critical_visibility")) and visibility.upper < 1:
            return f"{subject} is nonlocal, but its capacity was not shown to be above zero"
        if analysis.box.counts is None and analysis.chsh and analysis.chsh.value > 2 + ROUNDING:
            return f"{subject} is nonlocal, since it violates CHSH, but its capacity was not found"
        return f"{subject} was not shown to be either local or nonlocal"
    if analysis.box.counts is None and analysis.reading.correlator_errors is None:
        return f"{subject} is nonlocal: imitating it takes {value_text(forward)} bits per round"
    if p is None:
        return f"{subject} is nonlocal, but there is no p-value to say that their source is"
    if p.method == "inequality":
        return f"{subject} is nonlocal, but your test does not reject local realism at {confidence}"
    if p.timed_out:
        return f"{subject} is nonlocal, but the time limit was reached before it could be tested"
    if (fixed := analysis.p_if_fixed) is None or fixed.value > 1 - analysis.level:
        return (
            f"{subject} is nonlocal, but that may be noise: betting on them does not reject local "
            f"realism at {confidence}"
        )
    return (
        f"These counts look nonlocal, but they are too few for betting to reject local realism at "
        f"{confidence}; that takes a test that was fixed in advance"
    )


def is_local(analysis: Findings) -> bool:
    """Whether the box was shown to be local, by its visibility or else by its capacity."""
    forward, visibility = map(analysis.measures.get, (FORWARD, "critical_visibility"))
    if visibility is not None and (visibility.upper < 1 or visibility.lower == 1):
        return visibility.lower == 1
    return forward is not None and forward.lower == 0 and forward.upper <= ZERO


def headline_rows(analysis: Findings) -> list[tuple[str, str]]:
    """The headings and texts under the verdict. A row with no heading continues the one above."""
    rows = [*_bell_rows(analysis), *_p_rows(analysis), *_capacity_rows(analysis)]
    guaranteed = analysis.guaranteed_bound
    if guaranteed is not None:
        bits, level = format_floor(guaranteed.lower), f"{100 * guaranteed.level:g}%"
        claim = f"at least {bits} bits" if guaranteed.lower else "nothing above 0 bits"
        claim += f" per round, at {level} confidence"
        if signals_strongly(analysis.box):
            claim = "nothing: a bound assumes no signalling, and these counts refute that"
        rows.append(("Guaranteed", claim))
        if (forward := analysis.measures.get(FORWARD)) and guaranteed.lower > forward.upper:
            rows.append(("", "That is above the estimate, so the source seems to have changed."))
    elif "guaranteed_bound" in analysis.skipped:
        rows.append(("Guaranteed", f"nothing: {analysis.skipped['guaranteed_bound']}"))
    if any(
        each and each.timed_out
        for each in (analysis.p_value, guaranteed, analysis.confidence_bound)
    ):
        rows.append(("Time limit", TIMED_OUT))
    if result := analysis.p_value or guaranteed:
        rows.append(("Assumes", result.assumptions))
        rows += _settings_rows(analysis)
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
    return [("", f"That distribution is {words}."), ("", WHAT_IS_REFUTED)]


def chsh_is_given(analysis: Findings) -> bool:
    """Whether the report's S is the user's own inequality."""
    return analysis.chsh is not None and analysis.chsh.inequality == analysis.given


def chsh_sum(analysis: Findings, chsh: ChshEstimate) -> str:
    """S written out under the file's labels, as in "E(0, 0) + E(0, 1) + ..."."""
    labels = analysis.box.labels
    terms = (
        f"{'+' if sign > 0 else '-'} E({labels.alice_settings[a]}, {labels.bob_settings[b]})"
        for sign, (a, b) in zip(chsh.signs, product(chsh.alice, chsh.bob), strict=True)
    )
    return " ".join(terms).removeprefix("+ ")


def _bell_rows(analysis: Findings) -> list[tuple[str, str]]:
    box, chsh, given = analysis.box, analysis.chsh, analysis.given
    origin = ""
    if box.counts is not None:
        origin = " from the raw counts" if box.raw else " from the values as given"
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
        ("", f"S = {chsh_sum(analysis, chsh)}, {how}"),
    ]
    if given is not None and chsh.value <= 2 and (best := chsh_value(box)) and best.value > 2:
        rows.append(
            (
                "",
                f"S = {chsh_sum(analysis, best)} gives {best}. If that is the test that you "
                "fixed, the table below has the settings or outcomes in another order, so pass "
                f"--inequality {_flag(best)}.",
            )
        )
    if chsh.value - FAR_ERRORS * (chsh.error or 0) > TSIRELSON + ROUNDING:
        rows.append(("", "No quantum source gives so high a value, but for chance or a loophole."))
    if box.counts is not None and not box.raw:
        rows.append(("", "Error bars are right only if these values are numbers of events."))
    elif box.counts is not None:
        fewest = box.counts.sum(axis=(0, 1))[list(chsh.alice)][:, list(chsh.bob)].min()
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
    rows = [("p-value", f"{format_p(p.log10)} against local realism, {METHODS[p.method]}")]
    if (fixed := analysis.p_if_fixed) is not None and (chsh := analysis.chsh) is not None:
        _, _, A, B = chsh.shape
        choices = 8 * comb(A, 2) * comb(B, 2)  # the signs of CHSH, and two settings of each party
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
    return rows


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
    if has_bar and max(analysis.box.shape) > 2:
        rows.append(("", "In a table of this size, noise can raise it by more than its error bar."))
    if (bound := analysis.confidence_bound) is not None and bound.lower > 0 and analysis.box.raw:
        claim = f"at least {format_floor(bound.lower)} bits at about {100 * bound.level:g}%"
        rows.append(("", f"{claim} confidence, by the likelihood region, which is approximate"))
    return rows


def growth_cells(analysis: Findings, most: int = 6) -> list[tuple[str, ...]]:
    """The evidence of a sequential test after some numbers of trials, each a third of the next."""
    if analysis.sequential is None:
        return []
    shown = [analysis.sequential.history[-1]]
    for point in reversed(analysis.sequential.history):
        if 0 < 3 * point.trials <= shown[-1].trials and shown[-1].log10 < 0 and len(shown) < most:
            shown.append(point)
    rows = [(plural(n, "trial"), format_p(p), format_floor(bits)) for n, p, bits in reversed(shown)]
    return [("After", "p-value", "Bits, at least"), *rows]
