"""Turns RegControls into the cells that make a transformer's taps move."""

from collections.abc import Container
from dataclasses import dataclass
from math import isclose

from gridheal.scenarios.networks.conversion.controls import listed, out_of_bounds
from gridheal.scenarios.networks.opendss.banks import in_row_order
from gridheal.scenarios.networks.opendss.branch_data import Row
from gridheal.scenarios.networks.opendss.circuit import Circuit, Element
from gridheal.scenarios.networks.opendss.controls import CannotHoldError, controls_by_name
from gridheal.scenarios.networks.opendss.regulator_settings import Regulator, settings_of
from gridheal.scenarios.networks.opendss.transformer_units import Unit
from gridheal.simulator.network.phasing import numbers_in

# A unit without a control gets so wide a band that it never moves.
_IDLE = {"set_pu": 1.0, "band_pu": 0.5, "ldc_r_ohm": 0.0, "ldc_x_ohm": 0.0}
_OF_EACH_UNIT = (*_IDLE, "delay_s")


@dataclass(frozen=True)
class _Tap:
    """A tap that moves by itself: that of a single-phase unit, or of a whole transformer."""

    units: list[Unit]
    control: Element | None
    lv_percent: float  # its normal value in `lv_taps_percent`


class Regulators:
    """The RegControls of a circuit. `lumped` has the buses that the tables lack."""

    def __init__(self, circuit: Circuit, lumped: Container[str]) -> None:
        self._circuit = circuit
        self._lumped = lumped
        self._controls: dict[str, list[Element]] = {}
        for name, controls in controls_by_name(circuit, "regcontrol", "Transformer").items():
            moving = [control for control in controls if control.values["MaxTapChange"]]
            if moving:
                self._controls[name] = moving
        self._placed: set[Element] = set()

    def cells(self, units: list[Unit], row: Row) -> Row:
        """The cells for the controls of the bank in this row. There are none if it is fixed."""
        if not any(unit.element.name in self._controls for unit in units):
            return {}
        taps = self._taps(in_row_order(units), row)
        controls = [tap.control for tap in taps if tap.control]
        if not controls:
            return {}
        self._placed.update(controls)
        try:
            return self._joint_cells(taps, row)
        except CannotHoldError as reason:
            self._circuit.out.note(f"{reason}, so their taps stay fixed", *map(str, controls))
            return {}

    def note_left_out(self) -> None:
        """Name the controls that no row has taken."""
        what = "these move a tap that the tables lack or that has another control, and are left out"
        for controls in self._controls.values():
            for control in controls:
                if control not in self._placed:
                    self._circuit.out.note(what, str(control))

    def _taps(self, units: list[Unit], row: Row) -> list[_Tap]:
        percents = numbers_in(row["lv_taps_percent"]) or [0.0] * len(units)
        taps: dict[Element, _Tap] = {}
        for unit, percent in zip(units, percents, strict=False):
            if unit.element not in taps:
                taps[unit.element] = _Tap([], self._control_of(unit), percent)
            taps[unit.element].units.append(unit)
        return list(taps.values())

    def _control_of(self, unit: Unit) -> Element | None:
        for control in self._controls.get(unit.element.name, ()):
            if control.values["TapWinding"] - 1 in (unit.hv.winding, unit.lv.winding):
                return control
        return None

    def _joint_cells(self, taps: list[_Tap], row: Row) -> Row:
        """The cells of a row: a value for each tap where a column can list them."""
        circuit = self._circuit
        if row["lv_connection"] == "centre_tap":
            raise CannotHoldError("these control a centre-tapped transformer")
        if len(taps) > 1 and any(len(tap.units) > 1 for tap in taps):
            raise CannotHoldError("these control a bank of transformers with unequal phases")
        own: dict[int, Row] = {}
        for number, tap in enumerate(taps):
            if tap.control:
                regulator = Regulator(tap.control, tap.units, row, in_bank=len(taps) > 1)
                own[number] = settings_of(circuit, regulator)
                own[number] |= self._tap_range(regulator, tap.lv_percent)
        first = next(iter(own.values()))
        if any(each["sensed_bus"] != first["sensed_bus"] for each in own.values()):
            raise CannotHoldError("these are in one bank, but measure at different buses")
        if first["sensed_bus"] in self._lumped:
            raise CannotHoldError("these measure at a bus that the tables lack")
        _drop_repeated_set_points(list(own.values()))

        cells = dict(first)
        for column in _OF_EACH_UNIT:
            values = [own.get(number, first | _IDLE)[column] for number in range(len(taps))]
            is_unused = column.startswith("ldc_") and not any(values)
            cells[column] = "" if is_unused else listed(values)
        refused = out_of_bounds("transformers", cells)
        if refused:
            raise CannotHoldError(f"the settings of these give a {refused} that is out of range")
        self._note_differences(row["id"], list(own.values()))
        if len(own) < len(taps):
            what = "in these banks, a unit without a control has a band_pu of 0.5 to keep it still"
            circuit.out.note(what, row["id"])
        return cells

    def _note_differences(self, bank: str, settings: list[Row]) -> None:
        """Note each column that has one value for a bank whose controls differ in it."""
        columns = dict.fromkeys(column for each in settings for column in each)
        for column in columns:
            values = {each.get(column) for each in settings}
            if column not in _OF_EACH_UNIT and len(values) > 1:
                what = f"the units of these banks differ in {column}, and that of the first is used"
                self._circuit.out.note(what, bank)

    def _tap_range(self, regulator: Regulator, lv_percent: float) -> Row:
        """The side, step and range of a tap, in the terms of the column that it moves."""
        unit = regulator.units[0]
        values = unit.element.values
        tapped = regulator.tapped
        lowest = values["MinTap"][tapped.winding]
        highest = values["MaxTap"][tapped.winding]
        steps = values["NumTaps"][tapped.winding]
        if steps <= 0 or not 0 < lowest < highest:
            raise CannotHoldError("these control a winding that has no range of taps")
        side = "lv"
        if tapped is unit.lv:
            # The column also holds what sets this unit's ratio apart from that of the first.
            scale = (1 + lv_percent / 100) / tapped.tap
            ends = (scale * lowest, scale * highest)
        elif regulator.in_bank:
            scale = (1 + lv_percent / 100) * tapped.tap
            ends = (scale / highest, scale / lowest)
            what = "these move the HV tap of one unit; its LV tap moves instead, in even steps"
            self._circuit.note_once(what, regulator.control)
        else:
            side = "hv"
            scale = 1.0
            ends = (lowest, highest)
        if regulator.control.values["RevNeutral"] and not isclose(scale, 1, rel_tol=1e-6):
            what = "the tap of 0% in the tables is not the neutral tap of these"
            self._circuit.note_once(what, regulator.control)
        return {
            "tap_side": side,
            "tap_step_percent": round(100 * (ends[1] - ends[0]) / steps, 7),
            "tap_min_percent": round(100 * (ends[0] - 1), 7),
            "tap_max_percent": round(100 * (ends[1] - 1), 7),
        }


def _drop_repeated_set_points(settings: list[Row]) -> None:
    """Without a `reverse_set_pu`, which is one for a bank, each unit keeps its own `set_pu`."""
    if all(
        isclose(each.get("reverse_set_pu", 0), each["set_pu"], rel_tol=1e-8) for each in settings
    ):
        for each in settings:
            del each["reverse_set_pu"]
