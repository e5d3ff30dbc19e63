"""A guess, in microseconds, at what a set of devices leaves of an index.

It only chooses which sets the analytical evaluator is asked about. It knows tripping, remote and
manual isolation, and the transfer of everything beyond a switch to one tie where a power flow
allows that. It works on the zones of the network with every candidate in place.

A zone's parent is the nearest one that all its supply passes through. So one of two branches in
parallel feeds nothing by itself. Zones in parallel that no switch of a kind parts count as the one
of them that feeds most, which is their *leader*.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.planning.devices import Investment
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.network.topology import GRID, Topology

PRESENT = 1
REMOTE = 2
PROTECTS = 4
RECLOSES = 8
# The switches that end what trips, what remote control cuts out, and what a crew does.
_PARTING = (PROTECTS, PROTECTS | REMOTE, PRESENT)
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
        *((name, "f8") for name in ("switch_rate", "switch_rate_hours")),  # of its switch
        ("leads_to_tie", "?"),
        ("parallel", "?"),  # it has other ways to its parent than `switch`
        *((name, "i8") for name in ("guard", "area", "section")),  # the rest is work space
        *((name, "f8") for name in ("area_km", "by_remote", "by_crew")),
        ("reclosed", "?"),
        ("leader", "i8", len(_PARTING)),
    ],
    align=True,
)
# A tie that can take a zone and all beyond it, unless the fault is in or above `fork`.
RESCUE = np.dtype([("switch", "i8"), ("second", "i8"), ("fork", "i8")], align=True)

# A switch between two zones in parallel.
LINK = np.dtype([("switch", "i8"), ("a", "i8"), ("b", "i8")], align=True)


class ZoneTree(NamedTuple):
    zones: Array
    rescues: Array
    links: Array
    switching_h: float
    hours_per_km: float  # of patrol
    waits: float  # 1 if the repair starts only after the switching


class Screen:
    """`equipped` has a switch wherever a device could go, and `present` is the network as it is."""

    def __init__(
        self,
        present: Simulation,
        equipped: Simulation,
        devices: Sequence[Investment],
        objective: str,
    ) -> None:
        topology = equipped.model.topology
        field = equipped.settings.field
        numbers = equipped.model.graph.switches
        real = len(present.model.graph.switches)
        self._bare = np.full(len(topology.names), PRESENT | REMOTE | PROTECTS, np.int64)
        self._bare[real : len(numbers)] = 0
        for switch, device in enumerate(present.equipment.devices[:real]):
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
        _add_failures(equipped, zones, place, real)
        rescues = _rescues(equipped, zones, place)
        links = np.array(list(_links(topology, place)), LINK)
        pace = (field.switching_h, 0.0, 0.0)
        if field.model == "crews":
            pace = (
                (field.travel_min + 2 * field.manual_switching_min) / 60,
                0.5 / field.patrol_km_h,
                1.0,
            )
        self._tree = ZoneTree(zones, rescues, links, *pace)
        self.size = len(zones)

    def partners(self) -> Iterable[tuple[int, int]]:
        """Pairs of devices that may be of no use apart: a switch with a tie or with its breaker,
        or two that cut out a zone in parallel."""
        at = defaultdict(list)
        zones = self._tree.zones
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
        around = defaultdict(list)
        for switch, *sides in self._tree.links.tolist():
            for zone in sides:
                around[zone].append(switch)
        for switches in around.values():
            for first, second in combinations(switches, 2):
                yield from product(at[first], at[second])

    def values(self, plan: Iterable[int], additions: Array) -> Array:
        """With each row's two devices added to the plan; -1 is none."""
        state = self._bare.copy()
        chosen = self._devices[list(plan)]
        state[chosen[:, 0]] |= chosen[:, 1]
        values = np.zeros(len(additions))
        _values(self._tree, state, self._devices, additions, values)
        return values

    def _is_remote(self, device: int) -> bool:
        return bool(self._devices[device, 1] & REMOTE)


def _zones(simulation: Simulation, objective: str) -> tuple[Array, dict[int, int]]:
    """And the place of each of the topology's live zones among them."""
    topology = simulation.model.topology
    consumers = Consumers(simulation)
    zones, place = _ordered_zones(topology, simulation.model.fed)
    for zone, number in place.items():
        if zone != GRID:
            zones["km"][number] = simulation.equipment.zone_km[zone]
    at = [place[zone] for zone in consumers.zone]
    kw = consumers.mean_kw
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


def _add_failures(simulation: Simulation, zones: Array, place: dict[int, int], real: int) -> None:
    """Only the first `real` switches are there already."""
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
            if switch >= real:
                continue
            if topology.normally_closed[switch]:
                sides = topology.sides[switch]
        if live := [place[side] for side in sides if side in place]:
            zone = zones[max(live, key=zones["per_hour"].__getitem__)]
            zone["rate"] += rate
            zone["rate_hours"] += rate * component.repair_h
            zone["temporary"] += component.temporary_faults_per_year


def _left_without_supply(topology: Topology, source_zone: int) -> list[int]:
    """The zone that a source feeds; or none, if another source runs in parallel with it."""
    switch, root = topology.exits[source_zone][0]
    return [] if topology.supply_path(root, frozenset([switch])) else [root]


