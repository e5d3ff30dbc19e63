"""Checks a network's sheets against the schema and each other, collecting every problem."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from gridheal.simulator.errors import Problem, some, suggestion
from gridheal.simulator.network.phasing import fill_sequences, phase_problems
from gridheal.simulator.network.reading import NUMERIC, Reading, without_zero_fraction
from gridheal.simulator.network.rules import broken_rules, doubtful_cells
from gridheal.simulator.network.schema import (
    BRANCH_ENDS,
    NAMED,
    REQUIRED_TABLES,
    TABLES,
    Column,
)
from gridheal.simulator.network.sheet import Sheet, Table


class Validation(Reading):
    """The outcome of checking: `problems`, `warnings`, and the tables as far as they were read.

    A table that is None could not be read at all, which its reader has already reported.
    """

    def __init__(self, sheets: Mapping[str, Sheet | None]) -> None:
        super().__init__()
        self.notes: list[str] = []  # what a reader assumed, approximated or left out
        self._without_ids = {name for name, sheet in sheets.items() if sheet is None}
        self.tables = {name: self._read(name, sheets.get(name)) for name in TABLES}
        for name in REQUIRED_TABLES:
            if name not in sheets:
                self.problems.append(Problem(f"the network has no {name} table"))
                self._without_ids.add(name)
        self._check_ids()
        self._check_references()
        self.left_out: dict[str, list[int]] = {}  # by table, the positions of rows in its sheet
        self._leave_out_self_loops()
        self.problems += fill_sequences(self.tables["lines"])
        self.problems += broken_rules(self.tables)
        self.problems += phase_problems(self.tables)
        self.warnings += doubtful_cells(self.tables)
        self.problems.sort(key=lambda problem: (problem.file or "", problem.row or 0))

    def ids(self, kind: str) -> set[str] | None:
        """Every name of a kind in `NAMED`, or None if some of them could not be read."""
        names, column = NAMED[kind]
        if self._without_ids.intersection(names):
            return None
        return {id_ for name in names for _, id_ in self.tables[name].readable(column) if id_}

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables with every column of the schema, followed by the user's own.

        They are made once, as a reader that checks its power flow needs them twice.
        """
        frames = {}
        for name, table in self.tables.items():
            dtypes = {column.name: _dtype(column) for column in TABLES[name]}
            columns = {}
            for key, values in table.values.items():
                columns[key] = pd.Series(values, dtype=dtypes.get(key, str))
            frames[name] = pd.DataFrame(columns)
        return frames

    def _read(self, name: str, sheet: Sheet | None) -> Table:
        if sheet is None:
            return Table(Sheet(name, [], [], []), {column.name: [] for column in TABLES[name]})
        if not sheet.cells and name in ("buses", "sources"):
            self.problems.append(Problem("the table has no rows", sheet.file))
        table = self.table(sheet, TABLES[name])
        if "id" not in table.given:
            self._without_ids.add(name)
        return table

    def _check_ids(self) -> None:
        """Report each ID that is used twice. Lines and transformers share one set of IDs."""
        branches: dict[str, tuple[Table, int]] = {}
        for name, table in self.tables.items():
            if TABLES[name][0].kind != "id":
                continue
            first_use = branches if name in BRANCH_ENDS else {}
            for index, id_ in table.readable("id"):
                if id_ not in first_use:
                    first_use[id_] = (table, index)
                    continue
                other, earlier = first_use[id_]
                message = f"duplicate ID '{id_}', also in row {other.sheet.rows[earlier]}"
                if other is not table:
                    message += f" of {other.sheet.file}"
                self.problems.append(table.at(index, "id", message))

    def _check_references(self) -> None:
        known = {kind: self.ids(kind) for kind in ("bus", "branch")}
        for name, table in self.tables.items():
            for column in TABLES[name]:
                ids = known.get(column.kind)
                if ids is not None:
                    self._resolve(table, column, ids)

    def _resolve(self, table: Table, column: Column, ids: set[str]) -> None:
        """Put in each cell of a column the ID that it names, or None if there is no such ID."""
        cells = table.values[column.name]
        for index, id_ in table.readable(column.name):
            if id_ in ids or id_ == column.default:
                continue
            plain = without_zero_fraction(id_)
            if plain in ids:
                cells[index] = plain
                continue
            # Looking for near misses is slow, and of no use in a flood of errors.
            hint = suggestion(id_, ids, 0.85) if len(self.problems) < 10 else ""
            message = f"unknown {column.kind} '{id_}'{hint}"
            self.problems.append(table.at(index, column.name, message))
            cells[index] = None

    def _leave_out_self_loops(self) -> None:
        """Leave out each branch from a bus to itself, and its switches, with a note."""
        loops: set[str] = set()
        for name, ends in BRANCH_ENDS.items():
            table = self.tables[name]
            found = {index: id_ for index, id_, a, b in table.readable("id", *ends) if a == b}
            what = "a branch from a bus to itself is left out"
            self._leave_out(name, found, what)
            loops.update(found.values())
        switches = self.tables["switches"].readable("id", "branch")
        found = {index: id_ for index, id_, branch in switches if branch in loops}
        self._leave_out("switches", found, "a switch on a branch from a bus to itself is left out")
        capacitors = self.tables["capacitors"]
        for index, branch in capacitors.readable("sensed_branch"):
            if branch in loops:
                message = f"branch '{branch}' joins a bus to itself, and has no flow to measure"
                self.problems.append(capacitors.at(index, "sensed_branch", message))

    def _leave_out(self, name: str, ids: Mapping[int, str], what: str) -> None:
        """Remove rows from a table, and name them in a note. `ids` has their IDs by position."""
        if not ids:
            return
        table = self.tables[name]
        sheet = table.sheet
        kept = [index for index in range(len(sheet.cells)) if index not in ids]
        cells = [sheet.cells[index] for index in kept]
        rows = [sheet.rows[index] for index in kept]
        table.sheet = replace(sheet, cells=cells, rows=rows)
        table.values = {key: [old[index] for index in kept] for key, old in table.values.items()}
        self.left_out[name] = list(ids)
        self.notes.append(str(Problem(f"{what}: {some(ids.values())}", sheet.file)))


def _dtype(column: Column) -> Any:
    if column.kind == "flag":
        return bool if isinstance(column.default, bool) else "boolean"
    return float if column.kind in NUMERIC else str
