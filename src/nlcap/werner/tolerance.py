"""The search for the measurements of two qubits that tolerate the most white noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nlcap.certificates.werner import check_settings
from nlcap.inequalities.families import chsh, i3322
from nlcap.inequalities.local_bound import check_enumeration_size
from nlcap.quantum.states import singlet
from nlcap.search.scheduling import Start, run_starts, sorted_out, warn_of_failures
from nlcap.support.arrays import Array, finite_array, whole_number, whole_pair
from nlcap.support.checkpoints import Checkpoint
from nlcap.support.control import Control
from nlcap.support.errors import TooLargeError
from nlcap.support.host import serial_blas
from nlcap.support.storage import PathLike
from nlcap.werner.annealing import anneal
from nlcap.werner.directions import Candidate, pauli_table, random_directions, seesaw
from nlcap.werner.exact import MOST_SETTINGS, polished_proof, proof_of, rank, rational_state
from nlcap.werner.record import Recipe, Record

MAX_PAIRS = 4096  # A·B; a start holds 8 (A·B)² bytes, which is then 128 MiB
MAX_STARTS, MAX_STEPS = 10**5, 10**6  # each is weeks of work at an interesting size
SEESAWS = 10  # from random directions, for each known inequality, since one may stop short
LARGEST_ENTRY = 1000  # in a saved table, whose local bound is about 1; more shows a damaged file


def search(
    state: Any = None,
    settings: int | Sequence[int] = 24,
    *,
    starts: int = 4,
    steps: int = 2000,
    seed: int = 0,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = True,
) -> Record:
    """Seek the measurements that keep v·ρ + (1 − v)·1/4 nonlocal down to the least visibility v.

    The search is a heuristic, so better measurements may exist. What it returns is proven exactly,
    and is never worse than its best see-saw on CHSH and I3322.

    Parameters
    ----------
    state
        ρ: any state of two qubits. The default is the singlet, whose mixtures are Werner states.
    settings
        (Alice's, Bob's), or one number for both. The proof's time grows by about half with each
        setting of the party that has fewer.
    starts, steps, seed
        The number of independent runs, the length of each, and the seed of them all.
    checkpoint
        A JSON file to which each start is saved as it ends. If it exists, the search resumes from
        it, and ``starts`` may be raised.
    executor, workers
        Any `concurrent.futures.Executor` or Dask client, or else a number of local processes. The
        default is one process for each core, and ``workers=1`` stays in this one. They do not alter
        the answer.
    progress
        Whether to count the finished starts on standard error.

    Returns
    -------
    Record
        The proven ``visibility``, which is the inequality's local bound over its quantum value,
        with the directions ``alice`` and ``bob``. It is 1 if no nonlocality was found.

    Examples
    --------
    >>> import nlcap
    >>> best = nlcap.werner.search(settings=2, starts=1, steps=50, workers=1, progress=False)
    >>> best.visibility, best.local_bound, best.inequality.is_facet()
    (0.7071068, 2, True)
    """
    exact_state = rational_state(pauli_table(singlet() if state is None else state))
    T, sizes = exact_state / exact_state[0, 0], _checked_settings(settings)
    recipe = _checked_recipe(starts, steps, seed)
    inputs: dict[str, Any] = {"the state": T.tolist(), "settings": list(sizes)}
    inputs |= {"steps": recipe.steps, "seed": recipe.seed}
    control = Control.checked(
        None, executor, checkpoint, progress, workers=workers, inputs=inputs.copy
    )

    rng = np.random.default_rng(recipe.seed).spawn(1)[0]  # apart from the streams of the starts
    known = _best_known(T, sizes, rng)
    run, restore = partial(anneal, T, sizes, recipe.steps, recipe.seed), partial(_restored, known)
    found = run_starts(recipe.starts, lambda i: Start(partial(run, i, known), restore), control)
    ends, failures = sorted_out(found)
    warn_of_failures(failures, recipe.starts, len(ends), stacklevel=2)
    control = replace(control, checkpoint=Checkpoint())  # that file holds starts, and no scans
    with serial_blas(), control.counting("Exact step", 1) as advance:
        end = max(ends, key=lambda end: end.value(T))
        if min(sizes) > MOST_SETTINGS and end.value(T) < known.value(T):
            end = known  # a start that fell back to CHSH is full of ties, and slow to prove
        best = polished_proof(exact_state, end, rng, control)
        best = min(proof_of(exact_state, known, control), best, key=rank)
        advance()
    return Record(best, int(best.inequality.local_bound), recipe)


def _checked_settings(settings: Any) -> tuple[int, int]:
    both: Any = (
        settings if isinstance(settings, list | tuple | np.ndarray) else (settings, settings)
    )
    A, B = (whole_number(count, "settings", 2) for count in whole_pair(both, "settings"))
    check_settings(A, B)
    check_enumeration_size((2, 2, A, B))
    if A * B > MAX_PAIRS:
        raise TooLargeError(
            f"{A} x {B} settings are past the limit of {MAX_PAIRS} pairs. Use fewer on one side."
        )
    return A, B


def _checked_recipe(starts: int, steps: int, seed: int) -> Recipe:
    recipe = Recipe(
        whole_number(starts, "starts", 1),
        whole_number(steps, "steps", 1),
        whole_number(seed, "seed"),
    )
    if recipe.starts > MAX_STARTS or recipe.steps > MAX_STEPS:
        raise TooLargeError(
            f"The limits are {MAX_STARTS:,} starts and {MAX_STEPS:,} steps. Ask for fewer."
        )
    return recipe


def _best_known(T: Array, settings: tuple[int, int], rng: np.random.Generator) -> Candidate:
    """The best see-saw on CHSH and, if it fits, on I3322. The spare settings point anywhere."""
    candidates = []
    for inequality in [chsh(), i3322()][: min(settings) - 1]:
        small, table = inequality.to_correlators(), np.zeros(np.add(settings, 1))
        table[: len(small), : len(small)] = small / (inequality.local_bound - small[0, 0])
        table[0, 0] = 0
        for _ in range(SEESAWS):
            alice, bob = (random_directions(count, rng) for count in settings)
            candidates.append(seesaw(T, Candidate(alice, bob, table)))
    return max(candidates, key=lambda candidate: candidate.value(T))


def _restored(like: Candidate, item: Any) -> Candidate:
    """Only the form is checked, since whatever wins is proven afresh."""
    end = Candidate(*(finite_array(part, "entries") for part in item))
    if [part.shape for part in end] != [part.shape for part in like]:
        raise ValueError("another number of settings")
    lengths = np.linalg.norm(np.r_[end.alice, end.bob], axis=1)
    if not np.allclose(lengths, 1) or np.abs(end.table).max() > LARGEST_ENTRY or end.table[0, 0]:
        raise ValueError("not directions and an inequality")
    return end
