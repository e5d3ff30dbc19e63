"""A run as the page's player needs it: the diagram once, and then only what each event changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.report.layout import layout_of, place_on
from gridheal.analysis.runs.generation_off import zones_by_event
from gridheal.analysis.runs.stories import stories
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.demand import Demand
from gridheal.simulator.network.model import data_of
from gridheal.simulator.network.topology import State

SWITCHING = ("open", "close", "source_off", "source_on", "island_on", "island_off")
_MARKS = {"fault": 1, "planned_start": 1, "repair": -1, "self_cleared": -1, "planned_end": -1}
DARK = -1


def playback(simulation: Simulation, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The player's data: the diagram, its state at the `start`, and a step for each event.

    A step's `set` has, for each list in `start` that it changes, the places and the new values.
    """
    model = simulation.model
    graph = model.graph
    events = tables["events"]
    switch_numbers = _switch_numbers(simulation)
    levels = _levels_by_event(simulation, tables["levels"])
    unplugged = zones_by_event(model, tables.get("generation_off"), len(events))
    flows = _Flows(simulation, tables)

    state = State()
    shown = flows.at(0.0, state, frozenset())
    faults = [0] * (len(graph.branches) + len(graph.buses))  # how many each place has
    start = {name: values.tolist() for name, values in shown.items()}
    start["faults"] = faults.copy()

    steps = []
    told = stories(events, model.network)
    for number, event in enumerate(events.to_dict("records")):
        kind = event["kind"]
        if kind in SWITCHING:
            state ^= {switch_numbers[event["element_type"]][event["element"]]}
        now = flows.at(event["time_s"], state, unplugged[number])
        changes = _changes(shown, now)
        shown = now
        if kind in _MARKS:
            place = _place(simulation, event["element_type"], event["element"])
            faults[place] += _MARKS[kind]
            changes["faults"] = [[place], [faults[place]]]
        step = {
            "t": event["time_s"],
            "kind": kind,
            "text": told[number],
            "set": changes,
            "out": event["customers_out"],
            "kw": round(event["kw_out"]),
        }
        if number in levels:
            step["levels"] = levels[number]
        steps.append(step)

    return _diagram(simulation, tables["loads"]) | {
        "start": start,
        "steps": steps,
        "crews": _crews(simulation, tables["crews"]),
        "limits": {"low": model.limits.v_min_pu, "high": model.limits.v_max_pu},
    }


def _switch_numbers(simulation: Simulation) -> dict[str, Mapping[str, int]]:
    """The number in a `State` of everything that can be switched, by its type and its ID."""
    graph = simulation.model.graph
    generators = enumerate(graph.grid_forming, start=len(graph.switches))
    sources = enumerate(graph.sources, start=graph.first_source)
    return {
        "switch": graph.switches,
        "generator": {id_: number for number, id_ in generators},
        "source": {id_: number for number, id_ in sources},
    }


def _levels_by_event(simulation: Simulation, table: pd.DataFrame) -> dict[Any, list[list[int]]]:
    """For each plan's event, the switches that it could use, with their levels."""
    switches = simulation.model.graph.switches
    levels = {}
    for event, rows in table.groupby("event"):
        pairs = rows[["switch", "level"]].to_numpy()
        levels[event] = [[switches[name], int(level)] for name, level in pairs]
    return levels


def _changes(before: dict[str, Array], after: dict[str, Array]) -> dict[str, list[list[int]]]:
    """For each array that differs, the places where it does, and the new values."""
    if after is before:
        return {}
    changes = {}
    for name, values in after.items():
        places = np.flatnonzero(values != before[name])
        if len(places):
            changes[name] = [places.tolist(), values[places].tolist()]
    return changes


def _place(simulation: Simulation, kind: str, id_: str) -> int:
    """The number of a place: branches first, then buses. A source or a switch is at its bus."""
    graph = simulation.model.graph
    if kind in ("source", "switch"):
        columns = data_of(simulation.model.network).columns
        table = columns["sources"] if kind == "source" else columns["switches"]
        kind = "bus"
        id_ = table["bus"][table["id"] == id_][0]
    if kind == "bus":
        return len(graph.branches) + graph.buses[id_]
    return graph.branches[id_]


