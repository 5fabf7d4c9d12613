"""What a release promises: its names, parameters, flags and JSON keys.

To record a release, run ``python tests/released.py > tests/data/released-COMMIT.json`` on it.
"""

import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

from click.testing import CliRunner

from nlcap.cli import main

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


if __name__ == "__main__":
    print(json.dumps(sorted(surface()), indent=0))
