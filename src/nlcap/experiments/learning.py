"""Learn a bet from some trials, to play it on others.

A bet may depend on the training counts and on how often each pair of settings will occur, and on
nothing else. That includes the tolerances and the time that the solvers are given.
"""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates.bets import Bet
from nlcap.experiments.least_capacity import least_capacity
from nlcap.measures.result import finished, quietly
from nlcap.measures.strength import statistical_strength
from nlcap.solvers.likelihood import most_likely_box
from nlcap.support.arrays import Array

PSEUDO_COUNT = 0.5  # added to each cell, since a bet that calls a cell impossible can lose it all
EASING = 0.25  # of the threshold, for a second try when the first region holds a local box
SPARED = 0.01  # nats of log-wealth that an inexact solve may give up


def forecast(training: Array, trials: Array) -> Box:
    """The no-signalling fit, on the pairs that will have ``trials``. Raw frequencies bet badly."""
    measured = trials > 0
    return Box(most_likely_box((training + PSEUDO_COUNT) * measured)[0], measured=measured)


def bet_against_locality(fit: Box, trials: Array, seconds: float | None) -> Bet | None:
    """The witness of the statistical strength, whose wealth grows fastest if the fit is right."""
    n = float(trials.sum())
    with quietly():
        strength = statistical_strength(fit, trials / n, tol=SPARED / n, time_limit=seconds)
    return Bet(strength.inequality.coefficients) if finished(strength).lower > 0 else None


def bet_on_capacity(fit: Box, trials: Array, threshold: float, seconds: float | None) -> Bet | None:
    """The witness of the least capacity that these ``trials`` of the fit would leave likely."""
    for deviance in threshold, EASING * threshold:
        share = None if seconds is None else seconds / 2
        proof = least_capacity(fit, fit.probabilities * trials, deviance, seconds=share).proof
        if proof is not None:
            payoffs = proof.shifts.taken_from(proof.multipliers.coefficients)
            return Bet(np.maximum(payoffs, 0), proof.multipliers)
    return None
