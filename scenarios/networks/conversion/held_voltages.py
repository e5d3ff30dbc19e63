"""Finds the reactive power at which generators hold their voltages in the normal state.

Other programs have such units, whereas our generators give a fixed power.
"""

import numpy as np

from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import Network

_MOST_UNITS = 100  # each costs a power flow in every step
_STEPS = 20
_TOLERANCE_PU = 1e-7
_NUDGE_PU = 1e-3


def holding_kvar(network: Network, buses: list[str], wanted: Array) -> Array | None:
    """The kvar at which a unit at each bus holds its `wanted` voltage, or None if none is found.

    It is found by Newton's method. A unit that is dead, or at a source, gets no reactive power.
    """
    if len(buses) > _MOST_UNITS:
        return None
    graph = build_graph(network)
    solver = Solver(network, graph)
    at = graph.nodes_of(buses)

    def error(q_pu: Array) -> Array | None:
        nodes = solver.circuit.nodes.copy()
        np.subtract.at(nodes["s_power"], at, 1j * q_pu)
        solution = solver.on(nodes).solve(graph.normally_closed, solver.heads)
        if not solution.converged:
            return None
        vm = np.full(len(nodes), np.nan)
        vm[solution.nodes] = abs(solution.v)
        error_pu: Array = np.nan_to_num(vm[at] - wanted)
        return error_pu

    q_pu = np.zeros(len(at))
    for _ in range(_STEPS):
        off = error(q_pu)
        if off is None:
            return None
        if abs(off).max() < _TOLERANCE_PU:
            return q_pu * BASE_KVA
        nudged = []
        for step in np.eye(len(at)):
            nudged_off = error(q_pu + _NUDGE_PU * step)
            if nudged_off is None:
                return None
            nudged.append(nudged_off)
        slopes = (np.array(nudged) - off).T / _NUDGE_PU
        q_pu = q_pu - np.linalg.lstsq(slopes, off, rcond=1e-8)[0]  # units at one bus share alike
    return None
