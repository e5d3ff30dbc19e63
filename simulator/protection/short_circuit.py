"""Fault current along the present path from the source, by symmetrical components.

    three-phase:     I = E / (Z1 + Rf)
    phase to earth:  I = 3 E / (2 Z1 + Z0 + 3 Rf)

E is the source's voltage carried through the taps. Load, shunts and generators are left out.
Where edges run in parallel, the path takes one of them, with its share of the current.
"""

from cmath import isnan
from math import inf, nan, sqrt
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA, base_amperes
from gridheal.simulator.model.grid_model import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.parallels import splits_by_phase
from gridheal.simulator.network.topology import State
from gridheal.simulator.protection.devices import Current
from gridheal.simulator.protection.sharing import Arc, Stretch, current_shares
from gridheal.simulator.state.faults import Component

_UNKNOWN = complex(nan, nan)
_LEAST_Z = 1e-9  # for a bolted fault on a source of unlimited power


class FaultCurrents(NamedTuple):
    """The current at a fault, and in each switch on the way to it."""

    at_fault_a: float
    through: dict[int, Current]  # by switch
    earth: bool  # false too where the data allow no earth fault


class _Source(NamedTuple):
    """A source as a voltage behind its positive- and zero-sequence impedance, in per unit."""

    switch: int
    e: float
    z1: complex
    z0: complex


