"""Compares the power flow of the finished tables with the solution of OpenDSS.

Whatever was approximated, and whatever was missed, shows in the voltages or the losses.
"""

from math import isclose, sqrt

import numpy as np

from gridheal.scenarios.networks.opendss.circuit import Circuit
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import NONE, build_graph
from gridheal.simulator.network.model import validated_network
from gridheal.simulator.network.validation import Validation

_AGREEING_PU = 0.002
_AGREEING_SHARE = 0.01
_AGREEING_KW = 0.01


def disagreement(circuit: Circuit, validation: Validation) -> str:
    """A sentence on how the two solutions differ. It is empty if they agree."""
    network = validated_network("", validation)
    graph = build_graph(network)
    solver = Solver(network, graph)
    solution = solver.solve(graph.normally_closed, solver.heads)
    if not solution.converged or solution.phases is None:
        return "OpenDSS solves it, but gridheal does not"

    # OpenDSS has no bus inside a transformer.
    buses = [bus for bus in graph.buses if bus not in circuit.beside]
    place_of_node = np.full(len(graph.node_bus), NONE)
    place_of_node[solution.nodes] = np.arange(len(solution.nodes))
    places = place_of_node[graph.nodes_of(buses)]
    theirs = _their_voltages(circuit, buses)
    differences = _differences_pu(solution.phases[places], places == NONE, theirs)

    doubts = []
    pu, bus = max((0.0, ""), *zip(differences.tolist(), buses, strict=True))
    if pu > _AGREEING_PU:
        doubts.append(f"voltages differ from those of OpenDSS by up to {pu:.4f} pu, at bus '{bus}'")
    kw = solution.losses * BASE_KVA
    their_kw = circuit.solved["losses_kw"]
    if not isclose(kw, their_kw, rel_tol=_AGREEING_SHARE, abs_tol=_AGREEING_KW):
        doubts.append(f"the losses of {kw:.2f} kW differ from the {their_kw:.2f} kW of OpenDSS")
    return "; ".join(doubts)


def _their_voltages(circuit: Circuit, buses: list[str]) -> Array:
    """The voltage that OpenDSS finds from each phase of each bus to its neutral, in pu."""
    voltages = np.zeros((len(buses), 3), complex)
    for row, bus in enumerate(buses):
        volts: dict[int, complex] = circuit.solved["volts"].get(bus, {})
        neutral = volts.get(circuit.returns.get(bus, NONE), 0j)
        for node, to_earth in volts.items():
            letter = circuit.letter(bus, node)
            if letter:
                voltages[row, "abc".index(letter)] = to_earth - neutral
    kv = np.array([circuit.kv[bus] for bus in buses])
    return np.asarray(voltages * sqrt(3) / 1000 / kv[:, None])


def _differences_pu(solved: Array, is_dead: Array, theirs: Array) -> Array:
    """The largest difference in magnitude at each bus. `solved` is of no account at a dead one."""
    live = solved["live"][:, None] >> np.arange(3) & 1
    ours = np.where(is_dead[:, None], 0, solved["u"] * live)
    theirs = np.where(is_dead[:, None], theirs, theirs * live)
    # Without an earth, only the voltages between phases are defined.
    floats = (solved["floats"].astype(bool) & ~is_dead)[:, None]
    ours = np.where(floats, _between_phases(ours, live), ours)
    theirs = np.where(floats, _between_phases(theirs, live), theirs)
    return np.asarray(abs(abs(ours) - abs(theirs)).max(axis=1))


def _between_phases(voltages: Array, live: Array) -> Array:
    differences = voltages - np.roll(voltages, 1, axis=1)
    return np.asarray(differences * live * np.roll(live, 1, axis=1) / sqrt(3))
