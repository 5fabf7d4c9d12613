"""One box of the stress run, checked against every independent answer that it has."""

import numpy as np

import nlcap

import oracles
import samples

CONIC_ERROR = 2e-5  # of the oracle's own solver
CONIC_SEQUENCES = 64  # more would make the oracle slow, and less exact


def faults(seed):
    """The result for one box, the names of the answers that it met, and what went wrong."""
    kind, P = samples.varied(seed)
    result, (_, S, _, B) = nlcap.capacity(P, tol=1e-6), P.shape
    answers = {}  # name: the interval in which the capacity must lie
    if kind in samples.LOCAL_KINDS:
        answers["local"] = 0, 0
    if kind is samples.barely_nonlocal:
        answers["convexity"] = 0, 1e-8  # at most that share of a PR box, which costs 1 bit
    if S == B == 2:
        exact = oracles.two_binary_settings_capacity(P)
        answers["closed form"] = exact - 1e-12, exact + 1e-12
    if not answers and S**B <= CONIC_SEQUENCES and (value := oracles.conic_capacity(P)) is not None:
        answers["conic"] = value - CONIC_ERROR, value + CONIC_ERROR

    wrong = [name for name, (lo, hi) in answers.items() if result.upper < lo or result.lower > hi]
    if not result.converged:
        wrong.append(result.stop_reason)
    lower = oracles.plain_lower_bound(P, result.input_distribution, result.multipliers)
    if not result.lower <= lower + 1e-13 <= result.upper + 1e-12:
        wrong.append("multipliers")
    if np.abs(oracles.model_marginals(result.model, S) - P).max() > 1e-6:
        wrong.append("marginals")
    if abs(oracles.plain_upper_bound(result.model) - result.upper) > 1e-5:
        wrong.append("model")
    return result, list(answers), wrong


def lossy_faults(seed):
    """The same for a box of rare photons, whose tiny capacity must come with four digits."""
    P = samples.lossy(seed)
    result, wrong = nlcap.capacity(P), []
    if result.gap > max(1e-4 * result.lower, 1e-10):
        wrong.append("digits")
    if result.lower > oracles.plain_lower_bound(P, result.input_distribution, result.multipliers):
        wrong.append("multipliers")
    two = P[..., :2, :2]
    merged = np.stack([two[:, 1], two.sum(axis=1) - two[:, 1]], axis=1)  # Bob clicks, or does not
    if not 1e-9 < oracles.two_binary_settings_capacity(merged) <= result.upper + 1e-13:
        wrong.append("two of its settings")
    return result, ["two of its settings"], wrong
