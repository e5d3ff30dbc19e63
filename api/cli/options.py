"""Arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

NetworkArgument = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK", help="A folder of tables, a file, a bundled name, or a scenario."
    ),
]
ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, a bundled name, a folder of results, or a network."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a scenario key, as control.policy=manual. Repeatable.",
    ),
]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the results and the report.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in --out.")]
Open = Annotated[bool, typer.Option("--open", help="Open the report in a browser.")]
Scenarios = Annotated[
    list[str], typer.Argument(metavar="SCENARIO...", help="TOML files, bundled names, or networks.")
]
EitherArgument = Annotated[
    str, typer.Argument(metavar="NETWORK|SCENARIO", help="A folder, a file, or a bundled name.")
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=A,B,C",
        help="Try each value of a scenario key. Repeat it for every combination.",
    ),
]
WorkerCount = Annotated[
    int, typer.Option("--workers", help="How many processes. No result depends on it.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Transition = Annotated[
    str,
    typer.Option(
        metavar="open|closed", help="Transfer load by opening first, or by a brief parallel."
    ),
]
VMin = Annotated[float, typer.Option(metavar="PU", help="The lowest voltage allowed.")]
VMax = Annotated[float, typer.Option(metavar="PU", help="The highest voltage allowed.")]
RandomSeed = Annotated[int, typer.Option(help="For a method that makes random choices.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Stop after this long, with the best so far."),
]
LoadLevels = Annotated[
    list[str] | None,
    typer.Option(
        metavar="hours=H,load=F",
        help="Load is F times nominal for H hours; the energy lost is minimised. Repeatable.",
    ),
]
FixedTaps = Annotated[
    bool,
    typer.Option(
        "--fixed-taps", help="Keep regulators and switched capacitors as the tables give them."
    ),
]
