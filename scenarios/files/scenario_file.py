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
from gridheal.simulator.network.model import Network, validated_network
from gridheal.simulator.network.validation import Validation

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
    overrides = overrides or {}
    folder = Path(source).expanduser()
    if (folder / MANIFEST).is_file():
        return overridden(stored_scenario(folder), overrides)
    return _ScenarioFile(_find(source), overrides).scenario()


class _ScenarioFile:
    """The reading of one file. It goes on after a problem, so as to report all of them at once."""

    def __init__(self, path: Path, overrides: Mapping[str, Any]) -> None:
        text, _ = read_text(path)
        self._path = path
        self._overrides = overrides
        self._values = _parse(text, path)
        self._problems = _apply(overrides, self._values)
        self._rows = _rows(text)

    def scenario(self) -> Scenario:
        """The scenario. Raises InputError with the problems of the file and of its network."""
        network_name, validation = self._read_network()
        self._read_profiles()
        tables = self._values.pop("tables", {})
        network = None
        if validation and not validation.problems:
            network = self._with_side_tables(network_name, validation, tables)

        has_arguments = not _ARGUMENTS.isdisjoint(self._values)
        if network and not self._problems and not has_arguments:
            try:
                return Scenario(network, self._path.stem, **self._values)
            except InputError as error:
                self._add_problems(error)
                raise InputError(*self._problems_by_row()) from None

        # There will be no scenario, but its keys can still be checked. Side tables may add IDs.
        known = validation.ids if validation and not tables else lambda _: None
        _, complaints = check_settings(self._values, known)
        for key, message in complaints:
            self._problems.append(self._at(key, message))
        of_network = validation.problems if validation else []
        raise InputError(*self._problems_by_row(), *of_network)

    def _read_network(self) -> tuple[str, Validation | None]:
        named = self._values.pop("network", None)
        if not isinstance(named, str) or not named:
            message = "a bundled network's name or a path is required"
            self._problems.append(self._at(("network",), message))
            return "", None
        home = self._home(overridden="network" in self._overrides)
        try:
            return read_network(named.replace("\\", "/"), home)
        except InputError as error:
            for problem in error.problems:
                self._problems.append(self._at(("network",), str(problem)))
            return "", None

    def _read_profiles(self) -> None:
        home = self._home(overridden="load.profiles" in self._overrides)
        try:
            self._values = with_profiles_read(self._values, home)
        except InputError as error:
            self._problems += error.problems
            del self._values["load"]["profiles"]

    def _with_side_tables(self, name: str, validation: Validation, tables: Any) -> Network | None:
        home = self._home(overridden=any(key.startswith("tables") for key in self._overrides))
        try:
            return with_side_tables(validated_network(name, validation), tables, home)
        except InputError as error:
            self._add_problems(error)
            return None

    def _home(self, overridden: bool) -> Path:
        """Where a relative path starts: at the file, or for an override at the working folder."""
        return Path() if overridden else self._path.parent

    def _add_problems(self, error: InputError) -> None:
        """A problem that names a key but no file is about this file."""
        for problem in error.problems:
            if problem.column and not problem.file:
                problem = self._at(_key_of(problem.column), problem.message)
            self._problems.append(problem)

    def _problems_by_row(self) -> list[Problem]:
        return sorted(self._problems, key=lambda problem: problem.row or 0)

    def _at(self, key: Key, message: str) -> Problem:
        """A problem at the place that gives this key: an override, or a line of the file."""
        name = key_name(key)
        for override in self._overrides:
            is_within = f"{name}.".startswith(f"{override}.")
            if is_within or override.startswith(f"{name}."):
                return Problem(message, "--set", None, name)
        # A key that is not in the file is reported at the heading of its table.
        while key and key not in self._rows:
            key = key[:-1]
        return Problem(message, str(self._path), self._rows.get(key), name)


def _key_of(name: str) -> Key:
    return tuple(int(part) if part.isdecimal() else part for part in name.split("."))


