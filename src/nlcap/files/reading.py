"""One entry point for every kind of file."""

from typing import NamedTuple

from nlcap.boxes.box import Box
from nlcap.experiments.published import EXPERIMENTS, load
from nlcap.files.arrays import read_json_box, read_npy
from nlcap.files.tables import read_table
from nlcap.support.errors import InputError
from nlcap.support.storage import PathLike, as_path

UNSUPPORTED = (".xls", ".xlsx", ".ods", ".mat", ".npz", ".pkl", ".pickle", ".zip", ".gz", ".pdf")


class Reading(NamedTuple):
    """A box, and how its file was understood."""

    box: Box
    understood: str


def read(source: PathLike) -> Box:
    """Read a box from a file, or load a shipped experiment by its name.

    Counts are fitted as by `Box.from_counts`. docs/files.md describes the layouts.

    Parameters
    ----------
    source
        A CSV file with the columns ``a, b, r, s`` and ``count`` or ``probability``; a ``.json`` or
        ``.npy`` file that holds an array ``[r, s, a, b]``; a certificate; or ``"delft2015"``,
        ``"nist2015"`` or ``"vienna2015"``. A file of that name wins over the experiment.

    Examples
    --------
    >>> read("delft2015")
    <Box: Alice has 2 settings with 2 outcomes, Bob has 2 settings with 2 outcomes>
    """
    return read_and_explain(source).box


def read_and_explain(source: PathLike) -> Reading:
    """Like `read`, with a sentence for the report."""
    path = as_path(source)
    if source in EXPERIMENTS and not path.is_file():
        return Reading(load(str(source)), f"the published counts ({EXPERIMENTS[source].credit})")
    if not path.suffix and not path.exists():
        raise InputError(
            f"{source}: no such file, and not a shipped experiment ({', '.join(EXPERIMENTS)}). "
            "Check the name."
        )
    suffix = path.suffix.lower()
    if suffix in UNSUPPORTED:
        raise InputError(f"{source}: nlcap does not read {suffix} files. Use CSV, JSON or .npy.")
    reader = {".json": read_json_box, ".npy": read_npy}.get(suffix, read_table)
    try:
        return Reading(*reader(path))
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{path}: {error}") from None
