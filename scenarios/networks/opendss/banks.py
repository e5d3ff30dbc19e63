"""Puts single-phase units together into banks, each of which is one row of the transformers."""

from cmath import isclose, phase
from collections.abc import Iterator
from itertools import permutations
from math import degrees, hypot, nan

import numpy as np

from gridheal.scenarios.networks.opendss.branch_data import (
    NO_FAILURES,
    Row,
    emergency_percent,
    fail_alike,
    failures,
    joint_failures,
)
from gridheal.scenarios.networks.opendss.circuit import EARTH, Circuit, Element
from gridheal.scenarios.networks.opendss.devices import Devices
from gridheal.scenarios.networks.opendss.units import STAR, Ends, Side, Unit
from gridheal.simulator.flow.windings import POSITIVE

Wiring = tuple[str, str]  # the connection of one side, and its phases

_PHASOR = {EARTH: 0j, **dict(zip("abc", POSITIVE.tolist(), strict=True))}


def banks_among(circuit: Circuit, devices: Devices, units: list[Unit]) -> list[list[Unit]]:
    """The banks that the units between two buses make. Those in parallel make separate ones."""
    whole: dict[tuple[Element, str], list[Unit]] = {}
    for unit in units:
        whole.setdefault((unit.element, unit.name), []).append(unit)
    banks: list[list[Unit]] = []
    for own in whole.values():
        for bank in banks:
            if all(_go_together(circuit, devices, a, b) for a in own for b in bank):
                bank += own
                break
        else:
            banks.append(own)
    return banks


def _go_together(circuit: Circuit, devices: Devices, first: Unit, second: Unit) -> bool:
    """Whether two units of different transformers can be in one bank."""
    a = first.element
    b = second.element
    if a.conducts != b.conducts or 3 in (a.phases, b.phases):
        return False
    sides = ((first.hv, second.hv), (first.lv, second.lv))
    if any(set(one.ends) == set(other.ends) for one, other in sides):
        return False
    if not all(_is_to_earth(side) for pair in sides for side in pair):
        return True  # they share a phase or a neutral, and only work together
    alike = fail_alike(_failures(circuit, first), _failures(circuit, second))
    return alike and _are_equal(first, second) and devices.switched_alike(a, b)


def _are_equal(first: Unit, second: Unit) -> bool:
    """Whether two units have the same rating and impedance, within a hundredth."""
    same_size = isclose(first.kva, second.kva, rel_tol=0.01)
    return same_size and isclose(first.z_percent, second.z_percent, rel_tol=0.01)


def _is_to_earth(side: Side) -> bool:
    return EARTH in side.ends and not side.special


def elements_of(units: list[Unit]) -> list[Element]:
    """The transformers that these units come from."""
    return list(dict.fromkeys(unit.element for unit in units))


def bank_of(circuit: Circuit, units: list[Unit]) -> Row | None:
    """The cells of a bank's row, or None if the tables cannot hold such a bank."""
    wiring = next(_wirings(units), None) if len(units) <= 3 else None
    if wiring is None:
        return None
    units, (hv_connection, phases), (lv_connection, lv_phases) = wiring
    first = units[0]
    shift_degree = nan
    if len(units) == 3:
        shift_degree = round(degrees(phase(_phasor(first.lv) / _phasor(first.hv))))
    return {
        **_impedances(circuit, units),
        **_ratios(units),
        "hv_connection": hv_connection,
        "lv_connection": lv_connection,
        "phases": phases,
        "lv_phases": "" if lv_phases == phases else lv_phases,
        "shift_degree": shift_degree,
        **_service_data(circuit, units),
    }


def _phasor(side: Side) -> complex:
    return complex(_PHASOR[side.ends[0]] - _PHASOR[side.ends[1]])


