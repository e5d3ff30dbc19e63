"""Compares the power flow of the finished tables with the solution of OpenDSS.

Whatever was approximated, and whatever was missed, shows in the voltages or the losses.
"""

from math import isclose, sqrt
from typing import Any

import numpy as np

from gridheal.scenarios.networks.opendss.circuit import Circuit
from gridheal.simulator.compiled import Array
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import build_graph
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

    by_node = dict(zip(solution.nodes.tolist(), solution.phases, strict=True))
    worst = (0.0, "")
    for bus, node in graph.buses.items():
        if bus in circuit.beside:  # OpenDSS has no bus inside a transformer
            continue
        difference = _difference_pu(by_node.get(node), _their_voltages(circuit, bus))
        worst = max(worst, (difference, bus))

    doubts = []
    pu, bus = worst
    if pu > _AGREEING_PU:
        doubts.append(f"voltages differ from those of OpenDSS by up to {pu:.4f} pu, at bus '{bus}'")
    kw = solution.losses * BASE_KVA
    their_kw = circuit.solved["losses_kw"]
    if not isclose(kw, their_kw, rel_tol=_AGREEING_SHARE, abs_tol=_AGREEING_KW):
        doubts.append(f"the losses of {kw:.2f} kW differ from the {their_kw:.2f} kW of OpenDSS")
    return "; ".join(doubts)


def _their_voltages(circuit: Circuit, bus: str) -> Array:
    """The voltage that OpenDSS finds from each phase of a bus to its neutral, in pu."""
    volts: dict[int, complex] = {}
    for node, real, imaginary in circuit.solved["volts"].get(bus, ()):
        volts[node] = complex(real, imaginary)
    neutral = 0j
    if bus in circuit.returns:
        neutral = volts.get(circuit.returns[bus], 0j)
    voltages = np.zeros(3, complex)
    for node, voltage in volts.items():
        letter = circuit.letter(bus, node)
        if letter:
            voltages["abc".index(letter)] = (voltage - neutral) * sqrt(3) / 1000 / circuit.kv[bus]
    return voltages


def _difference_pu(solved: Any, theirs: Array) -> float:
    """The largest difference in magnitude at a bus. `solved` is None where we find it dead."""
    ours = np.zeros(3, complex)
    if solved is not None:
        live = solved["live"] >> np.arange(3) & 1
        ours = solved["u"] * live
        theirs = theirs * live
        if solved["floats"]:  # without an earth, only the voltages between phases are defined
            ours = _between_phases(ours, live)
            theirs = _between_phases(theirs, live)
    return float(abs(abs(ours) - abs(theirs)).max())


def _between_phases(voltages: Array, live: Array) -> Array:
    differences = voltages - np.roll(voltages, 1)
    return np.asarray(differences * live * np.roll(live, 1) / sqrt(3))
