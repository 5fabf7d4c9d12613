"""A table as columns of codes, to which a layout gives roles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlcap.files.cells import folded_key, listing, number
from nlcap.files.columns.names import kind_of, named, paired_places
from nlcap.files.containers.grid import Grid
from nlcap.files.options import Hint, Options, Question
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, error_at
from nlcap.support.printing import shown

# A column splits some sets of rows if it makes this many times as many sets. That is halfway
# between splitting none and splitting each in two, so that a few stray rows do not decide it.
SPLIT_RATIO = 1.5


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table. The cell of row i is ``texts[codes[i]]``.

    ``kind`` is what its name suggests: a key of `names.KINDS`, or "". The layouts add "value" for
    the entries of a matrix or a wide table, "header" and "keys" for the labels that were the names
    of columns or the keys of dictionaries, and "index" for the edge of a matrix that has no labels.
    """

    name: str
    texts: Sequence[str]
    codes: Array
    kind: str = ""
    place: int = 0  # in the file, from 1; 0 for a column that a layout made
    filled: bool = False  # whether blank cells were taken to be merged with the one above
    dropped: bool = False  # whether it had too many values to keep

    @classmethod
    def of(cls, name: str, cells: Iterable[str], **details: Any) -> "Column":
        listed = list(cells)
        seen = {text: code for code, text in enumerate(dict.fromkeys(listed))}
        codes = np.fromiter(map(seen.__getitem__, listed), np.int64, len(listed))
        return cls(name, list(seen), codes, details.pop("kind", kind_of(name)), **details)

    @classmethod
    def numbered(cls, name: str, codes: Array, start: int = 0) -> "Column":
        return cls(name, [str(n + start) for n in range(codes.max() + 1)], codes)

    def take(self, rows: Array) -> "Column":
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, texts=[self.texts[i] for i in kept], codes=codes)

    def mapped(self, texts: Iterable[str]) -> "Column":
        """The column with a new text in place of each of its own."""
        new = Column.of("", texts)
        return replace(self, texts=new.texts, codes=new.codes[self.codes])

    def where(self, flags: Iterable[object]) -> Array:
        """One flag for each text, as one for each row."""
        return np.array([bool(flag) for flag in flags], dtype=bool)[self.codes]

    def follows(self, *codes: Array) -> bool:
        """Whether the column is a function of these codes, so that it adds nothing to them."""
        return distinct(*codes, self.codes) == distinct(*codes)

    @cached_property
    def numbers(self) -> Array:
        """For each row; NaN where the cell is not a number."""
        return np.array([number(text) for text in self.texts])[self.codes]

    @property
    def title(self) -> str:
        return self.name or f"column {self.place}"


def joint(*codes: Array) -> Array:
    """One code, from 0, for each combination that occurs."""
    combined = np.zeros(len(codes[0]), dtype=np.int64)
    for more in codes:
        combined = np.unique(combined * (more.max() + 1) + more, return_inverse=True)[1]
    return combined


def distinct(*codes: Array) -> int:
    """How many combinations of these codes occur."""
    return int(joint(*codes).max()) + 1


