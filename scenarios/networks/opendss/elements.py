"""Asks the engine about each element of the solved circuit, for the fields of `circuit.Element`.

The engine's JSON is slow. For lines and loads, which are many, only what is used is asked for.
"""

import json
from typing import Any

from gridheal.scenarios.networks.opendss.solving import PROTECTION

Described = dict[str, Any]

_FULL = 1  # a flag of the engine's JSON
_WITHOUT_TERMINALS = ("control", "controller", "dispatcher", "monitor", "meter", "sensor")
_CONTROLS = (*PROTECTION, "swtcontrol", "regcontrol", "capcontrol")
_IN_FULL = ("vsource", "transformer", "autotrans", "generator", "pvsystem", *_CONTROLS)
_TIES = ("line", "transformer", "autotrans")  # these are kept when they are disabled
_BY_ADMITTANCE = ("line", "reactor", "capacitor")
_WITHOUT_OUTPUT = ("load", *_TIES, *_BY_ADMITTANCE)
# The engine's numbers for these, in order.
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_STATUSES = ("variable", "fixed", "exempt")


def described(dss: Any, name: str) -> Described:
    """The fields of the element with this name, but for those that `add_wiring` gives."""
    dss.Circuit.SetActiveElement(name)
    kind, _, own_name = name.lower().partition(".")
    enabled = dss.CktElement.Enabled()
    element = {"kind": kind, "name": own_name, "enabled": enabled}
    if kind not in _CONTROLS:
        if kind.endswith(_WITHOUT_TERMINALS):
            return element
        element |= _terminals(dss.CktElement)
        if enabled and kind not in _WITHOUT_OUTPUT:
            element["powers"] = dss.CktElement.Powers()
    if kind != "transformer":
        element["given"] = json.loads(dss.Element.ToJSON(0))
    # The interface of each class has an active element of its own.
    if kind == "line":
        dss.Lines.Name(own_name)
        element["values"] = _line_values(dss.Lines)
    elif kind == "load" and enabled:
        dss.Loads.Name(own_name)
        element["values"] = _load_values(dss.Loads)
    elif kind == "capacitor":
        dss.Capacitors.Name(own_name)
        element["steps"] = dss.Capacitors.States()
    elif kind in _IN_FULL and (enabled or kind in _TIES):
        element["values"] = json.loads(dss.Element.ToJSON(_FULL))
    return element


def _terminals(active: Any) -> Described:
    """Where the engine's active element is connected, and which conductors are open."""
    buses = [bus.partition(".")[0].lower() for bus in active.BusNames()]
    count = active.NumConductors()
    opened = []
    for terminal in range(1, len(buses) + 1):
        if active.IsOpen(terminal, 0):  # any conductor
            opened.append([active.IsOpen(terminal, number + 1) for number in range(count)])
        else:
            opened.append([False] * count)
    return {"phases": active.NumPhases(), "buses": buses, "open": opened}


def _line_values(line: Any) -> Described:
    return {"Length": line.Length(), "Units": _UNITS[line.Units()], "Switch": line.IsSwitch()}


def _load_values(load: Any) -> Described:
    return {
        "kW": load.kW(),
        "kvar": load.kvar(),
        "PF": load.PF(),
        "kV": load.kV(),
        "VMinpu": load.Vminpu(),
        "VMaxpu": load.Vmaxpu(),
        "Model": int(load.Model()),
        "CVRWatts": load.CVRwatts(),
        "CVRVars": load.CVRvars(),
        "ZIPV": load.ZipV(),
        "Status": _STATUSES[load.Status()],
        "Growth": load.Growth(),
        "Yearly": load.Yearly(),
        "Daily": load.Daily(),
        "Duty": load.Duty(),
        "AllocationFactor": load.AllocationFactor(),
        "CFactor": load.CFactor(),
    }


def add_wiring(dss: Any, elements: list[Described]) -> None:
    """Add the nodes and admittances of the elements. This spoils the solution, so it comes last."""
    wired = []
    for element in elements:
        if element["kind"] in _TIES or (element["enabled"] and "open" in element):
            wired.append(element)
            _switch_on(dss, element)
    dss.Solution.BuildYMatrix(2, True)
    for element in wired:
        _activate(dss, element)
        element["nodes"] = dss.CktElement.NodeOrder()
        if element["kind"] in _BY_ADMITTANCE:
            element["y"] = dss.CktElement.YPrim()


def _switch_on(dss: Any, element: Described) -> None:
    """An open or disabled branch has no admittance until it is closed. Nor has a capacitor."""
    if not element["enabled"] or any(map(any, element["open"])):
        _activate(dss, element)
        dss.CktElement.Enabled(True)
        for terminal in range(len(element["buses"])):
            dss.CktElement.Close(terminal + 1, 0)
    if element.get("steps") == [0] and len(set(element["buses"])) == 1:
        dss.Text.Command(f'edit "capacitor.{element["name"]}" states=[1]')


def _activate(dss: Any, element: Described) -> None:
    dss.Circuit.SetActiveElement(f"{element['kind']}.{element['name']}")
