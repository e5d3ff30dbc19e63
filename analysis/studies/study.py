"""A Monte Carlo study: the indices over many independent years."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.execution.workers import Workers
from gridheal.analysis.indices.blocking import blocking_table
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, ScenarioLike, as_scenario
from gridheal.analysis.results.notices import counted, issued
from gridheal.analysis.results.result import (
    Fact,
    IndexTable,
    LaterTable,
    ScenarioResult,
    Table,
    about,
    index_table,
    message_counts,
)
from gridheal.analysis.studies.monte_carlo import ENOUGH_YEARS, MonteCarlo, Precision
from gridheal.analysis.studies.store import TABLES, Store
from gridheal.analysis.studies.study_folder import unfinished, years_in
from gridheal.analysis.studies.years import years_in_a_chunk
from gridheal.scenarios.files.manifest import MANIFEST
from gridheal.scenarios.setup.settings import INDICES
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.errors import InputError, Problem, refuse, suggestion

YEARS = 1000
MOST_YEARS_UNTIL = 1_000_000
_ENOUGH_FAULTS = 100


class StudyResult(ScenarioResult):
    """The reliability indices of a scenario, from many simulated years.

    `indices` has each one's yearly `mean`, and `low` and `high` at 95%. A cause or component has
    its part of the system's indices. `blocked_by` has the healthy customer-hours a year that each
    element keeps dark.
    """

    kind = "study"
    years = Fact[int]()
    faults = Fact[int]()
    simulation_s = Fact[float]()
    feeders = Table()
    sectors = Table()
    causes = Table()
    components = Table()
    blocked_by = LaterTable(blocking_table)
    indices = IndexTable()
    indices_without_major_events = IndexTable()
    percentiles = IndexTable()

    @property
    def by_year(self) -> pd.DataFrame:
        """The totals of each simulated year."""
        return pd.read_parquet(self._folders["years"])

    @property
    def outages(self) -> pd.DataFrame:
        """Every outage of every year, by zone. `loads` says which loads each zone has."""
        return pd.read_parquet(self._folders["outages"])

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.studies.study_page import PAGE

        return PAGE


def study(
    scenario: ScenarioLike,
    years: int | None = None,
    *,
    until: str | float | None = None,
    index: str = "saidi_h",
    seed: int | None = None,
    workers: int = 1,
    scheduler: Any = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    force: bool = False,
    progress: Callable[[int], None] | None = None,
) -> StudyResult:
    """Simulate independent years of random faults: 1,000 unless told.

    With `until`, such as "1%" or 0.01, it stops when `index` is that precise, and `years` is only
    the most. With `out`, years are saved there as they finish, and `resume` goes on from them.
    `scheduler` is a Dask client or address. `progress` is told how many years are done.
    """
    home = None if out is None else Path(out).expanduser()
    years_asked, years_finished = years_in(home) if home and resume else (0, 0)
    if years is None and until is None:
        years = years_asked or YEARS
    elif years is None:
        years = MOST_YEARS_UNTIL

    arguments = Arguments()
    arguments.for_studies(years, seed, workers)
    precision = None
    if until is not None:
        precision = Precision(index, arguments.share("until", until))
    if index not in INDICES:
        arguments.complain("index", f"unknown index '{index}'{suggestion(index, INDICES)}")
    if resume and out is None:
        arguments.complain("resume", "needs the folder of the study, as --out")
    refuse(arguments.problems)

    loaded = as_scenario(scenario, seed)
    worker_scenario = WorkerScenario(loaded, for_study=True)
    simulation = worker_scenario.simulation()
    spans = spans_of(simulation, years)
    if index == "cost" and not simulation.settings.costs:
        raise InputError(Problem("the scenario has no [costs]", column="index"))

    with Workers(workers, scheduler) as pool:
        folder = unfinished(home, loaded, years, resume, force) if home else _temporary()
        try:
            engine = MonteCarlo(worker_scenario, Store(folder))
            engine.run(spans, pool, precision, progress)
            figures, tables = engine.figures_and_tables()
        except BaseException:
            if home is None:  # with a home, the years are kept for --resume
                shutil.rmtree(folder, ignore_errors=True)
            raise
    years_done = engine.moments.count
    if years_done < years_finished and not force:
        shutil.rmtree(folder, ignore_errors=True)
        message = f"holds {years_finished:,} years, which this would cut to {years_done:,}"
        raise InputError(Problem(f"{message}; ask for more, or add --force", str(home)))

    notes = notes_on(engine)
    if precision and not engine.is_precise(precision):
        notes.append(f"{index} is not yet within {precision.share:.3%} after {years:,} years")
    summary = about(
        simulation,
        engine.consumers.total,
        years=years_done,
        faults=engine.faults,
        simulation_s=engine.simulation_s,
        **figures,
        messages=message_counts(engine.messages),
        warnings=issued(notes),
    )
    tables["indices"] = index_table(figures["indices"]).reset_index()
    result = StudyResult(summary, tables, [loaded], _long_tables(folder))
    if home is None:
        weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
        return result

    extends_earlier = resume and (home / MANIFEST).exists()
    result.save(home, force=force or extends_earlier)
    shutil.rmtree(folder, ignore_errors=True)
    return StudyResult(summary, tables, [loaded], _long_tables(home.absolute()))


def spans_of(simulation: Simulation, years: int) -> list[range]:
    """The years of a study, divided into the ranges that each make one job."""
    refuse_without_faults(simulation)
    size = years_in_a_chunk(simulation)
    return [range(first, min(first + size, years)) for first in range(0, years, size)]


def refuse_without_faults(simulation: Simulation) -> None:
    """Raise InputError if nothing in the scenario can fail at random."""
    if not simulation.climate.faults_per_year:
        message = (
            "nothing in the network has a failure rate; give its tables failures_per_year, or set "
            "assume.line_failures_per_year in the scenario (a rate for each km needs length_km)"
        )
        if simulation.settings.faults:
            message += "; to play scripted faults, use `run`, or `batch` with --vary"
        raise InputError(Problem(message))


def notes_on(engine: MonteCarlo) -> list[str]:
    """The warnings of a study that has been run."""
    years = engine.moments.count
    faults = engine.faults
    notes = [*engine.simulation.warnings(), *counted(engine.warnings)]
    if engine.simulation.settings.faults:
        notes.append("a study has random faults only, so the scripted ones were left out")
    if years < ENOUGH_YEARS or faults < _ENOUGH_FAULTS:
        notes.append(f"{years} year(s) with {faults} fault(s) are too few to trust an interval")
    return notes


def _temporary() -> Path:
    return Path(tempfile.mkdtemp(prefix="gridheal-"))


def _long_tables(folder: Path) -> dict[str, Path]:
    return {table: folder / table for table in TABLES}
