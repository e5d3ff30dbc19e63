"""The settings and curves of fuses, relays and reclosers."""

from itertools import accumulate
from math import nan

from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import Circuit, Element

_WITHOUT_COLUMN = ("groundinst", "groundfast", "tdgrfast")


def is_overcurrent(device: Element) -> bool:
    """Whether a device trips on current, as all do but the other types of relay."""
    return bool(device.values.get("Type", "current").lower() == "current")


def settings_of(circuit: Circuit, device: Element) -> Row:
    """The cells of a device's row. A setting that the script does not state stays empty."""
    values = device.values
    if device.kind == "swtcontrol":
        return {}
    if device.kind == "fuse":
        row = _overcurrent(circuit, device, "", "RatedCurrent", "FuseCurve")
        return row | {"opening_s": values["Delay"]}
    if not is_overcurrent(device):
        circuit.out.note("only overcurrent relays have settings; these are ideal", device.name)
        return {}
    if not device.own.keys().isdisjoint(_WITHOUT_COLUMN):
        what = "instantaneous and fast settings for earth faults are left out"
        circuit.out.note(what, str(device))
    row = _reclosing(circuit, device) | {"instantaneous_a": values["PhaseInst"] or nan}
    if device.kind == "relay":
        row |= _overcurrent(circuit, device, "", "PhaseTrip", "PhaseCurve", "TDPhase")
        row |= _overcurrent(circuit, device, "earth_", "GroundTrip", "GroundCurve", "TDGround")
        return row | {"fast_trips": 0, "opening_s": values["BreakerTime"]}
    row |= _overcurrent(circuit, device, "", "PhaseTrip", "PhaseDelayed", "TDPhDelayed")
    row |= _overcurrent(circuit, device, "earth_", "GroundTrip", "GroundDelayed", "TDGrDelayed")
    if values["PhaseFast"] and "curve" in row:
        row["fast_curve"] = _curve_name(circuit, device, "PhaseFast")
        row["fast_time_dial"] = values["TDPhFast"]
    return row | {"opening_s": values["Delay"]}


def _reclosing(circuit: Circuit, device: Element) -> Row:
    values = device.values
    reclosures = max(values["Shots"] - 1, 0)
    row: Row = {}
    if "shots" in device.own or "recloseintervals" in device.own:
        row["reclosures"] = reclosures
    if "recloseintervals" in device.own or row.get("reclosures") == 0:
        intervals = values["RecloseIntervals"] or []
        row["dead_times_s"] = " ".join(map(str, intervals[:reclosures]))
    if "reset" in device.own:
        row["reset_s"] = values["Reset"] or nan
    if "numfast" in device.own:
        row["fast_trips"] = values["NumFast"]
    needed = {"reclosures", "dead_times_s"}
    if row.get("reclosures") != 0:
        needed |= {"reset_s", "fast_trips"} if device.kind == "recloser" else {"reset_s"}
    if needed - row.keys():
        what = (
            "where these lack Shots, RecloseIntervals, Reset or NumFast, "
            "the scenario's [protection] keys apply"
        )
        circuit.out.note(what, str(device))
    return row


def _overcurrent(
    circuit: Circuit, device: Element, prefix: str, pickup: str, curve: str, dial: str = ""
) -> Row:
    """One time-current element, from the properties with these names. It needs a pickup."""
    values = device.values
    definite = device.kind == "relay" and values["Delay"] > 0
    has_pickup = pickup.lower() in device.own
    if not (has_pickup and (values[curve] or definite)):
        if has_pickup or (values[curve] and curve.lower() in device.own):
            what = "a curve without a pickup, or a pickup without a curve, is left out"
            circuit.out.note(what, str(device))
        return {}
    return {
        f"{prefix}pickup_a": values[pickup],
        f"{prefix}curve": "definite_time" if definite else _curve_name(circuit, device, curve),
        f"{prefix}time_dial": values["Delay"] if definite else values.get(dial, 1.0),
    }


def _curve_name(circuit: Circuit, device: Element, curve: str) -> str:
    if curve.lower() not in device.own:
        what = "OpenDSS's default curves (tlink, a and d) are used where these name none"
        circuit.note_once(what, device)
    return str(device.values[curve]).lower()


def add_curves(circuit: Circuit) -> None:
    """Add the points of each curve that a switch uses."""
    columns = ("curve", "earth_curve", "fast_curve")
    used = {row.get(column) for row in circuit.out.rows["switches"] for column in columns}
    for curve in circuit.solved["tcc_curve"]:
        if (name := curve["Name"].lower()) not in used:
            continue
        points = dict(zip(curve.get("C_Array", ()), curve.get("T_Array", ()), strict=False))
        multiples = sorted(points)
        times_s = [points[multiple] for multiple in multiples]
        falling = list(accumulate(times_s, min))
        if falling != times_s:
            circuit.out.note("where these curves rise with the current, they are level", name)
        for multiple, time_s in zip(multiples, falling, strict=True):
            circuit.out.add("curves", curve=name, multiple=multiple, time_s=time_s)
