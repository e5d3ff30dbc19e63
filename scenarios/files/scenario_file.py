"""Reads a scenario file, and reports its problems together with those of its network."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import Any

from gridheal.scenarios.bundled import catalogue
from gridheal.scenarios.bundled.lookup import read_network
from gridheal.scenarios.files.manifest import MANIFEST, stored_scenario
from gridheal.scenarios.networks.side_tables import with_side_tables
from gridheal.scenarios.setup.checking import Key, check_settings, key_name
from gridheal.scenarios.setup.profile_table import with_profiles_read
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.scenarios.tables.text import read_text
from gridheal.simulator.errors import InputError, Problem, refuse, suggestion
from gridheal.simulator.network.model import validated_network

_TEXT_KEYS = ("network", "branch", "bus", "switch", "area")
_ARGUMENTS = {"name", "controller", "self"}  # Scenario takes them, but they are no keys
_VALUE = re.compile(r'(?:\[[^\]]*\]|\{[^}]*\}|"[^"]*"|[^,])+')
_TABLE = re.compile(r"\s*(\[\[?)\s*([\w.-]+)\s*\]")
_KEY = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=""")
_POSITION = re.compile(r" \(at line (\d+), column (\d+)\)")


def load_scenario(
    source: str | PathLike[str], overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a TOML file, a bundled scenario by its name, or that of a folder of results.

    `overrides` replaces values by dotted key, as in `{"control.policy": "manual"}`.
    """
    if (Path(source).expanduser() / MANIFEST).is_file():
        return overridden(stored_scenario(Path(source).expanduser()), overrides or {})
    path = _find(source)
    text, _ = read_text(path)
    values = _parse(text, path)
    overrides = overrides or {}
    problems = [p for key, value in overrides.items() for p in _override(values, key, value)]
    rows = _rows(text)

    def at(key: Key, message: str) -> Problem:
        name = key_name(key)
        if any(f"{name}.".startswith(f"{o}.") or o.startswith(f"{name}.") for o in overrides):
            return Problem(message, "--set", None, name)
        row = next((rows[key[:n]] for n in range(len(key), 0, -1) if key[:n] in rows), None)
        return Problem(message, str(path), row, name)

    named = values.pop("network", None)
    validation = None
    network_name = ""
    if isinstance(named, str) and named:
        try:
            home = Path() if "network" in overrides else path.parent
            network_name, validation = read_network(named.replace("\\", "/"), home)
        except InputError as error:
            problems += [at(("network",), str(problem)) for problem in error.problems]
    else:
        problems.append(at(("network",), "a bundled network's name or a path is required"))
    try:
        values = with_profiles_read(values, Path() if "load.profiles" in overrides else path.parent)
    except InputError as error:
        problems += error.problems
        del values["load"]["profiles"]
    network = None
    tables = values.pop("tables", {})
    if validation and not validation.problems:
        try:
            home = Path() if any(key.startswith("tables") for key in overrides) else path.parent
            network = with_side_tables(validated_network(network_name, validation), tables, home)
            if not problems and not values.keys() & _ARGUMENTS:
                return Scenario(network, path.stem, **values)
        except InputError as error:
            problems += [
                at(_key_of(p.column), p.message) if p.column and not p.file else p
                for p in error.problems
            ]
            if network:
                raise InputError(*sorted(problems, key=lambda p: p.row or 0)) from None
    known = validation.ids if validation and not tables else lambda _: None
    problems += [at(key, message) for key, message in check_settings(values, known)[1]]
    problems.sort(key=lambda problem: problem.row or 0)
    raise InputError(*problems, *(validation.problems if validation else ()))


def _key_of(name: str) -> Key:
    return tuple(int(part) if part.isdecimal() else part for part in name.split("."))


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    if not overrides:
        return scenario
    settings = scenario.settings
    if "profiles" not in definition_of(scenario).settings.load.model_fields_set:
        del settings["load"]["profiles"]  # the overrides may bring shapes with them
    keys = nested(overrides, settings)
    network = keys.pop("network", definition_of(scenario).given)
    return Scenario(network, scenario.name, controller=definition_of(scenario).controller, **keys)


def nested(overrides: Mapping[str, Any], onto: dict[str, Any] | None = None) -> dict[str, Any]:
    """Dotted keys as tables within tables."""
    values = onto or {}
    refuse(p for key, value in overrides.items() for p in _override(values, key, value))
    return values


def parse_sweep(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """`key=a,b,c`. A comma within brackets, braces or quotes is part of a value."""
    sweep: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, equals, texts = assignment.partition("=")
        if not (key.strip() and equals):
            raise InputError(Problem(f"'{assignment}' is not of the form key=a,b,c", "--vary"))
        each = [parse_overrides([f"{key}={text}"]) for text in _VALUE.findall(texts)]
        sweep.setdefault(key.strip(), []).extend(found[key.strip()] for found in each)
    return sweep


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`key=value` pairs. A value is read as TOML, or failing that as text."""
    overrides = {}
    problems = []
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            problems.append(Problem(f"'{assignment}' is not of the form key=value", "--set"))
        try:
            as_text = key.rpartition(".")[2] in _TEXT_KEYS and text[:1] != '"'
            overrides[key] = text if as_text else tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text
    refuse(problems)
    return overrides


def is_scenario(source: str | PathLike[str]) -> bool:
    path = Path(source).expanduser()
    stored = (path / MANIFEST).is_file()
    return stored or path.suffix.lower() == ".toml" or str(source) in catalogue.scenarios()


def _find(source: str | PathLike[str]) -> Path:
    path = Path(source).expanduser()
    bundled = catalogue.scenarios()
    if path.is_file():
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if path.is_dir() or str(source) in catalogue.networks():
        hint = f'; to simulate a network, write a .toml file with network = "{path.as_posix()}"'
    else:
        hint = suggestion(str(source), bundled) or "; `gridheal list` shows those"
    raise InputError(Problem(f"'{source}' is neither a scenario file nor a bundled scenario{hint}"))


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"not valid TOML: {_POSITION.sub('', str(error))}"
        if not (position := _POSITION.search(str(error))):
            raise InputError(Problem(message, str(path))) from None
        row = int(position[1])
        line = text.split("\n")[row - 1].strip()
        hint = "; write paths with /" if "\\" in line else ""
        problem = Problem(f"{message}, in: {line}{hint}", str(path), row, f"column {position[2]}")
        raise InputError(problem) from None


def _override(values: dict[str, Any], key: str, value: Any) -> list[Problem]:
    *parents, last = key.split(".")
    table: Any = values
    for part in parents:
        if isinstance(table, dict):
            table = table.setdefault(part, {})
        elif isinstance(table, list) and part.isdecimal() and int(part) < len(table):
            table = table[int(part)]
        else:
            table = None
    if not isinstance(table, dict):
        message = "no such place in the scenario; faults count from 0, as in faults.0.at_s"
        return [Problem(message, "--set", None, key)]
    table[last] = deepcopy(value)
    return []


def _rows(text: str) -> dict[Key, int]:
    """The line of each table and key, which tomllib does not keep."""
    rows: dict[Key, int] = {}
    table: Key = ()
    seen: dict[str, int] = {}
    for row, line in enumerate(text.split("\n"), 1):
        if heading := _TABLE.match(line):
            table = tuple(heading[2].split("."))
            rows.setdefault(table, row)
            if heading[1] == "[[":
                seen[heading[2]] = seen.get(heading[2], -1) + 1
                table += (seen[heading[2]],)
                rows[table] = row
        elif key := _KEY.match(line):
            rows.setdefault((*table, *key[1].split(".")), row)
    return rows