def _impedances(circuit: Circuit, units: list[Unit]) -> Row:
    first = units[0]
    values = first.element.values
    if not all(_are_equal(first, unit) for unit in units):
        circuit.out.note("the unequal units of these banks are averaged", first.element.name)
    kva = sum(unit.kva for unit in units)
    z = sum(unit.z_percent * unit.kva for unit in units) / kva
    share = 1.0  # of the script's no-load figures, which are on the rating of its first winding
    if not first.has_iron:
        share = 0.0
    elif STAR in (first.hv.winding, first.lv.winding):
        share = values["kVAs"][0] / values["kVAs"][1]
    return {
        "sn_kva": float(f"{kva:.12g}"),
        "vk_percent": abs(z),
        "vkr_percent": z.real,
        "pfe_kw": share * values["pctNoLoadLoss"] / 100 * kva,
        "i0_percent": share * hypot(values["pctNoLoadLoss"], values["pctIMag"]),
        "windings_r_percent": _numbers([arm.real for arm in first.windings_percent]),
        "windings_x_percent": _numbers([arm.imag for arm in first.windings_percent]),
    }


def _ratios(units: list[Unit]) -> Row:
    """The rated voltages and HV tap of the first unit, and the LV taps that give each its ratio."""
    first = units[0]
    ratio = first.lv.kv / first.hv.kv / first.hv.tap
    turns = [unit.lv.kv * unit.lv.tap / unit.hv.kv / unit.hv.tap / ratio for unit in units]
    if len(set(first.leg_turns)) > 1:
        turns = list(first.leg_turns)
    taps = [round(100 * (each - 1), 9) for each in turns]
    return {
        "vn_hv_kv": first.hv.kv,
        "vn_lv_kv": first.lv.kv,
        "tap_percent": round(100 * (first.hv.tap - 1), 9),
        "lv_taps_percent": _numbers(taps) if any(taps) else "",
    }


def _numbers(values: list[float]) -> str:
    return " ".join(f"{value + 0:.10g}" for value in values)  # adding 0 turns -0 into 0


def _service_data(circuit: Circuit, units: list[Unit]) -> Row:
    """The emergency rating and the failures."""
    each = list({unit.element: unit for unit in units}.values())
    rows = [_failures(circuit, unit) for unit in each]
    if not all(fail_alike(rows[0], row) for row in rows):
        what = (
            "the units of these banks fail at the sum of the rates stated, with the longest Repair"
        )
        circuit.out.note(what, units[0].element.name)
    emergency = np.min([emergency_percent(circuit, unit.element) for unit in each])
    return joint_failures(rows) | {"emergency_percent": float(emergency)}


def _failures(circuit: Circuit, unit: Unit) -> Row:
    row = failures(circuit, unit.element, unit.element.stated.get("faultrate", nan))
    return row if unit.fails else NO_FAILURES | {"repair_h": row["repair_h"]}


def _wirings(units: list[Unit]) -> Iterator[tuple[list[Unit], Wiring, Wiring]]:
    """Each order of the units in which both sides are a known connection."""
    specials = {(unit.hv.special, unit.lv.special) for unit in units}
    if len(specials) > 1 or units[0].lv.special == "unknown":
        return
    for order in permutations(sorted(units, key=lambda unit: "".join(unit.hv.ends))):
        for hv, hv_signs in _connections([unit.hv for unit in order]):
            for lv, lv_signs in _connections([unit.lv for unit in order]):
                if len({a == b for a, b in zip(hv_signs, lv_signs, strict=True)}) == 1:
                    yield list(order), hv, lv


def _connections(sides: list[Side]) -> Iterator[tuple[Wiring, list[bool]]]:
    """The connections that have these windings in this order, and which of them they reverse."""
    ends = [side.ends for side in sides]
    special = sides[0].special
    count = len(ends)
    if special == "centre_tap":
        if count == 1 and len(set(ends[0])) == 2:
            yield (special, "".join(ends[0])), [False]
        return
    options: list[tuple[str, tuple[str, ...], list[Ends]]] = []
    for letters in permutations("abc", count):
        options.append((special or "wye", letters, [(p, EARTH) for p in letters]))
    for letters in permutations("abc", min(count + 1, 3)):
        across = list(zip(letters, (*letters[1:], letters[0]), strict=True))[:count]
        options.append(("open_delta" if count == 2 else "delta", letters, across))
    for connection, letters, windings in options:
        if all(set(a) == set(b) for a, b in zip(ends, windings, strict=True)):
            reversed_ = [a != b for a, b in zip(ends, windings, strict=True)]
            yield (connection, "".join(letters)), reversed_
