"""The likelihood region of some counts, and the least value of a linear function over it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import conditions, correction, residual
from nlcap.support.arrays import EPSILON, TINY, Array

MAX_STEPS = 100  # ten to twenty are usual
SHRINK = 0.1  # the share of the gap that a step aims to leave
BOUNDARY = 0.9  # the most that a step takes from a positive unknown; logarithms bend beyond it
PRECISION = 1e-7  # of the distance from the value at the fit down to the least value
DRIFT, OVERSHOOT = 1e-8, 1e-4  # the residual and the excess of an iterate that counts as inside


class Shifts(NamedTuple):
    """Tables α[r, a, b] and β[s, a, b], which no-signalling lets one take out of coefficients."""

    alice: Array
    bob: Array


@dataclass(frozen=True, eq=False)
class Region:
    """The no-signalling boxes P whose deviance, 2 Σ N log(fit / P), is at most ``threshold``."""

    fit: Box
    counts: Array
    threshold: float

    @cached_property
    def live(self) -> Array:
        """Which cells ``[r, s, a, b]`` belong to a measured pair."""
        return np.broadcast_to(self.fit.measured, self.fit.shape)

    @cached_property
    def trials(self) -> Array:
        """For each live cell, the number of trials of its pair."""
        return np.broadcast_to(self.counts.sum(axis=(0, 1)), self.fit.shape)[self.live]

    def excess(self, P: Array) -> float:
        """Half of what the deviance has above the threshold, for P on the live cells.

        The term in ``trials`` is zero on every box. It cancels the rounding in P's normalisation.
        """
        N, fit = self.counts[self.live], self.fit.probabilities[self.live]
        seen = N > 0
        log_ratio = np.log1p((P - fit)[seen] / fit[seen])
        return float(self.trials @ (P - fit) - N[seen] @ log_ratio) - self.threshold / 2

    def interior(self) -> Array:
        """The live cells of a box that is well inside the region, and has no zeros."""
        R, S, _, _ = self.fit.shape
        noise = min(0.2, self.threshold / (4 * self.counts.sum()))
        return (1 - noise) * self.fit.probabilities[self.live] + noise / (R * S)

    def table(self, cells: Array) -> Array:
        """Values on the live cells, as ``[r, s, a, b]``."""
        table = np.zeros(self.fit.shape)
        table[self.live] = cells
        return table

    def floor(self, coefficients: Array, shifts: Shifts) -> float:
        """A number that Σ μ P is not below anywhere in the region, whatever the shifts.

        Write μ = α + β + z. On a no-signalling box, α pays at least Σ_a min_r Σ_b α, and β
        likewise. If z ≥ 0, the inequality of the arithmetic and geometric means gives
        Σ z P ≥ n exp[(Σ N log(z·fit / N) − threshold / 2) / n], with n = Σ N.
        """
        alice, bob = (shift * self.fit.measured for shift in shifts)
        size = (np.abs(coefficients) + np.abs(alice[:, None]) + np.abs(bob))[self.live]
        z = (coefficients - alice[:, None] - bob)[self.live] - 2 * EPSILON * size
        N, fit = self.counts[self.live], self.fit.probabilities[self.live]
        seen, n = N > 0, N.sum()
        if not ((z >= 0).all() and (z[seen] > 0).all()):
            return -np.inf
        # Measuring z in the unit that centres these logarithms keeps their rounding small.
        unit = z @ fit / n
        terms = N[seen] * np.log(z[seen] * fit[seen] / (unit * N[seen]))
        spent = self.threshold / 2 + len(N) * EPSILON * np.abs(terms).sum()
        rest = n * unit * np.exp((terms.sum() - spent) / n)
        paid = alice.sum(axis=2).min(axis=0).sum() + bob.sum(axis=1).min(axis=0).sum()
        largest = np.abs(alice).max(axis=0).sum() + np.abs(bob).max(axis=0).sum() + rest
        allowance = (self.fit.residual + (sum(self.fit.shape) + 8) * EPSILON) * largest
        return float(paid + rest - allowance)

    def lowest(self, coefficients: Array) -> tuple[Array, Shifts]:
        """Minimise Σ μ P: the best P met inside the region, and the best shifts for `floor`."""
        point, shifts = self.fit.probabilities, self._shifts(coefficients, coefficients[self.live])
        at_fit, best = np.vdot(coefficients, point), self.floor(coefficients, shifts)
        with strict_arithmetic():
            for P, z, miss in self._newton(coefficients[self.live]):
                found, table = self._shifts(coefficients, z), self.table(P)
                if (floor := self.floor(coefficients, found)) > best:
                    best, shifts = floor, found
                if residual(table, self.fit.measured) < DRIFT and self.excess(P) < OVERSHOOT:
                    point = table
                noise = 16 * EPSILON * (np.abs(z) @ P + np.abs(coefficients).max())
                if miss < PRECISION * abs(at_fit - best) + noise:
                    break
        return point, shifts

    def _newton(self, mu: Array) -> Iterator[tuple[Array, Array, float]]:
        """The iterates of a primal-dual Newton method: P, z, and how far they are from optimal.

        With the no-signalling conditions E P = e, the optimum has z = μ − Eᵀy = ν N / P + u. Here
        ν is the price of the deviance, whose slack is s, and u is the price of P ≥ 0.
        """
        matrix, totals = conditions(self.fit.shape, self.fit.measured)
        matrix = matrix[:, np.flatnonzero(self.live)]
        N, z, P = self.counts[self.live], mu, self.interior()
        s, barrier = -self.excess(P), np.ptp(mu) / np.sqrt(N.sum())
        u, nu = barrier / P, barrier / s
        for _ in range(MAX_STEPS):
            slope = N / P
            variance = P / (nu * slope + u)
            # The step is linear in dν: one column holds its constant part, and one its slope.
            forces = np.stack([nu * slope + barrier / P - z, slope], axis=1)
            misfit = np.outer(totals - matrix @ P, [1, 0]) - matrix @ (variance[:, None] * forces)
            reactions = correction(matrix, misfit, variance)
            moves = variance[:, None] * (forces + reactions)
            stiffness = moves[:, 1] @ (moves[:, 1] / variance) + s / nu
            dnu = (self.excess(P) + barrier / nu - slope @ moves[:, 0]) / stiffness
            dP = moves @ [1, dnu]
            du, ds = (barrier - u * dP) / P - u, (barrier - s * dnu) / nu - s
            step = step_length(np.r_[P, u, nu, s], np.r_[dP, du, dnu, ds])
            P, u, nu, s = P + step * dP, u + step * du, nu + step * dnu, s + step * ds
            z = z - step * (reactions @ [1, dnu])

            gap, error = P @ u + nu * s, nu * abs(self.excess(P) + s)
            yield P, z, gap + error if step == 1 else np.inf
            barrier = min(barrier, max(max(SHRINK, 1 - step) * gap, error) / (len(P) + 1))

    def _shifts(self, coefficients: Array, z: Array) -> Shifts:
        """Split μ − z between the parties, and lower Alice's part until what is left is ≥ 0."""
        gauge = self.table(coefficients[self.live] - z)
        alice = gauge.mean(axis=1)
        bob = gauge.mean(axis=0) - alice.mean(axis=0)
        size = np.abs(coefficients) + np.abs(alice[:, None]) + np.abs(bob)
        left = coefficients - alice[:, None] - bob - 8 * EPSILON * size
        return Shifts(alice + left.min(axis=(0, 1), initial=0) * self.fit.measured, bob)


def step_length(values: Array, changes: Array) -> float:
    """The longest step, up to 1, that keeps positive values clear of zero."""
    return min(1.0, BOUNDARY / max(TINY, float((-changes / values).max())))


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """End a block quietly at its first overflow or singular matrix. What it found still holds."""
    with (
        np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"),
        suppress(FloatingPointError, np.linalg.LinAlgError),
    ):
        yield
