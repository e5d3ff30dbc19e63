"""Sources, loads, generators and shunts."""

from itertools import product
from math import nan, sqrt

import numpy as np

from gridheal.scenarios.networks.opendss.circuit import EARTH, Circuit, Element
from gridheal.scenarios.networks.opendss.defaults import note_defaults
from gridheal.scenarios.networks.opendss.power import generated_power, load_power, shape_of
from gridheal.scenarios.networks.opendss.profiles import Part
from gridheal.scenarios.networks.opendss.wires import Row
from gridheal.simulator.flow.windings import POSITIVE

Shares = tuple[float, float, float]  # of constant impedance, current and power

# The exponents of the voltage in P and in Q, for each of OpenDSS's load models.
_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
_ZIP = 8
_STEEPEST_RX = 1e6


def add_source(circuit: Circuit, source: Element) -> None:
    values = source.values
    (bus, behind) = source.buses
    if source.phases != 3 or (behind != bus and any(source.terminal(1))):
        raise circuit.error(source, "a source must have three phases, and stand on earth")
    kv = circuit.kv[bus]
    z1 = complex(*values["Z1"])
    z0 = complex(*values["Z0"])
    rx, r0x0 = (z.real / max(z.imag, z.real / _STEEPEST_RX) for z in (z1, z0))
    note_defaults(circuit, source)
    circuit.out.add(
        "sources",
        id=source.name,
        bus=bus,
        vm_pu=_source_kv(circuit, source) / kv,
        sk_mva=kv**2 / abs(z1),
        rx_ratio=rx,
        z0_z1_ratio=abs(z0 / z1),
        r0x0_ratio=r0x0,
        behind_impedance=True,
    )


def _source_kv(circuit: Circuit, source: Element) -> float:
    """Its voltage from line to line, at the solved hour."""
    kv = float(source.values["pu"] * source.values["BasekV"])
    shape = shape_of(circuit, source)
    if not shape:
        return kv
    circuit.out.note("these sources keep the voltage at which OpenDSS solved them", source.name)
    if "solved" not in shape:
        return kv
    return float(shape["solved"]["p"] * (sqrt(3) if shape["actual"] else kv))


def connections(circuit: Circuit, element: Element) -> list[Row]:
    """The rows among which its power is shared: one, unless its legs differ in kind."""
    letters = circuit.letters(element)
    count = element.phases
    bus = element.buses[0]
    if _is_delta(element):
        legs = [{a, letters[(n + 1) % len(letters)]} for n, a in enumerate(letters[:count])]
    else:
        legs = [{letter, [*letters, EARTH][count]} for letter in letters[:count]]
    pairs = ["".join(sorted(leg)) for leg in legs]
    phases = "".join(sorted(set("".join(pairs))))
    if not all(pairs):
        raise circuit.error(element, "it is connected between neutral and earth")
    # Across both legs of a centre-tapped secondary, it loads each of them alike.
    across = "wye" if bus in circuit.split else "delta"
    if all(len(pair) == 1 for pair in pairs) and not _is_delta(element):
        return [{"bus": bus, "phases": phases, "connection": "wye"}]
    kinds = [phases] if sorted(pairs) == ["ab", "ac", "bc"] else pairs
    return [{"bus": bus, "phases": p, "connection": across if p[1:] else "wye"} for p in kinds]


def _is_delta(element: Element) -> bool:
    return element.phases > 1 and element.given.get("Conn") == "delta"


def add_load(circuit: Circuit, load: Element) -> None:
    """A load, at the power that it has when the script solves it."""
    note_defaults(circuit, load)
    values = load.values
    places = connections(circuit, load)
    parts = circuit.profiles.parts(load.name, *load_power(circuit, load))
    for number, (part, place) in enumerate(product(parts, places)):
        row = dict(place)
        by_leg = load.phases == 1 or _is_delta(load)  # its kV is then that of each leg
        across_legs = by_leg and len(row["phases"]) == 2 and row["connection"] == "wye"
        to_earth = by_leg and len(row["phases"]) == 1
        rated = values["kV"] * (sqrt(3) / 2 if across_legs else sqrt(3) if to_earth else 1)
        level = circuit.kv[row["bus"]] / rated  # the bus's nominal voltage, in the load's pu
        if abs(level - 1) > 0.2:
            circuit.out.note("the kV of these loads is far from that of their bus", load.name)
        for column, power, suffix, shares in zip(
            ("p_kw", "q_kvar"),
            (part.kva.real, part.kva.imag),
            ("", "_q"),
            _shares(circuit, load),
            strict=True,
        ):
            z = shares[0] * level**2
            i = shares[1] * level
            p = shares[2]
            row[column] = power * (z + i + p) / len(places)
            row[f"z_share{suffix}"] = z / (z + i + p)
            row[f"i_share{suffix}"] = i / (z + i + p)
        if (row["z_share"], row["i_share"]) == (row["z_share_q"], row["i_share_q"]):
            row["z_share_q"] = row["i_share_q"] = nan
        low = values["VMinpu"]
        high = values["VMaxpu"]
        circuit.out.add(
            "loads",
            id=_row_id(load.name, part, place, places),
            profile=part.profile,
            customers=0 if number else load.given.get("NumCust"),
            v_low_pu=low / level if low > 0 else nan,
            v_high_pu=high / level,
            **row,
        )


