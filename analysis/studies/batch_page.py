"""The page of a batch of cases."""

import pandas as pd

from gridheal.analysis.report.listings import listing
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
    HEADLINE,
    label,
    with_meaning,
)
from gridheal.analysis.studies import figures
from gridheal.analysis.studies.page_parts import CHARTED


def headline(summary: Summary) -> Headline:
    """How many cases there were, and how many failed."""
    return Headline(f"{len(summary['cases']):,} case(s), of which {summary['failed']} failed.", [])


def charts(summary: Summary, tables: Tables, _: LazySimulation) -> Charts:
    """For each main index, its course over the sweep, or the worst cases, or both."""
    cases = tables["cases"]
    varied = summary["varied"]
    found = {}
    for index in CHARTED:
        if index not in cases:
            continue
        if varied:
            sweep = figures.sweep(cases, varied, index)
            found[f"sweep_{index}"] = f"{label(index)} over the sweep", sweep
        if "branch" in cases or not varied:
            names = _case_names(summary, cases)
            ranking = figures.ranking(names, cases[index], with_meaning(index))
            found[f"worst_{index}"] = f"The worst cases by {label(index)}", ranking
    return found


def listings(summary: Summary, tables: Tables) -> Listings:
    """The cases, with their main indices."""
    cases = tables["cases"]
    columns = _case_keys(summary, cases)
    for index in HEADLINE:
        # A run's ASAI is over its own length, which differs from case to case.
        is_comparable = index != "asai" or summary["years"]
        if index in cases and is_comparable:
            columns.append(index)
    if summary["failed"]:
        columns.append("error")
    return listing("Cases", cases[columns])


def _case_keys(summary: Summary, cases: pd.DataFrame) -> list[str]:
    """The columns that say which case a row is."""
    keys = ("scenario", *summary["varied"], "branch", "second_branch")
    return [key for key in keys if key in cases and (cases[key].fillna("") != "").any()]


def _case_names(summary: Summary, cases: pd.DataFrame) -> list[str]:
    """A name for each case, from the keys in which the cases differ."""
    keys = [key for key in _case_keys(summary, cases) if cases[key].nunique() > 1]
    cells = cases[keys or ["scenario"]].fillna("").astype(str)
    return [", ".join(filter(None, row)) for row in cells.to_numpy()]


PAGE = Page(headline, charts, listings)
