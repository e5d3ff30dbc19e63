"""The tree of zones on which the screen works: who is fed, what fails, and what ties can take."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array
from gridheal.simulator.network.topology import GRID, Topology

# The bits that say what a switch can do.
PRESENT = 1
REMOTE = 2
PROTECTS = 4
RECLOSES = 8
# The switches that end what trips, what remote control cuts out, and what a crew does.
PARTING = (PROTECTS, PROTECTS | REMOTE, PRESENT)

# In depth-first order, so that what a zone feeds lies between it and its `end`.
ZONE = np.dtype(
    [
        ("parent", "i8"),
        ("end", "i8"),
        ("switch", "i8"),  # through which it is fed
        ("first_rescue", "i8"),
        ("end_rescue", "i8"),
        ("rate", "f8"),  # permanent faults a year
        ("rate_hours", "f8"),  # hours of repair a year
        ("temporary", "f8"),  # temporary faults a year
        ("km", "f8"),
        ("per_hour", "f8"),  # what an hour without supply adds, for all that it feeds
        ("per_outage", "f8"),  # and what an interruption adds
        ("switch_rate", "f8"),  # failures of its switch a year
        ("switch_rate_hours", "f8"),
        ("leads_to_tie", "?"),
        ("parallel", "?"),  # it has other ways to its parent than `switch`
        # The rest is work space. First, the top zone of each part that holds this one.
        ("guard", "i8"),  # of what trips
        ("area", "i8"),  # of what remote control cuts out
        ("section", "i8"),  # of what a crew cuts out
        ("area_km", "f8"),
        ("by_remote", "f8"),  # the `per_hour` that remote ties take over from beyond its area
        ("by_crew", "f8"),  # and that any ties take over from beyond its section
        ("reclosed", "?"),
        ("leader", "i8", len(PARTING)),
    ],
    align=True,
)
# A tie that can take a zone and all beyond it, unless the fault is in or above `fork`.
RESCUE = np.dtype([("switch", "i8"), ("second", "i8"), ("fork", "i8")], align=True)

# A switch between two zones in parallel.
LINK = np.dtype([("switch", "i8"), ("a", "i8"), ("b", "i8")], align=True)


class Weights(NamedTuple):
    """What each load adds to the objective while it is without supply."""

    zone: Array  # the topology's zone that it lies in
    per_hour: Array
    per_outage: Array | float


class ZoneTree(NamedTuple):
    """The live zones, their ties and parallel switches, and the pace of the field work."""

    zones: Array
    rescues: Array
    links: Array
    switching_h: float
    hours_per_km: float  # of patrol
    waits: float  # 1 if the repair starts only after the switching


def zone_tree_of(simulation: Simulation, weights: Weights, existing: int) -> ZoneTree:
    """The tree of a network that has a switch wherever a device could go.

    Only the first `existing` of its switches are there already.
    """
    field = simulation.settings.field
    zones, place = _zones(simulation, weights)
    _add_failures(simulation, zones, place, existing)
    rescues = _rescues(simulation, zones, place)
    links = np.array(list(_links(simulation.model.topology, place)), LINK)
    if field.model != "crews":
        return ZoneTree(zones, rescues, links, field.switching_h, hours_per_km=0.0, waits=0.0)
    return ZoneTree(
        zones,
        rescues,
        links,
        switching_h=(field.travel_min + 2 * field.manual_switching_min) / 60,
        hours_per_km=0.5 / field.patrol_km_h,  # on average, the fault is halfway
        waits=1.0,
    )


def _zones(simulation: Simulation, weights: Weights) -> tuple[Array, dict[int, int]]:
    """The live zones with their weights, and the place among them of each of the topology's."""
    topology = simulation.model.topology
    zones, place = _ordered_zones(topology, simulation.model.fed)
    for zone, number in place.items():
        if zone != GRID:
            zones["km"][number] = simulation.equipment.zone_km[zone]
    at = [place[zone] for zone in weights.zone]
    np.add.at(zones["per_hour"], at, weights.per_hour)
    np.add.at(zones["per_outage"], at, weights.per_outage)

    zones["end"] = np.arange(len(zones)) + 1
    for zone in zones[::-1]:
        if zone["parent"] != GRID:
            above = zones[zone["parent"]]
            above["end"] = max(above["end"], zone["end"])
            above["per_hour"] += zone["per_hour"]
            above["per_outage"] += zone["per_outage"]
    return zones, place


