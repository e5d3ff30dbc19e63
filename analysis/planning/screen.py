"""A guess, in microseconds, at what a set of devices leaves of an index.

It only chooses which sets the analytical evaluator is asked about. It knows tripping, remote and
manual isolation, and the transfer of everything beyond a switch to one tie where a power flow
allows that. It works on the zones of the network with every candidate in place.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridheal.analysis.planning.devices import Device
from gridheal.analysis.reliability.consumers import Consumers
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.network.topology import GRID

PRESENT, REMOTE, PROTECTS, RECLOSES = 1, 2, 4, 8
_BITS = {
    "make remote": REMOTE,
    "add switch": PRESENT,
    "add remote switch": PRESENT | REMOTE,
    **dict.fromkeys(("add recloser", "make recloser"), PRESENT | REMOTE | PROTECTS | RECLOSES),
}

# In depth-first order, so that what a zone feeds lies between it and its `end`.
ZONE = np.dtype(
    [
        *((name, "i8") for name in ("parent", "end", "switch", "first_rescue", "end_rescue")),
        *((name, "f8") for name in ("rate", "rate_hours", "temporary", "km")),
        *((name, "f8") for name in ("per_hour", "per_outage")),  # of all that it feeds
        ("leads_to_tie", "?"),
        *((name, "i8") for name in ("guard", "area", "section")),  # the rest is work space
        *((name, "f8") for name in ("area_km", "by_remote", "by_crew")),
        ("reclosed", "?"),
    ],
    align=True,
)
# A tie that can take a zone and all beyond it, unless the fault is in or above `fork`.
RESCUE = np.dtype([("switch", "i8"), ("second", "i8"), ("fork", "i8")], align=True)


class Tree(NamedTuple):
    zones: Array
    rescues: Array
    switching_h: float
    hours_per_km: float  # of patrol
    waits: float  # 1 if the repair starts only after the switching


class Screen:
    """`equipped` has a switch wherever a device could go, and `present` is the network as it is."""

    def __init__(
        self, present: Simulation, equipped: Simulation, devices: Sequence[Device], objective: str
    ) -> None:
        topology, field = equipped.model.topology, equipped.settings.field
        numbers, real = equipped.model.graph.switches, len(present.model.graph.switches)
        self._bare = np.full(len(topology.names), PRESENT | REMOTE | PROTECTS, np.int64)
        self._bare[real : len(numbers)] = 0
        for switch, device in enumerate(present.plant.devices[:real]):
            self._bare[switch] = (
                PRESENT
                | REMOTE * present.model.topology.remote[switch]
                | PROTECTS * present.model.topology.protective[switch]
                | RECLOSES * bool(device.dead_times_s)
            )
        # The last stands for no device.
        rows = [(numbers[device.switch], _BITS[device.work]) for device in devices]
        self._devices = np.array([*rows, (0, 0)], np.int64)
        zones, place = _zones(equipped, objective)
        rescues = _rescues(equipped, zones, place)
        pace = (field.switching_h, 0.0, 0.0)
        if field.model == "crews":
            pace = (
                (field.travel_min + 2 * field.manual_switching_min) / 60,
                0.5 / field.patrol_km_h,
                1.0,
            )
        self._tree, self.size = Tree(zones, rescues, *pace), len(zones)

    def partners(self) -> Iterable[tuple[int, int]]:
        """Pairs of devices that may be of no use apart: a switch with a tie or with its breaker."""
        at, zones = defaultdict(list), self._tree.zones
        for number, (switch, _) in enumerate(self._devices[:-1].tolist()):
            at[switch].append(number)
        guards: list[int] = []
        for parent, switch, first, end in zones[
            ["parent", "switch", "first_rescue", "end_rescue"]
        ].tolist():
            guards.append(switch if self._bare[switch] & PROTECTS else guards[parent])
            ties = self._tree.rescues["switch"][first:end].tolist()
            for other in {guards[-1], *ties} - {switch}:
                yield from ((a, b) for a in at[other] for b in at[switch] if self._is_remote(b))

    def values(self, plan: Iterable[int], additions: Array) -> Array:
        """With each row's two devices added to the plan; -1 is none."""
        state, chosen = self._bare.copy(), self._devices[list(plan)]
        state[chosen[:, 0]] |= chosen[:, 1]
        values = np.zeros(len(additions))
        _values(self._tree, state, self._devices, additions, values)
        return values

    def _is_remote(self, device: int) -> bool:
        return bool(self._devices[device, 1] & REMOTE)


