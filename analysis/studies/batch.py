"""Many cases into one table: scenario files, a sweep over their keys, or every contingency."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain, combinations, islice
from pathlib import Path
from typing import Any, NamedTuple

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
Contingency = tuple[int, ...]  # the numbers of the scripted faults that happen

_CASES_IN_A_JOB = 100
_MOST_WARNINGS = 10


class BatchResult(Result):
    """The figures of many cases.

    `cases` has a row for each. One that failed has its `error`, and no figures.
    """

    kind = "batch"
    cases = Table()

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.studies.batch_page import PAGE

        return PAGE


class _Job(NamedTuple):
    """The arguments of `_play`."""

    worker_scenario: WorkerScenario | str  # or why the scenario could not be loaded
    years: int | None = None
    contingencies: list[Contingency] | None = None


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
    overrides = dict(overrides or {})
    if seed is not None:
        overrides["seed"] = seed
    loaded = []
    jobs: list[tuple[Variant, _Job]] = []
    for variant in variants:
        try:
            scenario = variant.load(overrides)
        except InputError as error:  # it becomes a failed case, and the batch goes on
            jobs.append((variant, _Job(str(error))))
            continue
        loaded.append(scenario)
        jobs += [(variant, job) for job in _jobs(scenario, contingencies, years)]

    rows = []
    with Workers(workers, scheduler) as pool:
        outcomes = pool.map(_play, [job for _, job in jobs])
        for done, ((variant, _), found) in enumerate(zip(jobs, outcomes, strict=True), 1):
            keys = _key_columns(variant)
            rows += [keys | row for row in found]
            if progress:
                progress(done / len(jobs))

    assumptions = []
    for row in rows:
        assumptions += row.pop("assumptions", ())
    cases = _table_of(rows)
    failed = int((cases["error"] != "").sum())
    summary = {
        "scenario": ", ".join(dict.fromkeys(variant.source_name for variant in variants)),
        "years": years,
        "contingencies": contingencies,
        "varied": list(vary or ()),
        "failed": failed,
        "cases": cases.to_dict("records"),
        "assumptions": list(dict.fromkeys(assumptions)),
        "warnings": issued(_notes_on_cases(rows, failed)),
    }
    return BatchResult(summary, {"cases": cases}, loaded)


def _key_columns(variant: Variant) -> Row:
    """The first columns of a case's row, which say what variant it is of."""
    row: Row = {"scenario": variant.source_name}
    for key, value in variant.values.items():
        row[key] = value if isinstance(value, int | float) else str(value)
    return row


def _table_of(rows: list[Row]) -> pd.DataFrame:
    """The rows as a table, with the warnings and the error as its last columns."""
    cases = pd.DataFrame([row | {"warnings": "; ".join(row.get("warnings", ()))} for row in rows])
    for name in ("warnings", "error"):
        cases[name] = cases.pop(name).fillna("") if name in cases else ""
    return cases


def _notes_on_cases(rows: list[Row], failed: int) -> list[str]:
    """The warnings of the whole batch: its failures, and the commonest warnings of its cases."""
    warned = Counter[str]()
    for row in rows:
        for note in dict.fromkeys(row.get("warnings", ())):
            warned[note] += 1

    notes = []
    if failed:
        notes.append(f"{failed} of {len(rows)} case(s) failed; see the error column")
    for note, count in warned.most_common(_MOST_WARNINGS):
        if count < len(rows):
            note += f" [{count:,} of {len(rows):,} cases]"
        notes.append(note)
    if len(warned) > _MOST_WARNINGS:
        notes.append(f"{len(warned) - _MOST_WARNINGS:,} more are in the warnings column")
    return notes


def _jobs(scenario: Scenario, most_faults: int, years: int | None) -> Iterator[_Job]:
    """One job for the scenario as it is, or else its contingencies, some to each job."""
    if not most_faults:
        yield _Job(WorkerScenario(scenario, for_study=years is not None), years)
        return

    # The scenario gets a scripted fault on every branch, and each case picks its own from them.
    network = scenario.network
    branches = [*network.lines["id"], *network.transformers["id"]]
    faults = [{"at_s": 0, "branch": branch} for branch in branches]
    scripted = overridden(scenario, {"faults": faults, "planned": [], "random_faults": False})
    worker_scenario = WorkerScenario(scripted, for_study=False)
    for_each_size = (combinations(range(len(faults)), size + 1) for size in range(most_faults))
    contingencies = chain.from_iterable(for_each_size)
    while some := list(islice(contingencies, _CASES_IN_A_JOB)):
        yield _Job(worker_scenario, contingencies=some)


def _play(
    worker_scenario: WorkerScenario | str,
    years: int | None,
    contingencies: list[Contingency] | None,
) -> list[Row]:
    """A worker's job: a row for each of its cases."""
    if isinstance(worker_scenario, str):
        return [{"error": worker_scenario}]
    faults = definition_of(worker_scenario.scenario).settings.faults
    consumers = cache(lambda: Consumers(worker_scenario.simulation()))
    rows = []
    for contingency in contingencies or [()]:
        row: Row = {}
        branches = [faults[number].branch or "" for number in contingency]
        if branches:
            row["branch"] = branches[0]
            row["second_branch"] = branches[1] if len(branches) > 1 else ""
        try:
            if years:
                row |= _study(worker_scenario, years)
            else:
                row |= _run(worker_scenario, contingency, consumers)
        except InputError as error:
            row["error"] = str(error)
        except Exception as error:  # whatever it is, the other cases must not be lost with it
            row["error"] = f"{type(error).__name__}: {error}"
        rows.append(row)
    worker_scenario.put_away()
    return rows


def _run(
    worker_scenario: WorkerScenario, contingency: Contingency, consumers: Callable[[], Consumers]
) -> Row:
    simulation = worker_scenario.simulation()
    year = simulation.year(0)
    if contingency:
        year = year._replace(faults=[year.faults[number] for number in contingency])
    grid = simulation.run(year, keep_events=False)

    row = figures_of_run(simulation, consumers(), year, grid)
    row["messages"] = row["messages"]["sent"]
    row.update(row.pop("indices"))
    row["warnings"] = notes_on_run(simulation, year, grid)
    row["assumptions"] = simulation.assumptions
    return row


def _study(worker_scenario: WorkerScenario, years: int) -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        engine = MonteCarlo(worker_scenario, Store(Path(scratch)))
        engine.run(spans_of(engine.simulation, years), Workers())

    row: Row = {"faults": engine.faults}
    for name, (mean, low, high) in estimates(engine.moments, YEAR_H).iterrows():
        row[str(name)] = mean
        row[f"{name}_low"] = low
        row[f"{name}_high"] = high
    row["warnings"] = notes_on(engine)
    row["assumptions"] = engine.simulation.assumptions
    return row
