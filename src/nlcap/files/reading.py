"""One entry point for every kind of file."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box
from nlcap.experiments.published import EXPERIMENTS, load
from nlcap.files.archives import read_mat, read_npz
from nlcap.files.arrays import read_array, read_npy
from nlcap.files.documents import read_document, read_json_file
from nlcap.files.frames import read_frame
from nlcap.files.merging import merge_outcomes
from nlcap.files.options import Options, checked_options
from nlcap.files.signalling import signals_strongly, strong_signalling_text
from nlcap.files.text import read_text_table
from nlcap.files.workbooks import read_workbook
from nlcap.support.errors import InputError, SignallingWarning
from nlcap.support.storage import PathLike, as_path

READERS: dict[str, Callable[[Path, Options], tuple[Box, str]]] = {
    ".json": read_json_file,
    ".mat": read_mat,
    ".npy": read_npy,
    ".npz": read_npz,
    ".xlsm": read_workbook,
    ".xlsx": read_workbook,
}
UNSUPPORTED = (".xls", ".xlsb", ".ods", ".pkl", ".pickle", ".h5", ".parquet", ".zip", ".gz", ".pdf")


class Reading(NamedTuple):
    """A box, and how its file was understood."""

    box: Box
    understood: str


def read(
    source: Any,
    *,
    columns: str | Sequence[str | int] | Mapping[str, str | int | None] | None = None,
    merge: str | Mapping[Any, Any] | None = None,
    bit_order: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Box:
    """Read a box from a file or a table, or load a shipped experiment by its name.

    Counts are fitted as by `Box.from_counts`, with a warning if they signal strongly.
    docs/files.md describes the layouts. An option that the source has no use for is ignored.

    Parameters
    ----------
    source
        The path of a text table, an Excel workbook, or a ``.json``, ``.npy``, ``.npz`` or ``.mat``
        file; a pandas data frame; Qiskit count dictionaries; an array ``[r, s, a, b]``; or
        ``"delft2015"``, ``"nist2015"`` or ``"vienna2015"``. A file of that name wins.
    columns
        The columns that the header does not settle, as a mapping or as ``"a=NAME,count=NAME"``.
        The roles are the settings a, b, the outcomes r, s, and count or probability.
    merge
        Outcomes to add to others, such as ``{"none": "-1"}``. By default every outcome is kept.
    bit_order
        ``"alice-right"`` or ``"alice-left"``: her half of the keys of a count dictionary.
    sheet, variable
        Which sheet of a workbook, or which array of an ``.npz`` or ``.mat`` file, if several fit.
    decimal
        ``"."`` or ``","``, where a count such as 1.234 could be read both ways.
    encoding
        The code page of a text table that is neither Unicode nor Windows-1252.

    Examples
    --------
    >>> read("delft2015")
    <Box: Alice has 2 settings with 2 outcomes, Bob has 2 settings with 2 outcomes>
    """
    box, _ = read_and_explain(
        source,
        columns=columns,
        merge=merge,
        bit_order=bit_order,
        sheet=sheet,
        variable=variable,
        decimal=decimal,
        encoding=encoding,
    )
    if signals_strongly(box):
        message = f"{_name(source)}: the raw counts signal strongly. {strong_signalling_text(box)}"
        warnings.warn(message, SignallingWarning, stacklevel=2)
    return box


def read_and_explain(source: Any, **options: Any) -> Reading:
    """Like `read`, with a sentence for the report. To warn of signalling is left to the report."""
    checked, name = checked_options(options), _name(source)
    try:
        box, understood = _read_source(source, checked)
        if checked.merge:
            box, merged = merge_outcomes(box, checked.merge)
            understood = f"{understood}; {merged}"
    except InputError as error:
        if str(error).startswith(f"{name}: "):
            raise
        joint = "," if str(error).startswith(("line ", "row ", "sheet ", "dictionary ")) else ":"
        raise type(error)(f"{name}{joint} {error}") from None
    return Reading(box, understood)


def _name(source: Any) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return str(as_path(source)) if is_path else f"The {type(source).__name__}"


def _read_source(source: Any, options: Options) -> tuple[Box, str]:
    if isinstance(source, str | os.PathLike):
        return _read_path(source, options)
    pandas = sys.modules.get("pandas")  # whoever has a data frame has loaded it
    if pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        return read_frame(source, options)
    if isinstance(source, np.ndarray):
        return read_array(source, options, "an array")
    if isinstance(source, Mapping | list | tuple):
        return read_document(source, options)
    raise InputError(
        "nlcap cannot read this. Pass the path of a file, a data frame, count dictionaries or an "
        "array."
    )


def _read_path(source: PathLike, options: Options) -> tuple[Box, str]:
    path = as_path(source)
    if source in EXPERIMENTS and not path.is_file():
        return load(str(source)), f"the published counts ({EXPERIMENTS[source].credit})"
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110  (Path's raises on long names)
        raise InputError(
            f"no such file, and not a shipped experiment ({', '.join(EXPERIMENTS)}). "
            "Check the name."
        )
    suffix = path.suffix.lower()
    if suffix in UNSUPPORTED:
        raise InputError(f"nlcap does not read {suffix} files. Save it as CSV, .xlsx or .npz.")
    return READERS.get(suffix, read_text_table)(path, options)
