"""The one object that says when work must stop, where it runs, and how it is shown and saved.

A public function makes a `Control` from its arguments, and hands it down to whatever may take long.
That work calls `Control.check` between its steps, which raises `Stop` once the time is up.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from nlcap.support.arrays import real_number
from nlcap.support.checkpoints import Checkpoint
from nlcap.support.errors import TooLargeError
from nlcap.support.executors import Workers
from nlcap.support.printing import format_duration
from nlcap.support.storage import PathLike

Report: TypeAlias = Callable[[float, float], None]  # takes the share done, and the seconds left

FLOPS = 3e10  # of one core in a dense product, to foresee the time of a step that cannot be stopped
ENTRY_SECONDS = 4e-9  # likewise, for each entry of an array that NumPy passes over
QUIET_SECONDS = 2.0  # in a log, at least this long between two lines, but for the last
LONGEST_SILENCE = 600  # seconds; even a search of weeks shows this often that it is alive


def now() -> float:
    """The one clock, in seconds."""
    return time.perf_counter()


class Stop(Exception):
    """Ends a piece of work from wherever it is. ``reason`` is the result's ``stop_reason``."""

    def __init__(self, reason: str, seconds_needed: float | None = None) -> None:
        super().__init__(reason)
        self.reason, self.seconds_needed = reason, seconds_needed


@dataclass
class Control:
    """A deadline, an executor, a checkpoint and a display of progress. By default there are none.

    Attributes
    ----------
    limit, began
        The seconds that the work may take, and the time from which they count.
    grace
        The further seconds that may go to checking what was found. See `overtime`.
    workers, checkpoint
        Where independent tasks run, and where they are saved.
    report
        What a long scan tells its progress to, or None to show no progress at all.
    """

    limit: float = math.inf
    grace: float = math.inf
    began: float = field(default_factory=now)
    workers: Workers = field(default_factory=Workers)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    report: Report | None = None

    @classmethod
    def checked(
        cls,
        time_limit: float | None = None,
        executor: Any = None,
        checkpoint: PathLike | None = None,
        progress: bool | Report = False,
        *,
        workers: int | None = None,
        inputs: Callable[[], dict[str, Any]] = lambda: {"work": "scans"},
    ) -> "Control":
        """From a user's arguments. ``inputs`` gives what a checkpoint must have been made for."""
        limit = math.inf if time_limit is None else real_number(time_limit, "time_limit", 0)
        return cls(
            limit,
            grace=(limit + 1) / 2,  # half of the overrun that the manual allows
            workers=Workers(executor, workers),
            checkpoint=Checkpoint() if checkpoint is None else Checkpoint(checkpoint, inputs()),
            report=progress if callable(progress) else search_lines() if progress else None,
        )

    @property
    def seconds_left(self) -> float:
        """Infinite if there is no limit."""
        return max(self.began + self.limit - now(), 0.0)

    @property
    def is_late(self) -> bool:
        return self.seconds_left == 0

    def check(self, seconds_needed: float | None = None) -> None:
        """Stop if the time is up. ``seconds_needed`` is an estimate of the rest, for a message."""
        if self.is_late:
            raise Stop("time_limit", seconds_needed)

    def has_room(self, seconds: float) -> bool:
        """Whether a step that cannot be stopped, and takes about so long, ends within the grace."""
        return seconds <= self.seconds_left + self.grace

    def check_room(self, seconds: float) -> None:
        """Stop before such a step if it does not. The time then counts as up, for every caller."""
        if not self.has_room(seconds):
            self.began = -math.inf
            raise Stop("time_limit")

    def overtime(self, at_most: float = math.inf) -> "Control":
        """For checking what was found: the time that is left and the grace, or ``at_most``.

        The grace counts from now, so a step that overran the limit does not cost the result.
        """
        limit = min(self.seconds_left + self.grace, at_most)
        return replace(self, limit=limit, grace=self.grace / 2, began=now())

    def share(self, fraction: float) -> "Control":
        """A fraction of the whole limit, counted from now, however much of that has been used."""
        return replace(self, limit=fraction * self.limit, grace=fraction * self.grace, began=now())

    def deadline_only(self) -> "Control":
        """For inner work that the executor, the checkpoint and the progress are not meant for."""
        return Control(self.limit, self.grace, self.began)

    def for_task(self) -> "Control":
        """The same with no grace, for a task in any process, whose caller checks what it finds."""
        return Control(self.limit, 0.0 if self.limit < math.inf else self.grace, self.began)

    @contextmanager
    def or_undecided(self) -> Iterator[None]:
        """For a search that has no bounds to give until it ends: a stop becomes an error."""
        try:
            yield
        except Stop as stop:
            needed = stop.seconds_needed
            more = f", and has about {format_duration(needed)} to go" if needed else ""
            resume = "" if self.checkpoint.path else ", or give a checkpoint to resume from"
            raise TooLargeError(
                f"The work does not end within the time limit{more}, so nothing is decided. "
                f"Raise time_limit (--time-limit){resume}."
            ) from None

    @contextmanager
    def counting(self, noun: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
        """A function to call as each item ends. A terminal gets a bar, and a log gets lines."""
        if self.report is None:
            yield lambda: None
        elif sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = *Progress.get_default_columns(), MofNCompleteColumn()
            with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
                task = bar.add_task(noun, total=total, completed=done)
                yield lambda: bar.advance(task)
        else:
            began = last = now()

            def advance() -> None:
                nonlocal done, last
                done += 1
                if done == total or now() - last >= QUIET_SECONDS:
                    last = now()
                    print(
                        f"{noun}: {done} of {total}, after {format_duration(last - began)}",
                        file=sys.stderr,
                        flush=True,
                    )

            yield advance

    def __getstate__(self) -> dict[str, Any]:
        """Another process has its own zero of time, and neither this executor nor this display."""
        began = self.began - now() + time.time()
        return vars(self) | {"began": began, "workers": Workers(), "report": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, began=state["began"] - time.time() + now())


def search_text(share: float, seconds_left: float) -> str:
    """One line on how far a search over all sequences has come."""
    left = format_duration(float(f"{seconds_left:.2g}"))
    return f"Searching all sequences: about {share:.0%} done, and {left} to go"


def search_lines(write: Callable[[str], object] | None = None) -> Report:
    """Tell of a long search now and then, and less often the longer it has to go."""
    due = now() + QUIET_SECONDS

    def report(share: float, seconds_left: float) -> None:
        nonlocal due
        if now() >= due:
            due = now() + min(max(QUIET_SECONDS, seconds_left / 10), LONGEST_SILENCE)
            (write or partial(print, file=sys.stderr, flush=True))(search_text(share, seconds_left))

    return report
