"""Algorithm 1 of Schwarz, Stefanov, Wolf and Montina, step for step: the reference solver.

It minimises K = Σ w ρ log(ρ / R) by turns over the model ρ and a no-signalling R. Arrays over
outcomes, settings and sequences are ``[r, a, k]``.
"""

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import alice_marginals
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.witnesses import ClassicalModel
from nlcap.sequences.listing import all_sequences, by_row, from_rows, indicators, weighted_grams
from nlcap.solvers.run import Run
from nlcap.support.arrays import LN2, TINY, Array
from nlcap.support.control import Control, Stop

FLOOR = 1e-150  # entries of ρ decay geometrically, and could not come back from an exact zero
PATIENCE = 2000  # iterations over which progress is judged, since convergence is only linear
PROGRESS = 0.999  # a run has stalled if `PATIENCE` iterations leave this share of its gap
INPUT_ACCURACY = 1e-4  # of the gap: step 2 is solved so finely that it never holds the rest back
MAX_NEWTON_STEPS = 50  # two or three are usual
NEWTON_ACCURACY = 1e-14  # on each marginal, in absolute terms
LONGEST_STEP = 2.0  # in any Λ, so that the exponential stays near its quadratic model
RIDGE = 1e-13  # on the Hessian's unit diagonal, which keeps it solvable as sequences die out
VANISHING = -40  # a Λ whose exponential is lost in rounding beside 1

# Step 2, the capacity of a given channel.
MAX_CHANNEL_STEPS = 100  # a warm start takes two or three
FINEST = 1e-15  # rounding in the divergences hides anything smaller
SHRINK = 0.1  # the share of the gap that one step aims to leave
BOUNDARY = 0.99  # the share of the way to w = 0 that a step may go


def algorithm1(ledger: Ledger, run: Run) -> None:
    """Solve Problem 1 or, if the ledger fixes the input distribution, Problem 2."""
    R, S, A, B = ledger.box.shape
    marginals = MarginalEquations(ledger.box)
    multipliers, w = marginals.first_guess(), ledger.multipliers.input_distribution

    rho = np.full((R, A, S**B), 1 / (R * S**B))  # step 1
    while True:
        if ledger.fixed_input is None:  # step 2
            w = channel_capacity(rho.sum(axis=0), w, accuracy=INPUT_ACCURACY * LN2 * run.gap)
        reference, q = no_signalling_reference(rho, w)  # step 3
        multipliers = marginals.solve(reference, multipliers, run.control)  # step 4
        rho = marginals.tilt(reference, multipliers)  # step 5

        ledger.offer_multipliers(w, marginals.as_table(multipliers), run.control)  # step 6
        ledger.offer_model(ClassicalModel(marginals.sequences, rho, q), polish=False)
        run.record()
        if run.gap <= run.tol:
            return
        if _has_stalled(run):
            raise Stop("stalled")  # otherwise step 7: repeat


def _has_stalled(run: Run) -> bool:
    if len(run.history) <= PATIENCE:
        return False
    before = run.history[-PATIENCE]
    return run.gap > PROGRESS * (before.upper - before.lower)


def no_signalling_reference(rho: Array, w: Array) -> tuple[Array, Array]:
    """Step 3: R(r, k | a) = ρ(r, k | a) q(k) / ρ(k | a), and the mixture q = Σ_a w(a) ρ(k | a)."""
    rho = np.maximum(rho, FLOOR)
    y = rho.sum(axis=0)
    q = w @ y
    return rho / y * q, q


