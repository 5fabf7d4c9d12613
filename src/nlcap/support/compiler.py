"""How kernels are compiled. Only a file of kernels imports this, since Numba is slow to load."""

import ast
import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, dispatcher, serialize

from nlcap.support.host import replacing

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, inline: str = "never") -> Function:
    """Compile on first use, cache on disk, and release the GIL so that threads run side by side.

    Fast maths lets loops vectorise. Kernels must therefore be given finite numbers only.
    """
    options: Any = {"nogil": True, "fastmath": True, "error_model": "numpy", "inline": inline}
    compiled = numba.njit(**options)(function)
    _enable_caching(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A piece of a kernel that is too small to pay for a call."""
    return kernel(function, "always")


def import_kernels(name: str) -> ModuleType:
    """Import a library whose kernels insist on a cache, and give them one that cannot fail."""
    with replacing(dispatcher.Dispatcher, "enable_caching", _enable_caching):
        return import_module(name)


def _enable_caching(compiled: Any) -> None:
    with suppress(Exception):  # as when there is no folder that a cache could be written to
        compiled._cache = _OptionalCache(compiled.py_func)


class _OptionalCache(caching.FunctionCache):
    """Numba's cache, except that a full disk or a damaged file costs only a new compilation."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = _source_digest(function.__module__)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()  # or the damaged index would also keep the new code from being saved
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, code)


class _SealedFiles(caching.IndexDataCacheFile):
    """Each piece of code is stored with a digest of itself and of what it was compiled for.

    Numba writes its index first. If the code then finds no room, the index names older code.
    """

    def save(self, key: Any, code: Any) -> None:
        data = serialize.dumps(code)
        super().save(key, (self._seal(key, data), data))

    def load(self, key: Any) -> Any:
        seal, data = super().load(key) or (None, b"")
        return pickle.loads(data) if seal == self._seal(key, data) else None

    def _seal(self, key: Any, data: bytes) -> str:
        origin = repr((numba.__version__, self._source_stamp, key))
        return hashlib.sha256(origin.encode() + data).hexdigest()


def _source_digest(module: str) -> str:
    """A digest of a module, and of all that it imports from its own package, however indirectly.

    Numba looks at the kernel's own file alone. But the compiled code also holds the kernels, the
    constants and the named tuples of other files.
    """
    digests, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            digests[name], imported = _digest_and_imports(name)
            waiting += imported
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@cache
def _digest_and_imports(module: str) -> tuple[str, list[str]]:
    source, names = Path(str(sys.modules[module].__file__)).read_bytes(), []
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{each.name}" for each in node.names)]
        elif isinstance(node, ast.Import):
            names += [each.name for each in node.names]
    package = module.partition(".")[0]
    own = [name for name in names if name.partition(".")[0] == package and name in sys.modules]
    return hashlib.sha256(source).hexdigest(), own
