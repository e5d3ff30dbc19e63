"""Turns a result's page into HTML, figures or text. A report is one file that needs no network."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from gridheal.analysis.report.page import Contents, LazySimulation
from gridheal.scenarios.setup.simulation import Simulation

_HERE = Path(__file__).parent


def as_figures(contents: Contents) -> dict[str, go.Figure]:
    """The page's charts, by name."""
    simulation = _lazy_simulation(contents)
    charts = contents.page().charts(contents.summary, contents.tables, simulation)
    return {name: figure for name, (_, figure) in charts.items()}


def as_report(contents: Contents) -> str:
    """The whole page, as the text of report.html."""
    page = contents.page()
    simulation = _lazy_simulation(contents)
    charts = page.charts(contents.summary, contents.tables, simulation)

    figures = {}
    titles = {}
    for name, (title, figure) in charts.items():
        figures[name] = json.loads(figure.to_json())
        if name not in page.player_charts:
            titles[name] = title
    data = {"figures": figures}
    values = {"titles": titles, "data": data, "plotly": Markup(get_plotlyjs())}

    player = None
    if page.player is not None:
        player = page.player(contents.summary, contents.tables, simulation)
    if player is None:
        return _fill("page.html", contents, **values)
    data["run"] = player.data
    return _fill("run.html", contents, most_messages=player.most_messages, **values)


def as_notebook_cell(contents: Contents) -> str:
    """The headline and the tables, as HTML for a notebook."""
    return _fill("notebook.html", contents)


def as_text(contents: Contents) -> str:
    """The headline, as plain text."""
    headline = contents.page().headline(contents.summary)
    lines = [f"{contents.summary['scenario']}: {headline.lead}"]
    for figure, meaning in headline.cards:
        lines.append(f"  {figure}  {meaning}")
    lines.extend(headline.notes)
    return "\n".join(lines)


def _lazy_simulation(contents: Contents) -> LazySimulation:
    return cache(lambda: Simulation(contents.scenarios[0]))


def _fill(template: str, contents: Contents, **values: Any) -> str:
    environment = Environment(
        loader=FileSystemLoader(_HERE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = contents.page()
    return environment.get_template(template).render(
        summary=contents.summary,
        headline=page.headline(contents.summary),
        listings=page.listings(contents.summary, contents.tables),
        asset=_asset,
        **values,
    )


def _asset(name: str) -> Markup:
    return Markup((_HERE / name).read_text(encoding="utf-8"))
