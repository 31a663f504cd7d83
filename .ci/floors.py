"""Print the package's dependencies as pip constraints, each pinned to its declared floor."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if ">=" not in requirement:
        sys.exit(f"{requirement} declares no floor.")
    print(requirement.replace(">=", "=="))
