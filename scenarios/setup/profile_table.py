"""Reads hourly profiles: a column for each, and a row for each hour."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridheal.scenarios.setup.profiles import HOURS, LARGEST_FACTOR, NOT_A_FACTOR, WRONG_LENGTH
from gridheal.scenarios.tables.table_file import read_sheet
from gridheal.simulator.errors import Problem, refuse
from gridheal.simulator.network.cells import decimal_mark, parse
from gridheal.simulator.network.schema import Column
from gridheal.simulator.network.sheet import Sheet, column_name

_TIME_COLUMNS = ("", "hour", "hours", "h", "time", "timestamp", "date", "datetime", "hora", "data")
_HOUR = re.compile(r"^(\d+)$|(?<![\d:])(\d\d?):\d\d(?![\d: ]*[aA][mM])")
_FACTOR = Column("factor_pu", at_least=0)
_MOST_PROBLEMS = 20


def with_profiles_read(keys: Mapping[str, Any], relative_to: Path) -> dict[str, Any]:
    """A scenario's keys, with the table itself where `load.profiles` names a file."""
    load = keys.get("load")
    if not isinstance(load, Mapping):
        return dict(keys)
    named = load.get("profiles")
    if not isinstance(named, str | PathLike) or not Path(named).suffix:
        return dict(keys)
    with_slashes = str(named).replace("\\", "/")
    profiles = read_profiles(relative_to / Path(with_slashes).expanduser())
    return {**keys, "load": {**load, "profiles": profiles}}


def read_profiles(path: Path) -> dict[str, list[float]]:
    """The hourly factors of each profile in a file, by the heading of its column.

    The rows are taken in their order. A column that tells the time is only checked to start at
    midnight.
    """
    sheet = read_sheet(path, None)
    problems = list(sheet.problems)
    positions = []
    for position, name in enumerate(sheet.header):
        if column_name(name) not in _TIME_COLUMNS:
            positions.append(position)
    cells = (row[position] for row in sheet.cells for position in positions)
    decimal = decimal_mark(cells, sheet.usual_decimal, small=True)

    profiles: dict[str, list[float]] = {}
    for position in positions:
        name = sheet.header[position]
        if not any(letter.isalpha() for letter in name):
            problems.append(Problem("a profile needs a name", sheet.file, sheet.header_row, name))
        if column_name(name) in map(column_name, profiles):
            problems.append(Problem("the column appears twice", sheet.file, sheet.header_row, name))
        profiles[name] = _factors(sheet, position, decimal, problems)

    problems += _late_starts(sheet)
    if not positions:
        problems.append(Problem("has no column of factors", sheet.file, sheet.header_row))
    elif len(sheet.rows) not in HOURS:
        problems.insert(0, Problem(WRONG_LENGTH.format(len(sheet.rows)), sheet.file))
    refuse(problems[:_MOST_PROBLEMS])
    return profiles


def _factors(sheet: Sheet, position: int, decimal: str, problems: list[Problem]) -> list[float]:
    """The numbers of one column. Each cell that holds no factor adds to `problems`."""
    name = sheet.header[position]
    factors = []
    for row, texts in zip(sheet.rows, sheet.cells, strict=True):
        try:
            factor = float(parse(texts[position], _FACTOR, decimal))
        except ValueError as reason:
            problems.append(Problem(str(reason), sheet.file, row, name))
            continue
        if factor > LARGEST_FACTOR:
            problems.append(Problem(NOT_A_FACTOR, sheet.file, row, name))
        factors.append(factor)
    return factors


def _late_starts(sheet: Sheet) -> list[Problem]:
    """A problem for each column of times whose first hour is neither 0 nor 1."""
    if not sheet.cells:
        return []
    problems = []
    for position, name in enumerate(sheet.header):
        if not name or column_name(name) not in _TIME_COLUMNS:
            continue
        start = _HOUR.search(sheet.cells[0][position])
        if start and int(start[1] or start[2]) > 1:
            message = "the rows must start at midnight; start_h sets the hour at which a run begins"
            problems.append(Problem(message, sheet.file, sheet.rows[0], name))
    return problems
