"""The box: a no-signalling table of probabilities P(r, s | a, b), and its sums and multiples."""

import operator
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nlcap.boxes import no_signalling
from nlcap.boxes.counts import fit_counts
from nlcap.boxes.no_signalling import nearest_box
from nlcap.boxes.notation import COLLINS_GISIN, CORRELATORS, correlator_table
from nlcap.boxes.records import (
    Labels,
    Runs,
    SignallingTest,
    check_labels,
    decode_labels,
    index_labels,
)
from nlcap.boxes.signalling import is_strong, warn_of_signalling
from nlcap.boxes.validation import TYPED_ROUNDING, as_mask, as_table, check_box
from nlcap.support.arrays import Array, Immutable, finite_array, is_expression, real_number
from nlcap.support.errors import InputError
from nlcap.support.printing import plural
from nlcap.support.storage import PathLike, as_path, write_json

ROUNDING = 1e-12  # by which a mixture's weight may miss 1, or an entry fall below 0, in floats

BOX_FORMAT, BOX_VERSION = "nlcap-box", 3  # 2 adds the keys "exposures" and "raw", and 3 "simulated"


class Mixable:
    """The arithmetic of a box, and of a sum on its way to being one.

    With numbers the result is a `Box` as soon as its weights sum to 1. With a CVXPY scalar it is
    an expression. A number that is added goes to every cell, as it would for an array.
    """

    probabilities: Array
    measured: Array

    __array_ufunc__ = None  # so that NumPy's numbers and arrays leave the arithmetic to this class

    @property
    def __array__(self) -> Callable[..., Array]:
        """CVXPY can read a box to the right of an expression only through `numpy.asarray`.

        For any other caller a box must stay one object, or an array of boxes would fall apart
        into numbers. NumPy asks in the same way in both cases, so only the caller tells them apart.
        """
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("cvxpy."):
            raise AttributeError("__array__")
        return lambda dtype=None, copy=None: np.array(whole_table(self), dtype=dtype)

    def __mul__(self, weight: Any) -> Any:
        return self._scaled(operator.mul, weight)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Any:
        if not is_expression(divisor) and real_number(divisor, "A box's divisor") == 0:
            raise InputError("A box cannot be divided by 0. Check the weights.")
        return self._scaled(operator.truediv, divisor)

    def __neg__(self) -> Any:
        return self * -1

    def __add__(self, other: Any) -> Any:
        return self._joined(operator.add, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self._joined(operator.sub, other)

    def __rsub__(self, other: Any) -> Any:
        return self._joined(lambda mine, theirs: theirs - mine, other)

    def _names(self) -> Labels | None:
        """The user's own labels, or None if there are only the indices."""
        labels = getattr(self, "labels", None)
        return None if labels == index_labels(self.probabilities.shape) else labels

    def _scaled(self, operation: Callable[[Any, Any], Any], weight: Any) -> Any:
        if isinstance(weight, Mixable):
            raise InputError("Boxes do not multiply. For their product, use nlcap.boxes.tensor.")
        if is_expression(weight):
            if not weight.is_scalar():
                raise InputError(f"A box's weight must be a scalar, not of shape {weight.shape}.")
            return operation(whole_table(self), weight)
        table = operation(self.probabilities, real_number(weight, "A box's weight"))
        return Sum(table, self.measured, self._names()).settled()

    def _joined(self, operation: Callable[[Any, Any], Any], other: Any) -> Any:
        table, measured, names = other, self.measured, self._names()
        if isinstance(other, Mixable):
            table = other.probabilities
        elif not is_expression(other):
            table = finite_array(other, "terms added to a box")
        if table.shape not in ((), self.probabilities.shape):
            raise InputError(
                f"A box of shape {self.probabilities.shape} does not mix with a table of shape "
                f"{table.shape}. Both need the same (R, S, A, B)."
            )
        if is_expression(other):
            return operation(whole_table(self), other)
        if isinstance(other, Mixable):
            if names and other._names() not in (None, names):
                raise InputError(
                    "These boxes have different labels, so their cells may not match. If they do, "
                    "mix their .probabilities."
                )
            measured, names = measured & other.measured, names or other._names()
        return Sum(operation(self.probabilities, table) * measured, measured, names).settled()


def whole_table(box: Mixable) -> Array:
    """The probabilities, for an expression, which cannot leave a pair of settings out."""
    if not box.measured.all():
        raise InputError(
            "This box has pairs of settings that were not measured, so it is not a whole table. "
            "Constrain the measured pairs, by indexing .probabilities."
        )
    return box.probabilities


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Mixable):
    """Weighted boxes that do not yet make a box. A pair counts as measured if it is in each."""

    probabilities: Array
    measured: Array
    labels: Labels | None

    def box(self) -> "Box":
        """This sum as a `Box`, or else the error that says why it is not one."""

        if self.measured.any() and not self._is_normalised():
            raise InputError(
                f"The weights of this mixture of boxes sum to {self._weight():.13g}. They must "
                "sum to 1."
            )
        return Box(self.probabilities, measured=self.measured, labels=self.labels)

    def settled(self) -> Any:
        """The box that this is, if it is one. Later terms may mend a negative entry."""
        return (
            self.box() if self._is_normalised() and self.probabilities.min() >= -ROUNDING else self
        )

    def _weight(self) -> float:
        """The total of the measured pair whose total is furthest from 1."""
        totals = self.probabilities.sum(axis=(0, 1))[self.measured]
        return float(max(totals, key=lambda total: abs(total - 1), default=1))

    def _is_normalised(self) -> bool:
        return abs(self._weight() - 1) <= ROUNDING

    def __repr__(self) -> str:
        fault = (
            "a negative entry" if self._is_normalised() else f"total weight {self._weight():.13g}"
        )
        return f"<Not yet a box: a sum of boxes with {fault}>"


