"""What a reconfiguration shows."""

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
from gridheal.analysis.report.style import BLUE, GREY, VERMILION, chart, texts
from gridheal.analysis.report.wording import certainty, number


def loss_cards(summary: Summary) -> list[tuple[str, str]]:
    """The cards for the losses and for the lowest voltage."""
    before_kw = summary["losses_before_kw"]
    before_pu = summary["v_min_before_pu"]
    return [
        (number(summary["losses_kw"], 2), f"kW of losses, from {number(before_kw, 2)}"),
        (number(summary["v_min_pu"], 4), f"pu at the lowest, from {number(before_pu, 4)}"),
    ]


def headline(summary: Summary) -> Headline:
    """The losses and the lowest voltage, before and after."""
    cards = [*loss_cards(summary), (str(summary["operations"]), "switching operations")]
    if summary["load_levels"]:
        before_kwh = number(summary["energy_before_kwh"], 0)
        cards.append((number(summary["energy_kwh"], 0), f"kWh lost, from {before_kwh}"))
    lead = f"The lowest losses by the method {summary['method']}: {certainty(summary)}."
    return Headline(lead, cards, [f"Open switches: {', '.join(summary['open']) or 'none'}"])


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """The voltage profile, and the progress of the search."""
    profile = voltage_profile(tables["voltages"], summary["limits"]["v_min_pu"])
    return {
        "voltages": ("Voltage before and after", profile),
        "convergence": ("Convergence", _convergence(tables["convergence"])),
    }


def listings(_: Summary, tables: Tables) -> Listings:
    """The switching steps that lead to the new state."""
    steps = tables["steps"].rename(columns=str.capitalize)
    steps.insert(0, "Step", [str(n + 1) for n in range(len(steps))])
    return {"Switching steps": steps} if len(steps) else {}


def voltage_profile(voltages: pd.DataFrame, floor_pu: float) -> go.Figure:
    """Each bus's voltage before and after, with the lower limit if it is near."""
    figure = chart("Bus", "Voltage (pu)")
    buses = texts(voltages["bus"])
    for name, colour, dash in (("before", GREY, "dash"), ("after", BLUE, "solid")):
        line = {"color": colour, "dash": dash}
        values = voltages[f"{name}_pu"].tolist()
        figure.add_scatter(x=buses, y=values, name=name.capitalize(), mode="lines", line=line)
    if floor_pu > voltages[["before_pu", "after_pu"]].min().min() - 0.03:
        line = {"color": VERMILION, "dash": "dot"}
        ends = [buses[0], buses[-1]]
        figure.add_scatter(x=ends, y=[floor_pu] * 2, name="Limit", mode="lines", line=line)
    return figure.update_xaxes(type="category", nticks=20)


def _convergence(table: pd.DataFrame) -> go.Figure:
    """A solver's work is not counted in evaluations, so a bound is drawn against time."""
    bounded = table["lower_bound_kw"].count() > 1
    along = table["time_s" if bounded else "evaluations"].tolist()
    figure = chart("Time (s)" if bounded else "Evaluations", "Losses (kW)")
    for column, name, colour in (("losses_kw", "Best", BLUE), ("lower_bound_kw", "Bound", GREY)):
        if table[column].count():
            line = {"color": colour, "shape": "hv"}
            figure.add_scatter(x=along, y=table[column].tolist(), name=name, line=line)
    return figure.update_xaxes(type="linear" if bounded else "log")


PAGE = Page(headline, charts, listings)
