"""Reads a pandapower net, live or from its JSON, without importing pandapower."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from gridheal.scenarios.networks.pandapower import caveats
from gridheal.scenarios.networks.pandapower.columns import CURVES, LOAD_SHAPES
from gridheal.scenarios.networks.pandapower.conversion import Conversion, Row
from gridheal.scenarios.networks.pandapower.injections import AT_A_BUS
from gridheal.scenarios.networks.pandapower.lines import (
    add_impedance,
    add_line,
    add_switch,
    note_switch_types,
)
from gridheal.scenarios.networks.pandapower.tables import Element, Net, parse_net
from gridheal.scenarios.networks.pandapower.ties import add_ties, assume_switches
from gridheal.scenarios.networks.pandapower.transformers import add_trafo, add_trafo3w, rerate
from gridheal.scenarios.networks.pandapower.voltage_control import hold_voltages
from gridheal.scenarios.tables.text import read_text
from gridheal.simulator.errors import InputError, Problem, refuse
from gridheal.simulator.network.validation import Validation

_BRANCHES = {
    "line": add_line,
    "impedance": add_impedance,
    "trafo": add_trafo,
    "trafo3w": add_trafo3w,
}
_UNSUPPORTED = ("xward", "dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
_DIRECT_CURRENT = ("line_dc", "load_dc", "source_dc")


def read(path: Path) -> Validation:
    """The validated tables of the net in a JSON file."""
    text, warnings = read_text(path)
    validation = _convert(parse_net(text, str(path)))
    validation.warnings += warnings
    return validation


def read_net(net: Mapping[str, Any]) -> Validation:
    """The validated tables of a live net, which is left as it was."""
    return _convert(Net("pandapower net", net))


def _convert(net: Net) -> Validation:
    conversion = Conversion(net)
    out = conversion.out
    _add_branches(conversion)
    regulating = _add_injections(conversion)
    for table in (*_UNSUPPORTED, *_DIRECT_CURRENT):
        conversion.each(table, _refuse)
    conversion.each(CURVES, lambda point: out.rows["curves"].append(dict(point.cells)))
    conversion.each(LOAD_SHAPES, lambda row: out.rows["load_shapes"].append(dict(row.cells)))
    refuse(conversion.problems)
    if not out.rows["sources"]:
        raise InputError(Problem("has no ext_grid or slack gen in service", net.file))

    # Rows with problems are reported as the net has them, and are not fit to compute with.
    validation = out.validation()
    if validation.problems:
        return validation
    if conversion.ties:
        assume_switches(conversion)
    if regulating:
        hold_voltages(out, regulating)
    caveats.note_all(
        conversion, known={*AT_A_BUS, *_BRANCHES, *_UNSUPPORTED, "switch", "controller"}
    )
    return out.validation()


def _add_branches(conversion: Conversion) -> None:
    """Add the lines, transformers and switches."""
    conversion.ties = add_ties(conversion)
    for table, add in _BRANCHES.items():
        conversion.each(table, partial(add, conversion))
    rerate(conversion.out)
    conversion.each("switch", partial(add_switch, conversion))
    note_switch_types(conversion)


def _add_injections(conversion: Conversion) -> list[tuple[Element, Row]]:
    """Add what stands at one bus. Returns the gens that hold a voltage, with their rows."""
    regulating: list[tuple[Element, Row]] = []

    def add_at_its_bus(element: Element) -> None:
        if not conversion.in_service(element, "bus"):
            return
        bus = conversion.buses[conversion.bus(element)]
        add = AT_A_BUS[element.table]
        row = add(conversion, element, bus["id"])
        if row:
            regulating.append((element, row))

    for table in AT_A_BUS:
        conversion.each(table, add_at_its_bus)
    return regulating


def _refuse(element: Element) -> None:
    message = "gridheal has no model for this element; replace it, or take it out of service"
    raise element.error(None, message)
