"""Lower confidence bounds on the capacity: an approximate one, and two that are guaranteed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from nlcap.boxes.box import Box, fitted_box, marked
from nlcap.certificates.evidence import (
    BOUND,
    UNCHANGING,
    assumed_by,
    caveats,
    encode_games,
    encode_test,
    with_doubt,
)
from nlcap.certificates.fields import LARGEST, encode_multipliers
from nlcap.certificates.fixed_test import capacity_from_value
from nlcap.certificates.witnesses import Multipliers
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.violation import violation_witnesses
from nlcap.statistics.betting import bet_on_capacity, play_if_promising, warn_of_time_limit
from nlcap.statistics.least_capacity import least_capacity
from nlcap.statistics.p_value import METHODS
from nlcap.statistics.trials import (
    check_counted_settings,
    checked_level,
    counted_box,
    fixed_test,
    known_distribution,
    save_results,
    trials_of,
)
from nlcap.support.arrays import Array, real_number, whole_number
from nlcap.support.control import Control, Stop
from nlcap.support.errors import InputError
from nlcap.support.printing import captioned, format_floor, format_level
from nlcap.support.storage import PathLike

THRESHOLDS = 1e-3, 1e6  # a thinner region is lost in rounding, and no level asks for a wider one

FRACTIONS = "Some counts are not whole numbers, and were taken as numbers of trials all the same."
DERIVED = "The values are not raw counts, and were taken as numbers of trials all the same."
LEVELLED = "Runs of unequal length were scaled down to the shortest, which is cautious."
APPROXIMATE = "The level is approximate, and is least reliable when many cells hold few counts."
GIVEN = "The threshold was given, so the level is the one that its author claims for it."


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceBound:
    """A one-sided lower confidence bound on the capacity. docs/statistics.md shows how to check it.

    Attributes
    ----------
    lower, level
        The bound in bits, and how often such a bound is meant to be at most the true capacity.
    method
        ``"likelihood"``, whose level is approximate; or ``"betting"``, ``"inequality"`` or
        ``"sequential"``, whose level is guaranteed.
    assumptions
        What ``level`` rests on, in words.
    box
        The no-signalling fit, with its counts.
    threshold
        For ``"likelihood"``: the greatest deviance, 2 Σ N log(fit / P), of a box in the region.
    least_box
        For ``"likelihood"``: the table ``[r, s, a, b]`` of least capacity that was found there.
    input_distribution, multipliers, alice_shift, bob_shift
        For ``"likelihood"``, the witnesses of ``lower``: w[a], λ[r, s, a, b] in nats, α[r, a, b]
        and β[s, a, b]. None when ``lower`` is 0, which needs no proof.
    inequality, violation
        For ``"inequality"``: the inequality, and the lower confidence bound on its violation.
        That is None if there was no time to find the local bound.
    timed_out
        Whether ``time_limit`` cut the solvers short. The bound holds all the same.
    """

    lower: float
    level: float
    method: str
    assumptions: str
    box: Box
    threshold: float | None = None
    least_box: Array | None = None
    input_distribution: Array | None = None
    multipliers: Array | None = None
    alice_shift: Array | None = None
    bob_shift: Array | None = None
    inequality: BellInequality | None = None
    violation: float | None = None
    timed_out: bool = False
    _claims: dict[str, Any] | None = None

    def save(self, path: PathLike) -> None:
        """Write the counts and the bets to ``path``, as a JSON certificate for `nlcap.verify`."""
        if self._claims is None:
            raise InputError(
                "The level of the likelihood bound is approximate, so it has no certificate. "
                'Use method="betting".'
            )
        save_results(path, self)

    def __repr__(self) -> str:
        shown = format_floor(self.lower)
        how = (
            f"guaranteed, {METHODS[self.method]}"
            if self.threshold is None
            else f"approximate: likelihood region, threshold {self.threshold:.3f}"
        )
        how += caveats(self.box.simulated, self.timed_out, self.box.signalling)
        level = f"{format_level(self.level)} confidence"
        return f"Nonlocal capacity ≥ {shown} bits at {level}, from Alice to Bob ({how})"

    def _repr_html_(self) -> str:
        return captioned(self, self.assumptions)


def confidence_bound(
    counts: Box | ArrayLike,
    level: float = 0.95,
    method: str = "likelihood",
    *,
    inequality: BellInequality | None = None,
    pair_distribution: ArrayLike | str | None = None,
    threshold: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> ConfidenceBound:
    """A capacity, in bits, that the source of these counts exceeds with confidence ``level``.

    By default it is the least capacity of any no-signalling box P in the likelihood region,
    2 Σ N log(fit / P) ≤ threshold, where the fit is the most likely such box.

    Parameters
    ----------
    counts
        ``N[r, s, a, b]``, or a `Box` that has counts. A pair of settings may have none.
    level
        One-sided, above 0.5 and below 1.
    method
        ``"likelihood"`` gives the least capacity among the no-signalling boxes that explain the
        counts nearly as well as the best one does. Its level is approximate. ``"betting"`` learns
        bets on random parts of the counts, and plays them on the rest. Its level is guaranteed for
        any number of trials.
    inequality
        A `BellInequality` that was chosen before the data were seen. It takes the place of either
        method: the result is F-bar of a guaranteed lower bound on the violation.
    pair_distribution
        ``"uniform"`` or an array ``[a, b]``, if each trial's settings were drawn from it. With an
        inequality, the bound then allows for memory. Betting gains nothing from it.
    threshold
        The greatest deviance, 2 Σ N log(fit / P), of a box in the likelihood region. By default it
        follows from ``level``, as docs/statistics.md describes.
    seed
        Of the random splits for betting. Leave it alone: the best of several seeds is not a bound.
    time_limit
        Seconds for the solvers of any method. Less time gives a lower bound, which still holds.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`.

    Returns
    -------
    ConfidenceBound
        With ``lower`` and ``assumptions``. A guaranteed one can ``save`` a certificate.

    Examples
    --------
    >>> import nlcap
    >>> vienna = nlcap.experiments.load("vienna2015")
    >>> print(f"{nlcap.confidence_bound(vienna).lower:.2g}")
    1.4e-07
    >>> delft, chsh = nlcap.experiments.load("delft2015"), nlcap.inequalities.chsh()
    >>> bound = nlcap.confidence_bound(delft, inequality=chsh, pair_distribution="uniform")
    >>> print(f"{bound.lower:.2g}")
    0.00012
    """
    level, seed = checked_level(level), whole_number(seed, "seed")
    control = Control.checked(time_limit, executor, checkpoint, progress)
    methods = ["likelihood", "betting"] + ([] if inequality is None else ["inequality"])
    if not isinstance(method, str) or method not in methods:
        raise InputError(
            f'There is no method {method!r}. Choose "likelihood" or "betting", or pass inequality.'
        )
    is_approximate = method == "likelihood" and inequality is None
    if threshold is not None:
        threshold = real_number(threshold, "threshold", *THRESHOLDS)
        if not is_approximate:
            raise InputError(
                "threshold belongs to the likelihood region, which a guaranteed bound does not "
                "use. Leave out one of the two."
            )
    box, pairs = counted_box(counts), None
    if pair_distribution is not None:
        pairs = known_distribution(pair_distribution, box.shape)
        if is_approximate:
            raise InputError(
                "The likelihood bound does not use pair_distribution. Leave it out, or pass the "
                "inequality that was fixed in advance."
            )
    if inequality is not None:
        bound = inequality_bound(box, level, inequality, pairs, control)
    elif is_approximate:
        bound = likelihood_bound(box, level, threshold, control)
    else:
        check_counted_settings(trials_of(box), pairs)
        bound = betting_bound(box, level, seed, control)
    if bound.timed_out:
        warn_of_time_limit()
    return bound


def likelihood_bound(
    box: Box, level: float, threshold: float | None, control: Control
) -> ConfidenceBound:
    """The least capacity among the boxes that explain the counts nearly as well as the fit."""
    counts = np.asarray(box.counts, dtype=float)
    words = " ".join([*_assumptions(box, counts), APPROXIMATE if threshold is None else GIVEN])
    if box.runs is not None and counts.sum(axis=(0, 1)).max() > 2:  # fewer look like probabilities
        centre = fitted_box(counts, box.labels, raw=False)  # of the region
        box = marked(centre, box.simulated)
    threshold = threshold or float(chdtri(degrees_of_freedom(box), 1 - level))
    least = least_capacity(box, counts, threshold, control)
    result = ConfidenceBound(
        0.0, level, "likelihood", words, box, threshold, least.box, timed_out=least.timed_out
    )
    if (proof := least.proof) is None:
        return result
    return replace(
        result,
        lower=proof.bits,
        input_distribution=proof.multipliers.input_distribution,
        multipliers=proof.multipliers.values,
        alice_shift=proof.shifts.alice,
        bob_shift=proof.shifts.bob,
    )


def _assumptions(box: Box, counts: Array) -> Iterator[str]:
    """The sentences on what was assumed about the source, and on what was done to the counts."""
    yield with_doubt(UNCHANGING, box.signalling)
    if box.runs is not None:
        yield LEVELLED
    if not box.raw or (counts % 1).any():
        yield FRACTIONS if box.raw else DERIVED


def degrees_of_freedom(box: Box) -> int:
    """The degrees of freedom of the chi-squared quantile that is the region's threshold.

    The bound is too high when the counts lie too far outside the convex set {capacity ≤ truth}.
    With two settings and two outcomes a side, at most two of its sides meet, so a two-sided test
    in one direction covers both. Elsewhere any number may meet, so the region must hold the true
    box itself, which takes the dimension of the no-signalling set.
    """
    R, S, _, _ = box.shape
    A, B = (int(box.measured.any(axis=axis).sum()) for axis in (1, 0))
    if (R, S, A, B) == (2, 2, 2, 2):
        return 1
    return max(1, A * (R - 1) + B * (S - 1) + int(box.measured.sum()) * (R - 1) * (S - 1))


def betting_bound(box: Box, level: float, seed: int, control: Control) -> ConfidenceBound:
    """The bound from bets that are learnt on random parts of the counts, and played on the rest.

    A bet aims at the capacity that it can just refute: at a deviance of 2 log(1 / risk).
    """
    N, threshold = trials_of(box), -2 * math.log1p(-level)

    learn = partial(bet_on_capacity, threshold=threshold)
    games, timed_out = play_if_promising(box, N, learn, seed, control)
    bound = claimed_bound(box, games.least_capacity(level), level, UNCHANGING, encode_games(games))
    return replace(bound, timed_out=timed_out)


def inequality_bound(
    box: Box, level: float, inequality: BellInequality, pairs: Array | None, control: Control
) -> ConfidenceBound:
    """F-bar of a lower confidence bound on the violation.

    F-bar never falls as the violation grows, so it carries one lower bound into another.
    """
    test, C = fixed_test(box, inequality, pairs), inequality.coefficients
    alice, bob = (np.flatnonzero(C.any(axis=(0, 1, other))) for other in (3, 2))
    part = BellInequality(C[..., alice[:, None], bob])  # the other settings only add to the work
    value, violation, witnesses, timed_out = test.least_value(level), None, [], False
    try:
        if value > (local_bound := part._local_bound_within(control.overtime())):
            # Signalling counts can pass the no-signalling bound, where F-bar ends.
            value = min(value, part.no_signalling_bound)
        violation = value - local_bound
        for witness in violation_witnesses(part, violation, control):
            witnesses.append(witness)  # one by one, so that a stop keeps them
        timed_out = violation > 0 and control.is_late
    except Stop:
        timed_out = True

    lower, proof = 0.0, encode_test(test)
    best = max(witnesses, key=lambda witness: witness.bits, default=None)
    if best is not None and best.weight <= LARGEST:
        w, values = np.zeros(C.shape[2]), np.zeros(C.shape)
        w[alice] = best.multipliers.input_distribution
        values[..., alice[:, None], bob] = best.multipliers.values
        multipliers = Multipliers(w, values)
        # The same scan has just ended on the part, so this one needs no limit.
        lower = capacity_from_value(C, value, best.weight, multipliers, Control())
        proof |= {"value": value, "weight": best.weight, **encode_multipliers(multipliers)}
    bound = claimed_bound(box, lower, level, assumed_by(test), proof)
    return replace(bound, inequality=inequality, violation=violation, timed_out=timed_out)


def withdrawn(bound: ConfidenceBound) -> ConfidenceBound:
    """The bound of zero that is left when the counts refute no-signalling."""
    if bound._claims is None:
        witnesses = "input_distribution", "multipliers", "alice_shift", "bob_shift"
        return replace(bound, lower=0.0, **dict.fromkeys(witnesses, None))  # type: ignore[arg-type]
    unused = "value", "weight", "input_distribution", "multipliers"
    claim = {key: value for key, value in bound._claims[BOUND].items() if key not in unused}
    claim |= {"lower": 0.0, "games": []} if "games" in claim else {"lower": 0.0}
    return replace(bound, lower=0.0, _claims={BOUND: claim})


def claimed_bound(
    box: Box, lower: float, level: float, sentence: str, proof: dict[str, Any]
) -> ConfidenceBound:
    """A result with the claim that its certificate makes. ``sentence`` is what it assumes."""
    claims = {BOUND: {"lower": lower, "level": level, **proof}}
    return ConfidenceBound(
        lower, level, proof["method"], with_doubt(sentence, box.signalling), box, _claims=claims
    )
