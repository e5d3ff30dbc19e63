"""What every run on one network shares: its data, and the answers worth remembering."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from gridheal.simulator.conditions.load import ColdLoad, Shapes
from gridheal.simulator.model.grid_model import GridModel, Snapshot
from gridheal.simulator.network.topology import State
from gridheal.simulator.network.zone_tree import ZoneTree
from gridheal.simulator.protection.devices import DeviceSettings
from gridheal.simulator.protection.short_circuit import ShortCircuit
from gridheal.simulator.state.randomness import Purpose


class Route(NamedTuple):
    """The way from a zone to its source, nearest first. It is empty if the zone is dark."""

    switches: tuple[int, ...]
    zones: tuple[int, ...]  # on the near side of each switch
    protective_devices: tuple[int, ...]  # the switches that can clear a fault

    def beyond(self, switch: int) -> int:
        """The zone that the switch feeds."""
        return self.zones[self.switches.index(switch)]


class Transition(NamedTuple):
    """What the move of one switch leads to."""

    state: State
    snapshot: Snapshot  # under the nominal demand
    darkened: frozenset[int]  # zones
    relit: frozenset[int]


class FaultRules(NamedTuple):
    """The share of earth faults and the fault resistance, for faults that do not give their own."""

    earth_fault_share: float
    fault_ohm: float


class Tag(NamedTuple):
    """A time in which nobody may work a switch."""

    switch: int
    from_s: float
    until_s: float


@dataclass
class Equipment:
    """A network with its devices and its demand, which every run on it shares.

    Three questions remember their answers:

    - `route(zone, state)`: the way from a zone to its source.
    - `transition(state, lost, switch)`: what a move leads to, from a state with these zones dark.
    - `patrolled_first(zone, dark)`: the zones behind a trip that a crew searches first.
    """

    model: GridModel
    devices: Sequence[DeviceSettings]
    odds: Mapping[Purpose, Mapping[int, float]]  # by mishap and switch, where it is not zero
    short_circuit: ShortCircuit | None  # if there is any use for it
    fault_rules: FaultRules
    shapes: Shapes
    cold_load: ColdLoad | None
    reconnect_s: float  # until generation that has dropped off comes back
    tags: Sequence[Tag]
    batteries: Sequence[tuple[int, float, float]]  # the switch, kWh and kW of each
    switching_s: Mapping[int, float]  # by switch, where it has an operating time of its own
    zone_km: Sequence[float]  # to patrol
    zone_lateral: Sequence[int]  # the fuse of the lateral or service that it is on, or NONE
    short_zones: frozenset[int]  # of one line at most
    zone_tree: ZoneTree
    zone_weight: Sequence[float]  # customers times priority
    zone_repair_s: Sequence[float]  # the longest mean
    route: Callable[[int, State], Route] = field(init=False)
    transition: Callable[[State, frozenset[int], int], Transition] = field(init=False)
    patrolled_first: Callable[[int, frozenset[int]], frozenset[int]] = field(init=False)

    def __post_init__(self) -> None:
        self.route = lru_cache(self.model.cache_size)(self._route)
        self.transition = lru_cache(min(self.model.cache_size, 1 << 13))(self._transition)
        self.patrolled_first = lru_cache(min(self.model.cache_size, 1 << 12))(self._patrolled_first)
        self.demand_varies = bool(self.shapes.vary or self.cold_load)

    def _patrolled_first(self, zone: int, dark: frozenset[int]) -> frozenset[int]:
        """Of the zones behind a trip, those that a crew searches first. `zone` is the nearest."""
        lateral = self.zone_lateral[zone]
        return frozenset(other for other in dark if self.zone_lateral[other] == lateral)

    def _transition(self, state: State, lost: frozenset[int], switch: int) -> Transition:
        after = state ^ {switch}
        snapshot = self.model.snapshot(after)
        return Transition(after, snapshot, snapshot.lost - lost, lost - snapshot.lost)

    def _route(self, zone: int, state: State) -> Route:
        topology = self.model.topology
        switches = topology.supply_path(zone, state)
        zones = []
        for switch in switches:
            zones.append(zone)
            one, other = topology.sides[switch]
            zone = other if zone == one else one
        protective = [switch for switch in switches if topology.protective[switch]]
        # An island's protection ends at its unit's own switch.
        if len(protective) > 1 and protective[-2] in topology.grid_forming:
            protective.pop()
        return Route(switches, tuple(zones), tuple(protective))
