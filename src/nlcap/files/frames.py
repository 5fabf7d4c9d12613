"""Tables that come as whole columns: data frames, and vectors in an archive."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from nlcap.boxes.box import Box
from nlcap.files.headers import Layout, match_header, no_header
from nlcap.files.numbers import cell_text
from nlcap.files.options import Options
from nlcap.files.repeats import distinct_rows
from nlcap.files.tables import read_rows
from nlcap.files.tally import Row
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

CHUNK = 2**16  # rows at a time, which keeps the work in the processor's cache

Coded = tuple[Array, Sequence[Any] | Array]  # a column as indices into its distinct values


def read_frame(frame: Any, options: Options) -> tuple[Box, str]:
    """A pandas DataFrame, or a Series of counts. The named levels of its index are columns too."""
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name if isinstance(frame.name, str) else "count")
    columns = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    columns += [
        (name, frame.index.get_level_values(i))
        for i, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]

    def coded(place: int) -> Coded:
        name, column = columns[place]
        try:
            codes, values = column.factorize()
        except TypeError:
            raise InputError(f"the column {name} holds lists. Give each row one value.") from None
        return codes, [*values.to_numpy(), None]  # a missing value has the code -1

    return read_columns([str(name).strip() for name, _ in columns], coded, options)


def read_columns(
    names: list[str], coded: Callable[[int], Coded], options: Options
) -> tuple[Box, str]:
    """Read a table, asking ``coded`` only for the columns that it needs. Rows count from 0."""
    layout = match_header(names, options.columns)
    if layout is None:
        raise no_header([names], options.columns)
    columns = {place: coded(place) for place in layout.places.values()}
    if len({len(codes) for codes, _ in columns.values()}) > 1:
        raise InputError("its columns differ in length. Give each one value for every row.")
    return read_rows(_rows(columns, layout), layout, options, "row")


def _rows(columns: dict[int, Coded], layout: Layout) -> Iterator[Row]:
    for start in range(0, len(columns[layout.places["a"]][0]), CHUNK):
        chunk = [codes[start : start + CHUNK].astype(np.uint64) for codes, _ in columns.values()]
        firsts, sizes = distinct_rows(chunk)
        for row, times in zip((start + firsts).tolist(), sizes.tolist(), strict=True):
            fields = [""] * len(layout.names)
            for place, (codes, values) in columns.items():
                fields[place] = cell_text(values[codes[row]])
            yield row, fields, times
