"""The lengths, ratings and failures of branches. What the script does not state stays empty."""

from math import isclose, isnan, nan
from typing import Any

from gridheal.scenarios.networks.opendss.circuit import Circuit, Element

Row = dict[str, Any]

RATES = ("failures_per_year", "temporary_faults_per_year")
NO_FAILURES = dict.fromkeys(RATES, 0.0) | {"repair_h": nan}

_KM = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
_ABSURD_PER_KM = 10.0
_ROUNDING = 0.02  # as of 37.5 kVA to 38
_HIGHEST_PERCENT = 1000.0
# A jumper has less impedance than a few metres of line, above 1 kV and up to it.
_JUMPER_OHM = 2e-3
_LOW_VOLTAGE_JUMPER_OHM = 2e-4


def wire_data(circuit: Circuit, wire: Element) -> Row:
    """The length, ratings and failures of a line, or of a reactor or capacitor in series."""
    ratings = _wire_ratings(circuit, wire)
    has_own_rate = "faultrate" in wire.own
    if (wire.kind != "line" or wire.is_switch) and not has_own_rate:
        return ratings | NO_FAILURES | {"length_km": 0.0}
    faults = wire.stated.get("faultrate", nan)
    if wire.kind != "line":
        return ratings | failures(circuit, wire, faults) | {"length_km": 0.0}

    length = wire.values["Length"]
    # The unit is the engine's, or else the one that the script wrote, or else that of the code.
    code_unit = circuit.code_units.get(wire.code_name, "")
    written_unit = circuit.solved["units"].get(wire.name)
    code_unit_km = _KM.get(code_unit, nan)
    written_unit_km = _KM.get(written_unit, code_unit_km)
    km = length * _KM.get(wire.values["Units"], written_unit_km)
    if not has_own_rate and code_unit_km > 0:  # a code's rate is for the code's unit
        length = km / code_unit_km
    faults *= length
    km = _known_length(circuit, wire, km)
    if faults > _ABSURD_PER_KM * km > 0:
        what = f"FaultRate is per unit of length, and exceeds {_ABSURD_PER_KM:g} a km"
        circuit.out.note(what, wire.name)
    return ratings | failures(circuit, wire, faults) | {"length_km": km}


def _known_length(circuit: Circuit, line: Element, km: float) -> float:
    """The length as far as the script states it. A switch or a jumper has none."""
    is_stated = "length" in line.own
    if line.is_switch:
        return 0.0
    if is_stated and not isnan(km):
        return km
    if _is_jumper(circuit, line):
        return 0.0
    if is_stated:
        circuit.out.note("these lines have no units, so their length is unknown", line.name)
    else:
        what = "these lines have no Length; their impedance and FaultRate count for one unit of it"
        circuit.out.note(what, line.name)
    return nan


def _is_jumper(circuit: Circuit, line: Element) -> bool:
    y = line.admittance()
    siemens = abs(y.diagonal(len(y) // 2)).min()
    limit_ohm = _JUMPER_OHM if circuit.kv[line.buses[0]] > 1 else _LOW_VOLTAGE_JUMPER_OHM
    return bool(siemens * limit_ohm > 1)


def _wire_ratings(circuit: Circuit, wire: Element) -> Row:
    normal = wire.stated.get("normamps", 0)
    emergency = wire.stated.get("emergamps", 0)
    if normal <= 0 < emergency:
        circuit.out.note("these have no NormAmps, so EmergAmps is their rating", str(wire))
        normal = emergency
    if normal <= 0:
        return {"max_i_a": nan, "emergency_percent": nan}
    if 0 < emergency < normal:
        circuit.out.note("an EmergAmps below NormAmps is left out", str(wire))
        emergency = 0
    return {"max_i_a": normal, "emergency_percent": _percent(emergency, normal)}


def emergency_percent(circuit: Circuit, transformer: Element) -> float:
    """A transformer's emergency rating, as a percentage of its first winding's kVA."""
    kva = transformer.values["kVAs"][0]
    if not isclose(transformer.stated.get("normhkva", kva), kva, rel_tol=_ROUNDING):
        circuit.note_once("the rating of these is their kVA, and not NormHkVA", transformer)
    return _percent(transformer.stated.get("emerghkva", 0), kva)


def _percent(emergency: float, rating: float) -> float:
    if emergency <= 0:
        return nan
    return min(round(100 * emergency / rating, 9), _HIGHEST_PERCENT)


def failures(circuit: Circuit, element: Element, faults: float) -> Row:
    """The cells for this many faults a year. Without pctPerm they are all permanent."""
    permanent = faults
    temporary = nan
    if "pctperm" in element.stated:
        if isnan(faults):
            circuit.note_once("pctPerm is left out where there is no FaultRate", element)
        percent = element.stated["pctperm"]
        permanent = faults * percent / 100
        temporary = faults * (1 - percent / 100)
    return {
        "failures_per_year": permanent,
        "temporary_faults_per_year": temporary,
        "repair_h": element.stated.get("repair", nan),
    }


def fail_alike(first: Row, second: Row) -> bool:
    """Whether one row can hold the failures of both: the same are known, with one repair time."""
    same_known = all(isnan(first[name]) == isnan(second[name]) for name in RATES)
    return same_known and same_number(first["repair_h"], second["repair_h"])


def same_number(first: float, second: float) -> bool:
    """Whether two cells are equal, or both empty."""
    return isclose(first, second, rel_tol=1e-6) or (isnan(first) and isnan(second))


def joint_failures(rows: list[Row]) -> Row:
    """The failures of elements that share a row: the sum of the rates, and the longest repair."""
    joint: Row = {"circuits": len(rows)}
    for rate in RATES:
        joint[rate] = sum(_known(rows, rate))
    joint["repair_h"] = max(_known(rows, "repair_h"))
    return joint


def _known(rows: list[Row], column: str) -> list[float]:
    """The values in a column that are not empty, or else one NaN."""
    known = [row[column] for row in rows if not isnan(row[column])]
    return known or [nan]
