"""Containers: from a file or an object to its grids. None of them knows what a cell means."""

import gzip
import io
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from nlcap.boxes.count_table import SIMULATED
from nlcap.experiments import EXPERIMENTS, load
from nlcap.files.cells import listing
from nlcap.files.containers import arrays, text, trees, workbooks
from nlcap.files.containers.grid import Part, Saved
from nlcap.files.containers.zipped import Unpacking, as_damage, open_zip
from nlcap.support.errors import InputError
from nlcap.support.storage import TextFile, as_path, parse_json, read_bytes

BINARY: dict[str, Callable[[bytes], list[Part]]] = {
    ".mat": arrays.open_mat,
    ".npy": arrays.open_npy,
    ".npz": arrays.open_npz,
    ".ods": workbooks.open_ods,
    ".parquet": arrays.open_parquet,
    ".xls": workbooks.open_xls,
    ".xlsm": workbooks.open_xlsx,
    ".xlsx": workbooks.open_xlsx,
}
JSON = (".json", ".jsonl", ".ndjson")
UNSUPPORTED = (".xlsb", ".pkl", ".pickle", ".h5", ".hdf5", ".pdf", ".tar", ".tgz", ".bz2", ".xz")
_OWN_JSON = re.compile(r'\{\s*"format":\s*"nlcap-')


def open_source(source: Any, encoding: str | None) -> list[Part]:
    """The parts of a file or an object: one for each sheet, array or way to cut up its text."""
    if isinstance(source, str | os.PathLike):
        return _open_path(source, encoding)
    pandas = sys.modules.get("pandas")  # whoever has a data frame has loaded it
    if pandas and isinstance(source, pandas.DataFrame | pandas.Series):
        return arrays.open_frame(source)
    if isinstance(source, np.ndarray):
        return [arrays.array_part(source, "an array")]
    if isinstance(source := trees.from_qiskit(source), Mapping | list | tuple):
        return trees.open_tree(source, "Python data")
    raise InputError(
        "nlcap cannot read this. Pass the path of a file, a data frame, count dictionaries, a "
        "Qiskit result or an array."
    )


def _open_path(source: Any, encoding: str | None) -> list[Part]:
    path = as_path(source)
    if source in EXPERIMENTS and not path.is_file():
        return [Saved(load(source), f"the published counts ({EXPERIMENTS[source].credit})")]
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110  (Path's raises on long names)
        raise InputError(
            f"no such file, and not a shipped experiment ({', '.join(EXPERIMENTS)}). "
            "Check the name."
        )
    suffix, unpacked, start = path.suffix.lower(), None, _beginning(path)
    if _OWN_JSON.match(start):  # nlcap writes under any name that it is given
        suffix = ".json"
    elif start.startswith(SIMULATED):
        suffix = ".csv"
    if suffix in (".gz", ".zip"):
        suffix, unpacked = _inside(path)
    if suffix in (*UNSUPPORTED, ".gz", ".zip"):
        raise InputError(f"nlcap does not read {suffix} files. Save it as CSV, .xlsx or .npz.")
    if suffix in BINARY:
        data = unpacked().read() if unpacked else read_bytes(path)
        if suffix == ".xls" and not data.startswith(workbooks.XLS_MARK):  # instruments do that
            suffix = ".xlsx" if data.startswith(b"PK") else ".txt"
        if suffix in BINARY:
            return BINARY[suffix](data)
    if suffix not in JSON:
        return text.open_text(TextFile(path, encoding, unpacked))
    whole = TextFile(path, encoding).text(unpacked().read() if unpacked else read_bytes(path))
    if suffix != ".json":
        whole = f"[{','.join(filter(str.strip, whole.split(chr(10))))}]"
    return trees.open_tree(parse_json(whole, path), "JSON")


def _beginning(path: Path) -> str:
    """Enough to know nlcap's own files by, or "" where to look would use up a pipe or fail."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(256).decode("utf-8-sig", "replace")
    return ""


def _inside(path: Path) -> tuple[str, Callable[[], io.BufferedReader]]:
    """The suffix of the one file in a compressed file, and a way to open it."""
    data = read_bytes(path)
    if path.suffix.lower() == ".gz":
        return Path(path.stem).suffix.lower(), lambda: io.BufferedReader(
            Unpacking(gzip.GzipFile(fileobj=io.BytesIO(data)))
        )
    with as_damage(".zip"):
        archive = open_zip(data)
    names = [  # not the folders, nor what macOS and authors add
        name
        for name in archive.namelist()
        if not name.endswith("/")
        and not PurePosixPath(name).name.lower().startswith((".", "readme", "licen"))
    ]
    if len(names) != 1:
        raise InputError(
            f"it holds {listing(names) or 'nothing'}, and not one table. Unpack the one to read."
        )
    suffix = PurePosixPath(names[0]).suffix.lower()
    return suffix, lambda: io.BufferedReader(Unpacking(archive.open(names[0])))
