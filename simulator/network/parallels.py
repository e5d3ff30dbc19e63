"""Tells the loops that a radial network may have from feeders that run as a closed ring.

Edges run *in parallel* if their loops deliver to one place at each voltage level. That covers twin
transformers and circuits, bus couplers, ring buses, and a meshed grid above the substations. So do
edges that make no loop on any one phase, such as a one-phase regulator and its jumpers.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import networkx as nx
from networkx.utils import UnionFind

from gridheal.simulator.network.normal import HIGH_VOLTAGE_KV, NormalState

_SOURCES = -1  # the vertex that stands for all of them
_BUSBAR_OHM = 0.002  # a line with no more impedance joins two points of one busbar


class Ring(NamedTuple):
    """A loop that is not allowed."""

    edges: list[int]
    opening: int  # the edge at which to open it, which has a switch if any of them has


class Loops(NamedTuple):
    """The loops of the normal state."""

    groups: list[list[int]]  # of edges in parallel; two edges on one loop are in the same group
    rings: list[Ring]


def find_loops(normal: NormalState) -> Loops:
    """The groups of edges in parallel, and the rings, of the normal state.

    Opening every ring where it says leaves only the groups.
    """
    groups: list[list[int]] = []
    rings: list[Ring] = []
    if not normal.spare:
        return Loops(groups, rings)
    judge = _Judge(normal)
    for mesh in _meshes(normal, _edges_on_loops(normal)):
        if judge.allows(mesh):
            groups.append(mesh)
            continue
        twins = _twins_in(normal, judge, mesh)
        loops = list(_independent_loops(normal, mesh, twins))
        refused = [loop for loop in loops if not judge.allows(loop.edges)]
        if not refused:  # each is allowed by itself, but not all of them together
            refused = loops
        rings += refused
        openings = {ring.opening for ring in refused}
        groups += _meshes(normal, set(mesh) - openings)
    return Loops(groups, rings)


def with_standby(normal: NormalState, groups: list[list[int]]) -> list[list[int]]:
    """The groups as they would be with each standby transformer closed beside its twins."""
    transformers = normal.power_transformers
    if len(transformers) < 2:
        return groups
    loaded = _loaded_nodes(normal, through_substations=True)
    standby = {
        edge
        for edge in transformers
        if not normal.conducting[edge] or normal.downstream_end(edge) not in loaded
    }.difference(*groups)
    if not standby:
        return groups
    in_substations = _meshes(normal, transformers.union(normal.joints, *groups))
    joined = [mesh for mesh in in_substations if not standby.isdisjoint(mesh)]
    return _meshes(normal, set[int]().union(*groups, *joined))


def splits_by_phase(normal: NormalState, group: list[int]) -> bool:
    """Whether the group's edges carry different phases, so that none can stand in for another."""
    return not any(_meshes_by_phase(normal, group))


class _Judge:
    """Decides whether a mesh runs in parallel."""

    def __init__(self, normal: NormalState) -> None:
        self._normal = normal
        self._busbars = normal.joints | normal.links_within(_BUSBAR_OHM)
        self._loaded = _loaded_nodes(normal, through_substations=False)

    def allows(self, mesh: list[int]) -> bool:
        if self._delivers_to_one_place(mesh):
            return True
        return all(map(self._delivers_to_one_place, _meshes_by_phase(self._normal, mesh)))

    def _delivers_to_one_place(self, mesh: list[int]) -> bool:
        normal = self._normal
        place: UnionFind[int] = UnionFind()
        level: UnionFind[int] = UnionFind()
        for edge in mesh:
            if edge in self._busbars:
                place.union(*normal.ends[edge])
            if edge not in normal.power_transformers:
                level.union(*normal.ends[edge])

        nodes = {node for edge in mesh for node in normal.ends[edge]}
        sources = nodes.intersection(normal.roots)
        infeeds = {*sources, min(nodes, key=normal.depth.__getitem__)}
        for transformer in normal.power_transformers.intersection(mesh):
            _, lv_node = normal.ends[transformer]
            infeeds.add(lv_node)
        tapped = self._taps(nodes, set(mesh))
        places = {place[node] for node in tapped} - {place[node] for node in infeeds}

        places_on = Counter(level[node] for node in places)
        if any(count > 1 for count in places_on.values()):
            return False
        # A load that lines join to two sources is on a ring through the grid above them.
        sources_on = Counter(level[node] for node in sources)
        return not any(sources_on[level[node]] > 1 for node in tapped)

    def _taps(self, nodes: set[int], mesh: set[int]) -> list[int]:
        """The nodes of a mesh at which load leaves it."""
        normal = self._normal

        def leads_to_load(node: int, edge: int, far: int) -> bool:
            outward = edge not in mesh and normal.depth[far] > normal.depth[node]
            return outward and far in self._loaded and edge not in normal.power_transformers

        return [
            node
            for node in nodes
            if normal.kv[node] <= HIGH_VOLTAGE_KV
            if node in normal.distribution_loads
            or any(leads_to_load(node, edge, far) for edge, far in normal.ways[node])
        ]


