"""The page of the analytical expectation of the indices."""

from gridheal.analysis.report.listings import worst_loads
from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.studies.page_parts import index_cards, index_listings, weak_spots


def headline(summary: Summary) -> Headline:
    """The main indices, and what the method leaves out."""
    lead = (
        f"Expected yearly figures under policy {summary['policy']}, "
        f"from {summary['cases']:,} single failures."
    )
    notes = [f"Left out: {note}" for note in summary["left_out"]]
    return Headline(lead, index_cards(summary), notes)


def charts(_: Summary, tables: Tables, simulation: LazySimulation) -> Charts:
    """Where the network is weak."""
    return weak_spots(tables, simulation)


def listings(summary: Summary, tables: Tables) -> Listings:
    """The indices, their breakdowns, and the worst served loads."""
    return index_listings(summary, tables) | worst_loads(tables)


PAGE = Page(headline, charts, listings)
