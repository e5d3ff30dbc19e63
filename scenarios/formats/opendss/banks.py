"""Transformers. All that lie between two buses are taken apart into units, and make one bank."""

from cmath import phase
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations
from math import degrees, hypot, nan

import numpy as np

from gridheal.scenarios.formats.opendss.circuit import EARTH, WOUND, Circuit, Element
from gridheal.scenarios.formats.opendss.wires import Row, failures
from gridheal.simulator.flow.windings import POSITIVE

Ends = tuple[str, str]
_PHASOR = {EARTH: 0j, **dict(zip("abc", POSITIVE.tolist(), strict=True))}


@dataclass(frozen=True)
class Unit:
    """A single-phase transformer. Pairs are HV, LV."""

    element: Element
    ends: tuple[Ends, Ends]
    kv: tuple[float, float]  # line to line
    taps: tuple[float, float]
    kva: float
    z_percent: complex
    special: tuple[str, str] = ("", "")  # a connection that the ends do not show


def grouped(circuit: Circuit) -> dict[tuple[str, str], list[Unit]]:
    """By HV and LV bus."""
    groups: dict[tuple[str, str], list[Unit]] = defaultdict(list)
    uses = Counter(bus for element in circuit.elements for bus in set(element.buses))
    floating = _floating_stars(circuit)
    for element in circuit.of(*WOUND):
        first, *others = element.buses
        if element.phases == 1 and len(others) == 2 and others[0] == others[1]:
            groups[first, others[0]].append(_centre_tapped(circuit, element))
            continue
        if len(others) > 1:
            what = "three windings are taken as separate pairs from the first, if they are in use"
            circuit.out.note(what, element.name)
        for winding, bus in enumerate(others, 1):
            if winding == 1 or uses[bus] > 1:
                up = circuit.kv[first] < circuit.kv[bus] or (bus, first) in groups
                pair = (winding, 0) if up else (0, winding)
                units = _units(circuit, element, pair, floating)
                groups[(bus, first) if up else (first, bus)] += units
            else:
                circuit.kv.pop(bus, None)
    return groups


def _floating_stars(circuit: Circuit) -> set[tuple[str, int]]:
    """The nodes at which three windings meet, and nothing else."""
    windings: Counter[tuple[str, int]] = Counter()
    wired = set()
    for element in circuit.elements:
        for n, bus in enumerate(element.buses if element.nodes else ()):
            if element.kind in WOUND and not element.has_earthing(n):
                windings[bus, element.terminal(n)[-1]] += element.phases
            else:
                wired |= {(bus, node) for node in element.terminal(n)}
    return {star for star, count in windings.items() if star[1] > 3 and count >= 3} - wired


def _units(
    circuit: Circuit, element: Element, pair: tuple[int, int], floating: set[tuple[str, int]]
) -> Iterator[Unit]:
    values, count, (hv, lv) = element.values, element.phases, pair
    delta = [count > 1 and values["Conns"][winding] == "delta" for winding in pair]
    # Where one side is a delta, its direction makes the LV side lag by 30 degrees, or lead.
    lags = values["LeadLag"].lower() in ("lag", "ansi")
    turn = -1 if delta[0] != delta[1] and delta[0] == lags else 1
    sides, special = [], []
    for winding, is_delta in zip(pair, delta, strict=True):
        letters, star = circuit.letters(element, winding), element.terminal(winding)[count]
        other = np.roll(letters[:3], -turn).tolist() if is_delta else [letters[count]] * count
        sides.append(list(zip(letters[:count], other, strict=False)))
        special.append("unearthed" * (not is_delta and (element.buses[winding], star) in floating))
        if star > 3 and not (is_delta or special[-1]):
            circuit.out.note("these neutrals are taken as solidly earthed", element.name)
    for ends in zip(*sides, strict=True):
        yield Unit(
            element,
            ends,
            (element.line_kv(hv), element.line_kv(lv)),
            (values["Taps"][hv], values["Taps"][lv]),
            values["kVAs"][0] / count,
            complex(values["pctRs"][hv] + values["pctRs"][lv], values["XSCArray"][max(pair) - 1]),
            (special[0], special[1]),
        )


def _centre_tapped(circuit: Circuit, element: Element) -> Unit:
    values, (x12, x13, x23) = element.values, element.values["XSCArray"]
    (hv_a, hv_b), *legs = (circuit.letters(element, winding) for winding in range(3))
    r, opposed = values["pctRs"], legs[0].count(EARTH) == 1 and bool(legs[0][0]) != bool(legs[1][0])
    return Unit(
        element,
        ((hv_a, hv_b), ("".join(legs[0]), "".join(legs[1]))),
        (element.line_kv(0), element.line_kv(1)),
        (values["Taps"][0], values["Taps"][1]),
        values["kVAs"][0],
        complex(r[0] + (r[1] + r[2]) / 4, (x12 + x13) / 2 - x23 / 4),  # with both legs in series
        ("", "centre_tap" if opposed and all(map(any, legs)) else "unknown"),
    )