def _zones(simulation: Simulation, objective: str) -> tuple[Array, dict[int, int]]:
    """And the place of each of the topology's live zones among them."""
    topology, consumers = simulation.model.topology, Consumers(simulation)
    graph: nx.Graph[int] = nx.Graph()
    for switch, (a, b) in enumerate(topology.sides):
        if topology.normally_closed[switch]:
            graph.add_edge(a, b, switch=switch)
    edges = [edge for edge in nx.dfs_edges(graph, GRID) if edge[1] in simulation.model.fed]
    place = {GRID: GRID} | {far: number for number, (_, far) in enumerate(edges)}
    zones = np.zeros(len(edges), ZONE)
    zones["parent"] = [place[near] for near, _ in edges]
    zones["switch"] = [graph[near][far]["switch"] for near, far in edges]
    zones["km"] = [simulation.plant.zone_km[far] for _, far in edges]
    for component in simulation.climate.components:
        if component.zone in place:
            zone = zones[place[component.zone]]
            zone["rate"] += component.failures_per_year
            zone["rate_hours"] += component.failures_per_year * component.repair_h
            zone["temporary"] += component.temporary_faults_per_year
    at, kw = [place[zone] for zone in consumers.zone], consumers.mean_kw
    weights = {"saidi_h": consumers.customers, "ens_kwh": kw, "cost": kw * consumers.per_kwh}
    np.add.at(zones["per_hour"], at, weights[objective])
    np.add.at(zones["per_outage"], at, (objective == "cost") * consumers.per_kw * consumers.kw)
    zones["end"] = np.arange(len(zones)) + 1
    for zone in zones[::-1]:
        if zone["parent"] != GRID:
            above = zones[zone["parent"]]
            above["end"] = max(above["end"], zone["end"])
            for name in ("per_hour", "per_outage"):
                above[name] += zone[name]
    return zones, place


def _rescues(simulation: Simulation, zones: Array, place: dict[int, int]) -> Array:
    topology, found = simulation.model.topology, defaultdict(list)
    for near, far, ties in _ties(simulation, place):
        zone, path = place[near], []
        while zone != GRID and not zone <= place[far] < zones["end"][zone]:
            path.append(zone)
            zone = int(zones["parent"][zone])
        for below in path:
            switch = int(zones["switch"][below])
            if topology.is_source(switch):
                break
            after = simulation.at_peak.snapshot(frozenset((switch, *ties)))
            if after.excess or not after.radial:
                break
            found[below].append((ties[0], ties[-1], zone))
            zones["leads_to_tie"][path] = True
    counts = [len(found[zone]) for zone in range(len(zones))]
    zones["end_rescue"] = np.cumsum(counts)
    zones["first_rescue"] = zones["end_rescue"] - counts
    return np.array([rescue for zone in range(len(zones)) for rescue in found[zone]], RESCUE)


def _ties(simulation: Simulation, live: dict[int, int]) -> Iterable[tuple[int, int, list[int]]]:
    """Each from both sides, with its open switch, or its two."""
    topology = simulation.model.topology
    for near in live.keys() - {GRID}:
        for switch, far in topology.exits[near]:
            if topology.normally_closed[switch] or switch in topology.formers:
                continue
            if far in live:
                yield near, far, [switch]
                continue
            for dark in topology.joined(far, frozenset()):
                ways = topology.exits[dark]
                yield from ((near, z, [switch, s]) for s, z in ways if z in live and s != switch)


@kernel
def _values(tree: Tree, state: Array, devices: Array, additions: Array, values: Array) -> None:
    for row in range(len(additions)):
        a, b = devices[additions[row, 0]], devices[additions[row, 1]]
        before = state[a[0]], state[b[0]]
        state[a[0]] |= a[1]
        state[b[0]] |= b[1]
        values[row] = _value(tree, state)
        state[a[0]], state[b[0]] = before


@kernel
def _value(tree: Tree, state: Array) -> float:
    zones, value = tree.zones, 0.0
    for number, zone in enumerate(zones):
        bits, above = state[zone.switch], zones[zone.parent]
        zone.guard = number if bits & PROTECTS else above.guard
        zone.area = number if bits & (PROTECTS | REMOTE) else above.area
        zone.section = number if bits else above.section
        zone.reclosed = bool(bits & RECLOSES) or (zone.parent != GRID and above.reclosed)
        zone.area_km = 0.0
        zones[zone.area].area_km += zone.km
        if zone.area == number:
            zone.by_remote = _rescued(tree, state, number, REMOTE)
        if zone.section == number:
            zone.by_crew = _rescued(tree, state, number, PRESENT)
    for zone in zones:
        guard, area, section = zones[zone.guard], zones[zone.area], zones[zone.section]
        waiting = area.per_hour if state[guard.switch] & REMOTE else guard.per_hour
        to_the_end = section.per_hour - section.by_crew
        for_the_crew = max(waiting - area.by_remote - to_the_end, 0.0)
        switching_h = tree.switching_h + tree.hours_per_km * area.area_km
        late = zone.rate * switching_h
        value += to_the_end * (zone.rate_hours + tree.waits * late)
        value += for_the_crew * (late if tree.waits else min(late, zone.rate_hours))
        value += (zone.rate + zone.temporary) * guard.per_outage
        if not zone.reclosed:
            value += zone.temporary * switching_h * (to_the_end + for_the_crew)
    return value


@kernel
def _rescued(tree: Tree, state: Array, top: int, kind: int) -> float:
    """What ties take over when the part that starts at `top` is cut out by switches of a kind."""
    zones, rescued, number = tree.zones, 0.0, top + 1
    while number < zones[top].end:
        zone, taken = zones[number], False
        if state[zone.switch] & kind:
            for tie in tree.rescues[zone.first_rescue : zone.end_rescue]:
                taken |= tie.fork < top and bool(state[tie.switch] & state[tie.second] & kind)
        rescued += taken * zone.per_hour
        number = number + 1 if zone.leads_to_tie and not taken else zone.end
    return rescued
