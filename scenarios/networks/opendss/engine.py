"""Runs OpenDSS in a process of its own, in an empty folder, and returns the solved circuit as data.

The engine changes the working directory, keeps global state and can crash on a damaged file. None
of that reaches the caller this way.
"""

import gc
import json
import marshal
import os
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridheal.scenarios.networks.opendss.elements import add_wiring, elements_of
from gridheal.scenarios.networks.opendss.normal_state import set_normal_state
from gridheal.scenarios.networks.opendss.script import Script
from gridheal.scenarios.networks.opendss.shape_sampling import shapes_of
from gridheal.scenarios.networks.opendss.solving import NotConvergedError
from gridheal.simulator.errors import InputError, Problem, extra

_ANSWER = "answer"  # only the process below writes it: a script can write no file
# Flags of the engine's JSON.
_FULL = 1
_WITH_DEFAULTS = 256
_ADMITTANCE = 2  # of its load models for a whole circuit


def solved(path: Path) -> dict[str, Any]:
    """The solved circuit of a script, as `describe` gives it in a new process."""
    with TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", __name__, str(path.absolute())],
            cwd=folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        answer = Path(folder, _ANSWER)
        if not answer.exists():
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(Problem(f"OpenDSS crashed on this script. {last}".strip(), str(path)))
        circuit: dict[str, Any] = marshal.loads(answer.read_bytes())
    if "problems" in circuit:
        raise InputError(*(Problem(*problem) for problem in circuit["problems"]))
    return circuit


def _environment() -> dict[str, str]:
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",  # numpy would start threads that get no work
    }


def describe(path: Path) -> dict[str, Any]:
    """The solved circuit of a script as plain data. It takes over the engine of this process."""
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
    elements = elements_of(dss)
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


if __name__ == "__main__":
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional to the engine, and slow
    gc.disable()  # all that it makes is kept to the end
    try:
        _answer = describe(Path(sys.argv[1]))
    except InputError as _error:
        _answer = {"problems": list(map(astuple, _error.problems))}
    Path(_ANSWER).write_bytes(marshal.dumps(_answer))
    os._exit(0)  # the caller need not wait while the circuit is taken apart
