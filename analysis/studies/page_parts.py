"""What the pages of yearly indices share, whether the years are simulated, expected or recorded."""

from gridheal.analysis.indices.definitions import DEFINITIONS
from gridheal.analysis.report.listings import index_listing, listing, worst_loads
from gridheal.analysis.report.network_map import hours_lost
from gridheal.analysis.report.page import (
    Card,
    Charts,
    LazySimulation,
    Listings,
    Summary,
    Tables,
)
from gridheal.analysis.report.wording import label, with_interval, with_meaning
from gridheal.analysis.studies import figures

CHARTED = ("saidi_h", "saifi", "ens_kwh", "cost")
_ON_CARDS = ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "cost")


def index_cards(summary: Summary) -> list[Card]:
    """A card for each of the main indices."""
    cards = []
    for name in _ON_CARDS:
        if name in summary["indices"]:
            index = DEFINITIONS[name]
            value = with_interval(summary["indices"][name], name)
            cards.append((value, f"{index.label}, {index.meaning}"))
    return cards


def weak_spots(tables: Tables, simulation: LazySimulation) -> Charts:
    """The components that do most harm, and the map of the loads that suffer it."""
    components = tables["components"]
    names = components["component_type"] + " " + components["component"]
    index = "cost" if "cost" in components else "saidi_h"
    ranking = figures.ranking(names.tolist(), components[index], with_meaning(index))
    return {
        "components": (f"The components that add most to {label(index)}", ranking),
        "network": hours_lost(simulation().model, tables["loads"], unit="h a year"),
    }


def index_listings(summary: Summary, tables: Tables) -> Listings:
    """All the indices, and then the main ones by feeder, by cause and by sector."""
    estimates = {"Yearly mean": summary["indices"]}
    if "major_events" in summary:
        days = summary["major_events"]["days_per_year"]
        heading = f"Without major event days ({days:.2g} a year)"
        estimates[heading] = summary["indices_without_major_events"]

    found = {"Indices": index_listing(summary["indices"], estimates)}
    for name in ("feeders", "causes", "sectors"):
        if name in tables and len(tables[name]) > 1:
            found |= listing(name.capitalize(), tables[name], worst_by="saidi_h")
    return found


def index_and_load_listings(summary: Summary, tables: Tables) -> Listings:
    """The indices, their breakdowns, and the worst served loads."""
    return index_listings(summary, tables) | worst_loads(tables)
