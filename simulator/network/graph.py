"""The network as one uniform graph: numbered nodes, and edges with at most one switch each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.normal import NONE, NormalState
from gridheal.simulator.network.parallels import Loops, find_loops, with_standby

__all__ = ["NONE", "Graph", "build_graph"]


@dataclass(frozen=True)
class Graph:
    """Nodes begin with the buses, and edges with the branches (lines, then transformers).

    A switch lies on its branch's own edge, unless the branch can matter while that switch is
    open: it has a second switch, or draws charging or magnetising current. Then the switch gets
    an edge of zero impedance, and the branch a terminal node. Several switches at one end lie in
    series, the first nearest to the bus. A source with a capacity gets a node and an edge too,
    so that its capacity is an edge's rating; so does one behind its impedance.

    A grid-forming unit is also a source, after the real ones, behind a switch that is closed
    only while it carries an island. Switch numbers thus run: the real switches; those of these
    units; and one for each source, which stands for the protection upstream of the network.
    """

    buses: dict[str, int]
    branches: dict[str, int]
    switches: dict[str, int]
    grid_forming: list[str]
    sources: list[str]  # the real ones
    node_bus: Array  # the bus that a node is, or is next to
    ends: Array  # (edges, 2) nodes
    edge_switch: Array  # or NONE
    switch_edge: Array  # for all but the sources' switches
    branch_node: Array  # a node that no switch parts from the branch
    source_node: Array
    source_edge: Array  # or NONE
    normally_closed: Array  # by switch, sources included
    normal: NormalState
    loops: Loops  # of the normal state
    parallel: Array  # by edge: whether it is in one of their groups
    twins: list[list[int]]  # the groups, with any standby transformers that may join them
    may_parallel: Array  # by edge: whether it is in one of those

    @property
    def first_source(self) -> int:
        """The number of the first source's switch."""
        return len(self.switch_edge)

    def beyond_switch(self, switch: int) -> int:
        """The node that a switch normally feeds, or that of its branch if it is normally open."""
        edge = int(self.switch_edge[switch])
        if self.normally_closed[switch]:
            return self.normal.downstream_end(edge)
        return int(self.branch_node[edge] if edge < len(self.branches) else self.ends[edge, 0])

    def nodes_of(self, buses: list[str]) -> Array:
        return np.array([self.buses[bus] for bus in buses], np.intp)


def build_graph(network: Network, *, standby: bool = True) -> Graph:
    """With `standby`, a state is radial also if a standby transformer runs beside another."""
    tables = data_of(network).columns
    lines = tables["lines"]
    transformers = tables["transformers"]
    switches = tables["switches"]
    sources = tables["sources"]
    units = tables["generators"]
    buses = _numbered(tables["buses"]["id"].tolist())
    branches = _numbered([*lines["id"], *transformers["id"]])
    starts = [*lines["from_bus"], *transformers["hv_bus"]]
    finishes = [*lines["to_bus"], *transformers["lv_bus"]]
    ends = [[buses[a], buses[b]] for a, b in zip(starts, finishes, strict=True)]
    shunted = [
        *(lines["b_us"] + lines["g_us"] > 0),
        *(transformers["pfe_kw"] + transformers["i0_percent"] > 0),
    ]
    if data_of(network).unbalanced:  # an earthed wye with a delta behind it draws current by itself
        shunted[len(lines["id"]) :] = [True] * len(transformers["id"])
    node_bus = list(range(len(buses)))
    edge_switch = [NONE] * len(ends)
    branch_node = [a for a, _ in ends]

    def extend(node: int, switch: int) -> int:
        node_bus.append(node_bus[node])
        ends.append([len(node_bus) - 1, node])
        edge_switch.append(switch)
        return len(node_bus) - 1

    switch_edge = []
    places = list(zip(switches["branch"], switches["bus"], strict=True))
    at_each_end = Counter(places)
    for switch, (name, bus) in enumerate(places):
        branch = branches[name]
        side = 0 if starts[branch] == bus else 1
        if shunted[branch] or edge_switch[branch] != NONE or at_each_end[name, bus] > 1:
            ends[branch][side] = branch_node[branch] = extend(ends[branch][side], switch)
            switch_edge.append(len(ends) - 1)
        else:
            edge_switch[branch] = switch
            branch_node[branch] = ends[branch][1 - side]
            switch_edge.append(branch)

    source_node = []
    source_edge = []
    own_edge = ~np.isnan(sources["capacity_kva"]) | sources["behind_impedance"]
    for bus, limited in zip(sources["bus"], own_edge, strict=True):
        source_node.append(extend(buses[bus], NONE) if limited else buses[bus])
        source_edge.append(len(ends) - 1 if limited else NONE)

    grid_forming = units["id"][units["grid_forming"]].tolist()
    for bus in units["bus"][units["grid_forming"]]:
        source_node.append(extend(buses[bus], len(switch_edge)))
        source_edge.append(len(ends) - 1)
        switch_edge.append(len(ends) - 1)
    closed = [*switches["closed"], *[False] * len(grid_forming), *[True] * len(source_node)]

    node_buses = np.array(node_bus, np.intp)
    edge_ends = np.array(ends, np.intp).reshape(-1, 2)
    edge_switches = np.array(edge_switch, np.intp)
    normally_closed = np.array(closed, np.bool_)
    conducting = (edge_switches == NONE) | normally_closed[edge_switches]
    roots = source_node[: len(sources["id"])]
    normal = NormalState(tables, buses, node_buses, edge_ends, edge_switches, conducting, roots)
    loops = find_loops(normal)
    twins = with_standby(normal, loops.groups) if standby else loops.groups
    return Graph(
        buses=buses,
        branches=branches,
        switches=_numbered(switches["id"].tolist()),
        grid_forming=grid_forming,
        sources=sources["id"].tolist(),
        node_bus=node_buses,
        ends=edge_ends,
        edge_switch=edge_switches,
        switch_edge=np.array(switch_edge, np.intp),
        branch_node=np.array(branch_node, np.intp),
        source_node=np.array(source_node, np.intp),
        source_edge=np.array(source_edge, np.intp),
        normally_closed=normally_closed,
        normal=normal,
        loops=loops,
        parallel=_marked(loops.groups, len(ends)),
        twins=twins,
        may_parallel=_marked(twins, len(ends)),
    )


def _marked(groups: list[list[int]], edges: int) -> Array:
    marks = np.zeros(edges, np.bool_)
    for group in groups:
        marks[group] = True
    return marks


def _numbered(ids: list[str]) -> dict[str, int]:
    return {id_: number for number, id_ in enumerate(ids)}
