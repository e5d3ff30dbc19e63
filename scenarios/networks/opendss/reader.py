"""Turns the circuit that OpenDSS solved into tables, and checks their flow against its own."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gridheal.scenarios.networks.opendss.agreement import disagreement
from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.branch_defaults import note_branch_defaults
from gridheal.scenarios.networks.opendss.circuit import WOUND, Circuit, Element
from gridheal.scenarios.networks.opendss.devices import Devices, Terminal, add_switches
from gridheal.scenarios.networks.opendss.engine import solved
from gridheal.scenarios.networks.opendss.injections import (
    add_as_solved,
    add_load,
    add_shunt,
    add_source,
)
from gridheal.scenarios.networks.opendss.switched_capacitors import switching_cells
from gridheal.scenarios.networks.opendss.transformers import Transformers
from gridheal.scenarios.networks.opendss.wires import add_wires
from gridheal.simulator.errors import InputError, Problem
from gridheal.simulator.network.validation import Validation

_AT_A_BUS: dict[str, Callable[[Circuit, Element], None]] = {"vsource": add_source, "load": add_load}
_AT_A_BUS |= dict.fromkeys(("capacitor", "reactor"), add_shunt)
_AT_A_BUS |= dict.fromkeys(("generator", "pvsystem", "storage", "indmach012"), add_as_solved)


def read(path: Path) -> Validation:
    """The validated tables of the script in this file."""
    with _collector_paused():
        return tables_of(solved(path), str(path))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large circuit is a million objects, which Python would search for garbage many times."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def tables_of(solution: dict[str, Any], file: str) -> Validation:
    """The validated tables of a circuit that `engine` has solved."""
    try:
        with np.errstate(all="raise", under="ignore"):
            circuit = Circuit(file, solution)
            _convert(circuit)
    except (ArithmeticError, TypeError):  # the engine gives null for what is not a number
        raise InputError(
            Problem("a voltage, rating or impedance is zero or no number", file)
        ) from None
    validation = circuit.out.validation()
    if validation.problems:
        return validation
    doubt = disagreement(circuit, validation)
    if doubt:
        validation.notes.insert(0, str(Problem(doubt, file)))
    return validation


def _convert(circuit: Circuit) -> None:
    out = circuit.out
    rows, lumped = _add_branches(circuit)
    _add_injections(circuit, switching_cells(circuit, rows, lumped))
    for table in ("loads", "generators", "capacitors"):
        for row in out.rows[table]:
            row |= lumped.get(row["bus"], {})
    for bus in circuit.kv:
        if bus not in lumped:
            _add_bus(circuit, bus)
    if circuit.of("regcontrol", "capcontrol") and not circuit.solved["controls_act"]:
        out.note("ControlMode is off, so taps and capacitors stay as OpenDSS solved them")
    note_branch_defaults(circuit)


def _add_injections(circuit: Circuit, switched: dict[Element, Row]) -> None:
    """Add everything that stands at one bus. `switched` has the cells of capacitors' controls."""
    for element in circuit.elements:
        is_branch = element.in_series or element.kind in WOUND
        if not element.buses or (is_branch and element.nodes):
            continue
        if element in switched:
            add_shunt(circuit, element, switched[element])
        elif not element.conducts or element.kind == "line":
            what = "these are disabled, open or short-circuited, and left out"
            circuit.out.note(what, str(element))
        elif element.kind in _AT_A_BUS:
            add = _AT_A_BUS[element.kind]
            add(circuit, element)
        else:
            raise circuit.error(element, "gridheal has no model for it; disable it")


def _add_bus(circuit: Circuit, bus: str) -> None:
    drawn_at = circuit.beside.get(bus, bus)
    x, y = circuit.solved["places"].get(drawn_at, (None, None))
    row = circuit.out.add("buses", id=bus, vn_kv=circuit.kv[bus], x=x, y=y)
    if bus in circuit.beside:  # a point inside a transformer has no faults of its own
        row["failures_per_year"] = 0


def _add_branches(circuit: Circuit) -> tuple[dict[Terminal, Row], dict[str, Row]]:
    """Add the lines, transformers and switches.

    Returns the row at each terminal, and where the loads of lumped buses go.
    """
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
    return rows, transformers.lumped
