"""Print requirements for pip: each dependency of pyproject.toml at its lower bound, and the development tools.

The Slurm plugin is left out, since its own bounds would raise NumPy and PyYAML above bitbeat's.
"""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    bound = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
    if not bound:
        raise SystemExit(f'pyproject.toml: "{requirement}" has no lower bound. Write it as name>=version.')
    print(f"{bound[1]}=={bound[2]}")
print(*(tool for tool in project["optional-dependencies"]["dev"] if "slurm" not in tool), sep="\n")
