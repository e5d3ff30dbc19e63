"""Zones and feeders, and the switches between them.

A zone is what stays connected when every switch is open. `feeders` says what a feeder is.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache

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
    """A network's zones and feeders.

    The last zones have no nodes: there is one for each source, in which its loss of supply lies.
    Its one exit is the source's switch, and no exit leads into it.
    """

    def __init__(self, network: Network, graph: Graph) -> None:
        switches = data_of(network).columns["switches"]
        self.graph = graph
        self.names = [*graph.switches, *graph.grid_forming, *graph.sources, *graph.grid_forming]
        self.normally_closed: list[bool] = graph.normally_closed.tolist()
        self.grid_forming = frozenset(range(len(graph.switches), graph.first_source))
        others = [True] * (len(self.names) - len(graph.switches))
        self.protective = [*(kind in PROTECTIVE_KINDS for kind in switches["kind"]), *others]
        self.fuses = frozenset(np.flatnonzero(switches["kind"] == "fuse").tolist())
        remote = (switches["control"] == "remote") & (switches["kind"] != "fuse")
        self.remote = [*remote.tolist(), *others]

        within_zones = _within_zones(graph)
        self.node_zone, self.zone_nodes = components(graph, within_zones)
        self.on_single_phases: list[int] = np.flatnonzero(within_zones[graph.switch_edge]).tolist()
        sides = self.node_zone[graph.ends[graph.switch_edge]].tolist()
        sides += [[GRID, zone] for zone in self.node_zone[graph.source_node].tolist()]
        self.sides: list[list[int]] = sides
        self.exits: list[list[tuple[int, int]]] = [[] for _ in self.zone_nodes]
        for switch, (a, b) in enumerate(sides):
            if a != GRID:
                self.exits[a].append((switch, b))
            self.exits[b].append((switch, a))

        self.feeders = feeders = Feeders(graph)
        self.node_feeder = feeders.of_node
        self.feeder_nodes = feeders.nodes
        self.switch_feeders = feeders.by_switch()
        self.feeder_zones = [set(self.node_zone[nodes].tolist()) for nodes in self.feeder_nodes]
        self.zone_feeders = [feeders.of_nodes(nodes) for nodes in self.zone_nodes]
        # By switch: the feeders whose flow it can change.
        self.switch_reach = [feeders.with_coupled(own) for own in self.switch_feeders]

        first = len(self.zone_nodes)
        self.source_zones = range(first, first + len(graph.sources))
        for switch in range(graph.first_source, graph.first_source + len(graph.sources)):
            self.zone_nodes.append([])
            self.exits.append([(switch, sides[switch][1])])
            self.zone_feeders.append(self.switch_feeders[switch])

        self.switches_within: Callable[[frozenset[int]], frozenset[int]] = lru_cache(1 << 10)(
            self._switches_within
        )
        self.around: Callable[[frozenset[int]], frozenset[int]] = lru_cache(1 << 12)(self._around)
        self.joined: Callable[[int, State], frozenset[int]] = lru_cache(1 << 12)(self._joined)
        self._feeder_switches: list[list[int]] = [[] for _ in self.feeder_nodes]
        for switch, touched in enumerate(self.switch_feeders):
            for feeder in touched:
                self._feeder_switches[feeder].append(switch)
        self._supplied = set(self.node_feeder[[*graph.normal.fed, *graph.source_node]].tolist())
        self._tied: list[set[int]] = [set() for _ in self.feeder_nodes]
        for switch in np.flatnonzero(~graph.normally_closed).tolist():
            for feeder in self.switch_feeders[switch]:
                self._tied[feeder].update(self.switch_feeders[switch])

    def is_source(self, switch: int) -> bool:
        return self.sides[switch][0] == GRID

    def is_parallel(self, switch: int) -> bool:
        """Whether it lies on a loop that the normal state has, and that is allowed."""
        graph = self.graph
        return switch < graph.first_source and bool(graph.parallel[graph.switch_edge[switch]])

    def may_parallel(self, switch: int) -> bool:
        """Likewise, or it is a standby transformer's that may be closed onto such a loop."""
        graph = self.graph
        return switch < graph.first_source and bool(graph.may_parallel[graph.switch_edge[switch]])

    def is_in_supply(self, switch: int) -> bool:
        """Whether it stands above the feeders."""
        graph = self.graph
        if self.is_source(switch):
            return True
        return bool(self.feeders.in_supply[graph.ends[graph.switch_edge[switch]]].all())

    def is_closed(self, switch: int, state: State) -> bool:
        return self.normally_closed[switch] != (switch in state)

    def closed_array(self, state: State) -> Array:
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
        else:
            node = graph.buses[id_] if kind == "bus" else graph.branch_node[graph.branches[id_]]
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
        return {
            switch
            for area in map(set, areas)
            for zone in area
            for switch, far in self.exits[zone]
            if far not in area
        }

    def opened(self, state: State, switches: Iterable[int]) -> State:
        return state ^ {switch for switch in switches if self.is_closed(switch, state)}

    def supply_path(self, zone: int, state: State) -> tuple[int, ...]:
        """The switches from a zone to its source, nearest first. Empty if the zone is dark.

        Of paths in parallel, it is one with the fewest switches.
        """
        if zone in self.source_zones:
            return tuple(switch for switch, _ in self.exits[zone] if switch not in state)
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

    def _around(self, feeders: frozenset[int]) -> frozenset[int]:
        """These feeders, and those tied to them, be it by a line that is open at both ends."""
        near = set(feeders).union(*(self._tied[feeder] for feeder in feeders))
        stubs = near - self._supplied
        return frozenset(near.union(*(self._tied[feeder] for feeder in stubs)))

    def _switches_within(self, feeders: frozenset[int]) -> frozenset[int]:
        """Those that touch no other feeder."""
        touching = (switch for feeder in feeders for switch in self._feeder_switches[feeder])
        return frozenset(switch for switch in touching if self.switch_feeders[switch] <= feeders)

    def ties_between(self, feeders: frozenset[int]) -> tuple[int, ...]:
        candidates = self._feeder_switches[min(feeders)]
        return tuple(switch for switch in candidates if self.switch_feeders[switch] == feeders)

    def _joined(self, zone: int, state: State) -> frozenset[int]:
        """The zones that closed switches join to this one."""
        return frozenset(self.flood([zone], lambda switch, _: self.is_closed(switch, state)))

    def islanded(self, state: State) -> frozenset[int]:
        """The zones that grid-forming units feed."""
        islands = (self.joined(self.sides[unit][0], state) for unit in state & self.grid_forming)
        return frozenset[int]().union(*islands)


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
        entry = min(graph.ends[group].ravel().tolist(), key=normal.depth.__getitem__)
        within[group] |= (zone[graph.ends[group]] != zone[entry]).all(axis=1)
    return within
