"""What a front of losses against reliability shows."""

import pandas as pd

from gridheal.analysis.planning.wording import front_lead, front_rows
from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.report.style import BLUE, GREEN, GREY, chart, texts
from gridheal.analysis.report.wording import index_value, number


def headline(summary: Summary) -> Headline:
    """The chosen state's losses and indices, beside those of the present state."""
    present = summary["present"]
    cards = [
        (number(summary["losses_kw"], 2), f"kW of losses, from {number(present['losses_kw'], 2)}")
    ]
    for index, label in (("saidi_h", "h of SAIDI"), ("saifi", "SAIFI"), ("ens_kwh", "kWh of ENS")):
        after, before = (index_value(figures[index], index) for figures in (summary, present))
        cards.append((after, f"{label}, from {before}"))
    opened = f"Open switches of the chosen state: {', '.join(summary['open']) or 'none'}"
    return Headline(front_lead(summary), cards, [opened])


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """The front, with the chosen state and the present one."""
    front = tables["front"]
    priced = summary["cost"] is not None
    along, label = ("cost", "Cost a year") if priced else ("losses_kw", "Losses (kW)")
    figure = chart(label, "SAIDI (h a year)", 420).add_scatter(
        x=front[along].tolist(),
        y=front["saidi_h"].tolist(),
        text=texts(front["open"]),
        name="Front",
        mode="lines+markers",
        line={"color": BLUE, "shape": "hv"},
    )
    for name, state, colour, symbol, outline in (
        ("Chosen", summary, GREEN, "circle-open", 2),
        ("Present", summary["present"], GREY, "diamond", 0),
    ):
        marker = {
            "color": colour,
            "symbol": symbol,
            "size": 14,
            "line": {"width": outline},
        }
        figure.add_scatter(
            x=[state[along]], y=[state["saidi_h"]], name=name, mode="markers", marker=marker
        )
    return {"front": (f"{'Cost' if priced else 'Losses'} against reliability", figure)}


def listings(summary: Summary, _: Tables) -> Listings:
    """The states on the front."""
    return {"The front": pd.DataFrame(front_rows(summary))}


PAGE = Page(headline, charts, listings)
