"""One run of a scenario, with every event kept."""

from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.execution.collector import collecting_rarely
from gridheal.analysis.indices.blocking import (
    BlockingTally,
    blockages_in,
    blocking_table,
    while_healthy,
)
from gridheal.analysis.indices.consumers import Consumers, as_columns
from gridheal.analysis.indices.interruptions import is_sustained
from gridheal.analysis.indices.restoration import restoration_curve, restoration_times
from gridheal.analysis.indices.tally import Tally
from gridheal.analysis.indices.totals import indices_from
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import Arguments, ScenarioLike, as_scenario
from gridheal.analysis.results.notices import counted, issued
from gridheal.analysis.results.result import (
    Fact,
    LaterTable,
    ScenarioResult,
    Table,
    about,
    message_counts,
)
from gridheal.analysis.runs.generation_off import generation_off
from gridheal.scenarios.setup.simulation import Simulation, Year
from gridheal.simulator.errors import refuse
from gridheal.simulator.operation.grid import Grid
from gridheal.simulator.state.faults import HOUR_S
from gridheal.simulator.state.logs import Event, Outage, Stint, Transmission

_EVENT_COLUMNS = {
    "time_s": float,
    "kind": str,
    "element": str,
    "element_type": str,
    "detail": str,
    "customers_out": int,
    "kw_out": float,
    "v_min_pu": float,
    "max_loading_percent": float,
    "losses_kw": float,
    "current_a": float,
}


class RunResult(ScenarioResult):
    """What happened in one run: its events, outages, crews' work and messages.

    `blocked_by` has the healthy customer-hours that each element kept dark. `restoration` is the
    restoration curve of the run's worst event.
    """

    kind = "run"
    faults = Fact[int]()
    duration_h = Fact[float]()
    time_to_restore_s = Fact[float | None]()
    events = Table()
    outages = Table()
    crews = Table()
    messages = Table()
    blocked_by = LaterTable(blocking_table)
    restoration = LaterTable(restoration_curve)

    @property
    def indices(self) -> dict[str, float]:
        """The reliability indices over the run's own length, and not over a year."""
        saved = self._summary["indices"]
        return {name: nan if value is None else value for name, value in saved.items()}

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.runs.run_page import PAGE

        return PAGE


def run(scenario: ScenarioLike, *, seed: int | None = None, year: int | None = None) -> RunResult:
    """Simulate a scenario once, until its last fault is repaired; or that `year` of its study."""
    arguments = Arguments()
    arguments.whole("seed", seed or 0, 0)
    arguments.whole("year", year or 0, 0)
    refuse(arguments.problems)
    with collecting_rarely():
        simulation = Simulation(as_scenario(scenario, seed), for_study=year is not None)
        drawn = simulation.year(year or 0)
        consumers = Consumers(simulation)
        grid = simulation.run(drawn, keep_events=True)

    figures = figures_of_run(simulation, consumers, drawn, grid)
    tally = Tally(consumers, {})
    outages = as_columns([grid.outages.ended])
    tally.add(outages)
    blocking = BlockingTally()
    interruptions, _ = consumers.interruptions(outages)
    blockages = blockages_in(simulation, [while_healthy(grid, drawn.faults)])
    blocking.add(blockages, interruptions)
    notes = notes_on_run(simulation, drawn, grid)
    crews = pd.DataFrame(grid.stints, columns=Stint._fields)
    messages = pd.DataFrame(grid.messages.kept, columns=Transmission._fields)
    tables = {
        "events": _events(grid.events, consumers),
        "outages": _outages(grid.outages.ended, consumers),
        "crews": crews.sort_values("start_s", kind="stable", ignore_index=True),
        "messages": messages.sort_values("time_s", kind="stable", ignore_index=True),
        "levels": pd.DataFrame(grid.levels, columns=["event", "switch", "level"]),
        "loads": tally.loads(1, figures["duration_h"]),
        "blocked_by": blocking.table(1),
        "restoration": restoration_curve(interruptions),
        "generation_off": generation_off(simulation.model, grid.unplugged),
    }
    figures["blocked_by"] = tables["blocked_by"].to_dict("records")
    summary = about(simulation, consumers.total, year=year, **figures, warnings=issued(notes))
    return RunResult(summary, tables, [simulation.scenario])


