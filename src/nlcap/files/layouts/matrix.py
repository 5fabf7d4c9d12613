"""Matrices: Alice down the rows and Bob across, with angles or labels on the edges, or bare."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from nlcap.boxes.signalling import is_strong
from nlcap.files.cells import is_number, listing
from nlcap.files.columns.draft import Column, Draft
from nlcap.files.columns.names import kind_of, named_pairs, words
from nlcap.files.containers.grid import Grid, Row, is_comment
from nlcap.files.layouts.headed import readings
from nlcap.files.layouts.orders import ORDERS, ordered
from nlcap.files.options import Options, Unlike
from nlcap.files.stages.choice import GUESS_TIER, CandidateTable
from nlcap.files.stages.rows import TOTAL, another_table, is_rule
from nlcap.files.stages.tabulation import Table, with_axes
from nlcap.files.stages.without_outcomes import HALF_WAVE_NAME, angle_table, correlator_table
from nlcap.support.arrays import Array

LABELLED_COST = 5  # of a matrix with labels on its edges: more than a header of x, y, a, b costs
BARE_COST = 7  # of a matrix with no labels, which any block of numbers could pass for
MOST_OUTCOMES = 8  # that a bare matrix is tried with: those of three qubits
ABSURD_SIGNALLING = 0.05  # chi-squared per count; no experiment's marginals move by a fifth

_INDEX = re.compile(r"\[?,?[A-Za-z_]{0,4}(\d{1,9}),?\]?")
_PARTIES = [
    re.compile(rf"\b({names})\b")
    for names in ("alice|alpha|α|a|x|signal|left|1", "bob|beta|β|b|y|idler|right|2")
]

_MARGIN = re.compile(rf"{TOTAL.pattern}|singles?\b.*")


class Block(NamedTuple):
    """The one run of rows that end in numbers, with what stands above it and the notes below."""

    titles: list[Row]  # all the rows above
    above: list[Row]  # those of them that have several cells, and so may hold labels
    body: list[Row]
    notes: list[str]
    second: int | None  # the number of the row at which another table begins


class Matrix(NamedTuple):
    """The draft has a row for each entry. An edge with no labels has one field, of kind "index"."""

    draft: Draft
    down: list[Column]
    across: list[Column]
    title: str


def candidates(grid: Grid, options: Options) -> Iterator[CandidateTable]:
    has_columns = options.states(*"abrs", "settings", "outcomes", "count")
    if grid.rest or options.grouped or has_columns or grid.unit == "dictionary":
        return
    for matrix in _matrices(grid):
        draft, fields = matrix.draft, [*matrix.down, *matrix.across]
        are_named = len(named_pairs([field.name for field in fields])) > 1
        if len(fields) == 2:
            yield from _two_edges(matrix, options)
        elif len(fields) == 4 and are_named and not options.order:
            yield from readings(draft.plus(*fields), options, layout="a matrix")
        elif len(fields) == 4:
            yield from ordered("a matrix", draft, fields, options, LABELLED_COST)


def _two_edges(matrix: Matrix, options: Options) -> Iterator[CandidateTable]:
    """With one label for each line, it holds coincidences or correlators, or it is bare."""
    edges = [*matrix.down, *matrix.across]
    unlabelled = sum(edge.kind == "index" for edge in edges)
    are_numbered = all(map(_is_index, edges))
    if not unlabelled and not options.order:
        yield CandidateTable(LABELLED_COST, {}, partial(_coincidences, matrix, options))
    if (are_numbered or not unlabelled) and not options.order:
        yield CandidateTable(
            LABELLED_COST + 1 + unlabelled, {}, partial(_correlators, matrix, options)
        )
    if are_numbered or (options.order and not unlabelled):
        yield from _bare(matrix, options, BARE_COST if unlabelled == 2 else BARE_COST - 1)
    elif not unlabelled and not np.isfinite(edges[1].numbers).any():
        yield from (
            candidate._replace(tier=GUESS_TIER) for candidate in _bare(matrix, options, BARE_COST)
        )


def _is_index(edge: Column) -> bool:
    """Whether labels only number the lines, as 0, 1, 2 and R's [1,] and V1 do."""
    found = [_INDEX.fullmatch(text) for text in edge.texts]
    numbers = [int(match[1]) if match else -1 for match in found]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _coincidences(matrix: Matrix, options: Options) -> Table:
    numbers = matrix.draft.roles["value"].numbers
    if (np.abs(numbers) <= 1).all() and (numbers < 0).any():
        raise Unlike("it has negative entries.")
    draft = with_axes(_with_parties(matrix), options)
    if not options.angles and HALF_WAVE_NAME.search(f"{matrix.title} {matrix.down[0].name}"):
        draft = draft.assign(a=replace(draft.roles["a"], name="the edge of half-wave plates"))
    return angle_table("a matrix of coincidences", draft, options)


