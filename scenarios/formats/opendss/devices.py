"""Switches: lines marked as such, open terminals, and fuses, relays and reclosers with curves."""

from itertools import accumulate
from math import nan
from typing import Any

from gridheal.scenarios.formats.opendss.circuit import Circuit, Element
from gridheal.scenarios.formats.opendss.wires import Row

_KINDS = {"recloser": "recloser", "relay": "breaker", "fuse": "fuse", "swtcontrol": "switch"}


def add_switches(circuit: Circuit, branches: dict[Element, Row]) -> None:
    """An end of a branch holds one: the first of the kinds above."""
    out, by_name = circuit.out, {str(element): element for element in branches}
    placed: dict[str, dict[str, Row]] = {row["id"]: {} for row in branches.values()}
    names: set[str] = set()

    def add(element: Element, branch: Element, terminal: int, **cells: Any) -> Row:
        id_, bus = branches[branch]["id"], branch.buses[terminal]
        choices = (element.name, str(element), f"{element}.{terminal + 1}")
        names.add(name := next(choice for choice in choices if choice not in names))
        placed[id_][bus] = out.add("switches", id=name, branch=id_, bus=bus, closed=True, **cells)
        return placed[id_][bus]

    for kind, ours in _KINDS.items():
        for device in circuit.of(kind):
            values = device.values
            branch, terminal = (
                by_name.get(str(values["SwitchedObj"]).lower()),
                values["SwitchedTerm"] - 1,
            )
            if branch is None or not 0 <= terminal < len(branch.buses):
                out.note("these switch no line or transformer, and are left out", str(device))
            elif branch.buses[terminal] in placed[branches[branch]["id"]]:
                out.note(
                    "these share their place with another device, and are left out", str(device)
                )
            else:
                control = "manual" if kind == "fuse" else "remote"
                add(
                    device,
                    branch,
                    terminal,
                    kind=ours,
                    control=control,
                    **_settings(circuit, device),
                )

    for branch, row in branches.items():
        there, is_switch = placed[row["id"]], branch.values.get("Switch", False)
        ends = [n for n, bus in enumerate(branch.buses) if bus in row.values()]
        opened = [n for n in ends if branch.is_open(n)]
        if not branch.enabled:
            out.note("disabled lines are taken as open ties", branch.name)
        if is_switch or not (branch.enabled or opened):  # it is one switch, at whichever end
            switch = next(iter(there.values()), None) or add(branch, branch, [*opened, 0][0])
            switch["closed"] = branch.conducts
        for terminal in () if is_switch else opened:
            (there.get(branch.buses[terminal]) or add(branch, branch, terminal))["closed"] = False
    if out.rows["switches"]:
        out.note(
            "switches with a relay, recloser or SwtControl are taken as remote, others as manual"
        )
    _add_curves(circuit)


def _settings(circuit: Circuit, device: Element) -> Row:
    """A pickup that the script leaves at its default of 1 A counts as no setting."""
    values = device.values

    def element(prefix: str, pickup: str, curve: str, dial: str = "") -> Row:
        delayed = device.kind == "relay" and values["Delay"] > 0
        if pickup not in device.given or not (values[curve] or delayed):
            return {}
        return {
            f"{prefix}pickup_a": values[pickup],
            f"{prefix}curve": "definite_time" if delayed else values[curve].lower(),
            f"{prefix}time_dial": values["Delay"] if delayed else values.get(dial, 1.0),
        }

    if device.kind == "swtcontrol":
        return {}
    if device.kind == "fuse":
        return element("", "RatedCurrent", "FuseCurve") | {"opening_s": values["Delay"]}
    if values.get("Type", "current").lower() != "current":
        circuit.out.note("only overcurrent relays have settings; these are ideal", device.name)
        return {}
    reclosures = max(values["Shots"] - 1, 0)
    row = {
        "reclosures": reclosures,
        "dead_times_s": " ".join(map(str, (values["RecloseIntervals"] or [])[:reclosures])),
        "reset_s": values["Reset"] or nan,
        "instantaneous_a": values["PhaseInst"] or nan,
    }
    if device.kind == "relay":
        row |= element("", "PhaseTrip", "PhaseCurve", "TDPhase")
        row |= element("earth_", "GroundTrip", "GroundCurve", "TDGround")
        return row | {"fast_trips": 0, "opening_s": values["BreakerTime"]}
    row |= element("", "PhaseTrip", "PhaseDelayed", "TDPhDelayed")
    row |= element("earth_", "GroundTrip", "GroundDelayed", "TDGrDelayed")
    if values["PhaseFast"] and "curve" in row:
        row |= {"fast_curve": values["PhaseFast"].lower(), "fast_time_dial": values["TDPhFast"]}
    return row | {"fast_trips": values["NumFast"], "opening_s": values["Delay"]}


def _add_curves(circuit: Circuit) -> None:
    columns = ("curve", "earth_curve", "fast_curve")
    used = {row.get(column) for row in circuit.out.rows["switches"] for column in columns}
    for curve in circuit.solved["tcc_curve"]:
        if (name := curve["Name"].lower()) in used:
            points = sorted(
                dict(zip(curve.get("C_Array", ()), curve.get("T_Array", ()), strict=False)).items()
            )
            falling = list(accumulate((time_s for _, time_s in points), min))
            if falling != [time_s for _, time_s in points]:
                circuit.out.note("where these curves rise with the current, they are level", name)
            for (multiple, _), time_s in zip(points, falling, strict=True):
                circuit.out.add("curves", curve=name, multiple=multiple, time_s=time_s)
