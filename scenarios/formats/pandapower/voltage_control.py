"""Finds the reactive power at which each `gen` holds its voltage in the normal state.

Our generators give a fixed power. The results stored in a net may be stale, so they are not used.
"""

from math import inf

import numpy as np

from gridheal.scenarios.formats.imported import Imported
from gridheal.scenarios.formats.pandapower.conversion import Row
from gridheal.scenarios.formats.pandapower.tables import Element
from gridheal.simulator.compiled import Array
from gridheal.simulator.errors import InputError, Problem, some
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import Network

_MOST_GENS = 100  # each costs a power flow in every step
_STEPS, _TOLERANCE_PU, _NUDGE_PU = 20, 1e-7, 1e-3


def hold_voltages(out: Imported, gens: list[tuple[Element, Row]]) -> None:
    network = Network._validated("", out.validation())
    buses = [row["bus"] for _, row in gens]
    wanted = np.array([gen.number("vm_pu") for gen, _ in gens])
    q_pu = reactive_power(network, buses, wanted) if len(gens) <= _MOST_GENS else None
    if q_pu is None:
        message = (
            f"no reactive power was found at which {some(str(gen) for gen, _ in gens)} hold their "
            "vm_pu. A transmission grid is not supported; on a feeder, make each an sgen"
        )
        raise InputError(Problem(message, out.file))
    for (gen, row), kvar in zip(gens, (q_pu * BASE_KVA).tolist(), strict=True):
        row["q_kvar"] = kvar
        out.note("fixed at the kvar that holds its voltage in the normal state", str(gen))
        if not gen.number("min_q_mvar", -inf) <= kvar / 1000 <= gen.number("max_q_mvar", inf):
            out.note("beyond its reactive limits, as in runpp by default", str(gen))


def reactive_power(network: Network, buses: list[str], wanted: Array) -> Array | None:
    """By Newton's method. A unit that is dead, or at a source, gets none."""
    graph = build_graph(network)
    solver, at = Solver(network, graph), graph.nodes_of(buses)

    def error(q_pu: Array) -> Array | None:
        nodes = solver.circuit.nodes.copy()
        np.subtract.at(nodes["s_power"], at, 1j * q_pu)
        solution = solver.on(nodes).solve(graph.normally_closed, solver.heads)
        vm = np.full(len(nodes), np.nan)
        vm[solution.nodes] = abs(solution.v)
        return np.nan_to_num(vm[at] - wanted) if solution.converged else None

    q_pu = np.zeros(len(at))
    for _ in range(_STEPS):
        if (off := error(q_pu)) is None:
            return None
        if abs(off).max() < _TOLERANCE_PU:
            return q_pu
        nudged = [
            e for step in np.eye(len(at)) if (e := error(q_pu + _NUDGE_PU * step)) is not None
        ]
        if len(nudged) < len(at):
            return None
        slopes = (np.array(nudged) - off).T / _NUDGE_PU
        q_pu = q_pu - np.linalg.lstsq(slopes, off, rcond=1e-8)[0]  # units at one bus share alike
    return None
