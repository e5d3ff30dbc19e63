"""What one RegControl measures and holds, turned from volts at its relay into per unit and ohms."""

from cmath import isclose
from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt

from gridheal.scenarios.networks.opendss.banks import phasor_across
from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import EARTH, Circuit, Element
from gridheal.scenarios.networks.opendss.controls import (
    EXTREMES,
    CannotHoldError,
    base_volts,
    note_unstated,
    phase_across,
)
from gridheal.scenarios.networks.opendss.transformer_units import Side, Unit

_USUAL_TAP_CHANGE = 16
_NEXT_PHASE = {"a": "b", "b": "c", "c": "a"}
# Each setting for reversed power, with its forward counterpart.
_FORWARD = {"RevVReg": "VReg", "RevBand": "Band", "RevR": "R", "RevX": "X", "Rev_Z": "LDC_Z"}


@dataclass(frozen=True)
class Regulator:
    """A RegControl, with the units that its tap moves and the row that they are in."""

    control: Element
    units: list[Unit]
    row: Row
    in_bank: bool  # the row has other units, with taps of their own

    @property
    def tapped(self) -> Side:
        """The winding whose tap moves."""
        unit = self.units[0]
        return unit.hv if self.control.values["TapWinding"] - 1 == unit.hv.winding else unit.lv

    @property
    def winding(self) -> int:
        """The number of the winding that is measured, from 0."""
        return int(self.control.values["Winding"]) - 1

    @property
    def senses_hv(self) -> bool:
        """Whether it measures the winding at the row's HV end."""
        return self.winding == self.units[0].hv.winding

    @property
    def sides(self) -> list[Side]:
        """The side of each unit that faces what is measured."""
        return [unit.hv if self.senses_hv else unit.lv for unit in self.units]


def settings_of(circuit: Circuit, regulator: Regulator) -> Row:
    """The cells of one control, with a number in each of the columns that can list several."""
    control = regulator.control
    values = control.values
    is_local = regulator.sides[0].winding == regulator.winding and not values["Bus"]
    if is_local:
        bus = regulator.sides[0].bus
        phase, between_phases = _local_phase(circuit, regulator)
    else:
        bus, phase, between_phases = _remote_place(circuit, regulator)
    ratio = values["RemotePTRatio" if values["Bus"] else "PTRatio"]
    pu_per_volt = ratio / base_volts(circuit, bus, between_phases=between_phases)
    cells = {
        "set_pu": values["VReg"] * pu_per_volt,
        "band_pu": values["Band"] * pu_per_volt,
        "sensed_bus": "" if bus == regulator.row["lv_bus"] else bus,
        "sensed_phase": phase if len(regulator.units) > 1 else "mean",
        "delay_s": values["Delay"],
        "reverse": "ignore",
    }
    ohms = _compensation(circuit, regulator) if is_local else 0j
    cells |= {"ldc_r_ohm": ohms.real, "ldc_x_ohm": ohms.imag}
    if is_local:
        cells |= _reversal(circuit, regulator, pu_per_volt)
    note_unstated(circuit, control, ("VReg", "Band"))
    if not (values["Bus"] and "remoteptratio" in control.own):
        note_unstated(circuit, control, ("PTRatio",))
    for what in _left_out(control, is_local):
        circuit.note_once(what, control)
    return cells


def _ends(circuit: Circuit, regulator: Regulator) -> tuple[str, str]:
    """The phases at the ends of the winding that PTPhase names, or else of the first."""
    element = regulator.units[0].element
    chosen = str(regulator.control.values["PTPhase"])
    number = int(chosen) - 1 if chosen.isdigit() and int(chosen) <= element.phases else 0
    start = circuit.letters(element, regulator.winding)[number]
    return next(side.ends for side in regulator.sides if side.ends[0] == start)


def _local_phase(circuit: Circuit, regulator: Regulator) -> tuple[str, bool]:
    """The `sensed_phase` of a control at its own winding, and whether that is between phases."""
    ends = _ends(circuit, regulator)
    chosen = str(regulator.control.values["PTPhase"]).lower()
    return EXTREMES.get(chosen) or phase_across(ends), all(ends)


def _remote_place(circuit: Circuit, regulator: Regulator) -> tuple[str, str, bool]:
    """The bus and phase that a control measures elsewhere, and whether that is between phases.

    It is the bus that Bus names, or else that of another winding beyond a star point.
    """
    control = regulator.control
    element = regulator.units[0].element
    own = regulator.sides[0]
    is_delta = element.values["Conns"][regulator.winding] == "delta"
    if own.winding != regulator.winding and regulator.tapped is not regulator.units[0].hv:
        raise CannotHoldError("these measure a winding that their tap does not feed")
    if regulator.senses_hv:
        raise CannotHoldError("these measure at a remote bus on the HV side")
    chosen = str(control.values["PTPhase"]).lower()
    if control.values["Bus"]:  # OpenDSS measures at its first node, whatever PTPhase says
        bus, *nodes = control.values["Bus"].lower().split(".")
        numbers = [int(node) for node in nodes if node.isdigit()] or [1]
        ends = [circuit.letter(bus, node) for node in numbers[: 2 if is_delta else 1]]
        chosen = ""
    else:
        bus = element.buses[regulator.winding]
        letters = circuit.letters(element, regulator.winding)
        number = int(chosen) - 1 if chosen.isdigit() and int(chosen) <= element.phases else 0
        following = (number + 1) % 3 if is_delta else element.phases
        ends = [letters[number], letters[following]]
    phase = phase_across(ends)
    if bus not in circuit.kv or not phase:
        raise CannotHoldError("these measure at a bus that the tables lack")
    between_phases = len(ends) > 1 and all(ends)
    is_other_phase = len(regulator.units) == 1 and phase != phase_across(own.ends)
    if between_phases != all(own.ends) or is_other_phase:
        what = "these measure their remote bus on the phases of their own winding, unlike OpenDSS"
        circuit.note_once(what, control)
    return bus, EXTREMES.get(chosen, phase), between_phases


