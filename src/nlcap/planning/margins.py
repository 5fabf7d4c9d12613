"""How far an experiment may fall short of its design: in the angles, and in the efficiency."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.planning.hardware import Hardware
from nlcap.quantum.measurements import qubit_measurements, sharp_directions
from nlcap.search.escape import Goal, escapes, violating
from nlcap.search.frames import frame_of
from nlcap.search.objectives import Capacity, Visibility
from nlcap.search.quantum_space import QuantumSpace, Setup
from nlcap.search.space import under
from nlcap.support.control import Control

RESOLUTION = 1e-3  # of the bisection for an efficiency


class Slip(NamedTuple):
    """The certified capacity that is left when one knob of one setting is off by a degree."""

    capacity: float
    party: int
    setting: int
    knob: str


class Efficiencies(NamedTuple):
    """The least (Alice's, Bob's) that were found to be enough: at a point, and with it free."""

    fixed: tuple[float, float]
    adapted: tuple[float, float]


def slips(
    space: QuantumSpace, point: Setup, hardware: Hardware, control: Control
) -> Iterator[Slip]:
    """Each knob in turn, and each way round."""
    capacity, space = Capacity("auto", None), replace(space, real=False)  # a slip may be elliptical
    for party, effects in enumerate(space.effects(point)):
        for setting, direction in sharp_directions(effects).items():
            angles, turned = hardware.angles(direction), effects.copy()
            for knob, degree in zip(hardware.knobs, np.eye(len(angles)), strict=True):
                for wrong in angles + degree, angles - degree:
                    turned[setting, :2] = qubit_measurements([hardware.direction(wrong)])[0]
                    frame = frame_of(turned, space.outcome_counts[party], space.povm, "a party")
                    moved = point._replace(bob=frame) if party else point._replace(alice=frame)
                    left = capacity.certified(Box(space.table(moved)), control).score
                    control.check()
                    yield Slip(left, party, setting, knob)


def least_efficiencies(
    space: QuantumSpace, point: Setup, rng: np.random.Generator, control: Control
) -> Efficiencies:
    """Lower Alice's and Bob's in proportion, while some inequality is still violated.

    So each answer is enough. With the point free the search is a heuristic, and less may do.
    """
    space, given = under(control, space), np.array(space.detectors.efficiency)
    visibility = Visibility("auto", None)
    goal: Goal | None = None

    def efficiencies(greater: float) -> tuple[float, float]:
        """Both, in their given proportion, from the greater of the two."""
        steps = np.ceil(given / given.max() * greater / RESOLUTION - 1e-9)
        alice, bob = np.minimum((steps * RESOLUTION).round(6), given).tolist()
        return alice, bob

    def at(greater: float) -> QuantumSpace:
        return replace(space, detectors=space.detectors._replace(efficiency=efficiencies(greater)))

    def is_nonlocal(greater: float) -> bool:
        nonlocal goal
        if (found := visibility.certified(Box(at(greater).table(point)), control)).score > 0:
            found.result.inequality._local_bound_within(control)
            goal = Goal.of(found.result.inequality)
        return found.score > 0

    def can_be_nonlocal(greater: float) -> bool:
        nonlocal goal, point
        lossier = at(greater)
        nearby = goal and violating(lossier, goal, point, rng)
        if found := (goal, nearby) if nearby else next(escapes(lossier, point, rng), None):
            goal, point = found
        return bool(found)

    fixed = _bisected(is_nonlocal, float(given.max()), control)
    return Efficiencies(
        efficiencies(fixed), efficiencies(_bisected(can_be_nonlocal, fixed, control))
    )


def _bisected(works: Callable[[float], bool], high: float, control: Control) -> float:
    """The least multiple of the resolution that works, or else ``high``, which is known to."""
    below, above = 0, int(np.ceil(high / RESOLUTION))
    while above - below > 1:
        middle = (below + 3 * above) // 4  # a failure costs far more than a success
        below, above = (below, middle) if works(middle * RESOLUTION) else (middle, above)
        control.check()  # a trial that was cut short shows nothing
    return min(above * RESOLUTION, high)
