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
from gridheal.simulator.network.sheet import column_name

_TIME_COLUMNS = ("", "hour", "hours", "h", "time", "timestamp", "date", "datetime", "hora", "data")
_HOUR = re.compile(r"^(\d+)$|(?<![\d:])(\d\d?):\d\d(?![\d: ]*[aA][mM])")
_FACTOR = Column("factor_pu", at_least=0)
_MOST_PROBLEMS = 20


def with_profiles_read(keys: Mapping[str, Any], relative_to: Path) -> dict[str, Any]:
    """A scenario's keys, with the table itself where `load.profiles` names a file."""
    load = keys.get("load")
    named = load.get("profiles") if isinstance(load, Mapping) else None
    if not isinstance(named, str | PathLike) or not Path(named).suffix:
        return dict(keys)
    path = relative_to / Path(str(named).replace("\\", "/")).expanduser()
    return {**keys, "load": {**keys["load"], "profiles": read_profiles(path)}}


def read_profiles(path: Path) -> dict[str, list[float]]:
    """A column that tells the time is for the reader: the rows are taken in their order."""
    sheet = read_sheet(path, None)
    problems = list(sheet.problems)
    profiles: dict[str, list[float]] = {}
    columns = [
        (position, name)
        for position, name in enumerate(sheet.header)
        if column_name(name) not in _TIME_COLUMNS
    ]
    cells = (row[position] for row in sheet.cells for position, _ in columns)
    decimal = decimal_mark(cells, sheet.usual_decimal, small=True)
    for position, name in columns:
        if not any(letter.isalpha() for letter in name):
            problems.append(Problem("a profile needs a name", sheet.file, sheet.header_row, name))
        if column_name(name) in map(column_name, profiles):
            problems.append(Problem("the column appears twice", sheet.file, sheet.header_row, name))
        factors: list[float] = []
        for row, texts in zip(sheet.rows, sheet.cells, strict=True):
            try:
                factors.append(float(parse(texts[position], _FACTOR, decimal)))
                if factors[-1] > LARGEST_FACTOR:
                    raise ValueError(NOT_A_FACTOR)
            except ValueError as reason:
                problems.append(Problem(str(reason), sheet.file, row, name))
        profiles[name] = factors
    for position, name in enumerate(sheet.header):
        start = _HOUR.search(sheet.cells[0][position]) if sheet.cells else None
        if name and column_name(name) in _TIME_COLUMNS and start and int(start[1] or start[2]) > 1:
            message = "the rows must start at midnight; start_h sets the hour at which a run begins"
            problems.append(Problem(message, sheet.file, sheet.rows[0], name))
    if not columns:
        problems.append(Problem("has no column of factors", sheet.file, sheet.header_row))
    elif len(sheet.rows) not in HOURS:
        problems.insert(0, Problem(WRONG_LENGTH.format(len(sheet.rows)), sheet.file))
    refuse(problems[:_MOST_PROBLEMS])
    return profiles
