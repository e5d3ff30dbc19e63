"""Print pip constraints that pin each dependency to the lowest version that gridheal declares."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in ["cluster", "exact", "opendss", "pandapower"]:
        requirements += project["optional-dependencies"][extra]
    for requirement in requirements:
        found = re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement)
        if found is None:
            raise SystemExit(f"{requirement!r} must have the form name>=version")
        name, version = found.groups()
        print(f"{name}=={version}")


if __name__ == "__main__":
    main()
