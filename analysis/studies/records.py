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
from gridheal.analysis.indices.totals import (
    CUSTOMER_SHARES,
    by_period,
    cells_of,
    indices_from,
    shares,
    sums_per,
)
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import IndexTable, Result, Table, index_table
from gridheal.scenarios.files.scenario_file import nested
from gridheal.scenarios.records.outages import Records, read_records
from gridheal.scenarios.setup.checking import check_settings, key_name
from gridheal.scenarios.setup.settings import INDIVIDUAL_INDICES, Settings
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem


class IndicesResult(Result):
    """The indices of a utility's outage records.

    `indices` are the mean of the calendar years in `by_year`.
    """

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
    too_many = table.index[table["customers"] > customers]
    if too_many.size:
        message = f"is more than the {customers:,} customers served"
        raise InputError(Problem(message, records.file, int(too_many[0]), "customers"))

    years = range(table["year"].min(), table["year"].max() + 1)
    rows = _interruptions(records, years[0], settings)
    threshold = Threshold()
    threshold.add(daily_saidi_h(rows, served)[0])
    threshold_h = settings.indices.major_event_saidi_h or threshold.saidi_h()
    ordinary, major_days = on_ordinary_days(rows, served, threshold_h)

    unknown = _unknown_totals(records, kva, settings)

    def totals_of(some: Interruptions) -> pd.DataFrame:
        totals = by_period(some, len(years), served, settings.indices)
        return pd.DataFrame(totals).drop(columns=unknown)

    totals = totals_of(rows)
    by_year = _by_year(totals, years)
    means = _means(totals, years)
    loads = _loads(rows, records, years[0], settings)
    duration_s = rows.end_s - rows.start_s
    sustained_customers = rows.customers * is_sustained(duration_s)
    summary = {
        "scenario": Path(records.file).name,
        "records": len(table),
        "customers": customers,
        "years": len(years),
        "customer_interruptions": sustained_customers.sum(),
        "customer_minutes": sustained_customers @ duration_s / 60,
        "indices": means,
        "major_events": {
            "threshold_saidi_h": threshold_h,
            "days_per_year": major_days / len(years),
        },
        "indices_without_major_events": _means(totals_of(ordinary), years),
        "targets": _chances_of_exceeding(settings.targets, by_year, loads, customers),
        "warnings": issued(records.warnings),
    }
    tables = {
        "indices": index_table(means).reset_index(),
        "by_year": by_year.reset_index(),
        "loads": loads,
        "causes": _causes(rows, records, served, len(years)),
    }
    return IndicesResult(summary, tables)


def _unknown_totals(records: Records, kva: float | None, settings: Settings) -> list[str]:
    """The totals that need something that was not given."""
    unknown: list[str] = []
    if "load" not in records.table:  # one customer's interruptions cannot be told from another's
        unknown += CUSTOMER_SHARES
    if "kva" not in records.table or kva is None:
        unknown += sums_per("kva")
    if "ens_kwh" not in records.table:
        unknown.append("ens_kwh")
    if not settings.costs:
        unknown.append("cost")
    return unknown


def _hours_in(year: int) -> float:
    days = 366 if year > 0 and isleap(year) else 365
    return 24.0 * days


def _by_year(totals: pd.DataFrame, years: range) -> pd.DataFrame:
    rows = []
    for year, of_year in zip(years, totals.to_dict("records"), strict=True):
        rows.append(indices_from(of_year, _hours_in(year)))  # type: ignore[arg-type]
    return pd.DataFrame(rows, pd.Index(years, name="year"))


def _means(totals: pd.DataFrame, years: range) -> dict[str, dict[str, float]]:
    mean_h = float(np.mean([_hours_in(year) for year in years]))
    means = indices_from(totals.mean().to_dict(), mean_h)  # type: ignore[arg-type]
    return {name: {"mean": mean} for name, mean in means.items()}


def _chances_of_exceeding(
    targets: Mapping[str, float], by_year: pd.DataFrame, loads: pd.DataFrame, customers: int
) -> dict[str, dict[str, Any]]:
    """Each target, with the share of the years, or of customers' years, that were above it."""
    found = {}
    for name, target in targets.items():
        chance = None
        if name in by_year:
            chance = exceeds(by_year[name].to_numpy(), target).mean()
        elif name in loads:
            customer_years = loads[f"{name}_exceeded"] @ loads["customers"]
            chance = customer_years / customers / len(by_year)
        found[name] = {"target": target, "chance_exceeded": chance}
    return found


def _causes(rows: Interruptions, records: Records, served: Served, years: int) -> pd.DataFrame:
    """Each cause's part of the yearly SAIFI and SAIDI."""
    names, cause = np.unique(records.table["cause"].to_numpy(str), return_inverse=True)
    share = shares(rows, served)
    columns = {"cause": names.tolist()}
    for index in ("saifi", "saidi_h"):
        columns[index] = sum_by(cause, share[index], len(names)) / years
    return pd.DataFrame(columns)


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

    def optional(column: str) -> Array:
        return table[column].to_numpy() if column in table else nothing

    kw = optional("kw")
    ens_kwh = optional("ens_kwh")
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
        kva=optional("kva"),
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
