"""The cells that make a transformer's tap move, from its controller and its tap changer."""

from collections.abc import Callable
from math import isnan, nan
from typing import NamedTuple

from gridheal.scenarios.networks.conversion.controls import listed, out_of_bounds
from gridheal.scenarios.networks.pandapower.columns import OURS
from gridheal.scenarios.networks.pandapower.controllers import Controller
from gridheal.scenarios.networks.pandapower.conversion import Conversion, Row
from gridheal.scenarios.networks.pandapower.tables import Element

_STEPS_IN_A_BAND = 4  # of a tap that pandapower moves continuously


class Tap(NamedTuple):
    """Where a tap changer is in a row of the transformers."""

    bus: str  # the end of the row whose turns it changes
    turns_at: Callable[[float], float]  # those turns at a position, over the rated ones


def is_regulated(conversion: Conversion, trafo: Element) -> bool:
    """Whether a controller or the columns of a transformer ask for its tap to move."""
    return bool(trafo.text("set_pu") or _controller(conversion, trafo))


def has_auto_tap(trafo: Element) -> bool:
    """Whether SimBench's columns give it an automatic tap changer."""
    return trafo.cells.get("autoTap") == 1


def add_regulator(
    conversion: Conversion, trafo: Element, row: Row, tap: Tap | None, sensed: dict[str, str]
) -> None:
    """Fill in the control of a row. `sensed` has the bus of each side that this tap can hold."""
    controller = _controller(conversion, trafo)
    if controller is None and f"{OURS}tap_side" in trafo.cells:  # it came from our tables
        return
    cells = _range(conversion, trafo, row, tap) if tap else {}
    if controller is None:  # its own set_pu asks for it, and its own range comes first
        row |= {name: value for name, value in cells.items() if name not in row}
        return

    problem = ""
    if not cells:
        problem = "these have no tap changer with a range of ratios"
    elif isnan(controller.set_pu):
        problem = "the controllers of these give no set point"
    elif controller.side not in sensed:
        problem = "the tap of these is not on the way to the side that they regulate"
    else:
        cells |= _settings(controller, row, sensed[controller.side], cells["tap_step_percent"])
        refused = out_of_bounds("transformers", cells)
        if refused:
            problem = f"the controllers of these give a {refused} that is out of range"
    if problem:
        conversion.out.note(f"{problem}, so their taps stay fixed", str(trafo))
        return
    row |= {name: value for name, value in cells.items() if name not in _own_settings(trafo)}
    what = "these regulate in every flow, where runpp needs a controller and run_control=True"
    conversion.out.note(what, str(trafo))
    if controller.is_continuous:
        what = "a continuous tap moves in steps of a quarter of its band"
        conversion.out.note(what, controller.name)


def _own_settings(trafo: Element) -> set[str]:
    """The user's columns that refine a controller. Those of an exported net are only defaults."""
    if f"{OURS}tap_side" in trafo.cells:
        return set()
    return {"band_pu", "reverse", "tap_min_percent", "tap_max_percent"} & trafo.cells.keys()


def _controller(conversion: Conversion, trafo: Element) -> Controller | None:
    """Its controller in the net, or else the one that SimBench's columns describe."""
    controller = conversion.controllers.get((trafo.table, trafo.index))
    if controller or not has_auto_tap(trafo) or trafo.text("set_pu"):
        return controller
    side = trafo.text("autoTapSide").lower() or "lv"
    return Controller(str(trafo), trafo.number("autoTapSetp", nan), side=side)


def _settings(controller: Controller, row: Row, bus: str, step_percent: float) -> Row:
    """A controller holds one side, whichever way the power flows."""
    cells: Row = {
        "set_pu": listed([controller.set_pu]),
        "sensed_bus": "" if bus == row["lv_bus"] else bus,
        "reverse": "ignore",
    }
    if controller.band_pu is not None:
        cells["band_pu"] = listed([controller.band_pu])
        if controller.is_continuous:
            fine_percent = round(100 * controller.band_pu / _STEPS_IN_A_BAND, 9)
            cells["tap_step_percent"] = min(step_percent, fine_percent)
    return cells


def _range(conversion: Conversion, trafo: Element, row: Row, tap: Tap) -> Row:
    """The side, step and range of a tap. There are none if it cannot change the ratio."""
    first = trafo.number("tap_min", nan)
    last = trafo.number("tap_max", nan)
    if isnan(first + last) or last - first < 1:
        return {}
    ends = [100 * (tap.turns_at(position) - 1) for position in (first, last)]
    step = (ends[1] - ends[0]) / (last - first)
    if abs(step) < 1e-9:
        return {}
    first_step = 100 * (tap.turns_at(first + 1) - 1) - ends[0]
    if abs(first_step - step) > 1e-6 or trafo.flag("tap_dependency_table"):
        what = "the taps of these move in even steps, and change neither angle nor vk_percent"
        conversion.out.note(what, str(trafo))
    return {
        "tap_side": "hv" if tap.bus == row["hv_bus"] else "lv",
        "tap_step_percent": round(abs(step), 9),
        "tap_min_percent": round(min(ends), 9),
        "tap_max_percent": round(max(ends), 9),
    }
