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
    """The graph of a network's zones, with the switches that may move as its edges.

    A radial state is a spanning tree of this graph, in which all the sources are one vertex.
    So are the zones that edges in parallel join, whose switches stay closed.

    What is dark at present stays so, unless it is `idle`: a way between live zones with nothing
    connected, like a tie line that is open at both ends. Where the tree feeds nothing through an
    idle zone, that is a stub, and counts as dark.
    """

    def __init__(self, network: Network) -> None:
        graph = build_graph(network, standby=False)
        topology = Topology(network, graph)
        self.network = network
        self.graph = graph
        self.topology = topology
        self.present: Array = graph.normally_closed
        refuse(
            Problem(f"no switch can open the loop through branches {branches_of(ring, graph)}")
            for ring in graph.loops.rings
            if graph.edge_switch[ring.opening] == NONE
        )

        source_nodes = graph.source_node[: len(graph.sources)]
        roots = topology.node_zone[source_nodes].tolist()
        live = self._joined_at_present(roots)
        self.zones = self._zones_to_feed(roots, live)
        self.idle = self.zones - live

        switch_count = len(graph.switches)
        in_parallel = list(filter(topology.is_parallel, range(switch_count)))
        vertex = self._vertices(roots, in_parallel)
        # By each switch that may move, the two vertices that it joins.
        self.sides: dict[int, tuple[int, int]] = {}
        for switch, (a, b) in enumerate(topology.sides[:switch_count]):
            if a in vertex and b in vertex and vertex[a] != vertex[b]:
                self.sides[switch] = (vertex[a], vertex[b])
        self.tree_size = len(set(vertex.values())) - 1  # closed switches in a radial state
        self.loops = len(self.sides) - self.tree_size  # and open ones
        self.all_closed = self._most_meshed(in_parallel)

    def _joined_at_present(self, zones: Iterable[int]) -> set[int]:
        topology = self.topology
        return topology.flood(zones, lambda switch, _: topology.is_closed(switch, NORMAL))

    def _zones_to_feed(self, roots: list[int], live: set[int]) -> set[int]:
        """The live zones, and the idle ones that lead from one of them to another."""
        network = self.network
        topology = self.topology
        buses: list[str] = []
        for table in (network.loads, network.generators, network.capacitors.query("closed")):
            buses.extend(table["bus"])
        connected = set(topology.node_zone[self.graph.nodes_of(buses)].tolist())
        stay_dark = self._joined_at_present(connected - live)

        switch_count = len(self.graph.switches)
        zones = topology.flood(
            roots, lambda switch, far: switch < switch_count and far not in stay_dark
        )

        def is_dead_end(zone: int) -> bool:
            ways = sum(far in zones and far != zone for _, far in topology.exits[zone])
            return ways < 2

        while dead_ends := set(filter(is_dead_end, zones - live)):
            zones -= dead_ends
        return zones

    def _vertices(self, roots: list[int], in_parallel: list[int]) -> dict[int, int]:
        """By zone, its vertex: the lowest of the zones that always stay joined to it, or GRID."""
        vertex = {zone: zone for zone in self.zones}
        vertex |= dict.fromkeys(roots, GRID)
        always_joined: nx.Graph[int] = nx.Graph((GRID, root) for root in roots)
        for switch in in_parallel:
            always_joined.add_edge(*self.topology.sides[switch])
        for group in nx.connected_components(always_joined):
            vertex |= dict.fromkeys(group & self.zones, min(group))
        return vertex

    def _most_meshed(self, in_parallel: list[int]) -> Array:
        """The state with every edge closed. A switch that would short a vertex is open."""
        graph = self.graph
        sides = self.topology.sides[: len(graph.switches)]
        inside = [switch for switch, ends in enumerate(sides) if self.zones.issuperset(ends)]
        of_sources = range(graph.first_source, len(self.present))
        closed = self.present.copy()
        closed[inside] = False
        closed[[*self.sides, *in_parallel, *of_sources]] = True
        return closed

    def with_open(self, switches: Iterable[int]) -> Array:
        """The state in which these switches are open, and the others that may move are closed."""
        closed = self.all_closed.copy()
        closed[list(switches)] = False
        return closed

    def open_in(self, closed: Array) -> list[int]:
        """The switches that may move and are open in this state."""
        return [switch for switch in self.sides if not closed[switch]]

    def nearest_radial(self) -> Array:
        """A radial state that feeds every zone and is close to the present one, or is that."""
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        spare = []
        closed_first = sorted(self.sides, key=lambda switch: not self.present[switch])
        for switch in closed_first:
            a, b = self.sides[switch]
            if joined[a] == joined[b]:
                spare.append(switch)
            joined.union(a, b)
        return self.with_open(spare)

    def radial_states(self) -> int | None:
        """How many radial states there are, or None if there are too many loops to count them."""
        if self.loops > _MOST_LOOPS_TO_COUNT:
            return None
        return _count_spanning_trees(self.sides.values())

    def one_of_each_group(self, heads: Array, arcs: Array) -> Array:
        """The arcs that leave sources, but only one of any in parallel, as it leads to the rest."""
        repeats = []
        for group in self.graph.loops.groups:
            in_group = heads[np.isin(arcs["edge"][heads], group)]
            to_a_source = np.isin(arcs["far"][in_group], self.graph.source_node)
            leaving = in_group[~to_a_source]
            repeats += leaving[1:].tolist()
        return np.setdiff1d(heads, repeats)

    def switch_arcs(self, arcs: Array) -> Array:
        """By switch, the arc that runs forward through it."""
        found = np.zeros(len(self.present), np.intp)
        switched = np.flatnonzero(arcs["forward"] & (arcs["switch"] != NONE))
        found[arcs["switch"][switched]] = switched
        return found


def _count_spanning_trees(edges: Iterable[tuple[int, int]]) -> int:
    """Kirchhoff's theorem, in exact arithmetic: the product of the pivots as the Laplacian is
    eliminated, each time at the vertex with the fewest neighbours."""
    weights: dict[int, dict[int, Fraction]] = {}
    for a, b in edges:
        for near, far in ((a, b), (b, a)):
            star = weights.setdefault(near, {})
            star[far] = star.get(far, Fraction()) + 1

    queue = [(len(star), vertex) for vertex, star in weights.items()]
    heapify(queue)
    count = Fraction(1)
    while len(weights) > 1:
        degree, vertex = heappop(queue)
        if vertex not in weights or len(weights[vertex]) != degree:  # the entry is out of date
            continue
        star = weights.pop(vertex)
        pivot = sum(star.values(), Fraction())
        count *= pivot
        for near, weight in star.items():  # the star becomes a mesh between its neighbours
            row = weights[near]
            del row[vertex]
            for far in star.keys() - {near}:
                row[far] = row.get(far, 0) + weight * star[far] / pivot
            heappush(queue, (len(row), near))
    return int(count)
