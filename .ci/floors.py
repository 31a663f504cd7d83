"""Print the package's dependencies, and sktime, as pip constraints at their declared floors."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["sktime"]]:
    if ">=" in requirement:
        print(requirement.replace(">=", "=="))
    # With a marker, it only caps another line on one platform.
    elif ";" not in requirement:
        sys.exit(f"{requirement} declares no floor.")
