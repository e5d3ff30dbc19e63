"""The normal state as a tree from the sources, and what kind of thing each node and edge is."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.data import Columns

NONE = -1
LOW_VOLTAGE_KV = 1.0
"""The highest voltage of a service."""
HIGH_VOLTAGE_KV = 40.0
"""No distribution feeder runs above it."""
SHORT_KM = 0.2
"""A line that is no longer can lie within a substation."""


class NormalState:
    """A breadth-first tree over the edges that normally conduct.

    `order` has each node after its parent, and ends with those that no source feeds. `spare` has
    the conducting edges that the tree does not need: each closes a loop, or joins two sources.
    """

    def __init__(
        self,
        tables: Mapping[str, Columns],
        buses: Mapping[str, int],
        node_bus: Array,
        ends: Array,
        edge_switch: Array,
        conducting: Array,
        roots: list[int],
    ) -> None:
        self._tables = tables
        self._buses = buses
        self._node_bus = node_bus
        self._edge_switch = edge_switch
        self.conducting = conducting
        self.roots = roots
        self.ends: list[list[int]] = ends.tolist()
        self._lines = len(tables["lines"]["id"])
        self.branches = self._lines + len(tables["transformers"]["id"])

        # By node: each conducting edge, with the node at its other end.
        self.ways: list[list[tuple[int, int]]] = [[] for _ in node_bus]
        for edge in np.flatnonzero(conducting).tolist():
            a, b = self.ends[edge]
            self.ways[a].append((edge, b))
            self.ways[b].append((edge, a))

        self.order: list[int] = []
        self.parent = [NONE] * len(node_bus)
        self.feeding_edge = [NONE] * len(node_bus)
        self.depth = [NONE] * len(node_bus)
        self._spread(roots)
        self.fed = self.order.copy()
        self.beneath_sources = self.fed[len(roots) :]
        for node, depth in enumerate(self.depth):
            if depth == NONE:
                self._spread([node])
        in_tree = set(self.feeding_edge)
        self.spare = [edge for edge in np.flatnonzero(conducting).tolist() if edge not in in_tree]

    def _spread(self, starts: list[int]) -> None:
        """Add to the tree these nodes, and all that conducting edges join to them."""
        front = starts.copy()
        for node in starts:
            self.depth[node] = 0
        for near in front:
            for edge, far in self.ways[near]:
                if self.depth[far] == NONE:
                    self.depth[far] = self.depth[near] + 1
                    self.parent[far] = near
                    self.feeding_edge[far] = edge
                    front.append(far)
        self.order += front

    def downstream_end(self, edge: int) -> int:
        """The node of an edge that lies further from the source."""
        a, b = self.ends[edge]
        return a if self.depth[a] > self.depth[b] else b

    def has_switch(self, edge: int) -> bool:
        """Whether a switch lies on this edge."""
        return bool(self._edge_switch[edge] != NONE)

    def nodes_with(self, table: str) -> list[int]:
        """The node of each row of a table that has a `bus`."""
        return [self._buses[bus] for bus in self._tables[table]["bus"]]

    @cached_property
    def kv(self) -> list[float]:
        """Each node's nominal voltage."""
        return list(self._tables["buses"]["vn_kv"][self._node_bus].tolist())

    @cached_property
    def distribution_loads(self) -> set[int]:
        """The nodes with a load, other than those of the high-voltage grid."""
        return {node for node in self.nodes_with("loads") if self.kv[node] <= HIGH_VOLTAGE_KV}

    @cached_property
    def power_transformers(self) -> set[int]:
        """The edges that change the voltage, and not down to that of a service."""
        return {
            edge
            for edge in range(self._lines, self.branches)
            if self.kv[self.ends[edge][0]] > self.kv[self.ends[edge][1]] > LOW_VOLTAGE_KV
        }

    @cached_property
    def joints(self) -> set[int]:
        """The edges that stay in one place at one voltage: switches, couplers and regulators."""
        lines = self._tables["lines"]
        solid = np.flatnonzero(lines["length_km"] == 0).tolist()
        regulators = (
            edge
            for edge in range(self._lines, self.branches)
            if self.kv[self.ends[edge][0]] == self.kv[self.ends[edge][1]]
        )
        return {*solid, *self.links_within(0.0), *regulators, *range(self.branches, len(self.ends))}

    def links_within(self, ohm: float) -> set[int]:
        """The lines with no more impedance than this, unless they are real lines all the same.

        Data for reliability alone have no impedances, but lengths, or failures beside the loads.
        """
        lines = self._tables["lines"]
        slight = np.hypot(lines["r_ohm"], lines["x_ohm"]) <= ohm
        links = np.flatnonzero(slight & ~(lines["length_km"] > SHORT_KM)).tolist()
        return {
            edge
            for edge in links
            if not lines["failures_per_year"][edge] > 0
            or self.distribution_loads.isdisjoint(self._node_bus[self.ends[edge]].tolist())
        }

    def is_short_line(self, edge: int) -> bool:
        """Whether an edge is a line that is short enough to lie within a substation."""
        return edge < self._lines and bool(self._tables["lines"]["length_km"][edge] <= SHORT_KM)

    def kva_of(self, transformer: int) -> float:
        """The rating of a transformer, which is given by its edge."""
        return float(self._tables["transformers"]["sn_kva"][transformer - self._lines])

    def load_kw(self) -> list[float]:
        """The size of the load at each node, where a negative load counts as positive."""
        kw = abs(self._tables["loads"]["p_kw"])
        return list(np.bincount(self.nodes_with("loads"), kw, len(self.order)).tolist())

    @cached_property
    def phases(self) -> list[str]:
        """The phases of each edge. Those of a transformer are those of its HV side."""
        tables = self._tables
        others = ["abc"] * (len(self.ends) - self.branches)
        return [*tables["lines"]["phases"], *tables["transformers"]["phases"], *others]
