"""Finds the backbone of a network, and makes a small circuit of it.

The **backbone** is what switching can feed in more than one way, or part: the paths between the
sources, the switches other than fuses, the capacitors and the regulators. The rest hangs from it
as **laterals**, which are always fed from the same side. A run of plain lines in the backbone is a
**chain**. The small circuit has one edge for each chain, and no node inside it.
"""

from typing import NamedTuple

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import PARTS, Circuit
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.topology import Topology

# The search takes a lateral to hang from the nearer end of its chain, so chains are kept short.
_LONGEST_CHAIN_PU = 0.006
_TOLERANCE_PU = 1e-5


class Backbone(NamedTuple):
    """A network's backbone. Its nodes, edges and arcs have their own numbers in `circuit`."""

    circuit: Circuit  # without any load
    nodes: Array  # by own number: that in the whole; sorted by feeder
    edges: Array  # likewise, for all but the chains, which follow them
    arcs: Array  # likewise; for a chain, the arc of its last line in that direction
    chains: list[list[int]]  # the arcs of each, from its first end; sorted by feeder


class Shape:
    """Which nodes and edges of a whole circuit the backbone keeps.

    `floating` marks the nodes without an earth. They keep their own loads, and have no laterals.
    """

    def __init__(
        self,
        whole: Circuit,
        topology: Topology,
        network: Network,
        in_service: Array,
        floating: Array,
    ) -> None:
        self._whole = whole
        self._topology = topology
        graph = topology.graph
        tables = data_of(network).columns
        kept_edges = self._kept_edges(in_service, floating)
        kept = np.zeros(len(whole.nodes), np.bool_)
        kept[graph.ends[kept_edges]] = True
        kept[graph.source_node] = True
        kept[graph.nodes_of(tables["capacitors"]["bus"].tolist())] = True
        if whole.controls is not None:
            kept[whole.controls["sensed_node"][:, 0]] = True

        self._on_backbone = self._without_laterals(kept)
        backbone_edges = np.asarray(self._on_backbone[graph.ends].all(axis=1))
        is_line = np.arange(len(graph.ends)) < len(tables["lines"]["id"])
        is_plain = is_line & (graph.edge_switch == NONE)
        self._whole_edges = backbone_edges & (kept_edges | ~is_plain)
        kept[graph.ends[self._whole_edges]] = True
        self._kept = kept | self._forks(backbone_edges)
        self.chains = self._find_chains()

    @property
    def size(self) -> int:
        """How many nodes the small circuit has."""
        return int(self._kept.sum())

    def backbone(self) -> Backbone:
        """The small circuit, with what it stands for."""
        whole = self._whole
        node_feeder = self._topology.node_feeder
        nodes = np.flatnonzero(self._kept)
        nodes = nodes[np.argsort(node_feeder[nodes], kind="stable")]
        edges = np.flatnonzero(self._whole_edges)
        far = whole.arcs["far"]
        chains = sorted(self.chains, key=lambda chain: node_feeder[far[chain[0]]])
        own_node = _own_numbers(nodes, len(whole.nodes))

        arcs, whole_arcs = _arcs(whole, edges, chains, own_node)
        circuit = whole._replace(
            nodes=_nodes(whole, nodes, arcs),
            arcs=arcs,
            constant_power=False,
            controls=_controls(whole, own_node, _own_numbers(whole_arcs, len(whole.arcs))),
            tolerance=_TOLERANCE_PU,
        )
        return Backbone(circuit, nodes, edges, whole_arcs, chains)

    def _kept_edges(self, in_service: Array, floating: Array) -> Array:
        topology = self._topology
        graph = topology.graph
        switches = np.arange(graph.first_source)
        is_fuse = np.isin(switches, list(topology.fuses))
        stays_closed = is_fuse | in_service[graph.switch_edge]
        stays_closed &= graph.normally_closed[switches]

        feeders = topology.node_feeder[graph.ends]
        kept: Array = graph.may_parallel | (feeders[:, 0] != feeders[:, 1])
        kept |= floating[graph.ends].any(axis=1)
        kept[graph.switch_edge[~stays_closed]] = True
        if self._whole.controls is not None:
            sensed = self._whole.controls["sensed_arc"][:, 0]
            kept[self._whole.arcs["edge"][sensed[sensed != NONE]]] = True
        return kept

    def _without_laterals(self, kept: Array) -> Array:
        """The nodes that are left when each leaf that is not kept is cut off, again and again."""
        nodes = self._whole.nodes
        first = nodes["first_arc"].tolist()
        end = nodes["end_arc"].tolist()
        far = self._whole.arcs["far"].tolist()
        is_kept = kept.tolist()
        degree = (nodes["end_arc"] - nodes["first_arc"]).tolist()
        leaves = [node for node, count in enumerate(degree) if count <= 1 and not is_kept[node]]
        for leaf in leaves:
            for other in far[first[leaf] : end[leaf]]:
                degree[other] -= 1
                if degree[other] == 1 and not is_kept[other]:
                    leaves.append(other)
        left = np.ones(len(nodes), np.bool_)
        left[leaves] = False
        return left

    def _forks(self, backbone_edges: Array) -> Array:
        """The backbone's nodes that do not just join two lines on the same phases."""
        arcs = self._whole.arcs
        chosen = backbone_edges[arcs["edge"]]
        near = arcs["near"][chosen]
        forks = np.bincount(near, minlength=len(self._whole.nodes)) != 2
        if self._whole.has_phases:
            phases = arcs["inputs"][chosen]
            differs = (near[1:] == near[:-1]) & (phases[1:] != phases[:-1]).any(axis=1)
            forks[near[1:][differs]] = True
        return np.asarray(forks & self._on_backbone)

    def _find_chains(self) -> list[list[int]]:
        """Walk from each kept node to the next. A chain of one line is kept as that line."""
        arcs = self._whole.arcs
        is_plain = self._on_backbone[arcs["near"]] & self._on_backbone[arcs["far"]]
        is_plain &= ~self._whole_edges[arcs["edge"]]
        leaving: dict[int, list[int]] = {}
        for arc in np.flatnonzero(is_plain).tolist():
            leaving.setdefault(int(arcs["near"][arc]), []).append(arc)
        far = arcs["far"].tolist()
        back = arcs["back"].tolist()
        impedance = abs(arcs["z"]).tolist()

        chains = []
        starts = [node for node in leaving if self._kept[node]]
        for start in starts:
            while leaving[start]:
                chain: list[int] = []
                node = start
                length = 0.0
                while not chain or not self._kept[node]:
                    arc = leaving[node].pop()
                    node = far[arc]
                    leaving[node].remove(back[arc])
                    chain.append(arc)
                    length += impedance[arc]
                    if length > _LONGEST_CHAIN_PU and not self._kept[node]:
                        self._kept[node] = True
                        starts.append(node)
                if len(chain) == 1:
                    self._whole_edges[arcs["edge"][chain[0]]] = True
                else:
                    chains.append(chain)
        return chains


