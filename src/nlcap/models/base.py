"""What every model has."""

from dataclasses import dataclass

import cvxpy as cp

from nlcap.support.arrays import LN2, Array


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An unsolved problem, and the sequences ``[k, b]`` that its columns stand for."""

    problem: cp.Problem
    sequences: Array

    @property
    def bits(self) -> float | None:
        """The objective in bits, after solving ``problem`` or one that extends it; else None."""
        nats = self.problem.objective.value
        return None if nats is None else float(nats) / LN2

    def __repr__(self) -> str:
        variables = ", ".join(f"{v.name()}{list(v.shape)}" for v in self.problem.variables())
        return f"<{type(self).__name__} in the variables {variables}>"