def _rescues(simulation: Simulation, zones: Array, place: dict[int, int]) -> Array:
    topology = simulation.model.topology
    found = defaultdict(list)
    for near, far, ties in _ties(simulation, place):
        zone = place[near]
        path = []
        while zone != GRID and not zone <= place[far] < zones["end"][zone]:
            path.append(zone)
            zone = int(zones["parent"][zone])
        for below in path:
            switch = int(zones["switch"][below])
            if topology.is_source(switch):
                break
            if zones["parallel"][below]:
                continue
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
            if topology.normally_closed[switch] or switch in topology.grid_forming:
                continue
            if far in live:
                yield near, far, [switch]
                continue
            for dark in topology.joined(far, frozenset()):
                ways = topology.exits[dark]
                yield from ((near, z, [switch, s]) for s, z in ways if z in live and s != switch)


@kernel
def _values(tree: ZoneTree, state: Array, devices: Array, additions: Array, values: Array) -> None:
    for row in range(len(additions)):
        a = devices[additions[row, 0]]
        b = devices[additions[row, 1]]
        before = state[a[0]], state[b[0]]
        state[a[0]] |= a[1]
        state[b[0]] |= b[1]
        values[row] = _value(tree, state)
        state[a[0]], state[b[0]] = before


@kernel
def _value(tree: ZoneTree, state: Array) -> float:
    zones = tree.zones
    for kind in range(len(_PARTING)):
        _find_leaders(tree, state, kind)
    for zone in zones:
        zone.area_km = 0.0
    for number, zone in enumerate(zones):
        guard = zone.leader[0]
        area = zone.leader[1]
        section = zone.leader[2]
        zone.guard = zones[guard].guard if guard < number else guard
        zone.area = zones[area].area if area < number else area
        zone.section = zones[section].section if section < number else section
        zone.reclosed = bool(state[zone.switch] & RECLOSES)
        zone.reclosed |= zone.parent != GRID and zones[zone.parent].reclosed
        zones[zone.area].area_km += zone.km
        if zone.area == number:
            zone.by_remote = _rescued(tree, state, number, REMOTE)
        if zone.section == number:
            zone.by_crew = _rescued(tree, state, number, PRESENT)
    value = 0.0
    for number, zone in enumerate(zones):
        value += _of_faults(tree, state, number, (zone.rate, zone.rate_hours, zone.temporary))
        if zone.switch_rate and state[zone.switch]:  # it cannot open, so the zone above goes too
            rates = (zone.switch_rate, zone.switch_rate_hours, 0.0)
            value += _of_faults(tree, state, zone.parent, rates)
    return value


@kernel
def _find_leaders(tree: ZoneTree, state: Array, kind: int) -> None:
    """A zone that is fed through one switch follows its parent, unless that switch parts them."""
    zones = tree.zones
    parting = _PARTING[kind]
    for number, zone in enumerate(zones):
        zone.leader[kind] = number
    spreading = True
    while spreading:
        spreading = False
        for link in tree.links:
            a = zones[link.a].leader[kind]
            b = zones[link.b].leader[kind]
            if a != b and not state[link.switch] & parting:
                leader = a if (zones[a].per_hour, b) > (zones[b].per_hour, a) else b
                zones[link.a].leader[kind] = leader
                zones[link.b].leader[kind] = leader
                spreading = True
    for zone in zones:
        if not (zone.parallel or state[zone.switch] & parting):
            zone.leader[kind] = zone.parent


@kernel
def _of_faults(
    tree: ZoneTree, state: Array, number: int, rates: tuple[float, float, float]
) -> float:
    """What a zone's faults add. `rates` has a year's failures, their hours, and temporary ones."""
    rate, rate_hours, temporary = rates
    zone = tree.zones[number]
    guard = tree.zones[zone.guard]
    area = tree.zones[zone.area]
    section = tree.zones[zone.section]
    waiting = area.per_hour if state[guard.switch] & REMOTE else guard.per_hour
    to_the_end = section.per_hour - section.by_crew
    for_the_crew = max(waiting - area.by_remote - to_the_end, 0.0)
    switching_h = tree.switching_h + tree.hours_per_km * area.area_km
    late = rate * switching_h
    value = to_the_end * (rate_hours + tree.waits * late)
    value += for_the_crew * (late if tree.waits else min(late, rate_hours))
    value += (rate + temporary) * guard.per_outage
    if not zone.reclosed:
        value += temporary * switching_h * (to_the_end + for_the_crew)
    return float(value)


@kernel
def _rescued(tree: ZoneTree, state: Array, top: int, kind: int) -> float:
    """What ties take over when the part that starts at `top` is cut out by switches of a kind."""
    zones = tree.zones
    rescued = 0.0
    number = top + 1
    while number < zones[top].end:
        zone = zones[number]
        taken = False
        if state[zone.switch] & kind:
            for tie in tree.rescues[zone.first_rescue : zone.end_rescue]:
                taken |= tie.fork < top and bool(state[tie.switch] & state[tie.second] & kind)
        rescued += taken * zone.per_hour
        number = number + 1 if zone.leads_to_tie and not taken else zone.end
    return rescued
