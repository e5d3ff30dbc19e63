"""Reads the network at a path, with the reader of its format.

To add a format, give it a folder in this package and a row in `FORMATS`. Each row's function
imports its reader only when it is called, so that a command loads only the format that it uses.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridheal.scenarios.networks.own_tables.folder import read_folder
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.validation import Validation


def _read_opendss(path: Path) -> Validation:
    from gridheal.scenarios.networks.opendss.reader import read

    return read(path)


def _read_pandapower(path: Path) -> Validation:
    from gridheal.scenarios.networks.pandapower.reader import read

    return read(path)


def _read_matpower(path: Path) -> Validation:
    from gridheal.scenarios.networks.matpower.reader import read

    return read(path)


def _read_workbook(path: Path) -> Validation:
    from gridheal.scenarios.networks.own_tables.book import read

    return read(path)


def _read_paper_table(path: Path) -> Validation:
    from gridheal.scenarios.networks.paper_table.reader import read

    return read(path)


FORMATS: dict[tuple[str, ...], Callable[[Path], Validation]] = {
    (".dss",): _read_opendss,
    (".json",): _read_pandapower,
    (".m",): _read_matpower,
    (".xlsx", ".xlsm"): _read_workbook,
    (".csv", ".tsv", ".txt"): _read_paper_table,
}
"""The suffixes of each format's files, and the function that reads such a file."""

SUFFIXES = tuple(suffix for suffixes in FORMATS for suffix in suffixes)


def read_path(path: Path) -> tuple[str, Validation]:
    """The name and the checked tables of the network in a folder or a file."""
    if path.is_dir():
        return path.resolve().name, read_folder(path)
    for suffixes, read in FORMATS.items():
        if path.suffix.lower() in suffixes:
            return path.stem, read(path)
    message = f"a network is a folder of CSV tables, or a file that ends in {', '.join(SUFFIXES)}"
    raise InputError(Problem(message, str(path)))


def read_live_net(net: Mapping[str, Any]) -> tuple[str, Validation]:
    """The name and the checked tables of a pandapower net that is in memory."""
    from gridheal.scenarios.networks.pandapower.reader import read_net

    name = str(net.get("name") or "network")
    return name, read_net(net)
