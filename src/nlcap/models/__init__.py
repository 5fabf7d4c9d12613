"""The capacity in CVXPY: an atom for your own problems, and Problems 1–4 of the paper.

Put `capacity` into any convex problem, and `solve` finds its optimum with bounds. The paper's
problems are stated and left unsolved. Their objectives and multipliers are in nats, so that the
duals are the paper's own, and each model's ``bits`` gives its optimal value in bits.
"""

import sys

from nlcap.models import least
from nlcap.models.base import box_variable
from nlcap.models.confidence import ConfidenceModel, confidence_problem
from nlcap.models.dual import DualModel, problem3, problem4
from nlcap.models.least import ModelResult
from nlcap.models.local import (
    LocalModel,
    communication_problem,
    strength_problem,
    visibility_problem,
)
from nlcap.models.primal import PrimalModel, capacity, problem1, problem2
from nlcap.models.sets import local_constraints, no_signalling_constraints, quantum_constraints
from nlcap.models.solving import ProblemResult, solve

__all__ = [
    "ConfidenceModel",
    "DualModel",
    "LocalModel",
    "ModelResult",
    "PrimalModel",
    "ProblemResult",
    "box_variable",
    "capacity",
    "communication_problem",
    "confidence_problem",
    "local_constraints",
    "no_signalling_constraints",
    "problem1",
    "problem2",
    "problem3",
    "problem4",
    "quantum_constraints",
    "solve",
    "strength_problem",
    "visibility_problem",
]

sys.modules[f"{__name__}.result"] = least  # where older pickles look for a ModelResult
