"""The one loop over independent starts: share them out, save each at its end, survive faults."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from nlcap.support.checkpoints import Checkpoint
from nlcap.support.errors import InputError
from nlcap.support.executors import Failure, Workers
from nlcap.support.progress import counting

INTERRUPTED = Failure("interrupted")


class Start(NamedTuple):
    """``run`` gives the end of a start. ``restore`` checks one that a checkpoint holds."""

    run: Callable[[], Any]
    restore: Callable[[Any], Any]
    is_final: Callable[[Any], bool] = lambda _: True  # only such an end is saved


def as_they_end(
    starts: Mapping[str, Start], workers: Workers, saved: Checkpoint
) -> Iterator[tuple[str, Any]]:
    """The key of each start, with its end or its `Failure`. Those that were saved come first."""
    kept = {key: item for key in starts if (item := saved.get(key)) is not None}
    try:
        restored = {key: starts[key].restore(item) for key, item in kept.items()}
    except (AttributeError, IndexError, TypeError, ValueError):
        raise saved.damaged() from None
    yield from restored.items()
    todo = [key for key in starts if key not in restored]
    for number, end in workers.completed([starts[key].run for key in todo]):
        if not isinstance(end, Failure) and starts[todo[number]].is_final(end):
            saved.put(todo[number], end)
        yield todo[number], end


def run_starts(
    starts: Sequence[Start], workers: Workers, saved: Checkpoint, progress: bool
) -> list[Any]:
    """The ends in order. After Ctrl-C those that are missing are `INTERRUPTED`, unless all are."""
    ends: list[Any] = [INTERRUPTED] * len(starts)
    numbered = {str(number): start for number, start in enumerate(starts)}
    try:
        with counting("Starts", len(starts), progress) as advance:
            for key, end in as_they_end(numbered, workers, saved):
                ends[int(key)] = end
                if end is not None:  # which is a start that the time limit kept from beginning
                    advance()
    except KeyboardInterrupt:
        if all(end is None or isinstance(end, Failure) for end in ends):
            raise
    return ends


def sorted_out(ends: Sequence[Any]) -> tuple[list[Any], tuple[str, ...]]:
    """The ends that were reached, of which there must be one, and a line for each failure."""
    failures = tuple(
        f"start {i}: {end.message}" for i, end in enumerate(ends) if isinstance(end, Failure)
    )
    if not (reached := [end for end in ends if not (end is None or isinstance(end, Failure))]):
        raise InputError(f"Every start failed. Mend the cause, which was at {failures[0]}")
    return reached, failures


def warn_of_failures(failures: Sequence[str], starts: int, stacklevel: int) -> None:
    if failures:
        warnings.warn(
            f"{len(failures)} of {starts} starts did not finish, and the rest were used. The first "
            f"cause was {failures[0]}",
            RuntimeWarning,
            stacklevel=stacklevel + 1,
        )
