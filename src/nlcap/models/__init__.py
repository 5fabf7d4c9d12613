"""Problems 1–4 of the paper in CVXPY: stated, and left for you to extend and solve.

Objectives and multipliers are in nats, so that the duals are the paper's own. Each model's ``bits``
gives the optimal value in bits. What a solver returns is no proof; `PrimalModel.solve` gives one.
"""

import sys

from nlcap.models import solving
from nlcap.models.base import box_variable
from nlcap.models.confidence import ConfidenceModel, confidence_problem
from nlcap.models.dual import DualModel, problem3, problem4
from nlcap.models.local import (
    LocalModel,
    communication_problem,
    strength_problem,
    visibility_problem,
)
from nlcap.models.primal import PrimalModel, problem1, problem2
from nlcap.models.quantum import quantum_constraints
from nlcap.models.solving import ModelResult

__all__ = [
    "ConfidenceModel",
    "DualModel",
    "LocalModel",
    "ModelResult",
    "PrimalModel",
    "box_variable",
    "communication_problem",
    "confidence_problem",
    "problem1",
    "problem2",
    "problem3",
    "problem4",
    "quantum_constraints",
    "strength_problem",
    "visibility_problem",
]

sys.modules[f"{__name__}.result"] = solving  # where older pickles look for a ModelResult
