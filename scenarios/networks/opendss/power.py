"""The power of a load or generator as OpenDSS works it out: when solved, and in each hour."""

from math import acos, copysign, prod, tan
from typing import Any, Literal, NamedTuple

import numpy as np

from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.simulator.compiled import Array

Shape = dict[str, Any]
When = Literal["hourly", "solved"]  # in every hour, or only in the one that OpenDSS solved

_AGREEING = 0.01  # of a generator's peak


class Power(NamedTuple):
    """An element's kW + j kvar at nominal voltage. Without a shape, `hourly` is None."""

    solved: complex
    hourly: Array | None = None
    shape: str = ""


def shape_of(circuit: Circuit, element: Element, kind: str = "loadshape") -> Shape | None:
    """The shape that an element follows, as `shape_sampling.shapes_of` describes it."""
    status = element.values.get("Status", "")
    if status.lower() == "fixed":
        return None
    followed = circuit.solved["followed"].get(str(element), {})
    shapes: dict[str, Shape | None] = circuit.solved["shapes"]
    return shapes.get(followed.get(kind))


def load_power(circuit: Circuit, load: Element) -> Power:
    """What a load draws, with its multiplier, its growth and its shape."""
    values = load.values
    factor = _load_factor(circuit, load) * _growth(circuit, load)
    base = factor * complex(values["kW"], values["kvar"])
    shape = shape_of(circuit, load)
    if not shape:
        return Power(base)
    # With a shape in kW, OpenDSS uses a power factor only if the script gives one.
    has_pf = "pf" in load.own
    kvar_per_kw = _kvar_per_kw(values["PF"]) if has_pf else 0.0
    hourly = _shaped(shape, "hourly", base, kvar_per_kw)
    solved = base
    if "solved" in shape:  # a snapshot uses no shape
        solved = complex(_shaped(shape, "solved", base, kvar_per_kw))
    return Power(solved, hourly, shape["name"])


def generated_power(circuit: Circuit, unit: Element) -> Power:
    """What a generator, a PV system or anything else gives. Only the first two follow a shape."""
    solved = _solved_output(unit)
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


def _solved_output(unit: Element) -> complex:
    """What a unit gives in the engine's solution, which lists what each conductor draws."""
    drawn = np.array(unit.powers).view(complex)
    given = -complex(drawn.sum())
    kw = round(given.real, 6)
    kvar = round(given.imag, 6)
    return complex(kw, kvar)


def _load_factor(circuit: Circuit, load: Element) -> float:
    """The circuit's LoadMult, if it applies to this load."""
    status = load.values["Status"].lower()
    mode = circuit.solved["mode"]
    if status == "fixed" or mode == "peakday":
        return 1.0
    if status == "exempt" and mode != "yearly":
        return 1.0
    return float(circuit.solved["load_factor"])


def _growth(circuit: Circuit, load: Element) -> float:
    """The factor by which a load has grown until the solved year.

    A growth shape gives a yearly factor, which holds from its year until the next one given.
    """
    name = load.values["Growth"]
    solved_year = circuit.solved["year"]
    if not name or not solved_year:
        return float(circuit.solved["growth"])
    shape = _named(circuit, "growthshape", name)
    years = np.arange(round(shape["Year"][0]), solved_year)
    points = np.searchsorted(shape["Year"], years, "right") - 1
    return float(prod(shape["Mult"][point] for point in points))


def _named(circuit: Circuit, kind: str, name: str) -> dict[str, Any]:
    """The properties of the curve or growth shape with this name."""
    objects: list[dict[str, Any]] = circuit.solved[kind]
    return next(each for each in objects if each["Name"].lower() == name.lower())


def _kvar_per_kw(power_factor: float) -> float:
    angle = acos(min(abs(power_factor), 1))
    return copysign(tan(angle), power_factor)


def _shaped(shape: Shape, when: When, base: complex, kvar_per_kw: float = 0.0) -> Array:
    """The power by a shape, which holds multiples of `base`, or else the `actual` kW and kvar."""
    series = shape[when]
    p = np.asarray(series["p"])
    if shape["actual"]:
        q = np.asarray(series.get("q", 0.0))
        kvar = np.where(q == 0, p * kvar_per_kw, q)
        return np.asarray(p + 1j * kvar)
    q = np.asarray(series.get("q", p))
    return np.asarray(base.real * p + 1j * base.imag * q)


