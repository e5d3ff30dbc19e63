"""A pandapower net as plain rows, from its JSON or from the live object.

pandapower's own reader imports the modules that a file names. Here those names are only text.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan, nan
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridheal.simulator.errors import InputError, Problem

_UNLIMITED = 1e30  # what converters write for infinity is above this


@dataclass(frozen=True)
class Element:
    """One row of a table. `cells` holds only those that have a value."""

    file: str
    table: str
    index: int
    cells: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    def error(self, column: str | None, message: str) -> InputError:
        """An error that names this row, and the column if there is one."""
        return InputError(Problem(message, f"{self.file} [{self}]", column=column))

    def number(self, column: str, default: float | None = None) -> float:
        """The finite number in a column. Without a default, the cell must have one."""
        value = self.cells.get(column)
        if value is None:
            if default is None:
                raise self.error(column, "a value is required")
            return default
        if type(value) not in (int, float) or abs(value) > _UNLIMITED:
            raise self.error(column, f"must be a finite number, but is {value!r:.40}")
        return float(value) if abs(value) > 1 / _UNLIMITED else 0.0

    def positive(self, column: str, default: float | None = None) -> float:
        """The number in a column, which must be above zero."""
        value = self.number(column, default)
        if value <= 0:
            raise self.error(column, f"must be above 0, but is {value:g}")
        return value

    def limit(self, column: str) -> float:
        """A rating, or NaN where zero, infinity or an empty cell says that there is none."""
        value = self.cells.get(column)
        if isinstance(value, float) and value > _UNLIMITED:
            return nan
        return self.number(column, nan) or nan

    def reference(self, column: str) -> int:
        """The index of another row, which a column holds."""
        value = self.number(column)
        if not value.is_integer():
            raise self.error(column, f"must be an index, but is {value:g}")
        return int(value)

    def flag(self, column: str, default: bool = False) -> bool:
        """The true or false in a column."""
        value = self.cells.get(column, default)
        if not isinstance(value, Real) or value not in (0, 1):
            raise self.error(column, f"must be true or false, but is {value!r:.40}")
        return bool(value)

    def text(self, column: str) -> str:
        """The text in a column, which is empty for an empty cell."""
        return str(self.cells.get(column, ""))


class Net:
    """The tables and options of a net. Each table is parsed when it is first asked for."""

    def __init__(self, file: str, entries: Mapping[Any, Any]) -> None:
        self.file = file
        self._entries = entries
        self._rows: dict[str, list[Element]] = {}
        self._columns: dict[str, list[str]] = {}
        self._raw: dict[str, dict[int, Mapping[Any, Any]]] = {}
        self._indices: dict[str, set[int]] = {}
        if "bus" not in entries:
            raise InputError(Problem("is not a pandapower net: it has no bus table", file))
        if str(_unwrapped(entries.get("version"))).startswith(("0.", "1.")):
            message = (
                "is from a pandapower before 2.0, which had other units and signs; open it with "
                "pandapower.from_json and save it again"
            )
            raise InputError(Problem(message, file))
        options = entries.get("user_pf_options")
        if not isinstance(options, dict):
            options = {}
        self.options = self._element("user_pf_options", 0, options)

    def tables(self) -> list[str]:
        """The names of all its tables."""
        return [
            str(name)
            for name, entry in self._entries.items()
            if isinstance(entry, pd.DataFrame)
            or (isinstance(entry, dict) and entry.get("_class") == "DataFrame")
        ]

    def frequency_hz(self) -> float:
        """The net's frequency, which it must state."""
        settings = self._element("net", 0, {"f_hz": self._entries.get("f_hz")})
        return settings.positive("f_hz")

    def has_column(self, table: str, column: str) -> bool:
        """Whether a table has this column, and any rows."""
        return bool(self.rows(table)) and column in self._columns[table]

    def is_at_buses(self, table: str) -> bool:
        """Whether it looks like a table of equipment. A user's own table may have any form."""
        try:
            return self.has_column(table, "bus") and self.has_column(table, "in_service")
        except InputError:
            return False

    def has_row(self, table: str, index: int) -> bool:
        """Whether a table has a row with this index."""
        return bool(self.rows(table)) and index in self._indices[table]

    def rows(self, table: str) -> list[Element]:
        """The rows of a table. A table that the net lacks has none."""
        if table not in self._entries:
            return []
        if table not in self._rows:
            self._parse(table)
        return self._rows[table]

    def raw_cell(self, table: str, index: int, column: str) -> Any:
        """A cell of a row that `rows` has given, with any note of its Python type still on it."""
        return self._raw[table][index].get(column)

    def _parse(self, table: str) -> None:
        place = f"{self.file} [{table}]"
        rows = []
        try:
            columns, index, data = _split(self._entries[table])
            self._columns[table] = list(map(str, columns))
            for label, values in zip(index, data, strict=True):
                cells = dict(zip(columns, values, strict=True))
                rows.append(self._element(table, _index(label), cells))
                self._raw.setdefault(table, {})[rows[-1].index] = cells
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            message = "is not a table as pandapower writes one, with whole numbers as its index"
            raise InputError(Problem(message, place)) from None
        self._indices[table] = {row.index for row in rows}
        if len(self._indices[table]) < len(rows):
            raise InputError(Problem("an index appears twice", place))
        self._rows[table] = rows

    def _element(self, table: str, index: int, cells: Mapping[Any, Any]) -> Element:
        filled = {}
        for column, cell in cells.items():
            value = plain(cell)
            if value is not None:
                filled[str(column)] = value
        return Element(self.file, table, index, filled)


def parse_net(text: str, file: str) -> Net:
    """The net in a text of pandapower's JSON."""
    try:
        entries = _unwrapped(json.loads(text))
        if isinstance(entries, str):  # early 2.x releases nest the net as text
            entries = json.loads(entries)
    except json.JSONDecodeError as error:
        message = f"is not valid JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
        raise InputError(Problem(message, file, error.lineno)) from None
    except (ValueError, RecursionError):
        raise InputError(Problem("has a number too long or nesting too deep", file)) from None
    return Net(file, entries if isinstance(entries, dict) else {})


def _unwrapped(value: Any) -> Any:
    """A value, without the note of its Python type that pandapower's JSON puts round it."""
    if isinstance(value, dict) and "_object" in value:
        return value["_object"]
    return value


def _split(table: Any) -> tuple[Any, Any, Any]:
    """The columns, the index and the rows."""
    if isinstance(table, pd.DataFrame):
        return table.columns, table.index.tolist(), table.astype(object).to_numpy().tolist()
    content = json.loads(table["_object"])
    if table.get("orient") != "columns":
        return content["columns"], content["index"], content["data"]
    first_column: Any = next(iter(content.values()), {})
    index = list(first_column)
    rows = []
    for label in index:
        rows.append([column[label] for column in content.values()])
    return list(content), index, rows


def _index(at: Any) -> int:
    return int(str(at).removesuffix(".0"))


def plain(value: Any) -> Any:
    """A cell as a plain Python value, or None if it is empty."""
    value = value.item() if isinstance(value, np.generic) else _unwrapped(value)
    if isinstance(value, str):  # JSON can spell half a character, which pandas cannot hold
        return value.encode(errors="replace").decode()
    if value is pd.NA or (isinstance(value, float) and isnan(value)):
        return None
    return value
