"""The one loop over independent starts: share them out, save each at its end, survive faults."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from nlcap.support.control import Control
from nlcap.support.errors import InputError
from nlcap.support.executors import Failure

INTERRUPTED = Failure("interrupted")
MOST_LISTED = 1000  # starts that Ctrl-C left unfinished, of which there may be a billion


class Start(NamedTuple):
    """``run`` gives the end of a start. ``restore`` checks one that a checkpoint holds."""

    run: Callable[[], Any]
    restore: Callable[[Any], Any]
    is_final: Callable[[Any], bool] = lambda _: True  # only such an end is saved


def as_they_end(
    keys: Iterable[str], start_at: Callable[[str], Start | None], control: Control
) -> Iterator[tuple[str, Any]]:
    """The key of each start, with its end or its `Failure`. Those that were saved come first.

    ``start_at`` gives None for a key that names no start. A start is made only when it is due.
    """
    saved, begun = control.checkpoint, []
    try:
        restored = {
            key: start.restore(item)
            for key in saved.finished
            if (start := start_at(key)) and (item := saved.get(key)) is not None
        }
    except (AttributeError, IndexError, TypeError, ValueError):
        raise saved.damaged() from None
    yield from restored.items()

    def tasks() -> Iterator[Callable[[], Any]]:
        for key in keys:
            if key not in restored and (start := start_at(key)):
                begun.append((key, start.is_final))
                yield start.run

    for number, end in control.workers.completed(tasks()):
        key, is_final = begun[number]
        if not isinstance(end, Failure) and is_final(end):
            saved.put(key, end)
        yield key, end


def run_starts(count: int, start_at: Callable[[int], Start], control: Control) -> dict[int, Any]:
    """The ends by their numbers, without those that the time limit kept from beginning.

    Start 0 always begins, so that there is an answer. After Ctrl-C the ends that are missing are
    `INTERRUPTED`, unless all are.
    """

    def keyed(key: str) -> Start | None:
        return start_at(int(key)) if key.isdecimal() and int(key) < count else None

    ends: dict[int, Any] = {}
    in_time = takewhile(lambda number: number == 0 or not control.is_late, range(count))
    try:
        with control.counting("Starts", count) as advance:
            for key, end in as_they_end(map(str, in_time), keyed, control):
                if end is not None:  # which is a start whose turn came too late
                    ends[int(key)] = end
                    advance()
    except KeyboardInterrupt:
        if all(isinstance(end, Failure) for end in ends.values()):
            raise
        return dict.fromkeys(range(min(count, len(ends) + MOST_LISTED)), INTERRUPTED) | ends
    return ends


def sorted_out(ends: Mapping[int, Any]) -> tuple[list[Any], tuple[str, ...]]:
    """The ends that were reached, of which there must be one, and a line for each failure."""
    ordered = sorted(ends.items())
    failures = tuple(f"start {i}: {end.message}" for i, end in ordered if isinstance(end, Failure))
    if not (reached := [end for _, end in ordered if not isinstance(end, Failure)]):
        raise InputError(f"Every start failed. Mend the cause, which was at {failures[0]}")
    return reached, failures


def warn_of_failures(failures: Sequence[str], starts: int, reached: int, stacklevel: int) -> None:
    if failures:
        count = max(len(failures), starts - reached)
        warnings.warn(
            f"{count} of {starts} starts did not finish, and the rest were used. The first "
            f"cause was {failures[0]}",
            RuntimeWarning,
            stacklevel=stacklevel + 1,
        )
