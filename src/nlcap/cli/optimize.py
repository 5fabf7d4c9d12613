"""``nlcap optimize``."""

from typing import TYPE_CHECKING, Any

import click

from nlcap.cli import options
from nlcap.support.errors import InputError
from nlcap.support.storage import as_path

if TYPE_CHECKING:
    from nlcap.planning.plan import Plan

STATES = {  # each name in nlcap.quantum, with how it is written
    "singlet": "singlet",
    "qubits": "qubits:GAMMA",
    "qutrits": "qutrits:GAMMA",
    "werner": "werner:VISIBILITY",
    "isotropic": "isotropic:D:VISIBILITY",
    "maximally_entangled": "maximally-entangled:D",
}
OBJECTIVES = ["capacity", "statistical-strength", "critical-visibility"]
HARDWARE = ["auto", "polariser", "waveplates", "gates"]
P_VALUE = 1e-6


def _pair(flag: str, about: str) -> Any:
    return click.option(flag, type=click.IntRange(1), nargs=2, metavar="ALICE BOB", help=about)


def _per_party(flag: str, about: str) -> Any:
    return click.option(flag, type=float, nargs=2, metavar=options.ONE_OR_TWO, help=about)


@click.command(cls=options.OneOrTwo)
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
@click.option("--plain", is_flag=True, help="Run the paper's Algorithm 2 and nothing else.")
@click.option(
    "--max-evaluations",
    type=click.IntRange(1),
    default=120,
    help="For each start. The default is 120.",
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="For the search, and again for the plan."
)
@click.option("--checkpoint", metavar="FILE", help="Save each start there, and resume from it.")
@_per_party("--efficiency", "The chance that a photon is detected. The default is 1.")
@_per_party("--background", "The chance of a false click in each trial. The default is 0.")
@click.option(
    "--keep-missed", is_flag=True, help="Record a missed photon as an outcome of its own."
)
@click.option(
    "--hardware",
    type=click.Choice(HARDWARE),
    default="auto",
    help="What to give angles for. The default is polarisers, or wave plates where needed. "
    "With polariser, the search keeps to linear polarisations.",
)
@click.option(
    "--p-value", type=float, metavar="P", help="Plan the trials for this. The default is 1e-6."
)
@click.option(
    "--simulate",
    type=(float, str),
    metavar="N OUT.csv",
    help="Write the counts of N simulated trials, for `nlcap analyze`.",
)
@options.as_json
@click.option("--certificate", metavar="OUT", help="Save the best box with its capacity's proof.")
def optimize(
    state: str,
    objective: str,
    hardware: str,
    p_value: float | None,
    simulate: tuple[float, str] | None,
    as_json: bool,
    certificate: str | None,
    **how: Any,
) -> None:
    """Search for the most nonlocal measurements on a STATE, and plan the experiment.

    STATE is singlet, qubits:GAMMA (|00> + GAMMA |11>), qutrits:GAMMA (|00> + GAMMA |11> + |22>),
    werner:VISIBILITY, isotropic:D:VISIBILITY, maximally-entangled:D, or a file that holds a vector
    or a density matrix, with Alice's factor first: text, JSON, NumPy, MATLAB or a workbook.

    The value that is found is certified. The search is a heuristic, so a better one may exist.

    With --efficiency, --background or --p-value, the plan also says how many trials to take, and
    how low the efficiency may fall. That takes some seconds more.

    \b
    Examples:
      nlcap optimize qutrits:0.62
      nlcap optimize werner:0.9 --settings 3 3 --hardware gates --json
      nlcap optimize tomography.txt --efficiency 0.8 0.75 --simulate 1e6 counts.csv
      nlcap optimize singlet --optimize-state --efficiency 0.75 --background 1e-4
    """
    from nlcap.cli import output
    from nlcap.cli.options import echo
    from nlcap.planning.plan import checked_goal, plan_experiment
    from nlcap.planning.rehearsal import checked_trials
    from nlcap.search.optimize import optimize_measurements

    how = {name: value for name, value in how.items() if value is not None}
    in_full = p_value is not None or "efficiency" in how or "background" in how
    goal = checked_goal(P_VALUE if p_value is None else p_value) if in_full else None
    trials, counts = (checked_trials(simulate[0]), simulate[1]) if simulate else (0, None)
    options.check_outputs([certificate, counts, how.get("checkpoint")], state)
    with output.reported_warnings():
        matrix = _state(state)
    with output.reported_warnings():
        best = optimize_measurements(
            matrix,
            objective=objective.replace("-", "_"),
            real=hardware == "polariser",
            progress=True,
            **how,
        )
        shared = {name: how[name] for name in ("seed", "workers", "time_limit") if name in how}
        if best.stop_reason == "interrupted":
            in_full, goal = False, None
        plan = plan_experiment(
            best, goal, hardware=hardware, least_efficiency=in_full, progress=True, **shared
        )
    if as_json:
        output.echo_json(_json(plan))
    else:
        echo(plan._text(output.terminal(), ("State", state)))
    if certificate is not None:
        best.capacity.save(certificate)
    if "interrupted" in (best.stop_reason, plan.stop_reason):
        if counts is not None:
            click.echo(f"{counts} was not written, since the run was interrupted.", err=True)
        raise SystemExit(options.INTERRUPTED)
    if counts is not None:
        if not best.found_nonlocality:
            raise InputError(f"{counts} was not written: no experiment was found to simulate.")
        plan.simulate(trials, counts, seed=how["seed"])
        if not as_json:
            output.echo_rows([("Simulated", f"{trials:,} trials, written to {counts}")])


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


def _json(plan: "Plan") -> dict[str, Any]:
    from nlcap.planning.text import expected_chsh, measurement_json
    from nlcap.reports.results import attributes, inequality_json, result_json

    best, (alice, bob) = plan.optimum, plan.angles
    parts = {key: getattr(plan, key) for key in ("trials", "worst_slip", "least_efficiency")}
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
        "stop_reason": best.stop_reason,
        "detectors": best._space and best._space.detectors._asdict(),
        "plan": {
            "hardware": plan.hardware,
            "angles": {"alice": alice, "bob": bob},
            "chsh": attributes(expected_chsh(best, plan.trials)[0], "value error signs alice bob"),
            "p_value": plan.p_value,
            **{key: part and part._asdict() for key, part in parts.items()},
            "stop_reason": plan.stop_reason,
        },
    }
