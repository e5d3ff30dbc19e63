"""The network as one uniform graph: numbered nodes, and edges with at most one switch each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.data import NetworkData
from gridheal.simulator.network.model import Network, data_of
from gridheal.simulator.network.normal import NONE, NormalState
from gridheal.simulator.network.parallels import Loops, find_loops, with_standby

__all__ = ["NONE", "Graph", "build_graph"]


@dataclass(frozen=True)
class Graph:
    """A network as numbered nodes, edges and switches.

    Nodes begin with the buses, and edges with the branches (lines, then transformers).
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
        if edge < len(self.branches):
            return int(self.branch_node[edge])
        return int(self.ends[edge, 0])

    def nodes_of(self, buses: list[str]) -> Array:
        """The node of each of these buses."""
        return np.array([self.buses[bus] for bus in buses], np.intp)


def build_graph(network: Network, *, standby: bool = True) -> Graph:
    """The graph of a network.

    With `standby`, a state is radial also if a standby transformer runs beside another.
    """
    data = data_of(network)
    tables = data.columns
    draft = _Draft(data)
    sources = tables["sources"]["id"].tolist()
    units = tables["generators"]
    grid_forming = units["id"][units["grid_forming"]].tolist()

    closed = list(tables["switches"]["closed"])
    closed += [False] * len(grid_forming)
    closed += [True] * len(draft.source_node)
    normally_closed = np.array(closed, np.bool_)

    node_bus = np.array(draft.node_bus, np.intp)
    ends = np.array(draft.ends, np.intp).reshape(-1, 2)
    edge_switch = np.array(draft.edge_switch, np.intp)
    normal = NormalState(
        tables=tables,
        buses=draft.buses,
        node_bus=node_bus,
        ends=ends,
        edge_switch=edge_switch,
        conducting=(edge_switch == NONE) | normally_closed[edge_switch],
        roots=draft.source_node[: len(sources)],
    )
    loops = find_loops(normal)
    twins = with_standby(normal, loops.groups) if standby else loops.groups
    return Graph(
        buses=draft.buses,
        branches=draft.branches,
        switches=_numbered(tables["switches"]["id"].tolist()),
        grid_forming=grid_forming,
        sources=sources,
        node_bus=node_bus,
        ends=ends,
        edge_switch=edge_switch,
        switch_edge=np.array(draft.switch_edge, np.intp),
        branch_node=np.array(draft.branch_node, np.intp),
        source_node=np.array(draft.source_node, np.intp),
        source_edge=np.array(draft.source_edge, np.intp),
        normally_closed=normally_closed,
        normal=normal,
        loops=loops,
        parallel=_marked(loops.groups, len(ends)),
        twins=twins,
        may_parallel=_marked(twins, len(ends)),
    )


class _Draft:
    """A graph's nodes and edges as lists, which grow as the switches and sources are placed."""

    def __init__(self, data: NetworkData) -> None:
        self._data = data
        lines = data.columns["lines"]
        transformers = data.columns["transformers"]
        self.buses = buses = _numbered(data.columns["buses"]["id"].tolist())
        self.branches = _numbered([*lines["id"], *transformers["id"]])
        first_buses = [*lines["from_bus"], *transformers["hv_bus"]]
        second_buses = [*lines["to_bus"], *transformers["lv_bus"]]

        self.node_bus = list(range(len(buses)))
        self.ends = [[buses[a], buses[b]] for a, b in zip(first_buses, second_buses, strict=True)]
        self.edge_switch = [NONE] * len(self.ends)
        self.branch_node = [first for first, _ in self.ends]
        self.switch_edge: list[int] = []
        self.source_node: list[int] = []
        self.source_edge: list[int] = []
        self._place_switches(first_buses)
        self._place_sources()
        self._place_grid_forming_units()

    def _extend(self, node: int, switch: int) -> tuple[int, int]:
        """Add a node beside this one, and the edge between them. Returns their numbers."""
        new_node = len(self.node_bus)
        new_edge = len(self.ends)
        self.node_bus.append(self.node_bus[node])
        self.ends.append([new_node, node])
        self.edge_switch.append(switch)
        return new_node, new_edge

    def _shunted(self) -> list[bool]:
        """For each branch, whether it draws current while it feeds nothing."""
        lines = self._data.columns["lines"]
        transformers = self._data.columns["transformers"]
        charging = lines["b_us"] + lines["g_us"] > 0
        magnetising = transformers["pfe_kw"] + transformers["i0_percent"] > 0
        if self._data.unbalanced:  # an earthed wye with a delta behind it draws current by itself
            magnetising[:] = True
        return [*charging, *magnetising]

    def _place_switches(self, first_buses: list[str]) -> None:
        switches = self._data.columns["switches"]
        shunted = self._shunted()
        places = list(zip(switches["branch"], switches["bus"], strict=True))
        at_each_end = Counter(places)
        for switch, (name, bus) in enumerate(places):
            branch = self.branches[name]
            ends = self.ends[branch]
            side = 0 if first_buses[branch] == bus else 1
            has_another = self.edge_switch[branch] != NONE or at_each_end[name, bus] > 1
            if shunted[branch] or has_another:
                terminal, edge = self._extend(ends[side], switch)
                ends[side] = terminal
                self.branch_node[branch] = terminal
                self.switch_edge.append(edge)
            else:
                self.edge_switch[branch] = switch
                self.branch_node[branch] = ends[1 - side]
                self.switch_edge.append(branch)

    def _place_sources(self) -> None:
        sources = self._data.columns["sources"]
        needs_edge = ~np.isnan(sources["capacity_kva"]) | sources["behind_impedance"]
        for bus, has_own_edge in zip(sources["bus"], needs_edge, strict=True):
            node = self.buses[bus]
            edge = NONE
            if has_own_edge:
                node, edge = self._extend(node, NONE)
            self.source_node.append(node)
            self.source_edge.append(edge)

    def _place_grid_forming_units(self) -> None:
        units = self._data.columns["generators"]
        for bus in units["bus"][units["grid_forming"]]:
            switch = len(self.switch_edge)
            node, edge = self._extend(self.buses[bus], switch)
            self.source_node.append(node)
            self.source_edge.append(edge)
            self.switch_edge.append(edge)


def _marked(groups: list[list[int]], edges: int) -> Array:
    marks = np.zeros(edges, np.bool_)
    for group in groups:
        marks[group] = True
    return marks


def _numbered(ids: list[str]) -> dict[str, int]:
    return {id_: number for number, id_ in enumerate(ids)}