def notes_on_run(simulation: Simulation, year: Year, grid: Grid) -> list[str]:
    """The warnings of a run that has finished."""
    notes = [*simulation.warnings(), *counted(grid.warnings)]
    if not year.faults and not simulation.climate.faults_per_year:
        notes.append(
            "nothing can fail: the scenario has no scripted fault and no failure rate; "
            "add [[faults]], or set assume.line_failures_per_year"
        )
    return notes


def figures_of_run(
    simulation: Simulation, consumers: Consumers, year: Year, grid: Grid
) -> dict[str, Any]:
    """The figures in the summary of a run that has finished."""
    outages = grid.outages.ended
    rows, _ = consumers.interruptions(as_columns([outages]))
    totals = {name: values[0] for name, values in consumers.totals(rows, periods=1).items()}

    times_s = [simulation.duration_s, *grid.repaired_s.values()]
    times_s += [outage.end_s for outage in outages]
    times_s += [fault.at_s for fault in year.faults]
    duration_h = max(times_s) / HOUR_S

    lengths_s = []
    ended_by_switching_s = []
    for outage in outages:
        length_s = outage.end_s - outage.start_s
        lengths_s.append(length_s)
        if outage.end_s < grid.repaired_s.get(outage.fault, inf):
            ended_by_switching_s.append(length_s)

    return {
        "faults": sum(fault.kind != "planned" for fault in year.faults),
        "duration_h": duration_h,
        "customers_affected": int(consumers.customers[np.unique(rows.unit)].sum()),
        "customer_minutes": float(rows.customers @ (rows.end_s - rows.start_s)) / 60,
        "time_to_restore_s": max(ended_by_switching_s, default=None),
        "longest_outage_s": max(lengths_s, default=None),
        "messages": message_counts(grid.messages.counts),
        "indices": indices_from(totals, duration_h),
        **{name: float(hours[0]) for name, hours in restoration_times(rows, 1).items()},
        "crew_hours": simulation.crew_hours(grid),
    }


def _events(events: list[Event], consumers: Consumers) -> pd.DataFrame:
    """The table of events, with the customers and the load that are out after each."""
    rows = []
    out = np.zeros(len(consumers.kw), bool)
    for time_s, *what, current_a, changed, v_min_pu, loading, losses_kw in events:
        if changed:
            out[consumers.units_in(np.array(list(changed)))[1]] ^= True
        kw = consumers.kw[out]
        if factors := consumers.shapes.at(time_s):
            kw = kw * np.array(factors)[consumers.shape[out]]
        figures = (consumers.customers[out].sum(), kw.sum(), v_min_pu, loading, losses_kw)
        rows.append((time_s, *what, *figures, current_a))
    return pd.DataFrame(rows, columns=list(_EVENT_COLUMNS)).astype(_EVENT_COLUMNS)


def _outages(outages: list[Outage], consumers: Consumers) -> pd.DataFrame:
    """The table of outages, with a row for each load of each zone that was out."""
    by_zone = pd.DataFrame(outages, columns=Outage._fields).astype(float).astype({"zone": int})
    rows = consumers.loads.merge(by_zone, on="zone")
    rows = rows.sort_values("start_s", kind="stable", ignore_index=True)
    shape, start_s, end_s = (rows[name].to_numpy() for name in ("shape", "start_s", "end_s"))
    return rows[["load", "start_s", "end_s", "customers"]].assign(
        ens_kwh=rows["kw"] * consumers.shapes.hours(shape, start_s, end_s),
        sustained=is_sustained(end_s - start_s),
    )
