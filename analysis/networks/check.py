"""Says whether a network or scenario can be simulated, and what it holds."""

from typing import Any

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.results.inputs import Source, is_scenario, load_network, load_scenario
from gridheal.analysis.results.notices import issued, plain
from gridheal.scenarios.setup.scenario import Scenario
from gridheal.scenarios.setup.scenario_warnings import lacks
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.errors import InputError
from gridheal.simulator.network.schema import TABLES
from gridheal.simulator.network.topology import NORMAL


def check(source: Source) -> dict[str, Any]:
    """What a network or scenario holds, and what a study of it would lack.

    Raises InputError with every problem that would stop a simulation.
    """
    if is_scenario(source):
        scenario = load_scenario(source)
    else:  # a bare network has no policy to be warned about
        scenario = Scenario(load_network(source), control={"policy": "manual"})
    network = scenario.network
    try:
        simulation = Simulation(scenario)
    except InputError as error:  # a column that was not read is often the cause
        for warning in network.warnings:
            error.add_note(warning)
        raise
    model = simulation.model
    consumers = Consumers(simulation)
    normal = model.snapshot(NORMAL)
    summary = {
        "network": network.name,
        **{table: len(getattr(network, table)) for table in TABLES},
        "zones": model.topology.source_zones.start,
        "customers": consumers.total,
        "load_kw": consumers.kw.sum(),
        "losses_kw": normal.losses_kw,
        "v_min_pu": normal.v_min_pu,
        "failures_per_year": simulation.climate.failures_per_year if simulation.random else None,
        "unused_columns": [
            f"{table}.{column}"
            for table, known in TABLES.items()
            for column in getattr(network, table).columns[len(known) :]
        ],
        "lacks": list(lacks(simulation.settings, model)),
        "assumptions": simulation.assumptions,
        "warnings": issued(simulation.warnings()),
    }
    return dict(plain(summary))
