"""Transformers of two and three windings, with their taps."""

import re
from cmath import phase
from dataclasses import replace
from functools import partial
from math import ceil, degrees, fmod, sqrt
from typing import Any

from gridheal.scenarios.networks.conversion.controls import listed
from gridheal.scenarios.networks.conversion.imported import UNRATED_VK, Imported
from gridheal.scenarios.networks.pandapower.conversion import Conversion, Row
from gridheal.scenarios.networks.pandapower.regulators import (
    Tap,
    add_regulator,
    has_auto_tap,
    is_regulated,
)
from gridheal.scenarios.networks.pandapower.tables import Element
from gridheal.scenarios.networks.pandapower.taps import (
    Winding,
    at_its_tap,
    can_change_ratio,
    turns_at,
    winding_of,
)

_SIDES = ("hv", "mv", "lv")
_WINDINGS = {"d": "delta", "yn": "wye", "y": "unearthed", "zn": "wye", "z": "unearthed"}


def add_trafo(conversion: Conversion, trafo: Element) -> None:
    """Add a two-winding transformer, with all its parallel units as one row."""
    if not conversion.in_service(trafo, "hv_bus", "lv_bus"):
        return
    trafo = at_its_tap(conversion, trafo)
    hv_connection, lv_connection = _connections(trafo)
    hv = replace(winding_of(conversion, trafo, "hv"), connection=hv_connection)
    lv = replace(winding_of(conversion, trafo, "lv"), connection=lv_connection)
    _note_what_is_left_out(conversion, trafo)

    mva = trafo.positive("sn_mva")
    derating = trafo.positive("df", 1)
    z = _leakage(trafo, "") * derating
    y = _magnetising(trafo, mva) / derating
    circuits = trafo.positive("parallel", 1)
    regulated = is_regulated(conversion, trafo)
    cells = _cells(
        conversion,
        hv=hv,
        lv=lv,
        mva=mva * circuits * derating,
        z=z,
        y=y,
        shift_degree=trafo.number("shift_degree", 0),
        regulated=regulated,
    )
    row = conversion.add("transformers", trafo, circuits=ceil(circuits), **cells)
    if regulated:
        buses = {"hv": hv.bus, "lv": lv.bus}
        tap = _tap(conversion, trafo, buses.get(trafo.text("tap_side")))
        add_regulator(conversion, trafo, row, tap, sensed=buses)
    conversion.ends["trafo", trafo.index] = {
        conversion.bus(trafo, "hv_bus"): _end(row, hv),
        conversion.bus(trafo, "lv_bus"): _end(row, lv),
    }


def _tap(conversion: Conversion, trafo: Element, bus: str | None) -> Tap | None:
    """The tap changer of a transformer, at this end of its row, if it has one that can regulate."""
    if has_auto_tap(trafo) and not trafo.text("tap_changer_type"):  # simbench leaves that empty
        trafo = replace(trafo, cells={**trafo.cells, "tap_changer_type": "Ratio"})
    if bus is None or not can_change_ratio(conversion, trafo):
        return None
    return Tap(bus, partial(turns_at, conversion, trafo))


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
    star = _Star(conversion, at_its_tap(conversion, trafo))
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
        hv = winding_of(conversion, trafo, "hv")
        point = conversion.add_inner_bus(f"{self._name}_star", hv.bus_kv)
        self._at_point = Winding(point, hv.bus_kv, hv.rated_kv)
        self._iron_side = self._side_with_iron()
        self._regulating_side = ""
        if is_regulated(conversion, trafo):
            # The user's own columns, such as set_pu, go to the row of the HV arm.
            is_on_an_arm = trafo.text("tap_side") in _SIDES and not trafo.text("set_pu")
            self._regulating_side = trafo.text("tap_side") if is_on_an_arm else "hv"

    def add_arm(self, side: str) -> tuple[Row, str]:
        """Add the arm of one winding. Returns the row and the column of its outer end."""
        conversion = self._conversion
        trafo = self._trafo
        mva = self._mva[side]
        outer = winding_of(conversion, trafo, side)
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
        if side == self._regulating_side:
            self._add_regulator(side, row, outer, inner)
        return end or _end(row, outer)

    def _add_regulator(self, side: str, row: Row, outer: Winding, inner: Winding) -> None:
        """An arm can hold the bus at its own end. That of the HV side can hold the others too."""
        conversion = self._conversion
        trafo = self._trafo
        sensed = {}
        for other in _SIDES:
            bus = conversion.buses.get(conversion.bus(trafo, f"{other}_bus"))
            is_beyond = side == "hv" and other != "hv"
            is_own_end = other == side and bus and (side != "hv" or bus["id"] == row["hv_bus"])
            if bus and (is_beyond or is_own_end):
                sensed[other] = bus["id"]
        tap = _tap(conversion, trafo, outer.bus if side == trafo.text("tap_side") else None)
        if tap and trafo.flag("tap_at_star_point"):
            outer_turns_at = tap.turns_at
            tap = Tap(inner.bus, lambda position: 1 / outer_turns_at(position))
        add_regulator(conversion, trafo, row, tap, sensed)

    def _add_row(self, side: str, outer: Winding, inner: Winding, z: complex, y: complex) -> Row:
        conversion = self._conversion
        trafo = self._trafo
        mva = self._mva[side]
        id_ = f"{self._name}_{side}"
        regulated = side == self._regulating_side
        cells_of = partial(_cells, conversion, mva=mva, z=z, y=y, regulated=regulated)
        if side == "hv":
            cells = cells_of(hv=outer, lv=inner, shift_degree=0)
            return conversion.add("transformers", trafo, id=id_, **cells)
        shift = trafo.number(f"shift_{side}_degree", 0)
        cells = cells_of(hv=inner, lv=outer, shift_degree=shift)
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
    conversion: Conversion, id_: str, winding: Winding, x_pu: float
) -> tuple[Row, Winding]:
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


def _end(row: Row, winding: Winding) -> tuple[Row, str]:
    return row, "hv_bus" if row["hv_bus"] == winding.bus else "lv_bus"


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
    hv: Winding,
    lv: Winding,
    mva: float,
    z: complex,
    y: complex,
    shift_degree: float,
    regulated: bool,
) -> dict[str, Any]:
    """The cells of a transformer. `z` and `y` are per unit of `mva` and the tapped voltages."""
    if hv.bus_kv < lv.bus_kv:
        hv, lv = lv, hv
        shift_degree = -shift_degree
    if not _is_pi(conversion):
        star_to_delta = 1 + z * y / 4  # pandapower's T section, as the pi that equals it
        z = z * star_to_delta
        y = y / star_to_delta
    ratio = hv.turns / lv.turns
    taps: Row = {}
    if regulated:  # a tap that moves must stay on its own side
        lv_percent = round(100 * (abs(lv.turns) - 1), 12)
        taps["tap_percent"] = round(100 * (abs(hv.turns) - 1), 12)
        taps["lv_taps_percent"] = listed([lv_percent]) if lv_percent else ""
    else:
        # The tap goes to the HV side, and our impedance is at the rated LV voltage.
        taps["tap_percent"] = round(100 * (abs(ratio) - 1), 12)
        z = z * abs(lv.turns) ** 2
        y = y / abs(lv.turns) ** 2
    return {
        "hv_bus": hv.bus,
        "lv_bus": lv.bus,
        "sn_kva": 1000 * mva,
        **_percentages(z, y, 1000 * mva),
        "vn_hv_kv": hv.rated_kv,
        "vn_lv_kv": lv.rated_kv,
        **taps,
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
