"""The unknown box that `nlcap.models.box_variable` returns."""

import cvxpy as cp

from nlcap.boxes import operations
from nlcap.support.expressions import TableVariable


class BoxVariable(TableVariable):
    """A variable ``P[r, s, a, b]``, which converts as a `Box` does, but to expressions."""

    def swapped(self) -> cp.Expression:
        """The same box with the parties exchanged."""
        return operations.swapped(self)

    def to_collins_gisin(self) -> cp.Expression:
        """The table that `Box.from_collins_gisin` reads."""
        return operations.to_collins_gisin(self)

    def to_correlators(self) -> cp.Expression:
        """The table that `Box.from_correlators` reads."""
        return operations.to_correlators(self)
