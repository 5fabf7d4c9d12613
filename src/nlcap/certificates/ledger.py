"""The best witnesses found so far, and the bounds that the checker gives them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.certificates.checker import lower_bound, trivial_upper_bound, upper_bound
from nlcap.certificates.scan import Peak, scan
from nlcap.certificates.witnesses import (
    ClassicalModel,
    Multipliers,
    cleaned,
    polished,
    with_plain_rows,
)
from nlcap.support.arrays import Array
from nlcap.support.control import Control


class _Dual(NamedTuple):
    """A lower bound, and the multipliers that prove it."""

    bound: float
    multipliers: Multipliers


class _Primal(NamedTuple):
    """An upper bound, and the classical model that proves it."""

    bound: float
    model: ClassicalModel


class Ledger:
    """Where solvers hand in their witnesses. They can offer anything; only the checker is believed.

    It starts with the trivial bounds 0 and log A, so that it holds a valid result whenever a solver
    fails or is stopped. A bound and its witness change in one assignment, so Ctrl-C cannot part
    them. With a ``fixed_input`` w, the bounds are on J(w) and not on the capacity.
    """

    def __init__(self, box: Box, fixed_input: Array | None = None) -> None:
        R, _, A, B = box.shape
        self.box, self.fixed_input = box, fixed_input
        w = np.full(A, 1 / A) if fixed_input is None else fixed_input
        nothing = ClassicalModel(np.zeros((1, B), dtype=int), np.zeros((R, A, 1)), np.ones(1))
        self._dual = _Dual(0.0, Multipliers(w, np.zeros(box.shape)))
        self._primal = _Primal(trivial_upper_bound(box), nothing)

    @property
    def lower(self) -> float:
        return self._dual.bound

    @property
    def upper(self) -> float:
        return self._primal.bound

    @property
    def multipliers(self) -> Multipliers:
        return self._dual.multipliers

    @property
    def model(self) -> ClassicalModel:
        return self._primal.model

    def offer_multipliers(
        self, w: Array, values: Array, control: Control, hints: Array | None = None
    ) -> Peak | None:
        """Scan a dual point, keep it if it is the best yet, and pass on what the scan found.

        ``values`` is λ, and ``hints`` are as for `scan`. A point that is not finite,
        or has no weight in w, gives None.
        """
        w = np.maximum(w, 0) if self.fixed_input is None else self.fixed_input
        if not (np.isfinite(values).all() and 0 < w.sum() < np.inf):
            return None
        w = w / w.sum() if self.fixed_input is None else w
        constrained = self.box.measured & (w > 0)[:, None]
        multipliers = Multipliers(w, np.where(constrained, values, 0))
        peak = scan(multipliers, control, hints)
        bound = lower_bound(self.box, multipliers, peak.score)
        if bound > self.lower:
            self._dual = _Dual(bound, multipliers)
        return peak

    def offer_model(self, model: ClassicalModel, polish: bool = True) -> None:
        """Check a model, and keep it if it is the best yet."""
        if (clean := cleaned(model)) is None:
            return
        model = polished(clean, self.box) if polish else clean
        if (bound := upper_bound(self.box, model, self.fixed_input)) < self.upper:
            self._primal = _Primal(bound, model)

    def close(self) -> None:
        """Give a model to the settings that have none, so that the result's model is a whole one.

        Those are the settings that a fixed w leaves out or, if nothing beat log A, all of them.
        """
        empty = np.flatnonzero(~self.model.probabilities.any(axis=(0, 2)))
        if empty.size:
            model = with_plain_rows(self.model, self.box, empty)
            if empty.size == self.box.shape[2]:
                model = replace(
                    model, reference=self.multipliers.input_distribution @ model.channel
                )
            self._primal = _Primal(upper_bound(self.box, model, self.fixed_input), model)
