"""Reads the cells of sheets by their columns' kinds, collecting every problem."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from gridheal.simulator.errors import Problem, some, suggestion
from gridheal.simulator.network.cells import decimal_mark, items, parse, plain_numbers
from gridheal.simulator.network.schema import MATRICES, OTHER_NAMES, Column
from gridheal.simulator.network.sheet import Sheet, Table, column_name

NUMERIC = ("number", "count", "flag")
_AS_WRITTEN = ("id", "bus", "branch", "text")
_MARK = re.compile(r"[.,]")
_WHOLE = re.compile(r"(\d+)[.,]0+")
_FRACTION = re.compile(r"\d+[.,]0*[1-9]\d*")


class Reading:
    """A reader of sheets, which collects the problems and warnings of all that it reads."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []

    def table(self, sheet: Sheet, columns: Iterable[Column]) -> Table:
        """Read a sheet. Absent columns get their defaults, and unknown ones are kept as text."""
        schema = {column.name: column for column in columns}
        self.problems += sheet.problems
        self.warnings += sheet.warnings
        texts = self._by_column(sheet, schema)
        decimal = _decimal_of(texts, schema, sheet.usual_decimal)

        table = Table(sheet, given=set(texts))
        for key, column in schema.items():
            if key in texts:
                table.values[key] = self._parse(table, column, texts[key], decimal)
            else:
                table.values[key] = [column.default] * len(sheet.cells)
        for key, cells in texts.items():
            if key not in schema:
                table.values[key] = cells
        return table

    def _by_column(self, sheet: Sheet, schema: dict[str, Column]) -> dict[str, list[str]]:
        """The cells of each column, under the schema's name for it if there is one."""
        squeezed = {key.replace("_", ""): key for key in schema}
        texts: dict[str, list[str]] = {}
        for position, heading in enumerate(sheet.header):
            cells = [row[position] for row in sheet.cells]
            key = squeezed.get(column_name(heading).replace("_", ""), heading)
            if key in texts:
                self.problems.append(_in_header(sheet, key, "the column appears twice"))
            elif key:
                texts[key] = cells
            elif any(cells):
                texts[f"column {position + 1}"] = cells

        # A line with a matrix need not give these, which are later worked out from the matrix.
        for key, matrix in zip(("r_ohm", "x_ohm"), MATRICES, strict=False):
            if key in schema and matrix in texts:
                cells = texts.setdefault(key, [""] * len(sheet.cells))
                for index, matrix_cell in enumerate(texts[matrix]):
                    if matrix_cell and not cells[index]:
                        cells[index] = "0"
        self._check_headings(sheet, schema, list(texts))
        return texts

    def _check_headings(self, sheet: Sheet, schema: dict[str, Column], given: list[str]) -> None:
        """Report each required column that is absent, and each heading that looks misspelt."""
        absent = [key for key in schema if key not in given]
        for key in absent:
            if schema[key].default is None:
                message = f"this required column is missing (the columns are {some(given, 12)})"
                self.problems.append(_in_header(sheet, key, message))
        for key in given:
            if key in schema:
                continue
            written = column_name(key)
            meant = [name for name in absent if written in OTHER_NAMES.get(name, ())]
            hint = suggestion(meant[0] if meant else written, absent, cutoff=0.7)
            if hint:
                message = f"this column is kept but not used{hint}"
                self.warnings.append(_in_header(sheet, key, message))

    def _parse(self, table: Table, column: Column, texts: list[str], decimal: str) -> list[Any]:
        if column.kind == "id":
            (texts,) = as_ids(texts)
        if column.kind in _AS_WRITTEN and all(texts):
            return list(map(str, texts))
        is_plain_kind = column.kind == "number" and decimal == "."
        if is_plain_kind and (numbers := plain_numbers(texts, column)):
            return numbers
        parsed = lru_cache(4096, typed=True)(lambda text: parse(text, column, decimal))
        with suppress(ValueError):
            return list(map(parsed, texts))
        values: list[Any] = []
        for index, text in enumerate(texts):
            try:
                values.append(parsed(text))
            except ValueError as reason:
                values.append(None)
                self.problems.append(table.at(index, column.name, str(reason)))
        return values


def _in_header(sheet: Sheet, column: str, message: str) -> Problem:
    return Problem(message, sheet.file, sheet.header_row, column)


def _decimal_of(texts: dict[str, list[str]], schema: dict[str, Column], usual: str) -> str:
    """The decimal mark of a table. It is plain at once if points are usual and no comma occurs."""
    kinds = (*NUMERIC, "numbers")
    numeric = [cells for key, cells in texts.items() if key in schema and schema[key].kind in kinds]
    if usual == "." and not any("," in "".join(cells) for cells in numeric):
        return usual
    return decimal_mark(_numbers_among(texts, schema), usual)


def _numbers_among(texts: dict[str, list[str]], schema: dict[str, Column]) -> list[str]:
    """Every number that is written in these columns, as text."""
    numbers = []
    for key, cells in texts.items():
        if key not in schema:
            continue
        if schema[key].kind in NUMERIC:
            numbers += cells
        elif schema[key].kind == "numbers":
            numbers += items(" ".join(cells))
    return numbers


def as_ids(*columns: list[str]) -> list[list[str]]:
    """These columns as IDs. `1.0` is the ID `1`, unless others among them have fractions."""
    if not any(_MARK.search("".join(texts)) for texts in columns):
        return list(columns)
    if any(_FRACTION.fullmatch(text) for texts in columns for text in texts):
        return list(columns)
    return [list(map(without_zero_fraction, texts)) for texts in columns]


def without_zero_fraction(id_: str) -> str:
    """An ID without the `.0` that spreadsheets and pandas add to a whole number."""
    whole = _WHOLE.fullmatch(id_)
    return whole[1] if whole else id_
