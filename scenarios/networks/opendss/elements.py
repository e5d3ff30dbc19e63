"""Asks the engine about each element of the solved circuit, for the fields of `circuit.Element`.

The engine's JSON is slow. For lines and loads, which are many, only what is used is asked for, and
transformers that are alike share one answer.
"""

import json
from struct import pack
from typing import Any

from gridheal.scenarios.networks.opendss.solving import PROTECTION
from gridheal.scenarios.networks.opendss.stated import Stated

Described = dict[str, Any]

_FULL = 1  # a flag of the engine's JSON
_WITHOUT_TERMINALS = ("control", "controller", "dispatcher", "monitor", "meter", "sensor")
_CONTROLS = (*PROTECTION, "swtcontrol", "regcontrol", "capcontrol")
_IN_FULL = ("vsource", "autotrans", "generator", "pvsystem", *_CONTROLS)
_TIES = ("line", "transformer", "autotrans")  # these are kept when they are disabled
_BY_ADMITTANCE = ("line", "reactor", "capacitor")
_MANY = ("line", "load", "transformer")
_WITHOUT_OUTPUT = ("load", *_TIES, *_BY_ADMITTANCE)
_GIVEN_OF_A_LOAD = ("numcust", "xfkva", "kwh")  # besides the connection of several phases
_OF_ONE_TRANSFORMER = ("Name", "Bus", "Buses", "Bank", "WdgCurrents")  # and not of its design
# The engine's numbers for these, in order.
_UNITS = ("none", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_STATUSES = ("variable", "fixed", "exempt")


def elements_of(dss: Any, stated: dict[str, Stated]) -> list[Described]:
    """The fields of each element, but for the wiring of some, which `add_wiring` gives."""
    survey = _Survey(dss, stated)
    return [survey.described(name) for name in dss.Circuit.AllElementNames()]


class _Survey:
    """The questions to the engine, with the answers that serve several elements."""

    def __init__(self, dss: Any, stated: dict[str, Stated]) -> None:
        self._dss = dss
        self._stated = stated
        self._transformers = _given_by_name(dss, "transformer")
        controls = _given_by_name(dss, "regcontrol").values()
        self._regulated = {str(control.get("Transformer")).lower() for control in controls}
        self._designs: dict[tuple[object, ...], Described] = {}

    def described(self, name: str) -> Described:
        """The fields of the element with this name."""
        dss = self._dss
        kind, _, own_name = name.lower().partition(".")
        _activate(dss, kind, own_name)
        enabled = dss.CktElement.Enabled()
        element = {"kind": kind, "name": own_name, "enabled": enabled}
        if kind not in _CONTROLS:
            if kind.endswith(_WITHOUT_TERMINALS):
                return element
            element |= _terminals(dss.CktElement)
            if enabled and kind not in _WITHOUT_OUTPUT:
                element["powers"] = dss.CktElement.Powers()
        if kind == "line":
            element["given"] = {"LineCode": dss.Lines.LineCode()}
            element["values"] = _line_values(dss.Lines)
        elif kind == "load":
            element["given"] = self._given_of_load(element)
            if enabled:
                element["values"] = _load_values(dss.Loads)
        elif kind == "transformer":
            element["values"] = self._design(element)
        else:
            element["given"] = json.loads(dss.Element.ToJSON(0))
            if kind == "capacitor":
                dss.Capacitors.Name(own_name)
                element["steps"] = dss.Capacitors.States()
            elif kind in _IN_FULL and (enabled or kind in _TIES):
                element["values"] = json.loads(dss.Element.ToJSON(_FULL))
        if kind in _MANY and _is_in_service(element):  # to spare `add_wiring` a second visit
            element |= _wiring(dss.CktElement, kind)
        return element

    def _given_of_load(self, load: Described) -> Described:
        """The set properties of the active load. They are asked for only if one can matter."""
        stated = self._stated.get(f"load.{load['name']}")
        if stated and load["phases"] == 1 and stated.keys().isdisjoint(_GIVEN_OF_A_LOAD):
            return {}
        given: Described = json.loads(self._dss.Element.ToJSON(0))
        return given

    def _design(self, transformer: Described) -> Described:
        """The values of the active transformer, which it shares with those that are alike.

        Equal properties do not prove that, as a code can be edited between its uses. So the
        admittances must be equal too, and only a transformer in service has one.
        """
        name = transformer["name"]
        if name in self._regulated or not _is_in_service(transformer):
            return _design_values(self._dss)
        given = _without_own(self._transformers[name])
        key = (repr(given), *self._dss.CktElement.YPrim())
        if key not in self._designs:
            self._designs[key] = _design_values(self._dss)
        return self._designs[key]


def _given_by_name(dss: Any, kind: str) -> dict[str, Described]:
    """The properties that the engine calls set, for all the objects of a class at once."""
    dss.Basic.SetActiveClass(kind)
    objects = json.loads(dss.ActiveClass.ToJSON(0) or "[]")
    return {given["Name"].lower(): given for given in objects}


def _design_values(dss: Any) -> Described:
    return _without_own(json.loads(dss.Element.ToJSON(_FULL)))


def _without_own(properties: Described) -> Described:
    return {name: value for name, value in properties.items() if name not in _OF_ONE_TRANSFORMER}


def _is_in_service(element: Described) -> bool:
    return bool(element["enabled"] and not element["open"])


def _terminals(active: Any) -> Described:
    """Where the engine's active element is connected, and which conductors are open."""
    buses = [bus.partition(".")[0].lower() for bus in active.BusNames()]
    opened = []
    for terminal in range(len(buses)):
        if active.IsOpen(terminal + 1, 0):  # any conductor
            for conductor in range(active.NumConductors()):
                if active.IsOpen(terminal + 1, conductor + 1):
                    opened.append((terminal, conductor))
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
    """Add the nodes and admittances that are missing. It spoils the solution, so it comes last."""
    wired = []
    for element in elements:
        if "nodes" in element:
            continue
        if element["kind"] in _TIES or (element["enabled"] and "open" in element):
            wired.append(element)
            _switch_on(dss, element)
    dss.Solution.BuildYMatrix(2, True)
    for element in wired:
        _activate(dss, element["kind"], element["name"])
        element |= _wiring(dss.CktElement, element["kind"])


def _wiring(active: Any, kind: str) -> Described:
    """The nodes of the engine's active element, and its admittance if that is used."""
    wiring = {"nodes": active.NodeOrder()}
    if kind in _BY_ADMITTANCE:
        parts = active.YPrim()
        wiring["y"] = pack(f"{len(parts)}d", *parts)
    return wiring


def _switch_on(dss: Any, element: Described) -> None:
    """An open or disabled branch has no admittance until it is closed. Nor has a capacitor."""
    if not _is_in_service(element):
        _activate(dss, element["kind"], element["name"])
        dss.CktElement.Enabled(True)
        for terminal in range(len(element["buses"])):
            dss.CktElement.Close(terminal + 1, 0)
    if element.get("steps") == [0] and len(set(element["buses"])) == 1:
        dss.Text.Command(f'edit "capacitor.{element["name"]}" states=[1]')


def _activate(dss: Any, kind: str, name: str) -> None:
    """Make an element the active one. For a line or load, also that of its class's interface."""
    if kind == "line":
        dss.Lines.Name(name)
    elif kind == "load":
        dss.Loads.Name(name)
    else:
        dss.Circuit.SetActiveElement(f"{kind}.{name}")
