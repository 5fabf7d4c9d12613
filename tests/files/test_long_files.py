"""Past its first rows a file is tallied as it streams by, which must not change its meaning."""

import numpy as np
import pandas as pd
import pytest

from nlcap import InputError
from nlcap.files.containers.grid import HEAD_ROWS

import samples

N = samples.lab_counts()
CELLS = np.array(list(np.ndindex(N.shape)))
BLOCKS = HEAD_ROWS // 16 + 20
RNG = np.random.default_rng(6)
TRIALS = RNG.permutation(np.repeat(CELLS, N.ravel() // 5, axis=0))
LOG = pd.DataFrame(TRIALS, columns=[*"abxy"])
MANY = RNG.integers(0, 10**6, (2, len(LOG)))


def blocks(**columns):
    return pd.DataFrame(np.tile(CELLS, (BLOCKS, 1)), columns=[*"abxy"]).assign(**columns)


def test_measured_durations_are_kept(explained):
    lengths = RNG.uniform(10, 11, 16 * BLOCKS) * np.tile(1 + CELLS[:, 0] * CELLS[:, 1], BLOCKS)
    counts = (lengths * np.tile(N.ravel(), BLOCKS)).round()
    box = explained(blocks(counts=counts, duration=lengths).to_csv(index=False)).box
    assert np.allclose(box.probabilities, N / 10_000, atol=1e-5)


def test_counts_under_an_unknown_name_are_not_dropped_silently(explained):
    counts = RNG.poisson(100 * np.tile(N.ravel(), BLOCKS))
    text = blocks(value=counts).to_csv(index=False)
    assert 'columns="count=value"' in explained(text).doubts[0]
    assert explained(text, columns="count=value").box.counts.sum() == counts.sum()


def test_very_many_groups_are_not_pooled_silently(explained):
    (doubt,) = explained(LOG.assign(run=np.arange(len(LOG)) // 5 % 1500).to_csv(index=False)).doubts
    assert '"run"' in doubt


def test_singles_and_clocks_are_not_held(explained):
    log = LOG.assign(counts_A=MANY[0], counts_B=MANY[1], E=MANY[0] / 1e6, t=np.arange(len(LOG)))
    reading = explained(log.to_csv(index=False))
    assert np.array_equal(reading.box.counts, N // 5)
    assert not reading.doubts


def test_merged_cells_are_filled_in_order(explained):
    log = LOG.sort_values([*"xy"], kind="stable")[[*"xyab"]].astype(str)
    log["y"] = log["y"].mask(log.duplicated([*"xy"]), "")
    log["x"] = log["x"].mask(log.duplicated("x"), "")
    assert np.array_equal(explained(log.to_csv(index=False)).box.counts, N // 5)


def test_the_order_of_equal_rows_gives_their_settings(explained):
    rows = "".join(",".join(map(str, row)) + "\n" for row in N.reshape(4, 4).T)
    box = explained("N++,N+-,N-+,N--\n" + 4 * BLOCKS * rows, settings="2x2").box
    assert np.array_equal(box.counts, 4 * BLOCKS * N)


def test_another_header_far_down_is_an_error(explained):
    with pytest.raises(InputError, match=r"line 8002: .*another table"):
        explained(LOG.to_csv(index=False) + LOG[[*"xyab"]].to_csv(index=False))


def test_a_log_with_a_count_of_one(explained):
    reading = explained(LOG.assign(n=1).to_csv(index=False))
    assert np.array_equal(reading.box.counts, N // 5)
    assert not reading.doubts
