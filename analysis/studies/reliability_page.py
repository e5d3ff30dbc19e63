"""The page of the analytical expectation of the indices."""

from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.studies.page_parts import index_and_load_listings, index_cards, weak_spots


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


PAGE = Page(headline, charts, index_and_load_listings)