def _row_id(name: str, part: Part, place: Row, places: list[Row]) -> str:
    """An element's first row has its name, and the others say what they add."""
    leg = "" if place is places[0] else f".{place['phases']}"
    return name + leg + part.suffix


def _shares(circuit: Circuit, load: Element) -> list[Shares]:
    """Those of P and of Q. A model that has none is matched in its slope at 1 pu."""
    values = load.values
    if circuit.solved["as_admittances"]:
        return [(1, 0, 0)] * 2
    exponents = _EXPONENTS.get(values["Model"], (values["CVRWatts"], values["CVRVars"]))
    if values["Model"] == _ZIP:
        given = [(z, i, p) for z, i, p in (values["ZIPV"][:3], values["ZIPV"][3:6])]
        if all(min(shares) >= 0 and sum(shares) > 0 for shares in given):
            return given
        exponents = (2 * given[0][0] + given[0][1], 2 * given[1][0] + given[1][1])
    if values["Model"] == _ZIP or not set(exponents) <= {0, 1, 2}:
        circuit.out.note("the voltage dependence of these loads is approximated", load.name)
    slopes = (min(max(exponent, 0), 2) for exponent in exponents)
    return [(max(k - 1, 0), 1 - abs(k - 1), max(1 - k, 0)) for k in slopes]


def add_as_solved(circuit: Circuit, element: Element) -> None:
    """Anything else that gives or takes power, at the rate at which OpenDSS solved it."""
    note_defaults(circuit, element)
    power = generated_power(circuit, element)
    if power.hourly is None:
        circuit.out.note("these keep the power at which OpenDSS solved them", str(element))
    places = connections(circuit, element)
    for part, place in product(circuit.profiles.parts(str(element), *power), places):
        given = part.kva / len(places)
        row = {"id": _row_id(str(element), part, place, places), "profile": part.profile, **place}
        if given.real < 0:
            circuit.out.add("loads", p_kw=-given.real, q_kvar=0 - given.imag, customers=0, **row)
        else:
            circuit.out.add("generators", p_kw=given.real + 0, q_kvar=given.imag + 0, **row)


def add_shunt(circuit: Circuit, element: Element) -> None:
    """A capacitor or reactor, by what it draws at nominal voltage."""
    letters = [letter for n in range(len(element.buses)) for letter in circuit.letters(element, n)]
    if not any(letters):
        circuit.out.note("these neutrals are taken as solidly earthed", str(element))
        return
    bus = element.buses[0]
    phasors = dict(zip("abc", (1, -1, 0) if bus in circuit.split else POSITIVE, strict=True))
    kv = np.array([phasors.get(letter, 0) for letter in letters]) * circuit.kv[bus] / sqrt(3)
    kva = 1000 * kv @ (element.admittance() @ kv).conj()
    if abs(kva) < 1e-3:
        circuit.out.note("these are switched off, and left out", str(element))
        return
    phases = "".join(sorted(set("".join(letters))))
    # A star point that floats draws as a delta does.
    delta = len(phases) > 1 and bus not in circuit.split and all(element.nodes)
    row = {"bus": bus, "phases": phases, "connection": "delta" if delta else "wye"}
    id_ = element.name if element.kind == "capacitor" else str(element)
    circuit.out.add("capacitors", id=id_, q_kvar=round(-kva.imag, 6), **row)
    if kva.real > 1e-4 * abs(kva):
        circuit.out.add("loads", id=str(element), p_kw=kva.real, z_share=1, customers=0, **row)
