"""Transformers of two and three windings, with their taps."""

import re
from cmath import phase, rect
from dataclasses import dataclass, replace
from functools import partial
from math import asin, ceil, degrees, fmod, isnan, nan, radians, sqrt
from typing import Any

from gridheal.scenarios.networks.conversion.imported import UNRATED_VK, Imported
from gridheal.scenarios.networks.pandapower.conversion import Conversion, Row
from gridheal.scenarios.networks.pandapower.tables import Element

_SIDES = ("hv", "mv", "lv")
_WINDINGS = {"d": "delta", "yn": "wye", "y": "unearthed", "zn": "wye", "z": "unearthed"}


@dataclass(frozen=True)
class _Winding:
    bus: str
    bus_kv: float
    rated_kv: float
    turns: complex = 1  # over those at the neutral tap
    connection: str | None = None


def add_trafo(conversion: Conversion, trafo: Element) -> None:
    if not conversion.in_service(trafo, "hv_bus", "lv_bus"):
        return
    trafo = _at_its_tap(conversion, trafo)
    hv, lv = (_winding(conversion, trafo, side) for side in ("hv", "lv"))
    if group := re.match(r"(d|yn|y|zn|z)(d|yn|y|zn|z)", trafo.text("vector_group").lower()):
        # An earthed zigzag feeds an earth fault as a wye does that faces a delta.
        first = "d" if group.groups() == ("y", "zn") else group[1]
        hv = replace(hv, connection=_WINDINGS[first])
        lv = replace(lv, connection=_WINDINGS[group[2]])
    if trafo.number("vk0_percent", 0) not in (0, trafo.number("vk_percent")):
        conversion.out.note("vk0_percent is left out: earth faults use vk_percent", str(trafo))
    if {trafo.number(f"leakage_{p}_ratio_hv", 0.5) for p in ("resistance", "reactance")} != {0.5}:
        conversion.out.note("the leakage is taken as equal in the two windings", str(trafo))
    mva = trafo.positive("sn_mva")
    derating = trafo.positive("df", 1)
    z = _leakage(trafo, "") * derating
    y = _magnetising(trafo, mva) / derating
    circuits = trafo.positive("parallel", 1)
    rating = mva * circuits * derating
    cells = _cells(conversion, hv, lv, rating, z, y, trafo.number("shift_degree", 0))
    row = conversion.add("transformers", trafo, circuits=ceil(circuits), **cells)
    conversion.ends["trafo", trafo.index] = {
        conversion.bus(trafo, f"{side}_bus"): _end(row, winding)
        for side, winding in (("hv", hv), ("lv", lv))
    }


def add_trafo3w(conversion: Conversion, trafo: Element) -> None:
    """Three transformers that meet at a star point. That of the HV winding has the faults."""
    buses = {side: conversion.bus(trafo, f"{side}_bus") for side in _SIDES}
    if not conversion.in_service(trafo, "hv_bus"):
        return
    trafo, name = _at_its_tap(conversion, trafo), f"trafo3w_{trafo.index}"
    mva = {side: trafo.positive(f"sn_{side}_mva") for side in _SIDES}
    # vk_hv is measured from HV to MV, vk_mv from MV to LV, and vk_lv from LV to HV.
    hm, ml, lh = (
        _leakage(trafo, f"_{a}") / min(mva[a], mva[b])
        for a, b in (("hv", "mv"), ("mv", "lv"), ("lv", "hv"))
    )
    legs = {"hv": hm + lh - ml, "mv": hm + ml - lh, "lv": ml + lh - hm}
    high = _winding(conversion, trafo, "hv")
    star = conversion.add_inner_bus(f"{name}_star", high.bus_kv)
    iron_side = trafo.text("loss_side") or conversion.net.options.text("trafo3w_losses") or "hv"
    if iron_side not in _SIDES:
        conversion.out.note("the iron losses are put in the HV winding", str(trafo))
        iron_side = "hv"
    conversion.out.note("taken as three transformers that meet at a star point", str(trafo))
    for side, bus in buses.items():
        if bus not in conversion.buses:
            continue
        outer = _winding(conversion, trafo, side)
        inner = _Winding(star, high.bus_kv, high.rated_kv)
        if trafo.flag("tap_at_star_point"):
            outer, inner = replace(outer, turns=1), replace(inner, turns=1 / outer.turns)
        z = legs[side] / 2 * mva[side]
        end = None
        if z.real < -1e-12:
            what = "a negative resistance in the star is taken as 0, so results differ a little"
            conversion.out.note(what, str(trafo))
        z = complex(max(z.real, 0), z.imag)
        if z.imag < 0:
            # Only a line can have that. One on each side keeps the iron in the middle of the T.
            x = 0.505 * z.imag / mva[side]
            line, outer = _behind_reactance(conversion, f"{name}_{side}_outer", outer, x)
            _, inner = _behind_reactance(conversion, f"{name}_{side}_inner", inner, x)
            z = complex(z.real, -0.01 * z.imag)
            end = (line, "from_bus")
        y = _magnetising(trafo, mva[side]) if side == iron_side else 0j
        if y and end and _is_pi(conversion):
            conversion.out.note("the winding with the iron is a T section, not a pi", str(trafo))
        if side == "hv":
            cells = _cells(conversion, outer, inner, mva[side], z, y, 0)
            row = conversion.add("transformers", trafo, id=f"{name}_hv", **cells)
        else:
            shift = trafo.number(f"shift_{side}_degree", 0)
            cells = _cells(conversion, inner, outer, mva[side], z, y, shift)
            cells |= {"id": f"{name}_{side}", "failures_per_year": 0}
            cells["emergency_percent"] = trafo.cells.get("emergency_percent")
            row = conversion.out.add("transformers", **cells)
        conversion.ends.setdefault(("trafo3w", trafo.index), {})[bus] = end or _end(row, outer)


