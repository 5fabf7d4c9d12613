"""Local sources that adapt to the past, and an experimenter who stops at the first success."""

import numpy as np

import nlcap

import oracles
import samples

SHAPE = (2, 2, 2, 2)
WINS = samples.noisy_pr(1) > 0
STRATEGIES = oracles.local_vertices(SHAPE).reshape(-1, *SHAPE)
BEST = STRATEGIES[(STRATEGIES * WINS).sum(axis=(1, 2, 3, 4)) == 3]  # each loses on one pair
LURE = np.round(100 * samples.noisy_pr(0.6))


def _best(scores, rng):
    return rng.choice(np.flatnonzero(scores >= scores.max() - 1e-12))


def hides_its_losses(past, rng):
    """Loses on the pair that came up most often, where a loss moves the estimate of S least."""
    return BEST[_best((BEST * ~WINS * past.sum(axis=(0, 1))).sum(axis=(1, 2, 3, 4)), rng)]


def mimics_a_quantum_box(past, rng):
    """Fills the cells that lag furthest behind Tsirelson's box."""
    lag = samples.noisy_pr(0.5**0.5) * past.sum(axis=(0, 1)) - past
    return BEST[_best(np.tensordot(BEST, lag, 4), rng)]


def repeats_its_luck(past, rng):
    """Plays whatever explains the past best, as the bets will expect."""
    return STRATEGIES[_best(np.tensordot(STRATEGIES, np.log(past + 1), 4), rng)]


SOURCES = [hides_its_losses, mimics_a_quantum_box, repeats_its_luck]


def false_claims(source, rng, blocks, size=1, lured=False, risk=0.05):
    """Whether the p-value ever fell to the risk, whether the bound ever left 0, and whether the
    binomial tail of the CHSH game did, which is not made for looking more than once.

    A lured test is first shown a nonlocal block. It only learns from that, and so bets at once.
    """
    test, past = nlcap.SequentialTest(SHAPE, level=1 - risk), np.zeros(SHAPE)
    if lured:
        test.update(LURE)
    peeked = False
    for _ in range(blocks):
        block = source(past, rng) * rng.multinomial(size, np.full(4, 0.25)).reshape(2, 2)
        test.update(block)
        past += block
        peeked |= oracles.binomial_tail(past[WINS].sum(), past.sum(), 0.75) <= risk
        if test.p_value <= risk and test.lower > 0:
            break
    return test.p_value <= risk, test.lower > 0, peeked
