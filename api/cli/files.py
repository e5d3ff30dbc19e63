"""The commands about inputs and stored results."""

import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

import gridheal
from gridheal.cli.delivery import loaded_scenario, show_as
from gridheal.cli.options import (
    EitherArgument,
    Json,
    NetworkArgument,
    Open,
    Set,
)
from gridheal.cli.terminal import reporting_problems, show
from gridheal.simulator.errors import Problem


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Build the report again from stored results."""
    from gridheal.analysis.stored import rebuild_report

    with reporting_problems(as_json):
        page = rebuild_report(folder.expanduser())
    show({"report": str(page)}, as_json, lambda out: out.print(f"Report: {page}"))
    if opening:
        webbrowser.open(page.as_uri())


def check(
    source: EitherArgument,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """List every problem in a network or scenario, or else what it holds."""
    with reporting_problems(as_json):
        summary = gridheal.check(loaded_scenario(source, overrides) if overrides else source)
    show_as("check", summary, as_json)


def convert(
    network: NetworkArgument,
    target: Annotated[Path | None, typer.Argument(metavar="[OUT]", help="As --out.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER|FILE.xlsx", help="Where the tables go.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier network.")] = False,
    as_json: Json = False,
) -> None:
    """Write a network as a folder of CSV tables, or as a workbook."""
    with reporting_problems(as_json):
        places = [place for place in (target, out) if place]
        if len(places) != 1:
            raise gridheal.InputError(
                Problem("give one folder or .xlsx file to write to", column="--out")
            )
        summary = gridheal.convert(network, places[0], force=force)
    _show_written(summary, as_json)


def generate(
    buses: Annotated[int, typer.Argument(metavar="BUSES", help="How many buses.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER|FILE.xlsx", help="Where the tables go.")],
    feeder_buses: Annotated[int, typer.Option(help="About how many buses a feeder has.")] = 100,
    seed: Annotated[int, typer.Option(help="The same seed gives the same network.")] = 0,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier network.")] = False,
    as_json: Json = False,
) -> None:
    """Make up a network of tied feeders, of any size."""
    with reporting_problems(as_json):
        network = gridheal.generate(buses, seed=seed, feeder_buses=feeder_buses)
        summary = gridheal.convert(network, out, force=force)
    _show_written(summary, as_json)


def _show_written(summary: dict[str, Any], as_json: bool) -> None:
    sizes = ", ".join(f"{rows:,} {table}" for table, rows in summary["tables"].items())
    show(summary, as_json, lambda console: console.print(f"Wrote {summary['out']}: {sizes}"))


def list_bundled(as_json: Json = False) -> None:
    """List the bundled networks and scenarios."""
    from gridheal.scenarios.bundled import catalogue

    show_as("bundled", catalogue.listing(), as_json)
