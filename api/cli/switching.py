"""The commands about switching states."""

from typing import Annotated, Any, cast

import typer

import gridheal
from gridheal.cli.delivery import deliver, loaded_scenario, prepared, show_as
from gridheal.cli.options import (
    FixedTaps,
    Force,
    Json,
    LoadLevels,
    NetworkArgument,
    Open,
    Out,
    RandomSeed,
    Set,
    TimeLimit,
    Transition,
    VMax,
    VMin,
)
from gridheal.cli.terminal import progress_bar, reporting_problems


def flow(
    network: NetworkArgument,
    opening: Annotated[
        list[str] | None, typer.Option("--open", metavar="IDS", help="Switches to open, as S7,S9.")
    ] = None,
    closing: Annotated[
        list[str] | None,
        typer.Option("--close", metavar="IDS|all", help="Switches to close, or all."),
    ] = None,
    fixed_taps: FixedTaps = False,
    as_json: Json = False,
) -> None:
    """Solve the AC power flow of a switching state."""
    with reporting_problems(as_json):
        result = gridheal.flow(
            network, open=opening or (), close=closing or (), fixed_taps=fixed_taps
        )
    show_as("flow", result.summary(), as_json)


def restore(
    network: NetworkArgument,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="BRANCH", help="A faulted line or transformer. Repeatable."),
    ] = None,
    fault_bus: Annotated[
        list[str] | None, typer.Option(metavar="BUS", help="A faulted bus. Repeatable.")
    ] = None,
    level: Annotated[
        str,
        typer.Option(
            metavar="N|all|auto",
            help="How far from the dark area switches may move; 1 is next to it.",
        ),
    ] = "auto",
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto limits its work, and exact goes on to a proof. Silva's are grasp, "
            "annealing, grasp-tabu and annealing-tabu.",
        ),
    ] = "auto",
    objective: Annotated[
        str,
        typer.Option(
            metavar="ranked|silva",
            help="Most load, then fewest operations; or Silva's score, for his methods.",
        ),
    ] = "ranked",
    seed: RandomSeed = 0,
    transition: Transition = "open",
    v_min: VMin = 0.90,
    v_max: VMax = 1.05,
    loading_percent: Annotated[
        float,
        typer.Option(help="The highest loading of a branch that has no emergency rating."),
    ] = 100.0,
    services: Annotated[
        bool, typer.Option("--services", help="Keep the limits of low-voltage services too.")
    ] = False,
    fixed_taps: FixedTaps = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Isolate faults and find the best restoration plan."""
    with reporting_problems(as_json):
        result = gridheal.restore(
            loaded_scenario(network, overrides) if overrides else network,
            fault=fault or (),
            fault_bus=fault_bus or (),
            level=cast(Any, level),
            method=cast(Any, method),
            objective=cast(Any, objective),
            seed=seed,
            transition=cast(Any, transition),
            v_min_pu=v_min,
            v_max_pu=v_max,
            loading_percent=loading_percent,
            services=services,
            fixed_taps=fixed_taps,
        )
    show_as("restore", result.summary(), as_json)


def reconfigure(
    network: NetworkArgument,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto, merlin-back, merlin-back-local, prim, branch-and-bound, exhaustive "
            "or misocp.",
        ),
    ] = "auto",
    v_min: VMin = 0.90,
    v_max: VMax = 1.05,
    load_level: LoadLevels = None,
    transition: Transition = "open",
    seed: RandomSeed = 0,
    time_limit: TimeLimit = None,
    neighbours: Annotated[
        str, typer.Option(metavar="in-turn|best", help="Which moves merlin-back-local makes.")
    ] = "in-turn",
    tolerance: Annotated[
        str,
        typer.Option(
            metavar="SHARE", help="How far above the best branch-and-bound still searches."
        ),
    ] = "1%",
    prim_fixed: Annotated[
        int, typer.Option(metavar="N", help="Switches that branch-and-bound fixes as closed.")
    ] = 0,
    out: Out = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Find the radial state with the lowest losses."""
    from gridheal.analysis.planning.load_levels import parse_load_levels

    with reporting_problems(as_json):
        prepared(None, None, out, force)
        result = gridheal.reconfigure(
            network,
            method=cast(Any, method),
            v_min_pu=v_min,
            v_max_pu=v_max,
            load_levels=parse_load_levels(load_level or ()),
            transition=cast(Any, transition),
            seed=seed,
            time_limit_s=time_limit,
            neighbours=cast(Any, neighbours),
            tolerance=tolerance,
            prim_fixed=prim_fixed,
        )
        deliver(result, out and result.save(out, force=force), opening, as_json)


def experiment(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="silva-configuration or silva-levels.")
    ],
    seeds: Annotated[int, typer.Option(help="How many times each method is run.")] = 30,
    out: Out = None,
    force: Force = False,
    opening: Open = False,
    as_json: Json = False,
) -> None:
    """Repeat a published experiment on restoration methods."""
    with reporting_problems(as_json):
        prepared(None, None, out, force)
        with progress_bar("Runs", 1) as progress:
            result = gridheal.experiment(cast(Any, name), seeds=seeds, progress=progress)
        deliver(result, out and result.save(out, force=force), opening, as_json)
