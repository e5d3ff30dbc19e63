"""What a reader of another program's format hands over: tables of rows, and what it has to say."""

from collections.abc import Iterable, Mapping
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
                frame = pd.DataFrame(rows, dtype=object)
            elif table in REQUIRED_TABLES:
                required = [column.name for column in TABLES[table] if column.default is None]
                frame = pd.DataFrame(rows, columns=required, dtype=object)
            else:
                continue
            sheet = Sheet.from_frame(f"{self.file} [{table}]", frame)
            sheet.rows[:] = lines.get(table, [0] * len(rows))
            sheets[table] = sheet
        validation = Validation(sheets)
        for what, elements in self._notes.items():
            message = f"{what}: {some(elements, 5)}" if elements else what
            validation.notes.append(str(Problem(message, self.file)))
        return validation


def tidy(value: Any) -> Any:
    """A float rounded to 15 digits, without the noise that a change of unit leaves in the 16th."""
    return float(f"{value:.15g}") if isinstance(value, float) else value
