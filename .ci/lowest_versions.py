"""Print the package's requirements, or an extra's, pinned at their lowest declared versions."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = sys.argv[1:]
groups = [project["optional-dependencies"][name] for name in extras] or [project["dependencies"]]
for group in groups:
    for requirement in group:
        if requirement.startswith(f"{project['name']}["):
            continue
        if not (floor := re.match(r"([^<>=!~]+)>=([\w.]+)", requirement)):
            sys.exit(f"{requirement!r} declares no lowest version; write it as name>=version.")
        print(f"{floor[1]}=={floor[2]}")
