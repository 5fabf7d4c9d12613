"""The nonlocal capacity of Bell correlations, with bounds that can be checked.

The public names are listed in ``__init__.pyi``. Each loads on first use, so that ``import nlcap``
waits for neither CVXPY nor Numba.
"""

import lazy_loader

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("plots")  # `import *` and help() must work without Matplotlib


def __dir__() -> list[str]:
    return list(__all__)
