"""Every method on one box: what each one claims, beside what can be proven."""

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from nlcap.boxes.box import Box, as_box
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.witnesses import as_distribution
from nlcap.core.capacity import find_capacity
from nlcap.core.result import attempt, stop_reason
from nlcap.solvers.limits import check_model_size, model_nonzeros
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array, positive_number
from nlcap.support.control import Control
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.printing import Writer, format_bounds, format_interval

METHODS = ("columns", "algorithm1", "primal", "dual")
CONIC = ("primal", "dual")
SOLVERS = ("CLARABEL", "ECOS", "SCS")
TIME_LIMIT = 10.0  # seconds for each row, so that a whole table takes about a minute at worst
REFERENCE_GAP = 1e-11  # rounding stops column generation near 1e-12 on the larger boxes
ECOS_NONZEROS_PER_SECOND = 25_000  # ECOS has no clock; this is about its speed at ten settings
HEADINGS = ("method", "solver", "seconds", "status", "claimed", "error", "lower", "upper")


@dataclass(frozen=True)
class ComparisonRow:
    """One method's run. Every number but ``seconds`` is in bits, and None if there is none.

    Attributes
    ----------
    method, solver
        As for `nlcap.capacity`.
    stop_reason
        The checker's verdict, as in `Result`; or why nothing ran: ``"too_large"``,
        ``"unavailable"`` or ``"interrupted"``.
    seconds
        The time to state the problem, solve it and check the answer.
    claimed_status, claimed_value
        What a conic solver said of itself, unchecked. The other methods claim only what is
        certified, so for them these are ``stop_reason`` and the middle of the bounds.
    lower, upper
        What the checker proves from this run's witnesses.
    error
        ``claimed_value`` less the middle of the table's reference interval.
    note
        Why nothing ran, in a sentence.
    """

    method: str
    solver: str | None
    stop_reason: str
    seconds: float | None = None
    claimed_status: str | None = None
    claimed_value: float | None = None
    lower: float | None = None
    upper: float | None = None
    error: float | None = None
    note: str | None = None


@dataclass(frozen=True, repr=False)
class Comparison:
    """The table that `nlcap.compare` returns. ``pandas.DataFrame(table.rows)`` converts it.

    Attributes
    ----------
    rows
        One `ComparisonRow` for each method and solver.
    lower, upper
        The reference: the tightest certified bounds of any run. Each row's ``error`` is exact to
        within half of their gap.
    input_distribution
        The fixed w, if the table is about J(w). None if it is about the capacity.
    """

    rows: tuple[ComparisonRow, ...]
    lower: float
    upper: float
    input_distribution: tuple[float, ...] | None = None

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        lines = Writer().table([HEADINGS, *map(self._cells, self.rows)])
        return "\n".join([*lines, "", *self._footnotes()])

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Iterable[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(c)}</{tag}>' for c in cells)}</tr>"

        head, body = line("th", HEADINGS), "".join(line("td", self._cells(r)) for r in self.rows)
        notes = "<br>".join(map(html.escape, self._footnotes()))
        table = f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
        return f"{table}<p><small>{notes}</small></p>"

    def _cells(self, row: ComparisonRow) -> tuple[str, ...]:
        bounds = ("-", "-")
        if row.lower is not None and row.upper is not None:
            bounds = format_bounds(row.lower, row.upper)
        return (
            row.method,
            row.solver or "-",
            "-" if row.seconds is None else f"{row.seconds:.3f}",
            (row.claimed_status or row.stop_reason).replace("_", " "),
            "-" if row.claimed_value is None else f"{row.claimed_value:.9g}",
            self._error_text(row.error),
            *bounds,
        )

    def _error_text(self, error: float | None) -> str:
        """An error that the reference cannot resolve is shown as a limit on its size."""
        gap = self.upper - self.lower
        if error is None:
            return "-"
        if abs(error) > gap or gap == 0:
            return f"{error:+.1e}"
        return f"<{1.05 * (abs(error) + gap / 2):.1e}"  # the factor outweighs rounding down

    def _footnotes(self) -> list[str]:
        what = "In bits" if self.input_distribution is None else "J(w) for the given w, in bits"
        return [
            f"{what}, from Alice to Bob. Errors are against the certified "
            f"{format_interval(self.lower, self.upper)}.",
            "Status and claimed are each method's own word; lower and upper are proven.",
            *dict.fromkeys(row.note for row in self.rows if row.note),
        ]