def rerate(out: Imported) -> None:
    """A net that came from a MATPOWER case has a huge sn_mva wherever the case had no rating."""
    for row in out.rows["transformers"]:
        if row["vk_percent"] > 100:
            share = 100 * UNRATED_VK / row["vk_percent"]
            row |= {name: row[name] * share for name in ("sn_kva", "vk_percent", "vkr_percent")}
            row["i0_percent"] = row.get("i0_percent", 0) / share
            what = (
                "vk_percent is over 100, so sn_mva is no real rating: the impedance is kept, with "
                "a smaller rating that never binds"
            )
            out.note(what, row["id"])


def _behind_reactance(
    conversion: Conversion, id_: str, winding: _Winding, x_pu: float
) -> tuple[Row, _Winding]:
    """A line from the winding's bus, per unit of 1 MVA, and the winding moved to its far end."""
    point = conversion.add_inner_bus(id_, winding.bus_kv)
    x_ohm = x_pu * (winding.rated_kv * abs(winding.turns)) ** 2
    cells = {"r_ohm": 0, "x_ohm": x_ohm, "failures_per_year": 0}
    line = conversion.out.add("lines", id=id_, from_bus=winding.bus, to_bus=point, **cells)
    return line, replace(winding, bus=point)


def _is_pi(conversion: Conversion) -> bool:
    return conversion.net.options.text("trafo_model") == "pi"


def _end(row: Row, winding: _Winding) -> tuple[Row, str]:
    return row, "hv_bus" if row["hv_bus"] == winding.bus else "lv_bus"


def _at_its_tap(conversion: Conversion, trafo: Element) -> Element:
    """With the figures that a table gives for its tap position in place of its own."""
    if trafo.flag("tap_dependent_impedance"):
        conversion.out.note("the change of impedance with the tap is left out", str(trafo))
    if not trafo.flag("tap_dependency_table"):
        return trafo
    wanted = trafo.number("id_characteristic_table"), trafo.number("tap_pos")
    for step in conversion.net.rows("trafo_characteristic_table"):
        if (step.number("id_characteristic"), step.number("step")) == wanted:
            used = ("vk", "voltage_ratio", "angle_deg")
            figures = {name: value for name, value in step.cells.items() if name.startswith(used)}
            return replace(trafo, cells={**trafo.cells, **figures})
    raise trafo.error("tap_pos", "trafo_characteristic_table has no row for this position")


def _winding(conversion: Conversion, trafo: Element, side: str) -> _Winding:
    bus = conversion.bus(trafo, f"{side}_bus")
    turns = complex(1)
    for tap in ("tap", "tap2"):
        if trafo.text(f"{tap}_side") == side:
            turns *= _turns(conversion, trafo, tap)
    rated_kv = trafo.positive(f"vn_{side}_kv") * conversion.rebased(bus)
    return _Winding(conversion.buses[bus]["id"], conversion.buses[bus]["vn_kv"], rated_kv, turns)


