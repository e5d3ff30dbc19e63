"""Lines, and reactors and capacitors in series. Those side by side become one line."""

from collections import defaultdict
from math import nan
from typing import Any

import numpy as np

from gridheal.scenarios.formats.opendss.circuit import Circuit, Element
from gridheal.simulator.compiled import Array

Row = dict[str, Any]

_KM = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 3.048e-4}
_KM |= {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
_DEFAULT_AMPS = 400.0
_ABSURD_PER_KM = 10.0


def add_wires(circuit: Circuit, wires: list[Element]) -> dict[Element, Row]:
    """Returns the row that stands for each."""
    codes = {code["Name"].lower(): code for code in circuit.solved["linecode"]}
    taken = {wire.name for wire in wires if wire.kind == "line"}
    groups: dict[tuple[frozenset[str], bool], list[Element]] = defaultdict(list)
    for wire in wires:
        if _conductors(circuit, wire):
            groups[frozenset(wire.buses), wire.conducts].append(wire)
    rows: dict[Element, Row] = {}
    for first, *others in groups.values():
        group = [first, *others]
        each = [
            _record(circuit, w, codes.get(str(w.given.get("LineCode")).lower(), {})) for w in group
        ]
        row = circuit.out.add(
            "lines",
            id=first.name if first.kind == "line" or first.name not in taken else str(first),
            from_bus=first.buses[0],
            to_bus=first.buses[1],
            **_matrices(circuit, group),
            **each[0],
        )
        if others:
            row |= {name: sum(r[name] for r in each) for name in each[0] if "per_year" in name}
            sharing = sum(len(_conductors(circuit, wire)) for wire in group) // len(row["phases"])
            row["max_i_a"] = sharing * float(np.min([r["max_i_a"] for r in each]))
            names = " + ".join(wire.name for wire in group)
            circuit.out.note("lines between the same buses are merged into the first", names)
        rows |= dict.fromkeys(group, row)
    return rows


def _conductors(circuit: Circuit, wire: Element) -> dict[str, int]:
    """The conductor of each phase that it carries."""
    found: dict[str, int] = {}
    ends = zip(circuit.letters(wire, 0), circuit.letters(wire, 1), strict=True)
    for number, (near, far) in enumerate(ends):
        if not (near and far):
            continue
        if wire.conducts and (wire.open[0][number] or wire.open[1][number]):
            what = "a conductor that is open by itself is left out"
        elif near != far and not wire.conducts:
            what = "a tie between different phases is left out"
        elif near != far or near in found:
            raise circuit.error(wire, "it joins two phases, or has one phase twice")
        else:
            found[near] = number
            continue
        circuit.out.note(what, str(wire))
    return found


def _matrices(circuit: Circuit, group: list[Element]) -> Row:
    """Leaving a neutral out of the admittance earths it at both ends: Kron's reduction. Where it
    carries the whole return current, the currents are first made to sum to zero."""
    series, shunt = np.zeros((2, 3, 3), complex)
    for wire in group:
        y, conductors = wire.admittance(), _conductors(circuit, wire)
        size, own = len(y) // 2, np.ix_(*[list(conductors.values())] * 2)
        through, ends = -y[:size, size:], wire.terminal(0)
        if circuit.returns.get(wire.buses[0]) in ends:
            spread, shared = through.sum(axis=1), through.sum()
            through = through - np.outer(spread, spread) / shared
        elif not all(circuit.letters(wire)):
            circuit.out.note("neutral conductors are taken as earthed at both ends", str(wire))
        places = np.ix_(*[["abc".index(phase) for phase in conductors]] * 2)
        series[places] += through[own]
        shunt[places] += 2e6 * (y[:size, :size] + y[:size, size:])[own]
    present = np.flatnonzero(series.diagonal())
    try:
        z = np.linalg.inv(series[np.ix_(present, present)])
    except np.linalg.LinAlgError:
        raise circuit.error(group[0], "its matrix of impedance is singular") from None
    b = shunt.imag[np.ix_(present, present)].round(6)
    return {
        "phases": "".join("abc"[phase] for phase in present),
        "r_matrix_ohm": _triangle(z.real, abs(z).max(initial=0)),
        "x_matrix_ohm": _triangle(z.imag, abs(z).max(initial=0)),
        "b_matrix_us": _triangle(b, 1.0) if b.trace() > 1e-4 else "",
    }


def _triangle(matrix: Array, scale: float) -> str:
    """Without the noise of the inversion."""
    values = matrix[np.tril_indices(len(matrix))]
    return " ".join(f"{value:.10g}" for value in np.where(abs(values) < 1e-10 * scale, 0, values))


def _record(circuit: Circuit, wire: Element, code: dict[str, Any]) -> Row:
    """Its length, rating and failures. What the script leaves to OpenDSS's defaults stays empty."""
    values, note = wire.values, circuit.out.note
    amperes = wire.given.get("NormAmps", nan)
    if amperes == _DEFAULT_AMPS and code and "NormAmps" not in code:
        amperes = nan
    row = {"max_i_a": amperes if amperes > 0 else nan, "length_km": 0.0, "repair_h": nan}
    row |= {"failures_per_year": 0.0, "temporary_faults_per_year": 0.0}
    if wire.kind != "line" or (values["Switch"] and "FaultRate" not in wire.given):
        return row
    km_in_code = _KM.get(code.get("Units", ""), nan)
    written = _KM.get(circuit.solved["units"].get(wire.name), km_in_code)
    row["length_km"] = km = values["Length"] * _KM.get(values["Units"], written)
    if np.isnan(km):
        note("these lines have no units, so their length is unknown", wire.name)
    stated = code | wire.given
    faults = stated.get("FaultRate", nan) * values["Length"]
    if "FaultRate" not in wire.given and km_in_code > 0:
        faults = stated.get("FaultRate", nan) * km / km_in_code
    if faults > _ABSURD_PER_KM * km and not values["Switch"]:
        note(f"FaultRate is per unit of length, and exceeds {_ABSURD_PER_KM:g} a km", wire.name)
    permanent = wire.given.get("pctPerm", code.get("PctPerm", values["pctPerm"]))
    return row | failures(faults, permanent, stated)


def failures(faults: float, percent_permanent: float, given: dict[str, Any]) -> Row:
    return {
        "failures_per_year": faults * percent_permanent / 100,
        "temporary_faults_per_year": faults * (1 - percent_permanent / 100),
        "repair_h": given.get("Repair", nan),
    }
