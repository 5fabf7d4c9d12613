"""The p-value of some counts against local realism."""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from nlcap.boxes.box import Box
from nlcap.certificates.bets import Games
from nlcap.certificates.evidence import (
    P_VALUE,
    UNCHANGING,
    assumed_by,
    caveats,
    encode_games,
    encode_test,
    with_doubt,
)
from nlcap.certificates.fixed_test import FixedTest
from nlcap.inequalities.inequality import BellInequality
from nlcap.statistics.betting import bet_against_locality, play_if_promising, warn_of_time_limit
from nlcap.statistics.trials import (
    check_counted_settings,
    counted_box,
    fixed_test,
    known_distribution,
    save_results,
    trials_of,
)
from nlcap.support.arrays import whole_number
from nlcap.support.control import Control, Stop
from nlcap.support.printing import captioned, format_p
from nlcap.support.storage import PathLike

METHODS = {
    "betting": "by betting, with no inequality chosen",
    "sequential": "by betting on the trials in their order",
    "inequality": "from an inequality fixed in advance",
}


@dataclass(frozen=True, eq=False, repr=False)
class PValue:
    """A local source gives a p-value of at most x with a chance of at most x.

    Attributes
    ----------
    log10
        The logarithm of the p-value, which keeps its digits however small that is.
    method
        ``"betting"``, ``"inequality"``, or ``"sequential"`` from ``nlcap analyze --sequential``.
    assumptions
        What the p-value rests on, in one sentence.
    box
        The no-signalling fit, with its counts.
    timed_out
        Whether ``time_limit`` cut the work short. The p-value holds all the same.
    """

    log10: float
    method: str
    assumptions: str
    box: Box
    timed_out: bool = False
    _claims: dict[str, Any] = field(default_factory=dict)

    @property
    def value(self) -> float:
        """The p-value. It is never 0: below 2.2e-308 it stays there, and ``log10`` goes on."""
        return from_log10(self.log10)

    def save(self, path: PathLike) -> None:
        """Write the counts and the bets to ``path``, as a JSON certificate for `nlcap.verify`."""
        save_results(path, self)

    def __repr__(self) -> str:
        how = METHODS[self.method] + caveats(
            self.box.simulated, self.timed_out, self.box.signalling
        )
        if self.timed_out and self.log10 == 0:
            return f"No p-value against local realism ({how})"
        return f"p = {format_p(self.log10)} against local realism ({how})"

    def _repr_html_(self) -> str:
        return captioned(self, self.assumptions)


def p_value(
    counts: Box | ArrayLike,
    inequality: BellInequality | None = None,
    pair_distribution: ArrayLike | str | None = None,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> PValue:
    """A p-value against local realism, valid for any number of trials and in any scenario.

    With no inequality, bets z are learnt on random parts of the counts and played on the rest.
    The p-value is one over the mean of their wealths, Π (z / π)^N / L^n, where L is the local
    bound of z. When trials are few, an inequality that was fixed in advance does much better.

    Parameters
    ----------
    counts
        Whole numbers of trials ``N[r, s, a, b]``, or a `Box` that has them.
    inequality
        A `BellInequality` that was chosen before the data were seen.
    pair_distribution
        ``"uniform"`` or an array ``[a, b]``, if each trial's settings were drawn from it. With an
        inequality, the result then allows for memory, and for a game that is won or lost it is the
        exact binomial tail. Betting needs no distribution, and gains nothing from one.
    seed
        Of the random splits. Leave it alone: the best of several seeds is not a p-value.
    time_limit
        Seconds for learning the bets, or for the inequality's local bound. Less time gives a larger
        p-value, which still holds.
    executor, checkpoint, progress
        For a long scan over the sequences, as for `nlcap.capacity`.

    Returns
    -------
    PValue
        With ``value``, ``log10``, ``assumptions`` and ``save``.

    Examples
    --------
    >>> import nlcap
    >>> nlcap.p_value(nlcap.experiments.load("delft2015"), nlcap.inequalities.chsh(), "uniform")
    p = 0.0391 against local realism (from an inequality fixed in advance)
    """
    seed = whole_number(seed, "seed")
    control = Control.checked(time_limit, executor, checkpoint, progress)
    N = trials_of(box := counted_box(counts))
    pairs = None if pair_distribution is None else known_distribution(pair_distribution, N.shape)
    if inequality is not None:
        result = fixed_p_value(box, fixed_test(box, inequality, pairs), control)
    else:
        check_counted_settings(N, pairs)
        games, timed_out = Games(()), False
        if min(N.shape) > 1:  # every box of a smaller scenario is local
            games, timed_out = play_if_promising(box, N, bet_against_locality, seed, control)
        result = claimed_p_value(box, games.log_p(), UNCHANGING, encode_games(games), timed_out)
    if result.timed_out:
        warn_of_time_limit()
    return result


def fixed_p_value(box: Box, test: FixedTest, control: Control) -> PValue:
    """It is 1 if there was no time to find the inequality's local bound."""
    try:
        log_p, timed_out = test.log_p(control), False
    except Stop:
        log_p, timed_out = 0.0, True
    return claimed_p_value(box, log_p, assumed_by(test), encode_test(test), timed_out)


def claimed_p_value(
    box: Box, log_p: float, sentence: str, proof: dict[str, Any], timed_out: bool = False
) -> PValue:
    """A result with the claim that its certificate makes. ``sentence`` is what it assumes."""
    log10 = log_p / math.log(10)
    claims = {P_VALUE: {"log10": log10, **proof}}
    return PValue(
        log10, proof["method"], with_doubt(sentence, box.signalling), box, timed_out, claims
    )


def from_log10(log10: float) -> float:
    """A p-value from its logarithm, never rounded down to 0."""
    return max(10.0**log10, sys.float_info.min)
