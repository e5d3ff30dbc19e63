"""Finds the network that a user means: a bundled one by its name, or any other by its path."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridheal.scenarios.bundled import catalogue
from gridheal.scenarios.networks.reading import SUFFIXES, read_live_net, read_path
from gridheal.simulator.errors import InputError, Problem, suggestion
from gridheal.simulator.network.model import Network, validated_network
from gridheal.simulator.network.validation import Validation

__all__ = ["SUFFIXES", "load_network", "locate", "read_network"]


def load_network(source: str | PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a folder of CSV tables, a file in any supported format, a bundled network, or a live
    pandapower net."""
    if isinstance(source, Mapping):
        name, validation = read_live_net(source)
    else:
        name, validation = read_network(source, Path())
    return validated_network(name, validation)


def read_network(source: str | PathLike[str], relative_to: Path) -> tuple[str, Validation]:
    """The name and the checked tables of the network that a name or a path means."""
    path = locate(source, relative_to)
    if not path.exists():
        hint = suggestion(str(source), catalogue.networks()) or "; `gridheal list` shows those"
        raise InputError(Problem(f"'{path}' is no file, folder or bundled network{hint}"))
    return read_path(path)


def locate(source: str | PathLike[str], relative_to: Path) -> Path:
    """The path that a name or a path means. It may not exist.

    A user's folder comes before a bundled network of the same name, if it holds a table of buses.
    """
    path = relative_to / Path(source).expanduser()
    bundled = catalogue.network_folder(str(source))
    if bundled is None or _holds_buses(path):
        return path
    return bundled


def _holds_buses(path: Path) -> bool:
    if not path.is_dir():
        return False
    return any(file.stem.lower() == "buses" for file in path.iterdir())
