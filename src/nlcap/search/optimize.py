"""The front doors of Algorithm 2: for a design, for measurements on a state, and for a sweep."""

import inspect
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

from numpy.typing import ArrayLike

from nlcap.certificates.quantum import Level, MomentMatrix
from nlcap.inequalities.inequality import BellInequality
from nlcap.measures.quantum import closing_bound
from nlcap.search.design import Design
from nlcap.search.multistart import EVALUATIONS, STARTS, QuantumSearch, Search, Summary, inputs_of
from nlcap.search.optimum import LocalMaximum, Optimum, QuantumOptimum
from nlcap.search.quantum_space import quantum_space
from nlcap.search.scheduling import as_they_end
from nlcap.support.checkpoints import Checkpoint
from nlcap.support.control import Control
from nlcap.support.errors import ConvergenceWarning, InputError
from nlcap.support.storage import PathLike

CUT_SHORT = "interrupted", "time_limit"  # after which no time goes to a quantum bound


def optimize(
    design: Design,
    objective: str | BellInequality = "capacity",
    *,
    starts: int = STARTS,
    seed: int = 0,
    method: str = "auto",
    solver: str | None = None,
    max_evaluations: int = EVALUATIONS,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = False,
    plain: bool = False,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
) -> Optimum:
    """Search a `Design` for its most nonlocal point, by the paper's Algorithm 2 from many starts.

    The search is a heuristic: the value at the point that it returns is certified, but a better
    point may exist. The answer depends on the seed, and not on where the starts run.

    Parameters
    ----------
    design
        The family of experiments: a space of points, and the box at each.
    objective
        ``"capacity"``, ``"statistical_strength"``, ``"critical_visibility"`` (which is minimised),
        or a `BellInequality`.
    starts, seed
        How many climbs to make from random points, and the seed that those are drawn from.
    method, solver
        How the objective is computed at each step, as for `nlcap.capacity`.
    max_evaluations
        The most times that one start computes the objective.
    executor, workers
        Any `concurrent.futures.Executor` or Dask client, or else a number of local processes. The
        default is one process for each core, and ``workers=1`` stays in this one.
    progress
        Whether to count the finished starts on standard error.
    plain
        Run the paper's Algorithm 2 and nothing else. A start at a local box then goes nowhere.
    time_limit
        Seconds for all the starts, and for any quantum bound. The best point so far is then
        certified, which may take as long again. The answer then depends on the machine's speed.
    checkpoint
        A JSON file to which each start is saved as it ends. If it exists, the search resumes from
        it, and ``starts`` may be raised.

    Returns
    -------
    Optimum
        With the best ``point``, its certified ``value``, and the ``stop_reason``.

    Examples
    --------
    >>> import nlcap
    >>> design = nlcap.Design(lambda x: nlcap.boxes.pr(x[0]), bounds=[(0, 0.75)])
    >>> best = nlcap.optimize(design, starts=2, workers=1)
    >>> round(best.value, 5), best.stop_reason
    (0.18872, 'converged')
    """
    if not isinstance(design, Design):
        raise InputError("optimize takes a Design. For a state, use optimize_measurements.")
    search = Search.checked(design, objective, starts, seed, method, solver, max_evaluations, plain)
    return search.run(
        Control.checked(
            time_limit, executor, checkpoint, progress, workers=workers, inputs=search.inputs
        )
    )


def optimize_measurements(
    state: Any,
    dims: Sequence[int] | None = None,
    settings: Sequence[int] | None = None,
    starts: int = STARTS,
    seed: int = 0,
    *,
    outcomes: Sequence[int | Sequence[int]] | None = None,
    objective: str | BellInequality = "capacity",
    povm: bool = False,
    optimize_state: bool = False,
    start: tuple[ArrayLike, ArrayLike] | None = None,
    method: str = "auto",
    solver: str | None = None,
    max_evaluations: int = EVALUATIONS,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = False,
    level: Level | None = None,
    efficiency: float | Sequence[float] = 1.0,
    background: float | Sequence[float] = 0.0,
    keep_missed: bool = False,
    real: bool = False,
    plain: bool = False,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
) -> QuantumOptimum:
    """Search for the measurements on a state whose correlations are the most nonlocal.

    Parameters
    ----------
    state
        A vector or a density matrix, with Alice's factor first; a QuTiP ``Qobj``; or a Qiskit
        ``Statevector`` or ``DensityMatrix``, in which Alice has qubit 0.
    dims, settings, outcomes
        Each is (Alice's, Bob's). By default the dimensions are equal, there are two settings, and
        as many outcomes as dimensions. An inequality or a ``start`` brings its own numbers. A
        party's outcomes may be a list, with a number for each setting, as in ``(2, [3, 2])``.
    povm
        Allow general measurements, and not only projective ones.
    optimize_state
        Search over pure states too. About half of the starts begin at ``state``.
    start
        Alice's and Bob's effects ``[setting, outcome, i, j]``, for the first start.
    level
        For an inequality as the objective: the level of the `nlcap.quantum_bound` that may prove
        the result optimal. By default levels 1, "1+AB" and 2 are tried, as far as they are quick.
    efficiency, background
        The chance that a photon is detected, and the chance in each trial that a detector clicks
        without one. Each is one number, or (Alice's, Bob's).
    keep_missed
        By default a setting's last outcome has no detector, and a missed photon counts as that
        outcome. With this, every outcome has a detector, and a miss is one more outcome.
    real
        Allow only measurements with real vectors. For photons, those are the ones that a polariser
        can make with no wave plates.
    objective, starts, seed
        As for `optimize`.
    method, solver, max_evaluations, executor, workers, progress, plain, time_limit, checkpoint
        As for `optimize`.

    Returns
    -------
    QuantumOptimum
        With the measurements ``alice`` and ``bob``, made real where that costs nothing.

    Examples
    --------
    >>> import nlcap
    >>> best = nlcap.optimize_measurements(nlcap.quantum.qubits(0.6), starts=6, workers=1)
    >>> round(best.value, 5)
    0.11012
    """
    space = quantum_space(
        state,
        objective,
        dims=dims,
        settings=settings,
        outcomes=outcomes,
        povm=povm,
        optimize_state=optimize_state,
        start=start,
        efficiency=efficiency,
        background=background,
        keep_missed=keep_missed,
        real=real,
    )
    search = QuantumSearch.checked(
        space, objective, starts, seed, method, solver, max_evaluations, plain
    )
    if level is not None:
        if not isinstance(objective, BellInequality):
            raise InputError("level bounds a Bell value. Give an inequality as the objective.")
        MomentMatrix.at_level(objective.shape, level)  # refuses a bad one before the search
    control = Control.checked(
        time_limit, executor, checkpoint, progress, workers=workers, inputs=search.inputs
    )
    best = cast(QuantumOptimum, search.run(control))
    if isinstance(objective, BellInequality) and best.stop_reason not in CUT_SHORT:
        with suppress(KeyboardInterrupt):  # which gives up the bound, and keeps the search
            best = replace(best, bound=closing_bound(objective, best.value, level, control))
    if best.bound is not None and best.bound.stop_reason == "time_limit":
        message = "The quantum bound holds, but the time limit left it weak. Raise time_limit."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return best


