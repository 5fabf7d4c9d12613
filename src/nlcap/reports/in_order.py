"""Run a sequential test over a log of trials."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from nlcap.certificates.fixed_test import ABSURD, check_settings, surprise
from nlcap.files.explaining import Reading
from nlcap.statistics.sequential import SequentialTest
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

# Each block of trials is this share of those before it, and at least one trial. So the bets are
# always learnt from nearly all the past, and a million trials take only some 550 blocks.
BLOCK_GROWTH = 0.02
NOT_A_LOG = (
    "This was read as a table of totals, so leave out --sequential. If it is a log with a column "
    "of ones, add --columns count= to ignore that."
)


def run_in_order(
    reading: Reading, pairs: Array, level: float, time_limit: float | None
) -> SequentialTest:
    """Feed a log's trials to a new test. ``pairs[a, b]`` is the chance of each pair of settings."""
    box, log = reading.box, reading.log
    if log is None or box.counts is None:
        raise InputError(
            "a sequential test needs a log with one row for each trial, in their order. "
            + (NOT_A_LOG if reading.layout else "A Box has lost that order, so pass the file.")
        )
    check_settings(box.counts.sum(axis=(0, 1)), pairs)
    test = SequentialTest(box.shape, pairs, level, time_limit=time_limit)
    for block in _blocks(_unpredictable(log.chunks(), pairs), box.counts.size):
        try:
            test.update(block.reshape(box.shape))
        except InputError:  # the whole log has the right shares, and its beginning does not
            raise _not_random(
                f"its first {test.trials + block.sum():,} trials favour some"
            ) from None
    return test


def check_order(reading: Reading, pairs: Array) -> None:
    """Refuse a log whose settings were plainly not drawn afresh. A table shows no order."""
    if reading.log is not None:
        deque(_unpredictable(reading.log.chunks(), pairs), maxlen=0)


def _unpredictable(chunks: Iterable[Array], pairs: Array) -> Iterator[Array]:
    """Refuse settings that cycle or come in runs, which a source with memory could exploit.

    If they are drawn afresh, two trials share their pair with chance Σ pairs[a, b]².
    """
    couples, repeats, chance = 0, 0, min(1.0, float((pairs**2).sum()))
    for chunk in chunks:
        settings = (chunk[: len(chunk) // 2 * 2] % pairs.size).reshape(-1, 2)
        couples += len(settings)
        repeats += int((settings[:, 0] == settings[:, 1]).sum())
        if couples and surprise(np.array(repeats), couples, chance) > np.log(2 / ABSURD):
            raise _not_random(
                f"{repeats / couples:.0%} of its trials, and not {chance:.0%}, repeat the last"
            )
        yield chunk


def _not_random(sign: str) -> InputError:
    return InputError(
        f"the settings were not drawn afresh for each trial: {sign} settings. A source with "
        "memory could exploit that, so leave out --sequential and --pair-distribution."
    )


def _blocks(chunks: Iterable[Array], cells: int) -> Iterator[Array]:
    """Counts of blocks whose ends are fixed by the number of trials alone."""
    block, seen, end = np.zeros(cells, dtype=np.int64), 0, 1
    for chunk in chunks:
        while len(chunk):
            part, chunk = np.split(chunk, [end - seen])
            block, seen = block + np.bincount(part, minlength=cells), seen + len(part)
            if seen == end:
                yield block
                block, end = np.zeros_like(block), end + 1 + int(BLOCK_GROWTH * end)
    if block.any():
        yield block
