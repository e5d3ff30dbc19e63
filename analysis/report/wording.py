"""Events and figures in plain words, for the report and the terminal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridheal.simulator.network.model import Network

INDEX_LABELS = {
    "saifi": ("SAIFI", "interruptions per customer"),
    "saidi_h": ("SAIDI", "hours per customer"),
    "caidi_h": ("CAIDI", "hours per interruption"),
    "asai": ("ASAI", "share of the time with supply"),
    "ens_kwh": ("ENS", "kWh not supplied"),
    "cost": ("Cost", "of interruptions"),
    "ctaidi_h": ("CTAIDI", "hours per customer interrupted"),
    "caifi": ("CAIFI", "per customer interrupted"),
    "asifi": ("ASIFI", "interruptions per kVA"),
    "asidi_h": ("ASIDI", "hours per kVA"),
    "cemi": ("CEMIn", "share with many interruptions"),
    "celid_s": ("CELID-s", "share with one long"),
    "celid_t": ("CELID-t", "share long in total"),
    "maifi": ("MAIFI", "momentary, per customer"),
    "maifi_e": ("MAIFI_E", "such events per customer"),
    "dec_h": ("DEC", "hours per customer"),
    "fec": ("FEC", "interruptions per customer"),
    "dic_h": ("DIC", "hours"),
    "fic": ("FIC", "interruptions"),
    "dmic_h": ("DMIC", "hours"),
}
HEADLINE = ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "cost", "maifi_e")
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
    "plan": "Plan: {detail}",
}
_WHY = {
    "isolation": " to isolate",
    "reclose": " again",
    "restoration": " to restore supply",
    "return to normal": " to return to normal",
}


def stories(events: pd.DataFrame, network: Network) -> list[str]:
    """With the number of customers out, wherever it has changed or a device has locked out."""
    kinds = dict(network.switches[["id", "kind"]].to_numpy())
    out = 0
    told = []
    for event in events.to_dict("records"):
        element = event["element"]
        cause = event["detail"]
        kind = kinds[element] if event["element_type"] == "switch" else event["element_type"]
        tripped = {"fuse": "blew", "sectionaliser": "opened in the dead time"}.get(kind, "tripped")
        why = _WHY.get(cause, "")
        story = _STORIES.get(event["kind"], "{detail}").format(
            what=f"{kind} {element}",
            element=element,
            detail=cause,
            area=f" in {element}" if element else "",
            opened=tripped if cause == "protection" else f"opened{why}",
            closed="reclosed" if cause == "auto-reclose" else f"closed{why}",
        )
        if event["current_a"] > 0:
            story += f" ({event['current_a']:,.0f} A)"
        if event["customers_out"] != out or event["kind"] == "lockout":
            out = event["customers_out"]
            story += f"; {out:,} customer{'s' * (out != 1)} out"
        told.append(story[:1].upper() + story[1:])
    return told


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def number(value: float | None, digits: int) -> str:
    return "n/a" if value is None or pd.isna(value) else f"{value:z,.{digits}f}"


def index_value(value: float | None, index: str) -> str:
    return number(value, {"asai": 6, "ens_kwh": 1, "cost": 0}.get(index, 4))


def with_unit(index: str) -> str:
    unit = " (h)" if index.endswith("_h") else " (kWh)" if index.endswith("_kwh") else ""
    return INDEX_LABELS[index][0] + unit


def with_interval(estimate: Mapping[str, Any] | None, index: str, sign: str = "") -> str:
    """Empty if there is no estimate."""
    if estimate is None:
        return ""
    mean, low, high = (estimate.get(key) for key in ("mean", "low", "high"))
    text = sign * (mean is not None and round(mean, 9) > 0) + index_value(mean, index)
    if low is None or high is None or pd.isna(low):
        return text
    return f"{text} ({index_value(low, index)} to {index_value(high, index)})"


def target_lines(targets: Mapping[str, Mapping[str, Any]]) -> list[str]:
    lines = []
    for index, found in targets.items():
        chance = found["chance_exceeded"]
        among = "customers' years" if index in ("dic_h", "fic", "dmic_h") else "years"
        how_often = "an unknown share" if chance is None else f"{chance:.1%}"
        lines.append(f"{with_unit(index)} is above {found['target']:g} in {how_often} of {among}")
    return lines


def clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def certainty(summary: Mapping[str, Any]) -> str:
    """Of a minimum of the losses."""
    if summary["proven_optimal"]:
        return "proven optimal"
    if not (bound := summary["lower_bound_kw"]):
        return "best found, not proven optimal"
    gap = 1 - bound / summary["losses_kw"]
    return f"within {gap:.2%} of the lower bound, {number(bound, 4)} kW"
