"""What each kind of result shows: its headline, its charts and its tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go

from gridheal.analysis.report.wording import (
    HEADLINE,
    INDEX_LABELS,
    duration,
    index_value,
    number,
    target_lines,
    with_interval,
    with_unit,
)
from gridheal.analysis.runs import figures as run_figures
from gridheal.analysis.studies import figures as draw
from gridheal.scenarios.setup.simulation import Simulation

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]

_MOST_ROWS = 100
_CHARTED = ("saidi_h", "saifi", "ens_kwh", "cost")


class Headline(NamedTuple):
    lead: str
    cards: list[tuple[str, str]]  # a figure, and what it is
    notes: Sequence[str] = ()


def headline(summary: Summary) -> Headline:
    kind = summary["kind"]
    if kind == "run":
        restored_s = summary["time_to_restore_s"]
        longest_s = summary["longest_outage_s"]
        cards = [
            (
                number(summary["customers_affected"], 0),
                f"of {summary['customers']:,} customers affected",
            ),
            (
                "None" if restored_s is None else duration(restored_s),
                "restored before the repair"
                if restored_s is None
                else "at most to restore by switching",
            ),
            (duration(longest_s or 0), "the longest outage"),
            (number(summary["customer_minutes"], 0), "customer-minutes out"),
            (number(summary["indices"]["ens_kwh"], 0), "kWh not supplied (ENS)"),
        ]
        what = f"{summary['faults']:,} fault(s) in {summary['duration_h']:,.1f} h"
        return Headline(f"{what} on {summary['network']}, under policy {summary['policy']}.", cards)
    if kind == "batch":
        return Headline(
            f"{len(summary['cases']):,} case(s), of which {summary['failed']} failed.", []
        )
    if kind == "comparison":
        lead = (
            f"{summary['years']:,} years of each variant, on the same faults. "
            "Cards give the change in SAIDI (h a year)"
        )
        cards = [
            (with_interval(d["saidi_h"], "saidi_h", "+"), name)
            for name, d in summary["differences"].items()
        ]
        return Headline(
            f"{lead} against {summary['baseline']}, with its paired 95% interval.", cards
        )
    found = summary["indices"]
    cards = [
        (with_interval(found[i], i), ", ".join(INDEX_LABELS[i]))
        for i in HEADLINE[:-1]
        if i in found
    ]
    if kind == "reliability":
        lead = (
            f"Expected yearly figures under policy {summary['policy']}, "
            f"from {summary['cases']:,} single failures."
        )
        return Headline(lead, cards, [f"Left out: {note}" for note in summary["left_out"]])
    lead = f"Yearly means of {summary['years']} calendar year(s) of outage records."
    if kind == "study":
        lead = (
            f"Yearly means, with 95% intervals, from {summary['faults']:,} faults in "
            f"{summary['years']:,} simulated years of {summary['network']} "
            f"under policy {summary['policy']}."
        )
    return Headline(lead, cards, target_lines(summary["targets"]))


def charts(
    summary: Summary, tables: Tables, simulation: Callable[[], Simulation]
) -> dict[str, tuple[str, go.Figure]]:
    """By name, each with its title."""
    kind = summary["kind"]
    found = {}
    if kind == "run":
        found["timeline"] = "Timeline", run_figures.timeline(summary, tables, stretch=False)
        found["timeline_stretched"] = (
            "Timeline",
            run_figures.timeline(summary, tables, stretch=True),
        )
        if len(tables["messages"]):
            found["messages"] = "Messages", run_figures.sequence(tables["messages"])
    if kind == "study":
        found["convergence"] = "Convergence", draw.convergence(tables["convergence"])
        for index in filter(summary["percentiles"].__contains__, _CHARTED):
            figure = draw.distribution(tables["distribution"], index, summary)
            found[f"distribution_{index}"] = f"{INDEX_LABELS[index][0]} from year to year", figure
    if kind in ("study", "reliability"):
        worst = tables["components"]
        names = (worst["component_type"] + " " + worst["component"]).tolist()
        index = "cost" if "cost" in worst else "saidi_h"
        found["components"] = (
            f"The components that add most to {INDEX_LABELS[index][0]}",
            draw.ranking(names, worst[index], draw.axis_title(index)),
        )
    if kind in ("run", "study", "reliability"):
        unit = "h" if kind == "run" else "h a year"
        found["network"] = (
            "Hours without supply",
            draw.hours_lost(simulation().model, tables["loads"], unit),
        )
    for index in _CHARTED:
        label = INDEX_LABELS[index][0]
        title = draw.axis_title(index)
        if kind == "comparison" and index in set(tables["differences"]["index"]):
            found[index] = f"{label} side by side", draw.intervals(tables["indices"], index, title)
            change = draw.intervals(tables["differences"], index, title)
            found[f"difference_{index}"] = f"{label} against {summary['baseline']}", change
        elif kind == "indices" and index in tables["by_year"]:
            found[index] = f"{label} by year", draw.yearly(tables["by_year"], index)
        elif kind == "batch" and index in (cases := tables["cases"]):
            if summary["varied"]:
                found[f"sweep_{index}"] = (
                    f"{label} over the sweep",
                    draw.sweep(cases, summary["varied"], index),
                )
            if "branch" in cases or not summary["varied"]:
                keys = [k for k in _case_keys(summary, cases) if cases[k].nunique() > 1] or [
                    "scenario"
                ]
                names = [
                    ", ".join(filter(None, row))
                    for row in cases[keys].fillna("").astype(str).to_numpy()
                ]
                found[f"worst_{index}"] = (
                    f"The worst cases by {label}",
                    draw.ranking(names, cases[index], title),
                )
    return found


def listings(summary: Summary, tables: Tables) -> dict[str, pd.DataFrame]:
    """By title, with every cell as text."""
    kind = summary["kind"]
    found = {}
    if kind == "batch":
        cases = tables["cases"]
        # A run's ASAI is over its own length, which differs from case to case.
        shown = [i for i in HEADLINE if i in cases and (i != "asai" or summary["years"])]
        columns = [*_case_keys(summary, cases), *shown, *["error"] * bool(summary["failed"])]
        return _listing("Cases", cases[columns], None)
    if kind == "comparison":
        indices = next(iter(summary["indices"].values()))
        sides = {name: (each, "") for name, each in summary["indices"].items()}
        changes = {name: (each, "+") for name, each in summary["differences"].items()}
        return {
            "Indices": _index_listing(indices, sides),
            f"Against {summary['baseline']}": _index_listing(indices, changes),
        }
    if kind != "run":
        sides = {"Yearly mean": (summary["indices"], "")}
        if "major_events" in summary:
            days = summary["major_events"]["days_per_year"]
            sides[f"Without major event days ({days:.2g} a year)"] = (
                summary["indices_without_major_events"],
                "",
            )
        found["Indices"] = _index_listing(summary["indices"], sides)
        for name in ("feeders", "causes", "sectors"):
            if name in tables and len(tables[name]) > 1:
                found |= _listing(name.capitalize(), tables[name], "saidi_h")
    if kind != "indices":
        found |= _listing(
            "Loads",
            tables["loads"][["load", "feeder", "customers", "saifi", "saidi_h", "ens_kwh"]],
            "saidi_h",
        )
    return found


def _case_keys(summary: Summary, cases: pd.DataFrame) -> list[str]:
    keys = ("scenario", *summary["varied"], "branch", "second_branch")
    return [key for key in keys if key in cases and (cases[key].fillna("") != "").any()]


def _index_listing(
    indices: Mapping[str, Any], sides: Mapping[str, tuple[Any, str]]
) -> pd.DataFrame:
    columns = {
        name: [with_interval(each.get(i), i, sign) for i in indices]
        for name, (each, sign) in sides.items()
    }
    return pd.DataFrame({"Index": [draw.axis_title(index) for index in indices], **columns})


def _listing(title: str, table: pd.DataFrame, worst_by: str | None) -> dict[str, pd.DataFrame]:
    if len(table) > _MOST_ROWS:
        title += f" ({_MOST_ROWS} of {len(table):,})"
    table = (table.sort_values(worst_by, ascending=False, kind="stable") if worst_by else table)[
        :_MOST_ROWS
    ]
    columns = {}
    for name in map(str, table):
        if name in INDEX_LABELS:
            columns[with_unit(name)] = [index_value(value, name) for value in table[name]]
        else:
            columns[name.replace("_", " ").capitalize() if "." not in name else name] = [
                "" if pd.isna(v) else str(v) for v in table[name]
            ]
    return {title: pd.DataFrame(columns)}
