"""Lays a user's tables over a network by ID, for what its own format has no place for."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import nan
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gridheal.scenarios.networks.conversion.imported import Imported
from gridheal.scenarios.tables.table_file import read_sheet
from gridheal.simulator.errors import InputError, Problem, refuse, suggestion
from gridheal.simulator.network.model import Network, validated_network
from gridheal.simulator.network.reading import Reading
from gridheal.simulator.network.schema import MATRICES, NAMED, TABLES, Column
from gridheal.simulator.network.sheet import Sheet, Table, column_name

Row = dict[str, Any]

_MOST_HINTS = 10
# A cell of a side table also replaces the network's other ways of saying the same.
_DISPLACES = {"failures_per_km_year": ("failures_per_year",), **MATRICES}


def with_side_tables(network: Network, sources: Any, relative_to: Path) -> Network:
    """The network with a user's tables laid over it.

    `sources` gives a path or a DataFrame for each of some tables.
    """
    if not isinstance(sources, Mapping):
        message = 'must be a table of keys, as loads = "loads.csv"'
        raise InputError(Problem(message, column="tables"))
    if not sources:
        return network
    reading = Reading()
    merged = Imported("with its side tables, the network")
    merged.rows = {name: getattr(network, name).to_dict("records") for name in TABLES}
    # In the schema's order, so that a table can name the rows that an earlier one adds.
    order = [*TABLES, *sources]
    for name in sorted(sources, key=order.index):
        try:
            sheet = _sheet(name, sources[name], relative_to)
        except InputError as error:
            reading.problems += error.problems
            continue
        side = reading.table(sheet, _side_columns(name))
        _lay_over(merged, name, side, reading.problems)
    refuse(reading.problems)
    validation = merged.validation()
    validation.notes += [*network.warnings, *map(str, reading.warnings)]
    return validated_network(network.name, validation)


def _side_columns(name: str) -> list[Column]:
    """The columns of a side table. Where rows have IDs, only those are required."""
    schema = TABLES[name]
    if schema[0].kind != "id":
        return list(schema)
    return [column if column.kind == "id" else replace(column, default=nan) for column in schema]


def _sheet(name: str, source: Any, relative_to: Path) -> Sheet:
    key = f"tables.{name}"
    if name not in TABLES:
        raise InputError(Problem(f"unknown table{suggestion(name, TABLES)}", column=key))
    if isinstance(source, pd.DataFrame):
        return Sheet.from_frame(key, source)
    if not isinstance(source, str | PathLike):
        raise InputError(Problem(f"must be a path, but is {source!r}", column=key))
    with_slashes = str(source).replace("\\", "/")
    path = relative_to / Path(with_slashes).expanduser()
    return read_sheet(path, [column.name for column in TABLES[name]])


def _lay_over(merged: Imported, name: str, side: Table, problems: list[Problem]) -> None:
    """Let each row of a side table change the network's row of the same ID, or add a new one."""
    rows = merged.rows[name]
    required = [column.name for column in TABLES[name] if column.default is None]
    existing = _Names(merged, (name,) if "id" in required else ())
    names_of = {kind: _Names(merged, NAMED[kind][0]) for kind in ("bus", "branch")}
    rows[:] = _without_replaced_series(name, rows, side)
    changed = set()
    for index, *values in side.readable(*side.values):
        cells = _filled_cells(side.values, values)
        _respell_references(name, cells, names_of)
        id_ = cells.get("id", "")
        row = existing.find(id_)
        missing = [column for column in required if column not in cells]
        if row and row["id"] in changed:
            problems.append(side.at(index, "id", f"duplicate ID '{id_}'"))
        elif row:
            changed.add(row["id"])
            _change_row(name, row, cells)
        elif missing:
            hint = ""
            if len(problems) < _MOST_HINTS:
                hint = suggestion(id_, existing.exact, 0.85)
            if not hint:
                hint = f"; a new row would need {', '.join(missing)}"
            problems.append(side.at(index, "id", f"the network has no '{id_}' in {name}{hint}"))
        else:
            rows.append(cells)
    if name == "switches":
        rows[:] = _without_displaced_switches(rows)


def _without_replaced_series(name: str, rows: list[Row], side: Table) -> list[Row]:
    """A curve or a profile takes many rows, and a side table replaces it whole."""
    if name == "curves":
        return [row for row in rows if row["curve"] not in side.values["curve"]]
    if name == "load_shapes":
        replaced = {column_name(profile) for _, profile in side.readable("profile")}
        return [row for row in rows if column_name(row["profile"]) not in replaced]
    return rows


def _filled_cells(columns: Iterable[str], values: list[Any]) -> Row:
    cells = {}
    for column, value in zip(columns, values, strict=True):
        is_nan = value != value
        if not is_nan and value != "":
            cells[column] = value
    return cells


def _respell_references(name: str, cells: Row, names_of: dict[str, "_Names"]) -> None:
    """Write the buses and branches that a row names as the network spells them."""
    for column in TABLES[name]:
        if column.kind in names_of:
            named = names_of[column.kind].find(cells.get(column.name))
            if named:
                cells[column.name] = named["id"]


def _change_row(name: str, row: Row, cells: Row) -> None:
    id_ = row["id"]  # in the network's spelling
    for column in cells:
        for displaced in _DISPLACES.get(column, ()):
            row[displaced] = nan
    row.update(cells)
    row["id"] = id_
    if name == "switches":
        row["assumed"] = False


def _without_displaced_switches(rows: list[Row]) -> list[Row]:
    """A real switch takes the place of one that a reader invented."""
    real_places = {(row["branch"], row["bus"]) for row in rows if not row.get("assumed")}
    kept = []
    for row in rows:
        if not row.get("assumed") or (row["branch"], row["bus"]) not in real_places:
            kept.append(row)
    return kept


class _Names:
    """The rows of some tables, by their IDs.

    OpenDSS turns names into lower case, so an ID in another case will do if it fits only one row.
    """

    def __init__(self, merged: Imported, tables: tuple[str, ...]) -> None:
        self.exact = {row["id"]: row for table in tables for row in merged.rows[table]}
        self._in_any_case: dict[str, Row | None] = {}
        for id_, row in self.exact.items():
            folded = id_.casefold()
            is_ambiguous = folded in self._in_any_case
            self._in_any_case[folded] = None if is_ambiguous else row

    def find(self, id_: str | None) -> Row | None:
        """The row that an ID means, if there is one."""
        if id_ in self.exact:
            return self.exact[id_]
        return self._in_any_case.get((id_ or "").casefold())