def compare(
    box: Box | ArrayLike,
    methods: str | Iterable[str] = METHODS,
    solvers: str | Iterable[str] = SOLVERS,
    tol: float | None = None,
    time_limit: float | None = TIME_LIMIT,
    *,
    input_distribution: ArrayLike | None = None,
    progress: bool = False,
) -> Comparison:
    """Find one box's capacity in several ways, and measure each against a certified reference.

    The reference comes from an extra run of column generation, to a gap of 1e-11 bits if time
    allows. A method that is too large, is not installed or fails gets a row that says so. Ctrl-C
    returns the table so far.

    Parameters
    ----------
    box
        A `Box`, or a table ``P[r, s, a, b]``.
    methods, solvers
        As for `nlcap.capacity`. ``"primal"`` is Problem 1 and ``"dual"`` is Problem 4. Each runs
        with every solver.
    tol
        The gap to reach, as for `nlcap.capacity`. Conic solvers are asked for at least a hundred
        times that accuracy, which is more than their defaults.
    time_limit
        Seconds for each row and for the reference, or None. A conic solver looks at the clock only
        between its steps. ECOS never does, so it is left out where it would clearly overrun.
    input_distribution
        Fix the distribution w of Alice's settings, and compare the methods on J(w). ``"primal"``
        is then Problem 2, and ``"dual"`` is Problem 3, the geometric program.
    progress
        Whether to count the finished rows on standard error.

    Returns
    -------
    Comparison
        A row for each method and solver, with its time, its claim, and the bounds that it proves.

    Examples
    --------
    >>> import nlcap
    >>> table = nlcap.compare(nlcap.boxes.tsirelson(), ["columns", "dual"], "SCS")
    >>> [(row.method, row.claimed_status, abs(row.error) < 1e-6) for row in table]
    [('columns', 'converged', True), ('dual', 'optimal', True)]
    """
    box, entries = as_box(box), _entries(methods, solvers)
    tol = None if tol is None else positive_number(tol, "tol")
    control = Control.checked(time_limit, progress=progress)
    w = None if input_distribution is None else as_distribution(input_distribution, box.shape[2])
    with control.counting("Methods", len(entries)) as advance:
        runs = [_row(box, w, "columns", None, REFERENCE_GAP, control)]
        for method, solver in entries:
            if runs[-1].stop_reason == "interrupted":
                runs.append(ComparisonRow(method, solver, "interrupted"))
            else:
                runs.append(_row(box, w, method, solver, tol, control))
                advance()

    trivial = Ledger(box, w)
    lower = max([trivial.lower, *(run.lower for run in runs if run.lower is not None)])
    upper = min([trivial.upper, *(run.upper for run in runs if run.upper is not None)])
    rows = tuple(_scored(run, (lower + upper) / 2) for run in runs[1:])
    return Comparison(rows, lower, upper, None if w is None else tuple(w.tolist()))


def _entries(methods: object, solvers: object) -> list[tuple[str, str | None]]:
    """The method and the solver of each row."""
    entries: list[tuple[str, str | None]] = []
    names = [name.upper() for name in _names(solvers, "solvers", SOLVERS)]
    for method in _names(methods, "methods", METHODS):
        if method not in METHODS:
            raise InputError(
                f"There is no method {method!r} to compare. Choose from {', '.join(METHODS)}."
            )
        entries += [(method, name) for name in names] if method in CONIC else [(method, None)]
    return list(dict.fromkeys(entries))


def _names(given: object, argument: str, example: tuple[str, ...]) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) and name.isprintable() for name in names):
        raise InputError(f"{argument} must list one or more names, as in {example}, not {given!r}.")
    return list(map(str, names))


def _row(
    box: Box, w: Array | None, method: str, solver: str | None, tol: float | None, control: Control
) -> ComparisonRow:
    """Each row has the whole time limit to itself."""
    try:
        if solver is not None:
            return _conic_row(box, w, method, solver, tol, control)
        result = find_capacity(box, control.share(1), method, input_distribution=w, tol=tol)
    except TooLargeError as error:
        return ComparisonRow(method, solver, "too_large", note=str(error))
    except InputError as error:
        return ComparisonRow(method, solver, "unavailable", note=str(error))
    except KeyboardInterrupt:
        return ComparisonRow(method, solver, "interrupted")
    return ComparisonRow(
        method,
        solver,
        result.stop_reason,
        result.seconds,
        claimed_status=result.stop_reason,
        claimed_value=result.value,
        lower=result.lower,
        upper=result.upper,
    )


def _conic_row(
    box: Box, w: Array | None, method: str, solver: str, tol: float | None, control: Control
) -> ComparisonRow:
    check_model_size(box.shape, "Compare the methods on a box with fewer settings.")
    from nlcap.models.conic import solve_conic  # CVXPY is slow to load, so before the clock starts
    from nlcap.models.driver import installed_solver

    installed_solver(solver)
    if solver == "ECOS":
        _check_ecos_size(box.shape, control.limit)

    claims: list[tuple[str | None, float | None]] = [(None, None)]
    run = Run(ledger := Ledger(box, w), control.share(1), tol)
    reason = attempt(lambda: solve_conic(ledger, run, method == "dual", solver, claims.append))
    ledger.close()
    verdict = stop_reason(run, reason)
    return ComparisonRow(
        method, solver, verdict, run.seconds, *claims[-1], ledger.lower, ledger.upper
    )


def _check_ecos_size(shape: tuple[int, ...], time_limit: float) -> None:
    if ECOS_NONZEROS_PER_SECOND * max(time_limit, 1) < model_nonzeros(shape):
        raise TooLargeError(
            f"ECOS cannot be stopped by the clock, and would probably take more than "
            f"{time_limit:g} s. Raise the time limit to include it."
        )


def _scored(row: ComparisonRow, reference: float) -> ComparisonRow:
    return row if row.claimed_value is None else replace(row, error=row.claimed_value - reference)
