"""Estimates the lengths that a network leaves out, from its coordinates or its impedances."""

from math import cos, log, radians
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridheal.simulator.compiled import Array
from gridheal.simulator.network.model import Network
from gridheal.simulator.network.normal import LOW_VOLTAGE_KV

SECTION_KM = 0.5
"""The length of a line in a network like the papers', where each is a switched section."""

# Reactance hardly depends on the size of the conductor, so it tells the length.
_OVERHEAD_OHM_PER_KM = 0.4
_ONE_PHASE_OHM_PER_KM = 0.7  # with the return through the earth
_CABLE_OHM_PER_KM = 0.12
_RESISTANCE_OHM_PER_KM = 0.5  # for a line that has no reactance
_MOST_CABLE_OHM_PER_KM = 0.25
_LEAST_CABLE_US_PER_OHM = 50.0  # its charging over its reactance

KM_PER_DEGREE = 111.2
KM_PER_UNIT = {"metres": 0.001, "feet": 0.0003048, "kilometres": 1.0}
_AMERICAN_KV = (2.4, 4.16, 4.8, 7.2, 12, 12.47, 13.2, 13.8, 14.4, 22.86, 24.9, 24.94, 34.5)
_LONGEST_USUAL_DEGREES = 0.05  # of the median line; with more, the coordinates are no degrees
_LEAST_PROJECTED = 1e4  # coordinates beyond this are from a map, and not from a drawing
_MOST_SCATTER = log(1.5)  # of distance over impedance, in coordinates that are to scale
_MOST_DISAGREEMENT = log(10)  # between the totals from coordinates and from impedance


class Lengths(NamedTuple):
    """By line: its length, and where that comes from."""

    km: "pd.Series[float]"
    origin: "pd.Series[str]"  # "given", "coordinates", "impedance" or "section"
    unit: str = ""  # that of the coordinates, if they were used


def lengths_of(network: Network) -> Lengths:
    """The length of each line: as given, or else estimated.

    A line without impedance stands for a switch, and has no length.
    """
    lines = network.lines
    solid = (lines["r_ohm"] == 0) & (lines["x_ohm"] == 0)
    km = lines["length_km"].mask(lines["length_km"].isna() & solid, 0.0)
    origin = pd.Series("given", lines.index)
    if km.notna().all():
        return Lengths(km, origin)

    by_impedance = _from_impedance(network, km)
    by_coordinates, unit = _from_coordinates(network, km.fillna(by_impedance))
    origin[km.isna()] = "coordinates"
    km = km.fillna(by_coordinates)
    switches = network.switches
    switched = switches["branch"][~switches["assumed"]]
    every_line_is_switched = lines["id"][~solid].isin(switched).all()
    if every_line_is_switched:
        origin[km.isna()] = "section"
        return Lengths(km.fillna(SECTION_KM), origin, unit)
    origin[km.isna()] = "impedance"
    return Lengths(km.fillna(by_impedance), origin, unit)


def rough_km(network: Network) -> "pd.Series[float]":
    """The length of each line without a look at the coordinates: as given, or by its impedance."""
    given_km = network.lines["length_km"]
    return given_km.fillna(_from_impedance(network, given_km))


def likely_units(network: Network, is_on_the_globe: bool) -> list[str]:
    """The units that a network's coordinates may have."""
    units = ["degrees"] if is_on_the_globe else []
    units += ["metres", "kilometres"]
    if _has_american_voltage(network):
        units.append("feet")
    return units


def are_cables(network: Network) -> "pd.Series[bool]":
    """By line: whether its reactance for each km, or else its charging, is that of a cable."""
    lines = network.lines
    x_ohm = lines["x_ohm"].abs()
    by_reactance = x_ohm < _MOST_CABLE_OHM_PER_KM * lines["length_km"]
    by_charging = lines["b_us"] > _LEAST_CABLE_US_PER_OHM * x_ohm
    return by_reactance.where(lines["length_km"] > 0, by_charging)


def line_kv(network: Network) -> "pd.Series[float]":
    """The nominal voltage of each line."""
    bus_kv = network.buses.set_index("id")["vn_kv"]
    return network.lines["from_bus"].map(bus_kv).astype(float)