def overridden(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """A copy of a scenario, with some values replaced by their dotted keys."""
    if not overrides:
        return scenario
    definition = definition_of(scenario)
    settings = scenario.settings
    if "profiles" not in definition.settings.load.model_fields_set:
        del settings["load"]["profiles"]  # the overrides may bring shapes with them
    keys = nested(overrides, settings)
    network = keys.pop("network", definition.given)
    return Scenario(network, scenario.name, controller=definition.controller, **keys)


def nested(overrides: Mapping[str, Any], onto: dict[str, Any] | None = None) -> dict[str, Any]:
    """Dotted keys as tables within tables."""
    values = onto or {}
    refuse(_apply(overrides, values))
    return values


def parse_sweep(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """The values to try for each key, from texts of the form `key=a,b,c`.

    A comma within brackets, braces or quotes is part of a value.
    """
    sweep: dict[str, list[Any]] = {}
    for assignment in assignments:
        key, equals, texts = assignment.partition("=")
        key = key.strip()
        if not key or not equals:
            raise InputError(Problem(f"'{assignment}' is not of the form key=a,b,c", "--vary"))
        values = sweep.setdefault(key, [])
        for text in _VALUE.findall(texts):
            values.append(_parse_value(key, text.strip()))
    return sweep


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """The value for each key, from texts of the form `key=value`."""
    overrides = {}
    problems = []
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not key or not equals:
            problems.append(Problem(f"'{assignment}' is not of the form key=value", "--set"))
        overrides[key] = _parse_value(key, text.strip())
    refuse(problems)
    return overrides


def _parse_value(key: str, text: str) -> Any:
    """A value is read as TOML, or failing that as text. An ID such as 1.10 is always text."""
    last_part = key.rpartition(".")[2]
    if last_part in _TEXT_KEYS and not text.startswith('"'):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def is_scenario(source: str | PathLike[str]) -> bool:
    """Whether a name or a path means a scenario, and not a network."""
    path = Path(source).expanduser()
    is_stored = (path / MANIFEST).is_file()
    is_toml = path.suffix.lower() == ".toml"
    return is_stored or is_toml or str(source) in catalogue.scenarios()


def _find(source: str | PathLike[str]) -> Path:
    """The file that a path or a bundled scenario's name means."""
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
    """The values in a TOML text. An error quotes its line."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"not valid TOML: {_POSITION.sub('', str(error))}"
        position = _POSITION.search(str(error))
        if not position:
            raise InputError(Problem(message, str(path))) from None
        row = int(position[1])
        line = text.split("\n")[row - 1].strip()
        hint = "; write paths with /" if "\\" in line else ""
        problem = Problem(f"{message}, in: {line}{hint}", str(path), row, f"column {position[2]}")
        raise InputError(problem) from None


def _apply(overrides: Mapping[str, Any], values: dict[str, Any]) -> list[Problem]:
    """Write the overrides into `values`. Return a problem for each that has no place there."""
    problems = []
    for key, value in overrides.items():
        *parents, last = key.split(".")
        table = _table_at(parents, values)
        if table is None:
            message = "no such place in the scenario; faults count from 0, as in faults.0.at_s"
            problems.append(Problem(message, "--set", None, key))
        else:
            table[last] = deepcopy(value)
    return problems


def _table_at(parts: list[str], values: dict[str, Any]) -> dict[str, Any] | None:
    """The table that these parts of a dotted key lead to. A missing table is made."""
    table: Any = values
    for part in parts:
        if isinstance(table, dict):
            table = table.setdefault(part, {})
        elif isinstance(table, list) and part.isdecimal() and int(part) < len(table):
            table = table[int(part)]
        else:
            return None
    return table if isinstance(table, dict) else None


def _rows(text: str) -> dict[Key, int]:
    """The line of each table and key, which tomllib does not keep."""
    rows: dict[Key, int] = {}
    table: Key = ()
    seen: dict[str, int] = {}
    for row, line in enumerate(text.split("\n"), 1):
        if heading := _TABLE.match(line):
            brackets, name = heading.groups()
            table = tuple(name.split("."))
            rows.setdefault(table, row)
            if brackets == "[[":  # one of a list of tables, which count from 0
                number = seen.get(name, 0)
                seen[name] = number + 1
                table += (number,)
                rows[table] = row
        elif key := _KEY.match(line):
            rows.setdefault((*table, *key[1].split(".")), row)
    return rows
