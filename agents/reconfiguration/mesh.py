"""The zones that a reconfiguration must feed, and the switches that it may move."""

from collections.abc import Iterable
from fractions import Fraction
from heapq import heapify, heappop, heappush

import networkx as nx
import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import Problem, refuse
from gridheal.simulator.network.graph import NONE, build_graph
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.rings import branches_of
from gridheal.simulator.network.topology import GRID, NORMAL, Topology

_MOST_LOOPS_TO_COUNT = 200


class Mesh:
    """A radial state is a spanning tree of this graph, in which all the sources are one vertex.
    So are the zones that edges in parallel join, whose switches stay closed.

    What is dark at present stays so, unless it is `idle`: a way between live zones with nothing
    connected, like a tie line that is open at both ends. Where the tree feeds nothing through an
    idle zone, that is a stub, and counts as dark.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.graph = network, (graph := build_graph(network, standby=False))
        self.topology = topology = Topology(network, graph)
        self.present: Array = graph.normally_closed
        refuse(
            Problem(f"no switch can open the loop through branches {branches_of(ring, graph)}")
            for ring in graph.loops.rings
            if graph.edge_switch[ring.opening] == NONE
        )
        real = len(graph.switches)
        roots = topology.node_zone[graph.source_node[: len(graph.sources)]].tolist()
        live = topology.flood(roots, lambda switch, _: topology.is_closed(switch, NORMAL))
        tables = (network.loads, network.generators, network.capacitors)
        buses = [bus for table in tables for bus in table["bus"]]
        shut = set(topology.node_zone[graph.nodes_of(buses)].tolist()) - live
        shut = topology.flood(shut, lambda switch, _: topology.is_closed(switch, NORMAL))
        self.zones = topology.flood(roots, lambda switch, far: switch < real and far not in shut)
        while dead_ends := {
            zone
            for zone in self.zones - live
            if sum(far in self.zones and far != zone for _, far in topology.exits[zone]) < 2
        }:
            self.zones -= dead_ends
        self.idle = self.zones - live

        in_parallel = list(filter(topology.is_parallel, range(real)))
        vertex = {zone: zone for zone in self.zones} | dict.fromkeys(roots, GRID)
        twins: nx.Graph[int] = nx.Graph((GRID, root) for root in roots)
        for switch in in_parallel:
            twins.add_edge(*topology.sides[switch])
        for joined in nx.connected_components(twins):
            vertex |= dict.fromkeys(joined & self.zones, min(joined))
        self.sides: dict[int, tuple[int, int]] = {
            switch: (vertex[a], vertex[b])
            for switch, (a, b) in enumerate(topology.sides[:real])
            if a in vertex and b in vertex and vertex[a] != vertex[b]
        }
        self.tree_size = len(set(vertex.values())) - 1
        self.loops = len(self.sides) - self.tree_size
        self.all_closed = self.present.copy()
        self.all_closed[[s for s in range(real) if set(topology.sides[s]) <= self.zones]] = False
        self.all_closed[
            [*self.sides, *in_parallel, *range(graph.first_source, len(self.present))]
        ] = True

    def with_open(self, switches: Iterable[int]) -> Array:
        closed = self.all_closed.copy()
        closed[list(switches)] = False
        return closed

    def open_in(self, closed: Array) -> list[int]:
        return [switch for switch in self.sides if not closed[switch]]

    def nearest_radial(self) -> Array:
        """The present state, if that is radial and feeds every zone."""
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        spare = []
        for switch in sorted(self.sides, key=lambda switch: not self.present[switch]):
            a, b = self.sides[switch]
            if joined[a] == joined[b]:
                spare.append(switch)
            joined.union(a, b)
        return self.with_open(spare)

    def radial_states(self) -> int | None:
        """Kirchhoff's theorem, in exact arithmetic: the product of the pivots as the Laplacian is
        eliminated, each time at the vertex with the fewest neighbours. None with too many loops."""
        if self.loops > _MOST_LOOPS_TO_COUNT:
            return None
        weights: dict[int, dict[int, Fraction]] = {}
        for a, b in self.sides.values():
            for near, far in ((a, b), (b, a)):
                weights.setdefault(near, {})[far] = weights.get(near, {}).get(far, Fraction()) + 1
        queue = [(len(star), vertex) for vertex, star in weights.items()]
        count = Fraction(1)
        heapify(queue)
        while len(weights) > 1:
            degree, vertex = heappop(queue)
            if vertex not in weights or len(weights[vertex]) != degree:
                continue
            star = weights.pop(vertex)
            pivot = sum(star.values(), Fraction())
            count *= pivot
            for near, weight in star.items():
                del weights[near][vertex]
                for far in star.keys() - {near}:
                    weights[near][far] = weights[near].get(far, 0) + weight * star[far] / pivot
                heappush(queue, (len(weights[near]), near))
        return int(count)

    def one_of_each_group(self, heads: Array, arcs: Array) -> Array:
        """Of the arcs that leave sources in parallel, any one leads to all that they feed."""
        repeats = []
        for group in self.graph.loops.groups:
            leaving = heads[np.isin(arcs["edge"][heads], group)]
            repeats += leaving[~np.isin(arcs["far"][leaving], self.graph.source_node)][1:].tolist()
        return np.setdiff1d(heads, repeats)

    def switch_arcs(self, arcs: Array) -> Array:
        """By switch, the arc that runs forward through it."""
        found = np.zeros(len(self.present), np.intp)
        switched = np.flatnonzero(arcs["forward"] & (arcs["switch"] != NONE))
        found[arcs["switch"][switched]] = switched
        return found