def _ordered_zones(topology: Topology, fed: frozenset[int]) -> tuple[Array, dict[int, int]]:
    """The live zones with their parents and switches, and the place of each."""
    ways: nx.DiGraph[int] = nx.DiGraph()
    for switch, (a, b) in enumerate(topology.sides):
        if topology.normally_closed[switch] and a != b and b in fed:
            for near, far in ((a, b), (b, a)):
                ways.add_edge(near, far)
                ways[near][far].setdefault("switches", []).append(switch)
    parents = nx.immediate_dominators(ways, GRID)
    feeding = dict(nx.bfs_predecessors(ways, GRID))
    tree: nx.DiGraph[int] = nx.DiGraph((parents[zone], zone) for zone in feeding)
    order = [far for _, far in nx.dfs_edges(tree, GRID)]
    place = {GRID: GRID} | {zone: number for number, zone in enumerate(order)}

    zones = np.zeros(len(order), ZONE)
    for row, zone in zip(zones, order, strict=True):
        switches = ways[feeding[zone]][zone]["switches"]
        row["parent"] = place[parents[zone]]
        row["switch"] = switches[0]
        row["parallel"] = topology.is_parallel(switches[0])
    return zones, place


def _links(topology: Topology, place: dict[int, int]) -> Iterator[tuple[int, int, int]]:
    for switch, (a, b) in enumerate(topology.sides):
        if topology.is_parallel(switch) and a != b and a in place:
            yield switch, place[a], place[b]


def _add_failures(
    simulation: Simulation, zones: Array, place: dict[int, int], existing: int
) -> None:
    """Add each component's failures to its zone. Only `existing` switches can fail."""
    topology = simulation.model.topology
    fed_through = {switch: number for number, switch in enumerate(zones["switch"].tolist())}
    for component in simulation.climate.components:
        rate = component.failures_per_year
        sides = [component.zone]
        if component.kind == "source":
            sides = _left_without_supply(topology, component.zone)
        elif component.kind == "switch":
            switch = topology.graph.switches[component.id]
            if switch in fed_through and not topology.is_parallel(switch):
                zones["switch_rate"][fed_through[switch]] = rate
                zones["switch_rate_hours"][fed_through[switch]] = rate * component.repair_h
                continue
            if switch >= existing:
                continue
            if topology.normally_closed[switch]:
                sides = topology.sides[switch]
        live = [place[side] for side in sides if side in place]
        if live:
            feeding_most = max(live, key=zones["per_hour"].__getitem__)
            zone = zones[feeding_most]
            zone["rate"] += rate
            zone["rate_hours"] += rate * component.repair_h
            zone["temporary"] += component.temporary_faults_per_year


def _left_without_supply(topology: Topology, source_zone: int) -> list[int]:
    """The zone that a source feeds; or none, if another source runs in parallel with it."""
    switch, root = topology.exits[source_zone][0]
    if topology.supply_path(root, frozenset([switch])):
        return []
    return [root]


def _rescues(simulation: Simulation, zones: Array, place: dict[int, int]) -> Array:
    """The ties that can take over each zone, by power flow at peak load."""
    topology = simulation.model.topology
    found = defaultdict(list)
    for near, far, ties in _ties(simulation, place):
        path, fork = _path_to_fork(zones, place[near], place[far])
        for below in path:
            switch = int(zones["switch"][below])
            if topology.is_source(switch):
                break
            if zones["parallel"][below]:
                continue
            after = simulation.at_peak.snapshot(frozenset((switch, *ties)))
            if after.excess or not after.radial:
                break
            found[below].append((ties[0], ties[-1], fork))
            zones["leads_to_tie"][path] = True
    counts = [len(found[zone]) for zone in range(len(zones))]
    zones["end_rescue"] = np.cumsum(counts)
    zones["first_rescue"] = zones["end_rescue"] - counts
    return np.array([rescue for zone in range(len(zones)) for rescue in found[zone]], RESCUE)


def _path_to_fork(zones: Array, near: int, far: int) -> tuple[list[int], int]:
    """The zones from `near` upward that do not feed `far`, and the first one that does."""
    path = []
    zone = near
    while zone != GRID and not zone <= far < zones["end"][zone]:
        path.append(zone)
        zone = int(zones["parent"][zone])
    return path, zone


def _ties(simulation: Simulation, live: dict[int, int]) -> Iterable[tuple[int, int, list[int]]]:
    """Each tie from both sides: the two zones, and its open switch or its two."""
    topology = simulation.model.topology
    for near in live.keys() - {GRID}:
        for switch, far in topology.exits[near]:
            if topology.normally_closed[switch] or switch in topology.grid_forming:
                continue
            if far in live:
                yield near, far, [switch]
                continue
            for dark in topology.joined(far, frozenset()):
                for second, beyond in topology.exits[dark]:
                    if beyond in live and second != switch:
                        yield near, beyond, [switch, second]
