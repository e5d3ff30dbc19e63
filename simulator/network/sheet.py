"""A table as it was written, which every reader hands to validation, and as it was read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from gridheal.simulator.errors import Problem


@dataclass(frozen=True)
class Sheet:
    """A table as it was written: its headings and its cells, all as text."""

    file: str
    header: list[str]
    cells: list[list[str]]  # a list for each row, as long as the header
    rows: list[int]  # where each row stands in the file; 0 if it has no such place
    header_row: int | None = None
    usual_decimal: str = "."
    problems: list[Problem] = field(default_factory=list)  # met while reading
    warnings: list[Problem] = field(default_factory=list)

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame) -> Self:
        """The sheet of a DataFrame.

        Rows count from 1. Missing values are empty cells. An index named `id` is a column.
        """
        if frame.index.name == "id" and "id" not in frame.columns:
            frame = frame.reset_index()
        values = frame.astype(object).to_numpy(copy=True)
        values[pd.isna(values)] = ""
        cells = [[str(value).strip() for value in row] for row in values.tolist()]
        header = [str(heading) for heading in frame.columns]
        rows = list(range(1, len(cells) + 1))
        return cls(name, header, cells, rows)


@dataclass
class Table:
    """A sheet's values by column. A cell that could not be read is None."""

    sheet: Sheet
    values: dict[str, list[Any]] = field(default_factory=dict)
    given: set[str] = field(default_factory=set)  # the columns that the sheet has

    def at(self, index: int, column: str, message: str) -> Problem:
        """A problem in one cell. A row with no place in a file is named by its first value."""
        row = self.sheet.rows[index]
        if row:
            return Problem(message, self.sheet.file, row, column)
        first_column = next(iter(self.values.values()), None)
        name = None if first_column is None else first_column[index]
        return Problem(message, f"{self.sheet.file} '{name}'", None, column)

    def readable(self, *columns: str) -> Iterator[tuple[Any, ...]]:
        """The index and the values of each row in which all of these columns could be read."""
        chosen = [self.values[name] for name in columns]
        rows = zip(range(len(chosen[0])), *chosen, strict=True)
        if any(None in values for values in chosen):
            return (row for row in rows if None not in row)
        return rows


def column_name(heading: str) -> str:
    """The column that a heading names.

    `From Bus` and `from-bus` name the column `from_bus`, and `R (ohm)` names `r_ohm`.
    """
    return "_".join(re.findall(r"[^\W_]+", heading.lower()))
