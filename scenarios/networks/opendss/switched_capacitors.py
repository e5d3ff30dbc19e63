"""Turns CapControls into the cells that make a capacitor switch."""

from collections.abc import Container, Mapping

from gridheal.scenarios.networks.conversion.controls import out_of_bounds
from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.scenarios.networks.opendss.controls import (
    EXTREMES,
    CannotHoldError,
    base_volts,
    controls_by_name,
    note_unstated,
    phase_across,
)
from gridheal.scenarios.networks.opendss.devices import Terminal
from gridheal.scenarios.networks.opendss.injections import shunt_place

# A voltage setting beyond these is never reached, and scripts use that to switch it off.
_LOWEST_PU = 0.01
_HIGHEST_PU = 1.5
_OTHER_PHASES = "these measure the phases of their bank, where OpenDSS measures those of Element"


def switching_cells(
    circuit: Circuit, rows: Mapping[Terminal, Row], lumped: Container[str]
) -> dict[Element, Row]:
    """The cells of each capacitor that has a control which the tables can hold.

    `rows` has the branch at each terminal, and `lumped` the buses that the tables lack.
    """
    controls = controls_by_name(circuit, "capcontrol", "Capacitor")
    if not controls:
        return {}
    switched = {}
    for capacitor in circuit.of("capacitor"):
        if capacitor.name not in controls:
            continue
        control, *others = controls[capacitor.name]
        if others:
            what = "these switch a capacitor that has another control, and are left out"
            circuit.out.note(what, *map(str, others))
        monitored = circuit.by_name[control.values["Element"].lower()]
        terminal = (monitored, control.values["Terminal"] - 1)
        try:
            _check(circuit, capacitor, terminal, lumped)
            switched[capacitor] = _cells(circuit, control, capacitor, terminal, rows.get(terminal))
        except CannotHoldError as reason:
            what = f"{reason}, so their capacitors stay as OpenDSS solved them"
            circuit.out.note(what, str(control))
    return switched


def _check(
    circuit: Circuit, capacitor: Element, terminal: Terminal, lumped: Container[str]
) -> None:
    """Raise CannotHoldError unless the bank and the measured bus can be in the tables."""
    monitored, end = terminal
    if len(capacitor.steps) > 1:
        raise CannotHoldError("these switch a bank in several steps")
    is_cut_off = len(capacitor.buses) > 1 and capacitor.is_open(1)
    if capacitor.in_series or is_cut_off or capacitor.buses[0] in lumped:
        raise CannotHoldError("these switch a bank that is in series, cut off or lumped")
    has_bus = monitored.nodes and monitored.buses[end] in circuit.kv
    if not has_bus or monitored.buses[end] in lumped:
        raise CannotHoldError("these measure at a bus that the tables lack")


def _cells(
    circuit: Circuit, control: Element, capacitor: Element, terminal: Terminal, branch: Row | None
) -> Row:
    values = control.values
    kind = values["Type"].lower()
    monitored, end = terminal
    bus = monitored.buses[end]
    on = values["OnSetting"]
    off = values["OffSetting"]
    if kind not in ("voltage", "kvar", "current"):
        raise CannotHoldError("these go by neither voltage, kvar nor current")
    cells: Row = {"sensed_bus": "" if bus == capacitor.buses[0] else bus}
    is_on = capacitor.conducts and capacitor.steps != [0]
    cells["delay_s"] = values["DelayOff" if is_on else "Delay"]  # that of its first move
    used = ["OnSetting", "OffSetting"]
    if kind == "voltage":
        cells |= _voltages(circuit, control, capacitor, terminal, (on, off))
        used.append("PTRatio")
    else:
        if branch is None:
            raise CannotHoldError("these measure the flow of what is no branch in the tables")
        if on < off:
            raise CannotHoldError("these have their settings for on and off in the wrong order")
        cells["sensed_branch"] = branch["id"]
        if values["VoltOverride"]:
            limits = (values["VMin"], values["VMax"])
            cells |= _voltages(circuit, control, capacitor, terminal, limits)
            used += ["VMin", "VMax", "PTRatio"]
        if kind == "kvar":
            cells |= {"on_kvar": on, "off_kvar": off}
            _note_other_phases(circuit, control, capacitor, terminal, branch)
        else:
            cells |= _currents(circuit, control, capacitor, terminal, cells.get("sensed_phase"))
            used.append("CTRatio")
    refused = out_of_bounds("capacitors", cells)
    if refused:
        raise CannotHoldError(f"the settings of these give a {refused} that is out of range")
    note_unstated(circuit, control, used)
    return cells


