"""One reading of a file, and the candidates among which one is chosen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.pearson import quick_test
from nlcap.boxes.records import Labels, Runs, SignallingTest
from nlcap.files.cells import DEFAULT_ATOL
from nlcap.files.layouts.draft import Draft
from nlcap.files.options import Hint
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

# Probabilities have no counts to weigh their signalling by. They are tested as 1 / e² trials, where
# e is their tolerance or at least this, so that slight errors do not decide between readings.
LEAST_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Table:
    """One reading of a file: counts or probabilities ``values[r, s, a, b]``.

    ``counts`` and ``lengths`` have an entry for each row of the draft. The lengths, and the
    exposures that they add up to, are None if the outcomes of a pair were counted together.
    """

    layout: str
    draft: Draft
    values: Array
    labels: Labels | None = None
    counts: Array | None = None  # None for probabilities
    lengths: Array | None = None
    exposures: Array | None = None
    atol: float = DEFAULT_ATOL
    assumed: bool = False  # whether it has no signalling only because none could show
    errors: Array | None = None  # [a, b]: the standard errors, if it was read from correlators

    def box(self) -> Box:
        if self.counts is not None:
            return Box.from_counts(
                self.values, labels=self.labels, exposures=self.exposures, raw=self.draft.raw
            )
        measured = None if self.labels is None else summed(self.draft, np.ones(1), "ab") > 0
        try:
            return Box(self.values, atol=self.atol, measured=measured, labels=self.labels)
        except InputError as error:  # whose remedy is for a caller of Box
            fault, is_signalling, _ = str(error).partition(" If these are measured frequencies")
            if is_signalling:
                remedy = "If these are measured frequencies, give the counts or a column of shots."
                raise InputError(f"{fault} {remedy}") from None
            raise

    def doubt(self, text: str, *hints: Hint) -> "Table":
        return replace(self, draft=self.draft.doubt(text, *hints))

    @cached_property
    def levelled(self) -> Array:
        """Values whose ratios are frequencies, with no more weight than the data have."""
        if self.counts is None:
            return self.values.clip(0) / max(self.atol, LEAST_ERROR) ** 2
        if self.exposures is None:
            return self.values
        return Runs(self.values, self.exposures).levelled()

    @cached_property
    def signalling(self) -> SignallingTest:
        return quick_test(self.levelled)

    @cached_property
    def flaw(self) -> str:
        """What makes this an implausible reading, or ""."""
        seen = (self.values != 0) | (self.counts is None)
        for party, axes in ("Alice", (0, 2)), ("Bob", (1, 3)):
            for noun, axis in zip(("outcome", "setting"), axes, strict=True):
                if seen.any(axis=tuple({0, 1, 2, 3} - {axis})).sum() == 1:
                    return f"{party} has only one {noun}, so the box is local by its shape."
        spread = np.ptp(self.values, axis=(0, 1))
        if self.counts is not None and "value" in self.draft.roles and not spread.any():
            return "the counts are the same for every outcome, so the box is local."
        return ""


class CandidateTable(NamedTuple):
    """A way to read a file. ``cost`` is how much of it rests on weak names or on convention.

    Costs are points that add up, and matter only by comparison: 0 for columns called alice_setting
    and bob_setting, 2 for x and y, and 7 for a bare matrix or a reading against clear names.
    ``hint`` holds the options that would pick the candidate.

    Those of a later ``tier`` are tried only if none of an earlier one fits. Tier 0 rests on names,
    1 on the order of columns or of the parts of a label, and 2 on the order of the rows.
    """

    cost: float
    hint: Hint
    build: Callable[[], Table]
    tier: int = 0


GUESS_TIER = 9  # the tier of candidates that are never taken, and only offered


def summed(draft: Draft, values: Array, roles: str = "rsab") -> Array:
    """The sum of a value for each row, as an array with an axis for each role."""
    table = np.zeros([len(draft.roles[role].texts) for role in roles])
    np.add.at(table, tuple(draft.roles[role].codes for role in roles), draft.times * values)
    return table


def labels_of(draft: Draft) -> Labels:
    return Labels(*(tuple(draft.roles[role].texts) for role in "rsab"))
