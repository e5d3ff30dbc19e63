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
    """One side of a transformer: its bus, its rated voltage and its tap."""

    bus: str
    bus_kv: float
    rated_kv: float
    turns: complex = 1  # over those at the neutral tap
    connection: str | None = None


def add_trafo(conversion: Conversion, trafo: Element) -> None:
    """Add a two-winding transformer, with all its parallel units as one row."""
    if not conversion.in_service(trafo, "hv_bus", "lv_bus"):
        return
    trafo = _at_its_tap(conversion, trafo)
    hv_connection, lv_connection = _connections(trafo)
    hv = replace(_winding(conversion, trafo, "hv"), connection=hv_connection)
    lv = replace(_winding(conversion, trafo, "lv"), connection=lv_connection)
    _note_what_is_left_out(conversion, trafo)

    mva = trafo.positive("sn_mva")
    derating = trafo.positive("df", 1)
    z = _leakage(trafo, "") * derating
    y = _magnetising(trafo, mva) / derating
    circuits = trafo.positive("parallel", 1)
    cells = _cells(
        conversion,
        hv=hv,
        lv=lv,
        mva=mva * circuits * derating,
        z=z,
        y=y,
        shift_degree=trafo.number("shift_degree", 0),
    )
    row = conversion.add("transformers", trafo, circuits=ceil(circuits), **cells)
    conversion.ends["trafo", trafo.index] = {
        conversion.bus(trafo, "hv_bus"): _end(row, hv),
        conversion.bus(trafo, "lv_bus"): _end(row, lv),
    }


def _connections(trafo: Element) -> tuple[str | None, str | None]:
    """The connections of the HV and LV windings, if the vector group gives them."""
    group = re.match(r"(d|yn|y|zn|z)(d|yn|y|zn|z)", trafo.text("vector_group").lower())
    if not group:
        return None, None
    hv, lv = group.groups()
    if (hv, lv) == ("y", "zn"):
        # An earthed zigzag feeds an earth fault as a wye does that faces a delta.
        hv = "d"
    return _WINDINGS[hv], _WINDINGS[lv]


def _note_what_is_left_out(conversion: Conversion, trafo: Element) -> None:
    if trafo.number("vk0_percent", 0) not in (0, trafo.number("vk_percent")):
        conversion.out.note("vk0_percent is left out: earth faults use vk_percent", str(trafo))
    hv_share_of_r = trafo.number("leakage_resistance_ratio_hv", 0.5)
    hv_share_of_x = trafo.number("leakage_reactance_ratio_hv", 0.5)
    if hv_share_of_r != 0.5 or hv_share_of_x != 0.5:
        conversion.out.note("the leakage is taken as equal in the two windings", str(trafo))


def add_trafo3w(conversion: Conversion, trafo: Element) -> None:
    """Add a three-winding transformer, as three transformers that meet at a star point."""
    buses = {side: conversion.bus(trafo, f"{side}_bus") for side in _SIDES}
    if not conversion.in_service(trafo, "hv_bus"):
        return
    star = _Star(conversion, _at_its_tap(conversion, trafo))
    conversion.out.note("taken as three transformers that meet at a star point", str(trafo))
    for side, bus in buses.items():
        if bus in conversion.buses:
            end = star.add_arm(side)
            conversion.ends.setdefault(("trafo3w", trafo.index), {})[bus] = end


class _Star:
    """The star that stands for a three-winding transformer. Its HV arm has the faults."""

    def __init__(self, conversion: Conversion, trafo: Element) -> None:
        self._conversion = conversion
        self._trafo = trafo
        self._name = f"trafo3w_{trafo.index}"
        self._mva = {side: trafo.positive(f"sn_{side}_mva") for side in _SIDES}
        self._arms = self._arm_impedances()
        hv = _winding(conversion, trafo, "hv")
        point = conversion.add_inner_bus(f"{self._name}_star", hv.bus_kv)
        self._at_point = _Winding(point, hv.bus_kv, hv.rated_kv)
        self._iron_side = self._side_with_iron()

    def add_arm(self, side: str) -> tuple[Row, str]:
        """Add the arm of one winding. Returns the row and the column of its outer end."""
        conversion = self._conversion
        trafo = self._trafo
        mva = self._mva[side]
        outer = _winding(conversion, trafo, side)
        inner = self._at_point
        if trafo.flag("tap_at_star_point"):
            inner = replace(inner, turns=1 / outer.turns)
            outer = replace(outer, turns=1)

        z = self._arms[side] * mva
        if z.real < -1e-12:
            self._note(
                "a negative resistance in the star is taken as 0, so results differ a little"
            )
        z = complex(max(z.real, 0), z.imag)
        end = None
        if z.imag < 0:
            # Only a line can have that. One on each side keeps the iron in the middle of the T.
            x = 0.505 * z.imag / mva
            line, outer = _behind_reactance(conversion, f"{self._name}_{side}_outer", outer, x)
            _, inner = _behind_reactance(conversion, f"{self._name}_{side}_inner", inner, x)
            z = complex(z.real, -0.01 * z.imag)
            end = (line, "from_bus")

        y = 0j
        if side == self._iron_side:
            y = _magnetising(trafo, mva)
        if y and end and _is_pi(conversion):
            self._note("the winding with the iron is a T section, not a pi")
        row = self._add_row(side, outer, inner, z, y)
        return end or _end(row, outer)

    def _add_row(self, side: str, outer: _Winding, inner: _Winding, z: complex, y: complex) -> Row:
        conversion = self._conversion
        trafo = self._trafo
        mva = self._mva[side]
        id_ = f"{self._name}_{side}"
        if side == "hv":
            cells = _cells(conversion, hv=outer, lv=inner, mva=mva, z=z, y=y, shift_degree=0)
            return conversion.add("transformers", trafo, id=id_, **cells)
        shift = trafo.number(f"shift_{side}_degree", 0)
        cells = _cells(conversion, hv=inner, lv=outer, mva=mva, z=z, y=y, shift_degree=shift)
        return conversion.out.add(
            "transformers",
            **cells,
            id=id_,
            failures_per_year=0,
            emergency_percent=trafo.cells.get("emergency_percent"),
        )

    def _arm_impedances(self) -> dict[str, complex]:
        """The impedance from each winding to the star point, per unit of 1 MVA."""
        hv_mv = self._between("hv", "mv")
        mv_lv = self._between("mv", "lv")
        lv_hv = self._between("lv", "hv")
        return {
            "hv": (hv_mv + lv_hv - mv_lv) / 2,
            "mv": (hv_mv + mv_lv - lv_hv) / 2,
            "lv": (mv_lv + lv_hv - hv_mv) / 2,
        }

    def _between(self, first: str, second: str) -> complex:
        # vk_hv is measured from HV to MV, vk_mv from MV to LV, and vk_lv from LV to HV.
        smaller_mva = min(self._mva[first], self._mva[second])
        return _leakage(self._trafo, f"_{first}") / smaller_mva

    def _side_with_iron(self) -> str:
        options = self._conversion.net.options
        side = self._trafo.text("loss_side") or options.text("trafo3w_losses") or "hv"
        if side in _SIDES:
            return side
        self._note("the iron losses are put in the HV winding")
        return "hv"

    def _note(self, what: str) -> None:
        self._conversion.out.note(what, str(self._trafo))