def sweep(
    family: Callable[[Any], Any],
    parameters: Iterable[Any],
    *,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = True,
    **options: Any,
) -> list[Optimum | None]:
    """Optimise ``family(parameter)`` for each parameter, with all the starts sharing the workers.

    Parameters
    ----------
    family
        Maps a parameter to a state or to a `Design`.
    parameters
        The values to give to ``family``.
    checkpoint
        A JSON file to which each start is saved as it ends. If it exists, the sweep resumes from
        it, and refuses one that was written for other inputs.
    executor, workers, progress, options
        As for `optimize_measurements` or `optimize`, except for ``time_limit`` and ``level``.

    Returns
    -------
    list
        For each parameter, what `optimize_measurements` or `optimize` would return. An entry is
        None, with a warning, if every one of its starts failed.

    Examples
    --------
    >>> import nlcap
    >>> curve = nlcap.sweep(nlcap.quantum.qubits, [0.8, 1], starts=4, workers=1, progress=False)
    >>> [round(best.value, 5) for best in curve]
    [0.12392, 0.12757]
    """
    values = list(parameters)
    searches = [_planned(family(value), options) for value in values]
    inputs = partial(inputs_of, searches)
    control = Control.checked(None, executor, checkpoint, progress, workers=workers, inputs=inputs)
    saved = control.checkpoint
    summaries = [_restored(saved, i, search) for i, search in enumerate(searches)]
    starts = {
        f"{i}/{j}": search.start(control, j)
        for i, search in enumerate(searches)
        if summaries[i] is None
        for j in range(search.starts)
    }
    ends: dict[int, dict[int, Any]] = defaultdict(dict)
    done = len(values) - summaries.count(None)
    with control.counting("Points", len(values), done) as advance:
        for key, end in as_they_end(starts, starts.get, control):
            i, j = map(int, key.split("/"))
            ends[i][j] = end
            if len(ends[i]) == searches[i].starts:
                summaries[i] = summary = _summary(searches[i], ends.pop(i), values[i], control)
                if summary and not summary.failures:  # a resumed sweep tries those again
                    saved.put(i, summary, replacing=f"{i}/")
                advance()
    return [
        summary and search.optimum(summary, control)
        for search, summary in zip(searches, summaries, strict=True)
    ]


def _summary(
    search: Search, ends: dict[int, Any], parameter: Any, control: Control
) -> Summary | None:
    try:
        return search.finish(ends, control)
    except InputError as error:
        warnings.warn(f"At the parameter {parameter!r}: {error}", RuntimeWarning, stacklevel=3)
        return None


def _planned(member: Any, options: dict[str, Any]) -> Search:
    for_search, for_space = (
        list(inspect.signature(f).parameters)[1:] for f in (Search.checked, quantum_space)
    )
    allowed = for_search if isinstance(member, Design) else for_search + for_space
    if unknown := [name for name in options if name not in allowed]:
        raise InputError(
            f"sweep has no option {unknown[0]!r} here. It takes {', '.join(sorted(set(allowed)))}."
        )
    if isinstance(member, Design):
        return Search.checked(member, **options)
    space = quantum_space(member, **{k: v for k, v in options.items() if k in for_space})
    return QuantumSearch.checked(space, **{k: v for k, v in options.items() if k in for_search})


def _restored(saved: Checkpoint, number: int, search: Search) -> Summary | None:
    if (item := saved.get(number)) is None:
        return None
    try:
        point, history, maxima, failures, *reason = item
        search.box(point)
        maxima = tuple(LocalMaximum(*maximum) for maximum in maxima)
        return Summary(point, tuple(map(float, history)), maxima, failures, *map(str, reason))
    except (AttributeError, IndexError, TypeError, ValueError):
        raise saved.damaged() from None
