"""Runs OpenDSS in a process of its own, in an empty folder, and returns the solved circuit as data.

The engine changes the working directory, keeps global state and can crash on a damaged file. None
of that reaches the caller this way.
"""

import json
import os
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridheal.scenarios.networks.opendss.normal_state import set_normal_state
from gridheal.scenarios.networks.opendss.script import Script
from gridheal.scenarios.networks.opendss.shape_sampling import shapes_of
from gridheal.scenarios.networks.opendss.solving import PROTECTION, NotConvergedError
from gridheal.simulator.errors import InputError, Problem, extra

_ANSWER = "answer.json"
# Flags of the engine's JSON.
_FULL = 1
_WITH_DEFAULTS = 256
_WITHOUT_TERMINALS = ("control", "controller", "dispatcher", "monitor", "meter", "sensor")
_ADMITTANCE = 2  # of its load models for a whole circuit
_CONTROLS = (*PROTECTION, "swtcontrol", "regcontrol", "capcontrol")
_DESCRIBED = (
    "vsource",
    "line",
    "transformer",
    "autotrans",
    "load",
    "generator",
    "pvsystem",
    *_CONTROLS,
)
_TIES = ("line", "transformer", "autotrans")  # these are kept when they are disabled
_BY_ADMITTANCE = ("line", "reactor", "capacitor")


def solved(path: Path) -> dict[str, Any]:
    """The solved circuit of a script, as `describe` gives it in a new process."""
    with TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", __name__, str(path.absolute())],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        answer = Path(folder, _ANSWER)
        if not answer.exists():
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(Problem(f"OpenDSS crashed on this script. {last}".strip(), str(path)))
        circuit: dict[str, Any] = json.loads(answer.read_text(encoding="utf-8"))
    if "problems" in circuit:
        raise InputError(*(Problem(*problem) for problem in circuit["problems"]))
    return circuit


def describe(path: Path) -> dict[str, Any]:
    """The solved circuit of a script as plain data, from an engine in this process."""
    dss = extra("opendssdirect", "opendss", "reading an OpenDSS script").dss.NewContext()
    for allow in ("AllowDOScmd", "AllowEditor", "AllowChangeDir", "AllowForms"):
        getattr(dss.Basic, allow)(False)
    script = Script(dss)
    script.play(path)
    if not dss.Basic.NumCircuits():
        raise InputError(Problem("makes no circuit; name the master file", str(path)))
    try:
        stated = script.stated.by_object()
        set_normal_state(script, stated)
        script.solving.finish()
        for note in script.solving.notes():
            script.note(note)
        return _solution(dss, script) | {"stated": stated}
    except NotConvergedError:
        raise InputError(Problem("OpenDSS does not converge on this script", str(path))) from None
    except (dss.DSSException, json.JSONDecodeError) as error:
        message = " ".join(str(error.args[-1]).split())
        raise InputError(Problem(f"OpenDSS cannot solve it: {message}", str(path))) from None


def _solution(dss: Any, script: Script) -> dict[str, Any]:
    solution = dss.Solution
    year = solution.Year()
    growth = 1.0
    if year:
        growth = (1 + solution.PctGrowth() / 100) ** (year - 1)
    found = {
        "load_factor": solution.LoadMult(),
        "generator_factor": solution.GenMult(),
        "growth": growth,
        "year": year,
        "as_admittances": solution.LoadModel() == _ADMITTANCE,
        "losses_kw": dss.Circuit.Losses()[0] / 1000,
        "controls_act": script.solving.controls_act,
        "units": script.units,
        "notes": script.notes,
        "places": script.places,
    }
    found |= _bus_voltages(dss)
    for kind in ("tcc_curve", "linecode"):
        dss.Basic.SetActiveClass(kind)
        found[kind] = json.loads(dss.ActiveClass.ToJSON(_WITH_DEFAULTS))
    elements = [_element(dss, name) for name in dss.Circuit.AllElementNames()]
    found["elements"] = elements
    found |= shapes_of(dss, elements, script.note)
    for kind in ("xycurve", "growthshape"):
        dss.Basic.SetActiveClass(kind)
        found[kind] = json.loads(dss.ActiveClass.ToJSON(_FULL) or "[]")
    _add_wiring(dss, elements)
    return found


def _bus_voltages(dss: Any) -> dict[str, Any]:
    """Each bus's base voltage, and the real and imaginary volts at each of its nodes."""
    base_kv = {}
    volts = {}
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        parts = dss.Bus.Voltages()
        base_kv[bus] = dss.Bus.kVBase()
        volts[bus] = list(zip(dss.Bus.Nodes(), parts[::2], parts[1::2], strict=True))
    return {"base_kv": base_kv, "volts": volts}


def _add_wiring(dss: Any, elements: list[dict[str, Any]]) -> None:
    """Add the nodes and admittances of the elements. This spoils the solution, so it comes last.

    An open or disabled branch has no admittance until it is closed. Nor has a shunt capacitor.
    """
    wired = []
    for element in elements:
        if element["kind"] in _TIES or (element["enabled"] and "open" in element):
            wired.append(element)
    for element in wired:
        _activate(dss, element)
        dss.CktElement.Enabled(True)
        for terminal in range(len(element["buses"])):
            dss.CktElement.Close(terminal + 1, 0)
        if element.get("steps") == [0] and len(set(element["buses"])) == 1:
            dss.Text.Command(f'edit "capacitor.{element["name"]}" states=[1]')
    dss.Solution.BuildYMatrix(2, True)
    for element in wired:
        _activate(dss, element)
        element["nodes"] = dss.CktElement.NodeOrder()
        if element["kind"] in _BY_ADMITTANCE:
            element["y"] = dss.CktElement.YPrim()


def _activate(dss: Any, element: dict[str, Any]) -> None:
    dss.Circuit.SetActiveElement(f"{element['kind']}.{element['name']}")


def _element(dss: Any, name: str) -> dict[str, Any]:
    """The fields of a `circuit.Element` that the engine can give."""
    dss.Circuit.SetActiveElement(name)
    kind, _, own_name = name.lower().partition(".")
    enabled = dss.CktElement.Enabled()
    element = {"kind": kind, "name": own_name, "enabled": enabled}
    if kind not in _CONTROLS:
        if kind.endswith(_WITHOUT_TERMINALS):
            return element
        element |= _terminals(dss.CktElement)
    element["given"] = json.loads(dss.Element.ToJSON(0))
    if kind == "capacitor":
        dss.Capacitors.Name(own_name)
        element["steps"] = dss.Capacitors.States()
    if kind in _DESCRIBED and (enabled or kind in _TIES):
        element["values"] = json.loads(dss.Element.ToJSON(_FULL))
    return element


def _terminals(active: Any) -> dict[str, Any]:
    """Where the engine's active element is connected, what is open, and the power that flows."""
    buses = [bus.partition(".")[0].lower() for bus in active.BusNames()]
    conductors = range(1, active.NumConductors() + 1)
    opened = []
    for terminal in range(1, len(buses) + 1):
        opened.append([active.IsOpen(terminal, conductor) for conductor in conductors])
    return {
        "phases": active.NumPhases(),
        "buses": buses,
        "open": opened,
        "powers": active.Powers() if active.Enabled() else [],
    }


if __name__ == "__main__":
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional to the engine, and slow
    try:
        _answer = describe(Path(sys.argv[1]))
    except InputError as _error:
        _answer = {"problems": list(map(astuple, _error.problems))}
    Path(_ANSWER).write_text(json.dumps(_answer), encoding="utf-8")
