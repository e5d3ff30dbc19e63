"""Simulates a chunk of years. This process, worker processes and Dask all call one function."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gridheal.analysis.execution.collector import collecting_rarely
from gridheal.analysis.execution.worker_scenario import WorkerScenario
from gridheal.analysis.indices.blocking import Blockage, blockages_in, while_healthy
from gridheal.analysis.indices.consumers import as_columns
from gridheal.analysis.indices.interruptions import Columns
from gridheal.scenarios.setup.simulation import Simulation, Year
from gridheal.simulator.state.faults import Fault
from gridheal.simulator.state.logs import Blocked, Outage

_FAULTS_IN_A_CHUNK = 1000
_MOST_YEARS_IN_A_CHUNK = 1000


class Chunk(NamedTuple):
    """What happened in some consecutive years."""

    outages: Columns  # their `period` counts from the chunk's first year
    faults: list[int]  # in each year
    warnings: dict[str, int]
    messages: dict[str, int]
    blockages: list[Blockage]
    crew_hours: Sequence[float] = ()  # in each year; left out if it was read from disk
    began: float = np.inf  # by the wall clock; left out if it was read from disk
    ended: float = -np.inf


def years_in_a_chunk(simulation: Simulation) -> int:
    """How many years make one job.

    It depends only on the scenario, so that no sum depends on the number of workers.
    """
    size = int(_FAULTS_IN_A_CHUNK / simulation.climate.faults_per_year)
    return min(max(size, 1), _MOST_YEARS_IN_A_CHUNK)


def simulate_years(worker_scenario: WorkerScenario, years: range) -> Chunk:
    """A worker's job: these years of the scenario's study."""
    simulation = worker_scenario.simulation()
    return simulate(simulation, map(simulation.year, years))


def simulate(simulation: Simulation, years: Iterable[Year]) -> Chunk:
    """Simulate each year by itself, and keep only its outages, its obstacles and its counts."""
    began = time.time()
    warnings = Counter[str]()
    messages = Counter[str]()
    logs: list[list[Outage]] = []
    obstacle_logs: list[list[Blocked]] = []
    struck: list[Fault] = []
    first_faults = []  # by year: the place in `struck` of its first
    faults = []
    crew_hours = []
    with collecting_rarely():
        for year in years:
            faults.append(sum(fault.kind != "planned" for fault in year.faults))
            first_faults.append(len(struck))
            struck += year.faults
            if not year.faults:
                logs.append([])
                crew_hours.append(0.0)
                continue
            grid = simulation.run(year, keep_events=False)
            logs.append(grid.outages.ended)
            crew_hours.append(simulation.crew_hours(grid))
            if grid.obstacles.ended:
                obstacle_logs.append(while_healthy(grid, year.faults))
            if grid.warnings or grid.messages.counts:
                warnings.update(grid.warnings)
                messages.update(grid.messages.counts)
        blockages = blockages_in(simulation, obstacle_logs)
        outages = as_columns(logs)
        logs.clear()  # or the collector would look through every outage
    blamed = np.array(first_faults, np.intp)[outages["period"]] + outages["fault"]
    for name, by_fault in blame(struck).items():
        outages[name] = by_fault[blamed]
    return Chunk(
        outages, faults, dict(warnings), dict(messages), blockages, crew_hours, began, time.time()
    )


def blame(faults: list[Fault]) -> Columns:
    """The cause and the component of each of these faults."""
    causes = []
    for fault in faults:
        by_storm = fault.in_storm and fault.kind != "planned"
        causes.append("storm" if by_storm else fault.kind)
    return {
        "cause": np.array(causes, object),
        "component_type": np.array([fault.component.kind for fault in faults], object),
        "component": np.array([fault.component.id for fault in faults], object),
    }
