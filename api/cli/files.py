"""The commands about inputs and stored results."""

import webbrowser
from pathlib import Path
from typing import Annotated

import typer

import gridheal
from gridheal.cli.delivery import loaded_scenario, show_as
from gridheal.cli.options import (
    Json,
    Open,
    Set,
)
from gridheal.cli.terminal import reporting_problems, show


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Build the report again from stored results."""
    from gridheal.analysis.results.stored import rebuild_report

    with reporting_problems(as_json):
        page = rebuild_report(folder.expanduser())
    show({"report": str(page)}, as_json, lambda out: out.print(f"Report: {page}"))
    if opening:
        webbrowser.open(page.as_uri())


def check(
    source: Annotated[str, typer.Argument(metavar="NETWORK|SCENARIO")],
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """List every problem in a network or scenario, or else what it holds."""
    with reporting_problems(as_json):
        summary = gridheal.check(loaded_scenario(source, overrides) if overrides else source)
    show_as("check", summary, as_json)


def list_bundled(as_json: Json = False) -> None:
    """List the bundled networks and scenarios."""
    from gridheal.scenarios.bundled import catalogue

    show_as("bundled", catalogue.listing(), as_json)