def _generator_output(circuit: Circuit, unit: Element, when: When) -> Array:
    """A generator's power, with the circuit's GenMult and its shape."""
    stated = complex(unit.values["kW"], unit.values["kvar"])
    base = circuit.solved["generator_factor"] * stated
    shape = shape_of(circuit, unit)
    assert shape
    if when in shape:
        return np.atleast_1d(_shaped(shape, when, base))
    return np.atleast_1d(base)


def _pv_output(circuit: Circuit, unit: Element, when: When) -> Array:
    """A PV system's power: what its panels give, through its inverter."""
    values = unit.values
    panel_kw = _panel_kw(circuit, unit, when)
    kva = values["kVA"]
    running = _is_running(
        percent=100 * panel_kw / kva,
        cut_in=values["pctCutIn"],
        cut_out=values["pctCutOut"],
    )
    efficiency = _on_curve(circuit, values["EffCurve"], panel_kw / kva)
    most_kw = values["Pmpp"] * values["pctPmpp"] / 100
    kw = np.minimum(panel_kw * efficiency, most_kw)
    kw = np.where(running, kw, 0.0)

    if "kvar" in unit.own:
        fixed_kvar = unit.given.get("kvar", values["kvar"])
        kvar = np.full(len(kw), fixed_kvar)
    else:
        kvar = kw * _kvar_per_kw(values["PF"])
    if values["VarFollowInverter"]:
        kvar = np.where(running, kvar, 0.0)
    kvar = kvar.clip(-values["kvarMaxAbs"], values["kvarMax"])
    return _within_rating(kw, kvar, values)


def _panel_kw(circuit: Circuit, unit: Element, when: When) -> Array:
    """What the panels give, from the sun and the temperature."""
    values = unit.values
    sun = _series(shape_of(circuit, unit), when, otherwise=1.0)
    temperature_shape = shape_of(circuit, unit, "tshape")
    celsius = _series(temperature_shape, when, otherwise=values["Temperature"])
    hours = max(len(sun), len(celsius))
    sun = np.resize(sun, hours)
    celsius = np.resize(celsius, hours)
    derating = _on_curve(circuit, values["PTCurve"], celsius)
    return np.asarray(values["Pmpp"] * values["Irradiance"] * sun * derating)


def _series(shape: Shape | None, when: When, otherwise: float) -> Array:
    if shape and when in shape:
        return np.atleast_1d(shape[when]["p"])
    return np.atleast_1d(otherwise)


def _on_curve(circuit: Circuit, name: str | None, x: Array) -> Array:
    """An XY curve's values. It goes on straight beyond its ends, and no curve at all gives 1."""
    if not name:
        return np.ones(len(x))
    curve = _named(circuit, "xycurve", name)
    xs = np.array(curve["XArray"])
    ys = np.array(curve["YArray"])
    if len(xs) == 1:
        return np.full(len(x), ys[0])
    right = np.searchsorted(xs, x).clip(1, len(xs) - 1)
    left = right - 1
    slope = (ys[right] - ys[left]) / (xs[right] - xs[left])
    return np.asarray(ys[right] + slope * (x - xs[right]))


def _is_running(percent: Array, cut_in: float, cut_out: float) -> Array:
    """Whether an inverter runs in each hour.

    It starts at `cut_in`, stops below `cut_out`, and between them stays as it was.
    """
    starts = percent >= cut_in
    stops = percent < cut_out
    deciding_hours = np.flatnonzero(starts | stops)
    if not len(deciding_hours):
        return np.ones(len(percent), bool)
    hours = np.arange(len(percent))
    latest = np.searchsorted(deciding_hours, hours, "right") - 1
    return np.asarray(starts[deciding_hours[latest]])


def _within_rating(kw: Array, kvar: Array, values: dict[str, Any]) -> Array:
    """An inverter's output. At its rating it keeps its power factor, its kW, or else its kvar."""
    kva = values["kVA"]
    if values["PFPriority"]:
        power = kw + 1j * kvar
        return np.asarray(power * kva / np.maximum(abs(power), kva))
    if values["WattPriority"]:
        kw = np.minimum(kw, kva)
        room_kvar = np.sqrt(kva**2 - kw**2)
        kvar = kvar.clip(-room_kvar, room_kvar)
    else:
        kvar = kvar.clip(-kva, kva)
        room_kw = np.sqrt(kva**2 - kvar**2)
        kw = np.minimum(kw, room_kw)
    return np.asarray(kw + 1j * kvar)
