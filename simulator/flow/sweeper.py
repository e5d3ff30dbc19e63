"""The steps of one power flow on a circuit: lay the state out, solve it, let the controls act."""

from math import isnan

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import Circuit
from gridheal.simulator.flow.compensation import compensate
from gridheal.simulator.flow.measures import empty_flows, measure
from gridheal.simulator.flow.phase_loops import solve_phase_loops
from gridheal.simulator.flow.positions import put_back, take_start
from gridheal.simulator.flow.radial import solve_again
from gridheal.simulator.flow.regulation import MOST_ROUNDS, act
from gridheal.simulator.flow.sweep import MAX_SWEEPS, find_phasors, sweep
from gridheal.simulator.flow.tree import empty_tree, first_ring, grow
from gridheal.simulator.flow.unbalanced import measure_tree, sweep_phases


class Sweeper:
    """The work arrays of a circuit, which hold the state that was laid out last.

    Each method takes the circuit, since those of all demands share one set of arrays.
    """

    def __init__(self, circuit: Circuit, rings: int = 0) -> None:
        self.tree = empty_tree(circuit, rings)
        self.flows = empty_flows(circuit)
        self.size = 1  # the slots in use
        self.loops = 0
        self.radial = True
        self.losses = 0.0  # these two are those of a balanced circuit's latest solution
        self.loading = 0.0

    def lay_out(self, circuit: Circuit, closed: Array, heads: Array) -> None:
        """Order whatever hangs from `heads`, the arcs that leave the sources, into the tree."""
        self.size, self.loops = grow(circuit, closed, heads, self.tree)
        self.radial = not self.loops or first_ring(circuit, self.tree, self.loops) < 0

    def solve(self, circuit: Circuit, most: int = MAX_SWEEPS) -> bool:
        """Solve the tree as the circuit stands, and measure it. Returns whether it converged."""
        if circuit.has_phases:
            return self._solve_phases(circuit, most)
        tree = self.tree
        size = self.size
        loops = self.loops
        if loops:
            roomy = tree._replace(matrix=np.empty((loops, loops), complex))
            converged = compensate(circuit, roomy, size, loops, most)
        else:
            converged = sweep(circuit, tree.slots, size, most)
            if converged:
                find_phasors(tree.slots, size)
        self.losses, self.loading = measure(circuit, tree, size, loops, self.flows)
        return converged

    def solve_again(self, circuit: Circuit) -> bool:
        """The same for a tree that has been solved, and whose taps or loads have changed since."""
        if self.loops or not circuit.has_phases:
            return self.solve(circuit)
        return not isnan(solve_again(circuit, self.tree, self.size, 0, self.flows))

    def take_start(self, circuit: Circuit) -> None:
        """Put any controls where a flow starts. `put_back` must follow."""
        if circuit.controls is not None:
            take_start(circuit, self.tree, self.size, self.loops)

    def settle(self, circuit: Circuit) -> bool:
        """Let any controls act on a solved tree. Returns whether it still converges.

        In a ring they stay as they are, as operators lock them while feeders run in parallel.
        """
        if circuit.controls is None or not self.radial:
            return True
        for _ in range(MOST_ROUNDS):
            if not act(circuit, self.tree, self.size, self.loops, self.flows):
                break
            if not self.solve_again(circuit):
                return False
        return True

    def put_back(self, circuit: Circuit) -> Array | None:
        """Make the circuit as the tables give it. Returns the positions that any controls had."""
        if circuit.controls is None:
            return None
        put_back(circuit)
        positions: Array = circuit.controls["position"].copy()
        return positions

    def _solve_phases(self, circuit: Circuit, most: int) -> bool:
        tree = self.tree
        size = self.size
        if not self.radial:
            from gridheal.simulator.flow.nodal import solve_meshed  # scipy.sparse is slow to load

            return solve_meshed(circuit, tree, size, self.loops, self.flows)
        if self.loops:
            return not isnan(solve_phase_loops(circuit, tree, size, self.loops, self.flows))
        converged = sweep_phases(circuit, tree.slots, size, most)
        measure_tree(circuit, tree.slots, size, self.flows)
        return converged
