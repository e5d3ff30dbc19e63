"""The commands that simulate, and those that give reliability indices."""

from pathlib import Path
from typing import Annotated

import typer

import gridheal
from gridheal.cli.delivery import deliver, loaded_scenario, prepared
from gridheal.cli.options import (
    Force,
    Json,
    Open,
    Out,
    ScenarioArgument,
    Scenarios,
    Scheduler,
    Seed,
    Set,
    Vary,
    WorkerCount,
)
from gridheal.cli.terminal import progress_bar, reporting_problems


def run(
    scenario: ScenarioArgument,
    out: Out = None,
    seed: Seed = None,
    year: Annotated[int | None, typer.Option(help="Replay this year of a study, from 0.")] = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Simulate a scenario once, and write its events, outages and timeline."""
    with reporting_problems(as_json):
        result = gridheal.run(
            loaded_scenario(scenario, overrides, out, force), seed=seed, year=year
        )
        deliver(result, out and result.save(out, force=force), opening, as_json)


def study(
    scenario: ScenarioArgument,
    years: Annotated[
        int | None,
        typer.Option(
            help="Years to simulate: 1,000 by default, or with --until at most 1,000,000."
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Stop when --index is known to within this, as 1%."),
    ] = None,
    index: Annotated[str, typer.Option(help="The index that --until goes by.")] = "saidi_h",
    out: Out = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the years in --out.")
    ] = False,
    seed: Seed = None,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Estimate reliability indices by Monte Carlo simulation."""
    after_interrupt = "the years so far are kept; go on with --resume" if out else ""
    with reporting_problems(as_json, after_interrupt):
        loaded = loaded_scenario(scenario, overrides, out, force or resume)
        with progress_bar("Years", None if until else years or 1000) as progress:
            result = gridheal.study(
                loaded,
                years,
                until=until,
                index=index,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                out=out,
                resume=resume,
                force=force,
                progress=progress,
            )
        deliver(result, out and out.expanduser().absolute() / "report.html", opening, as_json)


def reliability(
    scenario: ScenarioArgument,
    out: Out = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Work out the expected indices from every single failure, without sampling."""
    with reporting_problems(as_json):
        result = gridheal.reliability(loaded_scenario(scenario, overrides, out, force))
        deliver(result, out and result.save(out, force=force), opening, as_json)


def compare(
    scenarios: Scenarios,
    vary: Vary = None,
    years: Annotated[int, typer.Option(help="Years to simulate for each variant.")] = 1000,
    out: Out = None,
    seed: Seed = None,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Study variants on the same faults: by default, every policy against manual."""
    with reporting_problems(as_json):
        keys = prepared(vary, overrides, out, force)
        keys |= {"seed": seed, "workers": workers, "scheduler": scheduler}
        with progress_bar("Variants", 1) as progress:
            result = gridheal.compare(scenarios, years, progress=progress, **keys)
        deliver(result, out and result.save(out, force=force), opening, as_json)


def batch(
    scenarios: Scenarios,
    vary: Vary = None,
    contingencies: Annotated[
        int,
        typer.Option(
            metavar="1|2",
            show_default=False,
            help="A case for each branch's fault; 2 adds each pair.",
        ),
    ] = 0,
    years: Annotated[
        int | None, typer.Option(help="Make each case a study of this many years.")
    ] = None,
    out: Out = None,
    seed: Seed = None,
    workers: WorkerCount = 1,
    scheduler: Scheduler = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Run many scenarios, a sweep or every contingency, into one table."""
    with reporting_problems(as_json):
        keys = prepared(vary, overrides, out, force)
        keys |= {"seed": seed, "workers": workers, "scheduler": scheduler}
        with progress_bar("Cases", 1) as progress:
            result = gridheal.batch(
                scenarios, contingencies=contingencies, years=years, progress=progress, **keys
            )
        deliver(result, out and result.save(out, force=force), opening, as_json)


def indices(
    outages: Annotated[Path, typer.Argument(metavar="OUTAGES", help="A CSV file or a workbook.")],
    customers: Annotated[int, typer.Option(help="How many customers are served in all.")],
    kva: Annotated[float | None, typer.Option(help="The load served, for ASIFI and ASIDI.")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    out: Out = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Compute the indices from a utility's own outage records."""
    with reporting_problems(as_json):
        keys = prepared(None, overrides, out, force)["overrides"]
        result = gridheal.indices(outages, customers, kva=kva, day_first=day_first, overrides=keys)
        deliver(result, out and result.save(out, force=force), opening, as_json)
