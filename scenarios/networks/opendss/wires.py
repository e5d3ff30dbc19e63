"""Lines, and reactors and capacitors in series.

Those on different phases between two buses become one line, if that loses nothing.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import isnan

import numpy as np

from gridheal.scenarios.networks.opendss.branch_data import (
    Row,
    fail_alike,
    joint_failures,
    same_number,
    wire_data,
)
from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.scenarios.networks.opendss.devices import Devices, Terminal
from gridheal.simulator.compiled import Array


@dataclass(frozen=True)
class _Wire:
    element: Element
    conductors: dict[str, int]  # by phase
    data: Row


def add_wires(circuit: Circuit, devices: Devices, elements: list[Element]) -> dict[Terminal, Row]:
    """Add the lines. Returns the row at each terminal."""
    taken = {element.name for element in elements if element.kind == "line"}
    rows: dict[Terminal, Row] = {}
    for group in _groups(circuit, devices, elements):
        first = group[0].element
        row = circuit.out.add(
            "lines",
            id=first.name if first.kind == "line" or first.name not in taken else str(first),
            from_bus=first.buses[0],
            to_bus=first.buses[1],
            **_matrices(circuit, group),
            **group[0].data,
        )
        taken.add(row["id"])
        if len(group) > 1:
            row |= joint_failures([wire.data for wire in group]) | _least_ratings(group)
            what = "lines on separate phases between the same buses are merged into the first"
            circuit.out.note(what, " + ".join(wire.element.name for wire in group))
        rows |= {(wire.element, end): row for wire in group for end in (0, 1)}
    return rows


def _groups(circuit: Circuit, devices: Devices, elements: list[Element]) -> list[list[_Wire]]:
    """The wires of each row."""
    groups: list[list[_Wire]] = []
    between: dict[frozenset[str], list[list[_Wire]]] = defaultdict(list)
    for element in elements:
        conductors = _conductors(circuit, element)
        if not conductors:
            continue
        wire = _Wire(element, conductors, wire_data(circuit, element))
        beside = between[frozenset(element.buses)]
        for group in beside:
            if all(_can_merge(devices, wire, other) for other in group):
                group.append(wire)
                break
        else:
            groups.append([wire])
            beside.append(groups[-1])
    return groups


def _can_merge(devices: Devices, first: _Wire, second: _Wire) -> bool:
    """Whether two wires are on different phases, with the same length, failure data and devices."""
    return (
        first.conductors.keys().isdisjoint(second.conductors)
        and same_number(first.data["length_km"], second.data["length_km"])
        and fail_alike(first.data, second.data)
        and devices.switched_alike(first.element, second.element)
    )


def _least_ratings(group: list[_Wire]) -> Row:
    """The lowest of the ratings that are stated, and likewise of the emergency ratings."""
    rated = [wire.data for wire in group if not isnan(wire.data["max_i_a"])]
    if not rated:
        return {}
    amperes = min(data["max_i_a"] for data in rated)
    percent = np.min([data["emergency_percent"] * data["max_i_a"] / amperes for data in rated])
    return {"max_i_a": amperes, "emergency_percent": float(percent)}


def _conductors(circuit: Circuit, wire: Element) -> dict[str, int]:
    """The conductor of each phase that it carries."""
    found: dict[str, int] = {}
    ends = zip(circuit.letters(wire, 0), circuit.letters(wire, 1), strict=True)
    for number, (near, far) in enumerate(ends):
        if not (near and far):
            continue
        if wire.conducts and (wire.open[0][number] or wire.open[1][number]):
            what = "a conductor that is open by itself is left out"
        elif near != far and not wire.conducts:
            what = "a tie between different phases is left out"
        elif near != far or near in found:
            raise circuit.error(wire, "it joins two phases, or has one phase twice")
        else:
            found[near] = number
            continue
        circuit.out.note(what, str(wire))
    return found


def _matrices(circuit: Circuit, group: list[_Wire]) -> Row:
    """The phases and matrices of a row.

    Leaving a neutral out of the admittance earths it at both ends: Kron's reduction. Where it
    carries the whole return current, the currents are first made to sum to zero.
    """
    series, shunt = np.zeros((2, 3, 3), complex)
    for wire in group:
        element = wire.element
        y = element.admittance()
        size = len(y) // 2
        through = -y[:size, size:]
        if circuit.returns.get(element.buses[0]) in element.terminal(0):
            spread = through.sum(axis=1)
            through = through - np.outer(spread, spread) / through.sum()
        elif not all(circuit.letters(element)):
            circuit.out.note("neutral conductors are taken as earthed at both ends", str(element))
        conductors = list(wire.conductors.values())
        phases = ["abc".index(phase) for phase in wire.conductors]
        own = np.ix_(conductors, conductors)
        places = np.ix_(phases, phases)
        at_one_end = y[:size, :size] + y[:size, size:]
        series[places] += through[own]
        shunt[places] += 2e6 * at_one_end[own]  # both ends, in microsiemens
    present = np.flatnonzero(series.diagonal())
    try:
        z = np.linalg.inv(series[np.ix_(present, present)])
    except np.linalg.LinAlgError:
        raise circuit.error(group[0].element, "its matrix of impedance is singular") from None
    b = shunt.imag[np.ix_(present, present)].round(6)
    largest_ohm = abs(z).max(initial=0)
    return {
        "phases": "".join("abc"[phase] for phase in present),
        "r_matrix_ohm": triangle(z.real, largest_ohm),
        "x_matrix_ohm": triangle(z.imag, largest_ohm),
        "b_matrix_us": triangle(b, 1.0) if b.trace() > 1e-4 else "",
    }


def triangle(matrix: Array, scale: float) -> str:
    """The cell that holds a matrix's lower triangle, without the noise of an inversion."""
    values = matrix[np.tril_indices(len(matrix))]
    is_noise = abs(values) < 1e-10 * scale
    cleaned = np.where(is_noise, 0, values)
    return " ".join(f"{value:.10g}" for value in cleaned)