def _compensation(circuit: Circuit, regulator: Regulator) -> complex:
    """R + jX in ohms of the line. The script gives them as volts at the CT's rated current."""
    control = regulator.control
    values = control.values
    volts = complex(values["R"], values["X"])
    if not volts or values["LDC_Z"]:
        return 0j
    note_unstated(circuit, control, ("CTPrim",))
    ohms = complex(volts * values["PTRatio"] / values["CTPrim"])
    ends = _ends(circuit, regulator)
    if not all(ends):
        return ohms
    factor = _delta_factor(regulator, ends)
    if not isclose(factor, 1):
        what = "the compensation of these, in delta, is exact only for balanced currents"
        circuit.note_once(what, control)
    return ohms * factor / sqrt(3)


def _delta_factor(regulator: Regulator, ends: tuple[str, str]) -> complex:
    """The current over the voltage that OpenDSS measures in a balanced flow, over that of ours."""
    row = regulator.row
    connection = row["hv_connection" if regulator.senses_hv else "lv_connection"]
    phases = row["phases"] if regulator.senses_hv else row["lv_phases"] or row["phases"]
    if connection != "delta" or len(phases) < 3:  # the current of a unit is that of a line
        return 1
    if regulator.in_bank:  # OpenDSS measures the current inside the delta
        theirs = complex(1 / 3)
        start = ends[0] if phases[phases.index(ends[1]) - 1] == ends[0] else ends[1]
        end = ends[1] if start == ends[0] else ends[0]
    else:
        theirs = phasor_across((ends[0], EARTH)) / phasor_across(ends)
        start = phase_across(ends)
        end = _NEXT_PHASE[start]
    ours = phasor_across((start, EARTH)) / phasor_across((start, end))
    return theirs / ours


def _reversal(circuit: Circuit, regulator: Regulator, pu_per_volt: float) -> Row:
    """The cells that say what a control does when the power flows backwards."""
    control = regulator.control
    values = control.values
    if not (values["Reversible"] or values["Cogen"]):
        return {}
    if values["Cogen"] and not values["RevNeutral"]:  # it goes on holding the same side
        if any(values[reverse] != values[forward] for reverse, forward in _FORWARD.items()):
            what = "in Cogen mode, these keep their forward settings when the power is reversed"
            circuit.note_once(what, control)
        return {}
    note_unstated(circuit, control, ("RevThreshold",))
    cells: Row = {"reverse_kw": values["RevThreshold"]}
    if values["RevNeutral"]:
        return cells | {"reverse": "neutral"}
    if values.get("IdleReverse"):  # only later engines have it
        return cells | {"reverse": "hold"}

    note_unstated(circuit, control, ("RevVReg",))
    if values["RevBand"] != values["Band"]:
        circuit.note_once("these keep their Band in reverse, and RevBand is left out", control)
    if values["RevR"] or values["RevX"] or values["Rev_Z"]:
        circuit.note_once("these have no line drop compensation in reverse", control)
    # OpenDSS divides what it measures by the tap, which gives the voltage of the other winding.
    unit = regulator.units[0]
    sensed = regulator.sides[0]
    other = unit.lv if regulator.senses_hv else unit.hv
    if regulator.tapped is sensed:
        fixed_taps = other.tap
    else:
        fixed_taps = 1 / sensed.tap
        what = "in reverse, these hold RevVReg at their tapped winding, which OpenDSS does not"
        circuit.note_once(what, control)
    ratio = fixed_taps * (other.kv / circuit.kv[other.bus]) / (sensed.kv / circuit.kv[sensed.bus])
    set_pu = round(values["RevVReg"] * pu_per_volt * ratio, 9)
    return cells | {"reverse": "regulate", "reverse_set_pu": set_pu}


def _left_out(control: Element, is_local: bool) -> Iterator[str]:
    """A note for each setting that acts in OpenDSS and has no column."""
    values = control.values
    if values["VLimit"] > 0:
        yield "the VLimit of these is left out"
    if values["LDC_Z"] and not values["Bus"]:
        yield "the LDC_Z of these is left out, so they have no line drop compensation"
    if values["InverseTime"]:
        yield "the InverseTime of these is left out, so their Delay is fixed"
    if values["MaxTapChange"] < _USUAL_TAP_CHANGE:
        yield "the MaxTapChange of these is left out, so they may stop elsewhere in their band"
    if values.get("Idle") or values.get("IdleForward"):
        yield "these do not idle when little power flows, or when it flows forwards"
    beyond_a_star = not is_local and not values["Bus"]
    if beyond_a_star and any(values[name] for name in ("R", "X", "Reversible", "Cogen")):
        yield "these measure beyond a star point, without compensation or reverse settings"
