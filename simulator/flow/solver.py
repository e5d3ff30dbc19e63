"""Runs the power flow kernels on a switching state."""

from copy import copy
from math import isnan
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields

from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import ConvergenceError, Problem
from gridheal.simulator.flow.circuit import build_circuit
from gridheal.simulator.flow.compensation import compensate
from gridheal.simulator.flow.measures import empty_flows, measure
from gridheal.simulator.flow.phase_loops import solve_phase_loops
from gridheal.simulator.flow.sweep import MAX_SWEEPS, find_phasors, sweep
from gridheal.simulator.flow.tree import empty_tree, first_ring, grow
from gridheal.simulator.flow.unbalanced import measure_tree, sweep_phases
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


class Solver:
    """The power flow of one network, for any switching state.

    It holds the work arrays, so one solver serves one thread.
    """

    def __init__(self, network: Network, graph: Graph) -> None:
        self.graph = graph
        self.circuit = build_circuit(network, graph)
        self.tree = empty_tree(self.circuit)
        self.flows = empty_flows(self.circuit)
        self.heads = np.flatnonzero(np.isin(self.circuit.arcs["near"], graph.source_node))

    def on(self, nodes: Array) -> "Solver":
        """A solver for nodes with another demand, which shares this one's work arrays."""
        other = copy(self)
        other.circuit = self.circuit._replace(nodes=nodes)
        return other

    def solve(self, closed: Array, heads: Array, most: int = MAX_SWEEPS) -> Solution:
        """Solve whatever hangs from `heads`, the arcs that leave the sources."""
        circuit = self.circuit
        tree = self.tree
        size, loops = grow(circuit, closed, heads, tree)
        radial = not loops or first_ring(circuit, tree, loops) < 0
        if circuit.has_phases:
            return self._solve_phases(size, loops, radial, most)
        if loops:
            roomy = tree._replace(matrix=np.empty((loops, loops), complex))
            converged = compensate(circuit, roomy, size, loops, most)
        else:
            converged = sweep(circuit, tree.slots, size, most)
            if converged:
                find_phasors(tree.slots, size)
        losses, loading = measure(circuit, tree, size, loops, self.flows)
        slots = tree.slots[1:size]
        with np.errstate(all="ignore"):  # a diverged sweep leaves infinities
            v = slots["v"] * slots["scale"]
        flows = self.flows[: size - 1 + loops].copy()
        return Solution(converged, radial, slots["node"].copy(), v, flows, losses, loading)

    def _solve_phases(self, size: int, loops: int, radial: bool, most: int) -> Solution:
        circuit = self.circuit
        tree = self.tree
        if not radial:
            from gridheal.simulator.flow.nodal import solve_meshed  # scipy.sparse is slow to load

            converged = solve_meshed(circuit, tree, size, loops, self.flows)
        elif loops:
            converged = not isnan(solve_phase_loops(circuit, tree, size, loops, self.flows))
        else:
            converged = sweep_phases(circuit, tree.slots, size, most)
            measure_tree(circuit, tree.slots, size, self.flows)
        slots = tree.slots[1:size]
        flows = self.flows[: size - 1 + loops].copy()
        return Solution(
            converged=converged,
            radial=radial,
            nodes=slots["node"].copy(),
            v=slots["vm"].astype(complex),
            flows=flows,
            losses=float(flows["losses"].sum()),
            loading=float(flows["loading"].max(initial=0)),
            phases=repack_fields(slots[["u", "live", "floats", "highest"]]),
        )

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
