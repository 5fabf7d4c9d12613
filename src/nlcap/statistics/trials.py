"""The checks on what a statistical result is given, and the file in which it saves its claim."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, fitted_box, warned_if_signalling
from nlcap.boxes.counts import MAX_COUNT
from nlcap.boxes.records import Labels
from nlcap.boxes.validation import as_pair_distribution
from nlcap.certificates.file import EVIDENCE, header
from nlcap.certificates.fixed_test import FixedTest, check_settings
from nlcap.inequalities.inequality import BellInequality
from nlcap.support.arrays import Array, real_number
from nlcap.support.errors import InputError
from nlcap.support.storage import PathLike, write_json


def counted_box(counts: Box | ArrayLike) -> Box:
    """The fit of some counts, or a given box if it has counts."""
    if isinstance(counts, str):
        raise InputError(f"Expected counts, and got the text {counts!r}. Load it with nlcap.read.")
    box = counts if isinstance(counts, Box) else warned_if_signalling(fitted_box(counts), 3)
    if box.counts is None:
        raise InputError(
            "This box has probabilities but no counts, so there is no sampling error to bound. "
            "Pass the counts N[r, s, a, b], or use nlcap.capacity."
        )
    return box


def why_no_guarantee(box: Box) -> str | None:
    """What keeps a box's counts from being numbers of trials, or None if nothing does.

    A guarantee bounds the chance of the trials, so it needs to know how many there were.
    """
    if box.counts is None:
        return "there are probabilities but no counts"
    if box.runs is not None:
        return "these counts are from runs of unequal length, so they are not trials of one box"
    if not box.raw:
        return (
            "these values are rates, averages or corrected counts, whose noise is not that of so "
            "many trials"
        )
    if (box.counts % 1).any():
        return "some of these counts are not whole numbers, so they are not numbers of trials"
    return "there are more than 2^53 trials" if box.counts.sum(dtype=float) > MAX_COUNT else None


def trials_of(box: Box) -> Array:
    """The counts, if a guarantee can rest on them."""
    if reason := why_no_guarantee(box):
        raise InputError(
            f"No result can be guaranteed, because {reason}. Pass the raw counts. For runs of "
            "unequal length, use the approximate bound that nlcap.confidence_bound gives."
        )
    return np.asarray(box.counts, dtype=np.int64)


def checked_level(level: object) -> float:
    level = real_number(level, "level")
    if not 0.5 < level < 1:
        raise InputError(f"level must be above 0.5 and below 1, as in 0.95 for 95%, not {level:g}.")
    return level


def known_distribution(given: ArrayLike | str, shape: tuple[int, ...]) -> Array:
    """π[a, b], as the experiment drew the settings."""
    if isinstance(given, str) and given != "uniform":
        raise InputError(f'pair_distribution must be "uniform" or an array [a, b], not {given!r}.')
    return np.asarray(as_pair_distribution(given, np.ones(shape[2:], dtype=bool)))


def check_counted_settings(counts: Array, pairs: Array | None) -> None:
    """Betting uses no distribution, but one that the counts contradict shows a mistake."""
    if pairs is not None:
        check_settings(counts.sum(axis=(0, 1)), pairs)


def checked_inequality(inequality: object) -> BellInequality:
    if not isinstance(inequality, BellInequality):
        raise InputError(
            f"inequality must be a BellInequality, not {type(inequality).__name__}. Wrap a table "
            "of coefficients as nlcap.BellInequality(C)."
        )
    return inequality


def fixed_test(box: Box, inequality: BellInequality, pairs: Array | None) -> FixedTest:
    checked_inequality(inequality).value(box)  # refuses another scenario, and unmeasured pairs
    return FixedTest(inequality.coefficients, trials_of(box), pairs)


def save_claims(
    path: PathLike, counts: Array, labels: Labels | None, simulated: bool, claims: dict[str, Any]
) -> None:
    """Write a certificate with a p-value, a confidence bound or both."""
    data = {"counts": counts.tolist(), "labels": labels and asdict(labels)}
    if simulated:
        data["simulated"] = True
    write_json(path, header() | {"kind": EVIDENCE} | data | claims)


def save_results(path: PathLike, *results: Any) -> None:
    """Write the certificate of a `PValue`, a guaranteed `ConfidenceBound` or both, on one box."""
    claims = {key: claim for result in results for key, claim in result._claims.items()}
    save_claims(path, trials_of(box := results[0].box), box.labels, box.simulated, claims)