def rerate(out: Imported) -> None:
    """Give a smaller rating to each transformer whose own is not real.

    A net that came from a MATPOWER case has a huge sn_mva wherever the case had no rating.
    """
    for row in out.rows["transformers"]:
        if row["vk_percent"] > 100:
            share = 100 * UNRATED_VK / row["vk_percent"]
            for name in ("sn_kva", "vk_percent", "vkr_percent"):
                row[name] *= share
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
    line = conversion.out.add(
        "lines",
        id=id_,
        from_bus=winding.bus,
        to_bus=point,
        r_ohm=0,
        x_ohm=x_ohm,
        failures_per_year=0,
    )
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
    row = conversion.buses[bus]
    return _Winding(bus=row["id"], bus_kv=row["vn_kv"], rated_kv=rated_kv, turns=turns)


def _turns(conversion: Conversion, trafo: Element, tap: str) -> complex:
    """The factor by which a tap changer, `tap` or `tap2`, changes its winding's voltage."""
    if tap == "tap" and trafo.flag("tap_dependency_table"):
        ratio = trafo.positive("voltage_ratio")
        return rect(ratio, radians(trafo.number("angle_deg", 0)))
    kind = _changer_type(conversion, trafo, tap)
    neutral = trafo.number(f"{tap}_neutral", nan)
    position = trafo.number(f"{tap}_pos", 0 if isnan(neutral) else neutral)
    steps = position - neutral
    if steps == 0 or (isnan(neutral) and position == 0):
        return 1
    if isnan(neutral) or kind not in ("Ratio", "Symmetrical", "Ideal"):
        needed = f"{tap}_neutral" if isnan(neutral) else f'a {tap}_changer_type such as "Ratio"'
        what = f"{tap}_pos has no effect without {needed}, as in runpp"
        conversion.out.note(what, str(trafo))
        return 1
    added = steps * trafo.number(f"{tap}_step_percent", 0) / 100
    angle = radians(trafo.number(f"{tap}_step_degree", 0))
    if abs(added) >= 1:
        raise trafo.error(f"{tap}_pos", f"changes the voltage by {100 * added:g}%")
    if kind != "Ideal":
        return 1 + rect(added, angle)
    # An ideal phase shifter states its step either as an angle or as a percentage.
    shift = steps * angle
    if not shift:
        shift = 2 * asin(added / 2)
    return rect(1, shift)


def _changer_type(conversion: Conversion, trafo: Element, tap: str) -> str:
    has = partial(conversion.net.has_column, trafo.table)
    if has(f"{tap}_phase_shifter") and not has(f"{tap}_changer_type"):  # before pandapower 3
        return "Ideal" if trafo.flag(f"{tap}_phase_shifter") else "Ratio"
    return trafo.text(f"{tap}_changer_type")


def _leakage(trafo: Element, pair: str) -> complex:
    """The series impedance in per unit. `pair` is the part of the columns' names, as `_hv`."""
    vk = trafo.positive(f"vk{pair}_percent")
    vkr = trafo.number(f"vkr{pair}_percent")
    if not 0 <= vkr <= vk:
        raise trafo.error(f"vkr{pair}_percent", f"must be from 0 to {vk:g}, but is {vkr:g}")
    return complex(vkr, sqrt(vk**2 - vkr**2)) / 100


def _magnetising(trafo: Element, mva: float) -> complex:
    """The no-load admittance, per unit of `mva`."""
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
    """The cells of a transformer. `z` and `y` are per unit of `mva` and the tapped voltages."""
    if hv.bus_kv < lv.bus_kv:
        hv, lv = lv, hv
        shift_degree = -shift_degree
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
