"""What a box remembers of the experiment behind it: labels, runs, the test for signalling."""

from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from nlcap.support.arrays import Array, frozen
from nlcap.support.errors import InputError

SIGNIFICANT = 0.01  # below this p-value counts are said to signal, as 1 in 100 sound ones will


@dataclass(frozen=True)
class Labels:
    """The user's own names for the indices of P[r, s, a, b], in that order.

    Parameters
    ----------
    alice_outcomes, bob_outcomes, alice_settings, bob_settings
        A different name for each index along that axis. They are stored as tuples of text.

    Examples
    --------
    >>> Labels("HV", "HV", [0, 45], [22.5, 67.5]).bob_settings
    ('22.5', '67.5')
    """

    alice_outcomes: tuple[str, ...]
    bob_outcomes: tuple[str, ...]
    alice_settings: tuple[str, ...]
    bob_settings: tuple[str, ...]

    def __post_init__(self) -> None:
        for field in fields(self):
            try:
                names = tuple(str(name) for name in getattr(self, field.name))
            except TypeError:
                raise InputError(f"The labels in {field.name} must be a list of names.") from None
            if len(set(names)) < len(names):
                raise InputError(f"A label repeats in {field.name}. Give each its own name.")
            object.__setattr__(self, field.name, names)

    def swapped(self) -> "Labels":
        """The same labels with the parties exchanged."""
        return Labels(
            self.bob_outcomes, self.alice_outcomes, self.bob_settings, self.alice_settings
        )


def index_labels(shape: tuple[int, ...]) -> Labels:
    """The labels of a table that has none of its own: its indices."""
    return Labels(*(tuple(map(str, range(n))) for n in shape))


def decode_labels(document: dict[str, Any]) -> Labels | None:
    """The labels in a JSON object, if it has any."""
    labels, keys = document.get("labels"), [field.name for field in fields(Labels)]
    if labels is None:
        return None
    if not isinstance(labels, dict) or set(labels) != set(keys):
        raise InputError(f'"labels" must be an object with the keys {", ".join(keys)}.')
    return Labels(**labels)


def check_labels(labels: Labels | None, shape: tuple[int, ...]) -> None:
    """Refuse labels that do not fit a table."""
    if labels is None:
        return
    if not isinstance(labels, Labels) or tuple(map(len, astuple(labels))) != shape:
        raise InputError(f"labels must be a Labels with one name for each index of shape {shape}.")


@dataclass(frozen=True, eq=False)
class Runs:
    """Raw counts ``[r, s, a, b]``, and for how long each cell was counted, in any one unit."""

    counts: Array
    exposures: Array

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, frozen(getattr(self, field.name)))

    def __reduce__(self) -> tuple[type, tuple[Array, Array]]:
        return Runs, (self.counts, self.exposures)  # so that a copy is read-only too

    def levelled(self) -> Array:
        """The counts scaled down to the shortest run of their pair of settings, and never up."""
        shortest = self.exposures.min(axis=(0, 1))
        return self.counts * shortest / np.where(self.exposures > 0, self.exposures, 1)

    def swapped(self) -> "Runs":
        """The same runs with the parties exchanged."""
        return Runs(self.counts.transpose(1, 0, 3, 2), self.exposures.transpose(1, 0, 3, 2))


@dataclass(frozen=True)
class SignallingTest:
    """The likelihood-ratio test of raw counts against no-signalling.

    Attributes
    ----------
    statistic
        G = 2 Σ N log(frequency / fitted probability).
    degrees_of_freedom
        The number of independent no-signalling conditions on the outcomes that occurred.
    p_value
        The chi-squared tail of G. It assumes independent trials, and more than a few in each cell.
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float

    @property
    def signals(self) -> bool:
        """Whether the p-value is below 0.01."""
        return self.p_value < SIGNIFICANT
