"""One entry point for every kind of file."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from nlcap.boxes.box import Box, warned_if_signalling
from nlcap.files.explaining import Reading, read_and_explain, read_each, source_name
from nlcap.support.errors import InputError, ReadingWarning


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

    The layout is worked out from the file, as "Reading files" in the manual describes, so most
    files need no option. If a file could mean two things, the `InputError` shows both, each with
    the option that picks it. Whatever had to be assumed is reported in a `ReadingWarning`, and
    counts that signal strongly draw a `SignallingWarning`.

    Parameters
    ----------
    source
        The path of a file; a pandas data frame; Qiskit's counts or results; an array; or
        ``"delft2015"``, ``"nist2015"`` or ``"vienna2015"``. If a file has one of those three
        names, the file is read.
    columns
        Which column has which role, where the header does not settle it: a mapping, or text such
        as ``"a=NAME,count=NAME"``. The roles are ``a`` and ``b`` for the settings of Alice and
        Bob, ``r`` and ``s`` for their outcomes, ``settings`` and ``outcomes`` for a column that
        holds both parties', and ``count``, ``probability``, ``correlator``, ``shots`` and ``time``.
    where
        Read only the rows with this value in a column, such as ``{"backend": "lima"}``.
    merge
        Outcomes to join: ``{"none": "-1"}`` counts each "none" as "-1". By default all are kept.
    bit_order
        ``"alice-right"`` or ``"alice-left"``: Alice's side of a bit string, as in Qiskit's
        counts. Qiskit prints bit 0 on the right.
    bits
        Alice's bit and Bob's in a wider register, such as ``(0, 3)``, from 0 on the right.
    order
        The order of the outcomes r, s and the settings a, b in a label such as 0110, in a matrix
        (rows first) or in an array. ``"abrs"`` puts the settings first.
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
        For counts or trials, the most likely no-signalling box, as from `Box.from_counts`. It keeps
        the counts as ``counts``, and the names of the settings and outcomes as ``labels``.

    Examples
    --------
    >>> read("delft2015")
    <Box: Alice has 2 settings with 2 outcomes, Bob has 2 settings with 2 outcomes>
    >>> same = {"00": 43, "01": 7, "10": 8, "11": 42}
    >>> opposite = {"00": 7, "01": 43, "10": 42, "11": 8}
    >>> job = {"A0B0": same, "A0B1": same, "A1B0": same, "A1B1": opposite}
    >>> read(job, bit_order="alice-left").counts[:, :, 0, 0].tolist()
    [[43, 7], [8, 42]]
    """
    options = dict(locals())
    return _warned(source, read_and_explain(**options))


def read_groups(source: Any, by: str | Sequence[str], **options: Any) -> dict[Any, Box]:
    """Read a box for each value of a column, as in a sweep or a comparison of devices.

    Parameters
    ----------
    source
        A file or a table, as for `read`.
    by
        The name of the column whose values make the groups, or a list of several.
    **options
        Any of the keywords of `read`, which then apply to every group.

    Returns
    -------
    dict
        A `Box` for each group, in the file's order. Its key is the text in that column, or a tuple
        of texts if ``by`` names several.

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
    return warned_if_signalling(reading.box, 3, name)