def bank_of(circuit: Circuit, units: list[Unit]) -> Row | None:
    """The cells of its row, or None if the tables cannot hold such a bank."""
    units = _without_parallels(units)
    wiring = next(_wirings(units), None) if len(units) <= 3 else None
    if wiring is None:
        return None
    units, (hv, phases), (lv, lv_phases) = wiring
    first, elements = units[0], list(dict.fromkeys(unit.element for unit in units))
    if any(abs(u.z_percent * first.kva / u.kva / first.z_percent - 1) > 0.01 for u in units):
        circuit.out.note("the unequal units of these banks are averaged", first.element.name)
    kva = sum(unit.kva for unit in units)
    z = sum(unit.z_percent * unit.kva for unit in units) / kva
    ratio = first.kv[1] / first.kv[0] / first.taps[0]
    taps = [100 * (u.kv[1] * u.taps[1] / u.kv[0] / u.taps[0] / ratio - 1) for u in units]
    iron, values = first.element.values["pctNoLoadLoss"], first.element.values
    faults = sum(element.given.get("FaultRate", nan) for element in elements)
    hv_phasor, lv_phasor = (_PHASOR[p] - _PHASOR[q] for p, q in first.ends)
    return {
        "sn_kva": float(f"{kva:.12g}"),
        "vk_percent": abs(z),
        "vkr_percent": z.real,
        "vn_hv_kv": first.kv[0],
        "vn_lv_kv": first.kv[1],
        "tap_percent": round(100 * (first.taps[0] - 1), 9),
        "lv_taps_percent": " ".join(f"{round(t, 9) + 0:.10g}" for t in taps)
        * any(np.round(taps, 9)),
        "pfe_kw": iron / 100 * kva,
        "i0_percent": hypot(iron, values["pctIMag"]),
        "hv_connection": hv,
        "lv_connection": lv,
        "phases": phases,
        "lv_phases": lv_phases * (lv_phases != phases),
        "shift_degree": round(degrees(phase(lv_phasor / hv_phasor))) if len(units) == 3 else nan,
        **failures(faults, first.element.given.get("pctPerm", 100), first.element.given),
    }


def _without_parallels(units: list[Unit]) -> list[Unit]:
    merged: dict[object, Unit] = {}
    for unit in units:
        if earlier := merged.get(key := (unit.ends, unit.kv, unit.taps, unit.special)):
            kva = earlier.kva + unit.kva
            z = kva / (earlier.kva / earlier.z_percent + unit.kva / unit.z_percent)
            unit = replace(earlier, kva=kva, z_percent=z)
        merged[key] = unit
    return list(merged.values())


def _wirings(units: list[Unit]) -> Iterator[tuple[list[Unit], Ends, Ends]]:
    """Each order of the units in which both sides are a known connection, with its phases."""
    if len({unit.special for unit in units}) > 1 or "unknown" in units[0].special:
        return
    for order in permutations(sorted(units, key=lambda unit: "".join(unit.ends[0]))):
        for hv, hv_signs in _connections([unit.ends[0] for unit in order], units[0].special[0]):
            for lv, lv_signs in _connections([unit.ends[1] for unit in order], units[0].special[1]):
                if len({a == b for a, b in zip(hv_signs, lv_signs, strict=True)}) == 1:
                    yield list(order), hv, lv


def _connections(ends: list[Ends], special: str) -> Iterator[tuple[Ends, list[bool]]]:
    """The connections that have these windings in this order, and which of them they reverse."""
    if special == "centre_tap":
        if len(ends) == 1 and len(set(ends[0])) == 2:
            yield (special, "".join(ends[0])), [False]
        return
    count, options = len(ends), []
    for letters in permutations("abc", count):
        options.append((special or "wye", letters, [(p, EARTH) for p in letters]))
    for letters in permutations("abc", min(count + 1, 3)):
        across = list(zip(letters, (*letters[1:], letters[0]), strict=True))[:count]
        options.append(("open_delta" if count == 2 else "delta", letters, across))
    for connection, letters, windings in options:
        if all(set(a) == set(b) for a, b in zip(ends, windings, strict=True)):
            yield (
                (connection, "".join(letters)),
                [a != b for a, b in zip(ends, windings, strict=True)],
            )
