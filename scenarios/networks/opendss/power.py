"""The power of a load or generator as OpenDSS works it out: when solved, and in each hour."""

from math import acos, copysign, prod, tan
from typing import Any, NamedTuple

import numpy as np

from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.simulator.compiled import Array

_AGREEING = 0.01  # of a generator's peak


class Power(NamedTuple):
    """In kW + j kvar at nominal voltage. Without a shape, there are no `hourly` values."""

    solved: complex
    hourly: Array | None = None
    shape: str = ""


def shape_of(circuit: Circuit, element: Element, kind: str = "loadshape") -> dict[str, Any] | None:
    """The shape that it follows, as `shapes.shapes_of` describes it."""
    if element.values.get("Status", "").lower() == "fixed":
        return None
    name = circuit.solved["followed"].get(str(element), {}).get(kind)
    shape: dict[str, Any] | None = circuit.solved["shapes"].get(name)
    return shape


def load_power(circuit: Circuit, load: Element) -> Power:
    """What a load draws, with its multiplier, its growth and its shape."""
    values = load.values
    factor = _load_factor(circuit, load) * _growth(circuit, load)
    base = factor * complex(values["kW"], values["kvar"])
    shape = shape_of(circuit, load)
    if not shape:
        return Power(base)
    # With a shape in kW, OpenDSS uses a power factor only if the script gives one.
    has_pf = "pf" in circuit.solved["written"].get(str(load), ())
    kvar_per_kw = _kvar_per_kw(values["PF"]) if has_pf else 0.0
    hourly = _shaped(shape, "hourly", base, kvar_per_kw)
    solved = _shaped(shape, "solved", base, kvar_per_kw) if "solved" in shape else base
    return Power(complex(solved), hourly, shape["name"])


def generated_power(circuit: Circuit, unit: Element) -> Power:
    """What a generator, a PV system or anything else gives. Only the first two follow a shape."""
    solved = -complex(np.array(unit.powers).view(complex).sum())
    solved = complex(round(solved.real, 6), round(solved.imag, 6))
    shape = shape_of(circuit, unit)
    if not shape:
        return Power(solved)
    output = _pv_output if unit.kind == "pvsystem" else _generator_output
    hourly = output(circuit, unit, "hourly")
    expected = output(circuit, unit, "solved")[0]
    margin = _AGREEING * max(abs(hourly).max(), abs(expected))
    if abs(solved.real - expected.real) > margin:
        what = "a control or the voltage changes the kW of these, but their profiles leave that out"
        circuit.out.note(what, str(unit))
    if abs(solved.imag - expected.imag) > margin:
        circuit.out.note("these keep the kvar at which OpenDSS solved them", str(unit))
        hourly = hourly.real + 1j * solved.imag
    return Power(solved, hourly, shape["name"])


def _load_factor(circuit: Circuit, load: Element) -> float:
    status = load.values["Status"].lower()
    mode = circuit.solved["mode"]
    if status == "fixed" or mode == "peakday" or (status == "exempt" and mode != "yearly"):
        return 1.0
    return float(circuit.solved["load_factor"])


def _growth(circuit: Circuit, load: Element) -> float:
    """A growth shape gives a yearly factor, which holds from its year until the next one given."""
    name = load.values["Growth"]
    if not name or not circuit.solved["year"]:
        return float(circuit.solved["growth"])
    shape = next(s for s in circuit.solved["growthshape"] if s["Name"].lower() == name.lower())
    years = np.arange(round(shape["Year"][0]), circuit.solved["year"])
    return float(prod(shape["Mult"][n - 1] for n in np.searchsorted(shape["Year"], years, "right")))


def _kvar_per_kw(power_factor: float) -> float:
    return copysign(tan(acos(min(abs(power_factor), 1))), power_factor)