def _loaded_nodes(normal: NormalState, through_substations: bool) -> set[int]:
    """The nodes with a distribution load on them or beneath them."""
    loaded = set(normal.distribution_loads)
    for node in reversed(normal.order):
        parent = normal.parent[node]
        at_substation = normal.feeding_edge[node] in normal.power_transformers
        if node in loaded and (through_substations or not at_substation):
            loaded.add(parent)
    return loaded


def _edges_on_loops(normal: NormalState) -> set[int]:
    """Each spare edge, and the way round to it through the tree."""
    edges = set(normal.spare)
    for spare in normal.spare:
        a, b = normal.ends[spare]
        while a != b and (normal.depth[a] or normal.depth[b]):
            if normal.depth[a] < normal.depth[b]:
                a, b = b, a
            edges.add(normal.feeding_edge[a])
            a = normal.parent[a]
    return edges


def _vertices(normal: NormalState, edge: int) -> list[int]:
    return [_SOURCES if node in normal.roots else node for node in normal.ends[edge]]


def _meshes(normal: NormalState, edges: Iterable[int]) -> list[list[int]]:
    """These edges, less any on no loop, in sets that have no loop in common."""
    blocks = cast(Iterable[set[int]], nx.biconnected_components(_as_graph(normal, edges)))
    return sorted(_edges_at(normal, block) for block in blocks if len(block) > 2)


def _as_graph(normal: NormalState, edges: Iterable[int]) -> "nx.Graph[int]":
    """Each edge has two vertices of its own, so that twin branches make a loop too."""
    graph: nx.Graph[int] = nx.Graph()
    for edge in sorted(edges):
        a, b = _vertices(normal, edge)
        nx.add_path(graph, [a, *_halves(normal, edge), b])
    return graph


def _halves(normal: NormalState, edge: int) -> tuple[int, int]:
    first = len(normal.order) + 2 * edge
    return first, first + 1


def _edges_at(normal: NormalState, vertices: Iterable[int]) -> list[int]:
    nodes = len(normal.order)
    return sorted({(vertex - nodes) // 2 for vertex in vertices if vertex >= nodes})


def _meshes_by_phase(normal: NormalState, edges: list[int]) -> Iterator[list[int]]:
    for phase in "abc":
        yield from _meshes(normal, (edge for edge in edges if phase in normal.phases[edge]))


def _twins_in(normal: NormalState, judge: _Judge, mesh: list[int]) -> set[int]:
    """The edges of a refused mesh whose shortest loop runs in parallel by itself."""
    graph = _as_graph(normal, mesh)
    twins: set[int] = set()
    for edge in mesh:
        halves = _halves(normal, edge)
        way_round = nx.shortest_path(nx.restricted_view(graph, [], [halves]), *halves)
        loop = _edges_at(normal, way_round)
        if judge.allows(loop):
            twins.update(loop)
    return twins


def _independent_loops(normal: NormalState, mesh: list[int], twins: set[int]) -> Iterator[Ring]:
    """The loop of each edge that a spanning tree leaves out.

    It leaves out edges with a switch rather than those without, and of these the furthest from the
    sources.
    """

    def readiness_to_open(edge: int) -> tuple[bool, bool, int]:
        can_open = normal.has_switch(edge)
        return can_open, edge not in twins, normal.depth[normal.downstream_end(edge)]

    joined: UnionFind[int] = UnionFind()
    tree: nx.Graph[int] = nx.Graph()
    for edge in sorted(mesh, key=readiness_to_open):
        a, b = _vertices(normal, edge)
        tree.add_nodes_from((a, b))
        if joined[a] == joined[b]:
            path = nx.utils.pairwise(nx.shortest_path(tree, a, b))
            yield Ring([edge, *(tree.edges[step]["edge"] for step in path)], edge)
        else:
            joined.union(a, b)
            tree.add_edge(a, b, edge=edge)
