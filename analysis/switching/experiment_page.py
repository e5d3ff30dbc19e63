"""What an experiment shows: its headline, its charts and its tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.report.style import DASHES, SERIES, chart
from gridheal.analysis.switching.experiment_wording import QUANTITIES, lead, notes, with_spread

_POINTS = 120
_EFFORTS = ("search_s", "evaluations")  # these span decades


def headline(summary: Summary) -> Headline:
    """The fitness that each method reaches with all switches free."""
    cards = [
        (with_spread(row, "fitness"), f"fitness of {row['method']}, with all switches free")
        for row in summary["statistics"]
        if row["level"] == "all"
    ]
    return Headline(lead(summary), cards, notes(summary))


def charts(summary: Summary, tables: Tables, simulation: LazySimulation) -> Charts:
    """Each quantity by level or by method, and the progress of each method."""
    by_level = tables["runs"]["level"].nunique() > 1
    found = {}
    for quantity, (label, _) in QUANTITIES.items():
        if by_level:
            title = f"{label} by level"
            figure = _by_level(tables["statistics"], quantity)
        else:
            title = f"{label} by method"
            figure = _by_method(tables["runs"], quantity)
        if quantity in _EFFORTS:
            figure.update_yaxes(type="log")
        found[quantity] = title, figure
    found["convergence"] = "Convergence with all switches free", _convergence(tables)
    return found


def listings(summary: Summary, tables: Tables) -> Listings:
    """The mean and standard deviation of each quantity."""
    rows = [
        {"Level": row["level"], "Method": row["method"]}
        | {label: with_spread(row, quantity) for quantity, (label, _) in QUANTITIES.items()}
        for row in summary["statistics"]
    ]
    return {"Means and standard deviations": pd.DataFrame(rows)}


def _line(number: int) -> Mapping[str, Any]:
    return {"color": SERIES[number], "dash": DASHES[number % len(DASHES)]}


def _by_level(statistics: pd.DataFrame, quantity: str) -> go.Figure:
    figure = chart("Highest switch level", QUANTITIES[quantity][0])
    for number, (method, rows) in enumerate(statistics.groupby("method", sort=False)):
        figure.add_scatter(
            x=rows["level"].tolist(),
            y=rows[f"{quantity}_mean"].tolist(),
            error_y={"array": rows[f"{quantity}_std"].fillna(0).tolist(), "thickness": 1},
            name=method,
            mode="lines+markers",
            line=_line(number),
        )
    return figure.update_xaxes(type="category")


def _by_method(runs: pd.DataFrame, quantity: str) -> go.Figure:
    figure = chart("Method", QUANTITIES[quantity][0])
    for number, (method, rows) in enumerate(runs.groupby("method", sort=False)):
        figure.add_box(
            y=rows[quantity].tolist(), name=method, boxpoints="all", marker_color=SERIES[number]
        )
    return figure.update_layout(showlegend=False)


def _convergence(tables: Tables) -> go.Figure:
    figure = chart("Evaluations", "Mean fitness of the best plan so far")
    runs, trails = (tables[name].query("level == 'all'") for name in ("runs", "convergence"))
    for number, (method, rows) in enumerate(trails.groupby("method", sort=False)):
        # From when every seed has a plan, until the last has stopped.
        first = rows.groupby("seed")["evaluations"].min().max()
        last = runs["evaluations"][runs["method"] == method].max()
        used = np.unique(np.geomspace(first, last, _POINTS).round())
        best = [
            trail["fitness"].to_numpy()[np.searchsorted(trail["evaluations"], used, "right") - 1]
            for _, trail in rows.groupby("seed")
        ]
        figure.add_scatter(
            x=used.tolist(),
            y=np.mean(best, axis=0).tolist(),
            name=method,
            mode="lines",
            line={"shape": "hv", **_line(number)},
        )
    return figure.update_xaxes(type="log")


PAGE = Page(headline, charts, listings)
