"""Whole arrays [r, s, a, b], and NumPy's ``.npy`` files."""

import io
import math
from pathlib import Path
from typing import IO, Any

import numpy as np

from nlcap.boxes.box import Box, decode_box
from nlcap.boxes.validation import as_table, check_size
from nlcap.files.numbers import DEFAULT_ATOL, printed_tolerance
from nlcap.files.options import Options, hint
from nlcap.files.zipped import as_damage, too_large_unpacked
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.storage import MAX_BYTES, read_bytes


def read_npy(path: Path, options: Options) -> tuple[Box, str]:
    stream = io.BytesIO(read_bytes(path))
    with as_damage(".npy"):
        check_size(npy_header(stream)[0])
        array = load_npy(stream)
    return read_array(array, options, "a NumPy array")


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type of the array in a ``.npy`` stream."""
    npy, start = np.lib.format, io.BytesIO(stream.read(2**14))  # NumPy allows 10,000 bytes
    stream.seek(0)
    first = npy.read_magic(start) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    return shape, dtype


def load_npy(stream: IO[bytes]) -> Array:
    """An array of numbers or of labels. Pickled objects are never loaded."""
    shape, dtype = npy_header(stream)
    if dtype.kind not in "biufcU":
        raise InputError("It holds Python objects or records. Save a plain array of numbers.")
    if math.prod(shape) * max(dtype.itemsize, 1) > MAX_BYTES:
        raise too_large_unpacked()
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_array(values: Any, options: Options, name: str) -> tuple[Box, str]:
    """Whole numbers are counts, unless each pair of settings sums to 1: a deterministic box."""
    axes = _axes(options)
    table = as_table(values, "entries").transpose(axes)
    totals = table.sum(axis=(0, 1))
    whole = np.array_equal(table, table.round())
    kind = "counts" if whole and totals.max() > 1 else "probabilities"
    box = box_of({kind: table})
    order = ", ".join("rsab"[axes.index(axis)] for axis in range(4))
    return box, f"{name} of {kind}, in the order [{order}]"


def box_of(document: Any) -> Box:
    """The box under the key ``counts`` or ``probabilities``, with the tolerance of its digits."""
    atol = DEFAULT_ATOL
    if isinstance(document, dict) and "probabilities" in document:
        table = as_table(document["probabilities"], "probabilities")
        atol = printed_tolerance(map(repr, table[np.isfinite(table)].tolist()), table.shape)
    return decode_box(document, atol)


def _axes(options: Options) -> list[int]:
    """Where r, s, a and b are. For an array, ``columns`` can number the axes."""
    numbers = [options.columns.get(role) for role in "rsab"]
    if not any(isinstance(number, int) for number in numbers):
        return [0, 1, 2, 3]
    if set(numbers) != {1, 2, 3, 4}:
        raise InputError(
            f"Give each of an array's axes a role, as in {hint('columns', 'a=1,b=2,r=3,s=4')}."
        )
    return [int(number or 0) - 1 for number in numbers]
