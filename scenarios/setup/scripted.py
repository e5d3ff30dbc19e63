"""Turns the faults, planned work and storms that a scenario lists into the simulator's own."""

from dataclasses import replace

import pandas as pd

from gridheal.scenarios.setup.geography import Geography
from gridheal.scenarios.setup.notes import Notes
from gridheal.scenarios.setup.places import Places
from gridheal.scenarios.setup.settings import ScriptedFault, Settings
from gridheal.simulator.conditions.weather import Storm
from gridheal.simulator.state.faults import HOUR_S, Component, Fault


def scripted_faults(settings: Settings, places: Places, notes: Notes) -> list[Fault]:
    """The faults of the scenario's `[[faults]]` tables."""
    without_repair_time = {}
    for kind, table in places.tables.items():
        without_repair_time[kind] = set(table["id"][table["repair_h"].isna()])

    faults = []
    repair_is_assumed = []  # for each permanent fault
    for keys in settings.faults:
        component = places.component_at(keys)
        faults.append(_fault(keys, component))
        if not keys.temporary:
            has_no_time = component.id in without_repair_time[component.kind]
            repair_is_assumed.append(keys.repair_h is None and has_no_time)
    assumed = pd.Series(repair_is_assumed).astype(bool)
    notes.add(assumed, "scripted fault", places.repair_assumption)
    return faults


def _fault(keys: ScriptedFault, component: Component) -> Fault:
    repair_h = keys.repair_h
    if repair_h is None:
        repair_h = component.repair_h
    expected_h = keys.expected_repair_h
    if expected_h is None:
        expected_h = component.repair_h
    position = keys.position
    if position is None:
        position = 0.5 if component.kind == "line" else 1.0
    return Fault(
        at_s=keys.at_s,
        component=replace(component, repair_h=expected_h),
        repair_s=0.0 if keys.temporary else repair_h * HOUR_S,
        kind="temporary" if keys.temporary else "permanent",
        position=position,
        earth=keys.type == "earth",
        ohm=keys.ohm,
    )


def planned_work(settings: Settings, places: Places) -> list[Fault]:
    """The outages of the scenario's `[[planned]]` tables, as faults that draw no current."""
    outages = []
    for work in settings.planned:
        component = places.component_at(work)
        outage = Fault(
            at_s=work.at_s,
            component=replace(component, repair_h=work.duration_h),
            repair_s=work.duration_h * HOUR_S,
            kind="planned",
        )
        outages.append(outage)
    return outages


def storms_of(settings: Settings) -> list[Storm]:
    """The storms of the scenario's `[[storms]]` tables."""
    return [
        Storm(
            at_s=storm.at_s or 0.0,
            per_year=storm.per_year or 0.0,
            duration_s=storm.duration_h * HOUR_S,
            failure_factor=storm.failure_factor,
            crew_slowdown=storm.crew_slowdown,
            area=_footprint_name(number) if storm.radius_km else storm.area,
            extra_crews=storm.extra_crews,
            extra_crews_after_s=storm.extra_crews_after_h * HOUR_S,
        )
        for number, storm in enumerate(settings.storms)
    ]


def footprints_of(
    settings: Settings, geography: Geography | None, warnings: list[str]
) -> dict[str, list[str]]:
    """The buses under each storm that has a footprint, by the name of that area."""
    footprints = {}
    for number, storm in enumerate(settings.storms):
        if geography and storm.radius_km:
            middle = geography.of(storm)
            buses = geography.buses_within(middle, storm.radius_km)
            footprints[_footprint_name(number)] = buses
            if not buses:
                nearest_km = abs(geography.by_bus - middle).min()
                warnings.append(
                    f"the footprint of storm {number + 1} covers no bus, so the storm does no "
                    f"harm; the nearest bus is {nearest_km:,.4g} km from its middle"
                )
    return footprints


def _footprint_name(number: int) -> str:
    return f"footprint {number + 1}"
