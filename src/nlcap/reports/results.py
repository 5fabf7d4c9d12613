"""One result in words and as JSON: a capacity, a checked certificate, or a Werner record."""

import math
from typing import TYPE_CHECKING, Any

from nlcap.boxes.box import describe_scenario
from nlcap.boxes.signalling import is_strong
from nlcap.certificates.file import EVIDENCE, Verification, optimum_text
from nlcap.certificates.program import MODEL
from nlcap.certificates.quantum import NOT_QUANTUM, QUANTUM_BOUND
from nlcap.certificates.singlet import SINGLET
from nlcap.inequalities.inequality import SHOWN_TERMS, BellInequality
from nlcap.inequalities.printing import left_side
from nlcap.support.printing import (
    format_bounds,
    format_floor,
    format_level,
    format_p,
    format_value,
    listed,
    plural,
    shown,
)

if TYPE_CHECKING:  # each command loads only what made its own result
    from nlcap.core.result import Result
    from nlcap.files.explaining import Reading
    from nlcap.werner.record import Record

MOST_COMMENTS = 8  # keys that are named, which is about one line
REPLAY_CAVEAT = (
    "A replay cannot show that a bet or an inequality was chosen blind, without a look at the "
    "trials that it is played on. Nor can it show that the counts are genuine, that they were "
    "split at random, that no losing bet was left out, or that the parties were kept apart. For "
    "those, you rely on the file's author."
)
SIGNALLING = (
    "These counts signal strongly, which refutes what the claims assume. The arithmetic is right, "
    "but neither a p-value nor a bound is then evidence of nonlocality."
)
TITLES = {  # by the kind of certificate: what it bounds, and the unit
    "critical_visibility": ("the critical visibility", ""),
    "statistical_strength": ("the statistical strength", " bits per trial"),
    "optimal_statistical_strength": (
        "the statistical strength, for the best distribution of pairs,",
        " bits per trial",
    ),
    "communication_cost": ("the single-shot cost from Alice to Bob", " bits"),
    "noise_threshold": ("the visibility above which the file's state is nonlocal", ""),
    "capacity": ("the nonlocal capacity from Alice to Bob", " bits per round"),
    "fixed_input_information": (
        "J(w) from Alice to Bob, for the file's input distribution w,",
        " bits per round",
    ),
}
ABOUT_ONE_BOX = {*TITLES, NOT_QUANTUM} - {"noise_threshold"}


def capacity_rows(result: "Result", who: str, reading: "Reading") -> list[tuple[str, str]]:
    """Headings and their texts. ``who`` is the direction, as in "Alice to Bob"."""
    from nlcap.reports.understood import subject_of  # which loads the reader, as verify need not

    lower, upper = format_bounds(result.lower, result.upper)
    it = subject_of(reading)
    bounds = f"certified between {lower} and {upper}"
    if not result.converged:
        rows = [("Capacity", f"{bounds} bits per round, from {who}")]
        rows.append(("", f"not converged ({result.stop_reason.replace('_', ' ')})"))
    else:
        value = format_value(result.lower, result.upper)
        rows = [("Capacity", f"{value} bits per round, from {who}"), ("", bounds)]
        if result.lower == 0:
            rows.append(("", f"no nonlocality was found: {it} is local to within that bound"))
    if (result.box.counts is not None or reading.is_typed) and result.lower > 0:
        rows.append(("", f"these bounds are for {it}, and are not statistical error bars"))
    solver = f" with {result.solver}" if result.solver else ""
    steps = plural(result.iterations, "iteration")
    return [*rows, ("Method", f"{result.method}{solver}, {steps}, {result.seconds:.2g} s")]


def verification_rows(certificate: str, checked: Verification) -> list[tuple[str, str]]:
    """Headings and their texts. ``certificate`` is the name of the file."""
    rows = (_replay_rows if checked.quantity == EVIDENCE else _proof_rows)(certificate, checked)
    if checked.comments:
        names = listed([shown(key) for key in checked.comments], MOST_COMMENTS)
        rows.append(("Not checked", f"what the file says under {names}"))
    return rows


