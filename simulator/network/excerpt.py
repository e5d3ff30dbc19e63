"""Some of a network's feeders, as a network of their own."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import Network, data_of, network_of
from gridheal.simulator.network.topology import Topology


class Excerpt(NamedTuple):
    network: Network
    loads: Array  # which rows of the whole it has
    units: Array

    def numbers_in_whole(self, own: Topology, whole: Topology) -> tuple[list[int], Array]:
        """The number in the whole of each of its switches, and of each of its nodes."""
        ours = own.graph
        theirs = whole.graph
        grid_forming = [theirs.grid_forming.index(unit) for unit in ours.grid_forming]
        sources = [theirs.sources.index(source) for source in ours.sources]
        sources += [len(theirs.sources) + unit for unit in grid_forming]
        switches = [theirs.switches[name] for name in ours.switches]
        switches += [len(theirs.switches) + unit for unit in grid_forming]
        nodes = np.full(len(ours.node_bus), NONE)
        nodes[: len(ours.buses)] = [theirs.buses[bus] for bus in ours.buses]
        nodes[ours.ends[ours.switch_edge]] = theirs.ends[theirs.switch_edge[switches]]
        nodes[ours.source_node] = theirs.source_node[sources]
        return switches + [theirs.first_source + source for source in sources], nodes


class Excerpts:
    """Indexes the network once, so that an excerpt costs in proportion to its own size."""

    def __init__(self, network: Network, topology: Topology) -> None:
        self._network = network
        self._topology = topology
        graph = topology.graph
        self._ends = graph.ends[: len(graph.branches)]
        self._roots = set(graph.source_node.tolist())
        ends = np.hstack([self._ends, graph.node_bus[self._ends]])
        self._branches_at = _grouped(ends.ravel().tolist(), np.arange(len(ends)).repeat(4).tolist())
        self._rows_at = {
            table: _grouped(
                graph.nodes_of(buses := data_of(network).columns[table]["bus"].tolist()).tolist(),
                range(len(buses)),
            )
            for table in ("sources", "loads", "generators", "capacitors")
        }
        on = [
            graph.branches[name] for name in data_of(network).columns["switches"]["branch"].tolist()
        ]
        self._switches_on = _grouped(on, range(len(on)))

    def of(self, feeders: frozenset[int]) -> Excerpt:
        """With their sources, and their ties up to a bare bus on the far side."""
        node_bus = self._topology.graph.node_bus
        lines = len(data_of(self._network).columns["lines"]["id"])
        known = {node for feeder in feeders for node in self._topology.feeder_nodes[feeder]}
        roots = known & self._roots
        between_roots = [
            branch
            for branch in _gathered(self._branches_at, roots).tolist()
            if roots.issuperset(node_bus[self._ends[branch]].tolist())
        ]
        branches = np.union1d(
            _gathered(self._branches_at, known - roots), np.array(between_roots, np.intp)
        )
        buses = np.union1d(node_bus[list(known)], node_bus[self._ends[branches]])
        rows = {table: _gathered(at, known) for table, at in self._rows_at.items()}
        rows |= {
            "buses": buses,
            "lines": branches[branches < lines],
            "transformers": branches[branches >= lines] - lines,
            "switches": _gathered(self._switches_on, branches.tolist()),
            "sources": _gathered(
                self._rows_at["sources"],
                (b for b in buses.tolist() if b in known or b in self._roots),
            ),
        }
        network = network_of(data_of(self._network).with_rows(rows))
        return Excerpt(network, rows["loads"], rows["generators"])


def _grouped(keys: Iterable[int], values: Iterable[int]) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for key, value in zip(keys, values, strict=True):
        groups.setdefault(key, []).append(value)
    return groups


def _gathered(groups: dict[int, list[int]], keys: Iterable[int]) -> Array:
    return np.array(sorted({value for key in keys for value in groups.get(key, ())}), np.intp)
