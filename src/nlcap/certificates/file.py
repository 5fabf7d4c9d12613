"""Certificates as versioned JSON: a box, two claimed bounds, and the witnesses that prove them.

Each of the `KINDS` declares its keys, and has a function that gives the bounds which its witnesses
prove. docs/certificates.md describes the format.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box, encode_box
from nlcap.boxes.records import SignallingTest
from nlcap.certificates import local
from nlcap.certificates.checker import lower_bound, upper_bound
from nlcap.certificates.constrained import constrained_lower, decode_constraints
from nlcap.certificates.evidence import EVIDENCE_KEYS, caveats, replay
from nlcap.certificates.fields import (
    SWAPPED_MODEL,
    array_field,
    box_field,
    cell_field,
    distribution_field,
    field,
    model_field,
    multipliers_field,
    unknown_name,
)
from nlcap.certificates.keys import (
    BOX_KEYS,
    CONSTRAINT_KEYS,
    HEADER_KEYS,
    MODEL_KEYS,
    MULTIPLIER_KEYS,
    Keys,
    comments,
    keys,
)
from nlcap.certificates.local import Bounds
from nlcap.certificates.program import MODEL, PROGRAM_KEYS, decoded_bounds
from nlcap.certificates.quantum import NOT_QUANTUM, QUANTUM_BOUND, decoded_ceiling, least_excess
from nlcap.certificates.scan import scan
from nlcap.certificates.singlet import SINGLET, check_singlet
from nlcap.certificates.werner import THRESHOLD, check_proof
from nlcap.certificates.witnesses import ClassicalModel
from nlcap.inequalities.inequality import BellInequality
from nlcap.support import __version__
from nlcap.support.arrays import Array, real_number
from nlcap.support.control import Control
from nlcap.support.errors import CertificateError, InputError, TooLargeError
from nlcap.support.printing import (
    format_bounds,
    format_floor,
    format_interval,
    format_level,
    format_p,
    format_range,
)
from nlcap.support.storage import PathLike, check_format, read_json, write_json

CAPACITY, FIXED_INPUT = "capacity", "fixed_input_information"
LEAST_CAPACITY, LEAST_FIXED_INPUT = "least_capacity", "least_fixed_input_information"
VISIBILITY, COST = "critical_visibility", "communication_cost"
STRENGTH, OPTIMAL_STRENGTH = "statistical_strength", "optimal_statistical_strength"

FORMAT, VERSION = "nlcap-certificate", 2  # version 2 adds the key "swapped_model"
EVIDENCE = "evidence"  # the kind that holds counts and bets

# Another machine adds in another order, so it may recompute a bound this much worse than claimed.
ABSOLUTE_SLACK, RELATIVE_SLACK = 1e-14, 1e-12


class _LocalWitnesses(NamedTuple):
    """A local model and an inequality, all with the parties exchanged if the file's model is."""

    box: Box
    model: ClassicalModel
    coefficients: Array
    ceiling: float  # the inequality's local bound, rounded up


def _capacity(document: Any, box: Box, control: Control, fixed: bool = False) -> Bounds:
    """With ``fixed``, the bounds are on J(w) for the file's w."""
    multipliers, model = multipliers_field(document, box), model_field(document, box, control)
    fixed_input = multipliers.input_distribution if fixed else None
    peak = scan(multipliers, control, model.sequences).score if multipliers.values.any() else 0.0
    return Bounds(lower_bound(box, multipliers, peak), upper_bound(box, model, fixed_input))


def _least_capacity(document: Any, box: Box, control: Control, fixed: bool = False) -> Bounds:
    """The box may miss the constraints by a little, and so fall below the bound that they give."""
    multipliers = multipliers_field(document, box)
    fixed_input = multipliers.input_distribution if fixed else None
    constraints, duals = decode_constraints(document, multipliers.values.size, control)
    lower = constrained_lower(multipliers, constraints, duals, control)
    upper = upper_bound(box, model_field(document, box, control), fixed_input)
    return Bounds(min(max(lower, 0.0), upper), upper)


def _local(document: Any, box: Box, control: Control) -> _LocalWitnesses:
    coefficients, key = cell_field(document, "inequality", box), "model"
    if SWAPPED_MODEL in document:
        if key in document:
            raise InputError(f'It has both "{key}" and "{SWAPPED_MODEL}". Save it again.')
        box, coefficients, key = box.swapped(), coefficients.transpose(1, 0, 3, 2), SWAPPED_MODEL
    model = model_field(document, box, control, key)
    ceiling = local.local_ceiling(coefficients, control, model.sequences).bound
    return _LocalWitnesses(box, model, coefficients, ceiling)