def _correlators(matrix: Matrix, options: Options) -> Table:
    kinds = set(map(kind_of, matrix.across[0].texts))
    if min(_columns(matrix).shape) == 1 or kinds > {"beside"}:
        raise Unlike("one line, with or without its errors, is no matrix.")
    if matrix.across[0].kind == "index" and {0, 1} in map(set, _columns(matrix)):
        raise Unlike("a column of 0 and 1 holds labels, and no correlators.")
    draft = with_axes(_with_parties(matrix), options)
    return correlator_table("a matrix of correlators", draft, options)


def _columns(matrix: Matrix) -> Array:
    return matrix.draft.roles["value"].numbers.reshape(len(matrix.down[0].texts), -1).T


def _with_parties(matrix: Matrix) -> Draft:
    """The draft with the two edges as settings."""
    rows = replace(matrix.down[0], name="the first column")
    top = replace(matrix.across[0], name="the header")
    owner = _owner_of_rows(matrix)
    if owner == 1:
        return matrix.draft.using("Alice across the top").assign(a=top, b=rows)
    draft = matrix.draft.using("Alice down the rows").assign(a=rows, b=top)
    if owner is None:
        return draft.doubt(
            "nothing says whose the rows are, so they were taken for Alice's. If they are Bob's, "
            "the two directions of the capacity are exchanged."
        )
    return draft


def _owner_of_rows(matrix: Matrix) -> int | None:
    """0 for Alice and 1 for Bob, if the corner, the labels or a word above the matrix say so."""
    (down,), (across,) = matrix.down, matrix.across
    corner = re.split(r"[\\/|]", down.name, maxsplit=1)
    initials = [_party(edge.texts[0][:1]) for edge in (down, across)]
    clues = [  # a party, and whether it is the one across
        (_party(corner[0]), False),
        (_party(" ".join([*corner[1:], across.name])), True),
        (initials[0] if set(initials) == {0, 1} else None, False),
        (_party(matrix.title) if len(words(matrix.title).split()) <= 3 else None, True),
    ]
    return next((party ^ is_across for party, is_across in clues if party is not None), None)


def _party(text: str) -> int | None:
    said = words(text)
    named = [party for party, names in enumerate(_PARTIES) if names.search(said)]
    return named[0] if len(named) == 1 and not said.isdigit() else None


def _bare(matrix: Matrix, options: Options, cost: float) -> Iterator[CandidateTable]:
    """Each edge stands for two indices. Most ways to choose those make the counts signal."""
    entries = _columns(matrix)
    columns, rows = entries.shape
    has_labels = rows > 8 and any(4 * len(set(column)) <= rows for column in entries)
    if not options.order and (has_labels or entries.min() < 0 or set(entries.flat) <= {0, 1}):
        return
    layout = f"a bare {rows} × {columns} matrix"
    for order in [options.order] if options.order else ORDERS:
        for sizes in _scenarios(rows, columns, order, options.shape):
            indices = np.unravel_index(np.arange(entries.size), [sizes[role] for role in order])
            fields = [Column.numbered("an index", codes) for codes in indices]
            extra = sizes["r"] * sizes["s"] > 4
            (found,) = ordered(layout, matrix.draft, fields, options, cost + extra, [order])
            settings = {"settings": f"{sizes['a']}x{sizes['b']}"} if entries.size > 16 else {}
            build = partial(_not_absurd, found, options)
            yield found._replace(hint=found.hint | settings, build=build)


