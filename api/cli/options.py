"""Arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

NetworkArgument = Annotated[
    str, typer.Argument(metavar="NETWORK", help="A folder of tables, a file, or a bundled name.")
]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, a bundled name, or results.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where results and report go.")]
Force = Annotated[bool, typer.Option("--force", help="Replace earlier results in --out.")]
Open = Annotated[bool, typer.Option("--open", help="Open the report in a browser.")]
Scenarios = Annotated[list[str], typer.Argument(metavar="SCENARIO...")]
Vary = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=A,B,C", help="Try each value. Repeat it for every combination."),
]
WorkerCount = Annotated[int, typer.Option("--workers", help="Processes. No result depends on it.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Transition = Annotated[
    str, typer.Option(metavar="open|closed", help="closed transfers load by a brief parallel.")
]
VMin = Annotated[float, typer.Option(metavar="PU", help="The lowest voltage allowed.")]
VMax = Annotated[float, typer.Option(metavar="PU", help="The highest voltage allowed.")]
RandomSeed = Annotated[int, typer.Option(help="For a method that makes random choices.")]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop, with the best so far.")
]
LoadLevels = Annotated[
    list[str] | None,
    typer.Option(metavar="hours=H,load=F", help="Minimise the energy lost. Repeatable."),
]
