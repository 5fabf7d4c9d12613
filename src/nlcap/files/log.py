"""Go through a log of trials once more, in the order of its rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, repeat

import numpy as np

from nlcap.boxes.box import Box
from nlcap.files.columns.draft import Draft
from nlcap.files.containers.grid import Grid, Part
from nlcap.files.stages.tabulation import Table
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

CHUNK = 2**16  # trials that are held at a time: half a megabyte, however long the log


@dataclass(frozen=True, eq=False)
class Log:
    """The rows of a grid as trials. ``cells`` has the flat index [r, s, a, b] of each draft row."""

    grid: Grid
    draft: Draft
    cells: Array
    box: Box

    def chunks(self) -> Iterator[Array]:
        """The flat indices of the trials, in order. They are checked against the box's counts."""
        trials, left = self._trials(), np.array(self.box.counts).ravel()
        while len(chunk := np.fromiter(islice(trials, CHUNK), np.int64)):
            np.subtract.at(left, chunk, 1)
            yield chunk
        if left.any():
            raise InputError(
                "the order of its trials could not be recovered. Save the log as CSV, with one "
                "header and one row for each trial."
            )

    def _trials(self) -> Iterator[int]:
        """The flat index of each trial.

        The draft of a long file holds equal rows only once, under the number of the first. The
        later ones are recognised by their cells.
        """
        grid, dropped = self.grid, self.draft.dropped
        firsts = dict(zip(self.draft.numbers.tolist(), self.cells.tolist(), strict=True))
        kinds: dict[tuple[str, ...], int] = {}
        rows = chain(grid.head, grid.rest(None)) if grid.rest else grid.head
        for number, texts, times in rows:
            cell = firsts.get(number)
            if dropped is not None:
                kind = tuple([text for i, text in enumerate(texts) if i not in dropped])
                cell = kinds.get(kind) if cell is None else kinds.setdefault(kind, cell)
            if cell is not None:
                yield from repeat(cell, times)


def log_of(part: Part, table: Table, box: Box, merged: list[Array]) -> Log | None:
    """None unless each row is one trial. ``merged`` has the new index of each party's outcomes."""
    draft = table.draft
    if not isinstance(part, Grid) or "value" in draft.roles or draft.is_melted:
        return None
    if box.counts is None or not set("rsab") <= draft.roles.keys():
        return None
    r, s, a, b = (draft.roles[role].codes for role in "rsab")
    if merged:
        r, s = merged[0][r], merged[1][s]
    return Log(part, draft, np.ravel_multi_index((r, s, a, b), box.shape), box)
