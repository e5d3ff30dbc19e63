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
    if device.kind == "swtcontrol":
        return {}
    if device.kind == "fuse":
        row = _overcurrent(circuit, device, pickup="RatedCurrent", curve="FuseCurve")
        row["opening_s"] = device.values["Delay"]
        return row
    if not is_overcurrent(device):
        circuit.out.note("only overcurrent relays have settings; these are ideal", device.name)
        return {}
    if not device.own.keys().isdisjoint(_WITHOUT_COLUMN):
        what = "instantaneous and fast settings for earth faults are left out"
        circuit.out.note(what, str(device))
    row = _reclosing(circuit, device)
    row["instantaneous_a"] = device.values["PhaseInst"] or nan
    if device.kind == "relay":
        return row | _tripping_of_relay(circuit, device)
    return row | _tripping_of_recloser(circuit, device)


def _tripping_of_relay(circuit: Circuit, relay: Element) -> Row:
    row = _overcurrent(circuit, relay, pickup="PhaseTrip", curve="PhaseCurve", dial="TDPhase")
    row |= _overcurrent(
        circuit,
        relay,
        pickup="GroundTrip",
        curve="GroundCurve",
        dial="TDGround",
        prefix="earth_",
    )
    row["fast_trips"] = 0
    row["opening_s"] = relay.values["BreakerTime"]
    return row


def _tripping_of_recloser(circuit: Circuit, recloser: Element) -> Row:
    values = recloser.values
    row = _overcurrent(
        circuit,
        recloser,
        pickup="PhaseTrip",
        curve="PhaseDelayed",
        dial="TDPhDelayed",
    )
    row |= _overcurrent(
        circuit,
        recloser,
        pickup="GroundTrip",
        curve="GroundDelayed",
        dial="TDGrDelayed",
        prefix="earth_",
    )
    if values["PhaseFast"] and "curve" in row:
        row["fast_curve"] = _curve_name(circuit, recloser, "PhaseFast")
        row["fast_time_dial"] = values["TDPhFast"]
    row["opening_s"] = values["Delay"]
    return row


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
        needed.add("reset_s")
        if device.kind == "recloser":
            needed.add("fast_trips")
    if needed - row.keys():
        what = (
            "where these lack Shots, RecloseIntervals, Reset or NumFast, "
            "the scenario's [protection] keys apply"
        )
        circuit.out.note(what, str(device))
    return row


def _overcurrent(
    circuit: Circuit, device: Element, *, pickup: str, curve: str, dial: str = "", prefix: str = ""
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
    if definite:
        curve_name = "definite_time"
        time_dial = values["Delay"]
    else:
        curve_name = _curve_name(circuit, device, curve)
        time_dial = values.get(dial, 1.0)
    return {
        f"{prefix}pickup_a": values[pickup],
        f"{prefix}curve": curve_name,
        f"{prefix}time_dial": time_dial,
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
        name = curve["Name"].lower()
        if name not in used:
            continue
        points = dict(zip(curve.get("C_Array", ()), curve.get("T_Array", ()), strict=False))
        multiples = sorted(points)
        times_s = [points[multiple] for multiple in multiples]
        falling = list(accumulate(times_s, min))
        if falling != times_s:
            circuit.out.note("where these curves rise with the current, they are level", name)
        for multiple, time_s in zip(multiples, falling, strict=True):
            circuit.out.add("curves", curve=name, multiple=multiple, time_s=time_s)
