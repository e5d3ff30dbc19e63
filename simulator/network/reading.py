"""Reads the cells of sheets by their columns' kinds, collecting every problem."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from gridheal.simulator.errors import Problem, some, suggestion
from gridheal.simulator.network.cells import decimal_mark, items, parse
from gridheal.simulator.network.schema import MATRICES, OTHER_NAMES, Column
from gridheal.simulator.network.sheet import Sheet, Table, column_name

NUMERIC = ("number", "count", "flag")
_WHOLE = re.compile(r"(\d+)[.,]0+")
_FRACTION = re.compile(r"\d+[.,]0*[1-9]\d*")


class Reading:
    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []

    def table(self, sheet: Sheet, columns: Iterable[Column]) -> Table:
        schema = {column.name: column for column in columns}
        self.problems += sheet.problems
        self.warnings += sheet.warnings
        texts = self._by_column(sheet, schema)
        kinds = [(schema[key].kind, cells) for key, cells in texts.items() if key in schema]
        numbers = [text for kind, cells in kinds if kind in NUMERIC for text in cells]
        numbers += [n for kind, cells in kinds if kind == "numbers" for n in items(" ".join(cells))]
        decimal = decimal_mark(numbers, sheet.usual_decimal)
        table = Table(sheet, given=set(texts))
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
        if column.kind == "id":
            (texts,) = as_ids(texts)
        values: list[Any] = []
        parsed = lru_cache(256, typed=True)(lambda text: parse(text, column, decimal))
        for index, text in enumerate(texts):
            try:
                values.append(parsed(text))
            except ValueError as reason:
                values.append(None)
                self.problems.append(table.at(index, column.name, str(reason)))
        return values


def as_ids(*columns: list[str]) -> list[list[str]]:
    """`1.0` is the ID `1`, unless others in these columns have fractions."""
    if any(_FRACTION.fullmatch(text) for texts in columns for text in texts):
        return list(columns)
    return [list(map(without_zero_fraction, texts)) for texts in columns]


def without_zero_fraction(id_: str) -> str:
    """Spreadsheets and pandas turn the ID 1 into 1.0."""
    whole = _WHOLE.fullmatch(id_)
    return whole[1] if whole else id_