def _visibility(document: Any, box: Box, control: Control) -> Bounds:
    visibility = float(array_field(document, "model_visibility", (), least=0))
    found = _local(document, box, control)
    return Bounds(
        local.visibility_lower(found.box, found.model, visibility),
        local.visibility_upper(found.box, found.coefficients, found.ceiling),
    )


def _strength(document: Any, box: Box, control: Control, optimal: bool = False) -> Bounds:
    pairs = distribution_field(document, "pair_distribution", box.measured.shape)
    if pairs[~box.measured].any():
        raise InputError('"pair_distribution" must be zero on the pairs that were not measured.')
    found = _local(document, box, control)
    pairs = pairs.T if SWAPPED_MODEL in document else pairs
    return Bounds(
        local.strength_lower(found.box, pairs, found.coefficients, found.ceiling),
        local.strength_upper(found.box, found.model, None if optimal else pairs),
    )


def _cost(document: Any, box: Box, control: Control) -> Bounds:
    found = _local(document, box, control)
    weight = Bounds(
        local.weight_lower(found.box, found.coefficients, found.ceiling),
        local.weight_upper(found.box, found.model),
    )
    return local.cost_bounds(box, weight, _capacity(field(document, "capacity"), box, control))


CHECKERS: dict[str, Callable[[Any, Box, Control], Bounds]] = {
    CAPACITY: _capacity,
    FIXED_INPUT: partial(_capacity, fixed=True),
    LEAST_CAPACITY: _least_capacity,
    LEAST_FIXED_INPUT: partial(_least_capacity, fixed=True),
    VISIBILITY: _visibility,
    STRENGTH: _strength,
    OPTIMAL_STRENGTH: partial(_strength, optimal=True),
    COST: _cost,
}


@dataclass(frozen=True, eq=False)
class Verification:
    """The bounds that a certificate's witnesses prove, recomputed from the file alone.

    Attributes
    ----------
    quantity
        What is bounded: the file's ``kind``, such as ``"capacity"``.
    lower, upper
        The recomputed bounds, which are at least as good as the file's claims. A side on which
        nothing is claimed may be infinite. For ``"least_capacity"``, ``upper`` is about ``box``
        alone, which is not checked against the constraints.
    box
        The box that they are about. None for ``"evidence"``, which is about a source of counts,
        and for ``"quantum_bound"`` and ``"model"``.
    counts, assumptions
        For ``"evidence"``: the counts ``[r, s, a, b]``, and what the claims rest on.
    level, log10
        For ``"evidence"``: the confidence with which the capacity is at least ``lower``, and the
        logarithm of the p-value against local realism. Each is None if the file does not claim it.
    inequality
        For ``"quantum_bound"`` and ``"quantum_violation"``: the `BellInequality` that is bounded.
    comments
        The keys of the file that were not checked, such as a note that someone added.
    simulated, signalling
        For ``"evidence"``: whether the file marks its counts as simulated, and their test.
    """

    quantity: str
    lower: float
    upper: float
    box: Box | None
    counts: Array | None = None
    assumptions: str | None = None
    level: float | None = None
    log10: float | None = None
    inequality: BellInequality | None = None
    comments: tuple[str, ...] = ()
    simulated: bool = False
    signalling: SignallingTest | None = None

    def __repr__(self) -> str:
        if self.quantity == EVIDENCE:
            claims = [] if self.log10 is None else [f"p = {format_p(self.log10)}"]
            if self.level is not None:
                bits = format_floor(self.lower)
                sure = f"{format_level(self.level)} confidence"
                claims.append(f"capacity ≥ {bits} bits from Alice to Bob at {sure}")
            doubts = caveats(self.simulated, False, self.signalling)
            return f"<Verification: {', and '.join(claims)}, if the bets were chosen blind{doubts}>"
        if self.quantity == QUANTUM_BOUND:
            ceiling = format_bounds(self.upper, self.upper)[1]
            return f"<Verification: the quantum value is at most {ceiling}>"
        if self.quantity == SINGLET:
            floor = format_bounds(self.lower, self.lower)[0]
            return f"<Verification: the capacity of a singlet is at least {floor}>"
        if self.quantity == MODEL:
            return f"<Verification: {optimum_text(self.lower, self.upper)}>"
        if self.quantity in (LEAST_CAPACITY, LEAST_FIXED_INPUT):
            floor = format_bounds(self.lower, self.upper)[0]
            return f"<Verification: {self.quantity} is at least {floor}>"
        if self.quantity == NOT_QUANTUM:
            return f"<Verification: the box exceeds a quantum bound by {format_floor(self.lower)}>"
        return f"<Verification: {self.quantity} in {format_interval(self.lower, self.upper)}>"


