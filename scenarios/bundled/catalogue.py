"""Finds the bundled networks and scenarios by name."""

import tomllib
from pathlib import Path

_HERE = Path(__file__).parent


def networks() -> dict[str, dict[str, str]]:
    """The bundled networks by name, each with its `description` and `citation`."""
    return tomllib.loads((_HERE / "citations.toml").read_text(encoding="utf-8"))


def network_folder(name: str) -> Path | None:
    """The folder of the bundled network of this name, if there is one."""
    return _HERE / "networks" / name if name in networks() else None


def scenarios() -> dict[str, Path]:
    """The file of each bundled scenario, by its name."""
    return {path.stem: path for path in sorted((_HERE / "examples").glob("*.toml"))}


def listing() -> dict[str, list[dict[str, str]]]:
    """What `gridheal list --json` prints. An example is described by its first line."""
    return {
        "networks": [
            {"name": name, **about, "path": str(network_folder(name))}
            for name, about in networks().items()
        ],
        "scenarios": [
            {"name": name, "description": _first_comment(path), "path": str(path)}
            for name, path in scenarios().items()
        ],
    }


def _first_comment(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