@dataclass(frozen=True, eq=False)
class Draft:
    """The rows of a table, and what a layout has made of them so far.

    Attributes
    ----------
    columns
        Those that have no role yet.
    numbers, times
        For each row, its line in the file and how many lines it stands for.
    roles
        The columns for r, s, a, b and "value", and for "time" and "shots" if there are any.
    used, notes, doubts
        For the report: the roles in words, what was done, and what the user should check.
    """

    columns: tuple[Column, ...]
    numbers: Array
    times: Array
    unit: str = "row"
    delimiter: str | None = None
    roles: dict[str, Column] = field(default_factory=dict)
    used: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[Question, ...] = ()
    selected: tuple[str, ...] = ()  # the keys of ``where`` that have been applied
    dropped: frozenset[int] | None = None  # if equal rows were tallied: the columns left out
    raw: bool = True  # False if its counts are rates, averages or corrected counts

    @classmethod
    def of_values(cls, value: Column, numbers: Array, grid: Grid) -> "Draft":
        """A draft with a row for each entry of a matrix."""
        return cls((), numbers, np.ones_like(numbers), grid.unit, grid.delimiter, {"value": value})

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def is_melted(self) -> bool:
        """Whether one line of the file became several rows, as in a wide table."""
        return len(set(self.numbers)) < len(self)

    @cached_property
    def paired(self) -> list[Column]:
        """The columns without a role that come in pairs, one for each party, as singles do."""
        return [self.columns[i] for i in paired_places([column.name for column in self.columns])]

    @cached_property
    def spare(self) -> list[Column]:
        """The columns without a role that are not `paired`, and are neither empty nor dropped."""
        return [c for c in self.columns if c not in self.paired and not c.dropped and any(c.texts)]

    def take(self, rows: Array) -> "Draft":
        return replace(
            self,
            columns=tuple(column.take(rows) for column in self.columns),
            roles={role: column.take(rows) for role, column in self.roles.items()},
            numbers=self.numbers[rows],
            times=self.times[rows],
        )

    def assign(self, /, **roles: Column) -> "Draft":
        return replace(self.without(*roles.values()), roles=self.roles | roles)

    def without(self, *columns: Column) -> "Draft":
        return replace(self, columns=tuple(c for c in self.columns if c not in columns))

    def using(self, words: str) -> "Draft":
        return replace(self, used=(*self.used, words))

    def plus(self, *columns: Column) -> "Draft":
        return replace(self, columns=(*self.columns, *columns))

    def note(self, text: str) -> "Draft":
        return replace(self, notes=(*self.notes, text))

    def doubt(self, text: str, *hints: Hint) -> "Draft":
        return replace(self, doubts=(*self.doubts, Question(text, hints)))

    def codes(self, roles: str) -> Array:
        """The joint codes of those of these roles that have a column."""
        return joint(*(self.roles[role].codes for role in roles if role in self.roles))

    def at(self, rows: Array) -> str:
        """The place of the first of some rows, for a message."""
        return f"{self.unit} {self.numbers[rows].min()}"

    def fault(self, rows: Array, text: str, kind: type[InputError] = InputError) -> InputError:
        """An error that is located at the first of some rows."""
        return error_at(self.at(rows), text, kind)

    def find(self, name: str | int) -> Column | None:
        """The column that the user means by a name, or by a position from 1."""
        found = named([column.name for column in self.columns], str(name))
        if len(found) > 1:
            raise InputError(f"the column {name} appears twice. Rename one, or give its position.")
        by_place = (column for column in self.columns if str(column.place) == str(name))
        return self.columns[found[0]] if found else next(by_place, None)

    def handle(self, column: Column) -> str:
        """What to call a column in an option."""
        plain = column.name and not set(column.name) & set(",=") and not column.name.isdigit()
        is_unique = sum(other.name == column.name for other in self.columns) < 2
        return column.name if (plain and is_unique) or not column.place else str(column.place)

    def group_hints(self, column: Column) -> list[Hint]:
        """How to read the first group of a column, and how to read each."""
        return [{"where": {self.handle(column): column.texts[0]}}, {"by": self.handle(column)}]


class Split(Exception):
    """Carries the groups of the first column in ``by`` up to the loop that reads each."""

    def __init__(self, values: Sequence[str]) -> None:
        self.values = values


def select(draft: Draft, options: Options) -> Draft:
    """Apply ``where`` and ``by`` to the columns that the draft has by now."""
    for name, value in options.where.items():
        if name in draft.selected or (column := draft.find(name)) is None:
            continue
        if value in column.texts:  # then "A" does not also pick the group "a"
            rows = column.where(text == value for text in column.texts)
        else:
            rows = column.where(folded_key(text) == folded_key(value) for text in column.texts)
        if not rows.any():
            raise InputError(
                f"no row has {shown(value)} under {name}. Use {listing(column.texts)}."
            )
        draft = replace(draft.take(rows), selected=(*draft.selected, name))
        if name not in options.grouped:
            draft = draft.note(f"only the rows where {column.title} is {shown(value)}")
    if options.by and (column := draft.find(options.by[0])):
        raise Split(column.texts)
    return draft
