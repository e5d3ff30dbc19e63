"""Turns the circuit that OpenDSS solved into tables, and checks their flow against its own."""

from math import isclose, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.branch_defaults import note_branch_defaults
from gridheal.scenarios.networks.opendss.circuit import WOUND, Circuit
from gridheal.scenarios.networks.opendss.devices import Devices, add_switches
from gridheal.scenarios.networks.opendss.engine import solved
from gridheal.scenarios.networks.opendss.injections import (
    add_as_solved,
    add_load,
    add_shunt,
    add_source,
)
from gridheal.scenarios.networks.opendss.transformers import Transformers
from gridheal.scenarios.networks.opendss.wires import add_wires
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.flow.circuit import BASE_KVA
from gridheal.simulator.flow.solver import Solver
from gridheal.simulator.network.graph import build_graph
from gridheal.simulator.network.model import validated_network
from gridheal.simulator.network.validation import Validation

_AT_A_BUS = {"load": add_load, "capacitor": add_shunt, "reactor": add_shunt}
_AT_A_BUS |= dict.fromkeys(("generator", "pvsystem", "storage", "indmach012"), add_as_solved)
_AGREEING_PU = 0.002
_AGREEING_SHARE = 0.01
_AGREEING_KW = 0.01


def read(path: Path) -> Validation:
    return tables_of(solved(path), str(path))


def tables_of(solution: dict[str, Any], file: str) -> Validation:
    try:
        with np.errstate(all="raise", under="ignore"):
            circuit = Circuit(file, solution)
            _convert(circuit)
    except (ArithmeticError, TypeError):  # the engine gives null for what is not a number
        raise InputError(
            Problem("a voltage, rating or impedance is zero or no number", file)
        ) from None
    validation = circuit.out.validation()
    if not validation.problems and (doubt := _disagreement(circuit, validation)):
        validation.notes.insert(0, str(Problem(doubt, file)))
    return validation


def _convert(circuit: Circuit) -> None:
    out = circuit.out
    lumped = _add_branches(circuit)
    for element in circuit.elements:
        is_branch = element.in_series or element.kind in WOUND
        if not element.buses or (is_branch and element.nodes):
            continue
        if not element.conducts or element.kind == "line":
            out.note("these are disabled, open or short-circuited, and left out", str(element))
        elif element.kind == "vsource":
            add_source(circuit, element)
        elif element.kind in _AT_A_BUS:
            _AT_A_BUS[element.kind](circuit, element)
        else:
            raise circuit.error(element, "gridheal has no model for it; disable it")
    for table in ("loads", "generators", "capacitors"):
        for row in out.rows[table]:
            row |= lumped.get(row["bus"], {})
    for bus, kv in circuit.kv.items():
        if bus not in lumped:
            x, y = circuit.solved["places"].get(circuit.beside.get(bus, bus), (None, None))
            row = out.add("buses", id=bus, vn_kv=kv, x=x, y=y)
            if bus in circuit.beside:  # a point inside a transformer has no faults of its own
                row["failures_per_year"] = 0
    if circuit.of("regcontrol", "capcontrol"):
        out.note("taps and capacitors stay as OpenDSS solved them")
    note_branch_defaults(circuit)


def _add_branches(circuit: Circuit) -> dict[str, Row]:
    """Add the lines, transformers and switches. Returns where the loads of lumped buses go."""
    devices = Devices(circuit)
    transformers = Transformers(circuit, devices)
    regulated = transformers.with_common_phase()
    wires = [
        wire
        for wire in circuit.wires
        if wire.buses[0] not in transformers.lumped
        if wire.phases > 1 or frozenset(wire.buses) not in regulated
    ]
    rows = add_wires(circuit, devices, wires)
    rows |= transformers.add_rows()
    add_switches(circuit, devices, rows)
    return transformers.lumped


def _disagreement(circuit: Circuit, validation: Validation) -> str:
    """Whatever was approximated, and whatever was missed, shows in the voltages or the losses."""
    network = validated_network("", validation)
    graph = build_graph(network)
    solver = Solver(network, graph)
    solution = solver.solve(graph.normally_closed, solver.heads)
    if not solution.converged or solution.phases is None:
        return "OpenDSS solves it, but gridheal does not"
    ours = dict(zip(solution.nodes.tolist(), solution.phases, strict=True))
    worst = (0.0, "")
    for bus, node in graph.buses.items():
        if bus in circuit.beside:  # OpenDSS has no bus inside a transformer
            continue
        theirs, u = np.zeros((2, 3), complex)
        volts = {number: complex(*v) for number, *v in circuit.solved["volts"].get(bus, ())}
        neutral = volts.get(circuit.returns.get(bus), 0)
        for number, v in volts.items():
            if letter := circuit.letter(bus, number):
                theirs["abc".index(letter)] = (v - neutral) * sqrt(3) / 1000 / circuit.kv[bus]
        if node in ours:
            live = ours[node]["live"] >> np.arange(3) & 1
            u = ours[node]["u"] * live
            theirs = theirs * live
            if ours[node]["floats"]:
                u, theirs = (
                    (v - np.roll(v, 1)) * live * np.roll(live, 1) / sqrt(3) for v in (u, theirs)
                )
        worst = max(worst, (float(abs(abs(u) - abs(theirs)).max()), bus))
    (pu, bus) = worst
    doubts = []
    if pu > _AGREEING_PU:
        doubts.append(f"voltages differ from those of OpenDSS by up to {pu:.4f} pu, at bus '{bus}'")
    kw = solution.losses * BASE_KVA
    their_kw = circuit.solved["losses_kw"]
    if not isclose(kw, their_kw, rel_tol=_AGREEING_SHARE, abs_tol=_AGREEING_KW):
        doubts.append(f"the losses of {kw:.2f} kW differ from the {their_kw:.2f} kW of OpenDSS")
    return "; ".join(doubts)
