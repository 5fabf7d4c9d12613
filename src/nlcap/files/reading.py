"""One entry point for every kind of file."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from nlcap.boxes.box import Box
from nlcap.files.explaining import Reading, read_and_explain, read_each, source_name
from nlcap.files.signalling import signals_strongly, strong_signalling_text
from nlcap.support.errors import InputError, ReadingWarning, SignallingWarning


def read(
    source: Any,
    *,
    columns: str | Sequence[str | int] | Mapping[str, str | int | None] | None = None,
    where: str | Mapping[Any, Any] | None = None,
    merge: str | Mapping[Any, Any] | None = None,
    bit_order: str | None = None,
    bits: str | Sequence[int] | None = None,
    order: str | None = None,
    settings: str | Sequence[int] | None = None,
    angles: str | None = None,
    repeats: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Box:
    """Read a box from a file or a table, or load a shipped experiment by its name.

    The layout is worked out from the file, as docs/files.md describes. If the file could mean two
    things, the error shows both, each with the option that picks it. Each doubt is a
    `ReadingWarning`, and counts that signal strongly draw a `SignallingWarning`.

    Parameters
    ----------
    source
        The path of a file; a pandas data frame; Qiskit's counts or results; an array; or
        ``"delft2015"``, ``"nist2015"`` or ``"vienna2015"``. A file of that name wins.
    columns
        The columns that the header does not settle, as a mapping or as ``"a=NAME,count=NAME"``.
    where
        The group of rows to read, such as ``{"backend": "lima"}``.
    merge
        Outcomes to add to others, such as ``{"none": "-1"}``. By default every outcome is kept.
    bit_order
        ``"alice-right"`` or ``"alice-left"``: her side of a bit string.
    bits
        Alice's bit and Bob's in a wider register, such as ``(0, 3)``, counting from the right.
    order
        The order of the four indices in a packed label, a matrix or an array, such as ``"abrs"``.
    settings
        How many settings Alice and Bob have, such as ``(2, 3)``, if only the order of rows tells.
    angles
        ``"polariser"`` or ``"half-wave"``: what the angles in a table of coincidences belong to.
    repeats
        ``"add"`` or ``"average"``, if only some outcomes of a pair of settings have several rows.
    sheet, variable
        Which sheet of a workbook, or which array of an ``.npz`` or ``.mat`` file, if several fit.
    decimal
        ``"."`` or ``","``, where a count such as 1.234 could be read both ways.
    encoding
        The code page of a text file that is neither Unicode nor Windows-1252.

    Returns
    -------
    Box
        For counts, their fit, as by `Box.from_counts`.

    Examples
    --------
    >>> read("delft2015")
    <Box: Alice has 2 settings with 2 outcomes, Bob has 2 settings with 2 outcomes>
    """
    options = dict(locals())
    return _warned(source, read_and_explain(**options))


def read_groups(source: Any, by: str | Sequence[str], **options: Any) -> dict[Any, Box]:
    """Read a box for each value of a column, as in a sweep or a comparison of devices.

    Parameters
    ----------
    source, **options
        As for `read`.
    by
        The name of the column, or a list of several.

    Returns
    -------
    dict
        The boxes in the file's order, under the column's text, or a tuple for several columns.

    Examples
    --------
    >>> rows = [{"day": day, "setting": key, "N++": 40, "N+-": 9, "N-+": 8, "N--": 43}
    ...         for day in ("Mon", "Tue") for key in ("A0B0", "A0B1", "A1B0", "A1B1")]
    >>> list(read_groups(rows, by="day"))
    ['Mon', 'Tue']
    """
    if not by:
        raise InputError("by must name a column. To read the whole file, use nlcap.read.")
    boxes = {}
    for group, reading in read_each(source, by=by, **options):
        if isinstance(reading, InputError):
            raise reading
        values = tuple(group.values())
        boxes[values if len(values) > 1 else values[0]] = _warned(source, reading)
    return boxes


def _warned(source: Any, reading: Reading) -> Box:
    name = source_name(source, reading.group)
    for doubt in reading.doubts:
        warnings.warn(f"{name}: {doubt}", ReadingWarning, stacklevel=3)
    if signals_strongly(reading.box):
        text = f"{name}: the raw counts signal strongly. {strong_signalling_text(reading.box)}"
        warnings.warn(text, SignallingWarning, stacklevel=3)
    return reading.box
