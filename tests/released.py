"""What a release promises: its names, parameters, flags and JSON keys, and what its calls return.

To record a release, put its ``src`` on PYTHONPATH and run
``python tests/released.py KIND COMMIT``, where KIND is ``names``, ``returned`` or ``pickles``.
That writes to tests/data. After a change to `CALLS`, record what every release returns again.
"""

import contextlib
import dataclasses
import importlib
import inspect
import json
import pickle
import sys
import tempfile
import warnings
from fractions import Fraction
from pathlib import Path

import cvxpy as cp
import numpy as np
from click.testing import CliRunner

import nlcap
from nlcap.cli import main

DATA = Path(__file__).parent / "data"
MODULES = (
    "",
    ".boxes",
    ".experiments",
    ".inequalities",
    ".models",
    ".plots",
    ".quantum",
    ".werner",
)
COMMANDS = (
    "capacity delft2015 --certificate {proof}",
    "verify {proof}",
    "analyze delft2015",
    "compare delft2015 --method columns",
    "optimize qubits:1 --starts 1",
    "werner",
)


def parameters(name, function):
    """A parameter that can be passed by position must also keep its position."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({parameter.name} at {place})"


def names():
    for module in (importlib.import_module(f"nlcap{end}") for end in MODULES):
        for short in module.__all__:
            yield (name := f"{module.__name__}.{short}")
            thing = getattr(module, short)
            if inspect.isfunction(thing):
                yield from parameters(name, thing)
            elif inspect.isclass(thing) and not issubclass(thing, Exception):
                yield from parameters(name, thing)
                fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
                for member in {*dir(thing), *(field.name for field in fields)}:
                    if not member.startswith("_"):
                        yield f"{name}.{member}"
                        method = getattr(thing, member, None)
                        if inspect.isfunction(method) or inspect.ismethod(method):
                            yield from parameters(f"{name}.{member}", method)


def flags():
    for name, command in main.commands.items():
        for parameter in command.params:
            for flag in parameter.opts:
                yield f"nlcap {name} {flag}"
                yield from (
                    f"nlcap {name} {flag} {c}" for c in getattr(parameter.type, "choices", ())
                )


def keys(document, path):
    if isinstance(document, list):
        for item in document:
            yield from keys(item, f"{path}[]")
    elif isinstance(document, dict):
        for key, item in document.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")


def json_keys():
    with tempfile.TemporaryDirectory() as folder:
        for line in COMMANDS:
            words = [word.format(proof=Path(folder) / "proof.json") for word in line.split()]
            printed = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False).stdout
            yield from keys(json.loads(printed), f"nlcap {words[0]} --json ")


def surface():
    return {*names(), *flags(), *json_keys()}


# Counts [r, s, a, b] with no symmetry, which signal by no more than chance.
COUNTS = np.array(
    [
        [[[4561, 4643], [4052, 861]], [[947, 851], [640, 3829]]],
        [[[548, 1046], [1060, 4856]], [[3944, 3460], [4248, 454]]],
    ]
)
# Keys of --json that `pinned` leaves out: times, prose, and witnesses, which are seldom unique.
UNPINNED = {
    *("seconds", "iterations", "understood", "assumptions", "verdict", "command"),
    *("alice", "bob", "state", "probabilities", "angles", "party", "setting"),
    *("inequality", "coefficients", "cosine", "error"),
}

# How far a number may move, as (absolute, relative). All else must be equal.
EXACT = 1e-10, 1e-10  # arithmetic alone
CERTIFIED = 2e-6, 0  # each run is within the default tol, 1e-6, of the truth; so is a fit to counts
CONIC = 1e-5, 0  # a conic solver's word, or the top of a smooth hill that was climbed
WITNESS = 3e-3, 0  # an optimum is flat, so its place is known to about the square root of tol
BETS = 0, 0.03  # they rest on random draws, which NumPy may change; seeds differ by about 1%

BOUNDS = ".quantity; .lower; .upper; .value; .gap; .tol; .unit; .converged; .stop_reason"
FOUND = ".objective; .value; .found_nonlocality; .capacity.value; .result.value; .failures"

# A tolerance, a call, and the parts of its result that are pinned, or "it" for the whole.
# A part that starts with "." or "[" follows the result, and any other names it as `it`.
# fmt: off
CALLS = (
    # Boxes, states and files
    (EXACT, "boxes.pr(0.8), boxes.tsirelson(), boxes.cglmp(3), boxes.deterministic([0, 1], [1, 1])",
     "it"),
    (EXACT, "boxes.noisy(boxes.singlet(AXES, AXES[:2] + 1, 0.9), 0.8)",
     "it; .shape; .measured; .residual; .counts; .labels; .swapped(); .to_correlators();"
     "Box.from_correlators(it.to_correlators()); .to_collins_gisin();"
     "Box.from_collins_gisin(it.to_collins_gisin(), it.shape); read(saved(it))"),
    (EXACT, "boxes.lossy(boxes.pr(), (0.9, 0.8)), boxes.tensor(boxes.pr(), boxes.pr(0.5))", "it"),
    (EXACT, "0.25 * boxes.pr() + 0.75 * boxes.tsirelson(), chsh / 8 + 0.5", "it"),
    (CERTIFIED, "Box.from_counts(COUNTS, labels=boxes.Labels('HV', '+-', 'ab', 'cd'))",
     "it; .counts; .raw; .runs; .signalling; .signalling.signals; .labels.swapped()"),
    (CERTIFIED, "Box.from_counts(COUNTS, exposures=1 + COUNTS % 2 / 100)", "it; .runs"),
    (CERTIFIED, "experiments.load('delft2015')", "it; .counts"),
    (CERTIFIED, "read(csv(COUNTS))", "it; .counts; .labels"),
    (EXACT, "read_groups(csv(COUNTS, 2 * COUNTS), by='day')", "list(it); ['1'].counts"),
    (EXACT, "quantum", ".singlet(); .qubits(0.5); .qutrits(0.6); .maximally_entangled(3);"
     ".werner(0.7); .isotropic(2, 0.7)"),
    (EXACT, "quantum.qubit_measurements(AXES)",
     "it; quantum.bloch_vectors(it); quantum.born(quantum.qubits(0.5), it, it[:2])"),
    # Inequalities
    (EXACT, "inequalities", ".chsh(); .ch(); .cglmp(3); .chained(3); .i3322(); .inn22(4);"
     ".tilted_chsh(1.5, 0.5); len(it.facets((2, 2, 3, 3))); .game(COUNTS > 2000, PAIRS);"
     ".xor_game([[0, 0], [0, 1]]); .binary_constraint_game([([0, 1], 0), ([0, 1], 1)])"),
    (EXACT, "inequalities.i3322()",
     ".name; .shape; .local_bound; .find_local_bound(); .is_facet(); .latex(); .normalized();"
     ".projected(); .swapped(); .relabelled(alice_settings=[2, 0, 1]); .to_correlators();"
     ".to_collins_gisin(); BellInequality.from_collins_gisin(it.to_collins_gisin(), it.shape)"),
    (CERTIFIED, "BellInequality.from_correlators([[0, 1, 2], [3, 9, 8], [1, 7, -9]])",
     "it; .local_bound; .local_strategy; .no_signalling_bound; .value(lab); .violation(lab);"
     ".cosine(chsh); .nearest_facet().normalized()"),
    (CERTIFIED, "inequalities.ch()",
     ".capacity_bound(0.2); .capacity_bound(0.2, optimize_gauge=False); .lifted((2, 2, 3, 2));"
     "len(it.relabellings()); (chsh / 8 + 0.5).repeated(2).local_bound"),
    # Measures
    (CERTIFIED, "capacity(lab)",
     f"{BOUNDS}; .method; .solver; .box; .single_shot_bounds[0]; .history[-1].upper;"
     ".model.marginals(2); .model.channel.sum(axis=1); verify(saved(it)).quantity;"
     "verify(saved(it)).lower; verify(saved(it)).upper; verify(saved(it)).box"),
    (WITNESS, "capacity(lab)", ".input_distribution; .multipliers.shape; .single_shot_bounds;"
     ".inequality.normalized(); .inequality.violation(lab)"),
    (CERTIFIED, "capacity(lab, 'algorithm1'), capacity(lab, 'primal'), capacity(lab, 'dual')",
     "[0].value; [1].value; [2].value; [0].method; [1].solver"),
    (CERTIFIED, "capacity(boxes.cglmp(3), input_distribution=[0.3, 0.7])",
     f"{BOUNDS}; .input_distribution; .inequality; .single_shot_bounds"),
    (CERTIFIED, "critical_visibility(lab)",
     f"{BOUNDS}; .model_visibility; .inequality.cosine(chsh)"),
    (CERTIFIED, "statistical_strength(lab, PAIRS)", f"{BOUNDS}; .pair_distribution"),
    (CERTIFIED, "communication_cost(lab)", f"{BOUNDS}; .capacity.value; .model.marginals(2)"),
    (CERTIFIED, "locality_test(lab), locality_test(boxes.pr(0.4))",
     "[0].is_local; [0].model; [0].inequality.violation(lab) > 0; [1].is_local; [1].inequality;"
     "[1].model.marginals(2)"),
    (CERTIFIED, "compare(lab, ['columns', 'primal'], ['CLARABEL'])",
     ".lower; .upper; .input_distribution; .rows[0].stop_reason; .rows[1].solver;"
     ".rows[1].claimed_value; .rows[1].error; len(it.rows)"),
    (CERTIFIED, "quantum_bound(chsh, 1)",
     ".upper; .level; .gap; .converged; .stop_reason; .inequality; verify(saved(it)).upper"),
    (CERTIFIED, "quantum_test(boxes.pr(0.9), 1), quantum_test(lab, 1)",
     "[0].violation; [0].level; [0].bound.upper; [0].inequality.cosine(chsh); [0].stop_reason;"
     "[1].violation; [1].inequality"),
    # Models
    (CONIC, "models.problem1(lab)", ".bits; .duals; .sequences; .rho.shape; .cells"),
    (CONIC, "solved(models.problem1(lab))", ".bits; .problem.value; .capacity.value"),
    (WITNESS, "solved(models.problem1(lab))", ".rho.value; .channel.value; .reference.value;"
     ".radius.dual_value; BellInequality(it.duals).projected()"),
    (CONIC, "solved(models.problem2(lab, [0.3, 0.7]))", ".bits; .problem.value; .radius"),
    (CONIC, "solved(models.problem3(lab, [0.3, 0.7]))", ".bits; .multipliers.shape; .gain.shape"),
    (CONIC, "solved(models.problem4(lab))", ".bits; .problem.value"),
    (CONIC, "solved(models.strength_problem(lab))", ".bits; .problem.value; .rho.shape"),
    (CONIC, "solved(models.visibility_problem(lab))", ".problem.value; .reference.value.sum();"
     "BellInequality(it.duals).cosine(chsh)"),
    (CONIC, "solved(models.communication_problem(lab))", ".problem.value"),
    (CONIC, "solved(models.confidence_problem(lab, 4.0))", ".bits"),
    (CERTIFIED, "models.problem1(P).solve([chsh.value(P) >= 2.5])",
     f"{BOUNDS}; .proven; .residual; chsh.value(it.box); verify(saved(it)).lower"),
    (CONIC, "cp.Problem(cp.Maximize(chsh.value(P)), models.quantum_constraints(P, 1))",
     ".solve('CLARABEL')"),
    (CONIC, "cp.Problem(cp.Maximize(chsh.value(P)), [models.problem1(P).capacity <= 0.1])",
     ".solve('CLARABEL')"),
    (EXACT, "solved(models.problem1(lab), 'SCS', max_iters=10)",  # stopped far from the optimum
     "np.isclose(it.bits, it.problem.value / np.log(2));"
     "abs(it.bits - capacity(lab).value) > 1e-4"),
    (CONIC, "held_up(models.problem1(lab))", ".bits"),
    (CONIC, "held_up(solved(models.problem1(lab)))", ".bits"),
    (CONIC, "held_up(models.problem1(P), P == lab.probabilities)", ".bits"),
    # Statistics
    (CERTIFIED, "confidence_bound(COUNTS)", ".lower; .level; .method; .threshold; .timed_out"),
    (CERTIFIED, "confidence_bound(COUNTS, threshold=4.0)", ".lower; .box; .inequality"),
    (CERTIFIED, "confidence_bound(COUNTS, 0.99, inequality=chsh)", ".lower; .violation; .method"),
    (BETS, "confidence_bound(COUNTS, method='betting'), p_value(COUNTS)",
     "[0].lower; [0].method; [1].log10; [1].method; [1].timed_out"),
    (EXACT, "p_value(experiments.load('delft2015'), chsh, 'uniform')",
     ".value; .log10; .method; verify(saved(it)).log10; verify(saved(it)).counts"),
    (BETS, "updated(SequentialTest((2, 2, 2, 2)), COUNTS // 10, COUNTS)",
     ".log10; .lower; .p_value < 1e-100; .level; .trials == it.counts.sum(); len(it.history)"),
    (CERTIFIED, "analyze(lab, inequality=chsh)",
     ".chsh.value; .chsh.error; .bell_value.value; .capacity.value; .guaranteed_bound.lower;"
     ".confidence_bound.lower; .p_value.log10; .measures['critical_visibility'].value; .facet;"
     ".quantum.test.violation; .pair_distribution; .level; .skipped; .interrupted"),
    # Searches
    (CONIC, "optimize_measurements(quantum.werner(0.95), starts=2, workers=1)",
     f"{FOUND}; .stop_reason; .maxima[0].value; .state; .alice.shape; .proven_optimal;"
     "capacity(quantum.born(it.state, it.alice, it.bob)).value"),
    (CONIC, "optimize(Design(lambda x: boxes.pr(x[0]), bounds=[(0.6, 0.75)]), starts=1, workers=1)",
     f"{FOUND}; .point; .box"),
    (CONIC, "sweep(quantum.qubits, [0.5, 1], objective=chsh, starts=2, workers=1, progress=False)",
     "[0].value; [1].value"),
    (WITNESS, "plan_experiment(optimize_measurements(quantum.singlet(), starts=1, workers=1), None,"
     " least_efficiency=False)", ".hardware; .trials; .worst_slip.capacity; .stop_reason;"
     ".simulate(1000).counts.sum()"),
    (CERTIFIED, "werner.search(settings=2, starts=1, steps=100, workers=1, progress=False)",
     ".settings; .visibility; .quantum_value / it.local_bound"),
    (EXACT, "werner.records()[0]", ".settings; .visibility; .local_bound; .quantum_value; .alice;"
     ".bob; .coefficients; .marginals; .state; .inequality; .box(0.8); verify(saved(it)).upper"),
    # Plots
    (EXACT, "plots", ".box(boxes.pr(0.8), axes()).images[0].get_array();"
     ".inequality(chsh, axes()).images[0].get_array();"
     ".convergence(capacity(lab), axes()).get_yscale();"
     ".bloch_vectors(AXES, AXES, axes('3d')).name; restyles(it.use_style);"
     ".evidence(updated(SequentialTest(lab.shape), COUNTS, COUNTS), axes()).lines[0].get_xdata()"),
    # Commands
    (CERTIFIED, "command('capacity delft2015')", "pinned(it)"),
    (CERTIFIED, "command(f'verify {saved(capacity(lab))}')", "it"),
    (CERTIFIED, "command('analyze delft2015')",  # so few trials leave the p-value to the draws
     "pinned(it, but='p_value'); ['chsh']"),
    (WITNESS, "command('analyze delft2015')",
     "['inequality']; ['nearest_facet']; ['capacity_alice_to_bob']['error']"),
    (BETS, "command(f'analyze {csv(COUNTS)}')",
     "pinned(it['guaranteed_bound']); ['p_value']['log10']"),
    (CERTIFIED, "command('compare delft2015 --method columns')", "pinned(it)"),
    (CONIC, "command('optimize qubits:1 --starts 1 --workers 1')", "pinned(it)"),
    (EXACT, "command('werner')", "{str(record['settings']): pinned(record) for record in it}"),
)
# fmt: on

# What a release returned that was wrong, and so is no promise. Each entry has the release, a
# pattern for the names of those values in its record, and the reason.
CORRECTED = (
    (
        "ebde004",
        r"confidence_bound(\(COUNTS\) -> )?\.(lower|threshold)$",
        "The one-sided threshold, 2.706, covered too seldom where two facets meet. It is 3.841.",
    ),
    (
        "ebde004",
        r"^held_up\(",
        "In a user's own problem the objective only bounds the capacity, which `bits` now gives.",
    ),
    (
        "b33c315",
        r"'SCS', max_iters=10",
        "For a known box, `bits` ignored the solver, which hid the error of one stopped early.",
    ),
)


def saved(thing):
    thing.save("saved.json")
    return "saved.json"


def csv(*days):
    lines = ["day,alice_outcome,bob_outcome,alice_setting,bob_setting,count"]
    for day, counts in enumerate(days):
        lines += [",".join(map(str, (day, *cell, n))) for cell, n in np.ndenumerate(counts)]
    Path("counts.csv").write_text("\n".join(lines))
    return "counts.csv"


def solved(model, solver="CLARABEL", **options):
    model.problem.solve(solver=solver, **options)
    return model


def held_up(model, *constraints):
    """Solve a user's own problem, which keeps the model's objective well above the capacity."""
    objective = model.problem.objective
    constraints = [*model.problem.constraints, *constraints, objective.expr >= 0.5]
    cp.Problem(objective, constraints).solve(solver="CLARABEL")
    return model


def updated(test, *blocks):
    for block in blocks:
        test.update(block)
    return test


def axes(projection=None):
    from matplotlib.figure import Figure

    return Figure().add_subplot(projection=projection)


def restyles(use_style):
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        before = dict(matplotlib.rcParams)
        use_style()
        return dict(matplotlib.rcParams) != before


def command(line):
    return json.loads(CliRunner().invoke(main, f"{line} --json", catch_exceptions=False).stdout)


def pinned(document, but=None):
    if isinstance(document, list):
        return [pinned(item) for item in document]
    if isinstance(document, dict):
        return {key: pinned(item) for key, item in document.items() if key not in {*UNPINNED, but}}
    return document


def vocabulary():
    """The names that a call may use: the public ones, this file's, and some fresh inputs."""
    return {
        **globals(),
        **{name: getattr(nlcap, name) for name in nlcap.__all__},
        "plots": importlib.import_module("nlcap.plots"),
        "lab": nlcap.Box.from_counts(COUNTS),
        "chsh": nlcap.inequalities.chsh(),
        "P": nlcap.models.box_variable((2, 2, 2, 2)),
        "AXES": np.array([[0, 0, 1], [0.6, 0, 0.8], [0, 1, 0]]),
        "PAIRS": np.array([[0.1, 0.2], [0.3, 0.4]]),
    }


