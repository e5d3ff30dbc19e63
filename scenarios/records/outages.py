"""Reads a utility's outage records: a row for each group of customers that was out together."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridheal.scenarios.tables.table_file import read_sheet
from gridheal.scenarios.tables.timestamps import day_comes_first, is_ambiguous, parse_timestamp
from gridheal.simulator.errors import InputError, Problem, refuse, some
from gridheal.simulator.network.cells import decimal_mark, parse
from gridheal.simulator.network.schema import Column
from gridheal.simulator.network.sheet import Sheet, column_name

_ALSO = {
    "start": "start_time start_date_time time_off time_out outage_start begin inicio início",
    "end": "end_time end_date_time time_on time_in outage_end restored restore_time fim",
    "start_date": "date data",
    "end_date": "",
    "start_s": "",
    "end_s": "",
    "duration_s": "duration_seconds",
    "duration_min": "duration_minutes minutes",
    "duration_h": "duration_hours hours",
    "customers": "customers_affected customers_interrupted customers_out consumidores clientes",
    "load": "load_id customer customer_id uc",
    "kva": "",
    "kw": "p_kw",
    "ens_kwh": "",
    "cause": "causa",
    "sector": "",
}
_HEADINGS = {name: key for key, names in _ALSO.items() for name in (key, *names.split())}
_DURATIONS = {"duration_s": 1, "duration_min": 60, "duration_h": 3600}
_NUMBERS = ("start_s", "end_s", *_DURATIONS, "customers", "kva", "kw", "ens_kwh")
_MIDNIGHT = re.compile(r"[T ]00:00:00$")
_MOST_PROBLEMS = 50


class Records(NamedTuple):
    file: str
    # By row of the file. `start_s` and `end_s` count from the start of its `year`.
    table: pd.DataFrame
    warnings: list[str]


def read_records(source: str | PathLike[str] | pd.DataFrame, day_first: bool | None) -> Records:
    if isinstance(source, pd.DataFrame):
        sheet = Sheet.from_frame("outages", source)
    else:
        sheet = read_sheet(Path(source).expanduser(), _HEADINGS)
    reader = _Reader(sheet)
    table = reader.numbers()
    table = table.assign(**reader.times(table, day_first))
    for name in ("cause", "sector"):
        table[name] = reader.texts.get(name, "")
    if "load" in reader.texts:
        table["load"] = reader.read("load", lambda text: parse(text, Column("load", "id"), "."))
    for row in table.index[table["end_s"] < table["start_s"]]:
        reader.problems.append(Problem("the outage ends before it starts", sheet.file, row))
    refuse(sorted(reader.problems, key=lambda problem: problem.row or 0)[:_MOST_PROBLEMS])

    if "customers" not in table:
        table["customers"] = 1.0
    if "kw" in table and "ens_kwh" not in table:
        table["ens_kwh"] = table["kw"] * (table["end_s"] - table["start_s"]) / 3600
    notes = list(map(str, sheet.warnings))
    if repeated := table.index[pd.DataFrame(sheet.cells).duplicated().to_numpy()].tolist():
        notes.append(
            f"these rows repeat an earlier one, and count again: {some(map(str, repeated))}"
        )
    for key in _DURATIONS.keys() & set(table):
        gap_s = (table["end_s"] - table["start_s"] - table[key] * _DURATIONS[key]).abs()
        if rows := table.index[gap_s > max(60, _DURATIONS[key] / 10)].tolist():
            notes.append(
                f"{key} disagrees with the end, which counts, in rows {some(map(str, rows))}"
            )
    if empty := sorted({*range(table["year"].min(), table["year"].max())} - {*table["year"]}):
        notes.append(f"these years have no record, and lower the means: {some(map(str, empty))}")
    if "load" in table:
        ordered = table.sort_values("start_s", kind="stable")
        before_s = ordered.groupby(["year", "load"])["end_s"].shift()
        if loads := ordered["load"][ordered["start_s"] < before_s].unique().tolist():
            del table["load"]
            notes.append(
                f"records of one load overlap ({some(loads)}), so it is not known who was out "
                "twice, and the indices that need that are left out"
            )
    return Records(sheet.file, table, notes)


class _Reader:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.problems = list(sheet.problems)
        self.texts: dict[str, list[str]] = {}
        self._heading: dict[str, str] = {}
        lacking = []
        for position, heading in enumerate(sheet.header):
            if (key := _HEADINGS.get(column_name(heading))) in self.texts:
                lacking.append(f"'{self._heading[key]}' and '{heading}' both mean {key}")
            elif key:
                self.texts[key] = [r[position] for r in sheet.cells]
                self._heading[key] = heading
        given = self.texts
        if "start" not in given and "start_date" in given:  # a date column that holds the time too
            given["start"] = given.pop("start_date")
            self._heading["start"] = self._heading["start_date"]
        if "end" not in given and "end_date" in given:
            given["end"] = given.pop("end_date")
            self._heading["end"] = self._heading["end_date"]
        ends = ("end" if "start" in given else "end_s", *_DURATIONS)
        for keys in (("start", "start_s"), ends, ("customers", "load")):
            if given.keys().isdisjoint(keys):
                lacking.append(
                    f"it needs a column {' or '.join(keys)}, and has {some(sheet.header, 12)}"
                )
        lacking += ["it has no records"] * (not sheet.cells)
        refuse(Problem(message, sheet.file, sheet.header_row) for message in lacking)

    def read(self, key: str, convert: Callable[[str], Any]) -> list[Any]:
        values = []
        for row, text in zip(self._sheet.rows, self.texts[key], strict=True):
            try:
                values.append(convert(text))
            except ValueError as reason:
                values.append(None)
                message = str(reason) if text else "a value is required"
                self.problems.append(Problem(message, self._sheet.file, row, self._heading[key]))
        return values

    def numbers(self) -> pd.DataFrame:
        keys = [key for key in _NUMBERS if key in self.texts]
        mark = decimal_mark((t for key in keys for t in self.texts[key]), self._sheet.usual_decimal)
        columns = {}
        for key in keys:
            column = Column(key, "count" if key == "customers" else "number", at_least=0)
            columns[key] = self.read(key, partial(parse, column=column, decimal=mark))
        return pd.DataFrame(columns, self._sheet.rows, dtype=float)

    def times(self, numbers: pd.DataFrame, day_first: bool | None) -> dict[str, Any]:
        found: dict[str, Any] = {
            "year": 0,
            "start_s": numbers.get("start_s"),
            "end_s": numbers.get("end_s"),
        }
        if "start" in self.texts:
            found = self._from_timestamps(day_first)
        if found["end_s"] is None:
            key = next(key for key in _DURATIONS if key in numbers)
            found["end_s"] = found["start_s"] + numbers[key] * _DURATIONS[key]
        return found

    def _from_timestamps(self, day_first: bool | None) -> dict[str, Any]:
        texts = self.texts
        keys = [key for key in ("start", "end") if key in self.texts]
        for key in keys:
            if dates := texts.get(f"{key}_date", texts.get("start_date")):
                texts[key] = [
                    f"{_MIDNIGHT.sub('', date)} {text}" if re.match(r"\d\d?[:h]", text) else text
                    for date, text in zip(dates, texts[key], strict=True)
                ]
        order = self._order([text for key in keys for text in texts[key]], day_first)
        starts, *ends = (self.read(key, partial(parse_timestamp, day_first=order)) for key in keys)
        if (
            len({stamp.tzinfo is None for stamps in (starts, *ends) for stamp in stamps if stamp})
            > 1
        ):
            raise InputError(
                Problem("some times have a time zone, and some do not", self._sheet.file)
            )

        def since_new_year(start: datetime | None) -> float | None:
            if start is None:
                return None
            return (start.replace(tzinfo=None) - datetime(start.year, 1, 1)).total_seconds()

        start_s = pd.Series(map(since_new_year, starts), self._sheet.rows, float)
        found = {
            "year": [start.year if start else 0 for start in starts],
            "start_s": start_s,
            "end_s": None,
        }
        for stamps in ends:
            lasted = [
                a and b and (b - a).total_seconds() for a, b in zip(starts, stamps, strict=True)
            ]
            found["end_s"] = start_s + pd.Series(lasted, self._sheet.rows, float)
        return found

    def _order(self, texts: list[str], day_first: bool | None) -> bool:
        file = self._sheet.file
        rows = self._sheet.rows
        try:
            order = day_comes_first(texts) if day_first is None else day_first
        except ValueError as reason:
            raise InputError(Problem(str(reason), file)) from None
        if order is None:
            first = next(n for n, text in enumerate(texts) if is_ambiguous(text))
            message = (
                f"in '{texts[first]}' either number may be the day; "
                "say which with --day-first or --month-first"
            )
            raise InputError(Problem(message, file, rows[first % len(rows)]))
        return order
