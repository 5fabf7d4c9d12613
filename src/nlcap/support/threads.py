"""Spread compiled kernels over the cores.

The kernels release the GIL and run on plain Python threads. Unlike Numba's own thread pool, these
survive a fork, can be used from several threads at once, and leave gaps for Ctrl-C to arrive in.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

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
