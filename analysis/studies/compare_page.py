"""The page of a comparison of variants."""

import pandas as pd

from gridheal.analysis.report.listings import index_listing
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
    RESTORATION,
    label,
    restoration_rows,
    with_interval,
)
from gridheal.analysis.studies import figures
from gridheal.analysis.studies.page_parts import CHARTED


def headline(summary: Summary) -> Headline:
    """The change in SAIDI that each variant brings."""
    lead = (
        f"{summary['years']:,} years of each variant, on the same faults. "
        "Cards give the change in SAIDI (h a year) "
        f"against {summary['baseline']}, with its paired 95% interval."
    )
    cards = []
    for variant, changes in summary["differences"].items():
        cards.append((with_interval(changes["saidi_h"], "saidi_h", sign="+"), variant))
    return Headline(lead, cards)


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """For each main index, the variants side by side, and their differences from the baseline."""
    compared = set(tables["differences"]["index"])
    found = {}
    for index in CHARTED:
        if index not in compared:
            continue
        means = figures.intervals(tables["indices"], index)
        changes = figures.intervals(tables["differences"], index)
        found[index] = f"{label(index)} side by side", means
        found[f"difference_{index}"] = f"{label(index)} against {summary['baseline']}", changes
    return found


def listings(summary: Summary, _: Tables) -> Listings:
    """Every index of every variant, and its difference from the baseline."""
    indices = next(iter(summary["indices"].values()))
    changes = index_listing(indices, summary["differences"], sign="+")
    found = {
        "Indices": index_listing(indices, summary["indices"]),
        f"Against {summary['baseline']}": changes,
    }
    if "restoration" in summary:
        found[RESTORATION] = pd.DataFrame(restoration_rows(summary["restoration"]))
    return found


PAGE = Page(headline, charts, listings)
