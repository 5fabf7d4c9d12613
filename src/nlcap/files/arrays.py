"""Files that hold a whole array [r, s, a, b]: JSON and NumPy's ``.npy``."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from nlcap.boxes.box import BOX_FORMAT, BOX_VERSION, Box, decode_box
from nlcap.boxes.validation import as_table, check_size
from nlcap.certificates import file as certificate
from nlcap.files.numbers import printed_tolerance
from nlcap.support.errors import InputError
from nlcap.support.storage import check_format, read_bytes, read_json


def read_json_box(path: Path) -> tuple[Box, str]:
    """A bare array, an object with ``counts`` or ``probabilities``, or a certificate."""
    document = read_json(path)
    if isinstance(document, list):
        document = {_kind_of(document): document}
    elif isinstance(document, dict) and document.get("format") == certificate.FORMAT:
        check_format(document, certificate.FORMAT, certificate.VERSION)
        return decode_box(certificate.field(document, "box"), atol=0), "the box of a certificate"
    elif isinstance(document, dict) and "format" in document:
        check_format(document, BOX_FORMAT, BOX_VERSION)
    return _decode(document, "JSON")


def read_npy(path: Path) -> tuple[Box, str]:
    """An array of numbers. Pickled objects are never loaded."""
    stream, npy = io.BytesIO(read_bytes(path)), np.lib.format
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
        if dtype.kind not in "biufc":
            raise InputError("It holds Python objects or text. Save a plain array of numbers.")
        check_size(shape)
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser raises errors of many types
        raise InputError(f"It is not a whole .npy file ({error}). Save it again.") from None
    return _decode({_kind_of(array): array}, "NumPy")


def _kind_of(values: Any) -> str:
    """Whole numbers are counts, unless each pair of settings sums to 1: a deterministic box."""
    table = as_table(values, "entries")
    counts = np.array_equal(table, table.round()) and table.sum(axis=(0, 1)).max() > 1
    return "counts" if counts else "probabilities"


def _decode(document: Any, format_name: str) -> tuple[Box, str]:
    atol = 1e-6
    if isinstance(document, dict) and "probabilities" in document:
        table = as_table(document["probabilities"], "probabilities")
        atol = printed_tolerance(map(repr, table[np.isfinite(table)].tolist()), table.shape)
    box = decode_box(document, atol)
    kind = "probabilities" if box.counts is None else "counts"
    return box, f"a {format_name} array of {kind}, in the order [r, s, a, b]"