def _from_impedance(network: Network, known_km: "pd.Series[float]") -> "pd.Series[float]":
    """The length of each line from its reactance, or if it has none from its resistance."""
    lines = network.lines
    x_ohm = lines["x_ohm"].abs()
    is_single_phase = lines["phases"].str.len() == 1
    is_cable = are_cables(network) | (line_kv(network) <= LOW_VOLTAGE_KV)
    usual_ohm_per_km = pd.Series(_OVERHEAD_OHM_PER_KM, lines.index)
    usual_ohm_per_km[is_single_phase] = _ONE_PHASE_OHM_PER_KM
    usual_ohm_per_km[is_cable] = _CABLE_OHM_PER_KM

    # Where most lines of a construction have lengths, their own reactance for each km is used.
    is_known = (known_km > 0) & (x_ohm > 0)
    known_ohm_per_km = (x_ohm / known_km).where(is_known)
    ohm_per_km = usual_ohm_per_km.copy()
    for _, alike in known_ohm_per_km.groupby(usual_ohm_per_km):
        if alike.notna().mean() >= 0.5:
            ohm_per_km[alike.index] = alike.median()

    by_reactance = x_ohm / ohm_per_km
    by_resistance = lines["r_ohm"] / _RESISTANCE_OHM_PER_KM
    return by_reactance.where(x_ohm > 0, by_resistance)


def _from_coordinates(
    network: Network, roughly_km: "pd.Series[float]"
) -> tuple["pd.Series[float]", str]:
    """The straight length of each line, and the unit of the coordinates.

    The unit is that which agrees best with the rough lengths. A length is missing where the
    coordinates are missing, or are not to scale.
    """
    places = network.buses.set_index("id")[["x", "y"]]
    lines = network.lines
    starts = places.loc[lines["from_bus"]].to_numpy()
    spans = places.loc[lines["to_bus"]].to_numpy() - starts
    usable = (np.hypot(*spans.T) > 0) & (roughly_km > 0).to_numpy()
    km = pd.Series(np.nan, lines.index)
    if not usable.any():
        return km, ""
    rough = roughly_km.to_numpy()[usable]
    readings = _readings(starts[usable], spans[usable], rough)
    # A cable in metres has the reactance of an overhead line in feet, so the voltage decides.
    if not _has_american_voltage(network):
        readings.pop("feet", None)
    disagreement = {}
    for unit, distances_km in readings.items():
        usual_ratio = np.median(distances_km / rough)
        disagreement[unit] = abs(log(usual_ratio))
    unit = min(disagreement, key=disagreement.__getitem__, default="")
    if not unit or disagreement[unit] > _MOST_DISAGREEMENT:
        return km, ""
    km[usable] = readings[unit]
    return km, unit


def _has_american_voltage(network: Network) -> bool:
    kv = line_kv(network).to_numpy()
    matches = np.isclose(kv[:, None], _AMERICAN_KV, rtol=0.01)
    return bool(matches.any())


def _readings(starts: Array, spans: Array, roughly_km: Array) -> dict[str, Array]:
    """The distances in km, by each unit that the coordinates could have."""
    distances = np.hypot(*spans.T)
    on_the_globe = (abs(starts) <= (180, 90)).all()
    if on_the_globe and np.median(distances) < _LONGEST_USUAL_DEGREES:
        latitude = starts[:, 1].mean()
        east = spans[:, 0] * cos(radians(latitude))  # meridians come closer towards the poles
        north = spans[:, 1]
        return {"degrees": np.hypot(east, north) * KM_PER_DEGREE}
    if abs(starts).max() > _LEAST_PROJECTED or _are_to_scale(distances, roughly_km):
        return {unit: distances * km for unit, km in KM_PER_UNIT.items()}
    return {}


def _are_to_scale(distances: Array, roughly_km: Array) -> bool:
    """Whether the distances are nearly in proportion to the rough lengths."""
    # Impedances that are all alike are placeholders, and say nothing against the coordinates.
    if np.ptp(roughly_km) == 0:
        return True
    ratios = np.log(distances / roughly_km)
    scatter = np.median(abs(ratios - np.median(ratios)))
    return bool(np.ptp(distances) > 0 and scatter < _MOST_SCATTER)
