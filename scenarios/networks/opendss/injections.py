"""Sources, loads, generators and shunts."""

from itertools import product
from math import nan, sqrt

import numpy as np

from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import EARTH, Circuit, Element
from gridheal.scenarios.networks.opendss.injection_defaults import note_defaults
from gridheal.scenarios.networks.opendss.power import generated_power, load_power, shape_of
from gridheal.scenarios.networks.opendss.profile_rows import Part
from gridheal.simulator.flow.windings import POSITIVE

Shares = tuple[float, float, float]  # of constant impedance, current and power

# The exponents of the voltage in P and in Q, for each of OpenDSS's load models.
_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
_ZIP = 8
_STEEPEST_RX = 1e6


def add_source(circuit: Circuit, source: Element) -> None:
    """Add a Vsource, as a voltage behind its impedance."""
    bus, behind = source.buses
    stands_on_earth = behind == bus or not any(source.terminal(1))
    if source.phases != 3 or not stands_on_earth:
        raise circuit.error(source, "a source must have three phases, and stand on earth")
    kv = circuit.kv[bus]
    z1 = complex(*source.values["Z1"])
    z0 = complex(*source.values["Z0"])
    note_defaults(circuit, source)
    circuit.out.add(
        "sources",
        id=source.name,
        bus=bus,
        vm_pu=_source_kv(circuit, source) / kv,
        sk_mva=kv**2 / abs(z1),
        rx_ratio=_rx_ratio(z1),
        z0_z1_ratio=abs(z0 / z1),
        r0x0_ratio=_rx_ratio(z0),
        behind_impedance=True,
    )


def _rx_ratio(z: complex) -> float:
    least_x = z.real / _STEEPEST_RX
    return z.real / max(z.imag, least_x)


def _source_kv(circuit: Circuit, source: Element) -> float:
    """Its voltage from line to line, at the solved hour."""
    kv = float(source.values["pu"] * source.values["BasekV"])
    shape = shape_of(circuit, source)
    if not shape:
        return kv
    circuit.out.note("these sources keep the voltage at which OpenDSS solved them", source.name)
    if "solved" not in shape:
        return kv
    value = shape["solved"]["p"]
    if shape["actual"]:  # it holds kV from phase to neutral
        return float(value * sqrt(3))
    return float(value * kv)


def connections(circuit: Circuit, element: Element) -> list[Row]:
    """The rows among which an element's power is shared: one, unless its legs differ in kind."""
    bus = element.buses[0]
    legs = _legs(circuit, element)
    if not all(legs):
        raise circuit.error(element, "it is connected between neutral and earth")
    phases = "".join(sorted(set("".join(legs))))
    if all(len(leg) == 1 for leg in legs) and not _is_delta(element):
        return [{"bus": bus, "phases": phases, "connection": "wye"}]
    if sorted(legs) == ["ab", "ac", "bc"]:
        legs = [phases]
    rows = []
    for leg in legs:
        # Across both legs of a centre-tapped secondary, it loads each of them alike.
        is_delta = len(leg) > 1 and bus not in circuit.split
        rows.append({"bus": bus, "phases": leg, "connection": "delta" if is_delta else "wye"})
    return rows


def _legs(circuit: Circuit, element: Element) -> list[str]:
    """The phases at the ends of each leg: `ab` between two phases, or `a` from one to earth."""
    letters = circuit.letters(element)
    legs = []
    for number, start in enumerate(letters[: element.phases]):
        if _is_delta(element):
            end = letters[(number + 1) % len(letters)]
        else:
            end = [*letters, EARTH][element.phases]  # the star point
        legs.append("".join(sorted({start, end})))
    return legs


def _is_delta(element: Element) -> bool:
    return element.phases > 1 and element.given.get("Conn") == "delta"


def add_load(circuit: Circuit, load: Element) -> None:
    """Add a load, at the power that it has when the script solves it."""
    note_defaults(circuit, load)
    low = load.values["VMinpu"]
    high = load.values["VMaxpu"]
    places = connections(circuit, load)
    parts = circuit.profiles.parts(load.name, *load_power(circuit, load))
    for number, (part, place) in enumerate(product(parts, places)):
        # The bus's nominal voltage, in the load's own pu.
        level = circuit.kv[place["bus"]] / _rated_line_kv(load, place)
        if abs(level - 1) > 0.2:
            circuit.out.note("the kV of these loads is far from that of their bus", load.name)
        shares_of_p, shares_of_q = _shares(circuit, load)
        p_factor, z_share, i_share = _rebased(shares_of_p, level)
        q_factor, z_share_q, i_share_q = _rebased(shares_of_q, level)
        if (z_share, i_share) == (z_share_q, i_share_q):
            z_share_q = i_share_q = nan
        circuit.out.add(
            "loads",
            id=_row_id(load.name, part, place, places),
            profile=part.profile,
            customers=0 if number else load.given.get("NumCust"),
            v_low_pu=low / level if low > 0 else nan,
            v_high_pu=high / level,
            **place,
            p_kw=part.kva.real * p_factor / len(places),
            z_share=z_share,
            i_share=i_share,
            q_kvar=part.kva.imag * q_factor / len(places),
            z_share_q=z_share_q,
            i_share_q=i_share_q,
        )