def _diagram(simulation: Simulation, loads: pd.DataFrame) -> dict[str, Any]:
    """What does not change during a run, as the lists that diagram.js reads."""
    model = simulation.model
    network = model.network
    graph = model.graph
    layout = layout_of(model)

    bus_of_load = network.loads.set_index("id")["bus"][loads["load"]].to_numpy()
    customers = loads["customers"].groupby(bus_of_load).sum()
    customers = customers.reindex(list(graph.buses), fill_value=0)
    buses = []
    for id_, (x, y), count in zip(graph.buses, layout.xy.round(2).tolist(), customers, strict=True):
        buses.append([id_, x, y, int(count)])

    lines = len(data_of(network).frames["lines"])
    branches = []
    for number, id_ in enumerate(graph.branches):
        path = np.round(layout.paths[number], 2).ravel().tolist()
        is_transformer = number >= lines
        branches.append([id_, path, int(is_transformer), *layout.ends[number].tolist()])

    switches = []
    for number, row in enumerate(network.switches.to_dict("records")):
        branch = graph.branches[row["branch"]]
        at_start = layout.ends[branch, 0] == graph.buses[row["bus"]]
        x, y = np.round(place_on(layout.paths[branch], at_start), 2).tolist()
        switches.append([row["id"], row["kind"], int(model.topology.remote[number]), x, y])

    source_ids = [*graph.sources, *graph.grid_forming]
    source_buses = graph.node_bus[graph.source_node].tolist()
    source_switches = [graph.first_source + number for number in range(len(graph.sources))]
    source_switches += sorted(model.topology.grid_forming)
    sources = zip(source_ids, source_buses, source_switches, strict=True)

    node_of_place = [*graph.branch_node, *range(len(graph.buses))]
    return {
        "buses": buses,
        "branches": branches,
        "switches": switches,
        "sources": [list(source) for source in sources],
        "zoneOfPlace": model.topology.node_zone[node_of_place].tolist(),
    }


def _crews(simulation: Simulation, shifts: pd.DataFrame) -> list[list[Any]]:
    """Each piece of a crew's work, with the switch, or else the place, that it is at."""
    graph = simulation.model.graph
    found = []
    for crew, activity, element, start_s, end_s, kind in shifts.to_numpy().tolist():
        at = graph.switches.get(element) if kind == "switch" else _place(simulation, kind, element)
        if at is not None:
            found.append([crew, activity, start_s, end_s, kind == "switch", at])
    return found


class _Flows:
    """Solves each state with the load and the generation of its moment, as the run did."""

    def __init__(self, simulation: Simulation, tables: Mapping[str, pd.DataFrame]) -> None:
        self._equipment = simulation.equipment
        self._model = simulation.model
        outages = tables["outages"]
        cold = simulation.equipment.cold_load
        long = outages[outages["end_s"] - outages["start_s"] > (cold.after_s if cold else np.inf)]
        self._cold_zone = tables["loads"].set_index("load")["zone"][long["load"]].to_numpy()
        self._cold_from = long["end_s"].to_numpy(float)
        self._lasts_s = cold.lasts_s if cold else 0.0
        self._latest: tuple[object, dict[str, Array]] = (None, {})

    def at(self, time_s: float, state: State, unplugged: frozenset[int]) -> dict[str, Array]:
        """The switches, supply, voltages and loadings that the diagram shows at one moment.

        The generation of the zones in `unplugged` is off. `supply` is the feeder that each zone is
        fed through. Voltages are in thousandths of a pu and loadings in per cent, with -1 where
        there is none.
        """
        topology = self._model.topology
        graph = self._model.graph
        cold = (self._cold_from <= time_s) & (time_s < self._cold_from + self._lasts_s)
        zones = frozenset(self._cold_zone[cold].tolist())
        demand = Demand(
            self._equipment.shapes.at(time_s), zones, unplugged | topology.islanded(state)
        )
        if self._latest[0] == (state, demand):
            return self._latest[1]
        closed = topology.closed_array(state)
        solver = self._model.under(demand).solver
        solution = solver.solve(closed, solver.heads)
        arcs = solver.circuit.arcs
        roots = graph.source_node[closed[graph.first_source :]]
        vm = np.full(len(graph.node_bus), -1)
        loading = np.full(len(graph.ends), -1)
        vm[roots] = (1000 * solver.circuit.nodes["vm"][roots]).round()
        if solution.converged:
            vm[solution.nodes] = (1000 * abs(solution.v)).round()
            flows = solution.flows[arcs["per_rating_far"][solution.flows["arc"]] > 0]
            loading[arcs["edge"][flows["arc"]]] = (100 * flows["loading"]).round()

        # Follow each node up the tree to the head of its feeder, doubling the stride each time.
        parent = solver.tree.slots["parent"][: len(solution.nodes) + 1].astype(np.intp)
        in_supply = np.append(True, topology.feeders.in_supply[solution.nodes])
        head = np.where(in_supply[parent], np.arange(len(parent)), parent)
        while (head != (further := head[head])).any():
            head = further
        supply = np.full(len(topology.zone_nodes), DARK)
        supply[topology.node_zone[roots]] = topology.node_feeder[roots]
        head_nodes = solution.nodes[head[1:] - 1]
        supply[topology.node_zone[solution.nodes]] = topology.node_feeder[head_nodes]
        found = {"closed": closed.astype(int), "supply": supply}
        found |= {"voltage": vm[: len(graph.buses)], "loading": loading[: len(graph.branches)]}
        self._latest = ((state, demand), found)
        return found
