"""The page of a Monte Carlo study."""

from gridheal.analysis.report.listings import blocking_elements, worst_loads
from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
    Listings,
    Page,
    Summary,
    Tables,
)
from gridheal.analysis.report.wording import (
    label,
    target_lines,
)
from gridheal.analysis.studies import figures
from gridheal.analysis.studies.page_parts import (
    CHARTED,
    index_cards,
    index_listings,
    weak_spots,
)


def headline(summary: Summary) -> Headline:
    """The main indices, and how often each target is exceeded."""
    lead = (
        f"Yearly means, with 95% intervals, from {summary['faults']:,} faults in "
        f"{summary['years']:,} simulated years of {summary['network']} "
        f"under policy {summary['policy']}."
    )
    return Headline(lead, index_cards(summary), target_lines(summary["targets"]))


def charts(summary: Summary, tables: Tables, simulation: LazySimulation) -> Charts:
    """How the mean settles, how much the years differ, and where the network is weak."""
    found = {"convergence": ("Convergence", figures.convergence(tables["convergence"]))}
    for index in CHARTED:
        if index in summary["percentiles"]:
            figure = figures.distribution(tables["distribution"], index, summary)
            found[f"distribution_{index}"] = f"{label(index)} from year to year", figure
    return found | weak_spots(tables, simulation)


def listings(summary: Summary, tables: Tables) -> Listings:
    """The indices with their breakdowns, what to reinforce, and the worst served loads."""
    blocking = blocking_elements(tables, yearly=True)
    return index_listings(summary, tables) | blocking | worst_loads(tables)


PAGE = Page(headline, charts, listings)
