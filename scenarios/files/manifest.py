"""The manifest of a folder of results, which holds its scenarios whole."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.model import Network, unused_id
from gridheal.simulator.network.schema import CONTROL_COLUMNS, TABLES
from gridheal.simulator.network.sheet import column_name

MANIFEST = "manifest.json"
FORMAT_VERSION = 1


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest in a folder of results. Raises InputError if there is none that can be read."""
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except FileNotFoundError:
        message = f"holds no finished results: no {MANIFEST}"
        raise InputError(Problem(message, str(folder))) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(Problem(f"is not a manifest of results: {error}", str(path))) from None
    if newer:
        raise InputError(Problem("is of a newer format; upgrade gridheal to open it", str(path)))
    return manifest


def scenario_as_data(scenario: Scenario) -> dict[str, Any]:
    """A scenario with its network, as plain data that JSON can hold."""
    network = definition_of(scenario).given
    settings = scenario.settings
    if settings["switches"]["open"] == "optimised":  # a later version might find another state
        open_switches = scenario.network.switches.query("~closed")
        settings["switches"]["open"] = open_switches["id"].tolist()
    return {
        "name": scenario.name,
        "policy": scenario.policy,
        "settings": settings,
        "network": network.name,
        "tables": {name: _as_lists(getattr(network, name), name) for name in TABLES},
    }


def scenario_from_data(data: dict[str, Any]) -> Scenario:
    """The scenario that `scenario_as_data` stored."""
    tables = {}
    for name, columns in data["tables"].items():
        tables[name] = pd.DataFrame(_without_clashes(name, columns), dtype=object)
    network = Network(data["network"], **tables)
    return Scenario(network, data["name"], **data["settings"])


def _without_clashes(table: str, columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """A stored table, with `own_` before each of the user's columns that the schema now claims.

    Release 0.1.0 had no columns for voltage control. Later ones store those with a default always.
    """
    if table not in CONTROL_COLUMNS:
        return columns
    later = [c for c in TABLES[table] if c.name in CONTROL_COLUMNS[table] or c.name == "closed"]
    always_stored = {c.name for c in later if c.kind in ("choice", "flag")}
    if always_stored <= columns.keys():
        return columns
    claimed = {column.name.replace("_", "") for column in later}
    kept = {}
    for heading, cells in columns.items():
        is_claimed = column_name(heading).replace("_", "") in claimed
        kept[unused_id(f"own_{heading}", columns) if is_claimed else heading] = cells
    return kept


def stored_scenario(folder: Path) -> Scenario:
    """The one scenario in a folder of results, to be run again."""
    scenarios = read_manifest(folder)["scenarios"]
    if len(scenarios) != 1:
        raise InputError(Problem(f"holds {len(scenarios)} scenarios, not one", str(folder)))
    data = scenarios[0]
    policy = data["policy"]
    if policy != data["settings"]["control"]["policy"]:
        message = f"was run with the controller {policy}, which is not stored"
        raise InputError(Problem(message, str(folder)))
    return scenario_from_data(data)


def _as_lists(table: pd.DataFrame, name: str) -> dict[str, list[Any]]:
    """A table's columns. Those that hold nothing are left out, and read back as their defaults."""
    schema = TABLES[name]
    required = {column.name for column in schema if column.default is None}
    users_own = table.columns[len(schema) :]
    cells = table.astype(dict.fromkeys(users_own, str)).astype(object)
    cells = cells.where(table.notna(), None)
    columns = {}
    for heading, column in cells.items():
        values = column.tolist()
        holds_something = any(value not in (None, "") for value in values)
        if holds_something or str(heading) in required:
            columns[str(heading)] = values
    return columns
