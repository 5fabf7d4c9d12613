"""The nonlocal capacity of Bell correlations, with bounds that can be checked.

Names load on first use, so that ``import nlcap`` waits for neither CVXPY nor Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nlcap.support.errors import CertificateError, ConvergenceWarning, InputError, TooLargeError
from nlcap.support.version import __version__

if TYPE_CHECKING:
    from nlcap import boxes, experiments, models
    from nlcap.boxes.box import Box
    from nlcap.boxes.inequality import BellInequality
    from nlcap.certificates.file import Verification, verify
    from nlcap.certificates.witnesses import ClassicalModel
    from nlcap.files.reading import read
    from nlcap.measures.capacity import capacity
    from nlcap.measures.capacity_result import CapacityResult
    from nlcap.measures.result import Result
    from nlcap.solvers.run import Progress

__all__ = [
    "BellInequality",
    "Box",
    "CapacityResult",
    "CertificateError",
    "ClassicalModel",
    "ConvergenceWarning",
    "InputError",
    "Progress",
    "Result",
    "TooLargeError",
    "Verification",
    "__version__",
    "boxes",
    "capacity",
    "experiments",
    "models",
    "read",
    "verify",
]

_HOMES = {
    "BellInequality": "boxes.inequality",
    "Box": "boxes.box",
    "CapacityResult": "measures.capacity_result",
    "ClassicalModel": "certificates.witnesses",
    "Progress": "solvers.run",
    "Result": "measures.result",
    "Verification": "certificates.file",
    "capacity": "measures.capacity",
    "read": "files.reading",
    "verify": "certificates.file",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'nlcap' has no attribute {name!r}")
    module = import_module(f"nlcap.{_HOMES.get(name, name)}")
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
