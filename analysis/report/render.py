"""Fills the templates. A page is one file that needs no network."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from gridheal.analysis.report import contents
from gridheal.analysis.report.contents import Summary, Tables
from gridheal.analysis.results.notices import plain
from gridheal.analysis.runs.figures import MOST_MESSAGES, stretched
from gridheal.analysis.runs.playback import playback
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.state.faults import HOUR_S

_HERE = Path(__file__).parent
_OWN_PAGES = {
    "automation": "planning.automate_page",
    "experiment": "switching.experiment_page",
    "reconfiguration": "planning.reconfigure_page",
    "siting": "planning.site_page",
    "tradeoff": "planning.tradeoff_page",
}


def figures_of(
    summary: Summary, tables: Tables, scenarios: Sequence[Scenario]
) -> dict[str, go.Figure]:
    drawn = _contents(summary).charts(summary, tables, _lazily(scenarios))
    return {name: figure for name, (_, figure) in drawn.items()}


def page_of(summary: Summary, tables: Tables, scenarios: Sequence[Scenario]) -> str:
    simulation = _lazily(scenarios)
    drawn = _contents(summary).charts(summary, tables, simulation)
    data: dict[str, Any] = {
        "figures": {name: json.loads(f.to_json()) for name, (_, f) in drawn.items()}
    }
    plays = summary["kind"] == "run" and len(tables["events"]) > 0
    if plays:
        data["run"] = plain(playback(simulation(), tables))
        data["run"]["axis"] = [
            a.tolist() for a in stretched(tables["events"], summary["duration_h"] * HOUR_S)
        ]
        data["run"]["messageTimes"] = tables["messages"]["time_s"][:MOST_MESSAGES].tolist()
    titles = {
        name: title
        for name, (title, _) in drawn.items()
        if not name.startswith(("timeline", "messages"))
    }
    return _render(
        "run.html" if plays else "page.html",
        summary,
        tables,
        titles=titles,
        data=data,
        plotly=Markup(get_plotlyjs()),
        most_messages=MOST_MESSAGES,
    )


def notebook_view(summary: Summary, tables: Tables) -> str:
    return _render("notebook.html", summary, tables)


def text_view(summary: Summary) -> str:
    lead, cards, notes = _contents(summary).headline(summary)
    figures = (f"  {figure}  {meaning}" for figure, meaning in cards)
    return "\n".join([f"{summary['scenario']}: {lead}", *figures, *notes])


def _contents(summary: Summary) -> ModuleType:
    """The module with the `headline`, `charts` and `listings` of this kind of result."""
    kind = summary["kind"]
    return (
        import_module(f"gridheal.analysis.{_OWN_PAGES[kind]}") if kind in _OWN_PAGES else contents
    )


def _lazily(scenarios: Sequence[Scenario]) -> Callable[[], Simulation]:
    return cache(lambda: Simulation(scenarios[0]))


def _render(template: str, summary: Summary, tables: Tables, **more: Any) -> str:
    pages = Environment(
        loader=FileSystemLoader(_HERE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return pages.get_template(template).render(
        summary=summary,
        headline=_contents(summary).headline(summary),
        listings=_contents(summary).listings(summary, tables),
        asset=lambda name: Markup((_HERE / name).read_text(encoding="utf-8")),
        **more,
    )
