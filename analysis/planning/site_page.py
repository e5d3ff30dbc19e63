"""What a siting of generators shows."""

import pandas as pd

from gridheal.analysis.planning.reconfigure_page import loss_cards, voltage_profile
from gridheal.analysis.planning.wording import generator_rows, siting_lead
from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.report.style import BLUE, GREY, chart, texts
from gridheal.analysis.report.wording import number

_DRAWN = 15


def headline(summary: Summary) -> Headline:
    """The plan in a sentence, with its losses and its lowest voltage."""
    return Headline(siting_lead(summary), loss_cards(summary))


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """The best places, the voltage profile, and the progress of the search."""
    best = tables["alternatives"][:_DRAWN]
    progress = tables["convergence"]
    sites = chart("Buses", "Losses (kW)").add_bar(
        x=texts(best["buses"]),
        y=best["losses_kw"].tolist(),
        hovertext=texts(f"{sizes} kW" for sizes in best["sizes_kw"]),
        marker_color=BLUE,
    )
    line = {"color": GREY, "dash": "dash"}
    sites.add_hline(summary["losses_before_kw"], line=line, annotation_text="Without")
    convergence = chart("Evaluations", "Losses (kW)").add_scatter(
        x=progress["evaluations"].tolist(),
        y=progress["losses_kw"].tolist(),
        line={"color": BLUE, "shape": "hv"},
    )
    profile = voltage_profile(tables["voltages"], summary["limits"]["v_min_pu"])
    return {
        "sites": ("The best places", sites.update_xaxes(type="category")),
        "voltages": ("Voltage before and after", profile),
        "convergence": ("Convergence", convergence.update_xaxes(type="log")),
    }


def listings(summary: Summary, tables: Tables) -> Listings:
    """The generators of the plan, and the next best plans."""
    others = tables["alternatives"].set_axis(["Losses (kW)", "Buses", "Sizes (kW)"], axis=1)
    others["Losses (kW)"] = [number(kw, 3) for kw in others["Losses (kW)"]]
    return {"Generators": pd.DataFrame(generator_rows(summary)), "Alternatives": others}


PAGE = Page(headline, charts, listings)
