"""Checks a network's sheets against the schema and each other, collecting every problem."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridheal.simulator.errors import Problem, some, suggestion
from gridheal.simulator.network.cells import decimal_mark, items, parse
from gridheal.simulator.network.phasing import fill_sequences, phase_problems
from gridheal.simulator.network.rules import broken_rules, doubts
from gridheal.simulator.network.schema import (
    BRANCH_ENDS,
    MATRICES,
    NAMED,
    OTHER_NAMES,
    REQUIRED_TABLES,
    TABLES,
    Column,
)
from gridheal.simulator.network.sheet import Sheet, Table, column_name

_WHOLE = re.compile(r"(\d+)[.,]0+")
_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_NUMERIC = ("number", "count", "flag")


class Validation:
    """The outcome of checking: `problems`, `warnings`, and the tables as far as they were read.

    A table that is None could not be read at all, which its reader has already reported.
    """

    def __init__(self, sheets: Mapping[str, Sheet | None]) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []
        self.notes: list[str] = []  # what a reader assumed, approximated or left out
        self._without_ids = {name for name, sheet in sheets.items() if sheet is None}
        self.tables = {name: self._read(name, sheets.get(name)) for name in TABLES}
        for name in REQUIRED_TABLES:
            if name not in sheets:
                self.problems.append(Problem(f"the network has no {name} table"))
                self._without_ids.add(name)
        self._check_ids()
        self._check_references()
        self.problems += fill_sequences(self.tables["lines"])
        self.problems += [*broken_rules(self.tables), *phase_problems(self.tables)]
        self.warnings += doubts(self.tables)
        self.problems.sort(key=lambda problem: (problem.file or "", problem.row or 0))

    def ids(self, kind: str) -> set[str] | None:
        """Every name of a kind in `NAMED`, or None if some of them could not be read."""
        names, column = NAMED[kind]
        if self._without_ids.intersection(names):
            return None
        return {id_ for name in names for _, id_ in self.tables[name].readable(column) if id_}

    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables with every column of the schema, followed by the user's own."""
        frames = {}
        for name, table in self.tables.items():
            dtypes = {column.name: _dtype(column) for column in TABLES[name]}
            frames[name] = pd.DataFrame(
                {key: pd.Series(v, dtype=dtypes.get(key, str)) for key, v in table.values.items()}
            )
        return frames

    def _read(self, name: str, sheet: Sheet | None) -> Table:
        schema = {column.name: column for column in TABLES[name]}
        if sheet is None:
            return Table(Sheet(name, [], [], []), {key: [] for key in schema})
        self.problems += sheet.problems
        self.warnings += sheet.warnings
        if not sheet.cells and name in ("buses", "sources"):
            self.problems.append(Problem("the table has no rows", sheet.file))
        texts = self._by_column(sheet, schema)
        if "id" not in texts:
            self._without_ids.add(name)
        kinds = [(schema[key].kind, cells) for key, cells in texts.items() if key in schema]
        numbers = [text for kind, cells in kinds if kind in _NUMERIC for text in cells]
        numbers += [n for kind, cells in kinds if kind == "numbers" for n in items(" ".join(cells))]
        decimal = decimal_mark(numbers, sheet.usual_decimal)
        table = Table(sheet)
        for key, column in schema.items():
            if key in texts:
                table.values[key] = self._parse(table, column, texts[key], decimal)
            else:
                table.values[key] = [column.default] * len(sheet.cells)
        table.values |= {key: cells for key, cells in texts.items() if key not in schema}
        return table

    def _by_column(self, sheet: Sheet, schema: dict[str, Column]) -> dict[str, list[str]]:
        def about(column: str, message: str) -> Problem:
            return Problem(message, sheet.file, sheet.header_row, column)

        squeezed = {key.replace("_", ""): key for key in schema}
        texts: dict[str, list[str]] = {}
        for position, heading in enumerate(sheet.header):
            cells = [row[position] for row in sheet.cells]
            key = squeezed.get(column_name(heading).replace("_", ""), heading)
            if key in texts:
                self.problems.append(about(key, "the column appears twice"))
            elif key or any(cells):
                texts[key or f"column {position + 1}"] = cells
        for key, matrix in zip(("r_ohm", "x_ohm"), MATRICES, strict=False):
            if key in schema and matrix in texts:  # it is worked out from the matrix
                given = texts.get(key, [""] * len(sheet.cells))
                texts[key] = [a or (b and "0") for a, b in zip(given, texts[matrix], strict=True)]
        unknown = [key for key in texts if key not in schema]
        absent = [key for key in schema if key not in texts]
        for key in absent:
            if schema[key].default is None:
                found = f" (the columns are {some(texts, 12)})"
                self.problems.append(about(key, f"this required column is missing{found}"))
        for key in unknown:
            meant = [name for name in absent if column_name(key) in OTHER_NAMES.get(name, ())]
            if hint := suggestion(meant[0] if meant else column_name(key), absent, cutoff=0.7):
                self.warnings.append(about(key, f"this column is kept but not used{hint}"))
        return texts

    def _parse(self, table: Table, column: Column, texts: list[str], decimal: str) -> list[Any]:
        if column.kind == "id" and not any(map(_FRACTION.fullmatch, texts)):
            texts = [_without_zero_fraction(text) for text in texts]
        values: list[Any] = []
        for index, text in enumerate(texts):
            try:
                values.append(parse(text, column, decimal))
            except ValueError as reason:
                values.append(None)
                self.problems.append(table.at(index, column.name, str(reason)))
        return values

    def _check_ids(self) -> None:
        branches: dict[str, tuple[Table, int]] = {}
        for name, table in self.tables.items():
            if TABLES[name][0].kind != "id":
                continue
            first = branches if name in BRANCH_ENDS else {}
            for index, id_ in table.readable("id"):
                other, earlier = first.setdefault(id_, (table, index))
                if other is not table or earlier != index:
                    where = "" if other is table else f" of {other.sheet.file}"
                    message = (
                        f"duplicate ID '{id_}', also in row {other.sheet.rows[earlier]}{where}"
                    )
                    self.problems.append(table.at(index, "id", message))

    def _check_references(self) -> None:
        known = {kind: self.ids(kind) for kind in ("bus", "branch")}
        for name, table in self.tables.items():
            for column in TABLES[name]:
                if (ids := known.get(column.kind)) is None:
                    continue
                for index, id_ in table.readable(column.name):
                    found = id_ if id_ in ids else _without_zero_fraction(id_)
                    if found not in ids:
                        # Looking for near misses is slow, and of no use in a flood of errors.
                        hint = suggestion(id_, ids, 0.85) if len(self.problems) < 10 else ""
                        message = f"unknown {column.kind} '{id_}'{hint}"
                        self.problems.append(table.at(index, column.name, message))
                    table.values[column.name][index] = found if found in ids else None


def _dtype(column: Column) -> Any:
    if column.kind == "flag":
        return bool if isinstance(column.default, bool) else "boolean"
    return float if column.kind in _NUMERIC else str


def _without_zero_fraction(id_: str) -> str:
    """Spreadsheets and pandas turn the ID 1 into 1.0."""
    whole = _WHOLE.fullmatch(id_)
    return whole[1] if whole else id_
