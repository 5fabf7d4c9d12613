"""Change a setting of the whole process for a while, from any number of threads, and put it back.

Saving a setting and restoring it later is not enough: when two threads overlap, the second saves
what the first has changed, and restores that for good.
"""

import os
import re
import threading
import warnings
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any

import numpy as np

_BLAS_TURN = threading.Lock()  # held by the one thread that has set the limit on BLAS
# Each is held by a thread for as long as it has changed a setting of that kind.
_SETTINGS_TURN, _ATTRIBUTE_TURN, _RANDOM_TURN = (threading.RLock() for _ in range(3))
# Held around a solver that swaps in its own Ctrl-C handler. Two at once would not swap it back.
CTRL_C_TURN = threading.Lock()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """A context in which BLAS runs on one thread. Enter it before starting threads that need it.

    NumPy and SciPy each keep a pool of threads that spin while idle, and would take the cores
    from each other and from the kernels. Their number would also change the rounding.

    Some libraries let only the thread that set a limit lift it. So one thread does both, and any
    that enter meanwhile change nothing.
    """
    if not _BLAS_TURN.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield
    finally:
        _BLAS_TURN.release()


def limited_blas() -> AbstractContextManager[None]:
    """A context for another library's solver, whose BLAS is serial if nlcap has only one core."""
    return serial_blas() if core_count() == 1 else nullcontext()


def core_count() -> int:
    """The cores that this process may use. ``NLCAP_THREADS`` lowers the number."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("NLCAP_THREADS", "")
    return max(1, min(cores or 1, int(asked))) if asked.isdecimal() else cores or 1


@contextmanager
def overriding(settings: MutableMapping[Any, Any], changes: Mapping[Any, Any]) -> Iterator[None]:
    """Change some of a library's global settings, and put back only those. Threads take turns."""
    with _SETTINGS_TURN:
        before = {key: settings[key] for key in changes}
        settings.update(changes)
        try:
            yield
        finally:
            settings.update(before)


@contextmanager
def replacing(owner: object, name: str, value: object) -> Iterator[None]:
    """The same for one attribute."""
    with _ATTRIBUTE_TURN:
        before = getattr(owner, name)
        setattr(owner, name, value)
        try:
            yield
        finally:
            setattr(owner, name, before)


@contextmanager
def seeding_numpy(rng: "np.random.Generator") -> Iterator[None]:
    """Seed NumPy's global generator from ``rng``, and then put it back as it was."""
    with _RANDOM_TURN:
        before = np.random.get_state()  # noqa: NPY002
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(before)  # noqa: NPY002


def _filters_in_force() -> Any:
    """The list of filters that a warning from this thread would meet.

    With the context-aware warnings of Python 3.14, that may be a list of the caller's own, which
    has no public name.
    """
    return warnings._get_filters() if hasattr(warnings, "_get_filters") else warnings.filters


@contextmanager
def ignoring(message: str = "", module: str = "") -> Iterator[None]:
    """Hide the warnings whose text and module begin so, by adding one filter and removing it."""
    filters = _filters_in_force()
    rule = "ignore", re.compile(message), Warning, re.compile(module), 0
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program may have reset its filters meanwhile
            filters.remove(rule)
