"""``nlcap optimize``."""

from typing import TYPE_CHECKING, Any

import click

from nlcap.cli import options
from nlcap.support.errors import InputError
from nlcap.support.printing import format_number
from nlcap.support.storage import as_path

if TYPE_CHECKING:
    from nlcap.search.optimum import QuantumOptimum

STATES = {  # each name in nlcap.quantum, with how it is written
    "singlet": "singlet",
    "qubits": "qubits:GAMMA",
    "qutrits": "qutrits:GAMMA",
    "werner": "werner:VISIBILITY",
    "isotropic": "isotropic:D:VISIBILITY",
    "maximally_entangled": "maximally-entangled:D",
}
OBJECTIVES = ["capacity", "statistical-strength", "critical-visibility"]
MOST_MAXIMA = 6  # in the report


def _pair(flag: str, about: str) -> Any:
    return click.option(flag, type=click.IntRange(1), nargs=2, metavar="ALICE BOB", help=about)


@click.command()
@click.argument("state")
@_pair("--settings", "The numbers of settings. The default is 2 2.")
@_pair("--outcomes", "The numbers of outcomes. The default is the dimensions.")
@_pair("--dims", "How a state from a file splits. The default is evenly.")
@click.option(
    "--objective", type=click.Choice(OBJECTIVES), default="capacity", help="What to optimise."
)
@click.option("--povm", is_flag=True, help="Allow general measurements, not only projective ones.")
@click.option("--optimize-state", is_flag=True, help="Search over pure states too.")
@click.option(
    "--starts", type=click.IntRange(1), default=20, help="Random starts. The default is 20."
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, help="The same seed gives the same answer."
)
@click.option(
    "--workers", type=click.IntRange(1), help="Processes. The default is one for each core."
)
@options.as_json
@click.option("--certificate", metavar="OUT", help="Save the best box with its capacity's proof.")
def optimize(
    state: str, objective: str, as_json: bool, certificate: str | None, **how: Any
) -> None:
    """Search for the most nonlocal measurements on a STATE.

    STATE is singlet, qubits:GAMMA (|00> + GAMMA |11>), qutrits:GAMMA (|00> + GAMMA |11> + |22>),
    werner:VISIBILITY, isotropic:D:VISIBILITY, maximally-entangled:D, or a .npy, .json or text file
    that holds a vector or a density matrix, with Alice's factor first.

    The value that is found is certified. The search is a heuristic, so a better one may exist.

    \b
    Examples:
      nlcap optimize qutrits:0.62
      nlcap optimize werner:0.9 --settings 3 3 --json
      nlcap optimize tomography.npy --dims 2 3
    """
    from nlcap.cli import report
    from nlcap.cli.progress import reported_warnings
    from nlcap.search.optimize import optimize_measurements

    matrix = _state(state)
    options.check_output(certificate, state)
    with reported_warnings():
        best = optimize_measurements(
            matrix, objective=objective.replace("-", "_"), progress=True, **how
        )
    if as_json:
        report.echo_json(_json(best))
    else:
        report.echo_rows([("State", state), *_rows(best, how["optimize_state"])])
    if certificate is not None:
        best.capacity.save(certificate)
    if any(failure.endswith("interrupted") for failure in best.failures):
        raise SystemExit(options.INTERRUPTED)


def _state(text: str) -> Any:
    from nlcap import quantum
    from nlcap.files.states import read_state

    name, *arguments = text.lower().replace("-", "_", text.split(":")[0].count("-")).split(":")
    if as_path(text).is_file() or (name not in STATES and as_path(text.split(":")[0]).suffix):
        return read_state(text)
    if name not in STATES:
        raise InputError(
            f"{text}: neither a file nor a named state ({', '.join(STATES.values())})."
        )
    try:
        return getattr(quantum, name)(*(int(x) if x.isdecimal() else float(x) for x in arguments))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{text}: write this state as {STATES[name]}, with numbers.") from None


def _rows(best: "QuantumOptimum", state_is_new: bool) -> list[tuple[str, str]]:
    import numpy as np

    from nlcap.boxes.box import describe_scenario
    from nlcap.cli.settings_text import measurement_rows, vector_text
    from nlcap.support.printing import plural

    rows = [("", describe_scenario(best.box.shape))]
    if not best.found_nonlocality:
        return [*rows, ("Result", f"{best!r}. That does not prove the state local.")]
    rows.append(("Best found", repr(best.result)))
    if best.result is not best.capacity:
        rows.append(("", repr(best.capacity)))
    reached = [
        f"{format_number(value, 6)} ({plural(starts, 'start')})" for value, starts in best.maxima
    ]
    rows.append(
        ("Maxima", ", ".join(reached[:MOST_MAXIMA]) + ", ..." * (len(reached) > MOST_MAXIMA))
    )
    if state_is_new:
        rows.append(("Best state", vector_text(np.linalg.eigh(best.state)[1][:, -1])))
    rows += measurement_rows("Alice", best.alice) + measurement_rows("Bob", best.bob)
    return [*rows, ("Inequality", repr(best.inequality.normalized()).partition(": ")[2])]


def _json(best: "QuantumOptimum") -> dict[str, Any]:
    from nlcap.cli.settings_text import measurement_json
    from nlcap.reports.documents import inequality_json, result_json

    return {
        "objective": best.objective,
        "value": best.value,
        "found_nonlocality": best.found_nonlocality,
        "result": best.result and result_json(best.result),
        "capacity": result_json(best.capacity),
        "maxima": [maximum._asdict() for maximum in best.maxima],
        "failures": best.failures,
        "state": {"real": best.state.real.tolist(), "imag": best.state.imag.tolist()},
        "alice": measurement_json(best.alice),
        "bob": measurement_json(best.bob),
        "probabilities": best.box.probabilities.tolist(),
        "inequality": inequality_json(best.inequality) if best.found_nonlocality else None,
    }