class ShortCircuit:
    """A network's sequence impedances, from which the currents of any fault are calculated."""

    def __init__(self, model: GridModel) -> None:
        network = model.network
        graph = model.graph
        self._topology = model.topology
        self._graph = graph
        self._kv = network.buses["vn_kv"].to_numpy()[graph.node_bus]
        self._amperes: list[float] = base_amperes(self._kv).tolist()
        self._switch_bus = graph.nodes_of(network.switches["bus"].tolist())

        # By node: the arcs that lead into it.
        self._into: list[list[Arc]] = [[] for _ in graph.node_bus]
        for row in model.circuit.arcs[list(Arc._fields)].tolist():
            arc = Arc(*row)
            self._into[arc.far].append(arc)
        self._twins = self._twins_by_edge()

        lines = network.lines
        self._line_z0 = self._zero_sequence_of(lines)
        # By edge: a transformer's HV and LV connection.
        connections = network.transformers[["hv_connection", "lv_connection"]].to_numpy().tolist()
        self._connections = dict(enumerate(connections, len(lines)))
        self._sources = self._sources_by_node(network.sources)

    def _twins_by_edge(self) -> dict[int, list[Arc]]:
        """For each edge in parallel, the arcs of its group, if they can stand in for each other."""
        graph = self._graph
        twins: dict[int, list[Arc]] = {}
        for group in graph.twins:
            if splits_by_phase(graph.normal, group):
                continue
            arcs = []
            for edge in group:
                far = graph.ends[edge, 1]
                arcs += [arc for arc in self._into[far] if arc.edge == edge]
            twins |= dict.fromkeys(group, arcs)
        return twins

    def _zero_sequence_of(self, lines: pd.DataFrame) -> Array:
        """Each line's zero-sequence impedance in per unit, or NaN where it is not known."""
        kv = self._kv[self._graph.ends[: len(lines), 0]]
        base_ohm = kv**2 * 1000 / BASE_KVA
        z0_ohm = (lines["r0_ohm"] + 1j * lines["x0_ohm"]).to_numpy()
        is_solid = (lines["r_ohm"] == 0) & (lines["x_ohm"] == 0)
        return np.where(is_solid, 0, z0_ohm / base_ohm)

    def _sources_by_node(self, table: pd.DataFrame) -> dict[int, _Source]:
        graph = self._graph
        rx = table["rx_ratio"].to_numpy()
        size = (BASE_KVA / 1000 / table["sk_mva"]).fillna(0)
        z1 = size.to_numpy() * (rx + 1j) / np.hypot(rx, 1)
        z0 = np.where(z1 == 0, 0, z1 * table["z0_z1_ratio"].to_numpy())
        sources = {}
        for row, node in enumerate(graph.source_node[: len(table)]):
            sources[int(node)] = _Source(
                switch=graph.first_source + row,
                e=table["vm_pu"].iloc[row],
                z1=z1[row],
                z0=z0[row],
            )
        return sources

    def currents(
        self, component: Component, state: State, position: float, earth: bool, ohm: float
    ) -> FaultCurrents | None:
        """The currents of a fault on this component, or None if no source feeds it.

        `position` runs from a branch's first end.
        """
        found = self._path(component, state, position)
        if not found:
            return None
        root, path = found

        # The Thevenin equivalent, carried from the source to the fault.
        _, e, z1, z0 = self._sources[root]
        of_source, *shares = self._shares(root, path, state)
        z1 *= of_source
        z0 *= of_source
        for (arc, length), share in zip(path, shares, strict=True):
            e = e * arc.gain
            z1 = z1 * arc.gain**2 + share * length * arc.z
            z0 = self._zero_sequence(z0, arc, share * length)

        node = path[-1].arc.far if path else root
        r_fault = ohm * BASE_KVA / 1000 / self._kv[node] ** 2
        earth = earth and not isnan(z0)
        z = (2 * z1 + z0) / 3 if earth else z1
        loop_z = abs(z + r_fault)
        phase = e / max(loop_z, _LEAST_Z)
        residual = phase if earth else 0.0
        at_fault_a = phase * self._amperes[node] if loop_z else inf
        through = self._through_switches(path, shares, phase, residual)
        return FaultCurrents(at_fault_a, through, earth)

    def _through_switches(
        self, path: list[Stretch], shares: list[complex], phase: float, residual: float
    ) -> dict[int, Current]:
        """The current in each switch of the path, from the per-unit currents at the fault."""
        through = {}
        for (arc, _), share in zip(reversed(path), reversed(shares), strict=True):
            at_far_end = (phase, residual, arc.far)
            phase, residual = self._across(arc, phase, residual)
            if arc.switch == NONE:
                continue
            is_at_far_end = self._switch_bus[arc.switch] != self._graph.node_bus[arc.near]
            seen_phase, seen_residual, node = (
                at_far_end if is_at_far_end else (phase, residual, arc.near)
            )
            through[arc.switch] = Current(
                phase_a=seen_phase * abs(share) * self._amperes[node],
                earth_a=seen_residual * abs(share) * self._amperes[node],
            )
        return through

    def _shares(self, root: int, path: list[Stretch], state: State) -> list[complex]:
        """How much of the fault's current comes from the path's source, and runs in each arc."""
        if self._twins.keys().isdisjoint(arc.edge for arc, _ in path):
            return [1.0] * (len(path) + 1)
        twins = {twin for arc, _ in path for twin in self._twins.get(arc.edge, ())}
        closed = [
            arc
            for arc in sorted(twins, key=attrgetter("edge"))
            if arc.switch == NONE or self._topology.is_closed(arc.switch, state)
        ]
        feeding = {
            node: source.z1 for node, source in self._sources.items() if source.switch not in state
        }
        return current_shares(root, path, closed, feeding)

    def _place(self, component: Component, position: float) -> tuple[int, int, float]:
        """The fault's edge, or NONE; a node that no switch parts it from; and its position."""
        graph = self._graph
        if component.kind == "bus":
            return NONE, graph.buses[component.id], position
        if component.kind != "switch":
            edge = graph.branches[component.id]
            return edge, int(graph.branch_node[edge]), position
        switch = graph.switches[component.id]
        node = graph.beyond_switch(switch)
        edge = int(graph.switch_edge[switch])
        if graph.node_bus[node] == self._switch_bus[switch]:
            return NONE, node, position
        return edge, node, float(graph.ends[edge, 0] == node)

    def _path(
        self, component: Component, state: State, position: float
    ) -> tuple[int, list[Stretch]] | None:
        """The source's node, and the arcs from it with the part of each that the current runs."""
        edge, start, position = self._place(component, position)

        found = self._normal_way(start, state) or self._any_way(start, state)
        if not found:
            return None
        root, arcs = found
        path = [Stretch(arc, 1.0) for arc in arcs]

        if edge != NONE:
            if path and path[-1].arc.edge == edge:
                last = path.pop().arc
            else:  # fed from the end that no switch parts it from
                far = int(self._graph.ends[edge].sum()) - start
                last = next(arc for arc in self._into[far] if arc.edge == edge)
                last = last._replace(switch=NONE)
            length = position if last.forward else 1 - position
            path.append(Stretch(last, length))
        return root, path

    def _normal_way(self, node: int, state: State) -> tuple[int, list[Arc]] | None:
        """The source and the arcs that feed a node as they normally do, if they all still do."""
        arcs = []
        while node not in self._sources:
            parent = self._graph.normal.parent[node]
            arc = next((each for each in self._into[node] if each.near == parent), None)
            if arc is None or self._graph.may_parallel[arc.edge]:
                return None
            if arc.switch != NONE and not self._topology.is_closed(arc.switch, state):
                return None
            arcs.append(arc)
            node = parent
        if self._sources[node].switch in state:
            return None
        return node, arcs[::-1]

    def _any_way(self, start: int, state: State) -> tuple[int, list[Arc]] | None:
        """The nearest source, and the arcs from it to a node."""
        onward: dict[int, Arc | None] = {start: None}  # by node: the arc towards the start
        front = [start]
        for node in front:
            if node in self._sources and self._sources[node].switch not in state:
                break
            for arc in self._into[node]:
                closed = arc.switch == NONE or self._topology.is_closed(arc.switch, state)
                if closed and arc.near not in onward:
                    onward[arc.near] = arc
                    front.append(arc.near)
        else:
            return None

        arcs = []
        step = onward[node]
        while step:
            arcs.append(step)
            step = onward[step.far]
        return node, arcs

    def _windings(self, arc: Arc) -> tuple[str, str]:
        """The connections of a transformer's near and far windings."""
        hv, lv = self._connections[arc.edge]
        return (hv, lv) if arc.forward else (lv, hv)

    def _zero_sequence(self, upstream: complex, arc: Arc, share: complex) -> complex:
        """The zero-sequence impedance at an arc's far end, from that at its near end."""
        if arc.edge < len(self._line_z0):
            return complex(upstream + share * self._line_z0[arc.edge])
        if arc.edge not in self._connections:
            return upstream
        windings = self._windings(arc)
        if windings == ("wye", "wye"):
            behind = upstream * arc.gain**2
        elif windings == ("delta", "wye"):
            behind = 0j
        else:
            behind = _UNKNOWN
        return behind + share * arc.z

    def _across(self, arc: Arc, phase: float, residual: float) -> tuple[float, float]:
        """The phase and residual currents at an arc's near end, from those at its far end.

        A delta winding turns an earth fault into a current in two phases, and none to earth.
        """
        if residual and arc.edge in self._connections and self._windings(arc)[0] == "delta":
            return phase * arc.gain / sqrt(3), 0.0
        return phase * arc.gain, residual * arc.gain