def _turns(conversion: Conversion, trafo: Element, tap: str) -> complex:
    if tap == "tap" and trafo.flag("tap_dependency_table"):
        return rect(trafo.positive("voltage_ratio"), radians(trafo.number("angle_deg", 0)))
    kind = trafo.text(f"{tap}_changer_type")
    has = partial(conversion.net.has_column, trafo.table)
    if has(f"{tap}_phase_shifter") and not has(f"{tap}_changer_type"):  # before pandapower 3
        kind = "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
    neutral = trafo.number(f"{tap}_neutral", nan)
    steps = trafo.number(f"{tap}_pos", 0 if isnan(neutral) else neutral) - neutral
    if steps == 0 or (isnan(steps) and not trafo.number(f"{tap}_pos", 0)):
        return 1
    if isnan(steps) or kind not in ("Ratio", "Symmetrical", "Ideal"):
        needed = f"{tap}_neutral" if isnan(steps) else f'a {tap}_changer_type such as "Ratio"'
        what = f"{tap}_pos has no effect without {needed}, as in runpp"
        conversion.out.note(what, str(trafo))
        return 1
    added = steps * trafo.number(f"{tap}_step_percent", 0) / 100
    angle = radians(trafo.number(f"{tap}_step_degree", 0))
    if abs(added) >= 1:
        raise trafo.error(f"{tap}_pos", f"changes the voltage by {100 * added:g}%")
    if kind == "Ideal":
        return rect(1, steps * angle or 2 * asin(added / 2))
    return 1 + rect(added, angle)


def _leakage(trafo: Element, pair: str) -> complex:
    vk = trafo.positive(f"vk{pair}_percent")
    vkr = trafo.number(f"vkr{pair}_percent")
    if not 0 <= vkr <= vk:
        raise trafo.error(f"vkr{pair}_percent", f"must be from 0 to {vk:g}, but is {vkr:g}")
    return complex(vkr, sqrt(vk**2 - vkr**2)) / 100


def _magnetising(trafo: Element, mva: float) -> complex:
    g = trafo.number("pfe_kw", 0) / 1000 / mva
    y = trafo.number("i0_percent", 0) / 100
    if g < 0:
        raise trafo.error("pfe_kw", "must not be negative")
    return complex(g, -sqrt(max(y**2 - g**2, 0)))


def _cells(
    conversion: Conversion,
    hv: _Winding,
    lv: _Winding,
    mva: float,
    z: complex,
    y: complex,
    shift_degree: float,
) -> dict[str, Any]:
    """`z` and `y` are per unit of `mva` and of the tapped voltages."""
    if hv.bus_kv < lv.bus_kv:
        hv, lv, shift_degree = lv, hv, -shift_degree
    if not _is_pi(conversion):
        star_to_delta = 1 + z * y / 4  # pandapower's T section, as the pi that equals it
        z = z * star_to_delta
        y = y / star_to_delta
    # Our tap is on the HV side and our impedance at the rated LV voltage, so an LV tap moves both.
    z = z * abs(lv.turns) ** 2
    y = y / abs(lv.turns) ** 2
    ratio = hv.turns / lv.turns
    return {
        "hv_bus": hv.bus,
        "lv_bus": lv.bus,
        "sn_kva": 1000 * mva,
        **_percentages(z, y, 1000 * mva),
        "vn_hv_kv": hv.rated_kv,
        "vn_lv_kv": lv.rated_kv,
        "tap_percent": round(100 * (abs(ratio) - 1), 12),
        "shift_degree": fmod(shift_degree + degrees(phase(ratio)), 360),
        "hv_connection": hv.connection,
        "lv_connection": lv.connection,
    }


def _percentages(z: complex, y: complex, kva: float) -> dict[str, float]:
    """The columns for a pi section in per unit. That of a T without copper losses has a
    resistance a few millionths below 0."""
    return {
        "vk_percent": 100 * abs(z),
        "vkr_percent": 100 * max(z.real, 0),
        "pfe_kw": max(y.real, 0) * kva,
        "i0_percent": 100 * abs(y),
    }
