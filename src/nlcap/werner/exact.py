"""From a heuristic's end to a proof: the best inequality, in integers, and rational directions."""

from contextlib import suppress
from fractions import Fraction

import numpy as np

from nlcap.boxes.notation import CORRELATORS
from nlcap.certificates.local_ledgers import VisibilityLedger
from nlcap.certificates.werner import Proof, box_of, is_state
from nlcap.solvers.columns.visibility import solve_visibility
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array, frozen
from nlcap.support.control import Control, Stop
from nlcap.werner.directions import Candidate, correlators, is_biased, seesaw, unit

STATE_DENOMINATOR = 10**12  # the state is rounded far more finely than a visibility is printed
GRID = 2**14  # for directions; at a maximum the value suffers only by the square of the error
LARGEST_SMALL = 500  # the largest coefficient of a table that counts as one of small integers
WHOLE = 0.01  # a scaled coefficient this near to a whole number is taken to be that number
LARGE_BOUND = 10**6  # the local bound of a table with no small integers, which still fits 32 bits

GAP = 1e-7  # of the linear program: as fine as the visibility is printed
MOST_SETTINGS, MOST_PAIRS = 30, 1024  # past either, the linear program's scans take many minutes
QUICK_PAIRS = 150  # with no more pairs of settings, the program is solved again after each see-saw
QUICK_ROUNDS = 8  # how often such a small program is solved
NUDGE = 1e-3  # radians: enough to break a tie between facets


def rational_state(T: Array) -> Array:
    """Integers proportional to T, with just enough white noise that they are exactly a state."""
    table = np.round(T * STATE_DENOMINATOR).astype(np.int64)
    while not is_state(table):
        table[0, 0] += 1
    return frozen(table // np.gcd.reduce(table, axis=None))


def rational_directions(vectors: Array) -> Array:
    """``[setting, 4]``: (d, x, y, z) with x² + y² + z² = d², by stereographic projection."""
    x, y, z = vectors.T
    p, q = (np.round(GRID * part / (1 + np.abs(z))).astype(np.int64) for part in (x, y))
    square, pole = p * p + q * q, np.where(z < 0, -1, 1)
    rows = np.c_[GRID**2 + square, 2 * GRID * p, 2 * GRID * q, pole * (GRID**2 - square)]
    return frozen(rows // np.gcd.reduce(rows, axis=1, keepdims=True))


def small_integers(table: Array) -> Array | None:
    """The least multiple of a table that is whole, if there is a small one."""
    shape = table / (np.abs(table).max() or 1)
    for multiple in range(1, LARGEST_SMALL + 1):
        if np.abs((scaled := multiple * shape) - scaled.round()).max() < WHOLE:
            return scaled.round()
    return None


def proof_of(state: Array, candidate: Candidate, control: Control) -> Proof:
    """Round the inequality, turn the directions to suit it, and round those.

    The local bound is found at once, so that its search is under the control.
    """
    if (table := small_integers(candidate.table)) is None:
        table = np.round(LARGE_BOUND * candidate.table)
    alice, bob, _ = seesaw(state / state[0, 0], candidate._replace(table=table))
    directions = rational_directions(alice), rational_directions(bob)
    proof = Proof(state, *directions, frozen(table.astype(np.int64)))
    proof.inequality._local_bound_within(control)
    return proof


def threshold(proof: Proof) -> Fraction:
    return proof.threshold(int(proof.inequality.local_bound))


def polished_proof(
    state: Array, candidate: Candidate, rng: np.random.Generator, control: Control
) -> Proof:
    """Alternate between the exact best inequality for the directions, and a see-saw for that.

    For directions in general position the best inequality is a facet. Where facets tie, the
    linear program returns a mixture of them, so the later rounds nudge the directions first.
    """
    T, (A, B) = state / state[0, 0], (len(candidate.alice), len(candidate.bob))
    best = proof_of(state, candidate, control)
    if min(A, B) > MOST_SETTINGS or A * B > MOST_PAIRS:
        return best
    for _ in range(QUICK_ROUNDS if A * B <= QUICK_PAIRS else 1):
        if (facet := _best_inequality(T, candidate.alice, candidate.bob, control)) is None:
            break
        candidate = seesaw(T, facet)
        proof = proof_of(state, candidate, control)
        best = min(best, proof, key=rank)
        alice, bob = (unit(n + NUDGE * rng.normal(size=n.shape)) for n in candidate[:2])
        candidate = candidate._replace(alice=alice, bob=bob)
    return best


def rank(proof: Proof) -> tuple[Fraction, int]:
    """The lower visibility is better and, if they agree to six places, the simpler inequality."""
    return round(threshold(proof), 6), int(np.abs(proof.table).sum())


def _best_inequality(T: Array, alice: Array, bob: Array, control: Control) -> Candidate | None:
    """The inequality that these directions violate at the least visibility, or None if local."""
    if len(alice) < len(bob):  # the columns are Bob's sequences, so he should have the fewer
        swapped = _best_inequality(T.T, bob, alice, control)
        return swapped and Candidate(alice, bob, swapped.table.T)
    ledger = VisibilityLedger(box_of(correlators(T, alice, bob)))
    with suppress(Stop):  # the proof does not rest on the gap, nor on a facet
        solve_visibility(ledger, Run(ledger, control, GAP))
    if ledger.upper == 1:
        return None
    table = CORRELATORS.of_coefficients(ledger.dual.coefficients)
    table[0, 0] = 0
    if not is_biased(T):
        table[0] = table[:, 0] = 0
    candidate = Candidate(alice, bob, table)
    return candidate._replace(table=table / (ledger.upper * candidate.value(T)))
