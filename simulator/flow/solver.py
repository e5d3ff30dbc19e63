"""Runs the power flow kernels on a switching state."""

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import ConvergenceError, Problem
from gridheal.simulator.flow.circuit import build_circuit
from gridheal.simulator.flow.compensation import compensate
from gridheal.simulator.flow.controls import spare_the_settled, starting_from, with_controls
from gridheal.simulator.flow.regulation import read_sensors
from gridheal.simulator.flow.sweep import MAX_SWEEPS
from gridheal.simulator.flow.sweeper import Sweeper
from gridheal.simulator.flow.tree import first_ring
from gridheal.simulator.network.graph import Graph
from gridheal.simulator.network.model import Network


class Solution(NamedTuple):
    """A solved power flow, in per unit.

    It covers the live nodes other than the sources', and the live edges.
    """

    converged: bool
    radial: bool  # but for edges in parallel
    nodes: Array
    v: Array
    flows: Array
    losses: float
    loading: float
    phases: Array | None = None  # by node: `u`, `live`, `floats`, `highest`; `v` is the lowest
    positions: Array | None = None  # of the circuit's controls
    is_reduced: bool = False  # `flows` and `phases` are both a reduced solver's readings


class Solver:
    """The power flow of one network, for any switching state.

    It holds the work arrays, so one solver serves one thread. With `controlled`, regulators and
    switched capacitors act, starting from where they settle in the normal state.
    """

    def __init__(self, network: Network, graph: Graph, controlled: bool = False) -> None:
        self.graph = graph
        self.circuit = build_circuit(network, graph)
        if controlled:
            self.circuit = with_controls(self.circuit, network, graph)
        self._sweeper = Sweeper(self.circuit)
        self.tree = self._sweeper.tree
        self.flows = self._sweeper.flows
        self.heads = np.flatnonzero(np.isin(self.circuit.arcs["near"], graph.source_node))
        if self.circuit.controls is not None:
            self._settle_in_the_normal_state()

    def _settle_in_the_normal_state(self) -> None:
        circuit = self.circuit
        sweeper = self._sweeper
        closed = self.graph.normally_closed
        sweeper.lay_out(circuit, closed, self.heads)
        if not sweeper.radial or not sweeper.solve(circuit):
            return
        read_sensors(circuit, self.tree, sweeper.size, sweeper.loops, self.flows)
        spare_the_settled(circuit.controls)
        circuit.controls["starts_reversed"] = circuit.controls["reversed"]
        normal = self.solve(closed, self.heads)
        if normal.converged:
            circuit.controls["start"] = normal.positions

    def on(self, nodes: Array) -> "Solver":
        """A solver for nodes with another demand, which shares this one's work arrays."""
        other = copy(self)
        other.circuit = self.circuit._replace(nodes=nodes)
        return other

    def starting_from(self, positions: Array | None) -> "Solver":
        """A solver whose controls start from these positions, if there are any."""
        other = copy(self)
        other.circuit = starting_from(self.circuit, positions)
        return other

    def solve(self, closed: Array, heads: Array, most: int = MAX_SWEEPS) -> Solution:
        """Solve whatever hangs from `heads`, the arcs that leave the sources."""
        circuit = self.circuit
        sweeper = self._sweeper
        sweeper.lay_out(circuit, closed, heads)
        sweeper.take_start(circuit)
        try:
            converged = sweeper.solve(circuit, most) and sweeper.settle(circuit)
        finally:
            positions = sweeper.put_back(circuit)

        slots = self.tree.slots[1 : sweeper.size]
        flows = self.flows[: sweeper.size - 1 + sweeper.loops].copy()
        phases = None
        if circuit.has_phases:
            v = slots["vm"].astype(complex)
            losses = float(flows["losses"].sum())
            loading = float(flows["loading"].max(initial=0))
            phases = repack_fields(slots[["u", "live", "floats", "highest"]])
        else:
            with np.errstate(all="ignore"):  # a diverged sweep leaves infinities
                v = slots["v"] * slots["scale"]
            losses = sweeper.losses
            loading = sweeper.loading
        nodes = slots["node"].copy()
        radial = sweeper.radial
        return Solution(converged, radial, nodes, v, flows, losses, loading, phases, positions)

    def warm_up(self) -> None:
        """Compile or load the kernels that only a meshed state would."""
        if self.circuit.has_phases:
            self.solve(np.ones_like(self.graph.normally_closed), self.heads)
            return
        first_ring(self.circuit, self.tree, 0)
        compensate(self.circuit, self.tree, 1, 0, 1)

    def solve_all(self, closed: Array) -> Solution:
        """Solve the whole network, or raise ConvergenceError."""
        solution = self.solve(closed, self.heads)
        if solution.converged:
            return solution
        alone = [self.heads[k : k + 1] for k in range(len(self.heads))]
        failing = [head for head in alone if not self.solve(closed, head).converged]
        problems = {self._explain(closed, head): None for head in failing or [self.heads]}
        raise ConvergenceError(*problems)

    def _explain(self, closed: Array, heads: Array) -> Problem:
        """The problem that names the feeder, and the bus, at which the flow fails."""
        graph = self.graph
        buses = list(graph.buses)
        branches = list(graph.branches)
        head = self.circuit.arcs[heads[0]]
        feeder = f"the feeder at bus '{buses[graph.node_bus[head['near']]]}'"
        if head["edge"] < len(branches):
            feeder += f" through branch '{branches[head['edge']]}'"
        # Later sweeps of a diverging flow are noise; the first shows where the voltage sags.
        first = self.solve(closed, heads, most=1)
        if not first.radial:
            cause = "it is overloaded, or joins sources of different voltage without impedance"
        else:
            cause = "it is overloaded; check the units of its loads, impedances and voltages"
        weakest = head["far"]
        if len(first.nodes):
            weakest = first.nodes[np.argmax(abs(first.v - 1))]
        return Problem(
            f"the power flow does not converge on {feeder}, whose weakest bus is "
            f"'{buses[graph.node_bus[weakest]]}': {cause}"
        )
