"""The manifest of a folder of results, which holds its scenarios whole."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.schema import TABLES

MANIFEST = "manifest.json"
FORMAT_VERSION = 1


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except FileNotFoundError:
        raise InputError(
            Problem(f"holds no finished results: no {MANIFEST}", str(folder))
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(Problem(f"is not a manifest of results: {error}", str(path))) from None
    if newer:
        raise InputError(Problem("is of a newer format; upgrade gridheal to open it", str(path)))
    return manifest


def scenario_as_data(scenario: Scenario) -> dict[str, Any]:
    """Columns that hold nothing are left out, and read back as their defaults."""
    network = definition_of(scenario).given
    settings = scenario.settings
    if settings["switches"]["open"] == "optimised":  # a later version might find another state
        settings["switches"]["open"] = scenario.network.switches.query("~closed")["id"].tolist()
    return {
        "name": scenario.name,
        "policy": scenario.policy,
        "settings": settings,
        "network": network.name,
        "tables": {name: _as_lists(getattr(network, name), name) for name in TABLES},
    }


def scenario_from_data(data: dict[str, Any]) -> Scenario:
    tables = {name: pd.DataFrame(columns, dtype=object) for name, columns in data["tables"].items()}
    return Scenario(Network(data["network"], **tables), data["name"], **data["settings"])


def stored_scenario(folder: Path) -> Scenario:
    """To be run again."""
    scenarios = read_manifest(folder)["scenarios"]
    if len(scenarios) != 1:
        raise InputError(Problem(f"holds {len(scenarios)} scenarios, not one", str(folder)))
    if (policy := scenarios[0]["policy"]) != scenarios[0]["settings"]["control"]["policy"]:
        raise InputError(
            Problem(f"was run with the controller {policy}, which is not stored", str(folder))
        )
    return scenario_from_data(scenarios[0])


def _as_lists(table: pd.DataFrame, name: str) -> dict[str, list[Any]]:
    required = {column.name for column in TABLES[name] if column.default is None}
    own = table.columns[len(TABLES[name]) :]
    table = table.astype(dict.fromkeys(own, str)).astype(object).where(table.notna(), None)
    columns = {str(key): values.tolist() for key, values in table.items()}
    return {
        k: v for k, v in columns.items() if k in required or any(x not in (None, "") for x in v)
    }
