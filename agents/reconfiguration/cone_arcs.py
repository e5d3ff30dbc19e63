"""The directed graph on which the cone model chooses a tree: which arcs may feed which nodes."""

from collections import defaultdict
from typing import Any, cast

import networkx as nx
import numpy as np

from gridheal.agents.reconfiguration.mesh import Mesh
from gridheal.simulator.compiled import Array
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.topology import GRID


class ArcGraph:
    """The live nodes of a mesh, and the arcs between them that the cone model may use.

    Each edge is two arcs, one for each direction. An arc is given by its row in `arcs`.
    """

    def __init__(self, mesh: Mesh, arcs: Array) -> None:
        graph = mesh.graph
        zones = mesh.topology.node_zone
        source_count = len(graph.sources)
        self.arcs = arcs
        self.roots = set(graph.source_node[:source_count].tolist())
        self.live = np.isin(zones, list(mesh.zones))  # by node
        self.live[graph.source_node[source_count:]] = False

        can_close = (arcs["switch"] == NONE) | mesh.all_closed[arcs["switch"]]
        usable = self.live[arcs["near"]] & can_close
        self.parallel = np.flatnonzero(usable & arcs["parallel"] & arcs["forward"]).tolist()
        self.spare = self._find_spare()
        usable &= ~np.isin(arcs["edge"], arcs["edge"][self.spare])
        self.bridges, self.feeding = self._directions(np.flatnonzero(usable).tolist())

        # By node: the arcs that may feed it, and those by which it may feed others.
        live_nodes = np.flatnonzero(self.live).tolist()
        self.into: dict[int, list[int]] = {node: [] for node in live_nodes}
        self.out_of: dict[int, list[int]] = {node: [] for node in live_nodes}
        for arc in self.feeding:
            near, far = self.ends(arc)
            self.into[far].append(arc)
            self.out_of[near].append(arc)

        self.spare_into: dict[int, list[int]] = defaultdict(list)
        self.spare_out_of: dict[int, list[int]] = defaultdict(list)
        for arc in self.spare:
            near, far = self.ends(arc)
            self.spare_into[far].append(arc)
            self.spare_out_of[near].append(arc)

        self.fed = [node for node in live_nodes if node not in self.roots]
        self.idle = [node for node in self.fed if zones[node] in mesh.idle]

    def ends(self, arc: int) -> tuple[int, int]:
        """The node that an arc leaves, and the one that it reaches."""
        near = int(self.arcs["near"][arc])
        far = int(self.arcs["far"][arc])
        return near, far

    def tree_of(self, closed: Array) -> list[int]:
        """The arcs that are chosen in a radial state, each after the one that feeds it."""
        tree = []
        queue = sorted(self.roots)
        reached = set(queue)
        for near in queue:
            for arc in self.out_of[near]:
                far, switch = self.arcs[["far", "switch"]][arc].item()
                conducts = switch == NONE or closed[switch]
                if conducts and far not in reached:
                    tree.append(arc)
                    reached.add(far)
                    queue.append(far)
        return tree

    def _find_spare(self) -> list[int]:
        """An arc of each edge in parallel that a spanning forest of them leaves out."""
        joined: nx.utils.UnionFind[int] = nx.utils.UnionFind()
        joined.union(*self.roots)
        spare = []
        for arc in self.parallel:
            near, far = self.ends(arc)
            if joined[near] == joined[far]:
                spare.append(arc)
            joined.union(near, far)
        return spare

    def _directions(self, usable: list[int]) -> tuple[set[int], list[int]]:
        """The arcs that must feed, as their edges lie on no loop; and all that may."""
        vertices = {}  # all the sources are one vertex
        for arc in usable:
            vertices[arc] = tuple(GRID if node in self.roots else node for node in self.ends(arc))
        edges = [vertices[arc] for arc in usable if self.arcs["forward"][arc]]
        graph: nx.MultiGraph[int] = nx.MultiGraph(edges)
        graph.add_node(GRID)
        depth = nx.single_source_shortest_path_length(graph, GRID)
        on_no_loop = {frozenset(edge) for edge in cast(Any, nx.bridges(graph))}

        must_feed = set()
        may_feed = []
        for arc in usable:
            near, far = vertices[arc]
            if frozenset((near, far)) in on_no_loop:
                if depth[near] < depth[far]:
                    must_feed.add(arc)
                    may_feed.append(arc)
            elif far != GRID:
                may_feed.append(arc)
        return must_feed, may_feed
