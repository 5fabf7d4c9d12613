"""Share the walk of a tree among threads or an executor, in short tasks that can be resumed.

The work that is left is a stack of paths. A task takes some, walks for a fixed number of nodes, and
gives back those that it did not reach. So no estimate of where the work lies is needed.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nlcap.sequences.tree import FREE, MOST_SCRATCH, Tree, Walked, walk
from nlcap.support.arrays import Array
from nlcap.support.control import Control, now
from nlcap.support.errors import TooLargeError
from nlcap.support.executors import Failure, parallel_map
from nlcap.support.printing import format_duration

# Tasks run in waves, and learn of each other's best value only between two waves. The size of a
# wave is fixed, so that the number of cores does not alter the answer.
TASK_SECONDS = 0.004  # of a task on a thread: short, so that a request to stop is soon heard
WAVE = 32  # tasks in a wave on threads
EXECUTOR_TASK_SECONDS = 1.0  # of a task on an executor: long enough to pay for sending the tree
EXECUTOR_WAVE = 256  # tasks in a wave on an executor, which may have that many workers
PATHS_PER_TASK = 32  # most paths are cut at once, and a task with only one would sit idle

LONG_SECONDS = 1.0  # a search that has run this long is measured, shown, shared out and saved
SAVE_SECONDS = 10.0  # between two checkpoints, which is about the work that a kill can lose
NEARLY_DONE = 0.95  # the share that is reported once the estimate has proved too low

# A model of one core's speed, which sizes the tasks without a look at the clock.
NODE_SECONDS = 2e-8  # the fixed cost of a node
BYTE_SECONDS = 3e-11  # the cost of each byte in the tables of a node's children

MOST_SECONDS = 3e6  # a search that needs more than five weeks on one core is refused
EXECUTOR_CORES = 1000  # the most that an executor is taken to have, when a search is refused
CENTURY = 3e9  # seconds; a longer estimate means nothing, so a refusal quotes no more


def node_seconds(tree: Tree) -> float:
    """About how long one core takes over a node of this tree."""
    return NODE_SECONDS + BYTE_SECONDS * (tree.tables[0].nbytes + tree.chords.shares[:1].nbytes / 2)


def check_work(seconds: float, control: Control) -> None:
    """Refuse a search that would not end."""
    if seconds <= MOST_SECONDS * (EXECUTOR_CORES if control.workers.executor else 1):
        return
    duration = format_duration(float(f"{min(seconds, CENTURY):.1g}"))
    shared = ", or an executor" if seconds <= MOST_SECONDS * EXECUTOR_CORES else ""
    raise TooLargeError(
        f"By a sample of its tree, an exact search over the outcomes would take {duration} or more "
        f"on one core. Use fewer settings on one side{shared}."
    )


class Effort:
    """The clock, the progress and the checkpoint of one search, which may walk several trees.

    ``estimate`` gives the nodes of them all, and is called only if the search turns out long.
    """

    def __init__(self, estimate: Callable[[], float], control: Control) -> None:
        self.estimate, self.control = estimate, control
        self.began = self.saved = now()
        self.nodes = 0  # visited so far
        self.restored = 0  # of the nodes, those that a checkpoint says were visited in earlier runs
        self.total = 0.0  # the estimate of all nodes, or 0 until one is needed

    @property
    def is_long(self) -> bool:
        return now() - self.began >= LONG_SECONDS

    def best_paths(self, tree: Tree, known: Array) -> Array:
        """The best path, and then those that were best before it. ``known`` paths set the bar."""
        values = tree.many_values(known, self.control)
        best, found = values.max(), [known[values.argmax()]]
        stack = np.full((1, len(tree.sizes)), FREE, np.int32)
        before, key = self.nodes, _fingerprint(tree) if self.control.checkpoint.path else None
        if key and (restored := self._restore(key, tree)):
            stack, path = restored
            found.append(path)
            best = max(best, tree.values(path[None])[0])
        try:
            while len(stack):
                self._report_or_stop(tree)
                rest, ends = self._wave(tree, stack, best)
                for end in sorted(ends, key=lambda end: end.best):
                    if end.path is not None:
                        found.append(end.path)
                        best = end.best
                if self.nodes == self.restored:  # the first wave may have waited for the compiler
                    self.began = now()
                self.nodes += sum(end.nodes for end in ends)
                stack = np.concatenate([rest, *(end.left for end in ends)])
                if key and now() - self.saved >= SAVE_SECONDS:
                    self._save(key, tree, stack, found, self.nodes - before)
        finally:
            if key and self.is_long:
                self._save(key, tree, stack, found, self.nodes - before)
        return np.array(found)[np.argsort(-tree.values(np.array(found)), kind="stable")]

    def _wave(self, tree: Tree, stack: Array, best: Any) -> tuple[Array, list[Walked]]:
        """The bottom of the stack, and what the tasks made of its top."""
        workers = self.control.workers if self.control.workers.executor and self.is_long else None
        count, seconds = (EXECUTOR_WAVE, EXECUTOR_TASK_SECONDS) if workers else (WAVE, TASK_SECONDS)
        open_paths = tree.gains.size * len(tree.sizes)  # the numbers that a task may hand back
        count = min(count, max(MOST_SCRATCH // open_paths, 1))
        rest, top = stack[: -count * PATHS_PER_TASK], stack[-count * PATHS_PER_TASK :]
        budget = 1 + int(seconds / node_seconds(tree))
        tasks = [
            partial(walk, tree, top[i::count].copy(), best, budget)
            for i in range(min(count, len(top)))
        ]
        if workers is None:
            return rest, parallel_map(lambda task: task(), tasks)
        ends = {}
        for i, end in workers.completed(tasks, self.control.check):
            ends[i] = tasks[i]() if isinstance(end, Failure) else end  # a lost task is run here
        return rest, [ends[i] for i in range(len(tasks))]

    def _report_or_stop(self, tree: Tree) -> None:
        """Between two waves: stop if asked to, and tell how much is left."""
        seconds_left = None
        if self.is_long:
            if not self.total:
                self.total = self.estimate()
                check_work((self.total - self.nodes) * node_seconds(tree), self.control)
            self.total = max(self.total, self.nodes / NEARLY_DONE)
            pace = (now() - self.began) / max(self.nodes - self.restored, 1)
            seconds_left = (self.total - self.nodes) * pace
            if self.control.report is not None:
                self.control.report(self.nodes / self.total, seconds_left)
        self.control.check(seconds_left)

    def _save(self, key: str, tree: Tree, stack: Array, found: list[Array], nodes: int) -> None:
        path = found[tree.values(np.array(found)).argmax()]
        starts = [start[start != FREE].tolist() for start in stack]
        item = {"open": starts, "best": path.tolist(), "nodes": nodes}
        self.control.checkpoint.put(key, item, progress=lambda it: (not it["open"], it["nodes"]))
        self.saved = now()

    def _restore(self, key: str, tree: Tree) -> tuple[Array, Array] | None:
        """The stack and the best path. Only their form can be checked, which the kernel needs."""
        if (item := self.control.checkpoint.get(key)) is None:
            return None
        depth = len(tree.sizes)

        def fits(path: Any, lengths: range) -> bool:
            if not (isinstance(path, list) and len(path) in lengths):
                return False
            return all(
                type(j) is int and 0 <= j < n for j, n in zip(path, tree.sizes, strict=False)
            )

        if not (
            isinstance(item, dict)
            and isinstance(starts := item.get("open"), list)
            and all(fits(start, range(depth)) for start in starts)
            and fits(item.get("best"), range(depth, depth + 1))
            and type(item.get("nodes")) is int
            and 0 <= item["nodes"] < 2**63
        ):
            raise self.control.checkpoint.damaged()
        self.nodes, self.restored = self.nodes + item["nodes"], self.restored + item["nodes"]
        stack = np.array([start + [FREE] * (depth - len(start)) for start in starts], np.int32)
        return stack.reshape(-1, depth), np.array(item["best"])


def _fingerprint(tree: Tree) -> str:
    """A tree's key in a checkpoint, so that saved work is never applied to another tree."""
    digest = hashlib.sha256(repr((tree.tables.shape, tree.multiply, float(tree.slack))).encode())
    for array in tree.root, tree.tables, tree.gains, tree.sizes:
        digest.update(array.tobytes())
    return digest.hexdigest()
