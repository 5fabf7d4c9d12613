"""The link from a master's iterate to the checker of its measure."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from nlcap.boxes.box import Box, sub_box
from nlcap.solvers.columns.master import Master
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array
from nlcap.support.control import Control, Stop
from nlcap.support.errors import TooLargeError

GLANCE_SECONDS = 0.2  # for a scan that only keeps the bounds up to date, and must not be felt
GLANCE_GROWTH = 20  # a long run can spare more: one further second for so many of its own
MOST_FURTHER_SECONDS = 1  # the most that a long run adds, so that Ctrl-C is still answered soon
ROUGH_GAP = 0.01  # a certified gap below this is unlikely to be narrowed by a part of the box

BINARY_SETTINGS = 24  # a side in the part, whose scan is then quick; fewer with more outcomes
PART_SECONDS = 1.5  # for solving the part, while the user waits for the bounds of a stopped run
PART_TOLERANCE = 1e-4  # for solving the part, whose bound is only a rough one for the whole box
TIE_BREAK = 1e-9  # among settings that the coefficients ignore, measured ones come first


class Certifier(ABC):
    """Turns a master's iterate into witnesses for one measure, and hands them to its checker."""

    near = 5.0  # times the tolerance: from this gap on, the witnesses may suffice and are checked

    def keeps_history(self, master: Any) -> bool:
        """Whether to check the witnesses on the way, whenever the gap has fallen far."""
        return False

    @abstractmethod
    def path_gap(self, certified_gap: float) -> float:
        """A certified gap, in the master's own units."""

    @abstractmethod
    def offer_primal(self, master: Any) -> None:
        """Have the masses checked."""

    @abstractmethod
    def hoped_gap(self, master: Any, score: float) -> float:
        """The certified gap that a scan would give, if it found nothing above ``score``."""

    @abstractmethod
    def offer_dual(self, master: Any, hints: Array, control: Control) -> Array:
        """Have the multipliers checked, and return the best sequences that the scan met."""

    def mend_after_stall(self) -> None:  # noqa: B027  (a measure need not have a way)
        """Improve the best witnesses so far by other means, since steps no longer help."""

    def offer_part(self, master: Any, control: Control) -> None:  # noqa: B027  (it is optional)
        """Once, and for a large box only: have the dual witness of a small part of it checked."""


def certify(master: Master, certifier: Certifier, control: Control) -> None:
    """Get what bounds an iterate gives, even one that has broken down."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError), stopping_if_scan_refused():
        certifier.offer_primal(master)
        certifier.offer_dual(master, master.sequences, control)


def certify_quickly(master: Master, certifier: Certifier, run: Run) -> None:
    """Get bounds without holding up the run: a long scan is abandoned, for one of a small part."""
    seconds = GLANCE_SECONDS + min(run.seconds / GLANCE_GROWTH, MOST_FURTHER_SECONDS)
    with suppress(Stop):
        certify(master, certifier, run.control.overtime(seconds))
    has_time = run.control.limit > 0 and run.control.grace > 0
    if has_time and run.gap > ROUGH_GAP and np.isfinite(master.gap):
        with suppress(Stop):
            certifier.offer_part(master, run.control.overtime(PART_SECONDS))


@contextmanager
def stopping_if_scan_refused() -> Iterator[None]:
    """A scan that would not end stops the run, which keeps the bounds that it has."""
    try:
        yield
    except TooLargeError:
        raise Stop("scan_too_long") from None


def _part_settings(box: Box) -> int:
    R, S, _, _ = box.shape
    return max(2, 4 * BINARY_SETTINGS // max(R * S, 4))


def has_part(box: Box) -> bool:
    """Whether Bob has so many settings that a part is much quicker to scan than the whole."""
    return box.shape[3] > max(_part_settings(box), BINARY_SETTINGS / np.log2(max(box.shape[1], 2)))


class Part:
    """The settings that some Bell coefficients ``[r, s, a, b]`` lean on most.

    A dual witness of so small a part of a box holds for the whole, and is quick to check.
    """

    def __init__(self, whole: Box, coefficients: Array) -> None:
        self.shape, count = whole.shape, _part_settings(whole)
        use = np.ptp(coefficients, axis=1).sum(axis=0) + TIE_BREAK * whole.measured
        self.alice = np.sort(np.argsort(-use.sum(axis=1), kind="stable")[:count])
        self.bob = np.sort(np.argsort(-use[self.alice].sum(axis=0), kind="stable")[:count])
        self.box = sub_box(whole, self.alice, self.bob)

    def embedded(self, table: Array) -> Array:
        """A table of the part's, with zeros for the other settings."""
        whole = np.zeros(self.shape)
        whole[:, :, self.alice[:, None], self.bob] = table
        return whole