class Box(Immutable, Mixable):
    """The statistics of a Bell experiment: normalised, no-signalling and immutable.

    Boxes mix: ``0.9 * box + 0.1 * other`` is a box, and with a CVXPY scalar for a weight it is an
    expression for `nlcap.models`.

    Parameters
    ----------
    probabilities
        ``P[r, s, a, b]``, the chance of outcomes r and s when Alice sets a and Bob sets b.
    atol
        The rounding to accept. The box stores the nearest table that is normalised and
        no-signalling to machine precision, with its zeros kept.
    measured
        Booleans ``[a, b]``, all true by default. The other pairs constrain nothing: whatever
        ``probabilities`` holds there is stored as zero.
    labels
        Names for the outcomes and settings.

    Attributes
    ----------
    probabilities, measured
        Read-only arrays, as above.
    counts, signalling
        The raw counts and their test if the box came from `from_counts`, or None.
    raw
        False if the counts were declared to be rates, averages or corrected counts.
    simulated
        True if it is from `Plan.simulate`, or from a file that it wrote.
    runs
        None, unless the outcomes of some pair of settings were counted for unequal times. Then
        ``runs.counts`` and ``runs.exposures`` hold what was measured, and ``counts`` is scaled
        down to the shortest run of each pair, so that its ratios are still frequencies.

    Examples
    --------
    >>> Box(np.full((2, 3, 4, 5), 1 / 6))
    <Box: Alice has 4 settings with 2 outcomes, Bob has 5 settings with 3 outcomes>
    """

    probabilities: Array
    measured: Array
    counts: Array | None = None
    signalling: SignallingTest | None = None
    runs: Runs | None = None
    raw: bool = True
    simulated: bool = False

    def __init__(
        self,
        probabilities: ArrayLike,
        *,
        atol: float = 1e-6,
        measured: ArrayLike | None = None,
        labels: Labels | None = None,
    ) -> None:
        table = as_table(probabilities, "probabilities")
        mask = as_mask(measured, table.shape)
        check_labels(labels, table.shape)
        exact = no_signalling.machine_residual(table.shape)
        table[:, :, ~mask] = 0
        check_box(table, mask, max(real_number(atol, "atol", 0, 0.5), exact))
        table = nearest_box(np.maximum(table, 0), mask)
        self.__setstate__({"probabilities": table, "measured": mask, "_labels": labels})
        if not self.residual <= exact:
            raise InputError(
                "No no-signalling box near this table has the same zeros. Give the probabilities "
                "with more digits."
            )

    @classmethod
    def from_counts(
        cls,
        counts: ArrayLike,
        *,
        labels: Labels | None = None,
        exposures: ArrayLike | None = None,
        raw: bool = True,
    ) -> "Box":
        """The no-signalling box under which the counts ``N[r, s, a, b]`` are most likely.

        A pair of settings with no counts at all is taken as not measured. Counts that signal so
        strongly that no box describes them give a `SignallingWarning`.

        Parameters
        ----------
        counts
            ``N[r, s, a, b]``.
        labels
            Names for the outcomes and settings.
        exposures
            ``t[r, s, a, b]``, for how long each cell was counted, if each had a run of its own.
            The counts are then Poisson, with means proportional to t·P within a pair of settings.
        raw
            False for rates, averages or counts less accidentals. They are fitted in the same way,
            but get no p-value and no guaranteed bound.

        Returns
        -------
        Box
            The P that maximises Σ N log P. It keeps the ``counts``, and its ``signalling`` tests
            whether they are too far from any box.

        Examples
        --------
        >>> box = Box.from_counts(np.full((2, 2, 2, 2), 25))
        >>> box.signalling.signals
        False
        """
        return warned_if_signalling(fitted_box(counts, labels, exposures, raw, kind=cls), 2)

    @classmethod
    def from_collins_gisin(cls, table: Any, shape: Sequence[int]) -> Any:
        """A box from its Collins–Gisin table, which leaves out each setting's last outcome.

        Parameters
        ----------
        table
            ``[1 + A(R − 1), 1 + B(S − 1)]``. It has 1 at [0, 0], Alice's marginals below that,
            Bob's to the right of it, and the joint probabilities in the rest. It may be an affine
            CVXPY matrix.
        shape
            The scenario (R, S, A, B).

        Returns
        -------
        Box or cvxpy.Expression
            An expression if the table is one. It never signals, but is a box only where it is 0 or
            more and the table has 1 at [0, 0]. A model of it adds those constraints.

        Examples
        --------
        >>> table = [[1, 0.5, 0.5], [0.5, 0.5, 0.5], [0.5, 0.5, 0]]  # the PR box
        >>> Box.from_collins_gisin(table, (2, 2, 2, 2)).probabilities[:, :, 1, 1].tolist()
        [[0.0, 0.5], [0.5, 0.0]]
        """
        if is_expression(table):
            return COLLINS_GISIN.to_unknown(table, shape)
        return cls(COLLINS_GISIN.to_box(table, shape))

    @classmethod
    def from_correlators(
        cls, table: Any, shape: Sequence[int] | None = None, *, marginals: bool = True
    ) -> Any:
        """A box with outcomes ±1: P = (1 + r⟨A_a⟩ + s⟨B_b⟩ + rs⟨A_a B_b⟩) / 4. Index 0 is +1.

        Parameters
        ----------
        table
            ``[A + 1, B + 1]``. It has 1 at [0, 0], Alice's means ⟨A_a⟩ below that, Bob's to the
            right of it, and the correlators in the rest. It may be an affine CVXPY matrix.
        shape
            The scenario (2, 2, A, B), if you want the table checked against it.
        marginals
            False if the table is ``[A, B]``, the correlators alone. The outcomes are then unbiased.

        Returns
        -------
        Box or cvxpy.Expression
            An expression if the table is one, as for `from_collins_gisin`.

        Examples
        --------
        >>> Box.from_correlators([[0.5]], marginals=False).probabilities[:, :, 0, 0].tolist()
        [[0.375, 0.125], [0.125, 0.375]]
        >>> import cvxpy as cp
        >>> Box.from_correlators(cp.Variable((3, 4)), marginals=False).shape
        (2, 2, 3, 4)
        """
        array, shape = correlator_table(table, shape, marginals, 1)
        if is_expression(array):
            return CORRELATORS.to_unknown(array, shape)
        if abs(array[0, 0] - 1) > TYPED_ROUNDING:
            raise InputError(
                f"A box's correlators have 1 at [0, 0], not {array[0, 0]:g}. If this table has no "
                "row and column of marginals, pass marginals=False."
            )
        return cls(CORRELATORS.to_box(array, shape))

    def to_collins_gisin(self) -> Array:
        """The table that `from_collins_gisin` reads."""
        return COLLINS_GISIN.of_box(self._complete())

    def to_correlators(self) -> Array:
        """The table that `from_correlators` reads."""
        return CORRELATORS.of_box(self._complete())

    def _complete(self) -> Array:
        if not self.measured.all():
            raise InputError("That notation needs every pair of settings. Use .probabilities.")
        return self.probabilities

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of outcomes and then of settings, (R, S, A, B)."""
        return self.probabilities.shape

    @property
    def labels(self) -> Labels:
        """The names of the outcomes and settings; their indices, unless the user gave others."""
        return self.__dict__["_labels"] or index_labels(self.shape)

    @cached_property
    def residual(self) -> float:
        """The rounding that is left in the normalisation and no-signalling conditions."""
        return no_signalling.residual(self.probabilities, self.measured)

    def swapped(self) -> "Box":
        """The same box with the parties exchanged, so that its capacity is from Bob to Alice."""
        other = object.__new__(Box)
        other.__setstate__(
            {
                "probabilities": self.probabilities.transpose(1, 0, 3, 2),
                "measured": self.measured.T,
                "counts": None if self.counts is None else self.counts.transpose(1, 0, 3, 2),
                "signalling": self.signalling,
                "runs": self.runs and self.runs.swapped(),
                "raw": self.raw,
                "simulated": self.simulated,
                "_labels": self.labels.swapped(),
            }
        )
        return other

    def save(self, path: PathLike) -> None:
        """Write the box, or the counts that it was fitted to, for `nlcap.read`.

        Parameters
        ----------
        path
            The file. One that exists is replaced whole, or not at all. A name that ends in ``.csv``
            gets a plain table, which holds only raw counts from runs of equal length. Any other
            name gets JSON, which holds every box.
        """
        if as_path(path).suffix.lower() == ".csv":
            from nlcap.files.saving import save_table

            save_table(self, path)
            return
        document = encode_box(self)
        if self.counts is not None:
            document = {"counts": self.counts.tolist(), "labels": document["labels"]}
        if self.runs is not None:
            document |= {key: array.tolist() for key, array in vars(self.runs).items()}
        if not self.raw:
            document["raw"] = False
        if self.simulated:
            document["simulated"] = True
        # The oldest version that holds it whole, so that older releases can read it.
        version = 3 if self.simulated else 1 if self.runs is None and self.raw else 2
        write_json(path, {"format": BOX_FORMAT, "version": version, **document})

    def __eq__(self, other: object) -> bool:
        """Boxes are equal when their probabilities are, whatever their labels and counts."""
        if is_expression(other):
            return NotImplemented  # so that CVXPY makes a constraint of it
        return isinstance(other, Box) and np.array_equal(self.probabilities, other.probabilities)

    def __hash__(self) -> int:
        return hash((self.shape, (self.probabilities + 0.0).tobytes()))  # + 0.0 turns -0.0 into 0.0

    def __repr__(self) -> str:
        return f"<Box{', simulated' if self.simulated else ''}: {describe_scenario(self.shape)}>"


def fitted_box(
    counts: ArrayLike,
    labels: Labels | None = None,
    exposures: ArrayLike | None = None,
    raw: bool = True,
    kind: type[Box] = Box,
) -> Box:
    """`Box.from_counts` with no warning, for a caller that gives its own or needs none."""
    table, fitted, test, runs = fit_counts(counts, exposures)
    box = kind(fitted, measured=table.any(axis=(0, 1)), labels=labels)
    box.__setstate__({"counts": table, "signalling": test, "runs": runs, "raw": bool(raw)})
    return box


def marked(box: Box, simulated: bool = True) -> Box:
    """Say of a box that has just been made whether it is simulated."""
    box.__setstate__({"simulated": simulated})
    return box


def signals_strongly(box: Box) -> bool:
    return is_strong(box.signalling)


def warned_if_signalling(box: Box, stacklevel: int, source: str = "") -> Box:
    """The box, after a warning if its counts signal strongly. ``source`` names a file."""
    if box.counts is not None and signals_strongly(box):
        warn_of_signalling(box.counts, box.labels, box.raw, stacklevel + 1, source)
    return box


def sub_box(box: Box, alice: Array, bob: Array) -> Box:
    """The box on the settings that ``alice`` and ``bob`` list, with exactly the same numbers."""
    part, kept = object.__new__(Box), np.ix_(alice, bob)
    table, measured = box.probabilities[:, :, alice[:, None], bob], box.measured[kept]
    part.__setstate__({"probabilities": table, "measured": measured, "_labels": None})
    return part


def describe_scenario(shape: tuple[int, ...]) -> str:
    """The shape (R, S, A, B), in words."""
    R, S, A, B = shape
    return (
        f"Alice has {plural(A, 'setting')} with {plural(R, 'outcome')}, "
        f"Bob has {plural(B, 'setting')} with {plural(S, 'outcome')}"
    )


def as_box(box: Box | ArrayLike) -> Box:
    """Let a function take a bare table of probabilities too."""
    if isinstance(box, str):
        raise InputError(f"Expected a box, and got the text {box!r}. Load it with nlcap.read.")
    if isinstance(box, Sum):
        return box.box()
    return box if isinstance(box, Box) else Box(box)


def encode_box(box: Box) -> dict[str, Any]:
    """The box as JSON values."""
    return {
        "probabilities": box.probabilities.tolist(),
        "measured": box.measured.tolist(),
        "labels": asdict(box.labels),
    }


def decode_box(document: Any, atol: float = 1e-6) -> Box:
    """The box in a JSON object that holds ``probabilities`` or ``counts``."""
    if not isinstance(document, dict) or ("counts" in document) == ("probabilities" in document):
        raise InputError('A box needs exactly one of the keys "probabilities" and "counts".')
    labels, measured = decode_labels(document), document.get("measured")
    raw, simulated = document.get("raw", True), document.get("simulated", False)
    if not (isinstance(raw, bool) and isinstance(simulated, bool)):
        raise InputError('"raw" and "simulated" must be true or false.')
    if "probabilities" in document:
        box = Box(document["probabilities"], atol=atol, measured=measured, labels=labels)
    else:
        counts = as_table(document["counts"], "counts")
        counts = np.where(as_mask(measured, counts.shape), counts, 0)
        box = fitted_box(counts, labels, document.get("exposures"), raw)
    return marked(box, simulated)