def optimum_text(lower: float, upper: float) -> str:
    """What the bounds of a ``"model"`` say."""
    if lower == np.inf or upper == -np.inf:
        return "nothing meets the constraints"
    return f"the optimum is {format_range(lower, upper)}"


def header(version: int = 1) -> dict[str, Any]:
    """A file takes the lowest version that holds it, so that older releases can read it."""
    return {"format": FORMAT, "version": version, "written_by": f"nlcap {__version__}"}


def save_certificate(
    path: PathLike, kind: str, lower: float, upper: float, box: Box, witnesses: dict[str, Any]
) -> None:
    """Write any kind of certificate."""
    claims = {"kind": kind, "lower": lower, "upper": upper, "box": encode_box(box)}
    write_json(path, header(2 if SWAPPED_MODEL in witnesses else 1) | claims | witnesses)


def verify(
    path: PathLike,
    *,
    time_limit: float | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Verification:
    """Recompute a certificate's bounds from its witnesses, with no solver.

    For a p-value or a confidence bound, this replays the bets on the counts. A replay cannot show
    that a bet was chosen blind, without a look at the trials that it is played on.

    Parameters
    ----------
    path
        The certificate.
    time_limit
        The seconds after which to give up, since someone else's file may need a very long search.
    executor, checkpoint, progress
        For a scan over Bob's sequences that takes more than a second: any
        `concurrent.futures.Executor` or Dask client to share it among, a JSON file to save it to
        and resume it from, and whether to tell how far it is on standard error.
        A checkpoint is believed, so use only one that you made.

    Returns
    -------
    Verification
        The recomputed bounds, and the box, counts or inequality that they are about.

    Raises
    ------
    TooLargeError
        If the time limit is reached, or the search would not end. That decides nothing.
    CertificateError
        If the file is malformed, or claims a bound that its witnesses do not support. Also if it
        cannot be opened, or needs a later nlcap.

    Examples
    --------
    >>> import tempfile, nlcap
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nlcap.capacity(nlcap.boxes.pr(0.8)).save(f"{folder}/proof.json")
    ...     checked = verify(f"{folder}/proof.json")
    >>> checked.quantity, round(checked.lower, 5), round(checked.upper, 5)
    ('capacity', 0.27807, 0.27807)
    """
    control = Control.checked(time_limit, executor, checkpoint, progress)
    try:
        document = read_json(path)
    except TooLargeError:
        raise
    except InputError as error:
        raise _refusal(str(error), error) from None
    try:
        with control.or_undecided():
            control.check()
            return _verify(document, control)
    except InputError as error:
        if isinstance(error, TooLargeError) or control.checkpoint.is_damaged:
            raise
        doubt = "" if checkpoint is None else " Or the checkpoint is at fault: try without it."
        raise _refusal(f"{path}: {error}{doubt}", error) from None


def _refusal(text: str, cause: InputError) -> CertificateError:
    refusal = CertificateError(text)
    refusal.is_out_of_reach = cause.is_out_of_reach
    return refusal


def _verify(document: Any, control: Control) -> Verification:
    check_format(document, FORMAT, VERSION)
    kind = field(document, "kind")
    if kind not in tuple(KINDS):  # a tuple, since the file may hold a list here
        raise unknown_name("check certificates of kind", kind)
    check, declared = KINDS[kind]
    unchecked = dict.fromkeys(comments(document, HEADER_KEYS | declared))
    if isinstance(document.get("written_by"), str):  # every file has it, and it claims nothing
        del unchecked["written_by"]
    with np.errstate(all="ignore"):  # a witness that overflows only proves nothing
        checked = check(document, control)
    return replace(checked, comments=(*unchecked, *checked.comments))


def _measure(document: Any, control: Control) -> Verification:
    """Both bounds on a measure of one box."""
    claimed_lower, claimed_upper = (_claim(document, side) for side in ("lower", "upper"))
    kind, box = document["kind"], box_field(document)
    lower, upper = CHECKERS[kind](document, box, control)
    if not lower <= upper:  # sound checkers never get here
        raise InputError(
            f"Its witnesses give the crossed bounds {lower!r} and {upper!r}. Do not rely on it."
        )
    _check_claim(document, "lower", lower)
    _check_claim(document, "upper", upper)
    if claimed_lower > claimed_upper:
        raise InputError('Its "lower" is above its "upper". Do not rely on it.')
    return Verification(kind, lower, upper, box)


def _threshold(document: Any, control: Control) -> Verification:
    """This proof is exact, so it is allowed no slack. Its box follows from its state."""
    if real_number(document.get("lower", 0), '"lower"') > 0:
        raise InputError('A threshold\'s proof supports no "lower" above 0. Do not rely on it.')
    upper, box = check_proof(document, control)
    recipe = ("recipe",) if "recipe" in document else ()  # only a new search could check that
    return Verification(THRESHOLD, 0.0, upper, box, comments=recipe)


def _evidence(document: Any, control: Control) -> Verification:
    proven = replay(document, control)
    most = float(np.log2(proven.counts.shape[2]))  # Alice could send her setting
    return Verification(EVIDENCE, upper=most, box=None, **proven._asdict())


def _singlet(document: Any, control: Control) -> Verification:
    lower, box = check_singlet(document, control)
    _check_claim(document, "lower", lower)
    return Verification(SINGLET, lower, np.inf, box)  # other directions may cost more


def _model(document: Any, control: Control) -> Verification:
    bounds = decoded_bounds(document, control)
    for side, proven in zip(("lower", "upper"), bounds, strict=True):
        if field(document, side) is not None:
            _check_claim(document, side, proven)
    return Verification(MODEL, *bounds, None)


def _quantum_bound(document: Any, control: Control) -> Verification:
    coefficients, ceiling = decoded_ceiling(document, control)
    _check_claim(document, "upper", ceiling, np.abs(coefficients).sum())
    inequality = BellInequality(coefficients)
    return Verification(QUANTUM_BOUND, -np.inf, ceiling, None, inequality=inequality)


def _not_quantum(document: Any, control: Control) -> Verification:
    coefficients = cell_field(document, "inequality", box := box_field(document))
    _, ceiling = decoded_ceiling(document, control)
    excess = least_excess(box, coefficients, ceiling)
    if not excess > 0:
        raise InputError("Its box does not exceed its quantum bound. Do not rely on it.")
    _check_claim(document, "lower", excess, np.abs(coefficients).sum())
    return Verification(NOT_QUANTUM, excess, np.inf, box, inequality=BellInequality(coefficients))


class Kind(NamedTuple):
    """How a kind of certificate is checked, and the keys that this looks at."""

    check: Callable[[Any, Control], Verification]
    keys: dict[str, Keys]


_MEASURE = keys("lower upper", box=BOX_KEYS)
_CAPACITY = MULTIPLIER_KEYS | keys(model=MODEL_KEYS)
_LOCAL = _MEASURE | keys("inequality", model=MODEL_KEYS, swapped_model=MODEL_KEYS)
_MOMENTS = keys("inequality words factor")
_DIRECTIONS = keys("alice bob")
_SINGLET = _DIRECTIONS | keys("lower input_distribution offsets slopes")
_THRESHOLD = _DIRECTIONS | keys(
    "lower upper local_bound state inequality", recipe=keys("starts steps seed")
)

KINDS = {
    CAPACITY: Kind(_measure, _MEASURE | _CAPACITY),
    FIXED_INPUT: Kind(_measure, _MEASURE | _CAPACITY),
    LEAST_CAPACITY: Kind(_measure, _MEASURE | _CAPACITY | CONSTRAINT_KEYS),
    LEAST_FIXED_INPUT: Kind(_measure, _MEASURE | _CAPACITY | CONSTRAINT_KEYS),
    VISIBILITY: Kind(_measure, _LOCAL | keys("model_visibility")),
    STRENGTH: Kind(_measure, _LOCAL | keys("pair_distribution")),
    OPTIMAL_STRENGTH: Kind(_measure, _LOCAL | keys("pair_distribution")),
    COST: Kind(_measure, _LOCAL | keys(capacity=_CAPACITY)),
    THRESHOLD: Kind(_threshold, _THRESHOLD),
    EVIDENCE: Kind(_evidence, EVIDENCE_KEYS),
    SINGLET: Kind(_singlet, _SINGLET),
    MODEL: Kind(_model, PROGRAM_KEYS),
    QUANTUM_BOUND: Kind(_quantum_bound, _MOMENTS | keys("upper")),
    NOT_QUANTUM: Kind(_not_quantum, _MOMENTS | keys("lower", box=BOX_KEYS)),
}


def _claim(document: Any, side: str) -> float:
    return real_number(field(document, side), f'"{side}"')


def _check_claim(document: Any, side: str, proven: float, scale: float = 1.0) -> None:
    """Refuse a bound that is better than the ``proven`` one, whose terms had size ``scale``."""
    claim = _claim(document, side)
    overstated = claim - proven if side == "lower" else proven - claim
    slack = ABSOLUTE_SLACK * scale + RELATIVE_SLACK * abs(claim)
    if not overstated <= slack:
        raise InputError(
            f"The file claims the {side} bound {claim!r}, but its witnesses support only "
            f"{proven!r}. Do not rely on it; compute the result again."
        )
