"""The page of a Monte Carlo study."""

from gridheal.analysis.report.page import (
    Charts,
    Headline,
    LazySimulation,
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
    index_and_load_listings,
    index_cards,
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


PAGE = Page(headline, charts, index_and_load_listings)
