"""Print a pip constraint that pins each dependency to the lowest version in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plots"], *extras["tables"]]:
    print(requirement.replace(">=", "==", 1))
