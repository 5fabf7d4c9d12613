"""Run every measure and test on one table."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, signals_strongly
from nlcap.core.capacity import capacity, trivial_capacity
from nlcap.core.result import Result
from nlcap.files.explaining import Reading, read_and_explain, source_name
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.cost import communication_cost
from nlcap.measures.strength import statistical_strength
from nlcap.measures.visibility import critical_visibility
from nlcap.reports.bulletin import Bulletin
from nlcap.reports.findings import FORWARD, MEASURES, SEED, Findings
from nlcap.reports.page import fragment, page
from nlcap.reports.text import first_rows, part_rows, report
from nlcap.reports.verdict import verdict
from nlcap.statistics.beyond_quantum import check_quantum
from nlcap.statistics.confidence import confidence_bound, withdrawn
from nlcap.statistics.estimates import ChshEstimate, bell_value, capacity_estimate, chsh_value
from nlcap.statistics.p_value import PValue, p_value
from nlcap.statistics.sequential import SequentialTest, check_order, results_of, run_in_order
from nlcap.statistics.trials import (
    checked_inequality,
    checked_level,
    known_distribution,
    why_no_guarantee,
)
from nlcap.support.arrays import Array
from nlcap.support.control import Control, Stop
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.storage import PathLike, as_path, sha256_of, write_text

# A sequence gives an outcome to each of a party's settings. With more sequences than these, a part
# of the report may take hours: first a capacity, and then any other part.
CAPACITY_SEQUENCES, OTHER_SEQUENCES = 2**72, 2**45
# With more sequences of Bob's, a confidence bound is too slow to try on a fit that looks local.
MOST_SEQUENCES_IF_LOCAL = 2**10
MANY_CELLS = 512  # a report on so large a table takes a while, so what is known is told at once

Watcher: TypeAlias = Callable[[str], AbstractContextManager[Any]]

TITLES = {  # of the parts that are not measures, for their progress
    "p_value": "p-value",
    "guaranteed_bound": "Guaranteed bound",
    "confidence_bound": "Approximate bound",
    "inequality": "Inequality",
    "nearest_facet": "Nearest facet",
    "quantum_test": "Quantum test",
}
NOT_A_LOG = (
    "This was read as a table of totals, so leave out --sequential. If it is a log with a column "
    "of ones, add --columns count= to ignore that."
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Findings):
    """What `nlcap.analyze` found. A part that does not apply, or was skipped, is None.

    It prints as the report of ``nlcap analyze``, and shows as a page in a notebook.

    Attributes
    ----------
    source, reading
        The name of the file, and how it was understood: ``reading.understood`` says that in words,
        and ``reading.doubts`` lists what had to be assumed.
    box
        The box, or the no-signalling fit with its counts.
    level, given
        The confidence level and the inequality that were passed to `nlcap.analyze`.
    pair_distribution
        The chance ``[a, b]`` of each pair of settings, if the p-value and the guaranteed bound
        assume one.
    chsh
        The CHSH value S from the raw counts, with ``value``, ``error`` and ``signs``, and the
        settings that it uses as ``alice`` and ``bob``. None unless each party has two outcomes,
        and two settings of each were measured in all four pairs.
    bell_value
        The ``value`` and ``error`` of the inequality that was given, from the raw counts.
    p_value
        A `PValue` against local realism. The report leaves it out if the counts signal strongly,
        or if the time ran out before it could reject.
    p_if_fixed
        The smaller p-value that a test of ``chsh`` would have given. It is valid only if that test
        was fixed before the data were seen.
    capacity
        The ``value`` and standard ``error`` of the capacity from Alice to Bob, in bits.
    guaranteed_bound, confidence_bound
        Two lower bounds on that capacity of the source, each a `ConfidenceBound`. The first holds
        at ``level`` for any number of trials, and the second only approximately. Both are 0 if the
        counts signal strongly.
    sequential
        The `SequentialTest`, if one was asked for.
    measures
        Each certified `Result` about the box, under ``"capacity_alice_to_bob"``,
        ``"capacity_bob_to_alice"``, ``"communication_cost"``, ``"statistical_strength"`` or
        ``"critical_visibility"``.
    inequality, facet
        The Bell inequality that proves the capacity, and the known facet of the local polytope
        that is nearest to it.
    quantum
        For a nonlocal box: its `QuantumTest` as ``test``, and as ``significant`` whether the counts
        are further from quantum than sampling error explains, or None without raw counts.
    skipped
        Why a part is missing, under that part's key in ``nlcap analyze --json``.
    interrupted
        Whether Ctrl-C cut the analysis short.
    command, sha256
        The command line or the call that made it, and the hash of the file if there was one.
    """

    @property
    def verdict(self) -> str:
        """The finding in words, with what it assumes."""
        return verdict(self)

    def save(self, path: PathLike) -> None:
        """Write the report as one self-contained HTML page. Its plots need Matplotlib.

        Parameters
        ----------
        path
            The file to write or replace, such as ``"report.html"``.
        """
        if as_path(path).suffix.lower() in {".json", ".csv", ".pdf", ".txt", ".png"}:
            raise InputError(f"{path}: an analysis is saved as a web page. End its name in .html.")
        write_text(path, page([self]))

    def __repr__(self) -> str:
        return report(self)

    def _repr_html_(self) -> str:
        return fragment([self])


def analyze(
    box: Any,
    level: float = 0.95,
    *,
    inequality: BellInequality | None = None,
    pair_distribution: ArrayLike | str | None = None,
    sequential: bool = False,
    tol: float | None = None,
    time_limit: float | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Analysis:
    """Work out everything about one box or table of counts, as ``nlcap analyze`` does.

    That is the CHSH value with its error, a p-value against local realism, the capacity with its
    error and a guaranteed lower bound, and the other measures of nonlocality. A part that is too
    large is skipped, and Ctrl-C skips all that are left.

    Parameters
    ----------
    box
        A `Box`, or anything that `nlcap.read` reads without options.
    level
        The confidence level of the lower bounds on the capacity. The verdict rejects local realism
        if the p-value is at most ``1 - level``.
    inequality, pair_distribution
        A Bell inequality that was fixed before the data were seen, and the chances with which the
        pairs of settings were drawn, as for `nlcap.p_value`. Without an inequality, the p-value
        and the guaranteed bound come from bets that are learnt on one part of the counts and
        played on another.
    sequential
        Whether to take the p-value and the guaranteed bound from a `SequentialTest`, which allows
        for memory and drift. ``box`` must then be the file or data frame with a row for each
        trial, and ``pair_distribution`` is uniform by default.
    tol, time_limit
        The gap to reach between certified bounds, and the seconds allowed, as for
        `nlcap.capacity`. Both apply to each part by itself.
    executor, checkpoint
        For a long scan over the sequences, as for `nlcap.capacity`.
    progress
        Whether a long analysis tells what is known so far, on standard error.

    Returns
    -------
    Analysis
        It prints as the report, shows as a page in a notebook, and can ``save`` that page.

    Examples
    --------
    >>> analysis = analyze("delft2015")
    >>> analysis.chsh, analysis.capacity
    (2.42 ± 0.20, 0.035 ± 0.033)
    """
    if isinstance(box, Box):
        source, reading = "", Reading(box, "")
    else:
        source, reading = source_name(box, {}), read_and_explain(box)
    sha256 = sha256_of(box)  # now, in case the file changes meanwhile
    test = Commitment(checked_level(level), inequality, pair_distribution, sequential)
    limits: dict[str, Any] = {
        "time_limit": time_limit,
        "executor": executor,
        "checkpoint": checkpoint,
    }
    fixed = {"level": level, "inequality": inequality, "pair_distribution": pair_distribution}
    command = _call(box, fixed | {"sequential": sequential, "tol": tol, "time_limit": time_limit})
    with Bulletin().running() if progress else nullcontext() as bulletin:
        found = gather(source, reading, test, tol, bulletin=bulletin, **limits, progress=progress)
    return replace(found, command=command, sha256=sha256)


def _call(box: Any, arguments: dict[str, Any]) -> str:
    """A call of `analyze` as it could be typed, but for objects, which stand as their types."""

    def typed(value: Any) -> str:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        return repr(value) if isinstance(value, str | int | float) else f"<{type(value).__name__}>"

    if not isinstance(pairs := arguments["pair_distribution"], str | None):
        arguments = arguments | {"pair_distribution": np.asarray(pairs).tolist()}
    given = [
        f"{name}={value if isinstance(value, list) else typed(value)}"
        for name, value in arguments.items()
        if value is not None and value is not False
    ]
    return f"nlcap.analyze({', '.join([typed(box), *given])})"


@dataclass(frozen=True)
class Commitment:
    """What the user fixed before the data were seen."""

    level: float
    inequality: BellInequality | None = None
    pair_distribution: ArrayLike | str | None = None
    sequential: bool = False

    def __post_init__(self) -> None:
        if self.sequential and self.inequality is not None:
            raise InputError("A sequential test learns its own bets. Leave out the inequality.")


@dataclass
class _Parts:
    """Runs one part of an analysis after another, and notes why any is skipped.

    Each part is given the ``limits``, which are the arguments of a `Control`. ``watch`` takes its
    title, and gives a ``callback`` for its solver and a ``progress`` for its scans. The
    ``bulletin`` is told of each part as it begins and ends.
    """

    shape: tuple[int, ...]
    limits: dict[str, Any]
    watch: Watcher | None
    bulletin: Bulletin | None
    skipped: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False

    def __call__(self, key: str, compute: Callable[..., Any], has_callback: bool = False) -> Any:
        if self.interrupted:
            self.skipped[key] = "interrupted"
            return None
        title = MEASURES[key][0] if key in MEASURES else TITLES[key]
        if self.bulletin is not None:
            self.bulletin.task = title
        try:
            _check_affordable(key, self.shape)
            if self.watch is None:
                found = compute(**self.limits)
            else:
                with self.watch(title) as (callback, progress):
                    compute = partial(compute, callback=callback) if has_callback else compute
                    found = compute(**self.limits, progress=progress)
        except (TooLargeError, KeyboardInterrupt) as error:
            self.interrupted = isinstance(error, KeyboardInterrupt)
            self.skipped[key] = str(error) or "interrupted"
            return None
        self.interrupted = isinstance(found, Result) and found.stop_reason == "interrupted"
        if self.bulletin is not None:
            self.bulletin.tell(part_rows(key, found))
        return found


def _check_affordable(key: str, shape: tuple[int, ...]) -> None:
    """A report must not wait hours for one part, which can still be asked for alone."""
    R, S, A, B = shape
    sequences, most = {
        FORWARD: (S**B, CAPACITY_SEQUENCES),
        "capacity_bob_to_alice": (R**A, CAPACITY_SEQUENCES),
        "confidence_bound": (S**B, OTHER_SEQUENCES),
        "guaranteed_bound": (S**B, OTHER_SEQUENCES),
        "quantum_test": (0, 0),  # which visits none
    }.get(key, (min(S**B, R**A), OTHER_SEQUENCES))
    if sequences > most:
        raise TooLargeError("so many settings would take too long for a report; compute it alone")


def gather(
    source: str,
    reading: Reading,
    test: Commitment,
    tol: float | None,
    watch: Watcher | None = None,
    bulletin: Bulletin | None = None,
    **limits: Any,
) -> Analysis:
    """The analysis of a file that has been read. The other arguments are as in `_Parts`."""
    box, given, errors = reading.box, test.inequality, reading.correlator_errors
    part = _Parts(box.shape, limits, watch, bulletin)
    found: dict[str, Any] = {"given": given}
    if given is not None:
        found["bell_value"] = bell_value(box, checked_inequality(given), errors)
    found["chsh"] = chsh = chsh_value(box, given, errors)
    if bulletin is not None:
        known = Findings(source, reading, test.level, chsh=chsh if given is None else None)
        bulletin.tell(first_rows(known), at_once=box.probabilities.size >= MANY_CELLS)

    forward = part(FORWARD, partial(capacity, box, tol=tol), has_callback=True)
    found["capacity"] = forward and capacity_estimate(forward, errors)
    found |= _guarantees(reading, test, part, forward)
    if chsh and (p := found.get("p_value")) and given is None:
        found["p_if_fixed"] = _p_if_fixed(reading, chsh, p, test)
    if box.counts is not None and forward is not None:
        found["confidence_bound"] = part(
            "confidence_bound",
            lambda **how: confidence_bound(_worth_bounding(box, forward), test.level, **how),
        )
    for key in "guaranteed_bound", "confidence_bound":
        if (bound := found.get(key)) and signals_strongly(box):
            found[key] = withdrawn(bound)

    def cost(**how: Any) -> Result:
        """A capacity that was skipped must not be solved here instead."""
        return communication_cost(box, known_capacity=forward or trivial_capacity(box), **how)

    measures = {FORWARD: forward}
    for key, measure in (
        ("capacity_bob_to_alice", partial(capacity, box.swapped())),
        ("communication_cost", cost),
        ("statistical_strength", partial(statistical_strength, box)),
        ("critical_visibility", partial(critical_visibility, box)),
    ):
        measures[key] = part(key, partial(measure, tol=tol), has_callback=measure is not cost)
    found["measures"] = {key: result for key, result in measures.items() if result is not None}

    if forward is not None and forward.lower > 0:
        if (optimal := part("inequality", partial(_normalized, forward.inequality))) is not None:
            facet = part("nearest_facet", lambda **how: _with_bound(optimal.nearest_facet(), **how))
            found |= {"inequality": optimal, "facet": facet}
        if not signals_strongly(box):  # then no box describes the counts, quantum or not
            found["quantum"] = part(
                "quantum_test", lambda **how: check_quantum(box, Control.checked(**how))
            )
    return Analysis(
        source, reading, test.level, **found, skipped=part.skipped, interrupted=part.interrupted
    )


def _guarantees(
    reading: Reading, test: Commitment, part: _Parts, forward: Result | None
) -> dict[str, Any]:
    """One p-value and one bound, from one test: the best of several would be neither."""
    box, keys, given = reading.box, ("p_value", "guaranteed_bound"), test.pair_distribution
    pairs = None if given is None else known_distribution(given, box.shape)
    if test.sequential:
        drawn = (
            box.measured / box.measured.sum() if pairs is None or isinstance(given, str) else pairs
        )
        ran = part(keys[0], partial(_in_order, reading, drawn, test.level))
        if ran is None:
            part.skipped[keys[1]] = part.skipped[keys[0]]
            return {}
        found = dict(zip(keys, results_of(ran, box), strict=True))
        return {**found, "sequential": ran, "pair_distribution": drawn}
    if reason := why_no_guarantee(box):
        part.skipped |= dict.fromkeys(keys if box.counts is not None else (), reason)
        return {}
    if test.inequality is not None and pairs is not None:
        _check_order(reading, pairs)
    fixed: dict[str, Any] = {
        "inequality": test.inequality,
        "pair_distribution": pairs,
        "seed": SEED,
    }

    def bound(**how: Any) -> Any:
        counts = box if test.inequality else _worth_bounding(box, forward)
        return confidence_bound(counts, test.level, "betting", **fixed, **how)

    return {
        keys[0]: part(keys[0], partial(p_value, box, **fixed)),
        keys[1]: part(keys[1], bound),
        "pair_distribution": None if test.inequality is None else pairs,
    }


def _in_order(reading: Reading, pairs: Array, level: float, **limits: Any) -> SequentialTest:
    if reading.log is None or reading.box.counts is None:
        raise InputError(
            "a sequential test needs a log with one row for each trial, in their order. "
            + (NOT_A_LOG if reading.layout else "A Box has lost that order, so pass the file.")
        )
    return run_in_order(reading.log.chunks(), reading.box, pairs, level, **limits)


def _check_order(reading: Reading, pairs: Array) -> None:
    if reading.log is not None:  # a table shows no order
        check_order(reading.log.chunks(), pairs)


def _p_if_fixed(
    reading: Reading, chsh: ChshEstimate, found: PValue, test: Commitment
) -> PValue | None:
    """The p-value of this CHSH, had it been fixed in advance.

    None unless the test that was run did not reject, this one does better, and the settings could
    have been drawn as it assumes.
    """
    if found.value > 1 - test.level and chsh.value > 2:
        pairs = "uniform" if test.pair_distribution is None else test.pair_distribution
        with suppress(InputError):
            _check_order(reading, known_distribution(pairs, found.box.shape))
            fixed = p_value(found.box, chsh.inequality, pairs)
            return fixed if fixed.value < min(found.value, 0.5) else None
    return None


def _worth_bounding(box: Box, forward: Result | None) -> Box:
    """The box, unless a confidence bound on it would be slow and is all but sure to be zero."""
    if box.shape[1] ** box.shape[3] > MOST_SEQUENCES_IF_LOCAL and not (
        forward and forward.lower > 0
    ):
        raise TooLargeError(
            "no nonlocality was shown for the fitted box, so there is none to bound"
        )
    return box


def _with_bound(inequality: BellInequality, **limits: Any) -> BellInequality:
    """Find the local bound now, while progress is shown and a refusal can be noted."""
    try:
        inequality._local_bound_within(Control.checked(**limits))
    except Stop:
        raise TooLargeError("the time limit was reached before its local bound was found") from None
    return inequality


def _normalized(inequality: BellInequality, **limits: Any) -> BellInequality:
    return _with_bound(_with_bound(inequality, **limits).normalized(), **limits)
