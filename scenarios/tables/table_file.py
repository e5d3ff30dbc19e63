"""Turns any file that holds one table, delimited text or a workbook, into a sheet."""

from collections.abc import Collection
from pathlib import Path

from gridheal.scenarios.tables import workbook
from gridheal.scenarios.tables.csv_table import read_csv
from gridheal.simulator.network.sheet import Sheet

SUFFIXES = (".csv", ".tsv", ".txt", *workbook.SUFFIXES)


def read_sheet(path: Path, expected: Collection[str] | None) -> Sheet:
    """The table in a text file or a workbook.

    The header is the early row that shows most of the `expected` column names, or without them the
    row above the first numbers.

    Raises InputError if there is no table. The caller reports the sheet's own `problems` and
    `warnings`, and reads its numbers with `cells.decimal_mark` and `cells.parse`.
    """
    if path.suffix.lower() in workbook.SUFFIXES:
        return workbook.read_workbook(path, expected)
    return read_csv(path, expected)
