"""The analytical expectation of the indices."""

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.indices.tally import Tally
from gridheal.analysis.indices.totals import indices_from
from gridheal.analysis.report.page import Page
from gridheal.analysis.results.arguments import ScenarioLike, as_scenario
from gridheal.analysis.results.notices import issued
from gridheal.analysis.results.result import (
    Fact,
    IndexTable,
    ScenarioResult,
    Table,
    about,
    index_table,
)
from gridheal.analysis.studies.analytical import enumerate_failures, expected_totals, left_out
from gridheal.analysis.studies.study import refuse_without_faults
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.state.faults import YEAR_H


class ReliabilityResult(ScenarioResult):
    """The expected yearly indices of a scenario, from every single failure."""

    kind = "reliability"
    left_out = Fact[list[str]]()
    feeders = Table()
    sectors = Table()
    causes = Table()
    components = Table()
    indices = IndexTable()  # those that do not depend on what else happens in the year

    @staticmethod
    def _page() -> Page:
        from gridheal.analysis.studies.reliability_page import PAGE

        return PAGE


def reliability(scenario: ScenarioLike) -> ReliabilityResult:
    """Compute the expected indices: play each failure by itself, and weigh it by its rate."""
    simulation = Simulation(as_scenario(scenario), for_study=True)
    refuse_without_faults(simulation)
    consumers = Consumers(simulation)
    chunk, weights = enumerate_failures(simulation)
    totals = expected_totals(consumers, chunk, weights)
    indices = {name: {"mean": mean} for name, mean in indices_from(totals, YEAR_H).items()}
    tally = Tally(consumers, {})
    tally.add(chunk.outages, weights)
    tables = tally.breakdowns(1, YEAR_H)
    tables["loads"] = tables["loads"].drop(columns="dmic_h")
    tables["indices"] = index_table(indices).reset_index()
    summary = about(
        simulation,
        consumers.total,
        cases=len(weights),
        indices=indices,
        left_out=left_out(simulation),
        warnings=issued([*simulation.warnings(), *chunk.warnings]),
    )
    return ReliabilityResult(summary, tables, [simulation.scenario])
