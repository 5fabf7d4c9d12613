"""The capacity of a given channel: step 2 of Algorithm 1."""

import numpy as np

from nlcap.support.arrays import TINY, Array

MAX_STEPS = 100  # a warm start takes two or three
FINEST = 1e-15  # rounding in the divergences hides anything smaller


def channel_capacity(channel: Array, start: Array, accuracy: float) -> Array:
    """The input distribution w that maximises the mutual information of ``channel[a, k]``.

    At the optimum D(y(·|a) ‖ w·y) is the same for each a in use, and no greater for the others.
    This is Newton's method on those conditions, with w·slack held at a shrinking τ. The usual
    Blahut–Arimoto iteration needs about 1/capacity steps, which nearly local boxes cannot afford.
    """
    A, w = len(channel), start
    negentropy = (channel * np.log(channel + TINY)).sum(axis=1)
    for _ in range(MAX_STEPS):
        q = w @ channel + TINY
        divergence = negentropy - channel @ np.log(q)
        gap = divergence.max() - w @ divergence
        if gap <= max(accuracy, FINEST):
            break
        tau, slack = 0.1 * gap / A, divergence.max() - divergence + gap / A
        centred = channel - q
        hessian = (centred / q) @ centred.T + np.diag(slack / w)
        push, level = np.linalg.solve(
            hessian, np.c_[divergence - divergence.max() + tau / w, np.ones(A)]
        ).T
        step = push - level * (push.sum() / level.sum())
        w = w + step * min(1.0, 0.99 / max(TINY, (-step / w).max()))
    return w / w.sum()
