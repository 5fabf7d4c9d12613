"""Change a setting of the whole process for a while, from any number of threads, and put it back.

Saving a setting and restoring it later is not enough: when two threads overlap, the second saves
what the first has changed, and restores that for good.
"""

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SerialBlas:
    """The first thread to enter sets the limit, and the last to leave lifts it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), list[int]()
        self.limit: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limit = _blas().limit(limits=1, user_api="blas")
            self.users.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self.lock:
            me = threading.get_ident()  # a generator may be closed by another thread
            self.users.remove(me if me in self.users else self.users[-1])
            if not self.users:
                self.limit.restore_original_limits()

    def after_fork(self) -> None:
        """A child has only the thread that forked, so the others will never leave."""
        self.lock, inherited = threading.Lock(), self.users
        self.users = [user for user in inherited if user == threading.get_ident()]
        if inherited and not self.users:
            self.limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SERIAL_BLAS.after_fork)


def serial_blas() -> _SerialBlas:
    """A context in which BLAS runs on one thread. Enter it before starting threads that need it.

    NumPy and SciPy each keep a pool of threads that spin while idle, and would take the cores
    from each other and from the kernels. Their number would also change the rounding.
    """
    return _SERIAL_BLAS


@contextmanager
def ignoring(message: str = "", module: str = "") -> Iterator[None]:
    """Hide the warnings whose text and module begin so, by adding one filter and removing it."""
    filters: Any = warnings.filters
    rule = "ignore", re.compile(message), Warning, re.compile(module), 0
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program may have reset its filters meanwhile
            filters.remove(rule)
