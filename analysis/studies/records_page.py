"""The page of the indices of a utility's outage records."""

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
from gridheal.analysis.studies.page_parts import CHARTED, index_cards, index_listings


def headline(summary: Summary) -> Headline:
    """The main indices, and how often each target was exceeded."""
    lead = f"Yearly means of {summary['years']} calendar year(s) of outage records."
    return Headline(lead, index_cards(summary), target_lines(summary["targets"]))


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """The main indices in each calendar year."""
    by_year = tables["by_year"]
    found = {}
    for index in CHARTED:
        if index in by_year:
            found[index] = f"{label(index)} by year", figures.yearly(by_year, index)
    return found


PAGE = Page(headline, charts, index_listings)