def _scenarios(
    rows: int, columns: int, order: str, stated: tuple[int, int] | None
) -> Iterator[dict[str, int]]:
    """The sizes of r, s, a and b that fit. The parties are alike unless the edges differ."""
    is_flat = min(rows, columns) == 1
    for R, S in product(range(2, MOST_OUTCOMES + 1), repeat=2):
        pairs, remainder = divmod(rows * columns, R * S)
        if remainder or not (R == S or stated):
            continue
        for A in range(2, pairs // 2 + 1):
            sizes = {"r": R, "s": S, "a": A, "b": (B := pairs // A)}
            fits = pairs == A * B and (is_flat or sizes[order[0]] * sizes[order[1]] == rows)
            edges_tell = not is_flat and order[:2] not in ("ab", "rs")
            if fits and (stated == (A, B) if stated else A == B or edges_tell):
                yield sizes


def _not_absurd(candidate: CandidateTable, options: Options) -> Table:
    table = candidate.build()
    test = table.signalling
    if (
        not options.order
        and is_strong(test)
        and test.statistic > ABSURD_SIGNALLING * table.levelled.sum()
    ):
        raise Unlike("it has no header, and as a bare matrix it signals in every order.")
    return table


# Finding a matrix in a grid, and the labels on its edges


def _matrices(grid: Grid) -> Iterator[Matrix]:
    """Each way to see a matrix under up to two rows of labels, and beside up to three columns."""
    block = _block(grid)
    if block and (len(block.body) > 1 or len(block.body[0][1]) >= 16):
        for levels, labels in product(range(3), range(4)):
            if matrix := _matrix(block, levels, labels, grid):
                yield matrix


def _numbers_in(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def _is_margin(cells: list[str]) -> bool:
    """Whether a row holds totals or singles."""
    firsts = list(filter(None, cells))[:2]
    return any(map(_MARGIN.fullmatch, firsts)) and _numbers_in(cells) > 1


def _block(grid: Grid) -> Block | None:
    """The first run of rows that end in numbers at one place, or None if there is no such run."""
    rows = [
        row
        for row in grid.head
        if not any(is_(row[1]) for is_ in (is_comment, is_rule, _is_margin))
    ]
    ends = {}  # of the rows that end in two numbers
    for k, (_, cells, _) in enumerate(rows):
        end = max(i + 1 for i, cell in enumerate(cells) if cell)
        if all(map(is_number, cells[:end][-2:])):
            ends[k] = end
    widths = list(ends.values())
    width = max(set(widths), key=lambda end: end * widths.count(end), default=0)
    if not (full := [k for k in ends if ends[k] == width]):
        return None
    last = next((k for k in full[2:] if k + 1 not in ends), full[-1])  # a title ends it
    above, body, below = rows[: full[0]], rows[full[0] : last + 1], rows[last + 1 :]
    second = below[0][0] if last < full[-1] else None
    if second:
        below = []
    if any(_numbers_in(cells) > 2 for _, cells, _ in below):
        return None
    left_out = _idle_columns(above, body, width)

    def trimmed(row: Row) -> Row:
        number, cells, _ = row
        padding = [""] * (width - len(cells))
        cells = padding + cells if grid.delimiter == " " and len(cells) > 2 else cells + padding
        return number, [cell for i, cell in enumerate(cells[:width]) if i not in left_out], 1

    titles = [trimmed(row) if len(row[1]) > 1 else row for row in above]
    labelled = [trimmed(row) for row in above if len(row[1]) > 1]
    notes = [" ".join(filter(None, cells)) for _, cells, _ in below]
    return Block(titles, labelled, list(map(trimmed, body)), notes, second)


def _idle_columns(above: list[Row], body: list[Row], width: int) -> set[int]:
    """Totals or singles on the right, empty columns, and one that holds only the word "Alice"."""
    idle = set()
    for _, cells, _ in [*above[-3:], *body[:2]]:
        lasts = enumerate(cells[:width][:-3:-1], 1)
        idle |= {width - i for i, cell in lasts if _MARGIN.fullmatch(cell)}
    for i in range(width):
        filled = [cells[i] for _, cells, _ in body if i < len(cells) and cells[i]]
        if not filled or (len(filled) == 1 and len(body) > 2 and not is_number(filled[0])):
            idle.add(i)
    return idle


def _matrix(block: Block, levels: int, labels: int, grid: Grid) -> Matrix | None:
    """The matrix, if it has ``levels`` rows of labels above it and ``labels`` columns beside it."""
    rows, first, width = block.above + block.body, len(block.above), len(block.body[0][1])
    if grid.delimiter == " " and first and width - labels >= 2:
        pair = list(filter(None, rows[first - 1][1]))
        if len(pair) == 2:  # spaces do not show that the corner is empty
            rows[first - 1] = 0, ([""] * labels + pair + [""] * width)[:width], 1
    names = None  # of the columns of labels, which pandas writes in a row of their own
    places = [k for k, row in enumerate(rows) if any(row[1][:labels]) and not any(row[1][labels:])]
    if levels and places and 0 < places[-1] <= first + levels:
        names = rows.pop(places[-1])[1][:labels]
        first -= places[-1] < first
    for start in range(max(first, levels), first + levels + 1):  # labels may be numbers too
        top, rest = rows[start - levels : start], rows[start:]
        cells = [cell for _, row, _ in rest for cell in row[labels:]]
        if not cells or not all(map(is_number, cells)):
            continue
        across = [_merged(row[labels:]) for _, row, _ in top]
        down = [_merged([row[i] for _, row, _ in rest]) for i in range(labels)]
        if not all(_is_edge(edge) for edge in (down, across) if edge):
            continue
        corner = [next(filter(None, row[:labels]), "") for _, row, _ in top]
        if names is None and top:
            names, corner[-1] = top[-1][1][:labels], ""
        i, j = np.indices((len(rest), width - labels)).reshape(2, -1)
        value, numbers = Column.of("", cells, kind="value"), np.array([row[0] for row in rest])
        draft = Draft.of_values(value, numbers[i], grid)
        if block.notes:
            draft = draft.note(f"skipped {listing(block.notes, 3)}")
        if block.second:
            draft = draft.doubt(another_table(grid.unit, block.second))
        titles = [" ".join(row[1]) for row in block.titles if row not in top]
        fields = _fields(names or [""] * labels, down, i), _fields(corner, across, j)
        return Matrix(draft, *fields, "".join(titles[-1:]))
    return None


def _merged(cells: list[str]) -> list[str]:
    """A blank label stands for the one before it."""
    labels = cells[:1]
    for cell in cells[1:]:
        labels.append(cell or labels[-1])
    return labels


def _is_edge(levels: Sequence[Sequence[str]]) -> bool:
    """Whether these label each line differently and, if there are several, in every combination."""
    sizes, lines = [len(set(level)) for level in levels], set(zip(*levels, strict=True))
    is_complete = len(lines) == len(levels[0]) == np.prod(sizes)
    return bool(is_complete and min(sizes) > 1 and all(level[0] for level in levels))


def _fields(names: list[str], levels: list[list[str]], lines: Array) -> list[Column]:
    fields = [Column.of(name, level).take(lines) for name, level in zip(names, levels, strict=True)]
    return fields or [Column.of("", map(str, lines), kind="index")]
