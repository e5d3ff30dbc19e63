"""Feeders, and which of them each switch bears on.

A feeder starts at a substation's outgoing way, and is all that normally hangs from it. The supply
above the feeders counts as a feeder by itself, and so does each source's own node. Feeders are
*coupled* if their power comes through the same impedance or rating, such as one transformer's.
A feeder's flow depends on those coupled with it, and on no other.
"""

from functools import cached_property

import networkx as nx
import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.graph import Graph
from gridheal.simulator.network.substations import supply_nodes


class Feeders:
    """The feeders of a network, numbered in the order of their first nodes."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.in_supply = np.zeros(len(graph.node_bus), np.bool_)  # by node
        self.in_supply[list(supply_nodes(graph.normal, graph.loops.groups))] = True
        self._at_source = np.isin(graph.ends, graph.source_node).any(axis=1)
        supply_ends = self.in_supply[graph.ends]
        linking = graph.normal.conducting & ~self._at_source
        outgoing = linking & (supply_ends[:, 0] != supply_ends[:, 1])
        self.of_node, self.nodes = components(graph, linking & ~outgoing)

        # By feeder: itself, and those coupled with it.
        self.coupled = [frozenset([feeder]) for feeder in range(len(self.nodes))]
        if outgoing.any():
            ways: nx.Graph[int] = nx.Graph(self.of_node[graph.ends[outgoing]].tolist())
            for members in map(frozenset[int], nx.connected_components(ways)):
                for feeder in members:
                    self.coupled[feeder] = members

    def with_coupled(self, feeders: frozenset[int]) -> frozenset[int]:
        """These feeders, and all that are coupled with them."""
        return feeders.union(*[self.coupled[feeder] for feeder in feeders])

    @cached_property
    def first_nodes(self) -> list[int]:
        """The node that names each feeder: its first in the table, or the first from its supply."""
        graph = self._graph
        first = [nodes[0] for nodes in self.nodes]
        for node in reversed(graph.normal.fed):
            feeder = self.of_node[node]
            if node < len(graph.buses) and len(self.coupled[feeder]) > 1:
                first[feeder] = node
        return first

    def of_nodes(self, nodes: list[int]) -> frozenset[int]:
        """The feeders that depend on these nodes. Those of a supply count for all beneath it."""
        own = frozenset(self.of_node[nodes].tolist())
        if self.in_supply[nodes].any():
            return self.with_coupled(own)
        return own

    def by_switch(self) -> list[frozenset[int]]:
        """The feeders that each switch bears on, the sources' switches included."""
        graph = self._graph
        beside_source = self._beside_sources()
        ends = graph.ends[graph.switch_edge]
        switches = zip(
            self.of_node[ends].tolist(),
            self.in_supply[ends].tolist(),
            graph.normally_closed.tolist(),
            strict=False,
        )
        found = []
        for pair, in_supply, closed in switches:
            # A source's node is affected by the source's own switch, and by no other.
            without_sources = set(pair) - beside_source.keys()
            feeders = frozenset(without_sources or pair)
            if all(in_supply):
                feeders = self.with_coupled(feeders)
            elif any(in_supply) and closed:
                outgoing = pair[in_supply.index(False)]
                feeders = frozenset([outgoing])
            found.append(feeders)
        for near in beside_source.values():
            found.append(self.with_coupled(frozenset(near)))
        return found

    def _beside_sources(self) -> dict[int, set[int]]:
        """For the feeder of each source's node: itself, and the feeders one edge away."""
        graph = self._graph
        beside = {feeder: {feeder} for feeder in self.of_node[graph.source_node].tolist()}
        for pair in self.of_node[graph.ends[self._at_source]].tolist():
            for feeder in beside.keys() & pair:
                beside[feeder].update(pair)
        return beside


def components(graph: Graph, joined: Array) -> tuple[Array, list[list[int]]]:
    """Each node's component through the chosen edges, and each component's nodes."""
    pieces: nx.Graph[int] = nx.empty_graph(len(graph.node_bus))
    pieces.add_edges_from(graph.ends[joined].tolist())
    members = sorted(sorted(nodes) for nodes in nx.connected_components(pieces))
    label = np.empty(len(graph.node_bus), np.intp)
    for number, nodes in enumerate(members):
        label[nodes] = number
    return label, members
