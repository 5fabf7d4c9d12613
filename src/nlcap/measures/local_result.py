"""What the measures over local models share: their witnesses, and their choice of solver."""

from dataclasses import dataclass
from typing import Any

from nlcap.boxes.box import Box
from nlcap.certificates.fields import SWAPPED_MODEL, encode_model
from nlcap.certificates.local_ledgers import LocalLedger
from nlcap.certificates.turning import TurnedModel
from nlcap.certificates.witnesses import ClassicalModel
from nlcap.core.result import Result, chosen_method
from nlcap.inequalities.inequality import BellInequality
from nlcap.solvers.columns.local_master import check_local_size
from nlcap.solvers.limits import check_model_size

METHODS = ("auto", "primal", "columns")
FEW_SEQUENCES = 64  # with no more than this for Bob, every method is quick


@dataclass(frozen=True, eq=False, repr=False)
class LocalResult(Result):
    """An interval that is proven by a local model on one side and an inequality on the other."""

    model: ClassicalModel
    inequality: BellInequality

    def _witnesses(self) -> dict[str, Any]:
        key, model = "model", self.model
        if isinstance(model, TurnedModel):
            key, model = SWAPPED_MODEL, model.original
        return {"inequality": self.inequality.coefficients.tolist(), key: encode_model(model)}


def should_swap(shape: tuple[int, ...]) -> bool:
    """These measures do not change with the parties' names, and the work is in Bob's sequences."""
    R, S, A, B = shape
    return bool(max(R**A, FEW_SEQUENCES) < S**B)


def witnesses(ledger: LocalLedger, swapped: bool) -> dict[str, Any]:
    """The fields of a `LocalResult`, for the box as the user gave it."""
    model, inequality = ledger.primal.model.frozen(), BellInequality(ledger.dual.coefficients)
    if swapped:
        model, inequality = TurnedModel(model, ledger.box.shape[1]), inequality.swapped()
    return {"model": model, "inequality": inequality}


def local_method(
    box: Box, method: str, solver: str | None, linear: bool = False
) -> tuple[str, str | None]:
    """The method and the conic solver to use, once the box is known to be small enough for them."""
    if chosen_method(method, METHODS, solver) == "columns":
        check_local_size(box.shape)
        return "columns", None
    check_model_size(box.shape)
    from nlcap.models.driver import installed_solver  # CVXPY is slow to load

    return "primal", installed_solver(solver, linear)
