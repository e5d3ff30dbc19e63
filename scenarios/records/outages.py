"""Reads a utility's outage records: a row for each group of customers that was out together."""

import re
from collections.abc import Callable, Iterator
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
_TIME_OF_DAY = re.compile(r"\d\d?[:h]")
_MOST_PROBLEMS = 50


class Records(NamedTuple):
    """Outage records that have been read and checked, with the warnings about them."""

    file: str
    # By row of the file. `start_s` and `end_s` count from the start of its `year`.
    table: pd.DataFrame
    warnings: list[str]


def read_records(source: str | PathLike[str] | pd.DataFrame, day_first: bool | None) -> Records:
    """The outage records in a file or a DataFrame. Raises InputError with their problems.

    `day_first` says how to read a date such as 03/04/2024. If it is None, the dates must show it.
    """
    if isinstance(source, pd.DataFrame):
        sheet = Sheet.from_frame("outages", source)
    else:
        sheet = read_sheet(Path(source).expanduser(), _HEADINGS)
    table = _Reader(sheet).table(day_first)
    if "customers" not in table:
        table["customers"] = 1.0
    if "kw" in table and "ens_kwh" not in table:
        duration_s = table["end_s"] - table["start_s"]
        table["ens_kwh"] = table["kw"] * duration_s / 3600

    warnings = [
        *map(str, sheet.warnings),
        *_repeated_rows(sheet, table),
        *_disagreeing_durations(table),
        *_empty_years(table),
    ]
    overlapping = _overlapping_loads(table)
    if overlapping:
        del table["load"]
        warnings.append(
            f"records of one load overlap ({some(overlapping)}), so it is not known who was out "
            "twice, and the indices that need that are left out"
        )
    return Records(sheet.file, table, warnings)


def _repeated_rows(sheet: Sheet, table: pd.DataFrame) -> Iterator[str]:
    is_repeat = pd.DataFrame(sheet.cells).duplicated().to_numpy()
    rows = table.index[is_repeat].tolist()
    if rows:
        yield f"these rows repeat an earlier one, and count again: {some(map(str, rows))}"


def _disagreeing_durations(table: pd.DataFrame) -> Iterator[str]:
    from_times_s = table["end_s"] - table["start_s"]
    for key, unit_s in _DURATIONS.items():
        if key not in table:
            continue
        gap_s = (from_times_s - table[key] * unit_s).abs()
        rounding_s = max(60, unit_s / 10)
        rows = table.index[gap_s > rounding_s].tolist()
        if rows:
            yield f"{key} disagrees with the end, which counts, in rows {some(map(str, rows))}"


def _empty_years(table: pd.DataFrame) -> Iterator[str]:
    years = set(table["year"])
    empty = [year for year in range(min(years), max(years)) if year not in years]
    if empty:
        yield f"these years have no record, and lower the means: {some(map(str, empty))}"


def _overlapping_loads(table: pd.DataFrame) -> list[str]:
    """The loads that have an outage which starts before their last one has ended."""
    if "load" not in table:
        return []
    ordered = table.sort_values("start_s", kind="stable")
    last_end_s = ordered.groupby(["year", "load"])["end_s"].shift()
    overlaps = ordered["start_s"] < last_end_s
    return list(ordered["load"][overlaps].unique().tolist())


