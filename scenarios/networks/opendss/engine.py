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

from gridheal.scenarios.networks.opendss.positions import set_normal_state
from gridheal.scenarios.networks.opendss.recording import RecordedScript
from gridheal.scenarios.networks.opendss.script import Script
from gridheal.scenarios.networks.opendss.shapes import shapes_of
from gridheal.scenarios.networks.opendss.solving import PROTECTION, NotConvergedError
from gridheal.simulator.errors import InputError, Problem, extra

_ANSWER = "answer.json"
_FULL, _WITH_DEFAULTS = 1, 256  # flags of the engine's JSON
_ADMITTANCE = 2  # of its load models for a whole circuit
_CONTROLS = (*PROTECTION, "swtcontrol")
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
    with TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", __name__, str(path.absolute())],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        if not (answer := Path(folder, _ANSWER)).exists():
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(Problem(f"OpenDSS crashed on this script. {last}".strip(), str(path)))
        circuit: dict[str, Any] = json.loads(answer.read_text(encoding="utf-8"))
    if "problems" in circuit:
        raise InputError(*(Problem(*problem) for problem in circuit["problems"]))
    return circuit


def describe(path: Path) -> dict[str, Any]:
    dss = extra("opendssdirect", "opendss", "reading an OpenDSS script").dss.NewContext()
    for allow in ("AllowDOScmd", "AllowEditor", "AllowChangeDir", "AllowForms"):
        getattr(dss.Basic, allow)(False)
    script = RecordedScript(dss)
    script.play(path)
    if not dss.Basic.NumCircuits():
        raise InputError(Problem("makes no circuit; name the master file", str(path)))
    try:
        set_normal_state(script, stated := script.stated())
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
    circuit = dss.Circuit
    year = dss.Solution.Year()
    found = {"load_factor": dss.Solution.LoadMult(), "generator_factor": dss.Solution.GenMult()}
    found["written"] = script.written.properties
    found["growth"] = (1 + dss.Solution.PctGrowth() / 100) ** (year - 1) if year else 1.0
    found |= {"year": year, "as_admittances": dss.Solution.LoadModel() == _ADMITTANCE}
    found |= {"losses_kw": circuit.Losses()[0] / 1000, "units": script.units}
    found |= {"notes": script.notes, "places": script.places, "base_kv": {}, "volts": {}}
    for number, bus in enumerate(circuit.AllBusNames()):
        circuit.SetActiveBusi(number)
        volts = dss.Bus.Voltages()
        found["base_kv"][bus] = dss.Bus.kVBase()
        found["volts"][bus] = list(zip(dss.Bus.Nodes(), volts[::2], volts[1::2], strict=True))
    for kind in ("tcc_curve", "linecode"):
        dss.Basic.SetActiveClass(kind)
        found[kind] = json.loads(dss.ActiveClass.ToJSON(_WITH_DEFAULTS))
    found["elements"] = elements = [_element(dss, name) for name in circuit.AllElementNames()]
    found |= shapes_of(dss, elements, script.note)
    for kind in ("xycurve", "growthshape"):
        dss.Basic.SetActiveClass(kind)
        found[kind] = json.loads(dss.ActiveClass.ToJSON(_FULL) or "[]")

    # An open or disabled branch has no admittance until it is closed.
    wired = [e for e in elements if e["kind"] in _TIES or (e["enabled"] and "open" in e)]
    for element in wired:
        circuit.SetActiveElement(f"{element['kind']}.{element['name']}")
        dss.CktElement.Enabled(True)
        for terminal in range(len(element["buses"])):
            dss.CktElement.Close(terminal + 1, 0)
    dss.Solution.BuildYMatrix(2, True)
    for element in wired:
        circuit.SetActiveElement(f"{element['kind']}.{element['name']}")
        element["nodes"] = dss.CktElement.NodeOrder()
        if element["kind"] in _BY_ADMITTANCE:
            element["y"] = dss.CktElement.YPrim()
    return found


def _element(dss: Any, name: str) -> dict[str, Any]:
    dss.Circuit.SetActiveElement(name)
    its = dss.CktElement
    (kind, _, own) = name.lower().partition(".")
    element = {"kind": kind, "name": own, "enabled": its.Enabled()}
    if kind not in _CONTROLS:
        if kind.endswith(("control", "controller", "dispatcher", "monitor", "meter", "sensor")):
            return element
        buses = [bus.partition(".")[0].lower() for bus in its.BusNames()]
        conductors = range(1, its.NumConductors() + 1)
        element |= {
            "phases": its.NumPhases(),
            "buses": buses,
            "open": [[its.IsOpen(t + 1, c) for c in conductors] for t in range(len(buses))],
            "powers": its.Powers() if its.Enabled() else [],
        }
    element["given"] = json.loads(dss.Element.ToJSON(0))
    if kind in _DESCRIBED and (element["enabled"] or kind in _TIES):
        element["values"] = json.loads(dss.Element.ToJSON(_FULL))
    return element


if __name__ == "__main__":
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional to the engine, and slow
    try:
        _answer = describe(Path(sys.argv[1]))
    except InputError as _error:
        _answer = {"problems": list(map(astuple, _error.problems))}
    Path(_ANSWER).write_text(json.dumps(_answer), encoding="utf-8")
