"""What a long analysis tells on its way: what is known so far, and what it is working on."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from nlcap.support.control import LONGEST_SILENCE, now
from nlcap.support.printing import Writer, format_duration

QUIET_SECONDS = 10.0  # a small table is done sooner, and then its report is all that is printed
PAUSE = 5.0  # the least seconds between two signs of life
PAUSE_SHARE = 0.2  # of the time so far, if that is more, so that an hour takes only some 30 lines


class Bulletin:
    """Rows for standard error, which are held back until the work turns out to be long."""

    def __init__(self, write: Callable[[str], object] | None = None, layout: Writer | None = None):
        self._write, self._layout = write or _to_stderr, layout or Writer()
        self._turn, self._held = threading.Lock(), list[tuple[str, str]]()
        self._began = self._last = now()
        self._is_open = False  # whether rows are written as they come
        self.task = ""  # for a sign of life

    def tell(self, rows: Iterable[tuple[str, str]], at_once: bool = False) -> None:
        with self._turn:
            self._held += rows
            self._is_open |= at_once
            if self._is_open and self._held:
                with suppress(OSError):  # progress that cannot be shown must not stop the work
                    self._write("\n".join(self._layout.rows(self._held)))
                self._held, self._last = [], now()

    def hear(self) -> None:
        """Something else has just shown that the work goes on."""
        self._last = now()

    def beat(self) -> None:
        """Let the rows out if it is time, or else break a long silence."""
        spent = now() - self._began
        if not self._is_open:
            self.tell([], at_once=spent >= QUIET_SECONDS)
        elif now() - self._last >= min(max(PAUSE, PAUSE_SHARE * spent), LONGEST_SILENCE):
            self.tell([("Working", f"{self.task}; {format_duration(round(spent))} so far")])

    @contextmanager
    def running(self) -> Iterator["Bulletin"]:
        """A thread keeps the time, since some steps of a solver tell nothing until they end."""
        ended = threading.Event()

        def keep_time() -> None:
            while not ended.wait(1):
                self.beat()

        (thread := threading.Thread(target=keep_time, daemon=True)).start()
        try:
            yield self
        finally:
            ended.set()
            thread.join()


def _to_stderr(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
