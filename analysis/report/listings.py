"""A result's tables as a page lists them, with headings for people and every cell as text."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from gridheal.analysis.indices.definitions import DEFINITIONS
from gridheal.analysis.report.page import Listings, Tables
from gridheal.analysis.report.wording import (
    BLOCKED_BY,
    blocking_rows,
    index_value,
    with_interval,
    with_meaning,
    with_unit,
)

_MOST_ROWS = 100
_MOST_BLOCKING = 20


def listing(title: str, table: pd.DataFrame, worst_by: str | None = None) -> Listings:
    """The first rows of a table, or the rows with the highest values in the column `worst_by`."""
    if len(table) > _MOST_ROWS:
        title += f" ({_MOST_ROWS} of {len(table):,})"
    if worst_by:
        table = table.sort_values(worst_by, ascending=False, kind="stable")
    table = table[:_MOST_ROWS]

    columns = {}
    for name in map(str, table):
        if name in DEFINITIONS:
            columns[with_unit(name)] = [index_value(value, name) for value in table[name]]
        else:
            columns[_heading(name)] = [_cell(value) for value in table[name]]
    return {title: pd.DataFrame(columns)}


def worst_loads(tables: Tables) -> Listings:
    """The loads that are without supply for longest."""
    columns = ["load", "feeder", "customers", "saifi", "saidi_h", "ens_kwh"]
    return listing("Loads", tables["loads"][columns], worst_by="saidi_h")


def blocking_elements(tables: Tables, yearly: bool) -> Listings:
    """The elements that keep most healthy load dark, if there are any."""
    if "blocked_by" not in tables or tables["blocked_by"].empty:
        return {}
    rows = blocking_rows(tables["blocked_by"].to_dict("records"), yearly)
    title = BLOCKED_BY
    if len(rows) > _MOST_BLOCKING:
        title += f" ({_MOST_BLOCKING} of {len(rows):,})"
    return {title: pd.DataFrame(rows[:_MOST_BLOCKING])}


def index_listing(
    indices: Iterable[str], estimates: Mapping[str, Mapping[str, Any]], sign: str = ""
) -> pd.DataFrame:
    """A row for each index, and a column for each set of estimates, under its heading."""
    names = list(indices)
    columns = {"Index": [with_meaning(name) for name in names]}
    for heading, by_index in estimates.items():
        columns[heading] = [with_interval(by_index.get(name), name, sign) for name in names]
    return pd.DataFrame(columns)


def _heading(column: str) -> str:
    is_scenario_key = "." in column
    if is_scenario_key:
        return column
    return column.replace("_", " ").capitalize()


def _cell(value: Any) -> str:
    return "" if pd.isna(value) else str(value)