def _shaped(shape: dict[str, Any], when: str, base: complex, kvar_per_kw: float = 0.0) -> Array:
    """A shape holds multiples of the `base` power, or else the `actual` kW and kvar."""
    p = np.asarray(shape[when]["p"])
    if shape["actual"]:
        q = np.asarray(shape[when].get("q", 0.0))
        return np.asarray(p + 1j * np.where(q == 0, p * kvar_per_kw, q))
    return np.asarray(base.real * p + 1j * base.imag * np.asarray(shape[when].get("q", p)))


def _generator_output(circuit: Circuit, unit: Element, when: str) -> Array:
    base = circuit.solved["generator_factor"] * complex(unit.values["kW"], unit.values["kvar"])
    shape = shape_of(circuit, unit)
    assert shape
    return np.atleast_1d(_shaped(shape, when, base) if when in shape else base)


def _pv_output(circuit: Circuit, unit: Element, when: str) -> Array:
    """From the sun and the temperature, through the panels and then the inverter."""
    values = unit.values
    sun = _series(shape_of(circuit, unit), when, 1.0)
    celsius = _series(shape_of(circuit, unit, "tshape"), when, values["Temperature"])
    hours = max(len(sun), len(celsius))
    derating = _on_curve(circuit, values["PTCurve"], np.resize(celsius, hours))
    panel_kw = values["Pmpp"] * values["Irradiance"] * np.resize(sun, hours) * derating
    running = _is_running(100 * panel_kw / values["kVA"], values["pctCutIn"], values["pctCutOut"])
    kw = panel_kw * _on_curve(circuit, values["EffCurve"], panel_kw / values["kVA"])
    kw = np.where(running, np.minimum(kw, values["Pmpp"] * values["pctPmpp"] / 100), 0.0)
    if "kvar" in circuit.solved["written"].get(str(unit), ()):
        kvar = np.full(hours, unit.given.get("kvar", values["kvar"]))
    else:
        kvar = kw * _kvar_per_kw(values["PF"])
    if values["VarFollowInverter"]:
        kvar = np.where(running, kvar, 0.0)
    return _within_rating(kw, kvar.clip(-values["kvarMaxAbs"], values["kvarMax"]), values)


def _series(shape: dict[str, Any] | None, when: str, otherwise: float) -> Array:
    return np.atleast_1d(shape[when]["p"] if shape and when in shape else otherwise)


def _on_curve(circuit: Circuit, name: str | None, x: Array) -> Array:
    """An XY curve's values. It goes on straight beyond its ends, and no curve at all gives 1."""
    if not name:
        return np.ones(len(x))
    curve = next(c for c in circuit.solved["xycurve"] if c["Name"].lower() == name.lower())
    xs = np.array(curve["XArray"])
    ys = np.array(curve["YArray"])
    if len(xs) == 1:
        return np.full(len(x), ys[0])
    right = np.searchsorted(xs, x).clip(1, len(xs) - 1)
    slope = (ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1])
    return np.asarray(ys[right] + slope * (x - xs[right]))


def _is_running(percent: Array, cut_in: float, cut_out: float) -> Array:
    """An inverter starts at `cut_in`, stops below `cut_out`, and between them stays as it was."""
    starts = percent >= cut_in
    decided = np.flatnonzero(starts | (percent < cut_out))
    if not len(decided):
        return np.ones(len(percent), bool)
    latest = decided[np.searchsorted(decided, np.arange(len(percent)), "right") - 1]
    return np.asarray(starts[latest])


def _within_rating(kw: Array, kvar: Array, values: dict[str, Any]) -> Array:
    """An inverter at its rating keeps its power factor, its kW, or by default its kvar."""
    kva = values["kVA"]
    if values["PFPriority"]:
        power = kw + 1j * kvar
        return np.asarray(power * kva / np.maximum(abs(power), kva))
    if values["WattPriority"]:
        kw = np.minimum(kw, kva)
        room = np.sqrt(kva**2 - kw**2)
        return np.asarray(kw + 1j * kvar.clip(-room, room))
    kvar = kvar.clip(-kva, kva)
    return np.asarray(np.minimum(kw, np.sqrt(kva**2 - kvar**2)) + 1j * kvar)