def _voltages(
    circuit: Circuit,
    control: Element,
    capacitor: Element,
    terminal: Terminal,
    volts: tuple[float, float],
) -> Row:
    """The cells for switching on below the first of these volts, and off above the second."""
    values = control.values
    monitored, end = terminal
    bus = monitored.buses[end]
    if volts[0] > volts[1]:
        raise CannotHoldError("these have their settings for on and off in the wrong order")
    other_bus = values["VBus"].lower() if values["Type"].lower() != "voltage" else ""
    if other_bus in circuit.kv and other_bus != bus:
        circuit.note_once("these measure their VoltOverride at Element, and not at VBus", control)
        bus = other_bus

    chosen = str(values["PTPhase"]).lower()
    letters = circuit.letters(monitored, end)
    place = shunt_place(circuit, capacitor)
    if chosen in EXTREMES:  # OpenDSS takes these to earth, however the bank is connected
        ends = []
        phase = EXTREMES[chosen]
        if set(letters[: monitored.phases]) != set(place["phases"]):
            circuit.note_once(_OTHER_PHASES, control)
    else:
        number = int(chosen) - 1
        ends = letters[number : number + 1]
        if capacitor.given.get("Conn") == "delta":
            following = (number + 1) % capacitor.phases
            ends += letters[following : following + 1]
        phase = phase_across(ends)
        if not phase or len(set(ends)) < len(ends):
            raise CannotHoldError("these measure no voltage in OpenDSS")
    between_phases = len(ends) > 1 and all(ends)
    if between_phases != (place["connection"] == "delta"):
        what = "these measure between phases, as their bank has no earth; OpenDSS measures to earth"
        circuit.note_once(what, control)
    pu_per_volt = values["PTRatio"] / base_volts(circuit, bus, between_phases=between_phases)
    on_pu, off_pu = (min(max(each * pu_per_volt, _LOWEST_PU), _HIGHEST_PU) for each in volts)
    if on_pu == _HIGHEST_PU or off_pu == _LOWEST_PU:
        raise CannotHoldError("the voltage settings of these are far from the voltage of their bus")
    return {"on_pu": round(on_pu, 9), "off_pu": round(off_pu, 9), "sensed_phase": phase}


def _currents(
    circuit: Circuit,
    control: Element,
    capacitor: Element,
    terminal: Terminal,
    voltage_phase: str | None,
) -> Row:
    """The cells of a control by current. `voltage_phase` is that of its override, if it has one."""
    values = control.values
    monitored, end = terminal
    chosen = str(values["CTPhase"]).lower()
    if chosen in EXTREMES:
        phase = EXTREMES[chosen]
        measured = circuit.letters(monitored, end)[: capacitor.phases]
        if set(measured) != set(shunt_place(circuit, capacitor)["phases"]):
            circuit.note_once(_OTHER_PHASES, control)
    else:
        number = int(chosen) - 1
        phase = "".join(circuit.letters(monitored, end)[number : number + 1])
        if not phase:
            raise CannotHoldError("these measure the current of a neutral")
        if end and not monitored.in_series:  # with one phase, OpenDSS takes no notice of Terminal
            what = "these measure the current at their Terminal, where OpenDSS uses the first"
            circuit.note_once(what, control)
    if voltage_phase not in (None, phase):
        circuit.note_once("these measure their VoltOverride on CTPhase, and not PTPhase", control)
    return {
        "on_a": values["OnSetting"] * values["CTRatio"],
        "off_a": values["OffSetting"] * values["CTRatio"],
        "sensed_phase": phase,
    }


def _note_other_phases(
    circuit: Circuit, control: Element, capacitor: Element, terminal: Terminal, branch: Row
) -> None:
    """OpenDSS sums the kvar of an element's phases. The tables sum those of the bank's."""
    monitored, end = terminal
    theirs = set("".join(circuit.letters(monitored, end)))
    ours = set(shunt_place(circuit, capacitor)["phases"])
    if monitored.in_series:
        ours &= set(branch["phases"])
    if ours != theirs:
        circuit.note_once(_OTHER_PHASES, control)
