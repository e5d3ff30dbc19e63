"""The events of a run in plain words."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from gridheal.simulator.network.model import Network

_STORIES = {
    "fault": "{detail} fault on {what}",
    "self_cleared": "The fault on {what} went out",
    "located": "A crew found the fault on {what}",
    "no_damage": "The patrol found no damage",
    "repair": "{what} was repaired",
    "open": "{what} {opened}",
    "close": "{what} {closed}",
    "source_off": "{what} went off",
    "source_on": "{what} came back",
    "island_on": "{what} started an island",
    "island_off": "{what} ended its island ({detail})",
    "lockout": "{what} locked out",
    "trip_failure": "{what} failed to trip",
    "switching_failure": "{what} failed to move",
    "crew_sent": "{element} set out",
    "planned_start": "Planned work began on {what}",
    "planned_end": "Planned work ended on {what}",
    "tagged": "{what} was tagged",
    "untagged": "The tag on {what} was lifted",
    "storm_start": "A storm began{area}",
    "storm_end": "The storm ended{area}",
    "overload": "The load outgrew what {what} feeds",
    "take_over": "Crews took over from the agents",
    "left_dark": "Healthy load stays dark: {detail}",
    "held_off": "To keep the limits, {detail}",
    "generation_on": "Generation that had dropped off came back",
    "plan": "Plan: {detail}",
}
_WHY = {
    "isolation": " to isolate",
    "reclose": " again",
    "restoration": " to restore supply",
    "return to normal": " to return to normal",
}
_BY_PROTECTION = {"fuse": "blew", "sectionaliser": "opened in the dead time"}


def stories(events: pd.DataFrame, network: Network) -> list[str]:
    """A sentence for each event.

    It gives the number of customers out wherever that has changed, or a device has locked out.
    """
    switch_kinds = dict(network.switches[["id", "kind"]].to_numpy())
    customers_out = 0
    told = []
    for event in events.to_dict("records"):
        story = _what_happened(event, switch_kinds)
        if event["current_a"] > 0:
            story += f" ({event['current_a']:,.0f} A)"
        if event["customers_out"] != customers_out or event["kind"] == "lockout":
            customers_out = event["customers_out"]
            noun = "customer" if customers_out == 1 else "customers"
            story += f"; {customers_out:,} {noun} out"
        told.append(story[:1].upper() + story[1:])
    return told


def _what_happened(event: Mapping[Hashable, Any], switch_kinds: Mapping[str, str]) -> str:
    element = event["element"]
    cause = event["detail"]
    kind = event["element_type"]
    if kind == "switch":
        kind = switch_kinds[element]
    why = _WHY.get(cause, "")
    tripped = _BY_PROTECTION.get(kind, "tripped")
    return _STORIES.get(event["kind"], "{detail}").format(
        what=f"{kind} {element}",
        element=element,
        detail=cause,
        area=f" in {element}" if element else "",
        opened=tripped if cause == "protection" else f"opened{why}",
        closed="reclosed" if cause == "auto-reclose" else f"closed{why}",
    )