def _rated_line_kv(load: Element, place: Row) -> float:
    """The line-to-line voltage of the level for which a load is rated."""
    kv: float = load.values["kV"]
    kv_is_of_a_leg = load.phases == 1 or _is_delta(load)
    if not kv_is_of_a_leg:
        return kv
    phase_count = len(place["phases"])
    if phase_count == 1:
        return kv * sqrt(3)
    if phase_count == 2 and place["connection"] == "wye":  # across a centre-tapped secondary
        return kv * (sqrt(3) / 2)
    return kv


def _rebased(shares: Shares, level: float) -> tuple[float, float, float]:
    """The factor on a power at `level` times its rated voltage, and its Z and I shares there."""
    impedance = shares[0] * level**2
    current = shares[1] * level
    total = impedance + current + shares[2]
    return total, impedance / total, current / total


def _row_id(name: str, part: Part, place: Row, places: list[Row]) -> str:
    """An element's first row has its name, and the others say what they add."""
    leg = "" if place is places[0] else f".{place['phases']}"
    return name + leg + part.suffix


def _shares(circuit: Circuit, load: Element) -> list[Shares]:
    """The ZIP shares of P and of Q. A model that has none is matched in its slope at 1 pu."""
    if circuit.solved["as_admittances"]:
        return [(1, 0, 0)] * 2
    values = load.values
    model = values["Model"]
    exponents = _EXPONENTS.get(model, (values["CVRWatts"], values["CVRVars"]))
    if model == _ZIP:
        z_p, i_p, p_p, z_q, i_q, p_q = values["ZIPV"][:6]
        given = [(z_p, i_p, p_p), (z_q, i_q, p_q)]
        if all(min(shares) >= 0 and sum(shares) > 0 for shares in given):
            return given
        exponents = (2 * z_p + i_p, 2 * z_q + i_q)
    if model == _ZIP or not set(exponents) <= {0, 1, 2}:
        circuit.out.note("the voltage dependence of these loads is approximated", load.name)
    return [_shares_with_slope(exponent) for exponent in exponents]


def _shares_with_slope(exponent: float) -> Shares:
    slope = min(max(exponent, 0), 2)
    impedance = max(slope - 1, 0)
    current = 1 - abs(slope - 1)
    power = max(1 - slope, 0)
    return impedance, current, power


def add_as_solved(circuit: Circuit, element: Element) -> None:
    """Add anything else that gives or takes power, at the rate at which OpenDSS solved it."""
    note_defaults(circuit, element)
    power = generated_power(circuit, element)
    if power.hourly is None:
        circuit.out.note("these keep the power at which OpenDSS solved them", str(element))
    places = connections(circuit, element)
    parts = circuit.profiles.parts(str(element), *power)
    for part, place in product(parts, places):
        given = part.kva / len(places)
        id_ = _row_id(str(element), part, place, places)
        row = {"id": id_, "profile": part.profile, **place}
        # The sums with 0 keep -0 out of the tables.
        if given.real < 0:
            circuit.out.add("loads", p_kw=-given.real, q_kvar=0 - given.imag, customers=0, **row)
        else:
            circuit.out.add("generators", p_kw=given.real + 0, q_kvar=given.imag + 0, **row)


def add_shunt(circuit: Circuit, element: Element, switching: Row | None = None) -> None:
    """Add a capacitor or reactor, by what it draws at nominal voltage.

    `switching` has the cells of its control. Without one, a bank that is off is left out.
    """
    letters = _all_letters(circuit, element)
    if not any(letters):
        circuit.out.note("these neutrals are taken as solidly earthed", str(element))
        return
    kva = _drawn_kva(circuit, element, letters)
    closed = element.conducts and element.steps != [0]
    if abs(kva) < 1e-3 or not (closed or switching):
        circuit.out.note("these are switched off, and left out", str(element))
        return
    place = shunt_place(circuit, element)
    id_ = element.name if element.kind == "capacitor" else str(element)
    row = circuit.out.add("capacitors", id=id_, q_kvar=round(-kva.imag, 6), closed=closed, **place)
    row |= switching or {}
    has_losses = kva.real > 1e-4 * abs(kva)
    if has_losses and switching:
        circuit.out.note("the losses of these stay as solved when they switch", str(element))
    if has_losses and closed:
        circuit.out.add("loads", id=str(element), p_kw=kva.real, z_share=1, customers=0, **place)


def shunt_place(circuit: Circuit, shunt: Element) -> Row:
    """The bus, phases and connection of a capacitor or reactor."""
    bus = shunt.buses[0]
    phases = "".join(sorted(set("".join(_all_letters(circuit, shunt)))))
    # A star point that floats draws as a delta does.
    is_delta = len(phases) > 1 and bus not in circuit.split and all(shunt.nodes)
    return {"bus": bus, "phases": phases, "connection": "delta" if is_delta else "wye"}


def _all_letters(circuit: Circuit, shunt: Element) -> list[str]:
    letters = []
    for terminal in range(len(shunt.buses)):
        letters += circuit.letters(shunt, terminal)
    return letters


def _drawn_kva(circuit: Circuit, shunt: Element, letters: list[str]) -> complex:
    """What a shunt draws at nominal voltage. `letters` are the phases of its conductors."""
    bus = shunt.buses[0]
    unit_phasors = (1, -1, 0) if bus in circuit.split else POSITIVE
    phasor_of = dict(zip("abc", unit_phasors, strict=True))
    pu = np.array([phasor_of.get(letter, 0) for letter in letters])
    kv = pu * circuit.kv[bus] / sqrt(3)
    ka = shunt.admittance() @ kv
    kva: complex = 1000 * kv @ ka.conj()
    return kva