class MarginalEquations:
    """Step 4's equations, Σ_{k: k_b = s} R(r, k | a) exp Λ(r, k, a) = P(r, s | a, b).

    Multipliers are ``[r, a, (b, s)]``. A zero of P needs λ = −∞, so the sequences through it are
    left out. Each measured b after the first repeats Alice's marginal, so there the multiplier of
    the likeliest outcome is redundant, and stays fixed.
    """

    def __init__(self, box: Box) -> None:
        R, S, A, B = box.shape
        self.box, self.sequences = box, all_sequences(S, B)
        self.passes, self.target = indicators(self.sequences, S), by_row(box.probabilities)
        self.zero = (self.target == 0) & np.repeat(box.measured, S, axis=1)
        self.allowed = self.zero @ self.passes.T == 0
        likeliest = self.target.reshape(R, A, B, S).argmax(axis=3)[..., None] == np.arange(S)
        redundant = likeliest & (box.measured.cumsum(axis=1) > 1)[:, :, None]
        self.free = (self.target > 0) & ~redundant.reshape(R, A, -1)

    def first_guess(self) -> Array:
        """The exact solution for a uniform R: Bob's outcomes independent, given r."""
        R, S, _, _ = self.box.shape
        alice = np.maximum(alice_marginals(self.box.probabilities, self.box.measured), FLOOR)
        share = np.log(R * alice) / np.maximum(self.box.measured.sum(axis=1), 1)
        guess = np.log(np.maximum(S * self.target, FLOOR) / alice[..., None]) + share[..., None]
        return np.where(self.target > 0, guess, 0)

    def tilt(self, reference: Array, multipliers: Array) -> Array:
        """Step 5: ρ = R exp Λ."""
        return reference * np.exp(np.where(self.allowed, multipliers @ self.passes.T, -np.inf))

    def solve(self, reference: Array, multipliers: Array, control: Control) -> Array:
        """Damped Newton steps on Σ P λ − Σ R exp Λ, for every (r, a) at once but separately."""
        for _ in range(MAX_NEWTON_STEPS):
            rho = self.tilt(reference, multipliers)
            gradient = self.free * (self.target - rho @ self.passes)
            if np.abs(gradient).max() <= NEWTON_ACCURACY:
                break
            control.check()
            multipliers = multipliers + self._newton_step(rho, gradient)
        return multipliers

    def _newton_step(self, rho: Array, gradient: Array) -> Array:
        """Solved with the Hessian scaled to a unit diagonal, and cut to the `LONGEST_STEP`."""
        hessian = weighted_grams(self.passes, rho)
        scale = self.free / np.sqrt(np.einsum("raii->rai", hessian) + FLOOR)
        hessian *= scale[..., None] * scale[..., None, :]
        np.einsum("raii->rai", hessian)[...] = 1 + RIDGE
        step = scale * np.linalg.solve(hessian, (scale * gradient)[..., None])[..., 0]
        length = np.abs(self.allowed * (step @ self.passes.T)).max(axis=2, keepdims=True)
        return step / np.maximum(1, length / LONGEST_STEP)

    def as_table(self, multipliers: Array) -> Array:
        """λ[r, s, a, b], with −∞ replaced by a number that makes exp Λ vanish in rounding."""
        R, S, A, B = self.box.shape
        reach = np.abs(multipliers).reshape(R, A, B, S).max(axis=3).sum(axis=2, keepdims=True)
        return from_rows(np.where(self.zero, VANISHING - reach, multipliers), S)


def channel_capacity(channel: Array, start: Array, accuracy: float) -> Array:
    """Step 2: the input distribution w with the most mutual information in ``channel[a, k]``.

    At the optimum D(y(·|a) ‖ w·y) is the same for each a in use, and no greater for the others.
    This is Newton's method on those conditions, with w·slack held at a shrinking τ. The usual
    Blahut–Arimoto iteration needs about 1/capacity steps, which nearly local boxes cannot afford.
    """
    w = start
    negentropy = (channel * np.log(channel + TINY)).sum(axis=1)
    for _ in range(MAX_CHANNEL_STEPS):
        q = w @ channel + TINY
        divergence = negentropy - channel @ np.log(q)
        gap = divergence.max() - w @ divergence
        if gap <= max(accuracy, FINEST):
            break
        step = _channel_step(channel, w, q, divergence, gap)
        w = w + step * min(1.0, BOUNDARY / max(TINY, (-step / w).max()))
    return w / w.sum()


def _channel_step(channel: Array, w: Array, q: Array, divergence: Array, gap: float) -> Array:
    """The change in w, with sum zero, that levels divergence + τ/w over the settings."""
    A = len(channel)
    tau, slack = SHRINK * gap / A, divergence.max() - divergence + gap / A
    centred = channel - q
    hessian = (centred / q) @ centred.T + np.diag(slack / w)
    sides = np.c_[divergence - divergence.max() + tau / w, np.ones(A)]
    push, level = np.linalg.solve(hessian, sides).T
    return push - level * (push.sum() / level.sum())
