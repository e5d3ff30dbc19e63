"""What a plan of automation shows."""

import pandas as pd

from gridheal.analysis.planning.wording import automation_lead, change_rows, device_rows
from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.report.style import BLUE, GREEN, chart, texts
from gridheal.analysis.report.wording import index_value, with_unit


def headline(summary: Summary) -> Headline:
    """The indices with the devices, beside those without them."""
    cards = [
        (
            index_value(summary["after"][index], index),
            f"{with_unit(index)}, from {index_value(before, index)}",
        )
        for index, before in summary["before"].items()
    ]
    return Headline(automation_lead(summary), cards)


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """The fall in the objective as more money is spent."""
    devices = tables["devices"]
    index = summary["objective"]
    figure = chart("Money spent", f"Fall in {with_unit(index)}", 420).add_scatter(
        x=[0, *devices["spent"]],
        y=[0, *(summary["before"][index] - devices[index])],
        text=["", *texts(f"{d['work']} {d['switch']}" for d in summary["devices"])],
        name="Analytical",
        mode="lines+markers",
        line={"color": BLUE},
    )
    if (change := summary["confirmation"].get(index)) and change["high"] is not None:
        figure.add_scatter(
            x=[summary["spent"]],
            y=[-change["mean"]],
            error_y={"type": "data", "array": [change["high"] - change["mean"]]},
            name="Monte Carlo, 95%",
            mode="markers",
            marker={"color": GREEN, "symbol": "diamond", "size": 9},
        )
    return {"benefit": ("Benefit against money spent", figure)}


def listings(summary: Summary, _: Tables) -> Listings:
    """The devices to buy, and the change that a study confirms."""
    rows = {"In the order of buying": device_rows(summary), "The change": change_rows(summary)}
    return {title: pd.DataFrame(found) for title, found in rows.items() if found}


PAGE = Page(headline, charts, listings)