def plain(value):
    """A value as JSON holds it, with 12 digits."""
    if isinstance(value, nlcap.Box):
        return plain(value.probabilities)
    if isinstance(value, nlcap.BellInequality):
        return plain(value.coefficients)
    if dataclasses.is_dataclass(value):
        return plain(dataclasses.asdict(value))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if np.iscomplexobj(value):
        return plain({"real": value.real, "imag": value.imag})
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return float(f"{float(value):.12g}") if isinstance(value, float | Fraction) else value


def split(parts):
    return [part.strip() for part in parts.split(";")]


def outcomes(call, parts, lacking=()):
    """Each part of a call's result, by name. One that raises any of ``lacking`` is left out."""
    found, names = {}, vocabulary()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore"),
    ):
        for part in split(parts):
            try:
                if "it" not in names:
                    names["it"] = eval(call, names)
                value = eval(f"it{part}" if part[0] in ".[" else part, names)
            except lacking as error:
                print(f"Left out {call} -> {part}: {error}", file=sys.stderr)
            else:
                found[f"{call} -> {part}"] = plain(value)
    return found


def returned():
    """The record of every call that this release has, with a line for each part."""
    lacking = AttributeError, KeyError, NameError, TypeError, nlcap.InputError
    lines = [
        f"{json.dumps(name)}: {json.dumps(value)}"
        for _, call, parts in CALLS
        for name, value in outcomes(call, parts, lacking).items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def pickles():
    """Objects as a user might have kept them, with what they cache already worked out."""
    box = nlcap.boxes.pr(0.6)
    exposures = np.arange(1, 17).reshape(box.shape)
    counts = (1000 * exposures * box.probabilities).round()
    labels = nlcap.boxes.Labels("HV", "+-", ["0", "45"], ["22.5", "67.5"])
    counted = nlcap.Box.from_counts(counts, labels=labels, exposures=exposures)
    inequality, result = nlcap.inequalities.chsh(), nlcap.capacity(box)
    _ = inequality.local_bound, inequality.local_strategy, result.inequality
    P = nlcap.models.box_variable(box.shape)
    least = nlcap.models.problem1(P).solve([inequality.value(P) >= 2.4])
    things = box, counted, inequality, result, least
    return dict(zip(("box", "counts", "inequality", "capacity", "least"), things, strict=True))


if __name__ == "__main__":
    match sys.argv[1:]:
        case "names", commit:
            text = json.dumps(sorted(surface()), indent=0)
            (DATA / f"released-{commit}.json").write_text(f"{text}\n")
        case "returned", commit:
            (DATA / f"returned-{commit}.json").write_text(returned())
        case "pickles", commit:
            for name, thing in pickles().items():
                (DATA / f"pickled-{name}-{commit}.pickle").write_bytes(pickle.dumps(thing, 4))
        case _:
            sys.exit(__doc__)
