"""Makes the field model that a scenario asks for."""

from functools import partial
from math import inf

import numpy as np

from gridheal.scenarios.setup.geography import Geography
from gridheal.scenarios.setup.settings import Settings
from gridheal.simulator.field.dispatch import RULES
from gridheal.simulator.field.field_force import FieldForce, Organisation
from gridheal.simulator.field.queue import Dispatching
from gridheal.simulator.field.roster import Staffing
from gridheal.simulator.field.tasks import Pace
from gridheal.simulator.field.textbook import Textbook
from gridheal.simulator.field.travel import OnTheMap, Roads, SetTime
from gridheal.simulator.run import FieldFactory
from gridheal.simulator.state.faults import HOUR_S

_FURTHEST_DEPOT_KM = 100.0  # from the nearest bus, beyond which its coordinates are in doubt


def field_for(settings: Settings, roads: Roads, has_own_controller: bool) -> FieldFactory:
    """What makes the field model of each run: the textbook's fixed times, or crews with tasks."""
    field = settings.field
    control = settings.control
    if field.model == "textbook":
        return partial(Textbook, field.switching_h * HOUR_S, control.automated)
    crews = crews_by_depot(settings)
    if len(roads.depots) < len(crews):
        crews = [sum(crews)]
    isolates = has_own_controller or control.policy != "none"
    organisation = Organisation(
        staffing=Staffing(crews, (field.shift_h or inf) * HOUR_S, field.rest_h * HOUR_S),
        roads=roads,
        pace=Pace(HOUR_S / field.patrol_km_h, 60 * field.manual_switching_min),
        dispatching=Dispatching(RULES[field.dispatch], isolates),
        call_delay_s=60 * field.call_delay_min,
        alarms_on_links=not has_own_controller,
    )
    return partial(FieldForce, organisation)


def crews_by_depot(settings: Settings) -> list[int]:
    """`field.crews` are dealt out in turn among the depots that give no number of their own."""
    if not settings.depots:
        return [settings.field.crews]
    crews = [depot.crews or 0 for depot in settings.depots]
    sharing = [number for number, depot in enumerate(settings.depots) if depot.crews is None]
    for turn, number in enumerate(sharing):
        crews[number] = len(range(turn, settings.field.crews, len(sharing)))
    return crews


def roads_for(settings: Settings, geography: Geography | None, warnings: list[str]) -> Roads:
    """How long crews travel: by the map if there are depots on one, and otherwise the set time."""
    field = settings.field
    if geography is None or not settings.depots:
        return SetTime(60 * field.travel_min)
    depots = [geography.of(depot) for depot in settings.depots]
    distances_km = np.array([abs(geography.by_bus - depot) for depot in depots])
    for number, nearest_km in enumerate(distances_km.min(axis=1), 1):
        if nearest_km > _FURTHEST_DEPOT_KM:
            warnings.append(
                f"depot {number} lies {nearest_km:,.0f} km from the nearest bus; its x and y "
                "have to be in the unit of the buses' coordinates, with longitude as x"
            )
    s_per_km = HOUR_S / field.speed_km_h
    usual_s = float(distances_km.min(axis=0).mean()) * s_per_km
    return OnTheMap(geography.places(), depots, s_per_km, usual_s)
