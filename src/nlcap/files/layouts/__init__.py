"""Layouts: from a grid to candidate tables. None of them knows which container the grid is from.

A layout is a function that yields a `CandidateTable` for each way in which it could explain the
grid. To add one, write that function and list it here.
"""

from collections.abc import Iterator
from functools import partial

from nlcap.files.containers.grid import Cube, Grid
from nlcap.files.layouts import arrays, headed, matrix, slices
from nlcap.files.options import Misfit, Options
from nlcap.files.stages.choice import CandidateTable
from nlcap.files.stages.tabulation import Table
from nlcap.support.errors import InputError

LAYOUTS = (headed.candidates, matrix.candidates, slices.candidates)
# The cost of a layout that found a fault before it had any candidate. A matrix with labels (5 or 6)
# is then still read, but a bare one (7) does not hide the fault.
FAULT_COST = 6.5


def candidates(part: Grid | Cube, options: Options) -> Iterator[CandidateTable]:
    """Those of every layout. A layout that raises gives one candidate, which raises when built."""
    if isinstance(part, Cube):
        yield from arrays.candidates(part, options)
        return
    for layout in LAYOUTS:
        try:
            yield from list(layout(part, options))
        except InputError as error:
            yield CandidateTable(
                -1 if isinstance(error, Misfit) else FAULT_COST, {}, partial(_fail, error)
            )


def _fail(error: InputError) -> Table:
    raise error
