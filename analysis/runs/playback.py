"""A run as the page's player needs it: the diagram once, and then only what each event changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridheal.analysis.report.layout import layout_of, place_on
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
    """A step's `set` has, for each list in `start` that it changes, the places and values."""
    model = simulation.model
    events = tables["events"]
    graph = model.graph
    topology = model.topology
    numbers = {
        "switch": graph.switches,
        "generator": {n: len(graph.switches) + k for k, n in enumerate(graph.grid_forming)},
        "source": {n: graph.first_source + k for k, n in enumerate(graph.sources)},
    }
    solver = _Flows(simulation, tables)
    state = State()
    shown = solver.at(0.0, state)
    start = {name: values.tolist() for name, values in shown.items()}
    faults = dict.fromkeys(range(len(graph.branches) + len(graph.buses)), 0)
    start["faults"] = list(faults.values())
    levels = {
        event: [
            [graph.switches[name], int(level)]
            for name, level in rows[["switch", "level"]].to_numpy()
        ]
        for event, rows in tables["levels"].groupby("event")
    }
    steps = []
    rows = events.to_dict("records")
    for number, (event, story) in enumerate(zip(rows, stories(events, model.network), strict=True)):
        if event["kind"] in SWITCHING:
            state ^= {numbers[event["element_type"]][event["element"]]}
        now = solver.at(event["time_s"], state)
        changes = {}
        for name, values in now.items() if now is not shown else ():
            if len(places := np.flatnonzero(values != shown[name])):
                changes[name] = [places.tolist(), values[places].tolist()]
        shown = now
        if event["kind"] in _MARKS:
            place = _place(simulation, event["element_type"], event["element"])
            faults[place] += _MARKS[event["kind"]]
            changes["faults"] = [[place], [faults[place]]]
        step = {"t": event["time_s"], "kind": event["kind"], "text": story, "set": changes}
        step |= {"out": event["customers_out"], "kw": round(event["kw_out"])}
        steps.append(step | ({"levels": levels[number]} if number in levels else {}))
    limits = {"low": model.limits.v_min_pu, "high": model.limits.v_max_pu}
    diagram = _diagram(simulation, tables["loads"])
    diagram["zoneOfPlace"] = topology.node_zone[
        [*graph.branch_node, *range(len(graph.buses))]
    ].tolist()
    return diagram | {
        "start": start,
        "steps": steps,
        "crews": _crews(simulation, tables["crews"]),
        "limits": limits,
    }


def _place(simulation: Simulation, kind: str, id_: str) -> int:
    """Branches come first, and then buses. A source or a switch is shown at its bus."""
    graph = simulation.model.graph
    if kind in ("source", "switch"):
        table = data_of(simulation.model.network).columns[
            "sources" if kind == "source" else "switches"
        ]
        kind = "bus"
        id_ = table["bus"][table["id"] == id_][0]
    return len(graph.branches) + graph.buses[id_] if kind == "bus" else graph.branches[id_]


def _diagram(simulation: Simulation, loads: pd.DataFrame) -> dict[str, Any]:
    model = simulation.model
    network = model.network
    graph = model.graph
    layout = layout_of(model)
    at_bus = network.loads.set_index("id")["bus"][loads["load"]].to_numpy()
    customers = loads["customers"].groupby(at_bus).sum().reindex(list(graph.buses), fill_value=0)
    switches: list[list[Any]] = []
    for row in network.switches.to_dict("records"):
        branch = graph.branches[row["branch"]]
        spot = place_on(layout.paths[branch], layout.ends[branch, 0] == graph.buses[row["bus"]])
        remote = model.topology.remote[len(switches)]
        switches.append([row["id"], row["kind"], int(remote), *np.round(spot, 2).tolist()])
    feeds = graph.node_bus[graph.source_node].tolist()
    own = [graph.first_source + k for k in range(len(graph.sources))] + sorted(
        model.topology.grid_forming
    )
    return {
        "buses": [
            [id_, *xy, int(count)]
            for id_, xy, count in zip(
                graph.buses, layout.xy.round(2).tolist(), customers, strict=True
            )
        ],
        "branches": [
            [
                id_,
                np.round(path, 2).ravel().tolist(),
                int(n >= len(data_of(network).frames["lines"])),
                *ends,
            ]
            for n, (id_, path, ends) in enumerate(
                zip(graph.branches, layout.paths, layout.ends.tolist(), strict=True)
            )
        ],
        "switches": switches,
        "sources": list(
            map(list, zip([*graph.sources, *graph.grid_forming], feeds, own, strict=True))
        ),
    }


def _crews(simulation: Simulation, shifts: pd.DataFrame) -> list[list[Any]]:
    """Each with the switch, or else the place, that it is at."""
    graph = simulation.model.graph
    found = []
    for crew, activity, element, start_s, end_s, kind in shifts.to_numpy().tolist():
        at = graph.switches.get(element) if kind == "switch" else _place(simulation, kind, element)
        if at is not None:
            found.append([crew, activity, start_s, end_s, kind == "switch", at])
    return found


class _Flows:
    """Solves each state at the load of its moment, as the run did."""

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

    def at(self, time_s: float, state: State) -> dict[str, Array]:
        """`supply` is the feeder that each zone is fed through. Voltages are in thousandths of a
        pu and loadings in per cent, with -1 where there is none."""
        topology = self._model.topology
        graph = self._model.graph
        cold = (self._cold_from <= time_s) & (time_s < self._cold_from + self._lasts_s)
        zones = frozenset(self._cold_zone[cold].tolist())
        demand = Demand(self._equipment.shapes.at(time_s), zones, topology.islanded(state))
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

        parent = solver.tree.slots["parent"][: len(solution.nodes) + 1].astype(np.intp)
        in_supply = np.append(True, topology.feeders.in_supply[solution.nodes])
        head = np.where(in_supply[parent], np.arange(len(parent)), parent)
        while (head != (further := head[head])).any():
            head = further
        supply = np.full(len(topology.zone_nodes), DARK)
        supply[topology.node_zone[roots]] = topology.node_feeder[roots]
        supply[topology.node_zone[solution.nodes]] = topology.node_feeder[
            solution.nodes[head[1:] - 1]
        ]
        found = {"closed": closed.astype(int), "supply": supply}
        found |= {"voltage": vm[: len(graph.buses)], "loading": loading[: len(graph.branches)]}
        self._latest = ((state, demand), found)
        return found
