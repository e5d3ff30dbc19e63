"""Zones and feeders, and the switches between them.

A zone is what stays connected when every switch is open. A feeder is what stays connected in the
normal state when the sources' own nodes are taken out: nothing on it affects another feeder.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import networkx as nx
import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.graph import NONE, Graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.schema import PROTECTIVE_KINDS

State = frozenset[int]
"""A switching state: the switches that are not in their normal position."""

NORMAL: State = frozenset()
GRID = -1
"""The zone on the far side of every source."""


class Topology:
    def __init__(self, network: Network, graph: Graph) -> None:
        switches = network._columns["switches"]
        self.graph = graph
        self.names = [*graph.switches, *graph.formers, *graph.sources, *graph.formers]
        self.normally_closed: list[bool] = graph.normally_closed.tolist()
        self.formers = frozenset(range(len(graph.switches), graph.first_source))
        others = [True] * (len(self.names) - len(graph.switches))
        self.protective = [*(kind in PROTECTIVE_KINDS for kind in switches["kind"]), *others]
        remote = (switches["control"] == "remote") & (switches["kind"] != "fuse")
        self.remote = [*remote.tolist(), *others]

        unswitched = graph.edge_switch == NONE
        self.node_zone, self.zone_nodes = _components(graph, unswitched)
        sides = self.node_zone[graph.ends[graph.switch_edge]].tolist()
        sides += [[GRID, zone] for zone in self.node_zone[graph.source_node].tolist()]
        self.sides: list[list[int]] = sides
        self.exits: list[list[tuple[int, int]]] = [[] for _ in self.zone_nodes]
        for switch, (a, b) in enumerate(sides):
            if a != GRID:
                self.exits[a].append((switch, b))
            self.exits[b].append((switch, a))

        conducting = unswitched | graph.normally_closed[graph.edge_switch]
        at_source = np.logical_or(*np.isin(graph.ends, graph.source_node).T)
        self.node_feeder, self.feeder_nodes = _components(graph, conducting & ~at_source)
        self.switch_feeders = self._switch_feeders(at_source)
        self.feeder_zones = [set(self.node_zone[nodes].tolist()) for nodes in self.feeder_nodes]
        self.zone_feeders: list[frozenset[int]] = [
            frozenset(self.node_feeder[nodes].tolist()) for nodes in self.zone_nodes
        ]
        self.switches_within: Callable[[frozenset[int]], frozenset[int]] = lru_cache(1 << 10)(
            self._switches_within
        )
        self.around: Callable[[frozenset[int]], frozenset[int]] = lru_cache(1 << 12)(self._around)
        self.joined: Callable[[int, State], frozenset[int]] = lru_cache(1 << 12)(self._joined)
        self._feeder_switches: list[list[int]] = [[] for _ in self.feeder_nodes]
        for switch, feeders in enumerate(self.switch_feeders):
            for feeder in feeders:
                self._feeder_switches[feeder].append(switch)
        heads = graph.ends[conducting & at_source]
        fed = self.node_feeder[heads[~np.isin(heads, graph.source_node)]]
        trees = (conducting & ~at_source).sum() == len(graph.node_bus) - len(self.feeder_nodes)
        self._radial = trees and len(np.unique(fed)) == len(heads)
        self._supplied = {
            *self.node_feeder[heads].ravel().tolist(),
            *self.node_feeder[graph.source_node].tolist(),
        }
        self._tied: list[set[int]] = [set() for _ in self.feeder_nodes]
        for switch in np.flatnonzero(~graph.normally_closed).tolist():
            for feeder in self.switch_feeders[switch]:
                self._tied[feeder].update(self.switch_feeders[switch])

    def is_source(self, switch: int) -> bool:
        return self.sides[switch][0] == GRID

    def is_closed(self, switch: int, state: State) -> bool:
        return self.normally_closed[switch] != (switch in state)

    def closed_array(self, state: State) -> Array:
        closed = self.graph.normally_closed.copy()
        closed[list(state)] ^= True
        return closed

    def zone_of(self, kind: str, id_: str) -> int:
        """The zone of a "bus", or else of a branch."""
        graph = self.graph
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
        """The switches from a zone to its source, nearest first. Empty if the zone is dark."""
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
        islands = (self.joined(self.sides[unit][0], state) for unit in state & self.formers)
        return frozenset[int]().union(*islands)

    def loops(self, conducting: Array | None = None) -> Iterator[list[str]]:
        """The branches of each loop in the normal state, or through the `conducting` edges. A
        path between two sources is a loop."""
        graph = self.graph
        if conducting is None and self._radial:
            return
        if conducting is None:
            conducting = (graph.edge_switch == NONE) | graph.normally_closed[graph.edge_switch]
        # Each edge becomes a vertex, so that parallel branches make a cycle too.
        first = len(graph.node_bus)
        mesh: nx.Graph[int] = nx.Graph((GRID, node) for node in graph.source_node.tolist())
        for edge in np.flatnonzero(conducting).tolist():
            mesh.add_edges_from((first + edge, node) for node in graph.ends[edge].tolist())
        names = list(graph.branches)
        for cycle in nx.cycle_basis(mesh):
            yield [names[vertex - first] for vertex in cycle if 0 <= vertex - first < len(names)]

    def _switch_feeders(self, at_source: Array) -> list[frozenset[int]]:
        graph = self.graph
        feeders = self.node_feeder[graph.ends]
        # A source's node is a feeder by itself, and only the source's own switch affects it.
        around = {feeder: {feeder} for feeder in self.node_feeder[graph.source_node].tolist()}
        for pair in feeders[at_source].tolist():
            for feeder in around.keys() & pair:
                around[feeder].update(pair)
        real = [
            frozenset(set(pair) - (around.keys() & pair) or pair)
            for pair in feeders[graph.switch_edge].tolist()
        ]
        return real + [frozenset(touched) for touched in around.values()]


def _components(graph: Graph, joined: Array) -> tuple[Array, list[list[int]]]:
    """Each node's component through the chosen edges, and each component's nodes."""
    pieces: nx.Graph[int] = nx.empty_graph(len(graph.node_bus))
    pieces.add_edges_from(graph.ends[joined].tolist())
    members = sorted(sorted(nodes) for nodes in nx.connected_components(pieces))
    label = np.empty(len(graph.node_bus), np.intp)
    for number, nodes in enumerate(members):
        label[nodes] = number
    return label, members
