"""Where a run ended, so that the next point of a sweep over a parameter can start near there."""

from typing import Any

import numpy as np

from nlcap.solvers.programs.head import Head
from nlcap.solvers.programs.joint import JointMaster

ROOM = 2.0  # a warm start's gap is this many times what the change in the numbers is worth
LEAST_SHARE = 1e-5  # of the way back to a cold start, since a step needs room from the boundary
MOST_SHARE = 0.3  # past this, a cold start is the surer one


class Trail:
    """The master and the pricing of the last run, if that ended well."""

    last: tuple[JointMaster, Any] | None = None

    def resumed(self, head: Head) -> tuple[JointMaster, Any] | None:
        """Give them a head with new numbers, and go back part of the way to their cold start.

        That mixture is the warm start of Skajaa, Andersen and Ye (2013). The trail is then empty.
        """
        last, self.last = self.last, None
        if last is None or not last[0].atoms:
            return None
        share = max(ROOM * _worth(last[0], head) / last[0].first_gap, LEAST_SHARE)
        if not share < MOST_SHARE:
            return None
        last[0].restart(head, share)
        return last


def _worth(master: JointMaster, head: Head) -> float:
    """By about how much the new numbers move the objective, at the master's prices."""
    old, boxes = master.head, slice(len(head.program.ceilings))
    moved = np.abs(head.x0 - old.x0)[boxes].max(initial=0) * master.shares.sum()
    slacks = np.abs(old.pairs[0]) @ np.abs(head.h - old.h)
    return float(moved + slacks + np.abs(head.c - old.c) @ (1 + np.abs(old.u)))
