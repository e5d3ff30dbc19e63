"""Many cases into one table: scenario files, a sweep over their keys, or every contingency."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import pandas as pd

from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.execution.workers import Workers
from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.estimates import estimates
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, as_variants
from gridheal.analysis.results.inputs import Source
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import Result, Table
from gridheal.analysis.results.variants import Sweep, Variant
from gridheal.analysis.runs.run import figures_of_run, notes_on_run
from gridheal.analysis.studies.monte_carlo import MonteCarlo
from gridheal.analysis.studies.store import Store
from gridheal.analysis.studies.study import notes_on, spans_of
from gridheal.scenarios.files.scenario_file import overridden
from gridheal.scenarios.setup.scenario import Scenario, definition_of
from gridheal.simulator.errors import InputError, refuse
from gridheal.simulator.state.faults import YEAR_H

Row = dict[str, Any]
Job = tuple[WorkerScenario | str, int | None, list[tuple[int, ...]] | None]

_CASES_IN_A_JOB = 100
_MOST_WARNINGS = 10


class BatchResult(Result):
    """`cases` has a row for each. One that failed has its `error`, and no figures."""

    kind = "batch"
    cases = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.studies.batch_page import PAGE

        return PAGE


def batch(
    scenarios: Source | Sequence[Source],
    *,
    vary: Sweep | None = None,
    contingencies: int = 0,
    years: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: Callable[[float], None] | None = None,
) -> BatchResult:
    """Run each scenario with each combination of the values in `vary`, by dotted key.

    With `years` each case is a study. With `contingencies=1` there is a case for a fault on each
    branch, in place of the scenario's own faults, and with 2 for each pair of branches too.
    `progress` is told the share that is done.
    """
    arguments = Arguments()
    arguments.for_studies(1 if years is None else years, seed, workers)
    if contingencies not in (0, 1, 2):
        arguments.complain("contingencies", f"must be 1 or 2, but is {contingencies!r}")
    elif contingencies and years:
        arguments.complain("years", "a study has random faults, and so no contingencies")
    refuse(arguments.problems)
    variants = as_variants(scenarios, vary)
    loaded = list[Scenario]()
    overrides = dict(overrides or {}) | ({} if seed is None else {"seed": seed})
    jobs = [
        (variant, job)
        for variant in variants
        for job in _jobs(variant, overrides, contingencies, years, loaded)
    ]
    rows = []
    with Workers(workers, scheduler) as pool:
        outcomes = pool.map(_play, [job for _, job in jobs])
        for done, ((variant, _), found) in enumerate(zip(jobs, outcomes, strict=True), 1):
            swept = {
                k: v if isinstance(v, int | float) else str(v) for k, v in variant.values.items()
            }
            rows += [{"scenario": variant.source_name, **swept, **row} for row in found]
            if progress:
                progress(done / len(jobs))
    assumed = dict.fromkeys(note for row in rows for note in row.pop("assumptions", ()))
    warned = Counter(note for row in rows for note in dict.fromkeys(row.get("warnings", ())))
    cases = pd.DataFrame([row | {"warnings": "; ".join(row.get("warnings", ()))} for row in rows])
    notes = {
        name: cases.pop(name).fillna("") if name in cases else "" for name in ("warnings", "error")
    }
    cases = cases.assign(**notes)
    failed = int((cases["error"] != "").sum())
    problems = [f"{failed} of {len(cases)} case(s) failed; see the error column"] * bool(failed)
    problems += [
        note if count == len(rows) else f"{note} [{count:,} of {len(rows):,} cases]"
        for note, count in warned.most_common(_MOST_WARNINGS)
    ]
    if len(warned) > _MOST_WARNINGS:
        problems.append(f"{len(warned) - _MOST_WARNINGS:,} more are in the warnings column")
    summary = {
        "scenario": ", ".join(dict.fromkeys(variant.source_name for variant in variants)),
        "years": years,
        "contingencies": contingencies,
        "varied": list(vary or ()),
        "failed": failed,
        "cases": cases.to_dict("records"),
        "assumptions": list(assumed),
        "warnings": issued(problems),
    }
    return BatchResult(summary, {"cases": cases}, loaded)


def _jobs(
    variant: Variant,
    overrides: Mapping[str, Any],
    contingencies: int,
    years: int | None,
    loaded: list[Scenario],
) -> Iterator[Job]:
    try:
        scenario = variant.load(overrides)
    except InputError as error:
        yield str(error), years, None
        return
    loaded.append(scenario)
    if not contingencies:
        yield WorkerScenario(scenario, for_study=years is not None), years, None
        return
    network = scenario.network
    faults = [{"at_s": 0, "branch": b} for b in (*network.lines["id"], *network.transformers["id"])]
    alone = {"faults": faults, "planned": [], "random_faults": False}
    worker_scenario = WorkerScenario(overridden(scenario, alone), for_study=False)
    cases = (c for n in range(contingencies) for c in combinations(range(len(faults)), n + 1))
    while some := list(islice(cases, _CASES_IN_A_JOB)):
        yield worker_scenario, None, some


def _play(
    worker_scenario: WorkerScenario | str, years: int | None, cases: list[tuple[int, ...]] | None
) -> list[Row]:
    if isinstance(worker_scenario, str):
        return [{"error": worker_scenario}]
    rows = []
    consumers = cache(lambda: Consumers(worker_scenario.simulation()))
    for case in cases or [()]:
        branches = [
            definition_of(worker_scenario.scenario).settings.faults[number].branch or ""
            for number in case
        ]
        row: Row = (
            dict(zip(("branch", "second_branch"), [*branches, ""], strict=False)) if case else {}
        )
        try:
            rows.append(
                row
                | (
                    _study(worker_scenario, years)
                    if years
                    else _run(worker_scenario, case, consumers)
                )
            )
        except Exception as error:  # whatever it is, the other cases must not be lost with it
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            rows.append(row | {"error": f"{kind}{error}"})
    worker_scenario.put_away()
    return rows


def _run(
    worker_scenario: WorkerScenario, case: tuple[int, ...], consumers: Callable[[], Consumers]
) -> Row:
    simulation = worker_scenario.simulation()
    year = simulation.year(0)
    if case:
        year = year._replace(faults=[year.faults[number] for number in case])
    grid = simulation.run(year, keep_events=False)
    figures = figures_of_run(simulation, consumers(), year, grid)
    notes = notes_on_run(simulation, year, grid)
    indices: Row = figures.pop("indices")
    return (
        figures
        | {"messages": figures["messages"]["sent"]}
        | indices
        | {"warnings": notes, "assumptions": simulation.assumptions}
    )


def _study(worker_scenario: WorkerScenario, years: int) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        engine = MonteCarlo(worker_scenario, Store(Path(scratch)))
        engine.run(spans_of(engine.simulation, years), Workers())
    row: Row = {"faults": engine.faults}
    for name, (mean, low, high) in estimates(engine.moments, YEAR_H).iterrows():
        row |= {str(name): mean, f"{name}_low": low, f"{name}_high": high}
    return row | {"warnings": list(notes_on(engine)), "assumptions": engine.simulation.assumptions}
