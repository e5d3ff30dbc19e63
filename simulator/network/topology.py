"""Zones and feeders, and the switches between them.

A zone is what stays connected when every switch is open. `feeders` says what a feeder is.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.feeders import Feeders, components
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.parallels import splits_by_phase
from gridheal.simulator.network.schema import PROTECTIVE_KINDS

State = frozenset[int]
"""A switching state: the switches that are not in their normal position."""

NORMAL: State = frozenset()
GRID = -1
"""The zone on the far side of every source."""


class Topology:
    """A network's zones and feeders, and the switches between them.

    The last zones have no nodes: there is one for each source, in which its loss of supply lies.
    Its one exit is the source's switch, and no exit leads into it.

    Three questions remember their answers:

    - `around(feeders)`: these feeders, and those that are tied to them.
    - `switches_within(feeders)`: the switches that touch these feeders and no other.
    - `joined(zone, state)`: the zones that closed switches join to this one.
    """

    def __init__(self, network: Network, graph: Graph) -> None:
        self.graph = graph
        self._describe_switches(network)
        self._find_zones()
        self._find_feeders()
        self._add_source_zones()

        # These caches are given tables and not methods. A method would refer back to the topology,
        # which could then be freed only by the garbage collector.
        supplied = set(self.node_feeder[[*graph.normal.fed, *graph.source_node]].tolist())
        around = partial(_around, self._tied_feeders(), supplied)
        within = partial(_switches_within, self._feeder_switches, self.switch_feeders)
        joined = partial(_joined, self.exits, self.normally_closed)
        self.around: Callable[[frozenset[int]], frozenset[int]] = lru_cache(1 << 12)(around)
        self.switches_within: Callable[[frozenset[int]], frozenset[int]]
        self.switches_within = lru_cache(1 << 10)(within)
        self.joined: Callable[[int, State], frozenset[int]] = lru_cache(1 << 12)(joined)

    def _describe_switches(self, network: Network) -> None:
        graph = self.graph
        switches = data_of(network).columns["switches"]
        self.names = [*graph.switches, *graph.grid_forming, *graph.sources, *graph.grid_forming]
        self.normally_closed: list[bool] = graph.normally_closed.tolist()
        self.grid_forming = frozenset(range(len(graph.switches), graph.first_source))

        is_fuse = switches["kind"] == "fuse"
        is_remote = (switches["control"] == "remote") & ~is_fuse
        is_protective = [kind in PROTECTIVE_KINDS for kind in switches["kind"]]
        # The switches of sources and grid-forming units are all protective, and all remote.
        of_sources = [True] * (len(self.names) - len(graph.switches))
        self.fuses = frozenset(np.flatnonzero(is_fuse).tolist())
        self.protective = is_protective + of_sources
        self.remote: list[bool] = is_remote.tolist() + of_sources

    def _find_zones(self) -> None:
        graph = self.graph
        within_zones = _within_zones(graph)
        self.node_zone, self.zone_nodes = components(graph, within_zones)
        self.on_single_phases: list[int] = np.flatnonzero(within_zones[graph.switch_edge]).tolist()

        # By switch: the zones on its two sides.
        self.sides: list[list[int]] = self.node_zone[graph.ends[graph.switch_edge]].tolist()
        for zone in self.node_zone[graph.source_node].tolist():
            self.sides.append([GRID, zone])

        # By zone: each of its switches, with the zone on the far side.
        self.exits: list[list[tuple[int, int]]] = [[] for _ in self.zone_nodes]
        for switch, (one, other) in enumerate(self.sides):
            if one != GRID:
                self.exits[one].append((switch, other))
            self.exits[other].append((switch, one))

    def _find_feeders(self) -> None:
        self.feeders = feeders = Feeders(self.graph)
        self.node_feeder = feeders.of_node
        self.feeder_nodes = feeders.nodes
        self.switch_feeders = feeders.by_switch()
        self.feeder_zones = [set(self.node_zone[nodes].tolist()) for nodes in self.feeder_nodes]
        self.zone_feeders = [feeders.of_nodes(nodes) for nodes in self.zone_nodes]
        # By switch: the feeders whose flow it can change.
        self.switch_reach = [feeders.with_coupled(own) for own in self.switch_feeders]

        self._feeder_switches: list[list[int]] = [[] for _ in self.feeder_nodes]
        for switch, touched in enumerate(self.switch_feeders):
            for feeder in touched:
                self._feeder_switches[feeder].append(switch)

    def _add_source_zones(self) -> None:
        count = len(self.graph.sources)
        first_zone = len(self.zone_nodes)
        first_switch = self.graph.first_source
        self.source_zones = range(first_zone, first_zone + count)
        for switch in range(first_switch, first_switch + count):
            _, fed_zone = self.sides[switch]
            self.zone_nodes.append([])
            self.exits.append([(switch, fed_zone)])
            self.zone_feeders.append(self.switch_feeders[switch])

    def _tied_feeders(self) -> list[set[int]]:
        """For each feeder, the feeders that its normally open switches touch."""
        tied: list[set[int]] = [set() for _ in self.feeder_nodes]
        for switch in np.flatnonzero(~self.graph.normally_closed).tolist():
            touched = self.switch_feeders[switch]
            for feeder in touched:
                tied[feeder].update(touched)
        return tied

    def is_source(self, switch: int) -> bool:
        """Whether a switch stands for the protection upstream of a source."""
        return self.sides[switch][0] == GRID

    def is_parallel(self, switch: int) -> bool:
        """Whether a switch lies on an allowed loop of the normal state."""
        graph = self.graph
        return switch < graph.first_source and bool(graph.parallel[graph.switch_edge[switch]])

    def may_parallel(self, switch: int) -> bool:
        """Whether a switch lies on an allowed loop, or may close a standby transformer onto one."""
        graph = self.graph
        return switch < graph.first_source and bool(graph.may_parallel[graph.switch_edge[switch]])

    def is_in_supply(self, switch: int) -> bool:
        """Whether a switch stands above the feeders."""
        if self.is_source(switch):
            return True
        ends = self.graph.ends[self.graph.switch_edge[switch]]
        return bool(self.feeders.in_supply[ends].all())

    def is_closed(self, switch: int, state: State) -> bool:
        """Whether a switch is closed in this state."""
        return self.normally_closed[switch] != (switch in state)

    def closed_array(self, state: State) -> Array:
        """For each switch, whether it is closed in this state."""
        closed = self.graph.normally_closed.copy()
        closed[list(state)] ^= True
        return closed

    def zone_of(self, kind: str, id_: str) -> int:
        """The zone of a "bus", a "source", a "switch" or else a branch.

        That of a switch is the one that it normally feeds, or that of its branch if it is open.
        """
        graph = self.graph
        if kind == "source":
            return self.source_zones[graph.sources.index(id_)]
        if kind == "switch":
            node = graph.beyond_switch(graph.switches[id_])
        elif kind == "bus":
            node = graph.buses[id_]
        else:
            node = graph.branch_node[graph.branches[id_]]
        return int(self.node_zone[node])

    def flood(self, zones: Iterable[int], crosses: Callable[[int, int], bool]) -> set[int]:
        """The zones reached from these, passing wherever `crosses(switch, far zone)` holds."""
        reached = set(zones)
        front = list(reached)
        for zone in front:
            for switch, far in self.exits[zone]:
                if far != GRID and far not in reached and crosses(switch, far):
                    reached.add(far)
                    front.append(far)
        return reached

    def boundary(self, areas: Iterable[Iterable[int]]) -> set[int]:
        """The switches that isolate each of these sets of zones from everything else."""
        switches = set()
        for area in map(set, areas):
            for zone in area:
                for switch, far in self.exits[zone]:
                    if far not in area:
                        switches.add(switch)
        return switches

    def opened(self, state: State, switches: Iterable[int]) -> State:
        """The state that follows from this one when these switches are opened."""
        return state ^ {switch for switch in switches if self.is_closed(switch, state)}

    def supply_path(self, zone: int, state: State) -> tuple[int, ...]:
        """The switches from a zone to its source, nearest first. Empty if the zone is dark.

        Of paths in parallel, it is one with the fewest switches.
        """
        if zone in self.source_zones:
            return tuple(switch for switch, _ in self.exits[zone] if switch not in state)
        # By zone: the switch through which the search reached it, and the zone before that.
        paths: dict[int, tuple[int, int]] = {zone: (NONE, zone)}
        front = [zone]
        for near in front:
            for switch, far in self.exits[near]:
                if far in paths or not self.is_closed(switch, state):
                    continue
                paths[far] = (switch, near)
                if far == GRID:
                    path = []
                    while far != zone:
                        switch, far = paths[far]
                        path.append(switch)
                    return tuple(reversed(path))
                front.append(far)
        return ()

    def feeders_at(self, switches: Iterable[int]) -> frozenset[int]:
        """The feeders that moving these switches touches."""
        return frozenset().union(*[self.switch_feeders[switch] for switch in switches])

    def reach_of(self, switches: Iterable[int]) -> frozenset[int]:
        """The feeders whose flow changes when these switches move."""
        return frozenset().union(*[self.switch_reach[switch] for switch in switches])

    def pieces_of(self, state: State) -> list[State]:
        """A state in pieces whose flows do not depend on each other."""
        by_reach: dict[frozenset[int], list[int]] = {}
        for switch in state:
            by_reach.setdefault(self.switch_reach[switch], []).append(switch)
        pieces: list[tuple[frozenset[int], list[int]]] = []
        for feeders, switches in by_reach.items():
            apart = []
            for piece in pieces:
                if feeders.isdisjoint(piece[0]):
                    apart.append(piece)
                else:
                    feeders |= piece[0]
                    switches += piece[1]
            pieces = [*apart, (feeders, switches)]
        return sorted((frozenset(switches) for _, switches in pieces), key=min)

    def ties_between(self, feeders: frozenset[int]) -> tuple[int, ...]:
        """The switches that touch all of these feeders, and no other."""
        candidates = self._feeder_switches[min(feeders)]
        return tuple(switch for switch in candidates if self.switch_feeders[switch] == feeders)

    def islanded(self, state: State) -> frozenset[int]:
        """The zones that grid-forming units feed."""
        running = state & self.grid_forming
        islands = [self.joined(self.sides[unit][0], state) for unit in running]
        return frozenset[int]().union(*islands)


def _around(tied: list[set[int]], supplied: set[int], feeders: frozenset[int]) -> frozenset[int]:
    """These feeders, and those tied to them, be it by a line that is open at both ends."""
    near = set(feeders).union(*(tied[feeder] for feeder in feeders))
    stubs = near - supplied
    return frozenset(near.union(*(tied[feeder] for feeder in stubs)))


def _switches_within(
    feeder_switches: list[list[int]], switch_feeders: list[frozenset[int]], feeders: frozenset[int]
) -> frozenset[int]:
    """The switches that touch these feeders and no other."""
    touching = (switch for feeder in feeders for switch in feeder_switches[feeder])
    return frozenset(switch for switch in touching if switch_feeders[switch] <= feeders)


def _joined(
    exits: list[list[tuple[int, int]]], normally_closed: list[bool], zone: int, state: State
) -> frozenset[int]:
    """The zones that closed switches join to this one."""
    reached = {zone}
    front = [zone]
    for near in front:
        for switch, far in exits[near]:
            if far == GRID or far in reached:
                continue
            if normally_closed[switch] != (switch in state):
                reached.add(far)
                front.append(far)
    return frozenset(reached)


def _within_zones(graph: Graph) -> Array:
    """The edges that part no zones: those without a switch, and some that carry single phases.

    Where the phases run side by side, one of them cannot be switched out while the others supply
    what lies beyond. So only the switches at which they leave the supply side end a zone.
    """
    within: Array = graph.edge_switch == NONE
    normal = graph.normal
    for group in graph.loops.groups:
        if within[group].all() or not splits_by_phase(normal, group):
            continue
        zone, _ = components(graph, within)
        ends = graph.ends[group]
        entry = min(ends.ravel().tolist(), key=normal.depth.__getitem__)
        beyond_entry = zone[ends] != zone[entry]
        within[group] |= beyond_entry.all(axis=1)
    return within
