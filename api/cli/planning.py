"""The commands that say what to do."""

from typing import Annotated, Any, cast

import typer

import gridheal
from gridheal.cli.delivery import deliver, loaded_scenario, prepared
from gridheal.cli.options import (
    EitherArgument,
    Force,
    Json,
    LoadLevels,
    Open,
    Out,
    RandomSeed,
    ScenarioArgument,
    Seed,
    Set,
    TimeLimit,
    WorkerCount,
)
from gridheal.cli.terminal import progress_bar, reporting_problems


def _amount(help_: str, metavar: str = "MONEY") -> Any:
    return typer.Option(metavar=metavar, help=help_, show_default=False)


def tradeoff(
    scenario: ScenarioArgument,
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|exhaustive|misocp", help="auto is quick; the others prove the front."
        ),
    ] = "auto",
    loss_cost: Annotated[float | None, _amount("The price of a kW of losses for a year.")] = None,
    saidi_penalty: Annotated[float, _amount("For each hour above targets.saidi_h.")] = 0.0,
    saifi_penalty: Annotated[float, _amount("For each interruption above targets.saifi.")] = 0.0,
    max_saidi: Annotated[
        float | None, _amount("Choose the cheapest state within this SAIDI.", "HOURS")
    ] = None,
    step: Annotated[float, _amount("The least step in SAIDI that misocp takes.", "HOURS")] = 0.0,
    time_limit: TimeLimit = None,
    out: Out = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Trace the front of losses against reliability."""
    with reporting_problems(as_json):
        result = gridheal.tradeoff(
            loaded_scenario(scenario, overrides, out, force),
            method=cast(Any, method),
            loss_cost=loss_cost,
            saidi_penalty=saidi_penalty,
            saifi_penalty=saifi_penalty,
            max_saidi_h=max_saidi,
            step_h=step,
            time_limit_s=time_limit,
        )
        deliver(result, out and result.save(out, force=force), opening, as_json)


def site(
    source: EitherArgument,
    units: Annotated[int, typer.Option(help="How many generators.")] = 1,
    sizes: Annotated[str, _amount("The sizes on offer, as 500,1000 or 100:2000:100.", "KW")] = "",
    power_factor: Annotated[float, typer.Option(help="Below 1 they give kvar too.")] = 1.0,
    buses: Annotated[list[str] | None, _amount("The buses to consider.", "IDS")] = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|exhaustive|genetic", help="auto is exhaustive if that is quick."
        ),
    ] = "auto",
    v_min: Annotated[
        float | None, _amount("The lowest voltage allowed: the scenario's, or 0.9.", "PU")
    ] = None,
    v_max: Annotated[float | None, _amount("The highest: the scenario's, or 1.05.", "PU")] = None,
    load_level: LoadLevels = None,
    seed: RandomSeed = 0,
    overrides: Set = None,
    out: Out = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Place and size generators for the lowest losses."""
    from gridheal.analysis.planning.load_levels import parse_load_levels
    from gridheal.analysis.results.arguments import parse_numbers

    with reporting_problems(as_json):
        prepared(None, None, out, force)
        result = gridheal.site(
            loaded_scenario(source, overrides) if overrides else source,
            units,
            sizes_kw=parse_numbers(sizes, "--sizes"),
            power_factor=power_factor,
            buses=buses or None,
            method=cast(Any, method),
            v_min_pu=v_min,
            v_max_pu=v_max,
            load_levels=parse_load_levels(load_level or ()),
            seed=seed,
        )
        deliver(result, out and result.save(out, force=force), opening, as_json)


def automate(
    scenario: ScenarioArgument,
    budget: Annotated[float, _amount("The most that may be spent.")],
    remote_cost: Annotated[
        float | None, _amount("The price of remote control for a switch.")
    ] = None,
    switch_cost: Annotated[float | None, _amount("The price of a new manual switch.")] = None,
    recloser_cost: Annotated[float | None, _amount("The price of a remote recloser.")] = None,
    objective: Annotated[
        str, typer.Option(metavar="saidi_h|ens_kwh|cost", help="The index to lower.")
    ] = "saidi_h",
    max_devices: Annotated[int | None, _amount("The most devices that may be bought.", "N")] = None,
    only: Annotated[list[str] | None, _amount("The switches and lines to consider.", "IDS")] = None,
    years: Annotated[
        int, typer.Option(help="Years simulated to confirm the choice; 0 for none.")
    ] = 300,
    seed: Seed = None,
    workers: WorkerCount = 1,
    out: Out = None,
    overrides: Set = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Choose what to automate within a budget."""
    with reporting_problems(as_json):
        loaded = loaded_scenario(scenario, overrides, out, force)
        with progress_bar("Plans", 1) as progress:
            result = gridheal.automate(
                loaded,
                budget,
                remote_cost=remote_cost,
                switch_cost=switch_cost,
                recloser_cost=recloser_cost,
                objective=cast(Any, objective),
                max_devices=max_devices,
                only=only or None,
                years=years,
                seed=seed,
                workers=workers,
                progress=progress,
            )
        deliver(result, out and result.save(out, force=force), opening, as_json)
