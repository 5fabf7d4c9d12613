"""Run independent tasks on all cores: compiled kernels on threads, and the rest on any executor.

The kernels release the GIL and run on plain Python threads. Unlike Numba's own thread pool, these
survive a fork, can be used from several threads at once, and leave gaps for Ctrl-C to arrive in.
"""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from nlcap.support.arrays import whole_number
from nlcap.support.errors import InputError
from nlcap.support.host import core_count, serial_blas

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# The environment of a worker process. There is one for each core, so more threads would compete.
ONE_THREAD = dict.fromkeys(("NLCAP_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
IDLE_SECONDS = 30  # workers wait this long for the next search, and so never outlive a kill by more
POLL_SECONDS = 0.2  # between two calls of `check` while no task ends, so a time limit acts promptly
IN_FLIGHT = 1024  # tasks handed to a user's executor at once: enough for a cluster, yet bounded


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits its parent's pool, but not the threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"nlcap-{process}")


def parallel_map(function: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
    """``function`` of each task, in order, on all cores."""
    if len(tasks) < 2 or (cores := core_count()) == 1:
        return [function(task) for task in tasks]
    return list(_pool(os.getpid(), cores).map(function, tasks))


class Failure(NamedTuple):
    """What a task returns in place of an exception, which might not pickle between processes."""

    message: str


def guarded(task: Callable[[], Any]) -> Any:
    """The task's outcome, or a `Failure` if it raises an exception."""
    try:
        return task()
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


class Workers:
    """Where tasks run: the user's ``executor``, or else so many local processes."""

    def __init__(self, executor: Any = None, workers: int | None = None) -> None:
        if executor is not None and workers is not None:
            raise InputError("Give either executor or workers, not both.")
        if isinstance(executor, type):
            raise InputError(f"executor is a class. Make one, as in {executor.__name__}().")
        if hasattr(executor, "get_executor"):  # a Dask client
            executor = executor.get_executor(pure=False)
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor or a Dask client.")
        self.executor: Executor | None = executor
        self.count = core_count() if workers is None else whole_number(workers, "workers", 1)
        if multiprocessing.current_process().daemon:  # as in a Pool or on Dask: no children allowed
            self.count = 1

    def completed(
        self, tasks: Iterable[Callable[[], Any]], check: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Any]]:
        """The number of each task with its outcome or its `Failure`, as they end.

        A task is taken from ``tasks`` only when there is room for it. ``check`` is called while
        they are waited for, and may end the wait by raising an exception.
        """
        with serial_blas():  # for an executor of threads, which share this process's BLAS
            first = list(islice(later := iter(tasks), 2 if self.count > 1 else 0))
            if self.executor is None and len(first) < 2:
                yield from enumerate(map(guarded, chain(first, later)))
            else:
                yield from self._shared_out(enumerate(chain(first, later)), check)

    def _shared_out(
        self, waiting: Iterator[tuple[int, Callable[[], Any]]], check: Callable[[], None]
    ) -> Iterator[tuple[int, Any]]:
        room = IN_FLIGHT if self.executor else 2 * self.count
        running: dict[Future[Any], tuple[int, Callable[[], Any]]] = {}
        try:
            while True:
                for number, task in islice(waiting, room - len(running)):
                    running[self._submit(task)] = number, task
                if not running:
                    return
                check()
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    if self.executor is None and isinstance(future.exception(), BrokenExecutor):
                        # A dead process takes its pool along. Alone, only the culprit fails again.
                        suspects, running = sorted(running.values()), {}
                        yield from ((i, _outcome(self._submit(task))) for i, task in suspects)
                        break
                    yield running.pop(future)[0], _outcome(future)
        finally:
            if self.executor is not None:
                for future in running:
                    future.cancel()
            elif running:  # the pool fails its futures itself, and would trip on a cancelled one
                self._pool().shutdown(kill_workers=True)

    def _pool(self) -> Any:
        """Unlike the standard pool, loky's takes lambdas and needs no ``__main__`` guard."""
        from loky import get_reusable_executor

        return get_reusable_executor(self.count, timeout=IDLE_SECONDS, env=ONE_THREAD)

    def _submit(self, task: Callable[[], Any]) -> Future[Any]:
        try:
            return (self.executor or self._pool()).submit(guarded, task)
        except RuntimeError as error:  # it is broken, or was shut down
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed


def _outcome(future: Future[Any]) -> Any:
    return guarded(future.result)
