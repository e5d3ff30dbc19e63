"""Finds the network that a name or a path means, and hands it to the reader of its format."""

from collections.abc import Mapping
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from gridheal.scenarios.bundled import catalogue
from gridheal.scenarios.networks.own_tables.folder import read_folder
from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.network.model import Network, validated_network
from gridheal.simulator.network.validation import Validation

# By suffix, the module whose `read(path)` gives a Validation. Each is imported when it is needed.
_READERS = {
    ".dss": "opendss.reader",
    ".json": "pandapower.reader",
    ".m": "matpower.reader",
    **dict.fromkeys((".xlsx", ".xlsm"), "own_tables.book"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "paper_table.reader"),
}
SUFFIXES = tuple(_READERS)


def load_network(source: str | PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a folder of CSV tables, a file in any supported format, a bundled network, or a live
    pandapower net."""
    if isinstance(source, Mapping):
        reader = import_module(f"{__package__}.{_READERS['.json']}")
        return validated_network(str(source.get("name") or "network"), reader.read_net(source))
    return validated_network(*read_network(source, Path()))


def locate(source: str | PathLike[str], relative_to: Path) -> Path:
    """A folder comes before a bundled network, if it holds buses."""
    path = relative_to / Path(source).expanduser()
    bundled = catalogue.network_folder(str(source))
    if not bundled or (path.is_dir() and any(p.stem.lower() == "buses" for p in path.iterdir())):
        return path
    return bundled


def read_network(source: str | PathLike[str], relative_to: Path) -> tuple[str, Validation]:
    """Its name and its tables."""
    path = locate(source, relative_to)
    if path.is_dir():
        return path.resolve().name, read_folder(path)
    if not path.exists():
        hint = suggestion(str(source), catalogue.networks()) or "; `gridheal list` shows those"
        raise InputError(Problem(f"'{path}' is no file, folder or bundled network{hint}"))
    if reader := _READERS.get(path.suffix.lower()):
        return path.stem, import_module(f"{__package__}.{reader}").read(path)
    message = f"a network is a folder of CSV tables, or a file that ends in {', '.join(_READERS)}"
    raise InputError(Problem(message, str(path)))
