"""The charts of studies, comparisons and batches."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridheal.analysis.report.style import (
    BLUE,
    DASHES,
    PALE_BLUE,
    SERIES,
    VERMILION,
    chart,
    texts,
)
from gridheal.analysis.report.wording import with_meaning

_MOST_BARS = 15


def convergence(table: pd.DataFrame) -> go.Figure:
    """The mean SAIDI and its interval, as more and more years are simulated."""
    figure = chart("Years simulated", "Mean SAIDI (h a year)")
    years = table["years"].tolist()
    edge = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    figure.add_scatter(x=years, y=table["low"].tolist(), showlegend=False, **edge)
    figure.add_scatter(
        x=years,
        y=table["high"].tolist(),
        fill="tonexty",
        fillcolor=PALE_BLUE,
        name="95% interval",
        **edge,
    )
    figure.add_scatter(
        x=years, y=table["saidi_h"].tolist(), name="Mean", mode="lines", line_color=BLUE
    )
    top = 2.2 * float(np.nan_to_num(table["saidi_h"].iloc[-1]))
    return figure.update_xaxes(type="log", dtick=1).update_yaxes(range=[0, top] if top else None)


def distribution(bins: pd.DataFrame, index: str, summary: Mapping[str, Any]) -> go.Figure:
    """The histogram of an index over the years, with its mean, a bad year and its target."""
    bins = bins[bins["index"] == index]
    figure = chart(with_meaning(index), "Share of years (%)")
    middles = (bins["low"] + bins["high"]) / 2
    shares = 100 * bins["years"] / summary["years"]
    figure.add_bar(
        x=middles.tolist(), y=shares.tolist(), marker_color=BLUE, name="Years", showlegend=False
    )
    marks = {
        "Mean": summary["indices"][index]["mean"],
        "1 year in 20": summary["percentiles"][index]["p95"],
        "Target": summary["targets"].get(index, {}).get("target"),
    }
    for (name, value), dash in zip(marks.items(), DASHES, strict=False):
        if value is not None:
            line = {"color": VERMILION, "dash": dash, "width": 1.5}
            figure.add_scatter(
                x=[value] * 2, y=[0, float(shares.max())], name=name, mode="lines", line=line
            )
    return figure.update_layout(bargap=0.05)


def ranking(names: list[str], values: "pd.Series[float]", title: str) -> go.Figure:
    """A bar for each of the largest values, with the largest first."""
    order = np.argsort(-values.fillna(0).to_numpy(float), kind="stable")[:_MOST_BARS]
    figure = _rows([names[number] for number in order], title)
    figure.add_bar(
        x=values.iloc[order].tolist(),
        y=list(range(len(order))),
        orientation="h",
        marker_color=BLUE,
        hoverinfo="x",
    )
    return figure


def intervals(table: pd.DataFrame, index: str) -> go.Figure:
    """Each variant's mean, with its interval."""
    table = table[table["index"] == index].round(9)  # or rounding error would fill the axis
    figure = _rows(table["variant"].tolist(), with_meaning(index))
    figure.add_bar(
        x=table["mean"].tolist(),
        y=list(range(len(table))),
        orientation="h",
        error_x=_errors(table["mean"], table["low"], table["high"]),
        marker_color="#56B4E9",
        hoverinfo="x",
    )
    return figure


def sweep(cases: pd.DataFrame, keys: list[str], index: str) -> go.Figure:
    """An index against the first of the swept keys.

    Each combination of the other keys has a line. Contingencies are averaged.
    """
    cases = cases[cases["error"] == ""]
    figure = chart(texts(keys)[0], with_meaning(index))
    others = [key for key in ("scenario", *keys[1:]) if cases[key].nunique() > 1]
    numeric = pd.api.types.is_numeric_dtype(cases[keys[0]])
    columns = [name for name in (index, f"{index}_low", f"{index}_high") if name in cases]
    for number, (values, some) in enumerate(cases.groupby(others or ["error"], sort=False)):
        means = some.groupby(keys[0], sort=numeric)[columns].mean()
        figure.add_scatter(
            x=means.index.tolist() if numeric else texts(means.index),
            y=means[index].tolist(),
            error_y=_errors(*(means[name] for name in columns)) if len(columns) > 1 else None,
            mode="lines+markers" if numeric else "markers",
            name=", ".join(texts(values)),
            line={"color": SERIES[number % len(SERIES)], "dash": DASHES[number % len(DASHES)]},
            marker={"symbol": number % 20, "size": 9},
            showlegend=bool(others),
        )
    figure.update_yaxes(rangemode="tozero")
    return figure.update_xaxes(type="linear" if numeric else "category")


def yearly(by_year: pd.DataFrame, index: str) -> go.Figure:
    """A bar for each calendar year."""
    figure = chart("Year", with_meaning(index))
    figure.add_bar(x=by_year["year"].tolist(), y=by_year[index].tolist(), marker_color=BLUE)
    return figure.update_xaxes(type="category")


def _rows(names: list[str], title: str) -> go.Figure:
    figure = chart(title, "", 110 + 24 * max(len(names), 3))
    labels = texts(name if len(name) < 28 else f"{name[:26]}…" for name in names)
    return figure.update_yaxes(
        tickvals=list(range(len(names))), ticktext=labels, autorange="reversed", zeroline=False
    )


def _errors(
    mean: "pd.Series[float]", low: "pd.Series[float]", high: "pd.Series[float]"
) -> dict[str, Any]:
    return {
        "array": (high - mean).tolist(),
        "arrayminus": (mean - low).tolist(),
        "color": "#1c2733",
    }
