"""Lays a user's tables over a network by ID, for what its own format has no place for."""

from collections.abc import Mapping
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
from gridheal.simulator.network.schema import MATRICES, NAMED, TABLES
from gridheal.simulator.network.sheet import Sheet, Table, column_name

_MOST_HINTS = 10
# A cell of a side table also replaces the network's other ways of saying the same.
_DISPLACES = {"failures_per_km_year": ("failures_per_year",), **MATRICES}


def with_side_tables(network: Network, sources: Any, relative_to: Path) -> Network:
    """`sources` gives a path or a DataFrame for each of some tables."""
    if not isinstance(sources, Mapping):
        raise InputError(
            Problem('must be a table of keys, as loads = "loads.csv"', column="tables")
        )
    if not sources:
        return network
    reading = Reading()
    merged = Imported("with its side tables, the network")
    merged.rows = {name: getattr(network, name).to_dict("records") for name in TABLES}
    for name in sorted(sources, key=[*TABLES, *sources].index):
        try:
            sheet = _sheet(name, sources[name], relative_to)
        except InputError as error:
            reading.problems += error.problems
            continue
        by_id = TABLES[name][0].kind == "id"
        columns = [replace(c, default=nan) if by_id and c.kind != "id" else c for c in TABLES[name]]
        _lay_over(merged, name, reading.table(sheet, columns), reading.problems)
    refuse(reading.problems)
    validation = merged.validation()
    validation.notes += [*network.warnings, *map(str, reading.warnings)]
    return validated_network(network.name, validation)


def _sheet(name: str, source: Any, relative_to: Path) -> Sheet:
    if name not in TABLES:
        raise InputError(
            Problem(f"unknown table{suggestion(name, TABLES)}", column=f"tables.{name}")
        )
    if isinstance(source, pd.DataFrame):
        return Sheet.from_frame(f"tables.{name}", source)
    if not isinstance(source, str | PathLike):
        raise InputError(Problem(f"must be a path, but is {source!r}", column=f"tables.{name}"))
    path = relative_to / Path(str(source).replace("\\", "/")).expanduser()
    return read_sheet(path, [column.name for column in TABLES[name]])


def _lay_over(merged: Imported, name: str, side: Table, problems: list[Problem]) -> None:
    rows = merged.rows[name]
    seen = set()
    required = [column.name for column in TABLES[name] if column.default is None]
    own = _Names(merged, (name,) if "id" in required else ())
    named = {kind: _Names(merged, NAMED[kind][0]) for kind in ("bus", "branch")}
    if name == "curves":  # a curve is replaced whole
        rows[:] = [row for row in rows if row["curve"] not in side.values["curve"]]
    if name == "load_shapes":  # and so is a profile
        replaced = {column_name(profile) for _, profile in side.readable("profile")}
        rows[:] = [row for row in rows if column_name(row["profile"]) not in replaced]
    for index, *values in side.readable(*side.values):
        cells = {k: v for k, v in zip(side.values, values, strict=True) if v == v and v != ""}
        for column in TABLES[name]:
            if column.kind in named and (row := named[column.kind].find(cells.get(column.name))):
                cells[column.name] = row["id"]
        row = own.find(cells.get("id"))
        id_ = cells.get("id", "")
        if row and row["id"] in seen:
            problems.append(side.at(index, "id", f"duplicate ID '{id_}'"))
        elif row:
            seen.add(row["id"])
            row |= {other: nan for column in cells for other in _DISPLACES.get(column, ())}
            row |= cells | {"id": row["id"]} | ({"assumed": False} if name == "switches" else {})
        elif missing := [column for column in required if column not in cells]:
            hint = suggestion(id_, own.exact, 0.85) if len(problems) < _MOST_HINTS else ""
            hint = hint or f"; a new row would need {', '.join(missing)}"
            problems.append(side.at(index, "id", f"the network has no '{id_}' in {name}{hint}"))
        else:
            rows.append(cells)
    if name == "switches":  # a real switch takes the place of one that a reader invented
        real = {(row["branch"], row["bus"]) for row in rows if not row.get("assumed")}
        rows[:] = [r for r in rows if not (r.get("assumed") and (r["branch"], r["bus"]) in real)]


class _Names:
    """OpenDSS turns names into lower case, so another case will do if it fits only one."""

    def __init__(self, merged: Imported, tables: tuple[str, ...]) -> None:
        self.exact = {row["id"]: row for table in tables for row in merged.rows[table]}
        self._folded: dict[str, dict[str, Any] | None] = {}
        for id_, row in self.exact.items():
            self._folded[id_.casefold()] = None if id_.casefold() in self._folded else row

    def find(self, id_: str | None) -> dict[str, Any] | None:
        return self.exact.get(id_) or self._folded.get((id_ or "").casefold())
