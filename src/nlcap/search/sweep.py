"""One search for each value of a parameter, with a checkpoint."""

import inspect
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from nlcap.search.design import Design
from nlcap.search.multistart import Search, Summary, inputs_of
from nlcap.search.optimize import checked_search
from nlcap.search.optimum import LocalMaximum, Optimum
from nlcap.search.quantum_space import quantum_space
from nlcap.search.scheduling import as_they_end
from nlcap.support.checkpoints import Checkpoint
from nlcap.support.errors import InputError
from nlcap.support.executors import Workers
from nlcap.support.progress import counting
from nlcap.support.storage import PathLike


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
    pool, values = Workers(executor, workers), list(parameters)
    searches = [_planned(family(value), options) for value in values]
    saved = Checkpoint(checkpoint, {} if checkpoint is None else inputs_of(searches))
    summaries = [_restored(saved, i, search) for i, search in enumerate(searches)]
    starts = {
        f"{i}/{j}": start
        for i, search in enumerate(searches)
        if summaries[i] is None
        for j, start in enumerate(search.each_start())
    }
    ends: dict[int, dict[int, Any]] = defaultdict(dict)
    done = len(values) - summaries.count(None)
    with counting("Points", len(values), progress, done) as advance:
        for key, end in as_they_end(starts, pool, saved):
            i, j = map(int, key.split("/"))
            ends[i][j] = end
            if len(ends[i]) == searches[i].starts:
                summaries[i] = summary = _summary(searches[i], ends.pop(i), values[i])
                if summary and not summary.failures:  # a resumed sweep tries those again
                    saved.put(i, summary, replacing=f"{i}/")
                advance()
    return [
        summary and search.optimum(summary)
        for search, summary in zip(searches, summaries, strict=True)
    ]


def _summary(search: Search, ends: dict[int, Any], parameter: Any) -> Summary | None:
    try:
        return search.finish([ends[j] for j in range(search.starts)])
    except InputError as error:
        warnings.warn(f"At the parameter {parameter!r}: {error}", RuntimeWarning, stacklevel=3)
        return None


def _planned(member: Any, options: dict[str, Any]) -> Search:
    for_search, for_space = (
        list(inspect.signature(f).parameters)[1:] for f in (checked_search, quantum_space)
    )
    allowed = for_search if isinstance(member, Design) else for_search + for_space
    if unknown := [name for name in options if name not in allowed]:
        raise InputError(
            f"sweep has no option {unknown[0]!r} here. It takes {', '.join(sorted(set(allowed)))}."
        )
    if not isinstance(member, Design):
        member = quantum_space(member, **{k: v for k, v in options.items() if k in for_space})
    return checked_search(member, **{k: v for k, v in options.items() if k in for_search})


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