def verification_json(checked: Verification) -> dict[str, object]:
    """The document of ``nlcap verify --json``. A side on which nothing is claimed is null."""
    document: dict[str, object] = {"valid": True, "quantity": checked.quantity}
    for side, bound in ("lower", checked.lower), ("upper", checked.upper):
        document[side] = bound if math.isfinite(bound) else None
    if checked.quantity == EVIDENCE:
        document |= {
            key: getattr(checked, key) for key in ("level", "log10", "assumptions", "simulated")
        }
        document["signals_strongly"] = is_strong(checked.signalling)
        document["caveat"] = REPLAY_CAVEAT
    if checked.quantity == MODEL:
        document["infeasible"] = checked.lower == math.inf or checked.upper == -math.inf
    if checked.inequality is not None:
        document["inequality"] = checked.inequality.coefficients.tolist()
    return document | {"comments": list(checked.comments)}


def _proof_rows(certificate: str, checked: Verification) -> list[tuple[str, str]]:
    rows = [("Valid", f"the witnesses in {certificate} support its claims")]
    if checked.box is not None:
        rows.append(("Box", describe_scenario(checked.box.shape)))
        if checked.quantity in ABOUT_ONE_BOX:
            rows.append(("", "the proof is about this box, and not about any counts or source"))
    if checked.inequality is not None:
        rows.append(("Bell value", left_side(checked.inequality.coefficients, SHOWN_TERMS)))
    return [*rows, ("Proven", _claim(checked))]


def _claim(checked: Verification) -> str:
    if checked.quantity == QUANTUM_BOUND:
        ceiling = format_bounds(checked.upper, checked.upper)[1]
        return f"no quantum box gives it a value above {ceiling}"
    if checked.quantity == NOT_QUANTUM:
        excess = format_floor(checked.lower)
        return f"the box is not quantum: its value is {excess} or more above any quantum box's"
    if checked.quantity == SINGLET:
        floor = format_bounds(checked.lower, checked.lower)[0]
        return f"the nonlocal capacity of a singlet is at least {floor} bits per round"
    if checked.quantity == MODEL:
        return f"in the file's problem, {optimum_text(checked.lower, checked.upper)}"
    title, unit = TITLES[checked.quantity.removeprefix("least_")]
    if checked.quantity == "noise_threshold":  # one-sided, and already rounded up
        return f"{title} is at most {checked.upper}"
    lower, upper = format_bounds(checked.lower, checked.upper)
    if checked.quantity.startswith("least_"):
        return (
            f"{title} is at least {lower}{unit} for every box that meets the file's constraints, "
            f"and at most {upper} for the file's box, which is not checked against them"
        )
    return f"{title} is between {lower} and {upper}{unit}"


def _replay_rows(certificate: str, checked: Verification) -> list[tuple[str, str]]:
    assert checked.counts is not None
    trials = plural(int(checked.counts.sum()), "simulated trial" if checked.simulated else "trial")
    rows = [
        ("Valid", f"the bets in {certificate} support its claims"),
        ("Counts", f"{trials}; {describe_scenario(checked.counts.shape)}"),
    ]
    if is_strong(checked.signalling):
        rows.append(("Warning", SIGNALLING))
    if checked.log10 is not None:
        found = f"{format_p(checked.log10)} against local realism"
        rows.append(("p-value", found if checked.log10 else "none below 1, so it shows nothing"))
    if checked.level is not None:
        bound = f"at least {format_floor(checked.lower)} bits per round from Alice to Bob"
        rows.append(("Capacity", f"{bound}, at {format_level(checked.level)} confidence"))
    return [*rows, ("Assumes", checked.assumptions or ""), ("Not shown", REPLAY_CAVEAT)]


def _command(record: "Record") -> str:
    """The command line that finds a record again."""
    flags = (f"--{name} {value}" for name, value in record.recipe._asdict().items())
    return " ".join(["nlcap werner", *map(str, record.settings), *flags])


def record_row(record: "Record") -> tuple[str, str]:
    size = "{} x {}".format(*record.settings)
    return size, f"nonlocal above {record.visibility:.7f}, by `{_command(record)}`"


def record_json(record: "Record") -> dict[str, Any]:
    arrays = {key: getattr(record, key).tolist() for key in ("coefficients", "alice", "bob")}
    numbers = {key: getattr(record, key) for key in ("settings", "visibility", "local_bound")}
    return numbers | {"command": _command(record)} | arrays


def attributes(thing: object, keys: str) -> Any:
    """Those that ``keys`` lists, as a JSON object. None stays None."""
    return None if thing is None else {key: getattr(thing, key) for key in keys.split()}


def result_json(result: "Result") -> dict[str, Any]:
    return attributes(
        result, "value lower upper converged stop_reason tol method solver iterations seconds"
    )


def inequality_json(inequality: BellInequality) -> dict[str, Any]:
    return {"coefficients": inequality.coefficients.tolist(), "local_bound": inequality.local_bound}
