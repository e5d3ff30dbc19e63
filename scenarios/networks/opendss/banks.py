"""Puts single-phase units together into banks, each of which is one row of the transformers."""

from cmath import isclose, phase
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import permutations, product
from math import degrees, hypot, isnan, nan

from gridheal.scenarios.networks.conversion.controls import listed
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
from gridheal.scenarios.networks.opendss.transformer_units import STAR, Ends, Side, Unit
from gridheal.simulator.flow.windings import POSITIVE

Wiring = tuple[str, str]  # the connection of one side, and its phases

_PHASOR = {EARTH: 0j, **dict(zip("abc", POSITIVE.tolist(), strict=True))}


def banks_among(circuit: Circuit, devices: Devices, units: list[Unit]) -> list[list[Unit]]:
    """The banks that the units between two buses make. Those in parallel make separate ones."""
    by_transformer: dict[tuple[Element, str], list[Unit]] = defaultdict(list)
    for unit in units:
        by_transformer[unit.element, unit.name].append(unit)
    banks: list[list[Unit]] = []
    for own in by_transformer.values():
        for bank in banks:
            pairs = product(own, bank)
            if all(_go_together(circuit, devices, *pair) for pair in pairs):
                bank += own
                break
        else:
            banks.append(own)
    return banks


def _go_together(circuit: Circuit, devices: Devices, first: Unit, second: Unit) -> bool:
    """Whether two units of different transformers can be in one bank."""
    if first.element.conducts != second.element.conducts:
        return False
    if 3 in (first.element.phases, second.element.phases):
        return False
    if _on_same_phases(first.hv, second.hv) or _on_same_phases(first.lv, second.lv):
        return False
    sides = (first.hv, second.hv, first.lv, second.lv)
    if not all(map(_is_to_earth, sides)):
        return True  # they share a phase or a neutral, and only work together
    return (
        fail_alike(_failures(circuit, first), _failures(circuit, second))
        and _are_equal(first, second)
        and devices.switched_alike(first.element, second.element)
    )


def _on_same_phases(first: Side, second: Side) -> bool:
    return set(first.ends) == set(second.ends)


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
    if len(units) > 3:
        return None
    wiring = next(_wirings(units), None)
    if wiring is None:
        return None
    units, hv_wiring, lv_wiring = wiring
    hv_connection, phases = hv_wiring
    lv_connection, lv_phases = lv_wiring
    first = units[0]
    shift_degree = nan
    if len(units) == 3:
        lv_over_hv = phasor_across(first.lv.ends) / phasor_across(first.hv.ends)
        shift_degree = round(degrees(phase(lv_over_hv)))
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


def in_row_order(units: list[Unit]) -> list[Unit]:
    """The units of a bank that has a row, in the order of its `lv_taps_percent`."""
    return next(_wirings(units))[0]


def phasor_across(ends: Ends) -> complex:
    """The voltage across a winding with these ends, in a balanced system."""
    start, end = ends
    return complex(_PHASOR[start] - _PHASOR[end])


def _impedances(circuit: Circuit, units: list[Unit]) -> Row:
    first = units[0]
    values = first.element.values
    if not all(_are_equal(first, unit) for unit in units[1:]):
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
        "windings_r_percent": listed([arm.real for arm in first.windings_percent]),
        "windings_x_percent": listed([arm.imag for arm in first.windings_percent]),
    }


def _ratios(units: list[Unit]) -> Row:
    """The rated voltages and HV tap of the first unit, and the LV taps that give each its ratio."""
    first = units[0]
    ratio = first.lv.kv / first.hv.kv / first.hv.tap
    turns = [_turns_ratio(unit) / ratio for unit in units]
    if len(set(first.leg_turns)) > 1:
        turns = list(first.leg_turns)
    taps = [round(100 * (each - 1), 9) for each in turns]
    return {
        "vn_hv_kv": first.hv.kv,
        "vn_lv_kv": first.lv.kv,
        "tap_percent": round(100 * (first.hv.tap - 1), 9),
        "lv_taps_percent": listed(taps) if any(taps) else "",
    }


def _turns_ratio(unit: Unit) -> float:
    """The LV voltage over the HV voltage, with both taps."""
    return unit.lv.kv * unit.lv.tap / unit.hv.kv / unit.hv.tap


def _service_data(circuit: Circuit, units: list[Unit]) -> Row:
    """The emergency rating and the failures."""
    each = list({unit.element: unit for unit in units}.values())
    rows = [_failures(circuit, unit) for unit in each]
    if not all(fail_alike(rows[0], row) for row in rows[1:]):
        what = (
            "the units of these banks fail at the sum of the rates stated, with the longest Repair"
        )
        circuit.out.note(what, units[0].element.name)
    percents = [emergency_percent(circuit, unit.element) for unit in each]
    emergency = nan if any(map(isnan, percents)) else min(percents)
    return joint_failures(rows) | {"emergency_percent": float(emergency)}


def _failures(circuit: Circuit, unit: Unit) -> Row:
    faults = unit.element.stated.get("faultrate", nan)
    row = failures(circuit, unit.element, faults)
    if unit.fails:
        return row
    return NO_FAILURES | {"repair_h": row["repair_h"]}


def _wirings(units: list[Unit]) -> Iterator[tuple[list[Unit], Wiring, Wiring]]:
    """Each order of the units in which both sides are a known connection."""
    specials = {(unit.hv.special, unit.lv.special) for unit in units}
    if len(specials) > 1 or units[0].lv.special == "unknown":
        return
    by_phase = sorted(units, key=lambda unit: "".join(unit.hv.ends))
    for order in permutations(by_phase):
        hv_sides = [unit.hv for unit in order]
        lv_sides = [unit.lv for unit in order]
        for hv, hv_reversed in _connections(hv_sides):
            for lv, lv_reversed in _connections(lv_sides):
                if _have_one_polarity(hv_reversed, lv_reversed):
                    yield list(order), hv, lv


def _have_one_polarity(hv_reversed: list[bool], lv_reversed: list[bool]) -> bool:
    """Whether every unit turns the voltage round, or none does."""
    polarities = {hv == lv for hv, lv in zip(hv_reversed, lv_reversed, strict=True)}
    return len(polarities) == 1


def _connections(sides: list[Side]) -> Iterator[tuple[Wiring, list[bool]]]:
    """The connections that have these windings in this order, and which of them they reverse."""
    ends = [side.ends for side in sides]
    special = sides[0].special
    if special == "centre_tap":
        if len(ends) == 1 and len(set(ends[0])) == 2:
            yield (special, "".join(ends[0])), [False]
        return
    yield from _fitting_connections(tuple(ends), special or "wye")


@cache
def _fitting_connections(ends: tuple[Ends, ...], star: str) -> list[tuple[Wiring, list[bool]]]:
    fitting = []
    for wiring, expected in _known_connections(len(ends), star):
        pairs = list(zip(ends, expected, strict=True))
        if all(set(own) == set(wanted) for own, wanted in pairs):
            fitting.append((wiring, [own != wanted for own, wanted in pairs]))
    return fitting


def _known_connections(count: int, star: str) -> Iterator[tuple[Wiring, list[Ends]]]:
    """Each way to connect this many windings, with their ends. `star` names those to a neutral."""
    for letters in permutations("abc", count):
        to_neutral = [(letter, EARTH) for letter in letters]
        yield (star, "".join(letters)), to_neutral
    delta = "open_delta" if count == 2 else "delta"
    for letters in permutations("abc", min(count + 1, 3)):
        following = (*letters[1:], letters[0])
        across = list(zip(letters, following, strict=True))
        yield (delta, "".join(letters)), across[:count]
