"""Has the engine of this process solve a script, and describes the solved circuit as plain data."""

import json
from dataclasses import astuple
from pathlib import Path
from typing import Any

from gridheal.scenarios.networks.opendss.elements import add_wiring, elements_of
from gridheal.scenarios.networks.opendss.normal_state import set_normal_state
from gridheal.scenarios.networks.opendss.script import Script
from gridheal.scenarios.networks.opendss.shape_sampling import shapes_of
from gridheal.scenarios.networks.opendss.solving import NotConvergedError
from gridheal.scenarios.networks.opendss.stated import Stated
from gridheal.simulator.errors import InputError, Problem, extra

# Flags of the engine's JSON.
_FULL = 1
_WITH_DEFAULTS = 256
_ADMITTANCE = 2  # of its load models for a whole circuit


def answer(path: Path) -> dict[str, Any]:
    """The solved circuit of a script, or else its `problems`."""
    try:
        return _describe(path)
    except InputError as error:
        return {"problems": list(map(astuple, error.problems))}


def _describe(path: Path) -> dict[str, Any]:
    dss = extra("opendssdirect", "opendss", "reading an OpenDSS script").dss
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
        return _solution(dss, script, stated)
    except NotConvergedError:
        raise InputError(Problem("OpenDSS does not converge on this script", str(path))) from None
    except (dss.DSSException, json.JSONDecodeError) as error:
        message = " ".join(str(error.args[-1]).split())
        raise InputError(Problem(f"OpenDSS cannot solve it: {message}", str(path))) from None


def _solution(dss: Any, script: Script, stated: dict[str, Stated]) -> dict[str, Any]:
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
        "stated": stated,
        "units": script.units,
        "notes": script.notes,
        "places": script.places,
    }
    found |= _bus_voltages(dss)
    for kind in ("tcc_curve", "linecode"):
        dss.Basic.SetActiveClass(kind)
        found[kind] = json.loads(dss.ActiveClass.ToJSON(_WITH_DEFAULTS))
    elements = elements_of(dss, stated)
    found["elements"] = elements
    found |= shapes_of(dss, elements, script.note)
    for kind in ("xycurve", "growthshape"):
        dss.Basic.SetActiveClass(kind)
        found[kind] = json.loads(dss.ActiveClass.ToJSON(_FULL) or "[]")
    add_wiring(dss, elements)
    return found


def _bus_voltages(dss: Any) -> dict[str, Any]:
    """Each bus's base voltage, and the complex volts at each of its nodes."""
    base_kv = {}
    volts = {}
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        parts = dss.Bus.Voltages()
        base_kv[bus] = dss.Bus.kVBase()
        volts[bus] = dict(zip(dss.Bus.Nodes(), map(complex, parts[::2], parts[1::2]), strict=True))
    return {"base_kv": base_kv, "volts": volts}
