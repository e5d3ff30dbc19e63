"""Lines, and reactors and capacitors in series.

Those on different phases between two buses become one line, if that loses nothing.
"""

from collections import defaultdict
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
from gridheal.scenarios.networks.opendss.wire_matrices import Wire, matrix_cells


def add_wires(circuit: Circuit, devices: Devices, elements: list[Element]) -> dict[Terminal, Row]:
    """Add the lines. Returns the row at each terminal."""
    taken = {element.name for element in elements if element.kind == "line"}
    rows: dict[Terminal, Row] = {}
    groups = _groups(circuit, devices, elements)
    for group, matrices in zip(groups, matrix_cells(circuit, groups), strict=True):
        first = group[0].element
        row = circuit.out.add(
            "lines",
            id=first.name if first.kind == "line" or first.name not in taken else str(first),
            from_bus=first.buses[0],
            to_bus=first.buses[1],
            **matrices,
            **group[0].data,
        )
        taken.add(row["id"])
        if len(group) > 1:
            row |= joint_failures([wire.data for wire in group]) | _least_ratings(group)
            what = "lines on separate phases between the same buses are merged into the first"
            circuit.out.note(what, " + ".join(wire.element.name for wire in group))
        for wire in group:
            rows[wire.element, 0] = row
            rows[wire.element, 1] = row
    return rows


def _groups(circuit: Circuit, devices: Devices, elements: list[Element]) -> list[list[Wire]]:
    """The wires of each row."""
    groups: list[list[Wire]] = []
    between: dict[frozenset[str], list[list[Wire]]] = defaultdict(list)
    for element in elements:
        conductors = _conductors(circuit, element)
        if not conductors:
            continue
        wire = Wire(element, conductors, wire_data(circuit, element))
        beside = between[frozenset(element.buses)]
        for group in beside:
            if all(_can_merge(devices, wire, other) for other in group):
                group.append(wire)
                break
        else:
            groups.append([wire])
            beside.append(groups[-1])
    return groups


def _can_merge(devices: Devices, first: Wire, second: Wire) -> bool:
    """Whether two wires are on different phases, with the same length, failure data and devices."""
    return (
        first.conductors.keys().isdisjoint(second.conductors)
        and same_number(first.data["length_km"], second.data["length_km"])
        and fail_alike(first.data, second.data)
        and devices.switched_alike(first.element, second.element)
    )


def _least_ratings(group: list[Wire]) -> Row:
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
        if wire.conducts and ((0, number) in wire.open or (1, number) in wire.open):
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
