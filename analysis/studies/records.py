"""The indices of a utility's own outage records."""

from calendar import isleap
from collections.abc import Mapping
from math import nan
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.indices.interruptions import (
    Interruptions,
    Served,
    exceeds,
    is_sustained,
    sum_by,
)
from gridheal.analysis.indices.major_events import Threshold, daily_saidi_h, on_ordinary_days
from gridheal.analysis.indices.totals import by_period, cells_of, indices_from, shares
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import IndexTable, Result, Table, index_table
from gridheal.scenarios.files.scenario_file import nested
from gridheal.scenarios.records.outages import Records, read_records
from gridheal.scenarios.setup.checking import check_settings, key_name
from gridheal.scenarios.setup.settings import INDIVIDUAL_INDICES, Settings
from gridheal.simulator.errors import InputError, Problem

_NEEDS = {
    "load": ("interrupted", "cemi", "celid_s", "celid_t"),
    "kva": ("asifi", "asidi_h"),
    "ens_kwh": ("ens_kwh",),
}


class IndicesResult(Result):
    """`indices` are the mean of the calendar years in `by_year`."""

    kind = "indices"
    by_year = Table()
    loads = Table()
    causes = Table()
    indices = IndexTable()
    indices_without_major_events = IndexTable()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.studies.records_page import PAGE

        return PAGE


def indices(
    outages: str | PathLike[str] | pd.DataFrame,
    customers: int,
    *,
    kva: float | None = None,
    day_first: bool | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> IndicesResult:
    """Compute the indices from outage records.

    `customers` and `kva` are all that are served. `day_first` says how to read 01/02/2024.

    `overrides` may hold a scenario's keys under `indices`, `targets` and `costs`.
    """
    settings = _settings(customers, kva, overrides or {})
    records = read_records(outages, day_first)
    table = records.table
    served = Served(customers, kva or nan)
    if (over := table.index[table["customers"] > customers]).size:
        message = f"is more than the {customers:,} customers served"
        raise InputError(Problem(message, records.file, int(over[0]), "customers"))
    years = range(table["year"].min(), table["year"].max() + 1)
    hours = [24.0 * (365 + (year > 0 and isleap(year))) for year in years]
    rows = _interruptions(records, years[0], settings)
    unknown = {name for need, names in _NEEDS.items() if need not in table for name in names}
    unknown |= {*_NEEDS["kva"] * (kva is None), *["cost"] * (not settings.costs)}

    def yearly(some: Interruptions) -> tuple[pd.DataFrame, dict[str, dict[str, float]]]:
        totals = pd.DataFrame(by_period(some, len(years), served, settings.indices))
        totals = totals.drop(columns=list(unknown))
        each = map(indices_from, totals.to_dict("records"), hours)  # type: ignore[arg-type]
        means = indices_from(totals.mean().to_dict(), float(np.mean(hours)))  # type: ignore[arg-type]
        return pd.DataFrame(each, pd.Index(years, name="year")), {
            n: {"mean": m} for n, m in means.items()
        }

    threshold = Threshold()
    threshold.add(daily_saidi_h(rows, served)[0])
    threshold_h = settings.indices.major_event_saidi_h or threshold.saidi_h()
    ordinary, major_days = on_ordinary_days(rows, served, threshold_h)
    (by_year, means) = yearly(rows)
    without = yearly(ordinary)[1]
    loads = _loads(rows, records, years[0], settings)
    chances = {
        n: exceeds(by_year[n].to_numpy(), t).mean()
        for n, t in settings.targets.items()
        if n in by_year
    }
    for name in settings.targets.keys() & set(loads):
        chances.setdefault(
            name, (loads[f"{name}_exceeded"] @ loads["customers"]) / customers / len(years)
        )
    duration_s = rows.end_s - rows.start_s
    counting = rows.customers * is_sustained(duration_s)
    summary = {
        "scenario": Path(records.file).name,
        "records": len(table),
        "customers": customers,
        "years": len(years),
        "customer_interruptions": counting.sum(),
        "customer_minutes": counting @ duration_s / 60,
        "indices": means,
        "major_events": {
            "threshold_saidi_h": threshold_h,
            "days_per_year": major_days / len(years),
        },
        "indices_without_major_events": without,
        "targets": {
            n: {"target": t, "chance_exceeded": chances.get(n)} for n, t in settings.targets.items()
        },
        "warnings": issued(records.warnings),
    }
    names, cause = np.unique(table["cause"].to_numpy(str), return_inverse=True)
    each = shares(rows, served)
    parts = {
        name: sum_by(cause, each[name], len(names)) / len(years) for name in ("saifi", "saidi_h")
    }
    tables = {
        "indices": index_table(means).reset_index(),
        "by_year": by_year.reset_index(),
        "loads": loads,
        "causes": pd.DataFrame({"cause": names.tolist(), **parts}),
    }
    return IndicesResult(summary, tables)


def _settings(customers: int, kva: float | None, overrides: Mapping[str, Any]) -> Settings:
    arguments = Arguments()
    arguments.whole("customers", customers, 1)
    if kva is not None and not kva > 0:
        arguments.complain("kva", f"must be above 0, but is {kva}")
    keys = nested(overrides)
    for key in keys.keys() - {"indices", "targets", "costs"}:
        arguments.complain(key, "only keys under indices, targets and costs apply to records")
    settings, complaints = check_settings(keys, lambda _: None)
    for place, message in complaints:
        arguments.complain(key_name(place), message)
    if arguments.problems or settings is None:
        raise InputError(*arguments.problems)
    return settings


def _interruptions(records: Records, first_year: int, settings: Settings) -> Interruptions:
    table = records.table
    nothing = np.zeros(len(records.table))
    kva, kw, ens_kwh = (
        table[n].to_numpy() if n in table else nothing for n in ("kva", "kw", "ens_kwh")
    )
    prices = [settings.cost_of(sector) for sector in table["sector"]]
    if settings.costs and not (all(prices) and "kw" in table):
        message = "costs need a kw column, and a cost for every sector or else a default one"
        raise InputError(Problem(message, records.file))
    per_kw, per_kwh = np.array([(c.per_kw, c.per_kwh) if c else (0, 0) for c in prices]).T
    return Interruptions(
        period=table["year"].to_numpy() - first_year,
        unit=pd.factorize(table["load"])[0] if "load" in table else np.arange(len(table)),
        start_s=table["start_s"].to_numpy(),
        end_s=table["end_s"].to_numpy(),
        openings=nothing + 1,
        customers=table["customers"].to_numpy(),
        kva=kva,
        ens_kwh=ens_kwh,
        cost=per_kw * kw + per_kwh * ens_kwh,
    )


def _loads(
    rows: Interruptions, records: Records, first_year: int, settings: Settings
) -> pd.DataFrame:
    """Each load in each year in which it was interrupted."""
    if "load" not in records.table:
        return pd.DataFrame(columns=["year", "load", "customers"])
    cells = cells_of(rows)
    names = pd.unique(records.table["load"])
    columns = {
        "year": cells.period + first_year,
        "load": names[cells.unit],
        "customers": cells.customers,
    }
    for name in INDIVIDUAL_INDICES:
        columns[name] = cells.figures[name]
        if name in settings.targets:
            columns[f"{name}_exceeded"] = exceeds(cells.figures[name], settings.targets[name])
    return pd.DataFrame(columns)