def _own_numbers(chosen: Array, count: int) -> Array:
    own = np.full(count, NONE)
    own[chosen] = np.arange(len(chosen))
    return own


def _arcs(
    whole: Circuit, edges: Array, chains: list[list[int]], own_node: Array
) -> tuple[Array, Array]:
    """The small circuit's arcs, and the arc of the whole by which each arrives."""
    forward = np.flatnonzero(whole.arcs["forward"])
    forward = forward[np.argsort(whole.arcs["edge"][forward])][edges]
    firsts = np.array([*forward, *(chain[0] for chain in chains)], np.intp)
    lasts = np.array([*forward, *(chain[-1] for chain in chains)], np.intp)
    arriving = np.array([lasts, whole.arcs["back"][firsts]])

    both = whole.arcs[arriving]
    both["far"] = own_node[both["far"]]
    both["near"] = both["far"][::-1]
    both["edge"] = np.arange(len(firsts))
    both["forward"] = [[True], [False]]
    if chains:
        _merge(both[:, len(edges) :], whole, chains)

    flat = both.ravel()
    order = np.argsort(flat["near"], kind="stable")
    flat["back"] = np.roll(np.argsort(order), len(firsts))
    return flat[order], arriving.ravel()[order]


def _merge(arcs: Array, whole: Circuit, chains: list[list[int]]) -> None:
    """Give each chain the impedance of all its lines. Its loading is its current in per unit."""
    lines = whole.arcs[np.concatenate(chains)]
    starts = np.cumsum([0, *map(len, chains[:-1])])
    arcs["z"] = np.add.reduceat(lines["z"], starts)
    arcs["y_near"] = 0.0
    arcs["y_far"] = 0.0
    arcs["per_rating_near"] = 1.0
    arcs["per_rating_far"] = 1.0
    if whole.has_phases:
        arcs["zs"] = np.add.reduceat(lines["zs"], starts)
        arcs["ys_near"] = 0.0
        arcs["ys_far"] = 0.0
        arcs["shape"] = np.maximum.reduceat(lines["shape"], starts)


def _nodes(whole: Circuit, chosen: Array, arcs: Array) -> Array:
    nodes = whole.nodes[chosen]
    bounds = np.searchsorted(arcs["near"], np.arange(len(nodes) + 1))
    nodes["first_arc"] = bounds[:-1]
    nodes["end_arc"] = bounds[1:]
    for part in PARTS:
        nodes[part] = 0.0
    np.add.at(nodes["s_impedance"], arcs["near"], arcs["y_near"].conj())
    if whole.has_phases:
        nodes["legs"] = 0.0
        nodes["steady"] = 0.0
    return nodes


def _controls(whole: Circuit, own_node: Array, own_arc: Array) -> Array | None:
    if whole.controls is None:
        return None
    controls: Array = whole.controls.copy()
    for name in ("node", "sensed_node"):
        controls[name] = own_node[controls[name]]
    for name in ("arcs", "sensed_arc"):
        controls[name] = np.where(controls[name] == NONE, NONE, own_arc[controls[name]])
    return controls
