"""Whole arrays, whose axes are [r, s, a, b] unless the user says otherwise."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nlcap.boxes.validation import as_table
from nlcap.files.cells import stored_tolerance
from nlcap.files.columns.draft import Draft
from nlcap.files.containers.grid import Cube
from nlcap.files.layouts.orders import ORDERS
from nlcap.files.options import Options
from nlcap.files.stages.choice import CandidateTable
from nlcap.files.stages.tabulation import Table
from nlcap.support.errors import InputError

OTHER_ORDER_COST = 5  # above `choice.NEAR_COST`, so that another order is only ever offered


def candidates(cube: Cube, options: Options) -> Iterator[CandidateTable]:
    """Whole numbers are counts, unless each pair of settings sums to 1: a deterministic box."""
    array = as_table(cube.load(), cube.holds or "entries")

    def build(order: str) -> Table:
        table = array.transpose([order.index(role) for role in "rsab"])
        draft = Draft((), np.zeros(1, int), np.ones(1, int))
        draft = draft.using(f"axes in the order [{', '.join(order)}]")
        look_like_counts = np.array_equal(table, table.round()) and table.sum(axis=(0, 1)).max() > 1
        if cube.holds == "counts" or (look_like_counts and not cube.holds):
            return Table("counts", draft, table, counts=np.ones(1))
        return Table("probabilities", draft, table, atol=stored_tolerance(table))

    stated = options.order or _numbered(options)
    for order in [stated] if stated else ORDERS:
        cost = 0 if order == ORDERS[0] else OTHER_ORDER_COST
        yield CandidateTable(cost, {"order": order}, partial(build, order))


def _numbered(options: Options) -> str | None:
    """For an array, ``columns`` can number the axes."""
    numbers = [options.columns.get(role) for role in "rsab"]
    if not any(isinstance(number, int) for number in numbers):
        return None
    if set(numbers) != {1, 2, 3, 4}:
        raise InputError("Give each of an array's axes a role, as in a=1,b=2,r=3,s=4.")
    return "".join("rsab"[numbers.index(axis)] for axis in (1, 2, 3, 4))
