"""What a reader of another program's format hands over: tables of rows, and what it has to say."""

from collections.abc import Iterable, Mapping
from itertools import chain
from math import isnan
from typing import Any

import pandas as pd

from gridheal.simulator.errors import Problem, some
from gridheal.simulator.network.schema import REQUIRED_TABLES, TABLES
from gridheal.simulator.network.sheet import Sheet
from gridheal.simulator.network.validation import Validation

UNRATED_VK = 0.5
"""Per unit. At this impedance the voltage collapses before a transformer's rating is reached."""


class Imported:
    """A network that is being converted: the rows of gridheal's tables, and notes for the user."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.rows: dict[str, list[dict[str, Any]]] = {table: [] for table in TABLES}
        self._notes: dict[str, list[str]] = {}

    def add(self, table: str, **cells: Any) -> dict[str, Any]:
        """Add a row to a table, and return it. A cell that is None or NaN is empty."""
        self.rows[table].append(cells)
        return cells

    def note(self, what: str, *elements: str) -> None:
        """Say what was assumed, approximated or left out. Equal notes pool their elements."""
        self._notes.setdefault(what, []).extend(elements)

    def validation(self, lines: Mapping[str, Iterable[int]] = {}) -> Validation:
        """The tables, checked, with the notes.

        `lines` gives, for a table, the line of the file that each of its rows came from. A problem
        in any other table names its row by ID.
        """
        sheets = {}
        for table, rows in self.rows.items():
            if rows:
                header = list(dict.fromkeys(chain.from_iterable(rows)))
            elif table in REQUIRED_TABLES:
                header = [column.name for column in TABLES[table] if column.default is None]
            else:
                continue
            columns = [_texts([row.get(key) for row in rows]) for key in header]
            cells = list(map(list, zip(*columns, strict=True)))
            places = list(lines.get(table, [0] * len(rows)))
            sheets[table] = Sheet(f"{self.file} [{table}]", header, cells, places)
        validation = Validation(sheets)
        for what, elements in self._notes.items():
            message = f"{what}: {some(elements, 5)}" if elements else what
            validation.notes.append(str(Problem(message, self.file)))
        return validation


def _texts(values: list[Any]) -> list[str]:
    """A column's cells. In a large table most columns hold few numbers, or nothing but text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {float} and 0.0 not in values:  # 0.0 and -0.0 would share a key
        text_of = {value: _text(value) for value in set(values)}
        return [text_of[value] for value in values]
    if kinds == {str}:
        return [value.strip() if value else "" for value in values]
    return list(map(_text, values))


def _text(value: Any) -> str:
    """A cell as a sheet holds it. The usual types come first, as pandas is slow to ask."""
    if isinstance(value, float):
        return "" if isnan(value) else str(value)
    if isinstance(value, str):
        return value.strip()
    if value is None or pd.isna(value) is True:  # for a list, it gives an array
        return ""
    return str(value).strip()


def tidy(value: Any) -> Any:
    """A float rounded to 15 digits, without the noise that a change of unit leaves in the 16th."""
    return float(f"{value:.15g}") if isinstance(value, float) else value
