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

import numpy as np

from gridheal.analysis.indices.consumers import Consumers
from gridheal.analysis.planning.devices import Investment
from gridheal.analysis.planning.screen_zones import (
    PARTING,
    PRESENT,
    PROTECTS,
    RECLOSES,
    REMOTE,
    Weights,
    ZoneTree,
    zone_tree_of,
)
from gridheal.scenarios.setup.simulation import Simulation
from gridheal.simulator.compiled import Array, kernel
from gridheal.simulator.network.topology import GRID

_RECLOSER = PRESENT | REMOTE | PROTECTS | RECLOSES
_BITS = {
    "make remote": REMOTE,
    "add switch": PRESENT,
    "add remote switch": PRESENT | REMOTE,
    "add recloser": _RECLOSER,
    "make recloser": _RECLOSER,
}


class Screen:
    """A fast estimate of the objective with any set of the devices bought.

    `equipped` has a switch wherever a device could go, and `present` is the network as it is.
    """

    def __init__(
        self,
        present: Simulation,
        equipped: Simulation,
        devices: Sequence[Investment],
        objective: str,
    ) -> None:
        self._bare = _bits_at_present(present, equipped)
        numbers = equipped.model.graph.switches
        rows = [(numbers[device.switch], _BITS[device.work]) for device in devices]
        no_device = (0, 0)
        self._devices = np.array([*rows, no_device], np.int64)
        existing = len(present.model.graph.switches)
        weights = _weights_of(Consumers(equipped), objective)
        self._tree = zone_tree_of(equipped, weights, existing)
        self.size = len(self._tree.zones)

    def partners(self) -> Iterable[tuple[int, int]]:
        """Pairs of devices that may be of no use apart: a switch with a tie or with its breaker,
        or two that cut out a zone in parallel."""
        devices_at = defaultdict(list)
        for number, (switch, _) in enumerate(self._devices[:-1].tolist()):
            devices_at[switch].append(number)
        for other, switch in self._switches_with_ties_and_breakers():
            for first, second in product(devices_at[other], devices_at[switch]):
                if self._is_remote(second):
                    yield first, second
        for one, other in self._switches_round_parallel_zones():
            yield from product(devices_at[one], devices_at[other])

    def _switches_with_ties_and_breakers(self) -> Iterator[tuple[int, int]]:
        """Pairs of a zone's protective device, or a tie that can take it, and its own switch."""
        zones = self._tree.zones[["parent", "switch", "first_rescue", "end_rescue"]]
        protected_by: list[int] = []
        for parent, switch, first, end in zones.tolist():
            breaker = switch if self._bare[switch] & PROTECTS else protected_by[parent]
            protected_by.append(breaker)
            ties = self._tree.rescues["switch"][first:end].tolist()
            for other in {breaker, *ties} - {switch}:
                yield other, switch

    def _switches_round_parallel_zones(self) -> Iterator[tuple[int, int]]:
        around = defaultdict(list)
        for switch, *sides in self._tree.links.tolist():
            for zone in sides:
                around[zone].append(switch)
        for switches in around.values():
            yield from combinations(switches, 2)

    def values(self, plan: Iterable[int], additions: Array) -> Array:
        """The estimate for the plan with each row's two devices added to it; -1 is no device."""
        state = self._bare.copy()
        chosen = self._devices[list(plan)]
        state[chosen[:, 0]] |= chosen[:, 1]
        values = np.zeros(len(additions))
        _values(self._tree, state, self._devices, additions, values)
        return values

    def _is_remote(self, device: int) -> bool:
        return bool(self._devices[device, 1] & REMOTE)


def _weights_of(consumers: Consumers, objective: str) -> Weights:
    if objective == "saidi_h":
        return Weights(consumers.zone, per_hour=consumers.customers, per_outage=0.0)
    if objective == "ens_kwh":
        return Weights(consumers.zone, per_hour=consumers.mean_kw, per_outage=0.0)
    return Weights(
        consumers.zone,
        per_hour=consumers.mean_kw * consumers.per_kwh,
        per_outage=consumers.per_kw * consumers.kw,
    )


def _bits_at_present(present: Simulation, equipped: Simulation) -> Array:
    """By each switch of `equipped`, what it can do before anything is bought."""
    topology = present.model.topology
    existing = len(present.model.graph.switches)
    with_new = len(equipped.model.graph.switches)
    with_sources = len(equipped.model.topology.names)
    bits = np.zeros(with_sources, np.int64)
    bits[with_new:] = PRESENT | REMOTE | PROTECTS
    for switch, device in enumerate(present.equipment.devices[:existing]):
        can = PRESENT
        if topology.remote[switch]:
            can |= REMOTE
        if topology.protective[switch]:
            can |= PROTECTS
        if device.dead_times_s:
            can |= RECLOSES
        bits[switch] = can
    return bits


@kernel
def _values(tree: ZoneTree, state: Array, devices: Array, additions: Array, values: Array) -> None:
    for row in range(len(additions)):
        first = additions[row, 0]
        second = additions[row, 1]
        first_switch = devices[first, 0]
        second_switch = devices[second, 0]
        first_before = state[first_switch]
        second_before = state[second_switch]
        state[first_switch] |= devices[first, 1]
        state[second_switch] |= devices[second, 1]
        values[row] = _value(tree, state)
        state[first_switch] = first_before
        state[second_switch] = second_before


@kernel
def _value(tree: ZoneTree, state: Array) -> float:
    """The estimate of the objective, where `state` has the bits of each switch."""
    zones = tree.zones
    for kind in range(len(PARTING)):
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
    parting = PARTING[kind]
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
                if tie.fork < top and state[tie.switch] & state[tie.second] & kind:
                    taken = True
        if taken:
            rescued += zone.per_hour
            number = zone.end
        elif zone.leads_to_tie:
            number += 1
        else:
            number = zone.end
    return rescued
