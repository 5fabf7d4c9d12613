"""Spread compiled kernels over the cores, and keep BLAS from fighting them.

The kernels release the GIL and run on plain Python threads. Unlike Numba's own thread pool, these
survive a fork, can be used from several threads at once, and leave gaps for Ctrl-C to arrive in.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def core_count() -> int:
    """The cores that this process may use. ``NLCAP_THREADS`` lowers the number."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("NLCAP_THREADS", "")
    return max(1, min(cores or 1, int(asked))) if asked.isdecimal() else cores or 1


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits its parent's pool, but not the threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"nlcap-{process}")


def parallel_map(function: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    """``function`` of each task, in order, on all cores."""
    if len(tasks) < 2 or (cores := core_count()) == 1:
        return [function(task) for task in tasks]
    return list(_pool(os.getpid(), cores).map(function, tasks))


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[Any]:
    """A context in which BLAS runs on one thread. Enter it before starting threads that need it.

    NumPy and SciPy each keep a pool of threads that spin while idle, and would take the cores
    from each other and from the kernels. Their number would also change the rounding.
    """
    return _blas().limit(limits=1, user_api="blas")
