"""How kernels are compiled. Only a file of kernels imports this, since Numba is slow to load."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from nlcap.support.host import replacing

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side.

    Fast maths lets loops vectorise. Kernels must therefore be given finite numbers only.
    """
    options: Any = {"nogil": True, "fastmath": True, "error_model": "numpy", "inline": inline}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder that a cache could be written to
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A piece of a kernel that is too small to pay for a call."""
    return kernel(function, "always")


def import_kernels(name: str) -> ModuleType:
    """Import a library whose kernels insist on a cache, even where none can be written."""
    try:
        return import_module(name)
    except RuntimeError:
        with replacing(numba.core.dispatcher.Dispatcher, "enable_caching", lambda _: None):
            return import_module(name)