class _Reader:
    """Turns a sheet's texts into numbers and times, and collects the problem of each cell."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._problems = list(sheet.problems)
        self._texts: dict[str, list[str]] = {}
        self._heading: dict[str, str] = {}
        complaints = self._find_columns()
        complaints += self._missing_columns()
        if not sheet.cells:
            complaints.append("it has no records")
        refuse(Problem(message, sheet.file, sheet.header_row) for message in complaints)

    def table(self, day_first: bool | None) -> pd.DataFrame:
        """The records by row of the file. Raises InputError if any cell has a problem."""
        table = self._numbers()
        table = table.assign(**self._times(table, day_first))
        for name in ("cause", "sector"):
            table[name] = self._texts.get(name, "")
        if "load" in self._texts:
            as_id = partial(parse, column=Column("load", "id"), decimal=".")
            table["load"] = self._read("load", as_id)
        backwards = table["end_s"] < table["start_s"]
        for row in table.index[backwards]:
            self._problems.append(
                Problem("the outage ends before it starts", self._sheet.file, row)
            )
        by_row = sorted(self._problems, key=lambda problem: problem.row or 0)
        refuse(by_row[:_MOST_PROBLEMS])
        return table

    def _find_columns(self) -> list[str]:
        """Keep each known column under its key, and complain of two that mean the same."""
        complaints = []
        for position, heading in enumerate(self._sheet.header):
            key = _HEADINGS.get(column_name(heading))
            if key in self._texts:
                complaints.append(f"'{self._heading[key]}' and '{heading}' both mean {key}")
            elif key:
                self._texts[key] = [row[position] for row in self._sheet.cells]
                self._heading[key] = heading
        # A column of dates with no column of times beside it holds the times too.
        for key in ("start", "end"):
            date_key = f"{key}_date"
            if key not in self._texts and date_key in self._texts:
                self._texts[key] = self._texts.pop(date_key)
                self._heading[key] = self._heading[date_key]
        return complaints

    def _missing_columns(self) -> list[str]:
        end = "end" if "start" in self._texts else "end_s"
        needed = (("start", "start_s"), (end, *_DURATIONS), ("customers", "load"))
        complaints = []
        for choices in needed:
            if self._texts.keys().isdisjoint(choices):
                found = some(self._sheet.header, 12)
                complaints.append(f"it needs a column {' or '.join(choices)}, and has {found}")
        return complaints

    def _read(self, key: str, convert: Callable[[str], Any]) -> list[Any]:
        """The values of a column, with None for each cell that has a problem."""
        values = []
        for row, text in zip(self._sheet.rows, self._texts[key], strict=True):
            try:
                values.append(convert(text))
            except ValueError as reason:
                values.append(None)
                message = str(reason) if text else "a value is required"
                self._problems.append(Problem(message, self._sheet.file, row, self._heading[key]))
        return values

    def _numbers(self) -> pd.DataFrame:
        keys = [key for key in _NUMBERS if key in self._texts]
        texts = (text for key in keys for text in self._texts[key])
        mark = decimal_mark(texts, self._sheet.usual_decimal)
        columns = {}
        for key in keys:
            column = Column(key, "count" if key == "customers" else "number", at_least=0)
            columns[key] = self._read(key, partial(parse, column=column, decimal=mark))
        return pd.DataFrame(columns, self._sheet.rows, dtype=float)

    def _times(self, numbers: pd.DataFrame, day_first: bool | None) -> dict[str, Any]:
        """The columns `year`, `start_s` and `end_s`."""
        times: dict[str, Any]
        if "start" in self._texts:
            times = self._from_timestamps(day_first)
        else:
            times = {"year": 0, "start_s": numbers["start_s"], "end_s": numbers.get("end_s")}
        if times["end_s"] is None:
            key = next(key for key in _DURATIONS if key in numbers)
            duration_s = numbers[key] * _DURATIONS[key]
            times["end_s"] = times["start_s"] + duration_s
        return times

    def _from_timestamps(self, day_first: bool | None) -> dict[str, Any]:
        keys = [key for key in ("start", "end") if key in self._texts]
        texts = []
        for key in keys:
            self._add_dates(key)
            texts += self._texts[key]
        as_timestamp = partial(parse_timestamp, day_first=self._order(texts, day_first))
        starts = self._read("start", as_timestamp)
        ends = self._read("end", as_timestamp) if "end" in keys else []
        has_zone = {stamp.tzinfo is not None for stamp in starts + ends if stamp}
        if len(has_zone) > 1:
            message = "some times have a time zone, and some do not"
            raise InputError(Problem(message, self._sheet.file))

        years = [start.year if start else 0 for start in starts]
        start_s = pd.Series(map(_since_new_year_s, starts), self._sheet.rows, float)
        end_s = None
        if ends:
            end_s = start_s + pd.Series(map(_between_s, starts, ends), self._sheet.rows, float)
        return {"year": years, "start_s": start_s, "end_s": end_s}

    def _add_dates(self, key: str) -> None:
        """Put the date from its own column before each text that is only a time of day."""
        dates = self._texts.get(f"{key}_date", self._texts.get("start_date"))
        if not dates:
            return
        texts = self._texts[key]
        for index, date in enumerate(dates):
            if _TIME_OF_DAY.match(texts[index]):
                texts[index] = f"{_MIDNIGHT.sub('', date)} {texts[index]}"

    def _order(self, texts: list[str], day_first: bool | None) -> bool:
        """Whether the day comes first: as the user says, or else as the dates show."""
        if day_first is not None:
            return day_first
        file = self._sheet.file
        try:
            shown = day_comes_first(texts)
        except ValueError as reason:
            raise InputError(Problem(str(reason), file)) from None
        if shown is not None:
            return shown
        first = next(index for index, text in enumerate(texts) if is_ambiguous(text))
        message = (
            f"in '{texts[first]}' either number may be the day; "
            "say which with --day-first or --month-first"
        )
        rows = self._sheet.rows
        row = rows[first % len(rows)]  # the texts are the starts, and then the ends
        raise InputError(Problem(message, file, row))


def _since_new_year_s(time: datetime | None) -> float | None:
    if time is None:
        return None
    new_year = datetime(time.year, 1, 1)
    return (time.replace(tzinfo=None) - new_year).total_seconds()


def _between_s(start: datetime | None, end: datetime | None) -> float | None:
    if start is None or end is None:
        return None
    return (end - start).total_seconds()
