"""What the measures over local models share: their witnesses, and their choice of solver."""

from dataclasses import dataclass
from typing import Any

from nlcap.boxes.box import Box
from nlcap.boxes.limits import check_model_size
from nlcap.certificates.fields import encode_model
from nlcap.certificates.witnesses import ClassicalModel
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.result import Result, chosen_method
from nlcap.solvers.columns.local_master import check_local_size

METHODS = ("auto", "primal", "columns")


@dataclass(frozen=True, eq=False, repr=False)
class LocalResult(Result):
    """An interval that is proven by a local model on one side and an inequality on the other."""

    model: ClassicalModel
    inequality: BellInequality

    def _witnesses(self) -> dict[str, Any]:
        return {
            "inequality": self.inequality.coefficients.tolist(),
            "model": encode_model(self.model),
        }


def local_method(box: Box, method: str, solver: str | None) -> tuple[str, str | None]:
    """The method and the conic solver to use, once the box is known to be small enough for them."""
    if chosen_method(method, METHODS, solver) == "columns":
        check_local_size(box.shape)
        return "columns", None
    check_model_size(box.shape)
    from nlcap.solvers.driver import installed_solver  # CVXPY is slow to load

    return "primal", installed_solver(solver)
