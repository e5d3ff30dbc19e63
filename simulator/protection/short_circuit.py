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

from gridheal.simulator.flow.circuit import BASE_KVA, base_amperes
from gridheal.simulator.flow.snapshots import GridModel
from gridheal.simulator.network.graph import NONE
from gridheal.simulator.network.parallels import splits_by_phase
from gridheal.simulator.network.topology import State
from gridheal.simulator.protection.devices import Current
from gridheal.simulator.protection.sharing import Arc, Stretch, current_shares
from gridheal.simulator.state.faults import Component

_UNKNOWN = complex(nan, nan)
_LEAST_Z = 1e-9  # for a bolted fault on a source of unlimited power


class FaultCurrents(NamedTuple):
    at_fault_a: float
    through: dict[int, Current]  # by switch
    earth: bool  # false too where the data allow no earth fault


class ShortCircuit:
    def __init__(self, model: GridModel) -> None:
        network = model.network
        graph = model.graph
        self._topology = model.topology
        self._graph = graph
        circuit = model.circuit
        self._into: list[list[Arc]] = [[] for _ in graph.node_bus]
        for row in circuit.arcs[list(Arc._fields)].tolist():
            self._into[row[1]].append(Arc(*row))
        # By edge: the arcs of its group, if they can stand in for one another.
        self._twins: dict[int, list[Arc]] = {}
        for group in graph.twins:
            if not splits_by_phase(graph.normal, group):
                arcs = [a for e in group for a in self._into[graph.ends[e, 1]] if a.edge == e]
                self._twins |= dict.fromkeys(group, arcs)
        self._kv = network.buses["vn_kv"].to_numpy()[graph.node_bus]
        self._amperes: list[float] = base_amperes(self._kv).tolist()
        self._switch_bus = graph.nodes_of(network.switches["bus"].tolist())
        lines = network.lines
        windings = network.transformers
        sources = network.sources
        base_ohm = self._kv[graph.ends[: len(lines), 0]] ** 2 * 1000 / BASE_KVA
        z0 = (lines["r0_ohm"] + 1j * lines["x0_ohm"]).to_numpy() / base_ohm
        self._line_z0 = np.where((lines["r_ohm"] == 0) & (lines["x_ohm"] == 0), 0, z0)
        connections = windings[["hv_connection", "lv_connection"]].to_numpy().tolist()
        self._connections = dict(enumerate(connections, len(lines)))
        rx = sources["rx_ratio"].to_numpy()
        size = (BASE_KVA / 1000 / sources["sk_mva"]).fillna(0)
        z1 = size.to_numpy() * (rx + 1j) / np.hypot(rx, 1)
        z0 = np.where(z1 == 0, 0, z1 * sources["z0_z1_ratio"].to_numpy())
        self._sources = {
            int(node): (graph.first_source + k, sources["vm_pu"].iloc[k], z1[k], z0[k])
            for k, node in enumerate(graph.source_node[: len(sources)])
        }

    def currents(
        self, component: Component, state: State, position: float, earth: bool, ohm: float
    ) -> FaultCurrents | None:
        """None unless a source feeds it. `position` runs from a branch's first end."""
        if not (found := self._path(component, state, position)):
            return None
        root, path = found
        _, e, z1, z0 = self._sources[root]
        of_source, *shares = self._shares(root, path, state)
        z1 *= of_source
        z0 *= of_source
        for (arc, length), share in zip(path, shares, strict=True):
            e = e * arc.gain
            z1 = z1 * arc.gain**2 + share * length * arc.z
            z0 = self._zero_sequence(z0, arc, share * length)
        node = path[-1][0].far if path else root
        r_fault = ohm * BASE_KVA / 1000 / self._kv[node] ** 2
        earth = earth and not isnan(z0)
        z = (2 * z1 + z0) / 3 if earth else z1
        phase = e / max(abs(z + r_fault), _LEAST_Z)
        at_fault_a = phase * self._amperes[node]
        residual = phase * earth

        through = {}
        for (arc, _), share in zip(reversed(path), reversed(shares), strict=True):
            beyond = (phase, residual, arc.far)
            phase, residual = self._across(arc, phase, residual)
            if arc.switch != NONE:
                at_far = self._switch_bus[arc.switch] != self._graph.node_bus[arc.near]
                *seen, where = beyond if at_far else (phase, residual, arc.near)
                through[arc.switch] = Current(
                    *(i * abs(share) * self._amperes[where] for i in seen)
                )
        return FaultCurrents(at_fault_a if abs(z + r_fault) else inf, through, earth)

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
        feeding = {n: z1 for n, (switch, _, z1, _) in self._sources.items() if switch not in state}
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
        graph = self._graph
        edge, start, position = self._place(component, position)
        onward: dict[int, Arc | None] = {start: None}
        for node in (front := [start]):
            if node in self._sources and self._sources[node][0] not in state:
                break
            for arc in self._into[node]:
                closed = arc.switch == NONE or self._topology.is_closed(arc.switch, state)
                if closed and arc.near not in onward:
                    onward[arc.near] = arc
                    front.append(arc.near)
        else:
            return None
        path = []
        root = node
        while step := onward[node]:
            path.append(Stretch(step, 1.0))
            node = step.far
        if edge != NONE:
            if path and path[-1][0].edge == edge:
                last = path.pop()[0]
            else:  # fed from the end that no switch parts it from
                far = int(graph.ends[edge].sum()) - start
                last = next(a for a in self._into[far] if a.edge == edge)._replace(switch=NONE)
            path.append(Stretch(last, position if last.forward else 1 - position))
        return root, path

    def _windings(self, arc: Arc) -> tuple[str, str]:
        hv, lv = self._connections[arc.edge]
        return (hv, lv) if arc.forward else (lv, hv)

    def _zero_sequence(self, upstream: complex, arc: Arc, share: complex) -> complex:
        if arc.edge < len(self._line_z0):
            return complex(upstream + share * self._line_z0[arc.edge])
        if arc.edge not in self._connections:
            return upstream
        behind = {("wye", "wye"): upstream * arc.gain**2, ("delta", "wye"): 0j}
        return behind.get(self._windings(arc), _UNKNOWN) + share * arc.z

    def _across(self, arc: Arc, phase: float, residual: float) -> tuple[float, float]:
        """A delta winding turns an earth fault into a current in two phases, and none to earth."""
        if residual and arc.edge in self._connections and self._windings(arc)[0] == "delta":
            return phase * arc.gain / sqrt(3), 0.0
        return phase * arc.gain, residual * arc.gain
