"""Some of a network's feeders, as a network of their own."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import Network, data_of, network_of
from gridheal.simulator.network.topology import Topology


class Excerpt(NamedTuple):
    """A network that is made of some feeders of a larger one, which is called the whole."""

    network: Network
    loads: Array  # which rows of the whole it has
    units: Array

    def numbers_in_whole(self, own: Topology, whole: Topology) -> tuple[list[int], Array]:
        """The number in the whole of each of its switches, and of each of its nodes."""
        ours = own.graph
        theirs = whole.graph
        units = [theirs.grid_forming.index(unit) for unit in ours.grid_forming]

        sources = [theirs.sources.index(source) for source in ours.sources]
        sources += [len(theirs.sources) + unit for unit in units]
        switches = [theirs.switches[name] for name in ours.switches]
        switches += [len(theirs.switches) + unit for unit in units]

        nodes = np.full(len(ours.node_bus), NONE)
        nodes[: len(ours.buses)] = [theirs.buses[bus] for bus in ours.buses]
        nodes[ours.ends[ours.switch_edge]] = theirs.ends[theirs.switch_edge[switches]]
        nodes[ours.source_node] = theirs.source_node[sources]

        source_switches = [theirs.first_source + source for source in sources]
        return switches + source_switches, nodes


class Excerpts:
    """An index of a network, with which an excerpt costs in proportion to its own size."""

    def __init__(self, network: Network, topology: Topology) -> None:
        self._network = network
        self._topology = topology
        graph = topology.graph
        tables = data_of(network).columns
        self._ends = graph.ends[: len(graph.branches)]
        self._roots = set(graph.source_node.tolist())

        # A branch is found under its two nodes, and under the buses that they are next to.
        places = np.hstack([self._ends, graph.node_bus[self._ends]])
        branches = np.arange(len(places)).repeat(4)
        self._branches_at = _grouped(places.ravel().tolist(), branches.tolist())

        self._rows_at = {}  # by table and node
        for table in ("sources", "loads", "generators", "capacitors"):
            nodes = graph.nodes_of(tables[table]["bus"].tolist()).tolist()
            self._rows_at[table] = _grouped(nodes, range(len(nodes)))

        switched = [graph.branches[name] for name in tables["switches"]["branch"].tolist()]
        self._switches_on = _grouped(switched, range(len(switched)))

    def of(self, feeders: frozenset[int]) -> Excerpt:
        """These feeders with their sources, and their ties up to a bare bus on the far side."""
        data = data_of(self._network)
        node_bus = self._topology.graph.node_bus
        nodes = {node for feeder in feeders for node in self._topology.feeder_nodes[feeder]}
        branches = self._branches_of(nodes)
        buses = np.union1d(node_bus[list(nodes)], node_bus[self._ends[branches]])
        source_buses = [bus for bus in buses.tolist() if bus in nodes or bus in self._roots]

        lines = len(data.columns["lines"]["id"])
        rows = {table: _gathered(at, nodes) for table, at in self._rows_at.items()}
        rows["buses"] = buses
        rows["lines"] = branches[branches < lines]
        rows["transformers"] = branches[branches >= lines] - lines
        rows["switches"] = _gathered(self._switches_on, branches.tolist())
        rows["sources"] = _gathered(self._rows_at["sources"], source_buses)
        network = network_of(data.with_rows(rows))
        return Excerpt(network, rows["loads"], rows["generators"])

    def _branches_of(self, nodes: set[int]) -> Array:
        """The branches at these nodes. A source's node brings only those to another of them."""
        node_bus = self._topology.graph.node_bus
        roots = nodes & self._roots
        between_roots = []
        for branch in _gathered(self._branches_at, roots).tolist():
            if roots.issuperset(node_bus[self._ends[branch]].tolist()):
                between_roots.append(branch)
        at_others = _gathered(self._branches_at, nodes - roots)
        return np.union1d(at_others, np.array(between_roots, np.intp))


def _grouped(keys: Iterable[int], values: Iterable[int]) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for key, value in zip(keys, values, strict=True):
        groups.setdefault(key, []).append(value)
    return groups


def _gathered(groups: dict[int, list[int]], keys: Iterable[int]) -> Array:
    """The values of these groups, sorted and without repeats."""
    return np.array(sorted({value for key in keys for value in groups.get(key, ())}), np.intp)
